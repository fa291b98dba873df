"""Summaries as people read them, most important first."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from netclust.model.units import format_distance
from netclust.notes import Level, Note
from netclust.output.text import amount, counted, item, share, unplaced
from netclust.study import accounting
from netclust.tasks.account import Account
from netclust.tasks.labelling.cluster_tables import ClusterTables

IGNORES_DIRECTIONS = Note(
    "directions-ignored",
    Level.NOTICE,
    "This ignores directions: a one-way street is measured as if it were two-way.",
)
_LISTED = 3
_MANY, _TOO_MANY, _NEARLY_ALL, _MANY_REPEATS = 50, 1000, 0.8, 0.1


def of_clustering(summary: Mapping[str, Any], facts: ClusterTables, scores: list[str]) -> Account:
    """`scores` names the values in the summary that the method reported."""
    rows, sizes = (
        accounting.n_events(summary["rows"]),
        ", ".join(f"{size:,}" for size in summary["largest"]),
    )
    more = ", ..." if summary["n_clusters"] > len(summary["largest"]) else ""
    how = measure(summary["distance"] == "network", summary["network_type"])
    headline = facts.findings.headline
    if headline is not None:
        left_out = unplaced(summary.get("unassigned", {}), "left out")
        details = [item("measured", how), *left_out, *placing(summary)]
        return Account(lead=[headline, *_leading(facts)], details=details)
    lines = [
        f"{counted(summary['n_clusters'], facts.findings.noun)} among {counted(rows, 'row')} "
        f"({facts.description()}; {how})",
        item("clustered", share(summary["n_clustered"], rows)),
        item("noise", share(summary["n_noise"], rows)),
        *unplaced(summary.get("unassigned", {}), "left out"),
        *placing(summary),
        *([item("sizes", sizes + more)] if sizes else []),
    ]
    if "weight" in summary:
        inside = share(summary["weight_clustered"], summary["weight"])
        lines.append(item("weight", f"{inside} of {amount(summary['weight'])} is in clusters"))
    for name in scores:
        if isinstance(value := summary[name], Mapping):
            lines.append(item(name, ", ".join(f"{k}: {amount(v)}" for k, v in value.items())))
        elif isinstance(value, Real | str):
            lines.append(item(name, value if isinstance(value, str) else amount(float(value))))
    return Account(lead=lines[:1], details=lines[1:])


def _leading(facts: ClusterTables) -> list[str]:
    """A line for each of the first few. A plan's existing sites only fill the list up."""
    found, lines = facts.findings, []
    order = np.arange(facts.count) if found.ranks is None else np.argsort(found.ranks)
    n_new = facts.count - len(facts.existing)
    shown = order[: _LISTED if n_new > 2 * _LISTED else max(n_new, _LISTED)].tolist()
    for label in shown:
        size = counted(int(facts.sizes[label]), "point")
        if facts.weights is not None:
            size += f", weight {amount(facts.totals(facts.weights)[label])}"
        words = ", ".join(filter(None, (size, found.captions[label] if found.captions else "")))
        lines.append(
            item(
                f"{found.noun} {label}", ": ".join(filter(None, (facts.details.get(label), words)))
            )
        )
    return lines + [item("", f"and {facts.count - len(shown):,} more")] * (facts.count > len(shown))


def cautions(facts: ClusterTables) -> list[Note]:
    """What the count of clusters hides."""
    has_shapes = facts.is_served or facts.findings.streets is not None
    if facts.method is None or has_shapes or facts.sizes.sum() < _MANY:
        return []
    said, method = [], facts.method
    n_placed = facts.source.n_rows - sum(facts.source.unplaced().values())
    if (most := facts.sizes.max() / n_placed) > _NEARLY_ALL:
        words = f"One cluster holds {most:.0%} of the points."
        remedy = "" if method.name == "HDBSCAN" else "`method='hdbscan'` may part it."
        said.append(Note("one-cluster-dominates", Level.NOTICE, words, remedy))
    if (lone := np.count_nonzero(facts.sizes == 1)) > 1 and "min_size" in method.parameters:
        words = f"{lone:,} of the clusters are single points."
        remedy = "`min_size=2` would make them noise."
        said.append(Note("single-point-clusters", Level.NOTICE, words, remedy))
    if (
        "eps_proposed" in facts.chosen
        and facts.source.has_network
        and np.count_nonzero(facts.sizes) >= _TOO_MANY
    ):
        words = "That is too many to act on."
        remedy = "For the worst streets, run nc.rank."
        said.append(Note("too-many-clusters", Level.NOTICE, words, remedy))
    return said[::-1]


def repeats(facts: ClusterTables) -> list[Note]:
    """A file with a row for each casualty or vehicle is full of bursts that are one event."""
    times, source = facts.findings.times, facts.source
    if times is None or times.period or (facts.method and facts.method.values.get("keep_stacks")):
        return []
    rows = np.flatnonzero(facts.labels >= 0)
    places = source.placement[:2] if source.is_networked else source.located("cluster").T
    events = np.column_stack([each[rows] for each in (*places, times.values)])
    if (count := len(rows) - len(np.unique(events, axis=0))) <= _MANY_REPEATS * len(rows):
        return []
    words = f"{count:,} of the {len(rows):,} clustered rows repeat another's exact place and time."
    remedy = "If such rows are one event, keep only one of them."
    return [Note("clustered-rows-repeat", Level.NOTICE, words, remedy)]


def measure(is_networked: bool, network_type: str | None) -> str:
    if not is_networked:
        return "in straight lines"
    return f"along the network, of type {network_type}" if network_type else "along the network"


def placing(summary: Mapping[str, Any]) -> list[str]:
    """Return the lines that account for the rows, and that say how far they were moved."""
    lines = [item("selected", "; ".join(summary["selection"]))] if summary["selection"] else []
    lines.append(item("rows", accounting.in_words(summary["rows"])))
    lost = summary["unplaced"]
    lines += unplaced({why: n for why, n in lost.items() if why not in accounting.BY_CHOICE})
    lines += unplaced(
        {why: n for why, n in lost.items() if why in accounting.NOT_COUNTED}, "not counted"
    )
    return lines + snapped(summary["snapping"], "snapped")


def snapped(snapping: Mapping[str, Any] | None, heading: str) -> list[str]:
    if not snapping:
        return []
    moves = (snapping[name] for name in ("median", "percentile_95", "longest"))
    median, high, longest = (_rough(move, snapping["unit"]) for move in moves)
    limit = "no limit"
    if snapping["limit"] is not None:
        limit = f"limit {format_distance(snapping['limit'], snapping['unit'])}"
    return [item(heading, f"median {median}, 95% within {high}, longest {longest}; {limit}")]


def _rough(length: float, unit: str) -> str:
    """Two digits; and in metres, nothing finer than a decimetre."""
    return format_distance(float(f"{round(length, 1) if unit else length:.2g}"), unit)
