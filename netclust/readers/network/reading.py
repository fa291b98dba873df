"""`read_network`: read a source, weigh its edges, merge their copies, sift its pieces."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from netclust.model import checks
from netclust.model.network import Network
from netclust.readers.files import FilePath
from netclust.readers.network import connected_components, drafts, sources
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import one_ways, osm_access, overture, road_classes, weights

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import pyproj

    from netclust.store.store import Store

#: What a network can be read from. A GeoDataFrame is a DataFrame.
NetworkSource: TypeAlias = "FilePath | nx.Graph | pd.DataFrame | Store | Network"


def read_network(
    source: NetworkSource,
    *,
    network_type: str = osm_access.USUAL_TYPE,
    ignore_barriers: bool = False,
    one_way: bool = False,
    one_way_column: str | None = None,
    layer: str | None = None,
    crs: "str | int | pyproj.CRS | None" = None,
    nodes: "FilePath | pd.DataFrame | None" = None,
    ends: tuple[Hashable, Hashable] | None = None,
    tolerance: float | str | None = None,
    join_crossings: bool = False,
    levels: str | tuple[Hashable, Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    weight: "str | Mapping[str, float] | Callable[[pd.DataFrame], ArrayLike] | None" = None,
    speed: float | str | None = None,
    default_speed: float | str | None = None,
    weight_unit: str | None = None,
    min_component: int | Literal["largest"] = 0,
) -> Network:
    """Read a network.

    The two directions of a street become one edge, which has the smaller of their weights.
    Parallel edges, loops and disconnected pieces all stay.

    Parameters
    ----------
    source : path, graph, GeoDataFrame, DataFrame, Store or Network
        A file may be OpenStreetMap PBF, XML or JSON, GraphML, a layer of lines, an edge list,
        cedge, DIMACS, TNTP or a store. A graph is any NetworkX graph, such as one from osmnx.
    network_type : {"walk", "bike", "drive", "all"}
        Which ways to take. Sources other than OpenStreetMap are taken whole unless a type is
        given, for which they need its kinds of road in a column highway, fclass or class.
    ignore_barriers : bool
        Pass the locked gates, bollards and other barriers at which such ways are otherwise cut.
    one_way : bool
        Also keep the weight of each direction, with infinity where it is closed. The edges and
        their `weight` stay the same. A source that has no directions is refused.
    one_way_column : str, optional
        The column that says which way each line is open, if its name is unusual. It implies
        `one_way`.
    layer : str, optional
        The layer of a GIS file, or the sheet of a workbook.
    crs : optional
        The CRS of the source's coordinates, if it names none or the wrong one.
    nodes : path or DataFrame, optional
        The id, x and y of each node of an edge list, cedge, DIMACS or TNTP file. By default, a
        file beside it with the matching name.
    ends : pair of column names, optional
        The columns that hold the ids of each edge's two nodes, if their names are unusual.
    tolerance : float or str, optional
        The end of a line joins whatever lies within this distance. The default is 0.1 m, or with
        no CRS a millionth of the layer's diagonal.
    join_crossings : bool
        Also join lines that cross without a shared vertex, which are otherwise bridges.
    levels : str or pair of column names, optional
        What keeps apart lines that pass over one another: the column with each line's level, the
        two with the levels of its ends, "z" for the heights of its vertices, or "none". By
        default, columns such as F_ELEV and T_ELEV, or bridge, tunnel and layer.
    encoding : str, optional
        Of a text file or a Shapefile that is neither Unicode nor Western European.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1,234`` that can be read two ways.
    weight : str, dict or function, optional
        "length", "time", a column, a formula such as ``"length + 20 * stairs"``, a dict of
        columns and their factors, or a function from the DataFrame of columns to one weight a
        row. By default, the length or weight that the source states, or else the true length.
    speed : float or str, optional
        For "time": km/h, text such as ``"3mph"``, or a column. By default, 5 km/h on a walking
        network, 15 km/h on a cycling one, and otherwise the speed tags.
    default_speed : float or str, optional
        For the edges whose speed is blank or 0.
    weight_unit : {"m", "km", "ft", "yd", "mi", "s", "min", "h"}, optional
        The unit of weights that the source does not give one. They become metres or seconds.
    min_component : int or "largest"
        Drop the connected pieces with fewer edges than this, or all but the largest.

    Returns
    -------
    Network
        Its `notes` count whatever had to be mended or left out.

    Examples
    --------
    >>> network = nc.read_network("town-streets.geojson")
    >>> network.n_edges, network.unit
    (255, 'm')
    >>> nc.read_network("town-streets.geojson", weight="time", speed="5km/h").unit
    's'
    """
    connected_components.check(min_component)
    hints = sources.Hints(
        network_type, layer, crs, nodes, ends, tolerance, join_crossings, levels, encoding, decimal
    )._replace(ignore_barriers=ignore_barriers, one_way=one_way, one_way_column=one_way_column)
    [network] = read_each(
        source, hints, [weights.Weighting(weight, speed, weight_unit, default_speed)], min_component
    )
    return network


def read_each(
    source: Any,
    hints: sources.Hints,
    weightings: Sequence[weights.Weighting],
    min_component: int | str | None = 0,
) -> list[Network]:
    """One network for each weighting, from one reading.

    A `min_component` of None is for a part of a network: its pieces are not looked at, and it
    need not have directions.
    """
    checks.one_of("network_type", hints.network_type, osm_access.NETWORK_TYPES)
    for weighting in weightings:
        weighting.check()
    draft = overture.with_tags(sources.draft_of(source, hints))
    if not isinstance(hints.network_type, checks.Default):
        draft = road_classes.selected(draft, hints.network_type)
    if hints.wants_directions:
        draft = one_ways.directed(draft, hints.one_way_column)
        if draft.network.directed_weights is None and min_component is not None:
            listing = "" if draft.origin is None else f"{draft.origin.listing()} "
            raise one_ways.lacking(draft.network.source, listing)
    if draft.network is source and not min_component:
        if all(weighting == weights.Weighting() for weighting in weightings):
            return [source] * len(weightings)
        min_component = None
    return [_finished(weights.applied(draft, each), min_component) for each in weightings]


def _finished(draft: Draft, min_component: int | str | None) -> Network:
    before = draft.network
    rows = np.arange(before.n_edges) if draft.rows is None else draft.rows
    numbered = drafts.with_row_numbers(before, rows) if draft.has_rows else before
    network = drafts.noted(drafts.merged(draft._replace(network=numbered)), {})
    if min_component is not None:
        network = connected_components.sifted(network, min_component)
    if network.directed_weights is not None:
        n_closed = int(np.isinf(network.directed_weights).all(axis=1).sum())
        network = drafts.noted(network, {"edges closed in both directions": n_closed})
    is_renumbered = not np.array_equal(rows, np.arange(network.n_edges))
    return network if is_renumbered else replace(network, columns=before.columns)
