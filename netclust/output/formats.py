"""Choosing a format by a file's extension, and saving tables in it.

Nothing heavy is imported until a file is written, so that a command can check its outputs at once.

A *layer* is one table of a result, which is read in *chunks* of rows. A *style* says whether a
format holds shapes and types, and *companions* are the layers that go in beside the points. A
*tally* counts how often each note applies. A *weight* is the name of one way to cost the edges.
A *note* is a remark for the user on something that writing had to change.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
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
#: Makes a result's layers, given what the format can hold and the companions that it takes.
LayerMaker: TypeAlias = "Callable[[Style, Sequence[str]], list[Layer]]"


class _Format(NamedTuple):
    """What a format of tables can hold, and which module of `writers` writes it."""

    writer: str
    has_shapes: bool = True
    #: Whether it tells numbers from text.
    has_types: bool = True
    #: The layers that go in beside the points, unless one layer is asked for.
    companions: tuple[str, ...] = ()


_DELIMITED = _Format("delimited", has_shapes=False, has_types=False)
TABLES = {
    ".csv": _DELIMITED,
    ".tsv": _DELIMITED,
    ".csv.gz": _DELIMITED,
    ".tsv.gz": _DELIMITED,
    ".xlsx": _Format("workbook", has_shapes=False, companions=("clusters",)),
    ".gpkg": _Format("vector", companions=("streets", "outlines")),
    ".geojson": _Format("vector"),
    ".parquet": _Format("parquet"),
    ".geoparquet": _Format("parquet"),
}
PICTURES = (".png", ".svg", ".pdf")
MAPS = (*PICTURES, ".html")

# The list of the innermost `recording` block, if there is one.
_records: ContextVar[list[dict[str, object]] | None] = ContextVar("records", default=None)


def extension(path: FilePath, allowed: Collection[str]) -> str:
    """Return the path's extension. Refuse a path that has another, or that cannot be written."""
    name = Path(path).name.lower()
    found = next((ending for ending in allowed if name.endswith(ending)), None)
    if found is None:
        raise OutputError(f"Cannot write {path}: end its name with one of {', '.join(allowed)}.")
    atomic.check_writable(path)
    _check_not_in_use(Path(path))
    return found


def output_crs(crs: Crs) -> str:
    """Return the CRS as text. Refuse one that cannot hold a map."""
    from netclust.model import geodesy

    named = geodesy.crs_text(crs)
    if named is None:  # the CRS is valid, but gives no place on the Earth's surface
        raise ParameterError(
            f"The output CRS {crs!r} is neither geographic nor projected. Give one such as 4326."
        )
    return named


def save_table(
    path: FilePath,
    layers: LayerMaker,
    verbatim: bool,
    crs: "Crs | None" = None,
    overwrite: bool = False,
) -> dict[str, int]:
    """Write what `layers` makes, in the format of the path. Return the tally of notes.

    The file appears whole or not at all. `verbatim` leaves text as it came, `crs` reprojects the
    layers, and `overwrite` allows replacing a file that holds the user's own work.
    """
    from netclust.output.writers.layer import Style

    table_format = TABLES[extension(path, TABLES)]
    _check_nothing_is_lost(Path(path), overwrite)
    writer = import_module(f"netclust.output.writers.{table_format.writer}")
    target_crs = None if crs is None else output_crs(crs)
    # With types, a text file's numeric columns are turned into numbers, which `verbatim` forbids.
    style = Style(table_format.has_shapes, has_types=table_format.has_types and not verbatim)
    notes: Counter[str] = Counter()
    with progress.step(f"Writing {Path(path).name}"):
        made = _layers_in_crs(layers, style, table_format.companions, target_crs, notes)
        for layer in made:
            notes.update(layer.notes)
        made = [_recorded(path, layer) for layer in made]
        # The draft is a temporary file, which is renamed to `path` when the block ends.
        with atomic.replacing(path) as draft:
            writer.write(draft, made, verbatim, notes)  # which adds to the notes
            # Writing takes time, in which the user may have begun to work on the old file. The
            # draft goes to the disk first, so that the rename follows this check at once.
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            _check_nothing_is_lost(Path(path), overwrite)
    return {note: count for note, count in notes.items() if count > 0}


def _check_not_in_use(path: Path) -> None:
    """Refuse a GeoPackage that another program is working on. Other formats have no locks."""
    if path.name.lower().endswith(".gpkg"):
        from netclust.output.writers import sqlite_files

        sqlite_files.check_not_in_use(path)


def _check_nothing_is_lost(path: Path, overwrite: bool) -> None:
    """Refuse a file that is in use, and without `overwrite` one that holds the user's work."""
    from netclust.output import contents

    _check_not_in_use(path)
    if not overwrite:
        contents.check_replaceable(path)


def _layers_in_crs(
    make_layers: LayerMaker,
    style: "Style",
    companions: Sequence[str],
    crs: str | None,
    notes: Counter[str],
) -> "list[Layer]":
    """Make the layers, and reproject them if a CRS other than their own is asked for.

    `crs` is None to keep their own. Rows that lose their position, and columns that have to be
    renamed, are counted in `notes`.
    """
    layers = make_layers(style, companions)
    if crs is None or all(layer.crs == crs for layer in layers):
        return layers
    from netclust.output.writers.reprojecting import flattened, reprojected

    if style.has_shapes:
        return [reprojected(layer, crs, notes) for layer in layers]
    # Only shapes can be reprojected, so make them, and turn them into columns afterwards.
    shaped = make_layers(style._replace(has_shapes=True), companions)
    return [flattened(reprojected(layer, crs, notes), notes) for layer in shaped]


@contextmanager
def recording() -> Iterator[list[dict[str, object]]]:
    """Yield a list that receives the file, name and columns of each layer written in the block."""
    records: list[dict[str, object]] = []
    token = _records.set(records)
    try:
        yield records
    finally:
        _records.reset(token)


def _recorded(path: FilePath, layer: "Layer") -> "Layer":
    """Describe a layer to the enclosing `recording`. Return it with its chunks still unread."""
    records = _records.get()
    if records is None:
        return layer
    first = next(layer.chunks)  # only a chunk can name the columns, so one is read and put back
    records.append(
        {
            "file": path,
            "layer": layer.name,
            "geometry": layer.kind,  # the type of its shapes, such as "Point", or None
            "columns": [str(name) for name in first.frame.columns],
            # Each column that we add to the user's rows, and the name that it took there.
            "added": dict(layer.added),
        }
    )
    return layer._replace(chunks=chain([first], layer.chunks))


def paths_for(path: Path, weights: Collection[str]) -> dict[str, Path]:
    """Return a path for each weight: out.csv becomes out-am.csv, out-pm.csv and so on.

    A run with a single weight calls it "", and keeps the path as it is.
    """
    if "" in weights:
        return {"": path}
    n_suffixes = 2 if path.suffix.lower() == ".gz" else 1  # the ending .csv.gz stays whole
    ending = "".join(path.suffixes[-n_suffixes:])
    stem = path.name.removesuffix(ending)
    taken: set[str] = set()
    paths = {}
    for weight in weights:
        fit_for_path = re.sub(r"\W+", "_", weight).strip("_")
        tag = text.free_name(fit_for_path, taken)  # numbered, if an earlier weight has this tag
        paths[weight] = path.with_name(f"{stem}-{tag}{ending}")
    return paths
