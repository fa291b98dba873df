"""C(W), C(Y) and C(Z) (Glover and Wang's parametric tree-based clustering).

A *sweep* takes the edges in ascending cost at one `z`, and joins clusters by those that it accepts.
A row is *placed* if it could be located. After a run, a sweep's `sets` are a union-find of the
clusters, `accepted` are the edges that joined them, and `next_z` is the least `z` that would accept
an edge which it refused, or infinity if there is none.

An edge's *cost* is the distance between its two rows, `u` and `v`, and tables of edges call it
`weight`. `fitting` checks the input, forgets any earlier fit, and yields the input as `data`.
`data.distance` turns an option such as "150m" into a number in the input's unit. `labels.by_size`
numbers the clusters from 0, largest first, and makes noise (-1) of those under `min_size`.
"""

import hashlib
import math
from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Self

from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.fit_data.kinds import Data
from netclust.fit_data.view import Input
from netclust.model import checks, units
from netclust.options.declaring import OptionError
from netclust.spanning_forests import nearness
from netclust.spanning_forests.graphs import EdgeGraph
from netclust.structures import tolerance
from netclust.tree_clustering import edges, labels
from netclust.tree_clustering.cz import Sweep
from netclust.tree_clustering.forest import trusted
from netclust_storage.compiling import Ints


class Partition(NamedTuple):
    """A step of `CZ.path`: fitting with this `z` gives these `labels`."""

    z: float
    labels: Ints
    n_clusters: int


class _CandidateEdges(NamedTuple):
    """An input's edges, ready to be swept at any `z`, with the estimator's checked parameters."""

    graph: EdgeGraph
    graph_name: str
    unit: str
    sweep: Sweep
    z: float
    min_size: float

    def labels(self) -> Ints:
        """Return the rows' labels after the latest run of the sweep."""
        groups = labels.of_sets(self.sweep.sets, self.graph.placed)
        return labels.by_size(groups, min_size=self.min_size)


