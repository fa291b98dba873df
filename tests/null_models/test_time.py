"""Chance in time: shuffled times, and the space-time permutation scan."""

import itertools

import numpy as np
import pytest
from scipy.special import xlogy

import netclust as nc
from netclust.clusterers.windows.runs import RunSearch
from tests.support import cases


def best_ratio(apart, days, weights, radius, longest):
    """Over every ball round a point with at most half of the cases, and every run of days."""
    total, best = weights.sum(), 0.0
    centres = np.unique(apart, axis=0)
    balls = np.array([each <= reach for each in centres for reach in set(each[each <= radius])])
    balls = 1.0 * balls[balls @ weights <= total / 2]
    for first, length in itertools.product(np.unique(days), range(longest)):
        during = weights * ((days >= first) & (days <= first + length))
        seen, due = balls @ during, (balls @ weights) * during.sum() / total
        seen, due = seen[seen > due + 1e-9], due[seen > due + 1e-9]
        ratios = xlogy(seen, seen / due) + xlogy(total - seen, (total - seen) / (total - due))
        best = max(best, ratios.max(initial=0))
    return best


def watched(monkeypatch):
    """The calendar and the steps of each replicate, which are searched before the data's own."""
    draws, of = [], RunSearch.of
    monkeypatch.setattr(RunSearch, "of", lambda *given: draws.append(given) or of(*given))
    return draws


@pytest.mark.parametrize("given_as", ["sample_weight", "cases"])
@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 7, 8, 10])
def test_the_scan_and_its_replicates_equal_brute_force(open_case, monkeypatch, seed, given_as):
    case, random = cases.awkward(seed), np.random.default_rng(seed)
    days = random.integers(20, size=len(case)).astype(float)
    weights = random.integers(3, size=len(case)) + (days < 9) if seed % 2 else np.ones(len(case))
    if given_as == "sample_weight" and seed > 2:
        weights = weights * random.choice([0.1, 0.7, 13.3], len(case))
    days[random.random(len(case)) < 0.1] = np.nan
    time = np.datetime64("2024-01-01T08") + (24 * days).astype("timedelta64[h]")
    draws = watched(monkeypatch)
    store = open_case(case)
    scan = nc.Scan(3, n_simulations=3, alpha=0.5, max_duration="4d", time_step="1d")
    scan.fit(store, time=time, **{given_as: weights})

    counts = weights * ~np.isnan(days)
    expected = best_ratio(case.distances, days, counts, 3, 4)
    assert scan.clusters_["log_likelihood_ratio"].to_numpy().max(initial=0) == pytest.approx(
        expected
    )
    for number, window in scan.clusters_.iterrows():
        assert counts[scan.windows_ == number].sum() == pytest.approx(window["observed"])
        assert window["duration"] <= (3 if window["duration_unit"] == "days" else 72)

    # A weight travels with its row, while each case is a row of its own. The rows with neither are
    # still centres.
    rows = store.access.rows()
    events = counts[rows].astype(int) if given_as == "cases" else counts[rows] > 0
    rows = np.append(rows.repeat(events), rows[counts[rows] == 0])
    each = counts[rows] if given_as == "sample_weight" else 1.0 * (counts[rows] > 0)
    for (calendar, when), found in zip(draws[:-1], scan.maxima_, strict=True):
        drawn = np.append(calendar.steps[when], np.full(len(rows) - len(when), np.nan))
        apart = case.distances[np.ix_(rows, rows)]
        assert found == pytest.approx(best_ratio(apart, drawn, each, 3, 4))


@pytest.mark.parametrize("seed", range(6))
def test_crowded_places_over_many_days_equal_brute_force(open_case, monkeypatch, seed):
    """Here a bound on all of a window's runs rules most windows out."""
    random, places = np.random.default_rng(seed), cases.awkward(seed + 1, ties=False)
    case = places.take(random.integers(min(len(places), 25), size=400))
    days = np.floor(60 * random.beta(2, 2, 400))
    weights = random.choice([0.1, 1, 13.3], 400) if seed % 2 else np.ones(400)
    draws = watched(monkeypatch)
    store, longest = open_case(case), (8, 30)[seed % 3 > 0]
    scan = nc.Scan(3, n_simulations=3, alpha=0.5, max_duration=longest, time_step=1)
    scan.fit(store, time=days, sample_weight=weights)
    strongest = best_ratio(case.distances, days, weights, 3, longest)
    assert scan.clusters_["log_likelihood_ratio"][0] == pytest.approx(strongest)
    rows = store.access.rows()
    apart = case.distances[np.ix_(rows, rows)]
    for (calendar, when), found in zip(draws[:-1], scan.maxima_, strict=True):
        drawn = calendar.steps[when]
        assert found == pytest.approx(best_ratio(apart, drawn, weights[rows], 3, longest))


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
    with pytest.raises(nc.ParameterError, match=r"`by_area=` does not apply with `time=`"):
        nc.significance(store, model, by_area=True)


def test_the_scan_finds_only_the_burst(street):
    store, days = street
    found = nc.cluster(store, None, nc.Scan(100, n_simulations=39), time=days)
    [burst] = found.clusters().itertuples()
    assert (burst.start, burst.observed) == (200, burst.size)
    assert (found.labels[-12:] == 0).all()
    assert "space-time permutation scan" in str(found)
    with pytest.raises(nc.ParameterError, match="needs the rows' times"):
        nc.Scan(max_duration="7d").fit(store)


def test_weights_alone_make_no_bursts(open_case):
    random = np.random.default_rng(1)
    store = open_case(cases.line(*random.uniform(0, 9000, 100), length=9000.0), 4096)
    given = {"time": random.integers(365, size=100), "sample_weight": random.choice([1, 13], 100)}
    assert nc.Scan(250, n_simulations=99).fit(store, **given).labels_.max() == -1


def test_rows_at_one_place_and_time_are_remarked_on_and_can_be_one_event(open_case):
    random = np.random.default_rng(2)
    copies = np.r_[9, np.ones(99, int)]
    places, days = (random.integers(most, size=100).repeat(copies) for most in (9000, 365))
    store = open_case(cases.line(*places / 1, length=9000.0), 4096)
    for method in nc.Scan(100, n_simulations=39), nc.DBSCAN(100, 3, eps_time=3):
        found = nc.cluster(store, None, method, time=days, test=39)
        told = {message["code"]: message for message in found.summary()["messages"]}
        assert "1 (numbered 1)" in told["clusters-on-few-places"]["words"]
        assert "`keep_stacks=True`" in told["clusters-on-few-places"]["remedy"]
        found = nc.cluster(store, None, method, time=days, test=39, keep_stacks=True)
        assert not (found.clusters()["p_value"] <= 0.05).any()


def test_monthly_data_gets_windows_of_whole_months(open_case):
    random = np.random.default_rng(3)
    places = np.r_[random.uniform(0, 9000, 400), random.uniform(7000, 7050, 40)]
    months = [f"2023-{n:02}" for n in np.r_[random.integers(1, 13, 400), [6, 7] * 20]]
    store = open_case(cases.line(*places, length=9000.0), 4096)
    found = nc.cluster(store, None, nc.Scan(100, n_simulations=39), time=months)
    assert (found.labels[-40:] == 0).all()
    assert "up to 3 months in steps of 1 month" in " ".join(str(found).split())
    assert found.clusters()[["duration", "duration_unit"]].values.tolist() == [[1, "months"]]
