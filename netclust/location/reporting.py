"""The figures of a finished plan: its table of sites, how good it is, and its service areas.

A plan numbers the `n_fixed` existing sites first, and then the candidates. It gives each point a
*slot*, the position of its site among the open ones, or -1 if it is unserved. A site's *load* is
what its points take of its capacity, and its *service area* is the streets nearest to it.

A plan's `cost` is its total weighted distance. The *objective* is `DISTANCE` (the least cost),
`COVERAGE` (the most weight served), or else the fewest new sites. A site's *snap distance* is how
far it was moved to reach the network, where its position is an edge and an offset along it.

A point's *weight* is what it counts for in the demand. A *store* is a file of a network with points
snapped to it. A `Note` is made from a code, a level and its words.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.location import serving
from netclust.location.planning import COVERAGE, DISTANCE, PlanRequest, PlanResult
from netclust.location.sites import Sites
from netclust.model import units
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.notes import Level, Note
from netclust.store import contents, stretches
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.structures import tolerance
from netclust.traversal import directions, nearest_sources
from netclust_storage.compiling import Floats, Ints

# In characters: the longest caption that fits in a map's key.
_LONGEST_CAPTION = 36
# The columns that a saved table of clusters may add, which a site's own must not clash with.
_RESERVED_COLUMNS = (
    "cluster",
    "size",
    "weight",
    "street_length",
    "points_per_km",
    "weight_per_km",
    "streets",
    "street",
    "median_snap",
    "x",
    "y",
    "lon",
    "lat",
    "wkt",
    "geometry",
    "fid",
)


class OpenSites(NamedTuple):
    """A plan's sites, in the order of its slots: a row of figures for each, and its position."""

    table: pd.DataFrame
    edges: Ints
    offsets: Floats


def site_table(
    request: PlanRequest, result: PlanResult, existing: Sites, candidates: Sites
) -> OpenSites:
    """Tabulate each open site's load and trips, followed by the user's own columns for it.

    `existing` and `candidates` each have the user's table as `source`, and the `rows` of it that
    are on the network, in the order of the sites' numbers.
    """
    plan = result.plan
    n_sites = len(plan.sites)
    # The existing sites are always open, and fill the first slots. A new site's number, less
    # `n_fixed`, is its place among the candidates.
    new_rows = candidates.rows[plan.sites[request.n_fixed :] - request.n_fixed]
    old = existing.source.placement.take(existing.rows)
    new = candidates.source.placement.take(new_rows)

    is_served = plan.slots >= 0
    slots = plan.slots[is_served]
    distances = plan.distances[is_served]
    weights = request.demand.weights[is_served]

    def by_site(values: Floats) -> Floats:
        """Sum the served points' values at each site."""
        return np.bincount(slots, values, n_sites).astype(float)

    # `fmax` ignores NaN, so only a site that serves nobody is left with it.
    longest = np.full(n_sites, np.nan)
    np.fmax.at(longest, slots, distances)
    table = pd.DataFrame(
        {
            "existing": plan.sites < request.n_fixed,
            "row": np.concatenate([existing.rows, new_rows]),
            "load": by_site(request.demand.loads[is_served]),
        }
    )
    if len(request.capacities):
        table["capacity"] = request.capacities[plan.sites]
    table["mean_distance"] = ratio(by_site(weights * distances), by_site(weights), otherwise=np.nan)
    table["max_distance"] = longest
    table["snap_distance"] = np.concatenate([old.snap_distance, new.snap_distance])
    own_columns = [existing.columns(existing.rows), candidates.columns(new_rows)]
    _add_own_columns(table, pd.concat(own_columns, ignore_index=True))
    return OpenSites(
        table, np.concatenate([old.edge, new.edge]), np.concatenate([old.offset, new.offset])
    )


def _add_own_columns(table: pd.DataFrame, own: pd.DataFrame) -> None:
    """Add the user's columns to the table, putting "site_" before any name that is taken."""
    taken = {*_RESERVED_COLUMNS, *table.columns}
    for position, name in enumerate(map(str, own.columns)):
        while name.casefold() in taken:
            name = f"site_{name}"
        taken.add(name.casefold())
        table[name] = own.iloc[:, position]


def captions(table: pd.DataFrame, unit: str) -> list[str]:
    """Return each site's words for a map's key: its name, or else its mean trip.

    If any site exists already, each caption first says whether its site is existing or new.

    `table` is that of `site_table`, and `unit` is the unit of its distances. A site that serves
    nobody has no mean trip.
    """
    name_column = next((column for column in table if column.casefold() == "name"), None)
    names = table[name_column].astype("string").fillna("") if name_column else [""] * len(table)
    has_existing = table["existing"].any()
    texts = []
    for name, exists, mean in zip(names, table["existing"], table["mean_distance"], strict=True):
        parts = []
        if has_existing:
            parts.append("existing" if exists else "new")
        if name:
            parts.append(name)
        elif not np.isnan(mean):
            parts.append(f"mean trip {phrasing.roughly(mean, unit)}")
        text = ", ".join(parts)
        texts.append(text if len(text) <= _LONGEST_CAPTION else f"{text[: _LONGEST_CAPTION - 1]}…")
    return texts


