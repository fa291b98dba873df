"""Checks of arguments and arrays, with the messages that users see when they fail."""

import math
import sys
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust_storage.compiling import Flags, Floats, Ints

#: Nodes, edges and rows are numbered with 32 bits, and an edge has two ends.
MAX_COUNT = 2**30 - 1

#: Where randomness comes from.
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class that is slow to import: if it was not imported, this is not one."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ParameterError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        bounds = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise ParameterError(f"{name} must be a number {bounds}, not {value!r}.")
    return float(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")
    return value


def within_limit(what: str, count: int) -> None:
    if count > MAX_COUNT:
        raise InputError(f"{count:,} {what} are more than the limit of {MAX_COUNT:,}. Split them.")


def first_few(items: Sequence[object] | Ints, most: int = 5) -> str:
    """For a message, such as "3, 8, 9, 14, 20, ..."."""
    return ", ".join(map(str, items[:most])) + ", ..." * (len(items) > most)


def first(wrong: Flags) -> int | None:
    """The index of the first true value, if there is one."""
    return int(wrong.argmax()) if wrong.any() else None


def floats(name: str, values: ArrayLike) -> Floats:
    """A one-dimensional float64 array."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional; its shape is {array.shape}.")
    return np.ascontiguousarray(array)


def integers(name: str, values: ArrayLike) -> Ints:
    """A one-dimensional integer array. Floats pass if they are whole."""
    array = np.asarray(values)
    if array.dtype.kind in "iu" and array.ndim == 1:
        return array
    reals = floats(name, values)
    if (row := first(~(np.abs(reals) <= 2**53) | (reals != np.floor(reals)))) is not None:
        raise InputError(f"{name} must hold whole numbers; row {row} has {reals[row]}.")
    return reals.astype(np.int64)


def weights(name: str, values: ArrayLike) -> Floats:
    """A one-dimensional array of finite numbers, none negative."""
    array = floats(name, values)
    if (row := first(~(np.isfinite(array) & (array >= 0)))) is not None:
        found = "no value" if np.isnan(array[row]) else f"{array[row]:g}"
        raise InputError(
            f"{name} must be finite and not negative, but row {row} (counting from 0) has "
            f"{found}. Mend or remove that row."
        )
    return array


def same_length(**arrays: Collection[object]) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array):,}" for name, array in arrays.items())
        raise InputError(f"The lengths must be equal, but {lengths}.")


def generator(random_state: object) -> np.random.Generator:
    """From None, a seed, a Generator or a RandomState."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(whole_number("random_state", random_state, least=0))
