from pathlib import Path

import pytest

import netclust as nc
from netclust.readers.network.assembling import NetworkRequest
from tests.readers.network.helpers import edges, write


@pytest.fixture
def roads(tmp_path):
    return write(tmp_path / "roads.csv", "a,z,length_m,am,pm\n1,2,10,3,4\n2,3,20,5,6\n8,9,30,7,8\n")


def request(**options):
    return NetworkRequest(options)


def weights(source, **options):
    networks = request(ends="a,z", **options).read(source)
    return {name: network.weight.tolist() for name, network in networks.items()}


def test_one_network_for_each_weight(roads):
    assert weights(roads) == {"": [10, 20, 30]}
    assert weights(roads, weight=["max(am, pm)"], min_component="2") == {"": [4, 6]}
    hours = {"am": [3, 5], "pm": [4, 6]}
    assert weights(roads, weight=["am", "pm"], min_component="largest") == hours
    assert weights(roads, weight=["am, pm"], min_component="2") == hours
    both = weights(roads, weight=["length,time"], speed="2m/s")
    assert both == {"length": [10, 20, 30], "time": [5, 10, 15]}


def test_pieces_are_dropped_after_combining(roads, tmp_path):
    [network] = (
        request(
            ends="a,z",
            speed="1m/s",
            min_component="largest",
            second_network=write(tmp_path / "ferry.csv", "u,v,length_m\nP,Q,500\nX,Y,1\n"),
            second_speed="5m/s",
            transitions=write(tmp_path / "piers.csv", "from,to\n3,P\n8,Q\n"),
            transition_cost="1min",
        )
        .read(roads)
        .values()
    )
    assert edges(network) == [
        ("1", "2", 10), ("2", "3", 20), ("3", "P", 60), ("8", "9", 30), ("8", "Q", 60),
        ("P", "Q", 100),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"second_network": Path("b.csv")}, "go together"),
        ({"second_speed": "5"}, "`second_speed=` needs `second_network=`"),
        ({"min_component": "-3"}, "min_component must"),
        ({"ends": "a"}, "two columns"),
    ],
)
def test_refusals(roads, options, message):
    with pytest.raises(nc.ParameterError, match=message):
        request(**options).read(roads)


def test_a_network_is_needed():
    assert request(place="Valletta").downloads
    assert not request().downloads
    with pytest.raises(nc.ParameterError, match="Give one network"):
        request().read(None)
