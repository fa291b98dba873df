"""A search that lists the nodes it reaches, for work on everything within a radius."""

import numpy as np

from netclust.structures import int_list
from netclust.traversal import frontier
from netclust.traversal.frontier import Frontier
from netclust_storage import adjacency
from netclust_storage.compiling import Ints, Record, inlined, kernel


@inlined
def restart(search: Frontier, nodes: Ints) -> None:
    frontier.restart(search)
    int_list.clear(nodes)


@inlined
def reach(search: Frontier, nodes: Ints, node: int, reached: float, radius: float) -> None:
    """As `frontier.reach`, and list the node if it is new."""
    if reached <= radius:
        if frontier.distance(search, node) == np.inf:
            int_list.append(nodes, node)
        frontier.reach(search, node, reached, radius)


@kernel
def spread(store: Record, search: Frontier, nodes: Ints, radius: float) -> None:
    """Empty the queue. More origins may be added afterwards, and spread in their turn."""
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            reach(search, nodes, adjacency.neighbour(arc), reached + arc.weight, radius)


@inlined
def number(search: Frontier, nodes: Ints) -> None:
    """End the search, and make each node's source its place in the list."""
    for place in range(int_list.size(nodes)):
        frontier.label(search, int_list.get(nodes, place), 0.0, place)
