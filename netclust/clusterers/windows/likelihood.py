"""Kulldorff's log likelihood ratios, for a window with more than its share."""

import math
from typing import NamedTuple

from netclust.structures import tolerance
from netclust_storage.compiling import Ints, inlined, kernel


class Totals(NamedTuple):
    """All the cases; and the controls under the Bernoulli model, or 0 under the Poisson."""

    cases: float
    controls: float


class Window(NamedTuple):
    """A ball round a position, which is a point's if `centre` is not -1, and the points in it."""

    ratio: float
    observed: float
    expected: float
    centre: int
    edge: int
    offset: float
    radius: float
    points: Ints


@inlined
def _term(found: float, due: float) -> float:
    return found * math.log(found / due) if found > 0 and due > 0 else 0.0


@kernel
def ratio(observed: float, expected: float, totals: Totals) -> float:
    """0 unless more are observed than expected."""
    if not 0 < expected * tolerance.FACTOR < observed:
        return 0.0
    found = _term(observed, expected) + _term(totals.cases - observed, totals.cases - expected)
    if totals.controls:
        due = expected * totals.controls / totals.cases
        controls = due - (observed - expected)
        found += _term(controls, due) + _term(totals.controls - controls, totals.controls - due)
    return found


@inlined
def too_few(best: float, expected: float, totals: Totals) -> float:
    """A count up to which the ratio cannot exceed `best`. It needs no logarithm.

    With d = x - m, x log(x / m) is at most d + d² / m, and at most d + d² / 2m if d is positive.
    """
    odds = totals.cases / totals.controls if totals.controls else 0.0
    rest = max(totals.cases - expected, 0.0)
    spread = expected * rest / ((0.5 + odds) * rest + (1 + odds / 2) * expected)
    return expected + math.sqrt(best * spread)


@kernel
def most_within(best: float, expected: float, totals: Totals) -> float:
    """Nearly the greatest count whose Poisson ratio does not exceed `best`, by bisection."""
    low = expected
    high = min(expected + math.sqrt(2 * best * expected) + best, totals.cases)
    for _ in range(10 if expected > 0 else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if ratio(middle, expected, totals) > best else (middle, high)
    return low
