"""Maps for a report, whose words can be read on a telephone as well as on paper.

A browser shrinks a picture to fit the page, and its words with it. So each map is drawn for a known
width in CSS pixels, with all its words 12 px high at that width, and with no title and no key. The
page sets those as text. An *overview* shows the whole result, and is drawn for two widths. A
*close-up* shows one thing with the names of its streets, and is narrow enough for any screen.

A *subject* is what a task wants shown, and a *scene* is that laid out on a plane. A *label* is a
cluster, as in the column `cluster`, or the rank of a corridor or a stretch. A *place* is something
else that the subject marks, such as a junction. The *focus* is points on what a close-up is about.

A `Look` is a kind of map: the class of its `scene`, and the class of its `map`, which draws the
scene when it is made. A map's `box` is the part of the plane that it shows, and its `scale` is the
length on the ground of one typographic point. `scene.has_dots` is False where streets are coloured
by a rate. `annotating.add_labels` marks the places, and writes the numbers of the labels given.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netclust import phrasing
from netclust.output import text
from netclust.output.pictures import annotating, colours, figures, heat, keys, street_names
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.keys import KeyLine
from netclust.output.pictures.maps import Map
from netclust.output.pictures.pages import CLUSTERS, Look
from netclust.output.pictures.scene import Scene, Subject
from netclust_storage.compiling import Floats

#: CSS pixels: the widths for which maps are drawn. The narrow one fits a screen of 390 px.
NARROW = 340
WIDE = 720
_PIXELS_PER_INCH = 96
# Typographic points. This is 12 px, so a map may shrink by a twelfth and keep its words at 11 px.
_LEAST_FONT = 9.0
# An overview's width over its height follows its frame, within these limits. A wide one must leave
# room for a heading on a printed page, and a narrow one may fill a telephone's screen.
_WIDE_ASPECTS = (1.1, 1.8)
_NARROW_ASPECTS = (0.75, 1.3)
# A close-up's width over its height is fixed. A larger ratio makes it lower on the page.
_CLOSE_ASPECT = 1.2
# A close-up's margin, as a share of its focus's span. Its longer side is at least so many times the
# scene's `least_span`, the narrowest that any map may be. Larger ones show more streets round it.
_CLOSE_PADDING = 0.12
_LEAST_CLOSE_SPANS = 2
# Inches round the map: for its border, and on two sides for the ticks of plain axes.
_BORDER = 0.01
_TICKS = 0.5
# Typographic points: the width of the band under a close-up's streets, and an event's diameter.
_BAND_WIDTH = 11
_EVENT_SIZE = 4.0
# Matplotlib draws a higher `zorder` on top. Roads are at 1.1, and coloured streets at 2.
_BAND_ZORDER = 1.05
_EVENT_ZORDER = 3

key_html = keys.as_html


class ReportMap(NamedTuple):
    """An overview at both widths, and the key to its colours and marks."""

    narrow: Figure
    wide: Figure
    key: list[KeyLine]


def overview(subject: Subject) -> ReportMap:
    """Draw the whole of a result, with its first labels numbered and its places marked."""
    look = _look_of(subject)
    scene = look.scene(subject)
    box = scene.box()
    numbered = keys.listed(scene, box).tolist()

    def draw(figure: Figure, width: int, aspects: tuple[float, float]) -> Map:
        """Draw the overview `width` CSS pixels wide, with a shape within the two `aspects`."""
        aspect = float(np.clip(box.width / box.height, *aspects))
        drawn = _fill(figure, look, scene, box, width, aspect)
        annotating.add_labels(drawn, numbered)
        return drawn

    narrow = figures.offscreen()
    wide = figures.offscreen()
    draw(narrow, NARROW, _NARROW_ASPECTS)
    drawn = draw(wide, WIDE, _WIDE_ASPECTS)
    # One key serves both, and is made from the wide map. Its `tallest` is the most points that one
    # dot stands for, and `shows_weights` says that dots are sized by their points' total weight.
    key = keys.of_marks(scene, drawn.box)
    if scene.has_dots and (drawn.shows_weights or drawn.tallest > 1):
        more = "weight" if drawn.shows_weights else phrasing.events("point")
        key.append(KeyLine(f"A larger dot has more {more}"))
    key += keys.outside(scene, drawn.box)  # a count of any dots beyond the map's edge
    if subject.credit:  # the attribution that the data's licence asks for
        key.append(KeyLine(text.one_line(subject.credit)))
    return ReportMap(narrow, wide, key)


def close_up(subject: Subject, label: int, events: Floats | None = None) -> Figure:
    """Draw one label with the names of its streets. Any `events` are x and y in the points' CRS."""
    [figure] = close_ups(subject, [label], None if events is None else [events])
    return figure


