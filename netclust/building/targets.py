"""What the placing of points needs to know of a network.

It is gathered behind one class, and worked out only when it is asked for, so that a store can
answer the same questions without reading all of its network.

To *snap* a point is to move it to the nearest position on an edge. An edge's *weight* is its cost,
which may be its length, its travel time or anything else. A snap distance is always a length on the
ground. The *reach* is the furthest that a point can plausibly be from the network.
"""

import re
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netclust.building.dead_ends import DeadEnds
from netclust.building.snapping import SegmentIndex, Snapper
from netclust.building.strays import ConnectedComponents
from netclust.model import snaps, units
from netclust.model.network import Network
from netclust.options.declaring import OptionError
from netclust_storage.compiling import Array, Flags, Floats

if TYPE_CHECKING:
    import pandas as pd

#: How many edges are measured to find the span of a typical one.
_EDGES_SAMPLED = 10_000
#: With no CRS, the reach is the network's diagonal divided by this, as 500 m is of a town's.
_REACHES_IN_DIAGONAL = 20


class SnapTargets:
    """The edges that points can be put on, for a network in memory."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.crs = network.crs
        # What messages call the network.
        self.source = network.source
        self.n_edges = network.n_edges
        # Which ways of OpenStreetMap data were taken, such as "walk" or "drive".
        self.network_type = network.network_type
        #: The ways of OpenStreetMap data that the network type did not take, if they were kept.
        self.left_out = network.left_out
        #: The edges that points may snap to. None means all.
        self.snappable = network.snappable

    @property
    def network(self) -> Network:
        """The whole network, on which positions are looked up by the names of its edges."""
        return self._network

    @property
    def ground_unit(self) -> str:
        """The unit of snap distances, whatever the weights are in."""
        return units.METRES if self.crs else units.UNKNOWN

    @cached_property
    def reach(self) -> float:
        """How far from the network a point can plausibly be: 500 m, or its like with no CRS."""
        return snaps.REACH if self.crs else _reach_without_crs(self.network)

    @cached_property
    def components(self) -> ConnectedComponents:
        """The connected components."""
        return ConnectedComponents(self.network)

    @cached_property
    def dead_ends(self) -> DeadEnds | None:
        """The one-way dead ends, or None if the network has no directions."""
        return None if self.network.directed_weights is None else DeadEnds(self.network)

    def columns(self) -> "pd.DataFrame | None":
        """Return the edges' columns."""
        return self.network.columns

    def some_nodes(self, count: int) -> Floats | None:
        """Return the coordinates of at most `count` nodes, or None if the nodes have none."""
        return None if self.network.xy is None else spread(self.network.xy, count)

    def index(self, among: Flags | None) -> Snapper:
        """Return what snaps to the snappable edges, or to those that are also `among` these."""
        return SegmentIndex(self.network, among)


def limit_on_ground(max_snap: float | str, targets: SnapTargets) -> float:
    """Read the user's limit on how far a point is moved as a length, and refuse a time."""
    # The pattern is a number that ends in a unit of time. `units.distance` would refuse that too,
    # but with advice to weigh the network by time, which cannot help here.
    if isinstance(max_snap, str) and re.search(r"\d\s*(s|sec|min|h)\s*$", max_snap.lower()):
        raise OptionError("max_snap", f"is a length on the ground, not a time like {max_snap}.")
    return units.distance("max_snap", max_snap, targets.ground_unit)


def _reach_without_crs(network: Network) -> float:
    """Return how far a point can plausibly be from a network whose unit is unknown.

    That is a share of the diagonal of its bounding box or, if it is more, the median *span* of its
    edges, which is the straight distance between their two nodes. The span is for a network of a
    few long edges, where the share would be tiny beside the spaces between them. With no
    coordinates there is nothing to measure, and so no bound.
    """
    if network.xy is None:
        return np.inf
    starts = network.xy[spread(network.u, _EDGES_SAMPLED)]
    ends = network.xy[spread(network.v, _EDGES_SAMPLED)]
    spans = np.hypot(starts[:, 0] - ends[:, 0], starts[:, 1] - ends[:, 1])
    # Curved edges may bulge past the nodes, so their vertices give the box.
    xy = network.xy if network.curves is None else network.curves.vertices
    width, height = (np.nanmax(axis) - np.nanmin(axis) for axis in xy.T)
    return float(max(np.hypot(width, height) / _REACHES_IN_DIAGONAL, np.median(spans)))


def spread(values: Array, count: int) -> Array:
    """Return at most `count` of the values, evenly spaced."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(np.int64)]
