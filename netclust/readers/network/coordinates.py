"""Checks of a network's coordinates, and curves fitted to their nodes."""

import numpy as np
import shapely

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import cutting
from netclust_storage.compiling import Array, Floats, Ints

_OPTION = "`network_crs=`"
_Kind = shapely.GeometryType


def check_crs(xy: Floats, steps: Floats, crs: str | None, source: str) -> None:
    """Refuse coordinates that cannot be in their CRS. `steps` go from vertex to vertex."""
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
        swapped = geodesy.is_geographic(crs) and _in_range(xy[:, ::-1])
        remedy = "Longitude must come first." if swapped else f"Name the right CRS with {_OPTION}."
        raise InputError(
            f"{source} has the coordinates ({xy[row, 0]:.8g}, {xy[row, 1]:.8g}), which are "
            f"impossible in {crs[:40]}. {remedy}"
        )
    if not geodesy.is_geographic(crs) and _look_like_degrees(xy, steps):
        raise InputError(
            f"{source} is said to be in {crs[:40]}, but its coordinates look like longitude and "
            "latitude. Give `network_crs='EPSG:4326'`."
        )


def _in_range(xy: Floats) -> bool:
    return bool((np.abs(xy) <= (180, 90)).all())


def _look_like_degrees(xy: Floats, steps: Floats) -> bool:
    """Streets a small part of a unit long, somewhere other than in the unit square."""
    sizes = np.hypot(*steps.T)
    sizes = sizes[sizes > 0]
    is_fine = len(sizes) > 0 and np.median(sizes) < 0.05
    return bool(is_fine and _in_range(xy) and np.abs(xy).max(axis=1).min() > 1)


def curves_between_nodes(network: Network, shapes: Array) -> Lines:
    """The course of each edge from u to v. A shape may run either way; None means straight."""
    assert network.xy is not None
    start, end = network.xy[network.u], network.xy[network.v]
    parts, row = single_lines(shapes)
    drawn, rows = chained(parts, row)
    blank = np.setdiff1d(np.arange(len(shapes)), rows)
    lines = cutting.end_to_end([drawn, Lines.straight(start[blank], end[blank])])
    lines = lines.take(np.argsort(np.concatenate([rows, blank])))
    first, last = lines.vertices[lines.starts[:-1]], lines.vertices[lines.starts[1:] - 1]

    def misfit(at_u: Floats, at_v: Floats) -> Array:
        return np.asarray(np.hypot(*(at_u - start).T) + np.hypot(*(at_v - end).T))

    return lines.turned(misfit(last, first) < misfit(first, last))


def single_lines(shapes: Array) -> tuple[Array, Ints]:
    """The lines among the shapes and their parts, and the row of each."""
    parts, rows = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _Kind.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        rows = rows[whole]
    is_line = np.isin(shapely.get_type_id(parts), (_Kind.LINESTRING, _Kind.LINEARRING))
    is_line &= ~shapely.is_empty(parts)
    return parts[is_line], rows[is_line]


def chained(parts: Array, row_of_part: Ints) -> tuple[Lines, Ints]:
    """One line through all the parts of each row, straight across any gaps; and those rows."""
    xy, part = shapely.get_coordinates(parts, return_index=True)
    rows, starts = np.unique(row_of_part[part], return_index=True)
    starts = np.append(starts, len(xy))
    seams = np.flatnonzero((np.diff(part) != 0) & (np.diff(row_of_part[part]) == 0)) + 1
    breaks = seams[(xy[seams] != xy[seams - 1]).any(axis=1)]
    for at in np.unique(np.searchsorted(starts, breaks, "right") - 1):
        span = slice(starts[at], starts[at + 1])
        xy[span] = _in_order(np.split(xy[span], np.flatnonzero(np.diff(part[span])) + 1))
    return Lines(xy, starts), rows


def _in_order(parts: list[Floats]) -> Floats:
    """Grow the first part at either end, each time by the part that is nearest."""
    chain = parts.pop(0)
    tips = np.array([part[[0, -1]] for part in parts])
    while parts:
        gaps = np.linalg.norm(tips[:, :, None] - chain[[-1, 0]], axis=3)
        nearest, tip, is_before = np.unravel_index(gaps.argmin(), gaps.shape)
        part, tips = parts.pop(nearest), np.delete(tips, nearest, axis=0)
        part = part if tip == is_before else part[::-1]
        chain = np.concatenate([part, chain] if is_before else [chain, part])
    return chain
