"""Finding a Python that has netclust, or building a private environment from the bundled wheel."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from qgis import core

from . import processes

WHERE = "Choose Plugins > netclust > Set up."
WHEELS = Path(__file__).parent / "wheel"
_LEAST = (3, 11)
_PROBE = """
import importlib.metadata as known, importlib.util as util, sys
print(*sys.version_info[:2], int(bool(util.find_spec("ensurepip"))))
print(known.version("netclust") if util.find_spec("netclust") else "")
"""
# pip says this of each library, of which there are about so many.
_FOUND, _LIBRARIES = (
    re.compile(r"(?:Collecting|Requirement already satisfied:|Processing .*[/\\]) ?(\w+)"),
    56,
)
_REMEDIES = {
    "No space left|Errno 28": "The disk is full. Free 2 GB, or choose a folder on another.",
    "Permission denied|Access is denied|WinError (5|1260)": (
        "This folder may not be written to, or may not hold programs. Choose another folder."
    ),
    "CERTIFICATE_VERIFY|SSLError": (
        "The package index's certificate was refused, as often behind a company's proxy. Ask for "
        "pip to be set up on this computer, or use a folder of wheels."
    ),
    "ProxyError|ConnectionError|Retrying|timed out": (
        "The package index cannot be reached. Check the connection and the proxy under Settings > "
        "Options > Network, or use a folder of wheels."
    ),
}


class SetUpError(Exception):
    """Its text says what to do."""


class Choices(NamedTuple):
    """Each may be empty. A `python` that already has this netclust is used as it is."""

    folder: str = ""
    python: str = ""
    wheels: str = ""


def usual_folder() -> Path:
    return Path(core.QgsApplication.qgisSettingsDirPath())


def _wheel() -> Path | None:
    return next(WHEELS.glob("netclust-*.whl"), None)


def _edition() -> str:
    wheel = _wheel()
    return hashlib.sha256(wheel.read_bytes()).hexdigest() if wheel else ""


def interpreter() -> str | None:
    """None until set-up has finished for this very wheel."""
    if os.environ.get("NETCLUST_PYTHON"):
        return os.environ["NETCLUST_PYTHON"]
    settings = core.QgsSettings()
    python = str(settings.value("netclust/python", ""))
    is_current = settings.value("netclust/edition", "") == _edition()
    return python if is_current and Path(python).is_file() else None


def fault(python: str, status: int | None, lines: list[str]) -> str:
    """Why a run ended with no answer."""
    remedy = "Correct NETCLUST_PYTHON." if os.environ.get("NETCLUST_PYTHON") else WHERE
    if status is None:
        return f"Cannot start {python}. {remedy}"
    if any("No module named" in line for line in lines):
        return f"{python} lacks netclust, or a library that it needs ({lines[-1]}). {remedy}"
    if status == -1:
        return "netclust was stopped, perhaps for want of memory. Try a “Memory budget”."
    return "\n".join(["netclust failed. Please report this:", *lines[-30:]])


def _candidates() -> Iterator[str]:
    """QGIS's own first. `sys.executable` may be QGIS itself."""
    home, beside = Path(sys.base_prefix), Path(sys.executable).parent
    own = "python{}.{}".format(*sys.version_info)
    for path in home / "python.exe", home / "bin" / own, beside / "bin/python3", beside / own:
        if path.is_file():
            yield str(path)
    names = "python3.13", "python3.12", "python3.11", "py", "python3"
    yield from filter(None, map(shutil.which, names))


def _base(chosen: str, version: str, task: Any) -> tuple[str, bool]:
    """A Python to build with, and whether it was chosen and has this `version` of netclust."""
    problems = []
    for python in [chosen] if chosen else _candidates():
        said = processes.run(python, ["-c", _PROBE], task).output.split()
        if len(said) < 3 or not "".join(said[:3]).isdigit():
            problems.append(f"{python} is no Python, or a very old one.")
        elif (int(said[0]), int(said[1])) < _LEAST:
            problems.append(f"{python} is Python {said[0]}.{said[1]}, which is too old.")
        elif chosen and said[3:] == [version]:
            return python, True
        elif said[2] == "0":
            problems.append(f"{python} cannot make environments: install python3-venv for it.")
        else:
            return python, False
    raise SetUpError(
        " ".join(problems[:1])
        + " netclust needs Python {}.{} or later. Install it from python.org, and ".format(*_LEAST)
        + "choose it as “Python” under “Other ways to set up”. QGIS's own Python is not changed."
    )


