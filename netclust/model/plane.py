"""A flat plane on which a town's shapes keep their proportions."""

import numpy as np

from netclust.model import geodesy
from netclust_storage.compiling import Floats

# In points: enough to find their middle, and few enough to cost nothing.
_SAMPLE = 10_000


def crs_around(xy: Floats, crs: str | None) -> str | None:
    """Return a projection in metres, with north up, that is true near these points.

    It is None if there is no CRS or no located point, as the coordinates must then serve as given.
    """
    located = xy[~np.isnan(xy[:, 0])]
    if crs is None or len(located) == 0:
        return None
    # A mean of positions in space, unlike one of degrees, is right across the antimeridian.
    sample = located[:: len(located) // _SAMPLE + 1]
    # `to_space` gives metres from the Earth's centre, and their mean's direction is the middle.
    x, y, z = np.nanmean(geodesy.to_space(sample, crs), axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    # PROJ's laea is Lambert's azimuthal equal-area projection. Its centre need only be near the
    # middle, so four decimals of a degree, about 10 m, are plenty.
    return f"+proj=laea +lon_0={lon:.4f} +lat_0={lat:.4f} +datum=WGS84 +type=crs"
