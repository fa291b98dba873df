import os
import time
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest

from netclust.cli import demo, outputs, watchdog
from netclust_storage import atomic

BOTH = "cafes.csv -n streets.geojson --eps 150"


def test_each_command_writes_in_the_crs_asked_for(netclust):
    for line in (
        "cluster town.ncs -o",
        "cluster town.ncs --outlines",
        "compare town.ncs -o",
        "predict town.ncs cafes.csv -o",
    ):
        printed = netclust(f"{line} out.geojson --eps 150 --output-crs 32627").out
        assert "--output-crs 4326" in printed
        assert gpd.read_file("out.geojson").crs == "EPSG:32627"
        assert min(gpd.read_file("out.geojson").total_bounds) > 1e5


def test_a_crs_is_checked_before_any_input_is_read(netclust):
    Path("unreadable.csv").write_bytes(bytes(range(8)))
    assert "not a known CRS" in netclust("cluster unreadable.csv -o a.csv --output-crs junk", 2).err
    assert "does not apply" in netclust("cluster unreadable.csv --output-crs 4326", 2).err


def test_a_file_open_in_excel_is_found_before_any_input_is_read(netclust, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "The process cannot access the file")

    Path("unreadable.csv").write_bytes(bytes(range(8)))
    Path("out.xlsx").write_text("earlier")
    monkeypatch.setattr(atomic, "IS_WINDOWS", True)
    monkeypatch.setattr(atomic, "_PAUSES", ())
    monkeypatch.setattr(Path, "replace", refuse)
    assert "such as Excel" in netclust("cluster unreadable.csv -o out.xlsx", 2).err


def test_names_that_differ_in_case_are_one_file_on_some_systems(netclust, monkeypatch):
    monkeypatch.setattr(outputs, "_IGNORES_CASE", True)
    assert "two outputs" in netclust(f"cluster {BOTH} -o a.csv -o A.csv", 2).err


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="lists open files as Linux does")
@pytest.mark.parametrize("command", ["cluster", "compare"])
def test_no_file_is_open_when_it_is_moved_or_removed(netclust, monkeypatch, command):
    """Windows would refuse. It reads stores through a map, and so does this test."""
    held = []

    def watching(function):
        def watched(path, *others, **options):
            names = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
            names += Path("/proc/self/maps").read_text().split()
            held.extend(name for name in names if name.startswith(str(path)))
            return function(path, *others, **options)

        return watched

    monkeypatch.setattr("netclust_storage.native.HAS_PREAD", False)
    monkeypatch.setattr("shutil.rmtree", watching(atomic.shutil.rmtree))
    monkeypatch.setattr(Path, "replace", watching(Path.replace))
    netclust(f"{command} {BOTH} -o a.csv.gz -o a.xlsx -o a.gpkg -o a.parquet -o a.geojson")
    assert held == []


def test_the_demo_quotes_its_command_for_the_shell():
    words = ["netclust", r"C:\demo\a.csv", r"My R&D\a.csv"]
    assert demo._typed(words, is_windows=True) == r'netclust C:\demo\a.csv "My R&D\a.csv"'
    assert demo._typed(["netclust", "a b"], is_windows=False) == "netclust 'a b'"


@pytest.mark.filterwarnings("ignore:subprocess .* is still running")
def test_folders_that_cannot_be_removed_at_once_go_later(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_unfinished", set())
    monkeypatch.setattr("shutil.rmtree", lambda *_, **__: None)
    with atomic.temporary_folder(tmp_path) as folder:
        watchdog.remove_later(atomic.discard_unfinished())
    for _ in range(600):
        time.sleep(0.05 * folder.exists())
    assert not folder.exists()


def test_the_json_names_the_layers_and_the_columns_that_were_added(netclust, town):
    town.table().assign(cluster="mine").to_csv("own.csv", index=False)
    said = netclust.json("cluster own.csv -n streets.geojson --eps 150 -o a.gpkg")
    assert [each["layer"] for each in said["layers"]] == ["points", "streets", "outlines"]
    for each in said["layers"]:
        assert pyogrio.read_info(each["file"], each["layer"])["fields"].tolist() == each["columns"]
    assert said["layers"][0]["added"]["cluster"] == "cluster_2"
    styles = pyogrio.read_dataframe("a.gpkg", "layer_styles").set_index("f_table_name")
    assert "cluster_2" in styles["styleQML"]["points"]


def test_a_styled_result_is_read_again_and_keeps_its_style_in_another_crs(netclust):
    netclust("density town.ncs --bandwidth 80 -o a.gpkg --at-points b.gpkg --output-crs 3857")
    assert pyogrio.read_info("a.gpkg", "layer_styles")["features"] == 2
    assert netclust.json("cluster b.gpkg -n streets.geojson --eps 150")["n_clusters"] == 4


def test_no_message_names_the_temporary_store(netclust):
    said = netclust("scan cafes.csv -n streets.geojson --strata colour", 2).err
    assert "streets.geojson has no column 'colour'" in said
