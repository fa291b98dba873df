"""From an OpenStreetMap extract to a store, against osmnx on the same roads.

    python scripts/benchmarks/loading.py DATA

DATA holds osm/malta-latest.osm.pbf. osmnx reads no PBF and filters no XML, so it is given an XML
file of exactly the ways that netclust takes, written beforehand and not timed.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import osmium
import osmnx

import netclust as nc
from netclust.readers.network.travel import osm_access


def write_roads(extract: Path, xml: Path) -> None:
    ways: Any = osmium.FileProcessor(extract, osmium.osm.WAY)
    with osmium.BackReferenceWriter(xml, extract) as writer:
        for way in ways:
            if osm_access.admits("walk", way.tags):
                writer.add_way(way)


def with_osmnx(xml: Path) -> Any:
    graph = osmnx.graph_from_xml(xml, retain_all=True)
    return osmnx.convert.to_undirected(osmnx.project_graph(graph))


def best(work: Callable[[], Any], runs: int) -> tuple[float, Any]:
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def largest_difference(network: nc.Network, graph: Any) -> float:
    """Between the two tools' distances from one central node, relative to the distance."""
    assert network.node_ids is not None
    ours = nx.MultiGraph()
    ids = network.node_ids
    ours.add_weighted_edges_from(zip(ids[network.u], ids[network.v], network.weight, strict=True))
    start = max(set(ours) & max(nx.connected_components(graph), key=len), key=graph.degree)
    found = nx.single_source_dijkstra_path_length(ours, start)
    expected = nx.single_source_dijkstra_path_length(graph, start, weight="length")
    shared = (node for node in expected if node in ours and node != start)
    return float(max(abs(found[node] / expected[node] - 1) for node in shared))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    extract = parser.parse_args().data / "osm" / "malta-latest.osm.pbf"
    with tempfile.TemporaryDirectory() as folder:
        xml, store = Path(folder, "roads.osm"), Path(folder, "malta.ncs")
        write_roads(extract, xml)

        def to_store(source: Path) -> object:
            return nc.build(store, nc.read_network(source), None, overwrite=True)

        reading = best(lambda: nc.read_network(extract), 3)[0]
        times = {
            "netclust: PBF to a network": reading,
            "netclust: PBF to a store": best(lambda: to_store(extract), 4)[0],
            "netclust: XML to a store": best(lambda: to_store(xml), 3)[0],
        }
        peer, graph = best(lambda: with_osmnx(xml), 1)
    times["osmnx: XML to a projected, undirected graph"] = peer

    network = nc.read_network(extract, ignore_barriers=True)  # as osmnx does
    difference = largest_difference(network, graph)
    # osmnx measures on a sphere and netclust on the ellipsoid, which differ by up to 0.6%.
    if difference > 0.006:
        raise SystemExit(f"The distances disagree by {difference:.2%}.")
    print(f"Malta on foot: {network.n_edges:,} edges; distances agree within {difference:.2%}.\n")
    print("| Work | Time | Times faster than osmnx |\n|---|---|---|")
    for work, seconds in times.items():
        print(f"| {work} | {seconds:.2f} s | {peer / seconds:.0f} |")


if __name__ == "__main__":
    main()
