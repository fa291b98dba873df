"""Keeping a store up to date from the files that arrive each week."""

import pandas as pd
import pytest

import netclust as nc
from netclust.cli import app
from tests.support.notes import warns

STREET = nc.Network.from_edges([0], [1], [1000.0], [[0, 0], [1000, 0]])


def week(name, start, date, **columns):
    rows = {"x": range(start, start + 60, 10), "y": 1, "date": date, "kind": "theft", **columns}
    pd.DataFrame(rows).to_csv(name, index=False)
    return name


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [week("a.csv", 10, "2020-01-20"), week("b.csv", 110, "2020-01-27")]
    return nc.build("city.ncs", STREET, files).path


def test_each_added_file_is_named_and_keeps_its_layout_of_dates(store):
    nc.update(store, week("us.csv", 210, "02/13/2020"))
    nc.update(store, week("eu.csv", 310, "20/02/2020"), remove="source_file=a.csv")
    assert nc.update(store, remove="date < '2020-02-14'").n_removed == 12
    assert set(nc.read_points(store).table["source_file"]) == {"eu.csv"}


def test_the_command_adds_every_file(store):
    files = [week("c.csv", 210, "2020-02-03"), week("d.csv", 310, "2020-02-10")]
    assert app.run(["update", str(store), "--add", files[0], "--add", files[1]]) == 0
    assert len(nc.read_points(store)) == 24


def test_a_week_that_comes_twice_gets_a_warning(store):
    with warns("added-rows-repeat"):
        nc.update(store, "b.csv")
    assert nc.update(store, "b.csv", remove="source_file=b.csv").n_rows == 12


def test_a_misspelt_value_removes_nothing(store):
    with warns("value-matches-nothing"), pytest.raises(nc.InputError, match="12 of the 12 rows"):
        nc.update(store, remove="kind <> 'Theft'")
    assert len(nc.read_points(store)) == 12


def test_ids_keep_their_zeros_in_a_column_of_numbers(tmp_path):
    path = nc.build(tmp_path / "s.ncs", STREET, pd.DataFrame({"x": [5], "y": 1, "id": 7})).path
    nc.update(path, pd.DataFrame({"x": [9], "y": 1, "id": "008"}))
    assert nc.read_points(path).table["id"].tolist() == ["7", "008"]
