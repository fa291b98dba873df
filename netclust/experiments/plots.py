"""The picture of an experiment.

It is one of three kinds. A "chart" plots columns of the results against one. "maps" shows each
run's clusters, and "merges" the distances at which Single-Link joined its last clusters, as in
Figures 11 and 15 of Yiu and Mamoulis, "Clustering Objects on a Spatial Network".

A *grid* is an experiment, a *run* is one of its fits, and a *setting* decides what is in a run's
store. A *measure* is a column on the y axis, and a *series* is the rows that share a line.
A *store* is the file of a network and its points. The *generator* makes points whose clusters are
known, with the distance ε that connects each; *real* points come from a file instead.
`figures.INERT` has the keywords that keep a $ in a name from starting a formula.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netclust.clusterers.single_link import SingleLink
from netclust.errors import ParameterError
from netclust.experiments import measuring
from netclust.experiments.runs import Grid, GridRun, Plot, Setting
from netclust.model import units
from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.store.store import Store, open
from netclust.tasks.labelling.clustering import Clustering

#: A function that builds a setting's store, and yields its path and any true clusters.
StoreOf: TypeAlias = Callable[
    [Setting], AbstractContextManager[tuple[Path, measuring.Truth | None]]
]

# The merges that are drawn: those that take 250 clusters to one.
_LAST_MERGES = 249
# The levels that are pointed out among them. More arrows would overlap.
_MOST_LEVELS = 3
# The runs that get a panel of their own, and the panels in a row, so that they fit on a page.
_MOST_PANELS = 12
_MOST_COLUMNS = 3
# The width and height of each kind of panel, and the height of the title, in inches.
_CHART_SIZE = (5.0, 3.9)
_MAP_SIZE = (3.6, 3.9)
_MERGES_SIZE = (8.0, 4.2)
_TITLE_HEIGHT = 0.4
# An axis is logarithmic if its values span such a ratio, since the small ones would crowd. The x
# ratio is met by three doublings of a setting, and the y ratio by a power of ten in a measure.
_LOG_X_RATIO = 8
_LOG_Y_RATIO = 10
# The values of a numeric x that can each have a tick without their labels overlapping.
_MOST_TICKS = 7
# The width over which the series' markers are spread at a name, where names are 1 apart.
_SPREAD = 0.6
# The factor by which a linear y axis reaches past its highest value.
_HEADROOM = 1.1
# Typographic points across and up, from a level to the words that point it out.
_LEVEL_WORDS_OFFSET = (-50, 18)
# Matplotlib's markers for the series in turn, so that colour is not all that tells them apart.
_MARKERS = "osD^vPX*"
# The columns that are sizes.
_IN_BYTES = ("buffer", "page_size", "peak_memory")
# The titles of those columns whose own names would not do.
_NAMES = {
    "seconds": "Time (s)",
    "reads": "Pages read",
    "requests": "Pages requested",
    "ari": "Adjusted Rand index",
    "s_init": "Spacing at the core (s_init)",
    "eps": "ε",
    "n_iter": "Swaps tried",
    "n_found": "Clusters found",
    "assign_seconds": "Fresh assignment (s)",
    "swap_seconds": "Incremental swap (s)",
    "swap_speedup": "Speed-up of an incremental swap",
}


class _Fit(NamedTuple):
    """A run fitted again, with its open store and the generator's ε unless the points are real."""

    run: GridRun
    store: Store
    model: Any
    eps: float | None


