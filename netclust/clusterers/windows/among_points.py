"""Windows centred on the points, for cases among controls or in a population.

A *place* is the points at one position, or too near it to tell apart: see `places`. Every place is
a centre, and lists the places in order of their distance from it. A window is such a list up to any
step in distance, so places that are equally far enter together. The last place of each window is
written as ``~place``, which is negative, and ``max(member, ~member)`` reads it back either way.

The places never move, so `neighbours` makes the lists once. Replicates are scored side by side, as
*lanes*, in one pass over them. A *slot* is a position in the lists, and a place is *taken* if a
better window has it.

A *replicate* is one redrawing of the cases, and a *ratio* is a window's log likelihood ratio. A
point's *at risk* is the subjects there who could be cases, and *strata* are classes that keep their
own totals of cases. A *walker* searches the store. Places are *laid* over the store to make it meet
them as points, using the *wiring*, which is the network's table of edges as the store holds them.
A null model's `counts` are the cases that each point counts for. ``sums(groups, values)`` totals
the values of each group, leaving out those of group -1.

`too_few` gives a count up to which a window with some expectation cannot beat a given ratio. A
kernel's `store` serves only `pool.beat`, which adds up the work done, and every so often lets
Ctrl-C through. `null.draw` returns each point's cases in one replicate, and `null.expected` their
mean.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netclust.clusterers.windows import neighbours
from netclust.clusterers.windows.likelihood import Totals, Window, ratio, too_few
from netclust.clusterers.windows.places import find_places, laid_over
from netclust.null_models import random_labelling
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.store.access import Tasks
from netclust.structures.groups import sums
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, kernel


class NeighbourLists(NamedTuple):
    """Each centre's places by distance. Centre `c` has ``members[starts[c]:starts[c + 1]]``."""

    members: Ints
    starts: Ints
    #: By place: the cases that the null model expects there.
    expected: Floats
    #: By point: its place, or -1 outside the study area.
    place_of_point: Ints
    totals: Totals

    def by_place(self, by_point: Floats) -> Floats:
        """Sum the points' values at each place."""
        return sums(self.place_of_point, by_point, len(self.expected))


class AmongPoints:
    """The Bernoulli or Poisson scan's windows, up to a `radius` and a `share` of those at risk.

    Attributes
    ----------
    model : str
        The name of the likelihood.
    places : Places
    most_places : int
        The number of places that windows were limited to, if that left any out. Otherwise 0.
    """

    def __init__(
        self,
        null_model: NullModel,
        null: RandomLabelling,
        tasks: Tasks,
        radius: float | None,
        share: float,
    ) -> None:
        """Gather the points into places, list each one's neighbours, and choose the likelihood.

        `null` draws the replicates, and has each point's cases and how many are at risk there. If
        the `radius` is None, windows are limited to a number of places instead. `share` is the most
        of all those at risk that a window may hold, and `tasks` run the jobs that make the lists.
        """
        self._null_model = null_model
        self.places = find_places(null_model, null.at_risk)
        place_of_point = self.places.of_point
        at_risk = sums(place_of_point, null.at_risk)

        limits = neighbours.window_limits(null_model, radius, share, at_risk)
        members, sizes = neighbours.list_neighbours(
            tasks, null_model.wiring, self.places, limits, at_risk
        )
        # The limit on places mattered if some list reached it, and it is short of all the places.
        is_cut_short = sizes.max() >= limits.places and limits.places < len(at_risk)
        self.most_places = limits.places if is_cut_short else 0

        cases = float(null.cases[null_model.is_inside].sum())
        if _is_bernoulli(null_model, null):
            self.model = "Bernoulli"
            # The controls are the subjects who are not cases.
            self.totals = Totals(cases, controls=float(at_risk.sum() - cases))
        else:
            self.model = "Poisson"
            self.totals = Totals(cases, controls=0.0)
        self._lists = NeighbourLists(
            members=members,
            starts=np.append(0, np.cumsum(sizes)),
            expected=sums(place_of_point, null.expected()),
            place_of_point=place_of_point,
            totals=self.totals,
        )
        #: The function that scores replicates, followed by its arguments.
        self.replicate: tuple[Any, ...] = (_maxima, self._lists, null)

    def ranked(self) -> Iterator[Window]:
        """Yield the most likely window, then the most likely that shares no place with it, etc."""
        cases = self._lists.by_place(self._null_model.counts)
        for _, window in self._disjoint_windows(partial(_best_of_centre, self._lists, cases)):
            yield window

    def _disjoint_windows(
        self, score: Callable[[int, Flags], tuple[float, int]]
    ) -> Iterator[tuple[int, Window]]:
        """Yield windows that share no place, best first, each after the place at its centre.

        Given a centre and the places that are taken, `score` returns the best ratio left to it and
        that window's number of places. Taking places can only lower a score, so a centre is scored
        again only when it comes to the top of the queue.
        """
        lists = self._lists
        cases = lists.by_place(self._null_model.counts)
        is_taken = np.zeros(len(lists.expected), bool)

        def queued(centre: int) -> _QueuedWindow:
            """Score a centre as things now stand."""
            best, n_places = score(centre, is_taken)
            return _QueuedWindow(-best, n_places, centre)

        # A sorted list is a valid heap. A ratio of 0 is no excess of cases, so the search ends
        # there.
        queue = sorted(map(queued, range(len(is_taken))))
        while queue and queue[0].negated_ratio < 0:
            top = queued(queue[0].centre)
            if top != heapq.heappop(queue):  # an accepted window has cut into it
                heapq.heappush(queue, top)
                continue
            members = lists.members[lists.starts[top.centre] :][: top.n_places]
            places = np.maximum(members, ~members)
            is_taken[places] = True
            yield top.centre, self._window(top, places, cases)

    def _window(self, chosen: "_QueuedWindow", places: Ints, cases: Floats) -> Window:
        """Describe the `chosen` window, which holds these `places`, in order of distance.

        `cases` go by place. The lists keep no distances, so the radius is measured afresh.
        """
        null_model = self._null_model
        edge = self.places.edge
        offset = self.places.offset
        with (
            null_model.store.access.walker() as walker,
            laid_over(walker, null_model.wiring, edge, offset) as place_of_laid,
        ):
            # A walker measures between points, so find the first laid point of each of the two
            # places.
            centre, furthest = place_of_laid.searchsorted([chosen.centre, places[-1]])
            radius = walker.distance(centre, furthest)
        return Window(
            ratio=-chosen.negated_ratio,
            observed=cases[places].sum(),
            expected=self._lists.expected[places].sum(),
            # The first of the points at the centre's place.
            centre=int(np.argmax(self.places.of_point == chosen.centre)),
            edge=edge[chosen.centre],
            offset=offset[chosen.centre],
            radius=radius,
            # Places are small integers, so `isin` can use a lookup table and need not sort.
            points=np.flatnonzero(np.isin(self._lists.place_of_point, places, kind="table")),
        )


