"""The command line. ``--help`` must be instant, so commands import what they need when they run."""

import os
import sys

from netclust.cli import leaving


def main() -> None:
    """Run the command in ``sys.argv`` and exit."""
    # OpenBLAS's idle threads spin for 2 to this power of cycles, at first and after each product.
    # The usual 26 takes a core from other work, and 4 is the least.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    if any(word.partition("=")[0] == "--memory" for word in sys.argv):
        # Arrow's own allocator claims a gigabyte at once, which a limit on memory counts.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with leaving.quickly():
        from netclust.cli import app, interrupts

        interrupts.run_then_exit(app.run)  # in a way that lets Ctrl-C stop it at once
