"""Quantities as people type them: ``150m``, ``5min``, ``64MiB``."""

import math
import re
from numbers import Integral

from netclust.model import checks
from netclust.options.declaring import OptionError

#: The units that a network's weights can be in.
METRES = "m"
SECONDS = "s"
UNKNOWN = ""

METRES_PER_KM = 1000

#: For each of those, the units that may be typed, and how many of it each one is.
_UNITS = {
    METRES: {"m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344},
    SECONDS: {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0},
}
_NAMES = {METRES: "metres", SECONDS: "seconds", UNKNOWN: "the input's own units"}
#: The bytes in each unit of size. A prefix alone is binary, as it is to most programs' flags.
_BYTES = {
    "": 1,
    "b": 1,
    **{prefix: 1024**power for power, prefix in enumerate("kmgt", start=1)},
    **{f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", start=1)},
    **{f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", start=1)},
}
#: In seconds. From here on, a rough time reads better in minutes.
_LONG_TIME = 120
_QUANTITY = re.compile(
    r"\s*(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf))\s*(?P<unit>[a-z]*)\s*"
)


def unit_name(unit: str) -> str:
    """Return a unit's name, for a sentence."""
    return _NAMES[unit]


def distance(name: str, value: object, unit: str) -> float:
    """Return an option's distance in `unit`, from a number or from text such as ``0.5km``.

    `name` is the option's, for messages, and `unit` is METRES, SECONDS or UNKNOWN. A bare number is
    in `unit` already. A typed unit of another kind, such as minutes for metres, is refused.
    """
    if not isinstance(value, str):
        return checks.number(name, value)
    match = _QUANTITY.fullmatch(value.lower())
    if not match or (
        match["unit"] and not any(match["unit"] in known for known in _UNITS.values())
    ):
        raise OptionError(
            name,
            f"must be a number, with or without a unit (150, 150m, 0.5km, 300ft, 5min), "
            f"not {value!r}.",
        )
    # The empty unit is a bare number. If `unit` is UNKNOWN, that is all that can be accepted.
    factors = {"": 1.0, **_UNITS.get(unit, {})}
    if match["unit"] not in factors:
        # Say how the input would have to be read for the typed unit to apply.
        other = "with a known CRS" if unit == UNKNOWN else "by length"
        if match["unit"] in _UNITS[SECONDS]:
            other = "by travel time (`weight='time'`)"
        raise OptionError(
            name,
            f"is {value}, but distances here are in {unit_name(unit)}. Give a plain "
            f"number in those, or read the input {other}.",
        )
    return checks.number(name, float(match["number"])) * factors[match["unit"]]


def format_distance(value: float, unit: str) -> str:
    """Write a distance with its unit: to four digits, or whole if it is larger."""
    digits = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{digits} {unit}".strip()


def format_roughly(value: float, unit: str) -> str:
    """Write a distance to three significant digits. A long time is in minutes."""
    if unit == SECONDS and value >= _LONG_TIME:
        value /= _UNITS[SECONDS]["min"]
        unit = "min"
    return format_distance(float(f"{value:.3g}"), unit)


def rounded_up(value: float) -> float:
    """Raise a positive number to the next that has two significant digits."""
    # `step` is the value of the second digit. Formatting the product clears its float error.
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def byte_size(name: str, value: object) -> int:
    """Return an option's number of bytes, from a number or from text such as ``1MiB``."""
    if isinstance(value, Integral):
        return checks.whole_number(name, value, least=0)
    match = _QUANTITY.fullmatch(str(value).lower())
    # The bounds refuse a negative number, infinity, and any number too large for 64 bits.
    if not match or match["unit"] not in _BYTES or not 0 <= float(match["number"]) < 2**63:
        raise OptionError(
            name, f"must be a number of bytes or a size such as 64KiB, 1MiB or 2GB, not {value!r}."
        )
    return int(float(match["number"]) * _BYTES[match["unit"]])


def format_bytes(size: float) -> str:
    """Write a number of bytes in the largest binary unit that it fills, up to GiB."""
    for suffix in ("B", "KiB", "MiB", "GiB"):
        if size < 1024 or suffix == "GiB":
            break
        size /= 1024
    return f"{size:.4g} {suffix}"
