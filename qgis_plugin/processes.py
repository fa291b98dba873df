"""Running another Python, out of reach of QGIS's own libraries.

A *watcher* is whatever the user can cancel, a task or an algorithm's feedback. It has `isCanceled`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QCoreApplication, QProcess, QProcessEnvironment, QThread

#: The status of a process that crashed or was killed.
CRASHED = -1

# Variables that would give it QGIS's libraries and data, or send pip's packages elsewhere.
_FOREIGN = ("PYTHON", "PROJ_LIB", "PROJ_DATA", "GDAL_", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT")
# The milliseconds between looks at Cancel, which are too few for a person to notice.
_POLL_INTERVAL = 100
# The milliseconds that a cancelled process has to remove its unfinished files, before it is killed.
_GRACE_PERIOD = 1500
# The features between looks at Cancel, since a look costs more than a feature does.
_FEATURES_PER_POLL = 2000


class Cancelled(Exception):
    """The user pressed Cancel."""


class Ended(NamedTuple):
    """How a process ended, and what it wrote to its standard output."""

    #: The exit code, or `CRASHED`, or None if it could not start.
    status: int | None
    output: str


def heed(watcher: Any) -> None:
    """Raise `Cancelled` if the user has cancelled.

    Older versions of QGIS run a batch in the window's own thread, where a click on Cancel is only
    seen if we let the window handle its events.
    """
    if QThread.currentThread() == QCoreApplication.instance().thread():
        QCoreApplication.processEvents()
    if watcher.isCanceled():
        raise Cancelled


def heeding(features: Iterable[Any], watcher: Any) -> Iterator[Any]:
    """Yield the features, and raise `Cancelled` soon after the user cancels."""
    for number, feature in enumerate(features):
        if number % _FEATURES_PER_POLL == 0:
            heed(watcher)
        yield feature


def run(
    python: str,
    arguments: list[str],
    watcher: Any,
    on_line: Callable[[str], None] | None = None,
    variables: Mapping[str, str] | None = None,
    is_merged: bool = False,
    home: str = "",
) -> Ended:
    """Run `python` in isolation, and wait for it in this thread unless the `watcher` is cancelled.

    `on_line` gets each line of standard error, and with `is_merged` those of the output too.
    `variables` are added to the process's environment. `home` is the PYTHONHOME of an interpreter
    that cannot find its standard library without one.
    """
    environment = _environment(variables or {})
    if home:
        # -I would ignore PYTHONHOME. The rest of what it does is to keep the user's own packages
        # (-s) and the current folder off the path.
        environment.insert("PYTHONHOME", home)
        environment.insert("PYTHONSAFEPATH", "1")
    isolation = "-s" if home else "-I"
    process = QProcess()
    process.setProcessEnvironment(environment)
    if is_merged:
        process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    read = process.readAllStandardOutput if is_merged else process.readAllStandardError
    process.start(python, [isolation, *arguments])
    if not process.waitForStarted():
        return Ended(None, "")
    process.closeWriteChannel()
    try:
        for line in _lines(process, read, watcher):
            if on_line and line.strip():
                on_line(line.decode(errors="replace").rstrip())
    finally:
        _stop(process)
    has_crashed = process.exitStatus() == QProcess.ExitStatus.CrashExit
    output = bytes(process.readAllStandardOutput()).decode(errors="replace")
    return Ended(CRASHED if has_crashed else process.exitCode(), output)


def _environment(added: Mapping[str, str]) -> Any:
    """Return QGIS's environment without what would mislead another Python, and with `added`."""
    environment = QProcessEnvironment.systemEnvironment()
    for name in environment.keys():  # noqa: SIM118
        if name.upper().startswith(_FOREIGN):
            environment.remove(name)
    for name, value in added.items():
        environment.insert(name, value)
    return environment


def _lines(process: Any, read: Callable[[], Any], watcher: Any) -> Iterator[bytes]:
    """Yield the lines that `read` takes from a process as they come, until the process ends."""
    unfinished = b""
    while True:
        process.waitForFinished(_POLL_INTERVAL)
        heed(watcher)
        has_ended = not _is_running(process)  # asked before reading, so that nothing is missed
        *whole, unfinished = (unfinished + bytes(read())).split(b"\n")
        yield from whole
        if has_ended:
            yield unfinished
            return


def _is_running(process: Any) -> bool:
    return bool(process.state() != QProcess.ProcessState.NotRunning)


def _stop(process: Any) -> None:
    """Ask a process to end if it is still running, and kill it if it does not."""
    if not _is_running(process):
        return
    process.terminate()
    if not process.waitForFinished(_GRACE_PERIOD):
        process.kill()
        process.waitForFinished()
