"""Straight-line and network clusters side by side.

A *short cut* is a straight link between two rows that the network does not bear out, as across a
river. The left map shows them all, and the right one shows the way round one of them.
That way along the streets is its *route*. A *callout* is words with a line to one of some places,
its *anchors*. A `frame` is the user's west, south, east and north, or None to fit the points.

A *subject* is a clustering to show, a *scene* is that projected onto a plane, and a `Map` is a
scene as drawn, whose `box` is the part shown. A row's *label* is its cluster, or -1 for *noise*.

A map's `scale` is the length on the ground of one typographic point, and its `lettering` keeps
words off the *ink* that it is told of. `figures.axes_at` takes a left, a bottom, a width and a
height in inches. Lines with the `zorder` 2.5 lie over the clusters' streets and under their dots.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netclust import phrasing
from netclust.model.lines import Lines
from netclust.output import geometry, text
from netclust.output.pictures import annotating, colours, figures, lettering, pages
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.keys import KeyLine
from netclust.output.pictures.maps import RING, Map
from netclust.output.pictures.scene import Scene, Subject
from netclust_storage.compiling import Flags, Floats, Ints

# Inches. Each map's width is fixed, and its height follows its frame between these ratios.
_MAP_WIDTH = 6.3
_LEAST_ASPECT = 0.85
_MOST_ASPECT = 1.7
# Inches between the maps, above them for their captions, and below them for the key.
_GUTTER = 0.2
_CAPTION = 0.4
_FOOT = 0.55
# Typographic points. A short cut that is any shorter is hidden by its own dots.
_LEAST_POINTED_OUT = 5
# The callout of a route may point at any of this many places along it.
_MOST_ANCHORS = 8
# Typographic points: the width of a short cut, and of a route.
_SHORT_CUT_WIDTH = 1.5
_ROUTE_WIDTH = 1.4
# Inches from the page's lower left corner to the key's.
_KEY_CORNER = (pages.MARGIN - 0.15, 0.08)
# A short cut's dashes: no offset, and then a dash and a gap, in widths of the line.
_DASHES: dict[str, Any] = {"linestyle": (0, (2, 1.2))}


class Detour(NamedTuple):
    """Two rows, and in words how far apart they are."""

    ends: list[int]
    straight: str
    by_road: str = ""
    #: The way between them, and where each joins it, in the CRS of the network.
    route: Lines | None = None
    snapped: Floats | None = None


class Pair(NamedTuple):
    """Two clusterings of the same rows, and how they differ."""

    network: Subject
    straight: Subject
    #: For each straight-line cluster, the network cluster that it stands for, or -1.
    partners: Ints
    #: For each row, whether the two disagree about it.
    is_changed: Flags
    #: The methods and their settings, in words.
    methods: str
    #: For each short cut, the rows at its two ends, and its length.
    rows: Ints
    others: Ints
    lengths: Floats
    #: Picks one of the given short cuts to point out.
    detour: Callable[[Ints], Detour]


def page(figure: Figure, pair: Pair, title: str | None, frame: Sequence[float] | None) -> Figure:
    """Size the figure and fill it with both maps, in matching colours. Return the figure.

    The straight-line clusters are on the left, and the network's on the right. A `title` of None
    means a standard one. The line under it counts the rows in the frame on which the two disagree.
    """
    network = Scene(pair.network)
    # Each straight-line cluster asks for the colour of the network cluster that it stands for.
    straight = Scene(pair.straight, network.plane, preferred=network.colour_indices(pair.partners))
    box = network.box(frame)
    height = _MAP_WIDTH / float(np.clip(box.width / box.height, _LEAST_ASPECT, _MOST_ASPECT))
    figure.set_size_inches(
        2 * (pages.MARGIN + _MAP_WIDTH) + _GUTTER, _FOOT + height + _CAPTION + pages.HEAD
    )
    left = figures.axes_at(figure, pages.MARGIN, _FOOT, _MAP_WIDTH, height)
    right = figures.axes_at(
        figure, pages.MARGIN + (_MAP_WIDTH + _GUTTER), _FOOT, _MAP_WIDTH, height
    )
    straight_map = _captioned_map(left, straight, box, "In straight lines")
    network_map = _captioned_map(right, network, box, "By road")
    network_map.credit()  # the data's attribution

    long_enough = _draw_short_cuts(straight_map, pair)
    if len(long_enough):
        _point_out(pair.detour(long_enough), straight_map, network_map)
    # A row that is noise on one side only is a hollow dot there.
    straight_map.rings((straight.labels < 0) & (network.labels >= 0))
    network_map.rings((network.labels < 0) & (straight.labels >= 0))

    is_seen = network_map.box.holds(network.xy)
    n_changed = np.count_nonzero(pair.is_changed[is_seen])
    # This is "points", or the user's own plural for them, such as "crashes".
    points = phrasing.for_counts(phrasing.events("point")) + ("" if frame is None else " here")
    byline = f"{n_changed:,} of {np.count_nonzero(is_seen):,} {points} change ({pair.methods})"
    pages.heading(figure, title or "The same points, measured two ways", byline)
    _draw_key(figure, network_map)
    return figure


def _captioned_map(ax: Axes, scene: Scene, box: Box, name: str) -> Map:
    """Draw one side, with its name and its number of clusters above it."""
    drawn = Map(ax, scene, box)
    drawn.scale_bar()
    words = f"{name}: {text.counted(len(scene.ranked(drawn.box)), 'cluster')}"
    ax.set_title(words, loc="left", size=12, color=colours.INK, pad=7)
    return drawn


def _draw_short_cuts(drawn: Map, pair: Pair) -> Ints:
    """Draw the short cuts in the frame. Return those that are long enough to point out.

    They are returned as indices in the pair's `rows`, `others` and `lengths`. A short cut is in the
    frame if both its ends are. The "butt" style cuts each dash square, so that the gaps stay open.
    """
    starts = drawn.scene.xy[pair.rows]
    ends = drawn.scene.xy[pair.others]
    seen = np.flatnonzero(drawn.box.holds(starts) & drawn.box.holds(ends))
    links = Lines.straight(starts[seen], ends[seen])
    drawn.lines(links, colours.INK, _SHORT_CUT_WIDTH, zorder=2.5, capstyle="butt", **_DASHES)
    ground_per_point = drawn.scale  # the length on the ground of one typographic point
    return seen[pair.lengths[seen] > _LEAST_POINTED_OUT * ground_per_point]


def _point_out(detour: Detour, straight: Map, network: Map) -> None:
    """Label a short cut with its length on one map, and draw the way round it on the other.

    `add_callout` takes the anchors, the words, and the rows whose dots it circles. A detour with no
    route is marked "No road between" instead.
    """
    ends = straight.scene.xy[detour.ends]
    middle = ends.mean(axis=0, keepdims=True)
    annotating.add_callout(straight, middle, f"{detour.straight} apart", detour.ends)
    if detour.route is None or detour.snapped is None:
        annotating.add_callout(network, middle, "No road between", detour.ends)
        return
    crs = network.scene.subject.network_crs
    route = network.scene.plane.lines(detour.route, crs)
    snapped = network.scene.plane.points(detour.snapped, crs)
    network.lines(route, colours.INK, _ROUTE_WIDTH, zorder=2.5)
    # Join each row to the place where it was *snapped*, which is where it meets the streets.
    network.lines(Lines.straight(ends, snapped), colours.INK, _ROUTE_WIDTH, zorder=2.5)
    along_route, _line_of_point = geometry.sampled(route, step=network.scale)
    network.lettering.add_ink(along_route, lettering.TARGET_INK)  # the words must not hide it
    # The words may point to either end of the route, or to any of its vertices in the frame.
    on_route = np.vstack([snapped, route.vertices[network.box.holds(route.vertices)]])
    anchors = geometry.every_nth(on_route, _MOST_ANCHORS)
    annotating.add_callout(network, anchors, f"{detour.by_road} by road", detour.ends)


def _draw_key(figure: Figure, drawn: Map) -> None:
    """Put one row of marks and their meanings under both maps."""
    # A line is made only for its mark, so its own words are empty. RING is a hollow dot's style.
    # `size` and `ms` are diameters, and `mew` is a rim's width, all in typographic points.
    entries = {
        "Colours are clusters": pages.mark_of(KeyLine("", colours.PALETTE[0], "dot")),
        "In no cluster": pages.mark_of(KeyLine("", colours.NOISE, "dot", size=4.5)),
        "A short cut between two clusters of the network": Line2D(
            [], [], color=colours.INK, linewidth=_SHORT_CUT_WIDTH, **_DASHES
        ),
        "In no cluster on this side only": Line2D([], [], ms=6, mew=0.8, **RING),
    }
    if drawn.tallest > 1:  # the most points that one dot stands for; that dot is the sample
        stacked = f"{phrasing.counted(drawn.tallest, 'point')} at one place"
        # `shows_weights` says that dots are sized by their points' total weight, not their number.
        words = "More weight" if drawn.shows_weights else stacked
        size = float(drawn.stack_diameter(np.array(drawn.tallest)))
        entries[words] = pages.mark_of(KeyLine("", colours.QUIET_INK, "dot", size=size))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="lower left",
        bbox_to_anchor=_KEY_CORNER,
        bbox_transform=figure.dpi_scale_trans,  # so that the corner is read as inches
        ncols=len(entries),
        frameon=False,
        fontsize=9,
        labelcolor=colours.QUIET_INK,
        handletextpad=0.4,  # from a mark to its words, in font sizes
    )
