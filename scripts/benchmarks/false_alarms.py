"""False alarms of --test and the scan under every combination of options, and their power."""

import itertools
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import stats
from workloads import built, data_folder, heading, row

import netclust as nc
from netclust.null_models import monte_carlo
from netclust_storage.compiling import Floats, Ints

N_SETS, N_PLANTED_SETS, N_CITY_SETS, N_POINTS, SIDE = 100, 50, 100, 200, 8
# The fewest that allow 5%. More would add power, but change no rate of false alarms.
N_REPLICATES = 19
N_FOR_TAILS, TAIL_LEVELS = 20_000, (0.05, 0.01, 0.001, 0.0001)
_SCATTERED = ("exposure", "strata", "area", "stacks", "weights")
#: Each null, and the options that it allows.
NULLS = {
    **dict.fromkeys(("by length", "on junctions", "near junctions", "by area"), _SCATTERED),
    "cases": ("strata", "area", "weights"),
    **dict.fromkeys(("population", "controls"), ("strata", "area")),
    "time": ("strata", "area", "stacks", "weights"),
    "cases in time": ("area",),
}
COMBINATIONS = [
    (null, *some)
    for null, options in NULLS.items()
    for count in range(len(options) + 1)
    for some in itertools.combinations(options, count)
]
Plan = tuple[str, ...]


