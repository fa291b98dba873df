"""Each part of the forecast, on events whose true pattern needs it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import netclust as nc
from netclust.forecast import blend, fitting, intervals
from tests.support import grids
from tests.tasks.rank import towns

TOWN = towns.town(20)
ALIKE = replace(TOWN, columns=TOWN.columns.drop(columns="highway"))
IS_MAIN = (TOWN.columns["highway"] == "main").to_numpy()
IS_WEST = TOWN.u % 20 < 10


def by_edge(points, network=TOWN, **options):
    table = nc.rank(points, network, **options).segments()
    return np.bincount(table["edge"], table["expected"])


def test_the_mixture_weights_are_those_that_made_the_events():
    random = np.random.default_rng(0)
    densities = random.dirichlet(np.full(200, 0.3), 3)
    seen = random.multinomial(50_000, np.array([0.2, 0.7, 0.1]) @ densities)
    assert fitting.mixture_weights(densities, seen) == pytest.approx([0.2, 0.7, 0.1], abs=0.01)


def test_the_regression_reaches_the_penalised_optimum():
    random = np.random.default_rng(0)
    terms, size = random.normal(0, 1, (3, 5000)), random.uniform(1, 25, 5000)
    seen = random.poisson(0.02 * size * np.exp([0.6, 0.4, -0.3] @ terms)).astype(float)

    def loss(coefficients):
        expected = size * np.exp(coefficients @ terms)
        return 50 * np.sum((coefficients - [1, 0, 0]) ** 2) - seen @ np.log(
            expected / expected.sum()
        )

    found = fitting.poisson_coefficients([fitting.Fold(terms, seen)], size)
    assert found == pytest.approx(optimize.minimize(loss, np.zeros(3)).x, abs=1e-3)


def test_the_baseline_knows_the_classes_of_road_from_few_events():
    found = by_edge(towns.events(TOWN, 0, 150, np.where(IS_MAIN, 8, 1)))
    assert np.quantile(found[IS_MAIN], 0.1) > 3 * np.quantile(found[~IS_MAIN], 0.9)


def test_the_baseline_knows_junctions_from_the_streets_between():
    places = grids.at_junctions(TOWN, np.random.default_rng(0), 150, error=3)
    table = nc.rank(grids.points(places), TOWN).segments()
    assert table["expected"][table["start"].isin([25, 50])].sum() < 0.03 * 150


def test_a_quiet_street_in_a_busy_district_expects_more():
    points = towns.events(ALIKE, 0, 300, np.where(IS_WEST, 6, 1))
    found, is_empty = by_edge(points, ALIKE), np.bincount(points.edge, minlength=TOWN.n_edges) == 0
    assert np.median(found[is_empty & IS_WEST]) > 3 * np.median(found[is_empty & ~IS_WEST])


def test_risk_follows_a_street_and_not_those_that_cross_it():
    name = TOWN.columns["name"]
    points = towns.events(
        ALIKE, 0, 300, np.where(name.isin(["Street 5", "Avenue 12", "Street 14"]), 12, 1)
    )
    found, is_empty = by_edge(points, ALIKE), np.bincount(points.edge, minlength=TOWN.n_edges) == 0
    assert found[name == "Street 5"].min() > 3 * np.median(found[is_empty & (name == "Street 6")])


def test_a_spot_that_keeps_having_events_keeps_them():
    random = np.random.default_rng(0)
    spots = grids.along(TOWN, random, 15)
    places = grids.joined(grids.along(TOWN, random, 600), (spots[0].repeat(40), np.full(600, 37.0)))
    table = nc.rank(
        grids.points(places, date=towns.dates(random, 1200)), TOWN, time="date"
    ).segments()
    at_spots = table[table["edge"].isin(spots[0]) & (table["start"] == 25)]
    assert (
        at_spots["expected"].sum() > 0.75 * 150
    )  # and not the quarter that is its share of the block


def with_a_share_of_targets(is_severe):
    """Many events on blocks of uneven risk, of which few are targets, and more so where severe."""
    random = np.random.default_rng(0)
    risk = random.gamma(0.4, 1, TOWN.n_edges) + 0.01
    places = grids.along(TOWN, random, 20_000, risk)
    chance = np.where(is_severe, 0.04, 0.004)
    return grids.points(places), random.random(20_000) < chance[places[0]], risk * chance


@pytest.mark.parametrize("is_severe", [IS_MAIN, IS_WEST], ids=["kind of road", "area"])
def test_other_events_are_scaled_by_the_targets_local_share(is_severe, monkeypatch):
    points, is_target, truth = with_a_share_of_targets(is_severe)

    def divergence():
        return stats.entropy(truth, by_edge(points, target=is_target))

    with_share = divergence()
    monkeypatch.setattr(blend._LayerMaker, "target_share", lambda *_: 1.0)
    assert with_share < 0.8 * divergence()


def test_the_regression_trusts_a_busy_block_s_record_more_than_a_quiet_one_s(monkeypatch):
    truth = np.random.default_rng(0).lognormal(0, 1.5, TOWN.n_edges)
    points = towns.events(ALIKE, 0, 4000, truth)
    corrected = stats.entropy(truth, by_edge(points, ALIKE))
    monkeypatch.setattr(
        fitting, "poisson_coefficients", lambda folds, _: np.eye(len(folds[0].terms))[0]
    )
    assert corrected < 0.99 * stats.entropy(truth, by_edge(points, ALIKE))


def test_the_layout_tells_what_few_events_cannot(monkeypatch):
    """Every other street is broken into short ones by name, and has a fifth of the risk."""
    kept = np.flatnonzero(~((TOWN.v == TOWN.u + 1) & (TOWN.u // 20 % 2 == 0) & (TOWN.u % 2 == 0)))
    network = replace(
        nc.Network.from_edges(TOWN.u[kept], TOWN.v[kept], TOWN.weight[kept], TOWN.xy), unit="m"
    )
    truth = np.where((network.v == network.u + 1) & (network.u // 20 % 2 == 0), 0.1, 1)
    points = towns.events(network, 0, 500, truth)
    with_layout = stats.entropy(truth, by_edge(points, network))
    monkeypatch.setattr(
        blend, "_measures_of_layout", lambda layout: np.zeros((1, layout.sites.count))
    )
    assert with_layout < 0.8 * stats.entropy(truth, by_edge(points, network))


@pytest.mark.parametrize("drift", [0, 0.1, 0.3])
def test_the_overdispersion_is_the_variance_of_the_drift(drift):
    random = np.random.default_rng(0)
    rates = random.uniform(100, 300, 3000)
    later = rates / 2 * (random.gamma(1 / drift, drift, 3000) if drift else 1)
    found = intervals.overdispersion(random.poisson(rates), random.poisson(later), 0.5, 1.0)
    assert found == pytest.approx(drift, abs=0.025)


@pytest.mark.parametrize("drift", [0, 0.15])
def test_the_published_intervals_hold_when_streets_drift_from_year_to_year(drift):
    random = np.random.default_rng(0)
    street = pd.factorize(TOWN.columns["name"])[0]
    risk = random.lognormal(0, 0.7, 40)

    def year():
        return grids.along(
            TOWN,
            random,
            6000,
            (risk * (random.gamma(1 / drift, drift, 40) if drift else 1))[street],
        )

    points = grids.points(
        grids.joined(*(year() for _ in range(4))), year=np.arange(24_000) // 6000 + 2020
    )
    ranking = nc.rank(points, TOWN, time="year", share=0.5)
    corridors, segments = ranking.corridors(), ranking.segments()
    inside = []
    for edge, offset in (year() for _ in range(10)):
        came = segments["corridor"].iloc[4 * edge + offset.astype(int) // 25].value_counts()
        inside.append(
            came.reindex(corridors["rank"], fill_value=0)
            .to_numpy(float)
            .clip(corridors["low"], corridors["high"])
            == came.reindex(corridors["rank"], fill_value=0).to_numpy(float)
        )
    assert np.mean(inside) > 0.88
    width = ((corridors["high"] - corridors["low"]) / corridors["expected"])[0]
    assert width > 1 if drift else width < 0.4


@pytest.mark.parametrize("n_events", [0.5, 8, 300])
def test_an_interval_for_lopsided_costs_is_that_of_a_simulation(n_events):
    random = np.random.default_rng(0)
    costs = np.repeat([12e3, 650e3, 2.4e6], [900, 90, 10])
    expected = n_events * costs.mean()
    drift = 0.05
    [low], [high] = intervals.weighted_interval(np.array([expected]), 1e9, costs, drift)
    counts = random.poisson(n_events * random.gamma(1 / drift, drift, 20_000))
    drawn = random.choice(costs, counts.sum())
    totals = np.bincount(np.repeat(np.arange(len(counts)), counts), drawn, len(counts))
    assert [low, high] == pytest.approx(np.quantile(totals, [0.025, 0.975]), rel=0.05, abs=2e3)


def test_weights_widen_the_intervals_as_they_widen_the_totals():
    points = towns.events(TOWN, 0, 3000, towns.hot_street(TOWN))
    plain, tenfold = (
        nc.rank(points, TOWN, time="date", sample_weight=np.full(3000, k)).corridors()
        for k in (1, 10)
    )
    assert tenfold["high"][0] == pytest.approx(10 * plain["high"][0], rel=0.02)


def test_folds_are_runs_of_time_so_a_passing_burst_is_not_foretold():
    random = np.random.default_rng(0)
    blocks = random.choice(TOWN.n_edges, 40, replace=False)
    bursts = blocks.repeat(30), 100 * random.random(1200)
    days = towns.dates(random, 40).repeat(30) + random.integers(0, 5, 1200)
    points = grids.points(
        grids.joined(bursts, grids.along(TOWN, random, 1200)),
        date=np.append(days, towns.dates(random, 1200)),
    )
    assert by_edge(points, time="date")[blocks].sum() * 4 < 0.3 * by_edge(points)[blocks].sum()


@pytest.mark.parametrize("lengths", [(100, 100), (40, 400)])
def test_empirical_bayes_gives_the_posterior_mean_of_a_gamma_rate_that_scales_by_length(lengths):
    network, random = grids.grid(30), np.random.default_rng(0)
    network = replace(network, weight=np.resize(lengths, network.n_edges) * 1.0)
    size = network.weight / 100
    mean = np.where(network.columns["highway"] == "main", 8.0, 2.0) * size
    counts = random.poisson(mean * random.gamma(2 * size, 1 / (2 * size)))
    edge = np.repeat(np.arange(len(mean)), counts)
    points = grids.points((edge, network.weight[edge] * random.random(len(edge))))
    found = by_edge(points, network, method="bayes", junction_radius=0)
    is_a_block = ~np.isin(network.u, [0, 29, 870]) & ~np.isin(network.v, [29, 870, 899])
    truth = mean * (2 * size + counts) / (2 * size + mean)
    assert found[is_a_block] == pytest.approx(truth[is_a_block], rel=0.15)


def test_the_choices_are_the_methods_that_are_written():
    from netclust.forecast.methods import ALL_COUNTS, METHODS
    from netclust.options.declaring import declared
    from netclust.tasks.rank.declaration import RankTask

    assert {*declared(RankTask)["method"].choices, ALL_COUNTS} == set(METHODS)
    points = towns.events(TOWN, 0, 400)
    forecasts = [by_edge(points, method=name) for name in declared(RankTask)["method"].choices]
    assert len({forecast.round(6).tobytes() for forecast in forecasts}) == len(forecasts)


def test_the_test_scores_a_junction_s_arms_alike_and_against_the_count_of_all_events():
    """Each junction's events lie on one arm. No 50 m of it can catch more than its share."""
    random = np.random.default_rng(0)
    edge = random.choice(np.flatnonzero((TOWN.v == TOWN.u + 1) & (TOWN.u % 20 == 9))[1:-1], 2000)
    points = grids.points((edge, np.full(2000, 0.05)), date=towns.dates(random, 2000))
    ranking = nc.rank(
        points, TOWN, time="date", target=np.arange(2000) % 2 == 0, length=450, min_length=25
    )
    rates = (
        ranking.backtest().loc[lambda table: table["share"] < 0.01].set_index("method")["hit_rate"]
    )
    assert "all_counts" in rates
    assert rates.max() < 0.35
