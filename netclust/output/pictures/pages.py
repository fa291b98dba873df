"""A map as a whole page: a title, a key, and a close view of the largest cluster.

The page is laid out in inches from its lower left corner. The main map is on the left, and beside
it is a *side panel* with the close view, if there is one, above the key.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. A *label*
stands for a cluster, a site or a corridor, and `scene.ranked` lists those in a box, the most
important first. A `frame` is the user's west, south, east and north, or None to fit the points. A
`Map` is a scene as drawn on some Axes, and its `box` is the part of the plane that it shows. A
*stack* is several points in one dot. An *entry* is a line of the key.

A map's `lettering` finds room for the labels' numbers, and keeps out of any box that it is told to
`reserve`. Its `credit` is the attribution of the data. `figures.axes_at` takes a left, a bottom, a
width and a height in inches. Fonts and the widths of lines are in typographic points.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from netclust import phrasing
from netclust.output import geometry, text
from netclust.output.pictures import annotating, colours, figures, keys, street_names
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.keys import KeyLine
from netclust.output.pictures.maps import Map
from netclust.output.pictures.scene import Scene, Subject
from netclust_storage.compiling import Floats

#: Inches round the page.
MARGIN = 0.3
#: Inches above the map, for the title and the line under it.
HEAD = 0.95

# Inches. The main map's height is fixed, and its width follows its frame between these ratios.
_MAP_HEIGHT = 7.4
_LEAST_ASPECT = 0.75
_MOST_ASPECT = 1.3
# Inches: the width of the side panel, and the space between it and the map.
_SIDE_WIDTH = 3.3
_GUTTER = 0.25
# Inches for an entry of the key, without and with a second line.
_ENTRY_HEIGHT = 0.26
_DETAILED_ENTRY_HEIGHT = 0.42
# As many letters of the title, and of the line under it in its smaller font, as fit in an inch.
_TITLE_LETTERS_PER_INCH = 6.8
_BYLINE_LETTERS_PER_INCH = 13
# A close view is worth its room only if it spans less than one part in this many of the map.
_LEAST_ZOOM = 6
# A close view's margin, as a share of its cluster's span. Its least side is so many times the
# scene's `least_span`, the narrowest that any map may be. Larger ones show more streets round it.
_CLOSE_PADDING = 0.25
_LEAST_CLOSE_SPANS = 3
# Inches between the close view and the key.
_INSET_GAP = 0.15
# Inches for the ticks of plain axes, on the left and below.
_TICKS_WIDTH = 0.4
_TICKS_HEIGHT = 0.15
# Inches from the top of the page down to the title, and to the line under it.
_TITLE_DROP = 0.46
_BYLINE_DROP = 0.74
# Inches from the key's left edge to an entry's mark, and to its words.
_MARK_X = 0.09
_WORDS_X = 0.26
# Inches from an entry's top down to its first line, and from there to its second.
_FIRST_LINE_DROP = 0.12
_DETAIL_DROP = 0.155
# Typographic points: the fonts of an entry's first line and of its second.
_ENTRY_FONT = 9.5
_DETAIL_FONT = 7.8
# Entries may close up to this share of their height, to leave room for the close view.
_TIGHTEST = 0.85
# Inches. A close view that the key would make lower than this is left out.
_LEAST_INSET_HEIGHT = 1.8
# For each shape of mark: Matplotlib's marker, and its usual size in typographic points.
_MARKERS = {"dot": "o", "line": "_", "star": "*", "square": "s"}
_MARK_SIZES = {"dot": 7.5, "line": 14, "star": 12, "square": 6}
# Matplotlib draws a higher `zorder` on top. A map's marks go up to 4, and its words are at 6.
_OUTLINE_ZORDER = 5
_LEGEND_ZORDER = 7


class Look(NamedTuple):
    """A kind of map: how its subject is laid out, and how it is drawn."""

    scene: Callable[[Any], Scene]
    map: type[Map]


#: The look of a map of dots, coloured by their cluster or their site.
CLUSTERS = Look(scene=Scene, map=Map)


def mark_of(entry: KeyLine, x: float = 0, y: float = 0) -> Line2D:
    """Return an entry's mark, to put at a place or to hand to a legend. It may be blank."""
    mark = Line2D([x], [y], linestyle="none", color=entry.colour, markeredgewidth=0)
    if entry.shape == "line":  # its size is its thickness, which for a dash is `mew`, the rim's
        mark.set(marker=_MARKERS["line"], markersize=_MARK_SIZES["line"], mew=entry.size)
    elif entry.shape in _MARKERS:
        mark.set(marker=_MARKERS[entry.shape], markersize=entry.size or _MARK_SIZES[entry.shape])
    return mark


