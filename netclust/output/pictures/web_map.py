"""An interactive map in one HTML file, with Bokeh's script inside it.

Bokeh carries the data and gives the gestures, the tiles and the scale bar. The marks are drawn by
web_sheet.js, since Bokeh redraws each one in every frame of a drag. Users' text reaches the page
only as data, which web_map.js sets as text.

Positions are sent as offsets from an *origin* in the middle of the map, and colours as *shades*,
which are indices in `_PALETTE`.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. The *frame* is
the part that is shown at first. A *label* is the number of a cluster or a site, or -1 for noise. A
*stroke* is lines of one colour and width, and a *basemap* is a source of background tiles.
A *site* is a place that serves points, and is its label's *centre*. It is *existing* if it was
there before a plan. A *stack* is several points that are drawn as one dot.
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
from netclust.output import geometry, text
from netclust.output.formats import FilePath
from netclust.output.geometry import Plane
from netclust.output.pictures import colours, timelines
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.scene import Scene, Stroke, Subject
from netclust_storage import atomic
from netclust_storage.compiling import Floats, Ints

# With more points than this, the page is too large for a browser.
_MOST_POINTS = 1_000_000
# A tooltip's cells and its column names are cut to so many characters.
_CELL_LETTERS = 120
_NAME_LETTERS = 40
# Roads are sent for an area this many frames across, so that there is some map to drag into view.
_ROAD_FRAMES = 4
# Pixels: the size of an existing site's mark, and of any other centre's.
_EXISTING_SIZE = 5
_CENTRE_SIZE = 8
# The scale bar's length, as a share of the map's width.
_SCALE_BAR_SHARE = 0.12
# When the scripts fit a box in the view, they show at least this many of the narrowest frame.
_LEAST_ZOOMED_SPANS = 2
# Web Mercator, the projection of map tiles.
_TILED = Plane("EPSG:3857")
# The scripts take the first for noise, and the last for stacks of noise.
_PALETTE = [colours.NOISE, *colours.FILLS, colours.STACKED_NOISE]
_SCRIPTS = ("web_sheet.js", "web_time.js", "web_map.js")


def check(
    path: FilePath, n_rows: int, crs: str | None, basemap: str | None, noun: str = "points"
) -> None:
    """Refuse a map with too many rows, or with tiles and no CRS, before anything is drawn."""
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
    """Write the map, whole or not at all.

    `tooltips` has a row for each of the subject's, and `kind` is the scene that lays it out. A
    `title` of None means the scene's own headline, and a `frame` (west, south, east and north) of
    None fits the points. With a `basemap`, the scene is laid out in the projection of its tiles.
    """
    with progress.step(f"Drawing {Path(path).name}"):
        scene = kind(subject, None if basemap is None else _TILED)
        page = embed.file_html(
            _document(scene, tooltips, scene.box(frame), basemap),
            # Bokeh's script goes inside the page, so that the page needs no connection for it.
            Resources("inline", log_level="warn"),
            template=get_env().from_string(_asset("web_map.html")),
            template_variables={
                "heading": text.one_line(title or scene.headline()),
                "byline": text.one_line(scene.byline()),
                # The headline counts the clusters, so it gets a line if a title displaces it.
                "tally": "" if title is None else scene.headline(),
                "hint": scene.hint,
                "legend": scene.legend(),
                "credit": text.one_line(subject.credit),
                "page_script": "".join(_asset(name) for name in _SCRIPTS),
            },
            # Bokeh's warning is of callbacks in Python, which a page without a server cannot run.
            suppress_callback_warning=True,
        )
        with atomic.replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    """Return the text of a file that lies beside this one."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _document(scene: Scene, tooltips: pd.DataFrame, box: Box, basemap: str | None) -> Document:
    """Return a Bokeh document that hands the scene to the script's `startMap` once it is ready."""
    plot = _empty_plot(scene, box, basemap)
    arguments = {"plot": plot, **_map_data(scene, tooltips, box, has_tiles=basemap is not None)}
    names = ", ".join(arguments)
    start = models.CustomJS(args=arguments, code=f"startMap({{{names}}})")
    # Bokeh gives a callback its event as `cb_obj`, and web_map.js defines the two handlers.
    plot.js_on_event(events.MouseMove, models.CustomJS(code="window.onMapMove?.(cb_obj)"))
    plot.js_on_event(events.Tap, models.CustomJS(code="window.onMapTap?.(cb_obj)"))
    document = Document()
    document.add_root(plot)
    document.js_on_event(events.DocumentReady, start)
    return document


def _empty_plot(scene: Scene, box: Box, basemap: str | None) -> Any:
    """Return a transparent plot of the box that pans and zooms, with tiles or a scale bar."""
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
    plot.axis.visible = False
    plot.grid.visible = False
    plot.scatter([], [])  # Bokeh warns of a plot with nothing of its own in it
    if basemap is not None:
        _add_tiles(plot, basemap)
    elif scene.plane.crs is not None:  # the plane is in true metres, unlike that of the tiles
        plot.add_layout(ScaleBar(location="bottom_left", bar_length=_SCALE_BAR_SHARE))
    return plot


def _add_tiles(plot: Any, basemap: str) -> None:
    """Put tiles under the plot, from a URL or from a provider that xyzservices knows."""
    is_url = all(field in basemap.lower() for field in ("{x}", "{y}", "{z}"))
    try:
        plot.add_tile(models.WMTSTileSource(url=basemap) if is_url else basemap)
    except ValueError as error:
        raise ParameterError(
            f"{basemap!r} is no basemap ({error}). Name a provider that needs no key, such as "
            "'CartoDB Positron', or give a URL with {z}, {x} and {y}."
        ) from error


