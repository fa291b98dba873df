"""Speeds in km/h: as people type them, as OpenStreetMap tags them, and where it does not.

A *kind of highway* is a value of OpenStreetMap's tag `highway`, such as residential. Geofabrik,
osmnx and Overture publish or process such data. `Table.find` returns the column that has the first
of some names, in any case or spacing, or None. `plain` spells a name in lower case, without spaces
or punctuation.
"""

import math
import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.column_names import plain
from netclust.options.declaring import OptionError
from netclust.readers.tabular.tables import Table
from netclust.streets import classes
from netclust_storage.compiling import Floats

#: The edges' column of speeds, by the name that osmnx gives it too.
COLUMN = "speed_kph"
#: OpenStreetMap's tag for a speed limit.
LIMIT = "maxspeed"
#: In km/h: the usual speeds of those whom no limit concerns.
OF_MODE = {"walk": 5.0, "bike": 15.0}

#: The km/h in each unit. A bare number is in km/h.
_KPH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852, "m/s": 3.6}
_SPEED = re.compile(r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<unit>[a-z/]*)")
#: For a road with no usable speed limit. Whatever is not listed is walked.
_OF_HIGHWAY = {
    "motorway": 100.0, "trunk": 80.0, "primary": 60.0, "secondary": 50.0, "tertiary": 40.0,
    "unclassified": 40.0, "road": 40.0, "busway": 40.0, "residential": 30.0, "service": 20.0,
    "track": 15.0, "cycleway": 15.0, "living_street": 10.0,
}  # fmt: skip

#: Limits that the law gives to a kind of road, as in DE:rural: the usual one, then the countries
#: with another. A rural limit is known only for the countries listed. Each exception maps a speed
#: in km/h to the countries' codes. "nsl" is Britain's national speed limit.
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
    """Return the km/h of text such as ``50``, ``30 mph``, ``1.4m/s`` or ``DE:rural``, or NaN.

    A list such as ``40;60`` gives its mean.
    """
    # A semicolon parts several values, and a bar those of several lanes. Unreadable ones are left
    # out.
    speeds = [_one(part.strip()) for part in re.split("[;|]", text.lower())]
    known = [speed for speed in speeds if not math.isnan(speed)]
    return sum(known) / len(known) if known else math.nan


def _one(text: str) -> float:
    """Return the km/h of a single speed or named limit, in lower case, or NaN."""
    if match := _SPEED.fullmatch(text):
        return float(match["number"].replace(",", ".")) * _KPH.get(match["unit"], math.nan)
    # Anything else may be a limit that is named as country:kind, such as de:urban.
    country, colon, kind = text.partition(":")
    if not (country and colon):
        # Only walking pace needs no country.
        return OF_MODE["walk"] if text.removeprefix(":") == "walk" else math.nan
    # A zone has its limit in its name, as in DE:zone30, DE:zone:30 or DE:30. Britain's are in mph.
    if zone := re.fullmatch(r"(?:zone:?)?(\d+)", kind):
        return float(zone[1]) * _KPH["mph" if country in ("gb", "uk") else "km/h"]
    usual, exceptions = _BY_LAW.get(kind, (math.nan, {}))
    for speed, countries in exceptions.items():
        if country in countries.split():
            return speed
    return usual


def in_column(table: Table, column: Hashable) -> Floats:
    """Return a column in km/h. Numbers are that unless its name ends in mph; text has its unit."""
    try:
        return table.numbers(column) * _KPH["mph" if plain(column).endswith("mph") else ""]
    except InputError:  # some cell is not a plain number
        return _each(parse, table.frame[column])


def on_osm(columns: pd.DataFrame, network_type: str) -> Floats:
    """Return the speed on each edge of OpenStreetMap data, for this type of network."""
    if network_type in OF_MODE:
        return np.full(len(columns), OF_MODE[network_type])
    return from_tags(columns)


def has_tags(table: Table) -> bool:
    """Return whether a table has speed limits or kinds of highway, from which to tell speeds."""
    return table.find(LIMIT) is not None or _highway_column(table.frame) is not None


def from_tags(columns: pd.DataFrame) -> Floats:
    """Return the speed limit, or else the usual speed on that kind of highway, or else NaN."""
    limit = limits(columns)
    return np.where(limit > 0, limit, _each(_usual, _cells(columns, _highway_column(columns))))


def limits(columns: pd.DataFrame) -> Floats:
    """Return the speed limits: NaN or, as Geofabrik writes it, zero where one is not known."""
    return _each(parse, _cells(columns, Table(columns, source="").find(LIMIT)))


def _highway_column(columns: pd.DataFrame) -> Hashable | None:
    """Return the column with OpenStreetMap's kinds of highway, if one is sure to have them.

    A column called "class" is more often an agency's own, whose roads would all be taken for
    paths. Overture's is that column, but its segments have been given a "highway" by now.
    """
    return Table(columns, source="").find(
        *(name for name in classes.OSM_COLUMNS if name != "class")
    )


def _cells(columns: pd.DataFrame, name: Hashable | None) -> pd.Series:
    """Return a column, or blanks if there is none."""
    return pd.Series(None, index=columns.index, dtype="string") if name is None else columns[name]


def _each(read: Callable[[str], float], values: pd.Series) -> Floats:
    """Read each distinct value once. A missing one has the code -1, and so takes the NaN."""
    codes, texts = pd.factorize(values.astype("string"))
    return np.asarray(np.append([read(text) for text in texts], np.nan)[codes])


def _usual(highway: str) -> float:
    """Return the usual km/h on a kind of highway, its links or its grades. Of a list, the first."""
    # A link is a slip road, as in primary_link, and a grade is a track's quality, as in
    # track_grade2. A kind that is not listed, such as a footway, is walked.
    kind = re.sub(r"_link$|_grade\d$", "", highway.split(";")[0])
    return _OF_HIGHWAY.get(kind, OF_MODE["walk"])


def of_option(name: str, speed: float | str, other: str = "") -> float:
    """Return the km/h given for the option `name`, which must be finite and above zero.

    `other` is text that the error puts after its examples, such as ", or the name of a column".
    """
    kph = parse(speed) if isinstance(speed, str) else checks.number(name, speed)
    if not 0 < kph < np.inf:
        raise OptionError(
            name, f"must be above zero, as in 5, 5km/h, 3mph or 1.4m/s{other}; not {speed!r}."
        )
    return kph
