"""Build the zip that QGIS installs: the plug-in, netclust's wheel, and its tasks' dialogs.

scripts/build-plugin [FOLDER]
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import netclust
from netclust.cli.dialogs import dialogs
from qgis_plugin.tasks import DIALOGS

ROOT = Path(__file__).parents[1]
# Not "netclust", which would hide the library from anyone who has it in QGIS's Python.
PACKAGE = "netclust_qgis"


def build(folder: Path) -> Path:
    """Write the zip in a folder, and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"netclust-qgis-{netclust.__version__}.zip"
    with tempfile.TemporaryDirectory() as scratch:
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
        [wheel] = Path(scratch).glob("*.whl")
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(wheel, f"{PACKAGE}/wheel/{wheel.name}")
            archive.writestr(f"{PACKAGE}/{DIALOGS.name}", json.dumps(dialogs(), indent=1))
            for path in sorted(filter(Path.is_file, (ROOT / "qgis_plugin").iterdir())):
                text = path.read_text("utf-8")
                text = text.replace("\nversion=0\n", f"\nversion={netclust.__version__}\n")
                archive.writestr(f"{PACKAGE}/{path.name}", text)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))
