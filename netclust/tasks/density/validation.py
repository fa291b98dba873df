"""A density's test of itself, by two-fold cross-validation.

The densest streets hold many of the events because they were drawn round them, as they would be
round random points. So each half of the places chooses streets, and the other half is counted.

A *place* is one exact location, which several rows may share. A row is *placed* if it is on the
network, and then its edge is 0 or more.

A row's *weight* is what it counts for. `smoothing` has the kernel and its bandwidth. `tables` has
the segments, and each row's in `segment_of_row` or -1. Its `rates` turn a density into one that can
be compared between edges: per km, where lengths are known in metres.
"""

import numpy as np
import pandas as pd

from netclust.fit_data.sources import Source
from netclust.structures import groups
from netclust.study.study import places_of
from netclust.tasks.density.smoothing import Smoothing, surfaces
from netclust.tasks.density.tables import DensityTables
from netclust_storage.compiling import Floats, Ints


def held_out_weight(
    source: Source,
    tables: DensityTables,
    weights: Floats,
    smoothing: Smoothing,
    share_of_length: float,
) -> float:
    """Return the weight of the rows that lie on streets which the other half of the places chose.

    Each half is smoothed into a density for each segment, which is a short part of an edge. It then
    chooses its densest segments, up to `share_of_length` of all the streets.
    """
    every_segment = np.arange(tables.segments.count)
    lengths = tables.segments.lengths(every_segment)
    half = _halves(source)
    choosers = [half == 0, half == 1]
    # The other half's rows get the weight 0, so only the choosers shape a density. The second is
    # not taken as the whole less the first, which far from its own rows would leave only rounding
    # errors, and those largest at the very rows that are to be unseen.
    smoothed = surfaces(source, smoothing, [weights * is_chooser for is_chooser in choosers])
    caught = 0.0
    for is_chooser, surface in zip(choosers, smoothed, strict=True):
        rates = tables.rates(every_segment, surface.on_segments)
        chosen = _best_share(rates, lengths, share_of_length)
        # A row counts by the share of its segment that was chosen, and not at all if it has none.
        chosen_by_row = groups.look_up(chosen, tables.segment_of_row, missing=0)
        caught += float(chosen_by_row @ (weights * ~is_chooser))
    return caught


def _halves(source: Source) -> Ints:
    """Put each placed row in half 0 or 1 at random, and give any other row -1.

    Rows at one place may be one event, so they go in the same half. The seed is fixed, so that the
    result repeats.
    """
    placed = np.flatnonzero(source.placement.edge >= 0)
    # `places_of` gives two coordinates for each row, and each distinct pair gets a number.
    place = pd.DataFrame(places_of(source)[placed]).groupby([0, 1]).ngroup().to_numpy()
    half = np.full(source.n_rows, -1)
    # The places' numbers are shuffled, and the even ones make one half.
    half[placed] = np.random.default_rng(seed=0).permutation(place.max() + 1)[place] % 2
    return half


def _best_share(scores: Floats, lengths: Floats, share: float) -> Floats:
    """Return the fraction of each segment, from 0 to 1, that is in the best `share` of the length.

    Segments are taken from the highest score down. Those of equal score make a *level*, and the
    level that does not fit whole has the same fraction of each of its segments taken.
    """
    _, level = np.unique(-scores, return_inverse=True)
    length_of_level = np.bincount(level, lengths)
    total = length_of_level.sum()
    # This is the length that is left for each level, once all the better ones are taken.
    room = share * total - (length_of_level.cumsum() - length_of_level)
    # The tiny floor keeps a level of no length from causing a division by 0.
    taken = room / np.maximum(length_of_level, np.finfo(float).eps * total)
    return np.asarray(np.clip(taken, 0, 1)[level])
