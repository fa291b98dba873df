"""The state of one Dijkstra search: a queue, and each node's best distance and its source.

A label counts only in the round that wrote it, so starting a new search costs nothing.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.structures.workspace import Workspace
from netclust_storage.compiling import Array, Ints, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

_LABEL = np.dtype([("distance", "f8"), ("source", "i4"), ("round", "i4")], align=True)
_LAST_ROUND = np.iinfo(np.int32).max
NOBODY = -1


class Frontier(NamedTuple):
    queue: Array
    labels: Array
    round: Ints
    #: How many arcs and points the searches of `neighbours` have passed, whatever the page size.
    work: Ints


def new(n_nodes: int, workspace: Workspace) -> Frontier:
    queue = heap.new(2 * n_nodes, workspace)
    labels = workspace.zeros(n_nodes, _LABEL)
    return Frontier(queue, labels, np.ones(1, np.int32), np.zeros(1, np.int64))


@inlined
def restart(search: Frontier) -> None:
    heap.clear(search.queue)
    if search.round[0] == _LAST_ROUND:
        for node in range(len(search.labels)):
            search.labels[node].round = 0
        search.round[0] = 0
    search.round[0] += 1


@inlined
def distance(search: Frontier, node: int) -> float:
    """Infinity if the node has not been reached."""
    label = search.labels[node]
    return float(label.distance) if label.round == search.round[0] else np.inf


@inlined
def source(search: Frontier, node: int) -> int:
    label = search.labels[node]
    return index(label.source) if label.round == search.round[0] else NOBODY


@inlined
def label(search: Frontier, node: int, reached: float, origin: int) -> None:
    held = search.labels[node]
    held.distance, held.source, held.round = reached, origin, search.round[0]


@inlined
def enqueue(search: Frontier, node: int) -> None:
    if heap.room(search.queue) == 0:
        _drop_superseded(search.queue, search.labels)
    heap.push(search.queue, search.labels[node].distance, node, index(0))


@inlined
def reach(search: Frontier, node: int, reached: float, radius: float) -> None:
    """Queue a node, with no source, if this way to it is within `radius` and the best so far."""
    if reached <= radius and reached < distance(search, node):
        label(search, node, reached, index(NOBODY))
        enqueue(search, node)


@inlined
def start_at(search: Frontier, home: Group, origin: float, radius: float) -> None:
    """Begin a new search from an offset on an edge."""
    restart(search)
    reach(search, home.u, origin, radius)
    reach(search, home.v, home.weight - origin, radius)


@inlined
def is_open(search: Frontier) -> bool:
    """Whether any node is queued. Entries superseded by a shorter path are dropped on the way."""
    while not heap.is_empty(search.queue):
        if search.queue[1].key <= search.labels[search.queue[1].a].distance:
            return True
        heap.pop(search.queue)
    return False


@inlined
def pop(search: Frontier) -> int:
    """The nearest queued node, just after `is_open` has said that there is one."""
    return heap.pop(search.queue)[1]


@inlined
def settle(search: Frontier, node: int) -> None:
    """In a search with one origin, which has no use for sources: note that a node was expanded."""
    search.labels[node].source = node


@inlined
def is_settled(search: Frontier, node: int) -> bool:
    return source(search, node) == node


@inlined
def distance_along(search: Frontier, group: Group, offset: float) -> float:
    """The distance to an offset on an edge, by way of either end."""
    through_v = distance(search, group.v) + (group.weight - offset)
    return min(distance(search, group.u) + offset, through_v)


@kernel
def _drop_superseded(queue: Array, labels: Array) -> None:
    """At most one entry a node is left, so a queue of twice that size never overflows."""
    count = heap.size(queue)
    heap.clear(queue)
    for slot in range(1, count + 1):
        reached, node = queue[slot].key, index(queue[slot].a)
        if reached <= labels[node].distance:
            heap.push(queue, reached, node, index(0))
