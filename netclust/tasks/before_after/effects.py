"""From counts to crash modification factors, their intervals, and what a study could have shown.

A *factor*, or CMF, is the events that came after the works over those that were expected had
nothing been done. The count is taken to be negative binomial: chance makes it a Poisson count, and
its true mean is a gamma variable. The *uncertainty* is that mean's variance over its square. The
*dispersion* is a Poisson count's variance over its mean: 1, unless an event may have several rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from netclust_storage.compiling import Floats

#: The cut that a study should be able to show, if it is to say much of schemes like those usual.
WORTHWHILE_CUT = 0.3
# The chance left in each tail of a 95% interval.
_TAIL = 0.025
# A study can show a cut if it would find that cut significant this often.
_POWER = 0.8
# An uncertainty of 0 is taken to be this, which leaves a count as good as Poisson.
_LEAST_UNCERTAINTY = 1e-6
# A study is tried at up to this many times its years or its places, in steps of a tenth.
_MOST_TIMES_AS_LARGE = 50
_GROWTH = 1.1


class Factors(NamedTuple):
    """Factors with their 95% intervals."""

    cmf: Floats
    low: Floats
    high: Floats


def factors(after: Floats, expected: Floats, uncertainty: Floats, dispersion: float) -> Factors:
    """Return factors, each with the range of true ones under which its count is not surprising.

    A negative binomial's chance of at most x is the beta distribution function at
    ``shape / (shape + mean)``, with the parameters shape and x + 1. Using x + 1/2 counts half of
    the chance of x itself in each tail. Inverting that function gives the mean at each limit.
    """
    # Rates change by factors, so the true mean is nearer lognormal than gamma, and is far less
    # often tiny. A gamma variable of this shape has the same variance of its logarithm as that.
    shape = 1 / np.log1p(np.maximum(uncertainty, _LEAST_UNCERTAINTY)) + 0.5
    # Dividing by the dispersion makes the total behave as a plain count. `limit` undoes that.
    events = after / dispersion + 0.5

    def limit(tail: float) -> Floats:
        """Return the true factor at which a count above this one has the chance `tail`."""
        # This is 1 - shape / (shape + mean), which keeps its digits when the shape is huge.
        rest = special.betaincinv(events, shape, tail)
        return np.asarray(shape * rest / (1 - rest) * dispersion / expected)

    # With no events after the works, no factor is too low to be true.
    return Factors(after / expected, np.where(after > 0, limit(_TAIL), 0), limit(1 - _TAIL))


def can_show_a_cut(expected: float, uncertainty: float, dispersion: float) -> bool:
    """Tell whether a study would usually find a `WORTHWHILE_CUT` significant, were it true."""
    # The count that a true cut stays under that often, by the normal approximation.
    mean = (1 - WORTHWHILE_CUT) * expected
    deviation = np.sqrt(dispersion * mean + max(uncertainty, 0) * mean**2)
    # `ndtri` is the normal distribution's quantile. The cut shows if even this count's interval
    # lies wholly below 1.
    unlucky = np.array(mean + special.ndtri(_POWER) * deviation)
    return bool(factors(unlucky, np.array(expected), np.array(uncertainty), dispersion).high < 1)


def growth_needed(
    expected: float, uncertainty: float, dispersion: float, *, of_sites: bool
) -> float | None:
    """Return how many times as much a study needs to show a cut, or None if no amount would do.

    More years bring more events, but leave each site's mean as uncertain. More sites lessen both,
    though the answer is then a little low, as it ignores any error that they all share.

    The answer multiplies the treated places if `of_sites`, and otherwise the years after the works.
    """
    growth = 1.0
    while growth <= _MOST_TIMES_AS_LARGE:
        left = uncertainty / growth if of_sites else uncertainty
        if can_show_a_cut(expected * growth, left, dispersion):
            return growth
        growth *= _GROWTH
    return None
