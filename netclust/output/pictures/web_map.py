"""An interactive map in one HTML file, with Bokeh's script inside it.

Bokeh carries the data and gives the gestures, the tiles and the scale bar. The marks are drawn by
web_sheet.js, since Bokeh redraws each one in every frame of a drag. Users' text reaches the page
only as data, which web_map.js sets as text.
"""

from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bokeh import embed, events, models, plotting
from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.models.annotations.legends import ScaleBar
from bokeh.resources import Resources

from netclust import progress
from netclust.errors import OutputError, ParameterError
from netclust.model.lines import Lines
from netclust.output import geometry, text
from netclust.output.formats import FilePath
from netclust.output.geometry import Plane
from netclust.output.pictures import colours, timelines
from netclust.output.pictures.scene import Box, Scene, Subject
from netclust_storage import atomic
from netclust_storage.compiling import Floats

_MOST_POINTS, _MOST_CHARACTERS = 1_000_000, 120
_TILED = Plane("EPSG:3857")


def check(
    path: FilePath, n_rows: int, crs: str | None, basemap: str | None, noun: str = "points"
) -> None:
    if n_rows > _MOST_POINTS:
        raise OutputError(
            f"Cannot write {path}: a browser cannot hold more than {_MOST_POINTS:,} {noun}. Draw "
            "a .png, or open a .gpkg in a GIS."
        )
    if basemap is not None and crs is None:
        raise ParameterError("A basemap needs points with a CRS. State theirs with `crs=`.")


def save(
    path: FilePath,
    subject: Subject,
    tooltips: pd.DataFrame,
    title: str | None,
    frame: Sequence[float] | None,
    basemap: str | None,
    kind: Callable[[Any, Plane | None], Scene] = Scene,
) -> None:
    with progress.step(f"Drawing {Path(path).name}"):
        scene = kind(subject, None if basemap is None else _TILED)
        page = embed.file_html(
            _document(scene, tooltips, scene.box(frame), basemap),
            Resources("inline", log_level="warn"),
            template=get_env().from_string(_asset("web_map.html")),
            template_variables={
                "heading": text.one_line(title or scene.headline()),
                "byline": text.one_line(scene.byline()),
                "tally": "" if title is None else scene.headline(),
                "hint": scene.hint,
                "legend": scene.legend(),
                "credit": text.one_line(subject.credit),
                "page_script": "".join(
                    _asset(f"web_{name}.js") for name in ("sheet", "time", "map")
                ),
            },
            suppress_callback_warning=True,
        )
        with atomic.replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _document(scene: Scene, tooltips: pd.DataFrame, box: Box, basemap: str | None) -> Document:
    plot: Any = plotting.figure(
        x_range=models.Range1d(start=box.west, end=box.east),
        y_range=models.Range1d(start=box.south, end=box.north),
        sizing_mode="stretch_both",
        tools="pan,wheel_zoom",
        active_scroll="wheel_zoom",
        toolbar_location=None,
        min_border=0,
        outline_line_color=None,
        background_fill_color=None,
        border_fill_color=None,
    )
    plot.axis.visible = plot.grid.visible = False
    plot.scatter([], [])  # Bokeh warns of a plot with nothing of its own in it
    if basemap is not None:
        _add_tiles(plot, basemap)
    elif scene.plane.crs is not None:
        plot.add_layout(ScaleBar(location="bottom_left", bar_length=0.12))

    # Single precision halves the file, and is ample for offsets from the middle of the map.
    origin = np.reshape(box, (2, 2)).mean(axis=0)

    def placed(xy: Floats, **columns: Any) -> models.ColumnDataSource:
        x, y = np.ascontiguousarray((xy - origin).T, np.float32)
        return models.ColumnDataSource({"x": x, "y": y, **columns})

    # Noise first, so that it lies underneath.
    order = scene.drawn[np.argsort(scene.labels[scene.drawn] >= 0, kind="stable")]
    labels = scene.labels[order].astype(np.int32)
    shades = np.append(scene.colours + 1, 0)[labels].astype(np.uint8)
    centres = np.zeros((0, 2)) if scene.centres is None else scene.centres
    palette = [colours.NOISE, *colours.FILLS, colours.STACKED_NOISE]
    names, cells = _cells(tooltips.iloc[order])
    dots: dict[str, Any] = {"label": labels, "shade": shades}
    if not scene.has_dots:  # each stands for a line, which runs this far on either side
        vertices, starts = scene.streets.vertices, scene.streets.starts
        halves = (vertices[starts[1:] - 1] - vertices[starts[:-1]])[order] / 2
        dots["dx"], dots["dy"] = np.ascontiguousarray(halves.T, np.float32)
    steps: list[str] = []
    if (times := scene.subject.times) is not None:
        step, steps = timelines.steps(times)
        dots["step"] = step[order]
    arguments = {
        "plot": plot,
        "origin": origin.tolist(),
        "home": (np.reshape(box, (2, 2)) - origin).ravel().tolist(),
        "leastSpan": 2 * scene.least_span,
        "steps": steps,
        "isCircular": bool(times and times.period),
        "noun": scene.noun,
        "hasDots": scene.has_dots,
        "hasTiles": basemap is not None,
        "strokes": [
            [placed(geometry.with_gaps(lines)), colour, width, colour == colours.ROAD]
            for lines, colour, width in _strokes(scene, box, has_roads=basemap is None)
            if len(lines)
        ],
        "dots": placed(scene.xy[order], **dots),
        "palette": palette,
        "inks": list(map(colours.ink_on, palette)),
        "centres": [
            [*xy, int(scene.colours[label]) + 1, 5 if label in scene.subject.existing else 8]
            for label, xy in enumerate((centres - origin).tolist())
        ],
        "names": names,
        "cells": models.ColumnDataSource(cells),
        "clusters": models.ColumnDataSource(_clusters(scene)),
    }
    start = models.CustomJS(args=arguments, code=f"startMap({{{', '.join(arguments)}}})")
    plot.js_on_event(events.MouseMove, models.CustomJS(code="window.onMapMove?.(cb_obj)"))
    plot.js_on_event(events.Tap, models.CustomJS(code="window.onMapTap?.(cb_obj)"))
    document = Document()
    document.add_root(plot)
    document.js_on_event(events.DocumentReady, start)
    return document


