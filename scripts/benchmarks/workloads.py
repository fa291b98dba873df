"""The generated workloads that the network benchmarks share, and their in-memory graphs."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

import netclust as nc
from netclust.experiments import networks
from netclust_storage.compiling import Floats, Ints


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="see datasets/README.md")
    folder: Path = parser.parse_args().data
    return folder


def load(name: str, data: Path) -> nc.Network:
    return networks.load(networks.locate(name, data, data)[1])


def california(data: Path) -> tuple[nc.Network, nc.Points]:
    """Its highways and 87,635 real places, crowded in the cities. A unit is about a metre."""
    edges = pd.read_csv(data / "cal" / "cal.cedge", sep=" ", names=["edge", "u", "v", "length"])
    places = pd.read_csv(data / "cal" / "poi_e.csv").merge(
        edges, left_on=["startnode", "endnode"], right_on=["u", "v"], validate="many_to_one"
    )
    offsets = np.minimum(places["distancefromstart"], places["length"])  # one is rounded past it
    scale = 1e5  # from degrees, which a peer that rounds lengths would flatten
    network = nc.Network.from_edges(edges["u"], edges["v"], edges["length"] * scale)
    return network, nc.Points.on_edges(places["edge"], offsets * scale)


@contextmanager
def built(network: nc.Network, points: Any, **options: Any) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield nc.build(Path(folder) / "store.ncs", network, points, **options).path


def fit(model: Any, path: Path, buffer: str = "64MiB") -> Any:
    """From a cold buffer, to labels and the linkage if there is one."""
    with nc.open(path, buffer) as store:
        model.fit(store)
    getattr(model, "linkage_", None)
    return model


def points_as_nodes(network: nc.Network, edge: Ints, offset: Floats) -> tuple[Any, Ints]:
    """A symmetric sparse graph in which every point is a node, and the node of each row.

    Points are numbered along their edges, which is the order kindest to SciPy.
    """
    order = np.lexsort((offset, edge))
    edge, offset = edge[order], offset[order]
    nodes = network.n_nodes + np.arange(len(edge))
    is_first = np.append(True, edge[1:] != edge[:-1])
    is_last = np.append(is_first[1:], True)
    bare = np.setdiff1d(np.arange(network.n_edges), edge)
    before = np.where(is_first, network.u[edge], nodes - 1)
    gaps = np.where(is_first, offset, offset - np.roll(offset, 1))
    a = np.concatenate([network.u[bare], before, nodes[is_last]])
    b = np.concatenate([network.v[bare], nodes, network.v[edge[is_last]]])
    lengths = np.concatenate([network.weight[bare], gaps, (network.weight[edge] - offset)[is_last]])
    # A sparse matrix would add parallel edges up, so keep the shortest of each pair.
    shortest = np.argsort(lengths)
    pairs = np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)
    kept = shortest[np.unique(pairs[shortest], return_index=True)[1]]
    kept = kept[a[kept] != b[kept]]
    ends = np.array([np.append(a[kept], b[kept]), np.append(b[kept], a[kept])], np.int32)
    size = network.n_nodes + len(edge)
    graph = sparse.csr_array((np.tile(lengths[kept], 2), tuple(ends)), shape=(size, size))
    return graph, nodes[np.argsort(order)]


def distance_matrix(network: nc.Network, edge: Ints, offset: Floats) -> Floats:
    graph, nodes = points_as_nodes(network, edge, offset)
    matrix = np.empty((len(nodes), len(nodes)))
    for start in range(0, len(nodes), 500):
        block = slice(start, start + 500)
        matrix[block] = csgraph.dijkstra(graph, indices=nodes[block])[:, nodes]
    return matrix


def positions(points: nc.Points) -> tuple[Ints, Floats]:
    assert points.edge is not None
    assert points.offset is not None
    return points.edge, points.offset


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
