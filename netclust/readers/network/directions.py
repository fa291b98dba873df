"""Which edges are the two directions of one street."""

import numpy as np
import pandas as pd

from netclust.model.network import Network
from netclust_storage.compiling import Array, Flags, Floats, Ints


def streets(network: Network, *, directed: bool) -> Ints:
    """Number the edges so that only the two directions of a street share a number.

    Opposite edges pair off if they follow the same curve or, with no curves, weigh the same.
    In a `directed` source that has no lengths either, the rest pair off whatever they weigh.
    """
    u, v = network.u, network.v
    street = np.arange(network.n_edges)
    keys: list[Array] = [np.minimum(u, v), np.maximum(u, v)]
    forward = u < v
    # A loop has no direction, but a directed source lists a two-way loop twice.
    loops = np.flatnonzero(u == v) if directed else street[:0]
    likeness = _rounded(network.weight) if network.curves is None else _shapes(network)
    forward[loops] = _ranks([u[loops], likeness[loops]]) % 2 == 0

    alone = _pair_off(street, street.copy(), [*keys, likeness], forward)
    has_lengths = network.columns is not None and "length" in network.columns
    if directed and network.curves is None and not has_lengths:
        _pair_off(street, alone[np.argsort(network.weight[alone], kind="stable")], keys, forward)
    return street


def _pair_off(street: Ints, edges: Ints, keys: list[Array], forward: Flags) -> Ints:
    """Match the nth forward edge of each key with its nth backward one. Return those left."""
    keys = [key[edges] for key in keys]
    table = pd.DataFrame(dict(enumerate([*keys, _ranks([*keys, forward[edges]])])))
    pair = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
    _, first, sizes = np.unique(pair, return_index=True, return_counts=True)
    street[edges] = edges[first[pair]]
    return np.asarray(edges[sizes[pair] == 1])


def _ranks(keys: list[Array]) -> Ints:
    """How many earlier rows have the same keys."""
    table = pd.DataFrame(dict(enumerate(keys)))
    return np.asarray(table.groupby(list(table), sort=False, dropna=False).cumcount())


def _rounded(values: Floats) -> Array:
    """A length summed from the other end may differ in its last digits."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(mantissa.round(9), exponent))


def _shapes(network: Network) -> Array:
    """A hash of each edge's vertices that is the same in either direction."""
    curves = network.lines()
    # Adding zero turns a negative zero into the usual one.
    x, y = (pd.util.hash_array(axis + 0.0) for axis in curves.vertices.T)
    return np.asarray(np.add.reduceat(pd.util.hash_array(3 * x + y), curves.starts[:-1]))
