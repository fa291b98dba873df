"""What a command is given before it starts: its memory budget, and other cores to compile on."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from netclust.cli.inputs import StoreOptions
from netclust.cli.methods import MethodOptions


def budget(values: Mapping[str, Any]) -> AbstractContextManager[object]:
    """``--memory`` holds while the network is read too, which is before any store is built."""
    grouped = (each.memory for each in values.values() if isinstance(each, StoreOptions))
    if (memory := next(grouped, values.get("memory"))) is None:
        return nullcontext()
    from netclust.model import units
    from netclust.structures import spilling

    return spilling.within(units.byte_size("--memory", memory))


def head_start(command: str, values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Compile a command's method on other cores while it reads its input, if need be."""
    given = [each for each in values.values() if isinstance(each, MethodOptions)]
    if not given and command != "demo":
        return nullcontext()
    from netclust.precompilation import workers

    methods = [given[0].method if given else MethodOptions.method]
    return workers.helping(methods, not given or _names_a_network(values))


def _names_a_network(values: Mapping[str, Any]) -> bool:
    """A guess that opens no file. A wrong one costs only time."""
    is_own = str(values.get("path")).lower().endswith((".ncs", ".pbf", ".osm"))
    return bool(is_own or values.get("network")) and not values.get("straight_line")
