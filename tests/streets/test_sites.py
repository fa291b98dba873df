"""Where an event counts, and how values spread along the streets, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import netclust as nc
from netclust.forecast.layout import Layout
from netclust.streets import continuations
from netclust.streets.ground import Streets
from netclust.tasks.rank.junction_totals import JunctionReach
from tests.support.cases import awkward
from tests.tasks.rank import towns


def layout_of(network, radius=None):
    everywhere = np.ones(network.n_edges, bool)
    return Layout(Streets(network), everywhere, np.zeros(network.n_edges, int), None, radius)


def awkward_layout(seed):
    """With the positions of its points, and the distance of each from a junction by brute force."""
    case = awkward(seed, ties=seed % 2 == 0).scaled(0.37)
    scale = 40 / case.weight.mean()
    network = replace(nc.Network.from_edges(case.u, case.v, case.weight * scale), unit="m")
    layout = layout_of(network, radius=11.3)
    streets, (a, b) = layout.streets, layout.streets.corners.T
    lengths = np.full((streets.n_corners,) * 2, np.inf)
    np.minimum.at(lengths, (a, b), np.where(a == b, np.inf, network.weight))
    apart = csgraph.dijkstra(sparse.csr_array(np.where(np.isinf(lengths), 0, lengths)), False)
    gap = apart[:, streets.is_junction].min(axis=1, initial=np.inf)
    edge, offset = case.edge, case.offset * scale
    nearest = np.minimum(gap[a[edge]] + offset, gap[b[edge]] + network.weight[edge] - offset)
    return layout, edge, offset, nearest


@pytest.mark.parametrize("seed", range(12))
def test_an_event_is_a_junction_s_if_it_is_near_along_the_streets(seed):
    layout, edge, offset, nearest = awkward_layout(seed)
    assert np.array_equal(
        layout.sites.locate(edge, offset) >= layout.segments.count, nearest < 11.3
    )
    assert np.array_equal(JunctionReach(layout, 30).of_positions(edge, offset) >= 0, nearest < 30)


@pytest.mark.parametrize("seed", range(12))
def test_dealing_gives_each_arm_its_equal_share_to_within_one(seed):
    layout, edge, offset, _ = awkward_layout(seed)
    sites = layout.sites
    site = sites.locate(edge.repeat(7), offset.repeat(7))
    dealt = sites.deal(site, np.arange(len(site)))
    shared = sites.spread(sites.totals(site, np.ones(len(site))))
    assert shared.sum() == pytest.approx(np.count_nonzero(site >= 0))
    n_junctions = np.bincount(sites.arm_segments, minlength=len(shared))
    assert (
        np.abs(np.bincount(dealt[dealt >= 0], minlength=len(shared)) - shared) <= n_junctions
    ).all()
    is_chosen = np.random.default_rng(seed).random(len(shared)) < 0.5
    assert sites.gather(is_chosen)[site[site >= 0]].sum() == pytest.approx(shared[is_chosen].sum())


def test_an_event_where_two_segments_meet_is_half_of_each():
    sites = layout_of(towns.town()).sites
    edge, offset = np.full(4, 20), np.array([49.99, 50.01, 51.5, 60])
    site = sites.locate(edge, offset)
    neighbour, share = sites.straddling(site, edge, offset)
    assert (neighbour - site)[:3].tolist() == [1, -1, -1]
    assert share == pytest.approx([0.5, 0.5, 0.25, 0], abs=0.01)


@pytest.mark.parametrize("turns", [False, True])
def test_smoothing_keeps_the_mass_and_spreads_as_far_as_it_says(turns):
    xy = np.column_stack([100.0 * np.arange(41), np.zeros(41)])
    road = nc.Network.from_edges(np.arange(40), np.arange(1, 41), np.full(40, 100.0), xy)
    layout = layout_of(replace(road, unit="m"))
    mass = layout.diffusion(150, turns_corners=turns)(np.eye(160)[80]) * layout.segments.metres
    assert mass.sum() == pytest.approx(1)
    assert (mass @ (25.0 * (np.arange(160) - 80)) ** 2) ** 0.5 == pytest.approx(150, rel=1e-4)
    assert len(set(continuations.blocks(layout.streets))) == 1


def test_risk_that_goes_straight_on_enters_no_side_street():
    layout = layout_of(towns.town())
    name = layout.streets.names.number[layout.segments.edge]
    rates = layout.diffusion(600, turns_corners=False)(np.eye(layout.segments.count)[300])
    assert np.array_equal(rates > 0, name == name[300])
