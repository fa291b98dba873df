"""Searches for good medoids, all built on the incremental update of `medoids.Medoids`."""

from typing import NamedTuple

import numpy as np

from netclust.structures import int_list
from netclust.traversal import components, frontier, neighbours
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.k_medoids.medoids import Medoids, MedoidSites
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import UNWEIGHTED, weight_of
from netclust_storage import adjacency, groups
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

PAPER_FAILURES = 15
# A round tries this many points around each medoid, and this many a medoid from anywhere.
_NEAR, _FAR = 6, 4
_LEAST_FAR = 20
# The walking search ends after this many rounds in a row that each gain less than this share.
_IDLE_ROUNDS, _SLIGHT = 2, 2e-4
# With no more points than this, it ends only when no swap at all would help.
_EXHAUSTIVE = 1000
# A gain below this share of the cost may be rounding.
_NOISE = 1e-12


class SearchOutcome(NamedTuple):
    points: Ints
    cost: float
    n_tried: int
    n_swaps: int


class SearchPlan(NamedTuple):
    n_medoids: int
    #: Medoids to start from, or the components in which to draw one each. Others go unserved.
    start: Ints | components.Components
    search: str
    incremental: bool


def run(walker: Walker, plan: SearchPlan, weights: Floats, seed: int) -> SearchOutcome:
    """One search, from seeding to a local optimum."""
    random = np.random.default_rng(seed)
    is_refined = plan.search == "walking"
    medoids = Medoids(walker, plan.n_medoids, 2 if is_refined else 1, weights)
    start = plan.start
    if isinstance(start, components.Components):
        start = components.draw_one_each(walker, start, weights, random)
    _seed(medoids, start, plan, random)
    if is_refined:
        n_tried, n_swaps = _refine(walker, medoids, plan.incremental, random)
    elif plan.search == "paper":
        n_tried, n_swaps = _swap_at_random(medoids, plan.incremental, random)
    else:
        n_tried = n_swaps = 0
    points = medoids.points
    return SearchOutcome(points[points != NOBODY], medoids.cost(), n_tried, n_swaps)


def _replace(medoids: Medoids, slot: int, point: int, incremental: bool) -> None:
    if incremental:
        medoids.swap(slot, point)
        medoids.commit()
    else:
        medoids.assign(_with(medoids.points, slot, point))


def _with(points: Ints, slot: int, point: int) -> Ints:
    changed = points.copy()
    changed[slot] = point
    return changed


def _seed(medoids: Medoids, start: Ints, plan: SearchPlan, random: np.random.Generator) -> None:
    """Fill the slots, or as many of them as there are distinct locations."""
    points = np.full(plan.n_medoids, NOBODY, np.int32)
    points[: len(start)] = start
    medoids.assign(points)
    for slot in range(len(start), plan.n_medoids):
        drawn = _draw(medoids, 1, random, by_distance=plan.search != "paper")
        if len(drawn) == 0:
            return
        _replace(medoids, slot, int(drawn[0]), plan.incremental)


def _draw(medoids: Medoids, count: int, random: np.random.Generator, by_distance: bool) -> Ints:
    """Random points that do not coincide with a medoid; none if there is no such point."""
    drawn = np.empty(count, np.int32)
    shares = np.sort(random.random(count))
    found = _pick(medoids.service, medoids.weights, by_distance, shares, drawn)
    return random.permutation(drawn[:found])


@inlined
def _chance(service: Array, weights: Floats, by_distance: bool, point: int) -> float:
    distance = service[point].first
    if distance == 0 or distance == np.inf:
        return 0.0
    return weight_of(weights, point) * (float(distance) if by_distance else 1.0)


@kernel
def _pick(service: Array, weights: Floats, by_distance: bool, shares: Floats, drawn: Ints) -> int:
    """Find the point at each of these ascending shares of the total chance. Return how many."""
    total = running = 0.0
    for point in range(len(service)):
        total += _chance(service, weights, by_distance, point)
    found = 0
    for point in range(len(service)):
        running += _chance(service, weights, by_distance, point)
        while found < len(shares) and shares[found] * total < running:
            drawn[found] = point
            found += 1
    return found


def _swap_at_random(
    medoids: Medoids, incremental: bool, random: np.random.Generator
) -> tuple[int, int]:
    """The paper's search: swap a random medoid for a random point, until 15 swaps in a row fail."""
    n_tried = n_swaps = 0
    while True:
        points, enough = medoids.points, -_NOISE * medoids.cost()
        for point in _draw(medoids, PAPER_FAILURES, random, by_distance=False).tolist():
            n_tried += 1
            slot = int(random.integers(len(points)))
            if incremental:
                medoids.swap(slot, point)
                if medoids.change() < enough:
                    medoids.commit()
                    break
                medoids.roll_back()
            elif medoids.cost_afresh(_with(points, slot, point)) < enough:
                medoids.accept_afresh()
                break
        else:
            if not incremental:
                medoids.assign(points)
            return n_tried, n_swaps
        n_swaps += 1


