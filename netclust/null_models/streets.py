"""The streets that a point could have fallen on, cut up by their distance from a junction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.building.placing import CONNECTED
from netclust.building.strays import ConnectedComponents
from netclust.fit_data.sources import Source
from netclust.model import connectivity, units
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust_storage.compiling import Flags, Floats, Ints

#: The outer limits of the bands round a junction, as multiples of the distance that counts as
#: being at it. The first two are at the junction, and the third is near it.
LIMITS = (0.1, 1.0, 5.0)
NEAR, BEYOND = 2, 3
# Where the unit is unknown, a street from one junction to the next is taken to be this long.
_USUAL_STREET = 100.0
_LEAST_LENGTH = 1e-9


class Parts(NamedTuple):
    """Parts of edges, in order. Each runs between two shares of its edge, and lies in one band."""

    edge: Ints
    start: Floats
    end: Floats
    band: Ints
    #: The corner of the nearest junction, if the band is not `BEYOND`.
    junction: Ints

    def find(self, edge: Ints, share: Floats) -> Ints:
        """The part that holds each position. Its edge must have parts."""
        return np.searchsorted(self.edge + self.start / 2, edge + share / 2, "right") - 1

    def cut(self, edge: Ints, share: Floats) -> "Parts":
        """With these positions as further ends."""
        kept = np.isin(edge, self.edge) & (share < 1)
        edge, share = edge[kept], share[kept]
        whole = np.append(np.arange(len(self.edge)), self.find(edge, share))
        start = np.append(self.start, share)
        order = np.lexsort((start, whole))
        whole, start = whole[order], start[order]
        end = self.end[whole]
        end[:-1] = np.where(whole[1:] == whole[:-1], start[1:], end[:-1])
        whole, start, end = (each[end > start] for each in (whole, start, end))
        return Parts(self.edge[whole], start, end, self.band[whole], self.junction[whole])


class Streets:
    """A network as the ground that it covers, whatever its weights are.

    Nodes that edges of no weight join are one *corner*. A corner where three or more streets meet
    is a junction.
    """

    def __init__(self, source: Source) -> None:
        network = source.network
        assert network is not None
        self.network, is_real = network, network.weight > 0
        length, self.unit = _lengths(source, network)
        self.length: Floats = np.where(
            is_real, np.maximum(length, _LEAST_LENGTH * length.mean()), 0
        )
        self.is_open = _open_edges(source, network)

        ends = (network.u[~is_real], network.v[~is_real])
        joined = sparse.coo_array((np.ones(len(ends[0])), ends), (network.n_nodes,) * 2)
        self.n_corners, corner = csgraph.connected_components(joined, directed=False)
        #: The corners at the u and v ends of each edge.
        self.corners: Ints = corner[np.column_stack([network.u, network.v])]
        arms = np.bincount(self.corners[is_real].ravel(), minlength=self.n_corners)
        self.arms: Ints = arms
        self.is_junction: Flags = arms > 2
        #: A metre, or what stands for one, in the unit of `length`.
        self.metre = 1.0
        if self.unit != units.METRES:
            n_streets = max(arms[arms != 2].sum() / 2, 1)
            self.metre = float(self.length.sum() / n_streets / _USUAL_STREET)

    def in_weight(self, metres: float) -> float:
        """About that many metres, in the unit of the weights."""
        if self.network.unit == units.METRES:
            return metres
        return metres * self.metre * float(self.network.weight.sum() / (self.length.sum() or 1))

    def parts(self, at_junction: float) -> Parts:
        """Of the open edges that have a length."""
        limits = at_junction * np.array(LIMITS)
        gap, nearest = self.nearest_junctions(limits[-1])
        edges = np.flatnonzero(self.is_open & (self.length > 0))
        length, ends = self.length[edges, None], self.corners[edges]
        before, after = gap[ends[:, :1]], gap[ends[:, 1:]]
        middle = np.clip((length + after - before) / 2, 0, length)
        from_u = np.clip(limits - before, 0, middle)
        from_v = np.clip(length - (limits[::-1] - after), middle, length)
        cuts = np.hstack([0 * length, from_u, from_v, length]) / length
        row, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        band = BEYOND - np.abs(column - BEYOND)
        junction = nearest[ends[row, (column > BEYOND).astype(int)]]
        return Parts(edges[row], cuts[row, column], cuts[row, column + 1], band, junction)

    def nearest_junctions(self, limit: float) -> tuple[Floats, Ints]:
        """For each corner: the distance, or `limit` if that is less, and the junction."""
        gap, nearest = np.where(self.is_junction, 0, limit), np.arange(self.n_corners)
        short = np.flatnonzero((self.length > 0) & (self.length < limit))
        near, far = self.corners[short].ravel(), self.corners[short, ::-1].ravel()
        length = np.repeat(self.length[short], 2)
        while len(better := np.flatnonzero(gap[near] + length < gap[far])):
            reached = gap[near[better]] + length[better]
            np.minimum.at(gap, far[better], reached)
            best = better[reached == gap[far[better]]]
            nearest[far[best]] = nearest[near[best]]
        return gap, nearest

    def share_of(self, edge: Ints, offset: Floats) -> Floats:
        return ratio(offset, self.network.weight[edge])


def _lengths(source: Source, network: Network) -> tuple[Floats, str]:
    """Of the edges on the ground, and their unit. A stated length is truer than a straight line."""
    is_stated = network.unit == units.METRES and (network.curves is None or network.crs is None)
    if is_stated or (network.unit == units.UNKNOWN and network.crs is None):
        return network.weight, network.unit
    if network.curves is None and network.columns is not None and "length" in network.columns:
        stated = network.columns["length"]
        if stated.dtype.kind in "iuf" and stated.between(0, np.inf, "left").fillna(False).all():
            return stated.to_numpy(np.float64), units.METRES if network.crs else units.UNKNOWN
    if source.ruler is None or not source.ruler.lengths.any():
        return network.weight, units.UNKNOWN
    return source.ruler.lengths, units.METRES if network.crs else units.UNKNOWN


def _open_edges(source: Source, network: Network) -> Flags:
    """Those that snapping could have chosen, and those that hold a point anyway."""
    held = source.placement.edge[source.placement.edge >= 0]
    is_open = np.ones(network.n_edges, bool) if network.snappable is None else network.snappable
    if source.snapping is not None and source.snapping.get("snap_to") == CONNECTED:
        piece = connectivity.of_edges(network)
        is_open = is_open & (
            ~ConnectedComponents(network).stray_edges() | np.isin(piece, piece[held])
        )
    is_open = is_open.copy()
    is_open[held] = True
    return is_open
