"""What each kind of null hypothesis comes to, once it has been applied to the points."""

from collections.abc import Sequence
from typing import NamedTuple

from netclust.notes import Note
from netclust.null_models.random_labelling import RandomLabelling
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust_storage.compiling import Flags


class Randomisation(NamedTuple):
    """A way of drawing replicates, and what to tell the user about it."""

    null: SpatialRandomness | RandomLabelling
    #: By point: whether it is in the study area.
    is_inside: Flags
    #: The end of a sentence that begins "Chance means".
    words: str
    #: What the user might have assumed instead.
    advice: Sequence[Note] = ()
