"""Lines from a GIS layer, joined into a network where they meet.

If the rows name their nodes, those ids say what is joined and each row is one edge. Otherwise the
lines are *noded*: given a shared vertex wherever they meet, and then cut at the junctions.

The *tolerance* is the widest gap between lines that noding closes. A *level* counts storeys from
the ground, and lines on different ones do not meet; a `stack` has the level of every vertex. A
*trace* says which stretch of which row each edge runs along. Overture's *connectors* are the ids
that its map data gives to junctions. The result is a `Draft`: a network in which each direction or
copy of a street is still an edge.

`Vertices` gives each vertex a line, a place and an id, and those with the same id are joined.
`notes` is a tally, for the user, of what was mended or assumed. `ends` names the two columns of
node ids.

An edge's *weight* is its cost of travel, which here is always its measured length. `columns.tidied`
gives each column one plain type, and `columns.credit` is any attribution that OpenStreetMap's data
requires. `checks.first` gives the index of the first true flag, or None.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from netclust.errors import InputError
from netclust.model import checks, provenance, units
from netclust.model.network import Network
from netclust.model.traces import Trace
from netclust.notes import Level, Note, tell
from netclust.readers.network import columns, coordinates, directions, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.lines import (
    connectors,
    flyovers,
    junctions,
    levels,
    line_shares,
    loose_ends,
    node_ids,
    noding,
)
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats, Ints

#: In metres: the default gap that is closed, which allows for rounding but for no real distance.
TOLERANCE = 0.1
#: The same for a layer with no CRS, as a share of its diagonal.
RELATIVE_TOLERANCE = 1e-6
#: In metres: a wider tolerance would join neighbouring streets.
_WIDEST_TOLERANCE = 100
#: Unjoined crossings get a warning if there are this many, and one for every `_LINES_PER_CROSSING`.
#: A few are ordinary bridges, and a larger layer has more. Only when they are common beside its
#: lines were its junctions probably left undrawn. The exact figures are a judgement.
_MANY_CROSSINGS = 20
_LINES_PER_CROSSING = 4
#: How many shapes are looked at to say what a layer without lines has instead.
_SHAPES_SAMPLED = 1000

_EMPTY = Note.counting("lines-empty", Level.NOTICE, "empty geometries skipped")
_NOT_LINES = Note.counting("not-lines", Level.NOTICE, "geometries that are not lines skipped")
_NO_LENGTH = Note.counting("lines-without-length", Level.ROUTINE, "lines of no length skipped")
_TAKEN_APART = Note.counting("parts-separated", Level.ROUTINE, "multi-part lines taken apart")
_TAKEN_AS_ONE = Note.counting("parts-chained", Level.NOTICE, "multi-part lines taken as one edge")
_FLATTENED = Note.counting("heights-ignored", Level.ROUTINE, "lines whose Z values were ignored")
_CROSSINGS_JOINED = Note.counting("crossings-joined", Level.ROUTINE, "crossings joined")
_BRIDGES = Note.counting(
    "crossings-left-apart",
    Level.NOTICE,
    "crossings without a shared vertex, left as bridges",
    "If they are junctions, give `join_crossings=True`.",
    key="crossings without a shared vertex, left as bridges (see `join_crossings=True`)",
)


class LineJoining(NamedTuple):
    """What the user said about which lines meet."""

    tolerance: float | str | None = None
    #: Whether lines that cross without a shared vertex are joined.
    crossings: bool = False
    #: The two columns of node ids.
    ends: columns.Pair | None = None
    levels: str | columns.Pair | None = None


class _Layer(NamedTuple):
    """A layer's rows, and the single lines that their shapes consist of."""

    table: Table
    shapes: Array
    crs: str | None
    lines: Array
    row_of_line: Ints
    #: For each vertex of the lines: its line, its place, and that place with a height or NaN.
    line: Ints
    xy: Floats
    xyz: Floats

    def lines_in_row(self) -> Ints:
        """Return how many lines each row has."""
        return np.bincount(self.row_of_line, minlength=len(self.shapes))