def _proxy() -> dict[str, str]:
    settings = core.QgsSettings()
    host, port, user, password = (
        settings.value(f"proxy/proxy{name}", "", str)
        for name in ("Host", "Port", "User", "Password")
    )
    if not (settings.value("proxy/proxyEnabled", False, bool) and host):
        return {}
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" * bool(user)
    return {"PIP_PROXY": f"http://{login}{host}" + f":{port}" * bool(port)}


def set_up(choices: Choices, task: Any) -> str:
    """Return the interpreter. The `task` is told of progress, has `say`, and may be cancelled."""
    wheel = _wheel()
    if wheel is None:
        raise SetUpError("This copy of the plug-in has no netclust in it. Install it from its zip.")
    task.say("Looking for Python")
    python, has_netclust = _base(choices.python, wheel.name.split("-")[1], task)
    if not has_netclust:
        python = _built(python, wheel, choices, task)
    _step("Checking the libraries", python, ["-c", "import netclust.tasks.cluster.calls"], task)
    settings = core.QgsSettings()
    settings.setValue("netclust/python", python)
    settings.setValue("netclust/edition", _edition())
    return python


def _built(base: str, wheel: Path, choices: Choices, task: Any) -> str:
    folder = Path(choices.folder or usual_folder()) / "netclust-environment"
    python = str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    # One that works is kept, so that a failure now cannot spoil it.
    is_ours = core.QgsSettings().value("netclust/python", "") == python
    if not is_ours or processes.run(python, ["-m", "pip", "--version"], task).status != 0:
        if folder.is_dir() and any(folder.iterdir()) and not (folder / "pyvenv.cfg").exists():
            raise SetUpError(f"{folder} holds other files. Move them, or choose another folder.")
        core.QgsSettings().remove("netclust/edition")
        _step("Making the environment", base, ["-m", "venv", "--clear", str(folder)], task)
    # netclust is given by its path, so no index is ever asked for that name.
    pip = ["-m", "pip", "install", "--no-user", "--no-input", "--disable-pip-version-check"]
    source = ["--no-index", "--find-links", choices.wheels] if choices.wheels else []
    lacking = (
        "The folder of wheels lacks a library for this Python. Fill it again, as the manual says."
        if choices.wheels
        else "A library has no build for this Python. Choose Python 3.12 or 3.13 as “Python”."
    )
    libraries = [*pip, "--only-binary=:all:", *source, str(wheel)]
    _step("Fetching the libraries", python, libraries, task, lacking)
    newest = [*pip, "--no-index", "--no-deps", "--force-reinstall", str(wheel)]
    _step("Installing netclust", python, newest, task)
    return python


def _step(what: str, python: str, arguments: list[str], task: Any, lacking: str = "") -> None:
    lines: list[str] = []

    def hear(line: str) -> None:
        lines.append(line)
        if found := _FOUND.match(line):
            task.setProgress(min(task.progress() + 60 / _LIBRARIES, 80))
            task.say(f"{what}: {found[1]}")
        elif lacking and line.startswith("Installing collected"):
            task.say("Unpacking the libraries, which takes a minute or more")

    task.say(what)
    status = processes.run(python, arguments, task, hear, _proxy(), is_merged=True).status
    if status != 0:
        said = "\n".join(lines) if status is not None else "Permission denied"
        known = {**_REMEDIES, "No matching distribution|ResolutionImpossible": lacking}
        remedy = next((each for sign, each in known.items() if re.search(sign, said)), "")
        remedy = remedy or "Try again, or choose another Python or folder."
        raise SetUpError("\n".join([f"{what} failed. {remedy}", "", *lines[-4:]]))
    task.setProgress(min(task.progress() + 7, 99))
