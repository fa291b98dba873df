"""The top of a dendrogram, and HDBSCAN's condensed tree.

A dendrogram of n points is in SciPy's form: *nodes* 0 to n - 1 are the points, and *merge* i joins
two nodes into node n + i. Read from the top, a merge is a *split*. A condensed tree gives its
levels as λ, the inverse of distance. Both charts show distance, on a log scale.

In a condensed tree, a cluster is *born* where its parent splits, and *dies* where it splits or runs
out of points. A point *exits* where it falls out of its last cluster. `clusters` is a structured
array with the root first and parents before children. Its "label" is -1 unless HDBSCAN *chose* that
cluster for its result. *Stragglers* are the few remote points that join a tree last.
A merge at infinity joins parts that no path connects. `unit` names the unit of distance.

A merge's *height* is its distance. `children` has the two nodes of each merge. In a condensed tree,
a cluster's "size" is the total *weight* of its points at birth, where a weight is what one point
counts for. Matplotlib draws a higher `zorder` on top, and with `ax.transAxes` the position 0.5, 0.5
is the middle of the chart.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.tree_clustering.condensed import CondensedTree
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Array, Floats, Ints

# The branches of a dendrogram, and of a condensed tree, that fit across a chart. The first counts
# only leaves, each with a number under it. The second counts parents as well as their children.
_MOST_LEAVES = 30
_MOST_BRANCHES = 70
# The heights at which a branch's width is measured, which is enough for a smooth outline.
_OUTLINE_STEPS = 60
# Only the clusters with lower labels are numbered, or the numbers would collide.
_MOST_NUMBERED = 12
# The factor by which a dendrogram's leaves lie below its splits, and its ceiling above them.
_HEADROOM = 1.6
# The factors by which a dendrogram's axis reaches below its leaves, and above its ceiling.
_MARGIN_BELOW = 1.12
_MARGIN_ABOVE = 1.05
# Square points. A leaf's dot has the first area, and the largest leaf's has the second more.
_LEAST_LEAF_AREA = 14
_EXTRA_LEAF_AREA = 150
# An axis whose ends are in this ratio or more is numbered only at the powers of ten.
_WIDE_RATIO = 1e4
# A condensed tree's axis starts below this quantile of its levels, by this factor.
_FLOOR_QUANTILE = 0.01
_ROOM_BELOW = 1.3
# The factor by which that axis reaches above the first split, or with none above the top level.
# A larger one shows more of the root, and leaves less of the chart for the other clusters.
_ROOM_ABOVE_SPLIT = 1.8
_ROOM_ABOVE_ROOT = 1.5
# The factor by which a cluster's number stands above its birth.
_NUMBER_LIFT = 1.05
_UNCHOSEN_COLOUR = "#b9bec4"

_XY: TypeAlias = tuple[float, float]


def log_scale(ax: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers at 1, 2 and 5 unless it spans too much."""
    ax.set_yscale("log")
    low, high = sorted(ax.get_ylim())
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < _WIDE_RATIO else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: text.amount(value)))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="y", which="minor", length=0)


class _DendrogramLayout:
    """Places some `splits` of a dendrogram. Each branch below them becomes one leaf.

    Leaves stand at x = 0, 1, … on the `floor`. A split at infinity is drawn at the `ceiling`.
    `children` and `heights` are by merge, and `sizes` counts the points under each node.
    """

    def __init__(self, children: Ints, heights: Floats, sizes: Floats, splits: Ints) -> None:
        """Lay out the whole tree. `splits` are merges in ascending order, so the last is on top."""
        self._children = children
        self._heights = heights
        self._sizes = sizes
        self._highest_split = _highest_splits(children, splits)
        # `dendrogram` has made sure that at least one split is at a finite height.
        finite = heights[splits][np.isfinite(heights[splits])]
        self.floor = finite.min() / _HEADROOM
        self.ceiling = finite.max() * _HEADROOM
        #: The node of each leaf, from left to right.
        self.leaves: list[int] = []
        #: The lines to draw: those of true merges, and those between disconnected parts.
        self.solid: list[list[_XY]] = []
        self.dotted: list[list[_XY]] = []
        self._place_split(int(splits[-1]))

    def _place_split(self, merge: int) -> _XY:
        """Lay out a split and all below it, larger side first. Return the middle of its bar.

        A split is drawn as a level *bar* at its height, with a line down to the top of each side.
        """
        larger, smaller = sorted(self._children[merge].tolist(), key=lambda n: -self._sizes[n])
        left, left_height = self._place_branch(larger)
        right, right_height = self._place_branch(smaller)
        height = min(self._heights[merge], self.ceiling)
        self.solid.append([(left, left_height), (left, height)])
        self.solid.append([(right, right_height), (right, height)])
        # Only a split at infinity, between disconnected parts, reaches the ceiling.
        bars = self.solid if height < self.ceiling else self.dotted
        bars.append([(left, height), (right, height)])
        return (left + right) / 2, height

    def _place_branch(self, node: int) -> _XY:
        """Lay out a node as its highest split, or as a leaf if it has none. Return its top."""
        if self._highest_split[node] >= 0:
            return self._place_split(self._highest_split[node])
        self.leaves.append(node)
        return len(self.leaves) - 1, self.floor


