"""The options for any method in the registry."""

import ast
import inspect
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from netclust.cli import console
from netclust.cli.options import GroupedCommand, Jobs, SchedulerAddress, option, values
from netclust.errors import ParameterError

if TYPE_CHECKING:
    from netclust.analysis.fitting import Recipe

_METHOD = "Method"
_RANGE = re.compile(r"(\d+)\s*(?:-|\.\.|:)\s*(\d+)")
_NUMBER = re.compile(r"-?[\d.,_]+")
_WORDS = {"true": True, "false": False, "none": None}
# Names of columns and layouts, which may look like numbers or tuples.
_VERBATIM = ("sample_weight", "time", "time_format")
_FLAGS = {"random_state": "--seed", "cluster_selection_method": "--selection"}


def _method(flags: str, metavar: str, text: str) -> Any:
    return option(_METHOD, flags, metavar, text)


def _time(flags: str, metavar: str, text: str) -> Any:
    return option("Time", flags, metavar, text)


Metric = Annotated[
    str | None,
    _method("--metric", "NAME", "With no network: euclidean, manhattan, cosine, hamming, lonlat."),
]


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        str,
        _method(
            "--method -m",
            "NAME",
            "dbscan (default), epsilon-link, hdbscan, k-medoids, single-link, dbmstclu, cz, "
            "mst-restart, scan, facilities, or one that another package registers. With --help, "
            "it lists its own options last.",
        ),
    ] = "dbscan"
    eps: Annotated[
        str | None,
        _method("--eps", "DISTANCE", "Such as 100, 0.5km, 5min or knee. Default: as suggest says."),
    ] = None
    min_samples: Annotated[
        int | None, _method("--min-samples", "N", "dbscan, hdbscan: points that make one dense.")
    ] = None
    min_size: Annotated[
        float | None, _method("--min-size", "N", "Tree methods: a smaller cluster is noise.")
    ] = None
    min_cluster_size: Annotated[
        int | None, _method("--min-cluster-size", "N", "hdbscan: the smallest cluster.")
    ] = None
    cluster_selection_method: Annotated[
        str | None, _method("--selection", "NAME", "hdbscan: eom (default) or leaf.")
    ] = None
    n_clusters: Annotated[
        str | None,
        _method(
            "--n-clusters -k",
            "K",
            "k-medoids, facilities, single-link. The first two can choose from a range: 2-10.",
        ),
    ] = None
    search: Annotated[
        str | None, _method("--search", "NAME", "k-medoids: refined (default), walking or paper.")
    ] = None
    islands: Annotated[
        str | None,
        _method(
            "--islands",
            "NAME",
            "k-medoids, facilities: which pieces get one: fair (default), serve, largest.",
        ),
    ] = None
    distance_threshold: Annotated[
        str | None, _method("--distance-threshold", "DISTANCE", "single-link: where to cut.")
    ] = None
    delta: Annotated[
        str | None, _method("--delta", "DISTANCE", "single-link: merge points this close at once.")
    ] = None
    z: Annotated[
        str | None, _method("--z", "DISTANCE", "cz: how far an edge may exceed the cheapest.")
    ] = None
    alpha: Annotated[
        float | None,
        _method(
            "--alpha",
            "SHARE",
            "scan, --test: the level; 0.05 by default. cz: 1 (default) for C(W), 0 for C(Y).",
        ),
    ] = None
    threshold: Annotated[
        str | None, _method("--threshold", "DISTANCE", "mst-restart: the longest link.")
    ] = None
    time: Annotated[
        str | None,
        _time("--time", "COLUMN", "The rows' times; or their parts, as DATE,TIME or YEAR,MONTH."),
    ] = None
    eps_time: Annotated[
        str | None,
        _time("--eps-time", "DURATION", "dbscan, epsilon-link: neighbours are this near: 7d, 2h."),
    ] = None
    period: Annotated[
        str | None,
        _time("--period", "DURATION", "dbscan, epsilon-link: make time circular: 24h or 7d."),
    ] = None
    max_duration: Annotated[
        str | None, _time("--max-duration", "DURATION", "scan: the longest window, such as 30d.")
    ] = None
    time_format: Annotated[
        str | None,
        _time(
            "--time-format",
            "FORMAT",
            "If the column does not say: day-first, month-first, excel, unix, days, or a layout "
            "such as '%d/%m/%Y %H:%M'.",
        ),
    ] = None
    param: Annotated[
        list[str] | None,
        _method(
            "--param", "NAME=VALUE", "Any other parameter of the method, as --NAME VALUE also is."
        ),
    ] = None
    point_weight: Annotated[
        str | None, _method("--point-weight", "COLUMN", "What each row counts for.")
    ] = None
    metric: Metric = None
    forest: Annotated[
        str | None,
        _method("--forest", "NAME", "Tree methods, with no network: exact, kmeans or sketch."),
    ] = None
    sketch_epsilon: Annotated[
        float | None, _method("--sketch-epsilon", "SHARE", "The sketch's rounding. Default: 0.1.")
    ] = None
    random_state: Annotated[
        int | None, _method("--seed", "N", "For whatever is random. Default: 0.")
    ] = None
    n_jobs: Jobs = None
    scheduler: SchedulerAddress = None


def _chance(flags: str, metavar: str | None, text: str) -> Any:
    return option("Chance (for --test and --method scan)", flags, metavar, text)


