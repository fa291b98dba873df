"""Telling what kind of source was given for a network, and handing it to its reader.

Every reader returns a `Draft`: the network as its source lists it, before it is weighed and the
copies of its streets are merged. *Hints* are the user's options for reading it. Each reader is
imported only when it is needed, as several bring a large library with them.

A *store* is netclust's own file of a network and its points. A *layer* is a GIS table with a shape
in each row, and a `Drawn` is a plain table with any shapes and CRS that were found in it. GMNS,
TNTP, DIMACS and cedge are formats of transport models and of research; GMNS calls edges *links*.

`is_instance` tests for a class by its module and its name, without importing that module.
`selection.read_rows` keeps the rows that meet the user's condition, `network_where`, and hands them
and their shapes to the function that it is given.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from netclust.errors import InputError
from netclust.model import geodesy, input_files, length_names
from netclust.model.checks import is_instance
from netclust.model.network import Network
from netclust.options.declaring import OptionError, filled, refuse
from netclust.options.inputs import NetworkReading
from netclust.readers import files
from netclust.readers.gis import layers
from netclust.readers.network import columns, feature_ids, gmns, other_formats, selection, texts
from netclust.readers.network.drafts import Draft
from netclust.readers.osm_formats import osm_files
from netclust.readers.tabular import tables
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    from netclust.readers.network.graph_files.geometries import Drawn

#: The bytes that a store's file begins with.
_STORE_MAGIC = b"NETCLUST"
#: The options that say how a file's text is written.
_TEXT_OPTIONS = ("network_encoding", "network_decimal")
#: The options that say where lines are, and which of them meet.
_LINE_OPTIONS = ("network_crs", "ends", "tolerance", "join_crossings", "levels")
#: The options that only some kinds of source take.
_PARTICULAR_OPTIONS = ("layer", "nodes", *_TEXT_OPTIONS, *_LINE_OPTIONS)


class Hints(NetworkReading, total=False):
    """The options for reading a network, with the default of each that was not given."""

    #: What the user said about the points, for files that do not show how they are written.
    fallback_encoding: str | None
    fallback_decimal: str | None


def hints_of(
    options: Mapping[str, Any], encoding: str | None = None, decimal: str | None = None
) -> Hints:
    """Return the user's options for reading a network, completed and in a standard form.

    An option that was not given gets its default, and `ends`, the two columns of node ids, becomes
    a pair. `encoding` and `decimal` are those stated for the points. They are the fallback for
    network files that do not show their own, unless the user stated others for the network.
    """
    hints = cast(Hints, filled(NetworkReading, options))
    if isinstance(ends := hints["ends"], str):
        start, comma, end = ends.partition(",")
        if not comma:
            raise OptionError("ends", f"must name two columns, as in from,to; not {ends!r}.")
        hints["ends"] = start.strip(), end.strip()
    # A flag that may be repeated arrives as an empty list if it was not given.
    if isinstance(hints["network_where"], list | tuple) and not hints["network_where"]:
        hints["network_where"] = None
    hints["fallback_encoding"] = hints["network_encoding"] or encoding
    hints["fallback_decimal"] = hints["network_decimal"] or decimal
    return hints


def wants_directions(hints: Hints) -> bool:
    """Return whether the user asked to keep to one-way streets, or named their column."""
    return hints["one_way"] or hints["one_way_column"] is not None


def _allow(hints: Hints, kind: str, *names: str) -> None:
    """Raise an error if the user gave an option that does not apply to this kind of source.

    `names` are those of the `_PARTICULAR_OPTIONS` that this source takes, and `kind` is what the
    message calls the source. An option that is None or False counts as not given.
    """
    given = [name for name, value in hints.items() if value is not None and value is not False]
    misplaced = [name for name in given if name in _PARTICULAR_OPTIONS and name not in names]
    refuse(misplaced, f"to {kind}")


def _crs(hints: Hints) -> str | None:
    """Return the CRS that the user stated for the network, if any."""
    return geodesy.crs_text(hints["network_crs"])


def _writing(hints: Hints) -> texts.TextConventions:
    """Return what the user said of how the network's files are written.

    Its method `marked` gives a table the decimal mark, and `table` and `layer` read a file.
    """
    return texts.TextConventions(
        encoding=hints["network_encoding"],
        decimal=hints["network_decimal"],
        fallback_encoding=hints["fallback_encoding"],
        fallback_decimal=hints["fallback_decimal"],
    )


def _ends(hints: Hints) -> columns.Pair | None:
    """Return any columns of node ids that the user named. `hints_of` has made them a pair."""
    return cast("columns.Pair | None", hints["ends"])


def draft_of(source: Any, hints: Hints) -> Draft:
    """Read any source of a network with the reader for its kind."""
    _writing(hints).check()
    if isinstance(source, str | os.PathLike):
        return _from_file(files.existing(source, folder=True), hints)
    if is_instance(source, "netclust.store.store", "Store"):
        from netclust.store.contents import files_of, network_of

        # Record the store's files as inputs of this run.
        for path in files_of(source):
            input_files.record(path)
        # `for_user` keeps the edges' numbers as the user knew them, before any was cut.
        source = _numbered_as_stored(network_of(source, for_user=True))
    # Only a download from OpenStreetMap arrives as a draft already.
    if isinstance(source, Draft):
        _allow(hints, "a download", "network_crs")
        return source
    if isinstance(source, Network):
        _allow(hints, "a network that has been read already")
        return Draft(
            source,
            locate=lambda edge: f"edge {edge} (counting from 0)",
            is_directed=None,  # an edge's two nodes are in no particular order
            is_read_already=True,  # so the user may know its edges by their numbers
        )
    if is_instance(source, "networkx", "Graph"):
        from netclust.readers.network.graph_files import graphs

        _allow(hints, "a graph", "network_crs")
        # A graph may have an attribute that says what messages should call it.
        return graphs.read(source, _crs(hints), source.graph.get(graphs.SOURCE, "the graph"))
    if is_instance(source, "geopandas", "GeoSeries"):
        source = source.to_frame("geometry").set_geometry("geometry")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, hints)
    raise InputError(
        f"A network cannot be read from {type(source).__name__}. Give a path, a NetworkX graph, a "
        "GeoDataFrame of lines, a DataFrame of edges or a store; for arrays, Network.from_edges."
    )


def _numbered_as_stored(network: Network) -> Network:
    """Return a store's network without any outdated numbering of its edges.

    A network's `provenance.former_edges` lists its edges as they were before any was cut or
    dropped, so that points can go on naming them by number. A store's user knows the edges by their
    numbers in the store, so a list with another number of edges is discarded.
    """
    known = network.provenance
    if known is None or known.former_edges is None or len(known.former_edges) == network.n_edges:
        return network
    return replace(network, provenance=replace(known, former_edges=None))


def _from_frame(frame: pd.DataFrame, hints: Hints) -> Draft:
    """Read a GeoDataFrame as a layer, and any other DataFrame as a table."""
    if len(frame) == 0:
        raise InputError("The table of edges has no rows. Give at least one.")
    _allow(hints, "a table in memory", "nodes", *_TEXT_OPTIONS, *_LINE_OPTIONS)
    # Only a GeoDataFrame with a column of shapes has this, and asking needs no import of GeoPandas.
    if getattr(frame, "active_geometry_name", None) is not None:
        return _from_layer(_unindexed(frame), "the GeoDataFrame", hints)
    table = _writing(hints).marked(Table(_unindexed(frame), "the DataFrame"))
    return _from_table(table, path=None, hints=hints)


def _unindexed(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the named levels of a frame's index into columns, since osmnx keeps node ids there."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    if named:
        frame = frame.reset_index(named)
    return frame.reset_index(drop=True)


def _from_file(path: Path, hints: Hints) -> Draft:
    """Read a file or a folder, whose format is told mostly from its content."""
    if path.is_file() and files.magic(path).startswith(_STORE_MAGIC):
        from netclust.store.store import open as open_store

        with open_store(path) as store:
            return draft_of(store, hints)
    if osm_files.is_osm(path):
        from netclust.readers.network.osm_roads import osm

        _allow(hints, "an OpenStreetMap file")
        # These say which roads to take, such as "drive", whether routes may pass gates and
        # bollards, and whether streets keep their directions.
        rules = osm.Rules(
            hints["network_type"], hints["ignore_barriers"], one_way=wants_directions(hints)
        )
        return osm.read(path, rules)
    path = gmns.link_file(path)  # a GMNS folder stands for its link.csv; any other path stays
    # Raise an error that names the format, if it is a known one that netclust does not read.
    other_formats.refuse(path)
    if layers.is_layer(path):
        # `layer` picks one of the file's layers. The frame's notes count what its reader mended.
        frame = _writing(hints).layer(path, hints["layer"])
        draft = _from_layer(_unindexed(frame), str(path), hints, frame.attrs.get("notes"))
        # A GeoPackage's own ids of its rows are no column of the frame, so they are read apart.
        return feature_ids.added(draft, path, hints["layer"])
    return _from_graph_file(path, hints)


def _from_graph_file(path: Path, hints: Hints) -> Draft:
    """Read GraphML or one of the research formats. Any other file is taken for a table."""
    from netclust.readers.network.graph_files import graphs, research_files, tntp

    # The user may have named the file of nodes, or the folder, in place of the file of edges.
    path = research_files.edge_file(path)
    # Parquet and zipped files, such as workbooks, are not searched for the marks of a text format.
    is_text = not (tables.is_parquet(path) or files.magic(path).startswith(files.ZIP_MAGIC))
    if files.suffix(path) == ".graphml" or (is_text and b"<graphml" in files.head(path)):
        _allow(hints, "GraphML", "network_crs")
        return graphs.read_graphml(path, _crs(hints))
    if research_files.is_cedge(path):
        _allow(hints, "a cedge file", "network_crs", "nodes", *_TEXT_OPTIONS)
        return research_files.read_cedge(path, _node_file(hints), _crs(hints), _writing(hints))
    if is_text and tntp.is_tntp(path):
        _allow(hints, "a TNTP file", "network_crs", "nodes")
        return tntp.read(path, _node_file(hints), _crs(hints), _writing(hints))
    if is_text and research_files.is_dimacs(path):
        _allow(hints, "a DIMACS file", "network_crs", "nodes")
        return research_files.read_dimacs(path, _node_file(hints), _crs(hints))
    # In a workbook, `layer` names the sheet. Without it, the sheet that has node ids is taken.
    return _from_table(
        _writing(hints).table(path, sheet=hints["layer"], suits=_has_ends), path, hints
    )


def _has_ends(table: Table) -> bool:
    """Return whether a table names its edges' nodes, which tells the right sheet of a workbook."""
    return columns.end_columns(table) is not None


