"""Lines from a GIS layer, joined into a network where they meet."""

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
    node_ids,
    noding,
)
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats, Ints

#: In metres; and with no CRS, as a part of the layer's diagonal.
TOLERANCE, RELATIVE_TOLERANCE = 0.1, 1e-6
_MANY_CROSSINGS = 20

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


class Joining(NamedTuple):
    """What the user said about which lines meet."""

    tolerance: float | str | None = None
    crossings: bool = False
    ends: columns.Pair | None = None
    levels: str | columns.Pair | None = None


def read(table: Table, shapes: Array, crs: str | None, joining: Joining) -> Draft:
    """`table` has the attributes of `shapes`, row for row."""
    lines, row_of_line = coordinates.single_lines(shapes)
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    xy = np.ascontiguousarray(xyz[:, :2])
    if (at := checks.first(~np.isfinite(xy).all(axis=1))) is not None:
        raise InputError(
            f"{table.where(row_of_line[line[at]])} has a vertex that is not a finite number. "
            "Mend or remove that line."
        )
    vertices = noding.identified(line, xy)
    if len(vertices.id) == 0:
        kinds = {shape.geom_type for shape in shapes[:1000] if shape is not None}
        raise InputError(
            f"There are no lines in {table.source}; it has {', '.join(sorted(kinds)) or 'no'} "
            "geometry. Give a layer of streets; the points are given apart."
        )
    coordinates.check_crs(xy, np.diff(xy, axis=0)[np.diff(line) == 0], crs, table.source)

    tolerance = _tolerance(joining, xy, crs)
    notes = dict(table.notes)
    parts_in_row = np.bincount(row_of_line, minlength=len(shapes))
    n_parted = int((parts_in_row > 1).sum())
    noded = _by_ids(table, lines, row_of_line, crs, joining, tolerance, notes)
    if noded is not None:
        network, rows, note = noded.network, noded.rows, drafts.TWO_WAY
        street = directions.streets(network, directed=True)
        notes |= {_TAKEN_AS_ONE: n_parted, **noded.notes}
        stack = None
        trace = Trace.of_whole_lines(rows)
    else:
        is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
        notes |= {
            _EMPTY: int(is_empty.sum()),
            _NOT_LINES: int(((parts_in_row == 0) & ~is_empty).sum()),
            _TAKEN_APART: n_parted,
            _NO_LENGTH: len(lines) - len(np.unique(vertices.line)),
        }
        drawn = vertices
        stack = None
        # Whatever the user says about which lines meet overrules the connectors.
        is_told = joining != Joining()
        connected = None if is_told else connectors.joined(table, drawn, row_of_line, crs)
        if connected is not None:
            drawn = vertices = connected
        else:
            stack = levels.found(table, joining.levels, row_of_line[line], line, xyz)
            if stack is not None:
                drawn = flyovers.identified(line, xy, stack)
            vertices = _joined(drawn, stack, crs, tolerance, joining.crossings, table.source, notes)
        network, edge_lines, street = junctions.split(vertices, crs)
        network = replace(network, node_ids=None)
        rows, note = row_of_line[edge_lines], drafts.DOUBLED
        trace = line_shares.traced(drawn, vertices, edge_lines, network, row_of_line)
    if stack is None or stack.origin != levels.Z_VALUES:
        notes[_FLATTENED] = shapely.has_z(shapes[parts_in_row > 0]).sum()

    frame = _edge_columns(table.frame, rows, network)
    if joining.levels is not None:
        frame[levels.COLUMN] = levels.of_rows(table, joining.levels)[rows]
    network = replace(network, columns=frame, credit=columns.credit(frame), source=table.source)
    network = drafts.noted(drafts.traced(network, table.frame, trace), notes)
    return Draft(
        network, lambda edge: table.locate(int(rows[edge])), street, note, origin=table, rows=rows
    )


def _tolerance(joining: Joining, xy: Floats, crs: str | None) -> float:
    diagonal = float(np.hypot(*np.ptp(xy, axis=0)))
    if joining.tolerance is None:
        return TOLERANCE if crs else RELATIVE_TOLERANCE * diagonal
    unit = units.METRES if crs else units.UNKNOWN
    tolerance = units.distance("tolerance", joining.tolerance, unit)
    return checks.number("tolerance", tolerance, most=100 if crs else diagonal)


def _by_ids(
    table: Table,
    lines: Array,
    row_of_line: Ints,
    crs: str | None,
    joining: Joining,
    tolerance: float,
    notes: dict[str, int],
) -> node_ids.Noded | None:
    """The network that the layer's own node ids describe, unless it is to be joined otherwise."""
    if (ends := columns.end_columns(table, joining.ends)) is None:
        return None
    has_levels = joining.levels is not None and not levels.are_ignored(joining.levels)
    if joining.tolerance is not None or joining.crossings or has_levels:
        if joining.ends is not None:
            raise InputError(
                f"`ends=` joins the lines of {table.source} by their ids, and cannot go "
                "with `tolerance=`, `join_crossings=True` or `levels=`. Leave it out to join "
                "lines by coordinates."
            )
        unused: columns.Pair | None = ends
    else:
        courses, rows = coordinates.chained(lines, row_of_line)
        noded, unused = node_ids.read(table, courses, rows, crs, joining.ends, tolerance)
        if noded is not None:
            return noded
    if unused is not None:
        phrase = f"rows joined by coordinates, not by {unused[0]!r} and {unused[1]!r}"
        notes[Note.counting("node-ids-unused", Level.NOTICE, phrase)] = len(table)
    return None


def _joined(
    vertices: Vertices,
    stack: levels.Levels | None,
    crs: str | None,
    tolerance: float,
    crossings: bool,
    source: str,
    notes: dict[str, int],
) -> Vertices:
    if tolerance > 0:
        vertices, count = noding.join_ends(vertices, tolerance, crs)
        if stack is not None and stack.is_vague.all():
            vertices, landed = noding.join_ends(vertices, tolerance, crs, across=True)
            count += landed
        within = units.format_distance(tolerance, units.METRES if crs else units.UNKNOWN)
        phrase = f"line ends joined within {within}"
        notes[Note.counting("line-ends-joined", Level.ROUTINE, phrase)] = count
    vertices, count, n_apart = noding.crossed(vertices, join=crossings)
    if stack is not None:
        phrase = f"places where lines were kept apart by {stack.origin}"
        remedy = "To join them, give `levels='none'`."
        key = f"{phrase} (see `levels=`)"
        notes[Note.counting("levels-kept-apart", Level.NOTICE, phrase, remedy, key=key)] = n_apart
    if crossings:
        notes[_CROSSINGS_JOINED] = count
        return vertices
    notes[_BRIDGES] = count
    n_lines = len(np.unique(vertices.line))
    if count >= max(_MANY_CROSSINGS, n_lines / 4):
        words = (
            f"The {n_lines:,} lines of {source} cross {count:,} times without a shared vertex, "
            "which is a lot for bridges and tunnels."
        )
        remedy = "If these are junctions, give `join_crossings=True`."
        tell(Note("many-crossings", Level.WARNING, words, remedy))
    return vertices


def _edge_columns(attributes: pd.DataFrame, rows: Ints, network: Network) -> pd.DataFrame:
    frame = columns.tidied(attributes).rename(columns={"length": "source_length"})
    frame = frame.take(rows).reset_index(drop=True).assign(length=network.weight)
    if len(np.unique(rows)) < len(rows):
        frame[provenance.SHARE] = network.weight / np.bincount(rows, network.weight)[rows]
    return frame
