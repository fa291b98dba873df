"""Several files of points, such as one for each year, as one input.

Each file is read and located by itself, so they may differ in format, encoding, CRS and the names
of their coordinates. The rows then follow one another, file after file, in the first file's CRS.
A CRS, an encoding or a column that the user states for one file is not forced on another that shows
its own: see `_located` and `_encoding_for`.

To *locate* rows is to find their coordinates, their positions on edges, or their *features*, which
are the columns that stand for a place in data that is not geographic. A `Locating` holds the user's
options for that. A *tally* maps each note for the user to how often it applies.

In a `Locating`, `x`, `y` and `geometry` are the columns of coordinates that the user named, and
`coordinate_names` lists those that were given. `columns` are the chosen features, and `crs` is the
stated CRS. Its `suits` tells whether a sheet has columns that locate rows. Its `chunks` and
`of_one_file` locate the rows of tables, and give `Points`, whose `xy` has the coordinates.
"""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.model.points import Points
from netclust.notes import Level, Note
from netclust.options.inputs import PointReading
from netclust.readers import files, origins, point_sources, stacking
from netclust.readers.files import FilePath
from netclust.readers.georeferencing.point_columns import CoordinateColumns
from netclust.readers.georeferencing.point_tables import Locating
from netclust.readers.origins import FilePart, Origin
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

#: How a file's name ends, and no WKT or pair of coordinates does.
_EXTENSION = re.compile(r"\.[A-Za-z]\w{1,7}$")
#: The input's name lists at most this many files.
_MOST_NAMED = 3

_REPROJECTED = Note.counting(
    "files-reprojected", Level.ROUTINE, "files of points moved into the CRS of the first"
)


class _OpenedFile(NamedTuple):
    """All the rows of one file."""

    table: Table
    #: The column that the format marks as the geometry, if any.
    geometry: CoordinateColumns | None = None
    #: The rows as points, if the format locates them itself, as OpenStreetMap does.
    points: Points | None = None


def are_paths(source: object) -> TypeGuard[Sequence[FilePath]]:
    """Tell whether a source is a list of files, and not one of coordinates or of WKT."""
    if not isinstance(source, list | tuple) or not source:
        return False
    if not all(isinstance(item, str | os.PathLike) for item in source):
        return False
    # A path object is surely a file. Text is one if it ends in an extension, or if it exists.
    first = source[0]
    return not isinstance(first, str) or bool(_EXTENSION.search(first)) or os.path.lexists(first)


def single_or_all(source: Any) -> Any:
    """Return the only path in a list of one, and any other source as it is."""
    return source[0] if are_paths(source) and len(source) == 1 else source


def expanded(names: Iterable[str]) -> list[str]:
    """Replace each pattern such as ``crashes-*.csv`` by its files, in the order of their names.

    This is for the command, as the shells of Windows leave patterns alone. Only * and ? are
    special, and only if no file has that very name.
    """
    found = []
    for name in names:
        # A URL may have a ? in it, and is no pattern.
        if os.path.lexists(name) or not {"*", "?"} & set(name) or "://" in name:
            found.append(name)
            continue
        # To `glob`, "[[]" is a literal opening bracket.
        pattern = os.path.expanduser(name).replace("[", "[[]")  # noqa: PTH111
        matches = sorted(glob.glob(pattern))  # noqa: PTH207
        if not matches:
            raise InputError(f"No file matches {name}. Check the pattern and the folder.")
        found += matches
    return found


