"""DBSCAN (Ester, Kriegel, Sander and Xu) by network distance.

A *row* is a row of the user's input, and a *point* is a row that is on the network, numbered in the
store's order. Empty weights mean that every point weighs 1. *Groups* are the points' clusters,
which `labels.by_size` renumbers in place. A fit keeps `_timed_` if it was in space and time, and
`_regrouping_`, a function and its weights, to cluster other points in the same way.

A *walker* reads and searches the store, and *tasks* run jobs here, on threads or on a Dask cluster.
*Findings* are what a fit tells the summary, the tables and the maps.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `data.distance`
turns an option such as "150m" into a number in the input's unit. `by_row` turns an array by point
into one by row, and its second argument is the value for rows that are not points. `marked_rows`
lists the rows of the points that are flagged. The tasks' `executor` runs the jobs, and their
`pools` lend a walker to each. A `workspace` makes arrays within the store's memory budget.
"""

from functools import partial
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers import predicting, timing
from netclust.clusterers.adapter import Regroup
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings, KDistances
from netclust.clusterers.timing import Timed, Timing
from netclust.euclidean import dbscan as straight
from netclust.fit_data.kinds import ARRAY, STORE, Data
from netclust.fit_data.sources import row_weights
from netclust.fit_data.view import Input
from netclust.model import checks
from netclust.model.times import Duration
from netclust.structures import tolerance
from netclust.traversal.density_based import dbscan, growing
from netclust.traversal.executors import Scheduler
from netclust.tree_clustering import labels
from netclust_storage.compiling import Floats, Ints