def save(path: Path, grid: Grid, results: pd.DataFrame, store_of: StoreOf) -> None:
    """Draw the plot that the grid asks for, from its `results`, and write it to `path`.

    `results` has a row for each run. Maps and merges fit the first few runs again, for which
    `store_of` rebuilds their stores.
    """

    def page(figure: Figure) -> None:
        """Draw the title and all the panels on an empty figure."""
        figure.set_layout_engine("constrained")
        heading = text.one_line(grid.title)
        figure.suptitle(heading, x=0.01, ha="left", weight="bold", size=12, **figures.INERT)
        if grid.plot.kind == "chart":
            _charts(figure, results, grid.plot)
            return
        runs = grid.runs[:_MOST_PANELS]
        is_maps = grid.plot.kind == "maps"
        panels = _panels(figure, len(runs), _MAP_SIZE if is_maps else _MERGES_SIZE)
        for ax, fit in zip(panels, _refitted(runs, store_of), strict=True):
            if is_maps:
                _map(ax, fit, results)
            else:
                _merges(ax, fit)

    figures.save(path, page)


def _panels(figure: Figure, count: int, size: tuple[float, float]) -> list[Axes]:
    """Size the figure for `count` panels of this width and height, and return them by rows."""
    width, height = size
    columns = min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(width * columns, height * rows + _TITLE_HEIGHT)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _refitted(runs: list[GridRun], store_of: StoreOf) -> Iterator[_Fit]:
    """Fit each run again, since the table keeps no labels. Its seed gives the same ones."""
    for setting, alike in groupby(runs, lambda run: run.setting):
        with store_of(setting) as (path, truth), open(path) as store:
            for run in alike:
                model = measuring.estimator_for(run, truth).fit(store)
                yield _Fit(run, store, model, None if truth is None else truth.eps)


def _name(column: str) -> str:
    """Return the title of an axis that shows this column."""
    return _NAMES.get(column, column.replace("_", " ").capitalize())


def _spelled(column: str, value: Any) -> str:
    """Return a value of this column as a tick or a legend shows it."""
    if isinstance(value, str):
        return text.one_line(value)
    if pd.isna(value):
        return "none"
    if column in _IN_BYTES:
        return units.format_bytes(value)
    # Three significant digits, but a whole number from 1,000 up, so that it gets no exponent.
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _charts(figure: Figure, results: pd.DataFrame, plot: Plot) -> None:
    """Draw a chart of each measure, with one legend for all if there are several series."""
    panels = _panels(figure, len(plot.y), _CHART_SIZE)
    for ax, measure in zip(panels, plot.y, strict=True):
        _chart(ax, results, plot, measure)
    if results[plot.series].nunique(dropna=False) > 1:
        # Every panel has the same series, so the first one's serve for all.
        handles, labels = panels[0].get_legend_handles_labels()
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        for label in legend.get_texts():
            label.set(size=9, **figures.INERT)


def _chart(ax: Axes, results: pd.DataFrame, plot: Plot, measure: str) -> None:
    """Draw the median of a measure for each series at each x.

    If x is a number, each series is a line. If it is a name, they are markers side by side.
    The median is over the runs that share both, such as those that differ only in their seed.
    """
    xs = list(results[plot.x].dropna().unique())
    is_numeric = pd.api.types.is_numeric_dtype(results[plot.x])
    series = list(results.groupby(plot.series, sort=False, dropna=False))
    for number, (name, rows) in enumerate(series):
        medians = rows[measure].groupby(rows[plot.x]).median()
        # Each series has the middle of an equal part of `_SPREAD`, which is centred on the name.
        shift = _SPREAD * ((number + 0.5) / len(series) - 0.5)
        ax.plot(
            medians.index if is_numeric else [xs.index(x) + shift for x in medians.index],
            medians.to_numpy(),
            marker=_MARKERS[number % len(_MARKERS)],
            linestyle="-" if is_numeric else "",
            color=colours.PALETTE[number % len(colours.PALETTE)],
            label=_spelled(plot.series, name),
        )
    if (results[plot.x].notna() & results[measure].notna()).any():
        _scale_x(ax, plot.x, xs, is_numeric)
        _scale_y(ax, measure, results[measure])
    else:
        ax.text(0.5, 0.5, "No run has these values.", ha="center", transform=ax.transAxes)
    figures.as_chart(ax, title="", x_label=_name(plot.x), y_label=_name(measure))


