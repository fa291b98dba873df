"""The notes that go with a plan: what it serves, how good it is, and why it leaves points out.

A point's *slot* is the position of its site among the open ones, or -1 if it is unserved. A request
has `n_fixed` existing sites, and has `own` candidates if those are the points themselves. A plan's
*gap* is how far it may be from the best, as a share. The gap of a point or a site is another thing:
the straight way between it and its street.

A point's *weight* is its share in the demand, and its *load* is what it takes of a capacity. A
request's `n_rows` and `total` count all the user's rows and their weight, but its `demand` has only
the points on the network. A plan's `cost` is its total weighted distance. A result's `reasons` mark
the unserved points by cause. `unit` is that of distances. A `Note` is made from a code, a level,
its words and any remedy. `islands` is the option that says which unconnected pieces get a site.

The *objective* is the least total distance (`DISTANCE`), the most demand served (`COVERAGE`) or the
fewest new sites (`FEWEST`). A plan's *bound* is the best value of that which any plan could have.
`plan.sites` has the open sites' numbers, in which the existing ones come first. A request's `n_new`
is how many new sites may open, or None for any number; its `limit` is the longest trip; and its
`capacities` go by site, and are empty if there are none.
"""

import math

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.location.planning import (
    COVERAGE,
    DISTANCE,
    FEWEST,
    NO_ROOM,
    TOO_FAR,
    UNREACHABLE,
    PlanRequest,
    PlanResult,
)
from netclust.location.problems import Plan
from netclust.location.reporting import PlanQuality, relative_gap
from netclust.location.trip_ends import Gaps, TripTally
from netclust.notes import Level, Note
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.traversal import directions
from netclust_storage.compiling import Flags, Floats

#: Remedies for points that no trip serves, with and without one-way streets.
USE_A_WIDER_EXTRACT = (
    "If the network is an extract that was clipped there, use one that reaches further."
)
SERVE_EVERY_COMPONENT = "`islands='serve'` gives them one each, as far as k allows."

# A site counts as full at this share of its capacity, since whole points seldom fill it exactly.
_FULL_SHARE = 0.95
# Less than this share of the demand may be off the network with only the summary to say so.
_OFF_NETWORK_SHARE = 0.05
# Two sums of the same weights, taken in different orders, differ by less than this share.
_ROUNDING = 1e-9
# A gap of more than this many times the bound says nothing about the plan.
_MEANINGLESS_GAP = 10
# A gap is rounded up to a tenth of a percent, or to a hundredth if it is less than that.
_STEP = 1e-3
_FINE_STEP = 1e-4


def headline(request: PlanRequest, result: PlanResult, n_candidates: int, unit: str) -> Note:
    """Say how many sites are open, what share of the demand they serve, and by what trips."""
    plan = result.plan
    sites = "no new site"
    if n_new := len(plan.sites) - request.n_fixed:
        among = _counted(n_candidates, "point" if len(request.own) else "candidate")
        sites = f"{_counted(n_new, 'new site')}, chosen among {among}"
    if request.n_fixed:
        sites = f"{_counted(request.n_fixed, 'existing site')} and {sites}"
    sentences = [f"The plan has {sites}."]
    is_served = plan.slots >= 0
    if served := float(request.demand.weights[is_served].sum()):
        mean = phrasing.roughly(plan.cost / served, unit)
        longest = phrasing.roughly(plan.distances[is_served].max(), unit)
        # It is rounded down to a tenth of a percent, so that 100% means all. `widened` first raises
        # the share by a hair, so that a sum just short by rounding does not lose that tenth.
        percent = math.floor(1000 * tolerance.widened(served / request.total)) / 10
        sentences.append(
            f"It serves {percent:g}% of the demand. The mean trip is {mean}, and the longest "
            f"{longest}."
        )
    else:
        sentences.append("It serves none of the demand.")
    return Note("plan-found", Level.NOTICE, " ".join(sentences))


