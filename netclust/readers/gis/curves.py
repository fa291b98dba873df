"""Arcs as chains of short straight segments, which GDAL can make and Shapely cannot."""

import csv
import struct
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from netclust.readers.gis import datasets, nesting
from netclust_storage.compiling import Array

# In degrees. A chain is then shorter than its arc by 13 parts in a million.
_STEP = {"OGR_ARC_STEPSIZE": "1"}


def from_layer(source: str | bytes, layer: str | None = None, **options: Any) -> Array:
    """The geometries of a layer, with None for any that cannot be made of straight parts."""
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in _STEP}
    pyogrio.set_gdal_config_options(_STEP)
    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = pyogrio.raw.read(source, layer, columns=[], **options)[2]
    finally:
        pyogrio.set_gdal_config_options(before)
    return np.asarray(shapely.from_wkb(shapes, on_invalid="fix"))


def parse(reader: Callable[..., Any], cells: Array) -> Array:
    """What Shapely's `from_wkt` or `from_wkb` would give if it took curves: None for a bad cell."""
    cells = nesting.shallow(cells)
    with suppress(NotImplementedError):
        return np.asarray(reader(cells, on_invalid="ignore"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shapes.csv")
        with path.open("w", newline="", encoding="utf-8") as file:
            rows = enumerate(cell.hex() if isinstance(cell, bytes) else cell for cell in cells)
            csv.writer(file).writerows([("row", "shape"), *rows])
        shapes = from_layer(datasets.names(path)[0], GEOM_POSSIBLE_NAMES="shape")
    if reader is shapely.from_wkb:
        shapes = shapely.set_srid(shapes, list(map(_srid, cells)))
    return shapes


def _srid(cell: bytes | str | None) -> int:
    """The code that PostGIS puts after the type, which GDAL passes over."""
    with suppress(TypeError, ValueError, struct.error):
        start = bytes.fromhex(cell[:18]) if isinstance(cell, str) else (cell or b"")[:9]
        kind, code = struct.unpack("<xIi" if start[:1] == b"\1" else ">xIi", start)
        return int(code) if kind & 0x20000000 else 0
    return 0
