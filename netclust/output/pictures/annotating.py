"""What goes on top of a static map: its marked places, and the labels of everything on it.

A `Map` is a scene as drawn on Matplotlib's Axes. Its `box` is the part of the plane that it shows,
its `scale` is the length on the ground of one typographic point, and its `lettering` finds room for
words. A *label* is a cluster, a site or a corridor, which the map numbers. A *place* is something
else that is marked, such as a junction, and its *footprint* is its shape on the plane. A *badge* is
a number or a letter in a small box, with a *leader*: a line to its *target*, the thing it names.

Sizes are in typographic points. Matplotlib draws a higher `zorder` on top.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from netclust.output import geometry, text
from netclust.output.pictures import colours, figures, lettering
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.lettering import Spot, Tag
from netclust.output.pictures.maps import RING, Map
from netclust.output.pictures.places import Footprint
from netclust_storage.compiling import Floats

# The fonts of a badge and of a callout.
_BADGE_FONT = 8.5
_CALLOUT_FONT = 11.5
# The margin round a badge's letters, in font sizes, and the widths of its rim and of its leader.
_BADGE_PADDING = 0.22
_BADGE_RIM = 1.2
_LEADER_WIDTH = 0.9
# The diameter of the small ring at which a leader ends on a street.
_TIP = 2.8
# A place's tag is cut to this many letters, since a badge is no room for a name.
_TAG_LETTERS = 10
# A map labels one place for each square of this side that it has room for. More would bury it.
_SQUARE_PER_PLACE = 60
# The diameter of a place's dot, with a label and without, and the width of its white rim.
_TAGGED_DOT = 7.5
_PLAIN_DOT = 5.5
_DOT_RIM = 0.9
# The widths of a place that is a line and of an area's rim, and the opacity of an area.
_LINE_WIDTH = 3.0
_AREA_RIM = 1.3
_AREA_OPACITY = 0.25
# Places lie over streets and dots. Leaders lie over those, and badges over everything.
_SHAPE_ZORDER = 3.6
_DOT_ZORDER = 4.2
_LEADER_ZORDER = 5.5
_WORDS_ZORDER = 6


class _Badge(NamedTuple):
    """A badge that is still to be placed."""

    words: str
    target: Floats
    #: The radius of the mark that the leader should stop at, or 0.
    mark_radius: float
    fill: str
    rim: str


def add_labels(
    drawn: Map, labels: Sequence[int], tagged: Sequence[Footprint] | None = None
) -> None:
    """Mark the scene's places, and then place the badges of the `labels` and the places together.

    `tagged` are the places to label. By default they are the first in the frame that have a tag.
    """
    if tagged is None:
        n_squares = drawn.box.width * drawn.box.height / (_SQUARE_PER_PLACE * drawn.scale) ** 2
        tagged = drawn.scene.tagged_places(drawn.box)[: int(n_squares)]
    for footprint in reversed(drawn.scene.places):  # so that the first lies on top
        _draw_place(drawn, footprint)
    badges = [_label_badge(drawn, label) for label in labels]
    badges += [_place_badge(drawn, footprint) for footprint in tagged]
    font = drawn.font(_BADGE_FONT)
    margin = 2 * _BADGE_PADDING * font + _BADGE_RIM
    tags = []
    for badge in badges:
        width, height = figures.size_of(badge.words, font, weight="bold")
        tags.append(Tag(badge.target, width + margin, height + margin, badge.mark_radius))
    for badge, spot in zip(badges, drawn.lettering.place(tags), strict=True):
        if spot is None:
            continue
        box = {"boxstyle": f"round,pad={_BADGE_PADDING}", "lw": _BADGE_RIM}
        box |= {"fc": badge.fill, "ec": badge.rim}
        style = {"size": font, "color": colours.ink_on(badge.fill), "bbox": box}
        _write(drawn, spot, badge.words, badge.mark_radius, style)
        if badge.mark_radius == 0:  # among dark streets, a leader alone does not show where it ends
            tip = Line2D(*spot.anchor[:, None], ms=_TIP, mew=_LEADER_WIDTH, **RING)
            tip.set(markeredgecolor=colours.INK, zorder=_WORDS_ZORDER)
            drawn.ax.add_line(tip)


def add_callout(drawn: Map, anchors: Floats, words: str, rows: list[int]) -> None:
    """Circle the dots of some rows, and write words with a leader to one of the `anchors`."""
    ring = {**RING, "mfc": "none", "mec": colours.INK, "mew": 1.3, "ms": drawn.diameter + 1}
    x, y = drawn.scene.xy[rows].T
    drawn.ax.add_line(Line2D(x, y, zorder=_DOT_ZORDER, **ring))
    font = drawn.font(_CALLOUT_FONT)
    width, height = figures.size_of(words, font, weight="bold")
    # The margin of half a letter on every side keeps the words off the circled dots.
    [spot] = drawn.lettering.place([Tag(anchors, width + font, height + font, drawn.diameter)])
    if spot is not None:
        style = {"size": font, "color": colours.INK, "path_effects": figures.HALO}
        _write(drawn, spot, words, mark_radius=0, style=style)


def _label_badge(drawn: Map, label: int) -> _Badge:
    """Return a label's badge: its number on white, in a rim of its colour."""
    target, mark_radius = drawn.target_of(label)
    scene = drawn.scene
    words = str(scene.number_of(label))
    return _Badge(words, target, mark_radius, fill="white", rim=scene.colour_of(label))


