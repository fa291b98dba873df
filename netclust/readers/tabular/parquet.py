"""Parquet files, and what their metadata says about their geometry and their index.

A file's *description* is GeoParquet's metadata: the name of its "primary_column" of geometries and,
under "columns", the "encoding" and the "crs" of each. WKB is the standard binary encoding of a
geometry.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.readers import files

#: The first bytes of every Parquet file.
MAGIC = b"PAR1"
#: A column is read this many bytes at a time, so that a huge row group need not fit in memory.
_BUFFER_BYTES = 1 << 20


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield an Arrow `ParquetFile`. A failure to read it inside the block is reported as damage."""
    import pyarrow.parquet

    try:
        # Given a name, Arrow might take it for a URL.
        with pa.OSFile(str(path.absolute())) as file:
            # `pre_buffer` would fetch the columns whole, ahead of need. Checksums, where a file has
            # them, reveal damage that would otherwise be read as data.
            yield pyarrow.parquet.ParquetFile(
                file, pre_buffer=False, buffer_size=_BUFFER_BYTES, page_checksum_verification=True
            )
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError) as error:
        raise files.damaged(path, error) from error


def batches(path: Path) -> Iterator[Any]:
    """Yield the rows as Arrow batches, with a column for any named range index of pandas.

    pandas saves an index of evenly spaced integers as only a start and a step, so its values are
    worked out here, and are put first.
    """
    with opened(path) as file:
        indexes = _named_range_indexes(file)
        n_done = 0
        # Without threads, Arrow decodes the columns one after another.
        for batch in file.iter_batches(use_threads=False):
            for index in indexes:
                ids = index["start"] + index["step"] * np.arange(n_done, n_done + len(batch))
                batch = batch.add_column(0, str(index["name"]), pa.array(ids))
            n_done += len(batch)
            yield batch


def _named_range_indexes(file: Any) -> list[dict[str, Any]]:
    """Return the indexes that pandas saved as a name, a start, a stop and a step, with no column.

    Such an index may be the user's ids. In pandas' metadata it is a dict, where any other index is
    the name of its column. It is left out if it has no name, as it then only counts the rows, or if
    a column has its name. So is one whose length is not the file's, as the rows have since changed.
    """
    indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
    return [
        index
        for index in indexes
        if isinstance(index, dict)
        and index["name"] not in (None, *file.schema_arrow.names)
        and len(range(index["start"], index["stop"], index["step"])) == file.metadata.num_rows
    ]


def geometry(path: Path) -> dict[str, Any] | None:
    """Return GeoParquet's description of a file's geometry columns, or None if it has none.

    A file that marks its geometry in another way gets a description of the same form.
    """
    if not path.is_file() or not files.magic(path).startswith(MAGIC):
        return None
    with opened(path) as file:
        metadata = file.metadata.metadata or {}
        if b"geo" in metadata:  # the key under which GeoParquet keeps its description
            return dict(json.loads(metadata[b"geo"]))
        crs_by_column = _natively_typed_columns(file, metadata) | _geoarrow_columns(file)
    if not crs_by_column:
        return None
    columns = {name: {"encoding": "WKB", "crs": crs} for name, crs in crs_by_column.items()}
    # These other ways name no main column of geometries, so the first is taken.
    return {"primary_column": next(iter(columns)), "columns": columns}


def _natively_typed_columns(file: Any, metadata: dict[bytes, bytes]) -> dict[str, object]:
    """Return the CRS of each column that has one of Parquet's own geometry types.

    `metadata` is the file's own keys and values. A type that states no CRS is in degrees on WGS 84.
    It may state one as "srid:27700", as "projjson:key", or in any form that is passed on as it is.
    PROJJSON is a full definition of a CRS in JSON.
    """
    crs_by_column: dict[str, object] = {}
    for column in file.schema:
        logical_type = json.loads(column.logical_type.to_json())
        if logical_type.get("Type") not in ("Geometry", "Geography"):
            continue
        crs = logical_type.get("crs") or geodesy.LON_LAT
        scheme, _, key = str(crs).partition(":")
        if scheme == "srid":  # a code, of which 0 means none
            crs = None if key == "0" else f"EPSG:{key}"
        elif scheme == "projjson":  # a key of the file's metadata, or the PROJJSON itself
            crs = metadata.get(key.encode(), key.encode()).decode()
        crs_by_column[column.path] = crs
    return crs_by_column


def _geoarrow_columns(file: Any) -> dict[str, object]:
    """Return the CRS of each column that is marked as GeoArrow's WKB."""
    crs_by_column = {}
    for field in file.schema_arrow:
        metadata = field.metadata or {}
        if metadata.get(b"ARROW:extension:name") == b"geoarrow.wkb":
            extension = json.loads(metadata.get(b"ARROW:extension:metadata") or "{}")
            crs_by_column[field.name] = extension.get("crs")
    return crs_by_column


def crs(path: Path, described: dict[str, Any]) -> str | None:
    """Return the CRS in one column's description. GeoParquet's default is degrees on WGS 84."""
    try:
        return geodesy.crs_text(described.get("crs", geodesy.LON_LAT))
    except ParameterError as error:
        raise InputError(
            f"{path} states a CRS that is not known, {str(described['crs'])[:60]!r}. Export it "
            "with an EPSG code."
        ) from error
