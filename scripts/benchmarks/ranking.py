"""How well `rank` foretells later years on four cities, and how its time grows."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import best_time
from workloads import data_folder, heading, row

import netclust as nc
from netclust.model import geodesy

#: The first year, the last to rank on, the last to score on, and the targets besides all events.
CITIES: dict[str, tuple[int, int, int, list[str]]] = {
    "porto-alegre": (
        2014,
        2014,
        2016,
        ["severity=fatal,serious", "type=pedestrian", "type=bicycle"],
    ),
    "albany": (2014, 2018, 2023, ["severity=K,A", "severity=K,A,B"]),
    "leeds": (2009, 2011, 2014, ["severity=fatal,serious"]),
    "san-francisco": (2012, 2012, 2014, ["type=robbery", "type=burglary"]),
}
TOP, ENOUGH, COPIES = 50, 100, 10


def city(data: Path, name: str) -> tuple[pd.DataFrame, nc.Network]:
    streets = data / "cities" / name / "streets.gpkg"
    events = pd.read_csv(data / "cities" / name / "events.csv.gz")
    if streets.exists():
        return events, nc.read_network(streets)
    return events, nc.read_network(data / "osm/poa_osm.pbf", network_type="drive")


def cases(data: Path) -> Iterator[tuple[str, list[float]]]:
    """The later years are placed by a ranking of their own, which has the same segments."""
    for name, (first, split, last, targets) in CITIES.items():
        events, network = city(data, name)
        year = events["date"].str[:4].astype(int)
        early, late = events[year.between(first, split)], events[year.between(split + 1, last)]
        for target in None, *targets:
            given: dict[str, Any] = {"target": target, "time": "date"}
            later = nc.rank(late, network, method="counts", **given)
            seen, hits = later.segments(), []
            for method in reversed(METHODS):
                ranking = nc.rank(early, network, method=method, **given)
                parts = ranking.segments()
                hits.append(seen["events"][parts["corridor"].notna()].sum() / seen["events"].sum())
            scale = seen["events"].sum() / parts["expected"].sum()
            corridors, junctions = ranking.corridors()[:TOP], ranking.junctions()[:TOP]
            came = seen["events"].groupby(parts["corridor"]).sum()[:TOP]
            at = later.junctions()
            at = at["events"].groupby(at.geometry.to_wkb()).sum()[junctions.geometry.to_wkb()]
            ratios = [
                scale * listed["expected"].sum() / own.sum() if own.sum() >= ENOUGH else np.nan
                for listed, own in ((corridors, came), (junctions, at))
            ]
            next_year = nc.rank(events[year == split + 1], network, method="counts", **given)
            came = next_year.segments()["events"].groupby(parts["corridor"]).sum().to_numpy()[:TOP]
            inside = np.mean((corridors["low"] <= came) & (came <= corridors["high"]))
            yield f"{name}, {target or 'all'}", [*hits[::-1], inside, *ratios]


def quality(data: Path) -> None:
    heading("Case", *METHODS, "In range", "Corridors: expected ÷ came", "Junctions")
    found = pd.DataFrame(dict(cases(data))).T
    for name, own in pd.concat([found, found.mean().to_frame("mean").T]).iterrows():
        ratios = ("" if np.isnan(each) else f"{each:.2f}" for each in own.iloc[-2:])
        row(name, *(f"{each:.1%}" for each in own.iloc[:-2]), *ratios)


def growth(data: Path) -> None:
    """Copies of San Francisco side by side, each with the same crimes."""
    events, network = city(data, "san-francisco")
    assert network.xy is not None
    xy = geodesy.transform(network.xy, network.crs, "EPSG:4326")
    network = replace(network, curves=None, node_ids=None, crs="EPSG:4326")
    assert network.columns is not None
    heading("Copies of San Francisco", "Crimes", "Seconds")
    for count in 1, COPIES:
        shift, nodes = np.arange(count)[:, None], network.n_nodes
        many = replace(
            network,
            u=(network.u + nodes * shift).ravel(),
            v=(network.v + nodes * shift).ravel(),
            n_nodes=nodes * count,
            weight=np.tile(network.weight, count),
            xy=np.vstack([xy + np.array([0.2 * i, 0]) for i in range(count)]),
            columns=pd.concat([network.columns] * count, ignore_index=True),
        )
        rows = pd.concat([events.assign(lon=events["lon"] + 0.2 * i) for i in range(count)])
        seconds, _ = best_time(2, nc.rank, rows, many, target="type=robbery", time="date")
        row(count, f"{len(rows):,}", f"{seconds:.1f}")


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore", nc.NetclustWarning)
    quality(folder)
    growth(folder)
