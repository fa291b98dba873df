"""A ranking's options, files and command."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

import netclust as nc
from netclust.notes import Level, Note
from tests.cli.conftest import netclust
from tests.support.notes import warns
from tests.tasks.rank import towns

__all__ = ["netclust"]
TOWN = towns.town(8)
POINTS = towns.events(TOWN, 0, 300, severity=np.resize([1, 2, 3], 300), hour=["08:30"] * 300)


@pytest.mark.parametrize(
    "target",
    [{"Severity": [1, "2"]}, {"severity": (1.0, 2.0)}, "severity=1, 2", np.arange(300) % 3 < 2],
)
def test_ways_to_name_the_target(target):
    assert nc.rank(POINTS, TOWN, target=target).segments()["events"].sum() == 200


def test_a_value_that_no_row_has_is_named():
    with warns("value-matches-nothing") as told:
        nc.rank(POINTS, TOWN, target={"severity": [1, 7]})
    assert "severity = 7. It has 1, 2, 3" in told["value-matches-nothing"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"target": {"severity": "fatal"}}, "severity = fatal. It has 1, 2, 3"),
        ({"target": {"severty": 1}}, "severty"),
        ({"target": "severity"}, "yes or no"),
        ({"target": np.zeros(300, bool)}, "nothing to rank by"),
        ({"target": [True]}, "1 values for 300 rows"),
        ({"share": 5}, "from 0 to 1"),
        ({"share": 0}, "above 0"),
        ({"share": 0.1, "length": "1km"}, "not both"),
        ({"length": 50}, "50km"),
        ({"length": "500km"}, "to the network's"),
        ({"method": "best"}, "blend, counts, window, bayes"),
        ({"method": "counts", "exposure": "traffic"}, "takes no `exposure=`"),
        ({"exposure": -TOWN.weight}, "is -100 on edge 0"),
        ({"time": "hour"}, "has no dates"),
        ({"time_format": "unix"}, "without `time=`"),
    ],
)
def test_mistakes_are_named(options, said):
    with pytest.raises(nc.NetclustError, match=said):
        nc.rank(POINTS, TOWN, **options)


def test_corridors_have_the_lengths_asked_for():
    table = nc.rank(POINTS, TOWN, length="3km", min_length="0.5km").corridors()
    assert 2750 <= table["length"].sum() <= 3000
    assert table["along"].min() >= 250
    assert table["along"].median() >= 500
    assert table["expected"].is_monotonic_decreasing


def test_the_report_is_offline_and_users_text_stays_text(tmp_path):
    nasty = "<script>alert(1)</script> $x^$ "
    network = replace(TOWN, columns=TOWN.columns.assign(name=nasty + TOWN.columns["name"]))
    nc.rank(POINTS, network, time="date").save_report(tmp_path / "a.html", title="<b>A & B")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert(1)" in page
    assert "<h1>&lt;b&gt;A &amp; B</h1>" in page
    assert not re.search(r"<script|<b>|https?:", page)
    assert re.findall(r'src="(.{10})', page) == ["data:image"] * 2
    assert re.findall("<h2>(.*?)<", page) == [
        "Corridors",
        "The worst corridor",
        "Junctions",
        "Change over the years",
        "How well such a list foretells",
        "What was counted",
        "What could change the answer",
        "Method",
    ]


def test_a_report_gives_its_readers_no_advice_on_options(tmp_path):
    network = replace(
        TOWN,
        notes={
            Note.counting(
                "a", Level.NOTICE, "crossings left as bridges", "Add `join_crossings=True`."
            ): 19
        },
    )
    nc.rank(POINTS, network).save_report(tmp_path / "a.html")
    assert "<li>19 crossings left as bridges.</li>" in (tmp_path / "a.html").read_text(
        encoding="utf-8"
    )


def test_a_report_needs_no_coordinates_junctions_or_test(tmp_path):
    road = nc.Network.from_edges([0], [1], [1000.0])
    nc.rank(nc.Points.on_edges([0], [5.0]), road).save_report(tmp_path / "a.html")
    assert "untested" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_command_writes_what_python_gives(netclust):
    nc.build("a.ncs", TOWN, POINTS)
    said = netclust.json(
        "rank a.ncs --target severity=1,2 --time date -o a.gpkg -o a.csv --junctions j.csv "
        "--backtest b.csv --report r.html --title Ours --map m.png --map m.html"
    )
    ranking = nc.rank("a.ncs", target={"severity": [1, 2]}, time="date")
    assert said["headline"] == ranking.summary()["headline"]
    layers = pyogrio.list_layers("a.gpkg")[:, 0].tolist()
    assert layers == ["corridors", "junctions", "segments", "layer_styles"]
    assert pd.read_csv("a.csv")["name"].tolist() == ranking.corridors()["name"].tolist()
    assert pd.read_csv("j.csv")["events"].tolist() == ranking.junctions()["events"].tolist()
    pd.testing.assert_frame_equal(pd.read_csv("b.csv"), ranking.backtest())
    assert "<h1>Ours" in Path("r.html").read_text(encoding="utf-8")


def test_thousands_of_clusters_from_a_proposed_distance_point_to_the_ranking():
    town = towns.town(30)
    spots = towns.events(town, 0, 1500)
    points = nc.Points.on_edges(
        spots.edge.repeat(6), spots.offset.repeat(6) + np.resize(np.arange(6) / 1e4, 9000)
    )
    assert "nc.rank" in str(nc.cluster(points, town))
    assert "netclust rank" not in str(nc.cluster(points, town, nc.DBSCAN(1, 5)))
