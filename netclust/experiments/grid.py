"""An experiment's TOML file, read into the list of its runs."""

import hashlib
import json
import tomllib
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from netclust.building.ordering import ORDERS
from netclust.clusterers import registry
from netclust.errors import InputError, ParameterError
from netclust.experiments import networks
from netclust.model import checks, units

_BUILT_IN = Path(__file__).parent / "grids"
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
AXES = ("network", "share", "nodes", "points", "clusters", "page_size", "order", "buffer", "method")
MEASURES = (
    *("seconds", "peak_memory", "requests", "reads", "ari", "n_found", "inertia", "n_iter"),
    *("assign_seconds", "swap_seconds", "swap_speedup"),
)


@dataclass(frozen=True)
class Setting:
    """What decides the contents of a store."""

    network: str
    share: float
    points: int
    clusters: int
    seed: int
    page_size: int
    order: str


@dataclass(frozen=True)
class GridRun:
    setting: Setting
    #: The name in tables and plots.
    method: str
    estimator: str
    parameters: dict[str, Any]
    buffer: int
    time_swaps: bool

    @property
    def key(self) -> str:
        """The same for the same run, so that a grid can resume."""
        text = json.dumps(asdict(self), sort_keys=True, default=str)
        return f"r{hashlib.sha256(text.encode()).hexdigest()[:12]}"


@dataclass(frozen=True)
class Plot:
    kind: str
    x: str
    y: tuple[str, ...]
    series: str


@dataclass(frozen=True)
class Grid:
    name: str
    title: str
    runs: list[GridRun]
    plot: Plot
    #: For each name in a `Setting`, its file or its number of synthetic nodes.
    networks: dict[str, Path | int]


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read(source: str | Path, data: Path | None = None) -> Grid:
    """From a file, or the name of a built-in grid. `data` is the folder to find networks in."""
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
    table = _filled("A key", given, _DEFAULTS)

    def listed(key: str) -> list[Any]:
        if table[key] == []:
            raise ParameterError(f"{key} is empty. Give it a value, or leave it out.")
        return table[key] if isinstance(table[key], list) else [table[key]]

    located, settings = {}, []
    for entry in listed("networks"):
        own = entry if isinstance(entry, dict) else {"name": entry}
        own = _filled("A network's key", own, {"name": "", "points": None})
        name, where = networks.locate(str(own["name"]), path.parent, data)
        located[name] = where
        axes = product(
            [checks.number("A share", share, 1e-9, 1) for share in listed("shares")],
            _counts("points", listed("points") if own["points"] is None else [own["points"]]),
            _counts("clusters", listed("clusters")),
            _counts("seeds", listed("seeds"), least=0),
            [units.byte_size("A page size", size) for size in listed("page_sizes")],
            [checks.one_of("An order", order, ORDERS) for order in listed("orders")],
        )
        settings += [Setting(name, *values) for values in axes]
    methods = [_method(entry) for entry in listed("methods")]
    buffers = [units.byte_size("A buffer", size) for size in listed("buffers")]
    runs = (
        GridRun(setting, label, estimator, parameters, buffer, bool(table["time_swaps"]))
        for setting, (label, estimator, parameters), buffer in product(settings, methods, buffers)
    )
    distinct = list({run.key: run for run in runs}.values())
    return Grid(
        path.stem, str(table["title"]) or path.stem, distinct, _plot(table["plot"]), located
    )


def _filled(what: str, given: object, defaults: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise ParameterError(f"{given!r} must be a table with the keys {', '.join(defaults)}.")
    return defaults | {checks.one_of(what, key, defaults): value for key, value in given.items()}


def _counts(name: str, values: list[Any], least: int = 1) -> list[int]:
    return [checks.whole_number(f"Each of {name}", value, least) for value in values]


def _method(entry: object) -> tuple[str, str, dict[str, Any]]:
    parameters: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"method": entry}
    estimator = str(parameters.pop("method", ""))
    label = parameters.pop("label", None)
    known = registry.parameters_of(estimator)
    for name in parameters:
        checks.one_of(f"A parameter of {estimator}", name, known)
    spelled = [estimator, *(f"{name}={value}" for name, value in parameters.items())]
    return str(label or " ".join(spelled)), estimator, parameters


def _plot(given: object) -> Plot:
    defaults = {"kind": "chart", "x": "network", "y": ["seconds", "reads"], "series": "method"}
    table = _filled("A plot's key", given, defaults)
    measures = table["y"] if isinstance(table["y"], list) and table["y"] else [table["y"]]
    return Plot(
        checks.one_of("A plot's kind", table["kind"], ("chart", "maps", "merges")),
        checks.one_of("A plot's x", table["x"], AXES),
        tuple(checks.one_of("A plot's y", name, MEASURES) for name in measures),
        checks.one_of("A plot's series", table["series"], AXES),
    )
