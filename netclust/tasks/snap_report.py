"""What snapping did to a clustering."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from netclust.fit_data.sources import Source
from netclust.model import checks, geodesy, snaps, units
from netclust.notes import Level, Note, as_note, tell
from netclust.output import text
from netclust.tasks.summaries import SnapSummary
from netclust_storage.compiling import Flags, Floats, Ints

#: The code of the warning that many rows belong to streets that the network lacks.
LACKING_STREETS = "network-lacks-streets"


def unit_of(source: Source) -> str:
    """Of snap distances, whatever the weights are."""
    return units.METRES if source.snapping and source.snapping["crs"] else units.UNKNOWN


def _moves(source: Source) -> snaps.Snaps:
    moves = snaps.Snaps()
    for _, distances in source.snap_distances():
        moves.add(distances[~np.isnan(distances)])
    return moves


def _reach(source: Source) -> float:
    least = snaps.recorded_least_limit(source.snapping or {})
    return float(snaps.REACH * least / snaps.least_limit(snaps.REACH))


def peak(source: Source) -> float | None:
    """How far off the rows on the network end, if many others belong to streets that it lacks."""
    return None if source.snapping is None else _moves(source).peak(_reach(source))


def warn_of_lacking_streets(source: Source) -> None:
    """As its build did, which the user of a store may not have seen."""
    if source.snapping is None:
        return
    if warning := _moves(source).lacking_streets(_reach(source), unit_of(source)):
        note = as_note(warning)
        remedy = f"{note.remedy} Either needs a new build.".strip()
        tell(Note(LACKING_STREETS, Level.WARNING, note.words, remedy))


def summary(source: Source) -> SnapSummary | None:
    if source.snapping is None:
        return None
    moves = _moves(source)
    return {
        "limit": source.snapping["max_snap"],
        "median": moves.quantile(0.5),
        "percentile_95": moves.quantile(0.95),
        "longest": moves.longest,
        "unit": unit_of(source),
    }


def medians(source: Source, labels: Ints, count: int) -> Floats:
    """For each label, the median distance that its members were moved."""
    members = np.flatnonzero(labels >= 0)
    moves = pd.Series(source.placement.snap_distance[members]).groupby(labels[members]).median()
    return np.asarray(moves.reindex(range(count)))


def warn_of_made_clusters(
    source: Source, labels: Ints, sizes: Ints, reach: Callable[[], Floats]
) -> None:
    """Points that are moved further than a cluster's links are long say nothing by being near."""
    if source.snapping is None or not source.is_networked:
        return
    usual = snaps.recorded_least_limit(source.snapping)

    def mostly_beyond(limits: Floats) -> Ints:
        moved = np.zeros(len(sizes), np.int64)
        for part, distances in source.snap_distances():
            far = np.flatnonzero((distances > usual) & (labels[part] >= 0))
            own = labels[part][far]
            moved += np.bincount(own[distances[far] > limits[own]], minlength=len(sizes))
        return np.flatnonzero((2 * moved > sizes) & (sizes > 1))

    made = mostly_beyond(np.zeros(len(sizes)))
    if len(made):
        links = 2 * reach()
        # A time cannot be set against a length, but an unlimited reach is unlimited in any unit.
        is_known = np.isinf(links) | (source.unit != units.SECONDS)
        links = np.where(is_known, links, 0)
        made = mostly_beyond(links)
    if len(made):
        made = made[_were_apart(source, labels, made, links)]
    if len(made):
        named = checks.first_few(made)
        least = units.format_distance(usual, unit_of(source))
        whose = "its" if len(made) == 1 else "their"
        words = (
            f"Snapping may have made {text.counted(len(made), 'cluster')} ({named}): most of "
            f"{whose} points were moved over {least} to reach the network, as points beyond the "
            "edge of an extract are."
        )
        remedy = f"Use a network that covers them, or leave them out with `max_snap={usual:g}`."
        tell(Note("clusters-made-by-snapping", Level.WARNING, words, remedy))


def _were_apart(source: Source, labels: Ints, chosen: Ints, links: Floats) -> Flags:
    """For each chosen label, whether its members spanned more than a link before they moved."""
    rows = np.flatnonzero(np.isin(labels, chosen, kind="table"))
    assert source.snapping is not None
    space = geodesy.to_space(source.places_of(rows), source.snapping["crs"] and source.crs)
    places = pd.DataFrame(space).groupby(labels[rows])
    return np.asarray(np.linalg.norm(places.max() - places.min(), axis=1) > links[chosen])
