"""What a plan is made from: the demand, and sites that are read, snapped and given capacities.

The *demand* is the points that are to be served. A point's *weight* multiplies its distance, and
its *load* is what it takes of a site's capacity. A row that is not on the network has a negative
edge, whose value says why.

To *snap* a place is to move it to a position on the network: an edge, and an offset along it. A
`Placement` has, for each row, that edge and offset and the distance moved. A `Source` is the user's
rows with their placement. A `Store` holds the network and the points of the demand, which are the
user's rows that could be placed, in an order of its own. A `Placer` does the snapping, and
remembers its limit and what went wrong. A `Note` is a message for the user, with its remedy.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust import phrasing
from netclust.building.placing import CONNECTED, STREET, Placer
from netclust.errors import InputError, ParameterError
from netclust.fit_data import new_points
from netclust.fit_data.sources import Source
from netclust.fit_data.view import Input
from netclust.location.problems import Demand
from netclust.model import checks, units
from netclust.model.points import UNPLACED, Placement, Points
from netclust.notes import Level, Note
from netclust.readers import files
from netclust.readers.osm_formats import osm_files
from netclust.readers.points import PointSource, read_points
from netclust.store import contents
from netclust.store.store import Store
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust_storage.compiling import Floats, Ints


class Sites(NamedTuple):
    """The `rows` of a source that are on the network, and `warnings` about how they got there."""

    source: Source
    rows: Ints
    warnings: tuple[Note, ...] = ()

    def positions(self, store: Store, gap_rate: float | None = None) -> ContractedPositions:
        """Return where the sites are, in the form that the measuring of trips takes.

        `gap_rate` is the cost of a unit of length of the straight way between a site and its
        street. With None, that way is not counted.
        """
        edge, offset, moved = self.source.placement.take(self.rows)
        gaps = None if gap_rate is None else gap_rate * moved
        edge_records = contents.groups_of(store, edge)  # the store's record of each edge
        return ContractedPositions(edge_records, offset, gaps)

    def capacities(self, capacity: float | str | ArrayLike) -> Floats:
        """Return each site's capacity, from one number, a column's name or a value for each row."""
        if isinstance(capacity, str):
            # This reads the column as weights are read. `flag` is the option that an error names,
            # and `only_placed` takes the cell of a row off the network for 0, whatever it holds.
            values = self.source.weights(capacity, flag="`capacity=`", only_placed=True)
            assert values is not None
        elif np.ndim(capacity) == 0:
            return np.full(len(self.rows), checks.number("capacity", capacity))
        elif len(values := checks.floats("capacity", capacity)) != self.source.n_rows:
            raise ParameterError(
                f"capacity has {len(values):,} values for the {self.source.n_rows:,} rows of "
                f"{self.source.name}. Give one number, or the name of a column of the sites."
            )
        # A row that is off the network is not used, so its value need not pass the check.
        is_placed = self.source.placement.edge >= 0
        return checks.weights("capacity", np.where(is_placed, values, 0))[self.rows]

    def columns(self, rows: Ints) -> pd.DataFrame:
        """Return the source's own columns for these rows, in their order.

        The source is read in chunks. Each chunk's rows are indexed by their positions in `rows`,
        so that sorting by the index puts them in that order.
        """
        parts = []
        start = 0
        for points, placement in self.source.chunks():
            stop = start + len(placement.edge)
            in_chunk = np.flatnonzero((start <= rows) & (rows < stop))
            if points.table is not None and len(in_chunk):
                parts.append(points.table.iloc[rows[in_chunk] - start].set_axis(in_chunk))
            start = stop
        return pd.concat(parts).sort_index() if parts else pd.DataFrame(index=range(len(rows)))


def placed(
    store: Store,
    given: PointSource | None,
    noun: str,
    limit: float | str | None,
    shuns_dead_ends: bool = False,
) -> Sites:
    """Read the `given` sites, if any, and snap those within the `limit` of the store's network.

    `noun` is what messages call them. If it `shuns_dead_ends`, a one-way dead end is only a last
    resort to snap to. With no `limit`, it is the store's own, or if that is less the furthest that
    a point can plausibly be from the network. It is an error if none of the sites can be placed.
    """
    if given is None:
        return Sites(Source(Points(xy=np.zeros((0, 2)))), np.zeros(0, np.int64))
    points = _read(given, noun)
    meta = store.access.cold.meta  # the settings that the store was built with
    # `CONNECTED` is the default rule for choosing an edge, and `STREET` is the one that avoids
    # motorways, ramps, bridges and tunnels. Trips cannot start or end on those, so sites follow
    # `STREET` unless the user chose a rule. None below means the store's own rule.
    has_default_snapping = meta.get("snap_to") == CONNECTED and not meta.get("is_snap_chosen")
    # Being lenient keeps the default limit from shrinking to suit the store's own points.
    # `allow_far` skips the general warning about far points, as sites get their own below.
    placement, placer = new_points.place(
        store,
        points,
        limit,
        allow_far=True,
        snap_to=STREET if has_default_snapping else None,
        is_lenient=True,
        shuns_dead_ends=shuns_dead_ends,
    )
    source = Source(points, placement)
    # Record how it was done. Sites that were given as positions on edges needed no snapping.
    if placer.has_snapped:
        source.snapping = {**placer.meta(), "crs": store.crs}
    rows = np.flatnonzero(placement.edge >= 0)
    warnings = []
    if len(rows) < len(points):
        warnings.append(_unplaced(store, points, placement, placer, noun))
        if len(rows) == 0:
            raise InputError(str(warnings[0]))
    # This is a warning, or None, about sites that had only a motorway or the like within reach.
    if on_motorways := placer.without_street(noun, "`site_snap=`"):
        warnings.append(on_motorways)
    return Sites(source, rows, tuple(warnings))


def _unplaced(
    store: Store, points: Points, placement: Placement, placer: Placer, noun: str
) -> Note:
    """Say which of the sites could not be put on the network, and why."""
    causes = []
    for marker, why in UNPLACED.items():  # each negative edge, and the words for its cause
        if len(lost := np.flatnonzero(placement.edge == marker)):
            numbers = checks.first_few(lost + 1)
            causes.append(f"{why}: {'row' if len(lost) == 1 else 'rows'} {numbers}")
    words = (
        f"{np.count_nonzero(placement.edge < 0):,} of the {len(points):,} {noun} in "
        f"{points.source} cannot be placed on the network ({'; '.join(causes)}, counting from 1)."
    )
    remedy = ""
    if placement.unplaced()["too far"]:  # the number of rows beyond the snapping limit
        # The limit is on the ground, so it is in metres if there is a CRS, whatever edges weigh.
        reach = phrasing.distance(placer.max_snap, units.METRES if store.crs else units.UNKNOWN)
        # A likely mistake, such as swapped coordinates, is better advice than a higher limit.
        remedy = placer.likely_mistake() or f"The limit is {reach}; raise it with `site_snap=`."
    return Note("sites-unplaced", Level.WARNING, words, remedy)


def _read(given: PointSource, noun: str) -> Points:
    """Read sites, which messages call `noun`.

    An OpenStreetMap file's name ends in their tag, as in ``city.pbf#amenity=hospital``, since the
    option `tag=` selects the demand.
    """
    if isinstance(given, str | Path):
        name, _, tag = str(given).rpartition("#")
        if Path(name).is_file() and not Path(given).exists():  # else "#" is part of the name
            return read_points(name, tag=tag)
        # `existing` refuses a missing or empty file, and with `folder` accepts a directory too.
        if osm_files.is_osm(files.existing(given, folder=True)):
            raise InputError(
                f"{given} is an OpenStreetMap file. Say which of its features are the {noun} "
                f"after its name, as in {given}#amenity=hospital."
            )
    return read_points(given)


def demand_of(data: Input, given: Floats | None, load: ArrayLike | None) -> Demand:
    """Return the points' demand, from the rows' `given` weights and `load`, which may be None.

    With no weights, each point weighs 1. `load` is a value for each row or the name of a column,
    and without it a point's load is its weight. `data` has the store, and the `source` of its rows.
    """
    # This turns a value for each of the user's rows into one for each of the store's points.
    by_point = data.store.access.by_point
    weights = np.ones(data.store.n_points) if given is None else by_point(given)
    if not weights.any():
        raise InputError("Every point on the network has zero weight. Give some of them more.")
    if load is None:
        return Demand(weights, weights)
    if isinstance(load, str):
        # This reads the column as weights are read. `flag` is the option that an error names, and
        # `only_placed` takes the cell of a row off the network for 0, whatever it holds.
        loads = data.source.weights(load, flag="`load=`", only_placed=True)
        assert loads is not None
    elif len(loads := checks.weights("load", load)) != data.store.n_rows:
        raise InputError(f"load has {len(loads):,} values for {data.store.n_rows:,} rows.")
    return Demand(weights, by_point(loads))