def close_ups(
    subject: Subject, labels: Sequence[int], events: Sequence[Floats] | None = None
) -> list[Figure]:
    """Draw a `close_up` of each of the labels. `events` has an array for each, if it is given."""
    look = _look_of(subject)
    scene = look.scene(subject)
    found = []
    for number, label in enumerate(labels):
        figure = figures.offscreen()
        # If the clusters are in time, this greys out the others, which may lie on the same streets.
        close_scene = scene.for_close_view(label)
        drawn = _close_view(figure, look, close_scene, focus=scene.extent_of(label))
        if not scene.has_dots:  # a street's colour is its rate's, so a band must show its ends
            own = scene.streets.take(np.flatnonzero(scene.labels == label))
            drawn.lines(own, colours.SELECTED, _BAND_WIDTH, zorder=_BAND_ZORDER)
        if events is not None:
            _draw_events(drawn, events[number])
        annotating.add_labels(drawn, [label])
        # A label's *target* is what its number may point to: its centre, its dots or its streets.
        street_names.write(drawn, focus=drawn.target_of(label).points)
        found.append(figure)
    return found


def close_up_of_place(subject: Subject, index: int, events: Floats | None = None) -> Figure:
    """Draw the subject's place with this index, which must have a shape, as `close_up` does.

    A place's *footprint* is its shape on the plane, whose `number` is that index. Its lines get a
    band under them. Its `tag`, a letter or a number, is the only one written, and may be empty.
    """
    look = _look_of(subject)
    scene = look.scene(subject)
    [footprint] = (each for each in scene.places if each.number == index)
    figure = figures.offscreen()
    drawn = _close_view(figure, look, scene, footprint.vertices())
    drawn.lines(footprint.lines, colours.SELECTED, _BAND_WIDTH, zorder=_BAND_ZORDER)
    if events is not None:
        _draw_events(drawn, events)
    annotating.add_labels(drawn, labels=[], tagged=[footprint] if footprint.place.tag else [])
    street_names.write(drawn, focus=footprint.outline(step=drawn.scale))
    return figure


def _look_of(subject: Subject) -> Look:
    """Return the kind of map that suits a subject: of coloured streets, or of dots."""
    return heat.LOOK if isinstance(subject, heat.Heat) else CLUSTERS


def _close_view(figure: Figure, look: Look, scene: Scene, focus: Floats) -> Map:
    """Fill a narrow figure with the surroundings of some points."""
    box = Box.around(focus, _CLOSE_PADDING, least=_LEAST_CLOSE_SPANS * scene.least_span)
    return _fill(figure, look, scene, box, NARROW, _CLOSE_ASPECT)


def _fill(figure: Figure, look: Look, scene: Scene, box: Box, width: int, aspect: float) -> Map:
    """Make a figure `width` CSS pixels wide, and fill it with a map of the box and a scale bar.

    `aspect` is the figure's width over its height. Axes are *plain* if the points are bare numbers,
    with no streets and no CRS, and then need room for their ticks. The margins are in inches.
    """
    across = width / _PIXELS_PER_INCH
    up = across / aspect
    figure.set_size_inches(across, up)
    before = _TICKS if scene.has_plain_axes() else _BORDER  # on the left, and below
    # On the right and above there are no ticks, and plain axes get half that room.
    after = _TICKS / 2 if scene.has_plain_axes() else _BORDER
    ax = figures.axes_at(figure, before, before, across - before - after, up - before - after)
    drawn = look.map(ax, scene, box, least_font=_LEAST_FONT)
    drawn.scale_bar()
    return drawn


def _draw_events(drawn: Map, events: Floats) -> None:
    """Draw a small hollow dot for each event, which shows on a street of any colour."""
    x, y = drawn.scene.plane.points(events, drawn.scene.subject.crs).T
    dots = Line2D(x, y, ls="none", marker="o", ms=_EVENT_SIZE, mfc="white", mec=colours.INK)
    dots.set(markeredgewidth=_EVENT_SIZE / 5, zorder=_EVENT_ZORDER)
    drawn.ax.add_line(dots)
