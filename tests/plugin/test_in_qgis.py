"""Run the tests in inside/ with the Python that has QGIS, lending it this one's pytest."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.cli.running import write_osm
from tests.output.towns import town
from tests.support.processes import ROOT

__all__ = ["town"]

INSIDE = Path(__file__).parent / "inside"
PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
LENT = "pytest", "_pytest", "py", "pluggy", "iniconfig", "packaging", "pygments"


@pytest.fixture(scope="module")
def variables(town, tmp_path_factory):
    probe = [PYTHON, "-c", "import qgis.core"]
    if not shutil.which(PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("QGIS is not installed")
    lent, data, profile = map(tmp_path_factory.mktemp, ("lent", "data", "profile"))
    for spec in map(importlib.util.find_spec, LENT):
        path = Path((spec.submodule_search_locations or [spec.origin])[0])
        (lent / path.name).symlink_to(path)
    days = np.datetime64("2022-01-01") + np.random.default_rng(0).integers(
        1000, size=len(town.table())
    )
    town.located().assign(date=days.astype(str)).to_file(data / "cafes.gpkg", VERSION="1.2")
    shutil.copy(town.streets, data / "streets.geojson")
    write_osm(town, data / "city.osm.pbf")
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (lent, ROOT, "/usr/share/qgis/python/plugins"))),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONDONTWRITEBYTECODE": "1",
        "NETCLUST_PYTHON": sys.executable,
        "TOWN": str(data),
        "QT_QPA_PLATFORM": "offscreen",
        **dict.fromkeys(("QGIS_CUSTOM_CONFIG_PATH", "XDG_RUNTIME_DIR"), str(profile)),
    }


@pytest.mark.parametrize("name", sorted(path.name for path in INSIDE.glob("test_*.py")))
def test_inside(variables, tmp_path, name):
    alone = "-c", os.devnull, f"--confcutdir={INSIDE}", f"--rootdir={INSIDE}", "-pno:cacheprovider"
    command = [PYTHON, "-m", "pytest", "-q", *alone, f"--basetemp={tmp_path}", INSIDE / name]
    ended = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=900)
    assert ended.returncode == 0, ended.stdout + ended.stderr
