"""The table of the user's own rows with a task's columns added, made a chunk at a time.

The user's columns come first and are never changed. One of ours whose name is taken gets a number,
as in `cluster_2`.

A row's *placement* is its edge, its offset along that, and how far snapping moved it. A negative
edge is one of the `STATUSES`, which say why it has none. A *style* says whether the format can hold
shapes, and numbers as distinct from text.

A *source* is the user's rows with their placement, which it yields in *chunks* of consecutive rows.
Each chunk's `points` have the user's columns as their `table` and the coordinates as `xy`, and
either may be None. A *layer* is a table to write. `labels` has each row's cluster, or -1 for noise.
"""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.fit_data.sources import Source
from netclust.model import geodesy
from netclust.model.points import STATUSES, Placement, Points
from netclust.notes import Level, Note
from netclust.output import text
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.readers import numerals
from netclust.structures import threads
from netclust_storage.compiling import Flags, Floats, Ints

#: The style of a table that is returned, and not written.
IN_MEMORY = Style(has_shapes=True, has_types=True)
# The most rows that are worked on at once. Writers make several copies of what they get, so they
# get less than one of the source's chunks. Threads that match cells take as many at a time.
_BATCH = 1 << 17
# A cell that is blank or a plain number. Neither pattern admits 007, nor an id with more digits
# than its type would keep.
_INTEGER = r"^(|0|-?[1-9]\d{0,17})$"
_REAL = r"^(|-?((0|[1-9]\d{0,14})(\.\d+)?|\.\d+)([eE][-+]\d{1,2})?)$"
_NUMBER_IN_TEXT = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
# The cells that are matched before a whole column is. Most columns of text fail in these.
_FIRST_CELLS = 100
# The rows that are searched for their own coordinates. More than one rules out a coincidence.
_ROWS_SEARCHED = 5
# A number in a cell is taken for a coordinate if it differs by no more than this share, which
# allows for a coordinate that was rounded to about eight digits when it was written as text.
_SAME_COORDINATE = 1e-7


class _RowLayout(NamedTuple):
    """How the rows' places and the user's columns are to be written."""

    #: Whether each row gets a point as its shape.
    has_shapes: bool
    #: The columns for its x and y, if it would otherwise have no place in the table.
    axes: tuple[str, ...]
    #: Whether the rows are bare positions on edges, which only `edge` and `offset` can show.
    shows_edges: bool
    #: The Arrow type of each text column that is to become numbers.
    types: Mapping[Hashable, Any]
    #: The names of the user's columns, case-folded.
    given_names: frozenset[str]


def layer(
    source: Source,
    labels: Ints | None,
    style: Style,
    extra: Mapping[str, Any] | None = None,
    reasons: Mapping[str, Flags] | None = None,
    *,
    status: Any = None,
) -> Layer:
    """Return the input's columns, then `cluster`, `status`, `snap_distance` and the `extra` ones.

    With no `labels` there is no `cluster`, and the status says only whether a row was placed.
    `reasons` are further statuses, each with its rows. A `status` for each row overrides them all.
    `extra` has an array for each further column, by its name, with a value for each row.

    Columns that say where a row is may come before `cluster`, as `_RowLayout` describes. The
    layer's `notes` tell the user of any column that was renamed, and its `added` has the name under
    which each of ours was written.
    """
    first = next(source.chunks())
    layout = _layout(source, style, *first)
    # The first chunk is not decoded twice. As an iterator's item, it is let go once it is used.
    unread = chain(iter([first]), source.chunks(skip=1))
    ours = list(layout.axes)
    if layout.shows_edges:
        ours += ["edge", "offset"]
    if labels is not None:
        ours.append("cluster")
    ours.append("status")
    if source.has_network:
        ours.append("snap_distance")
    ours += extra or ()
    taken = set(layout.given_names)
    # For each of our columns, the name that it is written under.
    names = {name: text.free_name(name, taken) for name in ours}

    def our_columns(part: slice, placement: Placement) -> dict[str, Any]:
        """Return these rows' values in each column that we may add, but for the coordinates."""
        part_labels = None if labels is None else np.asarray(labels[part])
        part_reasons = {why: rows[part] for why, rows in (reasons or {}).items()}
        columns = {
            "edge": placement.edge,
            "offset": placement.offset,
            "cluster": part_labels,
            "status": statuses(part_labels, placement, part_reasons),
            "snap_distance": placement.snap_distance,
            **{name: values[part] for name, values in (extra or {}).items()},
        }
        if status is not None:
            columns["status"] = pd.array(status[part], pd.StringDtype("pyarrow"))
        return columns

    def chunks() -> Iterator[Chunk]:
        """Yield the rows in order, reading the source's chunks only as they are needed."""
        start = 0
        for points, placement in unread:
            part = slice(start, start + len(placement.edge))
            added = our_columns(part, placement)
            xy = source.xy_of(points, placement) if layout.has_shapes or layout.axes else None
            if layout.axes and xy is not None:
                added = dict(zip(layout.axes, xy.T, strict=True)) | added
            frame = _input_columns(points.table, part, layout.types)
            frame = frame.assign(**{free: added[name] for name, free in names.items()})
            yield from _batches(frame, xy if layout.has_shapes else None)
            start = part.stop

    return Layer(
        name="points",
        n_rows=source.n_rows,
        chunks=chunks(),
        kind="Point" if layout.has_shapes else None,
        crs=source.crs,
        notes=_renamings(names),
        added=names,
    )


