"""The parts of a ranking against their definitions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from netclust.tasks.rank.junctions import REACH, Junctions
from netclust.tasks.rank.models import METHODS
from netclust.tasks.rank.pieces import Pieces
from scipy import sparse
from scipy.sparse import csgraph

import netclust as nc
from netclust.fit_data.sources import Source
from netclust.model.points import Placement
from netclust.tasks.rank import routes
from tests.support import grids
from tests.support.cases import awkward
from tests.tasks.rank import towns


def pieces_of(network, edge=(0,), offset=(0.0,)):
    points = nc.Points.on_edges(edge, offset)
    placement = Placement(points.edge, points.offset, 0 * points.offset)
    return Pieces(Source(points, placement, network))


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
    routes._runs(profit, back, route, cost, np.zeros((3, 12)), found)
    assert worth(found) == pytest.approx(max(map(worth, itertools.product((0, 1), repeat=11))))


@pytest.mark.parametrize("turns", [False, True])
def test_smoothing_keeps_the_mass_and_spreads_as_far_as_it_says(turns):
    xy = np.column_stack([100.0 * np.arange(41), np.zeros(41)])
    road = nc.Network.from_edges(np.arange(40), np.arange(1, 41), np.full(40, 100.0), xy)
    pieces = pieces_of(replace(road, unit="m"))
    mass = pieces.smoother(150, turns=turns)(np.eye(pieces.count)[80]) * pieces.length
    assert mass.sum() == pytest.approx(1)
    assert (mass @ (25.0 * (np.arange(160) - 80)) ** 2) ** 0.5 == pytest.approx(150, rel=1e-4)


def test_risk_that_goes_straight_on_enters_no_side_street():
    pieces = pieces_of(towns.town())
    name = pieces.name[pieces.edge]
    rates = pieces.smoother(600, turns=False)(np.eye(pieces.count)[300])
    assert np.array_equal(rates > 0, name == name[300])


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
    table = nc.rank(points, network, method="counts", time="date").segments()
    by_block = np.bincount(table["edge"], table["expected"])
    assert by_block == pytest.approx(np.bincount(points.edge, minlength=network.n_edges) / 4)


def test_empirical_bayes_gives_the_posterior_mean_of_a_gamma_rate():
    network, random = grids.grid(30), np.random.default_rng(0)
    mean = np.where(network.columns["highway"] == "main", 8.0, 2.0)
    counts = random.poisson(mean * random.gamma(2, 1 / 2, len(mean)))
    edge = np.repeat(np.arange(len(mean)), counts)
    table = nc.rank(
        grids.points((edge, 100 * random.random(len(edge)))), network, method="bayes"
    ).segments()
    truth = mean * (2 + counts) / (2 + mean)
    assert np.bincount(table["edge"], table["expected"]) == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_a_row_is_a_junction_s_if_it_is_within_reach_along_the_streets(seed):
    case = awkward(seed, ties=seed % 2 == 0).scaled(0.37)
    scale = 40 / case.weight.mean()
    network = replace(nc.Network.from_edges(case.u, case.v, case.weight * scale), unit="m")
    pieces = pieces_of(network, case.edge, case.offset * scale)
    streets, (a, b) = pieces.streets, pieces.streets.corners.T
    lengths = np.full((streets.n_corners,) * 2, np.inf)
    np.minimum.at(lengths, (a, b), np.where(a == b, np.inf, network.weight))
    apart = csgraph.dijkstra(sparse.csr_array(np.where(np.isinf(lengths), 0, lengths)), False)
    gap = apart[:, streets.is_junction].min(axis=1, initial=np.inf)
    edge, offset, _ = pieces.source.placement
    nearest = np.minimum(gap[a[edge]] + offset, gap[b[edge]] + network.weight[edge] - offset)
    assert np.array_equal(Junctions(pieces).of_rows(np.arange(len(edge))) >= 0, nearest < REACH)


@pytest.mark.parametrize(("seed", "method"), list(enumerate([*METHODS] * 6)))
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
    assert str(ranking).startswith("The worst")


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
