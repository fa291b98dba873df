"""A map as a whole page: a title, a key, and a close view of the largest cluster.

The page is laid out in inches from its lower left corner. The main map is on the left, and beside
it is a *side panel* with the close view, if there is one, above the key.

A *subject* is what a task wants shown, and a *scene* is that projected onto a plane. A *label* is
the number of a cluster or a site, and is *doubtful* if it may be chance. A `frame` is the user's
west, south, east and north, or None to fit the points. A *stack* is several points in one dot.

A scene has the position `xy` and the label of each point, where -1 is *noise*, a point in no
cluster. Its `noun` is what a label is called, its `colours` are by label, and `ranked` lists the
labels in a box, the most important first. A *site* is a place that serves points, and is its
label's *centre*. The subject's `existing` lists the sites that were there before a plan. A `Map` is
a scene as drawn on some Axes, and its `box` is the part of the plane that it shows.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from netclust.output import geometry, text
from netclust.output.pictures import colours, figures
from netclust.output.pictures.maps import Map
from netclust.output.pictures.scene import Box, Scene, Subject
from netclust_storage.compiling import Ints

#: Inches round the page.
MARGIN = 0.3
#: Inches above the map, for the title and the line under it.
HEAD = 0.95
#: The colour of an entry of the key that is only words.
NO_MARK = "none"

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
# As many letters as fit across the key at full size. A longer entry gets a smaller font.
_KEY_LETTERS = 44
# As many letters of the title, and of the line under it, as fit in an inch.
_TITLE_LETTERS_PER_INCH = 6.8
_BYLINE_LETTERS_PER_INCH = 13
# A close view is worth its room only if it spans less than one part in this many of the map.
_LEAST_ZOOM = 6
# A close view's margin as a share of its cluster's span, and its least size in narrowest frames.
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
# An entry's second line is cut to this many letters.
_DETAIL_LETTERS = 50
# Matplotlib draws a higher `zorder` on top. A map's marks go up to 4, and its words are at 6.
_OUTLINE_ZORDER = 5
_LEGEND_ZORDER = 7


class Entry(NamedTuple):
    """A line of a map's key: a mark, its meaning, and perhaps a second line in smaller type."""

    colour: str
    words: str
    detail: str = ""
    marker: str = "o"
    #: The mark's size, and its thickness if it is a line, in typographic points.
    size: float = 7.5
    width: float = 0

    def mark(self, x: float = 0, y: float = 0) -> Line2D:
        """Return the mark, to put at a place or to hand to a legend."""
        style: dict[str, Any] = {"color": self.colour, "marker": self.marker, "ms": self.size}
        return Line2D([x], [y], linestyle="none", markeredgewidth=self.width, **style)


class Look(NamedTuple):
    """A kind of map: how its subject is laid out and drawn, and what goes in its key."""

    scene: Callable[[Any], Scene]
    map: type[Map]
    entries: Callable[[Map], list[Entry]]


