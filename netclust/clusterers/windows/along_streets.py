"""Windows on a lattice of centres, for points that chance redraws along the network.

The windows must not depend on the points, or they would have to be worked out for each replicate.
"""

from collections.abc import Iterator

import numpy as np

from netclust import progress
from netclust.clusterers.windows import lattice, rings
from netclust.clusterers.windows.covering import covered
from netclust.clusterers.windows.likelihood import Totals, Window
from netclust.clusterers.windows.rings import Rings
from netclust.null_models.null_model import NullModel
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.structures import spilling, tolerance
from netclust.traversal import balls
from netclust_storage.compiling import Floats, Ints

# In metres: the least radius, unless the network or the greatest radius is small beside it.
_LEAST_RADIUS = 15.0


class AlongStreets:
    model, most_places = "Poisson", 0

    def __init__(
        self, chance: NullModel, null: SpatialRandomness, radius: float, share: float
    ) -> None:
        self._chance, wiring, access = chance, chance.wiring, chance.store.access
        self._counts = chance.counts * chance.is_inside
        self.totals = Totals(float(self._counts.sum()), 0.0)
        whole = float(wiring.weight.sum())
        radius = min(radius, whole)
        least = min(chance.streets.in_weight(_LEAST_RADIUS), radius / 8, whole / 1000)
        self._radii = lattice.radii(least, radius)
        radii = self._radii * tolerance.FACTOR
        with progress.step("Working out the windows"), access.walker() as walker:
            self._edge, centre, reach = lattice.centres(
                walker, chance.source.network, wiring, self._radii
            )
            n_rings = self._radii.searchsorted(reach * tolerance.FACTOR, "right")
            touch = balls.touched(walker, wiring, self._edge, centre, radii[n_rings - 1])
            starts = np.append(0, np.cumsum(np.bincount(touch["ball"])))
            edge, weight = wiring.rank[touch["edge"]], wiring.weight[np.argsort(wiring.rank)]
            expected = walker.workspace.zeros(int(n_rings.sum()), np.float64)
            self._rings = Rings(
                *(starts, edge, touch["to_u"].copy(), touch["to_v"].copy(), weight, wiring.rank),
                *(centre, np.cumsum(n_rings) - n_rings, n_rings, radii, expected, self.totals),
            )
            due, most = null.expected(self._counts), tolerance.widened(share * self.totals.cases)
            spots = rings.spans(self._rings, null.edge), null.start, null.end, due
            rings.expect(walker.store, self._rings, *spots, most)
        bins = rings.bins(self._rings, null.edge, due * len(self._counts) / self.totals.cases)
        self.replicate = (rings.maxima, self._rings, bins, null, self._counts)

    def ranked(self) -> Iterator[Window]:
        """The most likely window, then the most likely that does not meet it, and so on."""
        chance, own = self._chance, self._rings._replace(n_rings=self._rings.n_rings.copy())
        best, chosen = np.zeros(len(own.centre)), np.zeros(len(own.centre), np.int64)
        firsts = rings.spans(own, chance.edge)
        given = firsts, chance.offset, self._counts, np.zeros(len(own.radii)), best, chosen
        rings.best_of_balls(own, np.arange(len(best)), *given)
        by_edge = np.argsort(own.edge, kind="stable")
        touches = np.append(0, np.cumsum(np.bincount(own.edge, minlength=len(own.weight))))
        while best[ball := best.argmax()] > 0:
            ring, one = chosen[ball], slice(ball, ball + 1)
            with chance.store.access.walker() as walker:
                window = self._edge[one], own.centre[one], own.radii[ring : ring + 1]
                _, edge, start, end = covered(walker, chance.wiring, *window)
            edge = own.rank[edge]
            part, points = _spanned(firsts[edge], firsts[edge + 1])
            along = chance.offset[points]
            points = points[
                (start[part] <= along) & (along <= end[part]) & chance.is_inside[points]
            ]
            total, expected = self._counts[points].sum(), own.expected[own.firsts[ball] + ring]
            home, offset, radius = self._edge[ball], own.centre[ball], self._radii[ring]
            yield Window(best[ball], total, expected, -1, home, offset, radius, points)
            part, slot = _spanned(touches[edge], touches[edge + 1])
            rings.best_of_balls(own, _keep_out(own, by_edge[slot], start[part], end[part]), *given)


def _spanned(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For every number in the ranges: which range it is from, and the number."""
    counts = stops - starts
    return np.repeat(np.arange(len(counts)), counts), spilling.positions(starts, counts)


def _keep_out(own: Rings, slot: Ints, start: Floats, end: Floats) -> Ints:
    """Drop the windows that meet these stretches of touches. Return the balls that may lose any."""
    ball = own.starts.searchsorted(slot, "right") - 1
    gap = np.minimum(own.to_u[slot] + start, own.to_v[slot] + (own.weight[own.edge[slot]] - end))
    direct = np.abs(np.clip(own.centre[ball], start, end) - own.centre[ball])
    gap = np.where(slot == own.starts[ball], np.minimum(gap, direct), gap)
    np.minimum.at(own.n_rings, ball, own.radii.searchsorted(gap))
    return np.unique(ball)
