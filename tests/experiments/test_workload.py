import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import netclust as nc
from netclust.experiments.networks import connected_part
from tests.support.cases import Case, partition


@pytest.mark.parametrize("seed", range(8))
def test_clusters_are_connected_at_eps_and_further_than_that_apart(seed):
    network = nc.synthetic_network(400, random_state=seed)
    points, labels, eps, s_init, centres = nc.generate_points(
        network, 900, 3, coverage=0.15, random_state=seed
    )
    assert labels[centres].tolist() == [0, 1, 2]
    assert eps == 1.5 * s_init * 5
    assert np.bincount(labels + 1).tolist() == [9, 297, 297, 297]
    case = Case(network.u, network.v, network.weight, points.edge, points.offset).take(labels >= 0)
    for reach in (eps, 2 * eps):
        found = connected_components(case.distances <= reach)[1]
        assert partition(found) == partition(labels[labels >= 0])


def test_spacing_grows_from_s_init_and_carries_across_nodes():
    path = nc.Network.from_edges(range(5000), range(1, 5001), np.ones(5000))
    points = nc.generate_points(path, 400, 1, s_init=2, outliers=0, random_state=0).points
    gaps = np.diff(np.sort(points.edge + points.offset))
    assert 1 <= gaps.min() < 2 < 12 < gaps.max() <= 15
    assert gaps.mean() == pytest.approx(6, rel=0.05)


def test_a_seed_fixes_the_workload():
    network = nc.synthetic_network(400, random_state=0)
    first, again, other = (nc.generate_points(network, 900, 2, random_state=s) for s in (1, 1, 2))
    assert (first.points.offset == again.points.offset).all()
    assert (first.points.offset != other.points.offset).any()


def test_clusters_that_cannot_fit_are_refused():
    with pytest.raises(nc.ParameterError, match="finds no room"):
        nc.generate_points(nc.synthetic_network(20), 1000, 2, s_init=50)


@pytest.mark.parametrize("n_nodes", [2, 3, 10, 1000])
def test_a_synthetic_network_is_connected(n_nodes):
    network = nc.synthetic_network(n_nodes, random_state=0)
    assert network.n_nodes == connected_part(network).n_nodes == n_nodes
    half = connected_part(network, 0.5)
    assert half.n_nodes == connected_part(half).n_nodes == max(round(n_nodes / 2), 2)


def test_a_connected_part_keeps_each_edge_s_own_directions():
    network = nc.Network.from_edges([0, 2, 3], [1, 3, 4], [1, 2, 3], back_weight=[4, 5, np.inf])
    assert connected_part(network).directed_weights.tolist() == [[2, 5], [3, np.inf]]


def test_points_on_a_connected_part_are_placed_by_its_own_edges(tmp_path):
    rows = ["u,v,length", "100,101,1", *(f"{node},{node + 1},{10 + node}" for node in range(30))]
    (tmp_path / "roads.csv").write_text("\n".join(rows))
    part = connected_part(nc.read_network(tmp_path / "roads.csv"))
    points = nc.generate_points(part, 200, 1, random_state=0).points
    plain = nc.Network.from_edges(part.u, part.v, part.weight)
    found, expected = (nc.cluster(points, each, nc.SingleLink(5)).labels for each in (part, plain))
    assert (found >= 0).all()
    assert (found == expected).all()
