"""ℓ0 samplers over the signed incidence vectors of one unweighted graph.

Edge j = u·n + v, with u < v, counts +1 at u and −1 at v, so in the sum over a set of nodes only
the edges that leave it remain. A hash sends an edge to level l with probability 2^−(l+1). A cell
holds the three counters of its level: phi = Σ x_j, iota = Σ j·x_j and tau = Σ x_j·z^j mod p. If a
single edge is left in it, that edge is iota/phi, and tau proves it.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import union_find
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Array, Flags, Ints, Record, inlined, kernel
from netclust_storage.native import check_signals, index

PRIME = 2**61 - 1
#: phi and iota wrap around, which keeps them linear.
CELL = np.dtype([("phi", "i4"), ("iota", "i8"), ("tau", "i8")])
#: What `span` returns in place of a number of edges.
UNLUCKY, NEGATIVE = -1, -2


class Powers(NamedTuple):
    """z^j, as the product of one entry of each."""

    of_u: Ints
    of_v: Ints


class Samplers(NamedTuple):
    cells: Array  # by level, node and round: an update touches few levels, but every round
    seeds: Ints  # an independent hash for each round
    powers: Powers


def levels(n_nodes: int) -> int:
    """Enough for the largest cut, of n²/4 edges, to thin out to one."""
    return (n_nodes * n_nodes // 4).bit_length() + 2


def powers(z: int, n_nodes: int) -> Powers:
    found = Powers(np.ones(n_nodes, np.int64), np.ones(n_nodes, np.int64))
    _fill_powers(found.of_u, pow(z, n_nodes, PRIME))
    _fill_powers(found.of_v, z)
    return found


@kernel
def _fill_powers(table: Ints, base: int) -> None:
    for exponent in range(1, len(table)):
        table[exponent] = _product(table[exponent - 1], base)


@inlined
def _sum(a: int, b: int) -> int:
    return a + b - PRIME if a + b >= PRIME else a + b


@inlined
def _product(a: int, b: int) -> int:
    """Modulo the prime, in halves that cannot overflow, using 2^61 ≡ 1."""
    a_high, a_low, b_high, b_low = a >> 31, a & (2**31 - 1), b >> 31, b & (2**31 - 1)
    middle = a_high * b_low + a_low * b_high
    upper = 2 * a_high * b_high + (middle >> 30) + ((middle & (2**30 - 1)) << 31)
    return _sum(upper % PRIME, a_low * b_low % PRIME)


@inlined
def _level(edge: int, seed: int, count: int) -> int:
    """The trailing zeros of the edge's SplitMix64 hash."""
    mixed = np.uint64(edge) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = index(mixed ^ (mixed >> np.uint64(31))) | (1 << (count - 1))
    # The exponent of the lowest set bit, as a float holds it.
    return (index(np.float64(bits & -bits).view(np.int64)) >> 52) - 1023


@inlined
def _count(cell: Record, phi: int, iota: int, tau: int) -> None:
    cell.phi += phi
    cell.iota += iota
    cell.tau = _sum(cell.tau, tau)


@kernel
def add_edges(samplers: Samplers, u: Ints, v: Ints, signs: Ints) -> None:
    """Insert (+1) or delete (−1) edges, each with u < v."""
    cells, seeds, (of_u, of_v) = samplers
    for at in range(len(u)):
        low, high, sign = u[at], v[at], index(signs[at])
        edge, power = low * len(of_u) + high, _product(of_u[low], of_v[high])
        power = power if sign > 0 else PRIME - power
        for turn in range(len(seeds)):
            level = _level(edge, seeds[turn], len(cells))
            _count(cells[level, low, turn], sign, sign * edge, power)
            _count(cells[level, high, turn], -sign, -sign * edge, PRIME - power)


@kernel
def add_cells(target: Array, source: Array) -> None:
    """Add one flat array of cells to another."""
    for at in range(len(target)):
        cell = source[at]
        if not _is_zero(cell):  # writing would claim memory that was never touched
            _count(target[at], index(cell.phi), cell.iota, cell.tau)


@inlined
def _is_zero(cell: Record) -> bool:
    return bool(cell.phi == 0 and cell.iota == 0 and cell.tau == 0)


@kernel
def span(
    samplers: Samplers, sets: Ints, found: Edges, count: int, sums: Array, roots: Ints, done: Flags
) -> int:
    """Join the sets by Borůvka's algorithm, adding to the `count` edges of `found`.

    Each round has samplers of its own, as the sets depend on those of the rounds before. Returns
    the new count, or UNLUCKY if an edge still leaves a set after the last round, or NEGATIVE on
    meeting an edge that was deleted more often than inserted; that edge is then the last `found`.
    """
    cells, n_nodes, rounds = samplers.cells, len(sets), len(samplers.seeds)
    done[:] = False
    # The pass after the last round only looks for what is left, for which any samplers will do.
    for turn in range(rounds + 1):
        check_signals()
        for node in range(n_nodes):
            roots[node] = union_find.find(sets, node)
        _add_up(cells, min(turn, rounds - 1), roots, done, sums)
        is_finished = True
        for root in range(n_nodes):
            if roots[root] != root or done[root]:
                continue
            done[root] = True
            for cell in sums[root]:
                if _is_zero(cell):
                    continue
                if turn == rounds:
                    return UNLUCKY
                done[root] = is_finished = False
                u, v = _only_edge(cell, samplers.powers)
                if u == v or (roots[u] == root) == (roots[v] == root):
                    continue
                if (cell.phi > 0) != (roots[u] == root):
                    found.u[-1], found.v[-1] = u, v
                    return NEGATIVE
                if union_find.union(sets, u, v) >= 0:
                    found.u[count], found.v[count] = u, v
                    count += 1
        if is_finished:
            break
    return count


@inlined
def _add_up(cells: Array, turn: int, roots: Ints, done: Flags, sums: Array) -> None:
    """Sum one round's cells over each set that is not done."""
    for node in range(len(roots)):
        if roots[node] == node:
            for level in range(len(cells)):
                cell = sums[node, level]
                cell.phi = cell.iota = cell.tau = 0
    for level in range(len(cells)):
        for node in range(len(roots)):
            if not done[roots[node]]:
                cell = cells[level, node, turn]
                _count(sums[roots[node], level], index(cell.phi), cell.iota, cell.tau)


@inlined
def _only_edge(cell: Record, powers: Powers) -> tuple[int, int]:
    """The ends of the one edge in a cell, or (0, 0) if it holds several."""
    phi, n_nodes = index(cell.phi), len(powers.of_u)
    if phi == 0 or cell.iota % phi:
        return 0, 0
    u, v = divmod(cell.iota // phi, n_nodes)
    if not 0 <= u < v:
        return 0, 0
    expected = _product(phi % PRIME, _product(powers.of_u[u], powers.of_v[v]))
    return (u, v) if cell.tau == expected else (0, 0)
