"""A result of every task, on data that strain a page: long names, many years, costs in millions."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd

import netclust as nc
from netclust.tasks.distances.declaration import DISTANCES
from netclust.tasks.task import run
from tests.tasks.before_after import towns

NAME = "serious injury collisions"
LONG_WORD = "Donaudampfschifffahrtsgesellschaftskapitänswitwenstraße"
#: How many rows have no coordinates, and how many are far from the town.
N_UNLOCATED = 7
N_FAR = 11


def crashes(town):
    """Five at each café, from 2012 to the middle of 2024. Walkers are hit at the first cafés."""
    random = np.random.default_rng(0)
    table = pd.concat([town.table()[["lon", "lat"]]] * 5, ignore_index=True)
    count = len(table)
    minutes = random.integers(0, int(12.5 * 365.25 * 24 * 60), count)
    apart = np.hypot(table["lon"] - table["lon"][0], table["lat"] - table["lat"][0])
    table = table.assign(
        date=pd.Timestamp("2012-01-01") + pd.to_timedelta(minutes, "min"),
        serious=(random.random(count) < 0.7).astype(int),
        kind=np.where(apart.rank() < count / 5, "pedestrian", "car"),
        cost=random.choice([12_000, 650_000, 11_000_000], count),
    )
    table.loc[table.index[-N_UNLOCATED:], ["lon", "lat"]] = np.nan
    table.loc[table.index[-N_UNLOCATED - N_FAR : -N_UNLOCATED], "lat"] += 0.2
    return table


def build(town, folder):
    """Return the path of a store of the crashes, on streets whose names are very long."""
    streets = gpd.read_file(town.streets)
    streets["name"] = LONG_WORD + " " + streets["name"].fillna("") + " Boulevard Southeast"
    with warnings.catch_warnings(action="ignore"):
        return nc.build(folder / "crashes.ncs", streets, crashes(town)).path


def _clinics(town):
    return town.table()[["lon", "lat"]][::50].assign(name=["North", LONG_WORD, "South"])


def _before_and_after():
    events = towns.history(seed=0)
    blocks = towns.worst_blocks(events, 22)
    sites = towns.as_sites(towns.BLOCKS[blocks], name=[f"{LONG_WORD} {each}" for each in blocks])
    return towns.study(towns.treated(events, blocks, 0.5), sites, event_name=NAME)


#: By name, what makes a result from the store and the town.
REPORTS = {
    "rank": lambda store, town: nc.rank(
        store,
        time="date",
        target="serious=1",
        describe_by="kind",
        share=0.2,
        method="counts",
        event_name=NAME,
        miles=True,
    ),
    "rank-by-cost": lambda store, town: nc.rank(store, sample_weight="cost", method="counts"),
    "cluster": lambda store, town: nc.cluster(store, eps=20, sample_weight="cost", event_name=NAME),
    "scan": lambda store, town: nc.scan(store, n_simulations=19, event_name=NAME, miles=True),
    "density": lambda store, town: nc.density(store, bandwidth=50, event_name=NAME, miles=True),
    "facilities": lambda store, town: nc.facilities(
        store, n_sites=range(1, 4), existing=_clinics(town), max_distance=300, event_name=NAME
    ),
    "before-after": lambda store, town: _before_and_after(),
    "compare": lambda store, town: nc.compare(store, eps=150, event_name=NAME),
    "suggest": lambda store, town: nc.suggest(store, min_samples=10),
    "predict": lambda store, town: nc.cluster(store, eps=150).predict(town.table()),
    "distances": lambda store, town: run(
        DISTANCES, store, None, {"to": _clinics(town), "to_id": "name", "k": 1}
    ),
}
