from pathlib import Path

import pandas as pd
import pytest

import netclust as nc


def test_the_demo_shows_the_banks_joined_only_in_straight_lines(netclust):
    summary = netclust.json("demo new/folder")
    assert (summary["straight"]["n_on_both_banks"], summary["network"]["n_on_both_banks"]) == (1, 0)
    assert set(map(Path, summary["files"])) == set(Path("new/folder").iterdir())
    advice = netclust("demo new/folder").out.splitlines()[-1]
    # The line is split as a POSIX shell would, which drops the backslashes of a Windows path.
    netclust(advice.strip().removeprefix("netclust ").replace("\\", "/"))
    assert Path("map.png").exists()
    assert "Cannot write" in netclust("demo cafes.csv", 2).err


def test_build_info_and_verify(netclust):
    line = (
        "build city.osm.pbf --tag amenity -o city.ncs --page-size 1KiB --order hilbert --memory 0"
    )
    assert "133 of 133 rows placed" in netclust(line).out
    assert "--overwrite" in netclust(line, 2).err
    assert netclust.json(f"{line} --overwrite")["size"] == Path("city.ncs").stat().st_size
    info = netclust.json("info city.ncs")
    assert (info["page_size"], info["order"], info["n_points"]) == (1024, "hilbert", 133)
    assert "© OpenStreetMap contributors" in netclust("info city.ncs").out
    assert netclust("verify city.ncs").out == "city.ncs is intact.\n"
    data = bytearray(Path("city.ncs").read_bytes())
    data[3000] ^= 1
    Path("city.ncs").write_bytes(data)
    assert "city.ncs is damaged" in netclust("verify city.ncs", 2).err


def test_a_store_with_no_points_serves_as_a_network(netclust):
    netclust("build streets.geojson -o roads.ncs")
    assert "0 of 0 rows" in netclust("info roads.ncs").out
    assert "has no points" in netclust("cluster roads.ncs", 2).err
    assert netclust.json("cluster cafes.csv -n roads.ncs --eps 150")["n_clusters"] == 4


def test_a_store_for_each_weight(netclust):
    netclust("build streets.geojson -p cafes.csv --weight length,time --speed 5 -o w.ncs")
    assert [netclust.json(f"info w-{name}.ncs")["unit"] for name in ("length", "time")] == [
        "m",
        "s",
    ]


def test_compare(netclust, store):
    wanted = nc.compare(store, nc.DBSCAN(150), straight=nc.DBSCAN(90)).summary()["changes"]
    line = "compare town.ncs --eps 150 --straight-eps 90"
    assert netclust.json(f"{line} -o out.csv --map out.png")["changes"] == wanted
    assert (pd.read_csv("out.csv")["change"] == "same").sum() == wanted["same"]
    assert netclust(line).out.startswith(f"{133 - wanted['same']} (")


@pytest.mark.parametrize("method", ["--eps 150", "-m epsilon-link --eps 50", "-m k-medoids -k 4"])
def test_predict_gives_known_points_their_clusters(netclust, town, method):
    new = town.table()[::-1].rename(columns={"lon": "across", "lat": "up"})
    new.loc[0, "up"] = 45.3
    new.to_csv("new.csv", index=False)
    netclust(f"cluster town.ncs {method} -o old.csv")
    netclust(f"predict town.ncs new.csv --x across --y up {method} -o out.csv")
    old, out = pd.read_csv("old.csv"), pd.read_csv("out.csv")
    assert out["cluster"].tolist() == [*old["cluster"][:0:-1], -1]
    assert out["status"].tolist() == [*old["status"][:0:-1], "too far"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict town.ncs cafes.csv -m hdbscan", "cannot assign new points"),
        ("predict town.ncs cafes.csv --eps 9 --swap-xy", "--swap-xy"),
        ("compare cafes.csv", "needs a network"),
        ("compare town.ncs --map out.html", "one of .png, .svg, .pdf."),
        ("compare town.ncs -m hdbscan --straight-eps 5", "has no eps"),
        ("suggest town.ncs --min-samples 1", "2 or more"),
        ("build streets.geojson --x lon -o a.ncs", "without --points"),
        ("build streets.geojson -p cafes.csv -o cafes.csv --overwrite", "it is an input"),
        ("build -p cafes.csv -o a.ncs", "Give one network"),
        ("info cafes.csv", "not a netclust store"),
        ("cluster town.ncs --epsilon 5", "No such option"),
    ],
)
def test_refusals(netclust, line, message):
    assert message in netclust(line, 2).err


def test_help_and_version(netclust):
    assert netclust("--version").out == f"netclust {nc.__version__}\n"
    shown = netclust("cluster --help").out
    assert shown.index("\nMethod:") < shown.index("\n  --min-samples") < shown.index("\nOutput:")
