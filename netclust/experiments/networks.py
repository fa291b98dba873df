"""Networks to run experiments on."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.errors import ParameterError
from netclust.model import checks
from netclust.model.network import Network
from netclust.readers.network import read_network
from netclust_storage.compiling import Flags

_BLOCK = 100.0
# The file of each well-known network, and its nodes, for the synthetic one that can stand in.
_KNOWN = {"OL": ("OL.cedge", 6105), "TG": ("TG.cedge", 18_263), "ME": ("*.ME.gr*", 187_315)}


def synthetic_network(n_nodes: int, *, random_state: checks.Seed = None) -> Network:
    """A connected, planar street plan: a bent grid of 100-unit blocks with streets left out.

    Like real road networks it has about 1.25 edges a node, and many dead ends.

    Examples
    --------
    >>> nc.synthetic_network(1000, random_state=0).n_nodes
    1000
    """
    n_nodes = checks.whole_number("n_nodes", n_nodes, least=2)
    checks.within_limit("edges", 2 * n_nodes)
    random = checks.generator(random_state)
    side = math.isqrt(n_nodes - 1) + 1
    nodes = np.arange(n_nodes, dtype=np.int32)
    row, column = np.divmod(nodes, side)
    xy = _BLOCK * (np.column_stack([column, row]) + random.uniform(-0.35, 0.35, (n_nodes, 2)))
    # Every node keeps its street to the west or to the south, which connects them all.
    draw = random.random(n_nodes)
    west = nodes[(column > 0) & ((draw < 0.625) | (row == 0))]
    south = nodes[(row > 0) & ((draw > 0.375) | (column == 0))]
    u, v = np.concatenate([west - 1, south - side]), np.concatenate([west, south])
    weight = np.hypot(xy[u, 0] - xy[v, 0], xy[u, 1] - xy[v, 1])
    return Network(u, v, weight, n_nodes, xy=xy, source=f"a synthetic network of {n_nodes:,} nodes")


def locate(name: str, beside: Path, data: Path | None) -> tuple[str, Path | int]:
    """What to call a network of a grid, and its file or its number of synthetic nodes."""
    if name in _KNOWN and data is None:
        name = f"synthetic:{_KNOWN[name][1]}"
    if re.fullmatch(r"synthetic:\d+", name):
        return name, int(name.split(":")[1])
    if name in _KNOWN and data is not None:
        candidates = sorted(data.rglob(_KNOWN[name][0]))
    else:
        candidates = [folder / name for folder in (beside, data) if folder is not None]
    for path in candidates:
        if path.is_file():
            return name, path
    wanted = _KNOWN[name][0] if name in _KNOWN else "such file"
    raise ParameterError(
        f"The network {name!r} cannot be found: there is no {wanted} in {data or beside}. Give "
        f"{', '.join(_KNOWN)} with `data=`, synthetic:NODES, or a file."
    )


def load(where: Path | int) -> Network:
    """A located network: its largest component, as in the paper."""
    if isinstance(where, int):
        return synthetic_network(where, random_state=0)
    return connected_part(read_network(where))


def connected_part(network: Network, share: float = 1.0) -> Network:
    """The largest component, or that share of its nodes which is fewest edges from its first."""
    size = (network.n_nodes, network.n_nodes)
    graph = sparse.csr_array((np.ones(network.n_edges), (network.u, network.v)), shape=size)
    component = csgraph.connected_components(graph, directed=False)[1]
    start = int((component == np.bincount(component).argmax()).argmax())
    reached = csgraph.breadth_first_order(graph, start, directed=False, return_predecessors=False)
    kept = np.zeros(network.n_nodes, bool)
    kept[reached[: max(round(share * len(reached)), 2)]] = True
    return _induced(network, kept)


def _induced(network: Network, kept: Flags) -> Network:
    edges = np.flatnonzero(kept[network.u] & kept[network.v])
    numbers = (np.cumsum(kept) - 1).astype(np.int32)
    return replace(
        network,
        u=numbers[network.u[edges]],
        v=numbers[network.v[edges]],
        weight=network.weight[edges],
        n_nodes=int(kept.sum()),
        node_ids=None,
        xy=None if network.xy is None else network.xy[kept],
        columns=None,
        curves=None if network.curves is None else network.curves.take(edges),
        snappable=None,
    )
