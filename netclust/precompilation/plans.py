"""The kernels that each method calls on a network, with the types of their arguments.

`scripts/list_kernels.py` writes the list. An entry that is out of date only wastes a spare core.

A *kernel* is a function that Numba compiles, and an *entry* is one line of text that names a kernel
and its types. A method's *plan* is its list of entries.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np

FILE = Path(__file__).with_name("plans.json")


def kernels_of(methods: Iterable[str]) -> list[str]:
    """Return the methods' kernels as ``module:name type ...``, each method's largest first."""
    plans = json.loads(FILE.read_text(encoding="utf-8"))
    # A kernel that several methods share is listed once. Another package's method has no plan.
    return list(dict.fromkeys(entry for method in methods for entry in plans.get(method, ())))


def name_of(entry: str) -> str:
    """Return the ``module:name`` with which an entry begins."""
    return entry.partition(" ")[0]


def parsed(entry: str) -> tuple[Any, tuple[Any, ...]]:
    """Return an entry's kernel, and the Numba types of its arguments."""
    name, *words = entry.split()
    return resolve_name(name), _types(words[::-1])  # reversed, as they are popped from the end


def _types(words: list[str]) -> tuple[Any, ...]:
    """Pop words up to a closing bracket, and return the types that they spell.

    `words` is in reverse, so that popping gives the next one. The Numba types come back in order.

    A type is the name of a NumPy scalar or the ``module:name`` of a dtype, then [] for each
    dimension, then ! if it is read-only. So ``int32[][]!`` is a read-only matrix. A tuple is
    ``( type ... )``, and a named tuple has the ``module:name`` of its class before the bracket.
    """
    found = []
    while words and (word := words.pop()) != ")":
        if word.endswith("("):
            members = _types(words)
            tuple_class = resolve_name(word.removesuffix("(") or "builtins:tuple")
            found.append(numba.types.BaseTuple.from_types(members, tuple_class))
        elif word == "none":  # an argument that is None
            found.append(numba.types.none)
        else:
            name = word.rstrip("[]!")
            n_dimensions = word.count("[")
            item = numba.from_dtype(np.dtype(resolve_name(name) if ":" in name else name))
            # Every array is taken to be contiguous in C's order.
            array = numba.types.Array(item, n_dimensions, "C", readonly=word.endswith("!"))
            found.append(array if n_dimensions else item)
    return tuple(found)
