"""An experiment's TOML file, read into the list of its runs.

Each key of the file lists the values of one axis, and the *grid* is all their combinations. A
*setting* is a combination of the axes that decide what is in a store, and a *run* is one fit of one
method to it, with one size of buffer. Points are *real*, from a file, or are made by the
*generator*, which knows their clusters' centres and the ε that joins each. Its `s_init` is the
spacing at a cluster's core, and `magnification` is how many times wider that is at the rim. A
*share* is the part of a network's nodes that is used, and a *label* is a name in the results.

A *store* is the paged file that holds a network and its points. Its *order* is that of the nodes on
its pages, and the *buffer* is the memory for those pages. A *table* is TOML's word for a dict.

Whatever can be checked without reading any data is checked here, so that a mistake shows before a
long run and not after it.
"""

import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from netclust.building.ordering import ORDERS
from netclust.clusterers import registry
from netclust.errors import InputError, ParameterError
from netclust.experiments import columns, networks
from netclust.experiments.runs import (
    CENTRES,
    EPS_PARAMETERS,
    TIMES_EPS,
    Densest,
    Grid,
    GridInput,
    GridRun,
    Plot,
    Setting,
)
from netclust.experiments.workload import USUAL_MAGNIFICATION, USUAL_OUTLIERS
from netclust.model import checks, units
from netclust.options.declaring import declared
from netclust.options.inputs import NetworkReading, PointOptions

# The folder of the built-in experiments.
_BUILT_IN = Path(__file__).parent / "grids"
# Every key that a file may have, with its value if it is left out.
_DEFAULTS: dict[str, Any] = {
    "title": "",
    "networks": ["synthetic:10000"],
    "shares": [1.0],
    "points": [20_000],
    "clusters": [10],
    "s_init": [None],  # the generator chooses
    "magnification": [USUAL_MAGNIFICATION],
    "outliers": [USUAL_OUTLIERS],
    "seeds": [0],
    "page_sizes": [4096],
    "orders": ["ccam"],  # the usual order, which tries to put a node's neighbours on its own page
    "methods": ["epsilon-link"],
    "buffers": ["1MiB"],
    "time_swaps": False,  # whether to time the swap of one k-medoids centre for another too
    "plot": {},
}
# The keys that act only where points are generated.
_GENERATOR_KEYS = ("shares", "s_init", "magnification", "outliers")
# The value of "s_init" that asks for one spacing in all of a network's settings.
_FIXED = "fixed"
# The least share of a network that is accepted, which keeps it above zero.
_LEAST_SHARE = 1e-9


class _MethodEntry(NamedTuple):
    """An item of the file's list of methods."""

    label: str
    estimator: str
    parameters: dict[str, Any]


class _Inputs:
    """Finds the networks and the real points that a grid names, and keeps them by their labels.

    A file is looked for `beside` the grid's own, and then in `data`.
    """

    def __init__(self, beside: Path, data: Path | None) -> None:
        self._beside = beside
        self._data = data
        self.networks: dict[str, GridInput] = {}
        self.points: dict[str, GridInput] = {}

    def add_network(self, entry: dict[str, Any]) -> str:
        """Take a table of a network's name, label, points and options. Return its label.

        The options are those of `read_network`. The entry's points are left to the caller.
        """
        options = _options("A network's key", entry, ("name", "label", "points"), NetworkReading)
        # `where` is the network's file, or the number of nodes of a synthetic one.
        name, where = networks.locate(str(entry.get("name", "")), self._beside, self._data)
        label = _label(entry.get("label"), name, options)
        if "nodes" in options:  # the name of a file with the coordinates of an edge list's nodes
            options["nodes"] = self._file(str(options["nodes"]))
        _keep(self.networks, label, GridInput(where, options))
        return label

    def add_points(self, entry: dict[str, Any]) -> str:
        """Take a table of the name, label and options of a file of points. Return its label."""
        options = _options("A key of real points", entry, ("name", "label"), PointOptions)
        name = str(entry.get("name", ""))
        label = _label(entry.get("label"), name, options)
        _keep(self.points, label, GridInput(self._file(name), options))
        return label

    def _file(self, name: str) -> Path:
        """Return the file, or the folder of files, that has this name."""
        folders = [folder for folder in (self._beside, self._data) if folder is not None]
        for folder in folders:
            if name and (folder / name).exists():
                return folder / name
        places = " or ".join(map(str, folders))
        raise ParameterError(f"The file {name!r} cannot be found in {places}. Check its name.")


