"""Costs: sums over the axes that grow with distance, and are cheaper to compare.

Points lie in `columns`, a row for each axis, padded so that any point can start a `lanes.load`.
Every sum runs over the axes in the same order, so a pair has one cost however it is reached, and
the cost to a box never rounds to more than that to a point inside it.
"""

import numpy as np

from netclust.euclidean import lanes
from netclust.euclidean.coordinates import EUCLIDEAN, HAMMING, MANHATTAN
from netclust.euclidean.lanes import Lanes
from netclust_storage.compiling import Floats, Ints, inlined, kernel
from netclust_storage.native import index

SQUARES, ABSOLUTES, MISMATCHES = range(3)
KINDS = {EUCLIDEAN: SQUARES, MANHATTAN: ABSOLUTES, HAMMING: MISMATCHES}
#: Stands for core costs of zero. With others, an edge costs at least the core cost of either end.
NO_CORES: Floats = np.zeros(0)


def as_columns(values: Floats) -> Floats:
    columns = np.zeros((values.shape[1], len(values) + lanes.WIDTH))
    columns[:, : len(values)] = values.T
    return columns


def to_distances(costs: Floats, kind: int, axes: int) -> Floats:
    if kind == SQUARES:
        return np.sqrt(costs)
    return costs / axes if kind == MISMATCHES else costs


def of_distance(distance: float, kind: int, axes: int) -> float:
    if kind == SQUARES:
        return distance * distance
    return distance * axes if kind == MISMATCHES else distance


def of_pairs(columns: Floats, u: Ints, v: Ints, kind: int) -> Floats:
    found = np.empty(len(u))
    _measure(columns, u.astype(np.int32), v.astype(np.int32), kind, found)
    return found


@kernel
def _measure(columns: Floats, u: Ints, v: Ints, kind: int, found: Floats) -> None:
    for pair in range(len(found)):
        found[pair] = between(columns, index(u[pair]), index(v[pair]), kind)


@inlined
def term(difference: float, kind: int) -> float:
    if kind == SQUARES:
        return difference * difference
    return abs(difference) if kind == ABSOLUTES else 1.0 * (difference != 0)


@inlined
def terms(differences: Lanes, kind: int) -> Lanes:
    if kind == SQUARES:
        return differences * differences
    zero = lanes.full(0.0)
    if kind == ABSOLUTES:
        return lanes.maximum(differences, zero - differences)
    return lanes.where(lanes.equal(differences, zero), zero, lanes.full(1.0))


@inlined
def between(columns: Floats, a: int, b: int, kind: int) -> float:
    total = 0.0
    for axis in range(len(columns)):
        total += term(columns[axis, a] - columns[axis, b], kind)
    return total


@inlined
def to_point(columns: Floats, start: int, point: int, kind: int) -> Lanes:
    """From each of the points that begin at `start`."""
    total = lanes.full(0.0)
    for axis in range(len(columns)):
        total += terms(lanes.load(columns[axis], start) - lanes.full(columns[axis, point]), kind)
    return total


@inlined
def to_box(columns: Floats, start: int, box: Floats, kind: int) -> Lanes:
    """From each of the points that begin at `start`. A box has a (low, high) row for each axis."""
    total = lanes.full(0.0)
    for axis in range(len(columns)):
        values = lanes.load(columns[axis], start)
        low, high = lanes.full(box[axis, 0]), lanes.full(box[axis, 1])
        total += terms(values - lanes.minimum(lanes.maximum(values, low), high), kind)
    return total


@inlined
def across_box(columns: Floats, start: int, box: Floats, kind: int) -> Lanes:
    """As `to_box`, but to the farthest corner: no point inside costs more."""
    total = lanes.full(0.0)
    for axis in range(len(columns)):
        values = lanes.load(columns[axis], start)
        low, high = lanes.full(box[axis, 0]), lanes.full(box[axis, 1])
        total += lanes.maximum(terms(values - low, kind), terms(values - high, kind))
    return total
