import numpy as np
import pandas as pd
import pytest

import netclust as nc

ROADS = pd.DataFrame(
    {
        "u": [1, 2],
        "v": [2, 3],
        "length_m": [100, 200],
        "stairs": ["0", "3"],
        "Wait (min)": [1, 2],
        "limit": ["36", "20 m/s"],
        "speed_mph": [10, 20],
    }
)


@pytest.mark.parametrize(
    ("options", "expected", "unit"),
    [
        ({}, [100, 200], "m"),
        ({"weight": "length"}, [100, 200], "m"),
        ({"weight": "STAIRS"}, [0, 3], ""),
        ({"weight": "wait (min)", "weight_unit": "min"}, [60, 120], "s"),
        ({"weight": {"length": 1, "stairs": 20}}, [100, 260], ""),
        ({"weight": "length + 20 * stairs", "weight_unit": "m"}, [100, 260], "m"),
        ({"weight": "max(stairs, 'Wait (min)') ** 2 / abs(-2)"}, [0.5, 4.5], ""),
        ({"weight": lambda edges: edges["length"] * (1 + edges["stairs"])}, [100, 800], ""),
        ({"weight": lambda edges: 1}, [1, 1], ""),
        ({"weight": "time", "speed": 3.6}, [100, 200], "s"),
        ({"speed": "2m/s"}, [50, 100], "s"),
        ({"speed": "limit"}, [10, 10], "s"),
        ({"speed": "speed_mph"}, [100 / 4.4704] * 2, "s"),
        ({"weight": "time + 5 * stairs", "speed": 36, "weight_unit": "s"}, [10, 35], "s"),
    ],
)
def test_weights(options, expected, unit):
    before = ROADS.copy()
    for source in (ROADS, nc.read_network(ROADS)):
        network = nc.read_network(source, **options)
        np.testing.assert_allclose(network.weight, expected)
        assert network.unit == unit
    pd.testing.assert_frame_equal(ROADS, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "toll"}, "no column 'toll'.*stairs"),
        ({"weight": "1 - stairs"}, "row 1 .* a weight of -2"),
        ({"weight": "1 / stairs"}, "row 0 .* a weight of inf"),
        ({"weight": "stairs.sum()"}, "neither a column nor a formula"),
        ({"weight": "stairs +"}, "neither a column nor a formula"),
        ({"weight": ["stairs", "length"]}, "once for each"),
        ({"weight": {"stairs": "length"}}, "a number"),
        ({"weight": lambda edges: [1, 2, 3]}, "lengths must be equal"),
        ({"weight": "time"}, "no speeds.*`speed="),
        ({"speed": "stairs"}, "row 0 .* no speed above zero"),
        ({"speed": 0}, "above zero"),
        ({"speed": "5 furlongs"}, "above zero"),
        ({"weight": "length", "speed": 5}, "only to `weight='time'`"),
        ({"weight_unit": "km"}, "known to be in metres"),
        ({"speed": 5, "weight_unit": "km"}, "known to be in metres"),
        ({"weight_unit": "parsec"}, "must be m, km"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(nc.NetclustError, match=message):
        nc.read_network(ROADS, **options)


def test_time_needs_the_unit_of_the_lengths():
    roads = ROADS.rename(columns={"length_m": "length"})
    with pytest.raises(nc.InputError, match="`weight_unit=`"):
        nc.read_network(roads, speed=100)
    assert nc.read_network(roads, speed=100, weight_unit="km").weight == pytest.approx([3600, 7200])


def test_a_column_called_time_is_that_column():
    network = nc.read_network(ROADS.assign(time=[7, 8]), weight="time")
    assert (network.weight.tolist(), network.unit) == ([7, 8], "")


def test_each_weight_takes_its_own_cheaper_direction():
    roads = pd.DataFrame({"u": [1, 2], "v": [2, 1], "am": [3, 9], "pm": [8, 4]})
    found = [nc.read_network(roads, weight=w).weight.tolist() for w in ("am", "pm", "am + pm")]
    assert found == [[3], [4], [11]]


def test_a_network_passes_through_or_is_weighted_again():
    network = nc.Network.from_edges([0], [1], [9], xy=[(0, 0), (3, 4)])
    assert nc.read_network(network) is network
    assert nc.read_network(network, weight="length").weight.tolist() == [5]
    assert network.weight.tolist() == [9]