def _counted(count: int, noun: str) -> str:
    """Return a count and a noun that agrees with it."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def on_quality(request: PlanRequest, quality: PlanQuality) -> Note:
    """Say how near the plan is proved to be to the best possible."""
    if quality.bound is None or quality.gap is None:
        words = "It would take too long to prove how near this is to the best possible plan."
        return Note("plan-has-no-bound", Level.NOTICE, words)
    within = f"within {_percent(quality.gap)} of the best possible"
    # The bound on distance holds only among plans that serve as much weight. So unless it is proved
    # that none serves more, the note must say so. None means that nothing is proved.
    most = quality.most_served
    might_serve_more = most is None or relative_gap(quality.served, most) > 0
    if request.objective == DISTANCE and might_serve_more:
        how = "the least possible" if quality.gap == 0 else within
        words = f"The total distance is {how} for a plan that serves as much."
        if most is not None:
            words += f" No plan serves more than {most / request.total:.1%} of the demand."
        return Note("plan-might-serve-more", Level.NOTICE, words)
    if quality.gap == 0:
        return Note("plan-optimal", Level.NOTICE, "No other plan under the same rules does better.")
    words = {
        DISTANCE: f"The total distance is {within}.",
        COVERAGE: f"The demand covered is {within}.",
        FEWEST: f"No plan does it with fewer than {quality.bound:,.0f} new sites.",
    }[request.objective]
    return Note("plan-within-bound", Level.NOTICE, words)


def _percent(gap: float) -> str:
    """Write a gap as a percentage. It is rounded up, so that the claim stays true."""
    if gap > _MEANINGLESS_GAP:
        return "an unknown distance"  # it reads on from "within"
    step = _FINE_STEP if gap < _STEP else _STEP
    return f"{math.ceil(gap / step) * step * 100:.4g}%"


def on_unserved(request: PlanRequest, result: PlanResult, unit: str) -> list[Note]:
    """Return a warning for each reason that the plan leaves some of the demand out."""
    warnings = []
    weights = request.demand.weights
    if (off_network := 1 - weights.sum() / request.total) >= _OFF_NETWORK_SHARE:
        words = (
            f"{_some_points(request, request.n_rows - len(weights), off_network)} are not on the "
            "network, so the plan takes no account of them."
        )
        warnings.append(Note("demand-off-network", Level.WARNING, words))
    if result.reasons[NO_ROOM].any():
        warnings.append(_no_room(request, result))
    # Covering the most within a limit is expected to leave some beyond it.
    if result.reasons[TOO_FAR].any() and request.objective != COVERAGE:
        warnings.append(_too_far(request, result, unit))
    if result.reasons[UNREACHABLE].any():
        warnings.append(_unreachable(request, result))
    return warnings


def _some_points(request: PlanRequest, count: int, share: float) -> str:
    """Write so many points as a part of all the rows, with their share of the demand."""
    return f"{count:,} of {request.n_rows:,} points ({100 * share:.3g}% of the demand)"


def _marked_points(request: PlanRequest, is_marked: Flags) -> str:
    """Write the marked points as a part of all the rows, with their share of the demand."""
    share = request.demand.weights[is_marked].sum() / request.total
    return _some_points(request, int(np.count_nonzero(is_marked)), share)


def _no_room(request: PlanRequest, result: PlanResult) -> Note:
    """Explain why some points within reach of a site do not fit in any."""
    loads = request.demand.loads
    is_left = result.reasons[NO_ROOM]
    room = request.capacities[result.plan.sites]
    # The load within reach is that of the points served and of those that found no room.
    wanted = loads[is_left | (result.plan.slots >= 0)].sum()
    cause = f"the sites hold {room.sum():,.10g}, and the load within reach is {wanted:,.10g}"
    if n_too_large := np.count_nonzero(loads[is_left] > room.max()):
        cause += f"; {n_too_large:,} have a load above the largest capacity, {room.max():,.10g}"
    elif room.sum() >= wanted:
        cause += ", but no site within their reach has room for the whole of one"
    words = f"{_marked_points(request, is_left)} find no room: {cause}."
    return Note("demand-finds-no-room", Level.WARNING, words, "Add sites or capacity.")


def _too_far(request: PlanRequest, result: PlanResult, unit: str) -> Note:
    """Say how many points are beyond the limit, and if no choice of sites could reach them all."""
    # The request's limit was widened to allow for rounding, and this undoes that.
    limit = phrasing.distance(tolerance.narrowed(request.limit), unit)
    words = f"{_marked_points(request, result.reasons[TOO_FAR])} have no site within {limit}."
    # `servable` is the weight that some site could serve, and `passed_over` the weight that none
    # can because `islands` denied its piece of the network a new site.
    is_any_unservable = result.servable < request.total * (1 - _ROUNDING)
    # "All the candidates" would be untrue if none was allowed to open, or some were denied.
    if is_any_unservable and request.n_new != 0 and not result.passed_over:
        words += f" All the candidates together could serve {result.servable / request.total:.1%}."
    return Note("demand-too-far", Level.WARNING, words)


def _unreachable(request: PlanRequest, result: PlanResult) -> Note:
    """Say how many points have no path to any site, and what might give them one."""
    points = _marked_points(request, result.reasons[UNREACHABLE])
    words = f"{points} are on {cut_off(request.direction)} that have no site."
    remedy = ""
    # With one-way streets, the clipped border of an extract makes dead ends. Without them,
    # `passed_over` is the weight on pieces that `islands` denied a new site. Its default, "fair",
    # allows one only on the pieces with enough demand.
    if request.direction != directions.NONE:
        remedy = USE_A_WIDER_EXTRACT
    elif result.passed_over and request.n_new and request.islands == "fair":
        words += " Pieces with little demand get none by default."
        remedy = SERVE_EVERY_COMPONENT
    return Note("demand-unreachable", Level.WARNING, words, remedy)


def cut_off(direction: str) -> str:
    """Name the kinds of place that trips in this direction may be unable to serve."""
    if direction == directions.NONE:
        return "pieces of the network"
    return "one-way dead ends or pieces of the network"


def on_capacities(request: PlanRequest, sites: pd.DataFrame) -> list[Note]:
    """Return a note on how many of the sites are nearly full, if they have capacities."""
    if not len(request.capacities):
        return []
    # A site with no capacity and no load is not called full.
    is_full = (sites["load"] >= _FULL_SHARE * sites["capacity"]) & (sites["load"] > 0)
    words = (
        f"Sites at {_FULL_SHARE:.0%} of their capacity or more: {np.count_nonzero(is_full):,} of "
        f"{len(sites):,}."
    )
    return [Note("sites-nearly-full", Level.NOTICE, words)]


def on_direction(store: Store, direction: str, noun: str) -> list[Note]:
    """Return a note on which trips were measured, unless directions were ignored.

    `noun` is what the method calls a site.
    """
    trips = {
        directions.TO: f"trips from each point to its {noun}",
        directions.FROM: f"trips from the {noun} to each point",
        directions.ROUND_TRIP: f"round trips, from the {noun} to each point and back",
    }
    if direction not in trips:
        return []
    words = f"Distances are {trips[direction]}."
    if store.access.has_one_ways:
        words = f"Distances keep to one-way streets. They are {trips[direction]}."
    return [Note("trips-have-direction", Level.NOTICE, words, "`direction=` changes that.")]


def on_uncounted_gaps(
    store: Store, rule: Gaps, request: PlanRequest, plan: Plan, site_gaps: Floats
) -> list[Note]:
    """Return a warning if leaving out the way to and from the street misleads.

    `rule` says what a gap costs and whether it is counted. `site_gaps` are lengths, by slot.
    """
    # The snap distances are by the user's row, and `by_point` puts them in the points' order.
    point_gaps = store.access.by_point(contents.placement_of(store).snap_distance)
    served = np.flatnonzero(plan.slots >= 0)
    slots = plan.slots[served]
    n_legs = 2 if request.direction == directions.ROUND_TRIP else 1
    gaps = (point_gaps[served] + site_gaps[slots]) * n_legs
    # A point that is served by the site at that very point makes no trip, so it has no gaps. Such
    # a site's number is the point's own, after the fixed sites.
    if len(request.own):
        gaps[plan.sites[slots] - request.n_fixed == served] = 0
    # The tally warns if the gaps would take trips past the limit, or add much to them. Each trip
    # counts by its point's weight, and the words follow a percentage.
    tally = TripTally(rule, request.limit)
    tally.add(plan.distances[served], gaps, request.demand.weights[served])
    return tally.warnings("of the demand that is served")
