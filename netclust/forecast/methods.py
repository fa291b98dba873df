"""The ways to forecast: the blend, and the simple ones of agencies that it is judged against.

A *site* is where an event counts: a *segment*, which is a short part of an edge, or a junction. A
*block* is the street from one junction to the next. The *targets* are the events to be foretold,
such as the serious crashes. An event's `weight` is 0 unless it is one. The *baseline* is the usual
rate for a kind of road.

The `dispersion` is a total's variance over its mean, which is 1 for plain counts. `layout.on_sites`
turns totals by segment into totals by site, with 0 for each junction. Every method takes a `random`
generator so that all are called alike, though only the blend draws from it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from netclust.forecast import baseline, blend, changes, fitting
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.structures import groups
from netclust_storage.compiling import Floats

# In metres: half a mile, the usual sliding window of a high-injury network.
_WINDOW = 804.672
# The range of the logarithm of empirical Bayes's shape, for a block of the mean length.
_LOG_SHAPES = (-6, 6)
# In events: it is added to a block's baseline, so that even a block that can hold none has a mean
# above 0, as a negative binomial count must.
_TINY = 1e-12


class Forecaster(NamedTuple):
    """One way to forecast. It cannot be listed without its function."""

    #: Its name in a sentence, and what it does, for a reader who is no statistician.
    words: str
    explanation: str
    #: Returns a total for each site, up to a factor.
    run: Callable[[Layout, Events, np.random.Generator], Floats]
    #: Whether it makes use of the roads' classes and traffic.
    uses_roads: bool = False
    #: Whether it follows streets that have changed. The agencies' methods count all years alike.
    follows_changes: bool = False


def expected(
    method: str,
    layout: Layout,
    events: Events,
    random: np.random.Generator,
    changed: Sequence[changes.Change] = (),
) -> Floats:
    """Return what each site expects in another such period. It adds up to the targets' weight.

    The forecast follows the recent years of the places that have `changed`.
    """
    # An event whose site is -1 is off the network.
    total = events.weight[events.site >= 0].sum()
    if total == 0:
        return np.zeros(layout.sites.count)
    found = METHODS[method].run(layout, events, random)
    if changed:
        found = found * changes.factors(layout, changed)
    return np.asarray(found * (total / found.sum()))


def _blend(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Expect each site to have the blend's rate per metre, over the metres that it counts for."""
    return np.asarray(blend.forecast(layout, events, random) * layout.size)


def _on_segments(layout: Layout, events: Events, values: Floats) -> Floats:
    """Add up the events' values by segment, with a junction's shared equally by its arms."""
    return layout.sites.spread(events.totals(layout.sites, values))


def _evenly_on_blocks(layout: Layout, on_segments: Floats) -> Floats:
    """Spread each block's total evenly along it, and return that by site."""
    metres = layout.segments.metres
    return layout.on_sites(layout.block_totals(on_segments) * metres / layout.block_totals(metres))


def _counts(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Expect each block to have the targets that it had."""
    return _evenly_on_blocks(layout, _on_segments(layout, events, events.weight))


def _all_counts(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Expect the targets to fall as all the events did, whatever their kind or weight."""
    return _evenly_on_blocks(layout, _on_segments(layout, events, np.ones(len(events.site))))


def _window(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Expect each segment to have the rate of the half mile of its street that is round it."""
    rates = layout.routes.sliding_rates(_on_segments(layout, events, events.weight), _WINDOW)
    return layout.on_sites(rates * layout.segments.metres)


def _empirical_bayes(layout: Layout, events: Events, random: np.random.Generator) -> Floats:
    """Draw each block's count towards the baseline for its class of road.

    Blocks' true rates are taken to vary about the baseline as a gamma distribution, so their counts
    are negative binomial. Its shape is proportional to the block's length, as Hauer has it in
    "Overdispersion in modelling accidents on road sections and in Empirical Bayes estimation".
    """
    # Dividing by the dispersion makes totals of weights as uncertain as plain counts.
    seen = _on_segments(layout, events, events.weight / events.dispersion)
    metres = layout.segments.metres
    due_on_segments = baseline.of_segments(layout).rates(seen) * metres
    # By block: the events that it had, those due by the baseline, and its length over the mean.
    _, block = np.unique(layout.block, return_inverse=True)
    count = groups.sums(block, seen)
    due = groups.sums(block, due_on_segments) + _TINY
    relative_length = groups.sums(block, metres) * len(count) / metres.sum()

    def negative_log_likelihood(log_shape: float) -> float:
        """Score a shape for a block of the mean length."""
        return fitting.negative_binomial_loss(count, due, np.exp(log_shape) * relative_length)

    best = optimize.minimize_scalar(negative_log_likelihood, bounds=_LOG_SHAPES, method="bounded")
    shape = np.exp(best.x) * relative_length
    # The ratio is the posterior mean of a block's rate, as a multiple of its baseline.
    return layout.on_sites(due_on_segments * ((shape + count) / (shape + due))[block])


#: The default method.
BLEND = "blend"
#: The yardstick that counts every event. It differs from "counts" only if some are not targets.
ALL_COUNTS = "all_counts"
METHODS = {
    BLEND: Forecaster(
        "the blend",
        "Each junction, and each short piece of street, gets an expected number that blends the "
        "rate of its kind of road, its own record, and the record of the street and the area round "
        "it. Other events count too, as far as they foretell those that matter. The blend is the "
        "one that best foretells each part of the data from the rest, so a run of bad luck at one "
        "spot counts for little.",
        _blend,
        uses_roads=True,
        follows_changes=True,
    ),
    "counts": Forecaster(
        "plain counts",
        "Each block is expected to have what it had. That overstates the worst, which were partly "
        "unlucky.",
        _counts,
    ),
    "window": Forecaster(
        "the half-mile window",
        "Each place is expected to have the rate of the half mile of street round it.",
        _window,
    ),
    "bayes": Forecaster(
        "empirical Bayes",
        "Each block's count is drawn towards what is usual for its class of road, by the "
        "empirical Bayes method.",
        _empirical_bayes,
        uses_roads=True,
    ),
    ALL_COUNTS: Forecaster(
        "counts of all events",
        "The events that matter are expected to fall on the blocks as events of every kind did.",
        _all_counts,
    ),
}
