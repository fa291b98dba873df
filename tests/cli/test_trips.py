"""How the ends of a trip meet the network, and what the summary then claims."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import netclust as nc
from netclust.tasks.labelling import drawing
from tests.readers.network.helpers import layer, osm_xml, write

STREET = {"highway": "residential"}
PLAN = "cluster homes.csv -n town.osm -m facilities -k 1"


def points(name, *rows, columns=("lon", "lat")):
    pd.DataFrame(rows, columns=columns).to_csv(name, index=False)


def one_street():
    write(Path("town.osm"), osm_xml({1: (10, 1), 2: (10.02, 1)}, [([1, 2], STREET)]))


def bypass(**tags):
    """A road, and 100 m from it a street that it meets only 5 km away."""
    nodes = {1: (10, 1), 2: (10.09, 1), 3: (10.09, 1.0009), 4: (10, 1.0009)}
    write(Path("town.osm"), osm_xml(nodes, [([1, 2], tags), ([2, 3, 4, 1], STREET)]))
    points("shop.csv", (10.046, 1.0008))


def trip(netclust, more="", source="homes.csv -n town.osm --network-type drive"):
    printed = netclust(f"distances {source} --to shop.csv -o o.csv {more}")
    return pd.read_csv("o.csv")["distance"][0], printed.err


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "motorway"},
        {"highway": "primary_link"},
        {"highway": "trunk", "motorroad": "yes"},
        {"highway": "primary", "tunnel": "yes"},
        {"highway": "primary", "bridge": "viaduct"},
    ],
)
def test_a_home_joins_its_street_and_not_the_nearer_motorway(netclust, tags):
    bypass(**tags)
    points("homes.csv", (10.045, 1.0004))
    assert trip(netclust, "--one-way")[0] == pytest.approx(111.3, abs=0.1)
    assert trip(netclust, "--snap-to connected")[0] > 9000
    plan = netclust.json(f"{PLAN} --network-type drive --candidates shop.csv")
    assert plan["inertia"] == pytest.approx(111.3, abs=0.1)


def test_a_crash_stays_on_the_carriageway_but_a_home_above_a_tunnel_does_not(netclust):
    points("homes.csv", (10.045, 1.00002))
    bypass(highway="motorway")
    assert trip(netclust, "--max-snap 200")[0] > 9000
    bypass(highway="motorway", tunnel="yes")
    assert trip(netclust, "--max-snap 200")[0] == pytest.approx(111.3, abs=0.1)


def test_a_home_with_no_street_within_the_limit_is_named(netclust):
    bypass(highway="motorway")
    points("homes.csv", (10.045, 1.0002))
    distance, said = trip(netclust, "--max-snap 50")
    assert distance > 9000
    assert "1 of the 1 points were put on a motorway" in said


def test_hot_spots_take_the_nearest_road_and_a_trip_on_their_store_is_warned(netclust):
    bypass(highway="motorway")
    points("homes.csv", (10.045, 1.0004), (10.045, 1.0006))
    hot = "cluster homes.csv -n town.osm --network-type drive --eps 50 --min-samples 2"
    assert netclust.json(hot)["n_clusters"] == 0
    assert netclust.json(f"{hot} --snap-to street")["n_clusters"] == 1
    build = "build town.osm --points homes.csv --network-type drive"
    netclust(f"{build} -o hot.ncs")
    netclust(f"{build} -o trips.ncs --snap-to street")
    assert "1 of the 2 points of hot.ncs were snapped to" in trip(netclust, source="hot.ncs")[1]
    assert "1 of the 2 points" in netclust("cluster hot.ncs -m facilities -k 1").err
    distance, said = trip(netclust, source="trips.ncs")
    assert distance == pytest.approx(111.3, abs=0.1)
    assert "motorway" not in said


@pytest.mark.parametrize(
    "columns",
    [
        {"fclass": ["motorway_link", "residential"]},
        {"MTFCC": ["S1100", "S1400"]},
        {"Road_Type": ["On-Ramp", "Local"]},
        {"tunnel": ["T", "F"]},
        {"layer": [1, 0]},
    ],
)
def test_a_layers_classes_and_levels_say_where_a_trip_may_start(columns):
    around = [(9000, 0), (9000, 100), (0, 100), (0, 0)]
    roads = layer([(0, 0), (9000, 0)], around, crs=32632, **columns)
    homes = nc.Points(xy=np.array([[4500.0, 45], [4900, 95]]))
    assert nc.distances(homes, roads)["distance"][1] == pytest.approx(400, rel=0.01)


def test_gaps_that_change_who_is_covered_are_warned_of_and_can_count(netclust):
    one_street()
    points("homes.csv", (10.01, 1.0027), (10.0101, 1.0027))
    points("site.csv", (10.01, 0.9964))
    line = f"{PLAN} --objective coverage --max-distance 100m --candidates site.csv"
    printed = netclust(line)
    assert "100% of the demand that is served would be beyond 100 m" in printed.err
    assert "The sites are up to 398 m from their streets" in " ".join(printed.out.split())
    assert netclust.json(f"{line} --count-gaps")["unassigned"] == {"too far from a site": 2}
    assert "1 candidate. It serves none of the demand." in netclust(f"{line} --count-gaps").out
    table = "distances homes.csv -n town.osm --to site.csv -o o.csv"
    assert "--count-gaps" in netclust(table).err
    summary = netclust.json(f"{table} --count-gaps")
    assert summary["others_snapping"]["longest"] == pytest.approx(398, rel=0.01)
    assert pd.read_csv("o.csv")["distance"][0] == pytest.approx(696.6, abs=0.1)


def scattered(seed):
    """Streets with decimal lengths, places beside them, and whole trips by their definition."""
    random = np.random.default_rng(seed)
    corners = np.mgrid[:4, :4].T * 210.7 + random.uniform(-40, 40, (4, 4, 2))
    roads = layer(*map(shapely.LineString, [*corners, *corners.swapaxes(0, 1)]))
    homes, sites = (nc.Points(xy=random.uniform(0, 630, (n, 2))) for n in (30, 6))
    gaps = [shapely.distance(shapely.points(p.xy), roads.union_all()) for p in (homes, sites)]
    return roads, homes, sites, gaps


@pytest.mark.filterwarnings("ignore:.*count_gaps")
@pytest.mark.parametrize("seed", range(4))
def test_counted_gaps_equal_brute_force_in_tables_and_plans(seed):
    roads, homes, sites, (first, second) = scattered(seed)
    far = {"max_snap": 500}
    bare = nc.distances(homes, roads, to=sites, **far)["distance"].to_numpy().reshape(30, 6)
    whole = bare + first[:, None] + second
    counted = {"count_gaps": True, **far}
    table = nc.distances(homes, roads, to=sites, **counted)
    np.testing.assert_allclose(table["distance"], whole.ravel())
    table = nc.distances(homes, roads, to=sites, k=2, max_distance=400, **counted)
    nearest = np.sort(whole)[:, :2]
    np.testing.assert_allclose(table["distance"], nearest[nearest <= 400])
    own = nc.distances(homes, roads, **far)["distance"].to_numpy().reshape(30, 30)
    own = (own + first[:, None] + first) * (1 - np.eye(30))
    table = nc.distances(homes, roads, k=3, **counted)
    np.testing.assert_allclose(table["distance"], np.sort(own)[:, :3].ravel())

    for candidates, trips in (sites, whole), (None, own):
        model = nc.Facilities(2, count_gaps=True, random_state=0)
        more = {} if candidates is None else {"candidates": candidates}
        plan = nc.cluster(homes, roads, method=model, **more, **far).model
        best = np.minimum(trips[:, :, None], trips[:, None]).sum(axis=0).min()
        assert plan.inertia_ == pytest.approx(best)
        assert plan.lower_bound_ <= best * (1 + 1e-9)


def test_shares_are_of_all_the_demand(netclust):
    one_street()
    rows = [(10.001, 1, 10), (10.002, 1, 10), (10.003, 1, 10), (10.002, 1.02, 970)]
    points("homes.csv", *rows, columns=("lon", "lat", "people"))
    printed = netclust(f"{PLAN} --point-weight people")
    assert "It serves 3% of the demand" in " ".join(printed.out.split())
    assert "97% of the demand) are not on the network" in printed.err


def test_a_capacity_is_called_one_and_matters_only_for_a_placed_site(netclust):
    one_street()
    points("homes.csv", (10.001, 1), (10.002, 1))
    line, columns = f"{PLAN} --candidates sites.csv --capacity beds", ("lon", "lat", "beds")
    points("sites.csv", (10.001, 1, 5), (50, 50, -999), columns=columns)
    assert netclust.json(line)["n_noise"] == 0
    points("sites.csv", (10.001, 1, -5), columns=columns)
    assert "The capacity 'beds'" in netclust(line, 2).err


def test_one_way_streets_are_not_claimed_for_walkers(netclust):
    nodes = {1: (10, 1), 2: (10.001, 1), 3: (10.001, 1.001)}
    write(Path("town.osm"), osm_xml(nodes, [([1, 2, 3, 1], {**STREET, "oneway": "yes"})]))
    points("homes.csv", (10.0002, 1), (10.0008, 1))
    for line in "distances homes.csv -n town.osm -o o.csv", PLAN:
        printed = netclust(f"{line} --one-way")
        assert "--network-type drive" in printed.err
        [mention] = [line for line in printed.out.splitlines() if "one-way" in line]
        assert mention.split()[0] == "warning"
    assert netclust.json(f"{PLAN} --one-way")["inertia"] == pytest.approx(66.8, abs=0.1)


def test_a_driver_is_not_advised_to_walk_to_shops_on_footways(netclust):
    nodes = {1: (10, 1), 2: (10.02, 1), 3: (10.02, 1.001), 4: (10, 1.001)}
    write(Path("town.osm"), osm_xml(nodes, [([1, 2], STREET), ([2, 3, 4], {"highway": "footway"})]))
    points("homes.csv", *[(10 + n / 1000, 1 + n % 2 / 1000) for n in range(1, 19)])
    assert "--network-type walk" not in netclust(f"{PLAN} --network-type drive").err


@pytest.mark.parametrize("lacks_streets", [True, False])
def test_a_sharp_peak_with_a_flat_tail_means_missing_streets(tmp_path, lacks_streets):
    random = np.random.default_rng(0)
    gaps = random.lognormal(2.9, 0.9, 1000)  # as of shops: 13% are over 50 m
    if lacks_streets:
        gaps = np.append(np.abs(random.normal(0, 6, 600)), random.uniform(0, 450, 400))
    crashes = nc.Points(xy=np.column_stack([random.uniform(0, 9000, 1000), gaps]))
    roads = layer([(0, 0), (9000, 0)], crs=32632)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nc.build(tmp_path / "a.ncs", roads, crashes)
        nc.density(tmp_path / "a.ncs", 100)
    assert ["`max_snap=20`" in str(each.message) for each in caught] == [True] * 2 * lacks_streets


def test_new_sites_come_first_in_the_summary_and_on_the_map(netclust, town):
    town.table()[::12].to_csv("open.csv", index=False)
    line = "facilities cafes.csv -n streets.geojson -k 2 --existing open.csv --map plan.svg"
    listed = [each for each in netclust(line).out.split("\n") if each.startswith("  site ")]
    assert [", new" in each for each in listed] == [True, True, False]
    assert "2 new sites and 12 existing for 133 points" in Path("plan.svg").read_text("utf-8")
    assert netclust(f"{line} -k 5").out.count(", new") == 5


def test_a_map_tells_new_sites_from_existing_ones_and_counts_idle_ones(town):
    twice = pd.concat([town.table()[::12]] * 2)
    ax = nc.facilities(town.store, n_sites=2, existing=twice).plot(Figure().add_subplot())
    key = [each.get_text() for each in ax.get_legend().get_texts()]
    assert {"New site", "Existing site", "and 18 other sites"} <= set(key)
    marks = [each for each in ax.collections if each.get_zorder() == 4]
    assert [len(each.get_offsets()) for each in marks] == [24, 2]


@pytest.mark.parametrize(
    ("options", "label", "values"),
    [
        ({}, "mean trip (m)", [3 * 111.3, 111.3 / 3]),
        ({"speed": "1m/s"}, "mean trip (minutes)", [3 * 111.3 / 60, 111.3 / 180]),
        ({"objective": "coverage", "max_distance": 200}, "demand served (%)", [200 / 3, 100]),
    ],
)
def test_a_plan_s_chart_is_of_trips_or_of_demand(netclust, options, label, values):
    one_street()
    points("homes.csv", (10.001, 1), (10.002, 1), (10.01, 1))
    plan = nc.facilities("homes.csv", "town.osm", n_sites=range(1, 3), **options)
    ax = drawing.chart(Figure().add_subplot(), plan._facts)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("new sites", label)
    assert ax.lines[0].get_ydata() == pytest.approx(values, rel=1e-3)


def test_a_plan_gives_long_times_in_minutes_and_counts_its_full_sites(netclust):
    one_street()
    points("homes.csv", (10.001, 1), (10.002, 1), (10.01, 1))
    assert "the longest 14.8 min" in netclust(f"{PLAN} --speed 1m/s").out
    assert "capacity or more: 1 of 2." in netclust(f"{PLAN} -k 2 --capacity 2").out
    points("sites.csv", (10.001, 1, "large"), columns=("lon", "lat", "capacity"))
    assert "capacity" not in netclust(f"{PLAN} --candidates sites.csv").out


def test_sites_come_from_openstreetmap_by_their_own_tag(netclust):
    line = "distances cafes.csv -n city.osm.pbf -k 1 -o o.csv --to city.osm.pbf"
    assert "other points after its name, as in city.osm.pbf#amenity=" in netclust(line, 2).err
    wanted = len(nc.read_points("city.osm.pbf", tag="amenity=cafe"))
    assert netclust.json(f"{line}#amenity=cafe")["n_others"] == wanted > 0


def test_a_terminal_shows_a_warning_once_and_a_file_keeps_it(netclust, monkeypatch):
    one_street()
    points("homes.csv", (10.001, 1), (10.002, 1), (10.002, 1.02))
    assert "are not on the network" in netclust(PLAN).out
    for stream in sys.stdout, sys.stderr:
        monkeypatch.setattr(stream, "isatty", lambda: True)
    printed = netclust(f"{PLAN} --progress")
    assert "are not on the network" in printed.err
    assert "are not on the network" not in printed.out
