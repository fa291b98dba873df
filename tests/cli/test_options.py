import subprocess
import sys
from dataclasses import fields

from netclust.analysis import opening
from netclust.cli.inputs import StoreOptions, inputs
from netclust.cli.network_options import NetworkOptions
from netclust.cli.point_options import PointOptions


def test_every_option_of_the_library_has_a_flag():
    flags = [
        field.name
        for group in (PointOptions, NetworkOptions, StoreOptions)
        for field in fields(group)
    ]
    assert sorted(flags) == sorted(opening.OPTIONS)


def test_options_reach_the_reader(tmp_path):
    (tmp_path / "p.csv").write_text("a,b\n1,2\n")
    options = PointOptions(x="b", y="a", crs="EPSG:3857", max_snap="5m")
    points = inputs(tmp_path / "p.csv", None, options).read_points()
    assert (points.xy.tolist(), points.crs) == ([[2, 1]], "EPSG:3857")


def test_importing_is_light():
    code = "import sys, netclust.cli.app; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
