"""A study's test of itself: evaluate schemes that were never built.

Each *trial* takes one untreated place in the stead of each scheme, from among that scheme's
*controls*, which are the untreated places that were most like it. The trial is then evaluated as
the schemes were. Nothing was done there, so its true crash modification factor (CMF) is 1.

A control's *core* is its busiest spot, so two controls with one core are much the same place. The
*dispersion* is a Poisson count's variance over its mean: 1, unless an event may have several rows.
"""

from typing import NamedTuple

import numpy as np

from netclust.tasks.before_after import effects
from netclust.tasks.before_after.evaluation import Effect, Evaluation
from netclust_storage.compiling import Floats, Ints

# How many trials are made. They draw on few places, so more would tell next to nothing new.
_TRIALS = 1000
# A trial prefers a scheme's nearest controls: up to so many, or twice as many as there are schemes.
_NEAREST = 30
# In events: what stands in for a count of 0, which has no logarithm and cannot be divided by.
_HALF_AN_EVENT = 0.5


class Placebos(NamedTuple):
    """What the trials found. Each share is of all the trials."""

    n_trials: int
    #: How many different places they drew on. With one scheme, a share is really of these.
    n_places: int
    #: The share whose CMF was as far from 1 as the schemes' is, in either direction.
    as_large: float
    #: The share whose 95% interval held the truth.
    covered: float
    #: The shares that seem to have worked: by the study's method, and by a plain comparison.
    worked: float
    worked_naively: float
    #: The median CMF, and the range of the middle 95%.
    median: float
    low: float
    high: float


def run(
    evaluations: list[Evaluation],
    time_ratios: list[float],
    total: Effect,
    dispersion: float,
    mismatch: float,
    random: np.random.Generator,
) -> Placebos:
    """Make the trials. `time_ratios` has each scheme's years after over its years before.

    `total` is the schemes' own effect, and `mismatch` is the relative error that the method allows
    for controls that are not quite like the schemes.

    An evaluation has its scheme's `controls`, with their events before (in `traits`) and `after`,
    and what the method expected of each (`of_controls`). A trial adds these up over the controls
    that it drew. An expectation's *uncertainty* is its variance over its square.
    """
    after = np.zeros(_TRIALS)
    expected = np.zeros(_TRIALS)
    variance = np.zeros(_TRIALS)
    naive = np.zeros(_TRIALS)
    naive_variance = np.zeros(_TRIALS)
    draws = _draw_controls(evaluations, random)
    for evaluation, time_ratio, drawn in zip(evaluations, time_ratios, draws, strict=True):
        after += evaluation.controls.after[drawn]
        expected += evaluation.of_controls.expected[drawn]
        variance += evaluation.of_controls.variance[drawn]
        # A plain comparison expects the rate of before, which is as uncertain as its count.
        before = evaluation.controls.traits.before[drawn]
        naive += before * time_ratio
        naive_variance += dispersion * before * time_ratio**2

    # The variance is what is left when chance is taken from the controls' errors, so it may be
    # estimated below 0.
    uncertainty = np.maximum(variance, 0) / expected**2 + mismatch**2
    found = effects.factors(after, expected, uncertainty, dispersion)
    naive = np.maximum(naive, _HALF_AN_EVENT)
    found_naively = effects.factors(after, naive, naive_variance / naive**2, dispersion)
    own_change = _size_of_change(np.array(total.after), np.array(total.expected))
    cores = [each.controls.core[drawn] for each, drawn in zip(evaluations, draws, strict=True)]
    low, median, high = np.quantile(found.cmf, [0.025, 0.5, 0.975]).tolist()
    return Placebos(
        n_trials=_TRIALS,
        n_places=len(np.unique(cores)),
        as_large=float(np.mean(_size_of_change(after, expected) >= own_change)),
        covered=float(np.mean((found.low <= 1) & (found.high >= 1))),
        worked=float(np.mean(found.high < 1)),
        worked_naively=float(np.mean(found_naively.high < 1)),
        median=median,
        low=low,
        high=high,
    )


def _size_of_change(after: Floats, expected: Floats) -> Floats:
    """Measure a change so that halving and doubling are as large as each other."""
    return np.asarray(np.abs(np.log((after + _HALF_AN_EVENT) / (expected + _HALF_AN_EVENT))))


def _draw_controls(evaluations: list[Evaluation], random: np.random.Generator) -> list[Ints]:
    """Draw, for each scheme, one of its controls for every trial.

    A trial takes no place twice while it has a choice, as no two schemes are at one place.

    A scheme's controls are listed with the most alike first, and the result has places in that
    list.
    """
    cores = np.unique(np.concatenate([each.controls.core for each in evaluations]))
    is_used = np.zeros((_TRIALS, len(cores)), bool)
    n_preferred = max(_NEAREST, 2 * len(evaluations))
    draws = []
    for evaluation in evaluations:
        core = np.searchsorted(cores, evaluation.controls.core)
        # The lowest key wins. It is random below 1, so each penalty outweighs all that precedes it.
        keys = random.random((_TRIALS, len(core)))
        # So a trial takes an unused control before a used one, and then a preferred one.
        keys[:, n_preferred:] += 1
        keys += 2 * is_used[:, core]
        drawn = keys.argmin(axis=1)
        is_used[np.arange(_TRIALS), core[drawn]] = True
        draws.append(drawn)
    return draws
