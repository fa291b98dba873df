"""Why points miss a network: each usual mistake is undone on a sample, to see if that helps.

A point's *gap* is its distance to the network. A *system* is a CRS.

The `index` finds the nearest position on the network for any coordinates, and has the network's
CRS.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netclust.building.snapping import Snapper
from netclust.model import geodesy
from netclust_storage.compiling import Floats

SWAP = "`swap_xy=True`"
_WEB_MERCATOR = "EPSG:3857"
#: How many of the projected systems that cover the network are tried. Each costs a snapping.
_MOST_LOCAL_SYSTEMS = 60
#: Systems that differ only in datum fit about equally well. One is as good as the best if it leaves
#: the points at most this many times as far off, plus `_SLACK`.
_AS_GOOD = 1.5
#: In metres. Without it, a best fit of almost 0 would leave no room for the shift between datums.
_SLACK = 2
#: In characters. A longer CRS is no code, and is not spelled out in a remedy.
_LONGEST_CODE = 19
#: Degrees that lost their decimal point are taken to have had six or seven decimals. Those are the
#: two usual ways to keep degrees as integers.
_LOST_SCALES = (1e6, 1e7)


class Sample(NamedTuple):
    """Some coordinates as they were given, and the CRS that they claim."""

    xy: Floats
    crs: str | None


class _Reading(NamedTuple):
    """One way to read a sample's coordinates, and how far from the network that leaves them."""

    crs: str
    is_swapped: bool
    gap: float


def typical_gap(index: Snapper, xy: Floats, crs: str | None) -> float:
    """Return the median distance to the network. An impossible point is infinitely far."""
    gaps = index.snap(xy, crs).snap_distance
    return float(np.median(np.where(np.isnan(gaps), np.inf, gaps)))


def likely_mistake(index: Snapper, sample: Sample, reach: float) -> str | None:
    """Return a cause and its remedy, if undoing that cause brings most points within `reach`."""

    def fits(xy: Floats, crs: str | None) -> bool:
        """Tell whether the median point is within `reach` if the sample is read like this."""
        return typical_gap(index, xy, crs) <= reach

    if fits(sample.xy[:, ::-1], sample.crs):
        is_in_degrees = geodesy.is_geographic(sample.crs or index.crs)
        axes = "Latitude and longitude" if is_in_degrees else "x and y"
        return f"{axes} seem to be swapped. Add {SWAP}, or name the columns with `x=` and `y=`."
    for axis, signs in (("longitudes (x)", (-1, 1)), ("latitudes (y)", (1, -1))):
        if fits(sample.xy * signs, sample.crs):
            return (
                f"The {axis} seem to have the wrong sign: west and south are negative. Mend them."
            )
    if index.crs is None:  # the other mistakes can be undone only by reprojecting
        return None
    if any(fits(sample.xy / scale, geodesy.LON_LAT) for scale in _LOST_SCALES):
        return "They seem to be degrees that have lost their decimal point. Mend the file."
    # Try degrees, the network's own CRS and that of web maps before the many local systems, which
    # are slow to list and to try.
    common_systems = [geodesy.LON_LAT, index.crs, _WEB_MERCATOR]
    for systems in (common_systems, _local_systems(index)):
        if (reading := _best_reading(index, sample.xy, systems, reach)) is not None:
            return _wrong_crs(sample.crs, reading)
    return None


def _best_reading(
    index: Snapper, xy: Floats, systems: Iterable[str], reach: float
) -> _Reading | None:
    """Return the first of the systems that fits about as well as any, if one is within `reach`.

    The systems come likeliest first, so an earlier one is worth a slightly worse fit. Each is tried
    with x and y as they are, and then swapped.
    """
    readings = []
    for crs in systems:
        readings.append(_Reading(crs, is_swapped=False, gap=typical_gap(index, xy, crs)))
        readings.append(_Reading(crs, is_swapped=True, gap=typical_gap(index, xy[:, ::-1], crs)))
    least = min((reading.gap for reading in readings), default=np.inf)
    good_enough = min(reach, _AS_GOOD * least + _SLACK)
    return next((reading for reading in readings if reading.gap <= good_enough), None)


def general_advice(index: Snapper, sample: Sample) -> str:
    """Return what to say when the points miss the network and no usual mistake explains it."""
    if index.crs is None:
        return (
            "The network has no CRS, so the coordinates were compared as they are. If they are "
            "in different systems, state the network's with `network_crs=` and the points' with "
            "`crs=`."
        )
    if sample.crs is None:
        return (
            f"They have no CRS and were taken to be in the network's, {_name(index.crs)}. State "
            "theirs with `crs=`, or use a network that covers them."
        )
    return (
        f"Use a network that covers them or, if they are not in {_name(sample.crs)}, state their "
        "CRS with `crs=`."
    )


def _wrong_crs(claimed: str | None, found: _Reading) -> str:
    """Say that the points fit the network in another CRS than they claim, and how to state it."""
    claim = "They have no CRS" if claimed is None else f"They were read as {_name(claimed)}"
    options = f"`crs='{found.crs}'`" if len(found.crs) <= _LONGEST_CODE else "that CRS as `crs=`"
    if found.is_swapped:
        options += f" and {SWAP}"
    return f"{claim}, but fit the network as {_name(found.crs)}. If that is right, give {options}."


def _name(crs: str) -> str:
    """Return the name by which people know a CRS."""
    import pyproj

    return str(pyproj.CRS.from_user_input(crs).name)


def _local_systems(index: Snapper) -> Iterator[str]:
    """Yield the projected systems in use where the network is, the likeliest first."""
    import pyproj

    # `centre` is the coordinates of some position on the network.
    [(lon, lat)] = geodesy.transform(index.centre[None], index.crs, geodesy.LON_LAT)
    here = pyproj.aoi.AreaOfInterest(lon, lat, lon, lat)
    systems = pyproj.database.query_crs_info("EPSG", [pyproj.enums.PJType.PROJECTED_CRS], here)

    def rank(system: pyproj.database.CRSInfo) -> tuple[bool, float, int]:
        """Put the UTM zone of WGS 84 first, as it is used everywhere; then the most local ones."""
        west, south, east, north = system.area_of_use.bounds if system.area_of_use else (0, 0, 0, 0)
        # In square degrees. The remainder allows for the antimeridian, and 0 is the whole way
        # round.
        area = ((east - west) % 360 or 360) * (north - south)
        # False sorts first. The EPSG code only settles ties.
        return not system.name.startswith("WGS 84 / UTM"), area, int(system.code)

    for system in sorted(systems, key=rank)[:_MOST_LOCAL_SYSTEMS]:
        with suppress(pyproj.exceptions.ProjError):  # PROJ lists a few that it cannot invert
            # This converts a dummy point only to see whether the system can be converted at all.
            geodesy.transform(np.zeros((1, 2)), f"EPSG:{system.code}", geodesy.LON_LAT)
            yield f"EPSG:{system.code}"
