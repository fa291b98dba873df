"""A choice of sites over a table of trips, and a plan that answers it."""

from typing import NamedTuple

import numpy as np

from netclust.traversal.origin_destination.od_costs import CostTable
from netclust_storage.compiling import Array, Floats, Ints

#: A difference below this share of a total may be rounding.
NOISE = 1e-11
# Penalties tell weights apart down to this share of their total; more would drown the distances.
_FINEST = 1e-6


class Demand(NamedTuple):
    """By point: what multiplies its distance, and what it takes of a site's capacity."""

    weights: Floats
    loads: Floats


class Problem(NamedTuple):
    """Sites are the table's. The first `n_fixed` are open in every plan, and come first in it."""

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
        return len(self.table.starts) - 1

    def with_fixed(self, new: Ints) -> Ints:
        return np.append(np.arange(self.n_fixed), new).astype(np.int64)

    def covering(self, penalties: Floats) -> "Problem":
        """The same, but distance costs nothing."""
        return self._replace(rates=np.zeros(len(self.rates)), penalties=penalties)


class Plan(NamedTuple):
    sites: Ints
    #: By point: its place in `sites` or -1, and its distance or infinity.
    slots: Ints
    distances: Floats
    #: By point: its cost plus the price of the room that it takes.
    multipliers: Floats
    #: The weight left out, and the total weighted distance of the rest.
    unserved: float
    cost: float

    def beats(self, other: "Plan", by: float = NOISE) -> bool:
        """Serving more comes first."""
        if abs(self.unserved - other.unserved) > by * other.unserved:
            return self.unserved < other.unserved
        return self.unserved <= other.unserved * (1 + NOISE) and self.cost < other.cost * (1 - by)


def posed(table: CostTable, demand: Demand, capacities: Floats, n_fixed: int) -> Problem:
    """With penalties so high that no saving in distance is worth leaving a point out."""
    weights = demand.weights
    penalties = penalties_for(weights, float(table.distances.max(initial=0)))
    return Problem(table, weights, demand.loads, weights, penalties, capacities, n_fixed)


def penalties_for(weights: Floats, longest: float) -> Floats:
    total = float(weights.sum())
    unit = max(float(weights.min(where=weights > 0, initial=total)), _FINEST * total) or 1.0
    return np.where(weights > 0, 2 * (longest or 1.0) * total * np.maximum(weights / unit, 1), 0)


def planned(
    sites: Ints, slots: Array, distances: Array, weights: Floats, prices: Floats | float = 0.0
) -> Plan:
    is_served = slots >= 0
    costs = weights * np.where(is_served, distances, 0)
    multipliers = np.where(is_served, costs + prices, np.inf)
    slots, distances = slots.astype(np.int32), np.array(distances)
    return Plan(
        sites, slots, distances, multipliers, float(weights[~is_served].sum()), float(costs.sum())
    )


def better(held: Plan, other: Plan) -> Plan:
    return other if other.beats(held) else held
