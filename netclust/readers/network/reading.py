"""`read_network`, and the steps that follow the reading of any source.

A source is read as a `Draft`, in which each direction or copy of a street is still an edge. The
wanted edges are chosen, given their directions and weighed. Then the copies are merged, and small
connected components are dropped.

*Hints* are the user's options with their defaults filled in, and a *weighting* is one weight with
its speed and its unit. A network's *provenance* holds the *lines*, which are the rows of the user's
file; the *trace*, which says which edges run along which lines; and the *former edges*, as the user
knew them before any was dropped.

A trace gives an edge's start and end as *shares* of its line, from 0 to 1.
`provenance.remembering_edges` records the present edges as the former ones, and
`provenance.spelled_out` fills in each field that was left to its default. `Weighting()`, with no
arguments, asks for the source's own weights.

An edge's *weight* is what it costs to travel, such as its length or a time. A network's *notes*
count, for the user, what reading mended or assumed. `drafts.noted` sets some of those counts, and
removes any that is zero.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

import numpy as np

from netclust.model import checks, provenance
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.options.declaring import Default, takes
from netclust.options.inputs import NetworkReading
from netclust.readers.files import FilePath
from netclust.readers.network import connected_components, drafts, selection, sources
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import one_ways, osm_access, overture, road_classes, weights

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import pyproj

    from netclust.store.store import Store

#: What a network can be read from. A GeoDataFrame is a DataFrame.
NetworkSource: TypeAlias = "FilePath | nx.Graph | pd.DataFrame | Store | Network"

_CLOSED = Note.counting("edges-closed", Level.NOTICE, "edges closed in both directions")


@takes(NetworkReading)
def read_network(
    source: NetworkSource,
    *,
    crs: "str | int | pyproj.CRS | None" = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Unpack[NetworkReading],
) -> Network:
    """Read a network.

    The two directions of a street become one edge, which has the smaller of their weights.
    Parallel edges, loops and separate connected components all stay.

    Parameters
    ----------
    source : path, graph, GeoDataFrame, DataFrame, Store or Network
        A file may be OpenStreetMap PBF, XML or JSON, GraphML, a layer of lines, an edge list,
        cedge, DIMACS, TNTP or a store. A graph is any NetworkX graph, such as one from osmnx.
    crs, encoding, decimal : optional
        Short for `network_crs`, `network_encoding` and `network_decimal`.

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
    short = {"network_crs": crs, "network_encoding": encoding, "network_decimal": decimal}
    # Where both a short name and its long one are given, the long one wins.
    hints = sources.hints_of(short | options)
    connected_components.check(hints["min_component"])
    weighting = weighting_of(hints, hints["weight"])
    [network] = read_each(source, hints, [weighting], hints["min_component"])
    return network


def weighting_of(hints: sources.Hints, weight: Any) -> weights.Weighting:
    """Return one of the user's weights together with the options that qualify it."""
    return weights.Weighting(
        weight=weight,
        speed=hints["speed"],
        unit=hints["weight_unit"],
        default_speed=hints["default_speed"],
    )


def read_each(
    source: Any,
    hints: sources.Hints,
    weightings: Sequence[weights.Weighting],
    min_component: int | str | None = 0,
    *,
    keeps_numbers: bool = False,
) -> list[Network]:
    """Read a source once, and return a network for each weighting.

    Connected components with fewer edges than `min_component` are dropped; "largest" keeps one.
    A `min_component` of None is for one of two networks that will be joined: its connected
    components are not looked at, and it need not have directions. `keeps_numbers` is for a caller
    whose user never sees the result: points then go on naming edges by the numbers that they had
    before any was dropped.
    """
    checks.one_of("network_type", hints["network_type"], osm_access.NETWORK_TYPES)
    for weighting in weightings:
        weighting.check()
    where = hints["network_where"]
    has_type = not isinstance(hints["network_type"], Default)  # whether the user gave one
    drops_edges = min_component or has_type or where is not None
    # Only a `Network` has edges that the user knows by number before it is read. They are recorded
    # if anything below may drop some. `where` is the user's condition on the lines' columns.
    if keeps_numbers and drops_edges and isinstance(source, Network):
        source = provenance.remembering_edges(source)
    draft = sources.draft_of(source, hints)
    # The reader of a layer or a table has applied the condition to its rows already.
    if where is not None and not draft.is_selected:
        if keeps_numbers and draft.is_read_already:  # the source was a store or a `Network`
            draft = draft._replace(network=provenance.remembering_edges(draft.network))
        draft = selection.of_edges(draft, where)
    # Give Overture's map data the tags that OpenStreetMap would have, for the steps below to read.
    draft = overture.with_tags(draft)
    if has_type:
        # Keep the roads that the network type, such as "drive", may use.
        draft = road_classes.selected(draft, hints["network_type"])
    if sources.wants_directions(hints):
        draft = one_ways.directed(draft, hints["one_way_column"])
        if draft.network.directed_weights is None and min_component is not None:
            # The source gave no directions. The error lists its columns, if it is a table.
            listing = "" if draft.origin is None else f"{draft.origin.listing()} "
            raise one_ways.lacking(draft.network.source, listing)
    if draft.network is source and not min_component:
        # The source is a finished `Network` that no step above changed, and nothing is to be
        # dropped. So its copies are merged and its components counted already. It is returned as it
        # is if its own weights are wanted, and otherwise weighed without counting them again.
        if all(weighting == weights.Weighting() for weighting in weightings):
            return [source] * len(weightings)
        min_component = None
    if len(weightings) > 1:
        # Each weight may keep a different copy of a street, so the networks' edges may differ.
        # Their lines are fixed now, so that all have the same ones.
        known = provenance.spelled_out(draft.network)
        draft = draft._replace(network=replace(draft.network, provenance=known))
    return [
        _finished(_weighed(draft, each, keeps_numbers), min_component, keeps_numbers)
        for each in weightings
    ]


