"""The top of a dendrogram, and HDBSCAN's condensed tree."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.tree_clustering.condensed import CondensedTree
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Array, Floats, Ints

_LEAVES, _BRANCHES, _STEPS = 30, 70, 60


def log_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = sorted(ax.get_ylim())
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1e4 else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: text.amount(value)))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="y", which="minor", length=0)


def dendrogram(ax: Axes, tree: Dendrogram, unit: str, labels: Ints | None = None) -> None:
    """The splits between large parts. Stragglers, which fill the top of a real tree, are left out.

    A branch is coloured if most of it is in one of the clusters of `labels`.
    """
    figures.as_chart(ax, "Dendrogram", "points in each branch", figures.in_unit("distance", unit))
    linkage, n = tree.linkage, tree.n_rows
    children, heights = linkage[:, :2].astype(np.int64), linkage[:, 2]
    sizes = np.concatenate([np.ones(n), linkage[:, 3]])
    lesser = np.where(heights > 0, sizes[children].min(axis=1), 0)
    lesser[np.isinf(heights) & (lesser < 2)] = 0
    splits = np.sort(np.lexsort((-heights, -lesser))[: min(_LEAVES - 1, np.count_nonzero(lesser))])
    finite = heights[splits][np.isfinite(heights[splits])]
    if len(finite) == 0:
        figures.write(ax, 0.5, 0.5, "No merges to show", ha="center", transform=ax.transAxes)
        return
    floor, ceiling = finite.min() / 1.6, finite.max() * 1.6

    # For each node, the highest kept split in its subtree. Two children never both have one
    # unless their parent is kept too, as its lesser part would then outweigh a kept split's.
    top = np.full(2 * n - 1, -1)
    top[n + splits] = splits
    for step in range(int(splits[0]), n - 1):
        if top[n + step] < 0:
            top[n + step] = top[children[step]].max()
    leaves: list[int] = []
    joins: list[Any] = []
    gaps: list[Any] = []

    def place(step: int) -> tuple[float, float]:
        ends = []
        for child in sorted(children[step].tolist(), key=lambda node: -sizes[node]):
            if top[child] >= 0:
                ends.append(place(top[child]))
            else:
                ends.append((len(leaves), floor))
                leaves.append(child)
        (left, a), (right, b), level = *ends, min(heights[step], ceiling)
        joins.extend([[(left, a), (left, level)], [(right, b), (right, level)]])
        (joins if level < ceiling else gaps).append([(left, level), (right, level)])
        return (left + right) / 2, level

    place(int(splits[-1]))
    ax.add_collection(LineCollection(joins, color=colours.QUIET_INK, linewidth=1))
    ax.add_collection(LineCollection(gaps, color=colours.NOISE, linewidth=1, linestyle=":"))
    shades = [_shade(leaf, children, labels) for leaf in leaves]
    areas = 14 + 150 * sizes[leaves] / sizes[leaves].max()
    ax.scatter(range(len(leaves)), [floor] * len(leaves), areas, shades, lw=0, zorder=3)
    ax.set(xlim=(-1, len(leaves)), ylim=(floor / 1.12, ceiling * 1.05))
    ax.set_xticks(range(len(leaves)), [text.amount(size) for size in sizes[leaves]], rotation=90)
    log_scale(ax)


def _shade(node: int, children: Ints, labels: Ints | None) -> str:
    if labels is None:
        return colours.PALETTE[0]
    rows, pending = [], [node]
    while pending:
        if (node := pending.pop()) < len(labels):
            rows.append(node)
        else:
            pending += children[node - len(labels)].tolist()
    counts = np.bincount(labels[rows] + 1)
    label = int(counts.argmax()) - 1
    is_clear = label >= 0 and 2 * counts.max() > len(rows)
    return colours.PALETTE[label % len(colours.PALETTE)] if is_clear else colours.NOISE


def condensed_tree(ax: Axes, tree: CondensedTree, unit: str) -> None:
    """Each cluster narrows as its points fall out, until it splits. Chosen ones are coloured."""
    clusters = tree.clusters
    kept = _largest_branches(clusters)
    title = "Condensed tree"
    if len(kept) < len(clusters):
        title += f": {len(kept):,} largest of {len(clusters):,} branches"
    note = "width is the size of a cluster; the chosen ones are coloured"
    figures.as_chart(ax, title, note, figures.in_unit("distance", unit))
    ax.set_xticks([])
    with np.errstate(divide="ignore"):
        birth, death, exits = 1 / clusters["birth"], 1 / clusters["death"], 1 / tree.exit
    levels = np.concatenate([birth[kept], death[kept], exits[tree.cluster == 0]])
    levels = levels[np.isfinite(levels) & (levels > 0)]
    if len(levels) == 0:
        figures.write(ax, 0.5, 0.5, "No cluster to show", ha="center", transform=ax.transAxes)
        return
    floor, ceiling = np.quantile(levels, 0.01) / 1.3, levels.max() * 1.5
    if len(splits := birth[kept][np.isfinite(birth[kept])]):
        ceiling = max(splits.max(), floor) * 1.8
    birth, death = np.clip(birth, floor, ceiling), np.clip(death, floor, ceiling)

    middle, owner = _positions(clusters, kept), _owners(clusters)
    order = np.argsort(tree.cluster, kind="stable")
    starts = np.searchsorted(tree.cluster[order], np.arange(len(clusters) + 1))
    for cluster in kept.tolist():
        rows, size = order[starts[cluster] : starts[cluster + 1]], clusters["size"][cluster]
        at = np.geomspace(birth[cluster], death[cluster], _STEPS)
        rows = rows[np.argsort(-exits[rows])]
        gone = np.concatenate([[0], np.cumsum(tree.weight[rows])])
        half = (size - gone[np.searchsorted(-exits[rows], -at)]) / 2
        label, x = owner[cluster], middle[cluster]
        colour = colours.PALETTE[label % len(colours.PALETTE)] if label >= 0 else "#b9bec4"
        ax.fill_betweenx(at, x - half, x + half, color=colour, linewidth=0.6, zorder=2)
        if cluster:
            across = [x, middle[clusters["parent"][cluster]]]
            ax.plot(across, [at[0], at[0]], color=colours.QUIET_INK, linewidth=0.6, zorder=1)
        if 0 <= clusters["label"][cluster] < 12:
            style = {"size": 8, "weight": "bold", "ha": "center", "path_effects": figures.HALO}
            figures.write(ax, x, at[0] * 1.05, label, **style)
    ax.set_ylim(floor, ceiling)
    log_scale(ax)


def _largest_branches(clusters: Array) -> Ints:
    """A parent is no smaller than its child and comes before it, so these form a tree."""
    return np.sort(np.argsort(-clusters["size"], kind="stable")[:_BRANCHES])


def _positions(clusters: Array, kept: Ints) -> Floats:
    """Siblings stand side by side under their parent, each with room for its own descendants."""
    parent, gap = clusters["parent"], clusters["size"][0] / (2 * _BRANCHES)
    below, room, middle, cursor = np.zeros((4, len(clusters)))
    for cluster in kept[:0:-1]:
        room[cluster] = max(clusters["size"][cluster] + gap, below[cluster])
        below[parent[cluster]] += room[cluster]
    cursor[0] = -below[0] / 2
    for cluster in kept[1:]:
        middle[cluster] = cursor[parent[cluster]] + room[cluster] / 2
        cursor[parent[cluster]] += room[cluster]
        cursor[cluster] = middle[cluster] - below[cluster] / 2
    return np.asarray(middle)


def _owners(clusters: Array) -> list[int]:
    """The label of each cluster, or of its chosen ancestor."""
    owners: list[int] = clusters["label"].tolist()
    for cluster, parent in enumerate(clusters["parent"].tolist()):
        if owners[cluster] < 0 <= parent:
            owners[cluster] = owners[parent]
    return owners
