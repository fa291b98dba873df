"""Networks to run experiments on.

A *grid*, which is an experiment's TOML file, names a network by its file, as "synthetic:NODES", or
by the short name of a well-known one.
Points are generated only on its largest connected component, as in Yiu and Mamoulis, "Clustering
Objects on a Spatial Network".
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.errors import ParameterError
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.provenance import Provenance
from netclust.readers.network import read_network
from netclust_storage.compiling import Flags

# The side of a block of a synthetic network, in its unit of length. It is a city's, in metres.
_BLOCK = 100.0
# How far a node strays from its place on the lattice, in blocks. Under a half keeps their order.
_JITTER = 0.35
# The chance that a node has its street to the west, and likewise to the south. Twice this is the
# number of edges a node.
_STREET_CHANCE = 0.625


class _WellKnown(NamedTuple):
    """A published road network."""

    #: The pattern of its file's name.
    file: str
    #: Its size, for the synthetic network that can stand in.
    n_nodes: int


# The roads of Oldenburg, of San Joaquin County and of Maine.
_KNOWN = {
    "OL": _WellKnown("OL.cedge", 6105),
    "TG": _WellKnown("TG.cedge", 18_263),
    "ME": _WellKnown("*.ME.gr*", 187_315),
}


def synthetic_network(n_nodes: int, *, random_state: checks.Seed = None) -> Network:
    """Make a connected, planar street plan: a bent grid of 100-unit blocks, less some streets.

    Like real road networks it has about 1.25 edges a node, and many dead ends.

    Examples
    --------
    >>> nc.synthetic_network(1000, random_state=0).n_nodes
    1000
    """
    n_nodes = checks.whole_number("n_nodes", n_nodes, least=2)
    checks.within_limit("edges", 2 * n_nodes)  # each node adds two edges at most
    random = checks.generator(random_state)
    # The nodes fill, row by row, the smallest square that holds them all.
    side = math.isqrt(n_nodes - 1) + 1
    nodes = np.arange(n_nodes, dtype=np.int32)
    row, column = np.divmod(nodes, side)
    jitter = random.uniform(-_JITTER, _JITTER, (n_nodes, 2))
    xy = _BLOCK * (np.column_stack([column, row]) + jitter)
    # A node keeps its street to the west if its draw is low, and to the south if it is high. The
    # two ranges overlap, so it keeps at least one, which connects them all. In the first row or
    # column, a node always keeps the only such street that it has.
    draw = random.random(n_nodes)
    west = nodes[(column > 0) & ((draw < _STREET_CHANCE) | (row == 0))]
    south = nodes[(row > 0) & ((draw > 1 - _STREET_CHANCE) | (column == 0))]
    # `west` and `south` are the nodes that keep those streets. Each edge joins such a node `v` to
    # its neighbour `u`, which is one place or one row earlier.
    u = np.concatenate([west - 1, south - side])
    v = np.concatenate([west, south])
    weight = np.hypot(xy[u, 0] - xy[v, 0], xy[u, 1] - xy[v, 1])
    return Network(u, v, weight, n_nodes, xy=xy, source=f"a synthetic network of {n_nodes:,} nodes")


def locate(name: str, beside: Path, data: Path | None) -> tuple[str, Path | int]:
    """Return what to call a network of a grid, and its file or its number of synthetic nodes.

    A file is looked for `beside` the grid's own, and then in `data`. With no `data`, a well-known
    network becomes a synthetic one of its size, and is called so.
    """
    if name in _KNOWN and data is None:
        name = f"synthetic:{_KNOWN[name].n_nodes}"
    if re.fullmatch(r"synthetic:\d+", name):
        return name, int(name.split(":")[1])
    if name in _KNOWN and data is not None:
        candidates = sorted(data.rglob(_KNOWN[name].file))
    else:
        candidates = [folder / name for folder in (beside, data) if folder is not None]
    for path in candidates:
        if path.exists():
            return name, path
    wanted = _KNOWN[name].file if name in _KNOWN else "such file"
    raise ParameterError(
        f"The network {name!r} cannot be found: there is no {wanted} in {data or beside}. Give "
        f"{', '.join(_KNOWN)} with `data=`, synthetic:NODES, or a file."
    )


def read(where: Path | int, options: Mapping[str, Any]) -> Network:
    """Return the whole of a network that `locate` found. The `options` are `read_network`'s."""
    if isinstance(where, Path):
        return read_network(where, **options)
    # The seed is fixed, so that a size always names the same network. Given a network in memory,
    # `read_network` only applies the options to it.
    synthetic = synthetic_network(where, random_state=0)
    return read_network(synthetic, **options) if options else synthetic


def load(where: Path | int) -> Network:
    """Return the largest connected component of a network that `locate` found."""
    return connected_part(read(where, options={}))


def connected_part(network: Network, share: float = 1.0) -> Network:
    """Return the largest connected component, or a connected `share` of its nodes.

    Those are the first that a breadth-first search reaches from its lowest-numbered node.
    One-way streets are taken both ways. The nodes and edges are numbered afresh.
    """
    size = (network.n_nodes, network.n_nodes)
    graph = sparse.csr_array((np.ones(network.n_edges), (network.u, network.v)), shape=size)
    _, component = csgraph.connected_components(graph, directed=False)
    largest = np.bincount(component).argmax()
    start = int(np.flatnonzero(component == largest)[0])
    reached = csgraph.breadth_first_order(graph, start, directed=False, return_predecessors=False)
    kept = np.zeros(network.n_nodes, bool)
    n_kept = max(round(share * len(reached)), 2)  # a network needs an edge
    kept[reached[:n_kept]] = True
    return _induced(network, kept)


def _induced(network: Network, kept: Flags) -> Network:
    """Return the `kept` nodes, numbered afresh, with the edges that join two of them."""
    edges = np.flatnonzero(kept[network.u] & kept[network.v])
    numbers = (np.cumsum(kept) - 1).astype(np.int32)  # by old number, a kept node's new one
    directed = network.directed_weights  # each edge's weight in each direction, if they are known
    # What decides distances and shapes is kept. The source's node ids, its columns and its flags of
    # which edges points may be snapped to are dropped, since generated points need none of them.
    return replace(
        network,
        u=numbers[network.u[edges]],
        v=numbers[network.v[edges]],
        weight=network.weight[edges],
        n_nodes=int(kept.sum()),
        directed_weights=None if directed is None else directed[edges],
        node_ids=None,
        xy=None if network.xy is None else network.xy[kept],
        columns=None,
        curves=None if network.curves is None else network.curves.take(edges),
        snappable=None,
        provenance=Provenance(),  # the file's lines no longer match these edges
    )
