"""Colours that people with any common colour blindness can tell apart, and who gets which."""

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from scipy.spatial import Delaunay

from netclust.output import geometry
from netclust_storage.compiling import Floats, Ints

#: Okabe and Ito's, without black and yellow, then two of Paul Tol's muted scheme.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288", "#56b4e9", "#882255")
INK, QUIET_INK = "#22262b", "#646b73"
NOISE, ROAD, NEAR_ROAD, GROUND = "#8d9399", "#d3cfc7", "#fcfbf7", "#e4e8eb"
#: Paler than NOISE, so that stacks of noise do not outweigh the clusters.
STACKED_NOISE = "#b7bbc0"
#: The colours of clusters: the palette, and last one for those that may be chance.
FILLS, DOUBTFUL = (*PALETTE, "#cdbb9b"), len(PALETTE)
#: The same mixed with white, for lines that lie under dots.
TINTS = tuple(to_hex(0.5 + 0.5 * np.array(to_rgb(colour))) for colour in FILLS)
_SQUARES = 200


def ink_on(colour: str) -> str:
    """The colour of text that can be read on this one."""
    return INK if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.58 else "white"


def assign(xy: Floats, labels: Ints, count: int, preferred: Ints | None = None) -> Ints:
    """A place in the palette for each label, as far as can be from others of that colour.

    A label gets its `preferred` colour, if that is not negative and no neighbour has it.
    """
    starts, others, gaps = _neighbours(xy, labels, count)
    chosen = [-1] * count
    wishes = [-1] * count if preferred is None else preferred.tolist()
    uses = [0] * len(PALETTE)
    for label in sorted(range(count), key=lambda label: wishes[label] < 0):
        clearance = [np.inf] * (len(PALETTE) + 1)  # the last is for those with no colour yet
        for at in range(starts[label], starts[label + 1]):
            clearance[chosen[others[at]]] = min(clearance[chosen[others[at]]], gaps[at])
        colour = wishes[label]
        if colour < 0 or clearance[colour] < np.inf:
            colour = min(range(len(PALETTE)), key=lambda each: (-clearance[each], uses[each]))
        chosen[label] = colour
        uses[colour] += 1
    return np.array(chosen, np.int64)


def _neighbours(xy: Floats, labels: Ints, count: int) -> tuple[list[int], list[int], list[float]]:
    """Adjacency lists of the labels that face each other, with the gap between them."""
    members = np.flatnonzero((labels >= 0) & ~np.isnan(xy[:, 0]))
    extent = geometry.span(xy[members])
    if count <= 1 or extent == 0:
        return [0] * (count + 1), [], []
    members = members[geometry.thinned(xy[members], labels[members], extent / _SQUARES)]
    xy, labels = (xy[members] - xy[members[0]]) / extent, labels[members]
    if len(xy) < 5:
        a, b = np.indices((len(xy), len(xy))).reshape(2, -1)
    else:
        # Shaken, because points in a row or at one place have no triangulation.
        shaken = xy + np.random.default_rng(0).normal(0, 1e-6, xy.shape)
        starts, b = Delaunay(shaken).vertex_neighbor_vertices
        a = np.repeat(np.arange(len(xy)), np.diff(starts))
    facing = np.flatnonzero(labels[a] != labels[b])
    facing = facing[np.argsort(labels[a[facing]], kind="stable")]
    a, b = a[facing], b[facing]
    starts = np.searchsorted(labels[a], np.arange(count + 1))
    return starts.tolist(), labels[b].tolist(), np.hypot(*(xy[a] - xy[b]).T).tolist()
