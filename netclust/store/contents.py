"""The network and the rows that a store was built from, read back from its cold section.

The *cold* section holds, by name, the arrays that no search of the network reads. An *original*
node or edge is numbered as in the network that was given, and not in the store's order. An edge's
*course* is the vertices that it is drawn through. Its *group*, in "edge/group", is its number in
the store, its first point, and one past its last.

A *point* is a row that is on the network. A row's *placement* is its edge, its offset along that,
and how far it was moved; a row that is off the network has a negative code for an edge. The
section's `indices` reads an array and refuses any value outside a range, its `optional` gives None
for an array that the store lacks, and its `meta` records the store's settings and counts.

An edge's *weight* is its cost, such as its length or its travel time, with directions ignored. Its
*directed* weights are its costs from u to v and from v to u, and are infinite where that way is
closed. "node/number" has the store's number for each original node. A *credit* is the attribution
that the data asks for, and a *source* is the name by which messages call it.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netclust.model import connectivity, input_files
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.model.points import LOWEST_CODE, Placement, Points
from netclust.store import line_records
from netclust.store.cold import NOT_NEGATIVE, ColdSection
from netclust.store.store import Store
from netclust_storage import directed_costs, layout, overlay
from netclust_storage.compiling import Array, Flags, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


class ChunkSize(NamedTuple):
    """The number of rows in a chunk, and of the bytes that their columns take in "row/table"."""

    n_rows: int
    n_bytes: int


def network_of(store: Store, *, with_tables: bool = True, for_user: bool = False) -> Network:
    """Return the whole network in memory, with nodes and edges in their original order.

    Positions on it name its own edges, as a `Placement` does. If it is `for_user`, they name the
    edges as the user knew them, before any were cut or dropped. Unless it is `with_tables`, it
    has no node ids, no columns, and no provenance to lead back to the lines of the user's file.
    """
    cold = store.access.cold
    meta = cold.meta
    ends = cold.indices("edge/ends", range(store.n_nodes))
    ids = cold.table("node/id", store.n_nodes) if with_tables else None
    network = Network(
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        checked_weights(cold, cold.read("edge/weight")),
        store.n_nodes,
        directed_weights=directed_weights_of(store),
        node_ids=None if ids is None else ids.iloc[:, 0].to_numpy(),
        xy=cold.optional("node/xy"),
        crs=store.crs,
        unit=store.unit,
        columns=cold.table("edge/table", store.n_edges) if with_tables else None,
        credit=meta["network_credit"],
        source=network_name(store),
        network_type=meta.get("network_type"),
        curves=_curves(cold),
        snappable=snappable_of(store),
    )
    if not with_tables:
        return network
    # The provenance's former edges are the edges as the user knew them.
    known = line_records.decode(cold, network)
    if known is not None and not for_user:
        known = replace(known, former_edges=None)
    return replace(network, provenance=known)


def network_name(store: Store) -> str:
    """Return what messages call a store's network. A temporary store's path would mean nothing."""
    given_name: str = store.access.cold.meta["network"]
    return given_name if store.access.is_temporary and given_name else str(store.path)


def files_of(store: Store) -> set[Path]:
    """Return a store's own file, and those of the points and the network that it was built from.

    It knows the last two only by the names that it was given. They may be relative, so they are
    looked for beside the store too.
    """
    # `located` returns the set of the existing files that some paths name.
    found = input_files.located(store.access.pools.file.location)
    folders = [path.parent for path in found]
    meta = store.access.cold.meta
    for name in filter(None, (meta["points"], meta["network"])):
        # These are the files that were read under that name, or else those that it names now.
        found |= input_files.read_as(name)
        found |= input_files.located(*(folder / name for folder in folders))
    return found


def snappable_of(store: Store) -> Flags | None:
    """Return whether points may snap to each edge, or None if they may to all."""
    flags = store.access.cold.optional("edge/snappable")
    # Any byte but 0 is made a proper True, whatever the file holds.
    return None if flags is None else np.asarray(flags.view(np.uint8) != 0)


def checked_weights(cold: ColdSection, weight: Floats) -> Floats:
    """Return weights that were read from a store, unless one of them is impossible."""
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise cold.file.damaged("an edge has an impossible weight")
    return weight


def directed_weights_of(store: Store) -> Floats | None:
    """Return each original edge's cost in both directions, or None if the store has none."""
    if not store.has_directions:
        return None
    cold = store.access.cold
    # The costs are in the store's order of edges, so they are looked up by those numbers.
    costs = cold.read(directed_costs.COSTS)
    numbers = cold.indices("edge/group", NOT_NEGATIVE)[:, 0]
    # The test admits infinity, but not NaN.
    if not (costs >= 0).all() or numbers.max() >= store.n_edges:
        raise cold.file.damaged("an edge has an impossible cost")
    return np.asarray(costs[numbers])


