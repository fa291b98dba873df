"""The baseline rate of each kind of road: a safety performance function.

A site of kind k and traffic t expects ``a[k] * t ** b`` events a metre. Each kind's rate `a` has a
closed form for any power `b`, and that is found by maximum likelihood.

A *site* is where an event counts: a *segment*, which is a short part of an edge, or a junction. The
segments are numbered first. A site is *open* if it can hold events, and otherwise *closed*. A
junction's *arms* are the edges that meet there, and `arm_owners` has the junction of each arm.

`log_traffic` is the logarithm of the traffic over its median, and 0 where it is unknown.
`sites.corners` are the junctions' nodes, and `arm_segments` has each arm's segment at its junction.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from netclust.forecast.layout import Layout
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

# In events: each kind is taken to have had this many more, at the overall rate. So a kind with no
# event yet still expects some.
_PRIOR_EVENTS = 0.5
# The range of the power of the traffic. Crashes grow with it, and never faster than its square.
_POWERS = (0, 2)
# A closed site has this much risk, so that a kind of nothing else does not divide by zero.
_TINY = 1e-12
# A segment leads into no junction (0), into one of three arms (1), or into one of more (2).
_APPROACHES = 3
# A junction has three arms, or more.
_JUNCTION_SHAPES = 2


class Baseline(NamedTuple):
    """What the baseline knows of some places. Each array has a value for every place."""

    kind: Ints
    #: In metres.
    size: Floats
    log_traffic: Floats
    is_open: Flags

    def rates(self, seen: Floats) -> Floats:
        """Fit the baseline to the events seen at each place, and return its rates per metre."""
        # With no differences in traffic, the power has no effect and need not be fitted.
        if not self.log_traffic.any():
            return self._rates_at(power=0, seen=seen)
        has_events = seen > 0

        def negative_log_likelihood(power: float) -> float:
            """Score the counts as Poisson, less the terms in which the power has no part."""
            rates = self._rates_at(power, seen)
            return float(rates @ self.size - seen[has_events] @ np.log(rates[has_events]))

        best = optimize.minimize_scalar(negative_log_likelihood, bounds=_POWERS, method="bounded")
        return self._rates_at(float(best.x), seen)

    def _rates_at(self, power: float, seen: Floats) -> Floats:
        """Return the likeliest rates, given the power of the traffic."""
        # Risk is traffic to the power. A kind's rate is its events over its exposure, which is its
        # metres weighted by risk. The prior events come with the exposure that would give them at
        # the overall rate.
        risk = (np.exp(power * self.log_traffic) if power else 1.0) * self.is_open + _TINY
        exposure = np.bincount(self.kind, risk * self.size)
        prior_exposure = _PRIOR_EVENTS * exposure.sum() / (seen.sum() + _TINY)
        by_kind = (np.bincount(self.kind, seen) + _PRIOR_EVENTS) / (exposure + prior_exposure)
        return np.asarray(by_kind[self.kind] * risk)


def of_segments(layout: Layout) -> Baseline:
    """Return the baseline of the segments by their class of road alone."""
    edge = layout.segments.edge
    is_open = layout.is_open[: layout.segments.count]
    return Baseline(layout.classes[edge], layout.segments.metres, layout.log_traffic[edge], is_open)


def of_sites(layout: Layout, seen: Floats) -> Baseline:
    """Return the baseline of the sites, with junctions and their approaches as kinds of their own.

    A segment's kind is its class, and whether it leads into a junction of three arms or of more. A
    junction's is its number of arms, and the classes of its busiest and its quietest arm. The
    events `seen` at the sites tell which classes are the busy ones.
    """
    sites, streets = layout.sites, layout.streets
    by_class = of_segments(layout)
    on_segments = sites.spread(seen)  # a junction's events are shared by its arms
    # Each class's events a metre. It gets a little of both added, the metres being those of one
    # average event, so that a tiny class cannot rank first or last by chance.
    class_rates = groups.sums(by_class.kind, on_segments) + _PRIOR_EVENTS
    class_rates /= groups.sums(by_class.kind, by_class.size) + by_class.size.sum() / (
        seen.sum() + 1
    )
    # Sorting twice gives ranks: each segment gets that of its class, from 0 for the quietest.
    busyness = np.argsort(np.argsort(class_rates, kind="stable"))[by_class.kind]
    n_classes = len(class_rates)

    # A kind is a number with its traits as digits. A segment between two junctions takes the larger
    # one, and the junctions' kinds are numbered after all the segments'.
    has_many_arms = streets.arms[sites.corners] > 3
    leads_into = np.zeros(layout.segments.count, np.int64)
    np.maximum.at(leads_into, sites.arm_segments, 1 + has_many_arms[sites.arm_owners])
    segment_kind = _APPROACHES * busyness + leads_into

    busiest = np.zeros(len(sites.corners), np.int64)
    quietest = np.full(len(sites.corners), n_classes)
    np.maximum.at(busiest, sites.arm_owners, busyness[sites.arm_segments])
    np.minimum.at(quietest, sites.arm_owners, busyness[sites.arm_segments])
    n_segment_kinds = _APPROACHES * n_classes
    pair_of_classes = busiest * n_classes + quietest
    junction_kind = n_segment_kinds + _JUNCTION_SHAPES * pair_of_classes + has_many_arms

    # The kinds that occur are numbered afresh, without gaps.
    _, kind = np.unique(np.append(segment_kind, junction_kind), return_inverse=True)
    log_traffic = sites.gather(by_class.log_traffic)  # a junction takes the mean of its arms'
    return Baseline(kind, layout.size, log_traffic, layout.is_open)
