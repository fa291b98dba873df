"""From the events on each piece to those expected there in another such period."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize, special

from netclust.analysis.ranking.events import Events, totals
from netclust.analysis.ranking.junctions import Junctions
from netclust.analysis.ranking.pieces import LONGEST, Pieces, Smoother
from netclust.analysis.ranking.routes import Routes
from netclust_storage.compiling import Array, Floats, Ints

BLEND = "blend"
#: Each method, in words.
METHODS = {
    BLEND: "the blend",
    "counts": "plain counts",
    "window": "the half-mile window",
    "bayes": "empirical Bayes",
}
# In metres. The kernels' standard deviations, and whether they turn corners.
_SPOT, _STREET, _NEIGHBOURHOOD, _AREA = (10, True), (150, False), (150, True), (600, True)
_SPREADS = ((40, False), _STREET, (600, False), _NEIGHBOURHOOD, _AREA, (2400, True))
_WINDOW = 804.672
# In events: how many it takes to believe a class's share of targets, and a correction.
_SHARE_PRIOR, _RIDGE = 10, 100
_ROUNDS, _NEWTON_STEPS = 300, 8
_TINY = 1e-12


class Models:
    def __init__(self, pieces: Pieces, classes: Ints, traffic: Floats | None) -> None:
        """`classes` and `traffic` are by edge. Traffic is NaN where it is not known."""
        self.pieces, self.routes = pieces, Routes(pieces, classes)
        self.junctions = Junctions(pieces)
        self._length, self._log_traffic = pieces.length, np.zeros(len(classes))
        if traffic is not None:
            known, usual = ~np.isnan(traffic), np.median(traffic[traffic > 0])
            self._log_traffic[known] = np.log(np.maximum(traffic[known] / usual, 0.01))
            classes = 2 * classes + known
        arms = np.zeros(pieces.count, np.int64)
        np.maximum.at(arms, pieces.at_end, pieces.streets.arms[pieces.corner])
        self._class = classes[pieces.edge]
        #: Each class of road is split: between junctions, at one of three arms, and at a larger.
        self._kind = 3 * self._class + np.digitize(arms, [3, 4])
        self._is_open = pieces.streets.is_open[pieces.edge]

    @cached_property
    def _smoothers(self) -> dict[tuple[int, bool], Smoother]:
        return {how: self.pieces.smoother(how[0], turns=how[1]) for how in (_SPOT, *_SPREADS)}

    @cached_property
    def _layout(self) -> Array:
        """Logarithms, for each piece: of the nodes of its crossing and, in standard deviations, of
        the lengths of its route and its block, its carriageways, and the junctions near it."""
        pieces, routes = self.pieces, self.routes
        mouths = totals(pieces.at_end, pieces.streets.is_junction[pieces.corner], pieces.count)
        found = np.log(
            [
                routes.whole()[routes.section] + LONGEST,
                self._by_edge(self._length)[pieces.edge] + 5,
                (routes.length / self._length[routes.spine]).clip(1, 3)[routes.section],
                self._smoothers[_NEIGHBOURHOOD](mouths) + 1e-3,
            ]
        )
        found = (found - found.mean(axis=1, keepdims=True)) / (found.std(axis=1)[:, None] + 0.01)
        return np.vstack([np.log(self.junctions.nodes()), found.clip(-4, 4)]).astype(np.float32)

    def expected(self, method: str, events: Events, random: np.random.Generator) -> Floats:
        """On each piece. It adds up to the targets' weight."""
        seen = events.on_pieces(events.weight, self.pieces.count)
        if not seen.any():
            return seen
        if method == BLEND:
            rate = self._blend(events, events.folds(random))
        elif method == "window":
            rate = self.routes.window(seen, _WINDOW)
        elif method == "bayes":
            rate = self._bayes(seen / events.size)
        else:
            rate = (
                self._by_edge(seen)[self.pieces.edge]
                / self._by_edge(self._length)[self.pieces.edge]
            )
        return np.asarray(rate * self._length * (seen.sum() / (rate @ self._length)))

    def _by_edge(self, values: Floats) -> Floats:
        return totals(self.pieces.edge, values, len(self._log_traffic))

    def _usual(self, seen: Floats, kind: Ints) -> Floats:
        """The rate of each kind of piece, times a fitted power of its traffic."""
        traffic = self._log_traffic[self.pieces.edge]

        def rate(power: float) -> Floats:
            risk = np.exp(power * traffic) * self._is_open + _TINY
            room = np.bincount(kind, risk * self._length)
            prior = 0.5 * room.sum() / (seen.sum() + _TINY)
            return np.asarray(((np.bincount(kind, seen) + 0.5) / (room + prior))[kind] * risk)

        def loss(power: float) -> float:
            found = rate(power)
            return float(found @ self._length - seen[seen > 0] @ np.log(found[seen > 0]))

        return rate(_least(loss, 0, 2) if traffic.any() else 0)

    def _bayes(self, seen: Floats) -> Floats:
        """Hauer's method on each edge, with a negative binomial count for each class of road."""
        usual = self._usual(seen, self._class)
        count, mean = self._by_edge(seen), self._by_edge(usual * self._length) + _TINY

        def loss(log_shape: float) -> float:
            shape = np.exp(log_shape)
            ways = special.gammaln(count + shape) - special.gammaln(shape)
            return -float((ways + shape * log_shape - (count + shape) * np.log(shape + mean)).sum())

        shape = np.exp(_least(loss, -6, 6))
        return np.asarray(usual * ((shape + count) / (shape + mean))[self.pieces.edge])

    def _estimates(self, seen: Floats) -> list[Floats]:
        """The usual rate; the piece's own; its spot's; and the usual, raised by what is near or on
        the same block.
        """
        usual, smoothers = self._usual(seen, self._kind), self._smoothers
        found = [usual, seen / self._length, smoothers[_SPOT](seen) * self._is_open]
        for smooth in map(smoothers.__getitem__, _SPREADS):
            found.append(
                usual * smooth(seen) / (smooth(usual * self._length) + _TINY * usual.mean())
            )
        block = self._by_edge(seen) / (self._by_edge(usual * self._length) + _TINY * usual.mean())
        return [*found, usual * block[self.pieces.edge]]

    def _layers(self, seen: Floats, others: Floats | None) -> Array:
        """Densities of the targets, as the targets and as the other events would have it."""
        found = self._estimates(seen)
        if others is not None:
            theirs, alike = self._estimates(others), others * seen.sum() / (others.sum() + _TINY)
            by_kind = [np.bincount(self._kind, each) + _SHARE_PRIOR for each in (seen, alike)]
            share, smooth = (by_kind[0] / by_kind[1])[self._kind], self._smoothers[_AREA]
            one = 1 / (_AREA[0] * (2 * np.pi) ** 0.5)  # what a single event adds
            share *= (smooth(seen) + one) / (smooth(alike * share) + one)
            found += theirs + [each * share for each in theirs]
        whole, layers = self._length.sum(), np.empty((len(found), len(seen)), np.float32)
        for layer, each in zip(layers, found, strict=True):
            total = each @ self._length
            layer[:] = each * (whole / total) if total > 0 else self._is_open
        return layers

    def _blend(self, events: Events, fold: Ints) -> Floats:
        """The layers, mixed and then corrected so as best to foretell each fold from the rest."""
        count, weight = self.pieces.count, events.weight / events.size
        is_weighted = len(np.unique(events.weight[events.is_target])) > 1
        is_other = (~events.is_target | is_weighted) & (events.piece >= 0)

        def layers(rows: Array) -> Array:
            others = events.on_pieces(is_other & rows, count) if is_other.any() else None
            return self._layers(events.on_pieces(weight * rows, count), others)

        folds = np.unique(fold[(weight > 0) & (events.piece >= 0)])
        held = [events.on_pieces(weight * (fold == each), count) for each in folds]
        tried = [layers(fold != each) for each in folds]
        hit = np.hstack([each[:, seen > 0] for each, seen in zip(tried, held, strict=True)])
        mix = _mixed(hit.astype(np.float64), np.concatenate([seen[seen > 0] for seen in held]))
        tried = [_terms(mix, tried.pop(0), self._layout) for _ in folds]
        terms = _terms(mix, layers(fold >= 0), self._layout)
        powers = _powers(tried, held, self._length)
        return np.asarray(np.exp(powers @ terms) * self._is_open)


