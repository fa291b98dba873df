"""A linear sketch of a weighted graph, from which a nearly minimum spanning forest is drawn."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from netclust import progress
from netclust.errors import InputError, NetclustError, ParameterError
from netclust.model import checks, units
from netclust.sketch import classes, sampler
from netclust.structures import threads, union_find
from netclust.tree_clustering import edges
from netclust.tree_clustering.forest import Forest, trusted
from netclust_storage.compiling import Array, Ints

# A set draws no edge in at most a third of the rounds, so each spare one makes failure that much
# rarer: with twelve, a few in a million.
_SPARE_ROUNDS = 12
_UPDATES_A_BATCH = 1 << 21


class SamplingError(NetclustError):
    """By bad luck, the sketch could not produce an edge that it knows to exist.

    Examples
    --------
    >>> sketch = nc.GraphSketch(100, rounds=1, random_state=0)  # far too few rounds
    >>> sketch.update(list(range(99)), list(range(1, 100)), new=1.0)
    >>> try:
    ...     sketch.forest()
    ... except nc.SamplingError:
    ...     print("ran out of samplers")
    ran out of samplers
    """


class GraphSketch:
    """A summary of a changing weighted graph, whose size does not depend on the number of edges.

    It is the sketch of Ahn, Guha and McGregor, "Analyzing Graph Structure via Linear
    Measurements": ℓ0 samplers for each node and each class of weights. It keeps counters and no
    edges, and it is linear: the order of updates does not matter, and sketches add up.

    A node costs some 10 kB for each weight class in use, so the sketch is smaller than the list
    of edges only for very dense graphs. `nbytes` gives its size.

    Parameters
    ----------
    n_nodes : int
        Nodes are numbered from 0.
    epsilon : float
        Weights are rounded up to a power of ``1 + epsilon``.
    rounds : int, optional
        Independent samplers for each node and class, one for each round of Borůvka's algorithm.
        Fewer save memory and fail more often. The default is ``ceil(log3(n_nodes)) + 12``.
    max_memory : int or str
        An update that would make the counters larger than this is refused.
    random_state : int or NumPy generator, optional
        Sketches can be merged only if they were made with the same integer.

    Examples
    --------
    >>> sketch = nc.GraphSketch(3, random_state=0)
    >>> sketch.update([0, 1, 0], [1, 2, 2], new=[1.0, 1.0, 5.0])
    >>> sketch.update(0, 1, old=1.0)
    >>> sketch.update(0, 2, old=5.0, new=0.0)
    >>> sketch.forest().weight
    array([0., 1.])
    """

    def __init__(
        self,
        n_nodes: int,
        *,
        epsilon: float = 0.1,
        rounds: int | None = None,
        max_memory: int | str = "4GiB",
        random_state: checks.Seed = None,
    ) -> None:
        self._n_nodes = checks.whole_number("n_nodes", n_nodes, least=0)
        checks.within_limit("nodes", self._n_nodes)
        self._epsilon = checks.number("epsilon", epsilon, least=1e-6, most=1e6)
        if rounds is None:
            rounds = math.ceil(math.log(max(self._n_nodes, 1), 3)) + _SPARE_ROUNDS
        self._rounds = checks.whole_number("rounds", rounds)
        self._max_memory = units.byte_size("max_memory", max_memory)
        self._seed = int(checks.generator(random_state).integers(2**63))
        self._shape = sampler.levels(self._n_nodes), self._n_nodes, self._rounds
        self._check_room(1)
        z = int(np.random.default_rng(self._seed).integers(2, sampler.PRIME))
        self._powers = sampler.powers(z, self._n_nodes)
        self._cells: dict[int, Array] = {}

    @property
    def nbytes(self) -> int:
        """The size of the counters."""
        return sum(cells.nbytes for cells in self._cells.values())

    def update(
        self,
        u: ArrayLike,
        v: ArrayLike,
        *,
        old: ArrayLike | None = None,
        new: ArrayLike | None = None,
    ) -> None:
        """Insert edges (give `new`), delete them (give `old`) or change their weights (give both).

        Each argument is a number or an array. Edges are undirected, an edge inserted twice is two
        parallel edges, and loops are ignored. The sketch cannot look a weight up, so `old` must
        be the weight that the edge was given.
        """
        given = {name: value for name, value in (("old", old), ("new", new)) if value is not None}
        if not given:
            raise ParameterError("Give new to insert edges, old to delete them, or both.")
        low, high, *weights = self._checked(u, v, given)
        found = np.concatenate([classes.of_weights(weight, self._epsilon) for weight in weights])
        signs = np.repeat([1 if name == "new" else -1 for name in given], len(low))
        low, high = np.tile(low, len(given)), np.tile(high, len(given))
        present = np.unique(found)
        self._make_room(set(present.tolist()))
        # By class, and then by one end, whose counters so stay in the cache.
        keys = np.searchsorted(present, found) * self._n_nodes + high

        def add(at: Ints) -> None:
            sampler.add_edges(self._samplers(int(found[at[0]])), low[at], high[at], signs[at])

        for start in range(0, len(found), _UPDATES_A_BATCH):
            order = start + np.argsort(keys[start : start + _UPDATES_A_BATCH])
            groups = np.split(order, np.flatnonzero(np.diff(found[order])) + 1)
            if len(order) < 1000:  # less work than starting a thread
                for group in groups:
                    add(group)
            else:
                threads.each(add, groups)

    def merge(self, other: "GraphSketch") -> Self:
        """Add another sketch's updates to this one, and return this one."""
        if not isinstance(other, GraphSketch):
            raise InputError(f"Only a GraphSketch can be merged, not {type(other).__name__}.")
        for name, theirs in other._settings().items():
            if theirs != self._settings()[name]:
                raise ParameterError(
                    f"The sketches differ in {name}, so their counters do not add up. Make both "
                    "with the same n_nodes, epsilon and rounds, and one integer as random_state."
                )
        self._make_room(set(other._cells))
        for weight_class, cells in other._cells.items():
            sampler.add_cells(self._cells[weight_class].reshape(-1), cells.reshape(-1))
        return self

    def forest(self) -> Forest:
        """A spanning forest of the graph as it now is, in ascending weight.

        Its weights are the rounded ones, and they add up to at most ``1 + epsilon`` times the
        minimum. The sketch is left as it was.

        Raises
        ------
        SamplingError
            If the samplers ran out before the forest was complete.
        InputError
            If an edge turns up that was deleted more often than it was inserted.
        """
        n_nodes, count = self._n_nodes, 0
        sets, found = union_find.new(n_nodes), edges.blank(n_nodes)
        sums = np.zeros((n_nodes, self._shape[0]), sampler.CELL)
        roots, done = np.zeros(n_nodes, np.int32), np.zeros(n_nodes, bool)
        ascending = sorted(self._cells)
        bounds = classes.bounds(np.array(ascending, np.int64), self._epsilon)
        with progress.step("Drawing a forest from the sketch", len(ascending)) as advance:
            for weight_class, bound in zip(ascending, bounds, strict=True):
                samplers = self._samplers(weight_class)
                total = sampler.span(samplers, sets, found, count, sums, roots, done)
                if total == sampler.UNLUCKY:
                    raise SamplingError(
                        f"After {self._rounds} rounds the sketch still missed an edge of weight "
                        f"near {bound:.3g}. Sketch the graph again with another random_state or "
                        "more rounds."
                    )
                if total == sampler.NEGATIVE:
                    raise InputError(
                        f"The edge from {found.u[-1]} to {found.v[-1]}, of weight near {bound:.3g}"
                        ", was deleted more often than it was inserted. Give as old the weight "
                        "that the edge had, and merge every part of the stream first."
                    )
                found.weight[count:total], count = bound, total
                advance(1)
        return trusted(*found.take(np.arange(count)), n_nodes)

    def __repr__(self) -> str:
        return (
            f"<GraphSketch of {self._n_nodes:,} nodes in {len(self._cells)} weight classes, "
            f"{units.format_bytes(self.nbytes)}>"
        )

    def _settings(self) -> dict[str, float]:
        return {
            "n_nodes": self._n_nodes,
            "epsilon": self._epsilon,
            "rounds": self._rounds,
            "random_state": self._seed,
        }

    def _samplers(self, weight_class: int) -> sampler.Samplers:
        stream = np.random.SeedSequence([self._seed, weight_class - classes.ZERO])
        seeds = stream.generate_state(self._rounds, np.uint64).view(np.int64)
        return sampler.Samplers(self._cells[weight_class], seeds, self._powers)

    def _checked(self, u: ArrayLike, v: ArrayLike, weights: dict[str, ArrayLike]) -> list[Array]:
        """The lower ends, the higher ends and the weights of the edges that are not loops."""
        arrays: dict[str, Array] = {}
        given = {"u": u, "v": v, **weights}
        for name, values in given.items():
            check = checks.weights if name in weights else checks.integers
            arrays[name] = check(name, np.atleast_1d(values))
        checks.same_length(**{name: arrays[name] for name in given if np.ndim(given[name])})
        u, v, *rest = np.broadcast_arrays(*arrays.values())
        low, high = np.minimum(u, v), np.maximum(u, v)
        if (row := checks.first((low < 0) | (high >= self._n_nodes))) is not None:
            raise InputError(
                f"Edge {row} joins {u[row]} and {v[row]}, but the sketch's nodes run from 0 to "
                f"{self._n_nodes - 1}."
            )
        return [
            array[low != high] for array in (low.astype(np.int64), high.astype(np.int64), *rest)
        ]

    def _check_room(self, n_classes: int) -> None:
        size = n_classes * math.prod(self._shape) * sampler.CELL.itemsize
        if size > self._max_memory:
            raise ParameterError(
                f"A sketch of {self._n_nodes:,} nodes in {n_classes:,} weight classes needs "
                f"{units.format_bytes(size)}, more than the {units.format_bytes(self._max_memory)}"
                " of max_memory. Raise epsilon, use a GraphSketch with a larger max_memory, or "
                "find the exact forest, which needs far less."
            )

    def _make_room(self, wanted: set[int]) -> None:
        self._check_room(len(wanted | self._cells.keys()))
        for weight_class in wanted - self._cells.keys():
            self._cells[weight_class] = np.zeros(self._shape, sampler.CELL)
