"""Density along streets: against fastnsa for speed, and against spatstat's values for Chicago."""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import fastnsa
import numpy as np
import pandas as pd
import shapely
import workloads
from timing import best_time

import netclust as nc

SIDE, BLOCK, POINTS, BANDWIDTH, SEGMENT = 200, 100.0, 500_000, 300.0, 10.0


def grid() -> nc.Network:
    node = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    u = np.append(node[:, :-1], node[:-1])
    v = np.append(node[:, 1:], node[1:])
    xy = BLOCK * np.column_stack(np.divmod(node.ravel(), SIDE))
    return nc.Network.from_edges(u, v, np.full(len(u), BLOCK), xy)


def as_peer(network: nc.Network) -> "fastnsa.NativeNetwork":
    ends = np.append(network.u, network.v)
    shapes = shapely.to_wkb(shapely.linestrings(network.lines().vertices.reshape(-1, 2, 2)))
    return fastnsa.NativeNetwork(
        edges=np.column_stack([network.u, network.v, network.weight]),
        offsets=np.append(0, np.bincount(ends).cumsum()).astype(np.int32),
        indices=(np.argsort(ends, kind="stable") % network.n_edges).astype(np.int32),
        wkb_blob=b"".join(shapes),
        wkb_offsets=np.cumsum([0, *map(len, shapes)]).astype(np.int32),
        crs="EPSG:3857",
    )


def speed() -> None:
    network, random = grid(), np.random.default_rng(0)
    edge, offset = random.integers(network.n_edges, size=POINTS), random.random(POINTS) * BLOCK
    streets = as_peer(network)
    events = fastnsa.NativePointSet.from_mapped(streets, edge.astype(np.int32), offset)
    theirs, peer = best_time(
        1,
        fastnsa.network_kde,
        network=streets,
        points=events,
        bandwidth=BANDWIDTH,
        lixel_length=SEGMENT,
    )
    workloads.heading("Kernel", "Seconds", "fastnsa ÷ netclust", "Greatest difference")
    workloads.row("fastnsa, epanechnikov", f"{theirs:.2f}", "", "")
    with workloads.built(network, nc.Points.on_edges(edge, offset)) as path:
        for kernel in "epanechnikov", "quartic", "heat":
            ours, found = best_time(
                3, nc.density, path, BANDWIDTH, kernel=kernel, segment_length=SEGMENT
            )
            compared = ["", ""]
            if kernel == "epanechnikov":
                # fastnsa leaves out the factor that makes the kernel integrate to 1.
                values = peer.density[np.lexsort((peer.offsets_n1, peer.edge_ids))]
                values *= 0.75 / BANDWIDTH
                gap = np.abs(found.segments()["density"] / values - 1).max()
                compared = [f"{theirs / ours:.1f}", f"{gap:.0e}"]
            workloads.row(kernel, f"{ours:.2f}", *compared)


def chicago(folder: str) -> None:
    edges, points, theirs = (
        pd.read_csv(f"{folder}/{name}.csv") for name in ("edges", "points", "density_at_points")
    )
    edge = points["edge"].to_numpy() - 1
    offset = points["fraction"].to_numpy() * edges["length"].to_numpy()[edge]
    network = nc.Network.from_edges(edges["u"], edges["v"], edges["length"])
    with workloads.built(network, nc.Points.on_edges(edge, offset)) as path:
        found = nc.density(path, bandwidth=100)
        gaps = np.abs(found.at_points / theirs["heat_sd100"] - 1)
        workloads.heading("Crimes", "Integral", "Median difference from spatstat", "Greatest")
        integral = found.segments()["smoothed"].sum()
        workloads.row(len(edge), f"{integral:.6f}", f"{gaps.median():.2%}", f"{gaps.max():.2%}")


if __name__ == "__main__":
    chicago(str(workloads.data_folder(__doc__) / "chicago" / "spatstat"))
    speed()
