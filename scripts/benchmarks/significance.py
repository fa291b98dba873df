"""False alarms and power of --test and the scan, their speed, and the scan beside SaTScan."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from timing import best_time
from workloads import built, data_folder, heading, row

import netclust as nc
from netclust_storage.compiling import Floats, Ints

N_SETS, N_PLANTED_SETS, N_POINTS, SIDE = 400, 50, 200, 8
# The fewest that allow 5%. More would add power, but change no rate of false alarms.
N_REPLICATES = 19
NULLS = (
    *("uniform", "on junctions", "near junctions", "weights", "stacks", "exposure", "strata"),
    *("area", "cases", "population", "controls"),
)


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


def draw(network: nc.Network, null: str, random: np.random.Generator) -> tuple[Ints, Floats]:
    weight = network.weight
    if "junctions" in null:
        ends = np.column_stack([network.u, network.v]).ravel()
        degree = np.bincount(ends)[ends]
        odds = (degree > 2) / degree
        end = random.choice(len(ends), N_POINTS, p=odds / odds.sum())
        gap = np.abs(random.normal(0, 1.5, N_POINTS)) * (null == "near junctions")
        return end >> 1, np.where(end & 1, weight[end >> 1] - gap, gap)
    assert network.columns is not None
    odds = weight * (network.columns["traffic"].to_numpy() if null in NULLS[5:7] else 1)
    if null == "area":  # beyond it the points are much denser
        odds = weight * np.where(network.u // SIDE > 5, 3, 1)
    edge = random.choice(len(weight), N_POINTS, p=odds / odds.sum())
    offset = random.random(N_POINTS) * weight[edge]
    copies = random.geometric(0.6, N_POINTS) if null == "stacks" else 1
    return np.repeat(edge, copies), np.repeat(offset, copies)


def alarms(null: str, seed: int, planted: int = 0) -> tuple[bool, bool]:
    """Whether each method finds a cluster; or, if a hot spot is planted, finds that."""
    network, random = town(), np.random.default_rng([seed, NULLS.index(null)])
    edge, offset = draw(network, null, random)
    home = random.integers(network.n_edges)
    edge[:planted], offset[:planted] = home, random.random(planted) * network.weight[home]
    people = random.integers(5, 50, len(edge))
    ill = random.binomial(people, 0.04)
    is_case = (random.random(len(edge)) < 0.3) | (np.arange(len(edge)) < planted)
    choices: dict[str, tuple[Any, dict[str, Any]]] = {
        "weights": (random.choice([1, 5, 13], len(edge), p=[0.7, 0.25, 0.05]), {}),
        "exposure": (None, {"exposure": "traffic"}),
        "strata": (None, {"strata": "highway"}),
        "area": (None, {"area": shapely.box(-50, -50, 800, 450)}),
        "cases": (is_case, {"cases": is_case}),
        "population": (ill, {"population": people}),
        "controls": (ill, {"controls": people - ill}),
    }
    weights, options = choices.get(null, (None, {}))
    stacks = null == "stacks"
    points = nc.Points.on_edges(edge, offset)
    with built(network, points, order="hilbert") as path, nc.open(path) as store:
        eps = 30 if planted else 90 if "junctions" in null else 55
        model = nc.DBSCAN(eps, 4).fit(store, sample_weight=weights)
        test = nc.significance(store, model, N_REPLICATES, keep_stacks=stacks, **options)
        scan = nc.Scan(n_simulations=N_REPLICATES, keep_stacks=stacks)
        scan.fit(store, sample_weight=weights, **options)
    found = np.append(test.significant, False)[model.labels_], scan.labels_ >= 0
    by_test, by_scan = (e[:planted].mean() > 0.5 if planted else e.any() for e in found)
    return bool(by_test), bool(by_scan)


def calibration() -> None:
    for null in "uniform", "cases":  # so that the workers find the kernels compiled
        alarms(null, 0)
    with ProcessPoolExecutor() as pool:

        def rates(null: str, count: int, planted: int = 0) -> list[str]:
            found = pool.map(alarms, [null] * count, range(count), [planted] * count, chunksize=25)
            return [f"{rate:.1%}" for rate in np.mean(list(found), axis=0)]

        heading(f"False alarms in {N_SETS} data sets", "DBSCAN with --test", "Scan")
        for null in NULLS:
            row(null, *rates(null, N_SETS))
        heading(f"Power in {N_PLANTED_SETS} data sets", "DBSCAN with --test", "Scan")
        for null, planted in ("uniform", 8), ("uniform", 12), ("uniform", 20), ("cases", 12):
            row(f"{null}, {planted} on one block", *rates(null, N_PLANTED_SETS, planted))


def satscan(data: Path) -> None:
    xy, cases, people = (
        np.loadtxt(data / f"satscan-ny/satscan_ny_{name}.txt")
        for name in ("coords", "cases", "pop")
    )
    u, v = np.triu_indices(len(xy), 1)
    network = nc.Network.from_edges(u, v, np.hypot(*(xy[u, 1:] - xy[v, 1:]).T))
    others = np.arange(len(xy) - 1)
    points = nc.Points.on_edges(np.append(0, others), np.append(0, network.weight[others]))
    counts = np.bincount(cases[:, 0].astype(int) - 1, cases[:, 1], len(xy))
    heading("max_share", "Log likelihood ratios", "SaTScan 9.6")
    with built(network, points) as path, nc.open(path) as store:
        for share, theirs in (0.5, "14.083511, 9.019716"), (0.1, "11.577255, 9.019716"):
            scan = nc.Scan(max_share=share).fit(store, None, counts, people[:, 2])
            ratios = scan.clusters_["log_likelihood_ratio"][:2]
            row(share, ", ".join(f"{ratio:.6f}" for ratio in ratios), theirs)


def least_cpu(work: Callable[..., object], *arguments: object) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def speed(data: Path) -> None:
    network = nc.read_network(data / "osm/poa_osm.pbf", network_type="walk")
    with built(network, data / "poa/crashes-2016.csv.gz") as path, nc.open(path) as store:
        heading("Porto Alegre", "Fit, CPU", "Replicate, CPU", "Ratio", "999 on two threads")
        for model in nc.DBSCAN(30, 10), nc.DBSCAN(100, 20), nc.DBSCAN(200), nc.EpsilonLink(50):
            fit = least_cpu(model.fit, store)
            few, many = (least_cpu(nc.significance, store, model, count) for count in (19, 119))
            each = (many - few) / 100
            whole, _ = best_time(1, nc.significance, store, model, n_jobs=2)
            row(
                model,
                f"{fit * 1e3:.1f} ms",
                f"{each * 1e3:.1f} ms",
                f"{each / fit:.2f}",
                f"{whole:.1f} s",
            )
        heading("Scan of Porto Alegre", "999 on two threads", "Significant")
        for name, radius, cases in (
            ("defaults", None, None),
            ("max_radius 500 m", 500, None),
            ("serious injuries among all", None, "FERIDOS_GR"),
        ):
            whole, scan = best_time(1, nc.Scan(radius, n_jobs=2).fit, store, cases=cases)
            row(name, f"{whole:.1f} s", scan.labels_.max() + 1)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore", nc.NetclustWarning)
    satscan(folder)
    speed(folder)
    calibration()
