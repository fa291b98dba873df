"""Speeds in km/h: as people type them, as OpenStreetMap tags them, and where it does not."""

import math
import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.readers.tables import Table, plain
from netclust_storage.compiling import Floats

#: The name that osmnx gives it too.
COLUMN = "speed_kph"
#: Geofabrik calls the kind of highway "fclass".
LIMIT, CLASSES = "maxspeed", ("highway", "fclass")
OF_MODE = {"walk": 5.0, "bike": 15.0}

_KPH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852, "m/s": 3.6}
_SPEED = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z/]*)")
#: For a road with no usable speed limit. Whatever is not listed is walked.
_OF_HIGHWAY = {
    "motorway": 100.0, "trunk": 80.0, "primary": 60.0, "secondary": 50.0, "tertiary": 40.0,
    "unclassified": 40.0, "road": 40.0, "busway": 40.0, "residential": 30.0, "service": 20.0,
    "track": 15.0, "cycleway": 15.0, "living_street": 10.0,
}  # fmt: skip


def parse(text: str) -> float:
    """A speed such as ``50``, ``30 mph`` or ``1.4m/s``, or the mean of ``40;60``. Else NaN."""
    matches = [_SPEED.fullmatch(part.strip()) for part in re.split("[;|]", text.lower())]
    speeds = [float(m[1].replace(",", ".")) * _KPH[m[2]] for m in matches if m and m[2] in _KPH]
    return sum(speeds) / len(speeds) if speeds else math.nan


def in_column(table: Table, column: Hashable) -> Floats:
    """Numbers are km/h, unless the column's name ends in mph. Text may carry its own unit."""
    try:
        return table.numbers(column) * _KPH["mph" if plain(column).endswith("mph") else ""]
    except InputError:
        return _each(parse, table.frame[column])


def on_osm(columns: pd.DataFrame, network_type: str) -> Floats:
    if network_type in OF_MODE:
        return np.full(len(columns), OF_MODE[network_type])
    return from_tags(columns)


def from_tags(columns: pd.DataFrame) -> Floats:
    """The speed limit, or else the usual speed on that kind of highway. NaN with neither tag."""
    limit = limits(columns)
    return np.where(limit > 0, limit, _each(_usual, _tag(columns, *CLASSES)))


def limits(columns: pd.DataFrame) -> Floats:
    """NaN or, as Geofabrik writes it, zero where the limit is not known."""
    return _each(parse, _tag(columns, LIMIT))


def _tag(columns: pd.DataFrame, *names: str) -> pd.Series:
    found = Table(columns, "").find(*names)
    return pd.Series(None, columns.index, "string") if found is None else columns[found]


def _each(read: Callable[[str], float], values: pd.Series) -> Floats:
    """Read each distinct value once. A missing one has the code -1, and so takes the NaN."""
    codes, texts = pd.factorize(values.astype("string"))
    return np.asarray(np.append([read(text) for text in texts], np.nan)[codes])


def _usual(highway: str) -> float:
    kind = re.sub(r"_link$|_grade\d$", "", highway.split(";")[0])
    return _OF_HIGHWAY.get(kind, OF_MODE["walk"])
