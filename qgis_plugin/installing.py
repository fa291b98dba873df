"""Making a virtual environment, and installing netclust and its libraries into it.

An environment borrows the standard library of its *base* interpreter. QGIS's own Python is a base
that relies on QGIS to find its parts, so the environment is told where they are, once, in its own
files. After that it runs like any other, and so do the processes that netclust starts.

The `task` throughout is the dialog's: it has `say`, a progress in percent, and may be cancelled.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from qgis import core

from . import processes
from .interpreters import Interpreter, SetUpError

# pip says this of each library, whose name is the group.
_FOUND_LIBRARY = re.compile(
    r"(?:Collecting|Requirement already satisfied:|Processing .*[/\\]) ?(\w+)"
)
# The percent of the progress bar for each library found. There are about 56, and they share 60%.
_PERCENT_PER_LIBRARY = 60 / 56
# The percent for each step that ends.
_PERCENT_PER_STEP = 5
# The bar stops here, in percent, however many libraries there are, since the trial run is to come.
_MOST_PERCENT = 85
# The last lines of a failed step that are shown. They hold pip's error, and fit in the dialog.
_LINES_SHOWN = 4

_NOT_ALLOWED = "This folder may not be written to, or may not hold programs. Choose another folder."
# The remedy for each pattern in a failed step's output. The first that matches is given.
_REMEDIES = {
    "No space left|Errno 28": "The disk is full. Free 2 GB, or choose a folder on another.",
    "Permission denied|Access is denied|WinError (5|1260)": _NOT_ALLOWED,
    "CERTIFICATE_VERIFY|SSLError": (
        "The package index's certificate was refused, as often behind a company's proxy. Ask for "
        "pip to be set up on this computer, or use a folder of wheels."
    ),
    "ProxyError|ConnectionError|Retrying|timed out": (
        "The package index cannot be reached. Check the connection and the proxy under Settings > "
        "Options > Network, or use a folder of wheels."
    ),
}
# What pip says when it finds no build of a library.
_NO_BUILD = "No matching distribution|ResolutionImpossible"


def python_in(folder: Path) -> str:
    """Return the path of the interpreter of the environment in this folder."""
    return str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def make_environment(folder: Path, base: Interpreter, task: Any) -> None:
    """Make an environment that holds only pip, in place of any earlier one in the folder."""
    if folder.is_dir() and any(folder.iterdir()) and not (folder / "pyvenv.cfg").exists():
        raise SetUpError(f"{folder} holds other files. Move them, or choose another folder.")
    what = "Making the environment"
    # pip is added apart, because the environment may not start until it has been told its home.
    arguments = ["-m", "venv", "--clear", "--without-pip", str(folder)]
    _step(what, base.path, arguments, task, home=base.home if base.needs_home else "")
    if base.needs_home:
        _record_home(folder, base.home)
    lend_dlls(folder, base.home)
    _step(what, python_in(folder), ["-m", "ensurepip"], task)


def _record_home(folder: Path, home: str) -> None:
    """Make an environment find its standard library in `home`, with no need of PYTHONHOME.

    Python looks for the library from the "home" in pyvenv.cfg upwards. venv puts the base program's
    folder there, which on macOS is QGIS's Contents/MacOS, while the library is in
    Contents/Frameworks.
    """
    file = folder / "pyvenv.cfg"
    lines = file.read_text("utf-8").splitlines()
    others = [line for line in lines if line.partition("=")[0].strip() != "home"]
    file.write_text("\n".join([f"home = {home}", *others, ""]), "utf-8")


def lend_dlls(folder: Path, home: str) -> None:
    """Let an environment load the DLLs of its base, if the base is that of QGIS on Windows.

    That Python's home is ROOT/apps/Python312 or the like, in the layout of OSGeo4W. Its standard
    library needs DLLs, such as sqlite3.dll, that are only in ROOT/bin. The base finds them through
    its sitecustomize.py, which an environment does not load. A .pth file does the same, because
    Python runs those of its lines that begin with "import" whenever it starts.
    """
    dlls = Path(home).parent.parent / "bin"
    if not (dlls / "sqlite3.dll").is_file():
        return
    # Python reads the file in the system's code page, so the path is escaped to ASCII.
    quoted = ascii(str(dlls))
    line = f"import os; os.path.isdir({quoted}) and os.add_dll_directory({quoted})\n"
    (folder / "Lib/site-packages/netclust-qgis-dlls.pth").write_text(line, "ascii")


def install(python: str, wheel: Path, wheels_folder: str, task: Any) -> None:
    """Install netclust's `wheel`, with libraries from `wheels_folder` or else the package index."""
    pip = ["-m", "pip", "install", "--no-user", "--no-input", "--disable-pip-version-check"]
    if wheels_folder:
        source = ["--no-index", "--find-links", wheels_folder]
        if_no_build = (
            "The folder of wheels lacks a library for this Python. Fill it again, as the manual "
            "says."
        )
    else:
        source = []
        if_no_build = (
            "A library has no build for this Python. Choose Python 3.12 or 3.13 as “Python”."
        )
    # netclust is given by its path, so no index is ever asked for that name.
    with_libraries = [*pip, "--only-binary=:all:", *source, str(wheel)]
    _step("Fetching the libraries", python, with_libraries, task, if_no_build=if_no_build)
    # pip keeps a netclust that has the same version, though it may be another build.
    alone = [*pip, "--no-index", "--no-deps", "--force-reinstall", str(wheel)]
    _step("Installing netclust", python, alone, task)


