"""Arcs as chains of short straight segments, which GDAL can make and Shapely cannot.

A *curve* is a geometry with arcs in it. WKT and WKB are the standard text and binary forms of a
geometry, and an *SRID* is the code of its CRS.
"""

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

#: Each segment turns through one degree, so a chain is 13 parts in a million shorter than its arc.
_ARC_STEP = {"OGR_ARC_STEPSIZE": "1"}
#: PostGIS's WKB begins with a byte for the byte order, four for the type and four for the SRID.
_BYTES_TO_SRID_END = 9


def from_layer(source: str | bytes, layer: str | None = None, **options: Any) -> Array:
    """Read a layer's geometries, with None for any that cannot be made of straight parts.

    `source` is a name or the content of a file, and `options` are GDAL's for opening it.
    """
    import pyogrio

    # GDAL's settings are global, so the size of its steps along an arc is put back afterwards.
    before = {name: pyogrio.get_gdal_config_option(name) for name in _ARC_STEP}
    pyogrio.set_gdal_config_options(_ARC_STEP)
    try:
        # GDAL warns of geometries that it cannot read, which the caller sees as None anyway.
        with warnings.catch_warnings(action="ignore"):
            # This reader turns arcs into segments. Of its four results only the geometries matter.
            # So `columns=[]` asks for no attributes.
            _about, _ids, wkb, _fields = pyogrio.raw.read(source, layer, columns=[], **options)
    finally:
        pyogrio.set_gdal_config_options(before)
    # "fix" closes a polygon's open rings, and gives None for what cannot be mended.
    return np.asarray(shapely.from_wkb(wkb, on_invalid="fix"))


def parse(reader: Callable[..., Any], cells: Array) -> Array:
    """Parse cells with Shapely's `from_wkt` or `from_wkb`, giving None for a bad one.

    If Shapely refuses a curve, all the cells go through GDAL, by way of a temporary CSV file.
    """
    cells = nesting.shallow(cells)  # None for any that is nested too deeply to parse safely
    with suppress(NotImplementedError):  # which is how Shapely refuses a curve
        return np.asarray(reader(cells, on_invalid="ignore"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shapes.csv")
        with path.open("w", newline="", encoding="utf-8") as file:
            texts = (cell.hex() if isinstance(cell, bytes) else cell for cell in cells)
            writer = csv.writer(file)
            writer.writerow(["row", "shape"])  # the number keeps a blank cell's row from vanishing
            writer.writerows(enumerate(texts))
        # `names` lists the datasets at a path, of which a plain file has one.
        gdal_name = datasets.names(path)[0]  # the path, in a form that GDAL cannot misread
        # This option tells GDAL's reader of CSV which column holds the geometries.
        shapes = from_layer(gdal_name, GEOM_POSSIBLE_NAMES="shape")
    if reader is shapely.from_wkb:  # restore the SRIDs, which GDAL has dropped
        shapes = shapely.set_srid(shapes, list(map(_srid, cells)))
    return shapes


def _srid(cell: bytes | str | None) -> int:
    """Return the CRS's code in the nine first bytes of PostGIS's WKB, or 0. GDAL passes over it."""
    with suppress(TypeError, ValueError, struct.error):  # the cell is blank, short or not WKB
        if isinstance(cell, str):
            # Text has two hexadecimal digits for each byte.
            start = bytes.fromhex(cell[: 2 * _BYTES_TO_SRID_END])
        else:
            start = (cell or b"")[:_BYTES_TO_SRID_END]
        is_little_endian = start[:1] == b"\1"
        # Skip that first byte. A flag in the type says whether an SRID really follows it.
        # The format is a pad byte (x), the unsigned type (I) and the signed SRID (i).
        type_code, srid = struct.unpack("<xIi" if is_little_endian else ">xIi", start)
        return int(srid) if type_code & nesting.HAS_SRID else 0
    return 0