class GainCurve(NamedTuple):
    """What the plans for a range of numbers of new sites achieve."""

    #: By plan, in ascending number of sites: that number, the weight served and the total distance.
    counts: Ints
    covered: Floats
    costs: Floats
    #: Whether a longest trip or a capacity can leave demand unserved.
    is_limited: bool

    def elbow(self) -> tuple[int, Note]:
        """Return the number of sites to show, and a note that says why.

        If coverage levels off, that is where it does so. Otherwise it is where the curve of gains
        stands furthest above the straight line between its ends.
        """
        # `narrowed` lowers the greatest value by a hair, so that rounding does not break a tie.
        serves_most = self.covered >= tolerance.narrowed(self.covered.max())
        is_by_coverage = self.is_limited and not serves_most.all()
        if is_by_coverage and np.count_nonzero(serves_most) > 1:
            chosen = self.counts[serves_most][0]
            why = "the fewest that serves as much as any"
        else:
            # A lower cost is a gain, so it is negated. `ends` picks the first and the last plan.
            gains = self.covered if is_by_coverage else -self.costs
            ends = [0, -1]
            above_line = gains - np.interp(self.counts, self.counts[ends], gains[ends])
            chosen = self.counts[::-1][above_line[::-1].argmax()]  # more sites win a tie
            why = "where more sites start to gain less"
        words = (
            f"Of the numbers of new sites that were tried, this plan has {chosen}, which is {why}."
        )
        return int(chosen), Note("number-of-sites-chosen", Level.NOTICE, words)

    def plotted(self, total_demand: float, unit: str) -> tuple[str, Floats]:
        """Return a chart's label and values: the demand served if that varies, or the mean trip."""
        # `widened` raises the least value by a hair, so that rounding is not taken for variation.
        if self.is_limited and tolerance.widened(self.covered.min()) < self.covered.max():
            return "demand served (%)", 100 * self.covered / total_demand
        mean_trips = ratio(self.costs, self.covered, otherwise=np.nan)
        if unit == units.SECONDS:
            return "mean trip (minutes)", mean_trips / 60
        if unit == units.METRES and phrasing.current().in_miles:
            return "mean trip (miles)", mean_trips / phrasing.METRES_PER_MILE
        return (f"mean trip ({unit})" if unit else "mean trip"), mean_trips


class PlanQuality(NamedTuple):
    """How near a plan is to the best possible. None stands for what was not proved."""

    #: The best value of the objective that any plan could have.
    bound: float | None
    #: How far the plan may be from that, as a share.
    gap: float | None
    #: The weight that the plan serves, and the most that any plan could.
    served: float
    most_served: float | None


def quality(request: PlanRequest, result: PlanResult) -> PlanQuality:
    """Compare the plan with the search's bound on its objective."""
    plan = result.plan
    served = float(request.demand.weights[plan.slots >= 0].sum())
    most_served = result.most_served
    if most_served is not None:
        most_served = min(max(most_served, served), request.total)  # against rounding
    # The bound is the most weight served, the least cost or the fewest new sites that any plan
    # could have. The gap always compares the lower of bound and plan with the higher.
    bound = gap = None
    if request.objective == COVERAGE:
        if most_served is not None:
            bound = most_served
            gap = relative_gap(served, bound)
    elif request.objective == DISTANCE:
        if result.least_cost is not None:
            bound = min(result.least_cost, plan.cost)  # against rounding
            gap = relative_gap(bound, plan.cost)
    elif result.least_sites is not None:
        bound = result.least_sites
        gap = relative_gap(bound, len(plan.sites) - request.n_fixed)
    return PlanQuality(bound, gap, served, most_served)


def relative_gap(low: float, high: float) -> float:
    """Return by what share of `low` the value `high` exceeds it, or 0 if only by rounding."""
    if high <= tolerance.widened(low):
        return 0.0
    return (high - low) / low if low else np.inf


def service_areas(
    store: Store,
    network: Network,
    edges: Ints,
    offsets: Floats,
    direction: str,
    limit: float,
    gaps: Floats | None,
) -> Stretches:
    """Return the streets that are nearest to each of the sites at these positions, in the limit.

    A site is at an offset along an edge, and its streets are labelled with its place in `edges`.
    `direction` says which way trips run on one-way streets, and `limit` is the longest trip.

    `gaps` are the costs of the way between each site and its street, if those count. With neither
    gaps nor directions, one traversal from all the sites at once is enough.
    """
    if direction != directions.NONE or gaps is not None:
        return serving.areas(store, network, edges, offsets, direction, limit, gaps)
    # A walker reads and searches the store, and a group is the store's record of an edge. The
    # result has, for each node, the slot of its nearest site as "source", and its "distance".
    with store.access.walker() as walker:
        nearest = nearest_sources.of_positions(walker, contents.groups_of(store, edges), offsets)
    # The traversal numbers the nodes as the store does, and `around` as the network does. The
    # stored array "node/number" has the store's number for each node of the network.
    nearest = nearest[store.access.cold.indices("node/number", range(store.n_nodes))]
    labels = np.arange(len(edges))
    reach = np.full(len(edges), limit)
    # This divides each edge among the sites on it and those nearest to its two ends.
    return stretches.around(
        network, labels, edges, offsets, nearest["source"], nearest["distance"], reach
    )
