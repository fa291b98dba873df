"""The spatial scan statistic (Kulldorff), with windows of network distance.

A *window* is a ball of network distance, and a *replicate* a data set drawn from the null model.
`windows` lists and scores the windows, and `scan_results` tabulates and describes the best ones.

A *point* is a row of the input that is on the network. A *place* is the points that are too near to
tell apart, and a *stack* is those at one exact position and, with times, one time. The *maxima* are
the best score of each replicate. A window's `ratio` is that score, a log likelihood ratio.
`null_model.rows` has the input row of each point, and `by_row` turns an array by point into one by
row. *Groups* are the points' labels, and *remarks* are the notes that the summary prints.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `test.passes`
tells which p-values are significant at `alpha`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers import periods, scan_results, scan_verdict, study_events
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.clusterers.windows import places, radii, time_steps
from netclust.clusterers.windows.along_streets import AlongStreets
from netclust.clusterers.windows.among_points import AmongPoints
from netclust.clusterers.windows.in_time import InTime
from netclust.clusterers.windows.likelihood import Window
from netclust.clusterers.windows.time_steps import Steps
from netclust.errors import ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.model import checks
from netclust.model.checks import Seed
from netclust.model.times import Duration
from netclust.null_models import monte_carlo
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.monte_carlo import MonteCarlo
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.store.access import Tasks
from netclust.study.area import AreaSource
from netclust.traversal.executors import Scheduler
from netclust.tree_clustering import labels

# The windows that are listed after the significant ones, to show what came near.
_RUNNERS_UP = 10
# In metres: a hot spot at one place has a radius of 0, but a map shows this much street for it.
_LEAST_DRAWN_RADIUS = 10.0


class Scan(Clusterer):
    """Hot spots with p-values: balls of network distance that hold more than their share.

    Every window is scored by a likelihood ratio, and ranked against the best window of each of
    many replicates. The significant windows that do not overlap are the clusters. By default,
    chance redraws the points along the network by length, and keeps those at junctions at
    junctions. Takes a store.

    With times, cases, controls or a population, rows within 3 m of each other along the streets, or
    within 5 m of one junction, are one place, which no window parts.

    Parameters
    ----------
    max_radius : float or str, optional
        The widest window. The default is 250 m, or more if the points are sparse. With cases,
        controls or a population it is no limit, but for large data a number of places.
    max_share : float
        The most that a window may hold of what is at risk.
    n_simulations : int or "auto"
        The number of replicates. The least p-value is 1 / (1 + `n_simulations`). "auto" runs 999,
        or 199 for over 2,000 points, and takes smaller p-values from a Gumbel distribution.
    alpha : float
        The level at which a window counts as significant.
    random_state : int, Generator or None
    max_duration : str, timedelta or float, optional
        With `time`: the longest window, such as "30d". The default is a twelfth of the data's span.
    time_step : str, timedelta or float, optional
        With `time`: windows last a whole number of these. The default is a day, or an hour or less
        if `max_duration` is short.
    junctions : bool, float or str
        How far from a junction a point may be and count as at it; by default 3 m. False or
        "ignore" treats junctions as any other place.
    keep_stacks : bool
        Count rows that share one exact place, and with `time` one time, as one event.
    by_area : bool
        For points that lie off the streets, such as addresses: they fall by area, and are snapped.
    order : "size" or "strength"
        Whether label 0 is the largest hot spot, or the one with the greatest likelihood ratio.
    n_jobs : int, optional
        Threads for the replicates. -1 is one for each core.
    scheduler : str or distributed.Client, optional
        Run the replicates on this Dask cluster, whose workers must see the store's path.

    Attributes
    ----------
    clusters_ : DataFrame
        The significant windows and the next ten, most likely first. It has `label` (-1 unless
        significant), `observed`, `expected`, `relative_risk`, `log_likelihood_ratio`, `p_value`,
        `radius`, `n_points` and `n_places`. The centre is at `offset` along `edge`, at the place of
        `centre_row` unless that is -1. With `time`, it has `start`, `end` and `duration` too.
    windows_ : int array
        For each input row, the row of `clusters_` whose window holds it, or -1.
    maxima_ : array
        The greatest log likelihood ratio of each replicate.
    max_radius_ : float
        The limit that was used, in the input's units.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     scan = nc.Scan(n_simulations=99).fit(store)
    >>> float(scan.clusters_["p_value"][0])
    0.01
    """

    takes: ClassVar[tuple[str, ...]] = (STORE,)
    distance_parameters = ("max_radius",)

    def __init__(
        self,
        max_radius: float | str | None = None,
        max_share: float = 0.5,
        n_simulations: int | str = monte_carlo.USUAL_COUNT,
        alpha: float = monte_carlo.USUAL_ALPHA,
        random_state: Seed = 0,
        *,
        max_duration: Duration | None = None,
        time_step: Duration | None = None,
        junctions: bool | float | str = True,
        keep_stacks: bool = False,
        by_area: bool = False,
        order: str = "size",
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.max_radius = max_radius
        self.max_share = max_share
        self.n_simulations = n_simulations
        self.alpha = alpha
        self.random_state = random_state
        self.max_duration = max_duration
        self.time_step = time_step
        self.junctions = junctions
        self.keep_stacks = keep_stacks
        self.by_area = by_area
        self.order = order
        self.n_jobs = n_jobs
        self.scheduler = scheduler

    def fit(
        self,
        X: Data,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        population: ArrayLike | None = None,
        *,
        cases: ArrayLike | None = None,
        controls: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        area: "AreaSource | None" = None,
        time: ArrayLike | None = None,
        time_format: str | None = None,
    ) -> Self:
        """Scan a store. Each array may be the name of a column instead.

        Parameters
        ----------
        sample_weight : array or str, optional
            What each row counts for. With `population` or `controls`, its number of cases.
        population : array or str, optional
            How many are at risk at each row, for the Poisson model.
        cases : array or str, optional
            Above 0 for the rows that are cases. The others are controls, for the Bernoulli model.
            With `time`, each row's number of separate cases.
        controls : array or str, optional
            How many controls each row has besides its cases, for the Bernoulli model.
        exposure : array or str, optional
            For each edge, such as its traffic volume. Points fall by length times exposure.
        strata : array or str, optional
            A class for each edge, such as "highway". Each class keeps its count. With cases or a
            population, it may be a class for each row.
        area : path, GeoDataFrame, shapely polygon or "hull", optional
            The study area. Points outside it do not count.
        time : array, str or list of str, optional
            Each row's time, as for `DBSCAN`. The scan is then the space-time permutation scan.
        time_format : str, optional
            As for `DBSCAN`.
        """
        self._monte_carlo(n_points=0)  # to refuse bad parameters before the input is looked at
        checks.one_of("order", self.order, ("size", "strength"))
        share = checks.number("max_share", self.max_share, most=1)
        assumed = NullHypothesis(
            exposure=exposure,
            strata=strata,
            area=area,
            cases=cases,
            controls=controls,
            population=population,
            junctions=self.junctions,
            keep_stacks=self.keep_stacks,
            by_area=self.by_area,
        )
        with self.fitting(X) as data, data.store.access.tasks(self.n_jobs, self.scheduler) as tasks:
            test = self._monte_carlo(data.store.n_points)
            radius = None
            if self.max_radius is not None:
                radius = data.distance("max_radius", self.max_radius)
            # Where points stay put, a window of radius 0 still holds the place at its centre.
            if share == 0 or (radius == 0 and not assumed.has_fixed_points):
                raise ParameterError("max_radius and max_share must be above 0 to hold anything.")
            lengths = {"max_duration": self.max_duration, "time_step": self.time_step}
            # `times` is None without `time=`, and the lengths of time are then refused.
            times = periods.read(data, time, time_format, lengths)
            steps = None
            if times is not None:
                # Rows whose times are too vague to fall in one step come back with none.
                steps, times = time_steps.choose(times, self.max_duration, self.time_step)
            self._times_ = times

            moments = None if times is None else times.values
            null_model = NullModel(data.store, sample_weight, assumed, moments)
            windows = self._windows(null_model, tasks, radius, share, steps)
            # Without times, replicates share one pass over the windows, so a task takes many.
            per_task = monte_carlo.SIDE_BY_SIDE if times is None else monte_carlo.PER_TASK
            # The seed depends on the data too, so that data sets do not all get the same draws.
            seed = null_model.seed(self.random_state)
            # `replicate` is a function that scores replicates, followed by its arguments.
            self.maxima_ = test.maxima(tasks, seed, *windows.replicate, per_task=per_task)
            leading = self._leading(windows.ranked(), null_model, test)
            is_weighted = sample_weight is not None
            self._tabulate(leading, null_model, test, windows.totals.cases, is_weighted)

            # The summary lists hot spots by strength, whatever order the labels have. The notes
            # below must number them alike, so they are given the windows' numbers.
            in_hot_spot = self.labels_ != labels.NOISE
            groups = np.where(in_hot_spot, self.windows_, labels.NOISE)[null_model.rows]
            all_significant = np.ones(groups.max(initial=-1) + 1, bool)
            # Doubts are notes on what else could have made the hot spots significant.
            doubts = null_model.doubts(groups, all_significant)
            verdict = scan_verdict.note(
                self.clusters_,
                windows,
                alpha=self.alpha,
                n_replicates=len(self.maxima_),
                max_share=self.max_share,
                max_radius=self.max_radius_,
                unit=data.unit,
            )
            self._remarks_ = [verdict, *doubts, *null_model.remarks]
            if isinstance(windows, AmongPoints):  # say how points were gathered into places
                self._remarks_.append(places.note_on(windows.places, null_model.streets))
            self._n_events_ = study_events.count(data.source)
            self._outside_ = data.store.access.by_row(~null_model.is_inside, missing=False)
        return self

    def _monte_carlo(self, n_points: int) -> MonteCarlo:
        """Return the checked level, and the number of replicates for so many points."""
        if self.n_simulations == monte_carlo.AUTO:
            return MonteCarlo.automatic(self.alpha, n_points)
        return MonteCarlo.checked(self.n_simulations, self.alpha)

    def _windows(
        self,
        null_model: NullModel,
        tasks: Tasks,
        radius: float | None,
        share: float,
        steps: Steps | None,
    ) -> AmongPoints | AlongStreets:
        """Return the family of windows that suits the null model, and set `max_radius_`.

        `share` is the most that a window may hold of what is at risk, and `steps` are those of
        time, if the scan has times. A `radius` of None means the family's default. This also sets
        `_least_radius_`, with which a map draws a window that would be too narrow to see.
        """
        windows: AmongPoints | AlongStreets
        if self._times_ is not None and steps is not None:
            radius = radii.in_time(null_model) if radius is None else radius
            windows = InTime(null_model, self._times_, steps, tasks, radius, share)
        elif isinstance(null_model.null, RandomLabelling):  # the points stay, and the cases move
            windows = AmongPoints(null_model, null_model.null, tasks, radius, share)
        else:  # the points themselves are redrawn along the streets
            radius = radii.along_streets(null_model) if radius is None else radius
            windows = AlongStreets(null_model, null_model.null, radius, share)
        self.max_radius_ = np.inf if radius is None else radius
        self._least_radius_ = 0.0
        # A window of places can have a radius of 0. `metre` is 0 if the unit of length is unknown
        # and positions count as exact, and then only a scan in time has its windows drawn wider.
        # None is drawn wider than a window was allowed to be.
        if isinstance(windows, AmongPoints) and (steps is not None or windows.places.metre > 0):
            least = radii.from_metres(null_model, _LEAST_DRAWN_RADIUS)
            self._least_radius_ = min(self.max_radius_, least)
        return windows

    def _leading(
        self, ranked: Iterator[Window], null_model: NullModel, test: MonteCarlo
    ) -> list[Window]:
        """Take from the ranked windows all that are significant, and then a few runners-up."""
        leading = []
        n_runners_up = 0
        for window in ranked:
            # `stacks` numbers each point's stack, so a range of 0 means that all are in one.
            if self.keep_stacks and np.ptp(null_model.stacks[window.points]) == 0:
                continue  # one event is no cluster, whatever it weighs
            leading.append(window)
            p_value = monte_carlo.p_values(np.array([window.ratio]), self.maxima_)
            if not test.passes(p_value)[0]:
                n_runners_up += 1
            if n_runners_up == _RUNNERS_UP:
                break
        return leading

    def _tabulate(
        self,
        leading: list[Window],
        null_model: NullModel,
        test: MonteCarlo,
        total_cases: float,
        is_weighted: bool,
    ) -> None:
        """Set `labels_`, `windows_` and `clusters_` from the leading windows, which are ranked.

        `is_weighted` says that the user gave weights, which then measure the hot spots' sizes.
        `total_cases` is the count in the whole study area. The column `n_places` counts a window's
        distinct exact positions, however near each other they are.
        """
        ratios = np.array([window.ratio for window in leading], np.float64)
        if self.n_simulations == monte_carlo.AUTO:
            # A fitted distribution refines the p-values of windows that beat every replicate.
            p_values = monte_carlo.with_gumbel_tail(ratios, self.maxima_)
        else:
            p_values = monte_carlo.p_values(ratios, self.maxima_)
        window_of_point = np.full(len(null_model.rows), labels.NOISE, np.int32)
        for number, window in enumerate(leading):
            window_of_point[window.points] = number
        # The significant windows come first, so their numbers serve as labels by strength.
        n_significant = np.count_nonzero(test.passes(p_values))
        groups = np.where(window_of_point < n_significant, window_of_point, labels.NOISE)
        if self.order == "size":
            labels.by_size(groups, weights=null_model.weights if is_weighted else labels.UNWEIGHTED)

        access = null_model.store.access
        self.labels_ = access.by_row(groups, labels.NOISE)
        self.windows_ = access.by_row(window_of_point, labels.NOISE)
        table = scan_results.table(leading, p_values, groups, null_model.rows, total_cases)
        self.clusters_ = table.assign(n_places=null_model.n_places(window_of_point))
        if self._times_ is not None:
            self.clusters_ = self.clusters_.assign(**periods.columns(self._times_, self.windows_))

    def findings(self) -> Findings:
        """Return the hot spots' statistics and streets, and a chart of the replicates."""
        table = self.clusters_
        is_significant = (table["label"] >= 0).to_numpy()
        hot_spots = table[is_significant].sort_values("label")
        # Noise has the label -1, and so takes the NaN at the end.
        p_value_of_row = np.append(hot_spots["p_value"], np.nan)[self.labels_]
        # A map would not show a window of radius 0, so the narrowest are drawn wider.
        drawn = hot_spots.assign(radius=hot_spots["radius"].clip(lower=self._least_radius_))
        found = Findings(
            scores=scan_results.scores(table),
            noun="hot spot",
            headline=scan_results.headline(hot_spots, self._n_events_),
            ranks=hot_spots.index.to_numpy(),
            remarks=self._remarks_,
            row_columns={"p_value": p_value_of_row},
            cluster_columns=scan_results.cluster_columns(hot_spots),
            statuses={"outside the area": self._outside_} if self._outside_.any() else {},
            captions=scan_results.captions(hot_spots),
            reach=hot_spots["radius"].to_numpy(),
            streets=partial(scan_results.streets, drawn),
            chart=partial(
                monte_carlo.chart,
                maxima=self.maxima_,
                observed=table["log_likelihood_ratio"].to_numpy(),
                passes=is_significant,
                statistic="log likelihood ratio",
            ),
        )
        if self._times_ is None:
            return found
        # With no chart of its own, a result that has times gets a timeline.
        return periods.with_times(replace(found, chart=None), self._times_, self.labels_)
