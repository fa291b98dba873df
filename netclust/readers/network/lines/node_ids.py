"""Layers whose rows name their two nodes. The ids say what is joined, whatever the lines do.

Columns such as from and to may hold other things than ids, so they are first tested against the
lines. A node lies where most of its lines put it. Places are complex numbers here, so that the
absolute value of a difference is a distance.

A node's *spot* is that place. A *misfit* is a line's end that is far from the spot of its node. A
place is *stacked* if the ends there have several ids.

A line's *ends* are its start and its finish. Arrays of ends, such as `node` and `place`, have two
rows, for the starts and the finishes, and a column for each row of the table. The node -1 is a
blank id, and the place NaN is that of a row with no line. An array by node has an extra last entry,
which the node -1 indexes.

`plain` spells a name in lower case, without spaces or punctuation. `checks.first` gives the index
of the first true flag, or None. An edge's *weight*, its cost of travel, is here its length.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from netclust.errors import InputError
from netclust.model import checks, geodesy, units
from netclust.model.column_names import plain
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import columns, cutting
from netclust.readers.network.coordinates import as_complex
from netclust.readers.network.lines import lost_nodes
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: What databases write for no id.
_NULLS = ("", "null", "none", "nan", "\\n", "<na>")
#: What they may write for no id, but may also be a node's own.
_PLACEHOLDERS = ("0", "-1", "-9999", "NA")
#: An end further from its node than this part of its line is somewhere else, not merely short.
_FAR = 0.25
#: As a share of the layer's extent: what rounding may move an end by.
_ROUNDING = 1e-6
#: The share of the places that may have several ids, as flyovers do.
_MOST_STACKED = 0.05
#: Columns may have one misfit for this many ends that repeat an id: if their names plainly speak
#: of nodes, and if not. A plain name is evidence in itself, so it earns the milder limits. The
#: exact figures, here and below, are a judgement.
_REPEATS_PER_MISFIT_NAMED = 4
_REPEATS_PER_MISFIT = 20
#: A single misfit is forgiven if more ends than this repeat an id, in the same two cases.
_FEW_REPEATS_NAMED = 1
_FEW_REPEATS = 4
#: The ids that are made up for ends with none count down from this, as -1 is a placeholder.
_FIRST_MADE_UP_ID = -2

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
    """The network that a layer's ids describe, and a tally of the rows that did not fit."""

    network: Network
    #: The table's row of each edge.
    rows: Ints
    notes: dict[str, int]


class _Ends(NamedTuple):
    """The ends of the lines. Each array has a row for the starts and a row for the finishes."""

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
    """Return the network that the ids describe, or else any columns that proved not to be ids.

    `lines` has one line for each of `rows`. Columns that the user `stated` are not tested. An end
    with no id joins another that is within `tolerance`: in metres, or with no CRS the layer's unit.

    The first pair of columns that passes the test gives ``(network, None)``. If none does, the
    result is ``(None, pair)`` with the likeliest pair that has any values, or ``(None, None)``.
    """
    place = np.full((2, len(table)), np.nan, complex)
    place[0, rows] = as_complex(lines.vertices[lines.starts[:-1]])
    place[1, rows] = as_complex(lines.vertices[lines.starts[1:] - 1])
    length = np.zeros(len(table))
    # Lengths are in the coordinates' own unit, like the distances between places.
    length[rows] = lines.lengths(crs=None)
    pairs = list(columns.end_candidates(table, stated))
    # Columns whose names plainly speak of nodes are tried first.
    for pair in sorted(pairs, key=lambda pair: not _names_nodes(pair)):
        ends = _ends(table, pair, place)
        # Columns that are blank for every line are no candidates at all.
        if (ends.node[:, rows] < 0).all():
            if stated is not None:
                raise InputError(
                    f"No line of {table.source} has an id in {pair[0]!r} or {pair[1]!r}. Name "
                    "other columns with `ends=`, or leave it out to join by coordinates."
                )
            pairs.remove(pair)
            continue
        # Swap the ends of the lines that were drawn backward, and then look for misfits.
        is_backward = _backward(ends)
        ends = ends._replace(place=np.where(is_backward, place[::-1], place))
        is_far = np.abs(_located(ends)[ends.node] - ends.place) > _FAR * length + _slack(place)
        if stated is not None or _are_ids(ends, is_far, is_named=_names_nodes(pair)):
            _warn_of_far_ends(table, pair, is_far.any(axis=0))
            return _network(ends, lines.turned(is_backward[rows]), rows, crs, tolerance), None
    for pair in filter(_names_nodes, pairs):
        _warn_of_misfit(table, pair)
    return None, pairs[0] if pairs else None


