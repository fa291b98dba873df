"""Layers in another CRS than that of the points.

The user's own columns stay as they are, even those that hold coordinates. Chunks are converted as
they are read, so the tally of notes is complete only once the layer has been written.

A *layer* is a table that comes in *chunks* of rows, and its `kind` is the type of its shapes, or
None. The *tally* `notes` counts what had to be changed. A chunk's *shapes* are Shapely geometries
or, for points, an array of x and y, which is what `are_coordinates` tells apart.

A tally's key is a note from `Note.counting`, which takes a code, a level, the phrase that will
follow the count, and any remedy. A layer that is given here must have shapes in every chunk.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from netclust.errors import ParameterError
from netclust.model import geodesy
from netclust.notes import Level, Note
from netclust.output import geometry, text
from netclust.output.writers.layer import Chunk, Layer, are_coordinates
from netclust_storage.compiling import Array

# Characters. A message cuts a CRS to this length, as one with no code is a page of text.
_LONGEST_CRS = 60


def reprojected(layer: Layer, crs: str, notes: Counter[str]) -> Layer:
    """Return the layer in `crs`. A row with no position there loses its shape, and is counted."""
    if layer.crs is None or layer.kind is None:
        shown_crs = text.one_line(crs, _LONGEST_CRS)
        raise ParameterError(
            f"The {layer.name} cannot be written in {shown_crs}, as they have no "
            "coordinates with a CRS. State the input's with `crs=` when reading it, or "
            "ask for no output CRS."
        )
    source = layer.crs
    outside = Note.counting(
        "outside-output-crs",
        Level.NOTICE,
        f"{layer.name} written with no position, as the output CRS has none there",
        "Choose an output CRS that covers them.",
    )

    def chunks() -> Iterator[Chunk]:
        """Yield each chunk with its shapes, and our own columns of coordinates, in the new CRS."""
        for frame, shapes in layer.chunks:
            assert shapes is not None
            move = _move_points if are_coordinates(shapes) else _move_shapes
            moved, n_lost = move(shapes, source, crs)
            notes[outside] += n_lost
            if _repeats_coordinates(layer):
                frame = frame.drop(columns=_axis_names(source))
                frame[_axis_names(crs)] = moved
            yield Chunk(frame, moved)

    return layer._replace(chunks=chunks(), crs=crs)


def flattened(layer: Layer, notes: Counter[str]) -> Layer:
    """Return the layer with its shapes as columns, for a format that has no geometry.

    Points get two columns of coordinates, and other shapes a column of well-known text.
    """

    def chunks() -> Iterator[Chunk]:
        """Yield each chunk with columns in place of its shapes, unless it has them already."""
        for frame, shapes in layer.chunks:
            assert shapes is not None
            if not are_coordinates(shapes):
                # A precision of -1 keeps every digit.
                frame = frame.assign(wkt=shapely.to_wkt(shapes, rounding_precision=-1))
            elif not _repeats_coordinates(layer):
                frame = _with_coordinates(frame, shapes, layer.crs, notes)
            yield Chunk(frame, shapes=None)

    return layer._replace(chunks=chunks(), kind=None)


def _with_coordinates(
    frame: pd.DataFrame, xy: Array, crs: str | None, notes: Counter[str]
) -> pd.DataFrame:
    """Add two columns of coordinates, numbered if the user has columns of their names."""
    taken = {str(name).casefold() for name in frame.columns}
    for name, values in zip(_axis_names(crs), xy.T, strict=True):
        # This is the name itself, or one such as x_2 if it is taken. It is added to `taken`.
        free = text.free_name(name, taken)
        if free != name:
            phrase = f"column written as {free}, as the input has its own {name}"
            # It is the same column in every chunk, so it counts once.
            notes[Note.counting("column-renamed", Level.NOTICE, phrase)] = 1
        frame = frame.assign(**{free: values})
    return frame


def _repeats_coordinates(layer: Layer) -> bool:
    """Say whether the layer has columns of ours that give its points' coordinates.

    Only the table of clusters does, in which each row is one cluster and its point is its place.
    """
    return layer.name == "clusters"


def _axis_names(crs: str | None) -> list[str]:
    """Return what our columns of coordinates are called in this CRS."""
    return ["lon", "lat"] if geodesy.is_geographic(crs) else ["x", "y"]


def _move_points(xy: Array, source: str, target: str) -> tuple[Array, int]:
    """Return coordinates in the target CRS, and the number of points that have none there."""
    moved = geodesy.transform(xy, source, target)
    is_lost = np.isnan(moved[:, 0]) & ~np.isnan(xy[:, 0])
    return moved, int(np.count_nonzero(is_lost))


def _move_shapes(shapes: Array, source: str, target: str) -> tuple[Array, int]:
    """Return geometries in the target CRS, and the number lost for a vertex that is not in it."""
    xy, shape_of_vertex = shapely.get_coordinates(shapes, return_index=True)
    xy = np.array(geodesy.transform(xy, source, target))
    if geodesy.is_geographic(target):
        # Shift longitudes by 360 degrees where that brings them near their shape's first vertex, or
        # a shape across the antimeridian would circle the globe. The shapes' numbers ascend, so a
        # search for each finds where its vertices begin.
        first_vertex_of_shape = np.searchsorted(shape_of_vertex, shape_of_vertex)
        xy[:, 0] = geometry.unwrapped(xy[:, 0], near=xy[first_vertex_of_shape, 0])
    # A vertex that the target CRS cannot place has become NaN.
    lost = np.unique(shape_of_vertex[np.isnan(xy[:, 0])])
    kept = shapes.copy()
    kept[lost] = None
    return shapely.set_coordinates(kept, xy[~np.isin(shape_of_vertex, lost)]), len(lost)