def built_in_names() -> list[str]:
    """Return the names of the experiments that come with netclust."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read(source: str | Path, data: Path | None = None) -> Grid:
    """Read a grid from a file, or a built-in one by name. `data` is a folder of its inputs."""
    path = _BUILT_IN / f"{source}.toml" if source in built_in_names() else Path(source)
    if not path.is_file():
        raise InputError(
            f"{source} is neither a file nor a built-in experiment: {', '.join(built_in_names())}."
        )
    if data is not None and not data.is_dir():
        raise InputError(f"There is no data folder {data}. Check the path.")
    try:
        # utf-8-sig skips the byte order mark with which some editors begin a file.
        return _parse(tomllib.loads(path.read_text("utf-8-sig")), path, data)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}.") from error
    except ParameterError as error:
        raise ParameterError(f"In {path}: {error}") from error


def _parse(given: dict[str, Any], path: Path, data: Path | None) -> Grid:
    """Check the table that was read from `path`, and return its grid.

    The runs of a setting are adjacent, so that its store is built once. `data` is a second folder
    in which to look for the files that it names.
    """
    table = _filled("A key", given, _DEFAULTS)
    inputs = _Inputs(path.parent, data)
    settings: list[Setting] = []
    for entry in map(_as_table, _listed(table, "networks")):
        # A network's entry may list its own points, in place of the file's.
        own_table = table | {"points": entry.get("points", table["points"])}
        settings += _settings(own_table, inputs.add_network(entry), inputs)
    methods = [_method(entry) for entry in _listed(table, "methods")]
    if inputs.points:  # some of the points are real
        for method in methods:
            _check_needs_no_generator(method)
    # A setting's `points` is the label of real ones, or else the number to generate.
    if all(isinstance(setting.points, str) for setting in settings):
        _refuse_generator_keys(given)
    buffers = [units.byte_size("A buffer", size) for size in _listed(table, "buffers")]
    runs = [
        GridRun(
            setting=setting,
            method=method.label,
            estimator=method.estimator,
            parameters=method.parameters,
            buffer=buffer,
            time_swaps=bool(table["time_swaps"]),  # whether to time k-medoids swaps too
        )
        for setting, method, buffer in product(settings, methods, buffers)
    ]
    # A run's key is a hash of its fields, so this drops any run that is asked for twice.
    distinct_runs = {run.key: run for run in runs}
    return Grid(
        name=path.stem,
        title=str(table["title"]) or path.stem,
        runs=list(distinct_runs.values()),
        plot=_plot(table["plot"]),
        networks=inputs.networks,
        points=inputs.points,
    )


def _settings(table: dict[str, Any], network: str, inputs: _Inputs) -> list[Setting]:
    """Return every setting on the network with this label. Real points are added to `inputs`.

    `table` is the grid's file, with its defaults filled in.
    """
    points: list[int | str] = []  # each is a number of points to generate, or a label of real ones
    for entry in _listed(table, "points"):
        if isinstance(entry, str | dict):
            points.append(inputs.add_points(_as_table(entry)))
        else:
            points.append(checks.whole_number("Each of points", entry))
    combinations = product(
        [
            checks.number("A share", share, _LEAST_SHARE, most=1)
            for share in _listed(table, "shares")
        ],
        points,
        _counts("clusters", _listed(table, "clusters")),
        _counts("seeds", _listed(table, "seeds"), least=0),
        [units.byte_size("A page size", size) for size in _listed(table, "page_sizes")],
        [checks.one_of("An order", order, ORDERS) for order in _listed(table, "orders")],
    )
    # These still have the default values of the generator's other axes.
    plain = [
        Setting(network, share, points, clusters, seed, page_size, order)
        for share, points, clusters, seed, page_size, order in combinations
    ]
    # Real points lie where they lie, so they get the whole network whatever the shares. That
    # can make settings equal, and `_parse` then drops the repeated runs.
    real = [replace(each, share=1.0) for each in plain if isinstance(each.points, str)]
    generated = [each for each in plain if isinstance(each.points, int)]
    return _with_generator_axes(table, generated) + real


def _with_generator_axes(table: dict[str, Any], settings: list[Setting]) -> list[Setting]:
    """Return each of a network's settings with every combination of the generator's values.

    The settings must all be of generated points. The values are those that `table`, the grid's
    file, lists for "s_init", "magnification" and "outliers", the share of points in no cluster.
    """
    if not settings:
        return []
    factors = [
        checks.number("magnification", each, least=1) for each in _listed(table, "magnification")
    ]
    outliers = [
        checks.number("outliers", each, least=0, most=1) for each in _listed(table, "outliers")
    ]
    # The clusters have least room with the smallest part of the network, the most points, the
    # widest spacing at their rims, and the fewest points left out of them as outliers.
    densest = Densest(
        share=min(setting.share for setting in settings),
        points=max(int(setting.points) for setting in settings),
        magnification=max(factors),
        outliers=min(outliers),
    )
    spacings = [_spacing(each, densest) for each in _listed(table, "s_init")]
    return [
        replace(setting, s_init=spacing, magnification=factor, outliers=share)
        for setting, spacing, factor, share in product(settings, spacings, factors, outliers)
    ]


def _spacing(given: object, densest: Densest) -> float | Densest | None:
    """Return a value of the key "s_init" as a setting holds it.

    "fixed" becomes `densest`, the most crowded setting, whose default spacing then serves them all.
    None stays None, which lets each setting take its own default.
    """
    if given is None:
        return None
    if given == _FIXED:
        return densest
    if isinstance(given, bool) or not isinstance(given, int | float) or not given > 0:
        raise ParameterError(
            f's_init is a number above 0, in the unit of the network, or "{_FIXED}"; not {given!r}.'
        )
    return float(given)


def _as_table(entry: object) -> dict[str, Any]:
    """Return an entry for a network or for real points as a table. It may be a bare name."""
    return entry if isinstance(entry, dict) else {"name": entry}


def _options(what: str, entry: dict[str, Any], own: tuple[str, ...], group: type) -> dict[str, Any]:
    """Return the keys of an entry that are options for reading its file, with their values.

    `group` is the TypedDict that declares such options, and `own` is the entry's other keys, such
    as "name". Any further key is refused, in a message that calls it `what`.
    """
    for key in entry:
        checks.one_of(what, key, [*own, *declared(group)])
    return {key: value for key, value in entry.items() if key not in own}


def _label(given: object, name: str, options: dict[str, Any]) -> str:
    """Return the given label or, with none, a name and its options: "dbscan min_samples=2"."""
    spelled = [name, *(f"{option}={value}" for option, value in options.items())]
    return str(given or " ".join(spelled))


def _keep(by_label: dict[str, GridInput], label: str, new: GridInput) -> None:
    """File an input under its label. Two with one label could not be told apart in the results."""
    if by_label.setdefault(label, new) != new:
        raise ParameterError(f"Two different inputs have the label {label!r}. Give each its own.")


def _listed(table: dict[str, Any], key: str) -> list[Any]:
    """Return a key's values as a list, since the file may give a single value bare."""
    if table[key] == []:
        raise ParameterError(f"{key} is empty. Give it a value, or leave it out.")
    return table[key] if isinstance(table[key], list) else [table[key]]


