"""The speed of --test and the scan, and the scan beside SaTScan."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import best_time
from workloads import built, data_folder, heading, row

import netclust as nc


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
