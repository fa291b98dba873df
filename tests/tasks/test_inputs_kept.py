"""In Python, as in the command, no output replaces an input."""

import os

import pandas as pd
import pytest

import netclust as nc


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"from": [0, 1], "to": [1, 2], "length": 500.0}).to_csv(
        "road_edges.csv", index=False
    )
    pd.DataFrame({"id": [0, 1, 2], "x": [0, 500, 1000], "y": 9}).to_csv(
        "road_nodes.csv", index=False
    )
    pd.DataFrame({"x": range(10, 900, 20), "y": 9}).to_csv("events.csv", index=False)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield tmp_path
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("task", [nc.rank, nc.density, nc.cluster])
@pytest.mark.parametrize("name", ["events.csv", "road_edges.csv", "road_nodes.csv"])
def test_save_refuses_every_file_that_was_read(files, task, name):
    with pytest.raises(nc.OutputError, match="it is an input"):
        task("events.csv", "road_edges.csv").save(name)


def test_points_that_were_read_before_a_change_of_folder(files):
    points, network = nc.read_points("events.csv"), nc.read_network("road_edges.csv")
    (files / "elsewhere").mkdir()
    os.chdir("elsewhere")
    with pytest.raises(nc.OutputError, match="it is an input"):
        nc.rank(points, network).save("../events.csv")


def test_build_refuses_too(files):
    with pytest.raises(nc.OutputError, match="it is an input"):
        nc.build("events.csv", "road_edges.csv", "events.csv", overwrite=True)


def test_the_files_behind_a_store_that_serves_as_the_network(files):
    nc.build("town.ncs", "road_edges.csv", "events.csv")
    with nc.open("town.ncs") as store, pytest.raises(nc.OutputError, match="it is an input"):
        nc.rank("events.csv", store).save("road_edges.csv")
