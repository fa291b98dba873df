"""Colours that people with any common colour blindness can tell apart, and who gets which.

There are far more clusters than such colours, so they are assigned as in colouring a map: greedily,
with neighbours kept apart. Two clusters are *neighbours* if an edge of the Delaunay triangulation
of all the clusters' points joins them.

A *label* is a cluster's number, or -1 for noise. The *gap* between neighbours is that edge's
length. A cluster is *doubtful* if a test of significance says that it may be chance.
"""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from scipy.spatial import Delaunay

from netclust.output import geometry
from netclust_storage.compiling import Floats, Ints

#: Okabe and Ito's, without black and yellow, then two of Paul Tol's muted scheme.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288", "#56b4e9", "#882255")
#: The colours of clusters: the palette, and last one for those that may be chance.
FILLS = (*PALETTE, "#cdbb9b")
#: The index of that last colour.
DOUBTFUL = len(PALETTE)
#: The fills mixed with white, for lines that lie under dots.
TINTS = tuple(to_hex(0.5 + 0.5 * np.array(to_rgb(colour))) for colour in FILLS)

#: Text, and text that matters less.
INK = "#22262b"
QUIET_INK = "#646b73"
NOISE = "#8d9399"
#: Paler than NOISE, so that stacks of noise do not outweigh the clusters.
STACKED_NOISE = "#b7bbc0"
#: Streets, the ground that they enclose, and the ground away from them.
ROAD = "#d3cfc7"
NEAR_ROAD = "#fcfbf7"
GROUND = "#e4e8eb"
#: The band under the streets that are picked out.
SELECTED = "#b5e0f7"

# How much red, green and blue each add to a colour's brightness.
_LUMA_WEIGHTS = (0.3, 0.59, 0.11)
# Dark text reads better than white on a colour brighter than this, from 0 to 1.
_BRIGHT = 0.58
# Points are thinned on a grid this many squares across, which bounds the triangulation's cost.
_GRID_SQUARES = 200
# Fewer points than this are simply all paired, as Qhull may refuse them.
_LEAST_TRIANGULATED = 5
# The standard deviation by which points are shaken, as a share of their span. It is far less than
# a square of that grid. A large one would change which points are neighbours.
_SHAKE = 1e-6
_NO_COLOUR = -1


class _AdjacentLabels(NamedTuple):
    """Adjacency lists: the entries of a label run from `starts[label]` to `starts[label + 1]`."""

    starts: list[int]
    labels: list[int]
    #: The distance to that neighbour, as a share of the map's span.
    gaps: list[float]


def ink_on(colour: str) -> str:
    """Return a colour of text that can be read on this one."""
    return INK if np.dot(to_rgb(colour), _LUMA_WEIGHTS) > _BRIGHT else "white"


def assign(xy: Floats, labels: Ints, count: int, preferred: Ints | None = None) -> Ints:
    """Return a place in the palette for each of `count` labels, far from others of that colour.

    A label gets its `preferred` colour, if that is not negative and no neighbour has it. Of the
    colours that are equally far away, a label takes the least used. `xy` and `labels` are by point.
    Labels with a wish choose first. A colour's *clearance* is the gap to the nearest neighbour that
    has it, and is infinite if none does. A label with no wish, or whose wish a neighbour already
    has, takes the colour with the greatest clearance.
    """
    neighbours = _neighbours(xy, labels, count)
    wishes = [_NO_COLOUR] * count if preferred is None else preferred.tolist()
    chosen = [_NO_COLOUR] * count
    uses = [0] * len(PALETTE)
    wishers_first = sorted(range(count), key=lambda label: wishes[label] < 0)
    for label in wishers_first:
        clearance = _clearances(label, neighbours, chosen)
        colour = wishes[label]
        if colour < 0 or clearance[colour] < np.inf:
            colour = min(range(len(PALETTE)), key=lambda each: (-clearance[each], uses[each]))
        chosen[label] = colour
        uses[colour] += 1
    return np.array(chosen, np.int64)


def _clearances(label: int, neighbours: _AdjacentLabels, chosen: list[int]) -> list[float]:
    """Return, for each colour, the gap to the label's nearest neighbour that has it so far.

    The gap is infinite if none has it. `chosen` has each label's place in the palette, or
    `_NO_COLOUR` if its turn has not come.
    """
    clearance = [np.inf] * len(PALETTE)
    for entry in range(neighbours.starts[label], neighbours.starts[label + 1]):
        colour = chosen[neighbours.labels[entry]]
        if colour != _NO_COLOUR:
            clearance[colour] = min(clearance[colour], neighbours.gaps[entry])
    return clearance


def _neighbours(xy: Floats, labels: Ints, count: int) -> _AdjacentLabels:
    """Find the labels that face each other. A pair is listed once for each edge between them.

    `xy` and `labels` are by point, and there are `count` labels. With a single label, or with all
    the points at one place, no label has a neighbour.
    """
    # Noise takes no part, and nor does a point with no position, whose `xy` is NaN.
    members = np.flatnonzero((labels >= 0) & ~np.isnan(xy[:, 0]))
    extent = geometry.span(xy[members])  # the longer side of their bounding box
    if count <= 1 or extent == 0:
        all_empty = [0] * (count + 1)  # each label's list of neighbours starts and stops at 0
        return _AdjacentLabels(starts=all_empty, labels=[], gaps=[])
    # Keep one point of each label in each square of a grid, and scale them to span about 1.
    members = members[geometry.thinned(xy[members], labels[members], extent / _GRID_SQUARES)]
    xy = (xy[members] - xy[members[0]]) / extent
    labels = labels[members]

    sources, targets = _delaunay_edges(xy)
    # Keep the edges between different labels, in the order of the label that they leave.
    crossing = np.flatnonzero(labels[sources] != labels[targets])
    crossing = crossing[np.argsort(labels[sources[crossing]], kind="stable")]
    sources = sources[crossing]
    targets = targets[crossing]
    dx, dy = (xy[sources] - xy[targets]).T
    return _AdjacentLabels(
        starts=np.searchsorted(labels[sources], np.arange(count + 1)).tolist(),
        labels=labels[targets].tolist(),
        gaps=np.hypot(dx, dy).tolist(),
    )


def _delaunay_edges(xy: Floats) -> tuple[Ints, Ints]:
    """Return the two ends of each edge, in both directions, for points that span about 1.

    The ends are indices in `xy`. Qhull is the library with which SciPy triangulates.
    """
    if len(xy) < _LEAST_TRIANGULATED:
        # This is every ordered pair, even of a point with itself, which joins no two labels.
        sources, targets = np.indices((len(xy), len(xy))).reshape(2, -1)
        return sources, targets
    # The points are shaken, because those in a row or at one place have no triangulation.
    # The seed is fixed, so that a map gets the same colours each time.
    shaken = xy + np.random.default_rng(0).normal(0, _SHAKE, xy.shape)
    # The neighbours of point i are targets[starts[i]:starts[i + 1]].
    starts, targets = Delaunay(shaken).vertex_neighbor_vertices
    return np.repeat(np.arange(len(xy)), np.diff(starts)), targets
