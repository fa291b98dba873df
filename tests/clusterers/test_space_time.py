"""DBSCAN and ε-Link in space and time, against brute force."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph
from scipy.spatial import distance

import netclust as nc
from tests.support import cases
from tests.support.notes import codes


def lags(steps, period):
    apart = np.abs(steps[:, None] - steps)
    return np.minimum(apart % period, -apart % period) if period else apart


def assert_is_dbscan(model, apart, lag, eps, eps_time, weights):
    near = (apart <= eps) & (lag <= eps_time) & np.isfinite(apart)
    is_core, labels = near @ weights >= model.min_samples, model.labels_
    assert model.core_sample_indices_.tolist() == np.flatnonzero(is_core).tolist()
    pieces = csgraph.connected_components(near & is_core & is_core[:, None])[1]
    expected = cases.partition(np.where(is_core, pieces, -1))
    assert cases.partition(np.where(is_core, labels, -1)) == expected
    for row in np.flatnonzero(~is_core):
        cores = np.flatnonzero(near[row] & is_core)
        for measure in apart, lag:
            cores = cores[measure[row, cores] == measure[row, cores].min(initial=np.inf)]
        assert labels[row] in (labels[cores] if len(cores) else [-1])
    cases.assert_numbered_by_size(labels, weights)


def assert_is_epsilon_link(model, apart, lag, eps, eps_time, weights):
    near = (apart <= eps) & (lag <= eps_time) & np.isfinite(apart)
    pieces = csgraph.connected_components(near)[1]
    is_kept = (np.bincount(pieces, weights)[pieces] >= model.min_size) & near.diagonal()
    assert cases.partition(model.labels_) == cases.partition(np.where(is_kept, pieces, -1))


def trials(seed, count):
    """Whole steps of time with gaps, as dates a second apart or as decimals; and the options."""
    random = np.random.default_rng(seed)
    for period in 0, 12, 0, 5:
        steps = random.integers(30, size=count).astype(float)
        steps[1:][random.random(count - 1) < 0.1] = np.nan
        eps_time = random.choice([0, 1, 2, 3, 6, np.inf])
        weights = np.append(1, random.integers(0, 5, count - 1) / 2) if seed % 2 else None
        if random.random() < 0.5:
            time = pd.Timestamp("2024-03-01 23:59:50") + pd.to_timedelta(steps, "s")
            options = {"eps_time": f"{eps_time}s", "period": f"{period}s" if period else None}
        else:
            time = 2024 + 0.1 * steps
            options = {"eps_time": eps_time / 10, "period": period / 10 or None}
        fitting = {"time": time, "sample_weight": weights}
        counts = np.ones(count) if weights is None else weights
        yield options, fitting, lags(steps, period), eps_time, counts


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("seed", range(40))
def test_along_a_network(open_case, seed):
    case = cases.awkward(seed)
    factor, decimal = list(cases.in_decimals(case))[seed % 4]
    store, epses = open_case(decimal), np.roll([0, 1, 2.5, 6, np.inf], seed)
    for eps, (options, fitting, lag, *rest) in zip(epses, trials(seed, len(case)), strict=False):
        model = nc.DBSCAN(eps * factor, 2 + seed % 4, n_jobs=1 + seed % 2, **options)
        assert_is_dbscan(model.fit(store, **fitting), case.distances, lag, eps, *rest)
        model = nc.EpsilonLink(eps * factor, seed % 3, **options)
        assert_is_epsilon_link(model.fit(store, **fitting), case.distances, lag, eps, *rest)


@pytest.mark.parametrize("seed", range(12))
def test_in_straight_lines(seed):
    metric = ["euclidean", "manhattan", "hamming"][seed % 3]
    values = np.random.default_rng(seed).integers(12, size=(250, 1 + seed % 4)).astype(float)
    apart = distance.cdist(values, values, metric.replace("manhattan", "cityblock"))
    epses, factor = ([0, 0.25, 0.5, 0.75], 1) if metric == "hamming" else ([0, 1, 3, 5], 0.1)
    for eps, (options, fitting, lag, *rest) in zip(epses, trials(seed, 250), strict=True):
        model = nc.DBSCAN(eps * factor, 4, metric=metric, **options)
        assert_is_dbscan(model.fit(values / 10, **fitting), apart, lag, eps, *rest)
        model = nc.EpsilonLink(eps * factor, 2, metric=metric, **options)
        assert_is_epsilon_link(model.fit(values / 10, **fitting), apart, lag, eps, *rest)


@pytest.mark.usefixtures("small_tasks")
def test_on_a_dask_cluster(open_case):
    distributed = pytest.importorskip("distributed")
    case = cases.awkward(3)
    options, fitting, lag, *rest = next(trials(3, len(case)))
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        model = nc.DBSCAN(2.5, 3, scheduler=client, **options).fit(open_case(case), **fitting)
    assert_is_dbscan(model, case.distances, lag, 2.5, *rest)


def test_the_tolerance_is_on_differences_and_not_on_epochs(open_case):
    store, time = open_case(cases.line(0, 0, 0)), 1.7e9 + np.array([0, 60, 121])
    for eps_time in 60, "1min":
        assert nc.EpsilonLink(1, eps_time=eps_time).fit(store, time=time).labels_.tolist() == [
            0,
            0,
            1,
        ]


def test_a_stack_of_many_rows_at_one_time_is_not_paired_off(open_case):
    store = open_case(cases.line(*np.zeros(200_000)), 4096, "4MiB")
    model = nc.DBSCAN(1, eps_time=1).fit(store, time=np.zeros(200_000))
    assert not model.labels_.any()


def test_memory_follows_neither_radius(open_case):
    random, peaks = np.random.default_rng(0), []
    store, time = (
        open_case(cases.line(*random.uniform(0, 1000, 20_000)), 4096),
        random.random(20_000),
    )
    for eps, eps_time in (5, 0.02), (5, 0.02), (1000, 0.02), (5, 1), (1000, 1):
        tracemalloc.start()
        nc.DBSCAN(eps, eps_time=eps_time).fit(store, time=time)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert max(peaks[2:]) < 1.1 * peaks[1]  # the first fit also loads the kernels


@pytest.fixture
def bursts():
    """Two bursts at one place, a row with no time, and a row alone."""
    days = ["01/03/2024", "02/03/2024", "04/03/2024", "20/06/2024", "21/06/2024", "", "01/12/2024"]
    hours = ["23:30", "00:10", "23:50", "12:00", "12:00", "", "06:00"]
    xy = np.array([[0.0, 0], [1000, 0]])
    table = pd.DataFrame({"x": [500.0, 510, 520, 500, 510, 500, 500], "y": 0.0})
    return table.assign(day=days, hour=hours), nc.Network.from_edges([0], [1], [1000], xy)


@pytest.mark.parametrize("straight_line", [False, True])
def test_tables_say_when_each_cluster_lasted(bursts, straight_line):
    options = {"eps": 20, "min_samples": 2, "straight_line": straight_line}
    found = nc.cluster(*bursts, eps_time="3d", time="day", **options)
    table = found.clusters()
    assert table["start"].tolist() == [pd.Timestamp("2024-03-01"), pd.Timestamp("2024-06-20")]
    assert table["end"].tolist() == [pd.Timestamp("2024-03-04"), pd.Timestamp("2024-06-21")]
    assert table[["duration", "duration_unit"]].to_numpy().tolist() == [[3, "days"], [1, "days"]]
    assert found.points()["status"][-2:].tolist() == ["no time", "noise"]
    assert "day-first" in str(found)
    assert found.summary()["unassigned"] == {"no time": 1}
    if not straight_line:  # each has its streets, though they overlap
        assert table["street_length"].tolist() == [40, 30]

    found = nc.cluster(*bursts, eps_time="30min", period="24h", time=["day", "hour"], **options)
    night = found.clusters().iloc[0]
    assert (night["start"], night["end"]) == ("23:30", "00:10")
    assert night["duration"] == pytest.approx(2 / 3)
    assert pickle.loads(pickle.dumps(found.model)).findings().times.period


@pytest.mark.parametrize("straight_line", [False, True])
def test_rows_that_repeat_a_place_and_time_are_pointed_out(bursts, straight_line):
    table, network = bursts
    options = {"eps": 20, "min_samples": 2, "eps_time": "3d", "straight_line": straight_line}
    assert "repeat" not in str(nc.cluster(table, network, time="day", **options))
    table = pd.concat([table, table[-1:]], ignore_index=True)
    assert "1 of the 7 clustered rows" in str(nc.cluster(table, network, time="day", **options))


def test_compare_uses_the_times_on_both_sides_and_predict_refuses(bursts):
    table, network = bursts
    model = nc.DBSCAN(20, 2, eps_time="3d")
    for other in None, model:
        both = nc.compare(table, model, network=network, time="day", straight=other)
        assert both.straight.labels.tolist() == [0, 0, 0, 1, 1, -1, -1]
        assert both.changes().empty
    with pytest.raises(nc.ParameterError, match="cannot take new points"):
        both.network.predict(table)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"eps_time": "1d"}, "`time=`"),
        ({"time": "day"}, "add `eps_time=`"),
        ({"period": "7d"}, "`period=` needs the rows' times"),
        ({"time": "date", "eps_time": "1d"}, "no column 'date' for `time=`"),
        ({"time": [1, 2, 3], "eps_time": 1}, "each of the 7 rows"),
        ({"time": "day", "eps_time": 7}, "with no unit"),
        ({"time": "day", "eps_time": "1d", "algorithm": "range"}, "knows nothing of time"),
        ({"time": "day", "eps_time": "1d", "time_format": "iso"}, "day-first"),
    ],
)
def test_mistakes_are_named(bursts, options, words):
    with pytest.raises(nc.NetclustError, match=words):
        nc.cluster(*bursts, eps=20, **options)


@pytest.mark.parametrize(("eps_time", "is_idle"), [(5, False), (50, True)])
def test_a_limit_that_parts_no_rows_in_time_is_remarked_on(eps_time, is_idle):
    model = nc.DBSCAN(2, 2, eps_time=eps_time).fit([[0], [1], [2]], time=[0, 1, 20])
    assert ("time-played-no-part" in codes(model.findings().remarks)) == is_idle


@pytest.mark.parametrize("zone", ["UTC", None])
def test_a_period_that_follows_utc_is_remarked_on(zone):
    time = pd.Series(pd.date_range("2024-03-01 08:00", periods=3, freq="25h", tz=zone))
    model = nc.DBSCAN(2, 2, eps_time="1h", period="24h").fit([[0], [1], [2]], time=time)
    assert ("period-in-utc" in codes(model.findings().remarks)) == (zone == "UTC")
