"""What a command is given before it starts: its memory budget, the cores, and a head start.

The *head start* is other processes compiling the method while the input is read. `values` has the
arguments and options that the user gave, by name.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from netclust.cli.commands import Command

#: The endings of the inputs that have their own network: a store, and OpenStreetMap's files.
_WITH_A_NETWORK = (".ncs", ".pbf", ".osm")
#: The value of `n_jobs` that stands for a thread on each core.
_EVERY_CORE = -1


def budget(values: Mapping[str, Any]) -> AbstractContextManager[object]:
    """Return a context in which working arrays beyond ``--memory`` are kept on disk.

    It is for the whole command, since the network is read before any store exists to keep to it.
    """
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

    # `usual_jobs` is the context variable that has the default of every `n_jobs`.
    token = threads.usual_jobs.set(_EVERY_CORE)
    try:
        yield
    finally:
        threads.usual_jobs.reset(token)


def head_start(command: Command, values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Return a context in which other processes compile the command's method, if need be.

    They start at once if the work is known to be on a network, and otherwise when that shows.
    """
    if command.method is None:  # the command fits no clustering method
        return nullcontext()
    from netclust.precompilation import workers

    # `has_own_network` marks a command, such as the demo, that always works on a network.
    method = values.get("method", command.method)
    on_a_network = command.has_own_network or _names_a_network(values)
    return workers.helping([method], on_a_network=on_a_network)


def _names_a_network(values: Mapping[str, Any]) -> bool:
    """Guess whether the work is on a network, and open no file. A wrong guess costs only time."""
    if values.get("straight_line"):  # the user asked for distances that ignore any network
        return False
    given = values.get("path")  # the file of points, or a list of such files
    path = given[0] if isinstance(given, list) else given
    return "network" in values or str(path).lower().endswith(_WITH_A_NETWORK)
