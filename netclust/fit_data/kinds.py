"""The three kinds of input that can be clustered.

`is_instance` takes a class by the names of its module and itself, so as not to import the module.
"""

import os
from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN, METRICS
from netclust.model import checks
from netclust.model.checks import is_instance
from netclust.model.network import Network
from netclust.model.points import Points
from netclust.store.store import Store
from netclust.tree_clustering.forest import Forest

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from scipy.sparse import sparray, spmatrix

#: Rows in a store or in memory. A GeoDataFrame is a DataFrame.
Rows: TypeAlias = "Store | Points | pd.DataFrame | ArrayLike"
#: Whatever can be clustered.
Data: TypeAlias = "Rows | Forest | sparray | spmatrix | nx.Graph"

#: Points on a network, in a store.
STORE = "store"
#: Rows in memory, between which distances are straight lines.
ARRAY = "array"
#: Nodes and the distances between some pairs of them.
GRAPH = "graph"


def is_located(X: object) -> bool:
    """Tell whether coordinates come with a CRS, and perhaps with rows that have none."""
    return isinstance(X, Points) or any(
        is_instance(X, "geopandas", name) for name in ("GeoDataFrame", "GeoSeries")
    )


def kind_of(X: object) -> str:
    """Return `STORE`, `GRAPH` or `ARRAY`. A path or a bare network is refused."""
    if isinstance(X, str | os.PathLike):
        raise InputError(f"{X} is a path. Give nc.open(path) for a store, or nc.read_points(path).")
    if isinstance(X, Network):
        raise InputError("A network has no points. Build a store with nc.build, and nc.open it.")
    if isinstance(X, Store):
        return STORE
    is_sparse = any(is_instance(X, "scipy.sparse", name) for name in ("sparray", "spmatrix"))
    if is_sparse or isinstance(X, Forest) or is_instance(X, "networkx", "Graph"):
        return GRAPH
    return ARRAY


def check_metric(kind: str, metric: str) -> None:
    """Refuse an unknown metric, or one for a kind of input that has its own distances."""
    if checks.one_of("metric", metric, METRICS) != EUCLIDEAN and kind != ARRAY:
        raise ParameterError(f"A {kind} has its own distances, so metric={metric!r} cannot apply.")
