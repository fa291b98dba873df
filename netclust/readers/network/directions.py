"""Finding the pairs of edges that are the two directions of one street.

An edge runs from its node u to its node v, and its *curve* is its vertices. It is *forward* if u
has the lower number.

An edge's *weight* is the cost of travelling it, which may be its length, a time or any other
amount. If a network has a column "length", its weights come from that, so opposite edges that
differ in weight are taken for two different streets.
"""

import numpy as np
import pandas as pd

from netclust.model.network import Network
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Two weights are the same if they agree to about this many significant digits.
_DIGITS = 9


def streets(network: Network, *, directed: bool) -> Ints:
    """Number the edges so that only the two directions of a street share a number.

    The result has a number for each edge. `directed` says that the source lists each direction of a
    two-way street as an edge of its own.

    Opposite edges pair off if they follow the same curve or, with no curves, weigh the same. A
    directed source with neither curves nor lengths has only costs, which may differ between a
    street's two directions. There the remaining edges pair off too, the cheapest with the cheapest.
    """
    u, v = network.u, network.v
    # Two opposite edges have the same lower node, the same higher node and the same `likeness`.
    nodes: list[Array] = [np.minimum(u, v), np.maximum(u, v)]
    likeness = _rounded(network.weight) if network.curves is None else _shapes(network)
    is_forward = u < v
    if directed:
        # A loop has no direction, but such a source lists a two-way loop twice. So like loops at a
        # node count as forward and backward in turn, which lets them pair off.
        loops = np.flatnonzero(u == v)
        is_forward[loops] = _ranks([u[loops], likeness[loops]]) % 2 == 0

    street = np.arange(network.n_edges)
    unpaired = _pair_off(street, np.arange(network.n_edges), [*nodes, likeness], is_forward)
    has_lengths = network.columns is not None and "length" in network.columns
    if directed and network.curves is None and not has_lengths:
        cheapest_first = unpaired[np.argsort(network.weight[unpaired], kind="stable")]
        _pair_off(street, cheapest_first, nodes, is_forward)
    return street


def _pair_off(street: Ints, edges: Ints, keys: list[Array], is_forward: Flags) -> Ints:
    """Among `edges` with equal keys, pair the nth forward one with the nth backward one.

    Each of the `keys`, like `is_forward`, has a value for every edge of the network. `street` is
    changed in place: both edges of a pair get the number of the one that is earlier in `edges`.
    Return the edges that found no partner.
    """
    keys = [key[edges] for key in keys]
    nth = _ranks([*keys, is_forward[edges]])
    # Edges with the same keys and the same rank form a group: one edge, or one each way.
    table = pd.DataFrame(dict(enumerate([*keys, nth])))
    pair = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
    _, first, sizes = np.unique(pair, return_index=True, return_counts=True)
    street[edges] = edges[first[pair]]
    return np.asarray(edges[sizes[pair] == 1])


def _ranks(keys: list[Array]) -> Ints:
    """Return, for each row, how many earlier rows have the same keys."""
    table = pd.DataFrame(dict(enumerate(keys)))
    return np.asarray(table.groupby(list(table), sort=False, dropna=False).cumcount())


def _rounded(values: Floats) -> Array:
    """Round to about `_DIGITS`, as a length summed from the other end may differ in its last."""
    # Rounding the mantissa, which is from 0.5 to 1 in size, keeps as many digits in a small value
    # as in a large one.
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(mantissa.round(_DIGITS), exponent))


def _shapes(network: Network) -> Array:
    """Return a hash of each edge's vertices that is the same in either direction."""
    curves = network.lines()
    # Adding zero turns a negative zero into the usual one.
    x, y = (pd.util.hash_array(axis + 0.0) for axis in curves.vertices.T)
    # The factor 3 makes (x, y) hash differently from (y, x). Each edge then sums its vertices'
    # hashes, which takes no account of their order.
    of_vertex = pd.util.hash_array(3 * x + y)
    return np.asarray(np.add.reduceat(of_vertex, curves.starts[:-1]))
