"""Positions that a geocoder cannot tell apart are one place of the scan."""

from dataclasses import replace

import numpy as np
import pytest

import netclust as nc
from netclust.clusterers.windows.places import find_places
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.null_model import NullModel
from tests.support import grids

TOWN = grids.grid(6)
# Edge 12 runs east from a crossroads, and edge 44 north from it.
EAST, NORTH = 12, 44
SHIFTS = {
    "along an arm": ((EAST, 0.1), (EAST, 0.4)),
    "to another arm": ((EAST, 4.5), (NORTH, 4.5)),
    "out of the junction": ((EAST, 4.5), (EAST, 6.5)),
    "in the middle of a block": ((EAST, 50.0), (EAST, 52.0)),
}


def places_of(store):
    """Each row's place."""
    null_model = NullModel(store, None, NullHypothesis(), np.arange(float(store.n_rows)))
    return store.access.by_row(find_places(null_model, null_model.weights).of_point, -1)


def stack(position, count):
    return np.full(count, position[0]), np.full(count, position[1])


def moved_geocode(shift, random, crowd=0):
    """A steady place whose geocode moved after five of ten years, with a `crowd` on its street."""
    old, new = SHIFTS[shift]
    street = np.full(crowd, EAST), random.uniform(0, 100, crowd)
    positions = grids.joined(stack(old, 40), stack(new, 40), grids.along(TOWN, random, 300), street)
    years = np.r_[np.arange(80) // 8, random.integers(10, size=300 + crowd)]
    return positions, years


def in_time(store, years):
    return nc.Scan(100, n_simulations=99, alpha=0.01, max_duration=5).fit(store, time=years)


def note_of(scan):
    return scan.findings().remarks[-1]


@pytest.mark.parametrize("crowd", [0, 300])
@pytest.mark.parametrize("shift", SHIFTS)
def test_a_moved_geocode_is_no_burst(stored, shift, crowd):
    assert TOWN.u[EAST] == TOWN.u[NORTH]
    positions, years = moved_geocode(shift, np.random.default_rng(0), crowd)
    store = stored(TOWN, grids.points(positions))
    assert len(set(places_of(store)[:80])) == 1
    scan = in_time(store, years)
    assert scan.labels_.max() == -1
    assert (note_of(scan).code, note_of(scan).level) == ("places-gathered", "notice")
    assert "3 m" in note_of(scan).words
    assert "5 m" in note_of(scan).words


@pytest.mark.parametrize("model", ["cases", "controls", "population"])
def test_cases_from_another_geocoder_than_their_controls_are_no_hot_spot(stored, model):
    positions, _ = moved_geocode("to another arm", np.random.default_rng(1))
    is_case = np.r_[np.arange(80) < 40, np.arange(300) % 2 == 0]
    at_risk = {
        "cases": {},
        "controls": {"controls": ~is_case},
        "population": {"population": [1] * 380},
    }
    scan = nc.Scan(n_simulations=99, alpha=0.01)
    scan.fit(stored(TOWN, grids.points(positions)), cases=is_case, **at_risk[model])
    assert scan.labels_.max() == -1
    assert len(set(scan.windows_[:80])) == 1


@pytest.mark.parametrize("crowd", [0, 300])
def test_a_burst_at_one_exact_place_is_found(stored, crowd):
    random = np.random.default_rng(2)
    street = np.full(crowd, EAST), random.uniform(0, 100, crowd)
    positions = grids.joined(stack((EAST, 50.0), 10), grids.along(TOWN, random, 300), street)
    days = np.r_[np.full(10, 200), random.integers(365, size=300 + crowd)]
    scan = in_time(stored(TOWN, grids.points(positions)), days)
    assert scan.labels_[:10].tolist() == [0] * 10
    assert scan.clusters_["radius"][0] == 0


def test_a_hot_junction_keeps_its_streets(stored):
    random = np.random.default_rng(3)
    positions = grids.joined(
        stack((EAST, 1.0), 15), stack((NORTH, 2.0), 15), grids.along(TOWN, random, 99)
    )
    found = nc.cluster(
        stored(TOWN, grids.points(positions)), method="scan", test=99, cases=np.arange(129) < 30
    )
    assert found.clusters()["radius"].tolist() == [0]
    assert found.streets()["length"].tolist() == pytest.approx([10] * 4)


def test_moving_geocodes_round_their_junctions_changes_no_window(stored):
    random = np.random.default_rng(4)
    edge, offset = grids.joined(stack((EAST, 0.0), 12), grids.at_junctions(TOWN, random, 300))
    days = np.r_[np.full(12, 20), random.integers(60, size=300)]
    shifted = np.abs(offset - random.uniform(0, 2, len(offset)))
    exact, moved = (
        in_time(stored(TOWN, grids.points((edge, at))), days) for at in (offset, shifted)
    )
    assert exact.labels_.max() == 0
    assert moved.windows_.tolist() == exact.windows_.tolist()
    figures = ["observed", "expected", "log_likelihood_ratio", "radius", "edge", "offset"]
    assert moved.clusters_[figures].equals(exact.clusters_[figures])


def test_a_dense_street_is_cut_into_short_places(stored):
    offset = np.random.default_rng(5).uniform(0, 100, 1000)
    place = places_of(stored(TOWN, grids.points((np.full(1000, EAST), offset))))
    lengths = [np.ptp(offset[place == each]) for each in np.unique(place)]
    assert max(lengths) <= 22
    assert len(lengths) >= 7


@pytest.mark.parametrize("seconds_a_metre", [None, 0.1])
def test_the_distances_are_lengths_on_the_ground(stored, seconds_a_metre):
    # Edge 0 starts at a corner of the town, which is a mere bend, and so does edge 30.
    edge = np.array([0, 30, 0, 0, 0, EAST, NORTH, NORTH])
    metres = np.array([1, 1.5, 50, 52.9, 56, 4.9, 4.9, 8.1])
    network = replace(TOWN, crs="EPSG:32632", xy=TOWN.xy + np.array([500_000, 0]))
    if seconds_a_metre:
        network = replace(network, weight=TOWN.weight * seconds_a_metre, unit="s")
    place = places_of(stored(network, grids.points((edge, metres * (seconds_a_metre or 1)))))
    assert (place[1:] == place[:-1]).tolist() == [True, False, True, False, False, True, False]


@pytest.mark.parametrize("scale", [1, 0.001])
def test_with_no_unit_coordinates_are_gathered_and_positions_on_edges_are_exact(stored, scale):
    network = nc.Network.from_edges(TOWN.u, TOWN.v, TOWN.weight * scale, TOWN.xy * scale)
    along = np.array([40, 41, 60]) * scale
    snapped = stored(network, nc.Points(xy=np.c_[along, np.zeros(3)]))
    assert places_of(snapped).tolist() == [0, 0, 1]
    on_edges = stored(network, nc.Points.on_edges([0, 0, 0], along))
    assert places_of(on_edges).tolist() == [0, 1, 2]
    assert note_of(nc.Scan(n_simulations=19).fit(on_edges, cases=[1, 0, 0])).code == "places-exact"
