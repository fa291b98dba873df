"""A map as a whole page: a title, a key, and a close view of the largest cluster."""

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

# In inches.
MARGIN, HEAD = 0.3, 0.95
_HEIGHT, _SIDE, _GUTTER = 7.4, 3.3, 0.25
# As many as fit across the key at full size.
_KEY_LETTERS = 44


class Entry(NamedTuple):
    colour: str
    words: str
    detail: str = ""
    marker: str = "o"
    size: float = 7.5
    #: Of a marker that is a line.
    width: float = 0

    def mark(self, x: float = 0, y: float = 0) -> Line2D:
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
    if ax is None:
        return map_page(figures.new_figure(), subject, None, frame, look)
    look = look or _CLUSTERS
    scene = look.scene(subject)
    drawn = _furnished(look.map(ax, scene, scene.box(frame)))
    entries = look.entries(drawn)
    marks, words = [entry.mark() for entry in entries], [entry.words for entry in entries]
    ax.legend(marks, words, loc="upper right", fontsize=7, edgecolor="none").set_zorder(7)
    return ax


def map_page(
    figure: Figure,
    subject: Subject,
    title: str | None,
    frame: Sequence[float] | None,
    look: Look | None = None,
) -> Axes:
    look = look or _CLUSTERS
    scene = look.scene(subject)
    box = scene.box(frame)
    width = _HEIGHT * float(np.clip(box.width / box.height, 0.75, 1.3))
    has_ticks = scene.roads is None and scene.plane.crs is None
    left, bottom = (MARGIN + 0.4, MARGIN + 0.15) if has_ticks else (MARGIN, MARGIN)
    figure.set_size_inches(left + width + _GUTTER + _SIDE + MARGIN, bottom + _HEIGHT + HEAD)
    byline = scene.byline() if title is None else f"{scene.headline()}. {scene.byline()}"
    heading(figure, scene.headline() if title is None else title, byline, left)
    main = _furnished(look.map(axes_at(figure, left, bottom, width, _HEIGHT), scene, box))

    side, room = left + width + _GUTTER, _HEIGHT
    if (close := _close_view(scene, main.box)) is not None:
        room -= _SIDE + 0.15
        _inset(axes_at(figure, side, bottom + _HEIGHT - _SIDE, _SIDE, _SIDE), main, close)
    _key(axes_at(figure, side, bottom, _SIDE, room), look.entries(main), room)
    return main.ax


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def heading(figure: Figure, title: str, byline: str, left: float = MARGIN) -> None:
    width, height = figure.get_size_inches()
    inches = {"transform": figure.dpi_scale_trans}
    title, byline = text.one_line(title, int(6.8 * width)), text.one_line(byline, int(13 * width))
    figures.write(figure, left, height - 0.46, title, size=16, weight="bold", **inches)
    figures.write(figure, left, height - 0.74, byline, size=10, color=colours.QUIET_INK, **inches)


def _furnished(drawn: Map) -> Map:
    drawn.scale_bar()
    drawn.credit()
    drawn.numbers(listed(drawn.scene, drawn.box))
    return drawn


def listed(scene: Scene, box: Box | None = None) -> Ints:
    """The labels that a map numbers and its key names."""
    ranked = scene.ranked(box)
    ranked = np.compress(scene.colours[ranked] != colours.DOUBTFUL, ranked)
    return ranked if len(ranked) <= scene.all_listed else ranked[: scene.listed]


def name_of_rest(noun: str, is_served: bool) -> str:
    """What a key calls the points that have no label."""
    if is_served:
        return "Not served"
    return "Noise" if noun == "Cluster" else f"In no {noun.lower()}"


def _close_view(scene: Scene, box: Box) -> Box | None:
    """Round the largest cluster, if it is too small to be made out on the main map."""
    for label in scene.ranked(box)[:1]:
        xy = scene.xy[scene.labels == label]
        close = Box.around(xy, 0.25, 3 * scene.least_span).shaped(1)
        if geometry.span(xy) > 0 and close.width < min(box.width, box.height) / 6:
            return close
    return None