class _Edges(NamedTuple):
    """The edges that a layer's lines became, before they have columns."""

    network: Network
    #: For each edge: its row, and a number that it shares with its copies.
    rows: Ints
    street: Ints
    #: The note that will count the copies.
    merge_note: Note
    trace: Trace
    #: Whether the Z values served to keep lines apart.
    uses_heights: bool = False


def read(table: Table, shapes: Array, crs: str | None, joining: LineJoining) -> Draft:
    """Join lines into a network. The `table` has the attributes of `shapes`, row for row."""
    layer = _layer(table, shapes, crs)
    vertices = noding.identified(layer.line, layer.xy)  # those in one place share an id
    _check_lines(layer, vertices)
    tolerance = _tolerance(joining, layer.xy, crs)
    notes = dict(table.notes)
    edges = _by_ids(layer, joining, tolerance, notes)
    if edges is None:
        edges = _by_coordinates(layer, vertices, joining, tolerance, notes)
    # Lengths are measured on the flat, so count the rows whose heights went unused.
    if not edges.uses_heights:
        notes[_FLATTENED] = shapely.has_z(shapes[layer.lines_in_row() > 0]).sum()

    rows = edges.rows
    frame = _edge_columns(table.frame, rows, edges.network)
    # Keep the levels that the user named as a column, since only the usual ones could be found
    # again.
    if joining.levels is not None:
        frame[levels.COLUMN] = levels.of_rows(table, joining.levels)[rows]
    network = replace(
        edges.network, columns=frame, credit=columns.credit(frame), source=table.source
    )
    # `traced` records the user's rows with the trace, and `noted` adds the tally.
    # `locate` names an edge's row in a message, edges with the same `street` are merged later, and
    # `origin` is the table that the columns came from.
    return Draft(
        network=drafts.noted(drafts.traced(network, table.frame, edges.trace), notes),
        locate=lambda edge: table.locate(int(rows[edge])),
        street=edges.street,
        merge_note=edges.merge_note,
        origin=table,
        rows=rows,
    )


def _layer(table: Table, shapes: Array, crs: str | None) -> _Layer:
    """Take the shapes apart into lines and vertices, and refuse a vertex that is not finite."""
    lines, row_of_line = coordinates.single_lines(shapes)
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    xy = np.ascontiguousarray(xyz[:, :2])
    if (at := checks.first(~np.isfinite(xy).all(axis=1))) is not None:
        raise InputError(
            f"{table.where(row_of_line[line[at]])} has a vertex that is not a finite number. "
            "Mend or remove that line."
        )
    return _Layer(table, shapes, crs, lines, row_of_line, line, xy, xyz)


def _check_lines(layer: _Layer, vertices: Vertices) -> None:
    """Refuse a layer that has no line of any length, or whose lines cannot be in its CRS."""
    source = layer.table.source
    # `vertices` has only the lines that have some length.
    if len(vertices.id) == 0:
        kinds = {shape.geom_type for shape in layer.shapes[:_SHAPES_SAMPLED] if shape is not None}
        raise InputError(
            f"There are no lines in {source}; it has {', '.join(sorted(kinds)) or 'no'} "
            "geometry. Give a layer of streets; the points are given apart."
        )
    # The steps from vertex to vertex within each line show whether the coordinates are degrees.
    steps = np.diff(layer.xy, axis=0)[np.diff(layer.line) == 0]
    coordinates.check_crs(layer.xy, steps, layer.crs, source)