class _QueuedWindow(NamedTuple):
    """A centre's best window. These sort with the greatest ratio first, and then the smallest."""

    negated_ratio: float
    n_places: int
    centre: int


def _is_bernoulli(null_model: NullModel, null: RandomLabelling) -> bool:
    """Say whether everyone at risk is a case or a control, with one chance of being a case.

    Weights or strata make that chance differ from one point to the next.
    """
    if null_model.has_strata:
        return False
    # `how` says how a replicate is drawn. If the points swap their cases, each point is one
    # subject, so it must have 0 cases or 1. `BERNOULLI` samples among cases and controls.
    if null.how == random_labelling.SWAPPED:
        return bool(np.isin(null.cases, (0, 1)).all())
    return null.how == random_labelling.BERNOULLI


@kernel
def _best_of_centre(
    lists: NeighbourLists, cases: Floats, centre: int, is_taken: Flags
) -> tuple[float, int]:
    """Return the greatest ratio of a centre's windows, and that window's number of places.

    Only the windows that hold no taken place count. Both values are 0 if none of them has more
    cases than expected. `cases` and `is_taken` go by place.
    """
    best = 0.0
    n_places = 0
    observed = 0.0
    expected = 0.0
    for slot in range(lists.starts[centre], lists.starts[centre + 1]):
        member = lists.members[slot]
        place = max(member, ~member)
        if is_taken[place]:
            break
        observed += cases[place]
        expected += lists.expected[place]
        ends_window = member < 0
        score = ratio(observed, expected, lists.totals) if ends_window else 0.0
        if score > best:
            best = score
            n_places = slot + 1 - lists.starts[centre]
    return best, n_places


def _maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    lists: NeighbourLists,
    null: RandomLabelling,
) -> Floats:
    """Draw a replicate with each generator, and return the greatest ratio of each."""
    # A row for each place and a column for each replicate, made within the memory budget.
    cases = walker.workspace.zeros((len(lists.expected), len(generators)), np.float64)
    for lane, random in enumerate(generators):
        cases[:, lane] = lists.by_place(null.draw(random))
    best = np.zeros(len(generators))
    has_cases = np.asarray(cases.any(axis=1))
    observed = np.zeros(len(best))
    _best_of_lanes(walker.store, lists, cases, has_cases, observed, best)
    return best


@kernel
def _best_of_lanes(
    store: Record,
    lists: NeighbourLists,
    cases: Array,
    has_cases: Flags,
    observed: Floats,
    best: Floats,
) -> None:
    """Put the greatest ratio of each lane, which is a column of `cases`, in `best`.

    `has_cases` marks the places with a case in any lane, and `observed` is scratch. A window is
    skipped if it adds no case to the last, since it then only expects more and must score less. It
    is also skipped if no lane has enough to beat the lowest of `best`, which starts as zeros.
    """
    n_lanes = len(best)
    lowest_best = 0.0
    for centre in range(len(lists.expected)):
        for lane in range(n_lanes):
            observed[lane] = 0
        expected = 0.0
        has_grown = False
        for slot in range(lists.starts[centre], lists.starts[centre + 1]):
            member = lists.members[slot]
            place = max(member, ~member)
            expected += lists.expected[place]
            if has_cases[place]:
                has_grown = True
                row = cases[place]
                for lane in range(n_lanes):
                    observed[lane] += row[lane]
            if member >= 0 or not has_grown:  # no window ends here, or it adds no case
                continue
            has_grown = False
            # A count up to `limit` cannot beat the lowest best, so it can improve no lane.
            limit = too_few(lowest_best, expected, lists.totals)
            n_over = 0
            for lane in range(n_lanes):  # with no branch, so that it is vectorised
                n_over += observed[lane] > limit
            if n_over:
                lowest_best = np.inf
                for lane in range(n_lanes):
                    if observed[lane] > limit:
                        best[lane] = max(best[lane], ratio(observed[lane], expected, lists.totals))
                    lowest_best = min(lowest_best, best[lane])
        n_members = lists.starts[centre + 1] - lists.starts[centre]
        # This rough count of work only sets how often Ctrl-C is looked for. Most places cost just
        # an addition, so four count as one.
        pool.beat(store, 1 + n_members // 4)
