"""Two networks joined by transition edges.

After §6 of Yiu and Mamoulis, "Clustering Objects on a Spatial Network".
"""

import os
from collections import Counter
from dataclasses import replace
from typing import Any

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
from netclust.readers.gis import layers
from netclust.readers.network import columns, connected_components, cutting, drafts, texts
from netclust.readers.network.reading import NetworkSource, read_network
from netclust.readers.points import read_points
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats, Ints

#: In metres. A transition costs the same however far it reaches, so a stray one must be noticed.
_REACH = 500.0

_ADDED = Note.counting("transitions-added", Level.ROUTINE, "transition edges added")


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
    a, b = read_network(first), read_network(second)
    _check_alike(a, b)
    b = _reprojected(b, a.crs)
    ids_a, ids_b = _ids(a), _ids(b)
    a, b = provenance.remembering_edges(a), provenance.remembering_edges(b)
    n_first_edges = a.n_edges
    n_second_edges = b.n_edges
    writing = texts.TextConventions(fallback_encoding=encoding, fallback_decimal=decimal)
    writing.check()
    table = _table_of_ids(transitions, writing)
    if table is not None and (ends := columns.end_columns(table)) is not None:
        at_a, at_b = _nodes_named(table, ends[0], a), _nodes_named(table, ends[1], b)
    else:
        table, xy = _places(transitions, a.crs, writing, None if table is None else table.decimal)
        (a, at_a), (b, at_b) = (_nodes_near(network, xy, table) for network in (a, b))

    places = np.concatenate([a.xy, b.xy]) if a.xy is not None and b.xy is not None else None
    at_b = at_b + a.n_nodes
    links = None if places is None else Lines.straight(places[at_a], places[at_b])
    gaps = None if links is None else links.lengths(a.crs)
    weight = np.concatenate([a.weight, b.weight, _costs(table, cost, a.unit, gaps)])
    checks.within_limit("edges", len(weight))
    directed = None
    if a.directed_weights is not None or b.directed_weights is not None:
        crossing = weight[a.n_edges + b.n_edges :, None].repeat(2, axis=1)
        directed = np.concatenate([a.each_way(), b.each_way(), crossing])
    snappable = [np.ones(n.n_edges, bool) if n.snappable is None else n.snappable for n in (a, b)]
    notes = Counter(a.notes) + Counter(b.notes) + Counter(table.notes)
    notes[_ADDED] = len(at_a)
    combined = Network(
        np.concatenate([a.u, b.u + a.n_nodes, at_a]).astype(np.int32),
        np.concatenate([a.v, b.v + a.n_nodes, at_b]).astype(np.int32),
        weight,
        a.n_nodes + b.n_nodes,
        directed_weights=directed,
        node_ids=_joint_ids(ids_a, a.n_nodes, ids_b, b.n_nodes),
        xy=places,
        crs=None if places is None else a.crs,
        unit=a.unit,
        columns=_joint_columns(a, b, len(at_a), gaps),
        credit="; ".join(dict.fromkeys(filter(None, (a.credit, b.credit)))),
        source=f"{a.source} with {b.source}",
        notes=notes,
        network_type=a.network_type,
        curves=None if links is None else cutting.end_to_end([a.lines(), b.lines(), links]),
        snappable=np.concatenate([*snappable, np.zeros(len(at_a), bool)]),
    )
    combined = replace(combined, provenance=_joint_provenance(a, b))
    # The further parts of the first network's cut edges go after the second network's edges.
    order = np.r_[
        :n_first_edges,
        a.n_edges : a.n_edges + n_second_edges,
        n_first_edges : a.n_edges,
        a.n_edges + n_second_edges : combined.n_edges,
    ]
    if a.n_edges > n_first_edges:
        combined = drafts.take(combined, order)
    combined = _with_former_edges(combined, a, b, ids_b)
    return connected_components.counted(combined)


