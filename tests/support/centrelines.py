"""A town's centreline file and its years of crashes, as an agency would publish them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

CRS = "EPSG:32633"
ORIGIN = np.array([500_000.0, 4_000_000.0])
BLOCK = 150.0
STREETS = ["Ash", "Birch", "Cedar", "Dogwood", "Elm", "Fir", "Gum"]
AVENUES = ["First", "Second", "Third", "Fourth", "Fifth", "Sixth", "Seventh"]
WIDTH = BLOCK * (len(AVENUES) - 1)


def line(*xy):
    return shapely.LineString(np.array(xy) + ORIGIN)


def streets(*, by_block=True):
    """Streets run east and avenues north: a row for each block, or else for each whole street."""
    rows = []
    stops = BLOCK * np.arange(len(AVENUES))
    for at, street, avenue in zip(stops, STREETS, AVENUES, strict=True):
        for along in np.column_stack([stops[:-1], stops[1:]]) if by_block else [stops]:
            rows.append((f"{street} St", line(*((x, at) for x in along))))
            rows.append((f"{avenue} Ave", line(*((at, y) for y in along))))
    return gpd.GeoDataFrame(rows, columns=["name", "geometry"], crs=CRS)


def dates(random, count, first="2019-01-01", stop="2024-01-01"):
    first, stop = np.datetime64(first, "m"), np.datetime64(stop, "m")
    return (first + random.integers(0, (stop - first).astype(int), count)).astype(str)


def table(xy, **columns):
    """Rows at these places, in degrees."""
    places = gpd.GeoSeries(shapely.points(np.asarray(xy) + ORIGIN), crs=CRS).to_crs(4326)
    return pd.DataFrame({"lon": places.x, "lat": places.y, **columns})


def on_street(name, count, seed=0, span=(150, 450), **columns):
    random = np.random.default_rng(seed)
    xy = np.column_stack(
        [random.uniform(*span, count), np.full(count, BLOCK * STREETS.index(name))]
    )
    return table(xy, **{"date": dates(random, count)} | columns)


def anywhere(count, seed=1, **columns):
    random = np.random.default_rng(seed)
    xy = np.column_stack([random.uniform(0, WIDTH, count), BLOCK * random.integers(0, 7, count)])
    xy = np.where(random.random((count, 1)) < 0.5, xy, xy[:, ::-1])
    return table(xy, **{"date": dates(random, count)} | columns)


def crashes(on_birch=200, elsewhere=200):
    """Five years, with 40 a year on two blocks of Birch St."""
    return pd.concat([on_street("Birch", on_birch), anywhere(elsewhere)], ignore_index=True)


def first(ranking):
    return ranking.corridors().iloc[0]
