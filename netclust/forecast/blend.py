"""The blend: a mixture of simple estimates, chosen by cross-validation.

1. Each *layer* is one estimate of where the targets fall, as a density over the sites: the baseline
   for the kind of road, the site's own record, and the baseline times how far the events nearby
   exceed it, at several scales. The other events give the same layers, both as they are and
   scaled by the targets' local share of the events.
2. The events are split into folds. The layers are mixed with the weights that best foretell each
   fold from the others.
3. A Poisson regression on the same folds corrects the mixture. A busy place's own record deserves
   more trust than a quiet one's, which no fixed weights can express, and the layout of the streets
   says something too.

The *targets* are the events to be foretold, such as the serious crashes. A *site* is where an event
counts: a *segment*, which is a short part of an edge, or a junction. `sites.spread` turns totals by
site into totals by segment, and `sites.gather` gives each junction the mean of its *arms*, the
segments that meet there. A *block* is the street from one junction to the next, and a *route*
follows a street through junctions, in *sections* that span all its carriageways. A *pool* is the
street round a site over which a layer adds up events.

`layout.size` is the metres that each site counts for, and `layout.is_open` whether it can hold
events. `layout.each` maps a function over a list, on threads. An event's `weight` is 0 unless it is
a target, its site is -1 if it is off the network, and the `dispersion` is a total's variance over
its mean.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from netclust.forecast import baseline, fitting
from netclust.forecast.events import Events
from netclust.forecast.layout import SEGMENT_LENGTH, Layout
from netclust.structures import groups
from netclust_storage.compiling import Array, Flags, Floats


class _Scale(NamedTuple):
    """A width to smooth over."""

    #: The standard deviation, in metres.
    deviation: float
    #: Whether events spread into side streets, or only along their own.
    turns_corners: bool


_SPOT = _Scale(10, turns_corners=True)
_FRONTAGE = _Scale(40, turns_corners=False)
_STREET = _Scale(150, turns_corners=False)
_CORRIDOR = _Scale(600, turns_corners=False)
_NEIGHBOURHOOD = _Scale(150, turns_corners=True)
_AREA = _Scale(600, turns_corners=True)
_DISTRICT = _Scale(2400, turns_corners=True)
_SCALES = (_SPOT, _FRONTAGE, _STREET, _CORRIDOR, _NEIGHBOURHOOD, _AREA, _DISTRICT)

# In events: it takes about this many to believe that a kind of road has its own share of targets.
_SHARE_PRIOR = 10
# Each is added before a logarithm is taken, so that a site with no events is not infinitely safe.
# They are for the mixture and the baseline, as shares of the mean rate, and for a layer's ratio to
# the baseline. The mixture is the forecast itself, so its padding must change next to nothing. A
# ratio is about 1 on average and 0 wherever a pool is empty, so its padding is large, or the empty
# pools would rule the fit.
_LEAST_MIXTURE = 1e-6
_LEAST_BASELINE = 1e-3
_LEAST_EXCESS = 0.3
# As a share of the mean rate: it is added to a baseline that is divided by, which may be 0.
_LEAST_DIVISOR = 1e-6
# In standard deviations: a measure of the layout is cut off here, so that no oddity rules the fit.
_MOST_DEVIATIONS = 4
# In metres: it is added to a block's length, to keep the logarithm of the shortest in bounds.
_BLOCK_PADDING = 5
# In junctions' arms a metre: the same for the density of junctions in the emptiest areas.
_DENSITY_PADDING = 1e-3
# A road with more carriageways counts as having this many.
_MOST_CARRIAGEWAYS = 3
# It is added to a standard deviation, so that a measure that never varies can be divided by that.
_DEVIATION_PADDING = 0.01
_TINY = 1e-12


class Layers(NamedTuple):
    """The estimates that one set of events gives. Each is a density by site, with a mean of 1."""

    baseline: Array
    own: Array
    spot: Array
    block: Array
    frontage: Array
    street: Array
    corridor: Array
    neighbourhood: Array
    area: Array
    district: Array


def forecast(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Return each site's rate per metre, up to a factor. Some event on a site must be a target."""
    events = events.take(events.site >= 0)
    # Dividing by the dispersion makes totals of weights as uncertain as plain counts.
    targets = events.weight / events.dispersion
    # Where targets differ in weight, the plain count of them all says something more.
    is_weighted = len(np.unique(events.weight[events.is_target])) > 1
    others = (~events.is_target | is_weighted).astype(np.float64)

    def seen(values: Floats, which: Flags) -> Floats:
        """Add up these events' values by site."""
        return events.totals(layout.sites, values * which)

    # The smoothers are made first, so that the folds' threads find them ready.
    layout.each(
        lambda scale: layout.diffusion(scale.deviation, turns_corners=scale.turns_corners), _SCALES
    )
    everything = np.ones(len(targets), bool)
    of_targets = _LayerMaker(layout, seen(targets, everything))
    of_others = _LayerMaker(layout, seen(others, everything)) if others.any() else None

    def layers_from(which: Flags) -> list[Layers]:
        """Make every layer from only these events."""
        found = [of_targets.layers(seen(targets, which))]
        if of_others is not None:
            found.append(of_others.layers(seen(others, which)))
            share = of_others.target_share(seen(targets, which), seen(others, which))
            found.append(Layers(*(_density(layout, layer * share) for layer in found[-1])))
        return found

    # Each fold that has a target is held out in turn. `trained` has the layers made without it, and
    # `from_all` those made from every event, which give the final forecast.
    fold = events.folds(random)
    numbers = np.unique(fold[targets > 0])
    held_out = [seen(targets, fold == number) for number in numbers]
    *trained, from_all = layout.each(layers_from, [*(fold != n for n in numbers), everything])
    weights = _mixture_weights(trained, held_out)

    measures = _measures_of_layout(layout)
    folds = []
    for fold_events in held_out:  # each fold's layers are let go as soon as its terms are made
        terms = _regression_terms(layout, trained.pop(0), weights, measures)
        folds.append(fitting.Fold(terms, fold_events))
    coefficients = fitting.poisson_coefficients(folds, layout.size * layout.is_open)
    terms = _regression_terms(layout, from_all, weights, measures)
    return np.asarray(np.exp(coefficients @ terms) * layout.is_open)