def _refine(
    walker: Walker, medoids: Medoids, incremental: bool, random: np.random.Generator
) -> tuple[int, int]:
    """Try points near the medoids and far from them, each against the best medoid to drop."""
    if (medoids.points == NOBODY).any():
        return 0, 0  # every location has a medoid
    count = len(medoids.losses)
    is_exhaustive = walker.n_points <= _EXHAUSTIVE
    changes = np.zeros(count)
    n_tried = n_swaps = idle = 0
    cost = medoids.cost()
    while idle < (1 if is_exhaustive else _IDLE_ROUNDS) and cost > 0:
        if is_exhaustive:
            candidates = random.permutation(walker.n_points).astype(np.int32)
        else:
            far = _draw(medoids, max(_FAR * count, _LEAST_FAR), random, by_distance=True)
            candidates = np.concatenate([far, _near_medoids(walker, medoids, random)])
        n_tried += len(candidates)
        position = 0
        while True:
            position, slot = _first_gain(
                walker.store,
                walker.search,
                walker.found,
                medoids.sites,
                medoids.service,
                medoids.weights,
                medoids.losses,
                changes,
                candidates,
                position,
                _NOISE * cost,
            )
            if slot == NOBODY:
                break
            _replace(medoids, slot, int(candidates[position]), incremental)
            n_swaps, position = n_swaps + 1, position + 1
        before, cost = cost, medoids.cost()
        gained = cost < before and (is_exhaustive or cost < (1 - _SLIGHT) * before)
        idle = 0 if gained else idle + 1
    return n_tried, n_swaps


def _near_medoids(walker: Walker, medoids: Medoids, random: np.random.Generator) -> Ints:
    """Points at every scale of distance from each medoid, the furthest first."""
    points = medoids.points
    reach = max(walker.n_points // (4 * len(points)), 16)
    each = max(_NEAR, 2 * _LEAST_FAR // len(points))
    picked = []
    for point in points.tolist():
        neighbours.collect(
            walker.store, walker.search, walker.found, point, np.inf, UNWEIGHTED, float(reach)
        )
        around = int_list.contents(walker.found)
        steps = (np.arange(each, 0, -1) - random.random(each)) / each
        picked.append(around[((len(around) - 1) * steps**3).astype(np.int64)])
    return np.concatenate(picked)


@kernel
def _first_gain(
    store: Record,
    search: Frontier,
    met: Ints,
    sites: MedoidSites,
    service: Array,
    weights: Floats,
    losses: Floats,
    changes: Floats,
    candidates: Ints,
    start: int,
    least: float,
) -> tuple[int, int]:
    """The first candidate from `start` on that lowers the cost, and the slot it should take.

    As in FasterPAM (Schubert and Rousseeuw), one pass prices all k swaps. Only points nearer to
    the candidate than to their second medoid matter, and the expansion goes no further than they.
    """
    for position in range(start, len(candidates)):
        candidate = index(candidates[position])
        if not 0 < service[candidate].first < np.inf or weight_of(weights, candidate) == 0:
            continue
        home, origin = groups.load(store, candidate), groups.offset(store, candidate)
        _explore(store, search, met, sites.claims, home, origin)
        shared = 0.0
        for slot in range(len(changes)):
            # A medoid alone in its component can give way only to a point that it serves.
            is_alone = service[sites.medoids[slot].point].second == np.inf
            changes[slot] = np.inf if is_alone and slot != service[candidate].slot else losses[slot]
        for step in range(int_list.size(met)):
            group = groups.load(store, int_list.get(met, step))
            to_u, to_v = frontier.distance(search, group.u), frontier.distance(search, group.v)
            for point in range(group.first, group.stop):
                along, held = groups.offset(store, point), service[point]
                distance = min(to_u + along, to_v + (group.weight - along))
                if group.edge == home.edge:
                    distance = min(distance, abs(along - origin))
                if distance < held.second and held.slot != NOBODY:
                    weight = weight_of(weights, point)
                    fallback = held.second if held.second < np.inf else held.first
                    shared += weight * min(distance - held.first, 0.0)
                    changes[held.slot] += weight * (max(distance, held.first) - fallback)
        best = 0
        for slot in range(len(changes)):
            best = slot if changes[slot] < changes[best] else best
        if shared + changes[best] < -least:
            return position, best
    return len(candidates), index(NOBODY)


@kernel
def _explore(
    store: Record, search: Frontier, met: Ints, claims: Array, home: groups.Group, origin: float
) -> None:
    """Expand while nearer than the second medoid, and list a point of each edge met, once."""
    int_list.clear(met)
    int_list.append(met, home.first)
    frontier.start_at(search, home, origin, np.inf)
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            far = adjacency.neighbour(arc)
            is_new = (
                adjacency.direction(arc) > 0
                if far == node
                else not frontier.is_settled(search, far)
            )
            if is_new and adjacency.has_points(arc) and not home.first <= arc.point < home.stop:
                int_list.append(met, index(arc.point))
            frontier.reach(search, far, reached + arc.weight, claims[far, 1].distance)
        frontier.settle(search, node)
