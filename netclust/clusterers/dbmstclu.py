"""DBMSTClu (Morvan et al., "Graph sketching-based Space-efficient Data Clustering").

A spanning forest has a node for each row of the input. `placed_rows` marks the rows that could be
located, and is None if all could. *Groups* are the rows' clusters, with -1 for a row in none.
`labels.by_size` renumbers them in place, largest first, and makes noise of those under `min_size`.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `data.given` is
the input itself. `cut_edges` runs the algorithm, and flags the forest's edges that it cuts.
`validity.of_partition` gives the index that `dbcvi` describes, and needs groups that are numbered
from 0 with no gaps.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from netclust import progress
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.errors import InputError
from netclust.fit_data.kinds import Data
from netclust.model import checks
from netclust.spanning_forests.spanning import spanning_forest
from netclust.tree_clustering import dbmstclu, edges, labels, validity
from netclust.tree_clustering.forest import placed_rows


class DBMSTClu(Clusterer):
    """Clusters with no parameter, by cutting a spanning tree. Takes a store, an array or a graph.

    The edge whose cut raises `dbcvi` most is cut, until every cut would lower it. Points at one
    place are never parted. To cluster an approximate tree, fit what `spanning_forest` returns.

    Parameters
    ----------
    min_size : float
        A cluster with fewer points is noise. The method leaves outliers as clusters of one.
    metric : str
        For arrays; see `spanning_forest`.

    Attributes
    ----------
    dbcvi_ : float
        The validity of the partition, from -1 to 1, before small clusters became noise.
    forest_ : Forest
        The spanning forest, before it was cut.

    Examples
    --------
    >>> model = nc.DBMSTClu().fit([[0], [1], [2], [12], [13], [14]])
    >>> model.labels_.tolist(), round(model.dbcvi_, 2)
    ([0, 0, 0, 1, 1, 1], 0.9)
    """

    def __init__(self, *, min_size: float = 1, metric: str = "euclidean") -> None:
        self.min_size = min_size
        self.metric = metric

    def fit(self, X: Data, y: object = None) -> Self:
        """Cluster `X`."""
        min_size = checks.number("min_size", self.min_size)
        with self.fitting(X) as data:
            forest = self.forest_ = spanning_forest(data.given, metric=self.metric)
            with progress.step("Cutting the spanning tree"):
                kept = edges.of_forest(forest).take(~dbmstclu.cut_edges(forest))
            # The clusters are the connected components of the edges that were not cut. Their
            # validity is measured before the small ones become noise.
            groups = labels.by_size(edges.components(kept, forest.n_nodes, placed_rows(forest)))
            self.dbcvi_ = validity.of_partition(forest, groups)
            self.labels_ = labels.by_size(groups, min_size=min_size)
        return self

    def findings(self) -> Findings:
        """Return the spanning forest, and the validity of the partition."""
        return Findings(scores={"dbcvi": self.dbcvi_}, forest=self.forest_)


def dbcvi(X: Data, labels: ArrayLike, *, metric: str = "euclidean") -> float:
    """The density-based validity index of any clustering, from -1 (worst) to 1.

    A cluster scores ``(separation - dispersion) / max(separation, dispersion)``. Its separation is
    the lightest edge of the spanning forest that leaves it, and its dispersion the heaviest on the
    paths between its points. The index is the mean over the points.

    A single cluster scores -1. A point on its own scores 1, and so does each noise point: compare
    only clusterings with like amounts of noise. Rows that have no place are left out.

    Parameters
    ----------
    X : store, points or graph
        Anything that `spanning_forest` takes; a model's `forest_` saves finding it again.
    labels : int array
        A cluster for each row, or a negative number for noise.
    metric : str
        For arrays; see `spanning_forest`.

    Examples
    --------
    >>> points = [[0], [1], [2], [12], [13]]
    >>> round(nc.dbcvi(points, [0, 0, 0, 1, 1]), 2), round(nc.dbcvi(points, [0, 0, 1, 1, 1]), 2)
    (0.9, -0.54)
    """
    given = checks.integers("labels", labels)
    forest = spanning_forest(X, metric=metric)
    if len(given) != forest.n_nodes:
        raise InputError(f"labels has {len(given):,} values for {forest.n_nodes:,} rows.")
    placed = placed_rows(forest)
    rows = np.arange(len(given)) if placed is None else np.flatnonzero(placed)
    _, cluster = np.unique(given[rows], return_inverse=True)
    # Each noise point is a cluster by itself, under a negative number that no other has.
    cluster = np.where(given[rows] < 0, -1 - rows, cluster)
    groups = np.full(len(given), -1, np.int32)
    groups[rows] = np.unique(cluster, return_inverse=True)[1]  # numbered from 0 again
    return validity.of_partition(forest, groups)