class _LayerMaker:
    """Makes the layers for any part of one set of events, whose totals by site are `whole`."""

    def __init__(self, layout: Layout, whole: Floats) -> None:
        self._layout = layout
        self._baseline = baseline.of_sites(layout, whole)
        self._pools: dict[str, Callable[[Floats], Floats]] = {
            "block": self._on_block,
            "frontage": partial(self._smoothed, _FRONTAGE),
            "street": partial(self._smoothed, _STREET),
            "corridor": partial(self._smoothed, _CORRIDOR),
            "neighbourhood": partial(self._smoothed, _NEIGHBOURHOOD),
            "area": partial(self._smoothed, _AREA),
            "district": partial(self._smoothed, _DISTRICT),
        }
        # A pool's layer is the baseline, times the events in the pool over the baseline's in it.
        # All but the events are the same for every fold.
        rates = self._baseline.rates(whole)
        due = layout.sites.spread(rates * layout.size)
        self._per_pooled_event = {
            name: rates / (pool(due) + _TINY * rates.mean()) for name, pool in self._pools.items()
        }

    def layers(self, seen: Floats) -> Layers:
        """Return the layers for these totals by site."""
        layout = self._layout
        on_segments = layout.sites.spread(seen)
        rates = {
            "baseline": self._baseline.rates(seen),
            "own": seen / layout.size,
            "spot": self._smoothed(_SPOT, on_segments) * layout.is_open,
        }
        for name, pool in self._pools.items():
            rates[name] = self._per_pooled_event[name] * pool(on_segments)
        return Layers(**{name: _density(layout, rate) for name, rate in rates.items()})

    def target_share(self, targets: Floats, others: Floats) -> Floats:
        """Return how far the targets exceed their usual share of the events at each site.

        Crashes on fast roads are more often serious, and so are those in some districts. So the
        ratio is found first by kind of road, and then over the area round the site.
        """
        kind, spread = self._baseline.kind, self._layout.sites.spread
        # These are the targets that each site would have, were their share the same everywhere.
        due = others * targets.sum() / (others.sum() + _TINY)
        by_kind = (np.bincount(kind, targets) + _SHARE_PRIOR) / (
            np.bincount(kind, due) + _SHARE_PRIOR
        )
        # This is the peak rate of one event under a normal kernel of this width. Adding it to both
        # sides draws the ratio towards 1 where events are few.
        one_event = 1 / (_AREA.deviation * np.sqrt(2 * np.pi))
        found_nearby = self._smoothed(_AREA, spread(targets)) + one_event
        due_nearby = self._smoothed(_AREA, spread(due * by_kind[kind])) + one_event
        return np.asarray(by_kind[kind] * found_nearby / due_nearby)

    def _smoothed(self, scale: _Scale, on_segments: Floats) -> Floats:
        """Return the rate at each site when totals by segment are smoothed at this scale."""
        smooth = self._layout.diffusion(scale.deviation, turns_corners=scale.turns_corners)
        return self._layout.sites.gather(smooth(on_segments))

    def _on_block(self, on_segments: Floats) -> Floats:
        """Return the total on each site's block, or for a junction the mean over its arms'."""
        return self._layout.sites.gather(self._layout.block_totals(on_segments))


