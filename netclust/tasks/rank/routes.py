"""Streets as lines to measure along, and the best runs of them for a given length."""

import numpy as np
from scipy import spatial

from netclust.tasks.rank.pieces import Pieces
from netclust_storage.compiling import Flags, Floats, Ints, kernel

# In metres: how far apart the carriageways of one road may be, with a name to go by and without.
_NAMED_MEDIAN, _MEDIAN = 70.0, 25.0
_PARALLEL = 0.9
_NEIGHBOURS, _BATCH = 16, 1 << 15
# A corridor costs as much as this share of the least length, so shorter gaps are bridged.
_BRIDGED = 0.25
_HALVINGS = 24


class Routes:
    """A *route* follows one street for as long as it goes on. It is a row of *sections*, and a
    section is one piece with whatever lies beside it on the street's other carriageways."""

    def __init__(self, pieces: Pieces, classes: Ints) -> None:
        self.pieces = pieces
        order, chain = _chains(pieces)
        host = _hosts(pieces, classes, order, chain)
        kept = np.flatnonzero(host == np.arange(len(order)))
        #: The piece that gives each section its place, and the section of every piece.
        self.spine: Ints = order[kept]
        self.section: Ints = np.searchsorted(kept, host)[np.argsort(order)]
        is_first = (np.diff(kept, prepend=-2) > 1) | (np.diff(chain[kept], prepend=-1) != 0)
        self.route: Ints = is_first.cumsum() - 1
        self._bounds = np.append(np.flatnonzero(is_first), len(kept))
        #: Where each section begins, were the routes laid end to end; then where the last ends.
        self.station: Floats = np.append(0, pieces.length[self.spine].cumsum())
        self.length = self.totals(pieces.length)

    def totals(self, on_pieces: Floats) -> Floats:
        return np.bincount(self.section, on_pieces).astype(np.float64)

    def window(self, on_pieces: Floats, width: float) -> Floats:
        """For each piece: the rate in a window of this width, centred on it."""
        middle = (self.station[1:] + self.station[:-1]) / 2
        low, high = (self.station[self._bounds[self.route + i]] for i in (0, 1))
        ends = np.clip([middle - width / 2, middle + width / 2], low, high)
        held, length = (
            np.diff(np.interp(ends, self.station, np.append(0, each.cumsum())), axis=0)[0]
            for each in (self.totals(on_pieces), self.length)
        )
        return np.asarray((np.maximum(held, 0) / np.maximum(length, 1e-9))[self.section])

    def best(self, expected: Floats, share: float, least: float) -> Flags:
        """The sections, in runs at least `least` long, that expect most for this share of length.

        At any price for a metre, the most profitable runs are found exactly. The price is the
        lowest at which they fit, and what a slightly lower one would add fills the rest.
        """
        budget, gain = share * self.length.sum(), self.totals(expected)
        if share >= 1:
            return np.ones(len(gain), bool)
        mean = gain.sum() / self.length.sum() or 1.0
        gain, least = gain / mean + 1e-6 * self.length, min(least, budget / 2)
        while self.length[self.whole() >= least / 2].sum() < budget:
            least /= 2
        back, work = self._latest_starts(least), np.zeros((3, len(gain) + 1))

        def at(price: float) -> Flags:
            found, cost = np.empty(len(gain), bool), price * _BRIDGED * least
            _runs(gain - price * self.length, back, self.route, cost, work, found)
            return found

        low, high = 1e-7, float((gain / self.length).max()) * 2
        for _ in range(_HALVINGS):
            price = (low * high) ** 0.5
            low, high = (low, price) if self.length @ at(price) <= budget else (price, high)
        chosen = at(high)
        extra, room = at(low) & ~chosen, budget - self.length @ chosen
        chosen |= extra & ((self.length * extra).cumsum() <= room * (1 + 1e-9))
        run = self.runs(chosen)
        is_long = np.bincount(run + 1, np.diff(self.station)) >= least / 2 * (1 - 1e-9)
        return np.asarray(chosen & is_long[run + 1])

    def runs(self, chosen: Flags) -> Ints:
        """A number for each run of the chosen sections, and -1 for the others."""
        goes_on = np.append(False, chosen[:-1] & (np.diff(self.route) == 0))
        return np.where(chosen, (chosen & ~goes_on).cumsum() - 1, -1)

    def whole(self) -> Floats:
        """For each section: the length of its route."""
        return np.asarray(np.diff(self.station[self._bounds])[self.route])

    def _latest_starts(self, least: float) -> Ints:
        """For a run that ends with each section, or -1. A shorter route may be taken whole."""
        first, whole = self._bounds[self.route], self.whole()
        back = np.searchsorted(self.station, self.station[1:] - least * (1 - 1e-9), "right") - 1
        is_last = np.diff(self.route, append=-1) != 0
        back = np.minimum(back, np.arange(len(back)))
        return np.where(back >= first, back, np.where(is_last & (whole >= least / 2), first, -1))


