"""The clusterers by name: the built-in ones, and those that other packages declare."""

import inspect
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from netclust.errors import ParameterError
from netclust.model import checks

#: The group of entry points in which a package declares its methods.
GROUP = "netclust.clusterers"
# The package that holds the modules of our own methods.
_PACKAGE = "netclust.clusterers"
# The module and class of each of ours. They are named, and not imported, so that listing is quick.
_BUILT_IN = {
    "cz": "cz:CZ",
    "dbmstclu": "dbmstclu:DBMSTClu",
    "dbscan": "dbscan:DBSCAN",
    "epsilon-link": "epsilon_link:EpsilonLink",
    "facilities": "facilities:Facilities",
    "hdbscan": "hdbscan:HDBSCAN",
    "k-medoids": "k_medoids:KMedoids",
    "mst-restart": "mst_restart:MSTRestart",
    "scan": "scan:Scan",
    "single-link": "single_link:SingleLink",
}


def _our_entries() -> dict[str, EntryPoint]:
    """Return the entry point of each built-in method, by name."""
    return {
        name: EntryPoint(name=name, value=f"{_PACKAGE}.{where}", group=GROUP)
        for name, where in _BUILT_IN.items()
    }


def _entries() -> dict[str, EntryPoint]:
    """Return the entry point of every method, by name. This reads every installed package's."""
    # Ours come last, so that no package can take over a built-in name.
    return {entry.name: entry for entry in entry_points(group=GROUP)} | _our_entries()


def registered_clusterers() -> list[str]:
    """Return the names that ``--method`` accepts.

    Examples
    --------
    >>> "dbscan" in nc.registered_clusterers()
    True
    """
    return sorted(_entries())


def load(name: str) -> Any:
    """Import and return the estimator class of that name."""
    # A built-in name is found without reading every installed package's entry points. A name that
    # is not text may be unhashable, and is refused below.
    is_ours = isinstance(name, str) and name in _BUILT_IN
    entries = _our_entries() if is_ours else _entries()
    # `one_of` returns the name, or refuses it with a list of those that there are.
    entry = entries[checks.one_of("The method", name, sorted(entries))]
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        raise ParameterError(
            f"The method {name} ({entry.value}) cannot be loaded: {error}. Reinstall its package."
        ) from error


def parameters_of(name: str) -> list[str]:
    """Return the names of the constructor's parameters, for the method of that name."""
    return list(inspect.signature(load(name)).parameters)
