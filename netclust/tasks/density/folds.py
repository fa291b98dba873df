"""Holding events out, and counting those that the best streets catch."""

import numpy as np
import pandas as pd

from netclust.model.points import Placement
from netclust_storage.compiling import Floats, Ints


def by_place(placement: Placement, count: int) -> Ints:
    """A fold for each row. Rows at one place may be one event, so they share theirs."""
    edge, offset, _ = placement
    places = pd.DataFrame({"edge": edge, "offset": np.nan_to_num(offset)})
    place = places.groupby(["edge", "offset"]).ngroup().to_numpy()
    return np.asarray(np.random.default_rng(0).permutation(place.max() + 1)[place] % count)


def chosen(scores: Floats, lengths: Floats, share: float) -> Floats:
    """How much of each piece is in the best `share` of the length. Equal scores share alike."""
    _, level = np.unique(-scores, return_inverse=True)
    held = np.bincount(level, lengths)
    room = share * held.sum() - (held.cumsum() - held)
    return np.asarray(
        np.clip(room / np.maximum(held, np.finfo(float).eps * held.sum()), 0, 1)[level]
    )