def _filled(what: str, given: object, defaults: dict[str, Any]) -> dict[str, Any]:
    """Return a table with defaults for its missing keys. An unknown key is refused as `what`."""
    if not isinstance(given, dict):
        raise ParameterError(f"{given!r} must be a table with the keys {', '.join(defaults)}.")
    return defaults | {checks.one_of(what, key, defaults): value for key, value in given.items()}


def _counts(name: str, values: list[Any], least: int = 1) -> list[int]:
    """Return the values of the key `name`, after checking that they are whole numbers."""
    return [checks.whole_number(f"Each of {name}", value, least) for value in values]


def _method(entry: object) -> _MethodEntry:
    """Read a method, which is a name, or a table of its name, its label and its parameters."""
    parameters: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"method": entry}
    estimator = str(parameters.pop("method", ""))
    label = parameters.pop("label", None)
    known = registry.parameters_of(estimator)  # the names that this clustering method accepts
    for name in parameters:
        checks.one_of(f"A parameter of {estimator}", name, known)
    return _MethodEntry(_label(label, estimator, parameters), estimator, parameters)


def _check_needs_no_generator(method: _MethodEntry) -> None:
    """Refuse, for real points, a method that counts on the generator's ε or on its centres."""
    for name in registry.parameters_of(method.estimator):
        value = method.parameters.get(name)
        if value is None:  # these parameters get the generator's ε if they are left out
            is_generators = name in EPS_PARAMETERS
        else:  # "centres", or a multiple of ε such as "0.7eps"
            is_generators = value == CENTRES or TIMES_EPS.fullmatch(str(value)) is not None
        if is_generators:
            raise ParameterError(
                f"The method {method.label!r} takes its {name} from the generator, which real "
                f"points do not have. Give {name} a value of its own."
            )


def _refuse_generator_keys(given: dict[str, Any]) -> None:
    """Refuse, in a grid whose points are all real, a key that could not act."""
    for key in _GENERATOR_KEYS:
        if key in given:
            raise ParameterError(f"{key} is for generated points, and all are real. Leave it out.")


def _plot(given: object) -> Plot:
    """Read the file's "plot" table."""
    # A "chart" has a panel for each column in "y", with a line for each value of "series". The
    # other kinds have a panel for each run: its clusters, or its single-link merge distances.
    defaults = {"kind": "chart", "x": "network", "y": ["seconds", "reads"], "series": "method"}
    table = _filled("A plot's key", given, defaults)
    # One column may be given bare. An empty list is wrapped too, so that it is refused below.
    measures = table["y"] if isinstance(table["y"], list) and table["y"] else [table["y"]]
    any_column = (*columns.TEXTS, *columns.NUMBERS)
    return Plot(
        kind=checks.one_of("A plot's kind", table["kind"], ("chart", "maps", "merges")),
        x=checks.one_of("A plot's x", table["x"], any_column),
        y=tuple(checks.one_of("A plot's y", name, columns.NUMBERS) for name in measures),
        series=checks.one_of("A plot's series", table["series"], any_column),
    )
