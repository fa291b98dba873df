"""`network_where=` selects lines by the user's own columns, and "name" comes from one of them."""

import ast
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust import notes
from netclust.model.provenance import line_ids, user_lines
from netclust.streets import classes, names
from tests.cli.running import Shell
from tests.readers.network.helpers import edges, layer, osm_xml, pairs, write
from tests.support.notes import by_code, codes, warns

NO_RIVER = "kind <> 'River'"


def town(**columns):
    """A river that cuts one street and all but meets another, which a third street joins."""
    return layer(
        [(100, -50), (100, 0), (100, 99.95)],
        [(0, 0), (100, 0), (200, 0)],
        [(0, 100), (200, 100)],
        [(0, 0), (0, 100)],
        crs=32631,
        name=["Mill River", "Ash St", "Elm St", "Oak St"],
        **(columns or {"kind": ["River", "Local", "Local", "Local"]}),
    )


def edge_list():
    return pd.DataFrame(
        {
            "from": [1, 2, 3, 4],
            "to": [2, 3, 4, 5],
            "length": [10.0, 20.0, 30.0, 40.0],
            "kind": ["River", "Local", "Local", "Local"],
        }
    )


@pytest.mark.parametrize("form", ["frame", "gpkg", "wkt"])
@pytest.mark.parametrize("where", [NO_RIVER, "kind!=river", [NO_RIVER, "name LIKE '% St'"]])
def test_a_layer_reads_as_if_the_other_lines_were_deleted(tmp_path, form, where):
    source = town()
    if form == "gpkg":
        source = tmp_path / "town.gpkg"
        town().to_file(source)
    elif form == "wkt":
        source = tmp_path / "town.csv"
        town().to_csv(source, index=False)
    found = nc.read_network(source, network_where=where, crs=32631)
    deleted = nc.read_network(town()[1:])
    assert (found.n_edges, nc.read_network(town()).n_edges) == (3, 7)
    assert edges(found) == edges(deleted)
    np.testing.assert_array_equal(found.lines().vertices, deleted.lines().vertices)
    assert line_ids(found)["line"].tolist() == [1, 2, 3]
    assert user_lines(found).table["name"].tolist() == town()["name"].tolist()
    assert by_code(found.notes) == {"lines-not-selected": 1}


def test_a_row_that_is_left_out_may_be_bad_and_another_is_named_by_its_own_line(tmp_path):
    text = "from,to,length,kind\n1,,x,River\n1,2,5,Local\n2,3,{},Local\n"
    found = nc.read_network(write(tmp_path / "e.csv", text.format(7)), network_where=NO_RIVER)
    assert edges(found) == [(1, 2, 5), (2, 3, 7)]
    assert found.columns["edge_id"].tolist() == [1, 2]
    with pytest.raises(nc.NetclustError, match="line 4"):
        nc.read_network(write(tmp_path / "e.csv", text.format(-7)), network_where=NO_RIVER)


def test_a_table_with_no_header_has_its_usual_names(tmp_path):
    path = write(tmp_path / "e.txt", "0 1 2 5\n1 2 3 50\n2 2 4 6\n")
    assert edges(nc.read_network(path, network_where="length < 10")) == [(1, 2, 5), (2, 4, 6)]


@pytest.mark.parametrize("form", ["table", "graph", "network", "store"])
def test_every_kind_of_source_is_selected(tmp_path, form):
    source = edge_list()
    if form == "graph":
        source = nx.from_pandas_edgelist(source, "from", "to", edge_attr=True)
    elif form == "network":
        source = nc.read_network(source)
    elif form == "store":
        source = tmp_path / "s.ncs"
        with warns("lines-are-not-streets"):
            nc.build(source, edge_list().assign(type=edge_list()["kind"]), None)
    found = nc.read_network(source, network_where=NO_RIVER)
    assert edges(found) == [(2, 3, 20), (3, 4, 30), (4, 5, 40)]
    assert found.n_nodes == 4
    assert line_ids(found)["line"].tolist() == [1, 2, 3]
    assert len(user_lines(found).table) == 4
    assert by_code(found.notes)["lines-not-selected"] == 1
    with pytest.raises(nc.InputError, match=r"No line of .* meets the condition length > 99"):
        nc.read_network(source, network_where="length > 99")
    with pytest.raises(nc.NetclustError, match="sort"):
        nc.read_network(source, network_where="sort <> 'River'")