def dendrogram(ax: Axes, tree: Dendrogram, unit: str, labels: Ints | None = None) -> None:
    """Draw the splits between large parts, without the stragglers that top a real tree.

    A branch is coloured if most of it is in one of the clusters of `labels`, which has each
    point's cluster, or -1 for noise. `tree.linkage` is SciPy's matrix of the merges.
    """
    figures.as_chart(ax, "Dendrogram", "points in each branch", figures.in_unit("distance", unit))
    # A row of the linkage is a merge: its two nodes, its distance, and its number of points.
    children = tree.linkage[:, :2].astype(np.int64)
    heights = tree.linkage[:, 2]
    sizes = np.concatenate([np.ones(tree.n_rows), tree.linkage[:, 3]])  # by node
    splits = _largest_splits(children, heights, sizes)
    if not np.isfinite(heights[splits]).any():
        figures.write(ax, 0.5, 0.5, "No merges to show", ha="center", transform=ax.transAxes)
        return

    layout = _DendrogramLayout(children, heights, sizes, splits)
    ax.add_collection(LineCollection(layout.solid, color=colours.QUIET_INK, linewidth=1))
    ax.add_collection(LineCollection(layout.dotted, color=colours.NOISE, lw=1, linestyle=":"))
    leaf_sizes = sizes[layout.leaves]
    x = range(len(leaf_sizes))
    fills = [_branch_colour(leaf, children, labels) for leaf in layout.leaves]
    areas = _LEAST_LEAF_AREA + _EXTRA_LEAF_AREA * leaf_sizes / leaf_sizes.max()
    ax.scatter(x, np.full(len(x), layout.floor), s=areas, c=fills, lw=0, zorder=3)
    ax.set(xlim=(-1, len(x)), ylim=(layout.floor / _MARGIN_BELOW, layout.ceiling * _MARGIN_ABOVE))
    ax.set_xticks(x, [text.amount(size) for size in leaf_sizes], rotation=90)
    log_scale(ax)


def _largest_splits(children: Ints, heights: Floats, sizes: Floats) -> Ints:
    """Return, in order, the merges whose smaller side is largest. Ties go to the higher.

    `heights` is by merge, and `sizes` counts the points under each node. The result is indices of
    merges, ascending, and no more than fit on the chart. Going by the smaller side passes over the
    stragglers, which join one by one. Merges of coincident points do not count, since a log scale
    has no 0, and nor do those of a single unreachable point.
    """
    # Coincident points merge at the height 0, and an unreachable point at infinity.
    smaller_side = np.where(heights > 0, sizes[children].min(axis=1), 0)
    smaller_side[np.isinf(heights) & (smaller_side < 2)] = 0
    # A tree with n splits has n + 1 leaves.
    n_splits = min(_MOST_LEAVES - 1, np.count_nonzero(smaller_side))
    best_first = np.lexsort((-heights, -smaller_side))  # the last key is compared first
    return np.sort(best_first[:n_splits])


def _highest_splits(children: Ints, splits: Ints) -> Ints:
    """Return, for each node, the highest of the `splits` in its subtree, or -1.

    `splits` are the ascending merges of `_largest_splits`. A merge that is no split inherits the
    entry of whichever child has one, which is the greater of the two entries. Both children cannot
    have one: its smaller side would then be larger than a split's, and it would be a split itself.
    """
    n_points = len(children) + 1
    highest = np.full(2 * n_points - 1, -1)
    highest[n_points + splits] = splits
    # Merges come after their children, so one pass from the lowest split carries each one upward.
    for merge in range(int(splits[0]), len(children)):
        if highest[n_points + merge] < 0:
            highest[n_points + merge] = highest[children[merge]].max()
    return highest