def _map_data(scene: Scene, tooltips: pd.DataFrame, box: Box, has_tiles: bool) -> dict[str, Any]:
    """Return all that `startMap` needs but the plot, under the names that it has there.

    `box` is the frame. `has_tiles` says that a basemap shows the roads, so that ours are left out.
    """
    origin = np.array(box.middle)
    noise_first = np.argsort(scene.labels[scene.drawn] >= 0, kind="stable")  # to lie underneath
    rows = scene.drawn[noise_first]  # only those that have a position
    dots = _dot_columns(scene, rows)
    step_names: list[str] = []
    times = scene.subject.times
    if times is not None:
        # The time slider moves in *steps*: equal lengths of time, each with a name.
        step_of_row, step_names = timelines.steps(times)
        dots["step"] = step_of_row[rows]
    return {
        "origin": origin.tolist(),
        # The frame as west, south, east and north, to which the Reset button returns.
        "home": (box.corners() - origin).ravel().tolist(),
        # The least width that is shown on zooming to a cluster.
        "leastSpan": _LEAST_ZOOMED_SPANS * scene.least_span,
        "steps": step_names,
        "isCircular": bool(times and times.period),  # as the hours of a day are
        "noun": scene.noun,  # what a label is called
        "hasDots": scene.has_dots,  # False if the rows are pieces of street
        "hasTiles": has_tiles,
        "strokes": [
            _stroke_data(stroke, origin)
            for stroke in _strokes(scene, box, has_roads=not has_tiles)
            if len(stroke.lines)
        ],
        "dots": _placed(scene.xy[rows] - origin, **dots),
        "palette": _PALETTE,
        "inks": [colours.ink_on(colour) for colour in _PALETTE],  # for text on each shade
        "centres": _centre_data(scene, origin),
        "names": [text.one_line(name, _NAME_LETTERS) for name in tooltips.columns],
        "cells": models.ColumnDataSource(_tooltip_columns(tooltips.iloc[rows])),
        "clusters": models.ColumnDataSource(_cluster_columns(scene)),
    }


def _placed(offsets: Floats, **columns: Any) -> models.ColumnDataSource:
    """Return a table of x, y and other columns.

    Single precision halves the file, and is ample for offsets from the middle of the map.
    """
    x, y = np.ascontiguousarray(offsets.T, np.float32)
    return models.ColumnDataSource({"x": x, "y": y, **columns})


def _dot_columns(scene: Scene, rows: Ints) -> dict[str, Any]:
    """Return the label and the shade of each row.

    In a scene with no dots, a row stands for a line that runs `dx` and `dy` to either side of it.
    That line is the straight one between the ends of the row's own entry in `scene.streets`.
    """
    labels = scene.labels[rows].astype(np.int32)
    shades = scene.colour_indices(labels) + 1  # noise has the first shade
    columns: dict[str, Any] = {"label": labels, "shade": shades.astype(np.uint8)}
    if not scene.has_dots:
        streets = scene.streets
        # `starts` has the index of each street's first vertex, and then the number of vertices.
        first_vertices = streets.vertices[streets.starts[:-1]]
        last_vertices = streets.vertices[streets.starts[1:] - 1]
        halves = (last_vertices - first_vertices)[rows] / 2
        columns["dx"], columns["dy"] = np.ascontiguousarray(halves.T, np.float32)
    return columns


def _strokes(scene: Scene, box: Box, has_roads: bool) -> Iterator[Stroke]:
    """Yield the lines from the bottom up: the roads near the frame, and then the scene's own."""
    if scene.roads is not None and has_roads:
        surroundings = box.resized(_ROAD_FRAMES * box.width, _ROAD_FRAMES * box.height)
        near = scene.roads.take(np.flatnonzero(surroundings.meets(scene.roads)))
        yield Stroke(near, colours.ROAD, width=1)
    yield from scene.strokes()


def _stroke_data(stroke: Stroke, origin: Floats) -> list[Any]:
    """Return a stroke as the script takes it: vertices, colour, width, and whether it is roads."""
    vertices = _placed(geometry.with_gaps(stroke.lines) - origin)
    return [vertices, stroke.colour, stroke.width, stroke.colour == colours.ROAD]


def _centre_data(scene: Scene, origin: Floats) -> list[list[float]]:
    """Return each centre as the script takes it: x, y, shade and size."""
    if scene.centres is None:
        return []
    centres = []
    for label, (x, y) in enumerate((scene.centres - origin).tolist()):
        shade = int(scene.colours[label]) + 1  # noise has the first shade
        size = _EXISTING_SIZE if label in scene.subject.existing else _CENTRE_SIZE
        centres.append([x, y, shade, size])
    return centres


def _tooltip_columns(table: pd.DataFrame) -> dict[str, Any]:
    """Return the columns for the tooltip. Their keys are numbers, as a name could be anything."""
    return {str(number): _as_cells(column) for number, (_, column) in enumerate(table.items())}


def _as_cells(column: pd.Series) -> Any:
    """Return floats as they are, for the script to format, and anything else as short text."""
    if column.dtype == np.float64:
        return column.to_numpy()
    cells = column.astype(object).where(column.notna(), "")
    return [text.one_line(cell, _CELL_LETTERS) for cell in cells]


def _cluster_columns(scene: Scene) -> dict[str, Any]:
    """Return the list of clusters that stands beside the map, in order of rank."""
    ranked = scene.ranked().tolist()
    # A caption is a cluster's size in words, and the names of its main streets.
    captions = [scene.caption(label) for label in ranked]
    return {
        "label": ranked,
        "colour": [scene.colour_of(label) for label in ranked],
        "size": [size for size, _ in captions],
        "streets": [text.one_line(streets) for _, streets in captions],
    }
