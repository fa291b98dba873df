"""Overture's road segments, given the columns that OpenStreetMap's tags would have had.

A segment runs through many junctions, and each of its rules may hold `between` two fractions of it.

Overture Maps publishes roads as *segments*, one to a row. A *rule* is an item of a list such as
speed_limits, and its *scope*, `when`, says to whom and at what times it applies. A `Draft` is a
network as its source lists it, in which each direction or copy of a street is still an edge. Its
`origin` is the table of segments, and `rows` has each edge's row there.

A table's `find` gives the first of some names that is a column, in any case or spacing, or None.

A *link* is a slip road. `LEAST_OVERLAP` is a small share of an edge. A rule that covers less is
ignored, as rounded bounds make it spill over from the next edge.
"""

import ast
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.readers import numerals
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import overture_access
from netclust.readers.network.travel.overture_access import LEAST_OVERLAP, ScopedRule
from netclust.readers.tabular.tables import Table

#: The columns of rules that only Overture has.
_OWN_RULES = ("access_restrictions", "road_flags", "speed_limits")
#: All the columns whose cells hold lists or mappings.
_NESTED = (*_OWN_RULES, "subclass_rules", "names")
#: The kinds of highway whose slip roads OpenStreetMap calls links.
_WITH_LINKS = ("motorway", "trunk", "primary", "secondary", "tertiary")
#: The least length that a segment is taken to have, so that none is divided by zero.
_LEAST_LENGTH = 1e-300


def is_segments(table: Table) -> bool:
    """Return whether a table has the columns of Overture's segments."""
    return "class" in table.frame and table.find("subtype", "connectors", *_OWN_RULES) is not None


def with_tags(draft: Draft) -> Draft:
    """Give the edges of Overture's segments their tags. Any other source is left as it is."""
    origin = draft.origin
    network = draft.network
    # A source with a column "highway" has OpenStreetMap's tags already.
    if origin is None or network.columns is None or origin.find("highway") is not None:
        return draft
    if not is_segments(origin):
        return draft
    rows = np.arange(network.n_edges) if draft.rows is None else draft.rows
    # A segment's edges are in their order along it, so their lengths give the fractions they span.
    # `network.weight`, each edge's cost, is still its length here, as the user's choice of weight
    # is applied later.
    lengths = pd.Series(network.weight).groupby(rows)
    totals = lengths.transform("sum").clip(lower=_LEAST_LENGTH)
    stops = (lengths.cumsum() / totals).tolist()
    starts = (stops - network.weight / totals).tolist()
    segments = list(_segments(origin))
    try:
        edges = [
            _tags(segments[row], start, stop)
            for row, start, stop in zip(rows, starts, stops, strict=True)
        ]
    except (AttributeError, TypeError, KeyError, ValueError) as error:
        raise InputError(
            f"{origin.source} has Overture's columns, but rules in another form ({error}). "
            "Export it again as GeoParquet or GeoJSON."
        ) from error
    tags = pd.DataFrame(edges, dtype="string")
    # `_tags` calls every edge two-way until an access rule says otherwise. If the source lacks
    # those rules, directions are unknown, so that tag is removed.
    if "access_restrictions" not in origin.frame:
        del tags["oneway"]
    # A column that the source has already is never overwritten.
    new = {name: tags[name] for name in tags if name not in network.columns}
    return draft._replace(network=replace(network, columns=network.columns.assign(**new)))


def _segments(table: Table) -> Iterator[dict[str, Any]]:
    """Yield each row's fields that are not blank, with its rules as lists and mappings."""
    names = [name for name in ("class", "subclass", "subtype", *_NESTED) if name in table.frame]
    for row, cells in enumerate(table.frame[names].to_dict("records")):
        segment = {name: cell for name, cell in cells.items() if not _is_blank(cell)}
        for name in segment.keys() & _NESTED:
            segment[name] = nested(segment[name], table, row, name)
        yield {name: cell for name, cell in segment.items() if cell is not None}


