"""Amounts that are short enough for a map's key, however large they are.

Weights are often costs, which run to millions. Their last digits mean nothing, and would not fit.
"""

from collections.abc import Callable

import numpy as np

from netclust.output import text
from netclust_storage.compiling import Array, Floats

#: The words for large amounts, the largest first.
_LARGE_UNITS = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
# A large amount keeps this many significant digits.
_DIGITS = 3


def short(value: float) -> str:
    """Write an amount in plain digits, as in "1,234", or from a million up as "12.3 million"."""
    # Rounding comes first, so that 999,600,000 becomes "1 billion" and not "1e+03 million".
    rounded = float(f"{value:.{_DIGITS}g}")
    for word, unit in _LARGE_UNITS.items():
        if abs(rounded) >= unit:
            return f"{rounded / unit:,g} {word}"
    return text.amount(value)


def column(values: Floats, in_words: Callable[[float], str] = short) -> Array:
    """Write each of many values to three significant digits. One that is not finite is blank.

    Rounded values repeat, so `in_words` is called only some thousands of times for any column.
    """
    is_finite = np.isfinite(values)
    # Zero and values that are not finite have no usable logarithm, so 1 stands in for them.
    sizes = np.where(is_finite & (values != 0), np.abs(values), 1)
    # The place value of the last digit that is kept: 10 for 1,234, which so rounds to 1,230.
    last_digit = 10.0 ** (np.floor(np.log10(sizes)) + 1 - _DIGITS)
    distinct, which = np.unique(np.round(values / last_digit) * last_digit, return_inverse=True)
    words = [in_words(value) if np.isfinite(value) else "" for value in distinct.tolist()]
    return np.array(words, object)[which]
