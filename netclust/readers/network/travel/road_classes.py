"""The kinds of road in a layer, a table or a graph, read as OpenStreetMap's tags.

A *network type*, such as "drive", "walk" or "all", *takes* the roads that its traffic may use, and
an edge's *taker* is a type that takes it. An edge's *ways* are two bits: open along it, and open
against it. A `Draft` is a network as its source lists it, in which each direction or copy of a
street is still an edge.

A draft's `table` has its edges' columns, and that table's `find` gives the column with a name, in
any case or spacing, or None. A *kind of highway* is a value of OpenStreetMap's tag `highway`, such
as residential. Geofabrik publishes OpenStreetMap as layers, and osmnx as graphs.
"""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from netclust.errors import ParameterError
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers.network import drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import osm_access, traffic_tags
from netclust.readers.tabular.tables import Table
from netclust.streets import classes
from netclust_storage.compiling import Array, Flags, Ints

_T = TypeVar("_T")

#: The share of a column's cells that must be OpenStreetMap's kinds of highway, for it to count. It
#: is below 1 because real data has rare kinds that are not listed.
_MOSTLY = 0.8
#: Other sources' words for a kind of highway. A row with none is no road.
_SYNONYMS = {"unknown": "road", "": "no"}
#: A value of the tag `oneway` for each set of open directions.
_ONEWAY = {ways: word for word, ways in traffic_tags.ONEWAY.items()}


def selected(draft: Draft, network_type: str) -> Draft:
    """Keep the edges that this type of network takes. A source that cannot tell is refused.

    The result's network records its type, and keeps in `left_out` the roads that another type would
    take. One that was chosen by a different type before is refused, as the roads that it lost
    cannot be had back.
    """
    network = draft.network
    if network_type == (network.network_type or "all"):
        return draft  # it is of that type already; one with no type has all its edges
    table = draft.table()
    asked = f"`network_type='{network_type}'`"
    is_combined = network.snappable is not None  # only two joined networks have this mask
    if network.network_type not in (None, "all") or is_combined:
        raise ParameterError(
            f"{asked} cannot apply to {network.source}, whose ways have been chosen already. Leave "
            "it out, or give the source that it was read from."
        )
    if (column := _class_column(table)) is None:
        raise ParameterError(
            f"{asked} cannot apply to {network.source}, which has no column highway, fclass or "
            f"class with OpenStreetMap's kinds of road. {table.listing()} Leave it out, or give "
            "`network_type='all'`, to take every line."
        )
    access_keys = osm_access.KEYS  # the tags that say who may use a road
    tags = _tags(table, access_keys) | {"highway": table.frame[column]}
    takers = _each(lambda each: _type_taking(each, network_type), tags)
    is_taken = takers == network_type
    if not is_taken.any():
        raise ParameterError(
            f"{network.source} has no roads for {asked}. Choose another type, or leave it out."
        )
    note = Note.counting(
        "edges-of-other-types",
        Level.NOTICE,
        f"edges that the network type {network_type} leaves out",
        "To take every line, give `network_type='all'`.",
        key=f"edges that `network_type='{network_type}'` leaves out",
    )
    # The roads that another type would take are set aside in the network, and not just dropped.
    left_out = _left_out(network, ~is_taken & pd.notna(takers), table.frame[column], takers)
    network = replace(network, network_type=network_type, left_out=left_out)
    # `noted` records the count for the user, and `only` keeps just the given edges.
    network = drafts.noted(network, {note: int(np.count_nonzero(~is_taken))})
    return drafts.only(draft._replace(network=network), np.flatnonzero(is_taken))


def _type_taking(tags: Mapping[str, str], preferred: str) -> str | None:
    """Return a type of network that takes an edge: the `preferred` one if it does, or None."""
    # osmnx lists the kinds of the roads that it merged, and a trip has to pass them all.
    merged_roads = [{**tags, "highway": kind} for kind in _kinds(tags.get("highway", ""))]
    every_type = osm_access.ADVISED  # in the order in which they are suggested to the user
    for network_type in (preferred, *every_type):
        if all(osm_access.admits(network_type, road) for road in merged_roads):
            return network_type
    return None


def _left_out(
    network: Network, is_other: Flags, highway: pd.Series, takers: Array
) -> Network | None:
    """Return the edges marked by `is_other` as a network, with each one's highway and taker.

    When a point is far from the chosen roads, snapping can tell from these what it lies on. Return
    None if there are none, or if the network has no coordinates.
    """
    others = np.flatnonzero(is_other)
    if len(others) == 0 or network.xy is None:
        return None
    kinds = pd.DataFrame({"highway": highway.to_numpy()[others], "network_type": takers[others]})
    # The provenance, which traces edges back to the source's lines, is not needed for these.
    return replace(drafts.take(replace(network, provenance=None), others), columns=kinds)


def open_ways(table: Table, ways: Ints, network_type: str | None) -> Ints:
    """Amend the `ways` of a one-way column by any columns for one vehicle or one direction.

    `ways` and the result have the two bits of each row of the table. The traffic is bicycles if the
    `network_type` is "bike", and otherwise cars.
    """
    amending_keys = traffic_tags.KEYS  # such as oneway:bicycle and cycleway:left
    if not (tags := _tags(table, amending_keys)):
        return ways
    # Write the ways back as the tag `oneway`, so that the rules for OpenStreetMap's tags apply.
    tags |= _tags(table, osm_access.KEYS) | {"oneway": pd.Series(ways).map(_ONEWAY)}
    # A network with no type has every road, as the type "all" does.
    found = _each(lambda each: traffic_tags.open_ways(network_type or "all", each), tags)
    return found.astype(np.uint8)


def _kinds(text: str) -> list[str]:
    """Return the kinds of highway in a cell, without the grades that Geofabrik gives to tracks."""
    kinds = (re.sub(r"_grade\d$", "", kind.strip().lower()) for kind in text.split(";"))
    return [_SYNONYMS.get(kind, kind) for kind in kinds]


def _class_column(table: Table) -> Hashable | None:
    """Return the column that holds OpenStreetMap's kinds of highway, if one does."""
    for column in filter(None, map(table.find, classes.OSM_COLUMNS)):
        counts = table.frame[column].astype("string").value_counts()
        is_known = [osm_access.HIGHWAYS.issuperset(_kinds(text)) for text in counts.index]
        # An agency's own classes share a word or two with these, such as Motorway or Residential.
        if len(counts) and counts[is_known].sum() >= _MOSTLY * counts.sum():
            return column
    return None


def _tags(table: Table, keys: tuple[str, ...]) -> dict[str, pd.Series]:
    """Return the column for each of these keys that the table has, in any spelling."""
    return {key: table.frame[name] for key in keys if (name := table.find(key)) is not None}


def _each(read: Callable[[dict[str, str]], _T], tags: Mapping[str, pd.Series]) -> Array:
    """Return what `read` makes of each row's tags. It is called once for each distinct set.

    `tags` has a column for each key. `read` gets a row's keys and values, without the blank ones.
    """
    frame = pd.DataFrame({key: cells.astype("string").array for key, cells in tags.items()})
    # Rows with the same tags get the same code, and the codes count from 0.
    codes = frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()
    _, first_rows = np.unique(codes, return_index=True)
    rows = frame.take(first_rows).fillna("").to_dict("records")
    found = [read({key: text for key, text in row.items() if text}) for row in rows]
    return np.asarray(np.array(found, object)[codes])