def _joint_provenance(a: Network, b: Network) -> provenance.Provenance:
    """Return the provenance of the edges of `a` followed by those of `b`."""
    first, second = provenance.spelled_out(a), provenance.spelled_out(b)
    table_a, trace_a = provenance.table_and_trace(a)
    table_b, trace_b = provenance.table_and_trace(b)
    trace_b = trace_b._replace(line=trace_b.line + len(table_a), edge=trace_b.edge + a.n_edges)
    tables = [
        _nullable(table_a).assign(**{provenance.NETWORK: "first"}),
        _nullable(table_b).assign(**{provenance.NETWORK: "second"}),
    ]
    assert first.line_weight is not None
    assert second.line_weight is not None
    return provenance.Provenance(
        table=pd.concat(tables, ignore_index=True),
        trace=Trace._make(map(np.concatenate, zip(trace_a, trace_b, strict=True))),
        line_weight=np.concatenate([first.line_weight, second.line_weight]),
        has_rows=first.has_rows and second.has_rows,
        n_first=len(table_a),
    )


def _with_former_edges(combined: Network, a: Network, b: Network, ids_b: Array) -> Network:
    """Let the numbers and the nodes of the edges of `a` and `b` still name the whole edges.

    `ids_b` are the ids that the nodes of `b` had before it was joined.
    """
    known = provenance.remembering_edges(combined).provenance
    assert known is not None
    assert known.former_edges is not None
    first, second = (provenance.spelled_out(network).former_edges for network in (a, b))
    assert first is not None
    assert second is not None
    new_ids = pd.Series(_ids(combined)[a.n_nodes :][: len(ids_b)], index=ids_b)
    second = second.assign(
        u=second["u"].map(new_ids),
        v=second["v"].map(new_ids),
        line=second["line"].mask(second["line"] != NONE, second["line"] + known.n_first),
    )
    added = known.former_edges.iloc[len(first) + len(second) :]
    former = pd.concat([first, second, added], ignore_index=True)
    if _ids(combined).dtype.kind != "i":
        former = former.astype({"u": str, "v": str})
    return replace(combined, provenance=replace(known, former_edges=former))


def _check_alike(a: Network, b: Network) -> None:
    if a.unit != b.unit:
        raise InputError(
            f"The weights of {a.source} are in {units.unit_name(a.unit)}, but those of {b.source} "
            f"are in {units.unit_name(b.unit)}. Read both by length or both by time, or state a "
            "unit with `weight_unit=`."
        )
    if a.xy is not None and b.xy is not None and (a.crs is None) != (b.crs is None):
        raise InputError(
            f"{(b if a.crs else a).source} has no CRS, but the other network has. Name it with "
            f"{'`second_crs=`' if a.crs else '`network_crs=`'}."
        )


def _reprojected(network: Network, crs: str | None) -> Network:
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
    return np.arange(network.n_nodes) if network.node_ids is None else network.node_ids


def _table_of_ids(transitions: Any, writing: texts.TextConventions) -> Table | None:
    """The transitions as a plain table, if they are one."""
    if isinstance(transitions, str | os.PathLike):
        path = files.existing(transitions, folder=True)
        return None if layers.is_layer(path) else writing.table(path)
    if type(transitions) is not pd.DataFrame:
        return None
    if len(transitions) == 0:
        raise InputError("The table of transitions has no rows. Give at least one.")
    return writing.marked(Table(transitions, "the transitions"))


def _nodes_named(table: Table, column: Any, network: Network) -> Ints:
    wanted = columns.id_text(table, column)
    nodes = pd.Index(_ids(network)).astype("string").get_indexer(wanted)
    if (row := checks.first(nodes < 0)) is not None:
        raise InputError(
            f"{table.where(row)} names node {wanted[row]} in column {column!r}, but "
            f"{network.source} has no such junction. Mend it, or give the transitions as places."
        )
    return np.asarray(nodes)


