"""Density along streets, against its definitions."""

import signal
import warnings
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from threadpoolctl import threadpool_limits

import netclust as nc
from netclust.traversal.kernel_density import heat
from tests.support import cases
from tests.support.cases import Case
from tests.support.notes import codes

CELL = 1 / 16


def weights_for(case, seed):
    return np.append(1.5, np.random.default_rng(seed).integers(0, 4, len(case) - 1) * 0.7)


def diffused(case, weights, bandwidth):
    """By the exponential of a fine mesh's Laplacian: at the points, and on each quarter unit."""
    node = np.arange(max(case.u.max(), case.v.max()) + 1)
    for edge in np.flatnonzero(case.weight == 0):
        node[node == node[case.u[edge]]] = node[case.v[edge]]
    chains, count = [], len(node)
    for u, v, cells in zip(case.u, case.v, (case.weight / CELL).astype(int), strict=True):
        chains.append(np.r_[node[u], count : count + cells - 1, node[v]][: cells + 1])
        count += max(cells - 1, 0)
    links = np.zeros((count, count))
    for chain in chains:
        np.add.at(links, (chain[:-1], chain[1:]), 1)
    links += links.T
    at = [chains[e][int(x / CELL)] for e, x in zip(case.edge, case.offset, strict=True)]
    mass = links.sum(axis=1) * CELL / 2
    root = np.sqrt(np.where(mass > 0, mass, np.inf))
    rates, modes = linalg.eigh((np.diag(links.sum(axis=1)) - links) / CELL / root / root[:, None])
    start = modes.T @ (np.bincount(at, weights, count) / root)
    values = np.where(mass > 0, modes @ (np.exp(-rates * bandwidth**2 / 2) * start) / root, np.nan)
    means = np.concatenate([(values[each[1:]] + values[each[:-1]]) / 2 for each in chains])
    return values[at], means.reshape(-1, 4).mean(axis=1)


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8, 10, 11])
def test_heat_is_the_diffusion(open_case, monkeypatch, seed):
    case = cases.awkward(seed)
    case = case.take(np.flatnonzero(case.edge < 14))
    case = replace(case, u=case.u[:14] % 9, v=case.v[:14] % 9, weight=case.weight[:14])
    weights, bandwidth = weights_for(case, seed), [0.7, 3, 40][seed % 3]
    with threadpool_limits(1):
        at_points, on_segments = diffused(case, weights, bandwidth)
    monkeypatch.setattr(heat, "NODES_PER_TILE", 2)
    store = open_case(case.scaled(0.1))
    found = nc.density(store, bandwidth / 10, sample_weight=weights, segment_length=0.025)
    close = {"rtol": 3e-3, "atol": 1e-3 * on_segments.max()}
    np.testing.assert_allclose(found.at_points / 10, at_points, **close)
    np.testing.assert_allclose(found.segments()["density"] / 10, on_segments, **close)


@pytest.mark.parametrize("seed", range(6))
def test_heat_keeps_the_mass_at_any_scale_and_is_never_negative(open_case, seed):
    case, random = cases.awkward(seed, connected=True), np.random.default_rng(seed)
    factors = random.choice([1, 1, 1e-3, 1e-12, 1e3], len(case.u))
    case = replace(case, weight=case.weight * factors, offset=case.offset * factors[case.edge])
    store, weights = open_case(case), weights_for(case, seed)
    for bandwidth in 1e-9, 1e-3, 1, 1e3, 1e7, 1e15:
        found = nc.density(store, bandwidth, sample_weight=weights, segment_length=100)
        table = found.segments()
        assert table["smoothed"].sum() == pytest.approx(weights.sum(), rel=1e-4)
        assert table["weight"].sum() == pytest.approx(weights.sum())
        assert min(table["density"].min(), found.at_points.min()) >= 0
    np.testing.assert_allclose(found.at_points, weights.sum() / case.weight.sum(), rtol=1e-5)


