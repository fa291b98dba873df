import sys
from pathlib import Path

import pandas as pd
import pytest

import netclust as nc

METHODS = {
    "dbscan": ("--eps 150m --min-samples 4", nc.DBSCAN(150, 4)),
    "epsilon-link": ("--eps 0.1km --min-size 3", nc.EpsilonLink(100, 3)),
    "facilities": ("-k 3", nc.Facilities(3, random_state=0)),
    "hdbscan": (
        "--min-cluster-size 8 --selection leaf",
        nc.HDBSCAN(8, cluster_selection_method="leaf"),
    ),
    "k-medoids": (
        "-k 3 --seed 5 --islands largest --param n_init=1",
        nc.KMedoids(3, n_init=1, random_state=5),
    ),
    "single-link": ("-k 4 --min-size 5", nc.SingleLink(4, min_size=5)),
    "dbmstclu": ("", nc.DBMSTClu()),
    "cz": ("--z 60 --alpha 0.5 --param max-cost=100m", nc.CZ(60, 0.5, max_cost=100)),
    "scan": ("--n-simulations 39", nc.Scan(n_simulations=39, random_state=0)),
    "mst-restart": ("--threshold 100", nc.MSTRestart(100)),
}
NETWORKED = ["town.ncs", "cafes.csv --network streets.geojson", "city.osm.pbf --tag amenity"]


def labels(path="out.csv"):
    return pd.read_csv(path)["cluster"].tolist()


@pytest.mark.parametrize("name", nc.registered_clusterers())
def test_every_method_on_every_input(netclust, town, store, name):
    flags, model = METHODS[name]
    straight = ["cafes.csv", "town.ncs --straight-line"]
    for kind, X, inputs in ("store", store, NETWORKED), ("array", town.located(), straight):
        for given in inputs:
            line = f"cluster {given} --method {name} {flags} -o out.csv"
            if kind in model.takes:
                assert netclust.json(line)["method"] == type(model).__name__
                assert labels() == model.fit_predict(X).tolist()
            else:
                assert ("--straight-line" if kind == "store" else "--network") in netclust(
                    line, 2
                ).err


def test_every_output_at_once(netclust):
    files = "-o a.csv -o a.gpkg --clusters b.xlsx --streets c.geojson --outlines d.parquet"
    before = set(Path().iterdir())
    summary = netclust.json(
        f"cluster town.ncs --eps 150 {files} --map e.png --map e.html --chart f.svg"
    )
    assert set(map(Path, summary["files"])) == set(Path().iterdir()) - before
    assert len(summary["files"]) == 8
    assert summary["largest"] == pd.read_excel("b.xlsx")["size"].tolist()


def test_the_summary_counts_what_was_left_out_or_changed(netclust, town):
    table = town.table()
    table.loc[0, "lon"], table.loc[1, "lat"], table.loc[2:4, "name"] = None, 45.3, "=1+1"
    table.to_csv("odd.csv", index=False)
    line = "cluster odd.csv -n streets.geojson --eps 150 -o out.csv"
    printed = netclust(line)
    for part in (
        "of the 133 points",
        "1 has no coordinates and 1 is off the network",
        "3 cells that",
    ):
        assert part in printed.out
    assert printed.err == ""
    assert "pages" in netclust(f"{line} --verbose").out
    assert "cells that" not in netclust(f"{line} --verbatim").out
    assert pd.read_csv("out.csv")["name"][2] == "=1+1"


def test_without_eps_the_proposal_is_used_and_announced(netclust, store):
    eps = nc.suggest(store, 8).eps
    assert f"within {eps:g} m" in netclust("cluster town.ncs --min-samples 8").err
    summary = netclust.json("cluster town.ncs --min-samples 8")
    assert (summary["parameters"]["eps"], summary["eps_proposed"]) == (eps, True)
    assert netclust.json("suggest town.ncs --min-samples 8 --chart curve.png")["eps"] == eps
    assert f"Try --eps {eps:g}m" in netclust("suggest town.ncs --min-samples 8").out


