"""Ordinary inputs that could be far slower or larger than the best case, each with its target.

    python scripts/benchmarks/cliffs.py DATA_FOLDER [ROW ...]

Times are CPU seconds, summed over threads, and the least of a few warm runs. With no row named it
runs all but hdbscan-memory, which needs Linux, 4 GB of disk and about ten minutes.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scale
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score
from workloads import built, heading, load, row

import netclust as nc
from netclust.experiments.measuring import peak_memory
from netclust_storage.compiling import Floats

#: The input, what was measured, and the target.
Figures = Iterator[tuple[str, str, str]]
Placed = tuple[nc.Network, nc.Points]


def cpu_times(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """By turns, so that all see the machine in the same state."""
    least = [np.inf] * len(works)
    for _ in range(repeats):
        for number, work in enumerate(works):
            start = time.process_time()
            work()
            least[number] = min(least[number], time.process_time() - start)
    return least


def growth(*works: Callable[[], Any], repeats: int = 3) -> str:
    works[0]()
    before, after = cpu_times(repeats, *works)
    return f"{after / before:.1f} times ({before:.3g} s, {after:.3g} s)"


@contextmanager
def opened(*inputs: Placed) -> Iterator[list[nc.Store]]:
    with ExitStack() as stack:
        paths = [stack.enter_context(built(*placed)) for placed in inputs]
        yield [stack.enter_context(nc.open(path)) for path in paths]


def towns(count: int) -> Floats:
    """Fifty blobs of unequal spread, and a tenth of the points scattered between them."""
    random = np.random.default_rng(0)
    centres, spreads = random.uniform(0, 50_000, (50, 2)), random.uniform(100, 1500, (50, 1))
    town = random.integers(50, size=count)
    xy = centres[town] + spreads[town] * random.normal(size=(count, 2))
    xy[::10] = random.uniform(0, 50_000, xy[::10].shape)
    return xy


def scattered(network: nc.Network, count: int, piled: int = 0) -> Placed:
    """Points on edges at random, of which the first `piled` are at one place."""
    random = np.random.default_rng(0)
    edge, share = random.integers(network.n_edges, size=count), random.random(count)
    edge[:piled], share[:piled] = edge[0], share[0]
    return network, nc.Points.on_edges(edge, share * network.weight[edge])


def planted(n_points: int) -> Placed:
    network = nc.synthetic_network(n_points // 5, random_state=0)
    return network, nc.generate_points(network, n_points, random_state=0)[0]


def hdbscan_array(_: Path) -> Figures:
    import fast_hdbscan  # type: ignore[import-not-found, import-untyped, unused-ignore]

    for count, size, repeats in (50_000, 5, 5), (50_000, 50, 3), (1_000_000, 15, 1):
        # Its min_samples leaves the point itself out.
        ours, theirs = (
            nc.HDBSCAN(size),
            fast_hdbscan.HDBSCAN(min_cluster_size=size, min_samples=size - 1),
        )
        for model in ours, theirs:
            model.fit(towns(5000))
        xy = towns(count)
        own, peer = cpu_times(repeats, partial(ours.fit, xy), partial(theirs.fit, xy))
        agreed = adjusted_rand_score(ours.labels_, theirs.labels_)
        yield (
            f"HDBSCAN({size}), {count:,} points, against fast_hdbscan",
            f"{peer / own:.1f} times faster ({own:.3g} s, {peer:.3g} s); ARI {agreed:.3f}",
            "1 or more",
        )


def dbscan_array(_: Path) -> Figures:
    random = np.random.default_rng(0)
    inputs = {
        "200,000 points in a 3 km square": random.uniform(0, 3000, (200_000, 2)),
        "50,000 rows at 10 addresses": random.uniform(0, 3000, (10, 2))[np.arange(50_000) % 10],
    }
    for name, xy in inputs.items():
        ours, theirs = nc.DBSCAN(100).fit(xy[:5000]), cluster.DBSCAN(100)
        with peak_memory() as peak:
            ours.fit(xy)
        own, peer = *cpu_times(3, partial(ours.fit, xy)), *cpu_times(1, partial(theirs.fit, xy))
        assert np.array_equal(ours.core_sample_indices_, theirs.core_sample_indices_)
        memory = f"; {peak[0] / 1e6:.0f} MB" if peak else ""
        yield (
            f"DBSCAN(100), {name}, against scikit-learn",
            f"{peer / own:.0f} times faster ({own:.3g} s, {peer:.3g} s){memory}",
            "5 or more; under 100 MB",
        )


def coincident(_: Path) -> Figures:
    sizes = 20_000, 200_000
    arrays = [towns(count) for count in sizes]
    for xy in arrays:
        xy[: len(xy) // 4] = xy[1]
    networks = [nc.synthetic_network(count // 5, random_state=0) for count in sizes]
    placed = (scattered(*pair, pair[1] // 4) for pair in zip(networks, sizes, strict=True))
    with opened(*placed) as stores:
        for kind, inputs in ("an array", arrays), ("a store", stores):
            for name, work in ("suggest", nc.suggest), ("C(Z)", nc.CZ(10).fit):
                figure = growth(*(partial(work, X) for X in inputs))
                yield f"{name} of {kind}, a quarter at one place, 10 times the rows", figure, "15"


def hub(count: int) -> Placed:
    lengths = np.random.default_rng(1).uniform(50, 150, count)
    star = nc.Network.from_edges(np.zeros(count, int), np.arange(1, count + 1), lengths)
    return scattered(star, count)


def roads(count: int, zero_share: float = 0) -> Placed:
    network = nc.synthetic_network(count, random_state=0)
    is_zero = np.random.default_rng(1).random(network.n_edges) < zero_share
    weights = np.where(is_zero, 0, network.weight * (100 / network.weight.mean()))
    return scattered(nc.Network.from_edges(network.u, network.v, weights), count)


def dbscan_network(_: Path) -> Figures:
    sizes = 3000, 30_000
    shapes: dict[str, tuple[Callable[[int], Placed], list[Callable[[int], nc.DBSCAN]]]] = {
        "a hub of 30,000 edges": (hub, [lambda _: nc.DBSCAN(60), lambda _: nc.DBSCAN(60, 50)]),
        "nine weights in ten zero": (
            partial(roads, zero_share=0.9),
            [lambda _: nc.DBSCAN(30), lambda count: nc.DBSCAN(30, count // 10)],
        ),
        "a huge ε": (
            roads,
            [lambda count: nc.DBSCAN(1e9, count + 1), lambda count: nc.DBSCAN(1e9, count // 2)],
        ),
    }
    for name, (shape, models) in shapes.items():
        with opened(*map(shape, sizes)) as stores:
            for model in models:
                fits = (partial(model(store.n_points).fit, store) for store in stores)
                largest = model(sizes[1])
                title = f"DBSCAN({largest.eps:g}, {largest.min_samples:,}), {name}"
                yield f"{title}, against a tenth", growth(*fits), "20"


def hdbscan_size(data: Path) -> Figures:
    network = load("TG", data)
    inputs = {
        "planted": (network, nc.generate_points(network, 50_000, random_state=0)[0]),
        "scattered": scattered(network, 10_000),
    }
    with opened(*inputs.values()) as stores:
        for name, store in zip(inputs, stores, strict=True):
            figure = growth(
                *(partial(nc.HDBSCAN(size).fit, store) for size in (50, 500)), repeats=2
            )
            title = f"San Joaquin with {store.n_points:,} {name} points"
            yield f"HDBSCAN, min_cluster_size from 50 to 500, {title}", figure, "15"


def single_link(_: Path) -> Figures:
    def fit(path: Path) -> None:
        with nc.open(path) as store:  # a buffer left warm would hold most of the smaller one
            nc.SingleLink().fit(store)

    with built(*planted(10**6)) as small, built(*planted(10**7)) as large:
        figure = growth(partial(fit, small), partial(fit, large))
    yield "Single-Link from 1 to 10 million points", figure, "12"


def hdbscan_memory(_: Path) -> Figures:
    with tempfile.TemporaryDirectory() as root:
        tiny, whole = Path(root) / "tiny", Path(root) / "whole"
        for folder, n_nodes in (tiny, 2000), (whole, 10**7):
            folder.mkdir()
            scale.apart(scale.generate, folder, n_nodes)
            scale.apart(scale.build, folder)
        memory = scale.apart(scale.fit, whole, (tiny, 0), "HDBSCAN", 0, 1, False)[1]
    yield "HDBSCAN on 50 million points", f"{memory / 1e9:.1f} GB", "4.7 GB"


ROWS = {
    measure.__name__.replace("_", "-"): measure
    for measure in (
        hdbscan_array,
        dbscan_array,
        coincident,
        dbscan_network,
        hdbscan_size,
        single_link,
        hdbscan_memory,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="see datasets/README.md")
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"There is no row {min(unknown)}. Choose from {', '.join(ROWS)}.")
    warnings.simplefilter("ignore")
    heading("Input", "Measured", "Target")
    for name in arguments.rows or list(ROWS)[:-1]:
        for figures in ROWS[name](arguments.data):
            row(*figures)


if __name__ == "__main__":
    main()
