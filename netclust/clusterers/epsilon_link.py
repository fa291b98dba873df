"""ε-Link (Yiu and Mamoulis, "Clustering Objects on a Spatial Network", §4.3).

A *row* is a row of the user's input, and a *point* is a row that is on the network, numbered in the
store's order. *Groups* are the points' clusters, which `labels.by_size` renumbers in place. A fit
keeps `_timed_` if it was in space and time, and `_regrouping_`, a function and its weights, to
cluster other points in the same way.

Empty weights mean that every point weighs 1. A *walker* reads and searches the store, and *tasks*
run jobs here, on threads or on a Dask cluster. *Findings* are what a fit tells the summary, the
tables and the maps.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `data.distance`
turns an option such as "150m" into a number in the input's unit. `data.given` is the input itself.
`by_row` turns an array by point into one by row, and its second argument is the value for rows that
are not points. The tasks' `executor` runs the jobs, and their `pools` lend a walker to each. A
`workspace` makes arrays within the store's memory budget.
"""

from functools import partial
from typing import Self

from numpy.typing import ArrayLike

from netclust.clusterers import predicting, timing
from netclust.clusterers.adapter import Regroup
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings, KDistances
from netclust.clusterers.timing import Timed, Timing
from netclust.fit_data.kinds import STORE, Data
from netclust.fit_data.sources import row_weights
from netclust.fit_data.view import Input
from netclust.model import checks
from netclust.model.times import Duration
from netclust.spanning_forests.spanning import spanning_forest
from netclust.structures import tolerance
from netclust.traversal.density_based import dbscan, growing
from netclust.traversal.executors import Scheduler
from netclust.tree_clustering import labels
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Floats, Ints


class EpsilonLink(Clusterer):
    """Points at most `eps` apart are in the same cluster. Takes a store, an array or a graph.

    Parameters
    ----------
    eps : float or str
        A number in the input's units, or text such as "150m" or "5min".
    min_size : float
        A cluster with fewer points, or less weight, is noise.
    eps_time : str, timedelta or float, optional
        Such as "7d": neighbours must also be this near in the `time` that `fit` is given.
    period : str, timedelta or float, optional
        Such as "24h" or "7d": time goes round in a circle of this length, by the local clock.
    algorithm : "auto" or "paper"
        On a store: tasks over ranges of it, or one cluster at a time as in the paper's Figure 6.
    metric : str
        For arrays; see `spanning_forest`.
    n_jobs : int, optional
        Threads for the tasks. -1 is one for each core.
    scheduler : str or distributed.Client, optional
        Run the tasks on this Dask cluster, whose workers must see the store's path.

    Attributes
    ----------
    eps_ : float
        `eps` in the input's units.
    forest_ : Forest
        The spanning forest, unless the input was a store.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.EpsilonLink("150m", min_size=5).fit(store)
    >>> nc.Clustering(store, model).summary()["largest"]
    [44, 36, 23, 12]
    """

    distance_parameters = ("eps",)
    _timed_: Timed | None = None
    _regrouping_: tuple[Regroup, Floats] | None = None

    def __init__(
        self,
        eps: float | str,
        min_size: float = 1,
        *,
        eps_time: Duration | None = None,
        period: Duration | None = None,
        algorithm: str = "auto",
        metric: str = "euclidean",
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.eps = eps
        self.min_size = min_size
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
            Each row's count toward `min_size`.
        time : array, str or two of them, optional
            For `eps_time`: each row's time, the name of a column, or those of a date and a time.
        time_format : str, optional
            How to read the times if they do not say: "day-first", "month-first", "excel", "unix",
            "days", or a layout such as "%d/%m/%Y %H:%M".
        """
        min_size = checks.number("min_size", self.min_size)
        checks.one_of("algorithm", self.algorithm, ("auto", "paper"))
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
                    min_size=min_size,
                )
                self.labels_ = self._timed_.labels
            elif data.kind == STORE:
                self.labels_ = self._label_store(data, min_size, sample_weight)
            else:
                # The clusters are those of single linkage, cut after the last merge within eps.
                self.forest_ = spanning_forest(data.given, metric=self.metric)
                weights = row_weights(sample_weight, self.forest_.n_nodes)
                tree = Dendrogram.of_forest(self.forest_, weights)
                self.labels_ = tree.labels(tree.merges_up_to(self.eps_), min_size)
        return self

    def findings(self) -> Findings:
        """Return how far the clusters reach, with the forest or a chart for choosing `eps`."""
        if self._timed_ is not None:
            return self._timed_.findings(self.eps_)
        # With a reach of eps / 2, the streets drawn round two members meet if those are within eps.
        if hasattr(self, "forest_"):
            return Findings(reach=self.eps_ / 2, forest=self.forest_)
        # The chart is of each point's distance to its second nearest, since the first is itself.
        return Findings(reach=self.eps_ / 2, chart=KDistances(k=2, eps=self.eps_))

    def _label_store(self, data: Input, min_size: float, sample_weight: ArrayLike | None) -> Ints:
        """Return the rows' labels, and keep how to cluster again for a significance test."""
        store = data.store
        weights = data.point_weights(sample_weight)
        # Given a walker over other points and their weights, this returns their groups. It is in
        # `dbscan` because ε-Link is DBSCAN with every point core.
        regroup = partial(dbscan.epsilon_link_groups, eps=self.eps_, min_size=min_size)
        self._regrouping_ = regroup, weights
        with store.access.tasks(self.n_jobs, self.scheduler) as tasks:
            if self.algorithm == "paper":
                # Grow one cluster at a time.
                with store.access.walker() as walker:
                    groups = growing.epsilon_link(walker, self.eps_)
                labels.by_size(
                    groups, min_size=min_size, weights=weights, workspace=walker.workspace
                )
            else:
                # Split the store among the tasks. These groups come back already numbered by size.
                groups = dbscan.epsilon_link(
                    tasks.pools, tasks.executor, self.eps_, min_size, weights
                )
            return store.access.by_row(groups, labels.NOISE, tasks.executor)

    @predicting.on_stores
    def predict(self, X: predicting.NewPoints, *, max_snap: float | str | None = None) -> Ints:
        """Snap new points, and give each the cluster of the nearest clustered point within ε."""
        # New points have no times, so a fit in space and time cannot label them. `widened` adds a
        # hair to eps, to allow for rounding, and `_link_` is the way back to the fitted store.
        timing.refuse_to_predict(self._timed_)
        reach = tolerance.widened(self.eps_)
        label_positions = predicting.by_nearest(self.labels_, self.labels_ >= 0, reach)
        return predicting.predict(self._link_, X, max_snap, label_positions)
