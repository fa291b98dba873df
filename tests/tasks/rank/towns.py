"""Towns with named streets, and years of events on them."""

from dataclasses import replace

import numpy as np
import pandas as pd

import netclust as nc
from tests.support import grids

SIDE = 14


def town(side=SIDE):
    """Streets run east and avenues north, each with its number."""
    network = grids.grid(side)
    runs_east = network.v == network.u + 1
    row, column = np.divmod(network.u, side)
    names = np.where(runs_east, [f"Street {i}" for i in row], [f"Avenue {i}" for i in column])
    return replace(network, columns=network.columns.assign(name=names))


def dates(random, count, years=4):
    return np.datetime64("2020-01-01") + random.integers(0, 365 * years + 1, count)


def events(network, seed, count, rates=None, **columns):
    random = np.random.default_rng(seed)
    places = grids.along(network, random, count, rates)
    return grids.points(places, **{"date": dates(random, count)} | columns)


def hot_street(network, name="Street 5", first=3, last=9, rate=30):
    column = network.u % SIDE
    is_hot = (network.columns["name"] == name) & (column >= first) & (column < last)
    return np.where(is_hot, rate, 1.0)


def divided_road(median=20.0, name="High Road"):
    """Two carriageways of 1 km, crossed every 100 m by streets that run 600 m either way."""
    x, y = np.meshgrid(100.0 * np.arange(11), [-600, 0, median, 600], indexing="ij")
    nodes = np.arange(44).reshape(11, 4)
    u, v = np.append(nodes[:-1, 1:3], nodes[:, :-1]), np.append(nodes[1:, 1:3], nodes[:, 1:])
    xy = np.column_stack([x.ravel(), y.ravel()])
    names = [name] * 20 + [name and f"Lane {i}" for i in range(11) for _ in range(3)]
    network = nc.Network.from_edges(u, v, np.hypot(*(xy[u] - xy[v]).T), xy)
    return replace(network, columns=pd.DataFrame({"name": names}), unit="m")


def own_row(ranking, method="blend", share=0.05):
    return ranking.backtest().set_index(["method", "share"]).loc[method, share]
