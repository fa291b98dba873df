"""Points that fall by area and are then snapped, as addresses and parcels are.

A street's *catchment* is the land that snaps to it. To measure it, the land is sampled on a
jittered lattice, and each sample is snapped as a row would be. The samples become the spots of
`spatial_randomness`. Their setting is a *band* of distance from the streets. A point keeps its
band, so a park that has no addresses adds none to its street.

A *spot* is a part of an edge, or one position, with a *mass* that says how likely it is to be
drawn. A point is redrawn among the spots of its own *kind*, which is its band together with its
*stratum*, or class of edges. A *share* is a position along an edge, from 0 to 1. A source's
`snapping` holds the rules by which its rows were snapped, and is None if they were not.

A `Placement` gives each row or sample its `edge`, which is negative if it has none, its `offset`,
and the `snap_distance` that it was moved. An edge's *exposure* multiplies the chance of falling on
it. `streets.metre` is a metre in the unit of `streets.length`, and `points.area` is the study area,
if there is one.

To *snap* a point is to move it onto an edge near it. An edge's *weight* is its cost, such as travel
time, and offsets along it are in that unit. Its *length* is on the ground. `geodesy.transform`
takes coordinates from one CRS to another.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from netclust.building.placing import Placer
from netclust.errors import InputError
from netclust.model import geodesy
from netclust.model.points import Placement
from netclust.null_models.observed import ObservedPoints
from netclust.null_models.spatial_randomness import SpatialRandomness, Spots
from netclust.null_models.survey import EdgeRisk
from netclust_storage.compiling import Flags, Floats, Ints

if TYPE_CHECKING:
    from shapely import Geometry

# In metres: the least spacing of the lattice, which is finer than an address is known.
_FINEST_SPACING = 2.0
# In metres: the samples on this much street make one spot, which keeps the table of spots small.
_SPOT_LENGTH = 5.0
# Wider land gets a coarser lattice, so that snapping it takes only seconds.
_MOST_SAMPLES = 4_000_000
# The samples that are snapped together, which bounds the memory.
_SAMPLES_AT_ONCE = 500_000
# The shares of the points that are nearer to a street than the outer limit of each band. The
# last bands hold few points, since far from the streets a few points are spread over much land.
_BANDS = (0.25, 0.5, 0.75, 0.9, 0.98)
# Quantiles, in metres, of how far GPS fixes that were taken on a street lie from its centre line.
# That is, half are within 10 m, and four in five within 16 m.
_ON_STREET = {0.5: 10.0, 0.8: 16.0}


class _Land(NamedTuple):
    """The ground that points may fall on."""

    shape: "Geometry"
    #: The flat CRS that the shape is in, or None if the network has no CRS.
    crs: str | None
    #: By point: whether it is a corner of the land, because the land is the points' hull.
    is_corner: Flags


def are_off_streets(points: ObservedPoints) -> bool:
    """Tell whether snapping moved the points further than it moves GPS fixes taken on a street.

    It did if any of the quantiles in `_ON_STREET` is exceeded.
    """
    if points.source.snapping is None:  # the rows were given along the edges, and did not move
        return False
    moved = points.source.placement.snap_distance[points.rows]
    metres = np.quantile(moved, list(_ON_STREET)) / _metre(points)
    return bool((metres > list(_ON_STREET.values())).any())


def _metre(points: ObservedPoints) -> float:
    """Return a metre in the unit of the snap distances.

    With a CRS they are in metres. With none they are in the unit of the coordinates, which need not
    be that of `streets.length`. The ratio of the two units is found by totalling the edges in each:
    `ruler.lengths` measures them from their coordinates. There is no ruler if there are none.
    """
    streets = points.streets
    ruler = points.source.ruler
    if streets.network.crs or ruler is None:
        return 1.0
    return streets.metre * float(ruler.lengths.sum() / (streets.length.sum() or 1))


def spatial_randomness(points: ObservedPoints, risk: EdgeRisk) -> SpatialRandomness:
    """Return the way to draw replicates in which each street gets the points of its catchment."""
    source = points.source
    if source.snapping is None:
        raise InputError(
            f"The rows of {source.name} were not snapped from coordinates, so they cannot fall by "
            "area. Leave out `by_area=True`."
        )
    # `own` is where the real points were snapped. Their distances set the limits of the bands.
    own = source.placement.take(points.rows)
    band_limits = np.quantile(own.snap_distance, _BANDS)
    own_spots = _spots_of(points, own, risk, band_limits)
    land = _land(points)
    samples = _samples(points, land, longest_snap=float(own.snap_distance.max()))
    sampled_spots = [_spots_of(points, batch, risk, band_limits) for batch in samples]
    # The points are samples too, so none lies where chance could not put it.
    spots = _pooled([own_spots, *sampled_spots])

    # The points' own spots follow, with no mass, only to tell each point's kind.
    spot_of_point: Ints = len(spots.edge) + np.arange(len(points.rows))
    spots = spots.then(own_spots._replace(mass=np.zeros(len(points.rows))))
    # A corner of the hull is at the land's edge by definition, where chance would seldom put one.
    stays = land.is_corner
    if points.area is not None:
        stays = stays | ~points.area.holds(own.edge, own.offset)
    share = points.streets.share_of(own.edge, own.offset)
    # Those corners, and the points outside the study area, are pinned: no replicate moves them.
    spots, spot_of_point = spots.pinned(spot_of_point, stays, own.edge, share)
    # `starts_unit` is false for a point that moves with the one before it, and `rank` is each
    # edge's number in the store. Spots overlap because one stretch of street has a spot for each
    # band.
    return spots.ready_to_draw(
        spot_of_point, points.starts_unit, points.wiring.rank, source.network.weight, overlaps=True
    )


def _spots_of(
    points: ObservedPoints, snapped: Placement, risk: EdgeRisk, band_limits: Floats
) -> Spots:
    """Make a spot of each snapped sample: the short stretch of its edge that it landed on.

    Each edge is cut into equal stretches of at most `_SPOT_LENGTH`. A spot's mass is its edge's
    exposure, or 0 outside the study area. `band_limits` are the snap distances that part the bands.
    """
    edge = snapped.edge
    streets = points.streets
    share = streets.share_of(edge, snapped.offset)
    n_stretches = np.ceil(streets.length[edge] / (_SPOT_LENGTH * streets.metre)).clip(1)
    # An edge of no length still has one stretch, and a share of exactly 1 belongs to the last.
    stretch = np.minimum(np.floor(share * n_stretches), n_stretches - 1)
    # All the land beyond a bend or a dead end goes to one exact position, which shows as a repeat.
    # The spot of such a sample is that position, and not a whole stretch.
    # Doubling the edge's number keeps its shares clear of the next edge's.
    is_exact = pd.Series(2.0 * edge + share).duplicated(keep=False).to_numpy()
    mass = risk.exposure[edge]
    if points.area is not None:
        mass = mass * points.area.holds(edge, snapped.offset)
    return Spots(
        edge=edge,
        start=np.where(is_exact, share, stretch / n_stretches),
        end=np.where(is_exact, share, (stretch + 1) / n_stretches),
        setting=band_limits.searchsorted(snapped.snap_distance),
        stratum=risk.strata[edge],
        mass=mass,
    )


def _pooled(batches: list[Spots]) -> Spots:
    """Join tables of spots. Spots that differ only in mass become one, with their total mass."""
    joined = Spots._make(map(np.concatenate, zip(*batches, strict=True)))
    keys = [name for name in Spots._fields if name != "mass"]
    table = pd.DataFrame(joined._asdict()).groupby(keys, as_index=False)["mass"].sum()
    return Spots._make(table[name].to_numpy() for name in Spots._fields)


def _land(points: ObservedPoints) -> _Land:
    """Return the land that the points may fall on, projected flat so that areas are true.

    It is the study area if that holds every point, and otherwise the points' convex hull. The
    points are taken where they were before snapping, and each must lie on land that is sampled.
    """
    import shapely

    source = points.source
    crs = source.network.crs
    # The points' coordinates in the network's CRS. `purpose` words the error if there are none.
    xy = geodesy.transform(source.located(purpose="redraw")[points.rows], source.crs, crs)
    # A projection in metres that is true near the first point. With no CRS, nothing is projected.
    flat_crs = crs and geodesy.flat_around(xy[0], crs)
    area = points.area
    if area is not None and shapely.intersects_xy(area.shape, xy[:, 0], xy[:, 1]).all():
        shape = shapely.transform(area.shape, lambda each: geodesy.transform(each, crs, flat_crs))
        is_corner = np.zeros(len(xy), bool)
    else:
        flat = geodesy.transform(xy, crs, flat_crs)
        shape = shapely.multipoints(flat).convex_hull
        as_complex = [1, 1j]  # so that `isin` compares x and y together
        is_corner = np.isin(flat @ as_complex, shapely.get_coordinates(shape) @ as_complex)
    if shape.area == 0:
        raise InputError(f"The rows of {source.name} span no area. Leave out `by_area=True`.")
    return _Land(shape, flat_crs, is_corner)


def _samples(points: ObservedPoints, land: _Land, longest_snap: float) -> Iterator[Placement]:
    """Snap one random place in each cell of a lattice over the land, and yield them in batches.

    A sample is left out if it is further from the streets than `longest_snap`, the furthest that
    any real point was moved.
    """
    import shapely

    source = points.source
    assert source.snapping is not None
    shapely.prepare(land.shape)
    left, bottom, right, top = land.shape.bounds
    width = right - left
    height = top - bottom
    # The cells are squares that tile the land's bounding box, numbered up one column after another.
    spacing = max(np.sqrt(width * height / _MOST_SAMPLES), _FINEST_SPACING * _metre(points))
    cells_up = int(height / spacing) + 1
    n_cells = (int(width / spacing) + 1) * cells_up
    placer = Placer.like(dict(source.snapping), source.network)  # snaps as the rows were snapped
    random = np.random.default_rng(0)  # fixed, so that the catchments are the same on every run
    for start in range(0, n_cells, _SAMPLES_AT_ONCE):
        numbers = np.arange(start, min(start + _SAMPLES_AT_ONCE, n_cells))
        cells = np.column_stack(np.divmod(numbers, cells_up))
        # A cell is a column and a row. A random fraction of a cell is added to each.
        xy = (cells + random.random(cells.shape)) * spacing + [left, bottom]
        xy = xy[shapely.intersects_xy(land.shape, xy[:, 0], xy[:, 1])]
        snapped = Placement._make(placer.nearest(xy, land.crs))
        yield snapped.take((snapped.edge >= 0) & (snapped.snap_distance <= longest_snap))
