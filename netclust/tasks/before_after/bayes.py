"""The empirical Bayes before-after study (Hauer, *Observational Before-After Studies in Road
Safety*).

A place's *usual* count is what its kind of road had before the works: a safety performance
function. True means are taken to vary about that as a gamma distribution, whose relative variance
is the *overdispersion*. A place's own count is drawn towards its usual one, and the result is grown
by the area's trend. The method assumes that nothing else changes at a place, so on real streets its
intervals are too narrow.
"""

import numpy as np
from scipy import optimize

from netclust.forecast import fitting
from netclust.tasks.before_after.matching import Expectation
from netclust_storage.compiling import Floats

# The range of the logarithm of the overdispersion: from next to none, to more than streets have.
_LOG_OVERDISPERSIONS = (-8, 5)


def overdispersion(counts: Floats, usual: Floats) -> float:
    """Fit the overdispersion to untreated places, whose counts are then negative binomial."""
    # A place that can hold no events says nothing of how places vary.
    counts, usual = counts[usual > 0], usual[usual > 0]

    def negative_log_likelihood(log_overdispersion: float) -> float:
        """Score an overdispersion, whose inverse is the gamma distribution's shape."""
        return fitting.negative_binomial_loss(counts, usual, shape=np.exp(-log_overdispersion))

    best = optimize.minimize_scalar(
        negative_log_likelihood, bounds=_LOG_OVERDISPERSIONS, method="bounded"
    )
    return float(np.exp(best.x))


def expectation(before: Floats, usual: Floats, overdispersion: float, growth: float) -> Expectation:
    """Return what places expect after the works. `growth` is the area's after over its before."""
    # `true_before` is the mean of the gamma posterior of a place's true mean, and (1 -
    # weight_of_usual) times it is that posterior's variance.
    weight_of_usual = 1 / (1 + overdispersion * usual)
    true_before = weight_of_usual * usual + (1 - weight_of_usual) * before
    return Expectation(
        expected=growth * true_before, variance=growth**2 * (1 - weight_of_usual) * true_before
    )


def unbiased_factor(after: float, expected: float, variance: float) -> tuple[float, float]:
    """Return Hauer's index of effectiveness, which is the CMF, and its standard error.

    Dividing by an uncertain expectation overstates a ratio, which the `correction` undoes.
    """
    relative_variance = variance / expected**2
    correction = 1 + relative_variance
    factor = after / expected / correction
    # The count's relative variance is 1 / after. With no events the factor is 0, as is its error.
    return factor, factor * float(np.sqrt(1 / max(after, 1) + relative_variance)) / correction
