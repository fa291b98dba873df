import doctest
import pickle

import numpy as np
import pytest

import netclust as nc
from netclust.sketch import classes, graph_sketch, sampler
from tests.tree_clustering import cases


def columns(edges):
    cost, p, q = np.reshape(edges, (-1, 3)).T
    return p, q, cost


def counters(sketch):
    """Those of each class that is not empty."""
    cells = {key: array.tobytes() for key, array in sketch._cells.items()}
    return {key: data for key, data in cells.items() if data.strip(b"\0")}


def check_forest(forest, n, edges, epsilon):
    found, weights = cases.edge_list(forest), {(p, q): cost for cost, p, q in edges}
    assert cases.parts(n, found) == cases.parts(n, edges)
    for rounded, p, q in found:
        assert weights[min(p, q), max(p, q)] <= rounded
    least = nc.spanning_forest(cases.as_matrix(n, edges)).weight
    # Edge by edge, which bounds the total too.
    assert (forest.weight <= (1 + epsilon) * least * (1 + 1e-14)).all()


@pytest.mark.parametrize("epsilon", [0.05, 1.0])
def test_spans_within_the_bound_after_deletions_and_changes(epsilon):
    for seed in range(40):
        n, edges = cases.graph(seed, most=40)
        random, (p, q, cost) = np.random.default_rng(seed), columns(edges)
        sketch = nc.GraphSketch(n, epsilon=epsilon, random_state=seed)
        sketch.update(p, q, new=cost)
        check_forest(sketch.forest(), n, edges, epsilon)
        gone, changed = random.random(len(p)) < 0.7, random.permutation(cost)
        sketch.update(q[gone], p[gone], old=cost[gone])
        sketch.update(p[~gone], q[~gone], old=cost[~gone], new=changed[~gone])
        left = [(changed[at], *edges[at][1:]) for at in np.flatnonzero(~gone)]
        check_forest(sketch.forest(), n, left, epsilon)


@pytest.mark.parametrize("metric", cases.METRICS)
def test_points_are_sketched_pair_by_pair(metric):
    for seed in 0, 1, 2, 5, 6, 7:
        X = cases.points(seed, most=60)
        forest = nc.spanning_forest(X, "sketch", metric=metric, epsilon=0.5, random_state=seed)
        least = nc.spanning_forest(X, metric=metric).weight
        assert len(cases.edge_list(forest)) == len(X) - 1
        assert (cases.distances(X, metric)[forest.u, forest.v] <= forest.weight + 1e-14).all()
        assert (forest.weight <= 1.5 * least * (1 + 1e-14)).all()


def test_a_long_path_of_one_weight():
    edges = [(1.0, node, node + 1) for node in range(999)]
    forest = nc.spanning_forest(cases.as_matrix(1000, edges), "sketch", random_state=0)
    assert sorted(cases.edge_list(forest)) == edges


def test_is_linear():
    p, q = np.triu_indices(60, 1)
    cost = np.random.default_rng(0).integers(0, 5, len(p))
    whole, first, second = (nc.GraphSketch(60, random_state=7) for _ in range(3))
    whole.update(p, q, new=cost)
    first.update(3, 4, old=99.0)  # before its insertion, and in the other sketch
    for at in range(100):
        first.update(q[at], p[at], new=cost[at])
    second.update(p[:99:-1], q[:99:-1], new=cost[:99:-1])
    second.update(3, 4, new=99.0)
    assert counters(first.merge(pickle.loads(pickle.dumps(second)))) == counters(whole)
    assert cases.edge_list(first.forest()) == cases.edge_list(whole.forest())
    whole.update(p, q, old=cost)
    assert counters(whole) == {}


