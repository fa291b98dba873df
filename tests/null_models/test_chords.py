"""The chords dismiss a growing window only if none of its runs beats the best ratio."""

import numpy as np
import pytest

from netclust.clusterers.windows import chords
from netclust.clusterers.windows.likelihood import Totals

N_STEPS = 40
CASES_A_STEP = 500.0
TOTALS = Totals(N_STEPS * CASES_A_STEP, 0.0)
BEST = 6.0


def best_ratio(by_step):
    before = np.append(0, by_step.cumsum())
    first, stop = np.triu_indices(N_STEPS + 1, 1)
    observed = before[stop] - before[first]
    expected = before[-1] * (stop - first) / N_STEPS
    observed, expected = observed[observed > expected], expected[observed > expected]
    outside = TOTALS.cases - observed
    ratios = observed * np.log(observed / expected)
    return (ratios + outside * np.log(outside / (TOTALS.cases - expected))).max(initial=0)


@pytest.mark.parametrize("weights_drawn", [[1.0], [0.1, 1.0, 2.5]])
def test_headroom_never_hides_a_run_that_wins(weights_drawn):
    random = np.random.default_rng(0)
    bounds = chords.Chords.of(CASES_A_STEP * np.arange(N_STEPS + 1), CASES_A_STEP, TOTALS.cases)
    n_winning = n_dismissed = 0
    for _ in range(30):
        chords.forget_window(bounds)
        by_step = np.zeros(N_STEPS)
        for place in range(25):
            # The later places all have their events early, so a burst builds up a little at a time.
            steps = np.sort(random.integers(N_STEPS if place < 15 else 8, size=3))
            weights = random.choice(weights_drawn, len(steps))
            np.add.at(by_step, steps, weights)
            chords.add_place(bounds, steps, weights, weights.sum() / TOTALS.cases)
            held = np.flatnonzero(by_step)
            may_beat = chords.may_beat(bounds, held, by_step, by_step.sum(), BEST, TOTALS)
            wins = best_ratio(by_step) > BEST
            assert may_beat or not wins
            n_winning += wins
            n_dismissed += not may_beat
    assert min(n_winning, n_dismissed) > 100
