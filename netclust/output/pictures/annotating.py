"""What goes on top of a static map: its marked places, and the labels of everything on it.

A `Map` is a scene as drawn on Matplotlib's Axes. Its `box` is the part of the plane that it shows,
its `scale` is the length on the ground of one typographic point, and its `lettering` finds room for
words. A *label* is a cluster, a site or a corridor, which the map numbers. A *place* is something
else that is marked, such as a junction, and its *footprint* is its shape on the plane. A *badge* is
a number or a letter in a small box, with a *leader*: a line to its *target*, the thing it names.

Sizes are in typographic points. Matplotlib draws a higher `zorder` on top.

A *scene* is a result laid out on the plane, and the *frame* is the map's `box`. A place's `tag` is
the letter or number in its badge. A `Tag` is another thing: a request to the lettering for room,
with a target, a width, a height and the radius of the mark there. The answer is a `Spot`, with the
`room` for the words and the `anchor` at which the leader ends, or None if there is no room. The
lettering avoids *ink* where it can, and never uses a box that is *reserved*. A *callout* is bare
words with a leader. `drawn.font` raises a font to the map's least size, and `drawn.diameter` is
that of a lone dot. `RING` is the style of a hollow dot, and `figures.HALO` a white rim for text.

In Matplotlib's keywords, `ms` is a marker's size, `mfc` its fill, and `mec` and `mew` its rim's
colour and width. `fc`, `ec` and `lw` are a shape's fill, rim colour and line width.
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

# The fonts of a badge and of a callout. Larger words take more room, so fewer of them fit.
_BADGE_FONT = 8.5
_CALLOUT_FONT = 11.5
# The margin round a badge's letters, in font sizes, and the widths of its rim and of its leader.
_BADGE_PADDING = 0.22
_BADGE_RIM = 1.2
_LEADER_WIDTH = 0.9
# The diameter of the small ring at which a leader ends on a street. Its rim is as wide as a leader.
_TIP = 2.8
# A place's tag is cut to this many letters, since a badge is no room for a name.
_TAG_LETTERS = 10
# One place gets a badge for each square of this side that the map holds. More would bury it.
_SQUARE_PER_PLACE = 60
# The diameter of a place's dot, with a tag and without, and the width of its white rim.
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

    `tagged` are the places that get badges. By default they are the first in the frame that have a
    tag. A badge for which there is no room is left out.
    """
    if tagged is None:
        n_squares = drawn.box.width * drawn.box.height / (_SQUARE_PER_PLACE * drawn.scale) ** 2
        tagged = drawn.scene.tagged_places(drawn.box)[: int(n_squares)]
    for footprint in reversed(drawn.scene.places):  # so that the first lies on top
        _draw_place(drawn, footprint)
    badges = [_label_badge(drawn, label) for label in labels]
    badges += [_place_badge(drawn, footprint) for footprint in tagged]
    font = drawn.font(_BADGE_FONT)
    # On each of two opposite sides, a badge has its padding and the outer half of its rim.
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
            x, y = spot.anchor
            tip = Line2D([x], [y], ms=_TIP, mew=_LEADER_WIDTH, **RING)
            tip.set(markeredgecolor=colours.INK, zorder=_WORDS_ZORDER)
            drawn.ax.add_line(tip)


def add_callout(drawn: Map, anchors: Floats, words: str, rows: list[int]) -> None:
    """Circle the dots of some rows, and write words with a leader to one of the `anchors`.

    `rows` are indices of the scene's points, and `anchors` are x and y on the plane. The words are
    left out if there is no room for them.
    """
    # The ring is unfilled and one point wider than a dot, so that the dot shows inside it.
    ring = {**RING, "mfc": "none", "mec": colours.INK, "mew": 1.3, "ms": drawn.diameter + 1}
    x, y = drawn.scene.xy[rows].T
    drawn.ax.add_line(Line2D(x, y, zorder=_DOT_ZORDER, **ring))
    font = drawn.font(_CALLOUT_FONT)
    width, height = figures.size_of(words, font, weight="bold")
    # The margin of half a letter on every side keeps the words off the circled dots.
    # The radius holds them a further dot's width from the anchor, but the leader goes all the way.
    tag = Tag(anchors, width + font, height + font, mark_radius=drawn.diameter)
    [spot] = drawn.lettering.place([tag])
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
    """Return a place's badge. It is filled with its colour, so as not to be taken for a label's.

    Its leader goes to one of the place's dots, and stops just inside the white rim, at the colour.
    With no dots, it goes right onto the outline, which is sampled at every typographic point.
    """
    dots = _dots_of(drawn, footprint)
    return _Badge(
        words=text.one_line(footprint.place.tag, _TAG_LETTERS),
        target=dots if len(dots) else footprint.outline(step=drawn.scale),
        mark_radius=_TAGGED_DOT / 2 - _DOT_RIM if len(dots) else 0,
        fill=footprint.colour,
        rim="white",
    )


def _dots_of(drawn: Map, footprint: Footprint) -> Floats:
    """Return where a place has dots: at its lone points, or in its middle if it is tiny.

    Tiny means narrower than a tagged dot. So a line or an area too small to see gets a dot too.
    """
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
            # `starts` has where each rim's vertices begin. In one path, inner rims make holes.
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
    """Write bold words in their room, with a leader that stops at the rim of the anchor's mark.

    `style` has more of Matplotlib's keywords for the text.
    """
    # "-" is a line with no arrowhead. It stops `shrinkA` short of the words, and `shrinkB` short of
    # the anchor. `figures.INERT` keeps a $ in the words from starting a formula.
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
