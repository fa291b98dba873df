"""Checks of a network's coordinates, and curves fitted to their nodes.

A *step* is the difference in x and y from one vertex of a line to the next. An edge's *curve* is
its vertices from its node u to its node v. A row's shape may have several *parts*, each a line.

`checks.first` gives the index of the first true flag, or None. `geodesy.transform` gives NaN for a
point that it cannot convert. `Lines` holds many lines end to end, and line `i` is
``vertices[starts[i]:starts[i + 1]]``.
"""

import numpy as np
import shapely

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import cutting
from netclust_storage.compiling import Array, Floats, Ints

_Kind = shapely.GeometryType
#: In degrees, about 5 km. The usual step between a street's vertices is far shorter.
_LONGEST_STEP = 0.05
#: In characters: how much of a CRS an error quotes, as one in WKT is very long.
_QUOTED_CRS = 40


def check_crs(xy: Floats, steps: Floats, crs: str | None, source: str) -> None:
    """Refuse coordinates that cannot be in their CRS. `steps` go from vertex to vertex.

    `xy` has the vertices, and `source` is what messages call the network. With no CRS nothing is
    refused, but coordinates that look like degrees get a warning.
    """
    # A node with no coordinates says nothing about the CRS.
    xy = xy[np.isfinite(xy).all(axis=1)]
    if crs is None:
        if _look_like_degrees(xy, steps):
            words = (
                f"{source} has no CRS, but its coordinates look like longitude and latitude, so "
                "lengths may be in degrees."
            )
            remedy = "For metres, give `network_crs='EPSG:4326'`."
            tell(Note("network-in-degrees", Level.WARNING, words, remedy))
        return
    lon_lat = geodesy.transform(xy, crs, geodesy.LON_LAT)
    if (row := checks.first(np.isnan(lon_lat[:, 0]) | geodesy.off_the_globe(lon_lat))) is not None:
        # If the coordinates would be possible with x and y swapped, that is the likely mistake.
        if geodesy.is_geographic(crs) and _in_range(xy[:, ::-1]):
            remedy = "Longitude must come first."
        else:
            remedy = "Name the right CRS with `network_crs=`."
        raise InputError(
            f"{source} has the coordinates ({xy[row, 0]:.8g}, {xy[row, 1]:.8g}), which are "
            f"impossible in {crs[:_QUOTED_CRS]}. {remedy}"
        )
    # Degrees are possible numbers in most projected CRSs too, so the test above lets them through.
    if not geodesy.is_geographic(crs) and _look_like_degrees(xy, steps):
        raise InputError(
            f"{source} is said to be in {crs[:_QUOTED_CRS]}, but its coordinates look like "
            "longitude and latitude. Give `network_crs='EPSG:4326'`."
        )


def _in_range(xy: Floats) -> bool:
    """Return whether every pair could be a longitude and a latitude."""
    return bool((np.abs(xy) <= (180, 90)).all())


def _look_like_degrees(xy: Floats, steps: Floats) -> bool:
    """Return whether the steps are a small part of a unit, at places that fit the globe.

    In metres or feet a street's usual step is far above `_LONGEST_STEP`. Made-up networks, such as
    random points from 0 to 1, have tiny steps too, so one with a vertex whose x and y are both
    between -1 and 1 does not count.
    """
    sizes = np.hypot(steps[:, 0], steps[:, 1])
    # A repeated vertex is no step, and would pull the median down.
    sizes = sizes[sizes > 0]
    if len(sizes) == 0 or np.median(sizes) >= _LONGEST_STEP or not _in_range(xy):
        return False
    # Every vertex must have a coordinate beyond 1 or -1.
    return bool(np.abs(xy).max(axis=1).min() > 1)