def test_point_weights(netclust, town, store):
    seats = town.table()["seats"]
    line = "--eps 60 --min-samples 200 --point-weight seats -o out.csv --clusters c.csv --map m.png"
    summary = netclust.json(f"cluster town.ncs {line}")
    assert labels() == nc.DBSCAN(60, 200).fit(store, sample_weight=seats).labels_.tolist()
    assert summary["weight"] == seats.sum()
    assert summary["weight_clustered"] == pd.read_csv("c.csv")["weight"].sum()
    assert "row 0 (counting from 0) has -" in netclust("cluster town.ncs --point-weight lon", 2).err


def test_choosing_k(netclust, store):
    choice = nc.choose_k(store, range(2, 6), random_state=0)
    summary = netclust.json("cluster town.ncs -m k-medoids -k 2-5 -o out.csv --chart k.png")
    assert summary["silhouettes"] == {str(k): score for k, score in choice.silhouettes.items()}
    assert labels() == choice.model.labels_.tolist()


@pytest.mark.parametrize("forest", ["kmeans", "sketch"])
def test_forests(netclust, town, forest):
    netclust(f"cluster cafes.csv -m epsilon-link --eps 0.1km --forest {forest} --seed 3 -o out.csv")
    tree = nc.spanning_forest(town.located(), forest, random_state=3)
    assert labels() == nc.EpsilonLink(100).fit_predict(tree).tolist()


def test_features_and_a_metric(netclust):
    Path("rays.csv").write_text("a,b,c\n1,0,0\n9,0,1\n0,1,0\n0,7,0\n0,50,1\n")
    netclust("cluster rays.csv --columns a,b,c --metric cosine -m single-link -k 2 -o out.csv")
    assert labels() == [1, 1, 0, 0, 0]


def test_one_clustering_for_each_weight(netclust):
    line = (
        "cluster cafes.csv -n streets.geojson --weight length,time --speed 2m/s --eps 75 -o out.csv"
    )
    summaries = netclust.json(line)["weights"]
    assert {name: each["unit"] for name, each in summaries.items()} == {"length": "m", "time": "s"}
    netclust("cluster town.ncs --eps 150 -o out.csv")
    assert labels("out-time.csv") == labels() != labels("out-length.csv")


def test_resources_change_the_reads_and_not_the_labels(netclust):
    roomy = netclust.json("cluster town.ncs --eps 150 -o a.csv")
    tight = netclust.json("cluster town.ncs --eps 150 -o b.csv --buffer 4KiB --memory 0 --n-jobs 2")
    assert labels("a.csv") == labels("b.csv")
    assert tight["io"]["reads"] > roomy["io"]["reads"]


