"""Overture's road segments, given the columns that OpenStreetMap's tags would have had.

A segment runs through many junctions, and each of its rules may hold `between` two fractions of it.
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
from netclust.readers.tabular.tables import Table

_NESTED = ("access_restrictions", "road_flags", "speed_limits", "subclass_rules", "names")
_MODES = {
    "car": "motorcar",
    **{name: name for name in ("vehicle", "motor_vehicle", "foot", "bicycle")},
}
_WITH_LINKS = ("motorway", "trunk", "primary", "secondary", "tertiary")
#: Of those who may be let through a closed road, these are the ones who live or shop there.
_ANYONE = {"at_destination", "as_customer"}
#: A rule must cover this share of an edge, as its bounds are rounded and miss junctions a little.
_LEAST_OVERLAP = 0.02


def with_tags(draft: Draft) -> Draft:
    """Any other source is left as it is."""
    origin, network = draft.origin, draft.network
    if origin is None or network.columns is None or origin.find("highway") is not None:
        return draft
    if "class" not in origin.frame or origin.find("subtype", "connectors", *_NESTED[:3]) is None:
        return draft
    rows = np.arange(network.n_edges) if draft.rows is None else draft.rows
    lengths = pd.Series(network.weight).groupby(rows)
    totals = lengths.transform("sum").clip(lower=1e-300)
    stops = (lengths.cumsum() / totals).tolist()
    starts = (stops - network.weight / totals).tolist()
    segments = list(_segments(origin))
    try:
        edges = [
            _tags(segments[row], *span) for row, *span in zip(rows, starts, stops, strict=True)
        ]
    except (AttributeError, TypeError, KeyError, ValueError) as error:
        raise InputError(
            f"{origin.source} has Overture's columns, but rules in another form ({error}). "
            "Export it again as GeoParquet or GeoJSON."
        ) from error
    tags = pd.DataFrame(edges, dtype="string")
    if "access_restrictions" not in origin.frame:
        del tags["oneway"]
    new = {name: tags[name] for name in tags if name not in network.columns}
    return draft._replace(network=replace(network, columns=network.columns.assign(**new)))


def _segments(table: Table) -> Iterator[dict[str, Any]]:
    """GeoParquet keeps the rules as lists, and other formats as text."""
    names = [name for name in ("class", "subclass", "subtype", *_NESTED) if name in table.frame]
    for row, cells in enumerate(table.frame[names].to_dict("records")):
        segment = {name: cell for name, cell in cells.items() if not _is_blank(cell)}
        for name in segment.keys() & _NESTED:
            if isinstance(segment[name], str):
                segment[name] = _parsed(segment[name], table, row, name)
        yield {name: cell for name, cell in segment.items() if cell is not None}


def _is_blank(cell: Any) -> bool:
    return numerals.is_missing(cell) if isinstance(cell, str) else pd.isna(cell) is True


def _parsed(text: str, table: Table, row: int, name: str) -> Any:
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
    """Of the edge between these fractions of the segment."""

    def rules(name: str) -> Iterator[tuple[Mapping[str, Any], dict[str, Any]]]:
        for rule in segment.get(name, ()):
            low, high = (0, 1) if rule.get("between") is None else rule["between"]
            when = {key: each for key, each in (rule.get("when") or {}).items() if each is not None}
            is_always = when.keys().isdisjoint(("during", "vehicle"))
            if is_always and min(high, stop) - max(low, start) >= _LEAST_OVERLAP * (stop - start):
                yield rule, when

    flags = {flag for rule, _ in rules("road_flags") for flag in rule["values"]}
    kinds = {segment.get("subclass"), *(rule["value"] for rule, _ in rules("subclass_rules"))}
    highway = segment.get("class") if segment.get("subtype", "road") == "road" else None
    if flags & {"is_under_construction", "is_abandoned"}:
        highway = "construction"
    elif highway == "unknown":
        highway = "road"
    elif highway and ("is_link" in flags or "link" in kinds) and highway in _WITH_LINKS:
        highway += "_link"
    tags = {
        "highway": highway,
        "name": segment.get("names", {}).get("primary"),
        "oneway": "no",
        **{name: "yes" if f"is_{name}" in flags else None for name in ("bridge", "tunnel")},
    }
    for rule, when in rules("speed_limits"):
        if (limit := rule.get("max_speed")) and "mode" not in when:
            tags["maxspeed"] = f"{limit['value']} {limit['unit']}"
    for rule, when in rules("access_restrictions"):
        tags |= _access(rule["access_type"] == "denied", when)
    return tags


def _access(is_denied: bool, when: Mapping[str, Any]) -> dict[str, str]:
    heading, keys = when.get("heading"), ["access"]
    if "mode" in when:
        keys = [_MODES[mode] for mode in when["mode"] if mode in _MODES]
    if "using" in when or "recognized" in when:
        if is_denied:
            return {}
        value = "private" if _ANYONE.isdisjoint(when.get("using", ())) else "destination"
    elif heading and is_denied and "mode" not in when:
        return {"oneway": "yes" if heading == "backward" else "-1"}
    else:
        value = "no" if is_denied else "yes"
    return {f"{key}:{heading}" if heading else key: value for key in keys}