def _node_file(hints: Hints) -> Path | None:
    """Return the file of nodes that the user named, if any, where only a file will do."""
    if hints["nodes"] is not None and not isinstance(hints["nodes"], str | os.PathLike):
        raise OptionError(
            "nodes", f"must be the path of a file, not {type(hints['nodes']).__name__}."
        )
    return None if hints["nodes"] is None else files.existing(hints["nodes"])


def _from_layer(
    frame: Any, source: str, hints: Hints, notes: Mapping[str, int] | None = None
) -> Draft:
    """Read a GeoDataFrame of lines. `notes` count what was mended in reading it from a file."""
    # `source` is what messages call the layer. A CRS that the user stated overrules the frame's.
    attributes = pd.DataFrame(frame.drop(columns=frame.select_dtypes("geometry").columns))
    crs = _crs(hints) or geodesy.crs_text(frame.crs)
    table = _writing(hints).marked(Table(attributes, source, notes=notes or {}))

    def read(rows: Table, shapes: Array | None) -> Draft:
        """Join the lines that were selected."""
        assert shapes is not None
        if gmns.is_links(rows):  # GMNS flags the shapes that are drawn backward; turn those
            shapes = gmns.shapes_forward(rows, shapes)
        return _from_lines(rows, shapes, crs, hints)

    return selection.read_rows(table, frame.geometry.to_numpy(), hints["network_where"], read)


