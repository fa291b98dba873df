"""A ranking's test of itself: choose corridors without some events, and count those."""

import numpy as np
import pandas as pd

from netclust import progress
from netclust.null_models.sums import sums
from netclust.output import text
from netclust.tasks.rank.events import Events, Period
from netclust.tasks.rank.models import METHODS, Models
from netclust_storage.compiling import Floats, Ints

_SHARES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2)
# Standard deviations either side, for 95%.
_Z = 1.96
_FEW, _NEARLY_ALL = 30, 0.95


class Trial:
    """Every method's scores are made into corridors alike, so that only the scores differ."""

    def __init__(
        self,
        models: Models,
        events: Events,
        period: Period | None,
        choice: tuple[str, float, float],
        random: np.random.Generator,
    ) -> None:
        """`choice` is the method, the share of the length, and the least length of a corridor."""
        self._method, self._share, least = choice
        start = None if period is None else period.last_part(events.weight > 0)
        #: The period held out, in words; None for a random third.
        self.period: str | None = None
        if period is None or start is None:
            is_held = random.permutation(events.group.max() + 1)[events.group] % 3 == 0
            is_early = ~is_held
        else:
            began = pd.Series(events.clock).groupby(events.group).transform("min").to_numpy()
            is_held, is_early, self.period = began >= start, began < start, period.words(start)
        early, held = events.take(is_early), events.take(is_held & (events.weight > 0))
        self.n_events, total = len(held.piece), held.weight.sum()
        weights = np.bincount(held.group, held.weight)
        #: As many independent events of one weight would tell as much.
        self._worth = float(total**2 / (weights @ weights)) if total else 0.0
        self._placed = float(held.weight[held.piece >= 0].sum() / (total or 1))
        #: The share that streets taken at random would have.
        self.chance = self._share * self._placed
        #: The variance of a corridor's true rate from one period to the next, over its square.
        self.drift = 0.0
        self.is_possible = bool(total and early.weight[early.piece >= 0].any())

        routes, rows, self._caught = models.routes, [], {}
        for method in METHODS:
            with progress.step(f"Testing {METHODS[method]}"):
                expected = models.expected(method, early, random)
                for share in sorted({*_SHARES, self._share}):
                    run = routes.runs(routes.best(expected, share, least))[routes.section]
                    caught = held.weight * (np.append(run, -1)[held.piece] >= 0)
                    rows.append((method, share, *self._rate(caught.sum() / (total or 1))))
                    if share == self._share:
                        self._caught[method] = np.bincount(held.group, caught) / (total or 1)
                    if (method, share) == choice[:2] and self.is_possible:
                        later = held.on_pieces(held.weight, len(run))
                        self.drift = _drift(run, expected, later, events.size)
        self.table = pd.DataFrame(rows, columns=["method", "share", "hit_rate", "low", "high"])
        #: The rows for the share that was asked for.
        self.asked = self.table[self.table["share"] == self._share].set_index("method")

    def _rate(self, hit: float) -> tuple[float, float, float]:
        """With Wilson's interval."""
        if not self.is_possible:
            return np.nan, np.nan, np.nan
        hit, z2 = min(hit, 1.0), _Z**2 / self._worth
        middle, half = hit + z2 / 2, (z2 * hit * (1 - hit) + z2**2 / 4) ** 0.5
        return hit, max(middle - half, 0) / (1 + z2), min((middle + half) / (1 + z2), 1)

    def verdicts(self) -> list[str]:
        """What a reader must know of the result."""
        if not self.is_possible:
            return ["There are too few events to hold any out, so the ranking is untested."]
        found, own = [], self.asked.loc[self._method]
        if self._worth < _FEW:
            events = text.counted(self.n_events, "event")
            events += f", worth {self._worth:.0f} separate ones," * (
                self._worth < 0.9 * self.n_events
            )
            found.append(f"The {events} held out are too few to tell how good the ranking is.")
        if own["low"] <= self.chance:
            found.append("That is no more than streets taken at random might have had.")
        elif (best := str(self.asked["hit_rate"].idxmax())) != self._method:
            gain = self._caught[best] - self._caught[self._method]
            is_clear = gain.sum() > _Z * (gain @ gain) ** 0.5
            how = f"clearly: choose it with `method='{best}'`" if is_clear else "within chance"
            if gain.sum() > 1e-9:
                found.append(f"{METHODS[best][0].upper()}{METHODS[best][1:]} did better, {how}.")
        if 0 < self._placed < _NEARLY_ALL:
            off, hit = text.percent(1 - self._placed), text.percent(own["hit_rate"] / self._placed)
            found.append(
                f"{off} of those events were off the network, so no list could have had them. "
                f"The chosen streets had {hit} of those on it."
            )
        return found


def _drift(run: Ints, expected: Floats, later: Floats, size: float) -> float:
    """What is left of the squared errors when chance in both periods has had its share."""
    scale = later.sum() / expected.sum()
    expected, later = sums(run, expected), sums(run, later)
    mean = expected * scale + 1e-12
    excess = (later / mean - 1) ** 2 - size / mean - size / (size + expected)
    trust = (mean / (mean + 10 * size)) ** 2
    return max(float(trust @ excess / (trust.sum() + 1)), 0.0)
