"""How well `rank` foretells later years on four cities, and how its time grows."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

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
METHODS = ("blend", "counts", "window", "bayes")
#: How many corridors and junctions have their forecasts checked, and on how many events at least.
TOP = 50
ENOUGH = 100
#: How many copies of a city show how the time grows.
COPIES = 10


def city(data: Path, name: str) -> tuple[pd.DataFrame, nc.Network]:
    streets = data / "cities" / name / "streets.gpkg"
    events = pd.read_csv(data / "cities" / name / "events.csv.gz")
    if streets.exists():
        return events, nc.read_network(streets)
    return events, nc.read_network(data / "osm/poa_osm.pbf", network_type="drive")


def hit_rate(ranking: nc.Ranking, later: nc.Ranking) -> float:
    """Return the share of the later targets on the corridors, with junctions shared by their arms.

    `later` is a ranking of the later years, which places them on the same segments.
    """
    found = later._found
    targets = found.layout.sites.spread(
        found.layout.sites.totals(found.events.site, found.events.weight)
    )
    return float(targets[ranking.segments()["corridor"].notna()].sum() / targets.sum())


def cases(data: Path) -> Iterator[tuple[str, list[float]]]:
    """Yield each case's hit rates, the share of intervals that held, and expected over came."""
    for name, (first, split, last, targets) in CITIES.items():
        events, network = city(data, name)
        for target in None, *targets:
            rank = partial(nc.rank, events, network, target=target, time="date")
            early = partial(rank, since=first, until=split)
            later = rank(since=split + 1, until=last, method="counts")
            ranking = early()
            rivals = [early(method=method) for method in METHODS[1:]]
            rivals.append(early(method="counts", target=None))
            hits = [hit_rate(each, later) for each in (ranking, *rivals)]

            seen, parts = later.segments(), ranking.segments()
            growth = seen["events"].sum() / parts["expected"].sum()
            corridors, junctions = ranking.corridors()[:TOP], ranking.junctions()[:TOP]
            on_corridors = seen["events"].groupby(parts["corridor"]).sum()[:TOP]
            by_place = later.junctions().set_index(later.junctions().geometry.to_wkb())["events"]
            at_junctions = by_place.groupby(level=0).sum()[junctions.geometry.to_wkb()]
            ratios = [
                growth * listed["expected"].sum() / came.sum() if came.sum() >= ENOUGH else np.nan
                for listed, came in ((corridors, on_corridors), (junctions, at_junctions))
            ]
            next_year = rank(since=split + 1, until=split + 1, method="counts").segments()
            came = next_year["events"].groupby(parts["corridor"]).sum().to_numpy()[:TOP]
            inside = np.mean((corridors["low"] <= came) & (came <= corridors["high"]))
            yield f"{name}, {target or 'all'}", [*hits, inside, *ratios]


def quality(data: Path) -> None:
    heading("Case", *METHODS, "all_counts", "In range", "Corridors: expected ÷ came", "Junctions")
    found = pd.DataFrame(dict(cases(data))).T
    for name, own in pd.concat([found, found.mean().to_frame("mean").T]).iterrows():
        ratios = ("" if np.isnan(each) else f"{each:.2f}" for each in own.iloc[-2:])
        row(name, *(f"{each:.1%}" for each in own.iloc[:-2]), *ratios)


def growth(data: Path) -> None:
    """Copies of San Francisco side by side, each with the same crimes."""
    events, network = city(data, "san-francisco")
    assert network.xy is not None
    xy = geodesy.transform(network.xy, network.crs, "EPSG:4326")
    network = replace(network, curves=None, node_ids=None, provenance=None, crs="EPSG:4326")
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
