"""Calls written for releases in which three tasks did not take ``(points, network)`` first."""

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
RENAMED = {"X": "points", "store": "points", "model": "method"}
#: A distance or a method's name, as opposed to the name of a file.
_WORD = re.compile(r"[\d.][\d.e+-]*\s*[a-z]*|[\w-]+", re.IGNORECASE)


def accepted(function: Function) -> Function:
    names = POSITIONAL[function.__name__]

    @functools.wraps(function)
    def either(*given: Any, **options: Any) -> Any:
        if 1 < len(given) <= len(names) and (
            "network" in options or len(given) > 2 or _is_no_network(given[1])
        ):
            given, options = given[:1], dict(zip(names[1:], given[1:], strict=False), **options)
        return function(
            *given, **{RENAMED.get(n, n) if n in names else n: v for n, v in options.items()}
        )

    return cast(Function, either)


def _is_no_network(value: object) -> bool:
    if isinstance(value, str):
        return bool(_WORD.fullmatch(value)) and not Path(value).exists()
    return isinstance(value, Number) or is_estimator(value)
