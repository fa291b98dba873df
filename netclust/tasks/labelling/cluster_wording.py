"""A clustering's summary in words, and the notes on what its count of clusters hides.

A share is always of the study's events. Rows that were not selected, or that only repeat an event,
are no part of it.

The *facts* are a clustering's tables, and their *findings* are what its method found besides the
labels. A cluster is *served* if it belongs to one place, such as a medoid or a site of a *plan* for
facilities. A row that is on the network but in no cluster is *noise*, or is *unassigned* if the
method gives a reason.

A method's *headline* is its answer in one sentence, and a cluster's *caption* is a few words such
as its p-value. `item` makes one line of a summary, from a heading and its words. An `Account` has
the lines that lead, and those of the details.

A summary's `rows` counts the rows from those read to those counted, and its `largest` has the sizes
of the largest clusters, descending. A row's *weight* is what it counts for. `wording.placing` gives
the lines on which rows were counted and how far they were moved to reach a street.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from netclust import phrasing
from netclust.notes import Level, Note
from netclust.output import text
from netclust.output.pictures import amounts
from netclust.output.text import amount, counted, item, share
from netclust.study import accounting
from netclust.tasks.account import Account
from netclust.tasks.labelling import numbering, wording
from netclust.tasks.labelling.cluster_tables import ClusterTables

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
#: The sentences for the built-in methods' scores. Any other is printed as a bare value.
_SCORES = {
    "inertia": "The distances from the points to their centres add up to {}.",
    "times": "The times run from {}.",
    "silhouettes": "For each number of clusters, the silhouette is {}. The highest was chosen.",
}
#: The scores that a note already gives in words.
_TOLD_SCORES = ("significant", "direction")


def headline(summary: Mapping[str, Any], facts: ClusterTables) -> str:
    """Return the method's own headline, or else say how many of the rows are in clusters.

    With weights, the share of the weight comes first. A plan's own headline has that already.
    """
    if "weight" in summary and "expected" in facts.findings.cluster_columns:  # a scan
        return _weighted_scan_headline(summary)
    if facts.findings.headline is not None:
        return facts.findings.headline
    noun = facts.findings.noun
    n_events = accounting.n_events(summary["rows"])
    events = phrasing.counted(n_events, "point")
    if not summary["n_clusters"]:
        return f"There is no {noun} among the {events}."
    clusters = text.with_verb(summary["n_clusters"], f"{noun} holds", f"{noun}s hold")
    return f"{clusters} {_held(summary, 'point')}."


def _held(summary: Mapping[str, Any], usual_noun: str) -> str:
    """Say what the clusters hold: their share of any weight, and then of the rows."""
    n_events = accounting.n_events(summary["rows"])
    events = phrasing.counted(n_events, usual_noun)
    of_rows = f"{share(summary['n_clustered'], n_events)} of the {events}"
    if "weight" not in summary:
        return of_rows
    inside = summary["weight_clustered"] / (summary["weight"] or 1)  # the total may be 0
    total = amounts.short(summary["weight"])
    return f"{text.percent(inside)} of the total weight of {total}, in {of_rows}"


def _weighted_scan_headline(summary: Mapping[str, Any]) -> str:
    """Say how many hot spots there are among rows with weights, and what they hold."""
    more = f"more {phrasing.events()} than chance explains"
    count = summary["n_clusters"]
    if not count:
        events = phrasing.counted(accounting.n_events(summary["rows"]))
        return f"No place has {more}, among the {events}."
    hot_spots = text.with_verb(count, "hot spot has", "hot spots have")
    they_hold = "It holds" if count == 1 else "They hold"
    return f"{hot_spots} {more}. {they_hold} {_held(summary, 'event')}."


def assignment_headline(summary: Mapping[str, Any]) -> str:
    """Say how many new rows join the clusters that were fitted, from the summary of `predict`."""
    n_events = accounting.n_events(summary["rows"])
    verb = "joins" if summary["n_clustered"] == 1 else "join"
    return (
        f"Of {phrasing.counted(n_events, 'point')} to assign, "
        f"{share(summary['n_clustered'], n_events)} {verb} one of the "
        f"{counted(summary['model']['n_clusters'], 'known cluster')}."
    )


def the_rest(summary: Mapping[str, Any], noun: str) -> list[str]:
    """Return a sentence on any noise, and one on any rows that are unassigned."""
    return [*_noise(summary, noun), *_unassigned(summary, noun)]


def _noise(summary: Mapping[str, Any], noun: str) -> list[str]:
    """Return a sentence that counts the noise, or none if there is no noise."""
    if not (count := summary["n_noise"]):
        return []
    n_events = accounting.n_events(summary["rows"])
    part = share(count, n_events)
    if "weight" in summary:  # a bare figure could be taken for a weight
        part += f" of the {phrasing.for_counts(phrasing.events('point'))}"
    return [f"{part} {'is' if count == 1 else 'are'} in no {noun}."]


def _unassigned(summary: Mapping[str, Any], noun: str) -> list[str]:
    """Return a sentence for each reason why some rows are unassigned."""
    return [
        f"{text.with_verb(count, 'has', 'have')} no {noun} ({why})."
        for why, count in summary.get("unassigned", {}).items()
        if count
    ]


def of_clustering(summary: Mapping[str, Any], facts: ClusterTables, scores: list[str]) -> Account:
    """Put a clustering's summary in words. `scores` names the values that the method reported.

    A method that has a headline gets that and a list of its first clusters. Any other gets counts.
    """
    noun = facts.findings.noun
    lead = headline(summary, facts)
    how = wording.measure(summary["distance"] == "network", summary["network_type"])
    measured = f"Distances are measured {how}."
    unassigned = [item("unassigned", each) for each in _unassigned(summary, noun)]
    if facts.findings.headline is not None:
        details = [*unassigned, item("method", measured), *wording.placing(summary)]
        return Account(lead=[lead, *_leading(facts)], details=details)

    details = [item("sizes", _sizes(summary))] if summary["largest"] else []
    details += [*(item("noise", each) for each in _noise(summary, noun)), *unassigned]
    details.append(item("method", f"{facts.description()}. {measured}"))
    for name in scores:
        if name not in _TOLD_SCORES and (words := _score_in_words(summary[name])) is not None:
            details.append(item(name, _SCORES.get(name, "{}").format(words)))
    return Account(lead=[lead], details=[*details, *wording.placing(summary)])


def of_assignment(summary: Mapping[str, Any], fitted: ClusterTables) -> Account:
    """Say what share of the new rows join a cluster of those that were `fitted`."""
    details = [
        *(item("noise", each) for each in _noise(summary, "cluster")),
        item("method", f"{fitted.description()}."),
        *wording.placing(summary),
    ]
    return Account(lead=[assignment_headline(summary)], details=details)


def _sizes(summary: Mapping[str, Any]) -> str:
    """Give the sizes of the largest clusters, and say so if there are more."""
    *larger, least = summary["largest"]
    sizes = text.series([*(f"{size:,}" for size in larger), phrasing.counted(least, "point")])
    if summary["n_clusters"] > len(summary["largest"]):
        return f"The {len(summary['largest'])} largest have {sizes}."
    return f"They have {sizes}." if larger else f"It has {sizes}."


def _score_in_words(score: object) -> str | None:
    """Write a score for the summary, or return None if it is of a kind that only the JSON shows."""
    if isinstance(score, Mapping):
        return ", ".join(f"{key}: {amount(value)}" for key, value in score.items())
    if isinstance(score, str):
        return score
    return amount(float(score)) if isinstance(score, Real) else None


def _leading(facts: ClusterTables) -> list[str]:
    """Return a line for each of the first few clusters, and one that counts them if there are more.

    A list that is only a little longer than `_LISTED` is given whole. A plan's sites that existed
    already do not count towards that, and are listed only to bring the lines up to `_LISTED`.
    """
    noun = facts.findings.noun
    # People know the clusters by numbers from 1, and these are the labels in that order.
    in_order = numbering.numbers(facts.count, facts.findings.ranks).argsort()
    n_new = facts.count - len(facts.existing)
    n_listed = _LISTED if n_new > 2 * _LISTED else max(n_new, _LISTED)
    lines = [
        item(f"{noun} {number}", _cluster_in_words(facts, label))
        for number, label in enumerate(in_order[:n_listed].tolist(), start=1)
    ]
    if facts.count > n_listed:
        lines.append(item("", wording.part_shown(n_listed, facts.count, noun)))
    return lines


def _cluster_in_words(facts: ClusterTables, label: int) -> str:
    """Describe one cluster: when and where it is if that is known, its size, and its caption."""
    findings = facts.findings
    # A method that says how many it expected, as the scan does, takes the rows to be events.
    row_noun = "event" if "expected" in findings.cluster_columns else "point"
    words = phrasing.counted(int(facts.sizes[label]), row_noun)
    if facts.weights is not None:
        words += f", weight {amounts.short(facts.totals(facts.weights)[label])}"
    if findings.captions and findings.captions[label]:
        words += f", {findings.captions[label]}"
    if when_and_where := facts.details.get(label):
        words = f"{when_and_where}: {words}"
    return words


def cautions(facts: ClusterTables) -> list[Note]:
    """Return notes on what the count of clusters hides, for a method that links points together.

    There are three: too many clusters, clusters of one point, and one cluster that holds nearly
    all. `eps` is the distance within which points are linked. A `Note` takes a code, a level, its
    words and a remedy.
    """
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
        words = "There are too many clusters to act on."
        remedy = "For the worst streets, run nc.rank."
        found.append(Note("too-many-clusters", Level.NOTICE, words, remedy))
    n_single = np.count_nonzero(facts.sizes == 1)
    if n_single > 1 and "min_size" in method.parameters:  # the remedy needs that parameter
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
