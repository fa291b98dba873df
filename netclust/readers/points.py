"""Points from files, frames and arrays.

Reading has two steps. `point_sources` opens a source as tables of rows, and `georeferencing` finds
where those rows are. `several_files` does both for a list of files, and joins the results.

To *locate* rows is to find their coordinates, their positions on edges, or their *features*, which
are the columns that stand for a place in data that is not geographic. A `Locating` holds the user's
options for that.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Protocol, TypeAlias, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import ParameterError
from netclust.model import geodesy
from netclust.model.points import Points
from netclust.options.declaring import filled, takes
from netclust.options.inputs import PointReading
from netclust.readers import point_sources, several_files
from netclust.readers.files import FilePath
from netclust.readers.georeferencing.point_tables import Locating
from netclust.readers.tabular import tables
from netclust.store.store import Store


class ArrowLike(Protocol):
    """A table of Arrow, Polars or the like."""

    def to_pandas(self) -> pd.DataFrame: ...


class ShapeLike(Protocol):
    """A Shapely geometry."""

    @property
    def geom_type(self) -> str: ...


PointSource: TypeAlias = (
    FilePath
    | Sequence[FilePath]
    | Points
    | Store
    | pd.DataFrame
    | ArrowLike
    | ArrayLike
    | Mapping[str, ArrayLike]
    | Sequence[Mapping[str, object] | ShapeLike | None]
)


@takes(PointReading)
def read_points(
    source: PointSource, *, layer: str | None = None, **options: Unpack[PointReading]
) -> Points:
    """Read the rows to cluster. Every row is kept, in order, with or without coordinates.

    Parameters
    ----------
    source : path, list of paths, DataFrame, GeoDataFrame, array or Points
        A CSV, workbook, JSON, Parquet, GIS or OpenStreetMap file, or its like in memory. A line
        is placed by its middle and a polygon by a point inside it. Several files, such as one for
        each year, are read as one table, whose column ``source_file`` names each row's file.
    layer : str, optional
        Short for `points_layer`.

    Returns
    -------
    Points
        Text cells stay text in its `table`, so ids such as ``007`` come out as they went in.

    Raises
    ------
    InputError
        If the source cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> points = nc.read_points("town-cafes.csv")
    >>> len(points), points.crs, points.table["name"][0]
    (133, 'EPSG:4326', 'Café 1')
    """
    rows_per_chunk = None  # so that all come in one
    # The right side of | wins, so `points_layer` overrules `layer` if both are given.
    [points] = point_chunks(source, rows_per_chunk, **{"points_layer": layer} | options)
    return points


def point_chunks(
    source: object, rows: int | None = tables.CHUNK_ROWS, **given: Any
) -> Iterator[Points]:
    """Read as `read_points` does, but a single text or Parquet file in chunks of at most `rows`.

    `given` are the options of `read_points`, and `rows` is None to read everything as one chunk.
    The chunks have the same columns and types. Each counts in its `notes` only what was assumed for
    its own rows, so those counts can be summed.
    """
    options = filled(PointReading, given)  # with defaults for the rest
    options["crs"] = geodesy.crs_text(options["crs"])  # from a code or an object, say
    # Each field of `Locating` is the option of the same name.
    by_name: dict[str, Any] = dict(options)
    locating = Locating(**{field.name: by_name[field.name] for field in fields(Locating)})
    if locating.columns is not None:  # the rows are located by features
        rows = None  # the categories of a feature are known only when every row has been seen
    # A list of one file is read as that file alone, so that it can come in chunks.
    return _read(several_files.single_or_all(source), rows, locating, options)


def _read(
    source: object, chunk_rows: int | None, locating: Locating, options: PointReading
) -> Iterator[Points]:
    """Open a source of any kind, and yield its rows with their locations.

    `chunk_rows` is the most rows in a chunk, or None for no limit. Several files, and points that
    are located already, always come as one chunk. `options` are those of `read_points`.
    """
    if several_files.are_paths(source):
        yield several_files.read(source, locating, options)
        return
    if isinstance(source, str | os.PathLike):
        # Of a workbook's sheets, the one is taken that `suits`: it has columns that locate rows.
        opened = point_sources.open_file(source, chunk_rows, options, suits=locating.suits)
    else:
        opened = point_sources.open_in_memory(source, options)
    if isinstance(opened, Points):  # located already, as those of a store or of OpenStreetMap are
        yield _relocated(opened, locating, options["decimal"])
        return
    # `geometry` is a GIS layer's own column, if any, and `frame_index` a data frame's own index.
    for points in locating.chunks(opened.chunks, opened.geometry):
        yield replace(points, index=opened.frame_index)


def _relocated(points: Points, locating: Locating, decimal: str | None) -> Points:
    """Return points as they are, unless an option asks for them to be located in another way.

    `decimal` is the decimal mark that the user stated. Points that are located anew from their
    table keep their name, their `credit` to the data's makers, and their index.
    """
    if locating.names_columns:  # the user said which columns locate the rows
        if points.table is None:
            raise ParameterError(f"There are no columns to choose from in {points.source}.")
        opened = point_sources.open_frame(points.table, points.source, decimal)
        [found] = locating.chunks(opened.chunks, opened.geometry)
        return replace(found, source=points.source, credit=points.credit, index=points.index)
    if points.xy is not None and locating.changes_coordinates:
        return locating.settled(points)  # with `crs`, `swap_xy` and `scale` applied
    return points
