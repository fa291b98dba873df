"""Every task, through the changes that should mean nothing."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.ops import substring

import netclust as nc
from tests.support import centrelines as town

RANDOM = np.random.default_rng(7)
STREETS = town.streets()
ROWS = pd.concat(
    [town.crashes(), town.on_street("Fir", 90, seed=3, span=(500, 800))], ignore_index=True
)
ROWS = ROWS.assign(key=ROWS.index, mode="car")
CLINICS = town.table([[20.0, 0], [800, 750]])


def partition(found):
    """Each row's cluster, named by the least key in it."""
    rows = found.points().query("key >= 0").set_index("key").sort_index()
    least = rows.index.to_series().groupby(rows["cluster"]).transform("min")
    return least.where(rows["cluster"] >= 0, -1).to_numpy()


def by_key(rows, column):
    return rows.query("key >= 0").sort_values("key")[column].to_numpy(float, na_value=0)


def ranks(*given, **options):
    ranking = nc.rank(*given, time="date", **options)
    worst = ranking.corridors()["expected"].to_numpy()[:2]
    corridor = by_key(ranking.points(), "corridor").astype(int)
    return np.where(np.isin(corridor, (1, 2)), worst[(corridor - 1) % 2], 0)


def nearest(*given, **options):
    table = nc.distances(*given, to=CLINICS, k=1, id="key", **options)
    return by_key(table.rename(columns={"row_key": "key"}), "distance")


#: What each task says of each row, how far that may differ, and of what share of the rows it may
#: differ more where a line is split, since its segments are then cut elsewhere.
TASKS = {
    "cluster": (lambda *a, **k: partition(nc.cluster(*a, eps=25, **k)), 0, 0),
    "scan": (lambda *a, **k: partition(nc.scan(*a, n_simulations=99, alpha=0.011, **k)), 0, 0.06),
    "facilities": (lambda *a, **k: partition(nc.facilities(*a, n_sites=3, **k)), 0, 0),
    "density": (lambda *a, **k: by_key(nc.density(*a, **k).points(), "per_km"), 1e-3, 0),
    "distances": (nearest, 1e-3, 0),
    "rank": (ranks, 0.03, 0.03),
}


def split_lines():
    cuts = RANDOM.uniform(0.1, 0.9, len(STREETS))
    parts = [
        (name, substring(line, *span, normalized=True))
        for name, line, cut in zip(STREETS["name"], STREETS.geometry, cuts, strict=True)
        for span in ((0, cut), (cut, 1))
    ]
    return gpd.GeoDataFrame(parts, columns=["name", "geometry"], crs=STREETS.crs)


def reversed_lines():
    lines = STREETS.sample(frac=1, random_state=1).reset_index(drop=True)
    is_turned = RANDOM.random(len(lines)) < 0.5
    return lines.set_geometry(
        np.where(is_turned, lines.geometry.reverse(), lines.geometry), crs=lines.crs
    )


def located(rows, crs):
    places = gpd.points_from_xy(rows["lon"], rows["lat"], crs=4326)
    return gpd.GeoDataFrame(rows.drop(columns=["lon", "lat"]), geometry=places).to_crs(crs)


def with_others(**columns):
    others = town.on_street("Cedar", 300, seed=9).assign(**{"key": -1, "mode": "car"} | columns)
    return pd.concat([others[:100], ROWS, others[100:]], ignore_index=True)


STRAY = ROWS[:1].assign(key=-1, lon=0.0, lat=0.0, date="1900-01-01T00:00")
FAR_STRAY = ROWS[:1].assign(key=-1, lat=ROWS["lat"][0] + 1)
WHOLE_TOWN = gpd.GeoSeries([shapely.box(*(town.ORIGIN - 20), *(town.ORIGIN + 920))], crs=town.CRS)
CHANGES = {
    "shuffled rows": (ROWS.sample(frac=1, random_state=2), STREETS, {}),
    "reversed lines": (ROWS, reversed_lines(), {}),
    "split lines": (ROWS, split_lines(), {}),
    "another CRS": (located(ROWS, 3857), STREETS.to_crs(4326), {}),
    "a stray row": (pd.concat([STRAY, ROWS]), STREETS, {}),
    "a far row": (pd.concat([FAR_STRAY, ROWS]), STREETS, {}),
    "where": (with_others(mode="bus"), STREETS, {"where": "mode = 'car'"}),
    "since and until": (
        with_others(date="2018-12-31T23:59"),
        STREETS,
        {"since": 2019, "until": "2023-12"},
    ),
    "area": (with_others(lat=ROWS["lat"].min() - 0.0003), STREETS, {"area": WHOLE_TOWN}),
}


@pytest.fixture(scope="module", params=TASKS)
def task(request):
    run, tolerance, if_split = TASKS[request.param]
    return run, run(ROWS, STREETS), tolerance, if_split


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")  # of the rows with no place
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_that_means_nothing_changes_nothing(task, change):
    run, usual, tolerance, if_split = task
    rows, streets, options = CHANGES[change]
    differs = ~np.isclose(run(rows, streets, **options), usual, rtol=tolerance)
    assert differs.mean() <= (if_split if change == "split lines" else 0)


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
def test_a_store_s_rows_are_selected_as_a_file_s_are(task, tmp_path):
    run, usual, tolerance, _ = task
    nc.build(tmp_path / "a.ncs", STREETS, with_others(mode="bus"))
    assert run(tmp_path / "a.ncs", where="mode=car") == pytest.approx(usual, rel=tolerance)


def test_an_area_selects_the_streets_of_a_ranking_as_a_hand_would():
    ward = shapely.box(*town.ORIGIN, *(town.ORIGIN + np.array([600, 450]))).buffer(
        1, join_style="mitre"
    )
    area = gpd.GeoSeries(
        [shapely.box(*town.ORIGIN, *(town.ORIGIN + np.array([600, 450])))], crs=town.CRS
    )
    rows = located(ROWS, town.CRS)
    by_hand = nc.rank(
        rows[rows.within(ward.buffer(-0.999))], STREETS[STREETS.within(ward)], time="date"
    )
    by_option = nc.rank(rows, STREETS, time="date", area=area)
    columns = ["name", "length", "events", "expected"]
    pd.testing.assert_frame_equal(by_option.corridors()[columns], by_hand.corridors()[columns])
    assert len(by_option.lines()) == len(STREETS)
