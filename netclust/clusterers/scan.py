"""The spatial scan statistic (Kulldorff), with windows of network distance."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.clusterers import periods
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.clusterers.windows import radii
from netclust.clusterers.windows.along_streets import AlongStreets
from netclust.clusterers.windows.among_points import AmongPoints
from netclust.clusterers.windows.covering import covered
from netclust.clusterers.windows.in_time import InTime, Steps
from netclust.clusterers.windows.likelihood import Window
from netclust.errors import ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.model import checks, units
from netclust.model.checks import Seed
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.model.times import Duration
from netclust.null_models import monte_carlo
from netclust.null_models.area import AreaSource
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.monte_carlo import MonteCarlo
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.traversal.executors import Scheduler
from netclust.tree_clustering import labels
from netclust_storage.compiling import Floats

_RUNNERS_UP, _LEAST_SHOWN = 10, 10.0
_SHOWN = ("observed", "expected", "relative_risk", "log_likelihood_ratio", "p_value", "radius")


class Scan(Clusterer):
    """Hot spots with p-values: balls of network distance that hold more than their share.

    Every window is scored by a likelihood ratio, and ranked against the best window of each of
    many replicates. The significant windows that do not overlap are the clusters. By default,
    chance redraws the points along the network by length, and keeps those at junctions at
    junctions. Takes a store.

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
        `radius`, `n_points` and `n_places`. The centre is at `offset` along `edge`, and is the row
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
        is_automatic = self.n_simulations == monte_carlo.AUTO
        trial = (
            MonteCarlo.automatic(self.alpha, 0)
            if is_automatic
            else MonteCarlo.checked(self.n_simulations, self.alpha)
        )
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
            if is_automatic:
                trial = MonteCarlo.automatic(self.alpha, data.store.n_points)
            given = self.max_radius
            radius = None if given is None else data.distance("max_radius", given)
            if share == 0 or (radius == 0 and not assumed.has_fixed_points):
                raise ParameterError("max_radius and max_share must be above 0 to hold anything.")
            lengths = {"max_duration": self.max_duration, "time_step": self.time_step}
            if (times := periods.read(data, time, time_format, lengths)) is not None:
                steps, times = Steps.of(times, self.max_duration, self.time_step)
            self._times_ = times
            chance = NullModel(data.store, sample_weight, assumed, times.values if times else None)
            windows: AmongPoints | AlongStreets
            if times is not None:
                radius = radii.in_time(chance) if radius is None else radius
                self._least_radius_ = min(radius, chance.streets.in_weight(_LEAST_SHOWN))
                windows = InTime(chance, times, steps, tasks, radius, share)
            elif isinstance(chance.null, RandomLabelling):
                windows = AmongPoints(chance, chance.null, tasks, radius, share)
            else:
                radius = radii.along_streets(chance) if radius is None else radius
                windows = AlongStreets(chance, chance.null, radius, share)
            self.max_radius_ = np.inf if radius is None else radius
            per_task = monte_carlo.SIDE_BY_SIDE if times is None else monte_carlo.PER_TASK
            self.maxima_ = trial.maxima(
                tasks, chance.seed(self.random_state), *windows.replicate, per_task=per_task
            )
            ranked = windows.ranked()
            if self.keep_stacks:  # one event is no cluster, whatever it weighs
                ranked = (each for each in ranked if np.ptp(chance.stacks[each.points]))
            found = _leading(ranked, self.maxima_, trial)
            self._tabulate(found, chance, trial, windows.totals.cases, sample_weight is not None)
            groups = self.labels_[chance.rows]
            doubts = chance.doubts(groups, np.ones(groups.max(initial=-1) + 1, bool))
            self._remarks_ = [self._verdict(windows, data.unit), *doubts, *chance.remarks]
            self._outside_ = data.store.access.by_row(~chance.is_inside, False)
        return self

    def _tabulate(
        self,
        found: list[Window],
        chance: NullModel,
        trial: MonteCarlo,
        total: float,
        is_weighted: bool,
    ) -> None:
        values = np.array([window[:-1] for window in found]).reshape(-1, len(Window._fields) - 1)
        ratios, observed, expected, centre, edge, offset, radius = values.T
        is_automatic = self.n_simulations == monte_carlo.AUTO
        p_values = (monte_carlo.with_gumbel_tail if is_automatic else monte_carlo.p_values)(
            ratios, self.maxima_
        )
        owners = np.full(len(chance.rows), labels.NOISE, np.int32)
        for number, window in enumerate(found):
            owners[window.points] = number
        groups = np.where(owners < np.count_nonzero(trial.passes(p_values)), owners, labels.NOISE)
        if self.order == "size":
            labels.by_size(groups, weights=chance.weights if is_weighted else labels.UNWEIGHTED)
        self.labels_ = chance.store.access.by_row(groups, labels.NOISE)
        self.windows_ = chance.store.access.by_row(owners, labels.NOISE)
        elsewhere = ratio(np.maximum(total - observed, 0), total - expected)
        self.clusters_ = pd.DataFrame(
            {
                "label": np.array([groups[window.points[0]] for window in found], np.int64),
                "observed": observed,
                "expected": expected,
                "relative_risk": ratio(observed / expected, elsewhere, np.inf),
                "log_likelihood_ratio": ratios,
                "p_value": p_values,
                "radius": radius,
                "n_points": np.array([len(window.points) for window in found], np.int64),
                "centre_row": np.append(chance.rows, -1)[centre.astype(np.int64)],
                "edge": edge.astype(np.int64),
                "offset": offset,
                "n_places": chance.n_places(owners),
            }
        )
        if self._times_ is not None:
            self.clusters_ = self.clusters_.assign(**periods.columns(self._times_, self.windows_))

    def _verdict(self, windows: AmongPoints | AlongStreets, unit: str) -> str:
        limits = [f"{100 * self.max_share:g}% of what is at risk"]
        if self.max_radius_ < np.inf:
            limits.insert(0, f"a radius of {units.format_distance(self.max_radius_, unit)}")
        elif windows.most_places:
            limits.insert(0, f"{windows.most_places:,} places (`max_radius=` lifts that)")
        lasting = f", that last up to {windows.limit}" if isinstance(windows, InTime) else ""
        table, verdict = self.clusters_, f"Each hot spot is significant at {self.alpha:g}"
        if not (table["label"] >= 0).any():
            verdict = f"No window is significant at {self.alpha:g}"
            verdict += (
                f" (at best {monte_carlo.caption(table['p_value'][0])})" if len(table) else ""
            )
        if (table["p_value"] * (2 + len(self.maxima_)) < 1).any():
            lasting += f". Below {1 / (1 + len(self.maxima_)):.2g}, p-values are from a Gumbel fit"
        return (
            f"{verdict}, by {len(self.maxima_):,} replicates of a {windows.model} scan with "
            f"windows up to {' and '.join(limits)}{lasting}."
        )

    def _headline(self, significant: pd.DataFrame) -> str:
        rows = f"{len(self.labels_):,} rows"
        if significant.empty:
            return f"No hot spot among {rows} is more than chance."
        held = significant["n_points"].sum() / len(self.labels_)
        are = "hot spot is" if len(significant) == 1 else "hot spots are"
        return f"{len(significant):,} {are} more than chance, with {held:.1%} of the {rows}."

    def findings(self) -> Findings:
        table = self.clusters_
        passes = (table["label"] >= 0).to_numpy()
        own = table[passes].sort_values("label")
        scores = {}
        if passes.any():
            label, observed, expected, *_, p_value = table.iloc[0, :6]
            observed, expected = (units.format_distance(n, "") for n in (observed, expected))
            scores["most_likely"] = (
                f"hot spot {label:.0f}, with {observed} where {expected} are expected; "
                f"{monte_carlo.caption(p_value)}"
            )
        found = Findings(
            scores=scores,
            noun="hot spot",
            headline=self._headline(own),
            ranks=own.index.to_numpy(),
            remarks=self._remarks_,
            row_columns={"p_value": np.append(own["p_value"], np.nan)[self.labels_]},
            cluster_columns={
                "rank": own.index.to_numpy() + 1,
                **{name: own[name].to_numpy() for name in (*_SHOWN, "n_places")},
            },
            statuses={"outside the area": self._outside_} if self._outside_.any() else {},
            captions=[
                f"{each.observed / each.expected:,.{int(each.observed < 10 * each.expected)}f}× "
                f"expected, {monte_carlo.caption(each.p_value)}"
                for each in own.itertuples()
            ],
            reach=own["radius"].to_numpy(),
            streets=partial(_streets, own),
            chart=partial(
                monte_carlo.chart,
                maxima=self.maxima_,
                observed=table["log_likelihood_ratio"].to_numpy(),
                passes=passes,
                statistic="log likelihood ratio",
            ),
        )
        if self._times_ is None:
            return found
        # A burst at one exact place has a radius of 0, but is still on a street.
        wider = own.assign(radius=own["radius"].clip(lower=self._least_radius_))
        found = replace(found, chart=None, streets=partial(_streets, wider))
        return periods.with_times(found, self._times_, self.labels_)


def _leading(ranked: Iterator[Window], maxima: Floats, trial: MonteCarlo) -> list[Window]:
    found, others = [], 0
    for window in ranked:
        found.append(window)
        others += not trial.passes(monte_carlo.p_values(np.array([window.ratio]), maxima))[0]
        if others == _RUNNERS_UP:
            break
    return found


def _streets(windows: pd.DataFrame, store: Store, network: Network) -> Stretches:
    wiring = contents.wiring_of(store, network)
    with store.access.walker() as walker:
        found = covered(
            walker, wiring, *(np.array(windows[n]) for n in ("edge", "offset", "radius"))
        )
    kept = found.end > found.start
    return Stretches(found.cluster[kept], found.edge[kept], found.start[kept], found.end[kept])
