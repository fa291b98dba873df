"""Quantities as people type them: ``150m``, ``5min``, ``64MiB``."""

import math
import re
from numbers import Integral

from netclust.errors import ParameterError
from netclust.model import checks

METRES, SECONDS, UNKNOWN = "m", "s", ""

_UNITS = {
    METRES: {"m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344},
    SECONDS: {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0},
}
_NAMES = {METRES: "metres", SECONDS: "seconds", UNKNOWN: "the input's own units"}
_BYTES = {"": 1, "b": 1}
for _power, _prefix in enumerate("kmgt", start=1):
    _BYTES |= {
        _prefix: 1024**_power,
        f"{_prefix}ib": 1024**_power,
        f"{_prefix}b": 1000**_power,
    }
_QUANTITY = re.compile(r"\s*([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf))\s*([a-z]*)\s*")


def unit_name(unit: str) -> str:
    return _NAMES[unit]


def distance(name: str, value: object, unit: str) -> float:
    """A distance in `unit`, from a number or from text such as ``0.5km``."""
    if not isinstance(value, str):
        return checks.number(name, value)
    match = _QUANTITY.fullmatch(value.lower())
    if not match or (match[2] and not any(match[2] in known for known in _UNITS.values())):
        raise ParameterError(
            f"{name} must be a number, with or without a unit (150, 150m, 0.5km, 300ft, 5min), "
            f"not {value!r}."
        )
    factors = {"": 1.0, **_UNITS.get(unit, {})}
    if match[2] not in factors:
        other = "with a known CRS" if unit == UNKNOWN else "by length"
        if match[2] in _UNITS[SECONDS]:
            other = "by travel time (`weight='time'`)"
        raise ParameterError(
            f"{name} is {value}, but distances here are in {unit_name(unit)}. Give a plain "
            f"number in those, or read the input {other}."
        )
    return checks.number(name, float(match[1])) * factors[match[2]]


def format_distance(value: float, unit: str) -> str:
    digits = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{digits} {unit}".strip()


def format_roughly(value: float, unit: str) -> str:
    """A distance, to three significant digits. A long time is in minutes."""
    if unit == SECONDS and value >= 120:
        value, unit = value / 60, "min"
    return format_distance(float(f"{value:.3g}"), unit)


def rounded_up(value: float) -> float:
    """A positive number, raised to one that has two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def byte_size(name: str, value: object) -> int:
    """A number of bytes, from a number or from text such as ``1MiB``."""
    if isinstance(value, Integral):
        return checks.whole_number(name, value, least=0)
    match = _QUANTITY.fullmatch(str(value).lower())
    if not match or match[2] not in _BYTES or not 0 <= float(match[1]) < 2**63:
        raise ParameterError(
            f"{name} must be a number of bytes or a size such as 64KiB, 1MiB or 2GB, not {value!r}."
        )
    return int(float(match[1]) * _BYTES[match[2]])


def format_bytes(size: float) -> str:
    for suffix in ("B", "KiB", "MiB", "GiB"):
        if size < 1024 or suffix == "GiB":
            break
        size /= 1024
    return f"{size:.4g} {suffix}"
