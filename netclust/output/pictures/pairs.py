"""Straight-line and network clusters side by side."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netclust.model.lines import Lines
from netclust.output import text
from netclust.output.pictures import colours, pages
from netclust.output.pictures.maps import RING, Map
from netclust.output.pictures.scene import Scene, Subject
from netclust_storage.compiling import Flags, Floats, Ints

# In inches.
_WIDTH, _GUTTER, _CAPTION, _FOOT = 6.3, 0.2, 0.4, 0.55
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
    network: Subject
    straight: Subject
    #: For each straight-line cluster, the network cluster that it stands for, or -1.
    partners: Ints
    is_changed: Flags
    methods: str
    #: The straight links between rows that the network does not bear out.
    rows: Ints
    others: Ints
    lengths: Floats
    #: Picks one of the given links to point out.
    detour: Callable[[Ints], Detour]


def page(figure: Figure, pair: Pair, title: str | None, frame: Sequence[float] | None) -> Figure:
    network = Scene(pair.network)
    straight = Scene(pair.straight, network.plane, np.append(network.colours, -1)[pair.partners])
    box = network.box(frame)
    height = _WIDTH / float(np.clip(box.width / box.height, 0.85, 1.7))
    margin = pages.MARGIN
    figure.set_size_inches(2 * (margin + _WIDTH) + _GUTTER, _FOOT + height + _CAPTION + pages.HEAD)

    maps = []
    for side, (scene, name) in enumerate([(straight, "In straight lines"), (network, "By road")]):
        left = margin + side * (_WIDTH + _GUTTER)
        drawn = Map(pages.axes_at(figure, left, _FOOT, _WIDTH, height), scene, box)
        drawn.scale_bar()
        maps.append(drawn)
        words = f"{name}: {text.counted(len(scene.ranked(drawn.box)), 'cluster')}"
        drawn.ax.set_title(words, loc="left", size=12, color=colours.INK, pad=7)
    maps[1].credit()
    _shortcuts(maps[0], maps[1], pair)
    for drawn, other in (maps[0], network), (maps[1], straight):
        drawn.rings((drawn.scene.labels < 0) & (other.labels >= 0))

    seen = maps[1].box.holds(network.xy)
    changed = f"{np.count_nonzero(pair.is_changed[seen]):,} of {np.count_nonzero(seen):,} points"
    byline = f"{changed} {'here ' * (frame is not None)}change ({pair.methods})"
    pages.heading(figure, title or "The same points, measured two ways", byline)
    _key(figure, maps[1])
    return figure


def _shortcuts(straight: Map, network: Map, pair: Pair) -> None:
    """Draw the links that the network does not bear out, and the way round the most telling."""
    xy, rows, others = straight.scene.xy, pair.rows, pair.others
    seen = np.flatnonzero(straight.box.holds(xy[rows]) & straight.box.holds(xy[others]))
    links = Lines.straight(xy[rows[seen]], xy[others[seen]])
    straight.lines(links, colours.INK, 1.5, zorder=2.5, capstyle="butt", **_DASHES)

    seen = seen[pair.lengths[seen] > 5 * straight.scale]
    if len(seen) == 0:
        return
    ends, apart, by_road, route, snapped = pair.detour(seen)
    middle = xy[ends].mean(axis=0, keepdims=True)
    straight.callout(middle, f"{apart} apart", ends)
    if route is None or snapped is None:
        network.callout(middle, "No road between", ends)
        return
    plane, crs = network.scene.plane, pair.network.network_crs
    route, snapped = plane.lines(route, crs), plane.points(snapped, crs)
    for lines in route, Lines.straight(xy[ends], snapped):
        network.lines(lines, colours.INK, 1.4, zorder=2.5)
    anchors = np.vstack([snapped, route.vertices[network.box.holds(route.vertices)]])
    network.callout(anchors[:: len(anchors) // 8 + 1], f"{by_road} by road", ends)


def _key(figure: Figure, drawn: Map) -> None:
    entries = {
        "Colours are clusters": pages.Entry(colours.PALETTE[0], "").mark(),
        "Noise": pages.Entry(colours.NOISE, "", size=4.5).mark(),
        "A short cut between two clusters of the network": Line2D(
            [], [], color=colours.INK, linewidth=1.5, **_DASHES
        ),
        "Noise on this side only": Line2D([], [], ms=6, mew=0.8, **RING),
    }
    if drawn.tallest > 1:
        words = "More weight" if drawn.shows_weights else f"{drawn.tallest:,} points at one place"
        size = float(drawn.stack_diameter(np.array(drawn.tallest)))
        entries[words] = pages.Entry(colours.QUIET_INK, "", size=size).mark()
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="lower left",
        bbox_to_anchor=(pages.MARGIN - 0.15, 0.08),
        bbox_transform=figure.dpi_scale_trans,
        ncols=len(entries),
        frameon=False,
        fontsize=9,
        labelcolor=colours.QUIET_INK,
        handletextpad=0.4,
    )
