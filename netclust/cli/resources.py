"""What a command is given before it starts: its memory budget, and the cores."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from netclust.cli import methods


def budget(values: Mapping[str, Any]) -> AbstractContextManager[object]:
    """``--memory`` holds while the network is read too, which is before any store is built."""
    if (memory := values.get("memory")) is None:
        return nullcontext()
    from netclust.model import units
    from netclust.structures import spilling

    return spilling.within(units.byte_size("--memory", memory))


@contextmanager
def every_core(command: str) -> Iterator[None]:
    """Results do not depend on the threads. The pages that an experiment counts do."""
    if command in ("experiment", "compile", "info", "verify"):
        yield
        return
    from netclust.structures import threads

    before = threads.usual_jobs.set(-1)
    try:
        yield
    finally:
        threads.usual_jobs.reset(before)


def head_start(command: str, values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Compile a command's method on other cores while it reads its input, if need be."""
    if command not in ("demo", "cluster", "compare", "predict", "scan", "facilities"):
        return nullcontext()
    from netclust.precompilation import workers

    method = command if command in ("scan", "facilities") else values.get("method", methods.USUAL)
    return workers.helping([method], command == "demo" or _names_a_network(values))


def _names_a_network(values: Mapping[str, Any]) -> bool:
    """A guess that opens no file. A wrong one costs only time."""
    is_own = str(values.get("path")).lower().endswith((".ncs", ".pbf", ".osm"))
    return bool(is_own or values.get("network")) and not values.get("straight_line")
