"""Running another Python, out of reach of QGIS's own libraries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QCoreApplication, QProcess, QProcessEnvironment, QThread

#: Variables that would give it QGIS's libraries and data, or send pip's packages elsewhere.
_FOREIGN = ("PYTHON", "PROJ_LIB", "PROJ_DATA", "GDAL_", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT")
# In milliseconds: between looks at Cancel, and for the process to clean up after it.
_LOOK, _GRACE = 100, 1500


class Cancelled(Exception):
    pass


class Ended(NamedTuple):
    #: None if it could not start, and -1 if it crashed.
    status: int | None
    output: str


def heed(watcher: Any) -> None:
    """Older versions run a batch in the window's own thread, which must then be kept alive."""
    if QThread.currentThread() == QCoreApplication.instance().thread():
        QCoreApplication.processEvents()
    if watcher.isCanceled():
        raise Cancelled


def heeding(features: Iterable[Any], watcher: Any) -> Iterator[Any]:
    for number, feature in enumerate(features):
        if number % 2000 == 0:
            heed(watcher)
        yield feature


def run(
    python: str,
    arguments: list[str],
    watcher: Any,
    on_line: Callable[[str], None] | None = None,
    variables: Mapping[str, str] | None = None,
    is_merged: bool = False,
) -> Ended:
    """Wait for it, in this thread, unless the `watcher` is cancelled.

    `on_line` gets each line of standard error, and with `is_merged` those of the output too.
    """
    environment = QProcessEnvironment.systemEnvironment()
    for name in environment.keys():  # noqa: SIM118
        if name.upper().startswith(_FOREIGN):
            environment.remove(name)
    for name, value in (variables or {}).items():
        environment.insert(name, value)
    process, pending = QProcess(), b""
    process.setProcessEnvironment(environment)
    if is_merged:
        process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    read = process.readAllStandardOutput if is_merged else process.readAllStandardError
    process.start(python, ["-I", *arguments])
    if not process.waitForStarted():
        return Ended(None, "")
    process.closeWriteChannel()
    try:
        is_running = True
        while is_running:
            process.waitForFinished(_LOOK)
            heed(watcher)
            is_running = process.state() != QProcess.ProcessState.NotRunning
            *lines, pending = (pending + bytes(read()) + b"\n" * (not is_running)).split(b"\n")
            for line in filter(bytes.strip, lines):
                if on_line:
                    on_line(line.decode(errors="replace").rstrip())
    finally:
        if process.state() != QProcess.ProcessState.NotRunning:
            process.terminate()
            if not process.waitForFinished(_GRACE):
                process.kill()
                process.waitForFinished()
    has_crashed = process.exitStatus() == QProcess.ExitStatus.CrashExit
    output = bytes(process.readAllStandardOutput()).decode(errors="replace")
    return Ended(-1 if has_crashed else process.exitCode(), output)
