"""Reading the edges of a store a part at a time, so that its network is never in memory whole.

Edges are numbered as in the original network. The arrays that are kept have a number for each edge
or a position for each node, and count towards the memory budget.

An edge's *course* is the vertices that it is drawn through. All of this is read from the store's
*cold* arrays, which are kept by name. The first column of "edge/group" is the store's own number
for each edge.

`spilling` makes arrays within the budget. Its `parts` cuts a count into slices, and its `Pile` is
an array that grows at its end, which `whole` returns. The cold section's `indices` reads an array
and refuses any value outside a range. In `Lines`, line `i` is the vertices from ``starts[i]`` up to
``starts[i + 1]``.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. A
`Network` is made from each edge's first node, its second node and its weight, and its `source` is
what messages call it. A pile's `room` is the rows to allocate at first. `index` is a cast to the
integer type by which kernels index arrays.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from netclust.building.strays import ConnectedComponents
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import spilling, union_find
from netclust_storage.compiling import Flags, Floats, Ints, kernel
from netclust_storage.native import index


class StoredEdges:
    """The ends, weights and courses of an open store's edges."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cold = store.access.cold
        self.count = store.n_edges
        self.crs = store.crs
        self._are_curved = "edge/vertices" in self._cold
        self.have_coordinates = self._are_curved or "node/xy" in self._cold

    @cached_property
    def numbers(self) -> Ints:
        """The store's own number for each edge. Edges with close numbers are mostly near."""
        numbers = spilling.zeros(self.count, np.int32)
        for part in spilling.parts(self.count):
            numbers[part] = self._cold.read("edge/group", part.start, part.stop)[:, 0]
        if numbers.min() < 0 or numbers.max() >= self.count:
            raise self._cold.file.damaged("an edge has an impossible group")
        return numbers

    @cached_property
    def node_xy(self) -> Floats:
        """The position of each node. Straight edges may need any of them at any time."""
        xy = spilling.zeros((self._store.n_nodes, 2), np.float64)
        for part in spilling.parts(len(xy)):
            xy[part] = self._cold.read("node/xy", part.start, part.stop)
        return xy

    def courses(self, part: slice) -> Lines:
        """Return the courses of some consecutive edges."""
        # A straight edge is drawn through just its two nodes.
        if not self._are_curved:
            vertices = self.node_xy.take(self._ends(part).reshape(-1), axis=0)
            return Lines(vertices, np.arange(0, len(vertices) + 1, 2, dtype=np.int64))
        # "edge/vertex_stop" has one past each edge's last vertex, so it may equal their number.
        allowed = range(self._cold.extent("edge/vertices").shape[0] + 1)
        # An edge starts where the one before it stops.
        starts = self._cold.indices("edge/vertex_stop", allowed, max(part.start - 1, 0), part.stop)
        if part.start == 0:
            starts = np.concatenate([[0], starts])
        # Every edge needs at least two vertices.
        if (np.diff(starts) < 2).any():
            raise self._cold.file.damaged("an edge has an impossible course")
        vertices = self._cold.read("edge/vertices", int(starts[0]), int(starts[-1]))
        return Lines(vertices, starts - starts[0])

    def excerpt(self, is_chosen: Flags) -> Network:
        """Return the chosen edges in their order, as a network fit only to be snapped to."""
        weights = spilling.Pile(np.float64, room=int(np.count_nonzero(is_chosen)))
        for span, picked in _spans(is_chosen):
            weights.add(self._weights(span)[picked])
        weight = weights.whole()
        source = contents.network_name(self._store)
        if self._are_curved:
            # Snapping reads only the curves, so one dummy node serves as both ends of every edge.
            no_node = np.zeros(len(weight), np.int32)
            curves = self._chosen_curves(is_chosen)
            return Network(
                no_node, no_node, weight, n_nodes=1, curves=curves, crs=self.crs, source=source
            )

        pile = spilling.Pile(np.int32, 2, room=len(weight))  # a growing array of 2 columns
        for span, picked in _spans(is_chosen):
            pile.add(self._ends(span).take(picked, axis=0))
        ends = pile.whole()
        xy = self.node_xy
        # If the chosen edges have fewer ends than the network has nodes, it saves memory to give
        # each edge two nodes of its own.
        if ends.size < len(xy):
            xy = spilling.take(xy, ends.reshape(-1))
            ends = np.arange(len(xy), dtype=np.int32).reshape(-1, 2)
        return Network(
            ends[:, 0], ends[:, 1], weight, n_nodes=len(xy), xy=xy, crs=self.crs, source=source
        )

    def _chosen_curves(self, is_chosen: Flags) -> Lines:
        """Return the courses of the chosen edges."""
        vertices = spilling.Pile(np.float64, 2)  # a growing array of 2 columns
        starts = spilling.Pile(np.int64)
        starts.add(np.zeros(1, np.int64))
        for span, picked in _spans(is_chosen):
            lines = self.courses(span).take(picked)
            # These lines' vertices will follow those that are there already.
            starts.add(lines.starts[1:] + len(vertices.whole()))
            vertices.add(lines.vertices)
        return Lines(vertices.whole(), starts.whole())

    def without_courses(self) -> Network:
        """Return all the edges, with their directions but with no coordinates."""
        everything = slice(0, self.count)
        u, v = self._ends(everything).T
        # These are each edge's weights from u to v and from v to u, or None with no directions.
        costs = contents.directed_weights_of(self._store)
        return Network(u, v, self._weights(everything), self._store.n_nodes, directed_weights=costs)

    def components(self) -> ConnectedComponents:
        """Find the connected components, numbered in the order of their first edges.

        That is how `connectivity.of_edges` numbers them for a network in memory.
        """
        meta = self._cold.meta
        of_edge = spilling.zeros(self.count, np.int32)
        if meta["n_components"] == 1:
            # Weights only serve to find components that are tiny beside another, so any will do.
            return ConnectedComponents.measured(
                of_edge, sizes=np.array([self.count]), weights=np.ones(1)
            )
        # This is a union-find over the nodes, in which zeros mean that each is alone. For now
        # `of_edge` holds one node of each edge.
        sets = spilling.zeros(self._store.n_nodes, np.int32)
        for part in spilling.parts(self.count):
            ends = self._ends(part)
            _join(ends, sets)
            of_edge[part] = ends[:, 0]
        of_root = spilling.zeros(self._store.n_nodes, np.int32)
        n_components = _number_components(sets, of_root, of_edge)
        sizes = np.zeros(n_components, np.int64)
        weights = np.zeros(n_components)
        for part in spilling.parts(self.count):
            _measure_components(of_edge[part], self._weights(part), sizes, weights)
        return ConnectedComponents.measured(of_edge, sizes, weights)

    def _ends(self, part: slice) -> Ints:
        """Return the two nodes of some consecutive edges."""
        return self._cold.indices("edge/ends", range(self._store.n_nodes), part.start, part.stop)

    def _weights(self, part: slice) -> Floats:
        """Return the weights of some consecutive edges."""
        weight = self._cold.read("edge/weight", part.start, part.stop)
        return contents.checked_weights(self._cold, weight)


