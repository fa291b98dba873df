"""Telling a bridge that passes over a road from one that lands on it."""

from itertools import combinations

import numpy as np
import pandas as pd

from netclust.readers.network.lines import noding
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.network.lines.levels import Levels
from netclust_storage.compiling import Floats, Ints


def identified(line: Ints, xy: Floats, levels: Levels) -> Vertices:
    """As `noding.identified`. Where levels are vague, they stay apart only if their lines cross."""
    vertices = noding.identified(line, xy, levels.of_vertex)
    example = np.unique(vertices.id, return_index=True)[1]
    spots, level = vertices.xy[example] @ (1, 1j), vertices.levels()[example]
    place = pd.factorize(spots)[0]
    is_vague = np.isin(spots, xy[levels.is_vague] @ (1, 1j))
    ids = np.arange(len(example))
    joined = np.where(is_vague, np.unique(place, return_index=True)[1][place], ids)

    owner, heading = vertices.arms()
    goes_on = np.bincount(owner) > 1
    in_doubt = is_vague & (np.bincount(place, goes_on)[place] > 1)
    angles = pd.Series(heading)[in_doubt[owner]].groupby(owner[in_doubt[owner]])
    arms = {id: group.to_numpy() for id, group in angles}
    for _, here in pd.Series(ids[in_doubt]).groupby(place[in_doubt]):
        pairs = (pair for pair in combinations(here, 2) if _cross(*map(arms.__getitem__, pair)))
        crossing = sorted({id for pair in pairs for id in pair}, key=lambda id: abs(level[id]))
        for id in here if crossing else ():
            joined[id] = crossing[np.abs(level[crossing] - level[id]).argmin()]
    return vertices._replace(id=pd.factorize(joined[vertices.id])[0])


def _cross(a: Floats, b: Floats) -> bool:
    """Whether lines that leave one place at the angles `b` lie on both sides of those at `a`."""
    a = np.unique(a)
    return len(np.unique(np.searchsorted(a, b[~np.isin(b, a)]) % len(a))) > 1
