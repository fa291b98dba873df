"""Points that would hide one another, gathered into one dot each."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from netclust_storage.compiling import Floats, Ints

# With more dots than this, each is too small for the edges of the grid to show.
_MOST_JOINED = 20_000


class Stacks(NamedTuple):
    """A dot for each label at each place, drawn at the point `first`.

    Where labels share a place, each dot also counts those before it, so that they nest as rings.
    """

    first: Ints
    counts: Ints
    weights: Floats


def gather(xy: Floats, labels: Ints, weights: Floats, reach: float) -> Stacks:
    """Points of one label stack if they are within about `reach` of each other."""
    if len(xy) == 0:
        return Stacks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    column, row = ((xy - xy.min(axis=0)) // (reach / 2)).astype(np.int64).T
    squares = column * (row.max() + 1) + row
    # Noise is last in its square, since it is drawn underneath and must be the outer ring.
    keys = squares * (int(labels.max()) + 2) + (int(labels.max()) - labels)
    _, first, stack = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) <= _MOST_JOINED:
        leaders = _leaders(xy[first], labels[first], np.bincount(stack), reach)
        kept, joined = np.unique(leaders, return_inverse=True)
        first, stack = first[kept], joined[stack]
    count, weight = np.bincount(stack), np.bincount(stack, weights)
    for at in np.flatnonzero((xy[first[1:]] == xy[first[:-1]]).all(axis=1)).tolist():
        count[at + 1] += count[at]
        weight[at + 1] += weight[at]
    return Stacks(first, count, np.asarray(weight, np.float64))


def _leaders(xy: Floats, labels: Ints, count: Ints, reach: float) -> Ints:
    """The stack that each one joins. The largest take their neighbours first."""
    pairs = cKDTree(xy).query_pairs(reach, output_type="ndarray")
    pairs = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    rank = np.argsort(np.argsort(-count, kind="stable"))
    pairs = np.take_along_axis(pairs, np.argsort(rank[pairs], axis=1), axis=1)
    leaders = list(range(len(xy)))
    for larger, smaller in pairs[np.argsort(rank[pairs[:, 0]])].tolist():
        if leaders[larger] == larger and leaders[smaller] == smaller:
            leaders[smaller] = larger
    return np.array(leaders)
