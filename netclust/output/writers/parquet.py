"""Parquet, which is GeoParquet if the rows have shapes.

A *layer* is a table that comes in chunks of rows. Its `kind` is the type of its shapes, or None.
"""

import json
from collections import Counter
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

from netclust.output.writers.layer import Layer, arrow_tables
from netclust.structures import background

# Arrow gives up a column's dictionary of distinct values at this size. At its usual 1 MiB, trying
# one for ids, coordinates and shapes takes over half the time, and makes the file a fifth larger.
_DICTIONARY_BYTES = 1 << 16


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    """Write the only layer, a chunk at a time. Parquet keeps every type, so nothing is noted.

    `verbatim` (leave text as it came) and `notes` (a count of changes) are unused. They are here
    because the writers of all formats are called alike.
    """
    [layer] = layers
    tables = arrow_tables(layer)
    table = next(tables)
    schema = table.schema
    if layer.kind is not None:
        # `arrow_tables` puts the shapes in the last column.
        schema = schema.with_metadata(
            {"geo": _geo_metadata(layer, geometry_column=schema.names[-1])}
        )
    # Given a name, Arrow would try it as a URL.
    with (
        path.open("wb") as file,
        pq.ParquetWriter(
            file, schema, compression="zstd", dictionary_pagesize_limit=_DICTIONARY_BYTES
        ) as writer,
    ):
        while table is not None:  # the next table is made while this one is written
            # The write starts on another thread if one is free. `finish` waits for it, or else does
            # it then.
            with background.started(partial(writer.write_table, table)) as finish:
                table = next(tables, None)
                finish()


def _geo_metadata(layer: Layer, geometry_column: str) -> str:
    """Return the JSON that makes a file GeoParquet 1.0, in which a null CRS is an unknown one."""
    import pyproj

    crs = None if layer.crs is None else pyproj.CRS.from_user_input(layer.crs).to_json_dict()
    columns = {geometry_column: {"encoding": "WKB", "geometry_types": [layer.kind], "crs": crs}}
    return json.dumps({"version": "1.0.0", "primary_column": geometry_column, "columns": columns})
