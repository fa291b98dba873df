"""Points that would hide one another, gathered into one dot each.

A *stack* is the points of one label that share a dot. Points are first binned on a fine grid. Then
neighbouring stacks are joined, so that a line of the grid does not part what the eye sees as one.
A *label* is the number of a point's cluster, or -1 for noise.
"""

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
    """Stack the points of each label that are within about `reach` of each other.

    `xy`, `labels` and `weights` are by point. The result has, for each stack, the index of the
    point at which it is drawn, its number of points, and their total weight. A weight is what a
    point counts for, and `reach` is a distance in the unit of `xy`.
    """
    if len(xy) == 0:
        return Stacks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    # A square with half the reach for its side has all its points within reach of each other.
    first, stack_of_point = _binned(xy, labels, cell=reach / 2)
    if len(first) <= _MOST_JOINED:
        leaders = _leaders(xy[first], labels[first], np.bincount(stack_of_point), reach)
        # Only the leaders remain. `joined_stack` has each old stack's new number among them.
        kept, joined_stack = np.unique(leaders, return_inverse=True)
        first = first[kept]
        stack_of_point = joined_stack[stack_of_point]
    counts = np.bincount(stack_of_point)
    totals = np.bincount(stack_of_point, weights)
    # Stacks of different labels at one place are consecutive, from the inner dot to the outer ring.
    # Each takes in the totals of the one inside it, so that it is drawn larger and shows round it.
    shares_place_with_next = (xy[first[:-1]] == xy[first[1:]]).all(axis=1)
    for inner in np.flatnonzero(shares_place_with_next).tolist():
        counts[inner + 1] += counts[inner]
        totals[inner + 1] += totals[inner]
    return Stacks(first, counts, np.asarray(totals, np.float64))


def _binned(xy: Floats, labels: Ints, cell: float) -> tuple[Ints, Ints]:
    """Bin points by square and label. Return each bin's first point, and each point's bin.

    Within a square the bins go by falling label. That puts noise last, where it must be to become
    the outer ring, since it is drawn underneath.
    """
    # `cell` is a square's side. Squares are numbered up each column in turn.
    column, row = ((xy - xy.min(axis=0)) // cell).astype(np.int64).T
    square = column * (row.max() + 1) + row
    highest_label = int(labels.max())
    n_labels = highest_label + 2  # the labels run from -1 to the highest
    # One integer for each pair of a square and a label, which sorts in that order.
    keys = square * n_labels + (highest_label - labels)
    _, first, bin_of_point = np.unique(keys, return_index=True, return_inverse=True)
    return first, bin_of_point


def _leaders(xy: Floats, labels: Ints, counts: Ints, reach: float) -> Ints:
    """Return the stack that each stack joins, perhaps itself. The largest take theirs first.

    The arrays are by stack. A stack can join a larger one of its label within `reach`, but only one
    that has not joined another, so that stacks do not chain along a street.
    """
    pairs = cKDTree(xy).query_pairs(reach, output_type="ndarray")
    pairs = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    rank = np.argsort(np.argsort(-counts, kind="stable"))  # 0 for the largest
    # Put the larger stack first in each pair, and then the pairs in the order of that stack.
    pairs = np.take_along_axis(pairs, np.argsort(rank[pairs], axis=1), axis=1)
    pairs = pairs[np.argsort(rank[pairs[:, 0]])]
    leaders = list(range(len(xy)))  # a stack that has joined no other is its own *leader*
    for larger, smaller in pairs.tolist():
        if leaders[larger] == larger and leaders[smaller] == smaller:
            leaders[smaller] = larger
    return np.array(leaders)
