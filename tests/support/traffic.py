"""Awkward networks with unequal and closed directions, and their trips by brute force."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import networkx as nx
import numpy as np

import netclust as nc
from tests.support.cases import Case, awkward


@dataclass(frozen=True)
class Traffic:
    case: Case
    #: Of each edge from u to v, and from v to u.
    costs: np.ndarray

    def __len__(self):
        return len(self.case)

    @property
    def network(self):
        case = self.case
        return nc.Network.from_edges(case.u, case.v, self.costs[:, 0], back_weight=self.costs[:, 1])

    def open(self, folder, name="traffic.ncs"):
        """With the smallest page and buffer."""
        nc.build(folder / name, self.network, self.case.points, page_size=256, overwrite=True)
        return nc.open(folder / name, buffer=256)

    @cached_property
    def distances(self):
        return self.between(self.case.edge, self.case.offset)

    def between(self, edges, offsets):
        """From each of these positions to each, with every one made a node of a NetworkX graph."""
        case, graph, nodes = self.case, nx.MultiDiGraph(), {}
        for edge, (u, v, weight) in enumerate(zip(case.u, case.v, case.weight, strict=True)):
            inside = sorted({at for at in offsets[edges == edge] if 0 < at < weight})
            nodes |= {(edge, weight): v, (edge, 0): u, **{(edge, at): (edge, at) for at in inside}}
            stops = [(u, 0), *(((edge, at), at / weight) for at in inside), (v, 1)]
            for (a, start), (b, end) in pairwise(stops):
                for ends, cost in zip(((a, b), (b, a)), self.costs[edge], strict=True):
                    graph.add_nodes_from(ends)
                    if cost < np.inf:
                        graph.add_edge(*ends, weight=cost * (end - start))
        own = [nodes[position] for position in zip(edges, offsets, strict=True)]
        lengths = {node: nx.single_source_dijkstra_path_length(graph, node) for node in set(own)}
        return np.array([[lengths[a].get(b, np.inf) for b in own] for a in own])


def one_way(seed, *, closed=0.4, **options):
    """`awkward`, with some directions closed and some dearer or cheaper than the other."""
    case, random = awkward(seed, **options), np.random.default_rng([seed, 1])
    factors = random.choice([0, 0.5, 1, 1, 2, 3], len(case.u))
    costs = np.column_stack([case.weight, case.weight * factors])
    kind = random.random(len(case.u)) / closed
    costs[kind < 0.5, 1] = np.inf
    is_backward = (kind >= 0.5) & (kind < 1)
    costs[is_backward] = costs[is_backward, :1] + [np.inf, 0]
    return Traffic(case, costs)


def trips(distances, direction):
    """By point and then by site."""
    return {"to": distances, "from": distances.T, "round-trip": distances + distances.T}[direction]