def _branch_colour(node: int, children: Ints, labels: Ints | None) -> str:
    """Return the colour of the cluster that has most of a node's points, or that of noise.

    `labels` has each point's cluster, or -1 for noise. Without it, all branches have one colour.
    """
    if labels is None:
        return colours.PALETTE[0]
    n_points = len(labels)
    rows = []  # the points under the node, found by walking down its subtree
    pending = [node]
    while pending:
        node = pending.pop()
        if node < n_points:
            rows.append(node)
        else:
            pending += children[node - n_points].tolist()
    counts = np.bincount(labels[rows] + 1)  # shifted, so that noise is counted too
    commonest = int(counts.argmax()) - 1
    has_majority = commonest >= 0 and 2 * counts.max() > len(rows)
    return _colour_in_turn(commonest) if has_majority else colours.NOISE


def _colour_in_turn(label: int) -> str:
    """Return a label's colour, where labels take the palette's colours in turn."""
    return colours.PALETTE[label % len(colours.PALETTE)]


class _Distances(NamedTuple):
    """A condensed tree's levels as distances, which fall from a cluster's birth to its death."""

    birth: Floats
    death: Floats
    #: For each point, where it falls out of its last cluster.
    exit: Floats


def condensed_tree(ax: Axes, tree: CondensedTree, unit: str) -> None:
    """Draw each cluster narrowing as its points fall out, until it splits. Colour the chosen."""
    clusters = tree.clusters
    shown = _largest_branches(clusters)
    title = "Condensed tree"
    if len(shown) < len(clusters):
        title += f": {len(shown):,} largest of {len(clusters):,} branches"
    x_label = "width is the size of a cluster; the chosen ones are coloured"
    figures.as_chart(ax, title, x_label, figures.in_unit("distance", unit))
    ax.set_xticks([])
    with np.errstate(divide="ignore"):  # a λ of 0 is an infinite distance
        distances = _Distances(1 / clusters["birth"], 1 / clusters["death"], 1 / tree.exit)
    limits = _distance_limits(tree, distances, shown)
    if limits is None:
        figures.write(ax, 0.5, 0.5, "No cluster to show", ha="center", transform=ax.transAxes)
        return
    floor, ceiling = limits
    # Births and deaths beyond the chart, such as infinity and 0, are drawn at its edges.
    visible = distances._replace(
        birth=np.clip(distances.birth, floor, ceiling),
        death=np.clip(distances.death, floor, ceiling),
    )
    _draw_branches(ax, tree, visible, shown)
    ax.set_ylim(floor, ceiling)
    log_scale(ax)


def _distance_limits(
    tree: CondensedTree, distances: _Distances, shown: Ints
) -> tuple[float, float] | None:
    """Return the bottom and the top of the chart, or None if no level fits on a log scale.

    `shown` lists the clusters that are drawn. The bottom is below a low quantile of their levels,
    so that a few tiny distances cannot stretch the axis.
    """
    # The *levels* are births, deaths and the root's exits, which give a range even with no split.
    births = distances.birth[shown]
    # `tree.cluster` has each point's last cluster, and the root is cluster 0.
    exits_from_root = distances.exit[tree.cluster == 0]
    levels = np.concatenate([births, distances.death[shown], exits_from_root])
    levels = levels[np.isfinite(levels) & (levels > 0)]
    if len(levels) == 0:
        return None
    floor = np.quantile(levels, _FLOOR_QUANTILE) / _ROOM_BELOW
    splits = births[np.isfinite(births)]  # the root is born at infinity
    if len(splits):  # above the first split there is only the root, losing its stragglers
        # The first split has the greatest distance. The `max` keeps the top above the bottom.
        return floor, max(splits.max(), floor) * _ROOM_ABOVE_SPLIT
    return floor, levels.max() * _ROOM_ABOVE_ROOT


