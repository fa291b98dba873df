"""Parquet files, and what they say about their geometry and their index."""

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


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import pyarrow.parquet

    try:
        # Given a name, Arrow might take it for a URL.
        with pa.OSFile(str(path.absolute())) as file:
            yield pyarrow.parquet.ParquetFile(
                file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
            )
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError) as error:
        raise files.damaged(path, error) from error


def batches(path: Path) -> Iterator[Any]:
    """The rows as Arrow batches. pandas notes an index that counts, and stores no column for it."""
    with opened(path) as file:
        indexes = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
        counting = [
            index
            for index in indexes
            if isinstance(index, dict)
            and index["name"] not in (None, *file.schema_arrow.names)
            and len(range(index["start"], index["stop"], index["step"])) == file.metadata.num_rows
        ]
        done = 0
        for batch in file.iter_batches(use_threads=False):
            for index in counting:
                ids = index["start"] + index["step"] * np.arange(done, done + len(batch))
                batch = batch.add_column(0, str(index["name"]), pa.array(ids))
            done += len(batch)
            yield batch


def geometry(path: Path) -> dict[str, Any] | None:
    """GeoParquet's description of the geometry, also for Parquet's own type; else None."""
    if not path.is_file() or not files.magic(path).startswith(b"PAR1"):
        return None
    with opened(path) as file:
        metadata = file.metadata.metadata or {}
        if b"geo" in metadata:
            return dict(json.loads(metadata[b"geo"]))
        columns = {
            name: {"encoding": "WKB", "crs": crs} for name, crs in _native_columns(file, metadata)
        }
    return {"primary_column": next(iter(columns)), "columns": columns} if columns else None


def _native_columns(file: Any, metadata: dict[bytes, bytes]) -> Iterator[tuple[str, object]]:
    for column in file.schema:
        described = json.loads(column.logical_type.to_json())
        if described.get("Type") in ("Geometry", "Geography"):
            crs = described.get("crs") or geodesy.LON_LAT
            form, _, key = str(crs).partition(":")
            if form == "srid":
                crs = None if key == "0" else f"EPSG:{key}"
            elif form == "projjson":
                crs = metadata.get(key.encode(), key.encode()).decode()
            yield column.path, crs
    for field in file.schema_arrow:
        about = field.metadata or {}
        if about.get(b"ARROW:extension:name") == b"geoarrow.wkb":
            yield field.name, json.loads(about.get(b"ARROW:extension:metadata") or "{}").get("crs")


def crs(path: Path, described: dict[str, Any]) -> str | None:
    """The CRS of a geometry column."""
    try:
        return geodesy.crs_text(described.get("crs", geodesy.LON_LAT))
    except ParameterError as error:
        raise InputError(
            f"{path} states a CRS that is not known, {str(described['crs'])[:60]!r}. Export it "
            "with an EPSG code."
        ) from error
