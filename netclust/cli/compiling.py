"""``netclust compile``."""

import time

from netclust.cli import console
from netclust.cli.commands import command


@command(uses_every_core=False)
def compile() -> None:
    """Compile everything now rather than on first use, as for a container or a Dask worker."""
    from netclust.precompilation import warm_up

    began = time.perf_counter()
    warm_up.compile()
    seconds = time.perf_counter() - began
    lines = [f"Everything is compiled for this machine ({seconds:.0f} s)."]
    console.show_lines({"seconds": seconds}, lines)