def read(names: Sequence[FilePath], locating: Locating, options: PointReading) -> Points:
    """Read the files whole, and return their rows as one set of points.

    The files' attributes are stacked into one table, with a last column that names each row's file.
    Coordinates are found file by file, and then moved into one CRS. `options` are those of
    `read_points`.
    """
    paths = [files.existing(name, folder=True) for name in names]
    _refuse_repeats(paths)
    opened = [_open(path, locating, options) for path in paths]
    _refuse_streets(opened)
    # This refuses more rows than can be numbered.
    checks.within_limit("points", sum(len(file.table) for file in opened))
    origin = _origin(paths, [file.table for file in opened])
    # `decimal` is the decimal mark that the user stated, if any.
    frame, tally = stacking.stacked([_attributes(file) for file in opened], options["decimal"])
    # This table of all the rows still names each row's own file and line in its messages.
    whole = replace(origins.traced(frame, origin), decimal=options["decimal"])
    # Each column that the user named must be in some file, as its geometry or among its attributes.
    for name in locating.coordinate_names:
        if not any(name in file.geometry.columns for file in opened if file.geometry):
            whole.column(name, option="the coordinates")  # this refuses a column that is absent

    has_features = locating.columns is not None
    located = [] if has_features else _all_located(opened, locating)
    notes = Counter(tally)
    # A file's points carry the tally of its table too, so the tables' own count only without them.
    for own_notes in [points.notes for points in located] or [file.table.notes for file in opened]:
        notes.update(own_notes)
    if all(points.xy is None for points in located):
        # No file gave coordinates, or none was asked to. Features and positions on edges mean the
        # same in every file, so they are read together, without the column of files that was added.
        own_columns = replace(whole, frame=frame.drop(columns=origins.FILE_COLUMN))
        [points] = locating.chunks([own_columns])
    else:
        points = _in_one_crs(located, origin)
    notes.update(points.notes)
    # A credit names the makers of the data, as OpenStreetMap asks. Each is given once.
    credits = dict.fromkeys(each.credit for each in located if each.credit)
    return replace(points, table=frame, source=origin, notes=dict(notes), credit="; ".join(credits))


def _refuse_repeats(paths: Sequence[Path]) -> None:
    """Refuse a file that is given twice, under whatever name or link."""
    for at, path in enumerate(paths):
        for earlier in paths[:at]:
            if path.samefile(earlier):
                other_name = "" if path == earlier else f", once as {earlier}"
                raise InputError(
                    f"{path} is given twice{other_name}, so its rows would count twice. Give each "
                    "file once."
                )


def _refuse_streets(opened: Sequence[_OpenedFile]) -> None:
    """Refuse a layer of lines among files of points, as it is most likely the network.

    If every file has lines, they are all taken as meant, and each line is placed by its middle.
    """
    with_lines = [file for file in opened if _has_lines(file)]
    if 0 < len(with_lines) < len(opened):
        raise InputError(
            f"{with_lines[0].table.source} has lines, but the other files have points. If it has "
            "the streets, give it with `network=`."
        )


def _has_lines(file: _OpenedFile) -> bool:
    """Tell whether a file is a GIS layer whose first geometry is a line."""
    if file.geometry is None:
        return False
    shapes = file.table.frame[file.geometry.columns[0]].dropna()
    # Shapely calls them "LineString" or "MultiLineString". A cell of raw bytes has no such type.
    return len(shapes) > 0 and "Line" in getattr(shapes.iloc[0], "geom_type", "")


def _open(path: Path, locating: Locating, options: PointReading) -> _OpenedFile:
    """Read all the rows of one file."""
    own_options = options.copy()
    own_options["encoding"] = _encoding_for(path, options["encoding"])
    opened = point_sources.open_file(
        path, chunk_rows=None, options=own_options, suits=locating.suits
    )
    if isinstance(opened, Points):  # a store or an OpenStreetMap file, which is located already
        assert opened.table is not None
        return _OpenedFile(Table(opened.table, str(path)), points=opened)
    [table] = opened.chunks  # with no `chunk_rows`, the whole file is one chunk
    return _OpenedFile(table, opened.geometry)


def _encoding_for(path: Path, stated: str | None) -> str | None:
    """Return the stated encoding, unless the file is UTF-8, which it cannot have been meant for.

    None has the encoding worked out from the file.
    """
    if stated is not None:
        files.known_encoding(stated)  # an unknown name is refused, even if it would go unused
        with suppress(InputError):  # it is not text
            if files.text_encoding(path) == "utf-8":
                return None
    return stated