def plot_map(
    subject: Subject, ax: Axes | None, frame: Sequence[float] | None, look: Look | None = None
) -> Axes:
    """Draw a map with a small legend on the user's Axes, or with none a page on a new figure.

    Return the map's Axes. `look` is the kind of map, by default one of clusters.
    """
    if ax is None:
        return map_page(figures.new_figure(), subject, title=None, frame=frame, look=look)
    look = look or CLUSTERS
    scene = look.scene(subject)
    drawn = look.map(ax, scene, scene.box(frame))
    entries = _entries(drawn)
    marks = [mark_of(entry) for entry in entries]
    words = [text.printable(entry.words) for entry in entries]
    legend = ax.legend(marks, words, loc="upper right", fontsize=7, edgecolor="none")
    legend.set_zorder(_LEGEND_ZORDER)
    for line in legend.get_texts():  # INERT keeps a $ in a name from starting a formula
        line.set(**figures.INERT)
    # The labels must keep out from under the legend. Its box is measured in pixels, once the Axes
    # have their final shape, and is then turned into the map's coordinates.
    ax.apply_aspect()
    covered = legend.get_window_extent().transformed(ax.transData.inverted())
    drawn.lettering.reserve(Box(*covered.extents))
    _annotate(drawn)
    return ax


def map_page(
    figure: Figure,
    subject: Subject,
    title: str | None,
    frame: Sequence[float] | None,
    look: Look | None = None,
) -> Axes:
    """Size the figure and fill it with a page. Return the Axes of the main map.

    Without a `title`, the scene's own headline serves. With one, that headline moves down to the
    *byline*, the line under the title. `look` is the kind of map, by default one of clusters.
    """
    look = look or CLUSTERS
    scene = look.scene(subject)
    box = scene.box(frame)
    width = _MAP_HEIGHT * float(np.clip(box.width / box.height, _LEAST_ASPECT, _MOST_ASPECT))
    left = bottom = MARGIN
    if scene.has_plain_axes():  # the points are bare numbers, so the axes have ticks
        left += _TICKS_WIDTH
        bottom += _TICKS_HEIGHT
    side_left = left + width + _GUTTER
    figure.set_size_inches(side_left + _SIDE_WIDTH + MARGIN, bottom + _MAP_HEIGHT + HEAD)
    if title is None:
        heading(figure, scene.headline(), scene.byline(), left)
    else:
        heading(figure, title, f"{scene.headline()}. {scene.byline()}", left)
    main = look.map(figures.axes_at(figure, left, bottom, width, _MAP_HEIGHT), scene, box)
    _annotate(main)

    _fill_side_panel(figure, main, side_left, bottom)
    return main.ax


def heading(figure: Figure, title: str, byline: str, left: float = MARGIN) -> None:
    """Write the title and the line under it, each cut to the page's width.

    The `byline` is that second line. Both begin `left` inches from the page's left edge.
    """
    width, height = figure.get_size_inches()
    inches = {"transform": figure.dpi_scale_trans}  # with this, Matplotlib reads x and y as inches
    title = text.one_line(title, int(_TITLE_LETTERS_PER_INCH * width))
    byline = text.one_line(byline, int(_BYLINE_LETTERS_PER_INCH * width))
    figures.write(figure, left, height - _TITLE_DROP, title, size=16, weight="bold", **inches)
    figures.write(
        figure, left, height - _BYLINE_DROP, byline, size=10, color=colours.QUIET_INK, **inches
    )


def _fill_side_panel(figure: Figure, main: Map, left: float, bottom: float) -> None:
    """Draw the key, and above it any close view that it leaves room for.

    `left` and `bottom` are the panel's corner in inches, and it is as high as the `main` map. The
    close view, or *inset*, gets the height that the key can spare, but is never higher than wide.
    """
    key_height = _MAP_HEIGHT
    spare = _MAP_HEIGHT - _INSET_GAP - _TIGHTEST * _heights(_entries(main)).sum()
    inset_height = min(spare, _SIDE_WIDTH)
    close_box = _close_view(main.scene, main.box)
    if close_box is not None and inset_height >= _LEAST_INSET_HEIGHT:
        key_height -= inset_height + _INSET_GAP
        inset_bottom = bottom + _MAP_HEIGHT - inset_height
        inset = figures.axes_at(figure, left, inset_bottom, _SIDE_WIDTH, inset_height)
        _draw_inset(inset, main, close_box)
    key = figures.axes_at(figure, left, bottom, _SIDE_WIDTH, key_height)
    _draw_key(key, _entries(main), key_height)  # made afresh, since the close view may add to them


def _annotate(drawn: Map) -> None:
    """Add the scale bar, the credit, the places and the labels' numbers to a main map."""
    drawn.scale_bar()
    drawn.credit()
    annotating.add_labels(drawn, keys.listed(drawn.scene, drawn.box).tolist())


def _close_view(scene: Scene, box: Box) -> Box | None:
    """Return a square round the first cluster, if it is too small to make out on the main map.

    `box` is the main map's. Return None if that has no cluster, or if the first is large enough
    there, or if all its points are at one place, where a closer view would show no more.
    """
    ranked = scene.ranked(box)
    if len(ranked) == 0:
        return None
    xy = scene.xy[scene.labels == ranked[0]]
    least = _LEAST_CLOSE_SPANS * scene.least_span  # which is the narrowest that a frame may be
    close = Box.around(xy, padding=_CLOSE_PADDING, least=least).shaped(aspect=1)
    if geometry.span(xy) > 0 and close.width < min(box.width, box.height) / _LEAST_ZOOM:
        return close
    return None


