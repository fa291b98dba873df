"""Times as ISO 8601 text, which keeps both the instant and the local hour."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MINUTE = np.timedelta64(1, "m")


def as_text(moments: Any) -> Any:
    """A column of Arrow's timestamps. Seconds get no more decimals than they need, in threes."""
    universal = moments.cast(pa.timestamp(moments.type.unit)).to_numpy()
    if moments.type.tz is None:
        return _clock(universal)
    # Through pandas, because on Windows Arrow has no database of zones.
    local = moments.to_pandas().dt.tz_localize(None).to_numpy()
    minutes = np.nan_to_num((local - universal) / _MINUTE)
    # GDAL rounds an offset to quarters of an hour, which would move a time of the 19th century.
    is_odd = minutes % 15 != 0
    offsets, which = np.unique(np.where(is_odd, 0, minutes).astype(int), return_inverse=True)
    endings = pa.array(map(_offset, offsets.tolist()), pa.string()).take(which)
    return pc.binary_join_element_wise(_clock(np.where(is_odd, universal, local)), endings, "")


def finer_than_milliseconds(moments: Any) -> int:
    values = moments.cast(pa.timestamp(moments.type.unit)).drop_null().to_numpy()
    return int(np.count_nonzero(values != values.astype("datetime64[ms]")))


def _clock(moments: Any) -> Any:
    written = pa.array(moments, from_pandas=True).cast(pa.string())
    trimmed = pc.replace_substring_regex(written, r"\.0+$|(\.(?:\d{3})+?)(?:000)*$", r"\1")
    return pc.replace_substring(trimmed, " ", "T")


def _offset(minutes: int) -> str:
    hours, rest = divmod(abs(minutes), 60)
    return f"{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "Z"
