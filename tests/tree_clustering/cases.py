"""Small inputs that are rich in ties, duplicates and separate parts, and plain answers for them."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import netclust as nc

METRICS = ["euclidean", "manhattan", "cosine", "hamming"]


def points(seed, most=120):
    """From one point up: continuous, on a lattice, piled up, or over many orders of magnitude."""
    random = np.random.default_rng(seed)
    shape = (seed + 1 if seed < 3 else random.integers(3, most), random.integers(1, 6))
    return [
        lambda: random.normal(size=shape),
        lambda: random.integers(1, 7, shape).astype(float),
        lambda: random.integers(1, 3, shape).astype(float),
        lambda: np.exp(random.uniform(-30, 30, shape)),
        lambda: random.integers(1, 5, shape) + random.normal(size=shape) * 1e-15,
    ][seed % 5]()


def distances(X, metric="euclidean"):
    return cdist(X, X, "cityblock" if metric == "manhattan" else metric)


def tree_weights(matrix):
    """The sorted weights of a minimum spanning tree, which every such tree shares."""
    gap, outside, found = matrix[0].copy(), np.arange(len(matrix)) > 0, []
    while outside.any():
        nearest = np.flatnonzero(outside)[gap[outside].argmin()]
        found.append(gap[nearest])
        outside[nearest] = False
        gap = np.minimum(gap, matrix[nearest])
    return np.sort(found)


def graph(seed, most=12, least_weight=0):
    """A number of nodes and a list of (cost, p, q), with p < q and no pair twice."""
    random = np.random.default_rng(seed)
    n = seed + 1 if seed < 3 else int(random.integers(3, most))
    share, costs = random.choice([0.15, 0.4, 1]), random.choice([3, 10, 1000])
    pairs = [(p, q) for q in range(n) for p in range(q) if random.random() < share]
    return n, [(float(random.integers(least_weight, costs)), p, q) for p, q in pairs]


def as_matrix(n, edges):
    cost, p, q = np.reshape(edges, (-1, 3)).T
    return sparse.coo_array((cost, (p.astype(int), q.astype(int))), shape=(n, n))


def as_networkx(n, edges):
    found = nx.empty_graph(n)
    found.add_weighted_edges_from((p, q, cost) for cost, p, q in edges)
    return found


def edge_list(forest):
    """(cost, p, q) for each edge, after checking that they are a forest in ascending weight."""
    nc.Forest(forest.u, forest.v, forest.weight, forest.n_nodes)
    assert (np.diff(forest.weight) >= 0).all()
    return list(zip(forest.weight.tolist(), forest.u.tolist(), forest.v.tolist(), strict=True))


def parts(n, edges):
    return {frozenset(part) for part in nx.connected_components(as_networkx(n, edges))}


def clusters(labels):
    return {frozenset(np.flatnonzero(labels == k).tolist()) for k in range(labels.max() + 1)}


def street_store(path, seed=0):
    """A store of 40 points on a ring and a separate street, and their distance matrix."""
    random = np.random.default_rng(seed)
    network = nc.Network.from_edges([0, 1, 2], [1, 0, 3], [100.0, 100.0, 100.0])
    edge, offset = random.integers(0, 3, 40), random.integers(0, 800, 40) / 8
    nc.build(path, network, nc.Points.on_edges(edge, offset))
    along = np.abs((offset + 100 * (edge == 1))[:, None] - (offset + 100 * (edge == 1)))
    matrix = np.minimum(along, 200 - along)
    matrix[(edge == 2)[:, None] != (edge == 2)] = np.inf
    return nc.open(path), matrix


def complete(matrix):
    n = len(matrix)
    return [(matrix[p, q], p, q) for q in range(n) for p in range(q) if matrix[p, q] < np.inf]
