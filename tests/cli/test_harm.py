"""Nothing is lost, nothing crashes, and the right thing is blamed."""

import errno
import gzip
import json
import lzma
import re
import sqlite3
import struct
import sys
import tracemalloc
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

import netclust as nc
from netclust.model import limits
from netclust.precompilation import workers
from netclust.readers.gis import nesting
from netclust.readers.osm_formats import osm_parts
from netclust.readers.tabular import parquet
from tests.readers import pbf_fuzz
from tests.support import grids
from tests.support.processes import posix, run_python

RUN = "cluster a.ncs --eps 30"


@pytest.fixture(autouse=True)
def _store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = grids.grid(4)
    nc.build("a.ncs", network, grids.points(grids.along(network, np.random.default_rng(0), 150)))


def project(name, layer):
    frame = gpd.GeoDataFrame({"status": ["open"]}, geometry=[shapely.Point(1, 2)], crs=4326)
    if name.endswith(".gpkg"):
        frame.to_file(name, layer=layer)
    else:
        frame[["status"]].to_excel(name, sheet_name=layer)
    return Path(name).read_bytes()


@pytest.mark.parametrize("layer", ["wards", "points", "streets"])
@pytest.mark.parametrize("name", ["project.gpkg", "project.xlsx"])
def test_other_people_s_layers_are_kept_unless_overwrite_is_given(netclust, name, layer):
    before = project(name, layer)
    Path("unread.csv").write_text("nothing", encoding="utf-8")
    for command in f"{RUN} -o", f"{RUN} --clusters", "density a.ncs -o", "rank a.ncs --junctions":
        said = netclust(f"{command} {name}".replace("a.ncs", "unread.csv -n unread.csv"), 2).err
        assert f"did not write ({layer})" in said
    with pytest.raises(nc.OutputError, match="overwrite=True"):
        nc.cluster("a.ncs", eps=30).save(name)
    assert Path(name).read_bytes() == before
    netclust(f"{RUN} -o {name} --overwrite")
    assert Path(name).read_bytes() != before


@pytest.mark.parametrize("name", ["out.gpkg", "out.xlsx"])
def test_any_earlier_result_is_replaced(netclust, name):
    commands = [f"{RUN} {flag}" for flag in ("-o", "--clusters", "--streets", "--outlines")]
    commands += [f"density a.ncs --bandwidth 50 {flag}" for flag in ("-o", "--at-points")]
    commands += [
        "rank a.ncs -o",
        "rank a.ncs --backtest",
        "compare a.ncs --eps 30 --straight-eps 30 -o",
        f"{RUN} -o",
    ]
    for command in commands:
        assert name in netclust(f"{command} {name}").out


def test_a_project_that_was_saved_into_a_result_is_kept(netclust):
    netclust(f"{RUN} -o out.gpkg")
    with closing(sqlite3.connect("out.gpkg")) as base:
        base.execute("CREATE TABLE qgis_projects (name TEXT, content BLOB)")
    assert "(qgis_projects)" in netclust(f"{RUN} -o out.gpkg", 2).err
    assert "points" in pyogrio.list_layers("out.gpkg")


@pytest.mark.parametrize("line", [f"{RUN} --min-samples 0", f"{RUN} --nonsense", "rank no.csv"])
def test_with_json_an_error_is_one_object(netclust, line):
    said = netclust(f"{line} --json", 2)
    assert json.loads(said.out)["error"] in " ".join(said.err.split())


def command(line, setup="", cap=None):
    """In a process of its own, with a `cap` on its memory and then one on its time too."""
    code = f"""
        import os, resource, sys, time
        from netclust.cli import app, interrupts
        import netclust.tasks.cluster.calls
        os.chdir({str(Path.cwd())!r})
        if {cap}:
            resource.setrlimit(resource.RLIMIT_DATA, ({cap}, {cap}))
            resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 60,) * 2)
        def work():
            {setup}
            return app.run({line!r}.split() + ["--json"]) not in (0, 2)
        interrupts.run_then_exit(work)
    """
    return json.loads(run_python(code))


@posix
def test_what_a_library_prints_does_not_reach_standard_output():
    noisy = "import ctypes; ctypes.CDLL(None).puts(b'HiGHS')"
    assert command(RUN, noisy)["n_rows"] == 150


def bomb(name, packer):
    Path(name).write_bytes(packer(b"x,y\n") + packer(b"1,2\n" * 4_000_000) * 160)


def ods(body):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{each}="{space}:{each}:1.0"' for each in ("office", "table"))
    table = f'<table:table table:name="s">{body}</table:table>'
    with zipfile.ZipFile("p.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml", f"<office:document-content {names}>{table}</office:document-content>"
        )


def cells(rows, before=0, copies=1):
    gap = f'<table:table-cell table:number-columns-repeated="{before}"/>' * bool(before)
    cell = f'<table:table-cell table:number-columns-repeated="{copies}" office:value="1"/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{gap}{cell}</table:table-row>'


def million():
    nc.build("b.ncs", grids.grid(4), nc.Points.on_edges(np.zeros(10**6, int), np.zeros(10**6)))


