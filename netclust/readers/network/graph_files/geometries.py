"""Lines in a column of a table, as WKT or WKB, plain or with the SRID that PostGIS adds.

WKT and WKB are the standard text and binary forms of a shape, and an *SRID* is the number of its
CRS.

A table's *notes* count, for the user, what reading passed over. `checks.first` gives the index of
the first true flag, or None.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy
from netclust.notes import Level, Note
from netclust.readers import numerals
from netclust.readers.georeferencing.coordinates import geometry_kind
from netclust.readers.gis import curves
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array

#: The usual names of a column of shapes, the likeliest first.
_NAMES = ("geometry", "wkt", "geom", "the geom", "shape", "geometry wkt")
#: What PostGIS puts before WKT to say its CRS.
_SRID = r"(?i)^SRID=(\d{1,9});"
#: In characters: how much of a bad cell an error quotes.
_QUOTED = 40


class Drawn(NamedTuple):
    """A table, and each row's shape if it has a column of lines."""

    #: Without the column that held the shapes.
    table: Table
    shapes: Array | None
    crs: str | None


def taken_from(table: Table, crs: str | None) -> Drawn:
    """Take out the first column that has lines. Their CRS is as stated, or else their own.

    Columns with the usual names are tried first, and then any whose first value looks like a shape.
    One with a usual name and no lines stays in the table, and a note counts its cells. If no column
    has lines, `shapes` is None.
    """
    # Of two columns with one name the first stays, so that a name picks out a single column.
    table = replace(table, frame=table.frame.loc[:, ~table.frame.columns.duplicated()])
    named = [name for name in map(table.find, _NAMES) if name is not None]
    for column in dict.fromkeys([*named, *table.frame]):
        if column not in named and geometry_kind(table, column) != "shape":
            continue
        shapes, is_bad = _parsed(table.frame[column])
        if (shapely.get_dimensions(shapes) == 1).any():  # lines have one dimension
            _refuse_bad(table, column, is_bad)
            rest = replace(table, frame=table.frame.drop(columns=column))
            return Drawn(rest, shapes, crs or _own_crs(table, shapes))
        if column in named:
            phrase = f"cells of column {column!r} that are not lines in WKT or WKB, ignored"
            note = Note.counting("shapes-unreadable", Level.NOTICE, phrase)
            count = int((is_bad | ~shapely.is_missing(shapes)).sum())
            table = replace(table, notes={**table.notes, note: count})
    return Drawn(table, shapes=None, crs=crs)


def in_column(table: Table, column: Hashable) -> Array:
    """Return a column's shapes, with None for a blank, and refuse a cell that is not one."""
    shapes, is_bad = _parsed(table.frame[column])
    _refuse_bad(table, column, is_bad)
    return shapes


def _parsed(values: pd.Series) -> tuple[Array, Array]:
    """Return the shapes, with None for a blank or a bad cell, and which cells are bad."""
    cells = values.to_numpy(object, na_value=None)
    is_shape = shapely.is_geometry(cells)
    shapes = np.where(is_shape, cells, np.array(None))
    # The other cells become text, with any bytes in hexadecimal, and are indexed by their rows.
    written = [cell.hex() if isinstance(cell, bytes) else cell for cell in cells[~is_shape]]
    text = pd.Series(written, index=np.flatnonzero(~is_shape), dtype="string")
    text = text.str.strip().fillna("")
    # Blanks, and the words that stand for a missing value, are not bad cells.
    text = text[~text.str.lower().isin(numerals.MISSING)]
    # Databases put \x or 0x before bytes that they write in hexadecimal.
    text = text.str.replace(r"^(\\x|0x)", "", regex=True)
    # WKB begins with a byte that gives its byte order, 0 or 1.
    is_wkb = text.str.fullmatch("0[01][0-9A-Fa-f]+")
    wkb = text[is_wkb]
    # `curves.parse` also reads arcs, which Shapely does not.
    shapes[wkb.index] = curves.parse(shapely.from_wkb, wkb.to_numpy(object))
    wkt = text[~is_wkb]
    bare = wkt.str.replace(_SRID, "", regex=True)
    shapes[wkt.index] = curves.parse(shapely.from_wkt, bare.to_numpy(object))
    # Shapely does not read the SRID before WKT, so it was taken off, and is now set on the shape.
    codes = wkt[bare != wkt].str.extract(_SRID)[0]
    shapes[codes.index] = shapely.set_srid(shapes[codes.index], codes.to_numpy(np.intc))
    is_written = np.zeros(len(cells), bool)
    is_written[text.index] = True
    return shapes, is_written & shapely.is_missing(shapes)


def _refuse_bad(table: Table, column: Hashable, is_bad: Array) -> None:
    """Raise an error that quotes the first bad cell of a column, if it has one."""
    if (row := checks.first(is_bad)) is not None:
        raise InputError(
            f"{table.where(row)} has {str(table.frame[column].iloc[row])[:_QUOTED]!r} in column "
            f"{column!r}, which is not WKT or WKB. Mend or remove that row."
        )


def _own_crs(table: Table, shapes: Array) -> str | None:
    """Return the CRS that the shapes' SRID names, if they have one. They must all agree.

    The result is None if no shape has an SRID. One is read as a code of the EPSG registry.
    """
    codes = np.unique(shapely.get_srid(shapes))
    codes = codes[codes > 0]  # Shapely gives 0 for no SRID, and -1 for no shape
    if len(codes) > 1:
        raise InputError(
            f"The lines of {table.source} have different SRIDs: {codes[0]} and {codes[1]}. Export "
            "them in one CRS."
        )
    try:
        return geodesy.crs_text(int(codes[0])) if len(codes) else None
    except ParameterError as error:
        raise InputError(
            f"The lines of {table.source} have the SRID {codes[0]}, which is not an EPSG code. "
            "Name their CRS with `network_crs=`."
        ) from error