def _warn_of_far_ends(table: Table, pair: columns.Pair, is_far: Flags) -> None:
    """Warn if any row has an end that `is_far` from its node."""
    if (row := checks.first(is_far)) is None:
        return
    words = (
        f"Lines that end far from where others put their node of {pair[0]!r} or {pair[1]!r} were "
        f"joined as the ids say: {is_far.sum():,} in all, from {table.where(row)}."
    )
    # Any `tolerance=` turns the ids off. 0.1 m is the one that is used by default.
    remedy = "To join lines by coordinates instead, give `tolerance=0.1`."
    tell(Note("lines-far-from-nodes", Level.WARNING, words, remedy))


def _warn_of_misfit(table: Table, pair: columns.Pair) -> None:
    """Warn that columns which are plainly named as node ids were passed over."""
    words = (
        f"The columns {pair[0]!r} and {pair[1]!r} of {table.source} do not fit the ends of its "
        "lines, which were joined by their coordinates instead."
    )
    remedy = f"To join them by these ids, give `ends='{pair[0]},{pair[1]}'`."
    tell(Note("node-ids-misfit", Level.WARNING, words, remedy))


def _names_nodes(pair: columns.Pair) -> bool:
    """Return whether the columns' names plainly speak of nodes.

    Columns called "from" and "to" may as well hold house numbers, mileposts or cross streets.
    """
    name = plain(pair[0])
    # The two names follow one pattern, so the first tells. "junc" is for junction.
    return name in ("u", "source", "src") or any(word in name for word in ("node", "id", "junc"))


def _ends(table: Table, pair: tuple[Hashable, ...], place: Array) -> _Ends:
    """Read the ids in two columns. A placeholder such as 0 is a blank unless it is one node."""
    text = pd.concat([columns.id_text(table, name, blanks=True) for name in pair])
    is_blank = text.str.lower().isin(_NULLS).to_numpy(bool, copy=True)
    for placeholder in _PLACEHOLDERS:
        has_it = (text == placeholder).to_numpy(bool)
        # `text` has all the starts and then all the finishes, so the modulo gives the rows of the
        # lines that have this value. It is a true id only if those lines meet at one place.
        rows = np.flatnonzero(has_it & ~np.isnan(place.ravel())) % len(table)
        if len(rows) and not _meet(place[:, rows], _slack(place)):
            is_blank |= has_it
    node, ids = pd.factorize(text.mask(is_blank))
    return _Ends(node.reshape(2, -1), ids, place)


def _meet(place: Array, slack: float) -> bool:
    """Return whether all these lines have an end near one of the first line's two ends.

    Either end will do, as the lines at a true node may be drawn backward.
    """
    # `place` has these lines' ends. The distance between a line's two stands in for its length.
    reach = _FAR * np.abs(place[0] - place[1]) + slack
    return any((np.abs(place - spot).min(axis=0) <= reach).all() for spot in place[:, 0])


def _slack(place: Array) -> float:
    """Return how far rounding may move an end, in a layer that has these ends."""
    # The distance from one end to the furthest other stands for the layer's extent.
    any_end = place[~np.isnan(place)][0]
    return _ROUNDING * float(np.nanmax(np.abs(place - any_end)))


