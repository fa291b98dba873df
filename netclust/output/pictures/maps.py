"""Drawing a scene onto Axes."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from netclust.model import units
from netclust.model.lines import Lines
from netclust.output import geometry, text
from netclust.output.pictures import colours, figures, ground, stacks
from netclust.output.pictures.scene import Box, Scene
from netclust_storage.compiling import Flags, Floats, Ints

# Past this many marks, a layer of an SVG or a PDF becomes an image, to keep the file usable.
_MOST_VECTORS = 60_000
# Agg overflows on a path that is too long.
_LINES_A_PATH = 2_000
_BLOCK_METRES = 70.0
# No one scale holds across a wider map.
_ONE_SCALE_METRES = 6e6
_MOST_DIAMETER, _LARGEST_STACK, _STAR, _CALLOUT = 6.5, 16.0, 14.0, 11.5
_MOST_COUNTS = 300
RING: dict[str, Any] = {"ls": "none", "marker": "o", "mfc": "white", "mec": colours.QUIET_INK}


class Map:
    """Draws the roads, streets and points. The methods add what goes on top."""

    def __init__(self, ax: Axes, scene: Scene, box: Box) -> None:
        self.ax, self.scene = ax, scene
        area = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        self.box = box = box.shaped(area.width / area.height)
        #: The length on the ground of one typographic point.
        self.scale = box.width / (area.width * 72 / ax.figure.dpi)
        self._taken: list[Box] = []
        self._reach = box.resized(1.1 * box.width, 1.1 * box.height)
        ax.set(xlim=(box.west, box.east), ylim=(box.south, box.north), aspect="equal")
        ax.set_autoscale_on(False)
        ax.spines[:].set(color="#c9ccd0", linewidth=0.7)
        if scene.roads is None and scene.plane.crs is None and scene.n_axes <= 2:
            ax.tick_params(labelsize=8, colors=colours.QUIET_INK)
        else:
            ax.set(xticks=[], yticks=[])

        self._shown = np.flatnonzero(self._reach.holds(scene.xy))
        # Dots shrink as they crowd: to about the room that each has, where there are any.
        xy = scene.xy[self._shown]
        squares = (
            len(geometry.thinned(xy, np.zeros(len(xy), int), 14 * self.scale)) if len(xy) else 0
        )
        self.diameter = float(
            np.clip(6.5 * (squares / max(len(xy), 1)) ** 0.42, 0.9, _MOST_DIAMETER)
        )
        self.shows_weights = scene.subject.weights is not None and len(xy) <= _MOST_VECTORS
        weights = scene.subject.weights
        self._stacks = stacks.gather(
            xy,
            scene.labels[self._shown],
            np.ones(len(xy)) if weights is None else weights[self._shown],
            0.5 * self.diameter * self.scale,
        )
        #: The most points that one dot in the frame stands for.
        self.tallest = int(self._stacks.counts[box.holds(xy[self._stacks.first])].max(initial=1))
        #: Whether any dot has its count written in it.
        self.shows_counts = False
        self._roads()
        self._tree()
        if scene.has_dots:
            self._points()

    def _roads(self) -> None:
        scene = self.scene
        if scene.roads is None:
            return
        self.ax.set_facecolor(colours.GROUND)
        seen = self._reach.meets(scene.roads)
        if not seen.any():
            return
        roads = scene.roads.take(np.flatnonzero(seen))
        # A street is drawn about as wide as it is, taking a typical edge for a block.
        block = float(np.median(roads.lengths(None)))
        block = max(block, _BLOCK_METRES) if scene.plane.crs else block
        width = float(np.clip(0.09 * block / self.scale, 0.25, 1.4))
        grid = ground.built_up(scene.roads, self.box, block)
        self.ax.contourf(*grid, [0.5, 2], colors=colours.NEAR_ROAD, antialiased=True, zorder=1)
        self.lines(roads, colours.ROAD, width, zorder=1.1)
        self._streets(width)

    def _streets(self, road_width: float) -> None:
        scene = self.scene
        width = 0.6 + 1.9 * road_width if scene.subject.centres is None else 1.4 * road_width
        self._by_colour(scene.streets, scene.owners, width)

    def _tree(self) -> None:
        if (tree := self.scene.tree()) is not None:
            links, owners = tree
            cut = links.take(np.flatnonzero((owners < 0) & (self.scene.roads is None)))
            self.lines(cut, colours.NOISE, 0.5, linestyle=(0, (3, 3)), zorder=1.5)
            self._by_colour(links, owners, self.diameter / 4.5)

    def _by_colour(self, lines: Lines, owners: Ints, width: float) -> None:
        shown = np.flatnonzero(self._reach.meets(lines) & (owners >= 0))
        for number, colour in enumerate(colours.TINTS):
            own = shown[self.scene.colours[owners[shown]] == number]
            self.lines(lines.take(own), colour, width, zorder=2)

    def lines(self, lines: Lines, colour: str, width: float, **style: Any) -> None:
        codes = np.full(len(lines.vertices), Path.LINETO, Path.code_type)
        codes[lines.starts[:-1]] = Path.MOVETO
        cuts = lines.starts[_LINES_A_PATH:-1:_LINES_A_PATH]
        paths = list(map(Path, np.split(lines.vertices, cuts), np.split(codes, cuts)))
        if len(lines):
            style = {"capstyle": "round", "joinstyle": "round", "snap": False, **style}
            drawn = PathCollection(paths, facecolor="none", edgecolor=colour, linewidth=width)
            drawn.set(rasterized=len(lines) > _MOST_VECTORS, **style)
            self.ax.add_collection(drawn, autolim=False)

    def stack_diameter(self, count: Ints) -> Floats:
        """Area follows the count, or grows more slowly if the tallest would bury its neighbours."""
        growth = min(_LARGEST_STACK / self.diameter, 4)
        power = min(0.5, np.log(growth) / np.log(max(self.tallest, 2)))
        return np.asarray(self.diameter * np.minimum(count**power, growth))

    def _points(self) -> None:
        scene, (first, count, weight) = self.scene, self._stacks
        rows, weights = self._shown[first], scene.subject.weights
        shades = np.append(scene.colours, -1)[scene.labels[rows]]
        if weights is not None and self.shows_weights:
            share = np.clip(weight / np.median(weights[weights > 0]), 0.12, 16)
            diameters = self.diameter * np.sqrt(share)
        else:
            diameters = self.stack_diameter(count) * np.where((shades < 0) & (count == 1), 0.62, 1)
        shades[(shades < 0) & (count > 1)] = -2
        for number, colour in enumerate([colours.STACKED_NOISE, colours.NOISE, *colours.FILLS], -2):
            own = shades == number
            zorder = 1.8 if number < 0 else 2.9 if number == colours.DOUBTFUL else 3
            self._dots(rows[own], colour, diameters[own], zorder)
        if scene.centres is not None:
            self._stars(scene.centres)
        self._counts(rows, count, diameters)

    def _stars(self, centres: Floats) -> None:
        size = _STAR if len(centres) <= 50 else _STAR / 2
        is_old = np.isin(np.arange(len(centres)), self.scene.subject.existing)
        style: dict[str, Any] = {"edgecolors": colours.INK, "linewidths": 0.8, "zorder": 4}
        for which, marker, width in (is_old, "s", 0.4 * size), (~is_old, "*", size):
            if shades := list(map(self.scene.colour_of, np.flatnonzero(which).tolist())):
                x, y = centres[which].T
                self.ax.scatter(x, y, width**2, shades, marker=marker, **style)
        side = 0.7 * size * self.scale
        for x, y in centres[self.box.holds(centres)].tolist():
            self._taken.append(Box(x, y, x, y).resized(side, side))

    def _dots(self, rows: Ints, colour: str, diameters: Floats, zorder: float) -> None:
        """Marks of one size are stamped far faster than a scatter. Small ones go on top."""
        style: dict[str, Any] = {"ls": "none", "marker": "o", "mec": "white", "color": colour}
        style["rasterized"] = len(self._shown) > _MOST_VECTORS
        sizes = np.round(diameters * 5) / 5
        for size in np.unique(sizes).tolist():
            rim = 0.09 * min(size, _MOST_DIAMETER) if size > 3.2 else 0
            xy = self.scene.xy[np.sort(rows[sizes == size])]
            self.ax.add_line(Line2D(*xy.T, ms=size, mew=rim, zorder=zorder - size / 1e3, **style))

    def _counts(self, rows: Ints, count: Ints, diameters: Floats) -> None:
        """Write in each stack how many points it holds, where the digits fit."""
        scene, digits = self.scene, np.floor(np.log10(count)) + 1
        sizes = np.minimum(diameters / np.hypot(0.7 * digits, 1.1), 7.5)
        if scene.subject.times is not None:  # noise of other times lies right under a cluster
            sizes[scene.labels[rows] < 0] = 0
        fitting = np.flatnonzero((count > 1) & (sizes >= 4.5) & self.box.holds(scene.xy[rows]))
        for at in fitting[np.argsort(-count[fitting], kind="stable")][:_MOST_COUNTS].tolist():
            (x, y), label, size = scene.xy[rows[at]], scene.labels[rows[at]], sizes[at]
            room = Box(x, y, x, y).resized(*self.scale * size * np.array([0.65 * digits[at], 0.7]))
            if self._claim(room):
                colour = colours.STACKED_NOISE if label < 0 else scene.colour_of(label)
                style: dict[str, Any] = {"size": size, "weight": "bold", "zorder": 3.5}
                style |= {"ha": "center", "va": "center_baseline", "clip_on": True}
                style["path_effects"] = [withStroke(linewidth=1, foreground=colour)]
                figures.write(self.ax, x, y, count[at], color=colours.ink_on(colour), **style)
                self.shows_counts = True

    def rings(self, rows: Flags) -> None:
        style = {**RING, "ms": 0.9 * self.diameter, "mew": 0.12 * self.diameter, "zorder": 2.8}
        xy = self.scene.xy[self._shown[rows[self._shown]]]
        self.ax.add_line(Line2D(*xy.T, **style))

    def numbers(self, labels: Ints) -> None:
        """Write each cluster's number beside it, or beside its centre, where there is room."""
        scene = self.scene
        for label in labels.tolist():
            xy = scene.xy[self._shown[scene.labels[self._shown] == label]]
            if len(xy := xy[self.box.holds(xy)]):
                rooms = self._rooms(xy[np.hypot(*(xy - xy.mean(0)).T).argmin()], str(label), 11, 4)
                if scene.centres is not None:
                    rooms = chain(self._rooms(scene.centres[label], str(label), 11, 5), rooms)
                if room := next(filter(self._claim, rooms), None):
                    badge = {
                        "boxstyle": "round,pad=0.25",
                        "fc": "white",
                        "ec": scene.colour_of(label),
                        "lw": 1.2,
                    }
                    self._write(room, str(label), size=8, weight="bold", bbox=badge)

    def callout(self, anchors: Floats, words: str, rows: list[int]) -> None:
        """Circle some rows, and point at one of the anchors from the emptiest spot near it."""
        style = {**RING, "mfc": "none", "mec": colours.INK, "mew": 1.3, "ms": self.diameter + 1}
        self.ax.add_line(Line2D(*self.scene.xy[rows].T, zorder=4, **style))
        dots = self.scene.xy[self._shown[:: len(self._shown) // _MOST_VECTORS + 1]]
        roads = dots if self.scene.roads is None else self.scene.roads.vertices
        roads = roads[self.box.holds(roads)]
        roads = roads[:: len(roads) // _MOST_VECTORS + 1]

        def clutter(spot: tuple[Floats, float, Box]) -> float:
            at, gap, room = spot
            leader = np.linspace(at, np.clip(at, room[:2], room[2:]), 12)
            crossed = sum(
                Box.around(xy[None], 0, 8 * self.scale).holds(dots).sum() for xy in leader
            )
            return float(25 * (room.holds(dots).sum() + crossed) + room.holds(roads).sum() + gap)

        spots = [
            (at, gap, room)
            for at in anchors
            for gap in (14, 30, 55, 85)
            for room in self._rooms(at, words, _CALLOUT, gap)
        ]
        for at, _, room in sorted(spots, key=clutter):
            if self._claim(room):
                edge = np.clip(at, room[:2], room[2:])
                self.ax.add_line(Line2D(*np.c_[at, edge], color=colours.INK, lw=0.6, zorder=5))
                self._write(room, words, size=_CALLOUT, weight="bold")
                return

    def _rooms(self, at: Floats, words: str, size: float, gap: float) -> Iterator[Box]:
        """Where in the frame the words could stand, `gap` points from a place."""
        lines = words.split("\n")
        width = (0.64 * size * max(map(len, lines)) + 4) * self.scale
        height = (1.25 * size * len(lines) + 2) * self.scale
        for dx, dy in (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1):
            x = at[0] + dx * (width / 2 + gap * self.scale)
            y = at[1] + dy * (height / 2 + gap * self.scale)
            room = Box(x, y, x, y).resized(width, height)
            if self.box.holds(np.reshape(room, (2, 2))).all():
                yield room

    def _write(self, room: Box, words: str, **style: Any) -> None:
        x, y = np.reshape(room, (2, 2)).mean(axis=0)
        style |= {"path_effects": None if "bbox" in style else figures.HALO}
        style |= {"ha": "center", "va": "center", "zorder": 6, "clip_on": True}
        figures.write(self.ax, x, y, words, **style)

    def _claim(self, room: Box) -> bool:
        for other in self._taken:
            is_beside = room.east < other.west or other.east < room.west
            if not (is_beside or room.north < other.south or other.north < room.south):
                return False
        self._taken.append(room)
        return True

    def scale_bar(self) -> None:
        if self.scene.plane.crs is None or self.box.width > _ONE_SCALE_METRES:
            return
        decade = 10 ** np.floor(np.log10(self.box.width / 5))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= self.box.width / 4.99)
        x, y = self.box.west + 12 * self.scale, self.box.south + 12 * self.scale
        bar = Line2D([x, x + length], [y, y], color=colours.INK, lw=1.6, solid_capstyle="butt")
        self.ax.add_line(bar).set_zorder(6)
        words = f"{length / 1000:g} km" if length >= 1000 else units.format_distance(length, "m")
        style = {"size": 8, "va": "bottom", "zorder": 6, "path_effects": figures.HALO}
        figures.write(self.ax, x, y + 3 * self.scale, words, **style)
        self._claim(Box(x, y, x + length, y + 14 * self.scale))

    def credit(self) -> None:
        style = {"size": 7, "color": colours.QUIET_INK, "ha": "right", "va": "bottom", "zorder": 6}
        x, y = self.box.east - 5 * self.scale, self.box.south + 4 * self.scale
        words = text.one_line(self.scene.subject.credit)
        figures.write(self.ax, x, y, words, path_effects=figures.HALO, **style)
