"""Speeds in km/h: as people type them, as OpenStreetMap tags them, and where it does not."""

import math
import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.readers.tabular.tables import Table, plain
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

#: Limits that the law gives to a kind of road, as in DE:rural: the usual one, then the countries
#: with another. A rural limit is known only for the countries listed.
_BY_LAW: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (50, {30: "be-bru", 30 * _KPH["mph"]: "gb uk", 60: "by kz ru", 70: "uz"}),
    "rural": (math.nan, {
        70: "be-bru be-vlg se", 80: "ch dk fi fr ie nl no rs", 100: "at de uz",
        90: "be be-wal bg by cz ee es gr hr hu it lt lu lv pl pt ro ru si sk tr ua",
        60 * _KPH["mph"]: "gb uk",
    }),
    "trunk": (100, {110: "cz hu it ua"}),
    "motorway": (130, {
        100: "nl", 110: "by no ru se uz", 120: "be be-vlg be-wal ch es fi ie pt",
        140: "bg pl", 70 * _KPH["mph"]: "gb uk",
    }),
    "living_street": (20, {5: "at de"}),
    "bicycle_road": (30, {}),
    "walk": (5, {}),
    "nsl_restricted": (30 * _KPH["mph"], {}),
    "nsl_single": (60 * _KPH["mph"], {}),
    "nsl_dual": (70 * _KPH["mph"], {}),
}  # fmt: skip


def parse(text: str) -> float:
    """Such as ``50``, ``30 mph``, ``1.4m/s`` or ``DE:rural``; the mean of ``40;60``; else NaN."""
    speeds = [_one(part.strip()) for part in re.split("[;|]", text.lower())]
    known = [speed for speed in speeds if not math.isnan(speed)]
    return sum(known) / len(known) if known else math.nan


def _one(text: str) -> float:
    if match := _SPEED.fullmatch(text):
        return float(match[1].replace(",", ".")) * _KPH.get(match[2], math.nan)
    country, _, kind = text.partition(":") if ":" in text else ("", "", text)
    if country and (zone := re.fullmatch(r"(?:zone:?)?(\d+)", kind)):
        return float(zone[1]) * _KPH["mph" if country in ("gb", "uk") else ""]
    usual, others = _BY_LAW.get(kind if country or kind == "walk" else "", (math.nan, {}))
    return next((speed for speed, names in others.items() if country in names.split()), usual)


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
