"""Classes of road, such as motorway or local, and the lines whose class says they are no street.

A city's centreline file often holds its rivers, railways and boundaries too, told apart from the
streets only by a column of classes.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from netclust.model import column_names
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust_storage.compiling import Flags

#: The columns that may hold OpenStreetMap's kinds of highway: its own, Geofabrik's and Overture's.
OSM_COLUMNS = ("highway", "fclass", "class")
#: Every column that may hold a class of road, the likeliest first.
COLUMNS = (
    *OSM_COLUMNS,
    "road class",
    "functional class",
    "road type",
    "func class",
    "rd class",
    "st class",
    "street class",
    "classification",
    "mtfcc",
    "feature code desc",
    "fcode desc",
    "feature type",
    "facility type",
    "link type name",
    "road function",
    "function",
    "form of way",
    "type",
)
# The codes are the US Census's for water, rail, boundaries, power lines and pipelines.
_NOT_A_STREET = re.compile(
    r"\b(rivers?|streams?|creeks?|canals?|tributary|waterways?|water ?course|shore ?line|"
    r"coast ?line|rail|rail ?ways?|rail ?roads?|boundary|boundaries|geostatistical|"
    r"(hydro|power|pipe|transmission) ?lines?|[hrpl]\d{4})\b"
)
# A class such as "Boundary Road" is a street all the same.
_A_STREET = re.compile(r"\b(road|street|crossing|bridge)\b")
# In classes: a column with more holds names or ids.
_MOST_CLASSES = 100
# As a share of the edges: a network with this many lines that are no streets is meant to have them.
_NEARLY_ALL = 0.9


def columns_of(table: pd.DataFrame | None) -> list[Hashable]:
    """Return the table's columns whose names say that they hold a class, the likeliest first."""
    return [] if table is None else column_names.find_all(table.columns, COLUMNS)


def class_column(table: pd.DataFrame | None) -> Hashable | None:
    """Return the likeliest column that really divides the edges into a few classes."""
    for column in columns_of(table):
        assert table is not None
        if 1 < table[column].nunique(dropna=False) <= _MOST_CLASSES:
            return column
    return None


def non_streets(network: Network) -> Note | None:
    """Warn of rivers, railways and boundaries among the streets, naming their classes.

    A network that is nearly all such lines, or that was joined from two, is meant to have them.
    """
    # Joining two networks is what marks some edges as `snappable` and others not.
    if network.columns is None or network.snappable is not None:
        return None
    for column in columns_of(network.columns):
        of_edges, classes = pd.factorize(network.columns[column], sort=True)
        is_no_street: Flags = np.array([_is_no_street(name) for name in classes], bool)
        # `of_edges` has each edge's place in `classes`, or -1 if its class is blank.
        count = np.count_nonzero(is_no_street[of_edges[of_edges >= 0]])
        if 0 < count < _NEARLY_ALL * network.n_edges:
            return _warning(column, sorted({str(name).strip() for name in classes[is_no_street]}))
    return None


def _is_no_street(class_name: object) -> bool:
    text = str(class_name).casefold().replace("_", " ")
    # This is tested first, as its word "road" would otherwise make it a street.
    if re.search(r"\brail road\b", text):
        return True
    return bool(_NOT_A_STREET.search(text)) and not _A_STREET.search(text)


def _warning(column: Hashable, classes: list[str]) -> Note:
    """Word the warning, with the very condition that would leave those lines out."""
    quoted_column = column if str(column).isidentifier() else f'"{column}"'
    quoted_classes = ", ".join("'" + name.replace("'", "''") + "'" for name in classes)
    # The condition is SQL. Without coalesce, NOT IN would drop the lines of no class too.
    condition = f"coalesce({quoted_column}, '') NOT IN ({quoted_classes})"
    return Note(
        "lines-are-not-streets",
        Level.WARNING,
        f"Some lines of the network do not seem to be streets: their {column} is "
        f"{' or '.join(classes)}. They count as streets here, so they take events, make junctions "
        "and carry trips.",
        f"To leave them out, add `network_where={condition!r}`.",
    )
