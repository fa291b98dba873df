"""The names and true lengths of parts of edges."""

from typing import Any

import pandas as pd

from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats, Ints

_NAME_COLUMNS = ("name", "street", "street_name", "road_name", "st_name", "full_name", "nom")


def names(network: Network) -> Any:
    """Of every edge, as a pandas array of text; None if the network names none."""
    if network.columns is None:
        return None
    column = Table(network.columns, network.source).find(*_NAME_COLUMNS)
    return None if column is None else network.columns[column].astype("string").array


def lengths(source: Source, edge: Ints, span: Floats) -> Floats:
    """Of parts of edges that cover this `span` of their weights: in metres, if those are known."""
    network, ruler = source.network, source.ruler
    assert network is not None
    # A stated length is truer than a straight line, but weights may be more than lengths.
    is_stated = network.unit == units.METRES and network.curves is None
    if network.crs is None or ruler is None or is_stated:
        return span
    return ratio(span, network.weight[edge]) * ruler.lengths[edge]


def table(source: Source, edge: Ints, start: Floats, end: Floats, named: Any) -> pd.DataFrame:
    """`named` is what `names` gave."""
    parts = pd.DataFrame({"edge": edge, "start": start, "end": end})
    parts["length"] = lengths(source, edge, end - start)
    return parts if named is None else parts.assign(name=named[edge])