def _draw_inset(ax: Axes, main: Map, box: Box) -> None:
    """Draw the close view of a box round the first label, and outline it on the main map.

    It numbers those of the key's labels that it shows, and names the streets near the first label.
    """
    first = int(main.scene.ranked(main.box)[0])
    # If the clusters are in time, this greys out the others, which may lie on the same streets.
    scene = main.scene.for_close_view(first)
    close = type(main)(ax, scene, box)  # making a map of the same kind draws it
    close.scale_bar()
    # The two share a key, which must explain the counts written in dots if either has any.
    main.shows_counts |= close.shows_counts
    numbered = np.intersect1d(keys.listed(main.scene, main.box), scene.ranked(close.box))
    annotating.add_labels(close, numbered.tolist())
    street_names.write(close, focus=close.target_of(first).points)
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(color=colours.INK, linewidth=0.9)
    outline = Rectangle(
        close.box.south_west,
        close.box.width,
        close.box.height,
        fill=False,
        color=colours.INK,
        lw=0.9,
    )
    main.ax.add_patch(outline).set_zorder(_OUTLINE_ZORDER)


def _heights(entries: list[KeyLine]) -> Floats:
    """Return the usual height of each entry, in inches."""
    return np.array([_DETAILED_ENTRY_HEIGHT if each.detail else _ENTRY_HEIGHT for each in entries])


def _draw_key(ax: Axes, entries: list[KeyLine], height: float) -> None:
    """List the entries from the top down, closer together if they would overrun the `height`."""
    # The key's coordinates are inches from its upper left corner. A step is an entry's height.
    ax.set(xlim=(0, _SIDE_WIDTH), ylim=(height, 0))
    ax.set_axis_off()
    steps = _heights(entries)
    steps *= min(1, height / max(steps.sum(), 1))  # the `max` saves an empty key from dividing by 0
    tops = np.cumsum(steps) - steps
    # The width for words, in typographic points. They may run halfway into the page's margin.
    room = (_SIDE_WIDTH - _WORDS_X + MARGIN / 2) * figures.POINTS_PER_INCH
    for entry, y in zip(entries, tops + _FIRST_LINE_DROP, strict=True):
        ax.add_line(mark_of(entry, _MARK_X, y)).set_clip_on(False)  # a large dot may overhang
        # A first line has figures that must not be lost, so it shrinks to fit. A second is cut.
        width, _ = figures.size_of(entry.words, _ENTRY_FONT)
        size = _ENTRY_FONT * room / max(width, room)
        figures.write(ax, _WORDS_X, y, entry.words, size=size, va="center")
        detail = _cut_to_fit(entry.detail, _DETAIL_FONT, room)
        style = {"size": _DETAIL_FONT, "va": "center", "color": colours.QUIET_INK}
        figures.write(ax, _WORDS_X, y + _DETAIL_DROP, detail, **style)


def _cut_to_fit(words: str, font: float, room: float) -> str:
    """Return words as one line, cut with an ellipsis until they fit in `room` points."""
    line = text.one_line(words)
    while (width := figures.size_of(line, font)[0]) > room:
        # Keep the share of the letters that should fit. They differ in width, so measure again.
        line = text.one_line(line, int(len(line) * room / width))
    return line


def _entries(drawn: Map) -> list[KeyLine]:
    """Return the whole key of a map. Its counts are of what is in the frame."""
    scene = drawn.scene
    dot_sizes = _dot_size_entries(drawn) if scene.has_dots else []
    return [*keys.of_page(scene, drawn.box), *dot_sizes, *keys.outside(scene, drawn.box)]


def _dot_size_entries(drawn: Map) -> list[KeyLine]:
    """Explain the larger dots: by weight, or with a middling and the tallest stack as samples.

    The map's `tallest` is the most points that any one dot stands for. `shows_weights` says that
    dots are sized by their points' total weight, and not by their number. `shows_counts` says that
    some dots have that number written in them, for which "×5" is only an example.
    """
    entries = []
    if drawn.shows_weights:
        entries.append(KeyLine("A larger dot has more weight"))
    elif drawn.tallest > 1:
        # The geometric mean of 1 and the tallest, but at least 2, which is the smallest stack.
        middling = max(round(drawn.tallest**0.5), 2)
        counts = np.unique([middling, drawn.tallest])
        for count, size in zip(counts, drawn.stack_diameter(counts), strict=True):
            words = f"{phrasing.counted(count, 'point')} at one place"
            entries.append(KeyLine(words, colours.QUIET_INK, "dot", size=size))
    if drawn.shows_counts:
        entries.append(KeyLine(f"×5 in a dot means {phrasing.counted(5, 'point')} there"))
    return entries
