"""A choice of sites over a table of trips, and a plan that answers it.

Serving more comes before travelling less. A `Problem` makes one objective of the two, by charging
a *penalty* for each unserved point that is more than any saving in distance could be.

A *capacitated* site can take only so much load. A point's *slot* is the position of its site among
a plan's open ones, or -1 if it is unserved. A *fixed* site exists already. A point's *multiplier*
is what a Lagrangian lower bound on the cost pays for serving it.
"""

from typing import NamedTuple

import numpy as np

from netclust.traversal.origin_destination.od_costs import CostTable
from netclust_storage.compiling import Array, Floats, Ints

#: A difference below this share of a total may be rounding.
NOISE = 1e-11
# Penalties tell weights apart down to this share of their total; more would drown the distances.
_FINEST = 1e-6


class Demand(NamedTuple):
    """Each point's weight, which multiplies its distance, and its load on a site's capacity."""

    weights: Floats
    loads: Floats


class Problem(NamedTuple):
    """A table of trips between sites and points, and what each point costs.

    The first `n_fixed` of the table's sites are open in every plan, and come first in it.
    """

    table: CostTable
    weights: Floats
    loads: Floats
    #: By point: the cost of a unit of distance, and of going unserved.
    rates: Floats
    penalties: Floats
    #: By site; empty if there are none.
    capacities: Floats
    n_fixed: int

    @property
    def n_sites(self) -> int:
        """The number of sites in the table, fixed ones included."""
        return len(self.table.starts) - 1

    @property
    def is_capacitated(self) -> bool:
        """Whether the sites have capacities."""
        return len(self.capacities) > 0

    def without_capacities(self) -> "Problem":
        """Return the problem in which a site can take any load."""
        return self._replace(capacities=np.zeros(0))

    def with_fixed(self, new: Ints) -> Ints:
        """Return a plan's list of sites: the fixed ones, and then these."""
        return np.append(np.arange(self.n_fixed), new).astype(np.int64)

    def covering(self, penalties: Floats) -> "Problem":
        """Return the problem in which distance costs nothing, and only these penalties count."""
        return self._replace(rates=np.zeros(len(self.rates)), penalties=penalties)


class Plan(NamedTuple):
    """The open `sites`, and which of them serves each point."""

    sites: Ints
    #: By point: its place in `sites` or -1, and its distance or infinity.
    slots: Ints
    distances: Floats
    #: By point: its cost plus the price of the room that it takes. A bound starts from these.
    multipliers: Floats
    #: The weight left out, and the total weighted distance of the rest.
    unserved: float
    cost: float

    def beats(self, other: "Plan", by: float = NOISE) -> bool:
        """Say whether this plan serves more, or as much at less cost, by more than a share `by`."""
        # The weight left out decides, if it differs by more than that share.
        if abs(self.unserved - other.unserved) > by * other.unserved:
            return self.unserved < other.unserved
        # Otherwise the cost does, but a plan that serves less, beyond rounding, cannot win.
        return self.unserved <= other.unserved * (1 + NOISE) and self.cost < other.cost * (1 - by)


def posed(table: CostTable, demand: Demand, capacities: Floats, n_fixed: int) -> Problem:
    """Pose the problem, with penalties so high that no saving is worth leaving a point out.

    A point's rate, which is its cost for a unit of distance, is its weight. `capacities` are by
    site, or empty, and the first `n_fixed` sites of the table exist already.
    """
    weights = demand.weights
    penalties = penalties_for(weights, float(table.distances.max(initial=0)))
    return Problem(
        table=table,
        weights=weights,
        loads=demand.loads,
        rates=weights,
        penalties=penalties,
        capacities=capacities,
        n_fixed=n_fixed,
    )


def penalties_for(weights: Floats, longest: float) -> Floats:
    """Return each point's penalty for going unserved, if no trip is longer than `longest`.

    The lightest point's is twice the most that all the trips could cost, so that serving it clearly
    outweighs any saving in distance. The others' are in proportion to their weights, so that it
    pays to serve the most weight. A point of no weight has none.
    """
    total = float(weights.sum())
    lightest = float(weights.min(where=weights > 0, initial=total))
    # Points up to this weight get the least penalty. Here and below, 1 stands in for a scale of 0.
    unit = max(lightest, _FINEST * total) or 1.0
    least_penalty = 2 * (longest or 1.0) * total
    return np.where(weights > 0, least_penalty * np.maximum(weights / unit, 1), 0)


def planned(
    sites: Ints, slots: Array, distances: Array, weights: Floats, prices: Floats | float = 0.0
) -> Plan:
    """Make a plan, with its totals, from each point's slot, distance and price paid for room.

    An unserved point's multiplier is infinite; a bound cuts it down to the point's penalty.
    """
    is_served = slots >= 0
    costs = weights * np.where(is_served, distances, 0)
    return Plan(
        sites=sites,
        slots=slots.astype(np.int32),
        distances=np.array(distances),
        multipliers=np.where(is_served, costs + prices, np.inf),
        unserved=float(weights[~is_served].sum()),
        cost=float(costs.sum()),
    )


def better(held: Plan, other: Plan) -> Plan:
    """Return the better of two plans, keeping the one that is `held` in a tie."""
    return other if other.beats(held) else held
