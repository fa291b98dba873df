"""Chance as points that fall by area and are then snapped, as addresses and parcels are.

Land is sampled on a jittered lattice, and each sample is snapped as a row would be. A point keeps
its band of distance from the streets, so a park that has no addresses adds none to its street.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netclust.building.placing import Placer
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy
from netclust.model.points import Placement
from netclust.null_models.area import Area
from netclust.null_models.spatial_randomness import SpatialRandomness, Spots
from netclust.streets.ground import Streets
from netclust_storage.compiling import Flags, Floats, Ints

if TYPE_CHECKING:
    from shapely import Geometry

# In metres: the finest lattice, and the length of street whose samples make one spot.
_FINEST, _SPOT = 2.0, 5.0
_MOST_SAMPLES, _AT_ONCE = 4_000_000, 500_000
# The shares of the points that are nearer to a street than the outer limit of each band.
_BANDS = (0.25, 0.5, 0.75, 0.9, 0.98)
# In metres: of fixes taken on a street, a half and four fifths are nearer its middle than these.
_ON_STREET = {0.5: 10.0, 0.8: 16.0}


def are_off_streets(source: Source, streets: Streets) -> bool:
    if source.snapping is None:
        return False
    edge, _, moved = source.placement
    metres = np.quantile(moved[edge >= 0], [*_ON_STREET]) / _metre(source, streets)
    return bool((metres > [*_ON_STREET.values()]).any())


def _metre(source: Source, streets: Streets) -> float:
    """In the unit of snap distances."""
    if streets.network.crs or source.ruler is None:
        return 1.0
    return streets.metre * float(source.ruler.lengths.sum() / (streets.length.sum() or 1))


def scatter(
    source: Source,
    streets: Streets,
    rows: Ints,
    by_edge: tuple[Floats, Ints, Ints],
    area: Area | None,
    is_first: Flags,
) -> SpatialRandomness:
    """`by_edge` are the exposure, the stratum and the rank. `rows` and `is_first` go by point."""
    if source.snapping is None:
        raise InputError(
            f"The rows of {source.name} were not snapped from coordinates, so they cannot fall by "
            "area. Leave out `by_area=True`."
        )
    exposure, strata, rank = by_edge
    own = Placement._make(each[rows] for each in source.placement)
    limits, size = np.quantile(own.snap_distance, _BANDS), _SPOT * streets.metre

    def spots_of(edge: Ints, offset: Floats, moved: Floats) -> Spots:
        share = streets.share_of(edge, offset)
        count = np.ceil(streets.length[edge] / size).clip(1)
        first = np.minimum(np.floor(share * count), count - 1)
        # All the land beyond a bend or a dead end goes to one exact place.
        is_corner = pd.Series(2.0 * edge + share).duplicated(keep=False).to_numpy()
        start, end = (np.where(is_corner, share, (first + n) / count) for n in (0, 1))
        band, mass = limits.searchsorted(moved), exposure[edge]
        if area is not None:
            mass = mass * area.holds(edge, offset)
        return Spots(edge, start, end, band, strata[edge], mass)

    # The points are samples too, so none lies where chance could not put it.
    points = spots_of(*own)
    ground, plane, stays = _land(source, streets, rows, area)
    samples = _samples(source, streets, ground, plane, float(own.snap_distance.max()))
    parts = [points, *(spots_of(*each) for each in samples)]
    table = pd.DataFrame(Spots._make(map(np.concatenate, zip(*parts, strict=True)))._asdict())
    table = table.groupby(list(Spots._fields[:-1]), as_index=False)["mass"].sum()
    land = Spots._make(table[name].to_numpy() for name in Spots._fields)
    if area is not None:
        stays |= ~area.holds(own.edge, own.offset)
    # The points' own spots follow, with no mass, to tell their kinds.
    spots, spot = land.then(points._replace(mass=0 * points.mass)).pinned(
        len(land.edge) + np.arange(len(rows)), stays, own.edge, streets.share_of(*own[:2])
    )
    return spots.scatter(spot, is_first, rank, streets.network.weight, overlaps=True)


def _land(
    source: Source, streets: Streets, rows: Ints, area: Area | None
) -> tuple["Geometry", str | None, Flags]:
    """The study area if it holds every point, and otherwise their convex hull; and its CRS.

    The points that stay put come last. Those at the hull's corners do: they are at its edge by
    definition, where chance would seldom put another.
    """
    import shapely

    crs = streets.network.crs
    xy = geodesy.transform(source.located("redraw")[rows], source.crs, crs)
    plane = crs and geodesy.flat_around(xy[0], crs)
    is_held = area is not None and shapely.intersects_xy(area.shape, *xy.T).all()
    land: Geometry = area.shape if area and is_held else shapely.multipoints(xy)
    land = shapely.transform(land, lambda each: geodesy.transform(each, crs, plane))
    flat, land = shapely.get_coordinates(land), land if is_held else land.convex_hull
    stays = np.zeros(len(rows), bool)
    if not is_held:
        stays = np.isin(flat @ [1, 1j], shapely.get_coordinates(land) @ [1, 1j])
    if land.area == 0:
        raise InputError(f"The rows of {source.name} span no area. Leave out `by_area=True`.")
    return land, plane, stays


def _samples(
    source: Source, streets: Streets, land: "Geometry", plane: str | None, longest: float
) -> Iterator[tuple[Ints, Floats, Floats]]:
    import shapely

    assert source.snapping is not None
    shapely.prepare(land)
    left, bottom, right, top = land.bounds
    step = np.sqrt((right - left) * (top - bottom) / _MOST_SAMPLES)
    step = max(step, _FINEST * _metre(source, streets))
    across, up = (int(each / step) + 1 for each in (right - left, top - bottom))
    placer, random = Placer.like(dict(source.snapping), streets.network), np.random.default_rng(0)
    for start in range(0, across * up, _AT_ONCE):
        cells = np.column_stack(np.divmod(np.arange(start, min(start + _AT_ONCE, across * up)), up))
        places = (cells + random.random(cells.shape)) * step + [left, bottom]
        places = places[shapely.intersects_xy(land, *places.T)]
        edge, offset, moved = placer.nearest(places, plane)
        kept = (edge >= 0) & (moved <= longest)
        yield edge[kept], offset[kept], moved[kept]
