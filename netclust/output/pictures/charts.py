"""Charts for choosing ε and k."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from netclust.model import units
from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.output.pictures.hierarchies import log_scale
from netclust.tree_clustering.levels import Level
from netclust_storage.compiling import Array, Floats

_VERTICES = 4000
_CURVE, _CHOICE = colours.PALETTE[:2]


def k_distances(ax: Axes, distances: Floats, k: int, eps: float, unit: str) -> None:
    """`distances` are ascending."""
    y_label = figures.in_unit(f"distance that takes in {k} points", unit)
    figures.as_chart(ax, "k-distance curve", "share of the points", y_label)
    _curve(ax, distances, np.arange(1, len(distances) + 1) / len(distances), eps)
    ax.set_xlim(0, 1.01)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    share = np.searchsorted(distances, eps, "right") / len(distances)
    _mark(ax, eps, f"ε = {units.format_distance(eps, unit)}: {share:.0%} are core points", 0.02)


def merge_distances(ax: Axes, heights: Floats, n: int, levels: Sequence[Level], unit: str) -> None:
    y_label = figures.in_unit("distance of the merge", unit)
    figures.as_chart(ax, "Merge distances", "groups left, single points included", y_label)
    left = n - np.arange(1, len(heights) + 1)
    ax.set_xscale("log")
    _curve(ax, heights, left, None)
    ax.invert_xaxis()
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: text.amount(value)))
    for rank, level in enumerate(levels):
        x = n - np.searchsorted(heights, level.distance, "right")
        words = f"{units.format_distance(level.distance, unit)}: "
        words += text.counted(level.n_clusters, "cluster")
        ax.plot(x, level.distance, "o", color=colours.PALETTE[rank + 1], ms=6.5, label=words)
    if levels:
        ax.legend(title="Sharpest levels", fontsize=8, title_fontsize=8, frameon=False, loc=4)


def by_count(
    ax: Axes, name: str, scores: Mapping[int, float], chosen: int, title: str, counted: str
) -> None:
    figures.as_chart(ax, title, counted, name)
    ax.plot(list(scores), list(scores.values()), "o-", color=_CURVE, ms=4)
    ax.plot(chosen, scores[chosen], "o", color=_CHOICE, ms=9)
    ax.annotate(f"k = {chosen}", (chosen, scores[chosen]), (9, 3), textcoords="offset points")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _curve(ax: Axes, ascending: Floats, x: Array, also: float | None) -> None:
    """On a log scale, and so without zero and infinity."""
    first, stop = np.searchsorted(ascending, 0, "right"), np.searchsorted(ascending, np.inf)
    if first == stop:
        return
    # Evenly, and then ever more closely toward the end, where the curve turns.
    spread = (
        np.linspace(first, stop - 1, _VERTICES),
        stop - np.geomspace(1, stop - first, _VERTICES),
    )
    picked = np.unique(np.concatenate(spread).astype(np.int64).clip(first, stop - 1))
    ax.plot(x[picked], ascending[picked], color=_CURVE, linewidth=1.6)
    ends = [ascending[first + (stop - first) // 100], ascending[stop - 1]]
    ends += [also] if also and np.isfinite(also) else []
    ax.set_ylim(min(ends) / 1.3, max(ends) * 1.3)
    log_scale(ax)


def _mark(ax: Axes, level: float, words: str, x: float) -> None:
    if 0 < level < np.inf:
        ax.axhline(level, color=_CHOICE, linewidth=1, linestyle="--")
        style = {"color": _CHOICE, "va": "bottom", "transform": ax.get_yaxis_transform()}
        figures.write(ax, x, level * 1.02, words, **style)