def _draw_branches(ax: Axes, tree: CondensedTree, distances: _Distances, shown: Ints) -> None:
    """Draw the outline of each cluster shown, its link to its parent, and its number if chosen.

    `shown` lists the clusters to draw, and their births and deaths in `distances` must be within
    the chart. A chosen cluster and all its descendants have its colour, and the others are grey.
    """
    clusters = tree.clusters
    middles = _branch_middles(clusters, shown)
    labels = _inherited_labels(clusters)
    # `tree.cluster` has, for each point, the last cluster that it belongs to. Sorted by that, the
    # points that exit from a cluster lie between its entry of `starts` and the next.
    by_cluster = np.argsort(tree.cluster, kind="stable")
    starts = np.searchsorted(tree.cluster[by_cluster], np.arange(len(clusters) + 1))
    for cluster in shown.tolist():
        rows = by_cluster[starts[cluster] : starts[cluster + 1]]
        # These distances run from the branch's top to its bottom, evenly on the log scale.
        heights = np.geomspace(distances.birth[cluster], distances.death[cluster], _OUTLINE_STEPS)
        gone = _weight_gone(distances.exit[rows], tree.weight[rows], heights)
        # The branch is as wide as the weight that is left of the cluster's "size" at its birth.
        half_width = (clusters["size"][cluster] - gone) / 2
        label = labels[cluster]
        colour = _colour_in_turn(label) if label >= 0 else _UNCHOSEN_COLOUR
        x = middles[cluster]
        top = heights[0]
        ax.fill_betweenx(heights, x - half_width, x + half_width, color=colour, lw=0.6, zorder=2)
        parent = clusters["parent"][cluster]
        if parent >= 0:  # the root has -1
            ax.plot([x, middles[parent]], [top, top], color=colours.QUIET_INK, lw=0.6, zorder=1)
        if 0 <= clusters["label"][cluster] < _MOST_NUMBERED:
            style = {"size": 8, "weight": "bold", "ha": "center", "path_effects": figures.HALO}
            figures.write(ax, x, top * _NUMBER_LIFT, label + 1, **style)  # people count from 1


def _weight_gone(exits: Floats, weights: Floats, heights: Floats) -> Floats:
    """Return, for each height, the weight of the points that have fallen out above it.

    `exits` has the distance at which each point falls out, and `weights` what it counts for.
    """
    highest_first = np.argsort(-exits)
    running_total = np.concatenate([[0], np.cumsum(weights[highest_first])])
    # Both are negated, since the search needs ascending values. It counts the exits above each.
    n_gone = np.searchsorted(-exits[highest_first], -heights)
    return np.asarray(running_total[n_gone])


def _largest_branches(clusters: Array) -> Ints:
    """Return the largest clusters, in order.

    A parent is no smaller than its child and comes before it, so these form a tree.
    """
    return np.sort(np.argsort(-clusters["size"], kind="stable")[:_MOST_BRANCHES])


def _branch_middles(clusters: Array, shown: Ints) -> Floats:
    """Return each cluster's x. Siblings stand side by side, with room for their descendants.

    x is in the unit of the clusters' sizes, with the root at 0. Only the clusters `shown`, of which
    the root is the first, are placed. The first pass finds the width that each subtree needs, and
    the second hands that room out from left to right, centred under the parent.
    """
    parent = clusters["parent"]
    # The gaps of the most branches that can be shown add up to half the root's width.
    gap = clusters["size"][0] / (2 * _MOST_BRANCHES)
    below_root = shown[1:]

    width = np.zeros(len(clusters))
    children_width = np.zeros(len(clusters))
    for cluster in below_root[::-1]:  # backward, so that children are done before their parents
        width[cluster] = max(clusters["size"][cluster] + gap, children_width[cluster])
        children_width[parent[cluster]] += width[cluster]

    middle = np.zeros(len(clusters))
    next_child_left = np.zeros(len(clusters))
    next_child_left[0] = -children_width[0] / 2
    for cluster in below_root:
        middle[cluster] = next_child_left[parent[cluster]] + width[cluster] / 2
        next_child_left[parent[cluster]] += width[cluster]
        next_child_left[cluster] = middle[cluster] - children_width[cluster] / 2
    return middle


def _inherited_labels(clusters: Array) -> list[int]:
    """Return the label of each cluster, or else that of its chosen ancestor, or else -1.

    The root's parent is -1. Parents come first, so one pass hands a label all the way down.
    """
    labels: list[int] = clusters["label"].tolist()
    for cluster, parent in enumerate(clusters["parent"].tolist()):
        if labels[cluster] < 0 and parent >= 0:
            labels[cluster] = labels[parent]
    return labels
