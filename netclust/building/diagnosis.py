"""Why points miss a network: each usual mistake is undone on a sample, to see if that helps."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netclust.building.snapping import SegmentIndex
from netclust.model import geodesy
from netclust_storage.compiling import Floats

SWAP = "`swap_xy=True`"
_WEB_MERCATOR = "EPSG:3857"
_MOST_LOCAL_SYSTEMS = 60


class Sample(NamedTuple):
    """Some coordinates as they were given, and the CRS that they claim."""

    xy: Floats
    crs: str | None


def typical_gap(index: SegmentIndex, xy: Floats, crs: str | None) -> float:
    """The median distance to the network. An impossible point is infinitely far."""
    gaps = index.snap(xy, crs).snap_distance
    return float(np.median(np.where(np.isnan(gaps), np.inf, gaps)))


def likely_mistake(index: SegmentIndex, sample: Sample, reach: float) -> str | None:
    """A cause and its remedy, if undoing that cause brings most points within `reach`."""
    xy, crs = sample
    swapped = xy[:, ::-1]

    def fits(xy: Floats, crs: str | None) -> bool:
        return typical_gap(index, xy, crs) <= reach

    if fits(swapped, crs):
        axes = "Latitude and longitude" if geodesy.is_geographic(crs or index.crs) else "x and y"
        return f"{axes} seem to be swapped. Add {SWAP}, or name the columns with `x=` and `y=`."
    for axis, signs in (("longitudes (x)", (-1, 1)), ("latitudes (y)", (1, -1))):
        if fits(xy * signs, crs):
            return (
                f"The {axis} seem to have the wrong sign: west and south are negative. Mend them."
            )
    if index.crs is None:
        return None
    if fits(xy / 1e6, geodesy.LON_LAT) or fits(xy / 1e7, geodesy.LON_LAT):
        return "They seem to be degrees that have lost their decimal point. Mend the file."
    common = [geodesy.LON_LAT, index.crs, _WEB_MERCATOR]
    for candidates in (common, _local_systems(index)):
        trials = [
            (typical_gap(index, places, candidate), places is swapped, candidate)
            for candidate in candidates
            for places in (xy, swapped)
        ]
        least = min((gap for gap, _, _ in trials), default=np.inf)
        # Systems that differ only in datum fit about equally well, and the first is the likeliest.
        for gap, is_swapped, candidate in trials:
            if gap <= min(reach, 1.5 * least + 2):
                return _wrong_crs(crs, candidate, is_swapped)
    return None


def general_advice(index: SegmentIndex, sample: Sample) -> str:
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


def _wrong_crs(claimed: str | None, found: str, is_swapped: bool) -> str:
    claim = "They have no CRS" if claimed is None else f"They were read as {_name(claimed)}"
    option = f"`crs='{found}'`" if len(found) < 20 else "that CRS as `crs=`"
    return (
        f"{claim}, but fit the network as {_name(found)}. If that is right, give {option}"
        f"{f' and {SWAP}' if is_swapped else ''}."
    )


def _name(crs: str) -> str:
    import pyproj

    return str(pyproj.CRS.from_user_input(crs).name)


def _local_systems(index: SegmentIndex) -> Iterator[str]:
    """The projected systems in use where the network is: WGS 84's first, then the most local."""
    import pyproj

    [(lon, lat)] = geodesy.transform(index.centre[None], index.crs, geodesy.LON_LAT)
    here = pyproj.aoi.AreaOfInterest(lon, lat, lon, lat)
    systems = pyproj.database.query_crs_info("EPSG", [pyproj.enums.PJType.PROJECTED_CRS], here)

    def rank(system: pyproj.database.CRSInfo) -> tuple[bool, float, int]:
        west, south, east, north = system.area_of_use.bounds if system.area_of_use else (0, 0, 0, 0)
        area = ((east - west) % 360 or 360) * (north - south)
        return not system.name.startswith("WGS 84 / UTM"), area, int(system.code)

    for system in sorted(systems, key=rank)[:_MOST_LOCAL_SYSTEMS]:
        with suppress(pyproj.exceptions.ProjError):  # PROJ lists a few that it cannot invert
            geodesy.transform(np.zeros((1, 2)), f"EPSG:{system.code}", geodesy.LON_LAT)
            yield f"EPSG:{system.code}"