def test_counters_are_the_three_sums():
    n, edges = 9, [(p, q) for q in range(9) for p in range(q) if (p + q) % 3]
    sketch = nc.GraphSketch(n, random_state=0)
    sketch.update(*np.transpose(edges), new=1.0)
    (cells,), z = sketch._cells.values(), int(sketch._powers.of_v[1])
    for node in range(n):
        vector = {p * n + q: 1 if node == p else -1 for p, q in edges if node in (p, q)}
        tau = sum(x * pow(z, j, sampler.PRIME) for j, x in vector.items()) % sampler.PRIME
        for levels in cells[:, node].T:
            assert levels["phi"].sum() == sum(vector.values())
            assert levels["iota"].sum() == sum(j * x for j, x in vector.items())
            assert sum(levels["tau"].tolist()) % sampler.PRIME == tau


def test_size_does_not_grow_with_the_edges():
    sketch = nc.GraphSketch(50, random_state=0)
    sketch.update(0, 1, new=1.0)
    size = len(pickle.dumps(sketch))
    sketch.update(*np.triu_indices(50, 1), new=1.0)
    assert sketch.nbytes < len(pickle.dumps(sketch)) == size


def test_parallel_edges_count_and_loops_do_not():
    sketch = nc.GraphSketch(2, random_state=0)
    sketch.update([0, 1, 0, 1], [1, 0, 1, 1], new=1.0)
    for left in 1, 1, 0:
        sketch.update(0, 1, old=1.0)
        assert len(sketch.forest().u) == left


def test_failure_is_reported_and_never_a_wrong_forest():
    edges, failures = [(1.0, node, node + 1) for node in range(29)], 0
    for seed in range(60):
        sketch = nc.GraphSketch(30, rounds=2, random_state=seed)
        sketch.update(*columns(edges)[:2], new=1.0)
        try:
            assert sorted(cases.edge_list(sketch.forest())) == edges
        except nc.SamplingError:
            failures += 1
    assert 0 < failures < 60


def test_a_weight_is_never_above_its_bound_nor_a_whole_step_below():
    exact = 1.1 ** np.arange(-300.0, 300)
    weights = np.concatenate([exact, np.nextafter(exact, 0), np.nextafter(exact, np.inf), [1e308]])
    found = classes.of_weights(weights, 0.1)
    assert (classes.bounds(found - 1, 0.1) < weights).all()
    assert (weights <= classes.bounds(found, 0.1)).all()


def test_deleting_what_was_never_inserted_is_noticed():
    sketch = nc.GraphSketch(3, random_state=0)
    sketch.update(0, 2, new=9.0)
    sketch.update(0, 2, old=1.0)
    with pytest.raises(nc.InputError, match=r"from 0 to 2.*deleted more often"):
        sketch.forest()


@pytest.mark.parametrize(
    ("u", "v", "weights", "message"),
    [
        (0, 1, {}, "Give new"),
        (0, 4, {"new": 1}, "nodes run from 0 to 3"),
        (0, 1.5, {"new": 1}, "whole numbers"),
        (0, 1, {"new": -1}, "not negative"),
        ([0, 1], [1], {"new": 1}, "lengths must be equal"),
        (0, 1, {"new": 2.0 ** np.arange(30)}, "max_memory"),
    ],
)
def test_a_refused_update_changes_nothing(u, v, weights, message):
    sketch = nc.GraphSketch(4, max_memory="20kB")
    with pytest.raises(nc.NetclustError, match=message):
        sketch.update(u, v, **weights)
    assert sketch.nbytes == 0


@pytest.mark.parametrize("name", ["n_nodes", "epsilon", "rounds", "random_state"])
def test_only_like_sketches_merge(name):
    settings = {"n_nodes": 4, "epsilon": 1, "rounds": 9, "random_state": 0}
    with pytest.raises(nc.ParameterError, match=f"differ in {name}"):
        nc.GraphSketch(**settings).merge(nc.GraphSketch(**settings | {name: 5}))


def test_the_example_in_the_docstring():
    assert doctest.testmod(graph_sketch, extraglobs={"nc": nc}) == (0, 8)