TOO_MUCH = {
    "replicates": (f"{RUN} --test 1000000000000", None, "replicates .* limit of 1,000,000"),
    "scan": ("cluster a.ncs -m scan --test 1000000000000", None, "limit of 1,000,000"),
    "k": ("cluster a.ncs -m k-medoids -k 2-1000000000", None, "values of k .* limit of 10,000"),
    "gzip": ("cluster p.csv.gz --eps 1", lambda: bomb("p.csv.gz", gzip.compress), "250 times"),
    "xz": ("cluster p.csv.xz --eps 1", lambda: bomb("p.csv.xz", lzma.compress), "250 times"),
    "far cell": (
        "cluster p.ods --eps 1",
        lambda: ods(cells(90_000) + cells(1, 1000)),
        "row 90,001",
    ),
    "repeats": ("cluster p.ods --eps 1", lambda: ods(cells(10**6, 0, 10**4)), "limit for those"),
    "pairs": ("distances b.ncs -o d.csv", million, "1,000,000,000,000 pairs .* limit of"),
}


@posix
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not enforce the cap")
@pytest.mark.parametrize(("line", "prepare", "said"), TOO_MUCH.values(), ids=TOO_MUCH)
def test_past_a_limit_is_refused_by_name_under_a_cap(line, prepare, said):
    if prepare:
        prepare()
    assert re.search(said, command(line, cap=2 << 30)["error"])


def test_a_far_cell_of_a_workbook_widens_no_other_row():
    book = openpyxl.Workbook()
    for row in [("x", "y"), *([1.5, 2.5] for _ in range(20_000))]:
        book.active.append(row)
    book.active["XFD2"] = "note"
    book.save("p.xlsx")
    tracemalloc.start()
    try:
        assert len(nc.read_points("p.xlsx")) == 20_000
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_the_size_of_a_very_large_table_is_told_first(netclust, monkeypatch):
    monkeypatch.setattr(limits, "MANY_PAIRS", 20_000)
    assert "22,500 rows, about 659" in netclust("distances a.ncs -o d.csv").err
    assert "rows, about" not in netclust("distances a.ncs -k 3 -o d.csv").err


def nested(form, depth):
    point = shapely.Point(1, 2)
    if form == "wkt":
        return "GEOMETRYCOLLECTION(" * depth + point.wkt + ")" * depth
    if form == "geojson":
        return (
            '{"type":"GeometryCollection","geometries":[' * depth
            + shapely.to_geojson(point)
            + "]}" * depth
        )
    return ((struct.pack("<BII", 1, 7, 2) + point.wkb) * depth + point.wkb).hex()


@pytest.mark.parametrize("form", ["wkt", "wkb", "geojson"])
def test_deep_nesting_is_an_error_that_names_the_row(form):
    pd.DataFrame({"geometry": [nested(form, 0), nested(form, 3), nested(form, 100_000)]}).to_csv(
        "p.csv", index=False
    )
    with pytest.raises(nc.InputError, match="line 4"):
        nc.read_points("p.csv")


@pytest.mark.parametrize("flavour", ["iso", "extended"])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_wide_geometries_are_not_deep(flavour, dimensions):
    parts = shapely.buffer(shapely.points(np.arange(60.0), 0), 0.1)
    wide = shapely.GeometryCollection(
        [shapely.MultiPolygon(parts), *shapely.boundary(parts), *shapely.centroid(parts)]
    )
    wide = shapely.force_3d(wide) if dimensions == 3 else wide
    deep = wide
    for _ in range(limits.NESTING):
        deep = shapely.GeometryCollection([wide, deep])
    for shape in wide, deep:
        binary = shapely.to_wkb(shape, flavor=flavour, byte_order=dimensions % 2)
        forms = np.array([shape.wkt, binary, binary.hex(), shapely.to_geojson(shape)], object)
        assert [each is None for each in nesting.shallow(forms)] == [shape is deep] * 4


def test_more_clusters_than_any_number_holds_is_refused(netclust):
    assert (
        "more than the 150 points" in netclust(f"cluster a.ncs -m single-link -k {10**21}", 2).err
    )


def test_a_hand_made_network_that_ends_nowhere_is_refused():
    with pytest.raises(nc.InputError, match="n_nodes is 2"):
        nc.Network(np.array([0]), np.array([10**6]), np.array([1.0]), 2)


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left")])
def test_the_machine_s_faults_are_not_called_damage(error, tmp_path, monkeypatch):
    pd.DataFrame({"x": [1.0], "y": [2.0]}).to_parquet("p.parquet")
    with pytest.raises(type(error)), parquet.opened(Path("p.parquet")):
        raise error
    path = pbf_fuzz.sample(tmp_path, 0)
    monkeypatch.setattr(osm_parts, "_inflated", Mock(side_effect=error))
    with pytest.raises(type(error)):
        nc.read_network(path)


@pytest.mark.parametrize("harm", ["index", "code", "hole"])
def test_an_unreadable_entry_of_the_compile_cache_is_a_miss_and_is_mended(harm, tmp_path):
    code = """
        from netclust.readers.osm_formats import protobuf
        print(protobuf.Spans.whole(bytes([5])).packed()[0], len(protobuf._unpack.stats.cache_hits))
    """
    cache = tmp_path / "cache"
    assert run_python(code, NUMBA_CACHE_DIR=cache) == "[5] 0"
    for path in cache.rglob("*.nbi" if harm == "index" else "*.nbc"):
        data = path.read_bytes()
        path.write_bytes(data[:200] + bytes(500) + data[700:] if harm == "hole" else data[:40])
    assert [run_python(code, NUMBA_CACHE_DIR=cache) for _ in range(2)] == ["[5] 0", "[5] 1"]


def test_inside_a_host_no_helper_is_started(monkeypatch):
    started = Mock()
    monkeypatch.setattr(workers.subprocess, "Popen", started)
    monkeypatch.setattr(workers.threads, "count", lambda: 4)
    monkeypatch.setattr(sys, "executable", "qgis-bin.exe")
    workers._Pool(["dbscan"])._start()
    assert not started.called
