"""Telling what kind of source was given, and handing it to its reader.

Each reader is imported only when it is needed, as several bring a large library with them.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.model.checks import is_instance
from netclust.model.network import Network
from netclust.readers import files
from netclust.readers.gis import layers
from netclust.readers.network import columns, gmns, other_formats, texts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import osm_access
from netclust.readers.osm import osm_files
from netclust.readers.tabular import tables
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array

_STORE_MAGIC = b"NETCLUST"
_FLAGS = {
    "crs": "network-crs",
    "join_crossings": "join-crossings",
    "encoding": "network-encoding",
    "decimal": "network-decimal",
}
_NEVER_REFUSED = (
    "network_type", "ignore_barriers", "one_way", "one_way_column", "fallback_encoding",
    "fallback_decimal",
)  # fmt: skip
_OF_LINES = ("crs", "ends", "tolerance", "join_crossings", "levels", "decimal")


class Hints(NamedTuple):
    """What the user said about the source. `read_network` describes each."""

    network_type: str = osm_access.USUAL_TYPE
    layer: str | None = None
    crs: object = None
    nodes: "files.FilePath | pd.DataFrame | None" = None
    ends: columns.Pair | None = None
    tolerance: float | str | None = None
    join_crossings: bool = False
    levels: str | columns.Pair | None = None
    encoding: str | None = None
    decimal: str | None = None
    #: What the user said about the points, for files that do not show how they are written.
    fallback_encoding: str | None = None
    fallback_decimal: str | None = None
    ignore_barriers: bool = False
    one_way: bool = False
    one_way_column: str | None = None

    @property
    def wants_directions(self) -> bool:
        return self.one_way or self.one_way_column is not None

    def allow(self, kind: str, *names: str) -> None:
        """Refuse any other option, as one that did nothing would pass for having worked."""
        for name, value in self._asdict().items():
            if value is not None and value is not False and name not in (*_NEVER_REFUSED, *names):
                raise ParameterError(
                    f"--{_FLAGS.get(name, name)} ({name}=) does not apply to {kind}. Leave it out."
                )

    def stated_crs(self) -> str | None:
        return geodesy.crs_text(self.crs)

    @property
    def writing(self) -> texts.Writing:
        return texts.Writing(*(getattr(self, name) for name in texts.Writing._fields))


def draft_of(source: Any, hints: Hints) -> Draft:
    hints.writing.check()
    if isinstance(source, str | os.PathLike):
        return _from_file(files.existing(source, folder=True), hints)
    if is_instance(source, "netclust.store.store", "Store"):
        from netclust.store.contents import network_of

        source = network_of(source)
    if isinstance(source, Draft):
        hints.allow("a download", "crs")
        return source
    if isinstance(source, Network):
        hints.allow("a network that has been read already")
        return Draft(source, lambda edge: f"edge {edge} (counting from 0)", is_directed=None)
    if is_instance(source, "networkx", "Graph"):
        from netclust.readers.network.graph_files import graphs

        hints.allow("a graph", "crs")
        return graphs.read(source, hints.stated_crs(), source.graph.get(graphs.SOURCE, "the graph"))
    if is_instance(source, "geopandas", "GeoSeries"):
        source = source.to_frame("geometry").set_geometry("geometry")
    if isinstance(source, pd.DataFrame):
        if len(source) == 0:
            raise InputError("The table of edges has no rows. Give at least one.")
        hints.allow("a table in memory", "nodes", "encoding", *_OF_LINES)
        if getattr(source, "active_geometry_name", None) is not None:
            return _from_layer(_unindexed(source), "the GeoDataFrame", hints)
        table = hints.writing.marked(Table(_unindexed(source), "the DataFrame"))
        return _from_table(table, None, hints)
    raise InputError(
        f"A network cannot be read from {type(source).__name__}. Give a path, a NetworkX graph, a "
        "GeoDataFrame of lines, a DataFrame of edges or a store; for arrays, Network.from_edges."
    )


def _unindexed(frame: pd.DataFrame) -> pd.DataFrame:
    """osmnx keeps node ids in the index."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def _from_file(path: Path, hints: Hints) -> Draft:
    if path.is_file() and files.magic(path).startswith(_STORE_MAGIC):
        from netclust.store.store import open as open_store

        with open_store(path) as store:
            return draft_of(store, hints)
    if osm_files.is_osm(path):
        from netclust.readers.network.openstreetmap import osm

        hints.allow("an OpenStreetMap file")
        rules = osm.Rules(hints.network_type, hints.ignore_barriers, one_way=hints.wants_directions)
        return osm.read(path, rules)
    other_formats.refuse(path)
    if layers.is_layer(path):
        frame = hints.writing.layer(path, hints.layer)
        return _from_layer(_unindexed(frame), str(path), hints, frame.attrs.get("notes"))

    from netclust.readers.network.graph_files import graphs, research_files, tntp

    path = research_files.edge_file(path)
    is_text = not (tables.is_parquet(path) or files.magic(path).startswith(files.ZIP_MAGIC))
    if files.suffix(path) == ".graphml" or (is_text and b"<graphml" in files.head(path)):
        hints.allow("GraphML", "crs")
        return graphs.read_graphml(path, hints.stated_crs())
    if research_files.is_cedge(path):
        hints.allow("a cedge file", "crs", "nodes", "encoding", "decimal")
        return research_files.read_cedge(path, _node_file(hints), hints.stated_crs(), hints.writing)
    if is_text and tntp.is_tntp(path):
        hints.allow("a TNTP file", "crs", "nodes")
        return tntp.read(path, _node_file(hints), hints.stated_crs(), hints.writing)
    if is_text and research_files.is_dimacs(path):
        hints.allow("a DIMACS file", "crs", "nodes")
        return research_files.read_dimacs(path, _node_file(hints), hints.stated_crs())
    return _from_table(hints.writing.table(path, hints.layer, _has_ends), path, hints)


