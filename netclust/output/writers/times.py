"""Times as ISO 8601 text, which keeps both the instant and the local hour.

The functions take a column of Arrow's timestamps, with or without a zone.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MINUTE = np.timedelta64(1, "m")
# Minutes. GDAL rounds an offset to this, which would move a time of the 19th century.
_OFFSET_STEP = 15
# Matches a fraction of a second that is all zeros, or else captures it without its last 000s.
_SPARE_ZEROS = r"\.0+$|(\.(?:\d{3})+?)(?:000)*$"


def as_text(moments: Any) -> Any:
    """Write each time with its offset from UTC, if it has a zone.

    A time whose offset GDAL would round is written in UTC, which keeps at least its instant.
    """
    universal = _without_zone(moments).to_numpy()
    if moments.type.tz is None:
        return _clock_text(universal)
    # This goes through pandas, because on Windows Arrow has no database of zones.
    local = moments.to_pandas().dt.tz_localize(None).to_numpy()
    offsets = np.nan_to_num((local - universal) / _MINUTE)  # in minutes; 0 for a missing time
    is_odd = offsets % _OFFSET_STEP != 0
    clocks = _clock_text(np.where(is_odd, universal, local))
    # There are few distinct offsets, so each is formatted once.
    distinct, which = np.unique(np.where(is_odd, 0, offsets).astype(int), return_inverse=True)
    endings = pa.array(map(_offset_text, distinct.tolist()), pa.string()).take(which)
    # The last argument is the separator.
    return pc.binary_join_element_wise(clocks, endings, "")


def finer_than_milliseconds(moments: Any) -> int:
    """Count the times that are not a whole number of milliseconds."""
    values = _without_zone(moments).drop_null().to_numpy()
    return int(np.count_nonzero(values != values.astype("datetime64[ms]")))


def _without_zone(moments: Any) -> Any:
    """Drop the zone, which leaves the times in UTC."""
    return moments.cast(pa.timestamp(moments.type.unit))


def _clock_text(clocks: Any) -> Any:
    """Write NumPy times with no offset. Seconds get no more decimals than they need, in threes."""
    written = pa.array(clocks, from_pandas=True).cast(pa.string())
    trimmed = pc.replace_substring_regex(written, _SPARE_ZEROS, r"\1")
    return pc.replace_substring(trimmed, " ", "T")


def _offset_text(minutes: int) -> str:
    """Write an offset from UTC, such as "+05:45", or "Z" for none."""
    if minutes == 0:
        return "Z"
    sign = "-" if minutes < 0 else "+"
    hours, rest = divmod(abs(minutes), 60)
    return f"{sign}{hours:02}:{rest:02}"