def _spans(is_chosen: Flags) -> Iterator[tuple[slice, Ints]]:
    """Yield slices of the edges that hold all the chosen ones, and the indexes of those in each.

    Each slice, or *span*, is trimmed to its first and last chosen edge, so that less is read.
    """
    for part in spilling.parts(len(is_chosen)):
        edges = part.start + np.flatnonzero(is_chosen[part])
        if len(edges):
            yield slice(int(edges[0]), int(edges[-1]) + 1), edges - edges[0]


@kernel
def _join(ends: Ints, sets: Ints) -> None:
    """Join the sets of each edge's two nodes."""
    for edge in range(len(ends)):
        union_find.union(sets, index(ends[edge, 0]), index(ends[edge, 1]))


@kernel
def _number_components(sets: Ints, of_root: Ints, of_edge: Ints) -> int:
    """Replace a node of each edge by the number of its component, and count the components.

    `sets` is the union-find of the nodes. `of_root` starts as zeros, which mean not yet numbered,
    and gets one more than the number of each root's component.
    """
    count = 0
    for edge in range(len(of_edge)):
        root = union_find.find(sets, index(of_edge[edge]))
        if of_root[root] == 0:
            count += 1
            of_root[root] = count
        of_edge[edge] = of_root[root] - 1
    return count


@kernel
def _measure_components(of_edge: Ints, weight: Floats, sizes: Ints, weights: Floats) -> None:
    """Add some edges to the sizes and the weights of their components."""
    for edge in range(len(of_edge)):
        sizes[of_edge[edge]] += 1
        weights[of_edge[edge]] += weight[edge]
