"""A made-up town with every kind of edge that snapping treats apart, and events in it."""

from dataclasses import replace

import numpy as np
import pandas as pd

import netclust as nc
from netclust.model import geodesy
from netclust.model.lines import Lines

UTM = "EPSG:32632"
ORIGIN = np.array([495_000.0, 5_500_000.0])
#: In metres: wide enough for a point to be beyond any default limit in the middle of a block.
BLOCK = 600


def town(seed, side=6, crs=UTM, *, is_curved=False, is_directed=False):
    """A grid with strays, loops, parallel edges, motorways and a hub, in a shuffled order."""
    random = np.random.default_rng(seed)
    nodes = np.arange(side * side).reshape(side, side)
    xy = BLOCK * np.column_stack(np.divmod(nodes.ravel(), side)).astype(float)
    pairs = [
        np.column_stack([nodes[:-1].ravel(), nodes[1:].ravel()]),
        np.column_stack([nodes[:, :-1].ravel(), nodes[:, 1:].ravel()]),
        [[0, 0], [7, 7], [0, 1], [1, 0]],
        [[7, 8]] * 20,
    ]
    strays = random.uniform(0, BLOCK * (side - 1), (3 * side, 2))
    first = len(xy) + np.arange(len(strays))
    pairs.append(np.column_stack([first, first + len(strays)]))
    xy = np.vstack([xy, strays, strays + 30, [[0, 0]]])  # the last node has no edge
    ends = random.permuted(random.permutation(np.vstack(pairs)), axis=1)
    weight = np.hypot(*(xy[ends[:, 0]] - xy[ends[:, 1]]).T)
    back = np.where(random.random(len(ends)) < 0.4, np.inf, weight) if is_directed else None
    network = nc.Network.from_edges(*ends.T, weight, placed(xy, crs), crs=crs, back_weight=back)
    classes = random.choice(["residential", "motorway"], len(ends), p=[0.75, 0.25])
    network = replace(network, columns=pd.DataFrame({"highway": classes}))
    if not is_curved:
        return network
    middle = xy[ends].mean(axis=1) + random.normal(0, 20, (len(ends), 2))
    vertices = np.stack([xy[ends[:, 0]], middle, xy[ends[:, 1]]], axis=1).reshape(-1, 2)
    return replace(network, curves=Lines(placed(vertices, crs), 3 * np.arange(len(ends) + 1)))


def placed(xy, crs):
    """Metres from the town's corner, as coordinates in a CRS."""
    return geodesy.transform(xy + ORIGIN, UTM, crs)


def events(random, count, scatter, side=6, crs=UTM):
    """Coordinates about `scatter` metres off the grid. Some coincide, are far off, or are blank."""
    along = random.uniform(0, BLOCK * (side - 1), count)
    across = BLOCK * random.integers(side, size=count) + random.laplace(0, scatter, count)
    xy = random.permuted(np.column_stack([along, across]), axis=1)
    kind = random.integers(30, size=count)
    kind[0] = 29
    xy[kind < 3] = (BLOCK, 700)
    xy[kind == 3] = (BLOCK, BLOCK)
    xy[kind == 4] += 40_000
    xy[kind == 5] = random.uniform(0, BLOCK * (side - 1), (np.count_nonzero(kind == 5), 2))
    xy = placed(xy, crs)
    xy[kind == 6] = np.nan
    xy[kind == 7] = 0
    return xy
