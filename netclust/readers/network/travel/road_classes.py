"""The kinds of road in a layer, a table or a graph, read as OpenStreetMap's tags."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from netclust.errors import ParameterError
from netclust.notes import Level, Note
from netclust.readers.network import drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import osm_access, traffic_tags
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Ints

_T = TypeVar("_T")

#: Geofabrik calls the kind of highway "fclass".
_CLASSES = ("highway", "fclass", "class")
_ONEWAY = {ways: word for word, ways in traffic_tags.ONEWAY.items()}


def selected(draft: Draft, network_type: str) -> Draft:
    """The edges that this type of network takes. A source that cannot tell is refused."""
    network, table = draft.network, draft.table()
    if network.network_type == network_type or (network_type, network.network_type) == (
        "all",
        None,
    ):
        return draft
    asked = f"`network_type='{network_type}'`"
    if network.network_type not in (None, "all") or network.snappable is not None:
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

    def taker(tags: Mapping[str, str]) -> str | None:
        # osmnx lists the kinds of the ways that it merged, and a trip has to pass them all.
        ways = [{**tags, "highway": kind} for kind in _kinds(tags.get("highway", ""))]
        types = (network_type, *osm_access.ADVISED)
        return next((t for t in types if all(osm_access.admits(t, way) for way in ways)), None)

    takers = _each(taker, _tags(table, osm_access.KEYS) | {"highway": table.frame[column]})
    is_taken = takers == network_type
    if not is_taken.any():
        raise ParameterError(
            f"{network.source} has no roads for {asked}. Choose another type, or leave it out."
        )
    others, left_out = np.flatnonzero(~is_taken & pd.notna(takers)), None
    if len(others) and network.xy is not None:
        kinds = {"highway": table.frame[column].to_numpy()[others], "network_type": takers[others]}
        left_out = drafts.take(replace(network, provenance=None), others)
        left_out = replace(left_out, columns=pd.DataFrame(kinds))
    note = Note.counting(
        "edges-of-other-types",
        Level.NOTICE,
        f"edges that the network type {network_type} leaves out",
        "To take every line, give `network_type='all'`.",
        key=f"edges that `network_type='{network_type}'` leaves out",
    )
    network = replace(network, network_type=network_type, left_out=left_out)
    network = drafts.noted(network, {note: int(np.count_nonzero(~is_taken))})
    return drafts.only(draft._replace(network=network), np.flatnonzero(is_taken))


def open_ways(table: Table, ways: Ints, network_type: str | None) -> Ints:
    """What a one-way column says, amended by any columns for one vehicle or one direction."""
    if not (tags := _tags(table, traffic_tags.KEYS)):
        return ways
    tags |= _tags(table, osm_access.KEYS) | {"oneway": pd.Series(ways).map(_ONEWAY)}
    found = _each(lambda each: traffic_tags.open_ways(network_type or "all", each), tags)
    return found.astype(np.uint8)


def _kinds(text: str) -> list[str]:
    """Geofabrik grades its tracks, and both it and Overture have a word of their own for "road"."""
    kinds = (re.sub(r"_grade\d$", "", kind.strip().lower()) for kind in text.split(";"))
    return [{"unknown": "road", "": "no"}.get(kind, kind) for kind in kinds]


def _class_column(table: Table) -> Hashable | None:
    for column in filter(None, map(table.find, _CLASSES)):
        counts = table.frame[column].astype("string").value_counts()
        is_known = [osm_access.HIGHWAYS.issuperset(_kinds(text)) for text in counts.index]
        # An agency's own classes share a word or two with these, such as Motorway or Residential.
        if len(counts) and counts[is_known].sum() >= 0.8 * counts.sum():
            return column
    return None


def _tags(table: Table, keys: tuple[str, ...]) -> dict[str, pd.Series]:
    return {key: table.frame[name] for key in keys if (name := table.find(key)) is not None}


def _each(read: Callable[[dict[str, str]], _T], tags: Mapping[str, pd.Series]) -> Array:
    """Read each distinct set of tags once."""
    frame = pd.DataFrame({key: cells.astype("string").array for key, cells in tags.items()})
    codes = frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()
    rows = frame.take(np.unique(codes, return_index=True)[1]).fillna("").to_dict("records")
    found = [read({key: text for key, text in row.items() if text}) for row in rows]
    return np.asarray(np.array(found, object)[codes])
