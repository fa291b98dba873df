"""An experiment's TOML file, read into the list of its runs.

Each key of the file lists the values of one axis, and the *grid* is all their combinations. A
*setting* is a combination of the axes that decide what is in a store. A *run* is one fit of one
method to a setting's store, with one size of buffer.
"""

import hashlib
import json
import tomllib
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from netclust.building.ordering import ORDERS
from netclust.clusterers import registry
from netclust.errors import InputError, ParameterError
from netclust.experiments import networks
from netclust.model import checks, units

# The folder of the built-in experiments.
_BUILT_IN = Path(__file__).parent / "grids"
# Every key that a file may have, with its value if it is left out.
_DEFAULTS: dict[str, Any] = {
    "title": "",
    "networks": ["synthetic:10000"],
    "shares": [1.0],
    "points": [20_000],
    "clusters": [10],
    "seeds": [0],
    "page_sizes": [4096],
    "orders": ["ccam"],
    "methods": ["epsilon-link"],
    "buffers": ["1MiB"],
    "time_swaps": False,
    "plot": {},
}
#: The columns of the results that say which run a row is. A plot's x and series are among them.
AXES = ("network", "share", "nodes", "points", "clusters", "page_size", "order", "buffer", "method")
#: The columns that hold what was measured. A plot's y is among them.
MEASURES = (
    "seconds",
    "peak_memory",
    "requests",
    "reads",
    "ari",
    "n_found",
    "inertia",
    "n_iter",
    "assign_seconds",
    "swap_seconds",
    "swap_speedup",
)


@dataclass(frozen=True)
class Setting:
    """What decides the contents of a store."""

    network: str
    #: The share of the network's nodes that is used.
    share: float
    points: int
    clusters: int
    seed: int
    page_size: int
    #: The order of the nodes on the store's pages.
    order: str


@dataclass(frozen=True)
class GridRun:
    """One fit to measure, which gives one row of the results."""

    setting: Setting
    #: The name in tables and plots.
    method: str
    #: The name in the registry of clusterers.
    estimator: str
    parameters: dict[str, Any]
    #: The size of the buffer, in bytes.
    buffer: int
    #: Whether to time k-medoids swaps on the store too.
    time_swaps: bool

    @property
    def key(self) -> str:
        """A short hash of all that the file says about this run, which names its row."""
        text = json.dumps(asdict(self), sort_keys=True, default=str)
        return f"r{hashlib.sha256(text.encode()).hexdigest()[:12]}"


@dataclass(frozen=True)
class Plot:
    """What to draw. A "chart" has a panel for each measure in `y`, and a line for each `series`.

    The other kinds, "maps" and "merges", have a panel for each run.
    """

    kind: str
    x: str
    y: tuple[str, ...]
    series: str


@dataclass(frozen=True)
class Grid:
    """An experiment. Its `name` is that of its file, and its results take that name too."""

    name: str
    title: str
    runs: list[GridRun]
    plot: Plot
    #: For each name in a `Setting`, its file or its number of synthetic nodes.
    networks: dict[str, Path | int]


class _MethodEntry(NamedTuple):
    """An item of the file's list of methods."""

    label: str
    estimator: str
    parameters: dict[str, Any]


def built_in_names() -> list[str]:
    """Return the names of the experiments that come with netclust."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read(source: str | Path, data: Path | None = None) -> Grid:
    """Read a grid from a file, or a built-in one by name. `data` is a folder that has networks."""
    path = _BUILT_IN / f"{source}.toml" if source in built_in_names() else Path(source)
    if not path.is_file():
        raise InputError(
            f"{source} is neither a file nor a built-in experiment: {', '.join(built_in_names())}."
        )
    if data is not None and not data.is_dir():
        raise InputError(f"There is no data folder {data}. Check the path.")
    try:
        return _parse(tomllib.loads(path.read_text("utf-8-sig")), path, data)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}.") from error
    except ParameterError as error:
        raise ParameterError(f"In {path}: {error}") from error


def _parse(given: dict[str, Any], path: Path, data: Path | None) -> Grid:
    """Check the table that was read from `path`, and return its grid.

    The runs of a setting are adjacent, so that its store is built once.
    """
    table = _filled("A key", given, _DEFAULTS)
    located: dict[str, Path | int] = {}
    settings: list[Setting] = []
    for entry in _listed(table, "networks"):
        as_table = entry if isinstance(entry, dict) else {"name": entry}
        network = _filled("A network's key", as_table, {"name": "", "points": None})
        name, where = networks.locate(str(network["name"]), path.parent, data)
        located[name] = where
        settings += _settings(table, name, network["points"])
    methods = [_method(entry) for entry in _listed(table, "methods")]
    buffers = [units.byte_size("A buffer", size) for size in _listed(table, "buffers")]
    runs = [
        GridRun(
            setting=setting,
            method=method.label,
            estimator=method.estimator,
            parameters=method.parameters,
            buffer=buffer,
            time_swaps=bool(table["time_swaps"]),
        )
        for setting, method, buffer in product(settings, methods, buffers)
    ]
    distinct_runs = {run.key: run for run in runs}
    return Grid(
        name=path.stem,
        title=str(table["title"]) or path.stem,
        runs=list(distinct_runs.values()),
        plot=_plot(table["plot"]),
        networks=located,
    )


def _settings(table: dict[str, Any], network: str, own_points: object) -> list[Setting]:
    """Return every setting on one network, whose `own_points`, if any, overrule the table's."""
    combinations = product(
        [checks.number("A share", share, 1e-9, 1) for share in _listed(table, "shares")],
        _counts("points", _listed(table, "points") if own_points is None else [own_points]),
        _counts("clusters", _listed(table, "clusters")),
        _counts("seeds", _listed(table, "seeds"), least=0),
        [units.byte_size("A page size", size) for size in _listed(table, "page_sizes")],
        [checks.one_of("An order", order, ORDERS) for order in _listed(table, "orders")],
    )
    return [
        Setting(network, share, points, clusters, seed, page_size, order)
        for share, points, clusters, seed, page_size, order in combinations
    ]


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
    """Read a method, which is a name, or a table of its name, its label and its parameters.

    With no label, it is called by its name and its parameters, as in "dbscan min_samples=2".
    """
    parameters: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"method": entry}
    estimator = str(parameters.pop("method", ""))
    label = parameters.pop("label", None)
    known = registry.parameters_of(estimator)
    for name in parameters:
        checks.one_of(f"A parameter of {estimator}", name, known)
    spelled = [estimator, *(f"{name}={value}" for name, value in parameters.items())]
    return _MethodEntry(str(label or " ".join(spelled)), estimator, parameters)


def _plot(given: object) -> Plot:
    """Read the file's "plot" table."""
    defaults = {"kind": "chart", "x": "network", "y": ["seconds", "reads"], "series": "method"}
    table = _filled("A plot's key", given, defaults)
    measures = table["y"] if isinstance(table["y"], list) and table["y"] else [table["y"]]
    return Plot(
        kind=checks.one_of("A plot's kind", table["kind"], ("chart", "maps", "merges")),
        x=checks.one_of("A plot's x", table["x"], AXES),
        y=tuple(checks.one_of("A plot's y", name, MEASURES) for name in measures),
        series=checks.one_of("A plot's series", table["series"], AXES),
    )
