"""A town whose blocks differ in risk, and schemes with a known effect on it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import netclust as nc
from tests.tasks.rank import towns

SIDE = 20
TOWN = towns.town(SIDE)
START, OPENED, END = (np.datetime64(day) for day in ("2018-01-01", "2021-01-01", "2024-01-01"))
BLOCKS = shapely.linestrings(np.stack([TOWN.xy[TOWN.u], TOWN.xy[TOWN.v]], axis=1))


def history(seed, rate=3.0, growth=1.0, drift=0.0, shape=2.0):
    """Three years on each side of 2021. A block has `rate` events before, on average."""
    random = np.random.default_rng(seed)
    risk = rate * random.gamma(shape, 1 / shape, TOWN.n_edges)
    later = growth * risk * (random.gamma(1 / drift, drift, len(risk)) if drift else 1)
    parts = []
    for means, first, last in (risk, START, OPENED), (later, OPENED, END):
        edge = np.repeat(np.arange(TOWN.n_edges), random.poisson(means))
        date = first + random.integers(0, (last - first).astype(int), len(edge))
        offset = random.uniform(0, 100, len(edge))
        parts.append(pd.DataFrame({"edge": edge, "offset": offset, "date": date}))
    events = pd.concat(parts, ignore_index=True)
    along = (
        (TOWN.xy[TOWN.v] - TOWN.xy[TOWN.u])[events["edge"]] * events[["offset"]].to_numpy() / 100
    )
    events[["x", "y"]] = TOWN.xy[TOWN.u[events["edge"]]] + along
    return events


def worst_blocks(events, count, among=None, seed=0):
    """Some of the blocks that had most events before, as an agency would choose them."""
    before = np.bincount(events["edge"][events["date"] < OPENED], minlength=TOWN.n_edges)
    worst = np.argsort(-before, kind="stable")[: among or count]
    return np.random.default_rng(seed).choice(worst, count, replace=False)


def treated(events, edges, factor, since=OPENED, seed=0):
    """Keep only a share of the later events on some blocks, and at their junctions."""
    is_there = shapely.dwithin(
        shapely.points(events[["x", "y"]]), shapely.union_all(BLOCKS[edges]), 5
    )
    is_affected = is_there & (events["date"] >= since)
    is_kept = np.random.default_rng(seed).random(len(events)) < factor
    return events[~is_affected | is_kept].reset_index(drop=True)


def as_sites(shapes, **columns):
    return gpd.GeoDataFrame({"opened": "2021-01-01"} | columns, range(len(shapes)), geometry=shapes)


def study(events, sites, **options):
    points = nc.Points(
        edge=events["edge"].to_numpy(),
        offset=events["offset"].to_numpy(),
        table=events.drop(columns=["edge", "offset", "x", "y"]),
    )
    usual = {"built": "opened", "time": "date", "neighbours": 100}
    return nc.before_after(points, TOWN, sites=sites, **usual | options)
