"""Running Python in a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(
    os.name != "posix", reason="needs signals, limits, a terminal, or to replace an open file"
)


def start_python(code, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        env={**os.environ, **{name: str(value) for name, value in environment.items()}},
    )


def run_python(code, *arguments, **environment):
    """What the code prints. It must succeed, and must not hang."""
    with start_python(code, *arguments, **environment) as process:
        try:
            output, errors = process.communicate(timeout=480)
        finally:
            process.kill()
    assert process.returncode == 0, f"{output[-500:]}\n{errors}"
    return output.strip()
