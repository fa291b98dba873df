"""The reader's own files, as the docs name them, made from the demo's river town.

=================  ===========================================================================
``city.osm.pbf``   the streets, with cafés and restaurants
``city.graphml``   the streets, as osmnx saves them
``crashes.csv``    lon, lat, casualties, fatal (0 or 1) and date, over a year with one bad week
``homes.csv``      lon, lat and people
``clinics.csv``    name, lon, lat and capacity
``plots.csv``      the same, for places where more could be built
``schemes.csv``    name, lon, lat, and the dates started and opened
``points.csv``     x and y, in metres
=================  ===========================================================================
"""

import geopandas as gpd
import numpy as np
import osmnx
import pandas as pd

from tests.cli.running import write_osm

BURST = 20


def write(town, folder):
    random = np.random.RandomState(0)
    write_osm(town, folder / "city.osm.pbf")
    write_osm(town, folder / "city.osm")
    osmnx.save_graphml(osmnx.graph_from_xml(folder / "city.osm"), folder / "city.graphml")
    _crashes(town.table(), random).to_csv(folder / "crashes.csv", index=False)
    schemes = town.table()[["lon", "lat"]][:1].assign(started="2024-05-01", opened="2024-07-01")
    schemes.assign(name="Roundabout").to_csv(folder / "schemes.csv", index=False)
    town.located("EPSG:32627").get_coordinates().to_csv(folder / "points.csv", index=False)

    streets = gpd.read_file(town.streets).get_coordinates().drop_duplicates()
    places = streets.sample(frac=1, random_state=random).set_axis(["lon", "lat"], axis=1)
    homes = places[:200].assign(people=random.randint(1, 7, 200))
    homes.to_csv(folder / "homes.csv", index=False)
    for name, sites in ("clinic", places[200:202]), ("plot", places[202:214]):
        names = [f"{name.title()} {number + 1}" for number in range(len(sites))]
        table = sites.assign(name=names, capacity=400)[["name", "lon", "lat", "capacity"]]
        table.to_csv(folder / f"{name}s.csv", index=False)


def _crashes(cafes, random):
    """Where the cafés are. Those nearest to the first fall in one week, and more are fatal."""
    crashes = cafes[["lon", "lat"]].assign(casualties=1 + cafes["seats"] // 20)
    apart = np.hypot(*(cafes[axis] - cafes[axis][0] for axis in ("lon", "lat")))
    in_burst = apart.rank(method="first") <= BURST
    days = np.where(in_burst, 160 + 7 * random.rand(len(cafes)), 365 * random.rand(len(cafes)))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    return crashes.assign(
        fatal=(random.rand(len(cafes)) < np.where(in_burst, 0.7, 0.05)).astype(int),
        date=times.strftime("%Y-%m-%dT%H:%M:00"),
    )
