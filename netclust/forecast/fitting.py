"""Statistical fits: mixture weights by EM, a ridge Poisson regression, and empirical Bayes's loss.

A *site* is a place where events count, and a *fold* is the part of the events that one round of
cross-validation holds out.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from netclust_storage.compiling import Array, Floats

# EM crawls near its optimum, where the mixture's likelihood hardly changes. This many rounds do.
_ROUNDS = 300
# The ridge penalty, which is worth about this many events: fewer cannot move a coefficient far.
_RIDGE = 100
# The regression stops when its gradient is less than this many events.
_GRADIENT_TOLERANCE = 0.05
# As distances between sets of coefficients: the most that the first step, and any step, may be.
_FIRST_STEP = 0.5
_LONGEST_STEP = 1
# In sites: as many are summed at a time as will stay in the processor's cache.
_BATCH = 4096
_TINY = 1e-12


def mixture_weights(densities: Floats, seen: Floats) -> Floats:
    """Return the weights that make a mixture of densities likeliest, by expectation-maximisation.

    ``densities[k, i]`` is density `k` at a place where ``seen[i]`` events were held out. The first
    density is given one more event, so that it never drops out and no place is left impossible.
    """
    weights = np.full(len(densities), 1 / len(densities))
    prior_events = np.zeros(len(densities))
    prior_events[0] = 1
    for _ in range(_ROUNDS):
        # Each place's events are shared among the densities in proportion to what each adds to the
        # mixture there. A density's new weight is its share of all the events.
        events_explained = weights * (densities @ (seen / (weights @ densities + _TINY)))
        weights = (events_explained + prior_events) / (seen.sum() + 1)
    return np.asarray(weights)


class Fold(NamedTuple):
    """One round of cross-validation."""

    #: By term and site: the regression's terms, made without the fold's events.
    terms: Array
    #: By site: the fold's events.
    held_out: Floats


def poisson_coefficients(folds: Sequence[Fold], size: Floats) -> Floats:
    """Fit the model that a site's rate is proportional to ``exp(coefficients @ terms)``.

    `size` is each site's exposure. Each fold's total is taken as given, so the model needs no
    intercept. The ridge draws the coefficients towards 1 for the first term and 0 for the others,
    which is to say towards the first term's own forecast.
    """
    prior = np.zeros(len(folds[0].terms))
    prior[0] = 1

    @lru_cache(maxsize=1)  # SciPy asks for the value and the derivatives in separate calls
    def penalised(point: tuple[float, ...]) -> _Quadratic:
        """Score some coefficients: the ridge penalty, plus every fold's negative log likelihood."""
        away = np.array(point) - prior
        value = _RIDGE * float(away @ away) / 2
        gradient = _RIDGE * away
        hessian = _RIDGE * np.eye(len(prior))
        for fold in folds:
            own = _negative_log_likelihood(np.array(point), fold, size)
            value += own.value
            gradient += own.gradient
            hessian += own.hessian
        return _Quadratic(value, gradient, hessian)

    # This is Newton's method within a trust region, starting from the prior.
    best = optimize.minimize(
        lambda point: penalised(tuple(point)).value,
        prior,
        jac=lambda point: penalised(tuple(point)).gradient,
        hess=lambda point: penalised(tuple(point)).hessian,
        method="trust-exact",
        options={
            "gtol": _GRADIENT_TOLERANCE,
            "initial_trust_radius": _FIRST_STEP,
            "max_trust_radius": _LONGEST_STEP,
        },
    )
    return np.asarray(best.x)


class _Quadratic(NamedTuple):
    """A function's value and its first two derivatives, at one point."""

    value: float
    gradient: Floats
    hessian: Floats


def _negative_log_likelihood(coefficients: Floats, fold: Fold, size: Floats) -> _Quadratic:
    """Score a fold's events as draws from the sites, each in proportion to what it expects.

    A site expects ``size * exp(coefficients @ terms)``, and `total` is the sum of that. The score
    is ``n * log(total)``, less the sum of ``coefficients @ terms`` over the n events. Its gradient
    and its Hessian come from the mean and the covariance of the terms, with each site weighted by
    what it expects.
    """
    total = 0.0
    first_moment = np.zeros(len(coefficients))
    second_moment = np.zeros((len(coefficients), len(coefficients)))
    for start in range(0, len(size), _BATCH):
        terms = fold.terms[:, start : start + _BATCH].astype(np.float64)
        expected = np.exp(coefficients @ terms) * size[start : start + _BATCH]
        total += expected.sum()
        first_moment += terms @ expected
        second_moment += (terms * expected) @ terms.T
    mean = first_moment / total
    covariance = second_moment / total - np.outer(mean, mean)

    has_events = np.flatnonzero(fold.held_out)
    at_events = fold.terms[:, has_events] @ fold.held_out[has_events]
    n_events = fold.held_out.sum()
    return _Quadratic(
        value=float(n_events * np.log(total) - coefficients @ at_events),
        gradient=n_events * mean - at_events,
        hessian=n_events * covariance,
    )


def negative_binomial_loss(counts: Floats, means: Floats, shape: Floats | float) -> float:
    """Return the counts' negative log likelihood, less the terms in which the shape has no part.

    Each count is Poisson, with a true mean that is a gamma variable of this shape about its mean.
    """
    ways = special.gammaln(counts + shape) - special.gammaln(shape)
    return -float((ways + shape * np.log(shape) - (counts + shape) * np.log(shape + means)).sum())