def _layout(source: Source, style: Style, points: Points, placement: Placement) -> _RowLayout:
    """Decide how all the rows are to be written, given the first chunk's points and placement.

    Each row must show where it is. It does so by a shape if the format has shapes, or else by the
    user's own columns, and failing both by columns of x and y that we add. Only the search for
    numeric columns reads the later chunks, as one cell of text anywhere keeps its column as text.
    """
    table = points.table
    # Rows that were given as an edge and an offset have no `xy`. Working it out loads the whole
    # network, so that is done only if shapes need it.
    xy = source.xy_of(points, placement) if style.has_shapes else points.xy
    is_flat = xy is not None and xy.shape[1] == 2  # and not rows of some other dimension
    has_shapes = style.has_shapes and is_flat
    # Rows with no coordinates were given as an edge and an offset, which any table of theirs has.
    table_has_places = points.xy is None or _holds_coordinates(table, points.xy)
    needs_axes = is_flat and not has_shapes and not table_has_places
    # If every column is text, even those that say where the rows are, the input was a text file.
    # Nothing there said which columns are numbers, so they are found from the cells.
    is_untyped = table_has_places and table is not None and all(map(_is_text, _columns(table)))
    tables = chain([table], (later.table for later, _ in source.chunks(skip=1)))
    given = () if table is None else table.columns
    return _RowLayout(
        has_shapes=has_shapes,
        axes=axis_names(source.crs) if needs_axes else (),
        shows_edges=points.xy is None and table is None,
        types=_numeric_columns(tables) if style.has_types and is_untyped else {},
        given_names=frozenset(str(name).casefold() for name in given),
    )


def _renamings(names: Mapping[str, str]) -> dict[str, int]:
    """Return a note for each of our columns that had to take another name, with a count of 1.

    `names` has the name that each column is written under. A note is a message for the user, and a
    layer keeps its notes as a dict of how often each applies.
    """
    phrases = [
        f"column written as {free}, as the input has its own {name}"
        for name, free in names.items()
        if free != name
    ]
    return {Note.counting("column-renamed", Level.NOTICE, phrase): 1 for phrase in phrases}


def _batches(frame: pd.DataFrame, shapes: Floats | None) -> Iterator[Chunk]:
    """Cut some rows and their shapes into chunks that are small enough for the writers."""
    for first in range(0, len(frame), _BATCH):
        batch = slice(first, first + _BATCH)
        yield Chunk(frame.iloc[batch], None if shapes is None else shapes[batch])


def axis_names(crs: str | None) -> tuple[str, ...]:
    """Return the names for the columns of coordinates in this CRS."""
    return ("lon", "lat") if geodesy.is_geographic(crs) else ("x", "y")


def statuses(labels: Ints | None, placement: Placement, reasons: Mapping[str, Flags]) -> Any:
    """Return each row's status as text.

    It is "clustered" or "noise" or, with no `labels`, "placed". `reasons` are the method's own
    statuses for rows that it could not cluster, each with its rows. A reason why a row is not on
    the network overrides them.
    """
    names = ["placed" if labels is None else "clustered", "noise"]
    is_usual = placement.edge >= 0 if labels is None else labels >= 0
    # Each row gets an index into `names`, and a later reason overwrites an earlier one.
    name_of_row = np.where(is_usual, 0, 1)
    unplaced = [(why, placement.edge == code) for code, why in STATUSES.items()]
    for why, rows in [*reasons.items(), *unplaced]:
        name_of_row[rows] = len(names)
        names.append(why)
    return pd.array(pa.array(names).take(name_of_row), pd.StringDtype("pyarrow"))


