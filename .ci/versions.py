"""What check-versions installs.

versions.py pins      the lowest version that pyproject.toml allows of each dependency
versions.py oldest    the oldest Python here that has wheels for those, if there is one
versions.py newest    the newest Python here
"""

import os
import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

_PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
# NumPy 2.0 has no wheel for a later Python.
_LAST_WITH_OLD_WHEELS = (3, 12)
_ASK = """
import ensurepip, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:2])
"""


def pins() -> list[str]:
    found = []
    for requirement in _PROJECT["dependencies"] + _PROJECT["optional-dependencies"]["dask"]:
        if floor := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
            found.append(f"{floor[1]}=={floor[2]}")
        elif ";" not in requirement:
            sys.exit(f"{requirement} has no lower bound in pyproject.toml.")
    return found


def pythons() -> dict[tuple[int, ...], Path]:
    """Those on PATH and in pyenv that the project allows, and that can make an environment."""
    least = tuple(map(int, re.findall(r"\d+", _PROJECT["requires-python"])))
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    paths = (path for folder in folders for path in folder.glob("python3*"))
    found: dict[tuple[int, ...], Path] = {}
    for path in Path(sys.executable), *paths:
        if path == Path(sys.executable) or re.fullmatch(r"python3(\.\d+)?", path.name):
            with suppress(OSError, subprocess.CalledProcessError):
                said = subprocess.run([path, "-c", _ASK], capture_output=True, check=True).stdout
                found.setdefault(tuple(map(int, said.split())), path)
    return {version: path for version, path in found.items() if version >= least}


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print(*pins(), sep="\n")
    elif sys.argv[1:] == ["newest"]:
        print(max(pythons().items())[1])
    elif sys.argv[1:] == ["oldest"]:
        version, path = min(pythons().items())
        print(path if version <= _LAST_WITH_OLD_WHEELS else "")
    else:
        sys.exit(__doc__)
