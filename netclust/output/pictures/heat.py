"""A rate along the streets, as a map.

Rates fall into *classes*, each of which begins at a *break* and is drawn in one *shade* of a ramp
from pale and thin to dark and wide. The labels are the ranks of the stretches that the key lists.
A *stretch* is a run of streets that is ranked as one, such as a peak of a density. In a
*selection*, only chosen streets are coloured, and not all those whose rate is high enough.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. Both have a
row for each coloured piece of street. Its entry in `owners` is its class, and that in `labels` is
the rank of its stretch, from 1, or -1 if it is in none that is ranked.

A scene's `streets` are those coloured pieces, and its *roads* are the whole network, drawn plain
beneath them. A `Stroke` is lines with a colour and a width in pixels. A `ScaleStep` is a line of
the key: a colour, its words and its thickness. A map's `scale` is the length on the ground of one
typographic point, and its `lettering` keeps words off the *ink* that it is told of.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from netclust.model.lines import Lines
from netclust.output import geometry, text
from netclust.output.geometry import Plane
from netclust.output.pictures import amounts, colours, lettering
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.maps import Map, Target
from netclust.output.pictures.pages import Look
from netclust.output.pictures.scene import ScaleStep, Scene, Stroke, Subject
from netclust_storage.compiling import Floats, Ints

#: Each shade is darker and wider than the last, so the order survives any colour blindness.
RAMP = ("#f6cd6b", "#f79c3d", "#e8602d", "#bf2c44", "#7d1b63", "#2b0b4a")
#: The width of each shade, in pixels of the web map.
WIDTHS = (2.0, 2.7, 3.5, 4.4, 5.4, 6.5)
# A round break is one of these times a power of ten.
_ROUND_MANTISSAS = np.array([1, 1.5, 2, 3, 5, 7])
# The last break is at most about this many times the first, or six classes would be too coarse.
_WIDEST_RATIO = 1000
# How many ranks the key lists: of a density's peaks, and of streets that were chosen. Each one more
# adds an entry to the key and a number to the map.
_PEAKS_LISTED = 5
_SELECTED_LISTED = 10
# On a static map, a shade's width is multiplied by this, plus so much for each point of a road's.
_LEAST_WIDTH_FACTOR = 0.2
_WIDTH_FACTOR_PER_POINT = 0.4
# Typographic points. A line in the key is this thick for each pixel of its shade.
_KEY_POINTS_PER_PIXEL = 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class Heat(Subject):
    """What a map of rates shows.

    `xy` are the middles of the `streets`, whose `owners` are classes and whose `labels` are ranks.
    """

    #: Where each class begins, ascending, in `unit`.
    breaks: Floats
    unit: str
    headline: str
    #: Whether the coloured streets were chosen, and are not simply those above the first break.
    is_selection: bool


def class_breaks(low: float, high: float) -> Floats:
    """Return round numbers in roughly equal ratios, from about `low` to `high`, rounded down.

    There is one for each shade of the ramp, or fewer if some of them round to the same number.
    """
    low = max(low, high / _WIDEST_RATIO) or 1.0  # ratios cannot start from 0
    exact = np.geomspace(low, max(high, low), len(RAMP))  # `low` may now be the greater
    # Each exact break is a *decade* times a *mantissa* from 1 to 10, as 340 is 100 times 3.4.
    decades = 10.0 ** np.floor(np.log10(exact))
    # The last round mantissa that is not above each exact one. The clip guards against a mantissa
    # that floating point has put just under 1.
    next_lower = np.searchsorted(_ROUND_MANTISSAS, exact / decades, "right").clip(1) - 1
    rounded = decades * _ROUND_MANTISSAS[next_lower]
    if len(np.unique(rounded)) < len(RAMP):  # the range is narrow, so keep two digits
        rounded = np.floor(10 * exact / decades) * decades / 10
    # Going through text drops the error of floating point, as in 0.30000000000000004.
    return np.unique([float(f"{each:.2g}") for each in rounded])


def classes(breaks: Floats, is_selection: bool) -> tuple[Ints, list[str]]:
    """Return each class's place in the ramp, and its range in words."""
    # A selection skips the palest shade, since every chosen street must stand out from the roads.
    palest = 1 if is_selection else 0
    # The classes are spread evenly over the ramp, since there may be fewer of them than shades.
    shades = np.linspace(palest, len(RAMP) - 1, len(breaks)).round().astype(int)
    ends = [amounts.short(each) for each in breaks]
    ranges = [f"{low} to {high}" for low, high in pairwise(ends)]
    return shades, [*ranges, f"{ends[-1]} or more"]


