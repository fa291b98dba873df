"""What the placing of points needs to know of a network, answered from a store.

Snapping reads the coordinates once, in parts, and indexes only the edges near the points. Three
things take more: positions on edges need the whole network, the rule "street" needs the edges'
columns, and one-way dead ends need the ends and directions of all the edges.

The *reach* is the furthest that a point can plausibly be from the network.

A store keeps its *cold* arrays, such as "node/xy", by name, and its `meta` records its settings.
`spilling.zeros` makes an array within the memory budget.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netclust.building.dead_ends import DeadEnds
from netclust.building.nearby import NearbyIndex
from netclust.building.snapping import Snapper
from netclust.building.stored_edges import StoredEdges
from netclust.building.strays import ConnectedComponents
from netclust.building.targets import SnapTargets, spread
from netclust.model import snaps
from netclust.model.network import Network
from netclust.store import contents
from netclust.store.store import Store, StoreLink
from netclust.structures import spilling
from netclust_storage.compiling import Flags, Floats

if TYPE_CHECKING:
    import pandas as pd


class StoredTargets(SnapTargets):
    """The edges that points can be put on, for the network of an open store."""

    def __init__(self, store: Store) -> None:
        # The base class's `__init__` needs the whole network in memory, so this sets its attributes
        # from the store instead.
        self._store = store
        #: Opens the store again if it has been closed.
        self._link = StoreLink(store)
        self._meta = store.access.cold.meta
        self.edges = StoredEdges(store)
        self.crs = store.crs
        # What messages call the network.
        self.source = contents.network_name(store)
        self.n_edges = store.n_edges
        # Which ways of OpenStreetMap data were taken, such as "walk" or "drive".
        self.network_type = self._meta.get("network_type")
        self.left_out = None  # a store does not keep the ways that its network type left out
        # Whether points may be put on each edge. None means all.
        self.snappable = contents.snappable_of(store)

    @cached_property
    def network(self) -> Network:
        """The whole network, on which positions are looked up by the names of its edges."""
        # With `for_user`, a position names an edge as the user knew it, before any was cut or
        # dropped.
        return contents.network_of(self._store, for_user=True)

    @cached_property
    def reach(self) -> float:
        """The reach. With no CRS it depends on the network, so all but old stores record it."""
        if self.crs is None and (recorded := snaps.recorded_reach(self._meta)) is not None:
            return recorded
        # Otherwise work it out as for any network. One with no coordinates has no bound.
        return super().reach if self.crs or self.edges.have_coordinates else np.inf

    @cached_property
    def components(self) -> ConnectedComponents:
        """The connected components."""
        return self.edges.components()

    @cached_property
    def dead_ends(self) -> DeadEnds | None:
        """The one-way dead ends, if any. They may be asked for after the store was closed."""
        if not self._store.has_directions:
            return None
        with self._link.opened() as store:
            return DeadEnds(StoredEdges(store).without_courses())  # it needs no coordinates

    def columns(self) -> "pd.DataFrame | None":
        """Return the edges' columns."""
        return self._store.access.cold.table("edge/table", self.n_edges)

    def some_nodes(self, count: int) -> Floats | None:
        """Return the coordinates of at most `count` nodes, or None if the nodes have none."""
        # `spread` takes them at even steps through all the nodes.
        return spread(self.edges.node_xy, count) if "node/xy" in self._store.access.cold else None

    def index(self, among: Flags | None) -> Snapper:
        """Return what snaps to the snappable edges, or to those that are also `among` these."""
        allowed = spilling.zeros(self.n_edges, bool)
        allowed[:] = True if among is None else among
        if self.snappable is not None:
            allowed &= self.snappable
        if not self.edges.have_coordinates or not allowed.any():
            return super().index(among)  # which explains why nothing can be snapped
        return NearbyIndex(self.edges, allowed)
