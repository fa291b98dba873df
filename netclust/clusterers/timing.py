"""What DBSCAN and ε-Link share when neighbours must be near in time too."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netclust import progress
from netclust.clusterers import periods
from netclust.clusterers.findings import Findings
from netclust.errors import ParameterError
from netclust.euclidean import st_dbscan as in_lines
from netclust.fit_data.kinds import STORE
from netclust.fit_data.sources import row_weights
from netclust.fit_data.view import Input
from netclust.model.times import Duration, Times
from netclust.structures.events import Limits
from netclust.traversal.density_based import st_dbscan
from netclust.traversal.executors import Scheduler
from netclust.traversal.pools import Walker
from netclust.tree_clustering import labels
from netclust_storage.compiling import Floats, Ints


class Rule(NamedTuple):
    """DBSCAN has no `min_size`, and ε-Link needs no weight for a point to be core."""

    limits: Limits
    min_size: float

    def regroup(self, walker: Walker, moments: Floats, weights: Floats) -> Ints:
        """The labels that a walker's points would have at these times."""
        groups, _ = st_dbscan.dbscan(walker, self.limits, moments, weights)
        return labels.by_size(groups, min_size=self.min_size, weights=weights)


class Timed(NamedTuple):
    """A fit in space and time. `weights` go by point for a store, and the rest by row."""

    labels: Ints
    cores: Ints
    times: Times
    eps_time: float
    rule: Rule
    weights: Floats

    def findings(self, eps: float) -> Findings:
        found = Findings(reach=eps / 2, streets=partial(periods.streets, self.labels, eps / 2))
        found = periods.with_times(found, self.times, self.labels)
        if self.rule.limits.eps_time < (self.times.period or np.ptp(self.times.known)):
            return found
        remark = "Every two rows are within eps_time of each other, so time played no part."
        return replace(found, remarks=[remark, *found.remarks])


class Timing(NamedTuple):
    """The options about time, as the user gave them."""

    eps_time: Duration | None
    period: Duration | None
    time: ArrayLike | None
    time_format: str | None

    def read(self, data: Input, algorithm: str) -> Times | None:
        """None if time plays no part."""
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
        found: Times,
        eps: float,
        sample_weight: ArrayLike | None,
        executors: tuple[int | None, Scheduler],
        *,
        min_samples: float = 0,
        min_size: float = 0,
    ) -> Timed:
        found = found.as_fine_as("eps_time", self.eps_time)
        eps_time = found.length("eps_time", self.eps_time)
        found = found if self.period is None else found.wrapped(self.period)
        rule = Rule(Limits.of(eps, eps_time, found.period, min_samples), min_size)
        if data.kind != STORE:
            return _in_lines(data, found, eps_time, rule, sample_weight)
        access, weights = data.store.access, data.point_weights(sample_weight)
        with access.tasks(*executors) as tasks:
            moments = access.by_point(found.values)
            linking = progress.step("Linking points", len(moments))
            with tasks.pools.walker() as walker, linking as advance:
                groups, is_core = st_dbscan.dbscan(walker, rule.limits, moments, weights, advance)
            labels.by_size(
                groups, min_size=min_size, weights=weights, workspace=tasks.pools.workspace
            )
            by_row = access.by_row(groups, labels.NOISE, tasks.executor)
            cores = access.marked_rows(is_core, tasks.executor)
        return Timed(by_row, cores, found, eps_time, rule, weights)


def _in_lines(
    data: Input, found: Times, eps_time: float, rule: Rule, sample_weight: ArrayLike | None
) -> Timed:
    points = data.coordinates
    weights = row_weights(sample_weight, points.n_rows)
    weights = weights[points.rows] if len(weights) else weights
    by_row, cores = np.full(points.n_rows, labels.NOISE, np.int32), points.rows
    if len(points.rows):
        limits = rule.limits._replace(eps=points.to_internal(rule.limits.eps))
        moments = found.values[points.rows]
        groups, is_core = in_lines.dbscan(points.values, points.metric, limits, moments, weights)
        by_row[points.rows] = labels.by_size(groups, min_size=rule.min_size, weights=weights)
        cores = points.rows[is_core]
    return Timed(by_row, cores, found, eps_time, rule, weights)


def refuse_to_predict(fitted: Timed | None) -> None:
    if fitted is not None:
        raise ParameterError(
            "Clusters in space and time cannot take new points, whose place alone says too "
            "little. Add the new rows to the others and cluster again, or leave out `time=` and "
            "`eps_time=`."
        )
