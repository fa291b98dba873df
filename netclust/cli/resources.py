"""What a command is given before it starts: its memory budget, the cores, and a head start.

The *head start* is other processes compiling the method while the input is read. `values` has the
arguments and options that the user gave, by name.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from netclust.cli.commands import Command

#: The endings of the inputs that have their own network.
_WITH_A_NETWORK = (".ncs", ".pbf", ".osm")
#: The value of `n_jobs` that stands for a thread on each core.
_EVERY_CORE = -1


def budget(values: Mapping[str, Any]) -> AbstractContextManager[object]:
    """Keep to ``--memory`` from the start, since the network is read before any store is built."""
    memory = values.get("memory")
    if memory is None:
        return nullcontext()
    from netclust.model import units
    from netclust.structures import spilling

    return spilling.within(units.byte_size("memory", memory))


@contextmanager
def every_core(command: Command) -> Iterator[None]:
    """Use all the cores unless the user says otherwise. No result depends on the threads."""
    if not command.uses_every_core:
        yield
        return
    from netclust.structures import threads

    token = threads.usual_jobs.set(_EVERY_CORE)
    try:
        yield
    finally:
        threads.usual_jobs.reset(token)


def head_start(command: Command, values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Compile a command's method on other cores while it reads its input, if need be."""
    if command.method is None:
        return nullcontext()
    from netclust.precompilation import workers

    method = values.get("method", command.method)
    on_a_network = command.has_own_network or _names_a_network(values)
    return workers.helping([method], on_a_network=on_a_network)


def _names_a_network(values: Mapping[str, Any]) -> bool:
    """Guess whether the work is on a network, and open no file. A wrong guess costs only time."""
    if values.get("straight_line"):
        return False
    given = values.get("path")
    path = given[0] if isinstance(given, list) else given
    return "network" in values or str(path).lower().endswith(_WITH_A_NETWORK)
