"""What a cluster is known by: its main streets, and its central member.

A *stretch* is a part of an edge that a cluster covers. A table of stretches has each one's
`cluster`, its `length` and its street's `name`, which may be blank. A row's *label* is its cluster.
"""

import numpy as np
import pandas as pd

from netclust_storage.compiling import Floats, Ints

# The most streets that name a cluster, so that its name fits on a line.
_MAIN_STREETS = 3
_SEPARATOR = "; "


def longest_streets(stretches: pd.DataFrame) -> pd.Series:
    """Return, by cluster, the names of the streets that it covers most of."""
    return _first_names(_lengths(stretches).sort_values("length", ascending=False, kind="stable"))


def busiest_streets(stretches: pd.DataFrame, members: pd.DataFrame) -> pd.Series:
    """Return, by cluster, the names of those of its streets that have most of its members.

    `members` has a `cluster` and a street's `name`, with the number of `rows` that are there. Of
    streets with as many, the one that the cluster covers more of comes first.
    """
    counts = members.groupby(["cluster", "name"], as_index=False)["rows"].sum()
    streets = _lengths(stretches).merge(counts, how="left").fillna({"rows": 0})
    return _first_names(streets.sort_values(["rows", "length"], ascending=False, kind="stable"))


def _lengths(stretches: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each cluster and named street, with the length that the cluster covers."""
    named = stretches[stretches["name"].fillna("").str.strip() != ""]
    return pd.DataFrame(named.groupby(["cluster", "name"], as_index=False)["length"].sum())


def _first_names(streets: pd.DataFrame) -> pd.Series:
    """Join the first few names of each cluster, in the order of the table. Index them by label."""
    place = streets.groupby("cluster").cumcount()  # 0 for a cluster's first street, and so on
    names = streets.set_index("cluster")["name"]
    joined = names[(place == 0).to_numpy()].sort_index()
    # Adding all the second names at once, and so on, is quick even for many clusters.
    for later in range(1, _MAIN_STREETS):
        addition = _SEPARATOR + names[(place == later).to_numpy()]
        joined = joined + addition.reindex(joined.index, fill_value="")
    return joined


def central_members(xy: Floats, labels: Ints, weights: Floats, count: int) -> Ints:
    """Return, for each of `count` labels, the member that is nearest to its weighted mean.

    The arrays go by member, and have no noise. Of members that are equally near, the first is
    taken. The result has indices into those arrays, and -1 for a label with no members. `xy` may
    have any number of columns, all in one unit.
    """

    def cluster_sums(values: Floats) -> Floats:
        """Give each member the sum of the values in its cluster."""
        return np.asarray(np.bincount(labels, values, count)[labels], np.float64)

    mass = np.where(cluster_sums(weights) > 0, weights, 1)  # a weightless cluster has a plain mean
    total_mass = cluster_sums(mass)
    squared_distance = np.zeros(len(labels))
    for axis in xy.T:
        squared_distance += (axis - cluster_sums(mass * axis) / total_mass) ** 2
    least = np.full(count, np.inf)
    np.minimum.at(least, labels, squared_distance)
    # This test lets all of a cluster's members tie if its mean is NaN.
    nearest = np.flatnonzero(~(squared_distance > least[labels]))
    present, first = np.unique(labels[nearest], return_index=True)
    central = np.full(count, -1)
    central[present] = nearest[first]
    return central
