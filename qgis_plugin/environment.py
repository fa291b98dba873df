"""The Python that runs netclust for the plug-in: setting it up, and remembering it.

Set-up finds a Python, builds a private environment from the bundled wheel unless that Python has
netclust already, and proves the result with a trial run. Only then is it recorded in QGIS's
settings, with the *edition* that it holds: a hash of the wheel, so that an upgrade of the plug-in
asks for set-up again.
"""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core

from . import installing, interpreters, processes, trial_run
from .interpreters import Interpreter, SetUpError

#: The remedy for anything that set-up mends.
WHERE = "Choose Plugins > netclust > Set up."
#: The folder in which the plug-in's zip has netclust's wheel.
WHEELS = Path(__file__).parent / "wheel"

# The keys in QGIS's settings.
_PYTHON_KEY = "netclust/python"
_EDITION_KEY = "netclust/edition"
# The last lines of an unexplained failure that are shown, which are enough for most tracebacks.
_LINES_SHOWN = 30


class Choices(NamedTuple):
    """The paths that the user gave in the dialog. Each may be empty."""

    #: Where to make the environment.
    folder: str = ""
    #: The Python to make it from. One that already has this netclust is used as it is.
    python: str = ""
    #: A folder of the libraries' wheels, to take the place of the package index.
    wheels: str = ""


def usual_folder() -> Path:
    """Return the user's QGIS profile, where the environment goes unless they choose otherwise."""
    return Path(core.QgsApplication.qgisSettingsDirPath())


def _wheel() -> Path | None:
    """Return the bundled wheel. A copy of the plug-in's source has none."""
    return next(WHEELS.glob("netclust-*.whl"), None)


def _edition() -> str:
    """Return the hash of the bundled wheel, which tells apart even two builds of one version."""
    wheel = _wheel()
    return hashlib.sha256(wheel.read_bytes()).hexdigest() if wheel else ""


def interpreter() -> str | None:
    """Return the Python that runs netclust, or None until set-up has finished for this edition."""
    if os.environ.get("NETCLUST_PYTHON"):
        return os.environ["NETCLUST_PYTHON"]
    settings = core.QgsSettings()
    python = str(settings.value(_PYTHON_KEY, ""))
    is_current = settings.value(_EDITION_KEY, "") == _edition()
    return python if is_current and Path(python).is_file() else None


def fault(python: str, status: int | None, lines: list[str]) -> str:
    """Explain a run that ended with no answer, from its exit status and its standard error."""
    remedy = "Correct NETCLUST_PYTHON." if os.environ.get("NETCLUST_PYTHON") else WHERE
    if status is None:
        return f"Cannot start {python}. {remedy}"
    if any("No module named" in line or "DLL load failed" in line for line in lines):
        return f"{python} lacks netclust, or a library that it needs ({lines[-1]}). {remedy}"
    if status == processes.CRASHED:
        return "netclust was stopped, perhaps for want of memory. Try a “Memory budget”."
    return "\n".join(["netclust failed. Please report this:", *lines[-_LINES_SHOWN:]])


def set_up(choices: Choices, task: Any) -> str:
    """Make netclust ready to run, and return its interpreter.

    The `task` is told of progress, has `say` for the name of each step, and may be cancelled.
    """
    wheel = _wheel()
    if wheel is None:
        raise SetUpError("This copy of the plug-in has no netclust in it. Install it from its zip.")
    version = wheel.name.split("-")[1]
    task.say("Looking for Python")
    base = interpreters.find(choices.python, version, task)
    if choices.python and base.has(version):
        python = base.path
    else:
        python = _prepare_environment(base, choices, task)
        installing.install(python, wheel, choices.wheels, task)
    settings = core.QgsSettings()
    try:
        trial_run.check(python, task)
    except SetUpError:
        if settings.value(_PYTHON_KEY, "") == python:
            settings.remove(_EDITION_KEY)  # it passed once, but works no longer
        raise
    settings.setValue(_PYTHON_KEY, python)
    settings.setValue(_EDITION_KEY, _edition())
    return python


def _prepare_environment(base: Interpreter, choices: Choices, task: Any) -> str:
    """Return the interpreter of an environment to install into, which is made if need be.

    An earlier one that works is kept, so that a failure now cannot spoil it, unless the user has
    chosen another Python than the one that it was made from.
    """
    folder = Path(choices.folder or usual_folder()) / "netclust-environment"
    python = installing.python_in(folder)
    earlier = _working_environment(python, task)
    if earlier is None or (choices.python and earlier.home != base.home):
        if core.QgsSettings().value(_PYTHON_KEY, "") == python:
            core.QgsSettings().remove(_EDITION_KEY)
        installing.make_environment(folder, base, task)
    else:
        installing.lend_dlls(folder, earlier.home)  # an older plug-in may have made it
    return python


def _working_environment(python: str, task: Any) -> Interpreter | None:
    """Describe this interpreter if an earlier set-up recorded it and its pip still runs."""
    if core.QgsSettings().value(_PYTHON_KEY, "") != python:
        return None
    if processes.run(python, ["-m", "pip", "--version"], task).status != 0:
        return None
    return interpreters.probe(python, task)
