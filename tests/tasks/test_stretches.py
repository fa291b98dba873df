"""Stretches, routes and cuts against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import netclust as nc
from netclust.model.lines import Lines
from netclust.model.points import Placement
from netclust.model.ruler import Ruler
from netclust.output import geometry
from netclust.tasks.cluster import shortest_paths
from tests.support.cases import awkward, line

SHARES = (0.013, 0.27, 0.511, 0.74, 0.989)


def probed(case):
    """Places along every edge that has a length, and their distances to the case's points."""
    edges = np.repeat(np.flatnonzero(case.weight), len(SHARES))
    offsets = case.weight[edges] * np.resize(SHARES, len(edges))
    both = replace(case, edge=np.append(case.edge, edges), offset=np.append(case.offset, offsets))
    return zip(edges, offsets, both.distances[len(case) :, : len(case)], strict=True)


def assert_covers(streets, case, labels, sites, reach):
    cluster, edge, start, end = (streets[name].to_numpy() for name in streets.columns[:4])
    for on, offset, distances in probed(case):
        owners = cluster[(edge == on) & (start <= offset) & (offset <= end)]
        least = distances[sites].min(initial=np.inf)
        nearest = set(labels[sites][distances[sites] <= least + 1e-9])
        assert len(owners) == (least <= reach and least < np.inf)
        assert set(owners) <= nearest


@pytest.mark.parametrize("seed", range(24))
def test_a_cluster_covers_what_is_within_half_eps_and_nearest_to_it(open_case, seed):
    case = awkward(seed, ties=seed % 2 == 0)
    store = open_case(case)
    model = (nc.DBSCAN(1.5, 3) if seed % 4 < 2 else nc.EpsilonLink(1.5, 2)).fit(store)
    found = nc.Clustering(store, model)
    assert_covers(found.streets(), case, model.labels_, model.labels_ >= 0, 0.75)
    assert found.clusters()["street_length"].sum() == pytest.approx(found.streets()["length"].sum())


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_medoid_serves_what_is_nearest_to_it(open_case, seed):
    case = awkward(seed, ties=False)
    store = open_case(case)
    model = nc.KMedoids(min(3, len(case)), random_state=0).fit(store)
    found = nc.Clustering(store, model)
    assert_covers(found.streets(), case, model.labels_, model.medoid_indices_, np.inf)
    assert found.clusters()["central_row"].tolist() == model.medoid_indices_.tolist()


def test_without_eps_the_reach_is_half_the_longest_link(open_case):
    store = open_case(line(100, 110, 140, 600, 604, 900))
    streets = nc.Clustering(store, [0, 0, 0, 1, 1, -1]).streets()
    assert streets[["cluster", "start", "end"]].values.tolist() == [[0, 85, 155], [1, 598, 606]]


@pytest.mark.parametrize("seed", range(20))
def test_a_route_is_as_long_as_the_distance(seed):
    case = awkward(seed, connected=True)
    placement = Placement(case.edge, case.offset, np.zeros(len(case)))
    for a, b in np.random.default_rng(seed).integers(len(case), size=(5, 2)):
        _, starts, ends = shortest_paths.between(case.network, placement, a, b)
        assert (ends - starts).sum() == pytest.approx(case.distances[a, b])


def test_cuts_follow_the_course_of_an_edge_whatever_its_weight():
    course = np.array([[0, 0], [3, 0], [3, 0], [3, 4], [6, 4.0]])
    network = nc.Network.from_edges([0, 0], [1, 1], [0, 100], [[0, 0], [6, 4]])
    curves = Lines(np.vstack([course[[0, -1]], course]), np.array([0, 2, 7]))
    ruler = Ruler(replace(network, curves=curves))
    cut = ruler.cut(np.array([1, 1, 1]), np.array([10, 0, 40.0]), np.array([80, 100, 50.0]))
    wanted = [[(1, 0), (3, 0), (3, 4), (4, 4)], course, [(3, 1), (3, 2)]]
    assert shapely.equals(geometry.line_shapes(cut), list(map(shapely.LineString, wanted))).all()
    assert ruler.points(np.array([0, 1]), np.array([0, 100.0])).tolist() == [[0, 0], [6, 4]]


def test_a_plane_is_true_across_the_antimeridian():
    xy = np.array([[179.999, -17], [-179.999, -17]])
    a, b = geometry.Plane.around(xy, "EPSG:4326").points(xy, "EPSG:4326")
    assert b - a == pytest.approx([212.97, 0], abs=0.05)
