"""A density along the streets, as a map."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netclust.model.lines import Lines
from netclust.output import text
from netclust.output.geometry import Plane
from netclust.output.pictures import colours, pages
from netclust.output.pictures.maps import Map
from netclust.output.pictures.pages import Entry, Look
from netclust.output.pictures.scene import Box, Scene, Subject
from netclust_storage.compiling import Floats, Ints

# Each is darker and wider than the last, so the order survives any colour blindness.
RAMP = ("#f6cd6b", "#f79c3d", "#e8602d", "#bf2c44", "#7d1b63", "#2b0b4a")
WIDTHS = (2.0, 2.7, 3.5, 4.4, 5.4, 6.5)
_ROUND = np.array([1, 1.5, 2, 3, 5, 7])


@dataclass(frozen=True, kw_only=True, eq=False)
class Heat(Subject):
    """`xy` are the middles of the `streets`, whose `owners` are classes and `labels` are ranks."""

    #: Ascending: where each class begins, in `unit`.
    breaks: Floats
    unit: str
    headline: str
    #: Whether the coloured streets were chosen, and are not simply those above the first break.
    is_selection: bool


def class_breaks(low: float, high: float) -> Floats:
    """Round numbers in roughly equal ratios, the first of which is at most `low`."""
    low = max(low, high / 1000) or 1.0
    even = np.geomspace(low, max(high, low), len(RAMP))
    decades = 10.0 ** np.floor(np.log10(even))
    rounded = decades * _ROUND[np.searchsorted(_ROUND, even / decades, "right").clip(1) - 1]
    if len(np.unique(rounded)) < len(RAMP):
        rounded = np.floor(10 * even / decades) * decades / 10
    return np.unique([float(f"{each:.2g}") for each in rounded])


def classes(breaks: Floats, is_selection: bool) -> tuple[Ints, list[str]]:
    """Each one's place in the ramp, and its range in words."""
    ends = list(map(text.amount, breaks))
    shades = np.linspace(int(is_selection), len(RAMP) - 1, len(breaks)).round().astype(int)
    return shades, [*map("{} to {}".format, ends, ends[1:]), f"{ends[-1]} or more"]


class HeatScene(Scene):
    has_dots = False
    listed = all_listed = 5

    def __init__(self, subject: Heat, plane: Plane | None = None) -> None:
        super().__init__(subject, plane)
        self._heat = subject
        self.hint = (
            f"Point at a street for its rate. Click it or the list to select a {self.noun.lower()}."
        )
        if subject.is_selection:
            self.listed = self.all_listed = 10
        self._shades, self._words = classes(subject.breaks, subject.is_selection)

    def _coloured(self, preferred: Ints | None) -> Ints:
        return np.zeros(len(self.subject.sizes), np.int64)

    def colour_of(self, label: int) -> str:
        return RAMP[self._shades[self.owners[self.labels == label].max(initial=0)]]

    def strokes(self) -> Iterator[tuple[Lines, str, float]]:
        for number, shade in enumerate(self._shades):
            lines = self.streets.take(np.flatnonzero(self.owners == number))
            yield lines, RAMP[shade], WIDTHS[shade]

    def legend(self) -> tuple[str, list[tuple[str, str]]]:
        shown = [(RAMP[shade], each) for shade, each in zip(self._shades, self._words, strict=True)]
        lowest = text.amount(self._heat.breaks[0])
        rest = "other streets" if self._heat.is_selection else f"under {lowest}"
        return self._heat.unit.capitalize(), [*shown[::-1], (colours.ROAD, rest)]

    def ranked(self, box: Box | None = None) -> Ints:
        return np.sort(super().ranked(box))

    def caption(self, label: int) -> tuple[str, str]:
        assert self.subject.captions is not None
        return self.subject.captions[label], self.subject.names[label]

    def headline(self) -> str:
        return self._heat.headline


class _HeatMap(Map):
    def _streets(self, road_width: float) -> None:
        for lines, colour, width in self.scene.strokes():
            seen = lines.take(np.flatnonzero(self._reach.meets(lines)))
            self.lines(seen, colour, width * (0.2 + 0.4 * road_width), zorder=2)


def _entries(drawn: Map) -> list[Entry]:
    scene = drawn.scene
    title, shown = scene.legend()
    widths = dict(zip(RAMP, WIDTHS, strict=True))
    entries = [Entry("none", title)]
    for colour, words in shown:
        entries.append(Entry(colour, words, marker="_", size=14, width=0.7 * widths.get(colour, 2)))
    for rank in pages.listed(scene, drawn.box).tolist():
        held, street = scene.caption(rank)
        entries.append(Entry("none", f"{scene.noun} {rank}: {held}", street))
    return entries


LOOK = Look(HeatScene, _HeatMap, _entries)