def _tolerance(joining: LineJoining, xy: Floats, crs: str | None) -> float:
    """Return the widest gap to close: in metres, or with no CRS in the layer's own unit.

    The user's own may have a unit, as in "2ft". It is refused if it is wider than
    `_WIDEST_TOLERANCE` or, with no CRS, than the whole layer.
    """
    diagonal = float(np.hypot(*np.ptp(xy, axis=0)))
    if joining.tolerance is None:
        return TOLERANCE if crs else RELATIVE_TOLERANCE * diagonal
    unit = units.METRES if crs else units.UNKNOWN
    tolerance = units.distance("tolerance", joining.tolerance, unit)
    return checks.number("tolerance", tolerance, most=_WIDEST_TOLERANCE if crs else diagonal)


def _by_ids(
    layer: _Layer, joining: LineJoining, tolerance: float, notes: dict[str, int]
) -> _Edges | None:
    """Return the edges that the layer's own node ids describe, and add to the `notes`.

    Return None if it has no ids that fit, or if the user asked for it to be joined otherwise.
    """
    table = layer.table
    if (ends := columns.end_columns(table, joining.ends)) is None:
        return None
    has_levels = joining.levels is not None and not levels.are_ignored(joining.levels)
    # Each of these options asks for joining by coordinates. That overrules ids that were merely
    # found, and contradicts ids that the user named.
    if joining.tolerance is not None or joining.crossings or has_levels:
        if joining.ends is not None:
            raise InputError(
                f"`ends=` joins the lines of {table.source} by their ids, and cannot go "
                "with `tolerance=`, `join_crossings=True` or `levels=`. Leave it out to join "
                "lines by coordinates."
            )
        notes[_ids_unused(ends)] = len(table)
        return None
    courses, rows = coordinates.chained(layer.lines, layer.row_of_line)  # one line for each row
    # This gives either a network, or any pair of columns whose values did not fit the lines.
    noded, unused = node_ids.read(table, courses, rows, layer.crs, joining.ends, tolerance)
    if noded is None:
        if unused is not None:
            notes[_ids_unused(unused)] = len(table)
        return None
    notes[_TAKEN_AS_ONE] = int((layer.lines_in_row() > 1).sum())
    notes.update(noded.notes)
    return _Edges(
        network=noded.network,
        rows=noded.rows,
        # A layer with ids may list each direction of a street as a row, so opposite edges pair off.
        street=directions.streets(noded.network, directed=True),
        merge_note=drafts.TWO_WAY,
        trace=Trace.of_whole_lines(noded.rows),
    )


def _ids_unused(ends: columns.Pair) -> Note:
    """Make the note for columns that are named like node ids, and that did not join the lines."""
    phrase = f"rows joined by coordinates, not by {ends[0]!r} and {ends[1]!r}"
    return Note.counting("node-ids-unused", Level.NOTICE, phrase)


def _by_coordinates(
    layer: _Layer, drawn: Vertices, joining: LineJoining, tolerance: float, notes: dict[str, int]
) -> _Edges:
    """Node the lines with these `drawn` vertices, cut them into edges, and add to the `notes`."""
    table = layer.table
    notes.update(_count_odd_shapes(layer, drawn))
    stack = None
    noded = None
    # Whatever the user says about which lines meet overrules Overture's connectors. `joined` gives
    # None if the layer has none that fit its lines.
    if joining == LineJoining():
        noded = connectors.joined(table, drawn, layer.row_of_line, layer.crs)
    if noded is not None:
        # Connectors extend no line, so the lines count as having been drawn this way.
        drawn = noded
    else:
        row_of_vertex = layer.row_of_line[layer.line]
        stack = levels.found(table, joining.levels, row_of_vertex, layer.line, layer.xyz)
        if stack is not None:
            # Give the vertices ids afresh, so that a flyover shares none with the road beneath it.
            drawn = flyovers.identified(layer.line, layer.xy, stack)
        noded = _with_ends_joined(drawn, stack, layer.crs, tolerance, notes)
        noded = _with_crossings(noded, stack, joining.crossings, table.source, notes)
    split = junctions.split(noded, layer.crs)
    # The vertices' ids were made up here, and would mean nothing to the user.
    network = replace(split.network, node_ids=None)
    return _Edges(
        network=network,
        rows=layer.row_of_line[split.line],
        street=split.course,  # the same for edges that have the same vertices
        merge_note=drafts.DOUBLED,
        trace=line_shares.traced(drawn, noded, split.line, network, layer.row_of_line),
        uses_heights=stack is not None and stack.origin == levels.Z_VALUES,
    )


