"""Checks of arguments and arrays, with the messages that users see when they fail."""

import math
import sys
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.options.declaring import OptionError, check_choice
from netclust_storage.compiling import Flags, Floats, Ints

#: Nodes, edges and rows are numbered with signed 32-bit integers, and so are an edge's two ends.
MAX_COUNT = 2**30 - 1
#: Up to here, a float64 holds every integer exactly.
_LARGEST_EXACT = 2**53
#: A RandomState seeds a Generator with this many random integers, each below the limit. Four of
#: 31 bits nearly fill the Generator's 128, and the limit suits a platform whose integers have 32.
_SEED_INTEGERS = 4
_SEED_LIMIT = 2**31

#: Where randomness comes from.
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class that is slow to import. If it has not been imported, this is not one."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return an option's value as an int, if it is an integer of at least `least` and no bool."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(name, f"must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    """Return an option's value as a float, if it is a number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        bounds = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise OptionError(name, f"must be a number {bounds}, not {value!r}.")
    return float(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return an option's value, if it is one of the choices."""
    return check_choice(name, value, choices)


def within_limit(what: str, count: int) -> None:
    """Refuse more nodes, edges or rows than can be numbered."""
    if count > MAX_COUNT:
        raise InputError(f"{count:,} {what} are more than the limit of {MAX_COUNT:,}. Split them.")


def first_few(items: Sequence[object] | Ints, most: int = 5) -> str:
    """List the first items for a message, as in "3, 8, 9, 14, 20, ..."."""
    listed = ", ".join(map(str, items[:most]))
    return f"{listed}, ..." if len(items) > most else listed


def first(wrong: Flags) -> int | None:
    """Return the index of the first true value, or None if there is none."""
    return int(wrong.argmax()) if wrong.any() else None


def floats(name: str, values: ArrayLike) -> Floats:
    """Return the values as a contiguous one-dimensional float64 array."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional; its shape is {array.shape}.")
    return np.ascontiguousarray(array)


def integers(name: str, values: ArrayLike) -> Ints:
    """Return the values as a one-dimensional integer array. Floats pass if they are whole."""
    array = np.asarray(values)
    if array.dtype.kind in "iu" and array.ndim == 1:  # signed or unsigned integers
        return array
    reals = floats(name, values)
    # A larger float may be a rounded integer, so it is refused. So are NaN and infinity.
    is_whole = (np.abs(reals) <= _LARGEST_EXACT) & (reals == np.floor(reals))
    if (row := first(~is_whole)) is not None:
        raise InputError(f"{name} must hold whole numbers; row {row} has {reals[row]}.")
    return reals.astype(np.int64)


def weights(name: str, values: ArrayLike) -> Floats:
    """Return the values as a one-dimensional array, if all are finite and none is negative."""
    array = floats(name, values)
    if (row := first(~(np.isfinite(array) & (array >= 0)))) is not None:
        found = "no value" if np.isnan(array[row]) else f"{array[row]:g}"
        raise InputError(
            f"{name} must be finite and not negative, but row {row} (counting from 0) has "
            f"{found}. Mend or remove that row."
        )
    return array


def same_length(**arrays: Collection[object]) -> None:
    """Refuse arrays whose lengths differ. The message calls each by its keyword."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array):,}" for name, array in arrays.items())
        raise InputError(f"The lengths must be equal, but {lengths}.")


def generator(random_state: object) -> np.random.Generator:
    """Return a random generator from None, a seed, a Generator or a RandomState."""
    if isinstance(random_state, np.random.RandomState):
        # The old kind seeds a new one, and so advances, as it would if it were used directly.
        return np.random.default_rng(random_state.randint(_SEED_LIMIT, size=_SEED_INTEGERS))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(whole_number("random_state", random_state, least=0))
