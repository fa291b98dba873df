"""What a fitted estimator tells the tables, maps and summaries."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from netclust.trees.condensed import CondensedTree
from netclust.trees.dendrogram import Dendrogram
from netclust.trees.forest import Forest
from netclust_storage.compiling import Array, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class KDistances(NamedTuple):
    """A chart of each point's distance to its `k`-th nearest, with a line at `eps`."""

    k: int
    eps: float


class Curve(NamedTuple):
    """A chart of a score for each number of clusters that was tried."""

    score: str
    values: Mapping[int, float]
    chosen: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """What a method found besides its labels. `Clusterer.findings` returns one.

    Parameters
    ----------
    scores : mapping
        Values for the summary, by name. Numbers are printed; all go into ``--json``.
    row_columns, cluster_columns : mapping of arrays
        More columns for the tables, with a value for each input row or for each label.
    centres : int array, optional
        For each label, the row that serves it. Maps star those rows, and a cluster's streets are
        the ones nearest to its centre.
    reach : float, optional
        A cluster covers the streets within this distance of a member, or of its centre. The
        default is half its longest link, or no limit if it has a centre.
    forest : Forest, optional
        The links that were tried or kept. A map with no network draws them.
    hierarchy : optional
        The tree for `Clustering.plot_tree`, if it is not the dendrogram of `forest`.
    chart : callable, optional
        Draws the method's chart onto Matplotlib Axes. By default the chart is the tree.

    Examples
    --------
    >>> nc.Findings(scores={"coverage": 0.8}, reach=50.0).reach
    50.0
    """

    scores: Mapping[str, object] = field(default_factory=dict)
    row_columns: Mapping[str, Array] = field(default_factory=dict)
    cluster_columns: Mapping[str, Array] = field(default_factory=dict)
    centres: Ints | None = None
    reach: float | None = None
    forest: Forest | None = None
    hierarchy: Dendrogram | CondensedTree | None = None
    chart: "Callable[[Axes], object] | KDistances | Curve | None" = None
