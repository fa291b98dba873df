"""An interactive map in one HTML file, with Bokeh's script inside it.

Bokeh carries the data and gives the gestures and the tiles. The dots and the lines are drawn by
web_sheet.js, since Bokeh redraws each one in every frame of a drag. Users' text reaches the page
only as data, which the scripts set as text, or escaped.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. The *frame* is
the part that is shown at first, and a *basemap* is a source of background tiles.
"""

from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
from bokeh import embed, events, models, plotting
from bokeh.core.templates import get_env
from bokeh.document import Document
from bokeh.resources import Resources

from netclust import progress
from netclust.errors import OutputError, ParameterError
from netclust.output import text
from netclust.output.formats import FilePath
from netclust.output.geometry import Plane
from netclust.output.pictures import keys, web_data
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.scene import Scene, Subject
from netclust.output.pictures.web_data import RowTooltips
from netclust_storage import atomic

# With more points than this, the page is too large for a browser.
_MOST_POINTS = 1_000_000
# Web Mercator, the projection of map tiles.
_TILED = Plane("EPSG:3857")
# These files are joined into the page's one script.
_SCRIPTS = (
    "web_sheet.js",
    "web_marks.js",
    "web_labels.js",
    "web_time.js",
    "web_list.js",
    "web_tooltip.js",
    "web_map.js",
)


def check(
    path: FilePath, n_rows: int, crs: str | None, basemap: str | None, noun: str = "points"
) -> None:
    """Refuse a map with too many rows, or with tiles and no CRS, before anything is drawn.

    `crs` is that of the points. `path` and `noun`, the plural for the rows, are for the message.
    """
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
    tooltips: pd.DataFrame | RowTooltips,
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
            # It logs only warnings and errors to the browser's console.
            Resources("inline", log_level="warn"),
            # The page is a Jinja template, which is compiled in Bokeh's own environment.
            template=get_env().from_string(_asset("web_map.html")),
            template_variables={
                "heading": text.one_line(title or scene.headline()),
                "byline": text.one_line(scene.byline()),
                # The headline counts the clusters, so it gets a line if a title displaces it.
                "tally": "" if title is None else scene.headline(),
                "hint": scene.hint,  # a sentence on what to point at and click
                "key_html": keys.as_html(keys.of_marks(scene)),
                "credit": text.one_line(subject.credit),  # the data's attribution
                "page_script": "".join(_asset(name) for name in _SCRIPTS),
            },
            # Bokeh's warning is of callbacks in Python, which a page without a server cannot run.
            suppress_callback_warning=True,
        )
        with atomic.replacing(path) as temporary:  # which takes the path's place once it is whole
            temporary.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    """Return the text of a file that lies beside this one."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _document(
    scene: Scene, tooltips: pd.DataFrame | RowTooltips, box: Box, basemap: str | None
) -> Document:
    """Return a Bokeh document that hands the scene to the script's `startMap` once it is ready."""
    plot = _empty_plot(box, basemap)
    arguments = {
        "plot": plot,
        **web_data.parts(scene, tooltips, box, has_tiles=basemap is not None),
    }
    # Bokeh makes each argument a variable of the code, which gathers them into one object, as in
    # `startMap({plot, origin})`. `web_data.parts` has the dots, lines and tooltips, by name.
    names = ", ".join(arguments)
    start = models.CustomJS(args=arguments, code=f"startMap({{{names}}})")
    # Bokeh gives a callback its event as `cb_obj`, and web_map.js defines the two handlers.
    # The `?.` skips an event that comes before they exist.
    plot.js_on_event(events.MouseMove, models.CustomJS(code="window.onMapMove?.(cb_obj)"))
    plot.js_on_event(events.Tap, models.CustomJS(code="window.onMapTap?.(cb_obj)"))
    document = Document()
    document.add_root(plot)
    document.js_on_event(events.DocumentReady, start)
    return document


def _empty_plot(box: Box, basemap: str | None) -> Any:
    """Return a transparent plot of the box that pans and zooms, with any tiles."""
    plot: Any = plotting.figure(
        x_range=models.Range1d(start=box.west, end=box.east),
        y_range=models.Range1d(start=box.south, end=box.north),
        sizing_mode="stretch_both",  # it fills its part of the page
        tools="pan,wheel_zoom",
        active_scroll="wheel_zoom",  # the wheel zooms at once, with no toolbar to switch that on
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
    return plot


def _add_tiles(plot: Any, basemap: str) -> None:
    """Put tiles under the plot, from a URL or from a provider that xyzservices knows.

    xyzservices is the catalogue in which Bokeh looks up a name. A URL is told from a name by its
    fields for a tile's column, row and zoom. A name that is not found is refused.
    """
    is_url = all(field in basemap.lower() for field in ("{x}", "{y}", "{z}"))
    try:
        plot.add_tile(models.WMTSTileSource(url=basemap) if is_url else basemap)
    except ValueError as error:
        raise ParameterError(
            f"{basemap!r} is no basemap ({error}). Name a provider that needs no key, such as "
            "'CartoDB Positron', or give a URL with {z}, {x} and {y}."
        ) from error