def _has_ends(table: Table) -> bool:
    return columns.end_columns(table) is not None


def _node_file(hints: Hints) -> Path | None:
    if hints.nodes is not None and not isinstance(hints.nodes, str | os.PathLike):
        raise ParameterError(f"nodes must be the path of a file, not {type(hints.nodes).__name__}.")
    return None if hints.nodes is None else files.existing(hints.nodes)


def _from_layer(
    frame: Any, source: str, hints: Hints, notes: Mapping[str, int] | None = None
) -> Draft:
    attributes = pd.DataFrame(frame.drop(columns=frame.select_dtypes("geometry").columns))
    crs = hints.stated_crs() or geodesy.crs_text(frame.crs)
    table = hints.writing.marked(Table(attributes, source, notes=notes or {}))
    return _from_lines(table, frame.geometry.to_numpy(), crs, hints)


def _from_lines(table: Table, shapes: Array, crs: str | None, hints: Hints) -> Draft:
    from netclust.readers.network.lines import line_layers

    hints.allow("a layer of lines", "layer", "encoding", *_OF_LINES)
    joining = line_layers.Joining(hints.tolerance, hints.join_crossings, hints.ends, hints.levels)
    return line_layers.read(table, shapes, crs, joining)


def _from_table(table: Table, path: Path | None, hints: Hints) -> Draft:
    from netclust.readers.network.graph_files import edge_lists, geometries

    crs = hints.stated_crs()
    if crs is None and gmns.is_links(table):
        is_located = geometries.taken_from(table, None).shapes is not None
        if is_located or _node_table(path, hints) is not None:
            crs = gmns.crs_beside(path)
    table, shapes, crs = drawn = geometries.taken_from(table, crs)
    has_blanks = shapes is not None and pd.isna(shapes).any()
    needs_nodes = has_blanks and columns.end_columns(table, hints.ends) is not None
    if hints.nodes is None and not (needs_nodes and _node_table(path, hints) is not None):
        lines = edge_lists.as_lines(drawn, hints.ends)
        if lines is not None and lines.shapes is not None:
            return _from_lines(lines.table, lines.shapes, lines.crs, hints)
    hints.allow("an edge list", "layer", "crs", "nodes", "ends", "encoding", "decimal")
    return edge_lists.read(table, _node_table(path, hints), crs, hints.ends, shapes=shapes)


def _node_table(edges: Path | None, hints: Hints) -> Table | None:
    """The nodes that the user gave, or those in a file named like the edges', if it has any."""
    from netclust.readers.network.graph_files import edge_lists

    if isinstance(hints.nodes, pd.DataFrame):
        return hints.writing.marked(Table(_unindexed(hints.nodes), "the table of nodes"))
    if (path := _node_file(hints)) is not None:
        return hints.writing.table(path, suits=edge_lists.locates_nodes)
    if edges is None:
        return None
    path = edges.with_name(re.sub("Edge|Link", "Node", re.sub("edge|link", "node", edges.name)))
    if path == edges or not path.is_file():
        return None
    table = hints.writing.table(path, suits=edge_lists.locates_nodes)
    return table if edge_lists.locates_nodes(table) else None