def _origin(paths: Sequence[Path], tables: Sequence[Table]) -> Origin:
    """Name the files together, and note where the rows of each begin."""
    names = [table.source for table in tables]
    if len(names) > _MOST_NAMED:
        name = f"{names[0]} and {len(names) - 1} more files"
    else:
        name = f"{', '.join(names[:-1])} and {names[-1]}"
    # Each file's first row among all the rows. The last sum is the total, and goes unused. A
    # table's `locate` names one of its rows, as in "line 17", and its `source` is the file's name.
    starts = accumulate(map(len, tables), initial=0)
    parts = [
        FilePart(start, table.source, table.locate)
        for start, table in zip(starts, tables, strict=False)
    ]
    return Origin(name, parts, [path.resolve() for path in paths])


def _attributes(file: _OpenedFile) -> Table:
    """Return a file's table without the geometry of its format."""
    if file.geometry is None:
        return file.table
    return replace(file.table, frame=file.table.frame.drop(columns=list(file.geometry.columns)))


def _all_located(opened: Sequence[_OpenedFile], locating: Locating) -> list[Points]:
    """Locate each file's rows. A stated CRS is for the files that have none of their own.

    If that leaves it unused, it was meant to correct them, and overrides them all.
    """
    if locating.crs is not None:
        # A file's own CRS may be wrong and be refused, as when columns called lon and lat hold
        # metres. The stated one then overrides them all too.
        with suppress(InputError):
            located = [_located(file, locating, keeps_own_crs=True) for file in opened]
            if any(points.crs == locating.crs for points in located):
                return located
    return [_located(file, locating, keeps_own_crs=False) for file in opened]


def _located(file: _OpenedFile, locating: Locating, *, keeps_own_crs: bool) -> Points:
    """Locate one file's rows. If it lacks the columns that the user named, others are looked for.

    With `keeps_own_crs`, the stated CRS applies only if the file shows none.

    `file.points` are returned as they are, since their format has located them.
    """
    if file.points is not None:
        return file.points
    if not all(_has_column(file.table, name) for name in locating.coordinate_names):
        locating = replace(locating, x=None, y=None, geometry=None)
    return locating.of_one_file(file.table, file.geometry, keeps_own_crs=keeps_own_crs)


def _has_column(table: Table, name: Any) -> bool:
    """Tell whether a table has a column of this name or position."""
    try:
        table.column(name, option="")  # `option` is only for the message, which is discarded
    except InputError:
        return False
    return True


def _in_one_crs(located: Sequence[Points], origin: Origin) -> Points:
    """Join the files' coordinates in the CRS of the first file that has any.

    `located` has the points of each file, whose `xy` is NaN for a row with no place, and is None if
    the rows are positions on edges. `origin` names all the files. The result has only coordinates,
    their CRS, and a tally of the files that were reprojected.
    """
    coordinates: list[Floats] = []
    for points in located:
        if points.xy is None:
            raise InputError(
                f"{points.source} has positions on edges, but other files have coordinates. "
                "Locate the rows of every file in the same way."
            )
        coordinates.append(points.xy)
    with_places = [
        points for points, xy in zip(located, coordinates, strict=True) if np.isfinite(xy).any()
    ]
    if not with_places:
        raise InputError(
            f"No row of {origin} has coordinates. Export the files again with them, or choose "
            "other columns with `x=` and `y=`."
        )
    with_crs = [points for points in with_places if points.crs is not None]
    without_crs = [points for points in with_places if points.crs is None]
    if with_crs and without_crs:
        raise InputError(
            f"{with_crs[0].source} is in {with_crs[0].crs}, but {without_crs[0].source} does not "
            "say what its coordinates are in. State that with `crs=`."
        )
    crs = with_places[0].crs
    moved = [
        geodesy.transform(xy, points.crs, crs)
        for points, xy in zip(located, coordinates, strict=True)
    ]
    n_moved = sum(points.crs != crs for points in with_places)
    return Points(xy=np.vstack(moved), crs=crs, notes={_REPROJECTED: n_moved} if n_moved else {})
