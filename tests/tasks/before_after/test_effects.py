"""A before-after study finds true effects, and no others."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from netclust.tasks.before_after import bayes, effects
from tests.support.notes import codes
from tests.tasks.before_after.towns import (
    BLOCKS,
    OPENED,
    SIDE,
    TOWN,
    as_sites,
    history,
    study,
    treated,
    worst_blocks,
)


def test_regression_to_the_mean_and_the_trend_are_no_effect():
    found = []
    for seed in range(12):
        events = history(seed, growth=0.8, drift=0.1)
        sites = as_sites(BLOCKS[worst_blocks(events, 10, among=40, seed=seed)])
        found.append(study(events, sites).summary())
    table = pd.DataFrame(found)
    assert table["cmf"].mean() == pytest.approx(1, abs=0.08)
    assert (table["finding"] == "unclear").sum() >= 11
    assert table["naive_cmf"].mean() < 0.67
    assert table["area_trend"].mean() == pytest.approx(0.8, abs=0.05)
    assert table["regression_to_mean"].mean() < 0.85
    explained = table["area_trend"] * table["regression_to_mean"] * table["cmf"]
    assert explained.tolist() == pytest.approx(table["naive_cmf"].tolist())
    placebos = pd.DataFrame(table["placebos"].tolist()).mean()
    assert placebos["worked"] < 0.05 < 0.3 < placebos["worked_naively"]
    assert placebos["covered"] > 0.9
    assert 0.25 < placebos["as_large"] < 0.75


@pytest.mark.parametrize("method", ["matched", "bayes"])
def test_a_true_cut_is_found(method):
    events = history(1, rate=10)
    edges = worst_blocks(events, 10, among=40)
    summary = study(treated(events, edges, 0.5), as_sites(BLOCKS[edges]), method=method).summary()
    assert summary["finding"] == "fewer"
    assert summary["low"] < 0.5 < summary["high"]
    assert summary["placebos"]["as_large"] < 0.01
    assert not {"too-few-events", "events-moved", "recording-changed"} & codes(summary)


def test_sites_of_different_dates_are_each_compared_over_their_own_years():
    events = history(2, rate=12, growth=1.2)
    opened = np.datetime64("2019-03-01") + 170 * np.arange(8)
    edges = worst_blocks(events[events["date"] < opened[0]], 8, among=80)
    for edge, day in zip(edges, opened, strict=True):
        events = treated(events, [edge], 0.4, since=day, seed=edge)
    found = study(events, as_sites(BLOCKS[edges], opened=opened))
    assert found.summary()["low"] < 0.4 < found.summary()["high"] < 0.7
    sites = found.sites()
    assert (sites["years_before"] + sites["years_after"]).tolist() == pytest.approx([6] * 8)
    assert sites["years_before"].is_monotonic_increasing


def test_events_that_move_to_the_next_street_are_noticed():
    events = history(3, rate=6)
    is_inner_street = (TOWN.v == TOWN.u + 1) & np.isin(TOWN.u // SIDE, (3, 12))
    edges = np.flatnonzero(is_inner_street & (TOWN.u % SIDE < 6))
    next_street = dict(zip(edges, edges + SIDE - 1, strict=True))
    extra = pd.concat([events[events["edge"].isin(edges)]] * 5)
    events = pd.concat([events, extra.assign(offset=np.linspace(6, 94, len(extra)))])
    moves = events["edge"].isin(edges) & (events["date"] >= OPENED)
    events.loc[moves, "edge"] = events["edge"][moves].map(next_street)
    found = study(events, as_sites(BLOCKS[edges]), neighbours=None)
    assert "events-moved" in codes(found)
    assert found.summary()["neighbours"]["low"] > 1
    assert found.years()["controls"].std() < 0.25 * found.years()["controls"].mean()


def test_sites_picked_for_their_true_risk_are_not_said_to_be_worse():
    plenty = history(0, rate=30, shape=0.5)
    sites = as_sites(BLOCKS[worst_blocks(plenty, 30)])
    summary = study(plenty.sample(300, random_state=0), sites, neighbours=0).summary()
    assert summary["cmf"] > 1.5
    assert (summary["finding"], summary["low"]) == ("unclear", 1)
    assert "rests-on-regression" in codes(summary)


def test_quiet_neighbours_of_busy_sites_expect_what_they_had():
    events = history(0, rate=4, shape=0.2)
    nearby = study(events, as_sites(BLOCKS[worst_blocks(events, 8)])).summary()["neighbours"]
    assert nearby["expected"] == pytest.approx(nearby["before"], rel=0.1)
    assert nearby["low"] < 1 < nearby["high"]


def test_too_few_events_are_not_called_no_effect():
    events = history(0, rate=1)
    summary = study(events, as_sites(BLOCKS[worst_blocks(events, 6)])).summary()
    assert summary["finding"] == "unclear"
    assert "cannot tell" in summary["headline"]
    assert "too-few-events" in codes(summary)
    assert summary["sites_needed"] > 20


def test_the_years_needed_would_do():
    growth = effects.growth_needed(20, 0.002, 1, of_sites=False)
    random = np.random.default_rng(0)

    def power(expected):
        after = random.poisson(0.7 * expected * random.gamma(500, 0.002, 4000))
        return np.mean(effects.factors(after, expected, 0.002, 1).high < 1)

    assert power(20 * growth) == pytest.approx(0.82, abs=0.04)
    assert power(10 * growth) < 0.65
    assert effects.growth_needed(20, 0.1, 1, of_sites=False) is None


@pytest.mark.parametrize(("expected", "uncertainty"), [(8, 0), (40, 0.02), (500, 0.1)])
def test_intervals_hold_the_truth_19_times_in_20(expected, uncertainty):
    random = np.random.default_rng(0)
    spread = np.sqrt(np.log1p(uncertainty))
    after = random.poisson(0.8 * expected * random.lognormal(-(spread**2) / 2, spread, 20_000))
    found = effects.factors(after, expected, uncertainty, 1)
    assert np.mean((found.low <= 0.8) & (found.high >= 0.8)) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("what", ["rate", "targets", "junctions"])
def test_a_change_of_recording_is_a_warning(what):
    events = history(5, growth=1.7 if what == "rate" else 1)
    is_later = events["date"] >= OPENED
    chance = np.where(is_later & (what == "targets"), 0.5, 0.25)
    events["serious"] = np.random.default_rng(0).random(len(events)) < chance
    if what == "junctions":
        events.loc[is_later & (events["offset"] < 40), "offset"] = 0
    sites = as_sites(BLOCKS[worst_blocks(events, 3)])
    assert "recording-changed" in codes(study(events, sites, target="serious"))


def test_empirical_bayes_is_the_posterior_by_integration():
    before, usual, overdispersion, growth = 34, 21.46, 0.25, 0.75
    means = np.linspace(0.01, 150, 30_000)
    density = stats.gamma.pdf(means, 1 / overdispersion, scale=usual * overdispersion)
    density *= stats.poisson.pmf(before, means)
    mean = np.average(growth * means, weights=density)
    variance = np.average((growth * means - mean) ** 2, weights=density)
    found = bayes.expectation(before, usual, overdispersion, growth)
    assert found == pytest.approx((mean, variance))


def test_the_overdispersion_is_the_likeliest():
    random = np.random.default_rng(0)
    usual = random.uniform(0.5, 9, 2000)
    counts = random.poisson(usual * random.gamma(2.5, 0.4, 2000))

    def loss(k):
        return -stats.nbinom.logpmf(counts, 1 / k, 1 / (1 + k * usual)).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.01, 5), method="bounded").x
    assert bayes.overdispersion(counts, usual) == pytest.approx(best, rel=1e-3)
    assert best == pytest.approx(0.4, abs=0.05)


def test_an_empirical_bayes_study_can_be_redone_from_its_table():
    events = history(6, growth=0.9)
    found = study(events, as_sites(BLOCKS[worst_blocks(events, 8)]), method="bayes")
    sites = found.sites()
    weight = 1 / (1 + sites["overdispersion"] * sites["usual"])
    expected = sites["growth"] * (weight * sites["usual"] + (1 - weight) * sites["before"])
    variance = (expected * sites["growth"] * (1 - weight)).sum() / expected.sum() ** 2
    after = sites["after"].sum()
    cmf = after / expected.sum() / (1 + variance)
    error = np.sqrt(cmf**2 * (1 / after + variance) / (1 + variance) ** 2)
    assert sites["expected"].tolist() == pytest.approx(expected.tolist())
    summary = found.summary()
    assert (summary["cmf"], summary["standard_error"]) == pytest.approx((cmf, error))
    # A block's is 0.5. Its junctions add 5% of each of six other blocks.
    assert sites["overdispersion"].mean() == pytest.approx(0.5 / 1.3**2, abs=0.06)
    assert sites["growth"][0] == pytest.approx(0.9, abs=0.07)


def test_the_test_shows_up_empirical_bayes_where_streets_drift():
    events = history(7, rate=25, drift=0.3)
    sites = as_sites(BLOCKS[worst_blocks(events, 10, among=100)])
    assert "intervals-too-narrow" in codes(study(events, sites, method="bayes"))
    assert "intervals-too-narrow" not in codes(study(events, sites))