def _density(layout: Layout, rates: Floats) -> Array:
    """Scale rates to a mean of 1. With no events at all, every open site is alike."""
    mean = rates @ layout.size / layout.size.sum()
    return np.asarray(rates / mean if mean > 0 else layout.is_open, np.float32)


def _mixture_weights(trained: list[list[Layers]], held_out: list[Floats]) -> Floats:
    """Weigh the layers by how well those made without each fold foretell its events."""
    # Only the sites with held-out events affect the likelihood. The folds are laid side by side, in
    # one table with a row for each layer.
    densities = [
        [layer[events > 0] for layers in fold_layers for layer in layers]
        for fold_layers, events in zip(trained, held_out, strict=True)
    ]
    counts = np.concatenate([events[events > 0] for events in held_out])
    return fitting.mixture_weights(np.hstack(densities).astype(np.float64), counts)


def _regression_terms(
    layout: Layout, sets_of_layers: list[Layers], weights: Floats, measures: Array
) -> Array:
    """Return the regression's terms by site, each a logarithm. The mixture comes first.

    For the targets and for the other events, there follow the baseline and how far a few layers
    exceed it. Last come the `measures` of the layout.

    `sets_of_layers` has the targets' layers, and then any of the other events. `weights` has the
    mixture's weight for each layer, in that order. The few are the spot, the block, the street and
    the area, which span the scales.
    """
    every_layer = [layer for layers in sets_of_layers for layer in layers]
    mixture = sum(np.float32(w) * layer for w, layer in zip(weights, every_layer, strict=True))
    terms: list[Array] = [np.asarray(mixture + _LEAST_MIXTURE)]
    for layers in sets_of_layers[:2]:  # a third set, scaled by the targets' share, adds no terms
        terms.append(layers.baseline + _LEAST_BASELINE)
        for layer in layers.spot, layers.block, layers.street, layers.area:
            terms.append(layer / (layers.baseline + _LEAST_DIVISOR) + _LEAST_EXCESS)
    return np.vstack([np.log(terms), measures])


def _measures_of_layout(layout: Layout) -> Array:
    """Describe each site by the streets alone, which matters most where events are few.

    The measures are whether it is a junction, how many corners its crossing has, and then in
    standard deviations of their logarithms: the length of its route and of its block, its number of
    carriageways, and how dense the junctions are round it.
    """
    sites, routes, metres = layout.sites, layout.routes, layout.segments.metres
    n_segments = layout.segments.count
    # By segment: how many of its ends are at a junction. Smoothed, that is their density.
    junction_mouths = groups.sums(sites.arm_segments, np.ones(len(sites.arm_segments)), n_segments)
    smooth = layout.diffusion(_NEIGHBOURHOOD.deviation, turns_corners=True)
    # A section's length of street, over that of the one segment that is its spine.
    carriageways = routes.metres / metres[routes.spine]
    # The constants keep the logarithms of the shortest routes and the emptiest areas in bounds.
    by_segment = [
        routes.route_lengths()[routes.section] + SEGMENT_LENGTH,
        layout.block_totals(metres) + _BLOCK_PADDING,
        carriageways.clip(1, _MOST_CARRIAGEWAYS)[routes.section],
        smooth(junction_mouths) + _DENSITY_PADDING,
    ]
    logs = np.array([sites.gather(np.log(measure)) for measure in by_segment])
    deviations = logs.std(axis=1)[:, None] + _DEVIATION_PADDING
    standardised = (logs - logs.mean(axis=1, keepdims=True)) / deviations

    # A crossing's corners are its nodes of three or more arms: four, where divided roads cross.
    crossing_size = np.ones(sites.count)
    crossing_size[n_segments:] = layout.junctions.sizes[layout.junctions.of_corner[sites.corners]]
    # A segment that leads into a crossing takes its size too. Any other keeps 1, whose log is 0.
    np.maximum.at(crossing_size, sites.arm_segments, crossing_size[n_segments + sites.arm_owners])
    measures = [
        layout.is_junction,
        np.log(crossing_size),
        *standardised.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS),
    ]
    return np.array(measures, np.float32)
