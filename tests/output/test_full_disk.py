"""When the disk fills, at whatever point, the earlier file stays and the error is ours.

A limit on the size of files stands in for the disk. It is set in a process of its own, since it
would stop pytest's own files too.
"""

import gc
import gzip
import json
import sqlite3
import tempfile
import warnings
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import netclust as nc
from netclust.output import formats
from netclust.output.pictures import figures
from netclust.output.report import Page
from netclust.output.writers import completeness
from netclust.output.writers.layer import Chunk, Layer
from tests.support.processes import posix, start_python

EARLIER = b"earlier"
PAGE_SIZE = 4096


@contextmanager
def size_limit(n_bytes):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def limits_for(path):
    """Sizes that are too small: all along the file, and ever closer to its end."""
    size = path.stat().st_size
    if path.suffix == ".gpkg":  # each page is a step of its own
        return [*range(0, size, PAGE_SIZE), size - 1]
    n_near_end = 4 if path.name == "map.html" else 14  # an interactive map is slow to make
    shortfalls = np.unique(np.geomspace(1, size, n_near_end).astype(int))
    return [*(size - shortfalls).tolist(), size // 2, size * 3 // 4]


def assert_whole(path, whole):
    """A file that holds the time can come out a little shorter, and so fit."""
    if path.suffix == ".xlsx":
        assert pd.read_excel(path, None, engine="openpyxl").keys() == {"points", "clusters"}
    elif path.suffix == ".gz":
        assert gzip.decompress(path.read_bytes()) == gzip.decompress(whole)
    else:
        assert path.suffix in (".html", ".pdf", ".svg"), path
        assert path.read_bytes().split()[-1] == whole.split()[-1]


def sweep(path, save):
    save(path)
    whole = path.read_bytes()
    limits = limits_for(path)
    n_refused = 0
    for limit in limits:
        path.write_bytes(EARLIER)
        try:
            with size_limit(limit):
                save(path)
        except nc.OutputError:
            assert path.read_bytes() == EARLIER, (path, limit)
            n_refused += 1
        else:
            assert_whole(path, whole)
        assert list(path.parent.iterdir()) == [path], (path, limit)
    assert n_refused > len(limits) / 2
    path.unlink()


def save_report(path):
    page = Page("Streets")
    page.table(pd.DataFrame({"Street": ["Main St"] * 300}))
    page.save(path)


def save_picture(path):
    def draw(figure):
        figure.set_size_inches(2, 2)
        figures.write(figure, 0.1, 0.5, "Main St")

    figures.save(path, draw)


def sweep_every_format(store, folder):
    warnings.simplefilter("error", RuntimeWarning)
    tempfile.tempdir = folder  # so that files left there are found too
    with nc.open(store) as opened:
        found = nc.Clustering(opened, nc.DBSCAN(150).fit(opened))
        for suffix in formats.TABLES:
            sweep(Path(folder, f"out{suffix}"), found.save)
        sweep(Path(folder, "map.html"), found.save_map)
    for suffix in formats.PICTURES:
        sweep(Path(folder, f"picture{suffix}"), save_picture)
    sweep(Path(folder, "report.html"), save_report)
    gc.collect()  # a library that was left half way complains when it is collected


@posix
def test_every_format_keeps_the_earlier_file_and_prints_nothing(town, tmp_path):
    code = """
        import sys
        from tests.output.test_full_disk import sweep_every_format
        sweep_every_format(*sys.argv[1:])
    """
    with start_python(code, town.store, tmp_path) as process:
        _, errors = process.communicate(timeout=480)
    assert (process.returncode, errors) == (0, ""), errors


def test_a_geojson_file_that_lacks_its_end_or_a_line_is_not_whole(found, tmp_path):
    found.save(path := tmp_path / "out.geojson")
    whole = path.read_bytes()
    n_rows = len(json.loads(whole)["features"])
    assert completeness.is_whole_geojson(path, n_rows)
    cut = [whole[:-shortfall] for shortfall in range(1, 400)]
    for damaged in [*cut, b"", whole[:PAGE_SIZE] + whole[2 * PAGE_SIZE :]]:
        path.write_bytes(damaged)
        assert not completeness.is_whole_geojson(path, n_rows)


@pytest.mark.parametrize(
    "loss",
    [
        "DROP TABLE rtree_points_geom",
        "DELETE FROM rtree_points_geom WHERE id = 7",
        "DROP TRIGGER rtree_points_geom_delete",
        "DELETE FROM points WHERE fid = 7",
    ],
)
def test_a_geopackage_that_lacks_a_row_or_part_of_its_index_is_not_whole(found, tmp_path, loss):
    found.save(path := tmp_path / "out.gpkg")
    n_rows = {"points": len(found.labels)}
    with closing(sqlite3.connect(path)) as package:
        assert completeness.is_whole_package(package, n_rows)
        package.execute(loss)
        assert not completeness.is_whole_package(package, n_rows)


ODD_SHAPES = {
    "none": ("Point", np.zeros((0, 2))),
    "unlocated": ("Point", np.full((2, 2), np.nan)),
    "not finite": ("Point", np.array([[1, 2], [1, np.nan], [np.inf, 2], [1e300, 2]])),
    "empty": ("LineString", shapely.from_wkt(["LINESTRING EMPTY", None, "LINESTRING (0 0, 0 0)"])),
}


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
@pytest.mark.parametrize(("kind", "shapes"), ODD_SHAPES.values(), ids=ODD_SHAPES)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_odd_rows_are_not_taken_for_a_full_disk(tmp_path, suffix, kind, shapes):
    table = pd.DataFrame({"note": pd.Series(["\n{\n}\n"] * len(shapes), dtype="string")})
    layer = Layer("odd", len(table), iter([Chunk(table, shapes)]), kind, "EPSG:4326")
    formats.save_table(path := tmp_path / f"out{suffix}", lambda *_: [layer], verbatim=False)
    assert pyogrio.read_info(path)["features"] == len(table)