def _mixed(densities: Floats, seen: Floats) -> Floats:
    """The weights of greatest likelihood, by EM. One more event is given to the usual rate."""
    mix, prior = np.full(len(densities), 1 / len(densities)), np.eye(len(densities))[0]
    for _ in range(_ROUNDS):
        mix = (mix * (densities @ (seen / (mix @ densities + _TINY))) + prior) / (seen.sum() + 1)
    return np.asarray(mix)


def _terms(mix: Floats, layers: Array, layout: Array) -> Array:
    """Logarithms: of the mixture, each usual rate, how far the spot, the block, the street and the
    area exceed it, and the streets' layout."""
    found = [mix.astype(np.float32) @ layers + 1e-6]
    for usual, _, spot, *near, block in layers.reshape(-1, 4 + len(_SPREADS), layers.shape[1])[:2]:
        excess = spot, block, near[_SPREADS.index(_STREET)], near[_SPREADS.index(_AREA)]
        found += [usual + 1e-3, *(each / (usual + 1e-6) + 0.3 for each in excess)]
    return np.vstack([np.log(found), layout])


def _powers(terms: list[Array], held: list[Floats], length: Floats) -> Floats:
    """Of each term, by Poisson regression that is drawn towards the mixture as it stands."""
    start = np.eye(len(terms[0]))[0]
    powers = start.copy()
    for _ in range(_NEWTON_STEPS):
        slope, curvature = _RIDGE * (start - powers), _RIDGE * np.eye(len(start))
        for each, seen in zip(terms, held, strict=True):
            each = each.astype(np.float64)
            share = special.softmax(powers @ each + np.log(length))
            mean = each @ share
            slope += each @ seen - seen.sum() * mean
            curvature += seen.sum() * (each * share @ each.T - np.outer(mean, mean))
        step = np.linalg.solve(curvature, slope)
        powers += step / max(1, 4 * np.abs(step).max())
    return powers


def _least(loss: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.minimize_scalar(loss, bounds=(low, high), method="bounded").x)
