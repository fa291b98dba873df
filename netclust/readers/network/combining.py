"""Two networks joined by transition edges.

After §6 of Yiu and Mamoulis, "Clustering Objects on a Spatial Network". A *transition* links a node
of the first network, `a`, to one of the second, `b`, at a cost of its own. Where it is given as a
place, the nearest edge of each network is cut to make that node.

A network's *provenance* holds the *lines*, which are the rows of the user's file; the *trace*,
which says which edges run along which lines; and the *former edges*, as the user knew them before
any was cut. A transition's *gap* is the straight distance between its two nodes, and `writing` has
the encoding and the decimal mark for the file of transitions. `provenance.remembering_edges`
records the present edges as the former ones, and `spelled_out` fills in fields left as defaults.

An edge's *weight* is the cost of travelling it, which may be its length, a time or any other
amount. `each_way` has it in two columns, from the edge's node u to its node v and back. *Notes*
count what reading mended or assumed.
"""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.model import checks, geodesy, provenance, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.model.points import Points
from netclust.model.traces import NONE, Trace
from netclust.notes import Level, Note
from netclust.readers import files
from netclust.readers.network import (
    columns,
    connected_components,
    cutting,
    drafts,
    texts,
    transition_tables,
)
from netclust.readers.network.reading import NetworkSource, read_network
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: In metres. A transition costs the same however far it reaches, so a stray one must be noticed. It
#: is also the furthest that snapping moves an ordinary point by default.
_REACH = 500.0

_ADDED = Note.counting("transitions-added", Level.ROUTINE, "transition edges added")


class _Side(NamedTuple):
    """One of the two networks, cut wherever a transition meets it inside an edge."""

    network: Network
    #: Each transition's node.
    nodes: Ints
    #: The ids of the nodes that it had before it was cut. The new nodes follow them.
    ids: Array