def _from_lines(table: Table, shapes: Array, crs: str | None, hints: Hints) -> Draft:
    """Join lines into a network. The table has their attributes, row for row."""
    from netclust.readers.network.lines import line_layers

    _allow(hints, "a layer of lines", "layer", *_TEXT_OPTIONS, *_LINE_OPTIONS)
    # `tolerance` is the widest gap to close, and `crossings` joins lines that cross with no shared
    # vertex. `ends` names columns of node ids, and `levels` those that keep bridges apart.
    joining = line_layers.LineJoining(
        tolerance=hints["tolerance"],
        crossings=hints["join_crossings"],
        ends=_ends(hints),
        levels=hints["levels"],
    )
    return line_layers.read(table, shapes, crs, joining)


def _from_table(table: Table, path: Path | None, hints: Hints) -> Draft:
    """Read a table of edges or of lines, perhaps GMNS. `path` is its file, or None in memory."""
    from netclust.readers.network.graph_files import edge_lists, geometries

    # The nodes are read at most once, and not at all if the rows' own shapes suffice.
    nodes = cache(lambda: _node_table(path, hints))
    if path is not None and gmns.is_links(table):
        table = gmns.with_geometries(table, path)
    # Take any column of lines out of the table. `shapes` is None if there is no such column.
    table, shapes, crs = geometries.taken_from(table, _crs(hints))
    if shapes is None and not table.has_header and _ends(hints) is None:
        # This comes before rows are selected, since a column of edge ids is recognised by counting
        # up without a gap.
        table = edge_lists.named_by_position(table)

    def read(rows: Table, their_shapes: Array | None) -> Draft:
        """Read the rows that were selected."""
        drawn = geometries.Drawn(rows, their_shapes, crs)
        if gmns.is_links(rows):
            return _from_gmns(drawn, gmns.GmnsConfig(path), nodes, hints)
        return _from_rows(drawn, nodes, hints)

    return selection.read_rows(table, shapes, hints["network_where"], read)