def _scale_x(ax: Axes, column: str, xs: list[Any], is_numeric: bool) -> None:
    """Set the scale and the ticks of the x axis, which shows the distinct values `xs` of a column.

    Positive numbers that range widely get a logarithmic axis. Each value has a tick, unless they
    are many numbers. Names stand at 0, 1, 2 and so on, with half a step to spare at each end.
    """
    if is_numeric and 0 < _LOG_X_RATIO * min(xs) <= max(xs):
        ax.set_xscale("log")
    if is_numeric and len(xs) > _MOST_TICKS:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _spelled(column, value)))
        return
    ax.set_xticks(xs if is_numeric else range(len(xs)), [_spelled(column, x) for x in xs])
    ax.set_xticks([], minor=True)
    for label in ax.get_xticklabels():
        label.set(**figures.INERT)
    if not is_numeric:
        ax.set_xlim(-0.5, len(xs) - 0.5)


def _scale_y(ax: Axes, measure: str, values: pd.Series) -> None:
    """Make the axis logarithmic if the values range widely, and otherwise start it at zero."""
    low = values.min()
    high = values.max()
    if low > 0 and high > _LOG_Y_RATIO * low:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))  # ticks at 1, 3, 10, 30 and so on
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif low >= 0:  # negative values, as a score may have, are left to Matplotlib's own limits
        ax.set_ylim(0, _HEADROOM * high if high > 0 else 1)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _spelled(measure, value)))


def _map(ax: Axes, fit: _Fit, results: pd.DataFrame) -> None:
    """Draw a run's clusters, with any score in the title and no room spent on a legend."""
    legend = Clustering(fit.store, fit.model).plot(ax).get_legend()
    if legend is not None:
        legend.remove()
    # The adjusted Rand index scores the clusters against the true ones. Real points have none.
    ari = results.set_index("run").loc[fit.run.key, "ari"]  # a run's key names its row
    title = fit.run.method if pd.isna(ari) else f"{fit.run.method}\nARI {ari:.3f}"
    ax.set_title(title, size=9, loc="left", **figures.INERT)


def _merges(ax: Axes, fit: _Fit) -> None:
    """Draw the distances of Single-Link's last merges, the generator's ε, and the best levels.

    A level is a distance at which the method suggests cutting its tree. The last merge is at x = 0.
    """
    run, _, model, eps = fit
    if not isinstance(model, SingleLink):
        raise ParameterError(f'A plot of kind "merges" needs single-link, not {run.estimator}.')
    # As in SciPy's linkage matrix, column 2 has each merge's distance, in ascending order. Clusters
    # that never merge are joined at infinity.
    distances = model.linkage_[:, 2]
    distances = distances[distances < np.inf][-_LAST_MERGES:]
    before_last = np.arange(1 - len(distances), 1)  # the merges' x: ..., -2, -1, 0
    ax.plot(before_last, distances, ".", color=colours.PALETTE[0], markersize=4)
    if eps is not None:
        ax.axhline(eps, color=colours.QUIET_INK, linewidth=0.8, linestyle="--")
        figures.write(ax, 0, eps, "the generator's ε", ha="right", va="bottom")
    # `levels_` has the best first. Each is numbered by its rank there, and its arrow points at the
    # last merge that a cut at its distance includes.
    # A level below the first merge that is drawn has nothing to point at.
    in_view = [level for level in model.levels_ if level.distance >= distances[0]]
    for level in in_view[:_MOST_LEVELS]:
        last_merge_within = distances.searchsorted(level.distance, "right") - 1
        ax.annotate(
            f"level {model.levels_.index(level) + 1}",
            xy=(before_last[last_merge_within], level.distance),
            xytext=_LEVEL_WORDS_OFFSET,
            textcoords="offset points",
            arrowprops={"arrowstyle": "->", "color": colours.INK},
            size=9,
        )
    ax.set_yscale("log")
    x_label = f"Merges before the last, on {run.setting.network}"
    figures.as_chart(ax, title="", x_label=x_label, y_label="Merge distance")
