"""Coordinate systems, and true lengths on the ellipsoid.

A CRS is kept as text that pyproj reads. Coordinates are always (x, y): longitude first.

Nothing is measured across a change of datum. PROJ picks a shift for each place, so two neighbours
on either side of a state's border may be moved tens of metres apart.

A *datum* ties coordinates to the Earth. A CRS's *globe* is longitude and latitude on its own datum.
"""

import ast
import re
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netclust.errors import ParameterError
from netclust_storage.compiling import Flags, Floats

if TYPE_CHECKING:
    import pyproj

LON_LAT = "EPSG:4326"
# The WGS 84 ellipsoid. Its radius and axes are in metres.
MEAN_RADIUS = 6_371_008.8
SEMI_MAJOR = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
SEMI_MINOR = SEMI_MAJOR * (1 - _ECCENTRICITY_SQUARED) ** 0.5


class _Globe(NamedTuple):
    """Where to measure a CRS's lengths without a change of datum."""

    #: The CRS of longitude and latitude in degrees on that datum.
    crs: str
    ellipsoid: "pyproj.Geod"


def crs_text(crs: object) -> str | None:
    """Return text for anything that names a CRS, or None for no CRS or one not on the Earth."""
    import pyproj

    if crs is None:
        return None
    try:
        parsed = pyproj.CRS.from_user_input(_modernised(crs))
    except pyproj.exceptions.CRSError as error:
        raise ParameterError(
            f"{crs!r} is not a known CRS. Give a code such as EPSG:4326, or WKT."
        ) from error
    return parsed.to_string() if parsed.is_geographic or parsed.is_projected else None


def _modernised(crs: object) -> object:
    """Return a CRS in an old form as its EPSG code where it has one, and any other as it is.

    Old osmnx and GeoPandas kept a dict of PROJ parameters, and saved it as Python prints it. Such
    text is first read back into a dict. "+init=epsg:4326" and {"init": "epsg:4326"}, with or
    without the idle flag "no_defs", are old ways to write EPSG:4326. A dict with "proj" spells a
    projection out, so its code has to be looked up.
    """
    import pyproj

    if isinstance(crs, str) and crs.lstrip().startswith("{'"):
        with suppress(ValueError, SyntaxError, TypeError):
            crs = ast.literal_eval(crs.strip())
    if isinstance(crs, str) and (match := re.fullmatch(r"\s*\+init=(\S+)( \+no_defs)?\s*", crs)):
        return match[1].upper()
    if isinstance(crs, dict) and "init" in crs and set(crs) <= {"init", "no_defs"}:
        return str(crs["init"]).upper()
    if isinstance(crs, dict) and "proj" in crs:
        return pyproj.CRS.from_user_input(crs).to_epsg() or crs
    return crs


# A job meets only a few CRSs, so each cache in this module has room for all of them.
@lru_cache(maxsize=32)
def is_geographic(crs: str | None) -> bool:
    """Return whether a CRS is known, and has longitudes and latitudes for coordinates."""
    import pyproj

    return crs is not None and pyproj.CRS.from_user_input(crs).is_geographic


def off_the_globe(lon_lat: Floats) -> Flags:
    """Return which rows cannot be degrees. Longitudes may run to 360, and a blank row passes."""
    return (np.abs(lon_lat[:, 0]) > 360) | (np.abs(lon_lat[:, 1]) > 90)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    """Return the transformer between two CRSs. It is cached, as making one is slow.

    `always_xy` makes it take and give longitude first, whatever order a CRS itself declares.
    """
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform(xy: Floats, source: str | None, target: str | None) -> Floats:
    """Reproject points. An unknown CRS on either side changes nothing; a bad point is NaN."""
    if source is None or target is None or source == target:
        return xy
    moved = np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))
    # PROJ gives infinity for a point that it cannot transform.
    moved[~np.isfinite(moved).all(axis=1)] = np.nan
    return moved


