"""What a fitted estimator tells the tables, maps and summaries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from netclust.model.network import Network
from netclust.model.times import Times
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.tree_clustering.condensed import CondensedTree
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Array, Flags, Floats, Ints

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
    title: str = "Choosing k"
    counted: str = "number of clusters"


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """What a method found besides its labels. `Clusterer.findings` returns one.

    Parameters
    ----------
    scores : mapping
        Values for the summary, by name. Numbers are printed; all go into ``--json``.
    noun : str
        What summaries and maps call a cluster, such as "hot spot".
    headline : str, optional
        The answer in a sentence. The summary then lists the first few clusters with their
        captions, in place of the counts, sizes and scores.
    ranks : array, optional
        For each label, its place in lists. By default the largest comes first.
    remarks : sequence of str
        Sentences for the top of the summary, such as what was assumed. Those of netclust's own
        methods also have a `code`, which stays the same when the words change.
    row_columns, cluster_columns : mapping of arrays
        More columns for the tables, with a value for each input row or for each label.
    statuses : mapping of bool arrays
        Reasons other than "noise" for a label of -1, each with the rows that it applies to.
    captions : sequence of str, optional
        For each label, a few words to follow its size in a map's key.
    doubtful : bool array, optional
        For each label, whether it may be chance. Maps play those down.
    centres : int array, optional
        For each label, the row that serves it. Maps star those rows, and a cluster's streets are
        the ones nearest to its centre.
    sites : (n_labels, 2) array, optional
        In place of `centres`, where those are not rows: their coordinates in the network's CRS.
        It has no columns if the network has no coordinates.
    site_edges : int array, optional
        The edge that each site stands on, to name its street.
    reach : float or array, optional
        A cluster covers the streets within this distance of a member, or of its centre. The
        default is half its longest link, or no limit if it has a centre.
    streets : callable, optional
        Works out the streets in some other way, from the store and its network.
    times : optional
        The rows' times, from ``data.source.times``. Maps then get dates and a slider, and the chart
        is a timeline by default.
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
    noun: str = "cluster"
    headline: str | None = None
    ranks: Ints | None = None
    remarks: Sequence[str] = ()
    row_columns: Mapping[str, Array] = field(default_factory=dict)
    cluster_columns: Mapping[str, Array] = field(default_factory=dict)
    statuses: Mapping[str, Flags] = field(default_factory=dict)
    captions: Sequence[str] | None = None
    doubtful: Flags | None = None
    centres: Ints | None = None
    sites: Floats | None = None
    site_edges: Ints | None = None
    reach: float | Floats | None = None
    streets: Callable[[Store, Network], Stretches] | None = None
    times: Times | None = None
    forest: Forest | None = None
    hierarchy: Dendrogram | CondensedTree | None = None
    chart: "Callable[[Axes], object] | KDistances | Curve | None" = None
