"""Following clusters from one weight to the next."""

import json
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.cli import app

FATE = ["from_cluster", "to_cluster", "change", "shared"]


def clustering(labels):
    return nc.Clustering(np.zeros((len(labels), 2)), np.array(labels))


def spelled(text):
    """Return the clustering in which each digit is a row's cluster, and a dot is noise."""
    return clustering([-1 if each == "." else int(each) for each in text])


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        ("000111", "111000", [(0, 1, "kept", 3), (1, 0, "kept", 3)]),
        ("0000011111", "0000111111", [(0, 0, "kept", 4), (1, 1, "kept", 5)]),
        ("000000", "000111", [(0, 0, "split", 3), (0, 1, "split", 3)]),
        ("000.11", "000000", [(0, 0, "merged", 3), (1, 0, "merged", 2)]),
        ("000....", "..00000", [(0, -1, "gone", 0), (-1, 0, "new", 0)]),
        ("000", "...", [(0, -1, "gone", 0)]),
        ("...", "000", [(-1, 0, "new", 0)]),
        ("...", "...", []),
        # A part of one cluster joins another.
        (
            "000000011",
            "000001111",
            [(0, 0, "split", 5), (0, 1, "split", 2), (1, 1, "merged", 2)],
        ),
        # Cluster 3 is shared out, but none of its rows is noise, so it is not gone.
        (
            "000111222333",
            "000111222012",
            [(0, 0, "merged", 3), (1, 1, "kept", 3), (2, 2, "kept", 3), (3, 0, "merged", 1)],
        ),
    ],
)
def test_each_kind_of_change_is_told(earlier, later, expected):
    table = nc.follow_clusters({"am": spelled(earlier), "pm": spelled(later)})
    assert list(table[FATE].itertuples(index=False, name=None)) == expected
    assert (table.drop(columns=["from_weight", "to_weight", "change"]).dtypes == np.int64).all()


@pytest.mark.parametrize("seed", range(20))
def test_every_cluster_is_accounted_for_and_time_can_run_backwards(seed):
    random = np.random.default_rng(seed)
    earlier = random.integers(-3, 6, 40).clip(-1)
    later = np.where(random.random(40) < seed / 20, random.integers(-5, 8, 40).clip(-1), earlier)
    results = {"a": clustering(earlier), "b": clustering(later), "c": clustering(earlier)}
    table = nc.follow_clusters(results)
    there, back = (rows for _, rows in table.groupby(["from_weight", "to_weight"]))
    for side, labels in (("from", earlier), ("to", later)):
        listed = there[there[f"{side}_cluster"] >= 0]
        sizes = dict(zip(listed[f"{side}_cluster"], listed[f"{side}_size"], strict=True))
        assert sizes == Counter(labels[labels >= 0].tolist())
    for row in there.itertuples():
        is_from = earlier == row.from_cluster
        is_to = later == row.to_cluster
        if row.change == "gone":
            assert np.mean(later[is_from] < 0) > 0.5
        elif row.change == "new":
            assert np.mean(earlier[is_to] < 0) > 0.5
        else:
            assert row.shared == np.sum(is_from & is_to) > 0
    pairs = set(zip(there["from_cluster"], there["to_cluster"], strict=True))
    assert pairs == set(zip(back["to_cluster"], back["from_cluster"], strict=True))


@pytest.fixture
def bridge(tmp_path):
    """Two banks with three shops each, and a bridge that is slow only in the rush hour."""
    (tmp_path / "streets.csv").write_text(
        "from,to,night,rush,noon\n1,2,10,10,10\n2,3,1,50,1\n3,4,10,10,10\n"
    )
    (tmp_path / "nodes.csv").write_text("id,x,y\n1,0,0\n2,1000,0\n3,2000,0\n4,3000,0\n")
    places = (700, 800, 900, 2100, 2200, 2300)
    (tmp_path / "shops.csv").write_text("x,y\n" + "".join(f"{x},0\n" for x in places))
    return tmp_path


def over_the_bridge(folder):
    found = nc.cluster_each(
        folder / "shops.csv",
        folder / "streets.csv",
        nodes=folder / "nodes.csv",
        weight=["night", "rush", "noon"],
        eps=4,
        min_samples=2,
    )
    return nc.follow_clusters(found)


def test_a_cluster_splits_in_the_rush_hour_and_merges_after_it(bridge):
    table = over_the_bridge(bridge)
    assert table.to_numpy().tolist() == [
        ["night", "rush", 0, 0, "split", 6, 3, 3],
        ["night", "rush", 0, 1, "split", 6, 3, 3],
        ["rush", "noon", 0, 0, "merged", 3, 6, 3],
        ["rush", "noon", 1, 0, "merged", 3, 6, 3],
    ]
    assert isinstance(table.index, pd.RangeIndex)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda: [spelled("00"), spelled("00")], "a dict of clusterings"),
        (lambda: {"a": [0, 0], "b": [0, 0]}, "a dict of clusterings"),
        (lambda: {"a": spelled("00")}, "at least two"),
        (lambda: {"a": spelled("00"), "b": spelled("000")}, "a has 2, b has 3"),
    ],
)
def test_what_cannot_be_followed_is_refused(given, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        nc.follow_clusters(given())


COMMAND = "cluster shops.csv -n streets.csv --nodes nodes.csv --eps 4 --min-samples 2"


@pytest.mark.parametrize(
    ("name", "read"),
    [("changes.csv", pd.read_csv), ("changes.xlsx", partial(pd.read_excel, engine="openpyxl"))],
)
def test_the_command_writes_the_same_table_once(bridge, name, read, monkeypatch, capsys):
    monkeypatch.chdir(bridge)
    command = f"{COMMAND} --weight night,rush,noon --changes {name} -o out.csv --json"
    for _ in range(2):  # its own file is replaced without asking
        assert app.run(command.split()) == 0
        reports = json.loads(capsys.readouterr().out)["weights"]
    assert [report["files"] for report in reports.values()] == [
        ["out-night.csv"],
        ["out-rush.csv"],
        ["out-noon.csv", name],
    ]
    pd.testing.assert_frame_equal(read(name), over_the_bridge(bridge), check_dtype=False)


def test_with_no_clusters_the_command_writes_only_the_names(bridge, monkeypatch):
    monkeypatch.chdir(bridge)
    assert app.run(f"{COMMAND}0 --weight night,rush --changes changes.csv".split()) == 0
    assert pd.read_csv("changes.csv").shape == (0, 8)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--weight night --changes changes.csv", "--changes"),
        ("--weight night,rush --changes changes.gpkg", "end its name"),
        ("--weight night,rush --changes shops.csv", "it is an input"),
        ("--weight night,rush --changes changes.csv --output-crs 4326", "--output-crs"),
        ("--weight night,rush --changes out-rush.csv -o out.csv", "two outputs"),
    ],
)
def test_the_command_refuses_before_any_work(bridge, flags, cause, monkeypatch, capsys):
    monkeypatch.chdir(bridge)
    assert app.run(f"{COMMAND} {flags}".split()) == 2
    assert cause in capsys.readouterr().err
    assert len(list(bridge.iterdir())) == 3