def placement_of(store: Store, start: int = 0, stop: int | None = None) -> Placement:
    """Return where the rows fell. Edges are numbered as in `network_of`."""
    cold = store.access.cold
    return Placement(
        cold.indices("row/edge", range(LOWEST_CODE, store.n_edges), start, stop),
        cold.read("row/offset", start, stop),
        cold.read("row/snap_distance", start, stop),
    )


def row_chunks(store: Store, *, skip: int = 0) -> Iterator[tuple[Points, Placement]]:
    """Yield the input rows in order, a chunk at a time, with their placement.

    The first `skip` chunks are passed over, and not read.
    """
    cold = store.access.cold
    sizes = chunk_sizes(cold)
    start = sum(size.n_rows for size in sizes[:skip])  # the chunk's first row
    position = sum(size.n_bytes for size in sizes[:skip])  # its first byte in "row/table"
    for n_rows, n_bytes in sizes[skip:]:
        placement = placement_of(store, start, start + n_rows)
        table = cold.table("row/table", n_rows, position, position + n_bytes) if n_bytes else None
        yield _points(store, placement, table, start), placement
        start += n_rows
        position += n_bytes


def head_of(store: Store, count: int) -> tuple["pd.DataFrame | None", Floats | None]:
    """Return the columns and the coordinates, if any, of the first chunk's first `count` rows."""
    cold = store.access.cold
    n_rows, n_bytes = next(iter(chunk_sizes(cold)), ChunkSize(n_rows=0, n_bytes=0))
    count = min(count, n_rows)
    # With `is_head`, only the first `count` rows of the chunk's bytes are decoded.
    table = cold.table("row/table", count, stop=n_bytes, is_head=True) if n_bytes else None
    return table, cold.optional("row/xy", stop=count)


def column_chunks(store: Store, is_wanted: Callable[[Hashable], bool]) -> Iterator["pd.DataFrame"]:
    """Yield the rows' columns whose names are wanted, a chunk at a time. No other is decoded."""
    cold = store.access.cold
    position = 0
    for n_rows, n_bytes in chunk_sizes(cold):
        table = cold.table("row/table", n_rows, position, position + n_bytes, is_wanted)
        if table is not None:
            yield table
        position += n_bytes


def points_of(store: Store) -> Points:
    """Return all the input rows, in memory."""
    tables = [points.table for points, _ in row_chunks(store) if points.table is not None]
    table = tables[0] if tables else None
    if len(tables) > 1:
        import pandas as pd

        # An index that only counts the rows starts again in each chunk, so it is made afresh.
        table = pd.concat(tables, ignore_index=isinstance(tables[0].index, pd.RangeIndex))
    return _points(store, placement_of(store), table, start=0)


def as_input(store: Store) -> Points:
    """Return all the rows so that they can be read again, with their index and their source.

    Rows that were positions on edges name the store's own edges. Those that had none are withheld,
    since they have no edge to name.
    """
    points = replace(points_of(store), index=index_of(store), source=str(store.path))
    if points.edge is None or (points.edge >= 0).all():
        return points
    # The negative code that stands in for a missing edge is also the reason to withhold the row. A
    # row that is not withheld has 0.
    return replace(points, withheld=np.minimum(points.edge, 0))