@dataclass(frozen=True)
class ChanceOptions:
    test: Annotated[
        int | None,
        _chance("--test", "[N]", "dbscan, epsilon-link: p-values from N replicates. Default: 999."),
    ] = None
    exposure: Annotated[
        str | None, _chance("--exposure", "COLUMN", "Of the edges, such as traffic volume.")
    ] = None
    strata: Annotated[
        str | None, _chance("--strata", "COLUMN", "Such as highway: each class keeps its count.")
    ] = None
    cases: Annotated[
        str | None, _chance("--cases", "COLUMN", "Above 0 for a case. Other rows are controls.")
    ] = None
    controls: Annotated[
        str | None, _chance("--controls", "COLUMN", "How many controls each row has.")
    ] = None
    population: Annotated[
        str | None, _chance("--population", "COLUMN", "How many are at risk at each row.")
    ] = None
    area: Annotated[
        str | None, _chance("--area", "FILE", "The study area's polygons, or hull for the points'.")
    ] = None
    junctions: Annotated[
        str | None,
        _chance("--junctions", "DISTANCE", "What counts as at a junction (3m), or ignore."),
    ] = None
    keep_stacks: Annotated[
        bool, _chance("--keep-stacks", None, "Rows at one exact place are one event.")
    ] = False
    by_area: Annotated[
        bool, _chance("--by-area", None, "For addresses: points fall by area, and are snapped.")
    ] = False


def recipe(
    options: MethodOptions, is_networked: bool, chance: ChanceOptions | None = None
) -> "Recipe":
    from netclust.analysis.fitting import Recipe

    given = values(options)
    for name in "method", "param":
        given.pop(name, None)
    if "point_weight" in given:
        given["sample_weight"] = given.pop("point_weight")
    # Text such as 150m stays text; estimators from other packages need their numbers.
    given = {
        name: _literal(each) if type(each) is str and name not in _VERBATIM else each
        for name, each in given.items()
    }
    if chance is not None:
        given |= values(chance)
        given |= {} if chance.junctions is None else {"junctions": _literal(chance.junctions)}
    by_param = set()
    for pair in options.param or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ParameterError(f"--param is NAME=VALUE, such as n_init=5; not {pair!r}.")
        if (name := name.replace("-", "_")) in given:
            raise ParameterError(f"{name} is given twice. Leave one out.")
        given[name] = _literal(value)
        by_param.add(name)

    def spell(name: str) -> str:
        return f"--param {name}" if name in by_param else _flag_for(name)

    return Recipe(options.method, given, is_networked, spell)


def _literal(text: str) -> Any:
    if span := _RANGE.fullmatch(text):
        return range(int(span[1]), int(span[2]) + 1)
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def _flag_for(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


class _Flag(NamedTuple):
    name: str
    default: object
    help: str


class MethodCommand(GroupedCommand):
    """Gives each parameter of the chosen method a flag, and lists those in the help.

    The method is imported only if a flag is unknown, or if help is asked for with --method.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        known = {
            flag for each in self.get_params(ctx) for flag in (*each.opts, *each.secondary_opts)
        }
        args = _with_usual_count(args) if "--test" in known else args
        flags = [word.partition("=")[0] for word in args]
        unknown = {flag for flag in flags if flag.startswith("--")} - known
        name = _chosen(args)
        self._own: dict[str, _Flag] = {}
        if "--param" in known and (unknown or (name and {"-h", "--help"} & set(flags))):
            self._own = _flags_of(name or MethodOptions.method)
            self._own = {flag: each for flag, each in self._own.items() if flag not in known}
        words, rewritten = iter(args), []
        for word in words:
            flag, equals, value = word.partition("=")
            if (declared := self._own.get(flag)) is None:
                rewritten.append(word)
                continue
            if not equals:
                value = "true" if declared.default is False else next(words, "")
            rewritten += ["--param", f"{declared.name}={value}"]
        try:
            return super().parse_args(ctx, rewritten)
        except Exception as error:
            if "--json" in flags and hasattr(
                error, "format_message"
            ):  # Typer keeps its class private
                console.show_error(error.format_message())
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        super().format_options(ctx, formatter)
        if self._own:
            with formatter.section("The chosen method also takes"):
                formatter.write_dl([_help_record(*pair) for pair in self._own.items()])


def _with_usual_count(args: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    return [
        "--test=999" if word == "--test" and not _NUMBER.fullmatch(following) else word
        for word, following in zip(args, [*args[1:], ""], strict=False)
    ]


def _chosen(args: list[str]) -> str | None:
    name = None
    for word, following in zip(args, [*args[1:], None], strict=False):
        if word in ("-m", "--method"):
            name = following
        elif match := re.fullmatch(r"(?:-m|--method=)(.+)", word):
            name = match[1]
    return name


def _flags_of(name: str) -> dict[str, _Flag]:
    from netclust.clusterers import registry
    from netclust.clusterers.adapter import Method

    try:
        method = Method(registry.load(name))
    except ParameterError:  # the command will say so
        return {}
    declared = method.fit_parameters | method.parameters
    declared.pop("sample_weight", None)
    return {
        _flag_for(name): _Flag(name, each.default, method.help(name))
        for name, each in declared.items()
    }


def _help_record(flag: str, declared: _Flag) -> tuple[str, str]:
    if declared.default is inspect.Parameter.empty:
        return f"{flag} VALUE", f"{declared.help} Needed."
    if declared.default is False:
        return flag, declared.help
    default = "" if declared.default is None else f" Default: {declared.default}."
    return f"{flag} VALUE", declared.help + default
