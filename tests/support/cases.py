"""Small awkward networks with points on them, and their distances by brute force."""

from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np

import netclust as nc


@dataclass(frozen=True)
class Case:
    u: np.ndarray
    v: np.ndarray
    weight: np.ndarray
    edge: np.ndarray
    offset: np.ndarray

    def __len__(self):
        return len(self.edge)

    @property
    def network(self):
        return nc.Network.from_edges(self.u, self.v, self.weight)

    @property
    def points(self):
        return nc.Points.on_edges(self.edge, self.offset)

    def take(self, rows):
        return replace(self, edge=self.edge[rows], offset=self.offset[rows])

    def scaled(self, factor):
        """In another unit. Unless `factor` is a power of two, sums of lengths are then rounded."""
        return replace(self, weight=self.weight * factor, offset=self.offset * factor)

    def flipped(self):
        """With every edge running the other way."""
        return replace(self, u=self.v, v=self.u, offset=self.weight[self.edge] - self.offset)

    def backwards(self):
        """With the edges listed last to first."""
        edge = len(self.u) - 1 - self.edge
        return Case(self.u[::-1], self.v[::-1], self.weight[::-1], edge, self.offset)

    @cached_property
    def distances(self):
        """Definition 4 of Yiu and Mamoulis, over NetworkX's distances between nodes."""
        graph = nx.MultiGraph()
        graph.add_weighted_edges_from(zip(self.u, self.v, self.weight, strict=True))
        size = max(graph) + 1
        between = np.full((size, size), np.inf)
        for node, lengths in nx.all_pairs_dijkstra_path_length(graph):
            between[node, list(lengths)] = list(lengths.values())
        ends = [
            (self.u[self.edge], self.offset),
            (self.v[self.edge], self.weight[self.edge] - self.offset),
        ]
        direct = np.abs(self.offset[:, None] - self.offset)
        best = np.where(self.edge[:, None] == self.edge, direct, np.inf)
        for start, to_start in ends:
            for end, to_end in ends:
                best = np.minimum(best, to_start[:, None] + between[np.ix_(start, end)] + to_end)
        return np.minimum(best, best.T)


def awkward(seed, *, ties=True, connected=False):
    """A multigraph with loops, parallel and zero-length edges, and several components.

    With `ties`, all lengths are multiples of a quarter, so that sums are exact, many distances are
    equal, and points coincide and sit at edge ends. One case in three has a group and an adjacency
    list that are longer than a 256-byte page.
    """
    random = np.random.default_rng(seed)
    n_nodes = int(random.integers(1, 30))
    u, v = random.integers(n_nodes, size=(2, int(random.integers(1, 2 * n_nodes + 2))))
    if connected:
        later = np.arange(1, n_nodes)
        u, v = np.append(u, later), np.append(v, random.integers(later))
    edge = random.integers(len(u), size=int(random.integers(1, 70)))
    if seed % 3 == 0:
        u, v = np.append(u, np.zeros(35, int)), np.append(v, random.integers(n_nodes, size=35))
        edge = np.append(edge, np.full(70, random.integers(len(u))))
    if ties:
        weight = random.integers(0, 9, len(u)).astype(float)
        offset = random.integers(0, 4 * weight[edge] + 1) / 4
    else:
        weight = random.uniform(0.1, 8, len(u))
        offset = random.random(len(edge)) * weight[edge]
    return Case(u, v, weight, edge, offset)


def in_decimals(case):
    """Factors, each with the case in lengths that floats cannot hold, and its edges turned about.

    The exact case is the oracle for each: its distances times the factor.
    """
    yield 0.1, case.scaled(0.1)
    yield 0.1, case.scaled(0.1).flipped()
    yield 1 / 3, case.scaled(1 / 3).backwards()
    yield 80.4672, case.scaled(80.4672).flipped().backwards()


def line(*offsets, length=1000.0):
    """Points on a single street."""
    count = len(offsets)
    return Case(
        np.array([0]),
        np.array([1]),
        np.array([length]),
        np.zeros(count, int),
        np.array(offsets, float),
    )


def partition(labels):
    """Clusters as a set of sets of rows, without the noise."""
    labels = np.asarray(labels)
    return {
        frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels[labels >= 0])
    }


def assert_numbered_by_size(labels, weights=None):
    clustered = labels >= 0
    sizes = np.bincount(labels[clustered], None if weights is None else weights[clustered])
    assert labels.min() >= -1
    assert set(labels[clustered]) == set(range(len(sizes)))
    assert (np.diff(sizes) <= 0).all()