def _votes(node: Ints, place: Array, n_nodes: int) -> tuple[Array, Flags]:
    """Return each node's commonest place, or of those its first, and whether it has no rival.

    Both have a last entry for the node -1, which is nowhere.
    """
    is_known = (node >= 0) & ~np.isnan(place)
    node = node[is_known]
    place = place[is_known]
    # A candidate is a distinct pair of a node and a place, and each end that has both is a vote.
    keys = node.astype(np.int64) * len(place) + pd.factorize(place)[0]
    _, first_vote, n_votes = np.unique(keys, return_index=True, return_counts=True)
    candidate_node = node[first_vote]
    # Sort by node, then by the most votes, and then by the earliest vote.
    best_first = np.lexsort((first_vote, -n_votes, candidate_node))
    nodes, first_of_node = np.unique(candidate_node[best_first], return_index=True)
    winner = best_first[first_of_node]

    spot = np.full(n_nodes + 1, np.nan, complex)
    spot[nodes] = place[first_vote[winner]]
    most_votes = np.zeros(n_nodes + 1, int)
    most_votes[nodes] = n_votes[winner]
    # Count each node's candidates that have as many votes as its winner.
    is_leader = n_votes == most_votes[candidate_node]
    n_leaders = np.bincount(candidate_node, weights=is_leader, minlength=n_nodes + 1)
    return spot, n_leaders == 1


def _located(ends: _Ends) -> Array:
    """Return where each node is, with NaN if no line says, and a last NaN for the node -1."""
    spot, _ = _votes(ends.node, ends.place, len(ends.ids))
    return spot


def _backward(ends: _Ends) -> Flags:
    """Return which lines were drawn from their second node to their first."""
    node, ids, place = ends
    if not (np.abs(_located(ends)[node] - place) > 0).any():
        # Every end is exactly at its node's spot already.
        return np.zeros(node.shape[1], bool)
    # Each line votes for both its ends as the place of both its nodes. The lines at a node all have
    # its true place in common, so that wins however they are drawn. A node with a tie, such as a
    # dead end, is not sure, and is left out of the comparison.
    turned = place[::-1]
    spot, is_sure = _votes(np.tile(node, (2, 1)), np.concatenate([place, turned]), len(ids))
    misfit_as_drawn = np.where(is_sure[node], np.abs(spot[node] - place), 0).sum(axis=0)
    misfit_if_turned = np.where(is_sure[node], np.abs(spot[node] - turned), 0).sum(axis=0)
    return np.asarray(misfit_if_turned < misfit_as_drawn)


def _are_ids(ends: _Ends, is_far: Flags, is_named: bool) -> bool:
    """Return whether the values at the lines' ends behave like the ids of nodes.

    `is_far` flags the misfits. The test has two stages. First, at least half of the ends must have
    a value, and at least half of those that meet another must have a value that occurs again. Then
    the misfits must be few beside the *repeats*, which are the ends with a value that an earlier
    end has.

    The second stage is milder if the pair of columns `is_named` plainly for nodes.
    """
    is_drawn = ~np.isnan(ends.place)
    is_known = (ends.node >= 0) & is_drawn
    node = ends.node[is_known]
    place, distinct_places = pd.factorize(ends.place[is_known])
    is_repeated = np.bincount(node)[node] > 1
    meets_another = np.bincount(place)[place] > 1
    are_mostly_given = 2 * len(node) >= is_drawn.sum()
    are_mostly_shared = 2 * is_repeated[meets_another].sum() >= meets_another.sum()
    if not (are_mostly_given and are_mostly_shared):
        return False

    # One misfit is forgiven even in a small layer, if a few other ends agree.
    n_repeats = len(node) - len(np.unique(node))
    n_misfits = int(is_far.sum())
    if is_named:
        is_forgiven = n_misfits == 1 and n_repeats > _FEW_REPEATS_NAMED
        return n_misfits <= n_repeats / _REPEATS_PER_MISFIT_NAMED or is_forgiven
    # Mileposts, which may pass for ids, agree along each road, and differ wherever two roads meet.
    # So count the distinct pairs of a value and a place, beyond one for each place. One is always
    # allowed, for a flyover in a small layer.
    n_stacked = len(np.unique(node.astype(np.int64) * len(node) + place)) - len(distinct_places)
    if n_stacked > max(1, _MOST_STACKED * len(distinct_places)):
        return False
    is_forgiven = n_misfits == 1 and n_repeats > _FEW_REPEATS
    return n_misfits <= n_repeats / _REPEATS_PER_MISFIT or is_forgiven


