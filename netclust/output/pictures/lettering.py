"""Finding room for words on a map, so that none covers another.

Text is placed greedily: whoever *claims* a box first keeps it. Sizes and gaps are in typographic
points, and boxes are in the map's own coordinates.

A *room* is a box that words could fill, a *gap* is its distance from the place that they name, and
`size` is that of their font. The *frame* is the part of the map that is shown.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust.output.pictures.scene import Box
from netclust_storage.compiling import Floats

# A letter's width and a line's height, as shares of the font's size.
_LETTER_WIDTH = 0.64
_LINE_HEIGHT = 1.25
# Points that are left clear round the words, across and up.
_SIDE_PADDING = 4
_TOP_PADDING = 2
# Where words may stand beside a place, the best first: at the corners, and then at the sides.
_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
# Points. A callout may stand at any of these distances from what it points to.
_CALLOUT_GAPS = (14, 30, 55, 85)
# A leader is checked at this many places for dots within a square of this many points.
_LEADER_SAMPLES = 12
_LEADER_CLEARANCE = 8
# Hiding one dot is as bad as hiding this many vertices of roads, or standing this much further off.
_DOT_COST = 25


class Callout(NamedTuple):
    """A box for words, with a *leader*: a line to it from an `anchor`, `gap` points away."""

    anchor: Floats
    gap: float
    room: Box

    def leader_end(self) -> Floats:
        """Return where the leader meets the box."""
        return self.room.nearest_to(self.anchor)


class Lettering:
    """The boxes that are taken in a `frame`, where a point is `scale` long on the ground."""

    def __init__(self, frame: Box, scale: float) -> None:
        self._frame = frame
        self._scale = scale
        self._taken: list[Box] = []

    def reserve(self, room: Box) -> None:
        """Keep later words out of a box, even if it is not free."""
        self._taken.append(room)

    def claim(self, room: Box) -> bool:
        """Take a box if it is free, and say whether it was."""
        if any(room.touches(other) for other in self._taken):
            return False
        self.reserve(room)
        return True

    def rooms_near(self, place: Floats, words: str, size: float, gap: float) -> Iterator[Box]:
        """Yield the boxes in the frame, free or not, where words could stand beside a place."""
        lines = words.split("\n")
        width = (_LETTER_WIDTH * size * max(map(len, lines)) + _SIDE_PADDING) * self._scale
        height = (_LINE_HEIGHT * size * len(lines) + _TOP_PADDING) * self._scale
        for across, up in _DIRECTIONS:
            # The box's middle is half its size plus the gap away, on each axis that is not 0.
            x = place[0] + across * (width / 2 + gap * self._scale)
            y = place[1] + up * (height / 2 + gap * self._scale)
            room = Box.centred(x, y, width, height)
            if self._frame.holds(room.corners()).all():
                yield room

    def claim_callout(
        self, anchors: Floats, words: str, size: float, dots: Floats, roads: Floats
    ) -> Callout | None:
        """Take the free box near any anchor that hides least of the `dots` and `roads`.

        `anchors` are the places that it may point to, `dots` the positions of the map's points, and
        `roads` the vertices of its roads. Return None if no box is free.
        """
        candidates = [
            Callout(anchor, gap, room)
            for anchor in anchors
            for gap in _CALLOUT_GAPS
            for room in self.rooms_near(anchor, words, size, gap)
        ]
        for callout in sorted(candidates, key=lambda each: self._clutter(each, dots, roads)):
            if self.claim(callout.room):
                return callout
        return None

    def _clutter(self, callout: Callout, dots: Floats, roads: Floats) -> float:
        """Score a callout by what its box and its leader hide, and by its distance. Low is good."""
        n_dots = callout.room.holds(dots).sum()
        side = _LEADER_CLEARANCE * self._scale
        for x, y in np.linspace(callout.anchor, callout.leader_end(), _LEADER_SAMPLES):
            n_dots += Box.centred(x, y, side, side).holds(dots).sum()
        return float(_DOT_COST * n_dots + callout.room.holds(roads).sum() + callout.gap)
