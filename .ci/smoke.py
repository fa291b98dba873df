"""Runs the installed package through the demo and every library that it leans on.

It needs no test tools and no POSIX, so that it runs in any environment that has netclust[dask].
"""

import json
import os
import struct
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import chdir
from pathlib import Path

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
from distributed import LocalCluster

import netclust as nc

COMMANDS = (
    "demo",
    "cluster",
    "density",
    "distances",
    "suggest",
    "compare",
    "predict",
    "build",
    "info",
    "verify",
    "experiment",
    "compile",
)
TABLES = "csv", "xlsx", "gpkg", "geojson", "parquet"
FOLDER = Path("Łódź & co!")


def netclust(*arguments: object, status: int = 0) -> str:
    command = [Path(sysconfig.get_path("scripts"), "netclust"), *map(str, arguments)]
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    if done.returncode != status or "Traceback" in done.stderr or "Warning" in done.stderr:
        sys.exit(f"netclust {arguments} ended with {done.returncode}:\n{done.stderr}")
    return done.stdout


def command_line() -> None:
    assert "cluster" in netclust("--help")
    for command in COMMANDS:
        assert "Usage" in netclust(command, "--help")
    netclust("cluster", "--no-such-option", status=2)
    demo = json.loads(netclust("demo", FOLDER, "--json"))
    assert demo["network"]["n_on_both_banks"] == 0 < demo["straight"]["n_on_both_banks"]
    assert all(Path(name).stat().st_size for name in demo["files"])


def tables() -> None:
    cafes = pd.read_csv(FOLDER / "town-cafes.csv")
    cafes["opened"] = opened = pd.Timestamp("2024-07-01 00:30", tz="Europe/Warsaw")
    nc.build("town.ncs", FOLDER / "town-streets.geojson", nc.read_points(cafes))
    with nc.open("town.ncs") as store:
        found = nc.Clustering(store, nc.DBSCAN(150).fit(store))
    for extension in TABLES:
        found.save(path := FOLDER / f"out.{extension}")
        layer = "points" if extension in ("xlsx", "gpkg") else None
        back = nc.read_points(path, layer=layer).table
        assert back["cluster"].astype(int).tolist() == found.labels.tolist(), extension
        assert back["name"].tolist() == cafes["name"].tolist(), extension
        assert pd.Timestamp(back["opened"][0]).isoformat() == opened.isoformat(), extension
    found.save("outlines.geojson", layer="outlines", crs=3857)
    for extension in "svg", "pdf":
        found.save_map(f"map.{extension}")


def awkward_lines() -> None:
    """Closing gaps and following arcs use corners of SciPy and Shapely that have changed."""
    lines = ["LINESTRING (0 0, 100 0)", "LINESTRING (100.05 0, 200 0)"]
    gapped = gpd.GeoDataFrame(geometry=gpd.GeoSeries.from_wkt(lines), crs=3857)
    assert nc.read_network(gapped).n_nodes == 3
    arc = struct.pack("<BII6d", 1, 8, 3, 0, 0, 50, 50, 100, 0).hex()
    Path("arcs.csv").write_text(f"source,target,geom\n1,2,{arc}\n", encoding="utf-8")
    assert nc.read_network("arcs.csv", crs=32631).weight.round().tolist() == [157]


def openstreetmap() -> None:
    with osmium.SimpleWriter("town.osm.pbf") as writer:
        for node in 1, 2:
            place = (14.5, 35.9 + node / 1000)
            writer.add_node(osmium.osm.mutable.Node(id=node, location=place, tags={"shop": "yes"}))
        writer.add_way(osmium.osm.mutable.Way(id=1, nodes=[1, 2], tags={"highway": "residential"}))
    path = Path("town.osm.pbf").rename(FOLDER / "town.osm.pbf")
    assert nc.read_network(path).weight.round().tolist() == [111]
    assert len(nc.read_points(path, tag="shop")) == 2


def arrays() -> None:
    X = np.random.default_rng(0).normal(size=(60, 2)) + 30 * (np.arange(60) % 2)[:, None]
    assert np.bincount(nc.HDBSCAN(20).fit_predict(X)).tolist() == [30, 30]


def dask() -> None:
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with (
        nc.open("town.ncs") as store,
        LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster,
    ):
        model = nc.DBSCAN(150, scheduler=cluster.scheduler_address)
        assert (model.fit_predict(store) == nc.DBSCAN(150).fit_predict(store)).all()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work, chdir(work):
        for check in command_line, tables, awkward_lines, openstreetmap, arrays, dask:
            check()
            print(f"{check.__name__}: passed", flush=True)
