"""Lines from a GIS layer, joined into a network where they meet."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely import GeometryType

from netclust.errors import InputError, NetclustWarning
from netclust.model import checks, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.readers.network import columns, coordinates, directions, drafts, junctions, noding
from netclust.readers.network.drafts import Draft
from netclust.readers.network.junctions import Vertices
from netclust.readers.tables import Table
from netclust_storage.compiling import Array, Ints

#: In metres; and with no CRS, as a part of the layer's diagonal.
TOLERANCE, RELATIVE_TOLERANCE = 0.1, 1e-6
_MANY_CROSSINGS = 20


class Joining(NamedTuple):
    """What the user said about which lines meet."""

    tolerance: float | str | None = None
    crossings: bool = False
    ends: columns.Pair | None = None


def read(table: Table, shapes: Array, crs: str | None, joining: Joining) -> Draft:
    """`table` has the attributes of `shapes`, row for row."""
    lines, row_of_line, notes = _single_lines(shapes)
    xy, line = shapely.get_coordinates(lines, return_index=True)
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
            "geometry. Give a layer of streets; points go to --points."
        )
    coordinates.check_crs(xy, np.diff(xy, axis=0)[np.diff(line) == 0], crs, table.source)

    is_simple = np.array_equal(row_of_line, np.arange(len(shapes)))
    network = _with_stated_nodes(table, xy, line, crs, joining) if is_simple else None
    if network is not None:
        rows, note = row_of_line, drafts.TWO_WAY
        street = directions.streets(network, directed=True)
    elif joining.ends is not None:
        raise InputError(
            f"--ends (ends=) needs one line and two ids in every row of {table.source}, and cannot "
            "go with --tolerance or --join-crossings. Leave it out to join lines by coordinates."
        )
    else:
        notes["lines of no length skipped"] = len(lines) - len(np.unique(vertices.line))
        vertices = _joined(vertices, crs, joining, table.source, notes)
        network, edge_lines, street = junctions.split(vertices, crs)
        network, rows, note = (
            replace(network, node_ids=None),
            row_of_line[edge_lines],
            drafts.DOUBLED,
        )

    frame = _edge_columns(table.frame, rows, network)
    network = replace(network, columns=frame, credit=columns.credit(frame), source=table.source)
    network = drafts.noted(network, {**table.notes, **notes})
    return Draft(
        network, lambda edge: table.locate(int(rows[edge])), street, note, origin=table, rows=rows
    )


def _single_lines(shapes: Array) -> tuple[Array, Ints, dict[str, int]]:
    """The lines among the shapes and their parts, the row of each, and what was left out."""
    is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    parts, rows = shapes[~is_empty], np.flatnonzero(~is_empty)
    while (shapely.get_type_id(parts) >= GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        rows = rows[whole]
    is_line = np.isin(
        shapely.get_type_id(parts), (GeometryType.LINESTRING, GeometryType.LINEARRING)
    )
    is_line &= ~shapely.is_empty(parts)
    lines_in_row = np.bincount(rows[is_line], minlength=len(shapes))
    notes = {
        "empty geometries skipped": int(is_empty.sum()),
        "geometries that are not lines skipped": int(((lines_in_row == 0) & ~is_empty).sum()),
        "multi-part lines taken apart": int((lines_in_row > 1).sum()),
        "lines whose Z values were ignored": int(shapely.has_z(shapes[lines_in_row > 0]).sum()),
    }
    return parts[is_line], rows[is_line], notes


def _joined(
    vertices: Vertices, crs: str | None, joining: Joining, source: str, notes: dict[str, int]
) -> Vertices:
    unit = units.METRES if crs else units.UNKNOWN
    diagonal = float(np.hypot(*np.ptp(vertices.xy, axis=0)))
    if joining.tolerance is None:
        tolerance = TOLERANCE if crs else RELATIVE_TOLERANCE * diagonal
    else:
        tolerance = units.distance("tolerance", joining.tolerance, unit)
        checks.number("tolerance", tolerance, most=100 if crs else diagonal)
    if tolerance > 0:
        vertices, count = noding.join_ends(vertices, tolerance, crs)
        notes[f"line ends joined within {units.format_distance(tolerance, unit)}"] = count
    if joining.crossings:
        vertices, notes["crossings joined"] = noding.join_crossings(vertices)
    else:
        note = "crossings without a shared vertex, left as bridges (see --join-crossings)"
        notes[note] = count = noding.count_crossings(vertices)
        n_lines = len(np.unique(vertices.line))
        if count >= max(_MANY_CROSSINGS, n_lines / 4):
            warnings.warn(
                f"The {n_lines:,} lines of {source} cross {count:,} times without a shared vertex, "
                "which is a lot for bridges and tunnels. If these are junctions, give "
                "--join-crossings (join_crossings=True).",
                NetclustWarning,
                stacklevel=6,
            )
    return vertices


def _with_stated_nodes(
    table: Table, xy: Array, line: Ints, crs: str | None, joining: Joining
) -> Network | None:
    """The network that the layer's own node ids describe, if it has any that fit its lines."""
    ends = columns.end_columns(table, joining.ends)
    if ends is None or joining.tolerance is not None or joining.crossings:
        return None
    try:
        text = pd.concat([columns.id_text(table, column) for column in ends])
    except InputError:
        return None
    curves = Lines(xy, np.searchsorted(line, np.arange(len(table) + 1)))
    places = xy[np.concatenate([curves.starts[:-1], curves.starts[1:] - 1])]
    nodes, ids = pd.factorize(text)
    node_xy = places[np.unique(nodes, return_index=True)[1]]
    if joining.ends is None:
        # Columns called "from" and "to" may as well hold house numbers or cross streets.
        slack = RELATIVE_TOLERANCE * np.ptp(xy, axis=0).max()
        is_consistent = np.abs(node_xy[nodes] - places).max() <= slack
        if not is_consistent or len(ids) > 1.05 * len(np.unique(places, axis=0)):
            return None
    u, v = nodes.astype(np.int32).reshape(2, -1)
    return Network(
        u,
        v,
        curves.lengths(crs),
        len(ids),
        node_ids=columns.exact_ids(pd.Series(ids)),
        xy=node_xy,
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        _curves=curves,
    )


def _edge_columns(attributes: pd.DataFrame, rows: Ints, network: Network) -> pd.DataFrame:
    frame = columns.tidied(attributes).rename(columns={"length": "source_length"})
    frame = frame.take(rows).reset_index(drop=True).assign(length=network.weight)
    if len(np.unique(rows)) < len(rows):
        frame[drafts.SHARE] = network.weight / np.bincount(rows, network.weight)[rows]
    return frame
