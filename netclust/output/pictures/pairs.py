"""Straight-line and network clusters side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netclust.model import units
from netclust.model.lines import Lines
from netclust.output import routes, text
from netclust.output.pictures import colours, pages
from netclust.output.pictures.maps import RING, Map
from netclust.output.pictures.scene import Scene

if TYPE_CHECKING:
    from netclust.output.comparison import Comparison

# In inches.
_WIDTH, _GUTTER, _CAPTION, _FOOT = 6.3, 0.2, 0.4, 0.55
_MEASURED = 60
_DASHES: dict[str, Any] = {"linestyle": (0, (2, 1.2))}


def page(
    figure: Figure, comparison: "Comparison", title: str | None, frame: Sequence[float] | None
) -> Figure:
    network = Scene(comparison.network._facts)
    shared = np.append(network.colours, -1)[comparison._partners]
    straight = Scene(comparison.straight._facts, network.plane, shared)
    straight.forest = comparison._straight_forest(straight.labels >= 0)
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
    _shortcuts(maps[0], maps[1], comparison)
    for drawn, other in (maps[0], network), (maps[1], straight):
        drawn.rings((drawn.scene.labels < 0) & (other.labels >= 0))

    seen = maps[1].box.holds(network.xy)
    changed = (
        f"{np.count_nonzero(comparison._changes[seen]):,} of {np.count_nonzero(seen):,} points"
    )
    methods = dict.fromkeys(scene.facts.description() for scene in (network, straight))
    byline = f"{changed} {'here ' * (frame is not None)}change ({' against '.join(methods)})"
    pages.heading(figure, title or "The same points, measured two ways", byline)
    _key(figure, maps[1])
    return figure


def _shortcuts(straight: Map, network: Map, comparison: "Comparison") -> None:
    """Draw the links that the network does not bear out, and the way round the most telling."""
    xy, (rows, others, lengths) = straight.scene.xy, comparison._shortcuts
    seen = np.flatnonzero(straight.box.holds(xy[rows]) & straight.box.holds(xy[others]))
    links = Lines.straight(xy[rows[seen]], xy[others[seen]])
    straight.lines(links, colours.INK, 1.5, zorder=2.5, capstyle="butt", **_DASHES)

    facts, source = network.scene.facts, network.scene.facts.source
    seen = seen[lengths[seen] > 5 * straight.scale]
    stake = np.minimum(*(facts.sizes[facts.labels[ends[seen]]] for ends in (rows, others)))
    seen = seen[np.argsort(-stake, kind="stable")[:_MEASURED]]
    if len(seen) == 0:
        return
    with source.opened() as store:
        by_road = np.array([store.distance(rows[link], others[link]) for link in seen])
    # A link with no road at all is mostly a gap in the data, and so the last resort.
    at = np.where(np.isfinite(by_road), by_road, 0).argmax()
    ends = [rows[seen[at]], others[seen[at]]]
    apart = f"{_rough(lengths[seen[at]], straight.scene.facts.source.unit)} apart"
    middle = xy[ends].mean(axis=0, keepdims=True)
    straight.callout(middle, apart, ends)
    if by_road[at] == np.inf or source.network is None or source.ruler is None:
        network.callout(middle, "No road between", ends)
        return
    plane, crs, place = network.scene.plane, source.network_crs, source.placement
    route = plane.lines(source.ruler.cut(*routes.between(source.network, place, *ends)), crs)
    snapped = plane.points(source.ruler.points(place.edge[ends], place.offset[ends]), crs)
    for lines in route, Lines.straight(xy[ends], snapped):
        network.lines(lines, colours.INK, 1.4, zorder=2.5)
    anchors = np.vstack([snapped, route.vertices[network.box.holds(route.vertices)]])
    network.callout(
        anchors[:: len(anchors) // 8 + 1], f"{_rough(by_road[at], source.unit)} by road", ends
    )


def _rough(distance: float, unit: str) -> str:
    if unit == units.METRES and distance >= 995:
        return f"{distance / 1000:.1f} km"
    if unit == units.SECONDS and distance >= 120:
        return f"{distance / 60:.0f} min"
    return units.format_distance(float(f"{distance:.2g}"), unit)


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