def index_of(store: Store) -> "pd.Index | None":
    """Return the index of the frame that the rows came from, unless it just counted them."""
    import pandas as pd

    # The index is kept as a table, with a column for each of its levels.
    levels = store.access.cold.table("row/index", store.n_rows)
    if levels is None:
        return None
    return pd.Index(levels.iloc[:, 0]) if levels.shape[1] == 1 else pd.MultiIndex.from_frame(levels)


def groups_of(store: Store, edges: Ints) -> Array:
    """Return a `layout.GROUP` for each of these original edges, which may have no points.

    That is the record by which a search knows an edge: its weight, its two nodes and its own number
    as the store has them, and the range of its points.
    """
    cold = store.access.cold
    node_numbers = cold.indices("node/number", range(store.n_nodes))
    ends = node_numbers[cold.indices("edge/ends", range(store.n_nodes))[edges]]
    number, first, stop = cold.indices("edge/group", NOT_NEGATIVE)[edges].T
    if (number >= store.n_edges).any() or (first > stop).any() or (stop > store.n_points).any():
        raise cold.file.damaged("an edge has an impossible group")
    groups = np.zeros(len(edges), layout.GROUP)
    groups["u"] = ends[:, 0]
    groups["v"] = ends[:, 1]
    groups["weight"] = checked_weights(cold, cold.read("edge/weight"))[edges]
    groups["edge"] = number
    groups["first"] = first
    groups["stop"] = stop
    return groups


def wiring_of(store: Store, network: Network) -> overlay.Wiring:
    """Return how the edges of `network_of` lie in the store's adjacency lists.

    A node's list has an entry for each edge that meets it. The wiring says which edge each entry
    is, and has each edge's nodes as the store numbers them, its weight and its connected component.
    """
    node_numbers = store.access.cold.indices("node/number", range(store.n_nodes))
    edge_numbers = store.access.cold.indices("edge/group", NOT_NEGATIVE)[:, 0]
    return overlay.wire(
        store.n_nodes,
        node_numbers[network.u],
        node_numbers[network.v],
        network.weight,
        connectivity.of_edges(network),
        edge_numbers,  # which order the edges within each node's list
    )


def _points(store: Store, placement: Placement, table: "pd.DataFrame | None", start: int) -> Points:
    """Return as `Points` the rows from `start` on, of which these are the placement and the table.

    They are located by their coordinates if the store has any, and else by their edges and offsets.
    """
    meta = store.access.cold.meta
    xy = store.access.cold.optional("row/xy", start, start + len(placement.edge))
    return Points(
        xy=xy,
        crs=meta["points_crs"],
        edge=placement.edge if xy is None else None,
        offset=placement.offset if xy is None else None,
        table=table,
        credit=meta["points_credit"],
        source=meta["points"],
    )


def chunk_sizes(cold: ColdSection) -> list[ChunkSize]:
    """Return the size of each chunk of rows, having checked that they add up."""
    # The file may be damaged, so check that each entry really is two whole numbers.
    sizes: list[list[int]] = cold.meta["chunks"]
    are_pairs = all(type(pair) is list and list(map(type, pair)) == [int, int] for pair in sizes)
    if not are_pairs or sum(n_rows for n_rows, _ in sizes) != cold.meta["n_rows"]:
        raise cold.file.damaged("its catalogue miscounts the rows")
    return [ChunkSize(n_rows, n_bytes) for n_rows, n_bytes in sizes]


def _curves(cold: ColdSection) -> Lines | None:
    """Return the courses of the edges, or None if all are straight."""
    vertices = cold.optional("edge/vertices")
    if vertices is None:
        return None
    # An edge's vertices start where those of the edge before it stop. Each needs at least two.
    starts = np.concatenate([[0], cold.indices("edge/vertex_stop", range(len(vertices) + 1))])
    if (np.diff(starts) < 2).any() or starts[-1] != len(vertices):
        raise cold.file.damaged("an edge has an impossible course")
    return Lines(vertices, starts)