def plot_map(
    subject: Subject, ax: Axes | None, frame: Sequence[float] | None, look: Look | None = None
) -> Axes:
    """Draw a map with a small legend on the user's Axes, or with none a page on a new figure.

    Return the map's Axes. `look` is the kind of map, by default one of clusters.
    """
    if ax is None:
        return map_page(figures.new_figure(), subject, title=None, frame=frame, look=look)
    look = look or _CLUSTERS
    scene = look.scene(subject)
    drawn = look.map(ax, scene, scene.box(frame))
    _annotate(drawn)
    entries = look.entries(drawn)
    marks = [entry.mark() for entry in entries]
    words = [entry.words for entry in entries]
    legend = ax.legend(marks, words, loc="upper right", fontsize=7, edgecolor="none")
    legend.set_zorder(_LEGEND_ZORDER)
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
    look = look or _CLUSTERS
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
    main = look.map(axes_at(figure, left, bottom, width, _MAP_HEIGHT), scene, box)
    _annotate(main)

    key_height = _MAP_HEIGHT
    close_box = _close_view(scene, main.box)
    if close_box is not None:
        key_height -= _SIDE_WIDTH + _INSET_GAP
        inset_bottom = bottom + _MAP_HEIGHT - _SIDE_WIDTH
        inset = axes_at(figure, side_left, inset_bottom, _SIDE_WIDTH, _SIDE_WIDTH)
        _draw_inset(inset, main, close_box)
    key = axes_at(figure, side_left, bottom, _SIDE_WIDTH, key_height)
    _draw_key(key, look.entries(main), key_height)
    return main.ax


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Add Axes whose place and size are given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def heading(figure: Figure, title: str, byline: str, left: float = MARGIN) -> None:
    """Write the title and the line under it, each cut to the page's width."""
    width, height = figure.get_size_inches()
    inches = {"transform": figure.dpi_scale_trans}
    title = text.one_line(title, int(_TITLE_LETTERS_PER_INCH * width))
    byline = text.one_line(byline, int(_BYLINE_LETTERS_PER_INCH * width))
    figures.write(figure, left, height - _TITLE_DROP, title, size=16, weight="bold", **inches)
    figures.write(
        figure, left, height - _BYLINE_DROP, byline, size=10, color=colours.QUIET_INK, **inches
    )


def listed(scene: Scene, box: Box | None = None) -> Ints:
    """Return the labels that a map numbers and its key names. None of them may be chance.

    They are from the `box`, or from the whole scene. All are listed if there are no more than
    `scene.all_listed`, and otherwise only the first `scene.listed`, which is no larger a number.
    """
    ranked = scene.ranked(box)
    ranked = np.compress(scene.colours[ranked] != colours.DOUBTFUL, ranked)
    all_fit = len(ranked) <= scene.all_listed
    n_listed_otherwise = scene.listed
    return ranked if all_fit else ranked[:n_listed_otherwise]


def name_of_rest(noun: str, is_served: bool) -> str:
    """Return what a key calls the points that have no label.

    `noun` is what a label is called, and `is_served` says whether labels have centres, as sites do.
    """
    if is_served:
        return "Not served"
    return "Noise" if noun == "Cluster" else f"In no {noun.lower()}"


def _annotate(drawn: Map) -> None:
    """Add the scale bar, the credit and the labels' numbers to a main map."""
    drawn.scale_bar()
    drawn.credit()
    drawn.numbers(listed(drawn.scene, drawn.box))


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
    """Draw the close view of a box, and outline that box on the main map."""
    close = type(main)(ax, main.scene, box)  # making a map of the same kind draws it
    close.scale_bar()
    # The two share a key, which must explain the counts written in dots if either has any.
    main.shows_counts |= close.shows_counts
    close.numbers(listed(main.scene, box))
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(color=colours.INK, linewidth=0.9)
    outline = Rectangle(
        box.south_west, box.width, box.height, fill=False, color=colours.INK, lw=0.9
    )
    main.ax.add_patch(outline).set_zorder(_OUTLINE_ZORDER)


def _draw_key(ax: Axes, entries: list[Entry], height: float) -> None:
    """List the entries from the top down, closer together if they would overrun the `height`."""
    # The key's coordinates are inches from its upper left corner. A step is an entry's height.
    ax.set(xlim=(0, _SIDE_WIDTH), ylim=(height, 0))
    ax.set_axis_off()
    steps = np.array([_DETAILED_ENTRY_HEIGHT if each.detail else _ENTRY_HEIGHT for each in entries])
    steps *= min(1, height / max(steps.sum(), 1))
    tops = np.cumsum(steps) - steps
    for entry, y in zip(entries, tops + _FIRST_LINE_DROP, strict=True):
        ax.add_line(entry.mark(_MARK_X, y)).set_clip_on(False)
        size = _ENTRY_FONT * min(1, _KEY_LETTERS / max(len(entry.words), 1))
        figures.write(ax, _WORDS_X, y, entry.words, size=size, va="center")
        detail = text.one_line(entry.detail, _DETAIL_LETTERS)
        figures.write(
            ax,
            _WORDS_X,
            y + _DETAIL_DROP,
            detail,
            size=_DETAIL_FONT,
            va="center",
            color=colours.QUIET_INK,
        )