def combine_networks(
    first: NetworkSource,
    second: NetworkSource,
    transitions: files.FilePath | pd.DataFrame | ArrayLike | Points,
    *,
    cost: float | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Join two networks, such as streets and ferries, with transition edges.

    Points snap to either network, but never to a transition edge. Each network keeps any
    directions that it was read with, and a transition is open both ways.

    Parameters
    ----------
    first, second : Network, or any source for `read_network`
        Their weights must be in the same unit. The result is in the CRS of `first`.
    transitions : path, DataFrame, GeoDataFrame, array or Points
        Either a table whose columns "from" and "to" hold node ids of `first` and of `second`, or
        places such as piers, each of which links the nearest position on one network to the
        nearest on the other.
    cost : float or str, optional
        Of every transition, such as ``120`` or ``"2min"``, or the name of a column of
        `transitions`. By default their column "cost" or "weight", or else, where the weights are
        metres, the straight distance.
    encoding, decimal : str, optional
        The encoding and the decimal mark of `transitions`, where the file does not show them.

    Returns
    -------
    Network
        Its column "network" says "first", "second" or "transition". If the two share a node id,
        those of `second` become text that begins with "2:".

    Examples
    --------
    >>> import pandas as pd
    >>> streets = nc.Network.from_edges([1, 2], [2, 3], [100.0, 50.0])
    >>> ferry = nc.Network.from_edges([8], [9], [400.0])
    >>> piers = pd.DataFrame({"from": [1, 3], "to": [8, 9]})
    >>> nc.combine_networks(streets, ferry, piers, cost=30).columns["network"].tolist()
    ['first', 'first', 'second', 'transition', 'transition']
    """
    a = read_network(first)
    b = read_network(second)
    _check_alike(a, b)
    b = provenance.remembering_edges(_reprojected(b, a.crs))
    a = provenance.remembering_edges(a)
    writing = texts.TextConventions(fallback_encoding=encoding, fallback_decimal=decimal)
    writing.check()
    table, side_a, side_b = _located(transitions, a, b, writing)

    combined = _joined(side_a, side_b, table, cost)
    n_cut_edges = side_a.network.n_edges
    if n_cut_edges > a.n_edges:
        # A cut edge's first part keeps its number, and its further parts follow its network's
        # edges. Move those of `a` behind the edges of `b`, so that cutting shifts no number.
        edges = np.arange(combined.n_edges)
        of_a, further, of_b, rest = np.split(
            edges, [a.n_edges, n_cut_edges, n_cut_edges + b.n_edges]
        )
        combined = drafts.take(combined, np.concatenate([of_a, of_b, further, rest]))
    combined = _with_former_edges(combined, side_a.network, side_b.network, side_b.ids)
    # Note how many connected components there are, now that the two are joined.
    return connected_components.counted(combined)


def _located(
    transitions: Any, a: Network, b: Network, writing: texts.TextConventions
) -> tuple[Table, _Side, _Side]:
    """Read the transitions, and find or make the node of each in both networks.

    A table with two columns of node ids names the nodes. Anything else is read as places.
    """
    table = transition_tables.plain_table(transitions, writing)
    if table is not None and (ends := columns.end_columns(table)) is not None:
        side_a = _Side(a, _nodes_named(table, ends[0], a), _ids(a))
        side_b = _Side(b, _nodes_named(table, ends[1], b), _ids(b))
        return table, side_a, side_b
    decimal = None if table is None else table.decimal
    table, xy = transition_tables.places(transitions, a.crs, writing, decimal)
    return table, _side_near(a, xy, table), _side_near(b, xy, table)


def _joined(side_a: _Side, side_b: _Side, table: Table, cost: float | str | None) -> Network:
    """Return the network that has the edges of `a`, then those of `b`, then the transitions.

    `table` has a row for each transition, and `cost` is as in `combine_networks`. The nodes of `b`
    are numbered on from those of `a`. The result has coordinates only if both networks do.
    """
    a = side_a.network
    b = side_b.network
    at_a = side_a.nodes
    at_b = side_b.nodes + a.n_nodes
    places = np.concatenate([a.xy, b.xy]) if a.xy is not None and b.xy is not None else None
    # A transition is drawn as a straight line between its two nodes.
    links = None if places is None else Lines.straight(places[at_a], places[at_b])
    gaps = None if links is None else links.lengths(a.crs)
    costs = transition_tables.costs(table, cost, a.unit, gaps)
    weight = np.concatenate([a.weight, b.weight, costs])
    checks.within_limit("edges", len(weight))
    directed = None
    if a.directed_weights is not None or b.directed_weights is not None:
        # A transition costs the same both ways, so its weight fills both columns.
        crossing = weight[a.n_edges + b.n_edges :, None].repeat(2, axis=1)
        directed = np.concatenate([a.each_way(), b.each_way(), crossing])
    notes = Counter(a.notes) + Counter(b.notes) + Counter(table.notes)
    notes[_ADDED] = len(at_a)
    return Network(
        np.concatenate([a.u, b.u + a.n_nodes, at_a]).astype(np.int32),
        np.concatenate([a.v, b.v + a.n_nodes, at_b]).astype(np.int32),
        weight,
        n_nodes=a.n_nodes + b.n_nodes,
        directed_weights=directed,
        node_ids=_joint_ids(side_a, side_b),
        xy=places,
        crs=None if places is None else a.crs,
        unit=a.unit,
        columns=_joint_columns(a, b, n_links=len(at_a), gaps=gaps),
        # Each distinct attribution that the data asks for is kept.
        credit="; ".join(dict.fromkeys(filter(None, (a.credit, b.credit)))),
        source=f"{a.source} with {b.source}",
        notes=notes,
        network_type=a.network_type,
        curves=None if links is None else cutting.end_to_end([a.lines(), b.lines(), links]),
        snappable=np.concatenate([_snappable(a), _snappable(b), np.zeros(len(at_a), bool)]),
        provenance=_joint_provenance(a, b),
    )


def _snappable(network: Network) -> Flags:
    """Return which edges points may snap to: all but those of an earlier joining's transitions."""
    return np.ones(network.n_edges, bool) if network.snappable is None else network.snappable


def _joint_provenance(a: Network, b: Network) -> provenance.Provenance:
    """Return the provenance of the edges of `a` followed by those of `b`."""
    first = provenance.spelled_out(a)  # with no field left to stand for its default
    second = provenance.spelled_out(b)
    table_a, trace_a = provenance.table_and_trace(a)
    table_b, trace_b = provenance.table_and_trace(b)
    # The lines and the edges of `b` are numbered on from those of `a`.
    trace_b = trace_b._replace(line=trace_b.line + len(table_a), edge=trace_b.edge + a.n_edges)
    tables = [
        _nullable(table_a).assign(**{provenance.NETWORK: "first"}),
        _nullable(table_b).assign(**{provenance.NETWORK: "second"}),
    ]
    assert first.line_weight is not None
    assert second.line_weight is not None
    # `line_weight` is the weight of each whole line, `has_rows` says that the lines' numbers are
    # rows of a file, and `n_first` is how many of the lines are those of `a`.
    return provenance.Provenance(
        table=pd.concat(tables, ignore_index=True),
        trace=Trace._make(map(np.concatenate, zip(trace_a, trace_b, strict=True))),
        line_weight=np.concatenate([first.line_weight, second.line_weight]),
        has_rows=first.has_rows and second.has_rows,
        n_first=len(table_a),
    )


def _with_former_edges(combined: Network, a: Network, b: Network, ids_b: Array) -> Network:
    """Return the combined network with the former edges of `a`, of `b`, and the transitions.

    Points can then name an edge by its number or its nodes as if it had not been cut. `a` and `b`
    are the networks after cutting, and `ids_b` the ids that the nodes of `b` had before that.
    """
    known = provenance.remembering_edges(combined).provenance
    assert known is not None
    assert known.former_edges is not None
    first = provenance.spelled_out(a).former_edges
    second = provenance.spelled_out(b).former_edges
    assert first is not None
    assert second is not None
    # Joining may have changed the ids of the nodes of `b`, and has put its lines after the
    # `n_first` lines of `a`. `NONE` marks an edge that has no line.
    new_ids = pd.Series(_ids(combined)[a.n_nodes :][: len(ids_b)], index=ids_b)
    second = second.assign(
        u=second["u"].map(new_ids),
        v=second["v"].map(new_ids),
        line=second["line"].mask(second["line"] != NONE, second["line"] + known.n_first),
    )
    # Only the transitions are taken from the combined network's own list, in which they come last.
    added = known.former_edges.iloc[len(first) + len(second) :]
    former = pd.concat([first, second, added], ignore_index=True)
    if _ids(combined).dtype.kind != "i":  # the ids became text
        former = former.astype({"u": str, "v": str})
    return replace(combined, provenance=replace(known, former_edges=former))


def _check_alike(a: Network, b: Network) -> None:
    """Refuse networks whose weights are in different units, or of which only one has a CRS."""
    if a.unit != b.unit:
        raise InputError(
            f"The weights of {a.source} are in {units.unit_name(a.unit)}, but those of {b.source} "
            f"are in {units.unit_name(b.unit)}. Read both by length or both by time, or state a "
            "unit with `weight_unit=`."
        )
    if a.xy is not None and b.xy is not None and (a.crs is None) != (b.crs is None):
        lacking = b if a.crs else a
        option = "`second_crs=`" if a.crs else "`network_crs=`"
        raise InputError(
            f"{lacking.source} has no CRS, but the other network has. Name it with {option}."
        )


def _reprojected(network: Network, crs: str | None) -> Network:
    """Return the network with its coordinates in this CRS. Its weights do not change."""
    if network.xy is None or crs is None or network.crs == crs:
        return network
    lines = network.lines()
    return replace(
        network,
        xy=geodesy.transform(network.xy, network.crs, crs),
        crs=crs,
        curves=Lines(geodesy.transform(lines.vertices, network.crs, crs), lines.starts),
    )


def _ids(network: Network) -> Array:
    """Return the nodes' ids, which are their numbers if the source gave none."""
    return np.arange(network.n_nodes) if network.node_ids is None else network.node_ids


def _nodes_named(table: Table, column: Any, network: Network) -> Ints:
    """Return the network's node for each id in a column, and refuse an id that it lacks."""
    wanted = columns.id_text(table, column)
    nodes = pd.Index(_ids(network)).astype("string").get_indexer(wanted)
    if (row := checks.first(nodes < 0)) is not None:
        raise InputError(
            f"{table.where(row)} names node {wanted[row]} in column {column!r}, but "
            f"{network.source} has no such junction. Mend it, or give the transitions as places."
        )
    return np.asarray(nodes)


def _side_near(network: Network, xy: Floats, table: Table) -> _Side:
    """Cut a network at the position nearest to each place, and refuse a place that is far off."""
    network.lines()  # refuses a network without coordinates
    if network.crs is not None:
        lon_lat = geodesy.transform(xy, network.crs, geodesy.LON_LAT)
        is_impossible = geodesy.off_the_globe(lon_lat) | np.isnan(lon_lat[:, 0])
        if (row := checks.first(is_impossible)) is not None:
            raise InputError(f"{table.where(row)} is not a place in the network's CRS. Mend it.")
    cut, nodes = cutting.nodes_near(network, xy)
    assert cut.xy is not None
    gaps = geodesy.lengths(xy, cut.xy[nodes], network.crs)
    # With no CRS the gaps are in an unknown unit, and cannot be compared with metres.
    if network.crs is not None and (row := checks.first(gaps > _REACH)) is not None:
        raise InputError(
            f"{table.where(row)} is {units.format_distance(gaps[row], units.METRES)} from "
            f"{network.source}, and a transition must be within {_REACH:g} m of both networks. "
            "Move or remove it, or give the transitions as pairs of node ids."
        )
    return _Side(cut, nodes, _ids(network))


def _joint_ids(side_a: _Side, side_b: _Side) -> Array:
    """Return distinct ids for all the nodes, with new ones for those that cutting added.

    Integers stay integers unless the two networks share one. Otherwise all become text, and the
    second network's get whatever prefix sets them apart.
    """
    a = pd.Index(side_a.ids)
    b = pd.Index(side_b.ids)
    n_new_in_a = side_a.network.n_nodes - len(a)
    n_new = n_new_in_a + side_b.network.n_nodes - len(b)
    if a.dtype.kind == b.dtype.kind == "i" and not b.isin(a).any():
        # The new ids count down from below zero and below every id in use.
        new = pd.Index(min(a.min(), b.min(), 0) - 1 - np.arange(n_new))
    else:
        a = a.astype(str)
        b = b.astype(str)
        while b.isin(a).any():
            b = "2:" + b
        new = pd.Index([f"transition {len(a) + nth}" for nth in range(n_new)], dtype=str)
    return np.concatenate([a, new[:n_new_in_a], b, new[n_new_in_a:]])


def _joint_columns(a: Network, b: Network, n_links: int, gaps: Floats | None) -> pd.DataFrame:
    """Stack the columns of both networks and of the transitions, saying whose each edge is.

    `n_links` is the number of transitions, whose "length" is their gap and not their cost.
    """
    frames = []
    for name, network in (("first", a), ("second", b)):
        own = network.columns
        if own is None:
            own = pd.DataFrame(index=range(network.n_edges))
        frames.append(_nullable(own).assign(network=name))
    # If the gaps are not known, the transitions' lengths are blank, and `dropna` removes them.
    links = pd.DataFrame({"network": "transition", "length": gaps}, index=range(n_links))
    frame = pd.concat([*frames, links.dropna(axis=1)], ignore_index=True)
    if provenance.SHARE in frame:  # how much of its line each edge is
        frame[provenance.SHARE] = frame[provenance.SHARE].fillna(1.0)
    # Give each column one plain type, which stacking may have mixed.
    return columns.tidied(frame)


def _nullable(frame: pd.DataFrame) -> pd.DataFrame:
    """Let a frame's integers have blanks, which would otherwise make floats of long ids."""
    return frame.astype(dict.fromkeys(frame.select_dtypes(np.int64), "Int64"))
