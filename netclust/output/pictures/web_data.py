"""A scene as the data that a web map's scripts take.

Positions are sent as offsets from an *origin* in the middle of the map, and the colours of dots as
*shades*, which are indices in `_PALETTE`.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. The *frame* is
the part that is shown at first. A *label* stands for a cluster, a site or a corridor, or is -1 for
noise, and its *number* is what people see. A *stroke* is lines of one colour and width. A label's
*centre* is where it is served from, and is *existing* if it was there before a plan. A *place* is
something else that is marked, such as a junction. To the scripts, centres and places are *marks*.
A *stack* is several points that are drawn as one dot. A label is *doubtful* if it may be chance.

`scene.roads` is the whole network, and `scene.streets` the parts of it that are coloured. A
`ColumnDataSource` is Bokeh's table of named columns, in which data reaches the scripts.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from bokeh import models

from netclust import phrasing
from netclust.model import geodesy
from netclust.output import geometry, text
from netclust.output.pictures import colours, timelines
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.scene import Scene, Stroke
from netclust_storage.compiling import Floats, Ints

# A tooltip's cells, its column names and a place's tag are cut to so many characters.
_CELL_LETTERS = 120
_NAME_LETTERS = 40
_TAG_LETTERS = 10
# Roads are sent for an area this many frames across, so that there is some map to drag into view.
_ROAD_FRAMES = 4
# When the scripts fit a box in the view, they show at least this many times the scene's
# `least_span`, the narrowest that any map may be. More would show more round a tiny cluster.
_LEAST_ZOOMED_SPANS = 2
# The scripts take the first for noise, and the last for stacks of noise.
_PALETTE = [colours.NOISE, *colours.FILLS, colours.STACKED_NOISE]


class RowTooltips(NamedTuple):
    """What to show for each of the user's rows: what was `found` for it, and its `given` cells."""

    found: pd.DataFrame
    given: pd.DataFrame


class _Mark(NamedTuple):
    """A centre or a place, as web_marks.js takes it. Positions are offsets from the origin."""

    #: "star", "square", "dot", "line" or "area".
    shape: str
    colour: str
    #: The label whose centre it is, or -1 for a place.
    label: int
    #: The number or letter beside it, or ""; and that with its noun, as in "Junction A".
    tag: str
    title: str
    #: What it is called, such as its streets, and a few words on what was found there.
    name: str
    finding: str
    #: Its lone points as [x, y]; a list of such vertices for each line or rim; and one point on it.
    points: list[Any]
    courses: list[Any]
    middle: list[float]


def parts(
    scene: Scene, tooltips: pd.DataFrame | RowTooltips, box: Box, has_tiles: bool
) -> dict[str, Any]:
    """Return all that `startMap` needs but the plot, under the names that it has there.

    `box` is the frame. `has_tiles` says that a basemap shows the roads, so that ours are left out.
    `startMap` is the function of web_map.js that sets the page going. `tooltips` has a row for each
    of the scene's, and a bare table is taken to hold only what was found.
    """
    if isinstance(tooltips, pd.DataFrame):  # pieces of street have no cells of the user's
        tooltips = RowTooltips(found=tooltips, given=tooltips.iloc[:, :0])
    # What was found comes first, so that a long row of the user's cannot push it off the screen.
    columns = [column for table in tooltips for _, column in table.items()]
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
        # What a place is called, such as "Junction".
        "placeNoun": "" if scene.subject.places is None else scene.subject.places.noun,
        # What to call one row and several. A `row_noun`, such as "row", is set where weights might
        # make the user's own name, such as "death", false of a count of rows.
        "eventNames": [
            phrasing.current().row_noun or phrasing.current().singular or "point",
            phrasing.for_counts(phrasing.events("point")),
        ],
        "metresPerUnit": _metres_per_unit(scene, origin),
        "inMiles": phrasing.current().in_miles,
        "hasDots": scene.has_dots,  # False if the rows are pieces of street
        "strokes": [
            _stroke_data(stroke, origin)
            for stroke in _strokes(scene, box, has_roads=not has_tiles)
            if len(stroke.lines)
        ],
        "dots": _placed(scene.xy[rows] - origin, **dots),
        "palette": _PALETTE,
        "inks": [colours.ink_on(colour) for colour in _PALETTE],  # for text on each shade
        "marks": _mark_columns([*_centre_marks(scene, origin), *_place_marks(scene, origin)]),
        # The tooltip's column names, of which the first `nFound` are ours. `cells` has the values.
        "names": [text.one_line(column.name, _NAME_LETTERS) for column in columns],
        "nFound": tooltips.found.shape[1],
        # The keys are numbers, since a column's name could be anything.
        "cells": models.ColumnDataSource(
            {str(number): _as_cells(column.iloc[rows]) for number, column in enumerate(columns)}
        ),
        "clusters": models.ColumnDataSource(_cluster_columns(scene)),
    }


