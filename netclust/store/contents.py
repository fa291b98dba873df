"""The network and the rows that a store was built from, read back from its cold section."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netclust.model import connectivity
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.model.points import LOWEST_CODE, Placement, Points
from netclust.store import line_records
from netclust.store.cold import ColdSection
from netclust.store.store import Store
from netclust_storage import directed_costs, layout, overlay
from netclust_storage.compiling import Array, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


def network_of(store: Store, *, with_tables: bool = True, for_user: bool = False) -> Network:
    """Return the whole network in memory, with nodes and edges in their original order.

    Positions on it name its own edges, as a `Placement` does. If it is `for_user`, they name the
    edges as the user knew them, before any were cut or dropped.
    """
    cold, meta = store.access.cold, store.access.cold.meta
    ends = cold.indices("edge/ends", range(store.n_nodes))
    ids = cold.table("node/id", store.n_nodes) if with_tables else None
    snappable = cold.optional("edge/snappable")
    network = Network(
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        _weights(cold),
        store.n_nodes,
        directed_weights=_directed_weights(store),
        node_ids=None if ids is None else ids.iloc[:, 0].to_numpy(),
        xy=cold.optional("node/xy"),
        crs=store.crs,
        unit=store.unit,
        columns=cold.table("edge/table", store.n_edges) if with_tables else None,
        credit=meta["network_credit"],
        source=(store.access.is_temporary and store.info()["network"]) or str(store.path),
        network_type=meta.get("network_type"),
        curves=_curves(cold),
        snappable=None if snappable is None else snappable.view(np.uint8) != 0,
    )
    if not with_tables:
        return network
    known = line_records.decode(cold, network)
    if known is not None and not for_user:
        known = replace(known, former_edges=None)
    return replace(network, provenance=known)


def _weights(cold: ColdSection) -> Floats:
    weight = cold.read("edge/weight")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise cold.file.damaged("an edge has an impossible weight")
    return weight


def _directed_weights(store: Store) -> Floats | None:
    if not store.has_directions:
        return None
    cold = store.access.cold
    costs, numbers = cold.read(directed_costs.COSTS), cold.indices("edge/group", range(2**31))[:, 0]
    if not (costs >= 0).all() or numbers.max() >= store.n_edges:
        raise cold.file.damaged("an edge has an impossible cost")
    return np.asarray(costs[numbers])


def placement_of(store: Store, start: int = 0, stop: int | None = None) -> Placement:
    """Where the rows fell. Edges are numbered as in `network_of`."""
    cold = store.access.cold
    return Placement(
        cold.indices("row/edge", range(LOWEST_CODE, store.n_edges), start, stop),
        cold.read("row/offset", start, stop),
        cold.read("row/snap_distance", start, stop),
    )


def row_chunks(store: Store) -> Iterator[tuple[Points, Placement]]:
    """The input rows in order, a chunk at a time, as they were given to `build`."""
    cold = store.access.cold
    start = position = 0
    for n_rows, size in _chunk_sizes(cold):
        placement = placement_of(store, start, start + n_rows)
        table = cold.table("row/table", n_rows, position, position + size) if size else None
        yield _points(store, placement, table, start), placement
        start, position = start + n_rows, position + size


def points_of(store: Store) -> Points:
    """All the input rows in memory."""
    tables = [points.table for points, _ in row_chunks(store) if points.table is not None]
    table = tables[0] if tables else None
    if len(tables) > 1:
        import pandas as pd

        table = pd.concat(tables, ignore_index=isinstance(tables[0].index, pd.RangeIndex))
    return _points(store, placement_of(store), table, 0)


def index_of(store: Store) -> "pd.Index | None":
    """Of the frame that the rows came from."""
    import pandas as pd

    levels = store.access.cold.table("row/index", store.n_rows)
    if levels is None:
        return None
    return pd.Index(levels.iloc[:, 0]) if levels.shape[1] == 1 else pd.MultiIndex.from_frame(levels)


def groups_of(store: Store, edges: Ints) -> Array:
    """Edges of the original network as the store knows them, with any points that they carry."""
    cold = store.access.cold
    numbers = cold.indices("node/number", range(store.n_nodes))
    ends = numbers[cold.indices("edge/ends", range(store.n_nodes))[edges]]
    number, first, stop = cold.indices("edge/group", range(2**31))[edges].T
    if (number >= store.n_edges).any() or (first > stop).any() or (stop > store.n_points).any():
        raise cold.file.damaged("an edge has an impossible group")
    found = np.zeros(len(edges), layout.GROUP)
    found["u"], found["v"], found["weight"] = *ends.T, _weights(cold)[edges]
    found["edge"], found["first"], found["stop"] = number, first, stop
    return found


def wiring_of(store: Store, network: Network) -> overlay.Wiring:
    """How the edges of `network_of` lie in the store's lists."""
    nodes = store.access.cold.indices("node/number", range(store.n_nodes))
    ranks = store.access.cold.indices("edge/group", range(2**31))[:, 0]
    ends = nodes[network.u], nodes[network.v]
    return overlay.wire(store.n_nodes, *ends, network.weight, connectivity.of_edges(network), ranks)


def _points(store: Store, placement: Placement, table: "pd.DataFrame | None", start: int) -> Points:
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


def _chunk_sizes(cold: ColdSection) -> list[list[int]]:
    sizes: list[list[int]] = cold.meta["chunks"]
    are_pairs = all(type(pair) is list and list(map(type, pair)) == [int, int] for pair in sizes)
    if not are_pairs or sum(n_rows for n_rows, _ in sizes) != cold.meta["n_rows"]:
        raise cold.file.damaged("its catalogue miscounts the rows")
    return sizes


def _curves(cold: ColdSection) -> Lines | None:
    vertices = cold.optional("edge/vertices")
    if vertices is None:
        return None
    starts = np.concatenate([[0], cold.indices("edge/vertex_stop", range(len(vertices) + 1))])
    if (np.diff(starts) < 2).any() or starts[-1] != len(vertices):
        raise cold.file.damaged("an edge has an impossible course")
    return Lines(vertices, starts)
