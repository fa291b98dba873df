"""Drawing a scene onto Matplotlib's Axes.

Widths, diameters and font sizes are in typographic points. Points of the data that would hide one
another are drawn as one larger dot, a *stack*. From the bottom up, by `zorder`, a map has the
ground (1), roads, noise, clusters' streets (2), their dots (3), centres (4), and words (6).

A *scene* is a result projected onto a plane, and the *frame* is the part of it that is shown. A
*label* numbers a cluster or a site, and *owns* the streets that belong to it; *noise* has the label
-1. A *centre* is where a label is served from. The *ground* is the land that the streets enclose,
and a *block* is the length of a typical edge. A *site* is a centre that serves points, and its
streets are its *service area*. `scene.colours` has each label's index in `colours.FILLS` and in the
paler `colours.TINTS`. `Lettering` finds room for words: it is told of the *ink* that they should
not hide, and of boxes that are *reserved*.

*Roads* are the whole network, and *streets* the parts that labels own. A *row* is a point of the
data, and `scene.subject` is the result before it was projected. A row's *weight*, if there are any,
is what it counts for. A *lone* dot stands for one row, and the *tallest* stack has the most rows.
Matplotlib's `ms` is a marker's size, `mfc` its fill, `mec` its rim's colour and `mew` that rim's
width. A scatter's `s` is the square of the size. "Points" that measure something are typographic.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from netclust.model.lines import Lines
from netclust.output import geometry, text
from netclust.output.pictures import (
    colours,
    figures,
    ground,
    lettering,
    scale_bars,
    stack_counts,
    stacks,
)
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.scene import Scene
from netclust_storage.compiling import Flags, Floats, Ints

# Past this many marks, a layer of an SVG or a PDF becomes an image, to keep the file usable. Past
# as many rows, dots are also sized by their count even if the rows have weights.
_MOST_VECTORS = 60_000
# Lines are drawn in paths of this many, since Agg overflows on a path that is too long.
_LINES_PER_PATH = 2_000
# Metres. A block is at least this long, however finely the network's edges are cut.
_LEAST_BLOCK = 70.0
# Metres. No one scale holds across a wider map.
_WIDEST_WITH_SCALE = 6e6
# Points. A lone dot's diameter, from the most crowded map to the emptiest.
_LEAST_DIAMETER = 0.9
_MOST_DIAMETER = 6.5
# Points. Crowding is measured as the number of dots in a square with this side.
_CROWDING_SQUARE = 14
# A stack is no wider than this many points, or than this many lone dots.
_LARGEST_STACK = 16.0
_MOST_GROWTH = 4
# Points. A centre's star is halved if there are more than so many, or they would hide the dots.
_STAR_SIZE = 14.0
_MOST_LARGE_STARS = 50
# Points. The fonts of the ticks and the scale bar, and of the credit.
_SMALL_FONT = 8.0
_CREDIT_FONT = 7.0
# The grid of the ground has this many cells to a point, which is about one to a pixel.
_CELLS_PER_POINT = 1.7
# Marks are drawn within a box this many times as wide and as high as the frame.
_REACH = 1.1
# A street is drawn about as wide as it is, which is this share of a block, within these points.
_ROAD_SHARE = 0.09
_ROAD_WIDTHS = (0.25, 1.4)
# A cluster's street is so many points wide plus so many roads; a service area's is so many roads.
_STREET_POINTS = 0.6
_STREET_ROADS = 1.9
_SERVED_STREET_ROADS = 1.4
# A lone dot is as wide as this many links of a spanning tree.
_LINKS_PER_DOT = 4.5
# Dots shrink by this power of crowding. At 0.5 a square's ink is constant; less looks denser.
_CROWDING_POWER = 0.42
# The least area of a weighted dot, and the diameter of lone noise, as shares of a lone dot's.
_LEAST_WEIGHTED_AREA = 0.12
_NOISE_SHARE = 0.62
# A dot's white rim is this share of its diameter. It would swamp a speck of up to so many points.
_RIM_SHARE = 0.09
_LARGEST_SPECK = 3.2
# The side of an existing site's square, and of the box kept free of words, as shares of a star. An
# *existing* site was there before a plan. Leaders stop half a square from any centre, star or not.
_SQUARE_SHARE = 0.4
_KEPT_FREE_SHARE = 0.7
#: The style of a hollow dot.
RING: dict[str, Any] = {"ls": "none", "marker": "o", "mfc": "white", "mec": colours.QUIET_INK}


class Target(NamedTuple):
    """What a label's leader line may go to: some points, and the radius of the mark at them."""

    points: Floats
    mark_radius: float = 0.0