def test_the_bandwidth_is_a_standard_deviation_however_the_street_is_divided(open_case):
    lengths = np.append(np.tile([0.001, 0, 0.999], 1000), 1000.0)
    edges = np.arange(len(lengths))
    case = Case(edges, edges + 1, lengths, np.array([2999, 3000, 2700]), np.array([0.999, 50, 0]))
    found = nc.density(open_case(case), 50, sample_weight=[1, 0, 0])
    np.testing.assert_allclose(found.at_points, stats.norm.pdf([0, 50, 100], scale=50), rtol=1e-6)


@pytest.mark.parametrize("seed", range(18))
def test_the_other_kernels_equal_brute_force(open_case, monkeypatch, seed):
    monkeypatch.setattr("netclust.tasks.density.smoothing._EDGES_PER_TASK", 5)
    case = cases.awkward(seed, ties=seed % 2 == 0).scaled(0.1)
    if seed == 0:  # more points in reach than are added at once
        case = case.take(np.arange(1300) % len(case))
    store, weights = open_case(case), weights_for(case, seed)
    for kernel, power, height in ("epanechnikov", 1, 3 / 4), ("quartic", 2, 15 / 16):
        for bandwidth in 0.1, 0.6, 30:
            options = {"sample_weight": weights, "segment_length": 0.3, "n_jobs": 1 + seed % 2}
            found = nc.density(store, bandwidth, kernel, **options)
            table = found.segments()
            edge = np.append(case.edge, table["edge"])
            offset = np.append(case.offset, (table["start"] + table["end"]) / 2)
            apart = replace(case, edge=edge, offset=offset).distances[:, : len(case)] / bandwidth
            expected = np.maximum(1 - apart**2, 0) ** power @ weights * height / bandwidth
            values = np.append(found.at_points, table["density"])
            np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)
    assert "kernel-overstates-junctions" in codes(found)


@pytest.mark.parametrize("kernel", ["heat", "quartic"])
def test_a_budget_sends_the_arrays_to_disk_and_changes_nothing(open_case, kernel):
    case, options = cases.awkward(3), {"kernel": kernel, "segment_length": 0.01}
    free, held = open_case(case, 4096, "1MiB"), open_case(case, memory=0)
    ours, theirs = (nc.density(each, 2, **options).segments() for each in (free, held))
    pd.testing.assert_frame_equal(ours, theirs)
    assert held.access.pools.workspace.spilled >= 8 * len(ours)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_stops_a_kernel(open_case):
    store = open_case(cases.line(*np.linspace(0, 1000, 300_000)), 4096)
    nc.density(open_case(cases.line(1, 2)), 500, "quartic")
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            nc.density(store, 500, "quartic")  # 10**11 pairs
    finally:
        signal.signal(signal.SIGALRM, before)


def crossroads(names):
    """Two streets of 2 km that cross, in a square, with most events on the one going east."""
    xy = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]) * 1000.0
    network = nc.Network.from_edges([0, 2, 0, 0], [1, 0, 3, 4], [1000] * 4, xy)
    columns = None if names is None else pd.DataFrame({"name": names})
    edge, offset = [0, 0, 0, 1, 1, 2, 3], [10, 20, 30, 990, 980, 10, 900]
    return replace(network, unit="m", columns=columns), nc.Points.on_edges(edge, offset)


@pytest.mark.parametrize(
    ("names", "events"),
    [(None, [5, 1]), (["High", "High", None, ""], [5, 1]), (["A", "B", "A", "B"], [4, 2])],
)
def test_a_stretch_follows_its_name_or_else_goes_straight_on(names, events):
    network, points = crossroads(names)
    found = nc.density(points, "50m", network=network, share=0.8)
    table, summary = found.stretches(), found.summary()
    assert table["events"].tolist() == events
    np.testing.assert_allclose(table["length"], table.length)
    np.testing.assert_allclose(table["per_km"], 1000 * table["events"] / table["length"])
    assert summary["share_of_events"] == pytest.approx(6 / 7)
    assert summary["share_of_length"] == pytest.approx(table["length"].sum() / 4000)
    assert table["cumulative_length"].iloc[-1] == pytest.approx(summary["share_of_length"])
    assert f"caught {summary['held_out_share']:.0%} of the events" in str(found)


