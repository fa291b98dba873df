"""Trends against the whole area, and forecasts that follow a street's recent years."""

import itertools

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.tasks.rank import trends
from tests.support import grids
from tests.support.notes import codes
from tests.tasks.rank import towns

TOWN = towns.town(12)


def on_street(name):
    column = TOWN.u % 12
    return ((TOWN.columns["name"] == name) & (column >= 3) & (column < 8)).to_numpy(float)


def history(seed, everywhere, **streets):
    """Events of 2019 onwards: so many a year everywhere, and so many on each named street."""
    random = np.random.default_rng(seed)
    places, dates = [], []
    plans = [(None, everywhere)]
    plans += [(on_street(name.replace("_", " ")), counts) for name, counts in streets.items()]
    for rates, counts in plans:
        for year, count in enumerate(counts, 2019):
            places.append(grids.along(TOWN, random, count, rates))
            dates.append(np.datetime64(f"{year}-01-01") + random.integers(0, 365, count))
    return grids.points(grids.joined(*places), date=np.concatenate(dates))


@pytest.fixture(scope="module")
def swapped():
    return history(0, [60] * 5, Street_3=[45, 45, 36, 1, 1], Street_8=[1, 3, 0, 35, 26])


def expected_on(ranking, name):
    table = ranking.segments()
    return table["expected"][on_street(name)[table["edge"]] > 0].sum()


def test_the_forecast_follows_streets_that_plainly_changed(swapped):
    ranking = nc.rank(swapped, TOWN, time="date")
    first = ranking.corridors().iloc[0]
    assert (first["name"].split(",")[0], first["trend"]) == ("Street 8", "rising")
    assert 20 < expected_on(ranking, "Street 8") < 40
    assert expected_on(ranking, "Street 3") < 5
    changed = pd.DataFrame(ranking.summary()["changed_streets"])
    assert changed["name"].str[:8].tolist() == ["Street 3", "Street 8"]
    assert changed["trend"].tolist() == ["falling", "rising"]
    assert changed["since"].tolist() == ["2022-01", "2022-01"]
    assert changed["before"][0] == pytest.approx(42, abs=3)
    assert "streets-changed" in codes(ranking.summary()["verdicts"])


@pytest.mark.parametrize("options", [{"years_alike": True}, {"method": "counts"}])
def test_all_years_can_count_alike(swapped, options):
    ranking = nc.rank(swapped, TOWN, time="date", **options)
    first = ranking.corridors().iloc[0]
    assert (first["name"].split(",")[0], first["trend"]) == ("Street 3", "falling")
    assert first["yearly_change"] < -0.2
    assert ranking.summary()["changed_streets"] == []


def test_a_junction_that_changed_is_followed():
    random = np.random.default_rng(0)
    edge = np.flatnonzero(on_street("Street 5"))[2]
    places = grids.joined(grids.along(TOWN, random, 400), (np.full(90, edge), np.zeros(90)))
    dates = np.append(towns.dates(random, 400), towns.dates(random, 90, years=2))
    ranking = nc.rank(grids.points(places, date=dates), TOWN, time="date")
    junction = ranking.junctions().sort_values("events").iloc[-1]
    assert junction["trend"] == "falling"
    assert junction["expected"] < 4


def test_a_street_that_rises_with_the_area_is_not_flagged():
    points = history(1, [120, 160, 240, 320], Street_3=[30, 40, 60, 80])
    ranking = nc.rank(points, TOWN, time="date")
    assert ranking.corridors()["trend"].isna().all()
    assert ranking.summary()["changed_streets"] == []
    assert ranking.years()["events"].tolist() == [150, 200, 300, 400]


def test_a_steady_street_has_not_changed_though_the_area_has():
    points = history(1, [600, 500, 400, 250, 150], Street_3=[80] * 5)
    ranking = nc.rank(points, TOWN, time="date")
    assert ranking.corridors()["trend"][0] == "rising"
    assert ranking.summary()["changed_streets"] == []


def test_a_summer_street_does_not_rise_because_the_data_end_in_summer():
    random = np.random.default_rng(2)
    steady = np.datetime64("2020-10-01") + random.integers(0, 700, 700)
    summers = random.choice(np.array(["2021-07-01", "2022-07-01"], "M8[D]"), 300)
    places = grids.joined(
        grids.along(TOWN, random, 700), grids.along(TOWN, random, 300, on_street("Street 3"))
    )
    dates = np.append(steady, summers + random.integers(0, 60, 300))
    ranking = nc.rank(grids.points(places, date=dates), TOWN, time="date")
    assert ranking.corridors()["trend"].isna().all()
    assert ranking.years()["observed"].round(2).tolist() == [0.25, 1, 0.67]


def test_one_year_has_no_trends():
    ranking = nc.rank(history(0, [200]), TOWN, time="date")
    assert "trend" not in ranking.corridors()


def test_threads_change_nothing(swapped):
    one, three = (nc.rank(swapped, TOWN, time="date", n_jobs=n).segments() for n in (1, 3))
    assert one["expected"].tolist() == three["expected"].tolist()


def test_the_p_value_is_that_of_every_way_to_date_the_events():
    shares = np.array([0.1, 0.5, 0.0, 0.4])
    ways = np.array(list(itertools.product(range(4), repeat=6)))
    chances, sums = shares[ways].prod(axis=1), ways.sum(axis=1)
    counts = np.array([[4, 2, 0, 0], [0, 0, 0, 6], [1, 3, 0, 2]])
    for row, found in zip(counts, trends.p_values(counts, shares), strict=True):
        seen = row @ np.arange(4)
        tail = min(chances[sums <= seen].sum(), chances[sums >= seen].sum())
        assert found == pytest.approx(min(2 * tail, 1))


@pytest.mark.parametrize("unsteadiness", [0, 0.1])
def test_places_with_no_trend_seldom_earn_a_small_p_value(unsteadiness):
    random = np.random.default_rng(0)
    shares = np.array([0.3, 0.25, 0.2, 0.15, 0.1])
    rates = np.outer(random.uniform(10, 300, 3000), shares)
    if unsteadiness:
        rates *= random.gamma(1 / unsteadiness, unsteadiness, rates.shape)
    found = trends.p_values(random.poisson(rates), shares)
    assert 0.02 < np.mean(found < 0.05) < 0.07
