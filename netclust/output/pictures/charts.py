"""Charts for choosing ε and k.

ε is the distance within which points are neighbours, and a *core point* has at least k points
within ε. A dendrogram's *height* is the distance at which one of its merges joins two groups.

`unit` names the unit of distance, and may be blank. Matplotlib's `ms` is a marker's diameter, in
typographic points like the sizes of fonts and lines.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from netclust.model import units
from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.output.pictures.hierarchies import log_scale
from netclust.tree_clustering.levels import CutLevel
from netclust_storage.compiling import Array, Floats

# A curve is drawn through this many evenly spread points, which is more than a chart has pixels,
# and through up to as many again that crowd toward its end.
_VERTICES = 4000
# The factor by which a log axis reaches past its curve.
_HEADROOM = 1.3
# The lowest one value in this many may be off the chart, since a few tiny ones flatten the rest.
_ONE_HIDDEN_IN = 100
_CURVE_COLOUR = colours.PALETTE[0]
_CHOICE_COLOUR = colours.PALETTE[1]


def k_distances(ax: Axes, distances: Floats, k: int, eps: float, unit: str) -> None:
    """Draw the k-distance curve, with a line at ε.

    `distances` are ascending, and say how far each point must reach to take in k points.
    """
    y_label = figures.in_unit(f"distance that takes in {k} points", unit)
    figures.as_chart(ax, "k-distance curve", "share of the points", y_label)
    # Above each share stands the distance within which that share of the points reach k points.
    shares = np.arange(1, len(distances) + 1) / len(distances)
    _log_curve(ax, shares, distances, keep_in_view=eps)
    ax.set_xlim(0, 1.01)  # a little past 100%, so that the curve's steep end is not cut off
    ax.xaxis.set_major_formatter(PercentFormatter(xmax=1))
    core_share = np.searchsorted(distances, eps, "right") / len(distances)
    words = f"ε = {units.format_distance(eps, unit)}: {core_share:.0%} are core points"
    _labelled_level(ax, eps, words)


def merge_distances(
    ax: Axes, heights: Floats, n: int, levels: Sequence[CutLevel], unit: str
) -> None:
    """Draw the ascending `heights` of a dendrogram of `n` points, against the groups left.

    Each of the `levels` at which it could be cut gets a dot. A level has the `distance` of the cut,
    and the number of groups there that are large enough to be clusters. The *sharpest* levels,
    as the legend calls them, are the best places to cut. `unit` names the unit of distance.
    """
    y_label = figures.in_unit("distance of the merge", unit)
    figures.as_chart(ax, "Merge distances", "groups left, single points included", y_label)
    groups_left = n - np.arange(1, len(heights) + 1)  # each merge leaves one group fewer
    ax.set_xscale("log")
    _log_curve(ax, groups_left, heights)
    ax.invert_xaxis()  # so that the merges run from left to right, as the groups grow fewer
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: text.amount(value)))
    for number, level in enumerate(levels, start=1):  # the curve has the first colour
        # A cut keeps every merge at or below its distance, which puts its dot on the curve.
        n_groups = n - np.searchsorted(heights, level.distance, "right")
        distance = units.format_distance(level.distance, unit)
        words = f"{distance}: {text.counted(level.n_clusters, 'cluster')}"
        ax.plot(n_groups, level.distance, "o", color=colours.PALETTE[number], ms=6.5, label=words)
    if levels:
        ax.legend(
            title="Sharpest levels", fontsize=8, title_fontsize=8, frameon=False, loc="lower right"
        )


def by_count(
    ax: Axes, name: str, scores: Mapping[int, float], chosen: int, title: str, counted: str
) -> None:
    """Draw the score called `name` for each number of what is `counted`, and mark the chosen.

    `scores` maps each number k, as of clusters or sites, to its score, and `chosen` is one such k.
    `name` labels the y axis, and `counted` the x axis.
    """
    figures.as_chart(ax, title, counted, name)
    ax.plot(list(scores), list(scores.values()), "o-", color=_CURVE_COLOUR, ms=4)
    ax.plot(chosen, scores[chosen], "o", color=_CHOICE_COLOUR, ms=9)
    # The words stand 9 points right of the chosen dot's middle and 3 up, which clears the dot.
    ax.annotate(
        f"k = {chosen}", (chosen, scores[chosen]), xytext=(9, 3), textcoords="offset points"
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _log_curve(ax: Axes, x: Array, ascending: Floats, keep_in_view: float | None = None) -> None:
    """Plot ascending values on a log scale, and so without zero and infinity.

    `x` has the position of each value. The y axis runs from just under the lowest values, a few of
    which may be cut off, to just over the highest. It is stretched to include `keep_in_view`, if
    that fits on a log scale. If no value fits, nothing is drawn and the axis is left as it was.
    """
    # The values from `first` up to `stop` are those that are positive and finite.
    first = np.searchsorted(ascending, 0, "right")
    stop = np.searchsorted(ascending, np.inf)
    if first == stop:
        return
    # Vertices are spread evenly, and also ever more closely toward the end, where the curve turns.
    even = np.linspace(first, stop - 1, _VERTICES)
    near_end = stop - np.geomspace(1, stop - first, _VERTICES)
    # The clip keeps rounding from giving an index outside that range.
    picked = np.unique(np.concatenate([even, near_end]).astype(np.int64).clip(first, stop - 1))
    ax.plot(x[picked], ascending[picked], color=_CURVE_COLOUR, linewidth=1.6)
    in_view = [ascending[first + (stop - first) // _ONE_HIDDEN_IN], ascending[stop - 1]]
    if keep_in_view and np.isfinite(keep_in_view):
        in_view.append(keep_in_view)
    ax.set_ylim(min(in_view) / _HEADROOM, max(in_view) * _HEADROOM)
    log_scale(ax)


def _labelled_level(ax: Axes, level: float, words: str) -> None:
    """Draw a dashed line across a log scale, with words above its left end.

    A level of zero or infinity has no place on that scale, so nothing is drawn.
    """
    if 0 < level < np.inf:
        ax.axhline(level, color=_CHOICE_COLOUR, linewidth=1, linestyle="--")
        # x is then a share of the Axes' width, and y a value. Both keep the words 2% clear.
        x_as_share = ax.get_yaxis_transform()
        figures.write(
            ax,
            x=0.02,
            y=level * 1.02,
            words=words,
            color=_CHOICE_COLOUR,
            va="bottom",
            transform=x_as_share,
        )
