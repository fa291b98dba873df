"""A point has one place on the ground, however it is given and whatever befalls the network."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from netclust.building.placing import Placer
from netclust.model.ruler import Ruler
from netclust.readers.network.assembling import NetworkRequest
from netclust.store import contents
from tests.support.notes import by_code

N_POINTS = 40
MILE = 1609.344


def on_the_ground(network, points):
    placement = Placer(network).place(points)
    return Ruler(network).points(placement.edge, placement.offset)


def layer(courses, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(map(shapely.LineString, courses)), crs=crs)


def town(random):
    """Return an island, and long streets that cross, stop short, and are drawn twice."""
    xs, ys = np.cumsum(random.integers(50, 200, (2, 4)), axis=1).astype(float)
    courses = [[(x, y) for x in xs] for y in ys] + [[(x, y) for y in ys] for x in xs[:3]]
    # These cross others with no shared vertex, and both ends of the second stop short of a street.
    courses.append([(xs[0] + 20, ys[0]), (xs[0] + 25, ys[-1] + 30)])
    courses.append([(xs[1] + 20, ys[0] + 3), (xs[1] + 20, ys[2] - 2)])
    courses += [courses[1], courses[2][::-1], courses[4][1:]]
    courses = [course[:: random.choice([1, -1])] for course in courses]
    courses = [[(-900, -900), (-800, -900)], *(courses[i] for i in random.permutation(12))]
    am, pm = random.uniform(10, 99, (2, len(courses)))
    return layer(courses, am=am, pm=pm, ref=[f"S{row}" for row in range(len(courses))])


def as_edge_list(network, random):
    """Return the edges of a network as a table in which some are listed both ways; and nodes."""
    edges = pd.DataFrame({"from": network.u + 10, "to": network.v + 10})
    edges = pd.concat([edges, edges[1::3].rename(columns={"from": "to", "to": "from"})])
    edges = edges.drop_duplicates().reset_index(drop=True)
    edges["am"], edges["pm"] = random.uniform(10, 99, (2, len(edges)))
    edges["ref"] = [f"S{row}" for row in edges.index]
    nodes = pd.DataFrame(network.xy, columns=["x", "y"]).assign(id=np.arange(network.n_nodes) + 10)
    shapes = shapely.linestrings(network.xy[edges[["from", "to"]].to_numpy() - 10])
    return edges, nodes, shapes


@pytest.mark.parametrize("seed", range(24))
def test_a_point_has_one_place(seed, tmp_path):
    random = np.random.default_rng(seed)
    source = town(random)
    shapes = source.geometry.to_numpy()
    reading = {"tolerance": 5, "join_crossings": bool(random.integers(2))}
    if is_edge_list := seed % 2:
        source, nodes, shapes = as_edge_list(nc.read_network(source, **reading), random)
        reading = {"nodes": nodes}
    weights = [["length"], ["am"], ["am", "pm"], ["length", "pm", "am"]][seed // 2 % 4]
    seen = nc.read_network(source, weight=weights[0], **reading)

    # Row 0 and edge 0 are the island.
    fraction = np.r_[0, 1, random.random(N_POINTS - 2)]
    row = random.integers(1, len(source), N_POINTS)
    size = shapely.length(shapes) if weights[0] == "length" else source[weights[0]].to_numpy()
    on_rows = shapely.get_coordinates(
        shapely.line_interpolate_point(shapes[row], fraction, normalized=True)
    )
    edge = random.integers(1, seen.n_edges, N_POINTS)
    offset = fraction * seen.weight[edge]
    on_edges = Ruler(seen).points(edge, offset)
    ref = source["ref"].to_numpy()[row]
    ways = [
        (nc.read_points({"edge": row, "fraction": fraction}), on_rows),
        (nc.read_points({"edge": row, "offset": fraction * size[row]}), on_rows),
        (nc.read_points({"ref": ref, "fraction": fraction}, edge="ref"), on_rows),
        (nc.read_points({"ref": ref, "offset": fraction * size[row]}, edge="ref"), on_rows),
        (nc.Points.on_edges(edge, offset), on_edges),
    ]
    if is_edge_list:
        u, v = seen.node_ids[seen.u[edge]], seen.node_ids[seen.v[edge]]
        ways.append((nc.read_points({"u": u, "v": v, "offset": offset}), on_edges))
        ways.append((nc.read_points({"u": v, "v": u, "fraction": 1 - fraction}), on_edges))

    ferry = layer([[(0, 0), (300, 10), (700, 700)]], am=[5], pm=[9], ref=["S1"], id=[3])
    piers = random.uniform(50, 500, (6, 2))
    joining = {"second_network": ferry, "transitions": piers, "transition_cost": 1}
    networks = [seen, nc.combine_networks(seen, ferry, piers, cost=1)]
    for more in ({}, {"min_component": 2}, joining, joining | {"min_component": 2}):
        networks += NetworkRequest(reading | more | {"weight": weights}).read(source).values()
    networks += NetworkRequest(joining | {"min_component": "largest"}).read(seen).values()
    nc.build(tmp_path / "s.ncs", networks[-2], None)
    with nc.open(tmp_path / "s.ncs") as store:
        networks.append(contents.network_of(store, for_user=True))

    for network in networks:
        for points, expected in ways:
            np.testing.assert_allclose(on_the_ground(network, points), expected, atol=1e-6)


def test_an_offset_is_read_once_in_the_first_weight():
    edges = pd.DataFrame({"from": ["A", "B"], "to": ["B", "C"], "am": 100, "pm": 200})
    points = nc.read_points({"edge": [0, 1], "offset": [95, 5]})
    slices = NetworkRequest({"weight": ["am,pm"]}).read(edges)
    assert Placer(slices["am"]).place(points).offset.tolist() == [95, 5]
    assert Placer(slices["pm"]).place(points).offset.tolist() == [190, 10]
    assert Placer(nc.read_network(edges, weight="pm")).place(points).offset.tolist() == [95, 5]


def test_a_point_on_a_dropped_line_is_refused():
    network = nc.read_network(town(np.random.default_rng(0)), min_component=2)
    with pytest.raises(nc.InputError, match=r"row 1 .* left out .*`min_component=`"):
        on_the_ground(network, nc.read_points({"edge": [1, 0], "fraction": [0.5, 0.5]}))


def highways(*spans, **columns):
    """Return rows of route R1 between these miles of the equator, and a route that crosses it."""
    courses = [[(start * MILE, 0), (end * MILE, 0)] for start, end in spans]
    courses.append([(0.5 * MILE, -500), (0.5 * MILE, 500)])
    routes = ["R1"] * len(spans) + ["R2"]
    return nc.read_network(layer(courses, 4087, route=routes, **columns), join_crossings=True)


def miles_east(network, offsets, name="offset", **options):
    points = nc.read_points({"route": "R1", name: offsets}, edge="route", offset=name, **options)
    return on_the_ground(network, points)[:, 0] / MILE


@pytest.mark.parametrize(("unit", "per_mile"), [("mi", 1), ("km", 1.609344), ("Feet", 5280)])
@pytest.mark.parametrize("spans", [[(0, 5)], [(2, 5), (0, 1), (1, 2)]])
def test_offsets_may_have_a_unit_along_a_route_that_is_cut(spans, unit, per_mile):
    miles = np.array([0, 0.3, 0.5, 1, 3.6, 5])
    found = miles_east(highways(*spans), miles * per_mile, "milepost", offset_unit=unit)
    np.testing.assert_allclose(found, miles, atol=1e-6)


def test_a_stated_unit_is_a_length_whatever_the_weight():
    timed = nc.read_network(highways((0, 5)), speed="30km/h")
    np.testing.assert_allclose(miles_east(timed, [3.6], offset_unit="mi"), [3.6])


def test_lines_may_state_their_own_measures():
    network = highways((0, 1), (5, 3), BEG_MP=[10, 15, 0], END_MP=[11, 13, 0.62])
    np.testing.assert_allclose(miles_east(network, [10.7, 13.5], offset_unit="mi"), [0.7, 3.5])
    placer = Placer(network)
    placer.place(nc.read_points({"route": ["R1"], "offset": [14]}, edge="route", offset_unit="mi"))
    assert by_code(placer.notes) == {"measures-stated": 1}
    with pytest.raises(nc.InputError, match="offset 12, but its edge runs from 10 to 11"):
        miles_east(network, [12], offset_unit="mi")
    with pytest.raises(nc.InputError, match=r"'BEG_MP' and 'END_MP'.* 0\.62\d times"):
        miles_east(network, [10.5], offset_unit="km")
    overlapping = highways((0, 2), (3, 5), BEG_MP=[0, 1, 0], END_MP=[2, 3, 0.62])
    with pytest.raises(nc.InputError, match="measures that overlap"):
        miles_east(overlapping, [1.5], offset_unit="mi")


@pytest.mark.parametrize("names", [("FROM_MI", "TO_MI"), ("BMP", "EMP"), ("Begin_Pt", "End_Pt")])
def test_measures_are_known_by_their_fit_whatever_their_names(names):
    measures = dict(zip(names, ([10, 15, 0], [11, 13, 0.62]), strict=True))
    network = highways((0, 1), (5, 3), **measures)
    np.testing.assert_allclose(miles_east(network, [10.7, 13.5], offset_unit="mi"), [0.7, 3.5])
    with pytest.raises(nc.InputError, match="offset_unit='mi'"):
        miles_east(network, [10.7, 13.5])


def test_ids_are_found_in_a_column_of_a_kindred_name():
    lines = layer([[(0, 0), (100, 0)], [(100, 0), (200, 0)]], SEG_ID=[1, 0])
    points = nc.read_points({"street_seg_id": [1], "offset": [10]}, edge="street_seg_id")
    np.testing.assert_allclose(on_the_ground(nc.read_network(lines), points), [[10, 0]])


def test_ids_that_fit_two_columns_are_doubted():
    lines = layer([[(0, 0), (100, 0)], [(100, 0), (200, 0)]], id=[0, 1], SEG_ID=[1, 0])
    points = nc.read_points({"street": [1], "offset": [10]}, edge="street")
    with pytest.warns(nc.NetclustWarning) as caught:
        on_the_ground(nc.read_network(lines), points)
    assert [each.message.code for each in caught] == ["edge-ids-ambiguous"]


@pytest.mark.parametrize("spans", [[(0, 1), (2, 3)], [(0, 1), (2, 1)], [(0, 1), (1, 0)]])
def test_a_route_that_is_not_one_chain_is_refused(spans):
    with pytest.raises(nc.InputError, match=r"is on R1.*several lines \(2\).*one chain"):
        miles_east(highways(*spans), [0.2], offset_unit="mi")


@pytest.mark.parametrize(
    ("name", "offsets"), [("milepost", [3.6]), ("dist_km", [3.6]), ("at", [1, 2, 3, 4, 4.5])]
)
def test_offsets_that_are_plainly_in_another_unit_must_state_it(name, offsets):
    network = highways((0, 5))
    with pytest.raises(
        nc.InputError, match=f"column '{name}' would be read in metres.*offset_unit"
    ):
        miles_east(network, offsets, name)
    for unit in ("m", "weight"):
        np.testing.assert_allclose(
            miles_east(network, offsets, name, offset_unit=unit) * MILE, offsets
        )


def test_a_unit_that_cannot_apply_is_refused():
    with pytest.raises(nc.ParameterError, match="offset_unit must be"):
        nc.read_points({"edge": [0], "offset": [1]}, offset_unit="min")
    with pytest.raises(nc.ParameterError, match="does not apply to the fractions"):
        nc.read_points({"edge": [0], "fraction": [1]}, offset_unit="m")
    points = nc.read_points({"edge": [0], "offset": [1]}, offset_unit="m")
    with pytest.raises(nc.InputError, match="lengths of the edges in a known unit"):
        Placer(nc.Network.from_edges([0], [1], [5])).place(points)
    with pytest.raises(nc.InputError, match=r"offset 5\.5, but its edge runs from 0 to 5"):
        miles_east(highways((0, 1), (1, 5)), [5.5], offset_unit="mi")
