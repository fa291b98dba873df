"""Kulldorff's log likelihood ratios, for a window that holds more cases than expected.

With c cases observed and m expected in a window, of C in all, the Poisson ratio is

    c log(c / m) + (C - c) log((C - c) / (C - m))

The Bernoulli ratio adds the same two terms for the controls. Logarithms are slow, so `too_few` and
`most_within` give counts up to which a window can be dismissed without working its ratio out.

A *window* is a ball of network distance, and *controls* are the subjects that are not cases.
"""

import math
from typing import NamedTuple

from netclust.structures import tolerance
from netclust_storage.compiling import Ints, inlined, kernel

#: The `centre` of a window that is not centred on one of the points.
NO_POINT = -1
# Halvings in `most_within`. They find the count to a thousandth of the range that they start with.
_BISECTIONS = 10


class Totals(NamedTuple):
    """The cases and the controls of the whole study area. The Poisson model has 0 controls."""

    cases: float
    controls: float


class Window(NamedTuple):
    """A window of the real data, with its score and its members."""

    #: The log likelihood ratio.
    ratio: float
    observed: float
    expected: float
    #: A point of the place at the centre, or `NO_POINT`.
    centre: int
    #: The position of the centre.
    edge: int
    offset: float
    radius: float
    points: Ints


@inlined
def _term(observed: float, expected: float) -> float:
    """Return one term of a log likelihood ratio, taking 0 log 0 as 0."""
    return observed * math.log(observed / expected) if observed > 0 and expected > 0 else 0.0


@kernel
def ratio(observed: float, expected: float, totals: Totals) -> float:
    """Return a window's log likelihood ratio, or 0 unless it has more cases than expected."""
    # The factor is just above 1, so that an excess which is only rounding counts as none.
    if not 0 < expected * tolerance.FACTOR < observed:
        return 0.0
    score = _term(observed, expected) + _term(totals.cases - observed, totals.cases - expected)
    if totals.controls:
        # The window's subjects are fixed, so it is expected to hold the same share of the controls
        # as of the cases, and each case above its expectation is one control fewer.
        expected_controls = expected * totals.controls / totals.cases
        controls = expected_controls - (observed - expected)
        inside = _term(controls, expected_controls)
        outside = _term(totals.controls - controls, totals.controls - expected_controls)
        score += inside + outside
    return score


@inlined
def too_few(best: float, expected: float, totals: Totals) -> float:
    """Return a count up to which a window's ratio cannot exceed `best`, with no logarithm.

    With d = x - m, x log(x / m) is at most d + d² / m, and at most d + d² / 2m if d is positive.
    Let d be the window's excess of cases. The ratio's terms for the cases inside and the controls
    outside have the excess d, and the other two have -d, so the first powers cancel. With `odds`
    cases for each control (0 if there are no controls), and `outside` cases expected outside, the
    ratio is then at most

        d² ((1/2 + odds) / expected + (1 + odds/2) / outside) = d² / spread

    Setting that equal to `best` gives the excess that is allowed.
    """
    odds = totals.cases / totals.controls if totals.controls else 0.0
    outside = max(totals.cases - expected, 0.0)  # which rounding could make negative
    spread = expected * outside / ((0.5 + odds) * outside + (1 + odds / 2) * expected)
    return expected + math.sqrt(best * spread)


@kernel
def most_within(best: float, expected: float, totals: Totals) -> float:
    """Return nearly the greatest count whose Poisson ratio does not exceed `best`.

    It is found by bisection and errs low. It is tighter than `too_few`, but slower.
    """
    low = expected
    # By Bernstein's bound on Poisson tails, the ratio is about `best` or more at this count. A
    # bracket that is too narrow only makes the answer lower. No window has more than all the cases.
    high = min(expected + math.sqrt(2 * best * expected) + best, totals.cases)
    for _ in range(_BISECTIONS if expected > 0 else 0):  # with nothing expected, the answer is 0
        middle = (low + high) / 2
        if ratio(middle, expected, totals) > best:
            high = middle
        else:
            low = middle
    return low