def _entries(drawn: Map) -> list[Entry]:
    """Return the key of a map of clusters or sites. Its counts are of what is in the frame."""
    scene = drawn.scene
    is_framed = drawn.box.holds(scene.xy)
    entries = _label_entries(scene, drawn.box)
    if n_noise := int(np.count_nonzero(is_framed & (scene.labels < 0))):
        name = name_of_rest(scene.noun, is_served=scene.subject.centres is not None)
        entries.append(Entry(colours.NOISE, f"{name}: {text.counted(n_noise, 'point')}", size=4.5))
    entries += _centre_entries(scene.subject)
    entries += _dot_size_entries(drawn)
    n_with_position = len(scene.drawn)
    if n_outside := n_with_position - int(np.count_nonzero(is_framed)):
        entries.append(Entry(NO_MARK, f"{text.counted(n_outside, 'point')} outside the frame"))
    return entries


def _label_entries(scene: Scene, box: Box) -> list[Entry]:
    """Name the first labels, then count the others, and then those that may be chance."""
    entries = []
    named = listed(scene, box)
    for label in named.tolist():
        size, streets = scene.caption(label)
        entries.append(Entry(scene.colour_of(label), f"{scene.noun} {label}: {size}", streets))

    in_frame = scene.ranked(box)
    n_doubtful = int(np.count_nonzero(scene.colours[in_frame] == colours.DOUBTFUL))
    n_others = len(in_frame) - len(named) - n_doubtful
    if scene.centres is not None:  # a site that serves nobody has no rank, but is on the map
        # The subject's `sizes` has the number of points of each label.
        n_others += int(np.count_nonzero(box.holds(scene.centres) & (scene.subject.sizes == 0)))
    if n_others:
        # Labels are ranked by size, unless the subject has ranks of its own.
        adjective = "smaller" if scene.subject.ranks is None else "other"
        others = text.counted(n_others, f"{adjective} {scene.noun.lower()}")
        entries.append(Entry(NO_MARK, f"and {others}"))
    if n_doubtful:
        words = f"{text.counted(n_doubtful, 'cluster')} that may be chance"
        entries.append(Entry(colours.FILLS[colours.DOUBTFUL], words))
    return entries


def _centre_entries(subject: Subject) -> list[Entry]:
    """Explain the stars and the squares, where the map has them.

    A square is an existing site, and a star is any other centre.
    """
    if subject.centres is None:
        return []
    entries = []
    if len(subject.existing) < len(subject.centres):
        name = "New site" if subject.existing else subject.centre_name
        entries.append(Entry(colours.INK, name, marker="*", size=12))
    if subject.existing:
        entries.append(Entry(colours.INK, "Existing site", marker="s", size=6))
    return entries


def _dot_size_entries(drawn: Map) -> list[Entry]:
    """Explain the larger dots: by weight, or with a middling and the tallest stack as samples.

    The map's `tallest` is the most points that any one dot stands for.
    """
    entries = []
    if drawn.shows_weights:
        entries.append(Entry(NO_MARK, "A larger dot has more weight"))
    elif drawn.tallest > 1:
        # The geometric mean of 1 and the tallest, but at least 2, which is the smallest stack.
        middling = max(round(drawn.tallest**0.5), 2)
        counts = np.unique([middling, drawn.tallest])
        for count, size in zip(counts, drawn.stack_diameter(counts), strict=True):
            entries.append(Entry(colours.QUIET_INK, f"{count:,} points at one place", size=size))
    if drawn.shows_counts:
        entries.append(Entry(NO_MARK, "A number in a dot counts its points"))
    return entries


_CLUSTERS = Look(scene=Scene, map=Map, entries=_entries)
