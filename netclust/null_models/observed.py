"""The real points, as every null model needs them.

*Rows* are the user's, and *points* are the rows that are on the network, in the store's order. A
*stack* is the points at one exact position or, if times are to be shuffled, one position and time.

A *replicate* is a data set drawn from the null model. If the user *keeps stacks*, each stack is one
event, and is redrawn as one *unit*. The store's order is by edge and then by offset, so the points
at one position are consecutive. `assumed` holds the user's options.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.fit_data.sources import StoredSource, row_weights
from netclust.null_models.area import Area
from netclust.null_models.hypothesis import NullHypothesis
from netclust.store import contents
from netclust.store.store import Store
from netclust.streets.ground import Streets
from netclust.structures.groups import sums
from netclust_storage import overlay
from netclust_storage.compiling import Flags, Floats, Ints


class ObservedPoints:
    """A store's points with their weights, their stacks and the study area.

    `times` go by row, and are given only if it is they that are to be shuffled.

    Attributes
    ----------
    rows, edge, offset : array
        Each point's row and position.
    weights : array
        What each point counts for.
    weights_by_row : array or None
        The same for each row, unless each counts for one.
    times : array or None
        Each point's time, or NaN.
    """

    def __init__(
        self,
        store: Store,
        sample_weight: ArrayLike | None,
        assumed: NullHypothesis,
        times: Floats | None = None,
    ) -> None:
        """Read the store's points, and turn the weights and times by row into arrays by point."""
        self.store = store
        self.assumed = assumed
        self.source = StoredSource(store)  # the user's table, and where each row was placed
        self.rows = store.access.rows()  # the input row of each point
        self.has_cases = assumed.cases is not None
        self.has_strata = assumed.strata is not None
        self.times = None if times is None else times[self.rows]

        given = self.source.weights(sample_weight)  # by row, from an array or a column; or None
        # With `cases=`, a row counts for its cases, and otherwise for the weight that was given.
        # With times, that option gives numbers of cases. Alone, it only marks which rows are cases.
        self.weights_by_row = assumed.counted(self.source, given, are_counts=times is not None)
        self.weights = np.ones(store.n_points)
        if self.weights_by_row is not None:
            self.weights = row_weights(self.weights_by_row, store.n_rows)[self.rows]
        self.edge = self.source.placement.edge[self.rows]
        self.offset = self.source.placement.offset[self.rows]
        self.area = None if assumed.area is None else Area(assumed.area, self.source)

    @property
    def streets(self) -> Streets:
        """The network as it lies on the ground."""
        return self.source.streets

    @cached_property
    def wiring(self) -> overlay.Wiring:
        """The table of edges by which other points can be laid over the store's own."""
        return contents.wiring_of(self.store, self.source.network)

    @cached_property
    def is_first(self) -> Flags:
        """Whether each point is the first at its position."""
        return np.append(True, (np.diff(self.edge) != 0) | (np.diff(self.offset) != 0))

    @property
    def starts_unit(self) -> Flags:
        """Whether each point is redrawn on its own account, and not with the one before it."""
        return self.is_first if self.assumed.keep_stacks else np.ones(len(self.rows), bool)

    @cached_property
    def stacks(self) -> Ints:
        """The number of each point's stack."""
        position = np.cumsum(self.is_first) - 1
        if self.times is None:
            return position
        # Number the distinct times, pack each point's position and time into one integer, and
        # number the distinct integers.
        _, moment = np.unique(self.times, return_inverse=True)
        # There are no more distinct times than points, so that multiplier keeps the pairs apart.
        return np.unique(position * len(position) + moment, return_inverse=True)[1]

    @cached_property
    def _first_of_stacks(self) -> Ints:
        """The first point of each stack."""
        return np.unique(self.stacks, return_index=True)[1]

    @cached_property
    def counts(self) -> Floats:
        """What each point adds to a count of events.

        That is its weight, unless stacks are kept. A stack is then one event, so its first point
        has the mean weight of its points, and the others have 0.
        """
        if not self.assumed.keep_stacks:
            return self.weights
        counts = np.zeros(len(self.rows))
        counts[self._first_of_stacks] = sums(self.stacks, self.weights) / np.bincount(self.stacks)
        return counts

    def leaders(self) -> Ints:
        """Return the point whose time each takes in a replicate: itself, unless stacks are kept."""
        if self.assumed.keep_stacks:
            return self._first_of_stacks[self.stacks]
        return np.arange(len(self.rows))

    def n_places(self, groups: Ints, *, with_times: bool = False) -> Ints:
        """Return how many distinct positions each group has, or `with_times` how many stacks.

        `groups` gives each point's group, such as its cluster, or -1 if it is in none. Points of no
        weight are left out.
        """
        place = self.stacks if with_times else np.cumsum(self.is_first) - 1
        is_counted = (groups >= 0) & (self.weights > 0)
        # Each pair of a group and a place is packed into one integer. Dividing gets the group back.
        pairs = np.unique(groups[is_counted].astype(np.int64) * len(place) + place[is_counted])
        return np.bincount(pairs // len(place), minlength=groups.max(initial=-1) + 1)

    def inside_area(self) -> Flags:
        """Tell whether each point is in the study area, and refuse if that leaves none to test."""
        is_inside = np.ones(len(self.rows), bool)
        if self.area is not None:
            is_inside = self.area.holds(self.edge, self.offset)
        self.check_something_counts(is_inside)
        return is_inside

    def check_something_counts(self, is_inside: Flags) -> None:
        """Refuse a study in which no point that is inside the area has any weight."""
        name = self.source.name
        if self.area is not None and not is_inside.any():
            raise InputError(f"No point of {name} is inside the study area. Check the area's CRS.")
        if not self.weights[is_inside].any():
            where = (
                "on the network" if self.area is None else "on the network and in the study area"
            )
            raise InputError(
                f"Every row of {name} {where} has no cases or no weight, so there is nothing to "
                "test."
            )

    def first_row(self, is_wrong: Flags) -> str:
        """Name the first row among these points, to begin an error's sentence."""
        return f"Row {self.rows[is_wrong].min()} (counting from 0) of {self.source.name}"
