"""Small inputs of every kind, for the *warm-up*, which runs everything once to compile it."""

from itertools import product
from pathlib import Path

import numpy as np
import osmium
import pandas as pd

from netclust_storage.compiling import Floats

# The junctions along each side of the town, and the degrees between two of them.
_SIDE = 6
_STEP = 0.001
# Degrees: both the longitude and the latitude of the town's south-west corner.
_CORNER = 10
# The id of the only street that is one-way.
_ONE_WAY_ID = 3
_N_POINTS = 150
# In steps from the corner, on both axes: the middles of the crowds, and their standard deviation.
_CROWD_MIDDLES = (1, 2.5, 4)
_CROWD_SPREAD = 0.2
# One home in this many lies anywhere in the town.
_ONE_STRAY_IN = 5
# Seconds. The homes' dates are spread over 60 days.
_DATES_SPAN = 60 * 86_400
# The numbers of columns of the arrays.
_ARRAY_WIDTHS = (2, 40)


def write(path: Path) -> Path:
    """Write a grid of streets about 100 m apart, one of them one-way, and return the path.

    The file is in OpenStreetMap's PBF format, in which a junction is a node and a street is a way.
    """
    # The nodes' ids, by row and column. OpenStreetMap's ids start at 1.
    ids = 1 + np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    with osmium.SimpleWriter(path) as writer:
        for row, column in product(range(_SIDE), repeat=2):
            place = _CORNER + column * _STEP, _CORNER + row * _STEP  # longitude and latitude
            writer.add_node(osmium.osm.mutable.Node(id=int(ids[row, column]), location=place))
        # Each row of junctions is a street, and so is each column.
        for key, nodes in enumerate([*ids.tolist(), *ids.T.tolist()], start=1):
            tags = {"highway": "residential", "oneway": "yes" if key == _ONE_WAY_ID else "no"}
            writer.add_way(osmium.osm.mutable.Way(id=key, nodes=nodes, tags=tags))
    return path


def homes() -> pd.DataFrame:
    """Return a table of points: three crowds, and some that lie anywhere.

    Its other columns give the warm-up a weight (1 to 4 people), a case (0 or 1) and a time to use.
    """
    rng = np.random.default_rng(0)  # so that every call returns the same homes
    # A home draws one middle for both its axes, so the crowds lie on the town's diagonal. These
    # places are in steps from the corner.
    crowds = rng.normal(rng.choice(_CROWD_MIDDLES, (_N_POINTS, 1)), _CROWD_SPREAD, (_N_POINTS, 2))
    crowds[::_ONE_STRAY_IN] = rng.uniform(0, _SIDE - 1, (_N_POINTS // _ONE_STRAY_IN, 2))
    lon, lat = _CORNER + _STEP * crowds.T
    people = rng.integers(1, 5, _N_POINTS)
    is_ill = rng.integers(0, 2, _N_POINTS)
    date = np.datetime64("2020-01-01T00:00:00") + rng.integers(0, _DATES_SPAN, _N_POINTS)
    return pd.DataFrame({"lon": lon, "lat": lat, "people": people, "is_ill": is_ill, "date": date})


def arrays() -> list[Floats]:
    """Return random arrays with few columns and with many, which are searched in different ways."""
    rng = np.random.default_rng(0)
    # Every metric must accept the values, so they are valid as latitudes, and no row is all zeros,
    # which would have no cosine.
    return [rng.uniform(1, 80, (_N_POINTS, width)) for width in _ARRAY_WIDTHS]
