"""From the events on each piece to those expected there in another such period."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import optimize, special

from netclust.null_models.sums import sums
from netclust.tasks.rank.events import Events
from netclust.tasks.rank.junctions import Junctions
from netclust.tasks.rank.pieces import LONGEST, Pieces, Smoother
from netclust.tasks.rank.routes import Routes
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
_LAYERS = 4 + len(_SPREADS)
_WINDOW = 804.672
# In events: how many it takes to believe a class's share of targets, and a correction.
_SHARE_PRIOR, _RIDGE = 10, 100
_ROUNDS, _NEWTON_STEPS = 300, 8
_TINY, _BATCH = 1e-12, 4096

Estimator = Callable[[Floats], Iterator[Floats]]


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
        mouths = sums(pieces.at_end, pieces.streets.is_junction[pieces.corner], pieces.count)
        found = np.log(
            [
                routes.whole()[routes.section] + LONGEST,
                self._on_block(self._length) + 5,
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
            rate = self._on_block(seen) / self._on_block(self._length)
        return np.asarray(rate * self._length * (seen.sum() / (rate @ self._length)))

    def _by_edge(self, values: Floats) -> Floats:
        return sums(self.pieces.edge, values, len(self._log_traffic))

    def _on_block(self, values: Floats) -> Floats:
        return self._by_edge(values)[self.pieces.edge]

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

    def _estimator(self, whole: Floats) -> Estimator:
        """For any part of these events: the usual rate; each piece's own; its spot's; and the
        usual, times how far it is exceeded nearby and on the block."""
        usual, spot = self._usual(whole, self._kind), self._smoothers[_SPOT]
        pools = [*map(self._smoothers.__getitem__, _SPREADS), self._on_block]
        scales = [usual / (pool(usual * self._length) + _TINY * usual.mean()) for pool in pools]

        def estimates(seen: Floats) -> Iterator[Floats]:
            yield from (
                self._usual(seen, self._kind),
                seen / self._length,
                spot(seen) * self._is_open,
            )
            yield from (scale * pool(seen) for scale, pool in zip(scales, pools, strict=True))

        return estimates

    def _share(self, seen: Floats, others: Floats) -> Floats:
        """How far the targets exceed their usual share of the events, by kind of road and area."""
        alike, smooth = others * seen.sum() / (others.sum() + _TINY), self._smoothers[_AREA]
        by_kind = [np.bincount(self._kind, each) + _SHARE_PRIOR for each in (seen, alike)]
        share = (by_kind[0] / by_kind[1])[self._kind]
        one = 1 / (_AREA[0] * (2 * np.pi) ** 0.5)  # what a single event adds
        return np.asarray(share * (smooth(seen) + one) / (smooth(alike * share) + one))

    def _density(self, rate: Floats) -> Array:
        total = rate @ self._length / self._length.sum()
        return np.asarray(rate / total if total > 0 else self._is_open, np.float32)

    def _blend(self, events: Events, fold: Ints) -> Floats:
        """Layers, mixed and then corrected so as best to foretell each fold from the rest."""
        count, weight = self.pieces.count, events.weight / events.size
        is_weighted = len(np.unique(events.weight[events.is_target])) > 1
        is_other = (~events.is_target | is_weighted) & (events.piece >= 0)
        kinds: list[Array] = [weight, is_other * 1.0] if is_other.any() else [weight]
        estimators = [self._estimator(events.on_pieces(each, count)) for each in kinds]

        def layers(rows: Array) -> Array:
            """Densities of the targets, as they and as the other events would have it."""
            seen = [events.on_pieces(each * rows, count) for each in kinds]
            found = [
                self._density(each)
                for how, own in zip(estimators, seen, strict=True)
                for each in how(own)
            ]
            if len(seen) > 1:
                share = self._share(*seen)
                found += [self._density(each * share) for each in found[_LAYERS:]]
            return np.array(found)

        folds = np.unique(fold[(weight > 0) & (events.piece >= 0)])
        held = [events.on_pieces(weight * (fold == each), count) for each in folds]
        tried = [layers(fold != each) for each in folds]
        hit = np.hstack([each[:, seen > 0] for each, seen in zip(tried, held, strict=True)])
        mix = _mixed(hit.astype(np.float64), np.concatenate([seen[seen > 0] for seen in held]))
        powers = _powers(
            [_terms(mix, tried.pop(0), self._layout) for _ in folds], held, self._length
        )
        return np.asarray(
            np.exp(powers @ _terms(mix, layers(fold >= 0), self._layout)) * self._is_open
        )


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
    for usual, _, spot, *near, block in layers.reshape(-1, _LAYERS, layers.shape[1])[:2]:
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
            total, first, second = 0.0, 0 * start, 0 * curvature
            for at in range(0, len(length), _BATCH):  # so that each part stays in the cache
                part = each[:, at : at + _BATCH].astype(np.float64)
                mass = np.exp(powers @ part) * length[at : at + _BATCH]
                total, first, second = (
                    total + mass.sum(),
                    first + part @ mass,
                    second + part * mass @ part.T,
                )
            mean, hit = first / total, np.flatnonzero(seen)
            slope += each[:, hit] @ seen[hit] - seen.sum() * mean
            curvature += seen.sum() * (second / total - np.outer(mean, mean))
        step = np.linalg.solve(curvature, slope)
        powers += step / max(1, 4 * np.abs(step).max())
        if np.abs(step).max() < 1e-3:
            break
    return np.asarray(powers)


def _least(loss: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.minimize_scalar(loss, bounds=(low, high), method="bounded").x)
