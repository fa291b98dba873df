"""Times that are given as a range of the day, such as 08:00-08:59, which is called a *band*.

A band is read as its start. The difficulty is that a time with its zone, such as 08:00-05:00, is
written in the same way, so the whole column must show which is meant.

The cells are an Arrow array of trimmed text in lower case.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

#: The width of a band of time, in minutes: from a quarter hour such as 08:00-08:14 to half a day.
_NARROWEST_BAND = 14
_WIDEST_BAND = 720
_MINUTES_IN_DAY = 24 * 60
#: A band of time at the end of a cell. Its first two groups are the hour and minute of its start.
_BAND = (
    r"(?:^|\s)(?P<start_hour>\d\d?)[:h.]?(?P<start_minute>\d\d)"
    r"(?P<dash>\s*[-\x{2013}]\s*|\sto\s)(?P<end_hour>\d\d?)[:h.]?(?P<end_minute>\d\d)$"
)


def are_bands(cells: Any) -> bool:
    """Return whether cells end in a band such as 08:00-08:59, and not a zone as in 08:00-05:00.

    Only the cells that end in that form are judged, and each must be a possible band. If they could
    be zones as well, they are bands only if all are equally wide, since the gap between a time and
    its zone would vary with the time.
    """
    fields = pc.extract_regex(cells, _BAND).drop_null()
    if len(fields) == 0:
        return False
    start_hour, start_minute, end_hour, end_minute = (
        np.asarray(fields.field(name).cast(pa.float64()))
        for name in ("start_hour", "start_minute", "end_hour", "end_minute")
    )
    minutes_to_end = 60 * (end_hour - start_hour) + end_minute - start_minute
    # A band may run past midnight, so widths wrap round the day. They wrap to 1 ... 1440, and not
    # to 0 ... 1439, since a band that ends where it starts is a whole day wide.
    widths = (minutes_to_end - 1) % _MINUTES_IN_DAY + 1
    # A cell that is too narrow or too wide, or has an impossible minute, rules bands out.
    has_odd_width = (widths < _NARROWEST_BAND) | (widths > _WIDEST_BAND)
    if has_odd_width.any() or (np.maximum(start_minute, end_minute) > 59).any():
        return False
    # A place west of Greenwich has at most two offsets from UTC, for winter and summer. They are
    # whole or half hours up to 12, and come straight after a hyphen.
    could_be_zones = (
        len(set(end_hour)) <= 2
        and end_hour.max() <= 12
        and not (end_minute % 30).any()
        and pc.all(pc.match_substring_regex(fields.field("dash"), "-$")).as_py()
    )
    are_equally_wide = np.ptp(widths) == 0
    return bool(are_equally_wide or not could_be_zones)


def replaced_by_starts(cells: Any) -> Any:
    """Return the cells with each band replaced by its start, so that 0800-0859 becomes 08:00."""
    return pc.utf8_trim(pc.replace_substring_regex(cells, _BAND, r" \1:\2"), " ")
