"""Tables with one edge a row, with or without a table of nodes."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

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
from netclust_storage.compiling import Array, Floats

_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"),
         ("x coord", "y coord"), ("easting", "northing"))  # fmt: skip
_END_WORDS = (("1", "2"), ("0", "1"), ("from", "to"), ("start", "end"), ("u", "v"),
              ("source", "target"))  # fmt: skip
_NODE_IDS = ("node id", "id", "node", "osmid", "name")

_LINES_IGNORED = Note.counting(
    "lines-ignored",
    Level.NOTICE,
    "lines ignored, as most rows have none and no file locates the nodes",
    "To use them, locate the nodes with `nodes=`.",
    key="lines ignored, as most rows have none and no file locates the nodes (see `nodes=`)",
)


def as_lines(drawn: Drawn, ends: columns.Pair | None) -> Drawn | None:
    """If the rows are lines, as shapes or as the coordinates of both ends: the same, drawn."""
    table, shapes, crs = drawn
    has_ids, names = columns.end_columns(table, ends) is not None, _end_coordinates(table)
    if shapes is not None:
        # Beside node ids, a blank may stand for a straight edge, which must not be lost.
        is_blank = shapely.is_missing(shapes)
        return None if has_ids and is_blank.any() and (names or is_blank.mean() > 0.5) else drawn
    if names is None or has_ids:
        return None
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
    """`directed` is None for a format that lists each street once."""
    checks.within_limit(f"edges in {table.source}", len(table))
    if not table.has_header and ends is None:
        table = _named_by_position(table)
    found = columns.end_columns(table, ends)
    if found is None:
        raise InputError(
            f"{table.source} does not look like a network: it has no columns such as from and to, "
            f"u and v, or source and target. {table.listing()} Name the two with `ends=`."
        )
    wanted = _ids(table, *found)
    xy: Floats | None = None
    if nodes is not None:
        ids, xy, x_name = _located_nodes(nodes)
        if ids.dtype != wanted.dtype:
            ids, wanted = ids.astype("string"), wanted.astype("string")
        numbers = pd.Index(ids).get_indexer(wanted)
        is_lost = np.append(~np.isfinite(xy).all(axis=1), True)[numbers]
        if (at := checks.first(is_lost)) is not None:
            raise InputError(
                f"{table.where(at % len(table))} has an edge to node {wanted[at]}, which "
                f"{nodes.source} does not locate. Add the node, or check that the file is whole."
            )
        crs = stated.default_crs(crs, x_name)
    else:
        numbers, ids = pd.factorize(wanted)
        if (names := _end_coordinates(table)) is not None:
            places = _coordinates(table, names)
            xy = np.concatenate([places[:, :2], places[:, 2:]])
            xy = xy[np.unique(numbers, return_index=True)[1]]
            crs = stated.default_crs(crs, names[0])
    if crs is not None and xy is None and shapes is None:
        raise InputError(
            f"A CRS was given, but there are no coordinates in or beside {table.source}. Name the "
            "file of its nodes with `nodes=`."
        )
    u, v = numbers.astype(np.int32).reshape(2, -1)
    network = Network(
        u,
        v,
        np.zeros(len(u)),
        len(ids),
        node_ids=np.asarray(ids) if ids.dtype == np.int64 else columns.exact_ids(pd.Series(ids)),
        xy=xy,
        crs=None if xy is None else crs,
        columns=columns.tidied(table.frame.drop(columns=list(found))),
        source=table.source,
        notes=Counter(table.notes) + Counter({} if nodes is None else nodes.notes),
    )
    network = drafts.traced(network, table.frame)
    if xy is not None and shapes is not None:
        network = replace(network, curves=coordinates.curves_between_nodes(network, shapes))
    elif shapes is not None:
        network = drafts.noted(network, {_LINES_IGNORED: int(shapely.is_geometry(shapes).sum())})
    return stated.weighed(Draft(network, table.locate, origin=table), directed=directed)


def locates_nodes(table: Table) -> bool:
    return _axes(table) is not None


def _ids(table: Table, *names: Hashable) -> pd.Series:
    """The ids in some columns, end to end. Integers need no detour through text."""
    if all(table.frame[name].dtype == np.int64 for name in names):
        return pd.concat([table.frame[name] for name in names], ignore_index=True)
    return pd.concat([columns.id_text(table, name) for name in names], ignore_index=True)


def _named_by_position(table: Table) -> Table:
    frame = table.frame
    names = {2: ["u", "v"], 3: ["u", "v", "weight"], 4: ["id", "u", "v", "length"]}.get(
        frame.shape[1]
    )
    counter = pd.to_numeric(frame.iloc[:, 0], errors="coerce")
    if names is None or (len(names) == 4 and not (counter.diff()[1:] == 1).all()):
        return table
    named = frame.set_axis(names, axis=1)
    # Numbers with fractions are coordinates or measurements rather than ids.
    if named["u"].astype("string").str.fullmatch(r"\s*-?\d*[.,]\d*[1-9]\d*\s*").any():
        return table
    return replace(table, frame=named, has_header=True)


def _axes(table: Table) -> tuple[Hashable, Hashable] | None:
    if not table.has_header and table.frame.shape[1] == 3:
        return table.frame.columns[1], table.frame.columns[2]
    found = ((table.find(x), table.find(y)) for x, y in _AXES)
    return next((axes for axes in found if None not in axes), None)


def _located_nodes(nodes: Table) -> tuple[pd.Series, Floats, Hashable]:
    """The ids, their coordinates, and the name of the x column."""
    axes, column = _axes(nodes), nodes.find(*_NODE_IDS) or nodes.frame.columns[0]
    if axes is None or column in axes:
        raise InputError(
            f"{nodes.source} must have the columns id, x and y, or id, lon and lat. "
            f"{nodes.listing()}"
        )
    ids = _ids(nodes, column)
    if (row := checks.first(ids.duplicated().to_numpy())) is not None:
        raise InputError(f"{nodes.where(row)} repeats node {ids[row]}. Give each node one row.")
    return ids, np.column_stack([nodes.numbers(axis) for axis in axes]), axes[0]


def _end_coordinates(table: Table) -> list[Hashable] | None:
    """Columns such as x1, y1, x2, y2 or from_lon, from_lat, to_lon, to_lat."""
    for axes in _AXES:
        for ends in _END_WORDS:
            names = [table.find(axis + end, end + axis) for end in ends for axis in axes]
            if None not in names:
                return names
    return None


def _coordinates(table: Table, names: list[Hashable]) -> Floats:
    places = np.column_stack([table.numbers(name) for name in names])
    if (row := checks.first(~np.isfinite(places.sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row)} lacks a coordinate. Mend or remove that row.")
    return places
