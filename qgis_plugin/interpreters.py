"""Finding a Python to set netclust up with.

The plug-in runs inside QGIS's Python, which may be too old for netclust and must not be changed.
So it looks for a program that it can start, and *probes* it: it has it describe itself.
"""

from __future__ import annotations

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from . import processes

# The oldest version of Python that netclust runs on.
_LEAST = (3, 11)
# The programs to look for on the PATH. Those for which every library has a build come first.
_PROGRAMS = ("python3.13", "python3.12", "python3.11", "py", "python3")
# It prints one line of JSON, which is ASCII whatever the path and the console's encoding.
_PROBE = """
import importlib.util as util, json, os, sys
try:
    from netclust import __version__ as netclust
except Exception:
    netclust = ""
print(json.dumps({
    "version": sys.version_info[:2],
    "home": os.path.abspath(sys.base_prefix),
    "has_ensurepip": bool(util.find_spec("ensurepip")),
    "netclust": netclust,
}))
"""


class SetUpError(Exception):
    """Set-up cannot go on. The text says what to do."""


class Interpreter(NamedTuple):
    """A Python, as it describes itself."""

    path: str
    version: tuple[int, ...]
    #: The folder of the installation that has its standard library.
    home: str
    #: Whether it starts only if PYTHONHOME names that folder, as QGIS's does on macOS.
    needs_home: bool
    #: Whether it can put pip in an environment. Debian packages that apart.
    has_ensurepip: bool
    #: The version of netclust that it has, or "".
    netclust: str

    def has(self, netclust: str) -> bool:
        """Return whether it can run this version of netclust as it is."""
        return self.netclust == netclust and not self.needs_home


def find(chosen: str, netclust: str, task: Any) -> Interpreter:
    """Return the `chosen` Python if there is one, or else the first that can make an environment.

    A chosen one that has this version of `netclust` need not be able to make one.
    """
    problems = []
    for path in [chosen] if chosen else _candidates():
        python = probe(path, task)
        if python is None:
            problems.append(f"{path} is no Python, or a very old one.")
        elif python.version < _LEAST:
            problems.append(f"{path} is Python {_dotted(python.version)}, which is too old.")
        elif python.has_ensurepip or (chosen and python.has(netclust)):
            return python
        else:
            problems.append(f"{path} cannot make environments: install python3-venv for it.")
    remedy = (
        f"netclust needs Python {_dotted(_LEAST)} or later. Install it from python.org, and "
        "choose it as “Python” under “Other ways to set up”. QGIS's own Python is not changed."
    )
    # The first candidate is the one that the user expects to be used.
    raise SetUpError(" ".join([*problems[:1], remedy]))


def probe(path: str, task: Any) -> Interpreter | None:
    """Return what a program says of itself, or None if it does not answer as a Python does.

    One that does not start by itself may be QGIS's own, so it is tried again with QGIS's home.
    """
    for home in ("", sys.base_prefix):
        ended = processes.run(path, ["-c", _PROBE], task, home=home)
        try:
            said = json.loads(ended.output.splitlines()[-1])
            return Interpreter(
                path=path,
                version=tuple(said["version"]),
                home=said["home"],
                needs_home=bool(home),
                has_ensurepip=said["has_ensurepip"],
                netclust=said["netclust"],
            )
        except (ValueError, LookupError, TypeError):
            continue
    return None


def _candidates() -> Iterator[str]:
    """Yield the Pythons to try: QGIS's own, and then those on the PATH.

    QGIS's own has to be looked for, because `sys.executable` may be QGIS itself.
    """
    home = Path(sys.base_prefix)
    beside_qgis = Path(sys.executable).parent
    versioned = f"python{_dotted(sys.version_info[:2])}"
    own = (
        home / "python.exe",  # Windows
        home / "bin" / versioned,  # Linux and conda
        beside_qgis / "bin/python3",  # macOS, the older bundles
        beside_qgis / versioned,  # macOS, the newer bundles
    )
    for path in own:
        if path.is_file():
            yield str(path)
    for name in _PROGRAMS:
        if found := shutil.which(name):
            yield found


def _dotted(version: tuple[int, ...]) -> str:
    """Write a version as in "3.11"."""
    return ".".join(map(str, version))