def _place_badge(drawn: Map, footprint: Footprint) -> _Badge:
    """Return a place's badge. It is filled with its colour, so as not to be taken for a rank."""
    dots = _dots_of(drawn, footprint)
    return _Badge(
        words=text.one_line(footprint.place.tag, _TAG_LETTERS),
        target=dots if len(dots) else footprint.outline(step=drawn.scale),
        mark_radius=_TAGGED_DOT / 2 - _DOT_RIM if len(dots) else 0,
        fill=footprint.colour,
        rim="white",
    )


def _dots_of(drawn: Map, footprint: Footprint) -> Floats:
    """Return where a place has dots. A line or an area that is too small to see gets one too."""
    if geometry.span(footprint.vertices()) < _TAGGED_DOT * drawn.scale:
        return footprint.middle()[None]
    return footprint.points


def _draw_place(drawn: Map, footprint: Footprint) -> None:
    """Draw a place's areas, lines and dots, and keep the badges off them."""
    lines = footprint.lines
    if drawn.box.meets(lines).any():
        width = _AREA_RIM if footprint.is_area else _LINE_WIDTH
        drawn.lines(lines, footprint.colour, width, zorder=_SHAPE_ZORDER)
        drawn.lettering.add_ink(footprint.outline(step=drawn.scale), lettering.MARK_INK)
        if footprint.is_area:
            rims = np.split(lines.vertices, lines.starts[1:-1])
            area = Path.make_compound_path(*map(Path, rims))
            fill = PathPatch(area, fc=footprint.colour, alpha=_AREA_OPACITY, lw=0)
            drawn.ax.add_artist(fill).set_zorder(_SHAPE_ZORDER)
    dots = _dots_of(drawn, footprint)
    size = _TAGGED_DOT if footprint.place.tag else _PLAIN_DOT
    style: dict[str, Any] = {"ls": "none", "marker": "o", "ms": size, "zorder": _DOT_ZORDER}
    style |= {"mfc": footprint.colour, "mec": "white", "mew": _DOT_RIM}
    for x, y in dots[drawn.box.holds(dots)].tolist():
        drawn.ax.add_line(Line2D([x], [y], **style))
        drawn.lettering.reserve(Box.centred(x, y, size * drawn.scale, size * drawn.scale))


def _write(drawn: Map, spot: Spot, words: str, mark_radius: float, style: dict[str, Any]) -> None:
    """Write bold words in their room, with a leader that stops at the rim of the anchor's mark."""
    leader = {"arrowstyle": "-", "color": colours.INK, "lw": _LEADER_WIDTH}
    leader |= {"shrinkA": 0, "shrinkB": mark_radius, "zorder": _LEADER_ZORDER}
    x, y = spot.anchor
    drawn.ax.annotate(
        text.printable(words),
        xy=(x, y),
        xytext=spot.room.middle,
        arrowprops=leader,
        weight="bold",
        ha="center",
        va="center",
        zorder=_WORDS_ZORDER,
        **figures.INERT,
        **style,
    )
