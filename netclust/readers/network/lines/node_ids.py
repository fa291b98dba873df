"""Layers whose rows name their two nodes. The ids say what is joined, whatever the lines do."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from netclust.errors import InputError
from netclust.model import checks, geodesy, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import columns, cutting
from netclust.readers.tabular.tables import Table, plain
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: What databases write for no id; and what they may write, where it can also be a node's own.
_NULLS, _PLACEHOLDERS = ("", "null", "none", "nan", "\\n", "<na>"), ("0", "-1", "-9999", "NA")
#: An end further from its node than this part of its line is somewhere else, not merely short.
_FAR = 0.25

_SHORT = Note.counting(
    "lines-short-of-nodes",
    Level.NOTICE,
    "lines that stop short of their node, joined to it by its id",
)
_NO_ID = Note.counting(
    "node-ids-blank", Level.NOTICE, "line ends with no node id, joined by their coordinates"
)
_STRAIGHT = Note.counting(
    "lines-assumed-straight",
    Level.NOTICE,
    "rows with no line, taken as straight between their nodes",
)
_UNLOCATED = Note.counting(
    "lines-unlocated",
    Level.NOTICE,
    "rows with no line skipped, as no other line locates their nodes",
)


class Noded(NamedTuple):
    network: Network
    #: The table's row of each edge.
    rows: Ints
    notes: dict[str, int]


class _Ends(NamedTuple):
    """Arrays by end (start or finish) and then by row."""

    #: Numbers of `ids`, or -1 for a blank.
    node: Ints
    ids: pd.Index
    #: Places as complex numbers, or NaN for a row with no line.
    place: Array


def read(
    table: Table,
    lines: Lines,
    rows: Ints,
    crs: str | None,
    stated: columns.Pair | None,
    tolerance: float,
) -> tuple[Noded | None, columns.Pair | None]:
    """The network that the ids describe; or else the columns, if any, that proved not to be ids.

    `lines` has one line for each of `rows`.
    """
    place = np.full((2, len(table)), np.nan, complex)
    place[:, rows] = lines.vertices[np.stack([lines.starts[:-1], lines.starts[1:] - 1])] @ (1, 1j)
    length = np.zeros(len(table))
    length[rows] = lines.lengths(None)
    pairs = list(columns.end_candidates(table, stated))
    for pair in sorted(pairs, key=lambda pair: not _names_nodes(pair)):
        ends = _ends(table, pair, place)
        if (ends.node[:, rows] < 0).all():
            if stated is not None:
                raise InputError(
                    f"No line of {table.source} has an id in {pair[0]!r} or {pair[1]!r}. Name "
                    "other columns with `ends=`, or leave it out to join by coordinates."
                )
            pairs.remove(pair)
            continue
        is_backward = _backward(ends)
        ends = ends._replace(place=np.where(is_backward, place[::-1], place))
        is_far = np.abs(_located(ends)[ends.node] - ends.place) > _FAR * length + _slack(place)
        if stated is None and not _are_ids(ends, is_far, _names_nodes(pair)):
            continue
        if (row := checks.first(is_far.any(axis=0))) is not None:
            words = (
                f"Lines that end far from where others put their node of {pair[0]!r} or "
                f"{pair[1]!r} were joined as the ids say: {is_far.any(axis=0).sum():,} in all, "
                f"from {table.where(row)}."
            )
            remedy = "To join lines by coordinates instead, give `tolerance=0.1`."
            tell(Note("lines-far-from-nodes", Level.WARNING, words, remedy))
        return _network(ends, lines.turned(is_backward[rows]), rows, crs, tolerance), None
    for pair in filter(_names_nodes, pairs):
        words = (
            f"The columns {pair[0]!r} and {pair[1]!r} of {table.source} do not fit the ends of its "
            "lines, which were joined by their coordinates instead."
        )
        remedy = f"To join them by these ids, give `ends='{pair[0]},{pair[1]}'`."
        tell(Note("node-ids-misfit", Level.WARNING, words, remedy))
    return None, pairs[0] if pairs else None


def _names_nodes(pair: columns.Pair) -> bool:
    """Columns called "from" and "to" may as well hold house numbers, mileposts or cross streets."""
    name = plain(pair[0])
    return name in ("u", "source", "src") or any(word in name for word in ("node", "id", "junc"))


def _ends(table: Table, pair: tuple[Hashable, ...], place: Array) -> _Ends:
    text = pd.concat([columns.id_text(table, name, blanks=True) for name in pair])
    is_blank = text.str.lower().isin(_NULLS).to_numpy(bool, copy=True)
    for placeholder in _PLACEHOLDERS:
        is_it = (text == placeholder).to_numpy(bool)
        # The lines at a true node may be drawn backward, but one end of each is near it.
        both = place[:, np.flatnonzero(is_it & ~np.isnan(place.ravel())) % len(table)]
        reach = _FAR * np.abs(both[0] - both[1]) + _slack(place)
        if both.size and not any(
            (np.abs(both - at).min(axis=0) <= reach).all() for at in both[:, 0]
        ):
            is_blank |= is_it
    node, ids = pd.factorize(text.mask(is_blank))
    return _Ends(node.reshape(2, -1), ids, place)


def _slack(place: Array) -> float:
    """What rounding may move an end by."""
    return 1e-6 * float(np.nanmax(np.abs(place - place[~np.isnan(place)][0])))


def _votes(node: Ints, place: Array, n_nodes: int) -> tuple[Array, Flags]:
    """Each node's commonest place, or of those its first; and whether no other is as common.

    Both have a last entry for the node -1, which is nowhere.
    """
    known = (node >= 0) & ~np.isnan(place)
    node, place = node[known], place[known]
    keys = node.astype(np.int64) * len(place) + pd.factorize(place)[0]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    order = np.lexsort((first, -counts, node[first]))
    nodes, best = np.unique(node[first[order]], return_index=True)
    spot, most = np.full(n_nodes + 1, np.nan, complex), np.zeros(n_nodes + 1, int)
    spot[nodes], most[nodes] = place[first[order[best]]], counts[order[best]]
    return spot, np.bincount(node[first], counts == most[node[first]], n_nodes + 1) == 1


def _located(ends: _Ends) -> Array:
    return _votes(ends.node, ends.place, len(ends.ids))[0]


def _backward(ends: _Ends) -> Flags:
    """The lines that were drawn from their second node to their first."""
    node, ids, place = ends
    if not (np.abs(_located(ends)[node] - place) > 0).any():
        return np.zeros(node.shape[1], bool)
    spot, is_sure = _votes(np.tile(node, (2, 1)), np.concatenate([place, place[::-1]]), len(ids))
    forward, backward = (
        np.where(is_sure[node], np.abs(spot[node] - way), 0).sum(axis=0)
        for way in (place, place[::-1])
    )
    return np.asarray(backward < forward)


def _are_ids(ends: _Ends, is_far: Flags, is_named: bool) -> bool:
    """Whether equal values are mostly in one place, and lines that meet mostly share a value."""
    known = (ends.node >= 0) & ~np.isnan(ends.place)
    node, place = ends.node[known], pd.factorize(ends.place[known])[0]
    is_repeated, is_met = np.bincount(node)[node] > 1, np.bincount(place)[place] > 1
    if (
        2 * is_repeated[is_met].sum() < is_met.sum()
        or 2 * len(node) < (~np.isnan(ends.place)).sum()
    ):
        return False
    repeats, misfits = len(node) - len(np.unique(node)), int(is_far.sum())
    if is_named:
        return misfits <= max(repeats / 4, repeats > 1)
    # Mileposts agree along each route, and differ wherever two routes meet.
    stacked = len(np.unique(node.astype(np.int64) * len(node) + place)) - len(np.unique(place))
    is_flat = stacked <= max(1, 0.05 * len(np.unique(place)))
    return is_flat and misfits <= max(repeats / 20, repeats > 4)


def _network(ends: _Ends, lines: Lines, rows: Ints, crs: str | None, tolerance: float) -> Noded:
    is_blank = (ends.node < 0) & ~np.isnan(ends.place)
    if is_blank.any():
        ends = _filled(ends, is_blank, crs, tolerance)
    node, spot = ends.node, _interpolated(ends.node, _located(ends))
    off = np.abs(spot[node] - ends.place) > _slack(ends.place)
    has_no_line = np.isnan(ends.place[0])
    is_placed = ~np.isnan(spot[node]).any(axis=0)
    straight = np.flatnonzero(has_no_line & is_placed)
    notes: dict[str, int] = {
        _SHORT: off.any(axis=0).sum(),
        _NO_ID: is_blank.sum(),
        _STRAIGHT: len(straight),
        _UNLOCATED: (~is_placed).sum(),
    }
    lines = cutting.end_to_end([lines, Lines.straight(*map(_xy, spot[node[:, straight]]))])
    rows = np.concatenate([rows, straight])
    lines, rows = lines.take(np.argsort(rows)), np.sort(rows)
    numbers, used = pd.factorize(node[:, rows].ravel())
    u, v = numbers.astype(np.int32).reshape(2, -1)
    network = Network(
        u,
        v,
        lines.lengths(crs),
        len(used),
        node_ids=columns.exact_ids(pd.Series(ends.ids[used])),
        xy=_xy(spot[used]),
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        curves=lines,
    )
    return Noded(network, rows, notes)


def _interpolated(node: Ints, spot: Array) -> Array:
    """Space out the nodes that no line locates, where their rows link two that are located."""
    is_lost = np.isnan(spot)
    u, v = node[:, is_lost[node].any(axis=0) & (node >= 0).all(axis=0)]
    if len(u) == 0:
        return spot
    links = csr_array((np.ones(2 * len(u)), (np.r_[u, v], np.r_[v, u])), (len(spot),) * 2)
    group = csgraph.connected_components(links[is_lost][:, is_lost])[1]
    lost, located = links[is_lost][:, ~is_lost].nonzero()
    anchored = np.unique(np.column_stack([group[lost], located]), axis=0)[:, 0]
    free = np.flatnonzero(is_lost)[np.bincount(anchored, minlength=len(group))[group] > 1]
    if len(free):
        # Each goes to the mean of its neighbours.
        laplacian = csgraph.laplacian(links).tocsr()[free][:, free].astype(complex)
        spot = spot.copy()
        spot[free] = spsolve(laplacian, links[free] @ np.nan_to_num(spot))
    return spot


def _filled(ends: _Ends, is_blank: Flags, crs: str | None, tolerance: float) -> _Ends:
    """Give each end with no id that of an end beside it, or else a negative one of its own."""
    node, known = ends.node.copy(), (ends.node >= 0) & ~np.isnan(ends.place)
    named, blank = (geodesy.to_space(_xy(ends.place[at]), crs, crs) for at in (known, is_blank))
    gap, nearest = KDTree(named).query(blank)
    is_new = gap > tolerance
    found = node[known][nearest]
    beside = KDTree(blank[is_new]).query_ball_point(blank[is_new], tolerance)
    new, leaders = pd.factorize(np.array([min(others) for others in beside], int))
    found[is_new] = len(ends.ids) + new
    node[is_blank] = found
    free = pd.Index(-2 - np.arange(len(ends.ids) + len(leaders))).astype("string")
    return ends._replace(node=node, ids=ends.ids.append(free[~free.isin(ends.ids)][: len(leaders)]))


def _xy(place: Array) -> Floats:
    return np.column_stack([place.real, place.imag])
