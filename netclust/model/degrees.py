"""Noticing points that are in degrees and do not say so."""

import numpy as np

from netclust.notes import Level, Note, tell
from netclust_storage.compiling import Floats

_SAMPLE = 5000
#: In degrees: some five kilometres.
_CLOSE = 0.05


def warn_if_degrees(xy: Floats, source: str) -> None:
    """`xy` has no CRS."""
    if xy.shape[1] == 2 and _look_like_degrees(xy[:: len(xy) // _SAMPLE + 1]):
        words = (
            f"{source} has no CRS, but its coordinates look like longitude and latitude, so "
            "distances may be in degrees."
        )
        remedy = "For metres, give `crs='EPSG:4326'`."
        tell(Note("points-look-like-degrees", Level.WARNING, words, remedy))


def _look_like_degrees(xy: Floats) -> bool:
    """On the globe and clear of its origin; and in a small part of it, or close together."""
    from scipy.spatial import cKDTree

    xy = np.unique(xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)], axis=0)
    if len(xy) < 2 or (xy == np.round(xy)).all():
        return False
    sizes = np.sort(np.abs(xy), axis=1)  # either axis may come first
    if ((sizes > (90, 180)).any(axis=1) | (sizes[:, 1] <= 1)).mean() > 0.01:
        return False
    low, middle, high = np.quantile(xy, [0.05, 0.5, 0.95], axis=0)
    if 4 * (high - low).max() < np.abs(middle).max():
        return True
    is_precise = (np.round(xy, 2) != xy).mean() > 0.5
    return bool(is_precise and np.median(cKDTree(xy).query(xy, 2)[0][:, 1]) < _CLOSE)
