"""Tables with one edge a row, with or without a table of nodes.

A `Drawn` is such a table with any shapes and CRS that were found in it, and `ends` names the two
columns of node ids. A `Draft` is a network as its source lists it, in which each direction or copy
of a street is still an edge.

A table of nodes gives each id its coordinates. `columns.end_columns` returns the two columns of
node ids, as named or else as guessed, or None. `stated.default_crs` returns the CRS that it is
given or, with none, longitude and latitude if the column of x is named like a longitude.

`columns.tidied` gives each column one plain type, and `columns.exact_ids` makes integers of ids if
that loses nothing. *Notes* count what reading mended or passed over. `checks.first` gives the index
of the first true flag, or None.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers.network import columns, coordinates, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.graph_files import stated
from netclust.readers.network.graph_files.geometries import Drawn
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats, Ints

#: The usual names of a pair of coordinates.
_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"),
         ("x coord", "y coord"), ("easting", "northing"))  # fmt: skip
#: The words that go before or after those names, for the coordinates of an edge's two ends.
_END_WORDS = (("1", "2"), ("0", "1"), ("from", "to"), ("start", "end"), ("u", "v"),
              ("source", "target"))  # fmt: skip
#: The usual names of the ids in a table of nodes, the likeliest first.
_NODE_IDS = ("node id", "id", "node", "osmid", "name")
#: What the columns of a table with no header are, by their number.
_BY_POSITION = {2: ["u", "v"], 3: ["u", "v", "weight"], 4: ["id", "u", "v", "length"]}
#: If more than this share of the rows have no shape, they are read by their node ids instead.
_MOSTLY_BLANK = 0.5

_LINES_IGNORED = Note.counting(
    "lines-ignored",
    Level.NOTICE,
    "lines ignored, as most rows have none and no file locates the nodes",
    "To use them, locate the nodes with `nodes=`.",
    key="lines ignored, as most rows have none and no file locates the nodes (see `nodes=`)",
)


class _ListedNodes(NamedTuple):
    """The nodes of an edge list."""

    #: The number of each edge's first node, and then that of each edge's second.
    of_ends: Ints
    ids: "pd.Series | pd.Index"
    xy: Floats | None
    crs: str | None


def as_lines(drawn: Drawn, ends: columns.Pair | None) -> Drawn | None:
    """Return the rows with their shapes if they can be read as a layer of lines, or else None.

    Rows that give the coordinates of both ends, and no node ids, become straight lines.
    """
    table, shapes, crs = drawn
    has_ids = columns.end_columns(table, ends) is not None
    # These are any four columns with the x and y of a row's start and of its end.
    names = _end_coordinates(table)
    if shapes is not None:
        # Beside node ids, a blank may stand for a straight edge, which must not be lost. A layer
        # can place a few such edges by the lines around them. An edge list does better if most rows
        # are blank, or if columns give the coordinates of the ends.
        is_blank = shapely.is_missing(shapes)
        if has_ids and is_blank.any() and (names or is_blank.mean() > _MOSTLY_BLANK):
            return None
        return drawn
    # With no shapes, node ids say what is joined, so such rows are left to be read as an edge list.
    if names is None or has_ids:
        return None
    # Each row's x1, y1, x2, y2 become a line of two vertices.
    shapes = shapely.linestrings(_coordinates(table, names).reshape(-1, 2, 2))
    return Drawn(table, shapes, stated.default_crs(crs, names[0]))


def read(
    table: Table,
    nodes: Table | None,
    crs: str | None,
    ends: columns.Pair | None = None,
    *,
    shapes: Array | None = None,
    directed: bool | None = False,
) -> Draft:
    """Make an edge of each row, between the nodes that it names.

    `nodes` is any table that locates them, and `shapes` has any geometry of each row. The shapes
    are used only if the nodes have coordinates. The weights come from the table's own columns.

    `directed` is True if a row leads only from its first node to its second, False if two
    opposite rows may be one street, and None for a format that lists each street once.
    """
    checks.within_limit(f"edges in {table.source}", len(table))
    if not table.has_header and ends is None:
        table = named_by_position(table)
    pair = columns.end_columns(table, ends)
    if pair is None:
        raise InputError(
            f"{table.source} does not look like a network: it has no columns such as from and to, "
            f"u and v, or source and target. {table.listing()} Name the two with `ends=`."
        )
    end_ids = _ids(table, pair)
    if nodes is None:
        found = _nodes_of_edges(table, end_ids, crs)
    else:
        found = _nodes_in_table(table, end_ids, nodes, crs)
    if found.crs is not None and found.xy is None and shapes is None:
        raise InputError(
            f"A CRS was given, but there are no coordinates in or beside {table.source}. Name the "
            "file of its nodes with `nodes=`."
        )
    u, v = found.of_ends.astype(np.int32).reshape(2, -1)
    ids = found.ids
    network = Network(
        u,
        v,
        weight=np.zeros(len(u)),  # until `stated.weighed` finds the table's own
        n_nodes=len(ids),
        node_ids=np.asarray(ids) if ids.dtype == np.int64 else columns.exact_ids(pd.Series(ids)),
        xy=found.xy,
        crs=None if found.xy is None else found.crs,
        columns=columns.tidied(table.frame.drop(columns=list(pair))),
        source=table.source,
        notes=Counter(table.notes) + Counter({} if nodes is None else nodes.notes),
    )
    network = drafts.traced(network, lines=table.frame)  # records the user's rows
    if found.xy is not None and shapes is not None:
        network = replace(network, curves=coordinates.curves_between_nodes(network, shapes))
    elif shapes is not None:
        network = drafts.noted(network, {_LINES_IGNORED: int(shapely.is_geometry(shapes).sum())})
    # `weighed` takes each edge's weight, its cost of travel, from a column of lengths or costs or
    # else from its geometry. `origin` lets later steps read the table's numbers as it writes them.
    return stated.weighed(Draft(network, table.locate, origin=table), directed=directed)


def _nodes_of_edges(edges: Table, end_ids: pd.Series, crs: str | None) -> _ListedNodes:
    """Make a node of each distinct id, placed by the first row that has it, if rows say where.

    `end_ids` has the id of every edge's first node, and then that of every edge's second.
    """
    numbers, ids = pd.factorize(end_ids)
    if (names := _end_coordinates(edges)) is None:
        return _ListedNodes(numbers, ids, xy=None, crs=crs)
    places = _coordinates(edges, names)
    # The columns are x and y of the first node, and then of the second. Stack them like `end_ids`.
    xy_of_ends = np.concatenate([places[:, :2], places[:, 2:]])
    _, first_mention = np.unique(numbers, return_index=True)
    return _ListedNodes(numbers, ids, xy_of_ends[first_mention], stated.default_crs(crs, names[0]))


def _nodes_in_table(
    edges: Table, end_ids: pd.Series, nodes: Table, crs: str | None
) -> _ListedNodes:
    """Look up the edges' ends in a table of nodes, and refuse one that it does not locate.

    `end_ids` has the id of every edge's first node, and then that of every edge's second. So a
    position in it, modulo the number of edges, is a row of `edges`.
    """
    ids, xy, x_name = _located_nodes(nodes)
    # One table's ids may be integers and the other's text, which would never match.
    if ids.dtype != end_ids.dtype:
        ids = ids.astype("string")
        end_ids = end_ids.astype("string")
    numbers = pd.Index(ids).get_indexer(end_ids)
    # An end is lost if its node has no coordinates or is not listed. An id that is not listed has
    # the number -1, and so takes the True that is appended.
    is_lost = np.append(~np.isfinite(xy).all(axis=1), True)[numbers]
    if (at := checks.first(is_lost)) is not None:
        raise InputError(
            f"{edges.where(at % len(edges))} has an edge to node {end_ids[at]}, which "
            f"{nodes.source} does not locate. Add the node, or check that the file is whole."
        )
    return _ListedNodes(numbers, ids, xy, stated.default_crs(crs, x_name))


def locates_nodes(table: Table) -> bool:
    """Return whether a table has the coordinates that a table of nodes needs."""
    return _axes(table) is not None


def _ids(table: Table, names: Sequence[Hashable]) -> pd.Series:
    """Return the ids in some columns, end to end. Integers need no detour through text."""
    if all(table.frame[name].dtype == np.int64 for name in names):
        return pd.concat([table.frame[name] for name in names], ignore_index=True)
    return pd.concat([columns.id_text(table, name) for name in names], ignore_index=True)


def named_by_position(table: Table) -> Table:
    """Name the columns of a table with no header, if it looks like a plain list of edges.

    The names depend on the number of columns. A table that does not fit is returned unchanged.
    """
    frame = table.frame
    # The table has two, three or four columns, or is no plain list of edges.
    if (names := _BY_POSITION.get(frame.shape[1])) is None:
        return table
    named = frame.set_axis(names, axis=1)
    if "id" in named:
        # Of four columns, the first is taken for the edges' ids only if it counts up by one.
        counts_rows = (pd.to_numeric(named["id"], errors="coerce").diff()[1:] == 1).all()
        if not counts_rows:
            return table
    # Numbers with fractions are coordinates or measurements rather than ids.
    if named["u"].astype("string").str.fullmatch(r"\s*-?\d*[.,]\d*[1-9]\d*\s*").any():
        return table
    return replace(table, frame=named, has_header=True)


def _axes(table: Table) -> tuple[Hashable, Hashable] | None:
    """Return the columns of x and y in a table of nodes. With no header it must be id, x, y."""
    if not table.has_header and table.frame.shape[1] == 3:
        return table.frame.columns[1], table.frame.columns[2]
    found = ((table.find(x), table.find(y)) for x, y in _AXES)
    return next((axes for axes in found if None not in axes), None)


def _located_nodes(nodes: Table) -> tuple[pd.Series, Floats, Hashable]:
    """Return the ids in a table of nodes, their coordinates, and the name of the x column."""
    axes = _axes(nodes)
    # If no column has a usual name, the ids are in the first, unless that is a coordinate.
    column = nodes.find(*_NODE_IDS) or nodes.frame.columns[0]
    if axes is None or column in axes:
        raise InputError(
            f"{nodes.source} must have the columns id, x and y, or id, lon and lat. "
            f"{nodes.listing()}"
        )
    ids = _ids(nodes, [column])
    if (row := checks.first(ids.duplicated().to_numpy())) is not None:
        raise InputError(f"{nodes.where(row)} repeats node {ids[row]}. Give each node one row.")
    return ids, np.column_stack([nodes.numbers(axis) for axis in axes]), axes[0]


def _end_coordinates(table: Table) -> list[Hashable] | None:
    """Return any four columns such as x1, y1, x2, y2 or from_lon, from_lat, to_lon, to_lat."""
    for axes in _AXES:
        for ends in _END_WORDS:
            names = [table.find(axis + end, end + axis) for end in ends for axis in axes]
            if None not in names:
                return names
    return None


def _coordinates(table: Table, names: list[Hashable]) -> Floats:
    """Return these columns as numbers, side by side, and refuse a row that lacks one."""
    places = np.column_stack([table.numbers(name) for name in names])
    if (row := checks.first(~np.isfinite(places.sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row)} lacks a coordinate. Mend or remove that row.")
    return places
