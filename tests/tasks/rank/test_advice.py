"""What a ranking says of events whose true pattern is known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from tests.support import grids
from tests.support.notes import codes, warns
from tests.tasks.rank import towns
from tests.tasks.rank.towns import own_row

TOWN, ORIGIN = towns.town(), np.array([500_000, 4_000_000])


def by_edge(ranking):
    table = ranking.segments()
    return np.bincount(table["edge"], table["expected"])


def test_a_planted_corridor_comes_first_with_its_name_years_and_interval():
    rates = towns.hot_street(TOWN)
    ranking = nc.rank(towns.events(TOWN, 0, 2000, rates), TOWN, time="date", share=0.017)
    first = ranking.corridors().iloc[0]
    assert first["name"] == "Street 5, from Avenue 3 to Avenue 9"
    assert first.filter(like="events_").index.tolist() == [f"events_{y}" for y in range(2020, 2024)]
    assert first.filter(like="events_").sum() == first["events"]
    # A tenth of each block is at a junction. The street keeps half of that, or at its ends a
    # quarter.
    kept = 1 - (10 * 0.5 + 2 * 0.75) * 0.05 / 6
    truth = 500 * 180 * kept / rates.sum()
    assert first["low"] < truth < first["high"]
    assert first["expected"] == pytest.approx(truth, rel=0.12)
    assert re.search("from 2020–22 alone caught .* in 2023", ranking.summary()["headline"])
    assert own_row(ranking, share=0.017)["hit_rate"] == pytest.approx(180 / rates.sum(), abs=0.05)


@pytest.mark.parametrize(
    ("time", "copies"), [("date", 1), ("date", 4), (None, 1), (None, 4), (None, 30)]
)
def test_uniform_events_do_not_earn_the_headline(time, copies):
    rows = []
    for seed in range(6):
        points = towns.events(TOWN, seed, 900)
        places = points.edge.repeat(copies), points.offset.repeat(copies)
        points = grids.points(places, date=points.table["date"].to_numpy().repeat(copies))
        ranking = nc.rank(points, TOWN, time=time)
        rows.append((*own_row(ranking), "ranking-no-better-than-chance" in codes(ranking)))
        assert ranking.corridors()["expected"].sum() < 0.075 * by_edge(ranking).sum()
    hit, low, high, is_said = np.transpose(rows)
    assert hit.mean() == pytest.approx(0.05, abs=0.015)
    assert np.count_nonzero((low < 0.05) & (high > 0.05) & (is_said > 0)) >= 5


@pytest.mark.parametrize(("copies", "is_doubted"), [(1, False), (20, True)])
def test_a_place_that_dwarfs_the_rest_is_doubted(copies, is_doubted):
    points = towns.events(TOWN, 0, 60)
    counts = np.append(50 * copies, np.full(59, 50))
    places = points.edge.repeat(counts), points.offset.repeat(counts)
    days = towns.dates(np.random.default_rng(0), counts.sum())
    ranking = nc.rank(grids.points(places, date=days), TOWN, time="date")
    assert ("one-place-dwarfs-the-rest" in codes(ranking)) == is_doubted
    assert ("1,000 of corridor 1's" in str(ranking)) == is_doubted


def test_a_doubted_junction_counts_only_what_was_dealt_to_the_corridor():
    points = towns.events(TOWN, 0, 60)
    counts, offsets = np.append(1000, np.ones(59, int)), np.append(0, points.offset[1:])
    places = points.edge.repeat(counts), offsets.repeat(counts)
    days = towns.dates(np.random.default_rng(0), counts.sum())
    ranking = nc.rank(grids.points(places, date=days), TOWN, time="date")
    total = ranking.corridors()["events"][0]
    assert f"500 of corridor 1's {total}." in str(ranking)


def test_what_is_held_out_does_not_choose():
    early = towns.events(TOWN, 0, 600, towns.hot_street(TOWN))
    late = towns.events(TOWN, 1, 600, towns.hot_street(TOWN, "Street 9", rate=300))
    places = grids.joined((early.edge, early.offset), (late.edge, late.offset))
    ranking = nc.rank(grids.points(places, year=[2020] * 600 + [2021] * 600), TOWN, time="year")
    assert ranking.backtest().query("share == 0.01")["hit_rate"].max() < 0.02
    assert by_edge(ranking).sum() == pytest.approx(600)


@pytest.mark.parametrize("is_alike", [True, False])
def test_other_events_count_only_as_far_as_they_foretell_the_targets(is_alike):
    random = np.random.default_rng(0)
    risk, unrelated = random.gamma(0.3, 1, (2, TOWN.n_edges)) + 0.01
    others = grids.along(TOWN, random, 6000, risk if is_alike else unrelated)
    places = grids.joined(grids.along(TOWN, random, 150, risk), others)
    points = grids.points(places, kind=["bad"] * 150 + ["slight"] * 6000)
    found = by_edge(nc.rank(points, TOWN, target={"kind": "Bad"}))
    assert found.sum() == pytest.approx(150)
    assert np.corrcoef(found, risk)[0, 1] > (0.93 if is_alike else 0.6)
    assert np.corrcoef(found, unrelated)[0, 1] < 0.15


def test_traffic_is_used_where_it_was_counted():
    traffic = np.random.default_rng(0).lognormal(8, 1, TOWN.n_edges)
    points, is_counted = towns.events(TOWN, 0, 300, traffic), np.arange(TOWN.n_edges) % 4 > 0
    for method in "blend", "bayes":
        found = by_edge(
            nc.rank(points, TOWN, method=method, exposure=np.where(is_counted, traffic, np.nan))
        )
        assert np.corrcoef(found[is_counted], traffic[is_counted])[0, 1] > 0.95
        assert found[~is_counted].min() > 0


def test_weights_move_the_ranking_and_their_unit_does_not():
    points = towns.events(TOWN, 0, 3000)
    cost = towns.hot_street(TOWN)[points.edge]
    one, other = (nc.rank(points, TOWN, time="date", sample_weight=cost * k) for k in (1, 1e6))
    assert one.corridors()["name"][0].startswith("Street 5")
    assert by_edge(one).sum() == pytest.approx(cost.sum() / 4)
    assert by_edge(other) == pytest.approx(1e6 * by_edge(one), rel=1e-4)
    assert one.segments()["weight"].sum() == pytest.approx(cost.sum())


@pytest.mark.parametrize(("median", "name"), [(20, "High Road"), (55, "High Road"), (15, "")])
def test_both_carriageways_are_one_corridor_and_their_crossing_one_junction(median, name):
    network = towns.divided_road(median, name)
    points = towns.events(network, 0, 600, np.where(np.arange(53) < 20, 40, 1))
    ranking = nc.rank(points, network, length=2000)
    (corridor,) = ranking.corridors().itertuples()
    assert (corridor.length, corridor.along) == pytest.approx((2000, 1000))
    assert ranking.junctions()["nodes"].tolist() == [2] * 11
    if name:
        assert corridor.name == "High Road, from Lane 0 to Lane 10"
        assert {*ranking.junctions()["name"]} == {f"High Road & Lane {i}" for i in range(11)}


def test_a_junction_has_the_events_of_all_its_arms():
    random, node = np.random.default_rng(0), 5 * towns.SIDE + 7
    arms = np.flatnonzero(TOWN.u == node).repeat(40)
    places = grids.joined(grids.along(TOWN, random, 400), (arms, 20 * random.random(80)))
    first = nc.rank(grids.points(places), TOWN).junctions().iloc[0]
    assert {*first["name"].split(" & ")} == {"Street 5", "Avenue 7"}
    assert first["events"] >= 80
    assert (first.geometry.x, first.geometry.y) == (700, 500)


def located(xy):
    return pd.DataFrame(xy + ORIGIN, columns=["x", "y"])


def test_events_on_streets_that_the_network_lacks_count_for_none():
    network = replace(TOWN, xy=TOWN.xy * 4 + ORIGIN, weight=TOWN.weight * 4, crs="EPSG:32633")
    random = np.random.default_rng(0)
    on = np.column_stack(
        [random.uniform(0, 5200, 600), 400 * random.integers(0, 14, 600) + random.normal(0, 3, 600)]
    )
    rows = located(np.vstack([on, random.uniform(130, 190, (400, 2))]))
    ranking = nc.rank(rows, network, crs=32633)
    assert by_edge(ranking).sum() == pytest.approx(600)
    assert "400 are over 20 m off, on streets that the network lacks" in str(ranking)
    assert "held-out-not-placed" in codes(ranking)
    assert own_row(ranking, share=0.2)["hit_rate"] < 0.33
    with warns("network-lacks-streets"):
        assert by_edge(nc.rank(rows, network, crs=32633, max_snap=300)).sum() == pytest.approx(1000)


def test_a_dead_end_does_not_gather_what_lies_beyond_it():
    network = towns.divided_road()
    network = replace(network, xy=network.xy + ORIGIN, crs="EPSG:32633")
    on = np.column_stack([np.linspace(0, 1000, 300), np.ones(300)])
    beyond = np.column_stack([np.linspace(480, 520, 20), np.full(20, 630)])
    ranking = nc.rank(located(np.vstack([on, beyond])), network, crs=32633)
    assert "20 are beyond a dead end" in str(ranking)
    assert ranking._subject()[0].unplaced["beyond a dead end"] == 20
    assert by_edge(ranking).sum() == pytest.approx(300)


@pytest.mark.parametrize("count", [1, 2, 50])
def test_few_events_on_a_bare_network_are_ranked_and_called_few(count):
    bare = nc.Network.from_edges(TOWN.u, TOWN.v, TOWN.weight)
    ranking = nc.rank(towns.events(TOWN, 0, count), bare, time="date")
    assert codes(ranking) & {"backtest-too-small", "ranking-untested"}
    assert ranking.corridors()["length"].sum() == pytest.approx(0.05 * TOWN.weight.sum(), rel=0.1)


def test_it_says_when_another_method_wins():
    risk = np.random.default_rng(0).gamma(0.2, 1, TOWN.n_edges)
    ranking = nc.rank(towns.events(TOWN, 0, 8000, risk), TOWN, time="date", method="window")
    assert "other-method-better" in codes(ranking)
    assert "`method='counts'`" in str(ranking)


@pytest.mark.parametrize(
    ("times", "years", "held"),
    [
        (np.repeat([2019, 2020, 2021], 100), 3, "2021"),
        (np.repeat([2018, 2019, 2022], 100), 3, "2022"),
        (np.full(300, 2021), 1, None),
        (np.repeat(np.arange(2011, 2021), 30), 10, "2019 to 2020"),
        (np.resize(np.arange("2020-01", "2023-01", dtype="M8[M]").astype(str), 300), 3, "2022"),
        (
            np.resize(np.arange("2020-07", "2022-07", dtype="M8[M]").astype(str), 300),
            2,
            "2021-07 to 2022-06",
        ),
        (
            np.resize(np.arange("2021-01-01", "2021-07-02", dtype="M8[D]"), 300),
            0.5,
            "2021-05-02 to 2021-07-01",
        ),
        (
            ["1900-01-01", "", *np.repeat(["2020-01-01", "2020-06-03", "2020-12-31"], 100)[2:]],
            1,
            "2020-12-31",
        ),
        (np.repeat([1, 2, 3], 100), 1, "3"),
    ],
)
def test_expected_is_a_year_s_and_the_last_period_is_held_out(times, years, held):
    ranking = nc.rank(towns.events(TOWN, 0, 300, date=times), TOWN, time="date")
    assert by_edge(ranking).sum() == pytest.approx(300 / years, rel=0.01)
    assert ranking.summary()["held_out"] == held


def test_years_that_were_recorded_differently_are_pointed_out():
    points = towns.events(TOWN, 0, 330, date=np.repeat([2019, 2020, 2021], [30, 150, 150]))
    assert "2019 has 30 such events and 2020 has 150" in str(nc.rank(points, TOWN, time="date"))


def test_event_ids_let_one_place_be_tested_without_dates():
    spots = towns.events(TOWN, 0, 8)
    points = grids.points(
        (spots.edge.repeat(40), spots.offset.repeat(40)), case=np.arange(320) // 2
    )
    assert own_row(nc.rank(points, TOWN, event_id="case"))["hit_rate"] > 0.9
    assert "backtest-too-small" in codes(nc.rank(points, TOWN))


def test_a_year_that_the_rows_lack_is_named():
    points = towns.events(TOWN, 0, 300, date=np.repeat([2018, 2019, 2022], 100))
    assert (
        nc.rank(points, TOWN, time="date").summary()["period"] == "2018 to 2022 but for 2020, 2021"
    )
