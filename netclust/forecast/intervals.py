"""How far the next period's total may lie from a forecast.

Three things part them. The total is a Poisson count. The forecast itself rests on a count, and is
as uncertain. And a street's true rate drifts from one period to the next, which is overdispersion.
The last two make the rate a gamma variable, and so the total a negative binomial one.
"""

import numpy as np
from scipy import fft, stats

from netclust_storage.compiling import Floats

# The quantiles that bound a 95% interval.
_TAILS = (0.025, 0.975)
# In events: a place that expects this many gets a quarter of the full say in the overdispersion.
_HALF_TRUSTED = 10
# Intervals for weights are worked out for so many forecasts, on a grid of so many totals that goes
# so many standard deviations past the mean. Finer ones would take longer.
_RUNGS = 200
_GRID = 1 << 13
_GRID_DEVIATIONS = 15
_TINY = 1e-12


def overdispersion(forecast: Floats, later: Floats, growth: float, dispersion: float) -> float:
    """Estimate the variance of a place's true rate from one period to the next, over its square.

    It is what is left of the places' squared relative errors, when chance in both periods has had
    its share.

    Parameters
    ----------
    forecast, later : arrays
        What each place expected from one period's events, and what it had in the next.
    growth : float
        The whole network's total in the later period, over its total in the first.
    dispersion : float
        A total's variance over its mean, which is 1 for plain counts.
    """
    due = forecast * growth + _TINY
    # These are the relative variances of the later count, and of the count behind the forecast. The
    # latter gets one more event, so that it stays finite where there was none.
    by_chance = dispersion / due + dispersion / (dispersion + forecast)
    excess = (later / due - 1) ** 2 - by_chance
    # Small counts say little, and one more place with no excess keeps a few from saying too much.
    trust = (due / (due + _HALF_TRUSTED * dispersion)) ** 2
    return max(float(trust @ excess / (trust.sum() + 1)), 0.0)


def prediction_interval(
    expected: Floats, n_periods: float, dispersion: float, drift: float
) -> tuple[Floats, Floats]:
    """Return the bounds within which the next period's totals should lie 19 times in 20.

    `expected` is for one period, and was forecast from `n_periods` of them. `drift` is the
    `overdispersion`, and `dispersion` is a total's variance over its mean: 1 for plain counts.
    """
    # Totals are divided by the dispersion to behave as plain counts, and multiplied back last.
    mean = expected / dispersion + _TINY
    # A rate that rests on n events has a relative variance of about 1 / n. One is added to n, so
    # that this stays finite. A gamma variable's shape is the inverse of its relative variance.
    relative_variance = 1 / (1 + mean * n_periods) + drift
    shape = 1 / relative_variance
    # SciPy's negative binomial takes the shape, and the probability that gives this mean.
    low, high = (stats.nbinom.ppf(tail, shape, shape / (shape + mean)) for tail in _TAILS)
    return np.asarray(low * dispersion), np.asarray(high * dispersion)


def weighted_interval(
    expected: Floats, n_periods: float, weights: Floats, drift: float
) -> tuple[Floats, Floats]:
    """Return what `prediction_interval` does, for totals of events that have unequal `weights`.

    Costs are lopsided: one death outweighs a hundred dents. So a total is taken to be a negative
    binomial number of events, each with a weight drawn from those that were seen.
    """
    weights = weights[weights > 0]
    has_some = expected > _TINY * weights.mean()
    low = np.zeros(len(expected))
    high = np.zeros(len(expected))
    if has_some.any():
        # The bounds are worked out at a ladder of forecasts, and read off between its rungs.
        rungs = np.geomspace(expected[has_some].min(), expected.max(), _RUNGS)
        bounds = np.array([_compound_bounds(rung, n_periods, weights, drift) for rung in rungs])
        low[has_some] = np.interp(expected[has_some], rungs, bounds[:, 0])
        high[has_some] = np.interp(expected[has_some], rungs, bounds[:, 1])
    return low, high


def _compound_bounds(expected: float, n_periods: float, weights: Floats, drift: float) -> Floats:
    """Return the 95% bounds of one total of weights, from its distribution on a grid."""
    dispersion = float(weights @ weights / weights.sum())
    # As in `prediction_interval`, the forecast rests on so many events of equal weight.
    relative_variance = 1 / (1 + expected / dispersion * n_periods) + drift
    deviation = np.sqrt(dispersion * expected + relative_variance * expected**2)
    # The transform wraps totals that are beyond the grid round to its start, so it is long.
    step = (expected + _GRID_DEVIATIONS * deviation + 2 * weights.max()) / _GRID
    # Each weight is shared between the two grid points beside it, which keeps its mean.
    below, beyond = np.divmod(weights / step, 1)
    chances = np.bincount(below.astype(np.int64), 1 - beyond, _GRID)
    chances += np.bincount(below.astype(np.int64) + 1, beyond, _GRID)
    # A sum's transform is the generating function of the number of its terms, here a negative
    # binomial's, taken at the transform of one term.
    n_events = expected / weights.mean()
    of_one = fft.rfft(chances / len(weights))
    of_total = (1 + relative_variance * n_events * (1 - of_one)) ** (-1 / relative_variance)
    at_most = np.maximum.accumulate(fft.irfft(of_total).cumsum())  # rounding could make it dip
    return np.asarray(step * np.searchsorted(at_most, _TAILS), np.float64)