def nested(cell: Any, table: Table, row: int, name: str) -> Any:
    """Return the lists and mappings in a cell of the column `name`, or None if it is blank.

    `table` and `row` serve only to say where a cell is that cannot be read.
    """
    if _is_blank(cell):
        return None
    return _parsed(cell, table, row, name) if isinstance(cell, str) else cell


def _is_blank(cell: Any) -> bool:
    """Return whether a cell is missing. A list never is, whatever it holds."""
    # Of a list, `isna` gives an array, which is not the object True.
    return numerals.is_missing(cell) if isinstance(cell, str) else pd.isna(cell) is True


def _parsed(text: str, table: Table, row: int, name: str) -> Any:
    """Read rules that were saved as JSON or as Python prints them. A name may be plain text."""
    for parse in json.loads, ast.literal_eval:
        try:
            return parse(text)
        except (ValueError, SyntaxError, RecursionError):
            continue
    if name == "names":
        return {"primary": text}
    raise InputError(
        f"{table.where(row)} has rules in column {name!r} that are not JSON. Export the layer as "
        "GeoParquet or GeoJSON, or remove that column."
    )


def _tags(segment: Mapping[str, Any], start: float, stop: float) -> dict[str, str | None]:
    """Return the tags of the edge between these fractions of the segment."""

    def rules(name: str) -> Iterator[ScopedRule]:
        """Yield the rules that hold at all hours and for any size of vehicle.

        They come from the segment's column `name`. Each must cover a share of the edge that is at
        least `LEAST_OVERLAP`. One with no `between` holds for the whole segment, from 0 to 1.
        """
        for fields in segment.get(name, ()):
            low, high = (0, 1) if fields.get("between") is None else fields["between"]
            scopes = (fields.get("when") or {}).items()
            when = {key: scope for key, scope in scopes if scope is not None}
            # "during" limits a rule to certain hours, and "vehicle" to certain weights or sizes.
            is_always = when.keys().isdisjoint(("during", "vehicle"))
            if is_always and min(high, stop) - max(low, start) >= LEAST_OVERLAP * (stop - start):
                yield ScopedRule(fields, when, low, high)

    # Flags are words such as is_bridge, and a subclass is a finer kind of road, such as link.
    flags = {flag for rule in rules("road_flags") for flag in rule.fields["values"]}
    kinds = {segment.get("subclass"), *(rule.fields["value"] for rule in rules("subclass_rules"))}
    # A link is a slip road. "oneway" is "no" until an access rule, below, says otherwise.
    tags = {
        "highway": _highway(segment, flags, is_link="is_link" in flags or "link" in kinds),
        "name": segment.get("names", {}).get("primary"),
        "oneway": "no",
        "bridge": "yes" if "is_bridge" in flags else None,
        "tunnel": "yes" if "is_tunnel" in flags else None,
    }
    # A limit for only some modes of travel is passed over. Of the others, the last one counts.
    for rule in rules("speed_limits"):
        if (limit := rule.fields.get("max_speed")) and "mode" not in rule.when:
            tags["maxspeed"] = f"{limit['value']} {limit['unit']}"
    if restrictions := list(rules("access_restrictions")):
        tags |= overture_access.tags(restrictions, start, stop)
    return tags


def _highway(segment: Mapping[str, Any], flags: set[str], *, is_link: bool) -> str | None:
    """Return OpenStreetMap's kind of highway for a segment, or None for rail or water.

    `flags` are the road flags that hold on this edge. A slip road of a main road gets a kind of its
    own, such as primary_link.
    """
    if flags & {"is_under_construction", "is_abandoned"}:
        return "construction"  # a kind that no type of network takes
    if segment.get("subtype", "road") != "road":
        return None
    kind: str | None = segment.get("class")
    if kind == "unknown":
        return "road"  # OpenStreetMap's word for a road of unknown kind
    return f"{kind}_link" if is_link and kind in _WITH_LINKS else kind
