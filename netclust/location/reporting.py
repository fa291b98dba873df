"""What a plan says of itself: the table of sites, how good it is, and its service areas."""

import math

import numpy as np
import pandas as pd

from netclust.location import serving
from netclust.location.planning import COVERAGE, DISTANCE, PlanRequest, Result
from netclust.location.sites import Sites
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.model.units import format_distance, format_roughly
from netclust.store import contents, stretches
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.structures import tolerance
from netclust.traversal import directions, nearest_sources
from netclust_storage.compiling import Floats, Ints

_CAPTION = 36
_FULL = 0.95
#: Less of the demand than this may be off the network with only the summary to say so.
_WORTH_A_WARNING = 0.05
CLIPPED = " If the network is an extract that was clipped there, use one that reaches further."
#: The columns that a table of clusters may have already.
_TAKEN = (
    *("cluster", "size", "weight", "street_length", "points_per_km", "weight_per_km", "streets"),
    *("street", "median_snap", "x", "y", "lon", "lat", "wkt", "geometry", "fid"),
)


def site_table(
    request: PlanRequest, result: Result, existing: Sites, candidates: Sites
) -> tuple[pd.DataFrame, Ints, Floats]:
    """A row for each of the plan's sites, in its order; and their edges and offsets."""
    plan, n_fixed, (weights, loads) = result.plan, request.n_fixed, request.demand
    is_served, count = plan.slots >= 0, len(plan.sites)
    slots, distances = plan.slots[is_served], plan.distances[is_served]
    longest = np.full(count, np.nan)
    np.fmax.at(longest, slots, distances)
    parts = [
        (existing, existing.rows),
        (candidates, candidates.rows[plan.sites[n_fixed:] - n_fixed]),
    ]
    edges, offsets, moves = (
        np.concatenate([sites.source.placement[field][rows] for sites, rows in parts])
        for field in range(3)
    )
    total, weight = (
        np.bincount(slots, weights[is_served] * each, count).astype(float)
        for each in (distances, 1)
    )
    table = pd.DataFrame(
        {
            "existing": plan.sites < n_fixed,
            "row": np.concatenate([rows for _, rows in parts]),
            "load": np.bincount(slots, loads[is_served], count).astype(float),
            **({"capacity": request.capacities[plan.sites]} if len(request.capacities) else {}),
            "mean_distance": ratio(total, weight, np.nan),
            "max_distance": longest,
            "snap_distance": moves,
        }
    )
    own = pd.concat([sites.columns(rows) for sites, rows in parts], ignore_index=True)
    taken = {*_TAKEN, *table.columns}
    for position, name in enumerate(map(str, own.columns)):
        while name.casefold() in taken:
            name = f"site_{name}"
        taken.add(name.casefold())
        table[name] = own.iloc[:, position]
    return table, edges, offsets


def headline(request: PlanRequest, result: Result, n_candidates: int, unit: str) -> str:
    plan, weights = result.plan, request.demand.weights
    n_new, served = len(plan.sites) - request.n_fixed, float(weights[plan.slots >= 0].sum())
    among = f"{n_candidates:,} {'point' if len(request.own) else 'candidate'}"
    among += "s" * (n_candidates != 1)
    said = f"New sites: {n_new:,}, chosen among {among}." if n_new else "New sites: none."
    if request.n_fixed:
        said += f" Existing sites: {request.n_fixed:,}."
    if served:
        trips = (plan.cost / served, plan.distances[plan.slots >= 0].max())
        mean, longest = (format_roughly(each, unit) for each in trips)
        share = math.floor(1000 * tolerance.widened(served / request.total)) / 10
        said += (
            f" They serve {share:g}% of the demand; the mean trip is {mean}, the longest {longest}."
        )
    return said if served else f"{said} They serve none of the demand."


def captions(table: pd.DataFrame, unit: str) -> list[str]:
    """For a map's key: whether each site is new, and its name or else its mean trip."""
    name = next((each for each in table if each.casefold() == "name"), None)
    names = table[name].astype("string").fillna("") if name else [""] * len(table)
    kinds = np.where(table["existing"], "existing", "new" if table["existing"].any() else "")
    means = [
        f"mean {format_roughly(mean, unit)}" if mean >= 0 else "" for mean in table["mean_distance"]
    ]
    texts = (
        ", ".join(filter(None, (kind, own or mean)))
        for kind, own, mean in zip(kinds, names, means, strict=True)
    )
    return [text if len(text) <= _CAPTION else f"{text[: _CAPTION - 1]}…" for text in texts]


def bend(counts: Ints, covered: Floats, costs: Floats, is_limited: bool) -> tuple[int, str]:
    """Which number of sites to show, and a sentence that says why."""
    is_full = covered >= tolerance.narrowed(covered.max())
    is_by_coverage = is_limited and not is_full.all()
    if is_by_coverage and np.count_nonzero(is_full) > 1:
        chosen, why = counts[is_full][0], "the fewest that serves as much as any"
    else:
        gains = covered if is_by_coverage else -costs
        bends = gains - np.interp(counts, counts[[0, -1]], gains[[0, -1]])
        chosen, why = counts[::-1][bends[::-1].argmax()], "where more sites start to gain less"
    return int(chosen), f"This is the plan for k = {chosen}, {why}. The chart shows the curve."


