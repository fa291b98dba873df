"""Amounts that are short enough for a map's key, however large they are.

Weights are often costs, which run to millions. Their last digits mean nothing, and would not fit.
"""

from netclust.output import text

#: The words for large amounts, the largest first.
_LARGE_UNITS = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
# A large amount keeps this many significant digits.
_DIGITS = 3


def short(value: float) -> str:
    """Write an amount as `text.amount` does, but from a million up as in "12.3 million"."""
    # Rounding comes first, so that 999,600,000 becomes "1 billion" and not "1e+03 million".
    rounded = float(f"{value:.{_DIGITS}g}")
    for word, unit in _LARGE_UNITS.items():
        if abs(rounded) >= unit:
            return f"{rounded / unit:,g} {word}"
    return text.amount(value)


def estimate(value: float) -> str:
    """Write a rate or a forecast as `short` does, but always to three significant digits."""
    return short(float(f"{value:.{_DIGITS}g}"))