def _weighed(draft: Draft, weighting: weights.Weighting, keeps_numbers: bool) -> Draft:
    """Return the draft with its edges weighed as the `weighting` asks.

    The provenance is brought up to date too: it gets the weight of each whole line, against which a
    point's offset along that line is measured. Former edges are weighed likewise if the caller
    `keeps_numbers`, and are otherwise forgotten.
    """
    draft = weights.applied(draft, weighting)
    network = draft.network
    if (known := network.provenance) is None:
        return draft
    if not keeps_numbers:
        known = replace(known, former_edges=None)
    if known.table is None:
        # With no table, the edges' columns stand for the lines. They are recorded now, before
        # `_finished` adds a column of row numbers that is not the user's.
        known = replace(known, table=draft.table().frame)
    # Weights that the lines have already stay valid only if no other weight was asked for.
    if known.line_weight is None or weighting != weights.Weighting():
        known = _with_line_weights(known, network, weighting)
    return draft._replace(network=replace(network, provenance=known))


def _with_line_weights(
    known: provenance.Provenance, network: Network, weighting: weights.Weighting
) -> provenance.Provenance:
    """Return the provenance with its lines and former edges weighed as the network's edges are.

    `known` is the provenance so far, and `network` has been weighed by the `weighting` already.
    """
    if known.trace is None or known.table is None:
        # Each line is one edge, and None says that it weighs what that edge does.
        return replace(known, line_weight=None)
    # This is the weight of a line's edges, divided by the share of the line that they cover.
    line_weight = known.trace.per_line(network.weight, len(known.table))
    if not weighting.has_speed and weighting.weight not in (None, weights.LENGTH):
        # A column gives the weight of the line as drawn. If the line was extended to meet another,
        # its edges share that weight but cover more than 1 of it. The division above is then
        # undone, so that the line has the column's value. A line that is covered by 1 or less needs
        # no such correction, hence the floor.
        line_weight *= np.maximum(known.trace.covered(len(known.table)), 1)
    if (former := known.former_edges) is not None:
        # A former edge weighs its share of its line. Its end is below its start if it runs against
        # the line.
        shares = (former["end"] - former["start"]).abs()
        former = former.assign(weight=line_weight[former["line"]] * shares)
    return replace(known, line_weight=line_weight, former_edges=former)


def _finished(draft: Draft, min_component: int | str | None, keeps_numbers: bool) -> Network:
    """Merge the copies of each street, and drop the small connected components.

    `min_component` and `keeps_numbers` are as in `read_each`. If an edge's number ends up differing
    from its row in the source, and the edges have no ids, a column gives those rows.
    """
    before = draft.network
    # `rows` has each edge's row in the source. `has_rows` is False for one such as OpenStreetMap
    # data, whose edges are in no list that a user could number.
    rows = np.arange(before.n_edges) if draft.rows is None else draft.rows
    numbered = drafts.with_row_numbers(before, rows) if draft.has_rows else before
    # Noting nothing removes the notes whose count is zero.
    network = drafts.noted(drafts.merged(draft._replace(network=numbered)), notes={})
    if min_component is not None:
        network = connected_components.sifted(network, min_component, keeps_numbers)
    if network.directed_weights is not None:
        # A closed direction costs infinity.
        n_closed = int(np.isinf(network.directed_weights).all(axis=1).sum())
        network = drafts.noted(network, {_CLOSED: n_closed})
    # The column of row numbers is needed only where an edge's number is not its row's.
    is_renumbered = not np.array_equal(rows, np.arange(network.n_edges))
    return network if is_renumbered else replace(network, columns=before.columns)