@kernel
def _runs(
    profit: Floats, back: Ints, route: Ints, cost: float, work: Floats, chosen: Flags
) -> None:
    """`work` is zeros: three rows, each one longer than `profit`."""
    best, total, begins, count = work[0], work[1], work[2], len(profit)
    running, start = -np.inf, -1
    for i in range(count):
        total[i + 1] = total[i] + profit[i]
        running = running + profit[i] if route[i] == route[i - 1] else -np.inf
        if back[i] >= 0:
            fresh = best[back[i]] + total[i + 1] - total[back[i]] - cost
            if fresh > running:
                running, start = fresh, back[i]
        best[i + 1] = max(best[i], running)
        begins[i] = start if running > best[i] else -1
    start = count
    for i in range(count - 1, -1, -1):
        if i < start and begins[i] >= 0:
            start = int(begins[i])
        chosen[i] = i >= start


def _chains(pieces: Pieces) -> tuple[Ints, Ints]:
    """The pieces in order along each chain of edges, longest chain first; and the chain of each."""
    mate, pairs = np.full(len(pieces.corner), -1), pieces.onward
    pairs = pairs.sort_values("fit", ascending=False, kind="stable")[["a", "b"]].to_numpy()
    entered, chain = np.empty((2, len(pieces.real)), np.int64)
    _walk(np.array(pairs, np.int64, order="C"), mate, np.zeros(len(chain), bool), entered, chain)
    edge = pieces.real[entered // 2]
    lengths = np.bincount(chain, pieces.streets.length[edge])
    by_length = np.argsort(-lengths[chain], kind="stable")
    entered, chain, edge = entered[by_length], chain[by_length], edge[by_length]
    counts = np.diff(pieces.starts)[edge]
    step = np.arange(pieces.count) - (counts.cumsum() - counts).repeat(counts)
    order = pieces.at_end[entered].repeat(counts) + step * (1 - 2 * (entered % 2)).repeat(counts)
    return order, chain.repeat(counts)


@kernel
def _walk(pairs: Ints, mate: Ints, seen: Flags, entered: Ints, chain: Ints) -> None:
    """Join each pair whose ends are still free. Give the end by which each edge is entered."""
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        if mate[a] < 0 and mate[b] < 0:
            mate[a], mate[b] = b, a
    done = 0
    for rings in range(2):
        for first in range(len(mate)):
            end, label = first, done
            while end >= 0 and not seen[end // 2] and (rings or mate[first] < 0):
                seen[end // 2], entered[done], chain[done] = True, end, label
                end, done = mate[end ^ 1], done + 1


def _hosts(pieces: Pieces, classes: Ints, order: Ints, chain: Ints) -> Ints:
    """For each place in `order`: the earliest one that lies beside it on the same street."""
    host = np.arange(len(order))
    if pieces.tips is None:
        return host
    middle, heading = np.nan_to_num(pieces.tips.mean(axis=1))[order], pieces.heading[order]
    length, edge = pieces.length[order], pieces.edge[order]
    name, station = pieces.name[edge], length.cumsum()
    street = np.where(name >= 0, name, -1 - classes[edge])
    # Streets are set apart in a third dimension, so that only a piece's own street is near it.
    places = np.column_stack([middle, street * 2 * _NAMED_MEDIAN])
    tree = spatial.KDTree(places, balanced_tree=False)
    for own in np.array_split(host.copy(), len(host) // _BATCH + 1):
        apart, near = tree.query(places[own], _NEIGHBOURS, distance_upper_bound=_NAMED_MEDIAN)
        near, one = np.minimum(near, len(host) - 1), own[:, None]
        ahead = np.abs(((middle[one] - middle[near]) * heading[near]).sum(axis=2))
        is_beside = (near < one) & (apart <= np.where(name[one] >= 0, _NAMED_MEDIAN, _MEDIAN))
        is_beside &= np.abs((heading[one] * heading[near]).sum(axis=2)) > _PARALLEL
        is_beside &= ahead <= 0.6 * length[near]
        is_beside &= (chain[one] != chain[near]) | (
            station[one] - station[near] > 4 * _NAMED_MEDIAN
        )
        nearest = near[np.arange(len(own)), is_beside.argmax(axis=1)]
        host[own] = np.where(is_beside.any(axis=1), nearest, own)
    while (host[host] != host).any():
        host = host[host]
    return host