@pytest.mark.parametrize("form", ["table", "network", "store"])
def test_points_go_on_naming_edges_by_the_numbers_that_they_had(tmp_path, form):
    source = edge_list() if form == "table" else nc.read_network(edge_list())
    if form == "store":
        nc.build(tmp_path / "s.ncs", source, None)
        source = tmp_path / "s.ncs"
    points = pd.DataFrame({"edge": [1, 2, 3], "offset": [19.0, 1.0, 35.0]})
    found = nc.cluster(points, source, method="epsilon-link", eps=3, network_where=NO_RIVER)
    assert found.labels[0] == found.labels[1] != found.labels[2]


def test_a_street_that_was_merged_into_a_boundary_stays_with_its_own_columns():
    course = [(0, 0), (100, 0)]
    lines = layer(course, course, [(100, 0), (100, 50)], kind=["Border", "Local", "Border"])
    found = nc.read_network(nc.read_network(lines), network_where="kind = 'Local'")
    assert found.columns["kind"].tolist() == ["Local"]
    assert found.weight.tolist() == [100]
    assert user_lines(found).line.tolist() == [1]


def test_openstreetmap_is_selected_by_way(tmp_path):
    nodes = {id: (id / 1000, 50) for id in range(1, 5)}
    ways = [([1, 2, 3], {"highway": "residential"}), ([3, 4], {"highway": "service"})]
    path = write(tmp_path / "town.osm", osm_xml(nodes, ways))
    found = nc.read_network(path, network_where="highway <> 'service'")
    assert pairs(found) == [(1, 3)]
    assert by_code(found.notes)["lines-not-selected"] == 1


def test_overtures_rules_stay_with_their_segments():
    lines = town(subtype=["water", "road", "road", "road"], **{"class": ["x", *["primary"] * 3]})
    found = nc.read_network(lines, network_where="subtype = 'road'", network_type="drive")
    assert found.columns["highway"].tolist() == ["primary"] * 3


def test_a_condition_that_leaves_nothing_out_says_so():
    with notes.collecting() as told:
        assert nc.read_network(edge_list(), network_where="length > 0").n_edges == 4
    assert codes(told) == {"all-lines-selected"}


@pytest.mark.parametrize("column", ["class", "Road Class"])
def test_the_remedy_for_a_river_works_in_python(column):
    lines = town(**{column: ["River", "Local", None, "Local"]})
    warning = classes.non_streets(nc.read_network(lines))
    assert "River" in warning.words
    condition = ast.literal_eval(re.search(r"`network_where=(.*)`", warning.remedy)[1])
    found = nc.read_network(lines, network_where=condition)
    assert found.columns["name"].tolist() == ["Ash St", "Elm St", "Oak St"]
    assert classes.non_streets(found) is None


def test_the_remedy_for_a_river_works_as_the_command_prints_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    town(**{"class": ["River", "Local", None, "Local"]}).to_file("town.gpkg")
    write(tmp_path / "points.csv", "x,y\n100,3\n100,4\n100,5\n")
    run = Shell(capsys)
    command = "cluster points.csv -n town.gpkg --crs EPSG:32631 -m epsilon-link --eps 5 -o {}"
    warned = "".join(run(command.format("with.csv")))
    assert "River" in warned
    remedy = re.search(r'--network-where ".*"', warned)[0]
    assert "lines-are-not-streets" not in codes(run.json(f"{command.format('no.csv')} {remedy}"))
    assert pd.read_csv("with.csv")["snap_distance"].max() < 0.01
    assert pd.read_csv("no.csv")["snap_distance"].round().tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("given", "name", "guessed"),
    [
        ({"ST_NAME": ["Elm", "Elm"], "ST_TYPE": ["St", "Ter"]}, "ST_NAME", ["ST_NAME", "ST_TYPE"]),
        ({"Street_Name": ["Main"] * 2, "Street": ["Main St", "Main Pkwy"]}, "Street", ["Street"]),
        ({"NAME": ["Elm St", "Ash St"]}, "NAME", ["NAME"]),
        ({"street": [41, 42]}, "street", []),
    ],
)
def test_the_column_name_is_a_copy_that_the_guess_sees_through(given, name, guessed):
    network = nc.read_network(layer([(0, 0), (9, 0)], [(9, 0), (9, 9)], **given))
    assert network.columns["name"].tolist() == given[name]
    assert names.guess_columns(network.columns) == guessed
