"""A clustering's summary in words, and the lines about rows that every task's summary shares.

A share is always of the study's events. Rows that were not selected, or that only repeat an event,
are no part of it.

The *facts* are a clustering's tables, and their *findings* are what its method found besides the
labels. A cluster is *served* if it belongs to one place, such as a medoid or a site of a *plan* for
facilities.

A method's *headline* is its answer in one sentence, and a cluster's *caption* is a few words such
as its p-value. `item` makes one line of a summary, from a heading and its words. An `Account` has
the lines that lead, and those of the details.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from netclust.model.units import METRES, SECONDS, format_distance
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
# The clusters that a summary lists one by one. Up to twice as many are all listed.
_LISTED = 3
# With fewer clustered points than this, a user can see for themselves what the clusters are like.
_FEW_POINTS = 50
# This many clusters are more than anyone would look through.
_TOO_MANY_CLUSTERS = 1000
# A cluster with more than this share of the points is most likely several that have run together.
_NEARLY_ALL = 0.8
# More than this share of repeats among the clustered rows is no coincidence.
_MANY_REPEATS = 0.1
# In metres: from here on, two digits would round to a kilometre.
_NEARLY_A_KILOMETRE = 995
# In seconds: from here on, whole minutes are exact enough.
_TWO_MINUTES = 120


def of_clustering(summary: Mapping[str, Any], facts: ClusterTables, scores: list[str]) -> Account:
    """Put a clustering's summary in words. `scores` names the values that the method reported.

    A method that has a headline gets that and a list of its first clusters. Any other gets counts.
    """
    how = measure(summary["distance"] == "network", summary["network_type"])
    about_rows = [*unplaced(summary.get("unassigned", {}), "left out"), *placing(summary)]
    if (headline := facts.findings.headline) is not None:
        details = [item("measured", how), *about_rows]
        return Account(lead=[headline, *_leading(facts)], details=details)

    n_events = accounting.n_events(summary["rows"])
    lead = (
        f"{counted(summary['n_clusters'], facts.findings.noun)} among {counted(n_events, 'row')} "
        f"({facts.description()}; {how})"
    )
    details = [
        item("clustered", share(summary["n_clustered"], n_events)),
        item("noise", share(summary["n_noise"], n_events)),
        *about_rows,
    ]
    if sizes := [f"{size:,}" for size in summary["largest"]]:
        if summary["n_clusters"] > len(sizes):
            sizes.append("...")
        details.append(item("sizes", ", ".join(sizes)))
    if "weight" in summary:
        inside = share(summary["weight_clustered"], summary["weight"])
        details.append(item("weight", f"{inside} of {amount(summary['weight'])} is in clusters"))
    for name in scores:
        if (words := _score_in_words(summary[name])) is not None:
            details.append(item(name, words))
    return Account(lead=[lead], details=details)


def _score_in_words(score: object) -> str | None:
    """Write a score for the summary, or return None if it is of a kind that only the JSON shows."""
    if isinstance(score, Mapping):
        return ", ".join(f"{key}: {amount(value)}" for key, value in score.items())
    if isinstance(score, str):
        return score
    return amount(float(score)) if isinstance(score, Real) else None


def _leading(facts: ClusterTables) -> list[str]:
    """Return a line for each of the first few clusters, and one that counts the rest.

    A list that is only a little longer than `_LISTED` is given whole. A plan's sites that existed
    already do not count towards that, and are listed only to bring the lines up to `_LISTED`.
    """
    ranks = facts.findings.ranks
    # `ranks` has each label's place in lists. Without it, the labels are in order already.
    order = np.arange(facts.count) if ranks is None else np.argsort(ranks)
    n_new = facts.count - len(facts.existing)
    n_listed = _LISTED if n_new > 2 * _LISTED else max(n_new, _LISTED)
    lines = [_cluster_line(facts, label) for label in order[:n_listed].tolist()]
    if facts.count > n_listed:
        lines.append(item("", f"and {facts.count - n_listed:,} more"))
    return lines


def _cluster_line(facts: ClusterTables, label: int) -> str:
    """Describe one cluster: when and where it is if that is known, its size, and its caption."""
    findings = facts.findings
    words = counted(int(facts.sizes[label]), "point")
    if facts.weights is not None:
        words += f", weight {amount(facts.totals(facts.weights)[label])}"
    if findings.captions and findings.captions[label]:
        words += f", {findings.captions[label]}"
    if when_and_where := facts.details.get(label):
        words = f"{when_and_where}: {words}"
    return item(f"{findings.noun} {label}", words)


def cautions(facts: ClusterTables) -> list[Note]:
    """Return notes on what the count of clusters hides, for a method that links points together."""
    method = facts.method
    # The cautions are for clusters made by distance alone. So served clusters get none, and nor do
    # those whose streets the method works out itself, as in a scan or a fit with times.
    has_own_shapes = facts.is_served or facts.findings.streets is not None
    if method is None or has_own_shapes or facts.sizes.sum() < _FEW_POINTS:
        return []
    found = []
    is_too_many = np.count_nonzero(facts.sizes) >= _TOO_MANY_CLUSTERS
    # Ranking the streets is suggested only to a user who left eps to be proposed.
    if is_too_many and "eps_proposed" in facts.chosen and facts.source.has_network:
        words = "That is too many to act on."
        remedy = "For the worst streets, run nc.rank."
        found.append(Note("too-many-clusters", Level.NOTICE, words, remedy))
    n_single = np.count_nonzero(facts.sizes == 1)
    if n_single > 1 and "min_size" in method.parameters:
        words = f"{n_single:,} of the clusters are single points."
        remedy = "`min_size=2` would make them noise."
        found.append(Note("single-point-clusters", Level.NOTICE, words, remedy))
    n_placed = facts.source.n_rows - sum(facts.source.unplaced().values())
    largest_share = facts.sizes.max() / n_placed
    if largest_share > _NEARLY_ALL:
        words = f"One cluster holds {largest_share:.0%} of the points."
        remedy = "" if method.name == "HDBSCAN" else "`method='hdbscan'` may part it."
        found.append(Note("one-cluster-dominates", Level.NOTICE, words, remedy))
    return found


def repeats(facts: ClusterTables) -> list[Note]:
    """Return a note if many clustered rows share both a place and a time.

    A file with a row for each casualty or vehicle is full of bursts that are one event.
    """
    times = facts.findings.times
    source = facts.source
    # Times with a period lie on a circle, such as the week, so equal ones need not be one moment.
    # With `keep_stacks`, the user has already said that rows at one place and time go together.
    if times is None or times.period or (facts.method and facts.method.values.get("keep_stacks")):
        return []
    if source.is_networked:
        place_columns = [source.placement.edge, source.placement.offset]
    else:
        place_columns = list(source.located(purpose="cluster").T)  # a column for each coordinate
    rows = np.flatnonzero(facts.labels >= 0)
    events = np.column_stack([column[rows] for column in (*place_columns, times.values)])
    count = len(rows) - len(np.unique(events, axis=0))
    if count <= _MANY_REPEATS * len(rows):
        return []
    words = f"{count:,} of the {len(rows):,} clustered rows repeat another's exact place and time."
    remedy = "If such rows are one event, name the column of its id with `event_id=`."
    return [Note("clustered-rows-repeat", Level.NOTICE, words, remedy)]


def measure(is_networked: bool, network_type: str | None) -> str:
    """Say how distances were measured, as in "along the network, of type walk"."""
    if not is_networked:
        return "in straight lines"
    return f"along the network, of type {network_type}" if network_type else "along the network"


def lacking_a_place(lost: Mapping[str, int]) -> dict[str, int]:
    """Return the counts, by reason, of the rows that were wanted but could not be placed.

    The reasons `BY_CHOICE` are the study's own: not selected, a repeat, or outside the period.
    """
    return {why: count for why, count in lost.items() if why not in accounting.BY_CHOICE}


def placing(summary: Mapping[str, Any]) -> list[str]:
    """Return the lines that account for the rows, and that say how far they were moved.

    Rows that could not be put on the network are "not placed". Those that are on it, but repeat an
    event or are outside the period, are "not counted".
    """
    lines = [item("selected", "; ".join(summary["selection"]))] if summary["selection"] else []
    lines.append(item("rows", accounting.in_words(summary["rows"])))
    lost = summary["unplaced"]
    lines += unplaced(lacking_a_place(lost))
    lines += unplaced(
        {why: n for why, n in lost.items() if why in accounting.NOT_COUNTED}, "not counted"
    )
    return lines + snapped(summary["snapping"], "snapped")


def snapped(snapping: Mapping[str, Any] | None, heading: str) -> list[str]:
    """Return the line on how far snapping moved some rows, or no line if it moved none."""
    if not snapping:
        return []
    unit = snapping["unit"]
    median = _rough(snapping["median"], unit)
    high = _rough(snapping["percentile_95"], unit)
    longest = _rough(snapping["longest"], unit)
    limit = "no limit"
    if snapping["limit"] is not None:
        limit = f"limit {format_distance(snapping['limit'], unit)}"
    return [item(heading, f"median {median}, 95% within {high}, longest {longest}; {limit}")]


def _rough(length: float, unit: str) -> str:
    """Write a length to two digits and, if it is in metres, to no finer than a decimetre."""
    if unit:  # a snap distance is in metres, or else has the unknown unit ""
        length = round(length, 1)
    return format_distance(float(f"{length:.2g}"), unit)


def distance_for_map(distance: float, unit: str) -> str:
    """Write a distance to about two digits for a map, in kilometres or minutes if it is long."""
    if unit == METRES and distance >= _NEARLY_A_KILOMETRE:
        return f"{distance / 1000:.1f} km"
    if unit == SECONDS and distance >= _TWO_MINUTES:
        return f"{distance / 60:.0f} min"
    return format_distance(float(f"{distance:.2g}"), unit)