class HeatScene(Scene):
    """A scene whose streets are coloured by their class, and that has no dots."""

    has_dots = False

    def __init__(self, subject: Heat, plane: Plane | None = None) -> None:
        """Lay the subject out on `plane`, or on its own, and give each class its shade."""
        super().__init__(subject, plane)
        self._heat = subject
        # What the web map tells its reader to do. The `noun` is what a stretch is called.
        self.hint = (
            f"Point at a street for its rate. Click it or the list to select a {self.noun.lower()}."
        )
        if len(subject.streets) == 0:  # the map colours no street, and only marks places
            self.hint = f"Point at a {self.noun.lower()}, or click the list to go to it."
        # A key lists `listed` ranks, or all of them if there are no more than `all_listed`. With
        # the two equal, it never lists more.
        self.listed = _SELECTED_LISTED if subject.is_selection else _PEAKS_LISTED
        self.all_listed = self.listed
        self._shades, self._ranges = classes(subject.breaks, subject.is_selection)

    def _assign_colours(self, preferred: Ints | None) -> Ints:
        """Skip the search for distinct colours, since labels have none of their own here."""
        return np.zeros(len(self.subject.sizes), np.int64)

    def colour_of(self, label: int) -> str:
        """Return the colour of the highest class among the label's streets."""
        highest = self.owners[self.labels == label].max(initial=0)
        return RAMP[self._shades[highest]]

    def strokes(self) -> Iterator[Stroke]:
        """Yield the streets of each class, the lowest first."""
        for number, shade in enumerate(self._shades):
            lines = self.streets.take(np.flatnonzero(self.owners == number))
            yield Stroke(lines, RAMP[shade], WIDTHS[shade])

    def extent_of(self, label: int) -> Floats:
        """Return the vertices of the label's streets."""
        return self.streets.take(np.flatnonzero(self.labels == label)).vertices

    def legend(self) -> tuple[str, list[ScaleStep]]:
        """Return the unit, and each colour with its range, from the highest to the plain roads.

        A map that colours no street, and only marks places, has no such scale.
        """
        if len(self.streets) == 0:
            return "", []
        ascending = [
            ScaleStep(RAMP[shade], words, _KEY_POINTS_PER_PIXEL * WIDTHS[shade])
            for shade, words in zip(self._shades, self._ranges, strict=True)
        ]
        lowest = amounts.short(self._heat.breaks[0])
        rest = "other streets" if self._heat.is_selection else f"under {lowest}"
        roads = ScaleStep(colours.ROAD, rest, _KEY_POINTS_PER_PIXEL * WIDTHS[0])
        return text.capitalised(self._heat.unit), [*reversed(ascending), roads]

    def ranked(self, box: Box | None = None) -> Ints:
        """Return all the labels, or those seen in the box. Each label is its own rank."""
        return np.sort(super().ranked(box))

    def caption(self, label: int) -> tuple[str, str]:
        """Return the subject's own words for a label, and the name of its street."""
        assert self.subject.captions is not None
        return self.subject.captions[label], self.subject.names[label]

    def headline(self) -> str:
        """Return the subject's own headline."""
        return self._heat.headline


class _HeatMap(Map):
    """A static map of a `HeatScene`."""

    def _draw_streets(self, road_width: float) -> None:
        """Draw each class at its own width, which shrinks with the roads' on a wide map.

        `road_width` is that of a plain road, in typographic points. The `factor` turns a shade's
        pixels into such points, and the `zorder` of 2 puts the streets above the roads.
        """
        factor = _LEAST_WIDTH_FACTOR + _WIDTH_FACTOR_PER_POINT * road_width
        for lines, colour, width in self.scene.strokes():
            # `_reach` is the map's frame with a margin round it.
            seen = lines.take(np.flatnonzero(self._reach.meets(lines)))
            self.lines(seen, colour, width * factor, zorder=2)
            self.lettering.add_ink(self._along(seen), lettering.MARK_INK)

    def target_of(self, label: int) -> Target:
        """Return points all along the label's streets, for its number to point to."""
        scene = self.scene
        return Target(self._along(scene.streets.take(np.flatnonzero(scene.labels == label))))

    def _along(self, lines: Lines) -> Floats:
        """Return points along the lines, so close together that they look like the lines."""
        xy, _line_of_point = geometry.sampled(lines, step=self.scale)
        return xy


LOOK = Look(scene=HeatScene, map=_HeatMap)
