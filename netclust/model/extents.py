"""Where each cluster begins and ends in time, which may be a circle such as the hours of a day."""

import numpy as np

from netclust_storage.compiling import Floats, Ints


def first_and_last_rows(times: Floats, labels: Ints, period: float) -> tuple[Ints, Ints]:
    """Return the row at which each cluster begins, and the row at which it ends, by cluster.

    `times` and `labels` are by row. A label is the row's cluster, or negative if it is in none.
    `period` is the length of the circle that the times lie on, or 0 if they lie on a line.

    A circle has no earliest time. There a cluster begins after its longest *gap*, the time from one
    of its rows to the next, and ends before it. So one at 23:00 and 01:00 begins at 23:00.
    """
    rows = np.flatnonzero(labels >= 0)
    rows = rows[np.lexsort((times[rows], labels[rows]))]  # by cluster, and then by time
    clusters = labels[rows]
    # These are places in `rows`, where the cluster changes. The -1 is no cluster, so it makes a
    # change at both ends.
    first = np.flatnonzero(np.diff(clusters, prepend=-1))
    last = np.flatnonzero(np.diff(clusters, append=-1))
    if period and len(rows):
        # Round the circle, a cluster's first row follows its last, one period later.
        previous = np.arange(len(rows)) - 1
        previous[first] = last
        sorted_times = times[rows]
        gap_before = sorted_times - sorted_times[previous]
        gap_before[first] += period
        # Sorted by cluster and then by falling gap, each cluster keeps its range of places, and the
        # first of them has the row that follows its longest gap.
        first = np.lexsort((-gap_before, clusters))[first]
        last = previous[first]
    return rows[first], rows[last]
