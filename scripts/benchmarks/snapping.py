"""Snap 200,000 points to Malta's roads, beside osmnx.nearest_edges on the same edges.

    python scripts/benchmarks/snapping.py DATA_FOLDER

Both times include building the index. Ours also include the conversion from degrees, the offsets
and the review; osmnx is handed a graph and points that are already projected.
"""

import argparse
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import osmnx as ox
import shapely
from timing import best_time

import netclust as nc
from netclust.building.placing import Placer
from netclust.building.snapping import SegmentIndex
from netclust.model import geodesy
from netclust.model.points import Placement

UTM = "EPSG:32633"


def projected_graph(network: nc.Network) -> Any:
    lines = network.lines()
    vertices = geodesy.transform(lines.vertices, network.crs, UTM)
    graph = nx.MultiGraph(crs=UTM)
    for edge, course in enumerate(np.split(vertices, lines.starts[1:-1])):
        u, v = int(network.u[edge]), int(network.v[edge])
        graph.add_node(u, x=course[0, 0], y=course[0, 1])
        graph.add_node(v, x=course[-1, 0], y=course[-1, 1])
        graph.add_edge(u, v, geometry=shapely.LineString(course))
    return graph


def place(network: nc.Network, points: nc.Points) -> Placement:
    placer = Placer(network, np.inf, snap_to="nearest")  # as osmnx does
    placement = placer.place(points)
    with warnings.catch_warnings(action="ignore", category=nc.NetclustWarning):
        placer.review()
    return placement


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--points", type=int, default=200_000)
    arguments = parser.parse_args()

    network = nc.read_network(arguments.data / "osm" / "malta-latest.osm.pbf", network_type="all")
    graph = projected_graph(network)
    vertices = geodesy.transform(network.lines().vertices, network.crs, UTM)
    random = np.random.default_rng(0)
    print("| Points | netclust | osmnx | Ratio | Largest difference in distance |")
    print("|---|---|---|---|---|")
    for spread in (30, 300):
        xy = random.choice(vertices, arguments.points)
        xy += random.normal(0, spread, xy.shape)
        points = nc.Points(xy=geodesy.transform(xy, UTM, network.crs), crs=network.crs)
        ours, placement = best_time(5, place, network, points)
        theirs, (_, distance) = best_time(
            2, lambda x, y: ox.distance.nearest_edges(graph, x, y, return_dist=True), *xy.T
        )
        # UTM shrinks lengths here by 0.04%.
        np.testing.assert_allclose(placement.snap_distance, distance, rtol=5e-4, atol=0.01)
        difference = np.abs(placement.snap_distance - distance).max()
        print(
            f"| {len(xy):,}, scattered {spread} m about the roads | {ours:.2f} s | {theirs:.1f} s "
            f"| {theirs / ours:.0f} | {difference:.2f} m |"
        )

    tracemalloc.start()
    index = SegmentIndex(network)
    held, peak = tracemalloc.get_traced_memory()
    segments = len(index._tree.segments)
    print(
        f"\nThe index of {segments:,} segments holds {held / segments:.0f} bytes for each, "
        f"and {peak / segments:.0f} at its peak."
    )


if __name__ == "__main__":
    main()