class Map:
    """Making one draws the roads, streets and points. The public methods add what goes on top."""

    def __init__(self, ax: Axes, scene: Scene, box: Box, least_font: float = 0) -> None:
        """Draw the part of the scene that is in `box`, with no words smaller than `least_font`."""
        self._least_font = least_font
        self.ax = ax
        self.scene = scene
        # The Axes' rectangle in pixels, before Matplotlib shrinks it to keep an equal aspect.
        pixels = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        #: The frame: the box that was asked for, enlarged to fill the Axes.
        self.box = box.shaped(pixels.width / pixels.height)
        #: The length on the ground of one typographic point.
        self.scale = self.box.width / (pixels.width * figures.POINTS_PER_INCH / ax.figure.dpi)
        self.lettering = lettering.Lettering(self.box, self.scale)
        # What lies just outside the frame is drawn too, as part of its mark may be inside.
        self._reach = self.box.resized(_REACH * self.box.width, _REACH * self.box.height)
        self._shown = np.flatnonzero(self._reach.holds(scene.xy))  # the rows that are drawn

        #: The diameter of a lone dot.
        self.diameter = self._lone_diameter()
        #: Whether a dot's size shows its weight, and not its count.
        self.shows_weights = scene.subject.weights is not None and len(self._shown) <= _MOST_VECTORS
        # For each stack: its `first` point, as a place in `_shown`, and its count and weight.
        self._stacks = self._gather_stacks()
        is_framed = self.box.holds(scene.xy[self._shown[self._stacks.first]])
        #: The most points that one dot in the frame stands for.
        self.tallest = int(self._stacks.counts[is_framed].max(initial=1))
        #: Whether any dot has its count written in it.
        self.shows_counts = False

        self._set_up_axes()
        self._draw_roads()
        self._draw_tree()
        if scene.has_dots:
            self._draw_points()

    def font(self, usual: float) -> float:
        """Return the size for words that are usually so large, which a report may enlarge."""
        return max(usual, self._least_font)

    def _lone_diameter(self) -> float:
        """Return a diameter that shrinks as dots crowd, to about the room that each one has.

        *Crowding* is the mean number of rows in those squares of a grid that have any.
        """
        xy = self.scene.xy[self._shown]
        if len(xy) == 0:
            return _LEAST_DIAMETER
        one_label = np.zeros(len(xy), int)  # since thinning would keep a point of each label
        # Thinning keeps one point in each occupied square, so squares over points is 1 / crowding.
        n_squares = len(geometry.thinned(xy, one_label, _CROWDING_SQUARE * self.scale))
        diameter = _MOST_DIAMETER * (n_squares / len(xy)) ** _CROWDING_POWER
        return float(np.clip(diameter, _LEAST_DIAMETER, _MOST_DIAMETER))

    def _gather_stacks(self) -> stacks.Stacks:
        """Stack the points shown that are within a dot's radius of each other."""
        scene = self.scene
        weights = scene.subject.weights
        return stacks.gather(
            scene.xy[self._shown],
            scene.labels[self._shown],
            np.ones(len(self._shown)) if weights is None else weights[self._shown],
            reach=0.5 * self.diameter * self.scale,
        )

    def _set_up_axes(self) -> None:
        """Fix the Axes to the frame. They get ticks only if those are the data's own numbers."""
        box = self.box
        self.ax.set(xlim=(box.west, box.east), ylim=(box.south, box.north), aspect="equal")
        self.ax.set_autoscale_on(False)
        self.ax.spines[:].set(color="#c9ccd0", linewidth=0.7)
        are_bare_numbers = self.scene.has_plain_axes()  # there are no streets and no CRS
        is_projected = self.scene.n_axes > 2  # data of more dimensions was flattened to be drawn
        if are_bare_numbers and not is_projected:
            self.ax.tick_params(labelsize=self.font(_SMALL_FONT), colors=colours.QUIET_INK)
        else:
            self.ax.set(xticks=[], yticks=[])

    def _draw_roads(self) -> None:
        """Draw the ground, the whole network on it, and then the streets that labels own."""
        scene = self.scene
        if scene.roads is None:
            return
        self.ax.set_facecolor(colours.GROUND)  # despite its name, the colour away from the streets
        is_seen = self._reach.meets(scene.roads)
        if not is_seen.any():
            return
        roads = scene.roads.take(np.flatnonzero(is_seen))
        block = float(np.median(roads.lengths(crs=None)))  # with no CRS, in the plane's own unit
        if scene.plane.crs:  # only then are the lengths metres
            block = max(block, _LEAST_BLOCK)
        width = float(np.clip(_ROAD_SHARE * block / self.scale, *_ROAD_WIDTHS))
        n_cells = int(_CELLS_PER_POINT * max(self.box.width, self.box.height) / self.scale)
        x, y, built_up = ground.built_up(
            scene.roads, self.box, block, min(n_cells, ground.MOST_CELLS)
        )
        # The values run from 0 to 1, and pass 0.5 on the ground. The 2 is just above them all.
        self.ax.contourf(
            x, y, built_up, levels=[0.5, 2], colors=colours.NEAR_ROAD, antialiased=True, zorder=1
        )
        self.lines(roads, colours.ROAD, width, zorder=1.1)
        self.lettering.add_ink(roads.vertices, lettering.ROAD_INK)
        self._draw_streets(width)

    def _draw_streets(self, road_width: float) -> None:
        """Draw each label's streets. Service areas cover the whole map, so they are thinner."""
        scene = self.scene
        if scene.subject.centres is None:  # plain clusters, and not service areas
            width = _STREET_POINTS + _STREET_ROADS * road_width
        else:
            width = _SERVED_STREET_ROADS * road_width
        self._draw_tinted(scene.streets, scene.owners, width)

    def _draw_tree(self) -> None:
        """Draw any spanning tree. Its cut links are dashed, unless roads would confuse them."""
        tree = self.scene.tree()
        if tree is None:
            return
        links, owners = tree  # the owner of a *cut* link, which is within no cluster, is -1
        if self.scene.roads is None:
            cut = links.take(np.flatnonzero(owners < 0))  # dashes and gaps are 3 line widths long
            self.lines(cut, colours.NOISE, width=0.5, linestyle=(0, (3, 3)), zorder=1.5)
        self._draw_tinted(links, owners, width=self.diameter / _LINKS_PER_DOT)

    def _draw_tinted(self, lines: Lines, owners: Ints, width: float) -> None:
        """Draw each line that a label owns in the tint of that label's colour."""
        shown = np.flatnonzero(self._reach.meets(lines) & (owners >= 0))
        indices = self.scene.colours[owners[shown]]
        for index, tint in enumerate(colours.TINTS):
            self.lines(lines.take(shown[indices == index]), tint, width, zorder=2)

    def lines(self, lines: Lines, colour: str, width: float, **style: Any) -> None:
        """Draw lines as a few long paths, which is far faster than a path for each.

        `style` has more of Matplotlib's keywords. Its `snap` would shift vertices to whole pixels.
        """
        if len(lines) == 0:
            return
        codes = np.full(len(lines.vertices), Path.LINETO, Path.code_type)
        codes[lines.starts[:-1]] = Path.MOVETO  # the pen lifts before each line's first vertex
        cuts = lines.starts[_LINES_PER_PATH:-1:_LINES_PER_PATH]
        paths = list(map(Path, np.split(lines.vertices, cuts), np.split(codes, cuts)))
        style = {"capstyle": "round", "joinstyle": "round", "snap": False, **style}
        drawn = PathCollection(paths, facecolor="none", edgecolor=colour, linewidth=width)
        drawn.set(rasterized=len(lines) > _MOST_VECTORS, **style)
        self.ax.add_collection(drawn, autolim=False)  # the frame is fixed, so no bounds are needed

    def stack_diameter(self, count: Ints) -> Floats:
        """Return the diameters of stacks of so many points.

        Area follows the count, or grows more slowly if the tallest would bury its neighbours.
        """
        growth = min(_LARGEST_STACK / self.diameter, _MOST_GROWTH)
        # The power 0.5 makes area follow the count. The other makes tallest ** power be `growth`,
        # the most lone dots that a stack may be across. The 2 avoids dividing by log(1).
        power = min(0.5, np.log(growth) / np.log(max(self.tallest, 2)))
        return np.asarray(self.diameter * np.minimum(count**power, growth))

    def _draw_points(self) -> None:
        """Draw a dot for each stack, with noise underneath, and then centres and counts."""
        scene = self.scene
        rows = self._shown[self._stacks.first]
        indices = scene.colour_indices(scene.labels[rows])  # in `colours.FILLS`; -1 for noise
        is_lone_noise = (indices < 0) & (self._stacks.counts == 1)
        is_stacked_noise = (indices < 0) & ~is_lone_noise
        diameters = self._dot_diameters(is_lone_noise)
        self.lettering.add_ink(scene.xy[rows[indices < 0]], lettering.NOISE_INK)
        self.lettering.add_ink(scene.xy[rows[indices >= 0]], lettering.MARK_INK)

        def draw(which: Flags, colour: str, zorder: float) -> None:
            """Draw the flagged stacks."""
            self._draw_dots(rows[which], colour, diameters[which], zorder)

        draw(is_stacked_noise, colours.STACKED_NOISE, zorder=1.8)
        draw(is_lone_noise, colours.NOISE, zorder=1.8)
        for index, colour in enumerate(colours.FILLS):  # labels that may be chance lie lower
            draw(indices == index, colour, zorder=2.9 if index == colours.DOUBTFUL else 3)
        if scene.centres is not None:
            self._draw_centres(scene.centres)
        dots = stack_counts.StackedDots(rows, self._stacks.counts, diameters)
        self.shows_counts = stack_counts.write(
            self.ax, scene, dots, self.lettering, self._least_font
        )

    def _dot_diameters(self, is_lone_noise: Flags) -> Floats:
        """Size each stack by its weight, within limits, or else by its count."""
        weights = self.scene.subject.weights
        if weights is not None and self.shows_weights:
            # A stack with the median weight of one point has the area of a lone dot.
            # `areas` are in lone dots. The clip keeps a light dot visible, and a heavy one modest.
            relative = self._stacks.weights / np.median(weights[weights > 0])
            areas = np.clip(relative, _LEAST_WEIGHTED_AREA, _MOST_GROWTH**2)
            return np.asarray(self.diameter * np.sqrt(areas))
        return self.stack_diameter(self._stacks.counts) * np.where(is_lone_noise, _NOISE_SHARE, 1)

    def _draw_dots(self, rows: Ints, colour: str, diameters: Floats, zorder: float) -> None:
        """Draw dots of one colour, with the small ones on top.

        Diameters are rounded to fifths, as marks of one size are stamped far faster than a scatter.
        Each size is lowered by a thousandth of itself in `zorder`, too little to leave its layer.
        """
        style: dict[str, Any] = {"ls": "none", "marker": "o", "mec": "white", "color": colour}
        style["rasterized"] = len(self._shown) > _MOST_VECTORS
        sizes = np.round(diameters * 5) / 5
        for size in np.unique(sizes).tolist():
            # A stack's rim is no wider than that of the largest lone dot.
            rim = _RIM_SHARE * min(size, _MOST_DIAMETER) if size > _LARGEST_SPECK else 0
            x, y = self.scene.xy[np.sort(rows[sizes == size])].T
            self.ax.add_line(Line2D(x, y, ms=size, mew=rim, zorder=zorder - size / 1e3, **style))

    def _draw_centres(self, centres: Floats) -> None:
        """Draw a square for each existing site and a star for any other. Keep words off them."""
        size = _star_size(len(centres))
        is_existing = np.isin(np.arange(len(centres)), self.scene.subject.existing)
        style: dict[str, Any] = {"edgecolors": colours.INK, "linewidths": 0.8, "zorder": 4}
        style["path_effects"] = figures.HALO  # a white rim sets it off from its own dots
        kinds = [(is_existing, "s", _SQUARE_SHARE * size), (~is_existing, "*", size)]
        for which, marker, width in kinds:
            if which.any():
                fills = [self.scene.colour_of(label) for label in np.flatnonzero(which).tolist()]
                x, y = centres[which].T
                self.ax.scatter(x, y, s=width**2, c=fills, marker=marker, **style)
        side = _KEPT_FREE_SHARE * size * self.scale
        for x, y in centres[self.box.holds(centres)].tolist():
            self.lettering.reserve(Box.centred(x, y, side, side))

    def rings(self, rows: Flags) -> None:
        """Draw the flagged rows as hollow dots, over the noise and under the labels' dots.

        `rows` has a flag for every row of the scene. With its rim, a ring is about a lone dot wide.
        """
        style = {**RING, "ms": 0.9 * self.diameter, "mew": 0.12 * self.diameter, "zorder": 2.8}
        x, y = self.scene.xy[self._shown[rows[self._shown]]].T
        self.ax.add_line(Line2D(x, y, **style))

    def target_of(self, label: int) -> Target:
        """Return what a label's number should point to: its centre if that is seen, or its dots.

        The target's radius is how far short of it the *leader*, the line from the number, stops.
        """
        centres = self.scene.centres
        if centres is not None and self.box.holds(centres[label]):
            return Target(
                centres[[label]], mark_radius=_SQUARE_SHARE * _star_size(len(centres)) / 2
            )
        rows = self._shown[self._stacks.first]
        return Target(self.scene.xy[rows[self.scene.labels[rows] == label]], self.diameter / 2)

    def scale_bar(self) -> None:
        """Draw a bar of a round length, up to a fifth of the frame, if the map is in metres."""
        if self.scene.plane.crs is None or self.box.width > _WIDEST_WITH_SCALE:
            return
        room = scale_bars.draw(self.ax, self.box, self.scale, font=self.font(_SMALL_FONT))
        self.lettering.reserve(room)

    def credit(self) -> None:
        """Write the data's attribution a few points in from the lower right corner.

        Its box is reserved. `figures.HALO` is a white rim that keeps it readable on the map.
        """
        font = self.font(_CREDIT_FONT)
        style = {
            "size": font,
            "color": colours.QUIET_INK,
            "ha": "right",
            "va": "bottom",
            "zorder": 6,
        }
        x = self.box.east - 5 * self.scale
        y = self.box.south + 4 * self.scale
        words = text.one_line(self.scene.subject.credit)
        figures.write(self.ax, x, y, words, path_effects=figures.HALO, **style)
        width, height = figures.size_of(words, font)
        self.lettering.reserve(Box(x - width * self.scale, y, x, y + height * self.scale))


def _star_size(n_centres: int) -> float:
    """Return the size of a centre's star, on a map that has so many."""
    return _STAR_SIZE if n_centres <= _MOST_LARGE_STARS else _STAR_SIZE / 2
