"""Which clusters are larger than chance would make them (Xie and Shekhar, "Significant DBSCAN").

The *null model* says how the points would fall by chance, and a *replicate* is one data set drawn
from it. A *point* is a row that is on the network, in the store's own order. A method *can regroup*
if it can cluster a replicate on the open store, with no new fit. Its `link` names the store that it
was fitted to, and `timed` is None unless it was fitted with times.

The *maxima* are the sizes of the largest cluster of each replicate. A method's `Findings` are what
it gives the tables, maps and summary besides its labels. A *store* is a file of a network with rows
snapped to it. A point's *weight* is what it counts for, which is 1 unless the user gave weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers.adapter import Estimator, Method
from netclust.clusterers.findings import Findings
from netclust.errors import InputError, ParameterError
from netclust.model.checks import Seed
from netclust.notes import Level, Note
from netclust.null_models import monte_carlo
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.monte_carlo import MonteCarlo
from netclust.null_models.null_model import NullModel
from netclust.output import text
from netclust.store.store import Store, StoreLink
from netclust.structures.groups import look_up, sums
from netclust.study.area import AreaSource
from netclust.tasks.labelling import replicates
from netclust.traversal.executors import Scheduler
from netclust_storage.compiling import Flags, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Significance:
    """What `significance` found. ``print`` shows it in words.

    Attributes
    ----------
    p_values : array
        For each cluster, how often chance makes one as large anywhere.
    significant : bool array
        Whether each p-value is at most `alpha`.
    sizes : array
        Each cluster's points, or weight, inside the study area.
    maxima : array
        The size of the largest cluster in each replicate.
    alpha : float
    remarks : sequence of str
        What was assumed.
    n_places : int array
        How many distinct places each cluster has.

    Examples
    --------
    >>> nc.cluster("town.ncs", eps=150, test=19).test.alpha
    0.05
    """

    p_values: Floats
    significant: Flags
    sizes: Floats
    maxima: Floats
    alpha: float
    remarks: Sequence[str]
    n_places: Ints | None = None

    def _verdict(self) -> str:
        """Say how many clusters are significant, and how large a one chance usually makes."""
        count = int(np.count_nonzero(self.significant))
        are = "is" if count == 1 else "are"
        usual = "most had no cluster"
        if typical := float(np.median(self.maxima)):  # a replicate with no cluster has 0
            usual = f"the largest cluster typically had a size of {text.amount(typical)}"
        return (
            f"{count:,} of {text.counted(len(self.sizes), 'cluster')} {are} significant at "
            f"{self.alpha:g}, which means larger than chance would explain. Of "
            f"{text.counted(len(self.maxima), 'random data set')}, {usual}."
        )

    def __str__(self) -> str:
        return text.joined([self._verdict(), *self.remarks])

    def __repr__(self) -> str:
        return f"<Significance: {self._verdict()}>"


def with_test(found: Findings, test: Significance, labels: Ints) -> Findings:
    """Return what a method found, with the test's p-values in its tables, captions and chart.

    `labels` has each row's cluster, or -1 for noise, which gets a p-value of NaN. Maps play down
    the clusters that are `doubtful`. The chart is a histogram of the maxima, with the clusters' own
    sizes marked on it.
    """
    if len(test.p_values) != labels.max(initial=-1) + 1:
        raise InputError("The test is of other clusters. Give the one that was made of this model.")
    by_row = look_up(test.p_values, labels, missing=np.nan)
    histogram = partial(
        monte_carlo.chart,
        maxima=test.maxima,
        observed=test.sizes,
        passes=test.significant,
        statistic="size of the cluster",
    )
    places = {} if test.n_places is None else {"n_places": test.n_places}
    return replace(
        found,
        scores={**found.scores, "significant": int(np.count_nonzero(test.significant))},
        remarks=[
            Note("clusters-tested", Level.NOTICE, test._verdict()),
            *test.remarks,
            *found.remarks,
        ],
        row_columns={**found.row_columns, "p_value": by_row},
        cluster_columns={**found.cluster_columns, "p_value": test.p_values, **places},
        captions=list(map(monte_carlo.caption, test.p_values)),
        doubtful=~test.significant,
        chart=None if found.times else histogram,  # with times, the chart is a timeline
    )


def check_can_test(method: Method) -> None:
    """Refuse a method whose clusters' sizes say nothing against chance."""
    if not method.can_test:
        raise ParameterError(
            f"The clusters of {method.name} cannot be tested against chance. Use dbscan or "
            "epsilon-link, or scan, which gives p-values of its own."
        )


