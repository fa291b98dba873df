"""Choosing a format by a file's extension. Nothing heavy is imported until a file is written."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from netclust import progress
from netclust.errors import OutputError, ParameterError
from netclust.output import text
from netclust_storage import atomic

if TYPE_CHECKING:
    import pyproj

    from netclust.output.writers.layer import Layer, Style

FilePath: TypeAlias = str | os.PathLike[str]
Crs: TypeAlias = "str | int | pyproj.CRS"


class _Format(NamedTuple):
    writer: str
    has_shapes: bool = True
    has_types: bool = True
    #: The layers that go in beside the points, unless one layer is asked for.
    companions: tuple[str, ...] = ()


TABLES = {
    **dict.fromkeys((".csv", ".tsv", ".csv.gz", ".tsv.gz"), _Format("delimited", False, False)),
    ".xlsx": _Format("workbook", has_shapes=False, companions=("clusters",)),
    ".gpkg": _Format("vector", companions=("streets", "outlines")),
    ".geojson": _Format("vector"),
    **dict.fromkeys((".parquet", ".geoparquet"), _Format("parquet")),
}
PICTURES = (".png", ".svg", ".pdf")
MAPS = (*PICTURES, ".html")
_written: ContextVar[list[dict[str, object]] | None] = ContextVar("written", default=None)


def extension(path: FilePath, allowed: Collection[str]) -> str:
    """The path's extension. Refuse a path that has another, or that cannot be written."""
    name = Path(path).name.lower()
    found = next((ending for ending in allowed if name.endswith(ending)), None)
    if found is None:
        raise OutputError(f"Cannot write {path}: end its name with one of {', '.join(allowed)}.")
    atomic.check_writable(path)
    if name.endswith(".gpkg"):
        _check_no_pending_changes(path)
    return found


def _check_no_pending_changes(path: FilePath) -> None:
    """SQLite would apply those of the old GeoPackage to the new one, and so spoil it."""
    log = Path(f"{Path(path).resolve()}-wal")
    with suppress(OSError):
        if log.stat().st_size:
            raise OutputError(
                f"Cannot write {path}: another program, such as QGIS, has it open. Close it there, "
                f"or choose another name. If none has, delete {log.name}."
            )


def output_crs(crs: Crs) -> str:
    from netclust.model import geodesy

    if (named := geodesy.crs_text(crs)) is None:
        raise ParameterError(
            f"The output CRS {crs!r} is neither geographic nor projected. Give one such as 4326."
        )
    return named


def save_table(
    path: FilePath,
    layers: "Callable[[Style, Sequence[str]], list[Layer]]",
    verbatim: bool,
    crs: "Crs | None" = None,
    overwrite: bool = False,
) -> dict[str, int]:
    """Write what `layers` makes for the format's style and companions. Return the notes."""
    from netclust.output import contents
    from netclust.output.writers.layer import Style

    chosen = TABLES[extension(path, TABLES)]
    if not overwrite:
        contents.check_replaceable(Path(path))
    writer = import_module(f"netclust.output.writers.{chosen.writer}")
    target = None if crs is None else output_crs(crs)
    notes: Counter[str] = Counter()
    with progress.step(f"Writing {Path(path).name}"):
        style = Style(chosen.has_shapes, chosen.has_types and not verbatim)
        made = layers(style, chosen.companions)
        if target is not None and any(layer.crs != target for layer in made):
            from netclust.output.writers.reprojecting import flattened, reprojected

            if not style.has_shapes:
                made = layers(style._replace(has_shapes=True), chosen.companions)
            made = [reprojected(layer, target, notes) for layer in made]
            made = made if style.has_shapes else [flattened(layer, notes) for layer in made]
        for layer in made:
            notes.update(layer.notes)
        made = [_recorded(path, layer) for layer in made]
        with atomic.replacing(path) as draft:
            writer.write(draft, made, verbatim, notes)
    return dict(+notes)


@contextmanager
def recording() -> Iterator[list[dict[str, object]]]:
    """List the layers that are written inside the block, with their columns."""
    found: list[dict[str, object]] = []
    token = _written.set(found)
    try:
        yield found
    finally:
        _written.reset(token)


def _recorded(path: FilePath, layer: "Layer") -> "Layer":
    if (found := _written.get()) is None:
        return layer
    first = next(layer.chunks)
    named = {"file": path, "layer": layer.name, "geometry": layer.kind}
    found.append(
        {**named, "columns": list(map(str, first.frame.columns)), "added": dict(layer.added)}
    )
    return layer._replace(chunks=chain([first], layer.chunks))


def paths_for(path: Path, weights: Collection[str]) -> dict[str, Path]:
    """With several weights, out.csv becomes out-am.csv, out-pm.csv and so on."""
    if "" in weights:
        return {"": path}
    ending = "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :])
    stem, taken = path.name.removesuffix(ending), set[str]()
    tags = {name: text.free_name(re.sub(r"\W+", "_", name).strip("_"), taken) for name in weights}
    return {name: path.with_name(f"{stem}-{tag}{ending}") for name, tag in tags.items()}