def test_a_dask_scheduler(netclust):
    from distributed import LocalCluster

    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        netclust(f"cluster town.ncs --eps 150 -o a.csv --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    netclust("cluster town.ncs --eps 150 -o b.csv")
    assert labels("a.csv") == labels("b.csv")


def test_warnings_are_plain_lines_and_in_the_json(netclust):
    line = "cluster town.ncs -m single-link -k 50 --min-size 10"
    [message] = netclust.json(line)["warnings"]
    assert message.startswith("There are ")
    assert netclust(line).err == f"Warning: {message}\n"


OUTSIDE = """
import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
import netclust as nc

class Above(ClusterMixin, BaseEstimator):
    def __init__(self, level, axis=0):
        self.level, self.axis = level, axis

    def fit(self, X, y=None):
        self.labels_ = np.where(X[:, self.axis] > self.level, 70, 9)
        return self

class Near(nc.Clusterer):
    takes = ("store",)

    def __init__(self, eps=100):
        self.eps = eps

    def fit(self, X, y=None):
        self.labels_ = np.full(X.n_rows, -1)
        self.labels_[X.within(0, self.eps).rows] = 0
        return self
"""


def test_clusterers_from_another_package(netclust, store, monkeypatch):
    (info := Path("site/outside-1.0.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outside\nVersion: 1.0\n")
    entries = "[netclust.clusterers]\nabove = outside:Above\nnear = outside:Near\n"
    (info / "entry_points.txt").write_text(entries)
    Path("site/outside.py").write_text(OUTSIDE)
    monkeypatch.syspath_prepend(Path("site").resolve())

    Path("plain.csv").write_text("x,y\n1,5\n4,\n2,6\n3,1\n")
    netclust("cluster plain.csv -m above --param level=4.5 --param axis=1 -o out.csv --map m.png")
    assert labels() == [0, -1, 0, 1]
    assert "needs --level" in netclust("cluster plain.csv -m above", 2).err
    summary = netclust.json("cluster town.ncs -m near --eps 80 -o out.gpkg")
    assert (summary["largest"], summary["distance"]) == ([len(store.within(0, 80).rows)], "network")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "There is no file absent.csv"),
        ("town.ncs -m best", "must be one of cz, dbmstclu"),
        ("town.ncs --islands largest", "dbscan does not take --islands. It takes --eps, "),
        ("town.ncs --seed 1", "does not take --seed"),
        ("town.ncs --param depth=2", "does not take --depth"),
        ("town.ncs --param depth", "NAME=VALUE"),
        ("town.ncs --eps 5 --param eps=6", "given twice"),
        ("town.ncs --eps wide", "eps must be a number"),
        ("town.ncs --eps 5min", "distances here are in metres"),
        ("town.ncs -m k-medoids", "needs -k"),
        ("town.ncs -m k-medoids -k 5-2", "cannot be 5-2"),
        ("town.ncs -m single-link -k 2-5", "cannot be 2-5"),
        ("town.ncs -m k-medoids -k 2 --chart k.png", "only for a range"),
        ("town.ncs -m dbmstclu --point-weight seats", "takes no weights"),
        ("town.ncs -m dbmstclu --forest sketch", "always exact"),
        ("cafes.csv --forest kmeans", "--forest does not apply to dbscan"),
        ("cafes.csv -m dbmstclu --sketch-epsilon 0.2", "needs --forest sketch"),
        ("town.ncs --metric cosine", "--metric does not apply"),
        ("town.ncs --tag amenity", "--tag does not apply to town.ncs"),
        ("town.ncs --weight time", "--weight does not apply to town.ncs"),
        ("town.ncs -n streets.geojson", "--network does not apply"),
        ("cafes.csv --max-snap 5", "--max-snap does not apply without a network"),
        ("cafes.csv --buffer 1MiB", "--buffer does not apply without a network"),
        ("cafes.csv --streets s.csv", "--streets does not apply"),
        ("cafes.csv -n streets.geojson --buffer big", "--buffer must be a number of bytes"),
        ("cafes.csv -n streets.geojson --scheduler here", "needs a store"),
        ("town.ncs --title Hello", "--title does not apply without --map"),
        ("town.ncs --map m.png --basemap x", "--basemap does not apply"),
        ("town.ncs --map m.png --frame 1,2", "four numbers"),
        ("town.ncs --eps 9 -o a.csv --map m.gif", "one of .png"),
        ("town.ncs -o a.csv --clusters ./a.csv", "two outputs"),
        ("cafes.csv -o ./cafes.csv", "it is an input"),
        ("cafes.csv -n streets.geojson --streets streets.geojson", "it is an input"),
    ],
)
def test_refusals_are_one_line_and_write_nothing(netclust, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    printed = netclust(f"cluster {line}", 2)
    assert (printed.out, printed.err[:7], printed.err.count("\n")) == ("", "Error: ", 1)
    assert message in printed.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_text_cannot_drive_the_terminal(netclust):
    Path("odd.csv").write_text("\x1b[2J[bold]a,b\nx,y\n")
    assert "\\x1b[2J[bold]a" in netclust("cluster odd.csv --header", 2).err
    status = 2 if sys.platform == "win32" else 0  # Windows allows no such name
    printed = netclust("cluster town.ncs --eps 9 -o '\x1b[2J[red].csv'", status)
    assert "\x1b" not in printed.out + printed.err


def test_straight_lines_need_no_roads_in_an_openstreetmap_file(netclust):
    nodes = (
        f'<node id="{n}" lon="9" lat="50.000{n}"><tag k="shop" v="a"/></node>' for n in range(1, 7)
    )
    Path("shops.osm").write_text(f'<osm version="0.6">{"".join(nodes)}</osm>')
    line = "cluster shops.osm --tag shop --eps 30"
    assert netclust.json(f"{line} --straight-line")["largest"] == [6]
    assert "no roads" in netclust(line, 2).err