def town() -> nc.Network:
    """Blocks of uneven size, with a main road every third street."""
    nodes = np.arange(SIDE**2).reshape(SIDE, SIDE)
    u, v = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    xy = 100.0 * np.column_stack([nodes.ravel() % SIDE, nodes.ravel() // SIDE])
    xy += np.random.default_rng(0).uniform(-25, 25, xy.shape)
    is_main = (v == u + 1) & (u // SIDE % 3 == 1)
    columns = pd.DataFrame({"highway": is_main, "traffic": np.where(is_main, 4.0, 1.0)})
    network = nc.Network.from_edges(u, v, np.hypot(*(xy[u] - xy[v]).T), xy)
    return replace(network, columns=columns, unit="m")


def _risk(network: nc.Network, plan: Plan) -> Floats:
    """By edge. Beyond the study area the points are much denser."""
    assert network.columns is not None
    risk = np.where("area" in plan and network.u // SIDE > 5, 3.0, np.ones(network.n_edges))
    risk *= network.columns["traffic"].to_numpy() if "exposure" in plan else 1
    return risk * np.where("strata" in plan and network.columns["highway"], 2, 1)


def _places(
    network: nc.Network, plan: Plan, random: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Edges, offsets and coordinates."""
    assert network.xy is not None
    weight, risk, ends = network.weight, _risk(network, plan), np.c_[network.u, network.v]
    if plan[0] == "by area":
        xy = random.uniform(0, 100 * (SIDE - 1), (20 * N_POINTS, 2))
        streets = shapely.STRtree(shapely.linestrings(network.xy[ends]))
        found, edge = streets.query_nearest(shapely.points(xy))
        edge = pd.Series(edge).groupby(found).min().to_numpy()
        kept = np.flatnonzero(random.random(len(xy)) * risk.max() < risk[edge])[:N_POINTS]
        return edge[kept], np.zeros(len(kept)), xy[kept]
    if "junctions" in plan[0]:
        node = ends.ravel()
        degree, mean = np.bincount(node), np.bincount(node, risk.repeat(2)) / np.bincount(node)
        odds = ((degree > 2) * mean / degree)[node]
        end = random.choice(len(node), N_POINTS, p=odds / odds.sum())
        gap = np.abs(random.normal(0, 1.5, N_POINTS)) * (plan[0] == "near junctions")
        edge, offset = end >> 1, np.where(end & 1, weight[end >> 1] - gap, gap)
    else:
        edge = random.choice(len(weight), N_POINTS, p=weight * risk / (weight @ risk))
        offset = random.random(N_POINTS) * weight[edge]
    return edge, offset, np.zeros((N_POINTS, 2))


def alarms(plan: Plan, seed: int, planted: int = 0) -> tuple[float, float]:
    """Whether each method finds a cluster; or, if a hot spot is planted, finds that.

    It is NaN for a method that refuses these options.
    """
    network, null = town(), plan[0]
    random = np.random.default_rng([seed, COMBINATIONS.index(plan)])
    edge, offset, xy = _places(network, plan, random)
    home = random.integers(network.n_edges)
    edge[:planted], offset[:planted] = home, random.random(planted) * network.weight[home]
    days = np.floor(365 * random.beta(2, 2, len(edge)))
    copies = random.geometric(0.6, len(edge)) if "stacks" in plan else 1
    if null == "cases in time":
        edge, offset = np.resize(edge[:40], len(edge)), np.resize(offset[:40], len(edge))
    rows = np.arange(len(edge)).repeat(copies)
    edge, offset, xy, days = edge[rows], offset[rows], xy[rows], days[rows]

    weights: Any = random.choice([1, 4.5, 13], len(edge), p=[0.7, 0.25, 0.05])
    weights = weights if "weights" in plan else None
    named = {"exposure": "traffic", "strata": "highway", "area": shapely.box(-50, -50, 800, 450)}
    options: dict[str, Any] = {name: named[name] for name in named if name in plan}
    rate, people = _risk(network, plan)[edge], random.integers(5, 50, len(edge))
    if null == "cases":
        is_case = (random.random(len(edge)) < 0.3 * rate) | (np.arange(len(edge)) < planted)
        options["cases"], weights = is_case, is_case * (1 if weights is None else weights)
    elif null in ("population", "controls"):
        weights = random.binomial(people, 0.04 * rate)
        options[null] = people - weights * (null == "controls")
    elif null == "cases in time":
        options["cases"] = np.ones(len(edge))
    time: dict[str, Any] = {"time": days} if "time" in null else {}
    flags: dict[str, Any] = {"keep_stacks": "stacks" in plan, "by_area": null == "by area"}

    points = nc.Points(xy=xy) if null == "by area" else nc.Points.on_edges(edge, offset)
    found: list[Any] = [None, None]
    with built(network, points, order="hilbert", max_snap=500) as path, nc.open(path) as store:
        if null != "cases in time":
            eps = 30 if planted else 150 if time else 90 if "junctions" in null else 55
            model = nc.DBSCAN(eps, 4, eps_time=20 if time else None)
            model.fit(store, sample_weight=weights, **time)
            test = nc.significance(store, model, N_REPLICATES, **flags, **options)
            found[0] = np.append(test.significant, False)[model.labels_]
        if not (time and "strata" in plan):
            scan = nc.Scan(n_simulations=N_REPLICATES, **flags)
            found[1] = scan.fit(store, sample_weight=weights, **options, **time).labels_ >= 0
    by_test, by_scan = (
        np.nan if each is None else each[:planted].mean() > 0.5 if planted else each.any()
        for each in found
    )
    return float(by_test), float(by_scan)


def _rates(pool: ProcessPoolExecutor, plan: Plan, count: int, planted: int = 0) -> Floats:
    found = pool.map(alarms, [plan] * count, range(count), [planted] * count, chunksize=25)
    return np.asarray(np.mean(list(found), axis=0))


def calibration(pool: ProcessPoolExecutor) -> None:
    rates = np.array([_rates(pool, plan, N_SETS) for plan in COMBINATIONS])
    heading("False alarms", "Combinations", "DBSCAN with --test", "Scan")
    for name in *NULLS, *_SCATTERED:
        own = pd.DataFrame(rates[[name in plan for plan in COMBINATIONS]])
        row(name, len(own), *("" if np.isnan(each) else f"{each:.1%}" for each in own.mean()))
    most = stats.binom.ppf(0.95 ** (1 / np.isfinite(rates).sum()), N_SETS, 0.05) / N_SETS
    row("the worst", len(rates), *(f"{each:.0%}" for each in np.nanmax(rates, axis=0)))
    print(f"Sampling error allows the worst to be {most:.0%}.")
    for plan, own in zip(COMBINATIONS, rates, strict=True):
        if (own > most).any():
            print("Too many:", *plan, own)


def power(pool: ProcessPoolExecutor) -> None:
    heading(f"Power in {N_PLANTED_SETS} data sets", "DBSCAN with --test", "Scan")
    for null, planted in ("by length", 8), ("by length", 12), ("by length", 20), ("cases", 12):
        rates = _rates(pool, (null,), N_PLANTED_SETS, planted)
        row(f"{null}, {planted} on one block", *(f"{each:.0%}" for each in rates))


def city(data: Path) -> None:
    crashes = data / "poa/crashes-2016.csv.gz"
    table = nc.read_points(crashes).table
    assert table is not None
    network = nc.read_network(data / "osm/poa_osm.pbf", network_type="drive")
    heading(f"Porto Alegre, {N_CITY_SETS} shuffles of its dates", "DBSCAN with --test", "Scan")
    with built(network, crashes) as path, nc.open(path) as store:
        for name, weights in ("unweighted", None), ("by severity", table["UPS"].to_numpy(float)):
            found = []
            for seed in range(N_CITY_SETS):
                days = np.random.default_rng(seed).permutation(
                    table["DATA_HORA"].astype(str).tolist()
                )
                given: dict[str, Any] = {"sample_weight": weights, "time": days}
                model = nc.DBSCAN(100, 5, eps_time="7d").fit(store, **given)
                test = nc.significance(store, model, N_REPLICATES, seed)
                scan = nc.Scan(n_simulations=N_REPLICATES, random_state=seed).fit(store, **given)
                found.append((test.significant.any(), scan.labels_.max() >= 0))
            row(name, *(f"{each:.0%}" for each in np.mean(found, axis=0)))


def _scans(data: Path) -> Iterator[tuple[str, nc.Network, Any, dict[str, Any]]]:
    network, random = town(), np.random.default_rng(0)
    days, is_case = np.floor(365 * random.beta(2, 2, N_POINTS)), random.random(N_POINTS) < 0.3
    for null, given in {
        "by length": {},
        "on junctions": {},
        "cases": {"cases": is_case},
        "time": {"time": days},
    }.items():
        yield null, network, nc.Points.on_edges(*_places(network, (null,), random)[:2]), given
    network = nc.read_network(data / "osm/poa_osm.pbf", network_type="drive")
    for name, time in ("Porto Alegre", None), ("Porto Alegre in time", "DATA_HORA"):
        yield name, network, data / "poa/crashes-2016.csv.gz", {"time": time}


def tails(data: Path) -> None:
    """Each run of 199 replicates gives p-values to all the others, which are data with no cause."""
    heading("False alarms with a Gumbel tail", *(f"at {level:.2%}" for level in TAIL_LEVELS))
    for name, network, points, given in _scans(data):
        with built(network, points) as path, nc.open(path) as store:
            maxima = nc.Scan(n_simulations=N_FOR_TAILS, n_jobs=-1).fit(store, **given).maxima_
        runs = np.arange(N_FOR_TAILS - N_FOR_TAILS % 199).reshape(-1, 199)
        found = np.array(
            [monte_carlo.with_gumbel_tail(np.delete(maxima, run), maxima[run]) for run in runs]
        )
        row(name, *(f"{np.mean(found <= level):.3%}" for level in TAIL_LEVELS))


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore", nc.NetclustWarning)
    for each in NULLS:  # so that the workers find the kernels compiled
        alarms((each,), 0)
    with ProcessPoolExecutor() as workers:
        calibration(workers)
        power(workers)
    city(folder)
    tails(folder)