def _inset(ax: Axes, main: Map, box: Box) -> None:
    close = type(main)(ax, main.scene, box)
    close.scale_bar()
    main.shows_counts |= close.shows_counts
    close.numbers(listed(main.scene, box))
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(color=colours.INK, linewidth=0.9)
    outline = Rectangle(box[:2], box.width, box.height, fill=False, color=colours.INK, lw=0.9)
    main.ax.add_patch(outline).set_zorder(5)


def _entries(drawn: Map) -> list[Entry]:
    scene, box = drawn.scene, drawn.box
    ranked, entries = scene.ranked(box), []
    named, lesser = listed(scene, box), "smaller " if scene.subject.ranks is None else "other "
    for label in named.tolist():
        size, streets = scene.caption(label)
        entries.append(Entry(scene.colour_of(label), f"{scene.noun} {label}: {size}", streets))
    doubtful = int(np.count_nonzero(scene.colours[ranked] == colours.DOUBTFUL))
    idle = 0  # sites that serve nobody
    if scene.centres is not None:
        idle = int(np.count_nonzero(box.holds(scene.centres) & (scene.subject.sizes == 0)))
    if rest := len(ranked) + idle - len(named) - doubtful:
        entries.append(Entry("none", f"and {text.counted(rest, lesser + scene.noun.lower())}"))
    if doubtful:
        words = f"{text.counted(doubtful, 'cluster')} that may be chance"
        entries.append(Entry(colours.FILLS[colours.DOUBTFUL], words))
    if noise := int(np.count_nonzero(box.holds(scene.xy) & (scene.labels < 0))):
        name = name_of_rest(scene.noun, scene.subject.centres is not None)
        entries.append(Entry(colours.NOISE, f"{name}: {text.counted(noise, 'point')}", size=4.5))
    if scene.subject.centres is not None:
        name = "New site" if scene.subject.existing else scene.subject.centre_name
        if len(scene.subject.existing) < len(scene.subject.centres):
            entries.append(Entry(colours.INK, name, marker="*", size=12))
        if scene.subject.existing:
            entries.append(Entry(colours.INK, "Existing site", marker="s", size=6))
    if drawn.shows_weights:
        entries.append(Entry("none", "A larger dot has more weight"))
    entries += _stack_entries(drawn)
    if beyond := len(scene.drawn) - int(np.count_nonzero(box.holds(scene.xy))):
        entries.append(Entry("none", f"{text.counted(beyond, 'point')} outside the frame"))
    return entries


def _stack_entries(drawn: Map) -> list[Entry]:
    """What the dots that stand for several points mean."""
    entries = []
    if drawn.tallest > 1 and not drawn.shows_weights:
        counts = np.unique([max(round(drawn.tallest**0.5), 2), drawn.tallest])
        for count, size in zip(counts, drawn.stack_diameter(counts), strict=True):
            entries.append(Entry(colours.QUIET_INK, f"{count:,} points at one place", size=size))
    if drawn.shows_counts:
        entries.append(Entry("none", "A number in a dot counts its points"))
    return entries


_CLUSTERS = Look(Scene, Map, _entries)


def _key(ax: Axes, entries: list[Entry], height: float) -> None:
    ax.set(xlim=(0, _SIDE), ylim=(height, 0))
    ax.set_axis_off()
    steps = np.array([0.42 if entry.detail else 0.26 for entry in entries])
    steps *= min(1, height / max(steps.sum(), 1))
    for entry, y in zip(entries, np.cumsum(steps) - steps + 0.12, strict=True):
        ax.add_line(entry.mark(0.09, y)).set_clip_on(False)
        size = 9.5 * min(1, _KEY_LETTERS / max(len(entry.words), 1))
        figures.write(ax, 0.26, y, entry.words, size=size, va="center")
        detail = text.one_line(entry.detail, 50)
        figures.write(ax, 0.26, y + 0.155, detail, size=7.8, va="center", color=colours.QUIET_INK)
