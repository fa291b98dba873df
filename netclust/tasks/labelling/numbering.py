"""The numbers by which people know clusters, hot spots and sites.

A *label* is what the column `cluster` holds, and counts from 0 for the sake of programs. A *number*
is what every map, summary and report shows, and counts from 1. It is the cluster's place in lists,
so a list reads 1, 2, 3. That is the label plus 1, unless the method has an order of its own: hot
spots go by their likelihood, and a plan's new sites come before the existing ones.
"""

import numpy as np

from netclust_storage.compiling import Ints


def numbers(count: int, ranks: Ints | None) -> Ints:
    """Return the number of each of `count` labels.

    `ranks` is the method's own order, if it has one: a value for each label, the lowest first.
    """
    in_order = np.arange(count) if ranks is None else np.argsort(ranks, kind="stable")
    number_of_label = np.empty(count, np.int64)
    number_of_label[in_order] = np.arange(1, count + 1)
    return number_of_label
