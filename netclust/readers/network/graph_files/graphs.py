"""NetworkX graphs, those of osmnx included, and GraphML files.

A `Draft` is a network as its source lists it, in which each direction or copy of a street is still
an edge. An edge's *curve* is its vertices from its node u to its node v.

osmnx is the library that makes graphs of OpenStreetMap data, and momepy one that makes them of GIS
layers.

`stated.weighed` gives each edge its *weight*, the cost of travelling it. `columns.tidied` gives
each column one plain type, and `columns.exact_ids` makes integers of ids if that loses nothing.
`drafts.traced` records the rows that results quote, and `drafts.noted` a count for the user.
"""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers import files
from netclust.readers.network import columns, coordinates, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.graph_files import geometries, stated
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

#: The attribute of a graph that says, for messages, where it came from.
SOURCE = "netclust_source"
#: The usual names of a node's coordinates.
_AXES = (("x", "y"), ("X", "Y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"),
         ("Longitude", "Latitude"))  # fmt: skip
#: Attributes that describe one direction of an edge, and would mislead on the merged street.
_DIRECTIONAL = ["geometry", "from", "to", "reversed"]
#: In characters: how much an error quotes of a CRS that is not known.
_QUOTED_CRS = 60

_UNLOCATED = Note.counting(
    "nodes-unlocated",
    Level.NOTICE,
    "nodes without coordinates, so that points can only be given as positions on edges",
)


def read_graphml(path: Path, crs: str | None) -> Draft:
    """Read a GraphML file, giving each edge the file's default for any attribute it lacks."""
    import networkx as nx

    try:
        with files.open_bytes(path) as file, warnings.catch_warnings(action="ignore"):
            # An edge's id is only a label. As a key, a repeated one would overwrite an edge.
            # NetworkX makes up a new key for an edge whose key is None. `force_multigraph` gives
            # one kind of graph whether or not the file has parallel edges.
            graph = nx.read_graphml(file, edge_key_type=lambda _: None, force_multigraph=True)
    except InputError:  # it explains itself, and as a ValueError would be caught below
        raise
    except (SyntaxError, ValueError, LookupError, nx.NetworkXError) as error:
        raise files.damaged(path, error) from error
    for *_, attributes in graph.edges(data=True):
        for name, value in graph.graph.get("edge_default", {}).items():
            attributes.setdefault(name, value)
        attributes.update({name: _unlisted(value) for name, value in attributes.items()})
    return read(graph, crs, str(path))


def _unlisted(value: object) -> object:
    """Return the list that a text spells, and any other value as it is.

    osmnx saves a list in GraphML as Python prints it, such as "['a', 'b']".
    """
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        try:
            return ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError):
            pass
    return value


def read(graph: Any, crs: str | None, source: str) -> Draft:
    """Read any of NetworkX's graphs, which messages call `source`.

    `crs` overrules any that the graph states. The network has coordinates only if every node that
    has an edge has them. Its weights come from the edges' attributes, or else from their geometry.
    """
    edges = list(graph.edges(data=True))
    if not edges:
        raise InputError(f"There are no edges in {source}. Give a graph with at least one.")
    checks.within_limit(f"edges in {source}", len(edges))
    number = {node: at for at, node in enumerate(graph)}
    u = np.array([number[tail] for tail, _, _ in edges], np.int32)
    v = np.array([number[head] for _, head, _ in edges], np.int32)
    frame = pd.DataFrame([attributes for _, _, attributes in edges], index=range(len(edges)))

    def locate(edge: int) -> str:
        """Name an edge by its nodes, since a graph has no rows."""
        tail, head, _ = edges[edge]
        return f"the edge from {tail} to {head}"

    xy, x_name = _places(graph, source)
    located = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    # With no CRS, an x that is named like a longitude means longitude and latitude.
    crs = stated.default_crs(crs or _own_crs(graph, source), x_name)
    network = Network(
        u,
        v,
        weight=np.zeros(len(edges)),  # until `stated.weighed` finds the graph's own
        n_nodes=len(number),
        node_ids=columns.exact_ids(pd.Series([str(node) for node in graph], dtype="string")),
        columns=columns.tidied(frame.drop(columns=_DIRECTIONAL, errors="ignore")),
        source=source,
    )
    assert network.node_ids is not None
    # Results lead back to the user's own rows. A graph has none, so each edge stands for one.
    ends = pd.DataFrame({"u": network.node_ids[u], "v": network.node_ids[v]})
    network = drafts.traced(network, pd.concat([ends, network.columns], axis=1))
    if located[u].all() and located[v].all():
        network = replace(network, xy=xy, crs=crs)
        if "geometry" in frame:
            shapes = geometries.in_column(Table(frame, source, locate=locate), "geometry")
            curves = coordinates.curves_between_nodes(network, shapes)
            network = replace(network, curves=curves)
    elif located.any():  # a graph with no coordinates at all is ordinary, and needs no note
        network = drafts.noted(network, {_UNLOCATED: int((~located).sum())})
    # A directed graph's opposite edges may be one street. For any other, None says that each street
    # is listed once, so that no opposite edges are merged.
    return stated.weighed(Draft(network, locate), directed=True if graph.is_directed() else None)


def _own_crs(graph: Any, source: str) -> str | None:
    """Return the CRS that a graph states, as osmnx's do, and refuse one that is not known."""
    try:
        return geodesy.crs_text(graph.graph.get("crs") or None)
    except ParameterError as error:
        quoted = str(graph.graph["crs"])[:_QUOTED_CRS]
        raise InputError(
            f"{source} states a CRS that is not known, {quoted!r}. Name the "
            "right one with `network_crs=`."
        ) from error


def _places(graph: Any, source: str) -> tuple[Floats, str]:
    """Return where each node is, or NaN, and the name of any attribute that gave x.

    The coordinates are the first pair of `_AXES` that the nodes have. With no such pair the name is
    empty, and `_position` looks for them elsewhere. NumPy stores a missing one, None, as NaN.
    """
    names = {name for _, attributes in graph.nodes(data=True) for name in attributes}
    x, y = next((axes for axes in _AXES if names.issuperset(axes)), ("", ""))
    xy = np.full((len(graph), 2), np.nan)
    for at, (node, attributes) in enumerate(graph.nodes(data=True)):
        place = (attributes.get(x), attributes.get(y)) if x else _position(node, attributes)
        try:
            xy[at] = place[0], place[1]
        except (TypeError, ValueError, LookupError) as error:
            raise InputError(
                f"Node {node} of {source} is at {place!r}, which is not a pair of numbers. Mend it."
            ) from error
    return xy, x


def _position(node: object, attributes: Mapping[str, Any]) -> Any:
    """Return NetworkX's `pos`, or a node that is its own coordinates, as in momepy and grids.

    A node that is a tuple of two or three numbers is x, y and any height. (None, None) means that
    the node has no place.
    """
    if "pos" in attributes:
        return attributes["pos"]
    if isinstance(node, tuple) and all(isinstance(part, Real) for part in node):
        return node if len(node) in (2, 3) else (None, None)
    return None, None
