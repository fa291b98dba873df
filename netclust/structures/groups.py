"""Items in numbered groups: forming the groups, and adding up over them."""

import numpy as np

from netclust_storage.compiling import Array, Floats, Ints


def sums(groups: Ints, values: Array, count: int = 0) -> Floats:
    """Sum the values by group, for at least `count` groups. An item of group -1 is in none."""
    return np.asarray(np.bincount(groups + 1, values, count + 1)[1:], np.float64)


def look_up(values: Array, numbers: Ints, missing: float) -> Array:
    """Return ``values[numbers]``, but with `missing` wherever the number is -1."""
    return np.asarray(np.append(values, missing)[numbers])


def places_in_groups(groups: Ints) -> Ints:
    """Count, for each item, the items of its own group that come before it."""
    order = np.argsort(groups, kind="stable")
    ascending = groups[order]
    places = np.empty(len(groups), np.int64)
    places[order] = np.arange(len(groups)) - np.searchsorted(ascending, ascending)
    return places


def linked(first: Ints, second: Ints, count: int) -> Ints:
    """Number the connected components of `count` items, where ``first[i]`` joins ``second[i]``."""
    from scipy import sparse
    from scipy.sparse import csgraph

    links = sparse.coo_array((np.ones(len(first)), (first, second)), (count, count))
    _, component = csgraph.connected_components(links, directed=False)
    return np.asarray(component, np.int64)
