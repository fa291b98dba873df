"""What a command is given before it starts: its memory budget, and other cores to compile on."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from netclust.cli import methods


def budget(values: Mapping[str, Any]) -> AbstractContextManager[object]:
    """``--memory`` holds while the network is read too, which is before any store is built."""
    if (memory := values.get("memory")) is None:
        return nullcontext()
    from netclust.model import units
    from netclust.structures import spilling

    return spilling.within(units.byte_size("--memory", memory))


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
