import inspect
import subprocess
import sys
from dataclasses import fields

import netclust as nc
from netclust.cli.point_options import PointOptions


def test_every_argument_of_the_reader_has_an_option():
    options = {field.name.removeprefix("points_") for field in fields(PointOptions)}
    arguments = set(inspect.signature(nc.read_points).parameters) - {"source"}
    assert options == arguments | {"max_snap", "allow_far", "snap_to"}


def test_options_reach_the_reader(tmp_path):
    (tmp_path / "p.csv").write_text("a,b\n1,2\n")
    options = PointOptions(x="b", y="a", crs="EPSG:3857", tag=[], max_snap="5m")
    for points in (options.read(tmp_path / "p.csv"), *options.chunks(tmp_path / "p.csv")):
        assert (points.xy.tolist(), points.crs) == ([[2, 1]], "EPSG:3857")


def test_importing_is_light():
    code = "import sys, netclust.cli.point_options; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
