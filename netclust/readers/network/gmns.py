"""GMNS, the General Modeling Network Specification: an edge list with conventions of its own."""

from pathlib import Path

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.readers.tabular import tables
from netclust.readers.tabular.tables import Table


def is_links(table: Table | None) -> bool:
    names = ("link id", "from node id", "to node id")
    return table is not None and all(table.find(name) is not None for name in names)


def crs_beside(path: Path | None) -> str | None:
    """The CRS that config.csv states for the links in this file."""
    if path is None or not (file := path.with_name("config.csv")).is_file():
        return None
    config = tables.read_table(file, header=True)
    if (column := config.find("crs")) is None:
        return None
    text = config.frame[column].astype("string").fillna("").iloc[0].strip()
    try:
        return geodesy.crs_text(text or None)
    except ParameterError as error:
        raise InputError(
            f"{file} states a CRS that is not known, {text[:60]!r}. Name the right one with "
            "`network_crs=`."
        ) from error
