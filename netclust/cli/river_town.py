"""A made-up town for the demo: two banks with cafés on their quays, and a bridge far from them."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.model import geodesy
from netclust_storage import atomic
from netclust_storage.compiling import Floats

# The town is laid out in metres along the river and away from it, then bent and put on the globe.
_PLACE = "+proj=sterea +lon_0=-20 +lat_0=45 +datum=WGS84 +type=crs"
#: In metres: the side of a block.
_BLOCK = 100
#: The length of the town, in blocks.
_BLOCKS = 15
#: In metres: from the middle of the river to a quay. The quays are nearer than the demo's eps.
_HALF_RIVER = 60
#: In metres along the river: the only bridge, which is far from the cafés on the quays.
_BRIDGE = 1200
#: The sign of each bank's distances from the river.
_BANKS = {"north": 1, "south": -1}
#: The streets that run along the river, from the quay outwards.
_STREETS = {
    "north": ("North Quay", "Chandlers Row", "High Street", "Church Street", "Orchard Road"),
    "south": ("South Quay", "Tanners Row", "Market Street", "Mill Road", "Meadow Road"),
}
#: How many cafés stand alone in the back streets.
_SCATTERED = 26
#: The back streets, as a range of places in `_STREETS`; and the blocks left empty at each end.
_BACK_STREETS = (2, 5)
_EMPTY_BLOCKS = 2
#: The streets on each bank that run the whole length. Each further one is a block shorter each end.
_FULL_STREETS = 3
#: In metres: between the vertices of a street, and of a lane.
_STREET_STEP = _BLOCK / 5
_LANE_STEP = _BLOCK / 4
#: In metres: the river's bends have this amplitude, and this length for each radian of their wave.
_BEND = 110
_BEND_LENGTH = 330
#: In metres: the distance from the river at which the bends have faded by a factor of e.
_BEND_FADING = 900
#: In metres: the lanes' sway has this amplitude, and these lengths for each radian of its wave.
_SWAY = 35
_SWAY_AWAY = 210
_SWAY_ALONG = 500
#: The decimals that are kept of a degree, which is about a centimetre.
_DECIMALS = 7
#: The ranges of a café's distance from its street, in metres, and of its seats.
_SETBACKS = (4, 14)
_SEATS = (8, 60)


class _Haunt(NamedTuple):
    """A stretch of street where cafés gather."""

    bank: str
    #: Its place in `_STREETS`.
    street: int
    #: In metres: how far along the river its middle is, and its length.
    middle: float
    length: float
    n_cafes: int


class _TownStreet(NamedTuple):
    """A street's vertices, in metres along the river and away from it."""

    name: str
    along: Floats
    away: Floats


class _Address(NamedTuple):
    """Where a café is: on which street, and how many metres along the river."""

    bank: str
    street: int
    along: float


_HAUNTS = (
    _Haunt("north", street=0, middle=520, length=460, n_cafes=34),
    _Haunt("north", street=1, middle=500, length=180, n_cafes=10),
    _Haunt("south", street=0, middle=580, length=420, n_cafes=28),
    _Haunt("south", street=1, middle=600, length=160, n_cafes=8),
    _Haunt("north", street=3, middle=1100, length=220, n_cafes=16),
    _Haunt("south", street=3, middle=1050, length=180, n_cafes=11),
)


def write(streets: Path, cafes: Path) -> None:
    """Write the streets as GeoJSON, and the cafés as a CSV."""
    # Each `draft` is a temporary file, which takes the real one's name once it is complete.
    with atomic.replacing(streets) as draft:
        features = [_feature(street) for street in _streets()]
        draft.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with atomic.replacing(cafes) as draft:
        _cafes().to_csv(draft, index=False)


def _away(bank: str, street: int) -> float:
    """Return how many metres north of the middle of the river a street runs."""
    return _BANKS[bank] * (_HALF_RIVER + _BLOCK * street)


def _degrees(along: Floats, away: Floats) -> Floats:
    """Return the longitude and latitude of places in the town, bent so that it looks natural.

    `along` is metres east along the river, and `away` is metres north of its middle.
    """
    # One wave moves places north and south, most near the river. Another moves them east and west.
    bend = _BEND * np.sin(along / _BEND_LENGTH) * np.exp(-np.abs(away) / _BEND_FADING)
    sway = _SWAY * np.sin(away / _SWAY_AWAY + along / _SWAY_ALONG)
    xy = np.column_stack([along + sway, away + bend])
    return geodesy.transform(xy, _PLACE, geodesy.LON_LAT).round(_DECIMALS)


def _streets() -> list[_TownStreet]:
    """Return the bridge, and each bank's streets along the river and lanes away from it."""
    across = np.array([-1.0, 1.0]) * _HALF_RIVER
    streets = [_TownStreet("Old Bridge", np.full(2, float(_BRIDGE)), across)]
    for bank, names in _STREETS.items():
        for number, name in enumerate(names):
            inset = max(number + 1 - _FULL_STREETS, 0) * _BLOCK  # the outer streets are shorter
            # Here and below, 1 is added so that the range includes its end.
            along = np.arange(inset, _BLOCKS * _BLOCK - inset + 1, _STREET_STEP)
            streets.append(_TownStreet(name, along, np.full(len(along), _away(bank, number))))
        for lane in range(_BLOCKS + 1):
            # A lane runs out to the last street that reaches it. At either end of the town only the
            # full-length streets do, and one more does with each block inwards.
            blocks_from_end = min(lane, _BLOCKS - lane)
            n_streets_met = min(_FULL_STREETS + blocks_from_end, len(names))
            from_quay = np.arange(0, (n_streets_met - 1) * _BLOCK + 1, _LANE_STEP)
            away = _away(bank, street=0) + _BANKS[bank] * from_quay
            along = np.full(len(away), float(lane * _BLOCK))
            streets.append(_TownStreet(f"{bank.title()} Lane {lane + 1}", along, away))
    return streets


def _feature(street: _TownStreet) -> dict[str, object]:
    """Return a street as a GeoJSON feature."""
    course = {"type": "LineString", "coordinates": _degrees(street.along, street.away).tolist()}
    return {"type": "Feature", "properties": {"name": street.name}, "geometry": course}


def _cafes() -> pd.DataFrame:
    """Return a row for each café, with its bank, its seats and its place."""
    # NumPy promises that this generator's stream will never change, and so neither will the town.
    # Another seed would only give another town.
    random = np.random.RandomState(7)
    # Most cafés lie at random within a haunt, up to half its length either side of its middle.
    places = [
        _Address(haunt.bank, haunt.street, haunt.middle + haunt.length * (random.rand() - 0.5))
        for haunt in _HAUNTS
        for _ in range(haunt.n_cafes)
    ]
    # The rest are scattered over the back streets, on each bank in turn.
    for number in range(_SCATTERED):
        along = _BLOCK * random.uniform(_EMPTY_BLOCKS, _BLOCKS - _EMPTY_BLOCKS)
        bank = list(_BANKS)[number % 2]
        places.append(_Address(bank, street=random.randint(*_BACK_STREETS), along=along))
    away = np.array([_away(place.bank, place.street) for place in places])
    # Each café is set back from its street, on the side that is further from the river.
    away = away + np.sign(away) * random.uniform(*_SETBACKS, size=len(places))
    lon, lat = _degrees(np.array([place.along for place in places]), away).T
    return pd.DataFrame(
        {
            "name": [f"Café {number + 1}" for number in range(len(places))],
            "bank": [place.bank for place in places],
            "seats": random.randint(*_SEATS, size=len(places)),
            "lon": lon,
            "lat": lat,
        }
    )