def curves_between_nodes(network: Network, shapes: Array) -> Lines:
    """Return each edge's curve, running from its node u to its node v.

    `shapes` has a geometry for each edge, which may be drawn either way. It is turned if its ends
    then lie nearer to the edge's nodes. An edge with no line runs straight between them.
    """
    assert network.xy is not None
    start = network.xy[network.u]
    end = network.xy[network.v]
    parts, row_of_part = single_lines(shapes)
    drawn, rows = chained(parts, row_of_part)
    # `rows` are the edges that have a drawn line, and these are the rest.
    blank = np.setdiff1d(np.arange(len(shapes)), rows)
    # List the drawn lines and then the straight ones, and put them back in the order of the edges.
    lines = cutting.end_to_end([drawn, Lines.straight(start[blank], end[blank])])
    lines = lines.take(np.argsort(np.concatenate([rows, blank])))

    first = lines.vertices[lines.starts[:-1]]
    last = lines.vertices[lines.starts[1:] - 1]
    misfit_as_drawn = planar_distances(first, start) + planar_distances(last, end)
    misfit_if_turned = planar_distances(last, start) + planar_distances(first, end)
    return lines.turned(misfit_if_turned < misfit_as_drawn)


def planar_distances(a: Floats, b: Floats) -> Floats:
    """Return the straight distance between each pair of places, in the coordinates' own unit."""
    east, north = (a - b).T
    return np.asarray(np.hypot(east, north))


def as_complex(xy: Floats) -> Array:
    """Return each place as one complex number, which is easy to compare, count and subtract."""
    return np.asarray(xy @ (1, 1j))


def single_lines(shapes: Array) -> tuple[Array, Ints]:
    """Return the lines among the shapes and among their parts, and the row of each."""
    parts = shapes
    rows = np.arange(len(shapes))
    # The kinds from MULTIPOINT on have parts, and a collection's parts may have parts too.
    while (shapely.get_type_id(parts) >= _Kind.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        rows = rows[whole]
    is_line = np.isin(shapely.get_type_id(parts), (_Kind.LINESTRING, _Kind.LINEARRING))
    is_line &= ~shapely.is_empty(parts)
    return parts[is_line], rows[is_line]


def chained(parts: Array, row_of_part: Ints) -> tuple[Lines, Ints]:
    """Return one line through all the parts of each row, straight across gaps, and those rows.

    `parts` are single lines, and `row_of_part` has their rows in ascending order. Parts that each
    begin where the last ended stay in their order. Otherwise they are reordered and turned so that
    near ends follow each other.
    """
    xy, part = shapely.get_coordinates(parts, return_index=True)
    rows, starts = np.unique(row_of_part[part], return_index=True)
    starts = np.append(starts, len(xy))
    # A seam is the first vertex of a row's further part. Rows with a gap there need reordering.
    seams = np.flatnonzero((np.diff(part) != 0) & (np.diff(row_of_part[part]) == 0)) + 1
    breaks = seams[(xy[seams] != xy[seams - 1]).any(axis=1)]
    # `at` is the position in `rows` of a row that has such a gap.
    for at in np.unique(np.searchsorted(starts, breaks, "right") - 1):
        span = slice(starts[at], starts[at + 1])
        xy[span] = _in_order(np.split(xy[span], np.flatnonzero(np.diff(part[span])) + 1))
    return Lines(xy, starts), rows


def _in_order(parts: list[Floats]) -> Floats:
    """Chain parts together, growing the first at either end by whichever part is nearest.

    Each part is an array of vertices, and the result has them all. The list is emptied.
    """
    chain = parts.pop(0)
    # The first and the last vertex of each part that is left.
    tips = np.array([part[[0, -1]] for part in parts])
    while parts:
        # The axes are the part, its start or its end, and the chain's end or its start.
        gaps = np.linalg.norm(tips[:, :, None] - chain[[-1, 0]], axis=3)
        nearest, meets_by_its_end, goes_before = np.unravel_index(gaps.argmin(), gaps.shape)
        part = parts.pop(nearest)
        tips = np.delete(tips, nearest, axis=0)
        # A part that goes after the chain must meet it with its start, and one that goes before
        # with its end. Otherwise it is turned.
        if meets_by_its_end != goes_before:
            part = part[::-1]
        chain = np.concatenate([part, chain] if goes_before else [chain, part])
    return chain
