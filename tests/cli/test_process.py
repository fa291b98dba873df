"""What only a real process shows: imports, signals and a terminal."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import posix

# Stands in for a kernel that runs for ever, deaf to signals, while a file is half written.
STUCK = """
import ctypes, os, sys
from netclust import cli
from netclust.cli import app

say = ctypes.CDLL(None).write
say.argtypes = ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t

def spin(output, words, x):
    say(output, words, 8)
    while x < 2:
        x = x * 0.5 + 0.25
    return x

def write(path, *_):
    import numba

    path.write_text("half")
    words = ctypes.create_string_buffer(b"writing\\n")
    spinning = numba.njit(nogil=not os.environ["HOLD_LOCK"])(spin)
    spinning(sys.stdout.fileno(), ctypes.addressof(words), 0.0)

def command(run=app.run):
    from netclust.output.writers import delimited

    delimited.write = write
    return run()

app.run = command
cli.main()
"""
COMPILING = """
import numba
from netclust import cli, progress
from netclust.store import verify

def slow(path):
    with progress.step("Reading [red]x", 4) as advance:
        advance(1)
        numba.njit(lambda x: x + 1)(1)

verify.verify = slow
cli.main()
"""
# A command that leaves work for the exit, and an object that only Python's last clearing up frees.
LEAVING = """
import atexit, os, threading, time
from netclust import cli
from netclust.cli import app

class Freed:
    def __del__(self, write=os.write):
        write(2, b"freed")

def command():
    atexit.register(print, "handler", end="")
    threading.Thread(target=lambda: (time.sleep(0.2), print("thread")), daemon=False).start()
    return 3

kept = Freed()
app.run = command
cli.main()
"""


def test_the_exit_waits_for_threads_and_handlers_and_for_nothing_else():
    done = subprocess.run([sys.executable, "-c", LEAVING], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (3, "thread\nhandler", "")


def test_fitting_imports_no_other_method():
    code = "import sys, netclust.tasks.labelling.fitting; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "netclust.clusterers.k_medoids" not in done.stdout.split()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "netclust", "cluster", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "rich"}


@posix
@pytest.mark.parametrize(
    ("stop", "holds_lock"), [(signal.SIGINT, ""), (signal.SIGTERM, ""), (signal.SIGINT, "yes")]
)
def test_a_signal_stops_compiled_code_and_leaves_nothing(netclust, stop, holds_lock):
    Path("temporary").mkdir()
    Path("out.csv").write_text("earlier")
    before = set(Path().rglob("*"))
    line = "cluster cafes.csv -n streets.geojson --eps 150 -o out.csv"
    with subprocess.Popen(
        [sys.executable, "-c", STUCK, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "HOLD_LOCK": holds_lock, "TMPDIR": str(Path("temporary").resolve())},
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),  # a background job ignores SIGINT
    ) as process:
        try:
            assert process.stdout.readline() == b"writing\n"
            assert len(list(Path("temporary").rglob("*.ncs"))) == 1
            process.send_signal(stop)
            assert process.communicate(timeout=60) == (b"", b"Stopped.\n")
        finally:
            process.kill()
    assert process.returncode == -(signal.SIGKILL if holds_lock else stop)
    assert set(Path().rglob("*")) == before
    assert Path("out.csv").read_text() == "earlier"


@posix
def test_a_terminal_sees_steps_and_compilation():
    ours, theirs = os.openpty()
    command, shown = [sys.executable, "-c", COMPILING, "verify", "a.ncs"], b""
    settings = {"env": {**os.environ, "TERM": "xterm"}, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, stderr=theirs, **settings) as process:
        os.close(theirs)
        with suppress(OSError):
            while part := os.read(ours, 4096):
                shown += part
        assert process.stdout.read() == b"a.ncs is intact.\n"
    os.close(ours)
    assert b"Reading [red]x" in shown
    assert b"Compiling for this machine" in shown
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # the cursor is back
