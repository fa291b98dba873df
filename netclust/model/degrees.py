"""Noticing points that are in degrees and do not say so."""

import numpy as np

from netclust.notes import Level, Note, tell
from netclust_storage.compiling import Floats

#: At most this many points are looked at, evenly spaced through the rows, to keep the check quick.
_SAMPLE = 5000
#: A typical distance to the nearest neighbour below this many degrees, some 5 km, is close.
_CLOSE = 0.05
#: This share of the points may be off the globe or at its origin, as bad geocodes are.
_STRAY_SHARE = 0.01
#: In degrees: a point with neither coordinate further than this from 0 is at the origin.
_NEAR_ORIGIN = 1
#: The quantiles that stand for the low end, the middle and the high end, whatever the outliers.
_LOW_MIDDLE_HIGH = (0.05, 0.5, 0.95)
#: An area is small if its middle is over this many of its own widths from the origin.
_WIDTHS_FROM_ORIGIN = 4
#: Coordinates have many decimals if most have more than this many.
_FEW_DECIMALS = 2


def warn_if_degrees(xy: Floats, source: str) -> None:
    """Warn if coordinates that have no CRS seem to be longitudes and latitudes."""
    # A row may have any number of features, but only two can be a longitude and a latitude.
    if xy.shape[1] == 2 and _look_like_degrees(xy[:: len(xy) // _SAMPLE + 1]):
        words = (
            f"{source} has no CRS, but its coordinates look like longitude and latitude, so "
            "distances may be in degrees."
        )
        remedy = "For metres, give `crs='EPSG:4326'`."
        tell(Note("points-look-like-degrees", Level.WARNING, words, remedy))


def _look_like_degrees(xy: Floats) -> bool:
    """Return whether points are more likely degrees than small numbers of another unit.

    They must be on the globe and clear of its origin. Then they must either cover a small area
    beside their distance from that origin, as a city does, or have many decimals and be close
    together. Made-up and scaled data mostly lie round the origin, where the globe has only ocean.
    The thresholds are rules of thumb, as all that hangs on them is a warning.
    """
    from scipy.spatial import cKDTree

    # Blanks, points at exactly 0,0 and repeats say nothing. Nor are degrees all whole numbers.
    xy = np.unique(xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)], axis=0)
    if len(xy) < 2 or (xy == np.round(xy)).all():
        return False
    sizes = np.sort(np.abs(xy), axis=1)
    # Either axis may be the latitude, so the smaller size is held to 90 and the larger to 180.
    is_off_globe = (sizes > (90, 180)).any(axis=1)
    is_near_origin = sizes[:, 1] <= _NEAR_ORIGIN
    if (is_off_globe | is_near_origin).mean() > _STRAY_SHARE:
        return False
    low, middle, high = np.quantile(xy, _LOW_MIDDLE_HIGH, axis=0)
    if _WIDTHS_FROM_ORIGIN * (high - low).max() < np.abs(middle).max():
        return True
    is_precise = (np.round(xy, _FEW_DECIMALS) != xy).mean() > 0.5
    if not is_precise:
        return False
    distances, _ = cKDTree(xy).query(xy, k=2)  # the nearest to each point is itself
    return bool(np.median(distances[:, 1]) < _CLOSE)
