"""Calls written for releases in which three tasks did not take ``(points, network)`` first.

The *released form* of a call is that of those earlier releases, such as ``density(X, 100)``. Today
the same call is ``density(points, bandwidth=100)``, and the second place is the network's.
"""

import functools
import re
from numbers import Number
from pathlib import Path
from typing import Any, cast

from netclust.clusterers.adapter import is_estimator
from netclust.options.declaring import Function

#: By function: the parameters that it took by position.
POSITIONAL = {
    "suggest": ("X", "min_samples"),
    "density": ("X", "bandwidth", "kernel"),
    "compare": ("store", "model"),
}
#: The name that each of those parameters has now, if it is another.
RENAMED = {"X": "points", "store": "points", "model": "method"}
#: A distance or a method's name, as opposed to the name of a file.
_WORD = re.compile(r"[\d.][\d.e+-]*\s*[a-z]*|[\w-]+", re.IGNORECASE)


def accepted(function: Function) -> Function:
    """Let a task's function take its released form of call as well as today's.

    This is a decorator, for a function whose name is in `POSITIONAL`.
    """
    names = POSITIONAL[function.__name__]

    @functools.wraps(function)
    def either(*given: Any, **options: Any) -> Any:
        """Call the function, having rewritten any old positions and old names as today's."""
        if _is_released_form(given, options, len(names)):
            # Only the points stay positional. The other values become keywords. A call may have
            # given fewer values than there are names, so the two need not be equally long.
            options = dict(zip(names[1:], given[1:], strict=False), **options)
            given = given[:1]
        renamed = {name: RENAMED[name] for name in names if name in RENAMED}
        keywords = {renamed.get(name, name): value for name, value in options.items()}
        return function(*given, **keywords)

    return cast(Function, either)


def _is_released_form(given: tuple[Any, ...], options: dict[str, Any], n_positional: int) -> bool:
    """Return whether a call's second value is something other than the network.

    `given` are the call's values by position, of which the released form took `n_positional`.
    """
    if not 1 < len(given) <= n_positional:
        return False
    # The second value is not the network if that is given by name. Nor is it if there is a third:
    # the only function whose released form took three, `density`, takes two today.
    return "network" in options or len(given) > 2 or _is_no_network(given[1])


def _is_no_network(value: object) -> bool:
    """Return whether a value is a number, an estimator, or a word that names no file."""
    if isinstance(value, str):
        return bool(_WORD.fullmatch(value)) and not Path(value).exists()
    return isinstance(value, Number) or is_estimator(value)
