"""Small inputs of every kind, for the warm-up."""

from itertools import product
from pathlib import Path

import numpy as np
import osmium
import pandas as pd

from netclust_storage.compiling import Floats

_SIDE, _STEP = 6, 0.001
_N_POINTS = 150


def write(path: Path) -> Path:
    """A grid of streets about 100 m apart, some of them one-way, as a PBF file."""
    ids = 1 + np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    with osmium.SimpleWriter(path) as writer:
        for row, column in product(range(_SIDE), repeat=2):
            place = 10 + column * _STEP, 10 + row * _STEP
            writer.add_node(osmium.osm.mutable.Node(id=int(ids[row, column]), location=place))
        for key, nodes in enumerate([*ids.tolist(), *ids.T.tolist()], 1):
            tags = {"highway": "residential", "oneway": "yes" if key == 3 else "no"}
            writer.add_way(osmium.osm.mutable.Way(id=key, nodes=nodes, tags=tags))
    return path


def homes() -> pd.DataFrame:
    """Three crowds, and some points anywhere."""
    rng = np.random.default_rng(0)
    crowds = rng.normal(rng.choice([1, 2.5, 4], (_N_POINTS, 1)), 0.2, (_N_POINTS, 2))
    crowds[::5] = rng.uniform(0, _SIDE - 1, (_N_POINTS // 5, 2))
    lon, lat = 10 + _STEP * crowds.T
    people, is_ill = rng.integers(1, 5, _N_POINTS), rng.integers(0, 2, _N_POINTS)
    date = np.datetime64("2020-01-01T00:00:00") + rng.integers(0, 60 * 86_400, _N_POINTS)
    return pd.DataFrame({"lon": lon, "lat": lat, "people": people, "is_ill": is_ill, "date": date})


def arrays() -> list[Floats]:
    """With few columns and with many, which are searched in different ways."""
    rng = np.random.default_rng(0)
    return [rng.uniform(1, 80, (_N_POINTS, width)) for width in (2, 40)]
