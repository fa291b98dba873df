"""From options to a fitted estimator, for any method in the registry."""

import ast
import inspect
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from netclust.cli.options import given, option
from netclust.errors import ParameterError

if TYPE_CHECKING:
    from netclust.output.clustering import Clustering
    from netclust.output.sources import Source
    from netclust.output.suggestion import Suggestion
    from netclust.trees.forest import Forest
    from netclust_storage.compiling import Floats

_METHOD = "Method"
_RANGE = re.compile(r"(\d+)\s*(?:-|\.\.|:)\s*(\d+)")
_WORDS = {"true": True, "false": False, "none": None}
_USUAL_MIN_SAMPLES = 5
# The other fields are parameters of the estimators, under their own names.
_NOT_PARAMETERS = ("method", "param", "point_weight", "forest", "sketch_epsilon")
_FLAGS = {"random_state": "--seed", "cluster_selection_method": "--selection"}


def _method(flags: str, metavar: str, text: str) -> Any:
    return option(_METHOD, flags, metavar, text)


Metric = Annotated[
    str | None,
    _method("--metric", "NAME", "With no network: euclidean, manhattan, cosine, hamming, lonlat."),
]


class Fit(NamedTuple):
    clustering: "Clustering"
    #: For the summary: what was chosen on the user's behalf, such as "eps_proposed".
    chosen: dict[str, Any]


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        str,
        _method(
            "--method -m",
            "NAME",
            "dbscan (default), epsilon-link, hdbscan, k-medoids, single-link, dbmstclu, cz, "
            "mst-restart, or one that another package registers.",
        ),
    ] = "dbscan"
    eps: Annotated[
        str | None,
        _method("--eps", "DISTANCE", "Such as 100, 0.5km or 5min. Default: what suggest proposes."),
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
            "k-medoids, single-link. k-medoids can choose from a range: 2-10.",
        ),
    ] = None
    search: Annotated[
        str | None, _method("--search", "NAME", "k-medoids: refined (default) or paper.")
    ] = None
    islands: Annotated[
        str | None,
        _method(
            "--islands", "NAME", "k-medoids: which pieces get one: fair (default), serve, largest."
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
        float | None, _method("--alpha", "SHARE", "cz: 1 (default) for C(W), 0 for C(Y).")
    ] = None
    threshold: Annotated[
        str | None, _method("--threshold", "DISTANCE", "mst-restart: the longest link.")
    ] = None
    param: Annotated[
        list[str] | None,
        _method("--param", "NAME=VALUE", "Any other parameter of the method. May be repeated."),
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
    n_jobs: Annotated[
        int | None, option("Resources", "--n-jobs -j", "N", "Threads; -1 for one on each core.")
    ] = None
    scheduler: Annotated[
        str | None,
        option("Resources", "--scheduler", "ADDRESS", "Run on this Dask cluster. Needs a store."),
    ] = None


class Method:
    """The options, checked against the estimator's signature before any data is read."""

    def __init__(self, options: MethodOptions, is_networked: bool) -> None:
        from netclust.clusterers import registry
        from netclust.output import fitting

        self.options = options
        self.estimator = registry.load(options.method)
        self._declared = inspect.signature(self.estimator).parameters
        fitting.check_input(self.estimator, is_networked, options.point_weight is not None)
        self._check_forest(is_networked)
        self.values = self._values()
        if is_networked and options.metric is not None:
            raise ParameterError("--metric does not apply along a network. Leave it out.")
        if not is_networked and options.scheduler is not None:
            raise ParameterError("--scheduler applies only along a network. Leave it out.")
        self.k_range = self._k_range()
        for name, declared in self._declared.items():
            is_named = declared.kind not in (declared.VAR_KEYWORD, declared.VAR_POSITIONAL)
            if (
                is_named
                and declared.default is declared.empty
                and name not in (*self.values, "eps")
            ):
                raise ParameterError(f"The method {options.method} needs {_flag_for(name)}.")

    @property
    def _has_own_forest(self) -> bool:
        return self.options.forest not in (None, "exact")

    def _check_forest(self, is_networked: bool) -> None:
        from netclust.model import checks
        from netclust.output import fitting

        options = self.options
        if options.sketch_epsilon is not None and options.forest != "sketch":
            raise ParameterError("--sketch-epsilon needs --forest sketch. Add it, or leave it out.")
        if options.forest is not None:
            checks.one_of("--forest", options.forest, ("exact", "kmeans", "sketch"))
            if "graph" not in fitting.inputs_of(self.estimator):
                raise ParameterError(
                    f"--forest does not apply to {options.method}, which cuts no given tree. "
                    "Leave it out, or choose a method such as dbmstclu or single-link."
                )
        if self._has_own_forest and is_networked:
            raise ParameterError(
                f"--forest {options.forest} is for straight lines: a network's forest is always "
                "exact. Leave it out, or add --straight-line."
            )

    def _values(self) -> dict[str, Any]:
        options = self.options
        # These two go to the forest, if it is made here.
        skipped = (*_NOT_PARAMETERS, *(("metric", "random_state") if self._has_own_forest else ()))
        flags = {name: flag for name, flag in given(options).items() if name not in skipped}
        values = {name: getattr(options, name) for name in flags}
        # Text such as 150m stays text; estimators from other packages need their numbers.
        values = {
            name: _literal(each) if type(each) is str else each for name, each in values.items()
        }
        for pair in options.param or ():
            name, equals, value = (part.strip() for part in pair.partition("="))
            if not equals:
                raise ParameterError(f"--param is NAME=VALUE, such as n_init=5; not {pair!r}.")
            if (name := name.replace("-", "_")) in values:
                raise ParameterError(f"{name} is given twice. Leave one out.")
            values[name], flags[name] = _literal(value), f"--param {name}"
        for name, flag in flags.items():
            if name not in self._declared:
                raise ParameterError(
                    f"The method {options.method} does not take {flag}. It takes "
                    f"{', '.join(map(_flag_for, self._declared)) or 'no parameter'}."
                )
        return {"random_state": 0, **values} if "random_state" in self._declared else values

    def _k_range(self) -> range | None:
        from netclust.clusterers.k_medoids import KMedoids

        span = _RANGE.fullmatch(str(self.values.get("n_clusters")))
        if span is None:
            return None
        if self.estimator is not KMedoids or int(span[1]) > int(span[2]):
            raise ParameterError(
                f"--n-clusters cannot be {span[0]}. Give one number, or for k-medoids a "
                "range such as 2-10."
            )
        return range(int(span[1]), int(span[2]) + 1)

    def model(self, source: "Source") -> tuple[Any, dict[str, Any]]:
        """The unfitted estimator, and what was chosen for the user."""
        from netclust.cli import console
        from netclust.output.suggestion import suggest

        values, chosen = dict(self.values), {}
        declared = self._declared.get("eps")
        if declared is not None and declared.default is declared.empty and "eps" not in values:
            count = values.get("min_samples", _USUAL_MIN_SAMPLES)
            # A total of weights says nothing of how many neighbours to look at.
            is_count = type(count) is int and count > 1 and self.options.point_weight is None
            metric = self.options.metric or "euclidean"
            found = suggest(source, count if is_count else _USUAL_MIN_SAMPLES, metric=metric)
            values["eps"], chosen["eps_proposed"] = found.eps, True
            console.tell(_announcement(found, source.unit))
        return self.estimator(**values), chosen

    def weights(self, source: "Source", decimal: str | None) -> "Floats | None":
        return source.weights(self.options.point_weight, decimal)

    def fit(self, source: "Source", decimal: str | None = None) -> Fit:
        from netclust import progress
        from netclust.output import fitting

        weights = self.weights(source, decimal)
        with progress.step("Clustering"):
            if self.k_range is not None:
                return self._choose_k(source, self.k_range, weights)
            model, chosen = self.model(source)
            forest = self._forest(source, model) if self._has_own_forest else None
            return Fit(fitting.cluster(source, model, weights, forest), chosen)

    def _choose_k(self, source: "Source", counts: range, weights: "Floats | None") -> Fit:
        from netclust.clusterers.silhouette import choose_k
        from netclust.output.clustering import Clustering

        others = {name: value for name, value in self.values.items() if name != "n_clusters"}
        with source.opened() as store:
            choice = choose_k(store, counts, sample_weight=weights, **others)
        chosen = {"silhouettes": choice.silhouettes, "inertias": choice.inertias}
        return Fit(Clustering(source, choice.model, sample_weight=weights), chosen)

    def _forest(self, source: "Source", model: Any) -> "Forest":
        """A forest has no unit, so the model's distances become plain numbers."""
        from netclust.forests.spanning import spanning_forest
        from netclust.model import units
        from netclust.output.facts import DISTANCES

        for name in DISTANCES:
            if isinstance(value := getattr(model, name, None), str):
                setattr(model, name, units.distance(name, value, source.unit))
        options = self.options
        return spanning_forest(
            source.measured(),
            str(options.forest),
            metric=options.metric or "euclidean",
            epsilon=options.sketch_epsilon,
            random_state=options.random_state or 0,
        )


def _announcement(found: "Suggestion", unit: str) -> str:
    from netclust.model.units import format_distance

    words = f"No --eps was given, so using {format_distance(found.eps, unit)}, the knee of the "
    words += "k-distance curve (see `netclust suggest`)."
    # In a town the knee joins nearly everything, which is seldom what was wanted.
    if 0 < (median := found.k_distances[len(found.k_distances) // 2]) < found.eps / 2:
        words += f" For hot spots, try --eps {float(f'{median:.2g}'):g}{unit}."
    return words


def _literal(text: str) -> Any:
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def _flag_for(name: str) -> str:
    if name in MethodOptions.__dataclass_fields__ and name not in _NOT_PARAMETERS:
        return _FLAGS.get(name, f"--{name.replace('_', '-')}")
    return f"--param {name}=VALUE"
