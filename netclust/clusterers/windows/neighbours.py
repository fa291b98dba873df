"""Listing, for each place, the places round it in order of their network distance.

A *place* is the points at one position, or too near it to tell apart. Each is in turn the *centre*
of a list. A *window* is the start of a list, up to any step in distance, so places that are equally
far enter together. The last place of each window is written as ``~place``, which is negative. A
place's *at risk* is the subjects there who could be cases.

A *walker* searches the store, and finds only points. So the places are *laid* over the store: they
stand in for its points, each repeated enough to make up the same number of *laid points*. That uses
the *wiring*, which is the network's table of edges as the store holds them. `Tasks` runs jobs here,
on threads or on a Dask cluster, and hands each one a walker.

An edge's *weight* is its cost, such as length or travel time. Offsets, distances and radii are in
that unit, and *length* here means weight. `tolerance.widened` raises a limit by a hair, to allow
for rounding.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.clusterers.windows.places import Places, laid_over
from netclust.null_models.null_model import NullModel
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Array, Floats, Ints
from netclust_storage.overlay import Wiring

# With no radius given, the lists together have about this many entries, which every pass reads.
_USUAL_ENTRIES = 5_000_000
# However many places there are, a list may have this many, so that windows are not trivial.
_LEAST_PLACES = 50
# The centres whose lists one task makes: enough to outweigh the cost of starting it.
_CENTRES_PER_TASK = 256
# Each task lays all the places over the store, so large data gets larger tasks and not more.
_MOST_TASKS = 64
# A search that found too few places is tried again with its radius multiplied by this. It knows
# nothing of how far it must go, so the step is large. This and the next affect only the speed.
_RADIUS_GROWTH = 1.5
# The next centre is near by, so its search starts at this multiple of the radius that was needed.
# That is a good guess already, and searching further is wasted, so the margin is small.
_RADIUS_MARGIN = 1.15
# As the place of a laid point: an earlier one stands for that place.
_REPEAT = -1
# The next search starts at no less than the first radius divided by this, as 0 could never grow.
_LEAST_RADIUS_DIVISOR = 4


class WindowLimits(NamedTuple):
    """The most that a window may have of each thing. A list ends at the first limit it meets."""

    radius: float
    at_risk: float
    #: Places at one distance are never parted, so the window that reaches this count may pass it.
    places: int
    #: The radius at which a search starts if it knows nothing better: the mean length of an edge.
    first_radius: float


def window_limits(
    null_model: NullModel, radius: float | None, share: float, at_risk: Floats
) -> WindowLimits:
    """Return the limits on a window: the `radius`, or a number of places if that is None.

    Either way, a window may hold at most a `share` of all those `at_risk`, which goes by place. No
    distance exceeds the length of the whole network, so that stands for no limit on the radius.
    """
    n_places = len(at_risk)
    network_length = float(null_model.wiring.weight.sum())
    return WindowLimits(
        radius=network_length if radius is None else min(radius, network_length),
        at_risk=tolerance.widened(share * at_risk.sum()),
        # With a radius, a limit of all the places is no limit. Without one, the entries are divided
        # among the lists.
        places=max(_USUAL_ENTRIES // n_places, _LEAST_PLACES) if radius is None else n_places,
        first_radius=network_length / null_model.store.n_edges,
    )


def list_neighbours(
    tasks: Tasks, wiring: Wiring, places: Places, limits: WindowLimits, at_risk: Floats
) -> tuple[Ints, Ints]:
    """Make every centre's list, in tasks. Return the lists end to end, and their lengths.

    `at_risk` goes by place.
    """
    centres = np.arange(len(at_risk))
    # Only flat arrays can be shared among tasks, so the wiring travels as its separate columns.
    arrays = [at_risk, places.edge, places.offset, *wiring]
    shared = [tasks.share(array) for array in arrays]
    per_task = max(_CENTRES_PER_TASK, len(centres) // _MOST_TASKS)
    batches = np.split(centres, range(per_task, len(centres), per_task))
    jobs = ((batch, limits, *shared) for batch in batches)
    # The lists are large, so they are kept in arrays that are made within the memory budget.
    workspace = tasks.pools.workspace
    parts = []
    sizes = []
    with progress.step("Working out the windows", len(centres)) as advance:
        for batch_members, batch_sizes in tasks.run(_lists_of_places, jobs):
            # Filling a new array with the batch copies it into the workspace.
            parts.append(workspace.full(len(batch_members), batch_members, np.int32))
            sizes.append(batch_sizes)
            advance(len(batch_sizes))
    members = workspace.zeros(sum(map(len, parts)), np.int32)
    return np.concatenate(parts, out=members), np.concatenate(sizes)


def _lists_of_places(
    walker: Walker,
    centres: Ints,
    limits: WindowLimits,
    at_risk: Floats,
    edge: Ints,
    offset: Floats,
    *wiring: Array,
) -> tuple[Ints, Ints]:
    """Run one task: return the lists of these `centres` end to end, and their lengths.

    `at_risk`, `edge` and `offset` go by place, and `wiring` is the columns of a `Wiring`.
    """
    with laid_over(walker, Wiring._make(wiring), edge, offset) as place:
        # `place` gives each laid point's place, ascending. A place's first point stands for it.
        is_first = np.append(True, np.diff(place) > 0)
        place_if_first = np.where(is_first, place, _REPEAT)
        point_of_centres = place.searchsorted(centres)
        return _lists(walker, point_of_centres, limits, place_if_first, at_risk)


def _lists(
    walker: Walker, centres: Ints, limits: WindowLimits, place_if_first: Ints, at_risk: Floats
) -> tuple[Ints, Ints]:
    """Return the lists of the places round these `centres`, end to end, and their lengths.

    The `centres` are laid points. `place_if_first` has the place of each laid point that is the
    first at one, and `_REPEAT` for the others. `at_risk` goes by place.

    The radius that meets a limit is not known beforehand, so a search is widened until it does.
    """
    lists = []
    radius = limits.first_radius
    for centre in centres:
        while True:
            radius = min(radius, limits.radius)
            members, distances = _places_within(walker, centre, radius, place_if_first)
            # A window ends wherever the next place is further off, and at the last place.
            window_ends = np.flatnonzero(np.append(distances[1:] > distances[:-1], True))
            at_risk_by_window = at_risk[members].cumsum()[window_ends]
            n_within_at_risk = at_risk_by_window.searchsorted(limits.at_risk, "right")
            # The first window that has the full number of places is the last to be allowed. Ends
            # are positions counted from 0, so it is the first to end at `places - 1` or later.
            n_within_places = window_ends.searchsorted(limits.places - 1) + 1
            n_windows = min(n_within_at_risk, n_within_places)
            if n_windows < len(window_ends):
                # A limit was met, so the list is whole. Choose where the next centre will start,
                # from the radius of the first window that was too large.
                needed = distances[window_ends[n_windows]]
                radius = max(_RADIUS_MARGIN * needed, limits.first_radius / _LEAST_RADIUS_DIVISOR)
                break
            if radius == limits.radius:  # the search may go no further, so the list is whole
                break
            radius *= _RADIUS_GROWTH
        # Mark where each window ends, and cut the list after the last that is allowed, if any is.
        members[window_ends] = ~members[window_ends]
        n_members = window_ends[n_windows - 1] + 1 if n_windows else 0
        lists.append(members[:n_members])
    return np.concatenate(lists), np.array(list(map(len, lists)))


def _places_within(
    walker: Walker, centre: int, radius: float, place_if_first: Ints
) -> tuple[Ints, Floats]:
    """Return the places within a radius of a point, nearest first, and their distances.

    `place_if_first` has the place of each point that is the first at one, and -1 for the others.
    Distances that differ only by rounding are made equal.
    """
    points, distances = walker.within(centre, radius)
    kept = np.flatnonzero(place_if_first[points] >= 0)
    kept = kept[distances[kept].argsort()]
    distances = distances[kept]
    tolerance.level(distances)  # in place
    return place_if_first[points[kept]].astype(np.int32), distances
