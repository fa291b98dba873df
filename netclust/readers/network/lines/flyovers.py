"""Telling a bridge that passes over a road from one that lands on it.

A level is *vague* if it is known only for a line as a whole, since a bridge comes to ground at its
ends. Lines on vague levels that share a place are joined there, unless they cross. An *arm* is a
direction in which a line leaves a place.

A *level* counts storeys from the ground, which is 0. Vertices are *tidied* if none repeats the one
before it, and no line has only one.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from netclust.readers.network.coordinates import as_complex
from netclust.readers.network.lines import noding
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.network.lines.levels import Levels
from netclust_storage.compiling import Floats, Ints


def identified(line: Ints, xy: Floats, levels: Levels) -> Vertices:
    """Return tidied vertices, which share an id wherever their lines join.

    `line` and `xy` are the line and the place of each vertex. At a place where no level is vague,
    only vertices on one level share an id. At any other, all do, unless lines on two levels cross
    there: those stay apart, and every other line joins the one that is nearest in level.
    """
    # `levels` has each vertex's level in `of_vertex`, and in `is_vague` whether that is vague.
    vertices = noding.identified(line, xy, levels.of_vertex)
    # So far each level at a place has its own id. The arrays below are indexed by that id. They
    # give one of its vertices, its coordinates as a complex number, its level, the number of its
    # place, and whether any level there is vague.
    ids, example = np.unique(vertices.id, return_index=True)
    spots = as_complex(vertices.xy[example])
    level = vertices.levels()[example]
    place, _ = pd.factorize(spots)
    is_vague = np.isin(spots, as_complex(xy[levels.is_vague]))
    _, first_at_place = np.unique(place, return_index=True)
    # `joined` has the id that each becomes. To begin with, all at a vague place become its first.
    joined = np.where(is_vague, first_at_place[place], ids)

    # Lines can cross only where two levels each have more than one arm.
    owner, heading = vertices.arms()  # for each arm: the id that it leaves, and its angle
    goes_on = np.bincount(owner) > 1
    is_in_doubt = is_vague & (np.bincount(place, goes_on)[place] > 1)
    # Collect the angles of the arms of each id that is in doubt.
    angles = pd.Series(heading)[is_in_doubt[owner]].groupby(owner[is_in_doubt[owner]])
    arms = {id: group.to_numpy() for id, group in angles}
    for _, ids_here in pd.Series(ids[is_in_doubt]).groupby(place[is_in_doubt]):
        crossing = _crossing_ids(ids_here.tolist(), arms)
        if not crossing:
            continue
        # Each line joins the crossing level nearest to its own. The sort settles a tie in favour of
        # the level nearer to the ground, as `argmin` takes the first.
        crossing.sort(key=lambda id: abs(level[id]))
        for id in ids_here:
            joined[id] = crossing[np.abs(level[crossing] - level[id]).argmin()]
    # Number the ids that remain from 0 again.
    return vertices._replace(id=pd.factorize(joined[vertices.id])[0])


def _crossing_ids(ids: list[int], arms: dict[int, Floats]) -> list[int]:
    """Return those of the ids at one place whose lines cross the lines of another.

    Each id is one level at that place, and `arms` has the angles of its arms, in radians.
    """
    crossing: set[int] = set()
    for one, other in combinations(ids, 2):
        if _cross(arms[one], arms[other]):
            crossing.update((one, other))
    return list(crossing)


def _cross(a: Floats, b: Floats) -> bool:
    """Return whether arms at the angles `b` lie in more than one of the sectors between `a`.

    If so, the lines of `b` pass from one side of those of `a` to the other. An arm that runs along
    one of `a` is on neither side. The sectors before the least angle and after the greatest are
    one, hence the modulo.
    """
    a = np.unique(a)
    sector = np.searchsorted(a, b[~np.isin(b, a)]) % len(a)
    return len(np.unique(sector)) > 1