class DBSCAN(Clusterer):
    """Density-based clusters, with noise. Takes a store or an array.

    A point is core if `min_samples` points, itself included, are within `eps`. Core points within
    `eps` of each other share a cluster, and any other point joins its nearest core point within
    `eps`.

    Parameters
    ----------
    eps : float or str
        A number in the input's units, or text such as "150m" or "5min".
    min_samples : int
        The points, or the weight, within `eps` that make a point core.
    eps_time : str, timedelta or float, optional
        Such as "7d": neighbours must also be this near in the `time` that `fit` is given.
    period : str, timedelta or float, optional
        Such as "24h" or "7d": time goes round in a circle of this length, by the local clock.
    algorithm : "auto" or "range"
        On a store: tasks that list no neighbourhood, or one range query a point as in Yiu and
        Mamoulis. The results are the same.
    metric : str
        For arrays; see `spanning_forest`.
    n_jobs : int, optional
        Threads for the tasks. -1 is one for each core.
    scheduler : str or distributed.Client, optional
        Run the tasks on this Dask cluster, whose workers must see the store's path.

    Attributes
    ----------
    core_sample_indices_ : int array
        The rows of the core points.
    eps_ : float
        `eps` in the input's units.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.DBSCAN("150m", min_samples=5).fit(store)
    >>> model.labels_[:3].tolist(), int(model.labels_.max()) + 1
    ([0, 0, 0], 4)
    >>> model.predict("town-cafes.csv")[:3].tolist()
    [0, 0, 0]
    """

    takes: ClassVar[tuple[str, ...]] = (STORE, ARRAY)
    distance_parameters = ("eps",)
    _timed_: Timed | None = None
    _regrouping_: tuple[Regroup, Floats] | None = None

    def __init__(
        self,
        eps: float | str,
        min_samples: int = 5,
        *,
        eps_time: Duration | None = None,
        period: Duration | None = None,
        algorithm: str = "auto",
        metric: str = "euclidean",
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.eps = eps
        self.min_samples = min_samples
        self.eps_time = eps_time
        self.period = period
        self.algorithm = algorithm
        self.metric = metric
        self.n_jobs = n_jobs
        self.scheduler = scheduler

    def fit(
        self,
        X: Data,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        time: ArrayLike | None = None,
        time_format: str | None = None,
    ) -> Self:
        """Cluster `X`.

        Parameters
        ----------
        sample_weight : array, optional
            Each row's count toward `min_samples`.
        time : array, str or two of them, optional
            For `eps_time`: each row's time, the name of a column, or those of a date and a time.
        time_format : str, optional
            How to read the times if they do not say: "day-first", "month-first", "excel", "unix",
            "days", or a layout such as "%d/%m/%Y %H:%M".
        """
        checks.whole_number("min_samples", self.min_samples)
        checks.one_of("algorithm", self.algorithm, ("auto", "range"))
        # This gathers the options about time. Its `read` checks them, and parses the rows' times.
        in_time = Timing(self.eps_time, self.period, time, time_format)
        with self.fitting(X) as data:
            self.eps_ = data.distance("eps", self.eps)
            # There are times only if the user gave `time=`, and the fit is then in space and time.
            if times := in_time.read(data, self.algorithm):
                self._timed_ = in_time.fit(
                    data,
                    times,
                    self.eps_,
                    sample_weight,
                    n_jobs=self.n_jobs,
                    scheduler=self.scheduler,
                    min_samples=self.min_samples,
                )
                self.labels_ = self._timed_.labels
                self.core_sample_indices_ = self._timed_.cores
            elif data.kind == STORE:
                self._fit_store(data, sample_weight)
            else:
                self._fit_array(data, sample_weight)
        return self

    def findings(self) -> Findings:
        """Return how far the clusters reach along the streets, and a chart for choosing `eps`."""
        if self._timed_ is not None:
            return self._timed_.findings(self.eps_)
        # With a reach of eps / 2, the streets drawn round two members meet if those are within eps.
        # The chart is of each point's distance to its k-th nearest. The first is the point itself.
        return Findings(
            reach=self.eps_ / 2, chart=KDistances(k=max(self.min_samples, 2), eps=self.eps_)
        )

    def _fit_store(self, data: Input, sample_weight: ArrayLike | None) -> None:
        """Cluster by network distance, and set `labels_` and `core_sample_indices_`.

        It also keeps `_regrouping_`, with which a significance test clusters random points.
        """
        access = data.store.access
        weights = data.point_weights(sample_weight)
        min_weight = float(self.min_samples)
        # Given a walker over other points and their weights, this returns their groups.
        regroup = partial(dbscan.dbscan_groups, eps=self.eps_, min_samples=self.min_samples)
        self._regrouping_ = regroup, weights
        with access.tasks(self.n_jobs, self.scheduler) as tasks:
            if self.algorithm == "range":
                # Grow one cluster at a time, with a range query for each point.
                with access.walker() as walker:
                    groups, is_core = growing.dbscan(walker, self.eps_, min_weight, weights)
                labels.by_size(groups, weights=weights, workspace=walker.workspace)
            else:
                # Split the store among the tasks. These groups come back already numbered by size.
                groups, is_core = dbscan.dbscan(
                    tasks.pools, tasks.executor, self.eps_, min_weight, weights
                )
            self.core_sample_indices_ = access.marked_rows(is_core, tasks.executor)
            self.labels_ = access.by_row(groups, labels.NOISE, tasks.executor)

    def _fit_array(self, data: Input, sample_weight: ArrayLike | None) -> None:
        """Cluster by the distance between coordinates, and set the labels and the core rows.

        `points.rows` lists the rows that have coordinates. The others are noise.
        """
        points = data.coordinates
        weights = row_weights(sample_weight, points.n_rows)
        weights = weights[points.rows] if len(weights) else weights
        # The limit allows for rounding, and is put on the scale of `points.values`.
        eps = points.to_internal(tolerance.widened(self.eps_))
        groups, is_core = straight.dbscan(
            points.values, points.metric, eps, self.min_samples, weights
        )
        self.core_sample_indices_ = points.rows[is_core]
        self.labels_ = np.full(points.n_rows, labels.NOISE, np.int32)
        self.labels_[points.rows] = labels.by_size(groups, weights=weights)

    @predicting.on_stores
    def predict(self, X: predicting.NewPoints, *, max_snap: float | str | None = None) -> Ints:
        """Snap new points, and give each the cluster of the nearest core point within ε."""
        # New points have no times, so a fit in space and time cannot label them. `widened` adds a
        # hair to eps, to allow for rounding, and `_link_` is the way back to the fitted store.
        timing.refuse_to_predict(self._timed_)
        is_core = np.zeros(len(self.labels_), bool)
        is_core[self.core_sample_indices_] = True
        label_positions = predicting.by_nearest(self.labels_, is_core, tolerance.widened(self.eps_))
        return predicting.predict(self._link_, X, max_snap, label_positions)