def _step(
    what: str,
    python: str,
    arguments: list[str],
    task: Any,
    *,
    if_no_build: str = "",
    home: str = "",
) -> None:
    """Run one step and show its progress. If it fails, raise an error with the likeliest remedy.

    `if_no_build` is given for the step that fetches libraries: it is the remedy if one is not to be
    had. `home` is the PYTHONHOME of an interpreter that needs one.
    """
    lines: list[str] = []

    def hear(line: str) -> None:
        lines.append(line)
        if found := _FOUND_LIBRARY.match(line):
            _advance(task, _PERCENT_PER_LIBRARY)
            task.say(f"{what}: {found[1]}")
        elif if_no_build and line.startswith("Installing collected"):
            task.say("Unpacking the libraries, which takes a minute or more")

    task.say(what)
    ended = processes.run(python, arguments, task, hear, _proxy(), is_merged=True, home=home)
    if ended.status != 0:
        remedy = _NOT_ALLOWED if ended.status is None else _remedy("\n".join(lines), if_no_build)
        raise SetUpError("\n".join([f"{what} failed. {remedy}", "", *lines[-_LINES_SHOWN:]]))
    _advance(task, _PERCENT_PER_STEP)


def _remedy(output: str, if_no_build: str) -> str:
    """Return what the user can do about a step that failed with this output."""
    for pattern, remedy in _REMEDIES.items():
        if re.search(pattern, output):
            return remedy
    if if_no_build and re.search(_NO_BUILD, output):
        return if_no_build
    return "Try again, or choose another Python or folder."


def _advance(task: Any, percent: float) -> None:
    """Move the progress bar on by so many percent."""
    task.setProgress(min(task.progress() + percent, _MOST_PERCENT))


def _proxy() -> dict[str, str]:
    """Return the variable that gives pip the proxy in QGIS's options, if one is turned on."""
    settings = core.QgsSettings()
    address = settings.value("proxy/proxyHost", "", str)
    if not (settings.value("proxy/proxyEnabled", False, bool) and address):
        return {}
    if port := settings.value("proxy/proxyPort", "", str):
        address = f"{address}:{port}"
    if user := settings.value("proxy/proxyUser", "", str):
        password = settings.value("proxy/proxyPassword", "", str)
        address = f"{quote(user, safe='')}:{quote(password, safe='')}@{address}"
    return {"PIP_PROXY": f"http://{address}"}