def _count_odd_shapes(layer: _Layer, vertices: Vertices) -> dict[str, int]:
    """Count the shapes that are anything but one line of some length."""
    lines_in_row = layer.lines_in_row()
    is_empty = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    return {
        _EMPTY: int(is_empty.sum()),
        _NOT_LINES: int(((lines_in_row == 0) & ~is_empty).sum()),
        _TAKEN_APART: int((lines_in_row > 1).sum()),
        _NO_LENGTH: len(layer.lines) - len(np.unique(vertices.line)),
    }


def _with_ends_joined(
    vertices: Vertices,
    stack: levels.Levels | None,
    crs: str | None,
    tolerance: float,
    notes: dict[str, int],
) -> Vertices:
    """Extend the lines' ends to what is within the tolerance, and count them in the `notes`."""
    # Ends that touch exactly share an id already, so there is no gap to close.
    if tolerance == 0:
        return vertices
    vertices, count = loose_ends.join_ends(vertices, tolerance, crs)
    if stack is not None and stack.is_vague.all():
        # Where only whole lines have levels, all of them are *vague*, and a bridge must land on the
        # road that it ends at. So ends are joined again, this time across levels.
        vertices, n_landed = loose_ends.join_ends(vertices, tolerance, crs, across=True)
        count += n_landed
    within = units.format_distance(tolerance, units.METRES if crs else units.UNKNOWN)
    phrase = f"line ends joined within {within}"
    notes[Note.counting("line-ends-joined", Level.ROUTINE, phrase)] = count
    return vertices


def _with_crossings(
    vertices: Vertices, stack: levels.Levels | None, join: bool, source: str, notes: dict[str, int]
) -> Vertices:
    """Count in the `notes` where lines cross with no shared vertex, and `join` them if asked."""
    # `count` is of the crossings on one level, and `n_apart` of those between different levels.
    vertices, count, n_apart = noding.crossed(vertices, join=join)
    if stack is not None:
        phrase = f"places where lines were kept apart by {stack.origin}"
        remedy = "To join them, give `levels='none'`."
        # The key is what the count is listed under in the network's notes.
        key = f"{phrase} (see `levels=`)"
        notes[Note.counting("levels-kept-apart", Level.NOTICE, phrase, remedy, key=key)] = n_apart
    if join:
        notes[_CROSSINGS_JOINED] = count
        return vertices
    notes[_BRIDGES] = count
    n_lines = len(np.unique(vertices.line))
    if count >= max(_MANY_CROSSINGS, n_lines / _LINES_PER_CROSSING):
        words = (
            f"The {n_lines:,} lines of {source} cross {count:,} times without a shared vertex, "
            "which is a lot for bridges and tunnels."
        )
        remedy = "If these are junctions, give `join_crossings=True`."
        tell(Note("many-crossings", Level.WARNING, words, remedy))
    return vertices


def _edge_columns(attributes: pd.DataFrame, rows: Ints, network: Network) -> pd.DataFrame:
    """Give each edge its row's attributes, its length and, if lines were cut, its share of one."""
    # "length" is always the measured length, so a column of the user's by that name is renamed.
    frame = columns.tidied(attributes).rename(columns={"length": "source_length"})
    frame = frame.take(rows).reset_index(drop=True).assign(length=network.weight)
    # `rows` has each edge's row. A row that repeats was cut. Its edges' shares let a value for the
    # whole row, such as a cost, be divided among them later.
    if len(np.unique(rows)) < len(rows):
        frame[provenance.SHARE] = network.weight / np.bincount(rows, network.weight)[rows]
    return frame
