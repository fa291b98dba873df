"""What `Facilities` works out about its sites: their capacities, order, coordinates and streets.

The *existing* sites stay open, and the *candidates* are where new ones may go. `Sites.rows` lists
those of either kind that are on the network. A *slot* is a position among a plan's open sites, and
a *label* is a site's number as the user sees it. A *stretch* is a part of an edge, with the label
of the site that serves it.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.location.sites import Sites
from netclust.model.network import Network
from netclust.model.ruler import Ruler
from netclust.store import contents, stretches
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust_storage.compiling import Floats, Ints


def capacities(
    capacity: float | str | ArrayLike | None, existing: Sites, candidates: Sites
) -> Floats:
    """Return the capacity of each existing site and then of each candidate.

    `capacity` is the user's option: one number, a column's name, or a value for each site. If it is
    None the sites take any load, which an empty array stands for.
    """
    if capacity is None:
        return np.zeros(0)
    # A kind with no sites is skipped, since it has no column or rows to match the option with.
    return np.concatenate(
        [each.capacities(capacity) for each in (existing, candidates) if len(each.rows)]
    )


def slots_by_demand(table: pd.DataFrame, served: Floats) -> Ints:
    """Return the slots in order of decreasing demand `served`, which is the order of the labels.

    `table` has a row for each slot. Existing sites win a tie, and then the earlier input rows.
    """
    # `lexsort` sorts by its last key first.
    slots: Ints = np.lexsort((table["row"], ~table["existing"], -served))
    return slots


def coordinates(store: Store, edges: Ints, offsets: Floats) -> Floats:
    """Return x and y for the site at each edge and offset.

    The result has no columns if the network has no coordinates.
    """
    network = contents.network_of(store, with_tables=False)  # no ids or columns are needed
    if network.xy is None:
        return np.zeros((len(edges), 0))
    return Ruler(network).points(edges, offsets)  # a ruler finds positions along the edges


def streets_by_nearest_point(
    store: Store, network: Network, labels: Ints, n_sites: int, region: Stretches
) -> Stretches:
    """Divide the streets of a `region` among the sites, each going with its nearest served point.

    `labels` has the site of each input row, and is -1 for a row that is not served. The `region`
    only bounds the result, and its own labels are ignored.
    """
    no_limit = np.full(n_sites, np.inf)  # by site: how far its points' streets may reach
    is_served = labels >= 0
    placement = contents.placement_of(store)  # each row's edge and offset
    # Each part of the network takes the label of the nearest row that `is_served`.
    everywhere = stretches.covered(store, network, placement, labels, is_served, no_limit)
    return stretches.within(everywhere, region, network)
