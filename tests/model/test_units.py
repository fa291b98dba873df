import math

import pytest

import netclust as nc
from netclust.model import units


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        (150, "m", 150),
        ("150", "", 150),
        ("150m", "m", 150),
        ("0.5km", "m", 500),
        (" .5 KM ", "m", 500),
        ("300ft", "m", 91.44),
        ("1mi", "m", 1609.344),
        ("1e3m", "m", 1000),
        ("5min", "s", 300),
        ("0.5h", "s", 1800),
        ("inf", "s", math.inf),
    ],
)
def test_distances(value, unit, expected):
    assert units.distance("eps", value, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "unit", "message"),
    [
        ("5min", "m", "in metres.*`weight='time'`"),
        ("150m", "s", "in seconds.*by length"),
        ("150m", "", "own units.*known CRS"),
        ("5 parsecs", "m", "150m, 0.5km"),
        ("1,500", "m", "must be a number"),
        ("", "m", "must be a number"),
        ("nan", "m", "must be a number"),
        ("-1m", "m", "0 or more"),
        (math.nan, "m", "0 or more"),
        (True, "m", "0 or more"),
    ],
)
def test_refused_distances(value, unit, message):
    with pytest.raises(nc.ParameterError, match=f"eps.*{message}"):
        units.distance("eps", value, unit)


@pytest.mark.parametrize(
    ("value", "expected"),
    [(4096, 4096), ("64KiB", 65536), ("1.5 mib", 3 << 19), ("2GB", 2 * 10**9)],
)
def test_sizes(value, expected):
    assert units.byte_size("buffer", value) == expected


@pytest.mark.parametrize("value", [-1, "big", "1 km", "inf", None, True])
def test_refused_sizes(value):
    with pytest.raises(nc.ParameterError, match="buffer"):
        units.byte_size("buffer", value)


def test_formatting():
    assert units.format_distance(1234.5678, "m") == "1,235 m"
    assert units.format_distance(0.123456, "") == "0.1235"
    assert units.format_bytes(3 << 19) == "1.5 MiB"
