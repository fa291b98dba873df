"""What DBSCAN and ε-Link share when neighbours must be near in time as well as in space.

Both are then ST-DBSCAN: two points are neighbours if they are within `eps` and within `eps_time`.
ε-Link is the case in which every point is core.

A *row* is a row of the user's input, and a *point* is a row that is on the network, numbered in the
store's order. A point's *moment* is its time as a number, and a *period* is the length of the
circle on which times go round, or 0. Empty weights mean that every point weighs 1.

A *walker* reads and searches a store's points. *Groups* are the points' clusters, which
`labels.by_size` renumbers in place, largest first, making noise of those under `min_size`. `Limits`
holds `eps`, `eps_time`, the period, and the weight of neighbours that is `needed` to be core.

`by_point` and `by_row` turn an array by row into one by point and back, and `marked_rows` lists the
rows of the points that are flagged. *Tasks* run jobs here, on threads or on a Dask cluster. Their
`executor` runs the jobs, their `pools` lend walkers, and a `workspace` makes arrays within the
store's memory budget. *Findings* are what a fit tells the summary, the tables and the maps.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netclust import progress
from netclust.clusterers import periods
from netclust.clusterers.findings import Findings
from netclust.errors import ParameterError
from netclust.euclidean import st_dbscan as euclidean_st_dbscan
from netclust.fit_data.kinds import STORE
from netclust.fit_data.sources import row_weights
from netclust.fit_data.view import Input
from netclust.model.times import Duration, Times
from netclust.notes import Level, Note
from netclust.structures.events import Limits
from netclust.traversal.density_based import st_dbscan
from netclust.traversal.executors import Scheduler
from netclust.traversal.pools import Walker
from netclust.tree_clustering import labels
from netclust_storage.compiling import Floats, Ints


class Rule(NamedTuple):
    """What makes a cluster. DBSCAN has a `min_size` of 0, and ε-Link needs no weight for a core."""

    limits: Limits
    min_size: float

    def regroup(self, walker: Walker, moments: Floats, weights: Floats) -> Ints:
        """Return the labels that a walker's points would have if these were their times."""
        groups, _is_core = st_dbscan.dbscan(walker, self.limits, moments, weights)
        return labels.by_size(groups, min_size=self.min_size, weights=weights)


class Timed(NamedTuple):
    """A fit in space and time, with what a significance test needs to repeat it."""

    #: By row.
    labels: Ints
    #: The rows of the core points.
    cores: Ints
    times: Times
    eps_time: float
    rule: Rule
    #: By point.
    weights: Floats

    def findings(self, eps: float) -> Findings:
        """Return the clusters' streets and times, with a remark if time made no difference."""
        reach = eps / 2  # so the streets drawn round two members meet if those are within eps
        found = Findings(reach=reach, streets=partial(periods.streets, self.labels, reach))
        # This adds when each cluster lasted, and what was assumed in reading the times.
        found = periods.with_times(found, self.times, self.labels)
        # The span is the whole circle, or else from the earliest time to the latest. On a circle
        # no two times are over half a period apart, so `Limits` makes such a limit infinite.
        span = self.times.period or np.ptp(self.times.known)
        if self.rule.limits.eps_time < span:
            return found
        remark = Note(
            "time-played-no-part",
            Level.NOTICE,
            "Every two rows are near enough in time to be neighbours, so time played no part.",
            "To part them by time, give a shorter `eps_time=`.",
        )
        return replace(found, remarks=[remark, *found.remarks])


class Timing(NamedTuple):
    """The options about time, as the user gave them."""

    eps_time: Duration | None
    period: Duration | None
    time: ArrayLike | None
    time_format: str | None

    def read(self, data: Input, algorithm: str) -> Times | None:
        """Check the options, and return the rows' times, or None if none were given.

        `algorithm` is the estimator's option of that name. Only "auto" can cluster in time.
        """
        if self.time is not None and self.eps_time is None:
            raise ParameterError(
                "With times, say how near in time neighbours must be: add `eps_time=`, such as 7d."
            )
        if self.time is not None and algorithm != "auto":
            raise ParameterError(f"algorithm={algorithm!r} knows nothing of time. Leave it out.")
        lengths = {"eps_time": self.eps_time, "period": self.period}
        return periods.read(data, self.time, self.time_format, lengths)

    def fit(
        self,
        data: Input,
        times: Times,
        eps: float,
        sample_weight: ArrayLike | None,
        *,
        n_jobs: int | None,
        scheduler: Scheduler,
        min_samples: float = 0,
        min_size: float = 0,
    ) -> Timed:
        """Cluster a store or coordinates, at the `times` that `read` returned.

        DBSCAN gives `min_samples`, and ε-Link gives `min_size`. Each leaves the other at 0, which
        imposes nothing. `n_jobs` and `scheduler` say where a store's tasks run.
        """
        # A row loses its time if that is vaguer than `eps_time`, as a bare date is than an hour.
        times = times.as_fine_as("eps_time", self.eps_time)
        eps_time = times.length("eps_time", self.eps_time)  # such as "7d", as a number
        if self.period is not None:
            times = times.wrapped(self.period)  # each time becomes its place on the circle
        rule = Rule(Limits.of(eps, eps_time, times.period, needed=min_samples), min_size)
        if data.kind != STORE:
            return _fit_coordinates(data, times, eps_time, rule, sample_weight)
        access = data.store.access
        weights = data.point_weights(sample_weight)
        with access.tasks(n_jobs, scheduler) as tasks:
            moments = access.by_point(times.values)
            linking = progress.step("Linking points", len(moments))
            with tasks.pools.walker() as walker, linking as advance:
                groups, is_core = st_dbscan.dbscan(walker, rule.limits, moments, weights, advance)
            labels.by_size(
                groups, min_size=min_size, weights=weights, workspace=tasks.pools.workspace
            )
            by_row = access.by_row(groups, labels.NOISE, tasks.executor)
            cores = access.marked_rows(is_core, tasks.executor)
        return Timed(by_row, cores, times, eps_time, rule, weights)


def _fit_coordinates(
    data: Input, times: Times, eps_time: float, rule: Rule, sample_weight: ArrayLike | None
) -> Timed:
    """Cluster in time and by the distance between coordinates, with no network.

    The points here are the rows that have coordinates, which `points.rows` lists. The other rows
    are noise.
    """
    points = data.coordinates
    weights = row_weights(sample_weight, points.n_rows)
    if len(weights):
        weights = weights[points.rows]
    by_row = np.full(points.n_rows, labels.NOISE, np.int32)
    cores = points.rows  # which is empty, if the clustering below is skipped
    if len(points.rows):
        # `eps` is converted from the user's unit to the scale of `points.values`.
        limits = rule.limits._replace(eps=points.to_internal(rule.limits.eps))
        moments = times.values[points.rows]
        groups, is_core = euclidean_st_dbscan.dbscan(
            points.values, points.metric, limits, moments, weights
        )
        by_row[points.rows] = labels.by_size(groups, min_size=rule.min_size, weights=weights)
        cores = points.rows[is_core]
    return Timed(by_row, cores, times, eps_time, rule, weights)


def refuse_to_predict(fitted: Timed | None) -> None:
    """Raise an error if the fit was in space and time, since `predict` takes no times."""
    if fitted is not None:
        raise ParameterError(
            "Clusters in space and time cannot take new points, whose place alone says too "
            "little. Add the new rows to the others and cluster again, or leave out `time=` and "
            "`eps_time=`."
        )