@lru_cache(maxsize=32)
def _own_globe(crs: str) -> _Globe:
    """Return the CRS of degrees on the datum of a CRS, and the ellipsoid to measure them on."""
    import pyproj

    whole = pyproj.CRS.from_user_input(crs)
    # A compound CRS is a horizontal one followed by a vertical one.
    whole = whole.sub_crs_list[0] if whole.is_compound else whole
    own = whole.geodetic_crs
    assert own is not None
    geod = own.get_geod()
    # A sphere is a convenience of some projections, whose latitudes are those of WGS 84.
    if geod is None or geod.f == 0:  # f is the flattening
        return _Globe(LON_LAT, pyproj.Geod(ellps="WGS84"))
    # Plain degrees are needed, and not those of a rotated pole or another unit such as grads.
    if own.is_derived or own.axis_info[0].unit_name.lower() != "degree":
        own = pyproj.crs.GeographicCRS(datum=own.datum)
    # A bound CRS carries its own shift to WGS 84. The globe is given the same one, so that going
    # from the CRS to its globe shifts nothing.
    if whole.is_bound:
        bound = pyproj.crs.BoundCRS(own, whole.target_crs, whole.coordinate_operation)
        return _Globe(bound.to_wkt(), geod)
    return _Globe(own.to_string(), geod)


def flat_around(place: Floats, crs: str) -> str:
    """Return a projection in metres that is true near a place, on the datum of the place's CRS.

    `place` is one (x, y) in `crs`, and the projection is returned as WKT.
    """
    import pyproj

    globe = _own_globe(crs).crs
    [(lon, lat)] = transform(place[None], crs, globe)
    parsed = pyproj.CRS.from_user_input(globe)
    # A stereographic projection keeps angles everywhere, and lengths at its centre.
    conversion = pyproj.crs.coordinate_operation.StereographicConversion(lat, lon)
    return pyproj.crs.ProjectedCRS(conversion, geodetic_crs=parsed.geodetic_crs).to_wkt()


def lengths(start: Floats, end: Floats, crs: str | None) -> Floats:
    """Return the distances between paired points: geodesic metres, or with no CRS their units."""
    if crs is None:
        dx, dy = (end - start).T
        return np.asarray(np.hypot(dx, dy))
    globe = _own_globe(crs)
    start_lon, start_lat = transform(start, crs, globe.crs).T
    end_lon, end_lat = transform(end, crs, globe.crs).T
    _azimuth, _back_azimuth, metres = globe.ellipsoid.inv(start_lon, start_lat, end_lon, end_lat)
    return np.asarray(metres)


def to_space(xy: Floats, crs: str | None, frame: str | None = LON_LAT) -> Floats:
    """Return positions in three dimensions: metres from the Earth's centre, or z = 0 with no CRS.

    `xy` is in `crs`. `frame` is another CRS, which chooses the datum, and only positions in the
    same frame can be compared. The points are turned into longitudes and latitudes on that datum,
    and laid on the WGS 84 ellipsoid, whose size is within about 1 in 10,000 of any other's.
    """
    space = np.zeros((len(xy), 3))
    if crs is None:
        space[:, :2] = xy
        return space
    globe = LON_LAT if frame in (None, LON_LAT) else _own_globe(frame).crs
    if globe != LON_LAT and _own_globe(crs).crs != globe:
        # PROJ knows a shift to WGS 84 for most datums, but between two others it may assume none.
        # So points on another datum than the frame's go there by way of WGS 84.
        xy = transform(xy, crs, LON_LAT)
        crs = LON_LAT
    lon, lat = np.radians(transform(xy, crs, globe)).T
    # The standard conversion from geodetic to Earth-centred (ECEF) coordinates, at height 0. The
    # radius is that of the prime vertical: from the surface, along its normal, to the polar axis.
    sine = np.sin(lat)
    radius = SEMI_MAJOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    from_axis = radius * np.cos(lat)
    space[:, 0] = from_axis * np.cos(lon)
    space[:, 1] = from_axis * np.sin(lon)
    space[:, 2] = radius * (1 - _ECCENTRICITY_SQUARED) * sine
    return space
