"""Chance in time: shuffled times, and the space-time permutation scan."""

import itertools

import numpy as np
import pytest
from scipy.special import xlogy

import netclust as nc
from netclust.clusterers.windows import in_time
from tests.support import cases


def best_ratio(apart, days, weights, radius, longest):
    """Over every ball round a point with at most half of the cases, and every run of days."""
    total, best = weights.sum(), 0.0
    balls = (apart[:, None, :] <= apart[:, :, None])[apart <= radius]
    balls = np.unique(balls[balls @ weights <= total / 2], axis=0)
    for first, length in itertools.product(np.unique(days), range(longest)):
        during = weights * ((days >= first) & (days <= first + length))
        seen, due = balls @ during, (balls @ weights) * during.sum() / total
        seen, due = seen[seen > due + 1e-9], due[seen > due + 1e-9]
        ratios = xlogy(seen, seen / due) + xlogy(total - seen, (total - seen) / (total - due))
        best = max(best, ratios.max(initial=0))
    return best


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 7, 8, 10])
def test_the_scan_and_its_replicates_equal_brute_force(open_case, monkeypatch, seed):
    case, random = cases.awkward(seed), np.random.default_rng(seed)
    days = random.integers(20, size=len(case)).astype(float)
    weights = random.integers(3, size=len(case)) + (days < 9) if seed % 2 else np.ones(len(case))
    days[random.random(len(case)) < 0.1] = np.nan
    time = np.datetime64("2024-01-01T08") + (24 * days).astype("timedelta64[h]")
    draws, best = [], in_time._best
    monkeypatch.setattr(in_time, "_best", lambda *given: draws.append(given[2:4]) or best(*given))
    store = open_case(case)
    scan = nc.Scan(3, n_simulations=3, alpha=0.5, max_duration="4d", time_step="1d")
    scan.fit(store, sample_weight=weights, time=time)

    counts = weights * ~np.isnan(days)
    expected = best_ratio(case.distances, days, counts, 3, 4)
    assert scan.clusters_["log_likelihood_ratio"].to_numpy().max(initial=0) == pytest.approx(
        expected
    )
    for number, window in scan.clusters_.iterrows():
        assert counts[scan.windows_ == number].sum() == window["observed"]
        assert window["duration"] <= (3 if window["duration_unit"] == "days" else 72)

    # Each case is a row of its own, and the rows with none are still centres.
    rows = store.access.rows()
    rows = np.append(rows.repeat(counts[rows].astype(int)), rows[counts[rows] == 0])
    for (calendar, when), found in zip(draws, scan.maxima_, strict=True):
        drawn = np.append(calendar.steps[when], np.full(len(rows) - len(when), np.nan))
        apart = case.distances[np.ix_(rows, rows)]
        assert found == pytest.approx(best_ratio(apart, drawn, 1.0 * ~np.isnan(drawn), 3, 4))


@pytest.fixture
def street(open_case):
    """A place that is always busy, a day that is busy everywhere, and one true burst."""
    random = np.random.default_rng(0)
    places = np.r_[random.uniform(0, 9000, 360), np.full(40, 2000), random.uniform(7000, 7050, 12)]
    days = np.r_[np.full(30, 100), random.integers(365, size=370), random.integers(200, 204, 12)]
    return open_case(cases.line(*places, length=9000.0), 4096), days


def test_only_the_burst_beats_shuffled_times(street):
    store, days = street
    model = nc.DBSCAN(100, 3, eps_time=3).fit(store, time=days)
    test = nc.significance(store, model, 39)
    assert np.flatnonzero(test.significant).tolist() == [model.labels_[-1]]
    assert len(test.p_values) > 2
    assert "times are shuffled" in str(test)
    assert nc.significance(store, model, 39, n_jobs=2).maxima.tolist() == test.maxima.tolist()
    # Within classes that each have one time, shuffling changes nothing.
    assert set(nc.significance(store, model, 19, strata=days).maxima) == {test.sizes.max()}
    with pytest.raises(nc.ParameterError, match=r"--keep-stacks .* does not apply with --time"):
        nc.significance(store, model, keep_stacks=True)


def test_the_scan_finds_only_the_burst(street):
    store, days = street
    found = nc.cluster(store, None, nc.Scan(100, n_simulations=39), time=days)
    [burst] = found.clusters().itertuples()
    assert (burst.start, burst.observed) == (200, burst.size)
    assert (found.labels[-12:] == 0).all()
    assert "space-time permutation scan" in str(found)
    with pytest.raises(nc.ParameterError, match="needs the rows' times"):
        nc.Scan(max_duration="7d").fit(store)
