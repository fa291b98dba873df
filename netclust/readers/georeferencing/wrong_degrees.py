"""Finding out why coordinates that should be degrees lie off the globe.

A few such rows are slips, and merely lose their coordinates. Many have one cause: the axes are
swapped, the decimal marks are gone, or the coordinates are not degrees at all.

A row is *off the globe*, or impossible, if its latitude is beyond 90 or its longitude beyond 360.
"""

import numpy as np

from netclust.errors import InputError
from netclust.model import geodesy
from netclust_storage.compiling import Floats

#: The share of impossible rows above which the whole file is taken to be wrong.
_MOST = 0.5
#: A swap shows only in the rows beyond 90 degrees east or west, so this share is enough for it.
_SHARE_FOR_SWAP = 0.1
#: A swap explains the impossible rows if it leaves less than this share of them impossible.
_SHARE_UNEXPLAINED = 0.1
#: The quantiles that stand for the least and the greatest coordinate, whatever the outliers.
_EXTREMES = (0.02, 0.98)
#: Without its decimal mark, a number with one decimal fewer is a tenth the size. A ratio above this
#: between the greatest and the least shows that. It is under ten to allow for the places' own
#: spread.
_RATIO_OF_LOST_MARKS = 8
#: Of pairs of decimal digits, two in five are 60 or more, and so could be no minutes or seconds.
#: The chance that this many values have no such pair is far below one in a million.
_TELLING_VALUES = 30


def check(xy: Floats, source: str, scale: float | None) -> None:
    """Refuse longitudes and latitudes of which too many are impossible, and name the likely cause.

    `xy` has a longitude and a latitude in each row, and at least one row is off the globe. `scale`
    is what the user had them divided by.
    """
    is_wrong = geodesy.off_the_globe(xy)
    x, y = xy[is_wrong.argmax()]  # the first impossible row, as an example
    found = (
        f"{is_wrong.sum():,} of {len(xy):,} rows in {source} cannot be degrees, such as longitude "
        f"{x:.10g}, latitude {y:.10g}."
    )
    share_needed = _SHARE_FOR_SWAP if is_wrong.sum() > 1 else _MOST  # one row may be a slip
    is_wrong_when_swapped = geodesy.off_the_globe(xy[is_wrong, ::-1])
    if is_wrong.mean() > share_needed and is_wrong_when_swapped.mean() < _SHARE_UNEXPLAINED:
        raise InputError(
            f"{found} Latitude and longitude seem to be swapped. Add `swap_xy=True`, "
            "or name the columns with `x=` and `y=`."
        )
    if is_wrong.mean() > _MOST:
        cause = _why_so_large(xy[is_wrong]) if scale is None else f"They were divided by {scale:g}."
        raise InputError(f"{found} {cause} If they are projected, state their CRS with `crs=`.")


def _why_so_large(xy: Floats) -> str:
    """Return sentences on how degrees may have come to be these large numbers.

    Whole numbers of about one size were probably multiplied by a power of ten, which `scale` can
    undo. No one scale mends numbers that have fractions, or whose sizes differ widely on both axes,
    as they do when decimal marks are dropped from numbers with unequal counts of decimals.

    `xy` has the impossible rows, as longitude and latitude.
    """
    # Each of these has a size for the longitudes and one for the latitudes.
    low, high = np.quantile(np.abs(xy), _EXTREMES, axis=0, method="nearest")
    if (xy != xy.round()).any() or (high > _RATIO_OF_LOST_MARKS * low).all():
        return "If a spreadsheet has dropped their decimal marks, export the file again."
    # This is the least power of ten that brings longitudes within 180 and latitudes within 90.
    scale = 10 ** int(np.ceil(np.log10(max(high / (180, 90)))))
    if _are_sexagesimal(xy, scale):
        return (
            "They seem to be degrees, minutes and seconds run together. Put spaces between the "
            "three and N, S, E or W after them. If they are decimal degrees after all, add "
            f"`scale={scale}`."
        )
    x, y = np.median(xy, axis=0) / scale
    return (
        f"They seem to be degrees × {scale:,}, around longitude {x:.4f}, latitude {y:.4f}. If "
        f"that is the place, add `scale={scale}`; if not, another power of ten."
    )


def _are_sexagesimal(xy: Floats, scale: int) -> bool:
    """Tell whether the four digits after the degrees always read as minutes and seconds.

    `scale` is the power of ten by which the numbers are greater than degrees.
    """
    # Each becomes degrees × 10,000, a whole number that would read as DDMMSS. Longitudes and
    # latitudes are pooled, and repeats are dropped, as they add no evidence.
    digits = np.unique(np.unique(np.abs(xy)) * 10_000 // scale)
    minutes = digits // 100 % 100
    seconds = digits % 100
    return bool(len(digits) >= _TELLING_VALUES and (minutes < 60).all() and (seconds < 60).all())