def quality(request: PlanRequest, result: Result) -> tuple[float | None, float | None, str]:
    """The bound on the objective, the gap to it as a share, and a sentence."""
    plan, total = result.plan, request.total
    served = float(request.demand.weights[plan.slots >= 0].sum())
    most = None if result.most_served is None else min(max(result.most_served, served), total)
    if request.objective == COVERAGE:
        what, bound, gap = "The demand covered", most, None if most is None else _gap(served, most)
    elif request.objective == DISTANCE:
        what, bound = "The total distance", result.least_cost
        bound = None if bound is None else min(bound, plan.cost)
        gap = None if bound is None else _gap(bound, plan.cost)
    else:
        what, bound = "The number of sites", result.least_sites
        gap = None if bound is None else _gap(bound, len(plan.sites) - request.n_fixed)
    if bound is None or gap is None:
        return None, None, "There is no bound on the best possible plan: it would cost too much."
    if request.objective == DISTANCE and (most is None or _gap(served, most)):
        how = "the least possible" if gap == 0 else f"within {_percent(gap)} of the best possible"
        limit = (
            "" if most is None else f" No plan serves more than {most / total:.1%} of the demand."
        )
        return bound, gap, f"{what} is {how} for a plan that serves as much.{limit}"
    if gap == 0:
        return bound, gap, "The plan is optimal."
    if request.objective not in (COVERAGE, DISTANCE):
        return bound, gap, f"No plan does it with fewer than {bound:,.0f} new sites."
    return bound, gap, f"{what} is within {_percent(gap)} of the best possible."


def _gap(low: float, high: float) -> float:
    return 0.0 if high <= tolerance.widened(low) else (high - low) / low if low else np.inf


def _percent(share: float) -> str:
    """Rounded up, so that the claim stays true."""
    if share > 10:
        return "an unknown distance"
    step = 1e-4 if share < 1e-3 else 1e-3
    return f"{math.ceil(share / step) * step * 100:.4g}%"


def shortfalls(request: PlanRequest, result: Result, unit: str) -> list[str]:
    """Why some points are not served, with the numbers."""
    plan, (weights, loads), said = result.plan, request.demand, []
    total = request.total

    def some(why: str) -> str:
        count, share = (
            np.count_nonzero(result.reasons[why]),
            weights[result.reasons[why]].sum() / total,
        )
        return f"{count:,} of {request.n_rows:,} points ({100 * share:.3g}% of the demand)"

    if (lost := 1 - weights.sum() / total) >= _WORTH_A_WARNING:
        said.append(
            f"{request.n_rows - len(weights):,} of {request.n_rows:,} points ({100 * lost:.3g}% of "
            "the demand) are not on the network, so the plan takes no account of them."
        )
    if (is_left := result.reasons["no room"]).any():
        room, wanted = request.capacities[plan.sites], loads[is_left | (plan.slots >= 0)].sum()
        cause = f"the sites hold {room.sum():,.10g}, and the load within reach is {wanted:,.10g}"
        if n_large := np.count_nonzero(loads[is_left] > room.max()):
            cause += f"; {n_large:,} have a load above the largest capacity, {room.max():,.10g}"
        elif room.sum() >= wanted:
            cause += ", but no site within their reach has room for the whole of one"
        said.append(f"{some('no room')} find no room: {cause}. Add sites or capacity.")
    if result.reasons["too far from a site"].any() and request.objective != COVERAGE:
        limit = format_distance(tolerance.narrowed(request.limit), unit)
        said.append(f"{some('too far from a site')} have no site within {limit}.")
        if result.servable < total * (1 - 1e-9) and request.n_new != 0 and not result.passed_over:
            said[-1] += f" All the candidates together could serve {result.servable / total:.1%}."
    if result.reasons["unreachable"].any():
        where = stranded(request.direction)
        said.append(f"{some('unreachable')} are on {where} that have no site.")
        if request.direction != directions.NONE:
            said[-1] += CLIPPED
        elif result.passed_over and request.n_new and request.islands == "fair":
            said[-1] += (
                " Pieces with little demand get none by default; `islands='serve'` "
                "gives them one each, as far as k allows."
            )
    return said


def stranded(direction: str) -> str:
    """Where the points are that no trip serves."""
    return "one-way dead ends or " * (direction != directions.NONE) + "pieces of the network"


def of_capacities(request: PlanRequest, table: pd.DataFrame) -> list[str]:
    """A remark on how hard the capacities bind, if there are any."""
    if not len(request.capacities):
        return []
    full = np.count_nonzero((table["load"] >= _FULL * table["capacity"]) & (table["load"] > 0))
    return [f"Sites at {_FULL:.0%} of their capacity or more: {full:,} of {len(table):,}."]


def of_direction(store: Store, direction: str, site: str) -> list[str]:
    """A remark on what was measured, if directions had a part in it."""
    trips = {
        directions.TO: f"trips from each point to its {site}",
        directions.FROM: f"trips from the {site} to each point",
        directions.ROUND_TRIP: f"round trips, from the {site} to each point and back",
    }
    if direction not in trips:
        return []
    if not store.access.has_one_ways:
        return [f"Distances are {trips[direction]} (see `direction=`)."]
    return [f"Distances keep to one-way streets. They are {trips[direction]} (see `direction=`)."]


def service_areas(
    store: Store,
    network: Network,
    edges: Ints,
    offsets: Floats,
    direction: str,
    limit: float,
    gaps: Floats | None,
) -> Stretches:
    """The streets nearest to each site, within the limit."""
    if direction != directions.NONE or gaps is not None:
        return serving.areas(store, network, edges, offsets, direction, limit, gaps)
    with store.access.walker() as walker:
        found = nearest_sources.of_positions(walker, contents.groups_of(store, edges), offsets)
    found = found[store.access.cold.indices("node/number", range(store.n_nodes))]
    labels, reach = np.arange(len(edges)), np.full(len(edges), limit)
    return stretches.around(
        network, labels, edges, offsets, found["source"], found["distance"], reach
    )