def _places(
    transitions: Any, crs: str | None, writing: texts.TextConventions, decimal: str | None
) -> tuple[Table, Floats]:
    is_file = isinstance(transitions, str | os.PathLike)
    encoding = writing.encoding_of(files.existing(transitions, folder=True)) if is_file else None
    points = read_points(transitions, encoding=encoding, decimal=decimal)
    frame = pd.DataFrame(index=range(len(points))) if points.table is None else points.table
    table = writing.marked(Table(frame, points.source, notes=points.notes))
    if points.xy is None:
        raise InputError(f"{points.source} must have coordinates, or the columns from and to.")
    xy = geodesy.transform(points.xy, points.crs, crs)
    if (row := checks.first(~np.isfinite(xy.sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row)} has no coordinates. Mend or remove that transition.")
    return table, xy


def _nodes_near(network: Network, xy: Floats, table: Table) -> tuple[Network, Ints]:
    network.lines()  # refuses a network without coordinates
    if network.crs is not None:
        lon_lat = geodesy.transform(xy, network.crs, geodesy.LON_LAT)
        if (
            row := checks.first(geodesy.off_the_globe(lon_lat) | np.isnan(lon_lat[:, 0]))
        ) is not None:
            raise InputError(f"{table.where(row)} is not a place in the network's CRS. Mend it.")
    network, nodes = cutting.nodes_near(network, xy)
    assert network.xy is not None
    gaps = geodesy.lengths(xy, network.xy[nodes], network.crs)
    if network.crs is not None and (row := checks.first(gaps > _REACH)) is not None:
        raise InputError(
            f"{table.where(row)} is {units.format_distance(gaps[row], units.METRES)} from "
            f"{network.source}, and a transition must be within {_REACH:g} m of both networks. "
            "Move or remove it, or give the transitions as pairs of node ids."
        )
    return network, nodes


def _costs(table: Table, cost: float | str | None, unit: str, gaps: Floats | None) -> Floats:
    if cost is None:
        column = table.find("cost", "weight")
    elif isinstance(cost, str) and (cost in table.frame or cost.lstrip()[:1].isalpha()):
        column = table.column(cost, "`transition_cost=`")
    else:
        return checks.weights("cost", np.full(len(table), units.distance("cost", cost, unit)))
    if column is None:
        if unit != units.METRES or gaps is None:
            raise InputError(
                f"{table.source} has no column 'cost'. Add one, or give one cost for all with "
                "`transition_cost=`."
            )
        return gaps
    costs = table.numbers(column)
    if (row := checks.first(~(np.isfinite(costs) & (costs >= 0)))) is not None:
        raise InputError(
            f"{table.where(row)} has the cost {costs[row]:g}, which must be finite and not "
            "negative. Mend or remove that row."
        )
    return costs


def _joint_ids(ids_a: Array, n_a: int, ids_b: Array, n_b: int) -> Array:
    """Nodes that cutting added get ids that nothing else has."""
    a, b = pd.Index(ids_a), pd.Index(ids_b)
    added = n_a - len(a) + n_b - len(b)
    if a.dtype.kind == b.dtype.kind == "i" and not b.isin(a).any():
        new = pd.Index(min(a.min(), b.min(), 0) - 1 - np.arange(added))
    else:
        a, b = a.astype(str), b.astype(str)
        while b.isin(a).any():
            b = "2:" + b
        new = pd.Index([f"transition {len(a) + k}" for k in range(added)], dtype=str)
    return np.concatenate([a, new[: n_a - len(a)], b, new[n_a - len(a) :]])


def _joint_columns(a: Network, b: Network, n_links: int, gaps: Floats | None) -> pd.DataFrame:
    links = pd.DataFrame({"network": "transition", "length": gaps}, index=range(n_links))
    frames = [
        (pd.DataFrame(index=range(network.n_edges)) if network.columns is None else network.columns)
        .pipe(_nullable)  # so that gaps do not round long ids
        .assign(network=name)
        for name, network in (("first", a), ("second", b))
    ]
    frame = pd.concat([*frames, links.dropna(axis=1)], ignore_index=True)
    if provenance.SHARE in frame:
        frame[provenance.SHARE] = frame[provenance.SHARE].fillna(1.0)
    return columns.tidied(frame)


def _nullable(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(dict.fromkeys(frame.select_dtypes(np.int64), "Int64"))
