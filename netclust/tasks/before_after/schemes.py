"""Reading the user's table of schemes: a row and a shape for each place that was treated.

The user calls them sites. They come as a GIS layer, as a table with coordinates or with shapes in
well-known text (WKT), or as the like in memory. A ranking's lists are such tables.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.readers import conditions, files
from netclust.readers.gis import layers
from netclust.readers.points import read_points
from netclust.readers.tabular.tables import Table, read_table
from netclust_storage.compiling import Array, Flags, Floats

# What a column of shapes in text is usually called.
_WKT_COLUMNS = ("wkt", "geometry", "geom", "the geom", "shape")
# What a column that names a scheme is usually called, the likeliest first.
_NAME_COLUMNS = (
    "name",
    "site name",
    "scheme name",
    "project name",
    "scheme",
    "project",
    "location",
)
# QGIS keeps styles in a GeoPackage under this name, which is no layer of the user's.
_STYLES = "layer_styles"


@dataclass(frozen=True)
class Schemes:
    """The rows of the user's table of schemes."""

    #: The user's own columns, without the shapes.
    table: Table
    #: A Shapely geometry for each row, or None; and their CRS, if it is known.
    shapes: Array
    crs: str | None

    def __len__(self) -> int:
        return len(self.shapes)

    def moved(self, move: Callable[[Floats], Floats]) -> Array:
        """Return the shapes with their x and y moved. One that is empty, or gets NaN, is None."""
        shapes = shapely.force_2d(self.shapes)
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        xy = move(xy)
        is_lost = np.asarray(~np.isfinite(xy).all(axis=1))
        # Shapely refuses a ring that has NaN, so such a vertex gets 0 until its shape is dropped.
        shapes = shapely.set_coordinates(shapes, np.where(is_lost[:, None], 0, xy))
        shapes[owner[is_lost]] = None
        shapes[shapely.is_empty(shapes)] = None
        return np.asarray(shapes)

    def names(self) -> list[str]:
        """Return the user's own name for each scheme, or empty text where there is none."""
        column = self.table.find(*_NAME_COLUMNS)
        if column is None:
            return [""] * len(self)
        return list(self.table.frame[column].astype("string").fillna("").str.strip())


def read(given: Any, layer: str | None, crs: Any) -> Schemes:
    """Read the schemes from a file or from memory. `layer` and `crs` are the user's, if given."""
    stated_crs = geodesy.crs_text(crs)
    if isinstance(given, str | os.PathLike):
        # A folder is accepted too, since some GIS formats are folders.
        found = _from_file(files.existing(given, folder=True), layer, stated_crs)
    elif layer is not None:
        raise ParameterError("`site_layer=` does not apply to sites in memory. Leave it out.")
    else:
        found = _from_frame(_as_frame(given), "the table of sites", stated_crs)
    if not len(found):
        raise InputError(f"There are no rows in {found.table.source}. Give at least one site.")
    return found


def meeting(schemes: Schemes, condition: Any) -> Flags:
    """Tell which schemes meet the user's condition. With none, they all do."""
    if condition is None:
        return np.ones(len(schemes), bool)
    is_met = conditions.matching(schemes.table, condition, "`site_where=`")
    if not is_met.any():
        raise InputError(f"No row of {schemes.table.source} meets `site_where=`.")
    return is_met


def _from_file(path: Path, layer: str | None, crs: str | None) -> Schemes:
    """Read a GIS layer, or else a plain table, in which `layer` names a workbook's sheet."""
    if not layers.is_layer(path):
        return _from_table(read_table(path, sheet=layer), crs)
    return _from_frame(layers.read_layer(path, layer or _only_layer(path)), str(path), crs)


def _only_layer(path: Path) -> str | None:
    """Name a GeoPackage's one layer, and refuse one with several. Other files give None.

    Schemes may have any kind of shape, so the kind cannot choose among layers.
    """
    import pyogrio

    if path.suffix.lower() != ".gpkg":
        return None
    try:
        names = [str(name) for name, _ in pyogrio.list_layers(path) if name != _STYLES]
    except RuntimeError:  # reading it will say why
        return None
    if len(names) > 1:
        raise InputError(
            f"{path} has the layers {', '.join(names)}. Choose one with `site_layer=`."
        )
    return names[0] if names else None


def _as_frame(given: Any) -> pd.DataFrame:
    """Make a table of whatever was given in memory: a frame, a column of shapes, or bare shapes."""
    import geopandas as gpd

    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, shapely.Geometry):
        given = [given]
    if isinstance(given, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=given)
    is_list = isinstance(given, list | tuple | np.ndarray)
    if is_list and all(each is None or isinstance(each, shapely.Geometry) for each in given):
        return gpd.GeoDataFrame(geometry=list(given))
    raise ParameterError(
        f"`sites=` is a file, a data frame or Shapely shapes; not {type(given).__name__}. For a "
        "ranking, give rows of its `corridors()` or its `junctions()`."
    )


def _from_frame(frame: Any, source: str, crs: str | None) -> Schemes:
    """Take the schemes from a GeoDataFrame, or from a plain frame that locates its rows.

    `source` is what messages call the table. A `crs` from the user overrides the frame's own.
    """
    geometry = getattr(frame, "active_geometry_name", None)
    if geometry not in frame.columns:
        return _from_table(Table(pd.DataFrame(frame).reset_index(drop=True), source), crs)
    columns = pd.DataFrame(frame.drop(columns=geometry)).reset_index(drop=True)
    shapes = np.asarray(frame.geometry.array, object)
    return Schemes(Table(columns, source), shapes, crs or geodesy.crs_text(frame.crs))


def _from_table(table: Table, crs: str | None) -> Schemes:
    """Find the shapes in a plain table: a column of WKT, or else the coordinates of points."""
    # `read` refuses an empty table, with a plainer message than the search below would give.
    if not len(table):
        return Schemes(table, np.empty(0, object), crs)
    if (column := table.find(*_WKT_COLUMNS)) is not None:
        cells = table.frame[column].astype("string").to_numpy(object, na_value=None)
        shapes = shapely.from_wkt(cells, on_invalid="ignore")  # None for what is not WKT
        if shapely.is_geometry(shapes).any():
            return Schemes(Table(table.frame.drop(columns=column), table.source), shapes, crs)
    try:
        points = read_points(table.frame, crs=crs)
    except InputError as error:
        raise InputError(
            f"Cannot tell where the sites of {table.source} are. Give a GIS layer, a column called "
            "wkt, or columns called lon and lat; or x and y, with their CRS as `site_crs=`. "
            f"{table.listing()}"
        ) from error
    if points.xy is None:
        raise InputError(f"The sites of {table.source} need coordinates, not positions on edges.")
    shapes = shapely.points(points.xy)
    shapes[np.isnan(points.xy[:, 0])] = None
    return Schemes(table, shapes, points.crs)
