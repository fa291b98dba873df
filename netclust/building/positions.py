"""Positions given on edges: finding the edges, and checking that the offsets lie on them."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.points import NO_COORDINATES, EdgeReferences, Placement
from netclust_storage.compiling import Array, Flags, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_Where = Callable[[int], str]
#: Published networks give their weights to six decimals.
_SLACK = 1e-6
_EDGE_ID_NAMES = ("edge_id", "edge", "eid", "id")


class Positions:
    """Turns positions on the edges of one network into placements."""

    def __init__(self, network: Network, notes: Counter[str]) -> None:
        self._network = network
        self._notes = notes
        self._edge_ids: dict[str, tuple[pd.Index, str] | None] = {}

    def by_row(self, edge: Ints, offset: Floats, where: _Where) -> Placement:
        """Edges are rows of the network."""
        self._check_rows(edge, np.ones(len(edge), bool), where)
        if (row := checks.first(np.isnan(offset))) is not None:
            raise InputError(f"{where(row)} has no offset. Give it one, or remove that row.")
        offset = self._clamped(offset, self._network.weight[edge], "offset", where)
        return Placement(edge.astype(np.int32), offset, np.zeros(len(edge)))

    def by_reference(self, references: EdgeReferences) -> Placement:
        """Edges are named by id or by their ends. A row with a gap has no position."""
        import pandas as pd

        ids, along, is_fraction, where = references
        given = ~np.isnan(along) & ~np.any([pd.isna(column) for column in ids.values()], axis=0)
        if len(ids) == 2:
            edge, is_backward = self._between(*ids.values(), given=given, where=where)
        else:
            [(name, column)] = ids.items()
            edge, is_backward = self._named(name, column, given, where), np.zeros(len(given), bool)
        edge = np.where(given, edge, 0)
        weight, along = self._network.weight[edge], np.where(given, along, np.nan)
        if is_fraction:
            offset = weight * self._clamped(along, np.ones(len(along)), "fraction", where)
        else:
            offset = self._clamped(along, weight, "offset", where)
        return Placement(
            np.where(given, edge, NO_COORDINATES).astype(np.int32),
            np.where(is_backward, weight - offset, offset),
            np.where(given, 0.0, np.nan),
        )

    def _clamped(self, along: Floats, limit: Floats, what: str, where: _Where) -> Floats:
        outside = np.flatnonzero((along < 0) | (along > limit))
        value, end = along[outside], limit[outside]
        is_rounding = np.abs(value - np.clip(value, 0, end)) <= _SLACK * (1 + end)
        for decimals in range(6):
            is_rounding |= (value == np.round(end, decimals)) & (value <= 1.01 * end)
        if (at := checks.first(~is_rounding)) is not None:
            remedy = (
                "Offsets are in the unit of the weights; give a share of the edge as `fraction=`."
            )
            if what == "fraction":
                remedy = "Give a distance along the edge as `offset=`."
            raise InputError(
                f"{where(int(outside[at]))} has the {what} {value[at]:.10g}, but its edge runs "
                f"from 0 to {end[at]:.10g}. {remedy}"
            )
        self._count("positions past an edge's end by rounding, moved onto it", len(outside))
        return np.clip(along, 0, limit) + 0.0  # adding zero clears the sign of a negative zero

    def _check_rows(self, edge: Ints, given: Flags, where: _Where) -> None:
        n_edges = self._network.n_edges
        if (row := checks.first(given & ((edge < 0) | (edge >= n_edges)))) is not None:
            raise InputError(
                f"{where(row)} is on edge {edge[row]}, but the edges of {self._network.source} "
                f"are numbered from 0 to {n_edges - 1}. Check that the points are for this network."
            )

    def _named(self, name: str, ids: Array, given: Flags, where: _Where) -> Ints:
        import pandas as pd

        if name not in self._edge_ids:
            self._edge_ids[name] = self._edge_id_column(name)
        known, what = self._edge_ids[name] or (
            pd.RangeIndex(self._network.n_edges),
            "edge (it has no column of ids, so its edges are numbered from 0)",
        )
        if self._edge_ids[name] is None:
            self._count("edge numbers taken as the network's rows, from 0", int(given.sum()))
        return self._look_up(known, ids, given, what, where)

    def _edge_id_column(self, name: str) -> "tuple[pd.Index, str] | None":
        from netclust.readers.tabular.tables import Table

        columns, source = self._network.columns, self._network.source
        if columns is None or (found := Table(columns, source).find(name, *_EDGE_ID_NAMES)) is None:
            return None
        known = _comparable(columns[found].to_numpy(object))
        if not known.is_unique:
            raise InputError(
                f"The column {found!r} of {source} has the same id on several edges, so it cannot "
                "place points. Give their coordinates, or `start_node=` and `end_node=`."
            )
        return known, f"edge (in its column {found!r})"

    def _between(
        self, start: Array, end: Array, *, given: Flags, where: _Where
    ) -> tuple[Ints, Flags]:
        """The lightest edge between each pair of nodes, and whether it runs from `end`."""
        a, b = (self._look_up(self._node_ids, ids, given, "node", where) for ids in (start, end))
        keys, edges = self._by_ends
        wanted = self._pair_keys(a, b)
        slots = np.searchsorted(keys, wanted)
        parallel = np.searchsorted(keys, wanted, side="right") - slots
        if (row := checks.first(given & (parallel == 0))) is not None:
            raise InputError(
                f"{where(row)} lies between nodes {start[row]} and {end[row]}, but no edge of "
                f"{self._network.source} joins them. Check that the points are for this network, "
                "and that both count nodes from the same number."
            )
        self._count(
            "points between nodes with parallel edges, put on the shortest",
            np.count_nonzero(given & (parallel > 1)),
        )
        edge = edges[np.where(given, slots, 0)]
        return edge, self._network.u[edge] != a

    def _look_up(
        self, known: "pd.Index", ids: Array, given: Flags, what: str, where: _Where
    ) -> Ints:
        wanted = _comparable(ids[given])
        if wanted.dtype.kind == "i" and known.dtype.kind == "i":
            rows = known.get_indexer(wanted)
        else:
            rows = known.astype(str).get_indexer(wanted.astype(str))
        found = np.zeros(len(ids), np.int64)
        found[given] = rows
        if (row := checks.first(found < 0)) is not None:
            raise InputError(
                f"{where(row)} names {ids[row]}, but {self._network.source} has no such {what}. "
                "Check that the points are for this network, and that no piece of it was dropped."
            )
        return found

    @cached_property
    def _node_ids(self) -> "pd.Index":
        import pandas as pd

        ids = self._network.node_ids
        return pd.RangeIndex(self._network.n_nodes) if ids is None else _comparable(ids)

    @cached_property
    def _by_ends(self) -> tuple[Ints, Ints]:
        keys = self._pair_keys(self._network.u, self._network.v)
        edges = np.lexsort((self._network.weight, keys))
        return keys[edges], edges.astype(np.int32)

    def _pair_keys(self, a: Ints, b: Ints) -> Ints:
        low, high = np.minimum(a, b).astype(np.int64), np.maximum(a, b)
        return np.asarray(low * self._network.n_nodes + high)

    def _count(self, note: str, count: int | np.intp) -> None:
        if count:
            self._notes[note] += int(count)


def _comparable(ids: Array) -> "pd.Index":
    """Ids as integers if that is how all are written, and else as text: 007 is not 7."""
    import pandas as pd

    if ids.dtype.kind == "i":
        return pd.Index(ids.astype(np.int64, copy=False))
    # A column of integers with a gap in it is often saved as floats.
    text = pd.Index(ids, dtype=object).astype(str).str.strip()
    text = text.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    return text.astype(np.int64) if text.str.fullmatch(r"0|-?[1-9]\d{0,17}").all() else text
