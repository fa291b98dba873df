"""The parts of a ranking against their definitions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import netclust as nc
from netclust.streets import continuations
from netclust.streets.ground import Streets
from netclust.tasks.rank import corridors
from tests.support import grids
from tests.support.cases import awkward
from tests.tasks.rank import towns


@pytest.mark.parametrize("seed", range(25))
def test_the_runs_are_the_most_profitable_of_all(seed):
    random = np.random.default_rng(seed)
    profit, least, cost = random.normal(0, 1, 11).round(2), random.integers(1, 4), random.random()
    route = np.sort(random.integers(0, 3, 11))
    back = np.arange(11) - least + 1
    back = np.where((back >= 0) & (route[back] == route), back, -1)

    def worth(chosen):
        runs = [
            len(list(run))
            for (on, _), run in itertools.groupby(zip(chosen, route, strict=True))
            if on
        ]
        return profit @ chosen - cost * len(runs) if min(runs, default=least) >= least else -np.inf

    found = np.empty(11, bool)
    corridors._best_runs(profit, back, route, cost, np.zeros((3, 12)), found)
    assert worth(found) == pytest.approx(max(map(worth, itertools.product((0, 1), repeat=11))))


def test_the_window_is_the_rate_of_half_a_mile_of_the_street():
    network = towns.town()
    edge = np.flatnonzero(network.columns["name"] == "Street 5")[6]
    table = nc.rank(
        nc.Points.on_edges([edge] * 3, [55.0, 60.0, 65.0]), network, method="window"
    ).segments()
    street = table[table["name"] == "Street 5"]
    apart = np.abs(25 * np.arange(len(street)) + 12.5 - 662.5)
    assert street["expected"].sum() == pytest.approx(3)
    assert np.array_equal(street["expected"] > 0, apart < 402.3 + 12.5)
    assert street["expected"][apart < 230].to_numpy() == pytest.approx(street["expected"].iloc[26])


def test_counts_are_each_block_s_own():
    network = towns.town()
    points = towns.events(network, 0, 500)
    table = nc.rank(points, network, method="counts", time="date", junction_radius=0).segments()
    by_block = np.bincount(table["edge"], table["expected"])
    block = continuations.blocks(
        Streets(network)
    )  # the two edges at each corner of the town are one
    assert np.bincount(block, by_block) == pytest.approx(
        np.bincount(block[points.edge], minlength=block.max() + 1) / 4
    )


@pytest.mark.parametrize(
    ("seed", "method"), list(enumerate(["blend", "counts", "window", "bayes"] * 6))
)
def test_awkward_networks_keep_their_events_and_their_budget(seed, method):
    case = awkward(seed, ties=seed % 2 == 0).scaled(0.37)
    network = nc.Network.from_edges(case.u, case.v, case.weight)
    share = (0.05, 0.3, 1.0)[seed % 3]
    ranking = nc.rank(
        nc.Points.on_edges(case.edge, case.offset), network, method=method, share=share
    )
    table, corridors = ranking.segments(), ranking.corridors()
    assert table["length"].sum() == pytest.approx(case.weight.sum())
    assert table["expected"].min() >= 0
    assert table["expected"].sum() == pytest.approx(table["events"].sum())
    assert table["events"].sum() == ranking.summary()["n_events"]
    assert corridors["length"].sum() <= share * case.weight.sum() * (1 + 1e-6)
    own = table.groupby("corridor")[["events", "expected", "length"]].sum()
    assert own.to_numpy() == pytest.approx(corridors[own.columns].to_numpy())
    assert ranking.junctions()["expected"].sum() <= table["expected"].sum() + 1e-9
    assert " of the streets" in ranking.summary()["headline"]


def test_the_order_of_rows_and_edges_changes_nothing():
    network, random = towns.town(), np.random.default_rng(0)
    points = towns.events(network, 1, 900, towns.hot_street(network))
    rows, edges = random.permutation(900), random.permutation(network.n_edges)
    turned = nc.Network.from_edges(network.v[edges], network.u[edges], network.weight, network.xy)
    turned = replace(turned, columns=network.columns.iloc[edges].reset_index(drop=True), unit="m")
    places = np.argsort(edges)[points.edge[rows]], 100 - points.offset[rows]
    one, other = (
        nc.rank(*each, time="date").segments().groupby("edge")["expected"].sum().to_numpy()
        for each in (
            (points, network),
            (grids.points(places, date=points.table["date"].to_numpy()[rows]), turned),
        )
    )
    assert other == pytest.approx(one[edges], rel=1e-4)