def _add_tiles(plot: Any, basemap: str) -> None:
    is_url = all(f"{{{axis}}}" in basemap.lower() for axis in "xyz")
    try:
        plot.add_tile(models.WMTSTileSource(url=basemap) if is_url else basemap)
    except ValueError as error:
        raise ParameterError(
            f"{basemap!r} is no basemap ({error}). Name a provider that needs no key, such as "
            "'CartoDB Positron', or give a URL with {z}, {x} and {y}."
        ) from error


def _strokes(scene: Scene, box: Box, has_roads: bool) -> Iterator[tuple[Lines, str, float]]:
    """Lines, from the bottom up, with their colour and their width in pixels."""
    if scene.roads is not None and has_roads:
        near = box.resized(4 * box.width, 4 * box.height).meets(scene.roads)
        yield scene.roads.take(np.flatnonzero(near)), colours.ROAD, 1
    yield from scene.strokes()


def _cells(table: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """The columns for the tooltip. Their keys are numbers, as a name could be anything."""
    cells = {str(at): _as_cells(column) for at, (_, column) in enumerate(table.items())}
    return [text.one_line(name, 40) for name in table.columns], cells


def _as_cells(column: pd.Series) -> Any:
    if column.dtype == np.float64:
        return column.to_numpy()
    cells = column.astype(object).where(column.notna(), "")
    return [text.one_line(cell, _MOST_CHARACTERS) for cell in cells]


def _clusters(scene: Scene) -> dict[str, Any]:
    ranked = scene.ranked().tolist()
    captions = [scene.caption(label) for label in ranked]
    return {
        "label": ranked,
        "colour": [scene.colour_of(label) for label in ranked],
        "size": [size for size, _ in captions],
        "streets": [text.one_line(streets) for _, streets in captions],
    }