def _network(ends: _Ends, lines: Lines, rows: Ints, crs: str | None, tolerance: float) -> Noded:
    """Make an edge of each of `rows`, and a straight one of any other whose nodes have places.

    `lines` has the line of each of `rows`, running from its first node to its second. Ends with no
    id are given one first, by what lies within `tolerance`. The edges are in the order of their
    rows, and the notes count whatever had to be assumed.
    """
    is_blank = (ends.node < 0) & ~np.isnan(ends.place)
    if is_blank.any():
        ends = _filled(ends, is_blank, crs, tolerance)
    node = ends.node
    # A node that no line locates is put between the located ones that its rows lead to, if it can.
    spot = lost_nodes.interpolated(node, _located(ends))
    # These ends are not at their node, by more than rounding.
    is_short = np.abs(spot[node] - ends.place) > _slack(ends.place)
    has_no_line = np.isnan(ends.place[0])
    is_placed = ~np.isnan(spot[node]).any(axis=0)
    straight = np.flatnonzero(has_no_line & is_placed)
    notes: dict[str, int] = {
        _SHORT: is_short.any(axis=0).sum(),
        _NO_ID: is_blank.sum(),
        _STRAIGHT: len(straight),
        _UNLOCATED: (~is_placed).sum(),
    }
    start, finish = spot[node[:, straight]]
    lines = cutting.end_to_end([lines, Lines.straight(_xy(start), _xy(finish))])
    rows = np.concatenate([rows, straight])
    lines = lines.take(np.argsort(rows))
    rows = np.sort(rows)
    # Number the nodes that have an edge from 0. `used` has the former number of each.
    numbers, used = pd.factorize(node[:, rows].ravel())
    u, v = numbers.astype(np.int32).reshape(2, -1)
    network = Network(
        u,
        v,
        weight=lines.lengths(crs),
        n_nodes=len(used),
        node_ids=columns.exact_ids(pd.Series(ends.ids[used])),
        xy=_xy(spot[used]),
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        curves=lines,
    )
    return Noded(network, rows, notes)


def _filled(ends: _Ends, is_blank: Flags, crs: str | None, tolerance: float) -> _Ends:
    """Give each end with no id that of an end beside it, or else a negative one of its own.

    `is_blank` flags the ends that have a place but no id. Each takes the node of the nearest end
    that has an id, if that is within `tolerance`.
    """
    is_known = (ends.node >= 0) & ~np.isnan(ends.place)
    # These are positions in three dimensions, between which distances are metres if there is a CRS.
    # `frame` keeps them on the layer's own datum.
    known = geodesy.to_space(_xy(ends.place[is_known]), crs, frame=crs)
    blank = geodesy.to_space(_xy(ends.place[is_blank]), crs, frame=crs)
    gap, nearest = KDTree(known).query(blank)
    found = ends.node[is_known][nearest]
    # The blank ends that are near no known one share a new node with the first that is near them.
    is_new = gap > tolerance
    beside = KDTree(blank[is_new]).query_ball_point(blank[is_new], tolerance)
    new_node, leaders = pd.factorize(np.array([min(others) for others in beside], int))
    found[is_new] = len(ends.ids) + new_node
    node = ends.node.copy()
    node[is_blank] = found
    # There are enough candidates for the new ids even if every id in use is among them.
    n_candidates = len(ends.ids) + len(leaders)
    negatives = pd.Index(_FIRST_MADE_UP_ID - np.arange(n_candidates)).astype("string")
    new_ids = negatives[~negatives.isin(ends.ids)][: len(leaders)]
    return ends._replace(node=node, ids=ends.ids.append(new_ids))


def _xy(place: Array) -> Floats:
    """Turn complex places back into rows of x and y."""
    return np.column_stack([place.real, place.imag])
