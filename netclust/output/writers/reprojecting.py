"""Layers in another CRS than that of the points."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from netclust.errors import ParameterError
from netclust.model import geodesy
from netclust.output import text
from netclust.output.writers.layer import Chunk, Layer
from netclust_storage.compiling import Array


def reprojected(layer: Layer, crs: str, notes: Counter[str]) -> Layer:
    """The user's own columns stay as they are, even those that hold coordinates."""
    if layer.crs is None or layer.kind is None:
        raise ParameterError(
            f"The {layer.name} cannot be written in {text.one_line(crs, 60)}, as they have no "
            "coordinates with a CRS. State the input's with `crs=` when reading it, or "
            "ask for no output CRS."
        )
    source = layer.crs

    def chunks() -> Iterator[Chunk]:
        for frame, shapes in layer.chunks:
            assert shapes is not None
            moved, lost = (_shapes if shapes.ndim == 1 else _points)(shapes, source, crs)
            notes[f"{layer.name} written with no position, as the output CRS has none there"] += (
                lost
            )
            if _repeats_coordinates(layer):
                frame = frame.drop(columns=list(_axes(source)))
                frame[list(_axes(crs))] = moved
            yield Chunk(frame, moved)

    return layer._replace(chunks=chunks(), crs=crs)


def flattened(layer: Layer, notes: Counter[str]) -> Layer:
    """With its shapes as columns, for a format that has no geometry."""

    def chunks() -> Iterator[Chunk]:
        for frame, shapes in layer.chunks:
            assert shapes is not None
            if shapes.ndim == 1:
                frame = frame.assign(wkt=shapely.to_wkt(shapes, rounding_precision=-1))
            elif not _repeats_coordinates(layer):
                taken = {str(name).casefold() for name in frame.columns}
                for name, values in zip(_axes(layer.crs), shapes.T, strict=True):
                    if (free := text.free_name(name, taken)) != name:
                        notes[f"column written as {free}, as the input has its own {name}"] = 1
                    frame = frame.assign(**{free: values})
            yield Chunk(frame, None)

    return layer._replace(chunks=chunks(), kind=None)


def _repeats_coordinates(layer: Layer) -> bool:
    return layer.name == "clusters"


def _axes(crs: str | None) -> tuple[str, str]:
    return ("lon", "lat") if geodesy.is_geographic(crs) else ("x", "y")


def _points(xy: Array, source: str, target: str) -> tuple[Array, int]:
    moved = geodesy.transform(xy, source, target)
    return moved, int(np.count_nonzero(np.isnan(moved[:, 0]) & ~np.isnan(xy[:, 0])))


def _shapes(shapes: Array, source: str, target: str) -> tuple[Array, int]:
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    xy = np.array(geodesy.transform(xy, source, target))
    if geodesy.is_geographic(target):  # or a shape across the antimeridian would circle the globe
        xy[:, 0] += 360 * np.round((xy[np.searchsorted(owner, owner), 0] - xy[:, 0]) / 360)
    lost = np.unique(owner[np.isnan(xy[:, 0])])
    moved = shapes.copy()
    moved[lost] = None
    return shapely.set_coordinates(moved, xy[~np.isin(owner, lost)]), len(lost)
