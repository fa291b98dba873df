"""Serving points of no weight from the room that a plan leaves at its sites.

A point's *weight* is how much its trip counts, and the search for a plan ignores those that have
none. They may still have a *load*, which is what a point takes of a site's capacity. A point's
*slot* is the position of its site among the plan's open ones, or -1 if it is unserved.
"""

import numpy as np

from netclust.location.searching import Search
from netclust_storage.compiling import Floats, Ints

# A point looks for room at this many of its nearest sites. Every point gets a row of this length,
# so it is kept short.
_OPTIONS = 8


def fill_spare_room(
    search: Search, sites: Ints, waiting: Ints, loads: Floats, slots: Ints, distances: Floats
) -> None:
    """Give each `waiting` point in turn the nearest of the open `sites` that has room for it.

    `loads`, `slots` and `distances` are by point, and the last two are changed in place. `search`
    has every site's capacity, the `limit` on a trip, and the means to measure trips. A point that
    finds no room stays unserved.
    """
    used = np.bincount(slots[slots >= 0], loads[slots >= 0], len(sites))
    room = search.capacities[sites] - used
    depth = min(len(sites), _OPTIONS)
    # Each point's row has its `depth` nearest sites within the limit, nearest first. The slot is -1
    # where there are fewer.
    options = search.trips.nearest(sites, depth, search.limit)
    for point in waiting:
        for distance, slot in options[point].tolist():
            if slot >= 0 and loads[point] <= room[slot]:
                slots[point] = slot
                distances[point] = distance
                room[slot] -= loads[point]
                break