def test_with_times_for_weights_the_density_is_per_second_and_also_per_km(town):
    by_length = nc.density(town.cafes, "100m", network=town.streets)
    by_time = nc.density(town.cafes, "50s", network=town.streets, weight="time", speed="7.2km/h")
    np.testing.assert_allclose(by_time.at_points, 2 * by_length.at_points, rtol=1e-6)
    np.testing.assert_allclose(by_time.points()["per_km"], 1000 * by_length.at_points, rtol=1e-6)
    assert by_time.summary()["peak_unit"] == "events per km"


def test_a_row_off_the_network_keeps_its_place(town):
    table = town.table().assign(cluster="mine")
    table.loc[3, "lon"] = np.nan
    with warnings.catch_warnings(action="ignore"):
        rows = nc.density(table, 100, network=town.streets, sample_weight="seats").points()
    assert list(rows)[-6:-1] == ["cluster", "status", "snap_distance", "density", "per_km"]
    assert rows["status"][2:4].tolist() == ["placed", "no coordinates"]
    assert rows["density"].isna().tolist() == [row == 3 for row in range(len(rows))]


def test_points_on_a_piece_with_no_length_are_counted(open_case):
    case = Case(*map(np.array, ([0, 2], [1, 3], [5.0, 0], [0, 1], [1.0, 0])))
    found = nc.density(open_case(case), 1)
    assert np.isnan(found.at_points).tolist() == [False, True]
    assert "Rows have no density, as their piece of the network has no length: 1" in str(found)


def test_a_bandwidth_is_proposed_and_named(open_case, caplog):
    store = open_case(cases.line(*range(0, 1000, 10)))
    assert nc.density(store).bandwidth == 30
    assert "it is 30, from the median distance" in caplog.text
    assert nc.density(store, kernel="quartic").bandwidth == 80
    assert nc.density(open_case(cases.line(4, 9))).bandwidth == 5
    assert "1,000 (proposed)" in str(nc.density(open_case(cases.line(4))))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bandwidth": 0}, "more than 0"),
        ({"bandwidth": "inf"}, "finite"),
        ({"bandwidth": "5min"}, "`weight='time'`"),
        ({"kernel": "gaussian"}, "heat, epanechnikov, quartic"),
        ({"segment_length": 1e-9}, "longer `segment_length=`"),
        ({"share": 50}, "from 0 to 1"),
        ({"sample_weight": "size"}, "no column 'size'"),
    ],
)
def test_mistakes_are_named(town, options, words):
    with pytest.raises(nc.NetclustError, match=words):
        nc.density(town.store, **options)


def test_every_format_holds_the_segments(town, tmp_path):
    found = nc.density(town.store, "200m")
    readers = {"csv": pd.read_csv, "parquet": gpd.read_parquet}
    readers["xlsx"] = lambda path: pd.read_excel(path, engine="calamine")
    readers["gpkg"] = lambda path: gpd.read_file(path, layer="segments")
    for ending, read in (readers | {"geojson": gpd.read_file}).items():
        found.save(tmp_path / f"out.{ending}", crs=3857 if ending == "csv" else None)
        table = read(tmp_path / f"out.{ending}")
        np.testing.assert_allclose(table["per_km"], found.segments()["per_km"])
    worst = gpd.read_file(tmp_path / "out.gpkg", layer="stretches")
    np.testing.assert_allclose(worst.to_crs(32627).length, worst["length"], rtol=0.01)