def significance(
    store: Store,
    model: Estimator,
    n_simulations: int = monte_carlo.USUAL_COUNT,
    random_state: Seed = 0,
    *,
    alpha: float = monte_carlo.USUAL_ALPHA,
    sample_weight: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    area: "AreaSource | None" = None,
    cases: ArrayLike | None = None,
    controls: ArrayLike | None = None,
    population: ArrayLike | None = None,
    junctions: bool | float | str = True,
    keep_stacks: bool = False,
    by_area: bool = False,
    n_jobs: int | None = None,
    scheduler: Scheduler = None,
) -> Significance:
    """Give each cluster a p-value by a Monte Carlo test: ``netclust cluster --test``.

    The points are redrawn at random and clustered again, many times. A cluster's size, or weight,
    is ranked against the *largest* cluster of each replicate, so the p-values need no further
    correction for the number of clusters. By default points are redrawn along the network by
    length, and those at junctions stay at junctions. If the model was fitted with times, the
    points stay put and their times are shuffled.

    Parameters
    ----------
    store : Store
    model : DBSCAN, EpsilonLink, or another package's method that takes a store
        Fitted to `store`. It is tested with the weights that it was fitted with.
    n_simulations : int
        The number of replicates. The least p-value is 1 / (1 + `n_simulations`).
    random_state : int, Generator or None
    alpha : float
        The level at which a cluster counts as significant.
    sample_weight : array or str, optional
        What the model was fitted with. Only another package's method needs telling.
    exposure : str or array, optional
        A column of the edges, such as traffic volume. Points fall by length times exposure.
    strata : str or array, optional
        A column of the edges, such as "highway", each of whose classes keeps its count. With cases
        or a population, it may be a column of the rows.
    area : path, GeoDataFrame, shapely polygon or "hull", optional
        The study area. Points outside it stay where they are, and do not count.
    cases : str or array, optional
        Above 0 for the rows that are cases. The points stay put, and the cases are shuffled among
        them. Fit the model with the cases as its `sample_weight`.
    controls, population : str or array, optional
        How many controls, or how many at risk, each row has. Its weight is then its cases.
    junctions : bool, float or str
        How far from a junction a point may be and count as at it; by default 3 m. False or
        "ignore" treats junctions as any other place.
    keep_stacks : bool
        Move rows that share one exact place, and with times one time, together.
    by_area : bool
        For points that lie off the streets, such as addresses: they fall by area, and are snapped.
    n_jobs, scheduler : optional
        As for the model, whose own are the default.

    Returns
    -------
    Significance
        Its ``p_values[c]`` is that of cluster `c`. Give it to `Clustering` as ``test=`` for tables
        and maps.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     test = nc.significance(store, nc.DBSCAN("150m").fit(store), n_simulations=99)
    >>> len(test.p_values)
    4
    """
    method = Method(model)
    test = MonteCarlo.checked(n_simulations, alpha)
    check_can_test(method)
    assumed = NullHypothesis(
        exposure=exposure,
        strata=strata,
        area=area,
        cases=cases,
        controls=controls,
        population=population,
        junctions=junctions,
        keep_stacks=keep_stacks,
        by_area=by_area,
    )
    labels = method.labels
    _check_fitted_to(store, method)
    null_model = _null_model(store, method, assumed, sample_weight)
    # `rows` has the row of each point, so this is each point's cluster. A cluster's size is the
    # weight of its points that are inside the study area.
    groups = labels[null_model.rows]
    sizes = sums(groups, null_model.weights * null_model.is_inside)

    n_jobs = method.values.get("n_jobs") if n_jobs is None else n_jobs
    scheduler = method.values.get("scheduler") if scheduler is None else scheduler
    # The tasks run the replicates: here, on `n_jobs` threads, or on a Dask `scheduler`. The seed
    # mixes `random_state` with the data, so that data sets of one size do not share their luck.
    with store.access.tasks(n_jobs, scheduler) as tasks:
        maxima = replicates.maxima(method, null_model, test, tasks, null_model.seed(random_state))
    p_values = monte_carlo.p_values(sizes, maxima)
    significant = test.passes(p_values)
    return Significance(
        p_values=p_values,
        significant=significant,
        sizes=sizes,
        maxima=maxima,
        alpha=test.alpha,
        # The doubts say what else could have made a cluster significant, such as repeated rows.
        remarks=(*null_model.doubts(groups, significant), *null_model.remarks),
        n_places=null_model.n_places(groups),
    )


def _check_fitted_to(store: Store, method: Method) -> None:
    """Refuse a method unless it was fitted to this very store."""
    if not isinstance(store, Store) or method.link is None:
        raise InputError(
            "Only clusters found along a network can be tested. Give a store (from nc.open), and "
            f"a {method.name} that was fitted to it."
        )
    if not method.link.is_same(StoreLink(store)):
        raise InputError(
            f"This {method.name} was fitted to another store than {store.path}. Fit it to this one."
        )


def _null_model(
    store: Store, method: Method, assumed: NullHypothesis, sample_weight: ArrayLike | None
) -> NullModel:
    """Return the null model for a fitted method, having checked that both count rows alike.

    `assumed` is what the user said of chance. `sample_weight` goes by row, and defaults to the
    weights of the fit. Those go by point, so `by_row` reorders them, with 0 for a row that is off
    the network.
    """
    timed = method.timed
    if timed is not None and assumed.cases is not None:
        raise ParameterError(
            "`cases=` does not apply to a test with `time=`, where each row keeps one time. "
            "Give them as `sample_weight=`, or use the scan."
        )
    fitted = replicates.fitted_weights(method)  # empty if it had none
    if sample_weight is None and len(fitted):
        sample_weight = store.access.by_row(fitted, missing=0)
    times = None if timed is None else timed.times.values
    null_model = NullModel(store, sample_weight, assumed, times)

    # The observed clusters and the replicates must count the points alike, or their sizes could not
    # be compared. Only a method that can regroup records the weights that it was fitted with.
    counted = fitted if len(fitted) else np.ones(store.n_points)
    if method.can_regroup and not np.array_equal(null_model.weights, counted):
        wanted = "these weights"
        if assumed.cases is not None:
            wanted = "1 for each case and 0 for the other rows"
        raise InputError(
            f"This {method.name} was fitted with other weights than the test would use. Fit it "
            f"with {wanted} as its sample_weight."
        )
    return null_model
