"""Carrying a study's choice of rows and streets into the store that a task works on.

A row that is not chosen stays in the store with its columns and coordinates, but is not placed.
Every method passes over it as it does a row with no coordinates, and every table keeps it.

Such a row is *withheld*: it has a code for the reason, where a row to be placed has 0. A row's
*placement* is its edge and its offset along that; a negative edge is the code of why it has none.
The *hull* is the convex hull of the chosen rows, taken as the study area. Coordinates of (0, 0)
count as none.

A `Source` is the rows with their network and placement, in the form that `selection` reads. The
*criteria* are the options that choose rows by condition, by date and by event.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netclust.building.build import BuildReport, build
from netclust.building.placing import NEAREST, Placer
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy, provenance
from netclust.model.network import Network
from netclust.model.points import NO_COORDINATES, NOT_SELECTED, Placement, Points
from netclust.readers.network import drafts
from netclust.store import contents
from netclust.store.store import Store
from netclust.study import area, events, selection
from netclust.study.selection import AreaRows, Criteria, Selection
from netclust_storage.compiling import Flags, Ints

if TYPE_CHECKING:
    from shapely import Geometry

# The area's outline is cut into at least this many parts, so that it bends when it is reprojected.
_OUTLINE_PARTS = 1000


class RowChooser:
    """Applies the options of a study, given by name, to points and to their network."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        names = [field.name for field in fields(Criteria)]
        self.criteria = Criteria(**{name: options[name] for name in names if name in options})
        self._area = options.get("area")
        #: Whether the streets outside the area are left out too. Otherwise paths may use them.
        self.cuts_network = False
        #: What `choose` found.
        self.selection: Selection | None = None
        # The area, and the CRS that it is in.
        self._shape: Geometry | None = None
        self._crs: str | None = None

    @property
    def is_needed(self) -> bool:
        """Whether any row or street may be left out."""
        has_area = self._area is not None and (self.cuts_network or not area.is_hull(self._area))
        return self.criteria.choose_rows or has_area

    @property
    def representative(self) -> Ints | None:
        """For each row, the row that stands for its event, if the events have ids."""
        return None if self.selection is None else self.selection.representative

    def choose(
        self, points: Points, network: Network | None, placement: Placement | None = None
    ) -> Points:
        """Return the points with those marked that are not to be placed.

        `placement` says where they are on the network, if that is known already.
        """
        rows = Source(points, placement, network) if placement else self._as_source(points, network)
        in_area = None
        if self._area is not None and not area.is_hull(self._area):
            in_area = AreaRows(self._rows_in_area(rows), area.name_of(self._area))
        self.selection = selection.select(rows, self.criteria, in_area)
        withheld = self.selection.withheld
        # A hull holds all the chosen rows, so it can only cut the streets, as `streets` does.
        if area.is_hull(self._area) and self.cuts_network:
            # These are the rows' coordinates. The words complete the error if there are none.
            xy = rows.located("draw a hull round")
            is_used = events.are_located(xy)
            if withheld is not None:
                is_used &= withheld != NOT_SELECTED
            self._shape = area.hull_of(xy[is_used])
            self._crs = rows.crs
        return replace(points, withheld=withheld)

    def _as_source(self, points: Points, network: Network | None) -> Source:
        """Return the rows as a source. Positions on edges are placed only if that matters."""
        if points.xy is not None or network is None:
            return Source(points, placement=None, network=network)
        # An area and events' ids need coordinates, which such rows get from their placement.
        if self._area is not None or self.criteria.event_id is not None:
            return Source(points, Placer(network).place_all(points), network)
        # Nothing will look at the placement, so zeros stand in for it.
        nowhere = np.zeros(len(points))
        return Source(points, Placement(nowhere.astype(np.int32), nowhere, nowhere), network)

    def _rows_in_area(self, rows: Source) -> Flags:
        """Read the area, and tell which rows are in it."""
        # An area needs an x and a y, and no other number of coordinates will do.
        if rows.xy is None or rows.xy.shape[1] != 2:
            raise InputError(
                f"The rows of {rows.name} have no coordinates, so an area cannot be laid on them. "
                "Give the network's nodes with `nodes=`, or leave out `area=`."
            )
        self._crs = rows.crs
        # The area is put in the rows' CRS, and is taken to be in that already if it names none.
        self._shape = area.polygon(self._area, usual_crs=rows.crs, crs=rows.crs)
        is_inside = area.holds(self._shape, rows.xy)
        if not is_inside.any():
            raise InputError(
                f"No point of {rows.name} is inside the study area. Check the area's CRS."
            )
        return is_inside

    def streets(self, network: Network) -> Network:
        """Return the network with only the edges that run in the area, if it is to be cut."""
        import shapely

        if self._shape is None or not self.cuts_network:
            return network
        shape = shapely.transform(
            shapely.segmentize(self._shape, self._shape.length / _OUTLINE_PARTS),
            lambda xy: geodesy.transform(xy, self._crs, network.crs),
        )
        edges = np.flatnonzero(area.edges_in(shape, network))
        if not len(edges):
            raise InputError(
                f"No street of {network.source} is inside the study area. Check the area's CRS."
            )
        # Points may name edges by number, so the cut network remembers the numbers that they had.
        # `take` gives the network with only these edges.
        return drafts.take(provenance.remembering_edges(network), edges)

    def rebuild(self, store: Store, path: Path, memory: Any) -> BuildReport:
        """Write a copy of a store in which only the chosen rows are placed, by its own rules.

        The copy goes to `path`, and `memory` is the user's limit on working memory, or None. Its
        rules are how far a row may be moved (`max_snap`), and to which edges (`snap_to`).
        """
        meta = store.access.cold.meta  # the settings that the store was built with
        info = store.info()
        # The copy keeps the network's name and notes, and the labels of the rows (their index).
        network = replace(contents.network_of(store), source=info["network"], notes=info["notes"])
        points = replace(contents.points_of(store), index=contents.index_of(store))
        points = self.choose(points, network, contents.placement_of(store))
        if points.edge is not None and (points.edge < 0).any():
            # Positions on edges that could not be placed must not be read as positions again.
            withheld = (
                np.zeros(len(points), np.int64) if points.withheld is None else points.withheld
            )
            was_unplaced = (points.edge < 0) & (withheld != NOT_SELECTED)
            points = replace(points, withheld=np.where(was_unplaced, NO_COORDINATES, withheld))
        # The store records no limit as None, which would ask `build` to choose one.
        max_snap = np.inf if meta["max_snap"] is None else meta["max_snap"]
        return build(
            path,
            self.streets(network),
            points,
            max_snap=max_snap,
            # The store was accepted once, so do not refuse it now for rows far from the streets.
            allow_far=True,
            snap_to=meta.get("snap_to", NEAREST),
            memory=memory,
        )