def _input_columns(table: pd.DataFrame | None, part: slice, types: Mapping[Hashable, Any]) -> Any:
    """Return a chunk's own columns in these `types`, or just row numbers if it has none.

    `part` says which rows of the whole input the chunk has. A blank cell of a column that becomes
    numbers is a missing value.
    """
    index = pd.RangeIndex(part.start, part.stop)
    if table is None or table.shape[1] == 0:
        return pd.DataFrame({"row": index}, index)
    frame = table.set_axis(index)
    for position, (name, column) in enumerate(table.items()):
        if name in types:
            frame.isetitem(position, _as_numbers(column, types[name]))
    return frame


def _as_numbers(column: pd.Series, arrow_type: Any) -> Any:
    """Convert a column of plain numbers and blanks from text. Integers can have gaps, as NA."""
    # Arrow converts a million cells in 0.02 s, where pandas takes 0.15 s. Blanks become nulls.
    numbers = numerals.without_blanks(pa.array(column)).cast(arrow_type)
    if arrow_type == pa.int64():  # pandas's own Int64, since NumPy's integers cannot be missing
        return numbers.to_pandas(types_mapper={arrow_type: pd.Int64Dtype()}.get).array
    return np.array(numbers.to_numpy(zero_copy_only=False))


def _columns(table: pd.DataFrame | None) -> list[pd.Series]:
    """List a table's columns, even those that share a name."""
    return [] if table is None else [column for _, column in table.items()]


def _is_text(column: pd.Series) -> bool:
    """Tell whether a column has the type in which text files are read."""
    return isinstance(column.dtype, pd.StringDtype)


def _holds_coordinates(table: pd.DataFrame | None, xy: Floats) -> bool:
    """Tell whether the table's cells say where its rows are. Those of a GIS layer do not.

    They do if, in each of the first few rows that have coordinates, both x and y are among the
    numbers in the cells. That finds them in two columns or in one, such as WKT.
    """
    if table is None:
        return False
    if xy.shape[1] != 2:  # such coordinates can only have been the table's own columns
        return True
    for row in np.flatnonzero(~np.isnan(xy[:, 0]))[:_ROWS_SEARCHED]:
        written = _NUMBER_IN_TEXT.findall(" ".join(map(str, table.iloc[row])))
        # A numeral has at most one point or comma, so "35.9,14.5" has been found as two. Any comma
        # inside a numeral is thus a decimal mark.
        numbers = np.array([float(numeral.replace(",", ".")) for numeral in written])
        # This has a row for each number, and a column each for x and y.
        matches = np.isclose(numbers[:, None], xy[row], rtol=_SAME_COORDINATE, atol=0)
        is_axis_found = matches.any(axis=0)
        if not is_axis_found.all():
            return False
    return True


def _numeric_columns(tables: Iterable[pd.DataFrame | None]) -> dict[Hashable, Any]:
    """Find the text columns that hold nothing but plain numbers and blanks. Return their types.

    `tables` has the columns of each chunk of rows. The types are Arrow's: int64 if every cell is an
    integer or blank, and otherwise float64.
    """
    # By column: the patterns that all its cells so far have matched. With none left, it is text.
    patterns_left: dict[Hashable, list[str]] = {}
    not_blank = set()  # a column of only blanks matches both patterns, but stays text
    for table in tables:
        for column in _columns(table):
            patterns = patterns_left.get(column.name, [_INTEGER, _REAL])
            if not patterns:
                continue
            cells = pc.fill_null(pa.array(column), "")
            patterns_left[column.name] = [each for each in patterns if _all_match(cells, each)]
            if pc.any(pc.not_equal(cells, "")).as_py():
                not_blank.add(column.name)
    return {
        name: pa.int64() if _INTEGER in patterns else pa.float64()
        for name, patterns in patterns_left.items()
        if patterns and name in not_blank
    }


def _all_match(cells: Any, pattern: str) -> bool:
    """Tell whether every cell of an Arrow array of text matches a regular expression."""

    def all_match(some: Any) -> bool:
        """Tell whether some of the cells all match."""
        return bool(pc.all(pc.match_substring_regex(some, pattern)).as_py())

    batches = [cells[start : start + _BATCH] for start in range(0, len(cells), _BATCH)]
    return all_match(cells[:_FIRST_CELLS]) and all(threads.each(all_match, batches))


def in_memory(source: Source, layer: Layer) -> pd.DataFrame:
    """Return the whole table, with the index of the frame that its rows came from."""
    table = layer.whole()
    index = source.index()
    if index is not None:
        # A named index is among the columns too, and pandas would find the name ambiguous.
        table.index = index.set_names([None] * index.nlevels)
    return table