def _from_gmns(
    drawn: "Drawn", config: gmns.GmnsConfig, nodes: Callable[[], Table | None], hints: Hints
) -> Draft:
    """Read GMNS links, in the CRS and the units that their `config` states.

    `nodes` returns the table of nodes, if there is one. `config` is the file config.csv beside the
    links. Its CRS serves if the user stated none and there are coordinates to apply it to.
    """
    links, shapes, crs = drawn
    if _crs(hints) is None and (shapes is not None or nodes() is not None):
        crs = config.crs() or crs
    if shapes is not None:
        # Turn any shape that is flagged as drawn from its link's end to its start.
        shapes = gmns.shapes_forward(links, shapes)
    # Lengths are converted to metres from the file's unit, unless the user overruled that with a
    # unit of length. `SYMBOLS` has the names of such units as its keys.
    with_lengths = str(hints["weight_unit"]).lower() not in length_names.SYMBOLS
    converted = config.converted(links, with_lengths=with_lengths)
    draft = _from_rows(drawn._replace(table=converted, shapes=shapes, crs=crs), nodes, hints)
    # If the weights came from a column, that was the converted lengths, so their unit is metres.
    if with_lengths and config.gives_metres(links) and draft.weight_column is not None:
        draft = config.in_metres(draft)
    # Results quote the user's own rows, so the links are recorded as they were before conversion.
    return gmns.as_given(draft, links)


def _from_rows(drawn: "Drawn", nodes: Callable[[], Table | None], hints: Hints) -> Draft:
    """Read a table's rows, either as a layer of lines or as a list of edges between nodes.

    `nodes` returns the table of nodes, if there is one. The rows are read as an edge list if the
    user gave nodes; if some rows have node ids but no shape, and a table of nodes can place them;
    or if `edge_lists.as_lines` cannot make lines of them. Otherwise they are joined as lines.
    """
    from netclust.readers.network.graph_files import edge_lists

    table, shapes, crs = drawn
    has_blanks = shapes is not None and pd.isna(shapes).any()
    needs_nodes = has_blanks and columns.end_columns(table, _ends(hints)) is not None
    if hints["nodes"] is None and not (needs_nodes and nodes() is not None):
        lines = edge_lists.as_lines(drawn, _ends(hints))
        if lines is not None and lines.shapes is not None:
            return _from_lines(lines.table, lines.shapes, lines.crs, hints)
    _allow(hints, "an edge list", "layer", "network_crs", "nodes", "ends", *_TEXT_OPTIONS)
    return edge_lists.read(table, nodes(), crs, _ends(hints), shapes=shapes)


def _node_table(edges: Path | None, hints: Hints) -> Table | None:
    """Return the nodes that the user gave, or else any in a file named like that of the edges.

    `edges` is the file of edges, or None for a table in memory. A file that is found by its name is
    used only if it has coordinates. Return None if there are no nodes.
    """
    from netclust.readers.network.graph_files import edge_lists

    if isinstance(hints["nodes"], pd.DataFrame):
        return _writing(hints).marked(Table(_unindexed(hints["nodes"]), "the table of nodes"))
    if (path := _node_file(hints)) is not None:
        return _writing(hints).table(path, suits=edge_lists.locates_nodes)
    if edges is None:
        return None
    # For example, edges.csv leads to nodes.csv, and TownLinks.csv to TownNodes.csv.
    path = edges.with_name(re.sub("Edge|Link", "Node", re.sub("edge|link", "node", edges.name)))
    if path == edges or not path.is_file():
        return None
    table = _writing(hints).table(path, suits=edge_lists.locates_nodes)
    return table if edge_lists.locates_nodes(table) else None
