"""The picture of an experiment."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from itertools import groupby
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netclust.clusterers.single_link import SingleLink
from netclust.errors import ParameterError
from netclust.experiments import measuring
from netclust.experiments.grid import Grid, GridRun, Plot, Setting
from netclust.model import units
from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust.store.store import Store, open
from netclust.tasks.labelling.clustering import Clustering

StoreOf: TypeAlias = Callable[[Setting], AbstractContextManager[tuple[Path, measuring.Truth]]]

_LAST_MERGES = 249
_MOST_PANELS = 12
_MARKERS = "osD^vPX*"
_IN_BYTES = ("buffer", "page_size", "peak_memory")
_NAMES = {
    "seconds": "Time (s)",
    "reads": "Pages read",
    "requests": "Pages requested",
    "ari": "Adjusted Rand index",
    "n_iter": "Swaps tried",
    "n_found": "Clusters found",
    "assign_seconds": "Fresh assignment (s)",
    "swap_seconds": "Incremental swap (s)",
    "swap_speedup": "Speed-up of an incremental swap",
}


def save(path: Path, grid: Grid, results: pd.DataFrame, store_of: StoreOf) -> None:
    def page(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        heading = text.one_line(grid.title)
        figure.suptitle(heading, x=0.01, ha="left", weight="bold", size=12, **figures.INERT)
        if grid.plot.kind == "chart":
            panels = _panels(figure, len(grid.plot.y), (5.0, 3.9))
            for ax, measure in zip(panels, grid.plot.y, strict=True):
                _chart(ax, results, grid.plot, measure)
            if results[grid.plot.series].nunique() > 1:
                handles = panels[0].get_legend_handles_labels()
                key = figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
                for label in key.get_texts():
                    label.set(size=9, **figures.INERT)
            return
        runs = grid.runs[:_MOST_PANELS]
        is_maps = grid.plot.kind == "maps"
        panels = _panels(figure, len(runs), (3.6, 3.9) if is_maps else (8.0, 4.2))
        for ax, (run, store, model, eps) in zip(panels, _refitted(runs, store_of), strict=True):
            if is_maps:
                if (sizes := Clustering(store, model).plot(ax).get_legend()) is not None:
                    sizes.remove()
                ari = results.set_index("run").loc[run.key, "ari"]
                ax.set_title(f"{run.method}\nARI {ari:.3f}", size=9, loc="left", **figures.INERT)
            else:
                _merges(ax, run, model, eps)

    figures.save(path, page)


def _panels(figure: Figure, count: int, size: tuple[float, float]) -> list[Axes]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure.set_size_inches(size[0] * columns, size[1] * rows + 0.4)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _refitted(
    runs: list[GridRun], store_of: StoreOf
) -> Iterator[tuple[GridRun, Store, Any, float]]:
    """The table keeps no labels. Runs are seeded, so fitting again gives the same ones."""
    for setting, alike in groupby(runs, lambda run: run.setting):
        with store_of(setting) as (path, truth), open(path) as store:
            for run in alike:
                yield run, store, measuring.estimator_for(run, truth).fit(store), truth.eps


def _name(column: str) -> str:
    return _NAMES.get(column, column.replace("_", " ").capitalize())


def _spelled(column: str, value: Any) -> str:
    if isinstance(value, str):
        return text.one_line(value)
    return units.format_bytes(value) if column in _IN_BYTES else units.format_distance(value, "")


def _chart(ax: Axes, results: pd.DataFrame, plot: Plot, measure: str) -> None:
    """Lines over numbers, and markers side by side over names. Each is the median of its runs."""
    xs = list(results[plot.x].unique())
    is_numeric = pd.api.types.is_numeric_dtype(results[plot.x])
    series = list(results.groupby(plot.series, sort=False))
    for number, (name, rows) in enumerate(series):
        medians = rows[measure].groupby(rows[plot.x]).median()
        beside = 0.6 * ((number + 0.5) / len(series) - 0.5)
        ax.plot(
            medians.index if is_numeric else [xs.index(x) + beside for x in medians.index],
            medians.to_numpy(),
            marker=_MARKERS[number % len(_MARKERS)],
            linestyle="-" if is_numeric else "",
            color=colours.PALETTE[number % len(colours.PALETTE)],
            label=_spelled(plot.series, name),
        )
    if is_numeric and max(xs) >= 8 * min(xs):
        ax.set_xscale("log")
    ax.set_xticks(xs if is_numeric else range(len(xs)), [_spelled(plot.x, x) for x in xs])
    ax.set_xticks([], minor=True)
    for label in ax.get_xticklabels():
        label.set(**figures.INERT)
    if not is_numeric:
        ax.set_xlim(-0.5, len(xs) - 0.5)
    low, high = results[measure].min(), results[measure].max()
    if low > 0 and high > 10 * low:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif low >= 0:
        ax.set_ylim(0, 1.1 * high or 1)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _spelled(measure, value)))
    figures.as_chart(ax, "", _name(plot.x), _name(measure))


def _merges(ax: Axes, run: GridRun, model: Any, eps: float) -> None:
    if not isinstance(model, SingleLink):
        raise ParameterError(f'A plot of kind "merges" needs single-link, not {run.estimator}.')
    heights = model.linkage_[:, 2]
    heights = heights[heights < np.inf][-_LAST_MERGES:]
    before_end = np.arange(-len(heights), 0) + 1
    ax.plot(before_end, heights, ".", color=colours.PALETTE[0], markersize=4)
    ax.axhline(eps, color=colours.QUIET_INK, linewidth=0.8, linestyle="--")
    figures.write(ax, 0, eps, "the generator's ε", ha="right", va="bottom")
    shown = [level for level in model.levels_ if level.distance >= heights[0]]
    for level in shown[:3]:
        at = (before_end[heights.searchsorted(level.distance, "right") - 1], level.distance)
        arrow = {"arrowstyle": "->", "color": colours.INK}
        words = f"level {model.levels_.index(level) + 1}"
        ax.annotate(words, at, (-50, 18), textcoords="offset points", arrowprops=arrow, size=9)
    ax.set_yscale("log")
    figures.as_chart(ax, "", f"Merges before the last, on {run.setting.network}", "Merge distance")
