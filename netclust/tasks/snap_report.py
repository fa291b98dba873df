"""How far snapping moved the rows to reach the network, and what that did to a clustering.

The *snap limit* is the furthest that a row may be moved. The *least limit* is a move that is never
suspect, and `snaps.REACH` is the most, in metres, that a default limit can be. `source.snapping`
has the settings that the rows were snapped with, or is None. A cluster's *links* are the edges of
the spanning forest that join its members.

A *source* is the rows with their positions on the network. `labels` has each row's cluster, or -1
for none. `source.snap_distances` yields the rows a slice at a time, with how far each was moved, or
NaN if it is off the network. Those moves are in `source.snap_unit`, whereas distances along the
network are in `source.unit`, which may be seconds.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.fit_data.sources import Source
from netclust.model import checks, geodesy, snaps, units
from netclust.notes import Level, Note, tell
from netclust.output import text
from netclust.tasks.summaries import SnapSummary
from netclust_storage.compiling import Flags, Floats, Ints

#: The code of the warning that many rows belong to streets that the network lacks.
LACKING_STREETS = "network-lacks-streets"


def _moves(source: Source) -> snaps.Snaps:
    """Return the distribution of the distances that the placed rows were moved."""
    moves = snaps.Snaps()
    for _, distances in source.snap_distances():
        moves.add(distances[~np.isnan(distances)])
    return moves


def _largest_limit(source: Source) -> float:
    """Return the largest snap limit that could have been chosen, in the unit of the moves.

    That is `snaps.REACH` if the unit is the metre. Otherwise it is scaled by the ratio of the least
    limit that was recorded at snapping to the least limit in metres. It sets the scale on which the
    moves are judged, so that rows with no CRS can be judged too.
    """
    least = snaps.recorded_least_limit(source.snapping or {})
    return float(snaps.REACH * least / snaps.least_limit(snaps.REACH))


def peak(source: Source) -> float | None:
    """Return a snap distance that parts the rows on the network from those on streets it lacks.

    The moves of the first make a sharp peak near 0, and this is where that ends. It is None if the
    rows were not snapped, or if their moves show no such peak with a long tail after it.
    """
    return None if source.snapping is None else _moves(source).peak(_largest_limit(source))


def warn_of_lacking_streets(source: Source) -> None:
    """Warn if the moves show a `peak`, which means that the network lacks many rows' streets.

    This is for rows from a *store*, a file in which they were snapped earlier. Building that gave
    the same warning, but its present user may not have seen it.
    """
    if source.snapping is None:
        return
    moves = _moves(source)
    scale = _largest_limit(source)
    if warning := moves.lacking_streets(scale, source.snap_unit, in_words=phrasing.distance):
        # The warning's own remedy offers two things: a lower snap limit, or a fuller network.
        remedy = f"{warning.remedy} Either needs a new build."
        tell(Note(LACKING_STREETS, Level.WARNING, warning.words, remedy))


def summary(source: Source) -> SnapSummary | None:
    """Return the snap limit and how far the rows moved, or None if they were not snapped."""
    if source.snapping is None:
        return None
    moves = _moves(source)
    return {
        "limit": source.snapping["max_snap"],
        "median": moves.quantile(0.5),
        "percentile_95": moves.quantile(0.95),
        "longest": moves.longest,
        "unit": source.snap_unit,
    }


def medians(source: Source, labels: Ints, count: int) -> Floats:
    """Return, for each of `count` labels, the median move of its members, or NaN if it has none."""
    members = np.flatnonzero(labels >= 0)
    moves = pd.Series(source.placement.snap_distance[members]).groupby(labels[members]).median()
    return np.asarray(moves.reindex(range(count)))


def warn_of_made_clusters(
    source: Source, labels: Ints, sizes: Ints, reach: Callable[[], Floats], numbers: Ints
) -> None:
    """Warn of clusters whose points are near one another only because snapping moved them.

    `sizes` are the clusters' numbers of rows, and `reach` gives half of each one's longest link.

    `reach` is a function because it is slow, and is called only if some cluster is suspect.
    `numbers` are what people know the clusters by, counting from 1. Clusters that were found in
    straight lines get no warning, since they go by the rows' coordinates from before the move.
    """
    if source.snapping is None or not source.is_networked:
        return
    usual = snaps.recorded_least_limit(source.snapping)
    made = _made_by_snapping(source, labels, sizes, reach, usual)
    if len(made):
        named = checks.first_few(np.sort(numbers[made]))
        least = phrasing.distance(usual, source.snap_unit)
        whose = "its" if len(made) == 1 else "their"
        words = (
            f"Moving points onto the streets may have made {text.counted(len(made), 'cluster')} "
            f"(numbered {named}): most of {whose} points were moved over {least}, as points beyond "
            "the edge of the network are."
        )
        remedy = f"Use a network that covers them, or leave them out with `max_snap={usual:g}`."
        tell(Note("clusters-made-by-snapping", Level.WARNING, words, remedy))


def _made_by_snapping(
    source: Source, labels: Ints, sizes: Ints, reach: Callable[[], Floats], usual: float
) -> Ints:
    """Return the labels of the clusters that snapping seems to have made.

    Such a cluster passes two tests. Most of its members were moved further than both the least
    limit, `usual`, and the cluster's longest link. And before they moved, its members were spread
    more widely than that link. `reach` gives half of each cluster's longest link.
    """

    def mostly_beyond(limits: Floats) -> Ints:
        """Return the clusters most of whose members moved beyond `usual` and their own limit.

        `limits` has one for each cluster. A cluster of one row joins nothing, and is left out.
        """
        n_moved = np.zeros(len(sizes), np.int64)
        for part, distances in source.snap_distances():
            far = np.flatnonzero((distances > usual) & (labels[part] >= 0))
            own = labels[part][far]
            n_moved += np.bincount(own[distances[far] > limits[own]], minlength=len(sizes))
        return np.flatnonzero((2 * n_moved > sizes) & (sizes > 1))

    # The reach is slow to find, so the clusters are first tested against `usual` alone.
    suspects = mostly_beyond(np.zeros(len(sizes)))
    if len(suspects) == 0:
        return suspects
    links = 2 * reach()
    # Links in seconds cannot be compared with moves, which are lengths, so they count as 0 and
    # only `usual` applies. An infinite link is kept, as it is infinite in any unit.
    is_known = np.isinf(links) | (source.unit != units.SECONDS)
    links = np.where(is_known, links, 0)
    suspects = mostly_beyond(links)
    if len(suspects) == 0:
        return suspects
    return suspects[_were_apart(source, labels, suspects, links)]


def _were_apart(source: Source, labels: Ints, chosen: Ints, links: Floats) -> Flags:
    """Tell, for each `chosen` label, whether its members lay further apart than its longest link.

    Their spread is the diagonal of the box round the coordinates that they had before snapping.
    `chosen` is ascending, and `links` has a length for every label.
    """
    rows = np.flatnonzero(np.isin(labels, chosen, kind="table"))  # fast for small integers
    assert source.snapping is not None
    # The rows' CRS counts only if the network had one when they were snapped. With none, the links
    # are not known to be in metres, so the coordinates are left in their own unit too.
    crs = source.snapping["crs"] and source.crs
    space = geodesy.to_space(source.places_of(rows), crs)  # x, y and z, in metres if there is a CRS
    places = pd.DataFrame(space).groupby(labels[rows])
    return np.asarray(np.linalg.norm(places.max() - places.min(), axis=1) > links[chosen])