class CZ(Clusterer):
    """Clusters whose edges are all near their cheapest one. Takes a store, an array or a graph.

    Edges are taken in ascending cost, and equal ones by their rows. An edge joins two clusters if
    it costs at most `z` more than the reference cost at both of its ends. So dense and sparse
    clusters can be found at once.

    Parameters
    ----------
    z : float or str
        A number in the input's units, or text such as "150m". If `multiplicative`, a factor of 1
        or more.
    alpha : float
        The reference cost is `alpha` times the cluster's cheapest edge plus ``1 - alpha`` times
        the point's own. 1 gives the paper's C(W), and 0 its C(Y).
    multiplicative : bool
        Accept up to `z` times the reference cost. Points at one place then have a reference cost
        of zero, so they join nothing else.
    max_cost : float or str, optional
        Never use a costlier edge. Without it, outliers pair up however far apart they are.
    min_size : float
        A cluster with fewer points is noise.
    n_neighbors : int, optional
        For a store or an array: use the edges to this many nearest neighbours, and those of the
        minimum spanning forest. The default is every pair for up to 2,000 points, and 15 beyond.
    metric : str
        For arrays; see `spanning_forest`.

    Attributes
    ----------
    next_z_ : float
        The least `z` that accepts an edge which this fit refused; infinity if there is none.
    graph_ : str
        The edges that were tried: "complete", "neighbours", or "given" for a graph.
    forest_ : Forest
        The edges that were accepted.

    Examples
    --------
    >>> nc.CZ(z=1).fit([[0], [1], [2], [20], [25], [30]]).labels_.tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        z: float | str,
        alpha: float = 1.0,
        *,
        multiplicative: bool = False,
        max_cost: float | str | None = None,
        min_size: float = 1,
        n_neighbors: int | None = None,
        metric: str = "euclidean",
    ) -> None:
        self.z = z
        self.alpha = alpha
        self.multiplicative = multiplicative
        self.max_cost = max_cost
        self.min_size = min_size
        self.n_neighbors = n_neighbors
        self.metric = metric

    def fit(self, X: Data, y: object = None) -> Self:
        """Cluster `X`."""
        with self.fitting(X) as data:
            problem = self._problem(data)
            problem.sweep.run(problem.z)
            self.graph_ = problem.graph_name
            self.next_z_ = problem.sweep.next_z
            u, v, weight = problem.sweep.accepted
            # `trusted` makes a `Forest` of the edges without checking them again.
            self.forest_ = trusted(u, v, weight, problem.graph.n_nodes, problem.graph.placed)
            self.labels_ = problem.labels()
        return self

    @property
    def distance_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        """The parameters that are distances. A multiplicative `z` is a factor, and has no unit."""
        return ("max_cost",) if self.multiplicative else ("z", "max_cost")

    def findings(self) -> Findings:
        """Return the accepted edges, the kind of graph, and the next `z` that changes anything."""
        return Findings(scores={"next_z": self.next_z_, "graph": self.graph_}, forest=self.forest_)

    def path(self, X: Data, *, step: float | str = 0) -> Iterator[Partition]:
        """Yield every distinct partition from `z` upward, working each out when it is asked for.

        `X` is read at once, and the estimator is not changed. Partitions need not be nested: a
        larger `z` can part what a smaller one joined.

        Parameters
        ----------
        step : float or str
            Go this much past each next `z`, to see fewer partitions.

        Yields
        ------
        Partition
            With `z`, `labels` and `n_clusters`.
        """
        # `fitting` forgets any earlier fit, so it is given a copy.
        with copy(self).fitting(X) as data:
            problem = self._problem(data)
        if self.multiplicative:  # the step is added to `z`, so like `z` it then has no unit
            return _partitions(problem, checks.number("step", _as_factor(step)))
        return _partitions(problem, units.distance("step", step, problem.unit))

    def _problem(self, data: Input) -> _CandidateEdges:
        """Check the parameters, and list the edges that cost no more than `max_cost`."""
        # `checks.number` refuses a number below 0, unless it is given another `least`.
        alpha = checks.number("alpha", self.alpha, most=1)
        min_size = checks.number("min_size", self.min_size)
        if self.multiplicative not in (True, False):
            raise OptionError(
                "multiplicative", f"must be True or False, not {self.multiplicative!r}."
            )
        if self.multiplicative:
            z = checks.number("A multiplicative z", _as_factor(self.z), least=1)
        else:
            z = data.distance("z", self.z)
        limit = math.inf if self.max_cost is None else data.distance("max_cost", self.max_cost)
        n_neighbours = None
        if self.n_neighbors is not None:
            n_neighbours = checks.whole_number("n_neighbors", self.n_neighbors)
        # The edges come in ascending cost. The name is "given", "complete" or "neighbours".
        graph, name = nearness.graph_of(data, n_neighbours)
        # The limit is widened by a hair, so that an edge which costs just `max_cost` is kept.
        n_allowed = graph.edges.weight.searchsorted(tolerance.widened(limit), "right")
        # Levelling makes equal the costs that differ only by rounding, so that it decides no tie.
        allowed = edges.levelled(graph.edges.take(slice(n_allowed)))
        sweep = Sweep(allowed, graph.n_nodes, alpha, bool(self.multiplicative))
        return _CandidateEdges(graph, name, data.unit, sweep, z, min_size)


def _as_factor(value: object) -> object:
    """Read text as a number if it is one. The command passes `z` as text, as it may have a unit."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _partitions(problem: _CandidateEdges, step: float) -> Iterator[Partition]:
    """Sweep at ever greater `z`, going `step` past each change, and yield each new partition."""
    z = problem.z
    seen = set()
    while True:
        problem.sweep.run(z)
        found = problem.labels()
        # A partition can come back, and not only at once. Its labels are then the same, so a
        # hash of them recognises it without keeping every partition in memory.
        digest = hashlib.sha256(found.data).digest()
        if digest not in seen:
            seen.add(digest)
            # Labels count from 0 and noise is -1, so the greatest, plus 1, is the number of
            # clusters.
            yield Partition(z, found, int(found.max(initial=-1)) + 1)
        if problem.sweep.next_z == math.inf:
            return
        z = problem.sweep.next_z + step
