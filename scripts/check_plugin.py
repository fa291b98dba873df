"""Install the zip in a clean profile of QGIS, set it up, and run each algorithm from its dialog.

    python scripts/check_plugin.py [DATA_FOLDER [PICTURES_FOLDER]]

It needs QGIS and xvfb, and uses the demo's town. With a data folder, it uses Porto Alegre's crashes
and draws the manual's pictures. With a second folder, it keeps a picture of everything there.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import build_plugin
import draw_pictures
import geopandas as gpd
import pandas as pd
from PIL import Image

from netclust.cli import river_town

#: The pictures of the tour that the manual shows.
IN_MANUAL = "set-up", "rank-dialog", "rank-result", "rank-log"
#: Settings that keep QGIS from going online for news and for updates.
QUIET = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[app]
plugin_installer\\checkOnStart=false
"""
# Variables that would show QGIS this Python and its netclust, which a new user does not have.
_OURS = ("PYTHON", "NETCLUST", "QT_", "VIRTUAL_ENV")
# The seconds allowed for the tour. Most go on downloading the libraries and on compiling.
_TIMEOUT = 1500


def _points(table: Path, x: str, y: str, target: Path) -> None:
    """Write a table as a layer of points, in a version of GeoPackage that QGIS 3.22 knows."""
    rows = pd.read_csv(table, sep=None, engine="python")
    places = gpd.points_from_xy(rows.pop(x), rows.pop(y), crs=4326)
    gpd.GeoDataFrame(rows, geometry=places).to_file(target, VERSION="1.2")


def town(folder: Path) -> dict[str, Any]:
    """Write the demo's town in the folder, and return the tour's plan: its files and columns."""
    river_town.write(folder / "streets.geojson", folder / "cafes.csv")
    _points(folder / "cafes.csv", "lon", "lat", folder / "cafes.gpkg")
    return {"points": "cafes.gpkg", "streets": "streets.geojson", "osm": "", "time": ""}


def city(folder: Path, data: Path) -> dict[str, Any]:
    """Write Porto Alegre's streets and crashes in the folder, and return the tour's plan."""
    osm = shutil.copy(data / "osm/poa_osm.pbf", folder / "city.osm.pbf")
    lines = gpd.read_file(osm, layer="lines", where="highway IS NOT NULL", columns=["highway"])
    lines.to_file(folder / "streets.gpkg", VERSION="1.2")
    _points(data / "poa/crashes-2016.csv.gz", "LONGITUDE", "LATITUDE", folder / "crashes.gpkg")
    return {
        "points": "crashes.gpkg",
        "streets": "streets.gpkg",
        "osm": Path(osm).name,
        "time": "DATA_HORA",
    }


def _tour(folder: Path) -> bool:
    """Run qgis_tour.py in QGIS, on a virtual screen and a new profile. Return whether it passed."""
    settings = folder / "profiles/default/QGIS"
    settings.mkdir(parents=True)
    (settings / "QGIS3.ini").write_text(QUIET)
    variables = {name: value for name, value in os.environ.items() if not name.startswith(_OURS)}
    variables |= {"PATH": os.defpath, "XDG_RUNTIME_DIR": str(folder)}
    tour = Path(__file__).with_name("qgis_tour.py").absolute()
    screen = "xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"
    qgis = "qgis", "--nologo", "--noversioncheck", "--profiles-path", folder, "--code", tour
    ended = subprocess.run([*screen, *qgis], cwd=folder, env=variables, timeout=_TIMEOUT)
    return ended.returncode == 0 and (folder / "passed").exists()


def main(folder: Path, data: Path | None = None, kept: Path | None = None) -> None:
    """Check the plug-in in a scratch `folder`, and exit with an error if it fails.

    With `data`, the manual's pictures are redrawn. Every picture is copied to `kept`, even after a
    failure, since they show what went wrong.
    """
    plan = city(folder, data) if data else town(folder)
    plan["zip"] = str(build_plugin.build(folder))
    (folder / "plan.json").write_text(json.dumps(plan))
    has_passed = _tour(folder)
    if kept:
        for path in folder.glob("*.png"):
            shutil.copy(path, kept)
    if not has_passed:
        sys.exit("The plug-in failed in QGIS.")
    if data:
        for name in IN_MANUAL:
            with Image.open(folder / f"{name}.png") as image:
                draw_pictures.saved(image.convert("RGB"), f"qgis-{name}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *(Path(each).absolute() for each in sys.argv[1:]))