def _metres_per_unit(scene: Scene, origin: Floats) -> float:
    """Return the length on the ground of one unit of the plane at the origin, or 0 if unknown.

    It is 1 on the scene's own plane, and less on that of map tiles, which stretches towards a pole.
    """
    if scene.plane.crs is None:
        return 0.0
    start = origin[None]
    one_unit_east = start + np.array([1.0, 0.0])
    # This is the distance over the earth in metres, for the one pair of points. NaN becomes 0.
    return float(np.nan_to_num(geodesy.lengths(start, one_unit_east, scene.plane.crs)[0]))


def _placed(offsets: Floats, **columns: Any) -> models.ColumnDataSource:
    """Return a table of x, y and other columns.

    Single precision halves the file, and is ample for offsets from the middle of the map.
    """
    x, y = np.ascontiguousarray(offsets.T, np.float32)
    return models.ColumnDataSource({"x": x, "y": y, **columns})


def _dot_columns(scene: Scene, rows: Ints) -> dict[str, Any]:
    """Return the label and the shade of each row, and its number counted from 1.

    In a scene with no dots, a row stands for a line that runs `dx` and `dy` to either side of it.
    That line is the straight one between the ends of the row's own entry in `scene.streets`.
    """
    labels = scene.labels[rows].astype(np.int32)
    shades = scene.colour_indices(labels) + 1  # noise has the first shade
    columns: dict[str, Any] = {"label": labels, "shade": shades.astype(np.uint8)}
    columns["row"] = (rows + 1).astype(np.int32)
    if not scene.has_dots:
        streets = scene.streets
        # `starts` has the index of each street's first vertex, and then the number of vertices.
        first_vertices = streets.vertices[streets.starts[:-1]]
        last_vertices = streets.vertices[streets.starts[1:] - 1]
        # Half of the vector from end to end, since the row's own position is the street's middle.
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


def _centre_marks(scene: Scene, origin: Floats) -> Iterator[_Mark]:
    """Yield a mark for each centre: a square if it is an existing site, and otherwise a star."""
    if scene.centres is None:
        return
    for label, position in enumerate((scene.centres - origin).tolist()):
        size, streets = scene.caption(label)  # in words, as "12 points" and the streets' names
        yield _Mark(
            shape="square" if label in scene.subject.existing else "star",
            colour=scene.colour_of(label),
            label=label,
            tag=str(scene.number_of(label)),
            title=scene.title_of(label),
            name=text.one_line(streets),
            finding=text.one_line(size),
            points=[position],
            courses=[],
            middle=position,
        )


def _place_marks(scene: Scene, origin: Floats) -> Iterator[_Mark]:
    """Yield a mark for each place: an area if it has any, or else a line, or else a dot.

    A *footprint* is a place as it lies on the plane. Its `lines` hold the vertices of its lines and
    rims end to end, and `starts` says where each begins, so splitting there gives the courses.
    """
    for footprint in scene.places:
        lines = footprint.lines
        courses = np.split(lines.vertices - origin, lines.starts[1:-1]) if len(lines) else []
        shape = "line" if courses else "dot"
        yield _Mark(
            shape="area" if footprint.is_area else shape,
            colour=footprint.colour,
            label=-1,
            tag=text.one_line(footprint.place.tag, _TAG_LETTERS),
            title=text.one_line(footprint.title),
            name=text.one_line(footprint.place.name),
            finding=text.one_line(footprint.place.finding),
            points=(footprint.points - origin).tolist(),
            courses=[course.tolist() for course in courses],
            middle=(footprint.middle() - origin).tolist(),
        )


def _mark_columns(marks: list[_Mark]) -> models.ColumnDataSource:
    """Return a table with a column for each field of the marks."""
    columns: dict[str, Any] = {
        field: [mark[number] for mark in marks] for number, field in enumerate(_Mark._fields)
    }
    return models.ColumnDataSource(columns)


def _as_cells(column: pd.Series) -> Any:
    """Return floats as they are, for the script to format, and anything else as short text."""
    if column.dtype == np.float64:
        return column.to_numpy()
    cells = column.astype(object).where(column.notna(), "")
    return [text.one_line(cell, _CELL_LETTERS) for cell in cells]


def _cluster_columns(scene: Scene) -> dict[str, Any]:
    """Return the list of clusters that stands beside the map, in order of rank."""
    ranked = scene.ranked().tolist()
    if scene.centres is not None:  # a site that serves nobody has no rank, but is on the map
        ranked += np.flatnonzero(scene.subject.sizes == 0).tolist()  # the labels with no rows
    # A caption is a cluster's size in words, and the names of its main streets.
    captions = [scene.caption(label) for label in ranked]
    return {
        "label": ranked,
        "number": [scene.number_of(label) for label in ranked],
        "title": [scene.title_of(label) for label in ranked],
        "colour": [scene.colour_of(label) for label in ranked],
        "isDoubtful": (scene.colours[ranked] == colours.DOUBTFUL).tolist(),
        "size": [size for size, _ in captions],
        "streets": [text.one_line(streets) for _, streets in captions],
    }
