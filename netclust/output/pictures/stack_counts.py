"""The counts that a static map writes in its larger dots.

A *stack* is the points of one label that are drawn as one dot, where a *label* is a cluster, or -1
for noise. Stacks of several labels at one place nest as rings, and an outer ring's count takes in
those inside it. A count is written as "×12", since a bare number would be read as a rank.

Sizes are in typographic points. The map's `lettering` has its `frame`, and its `scale`, which is
the length on the ground of one point. To `claim` a box takes it, and says whether it was free.

The `scene` is the result that is drawn, with the position `xy` and the label of each *row* of the
data. The *tallest* stacks are those with the most points.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from netclust.output.pictures import colours, figures
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.lettering import Lettering
from netclust.output.pictures.scene import Scene
from netclust_storage.compiling import Flags, Floats, Ints

# The range of fonts in which a count is legible and modest.
_LEAST_FONT = 4.5
_MOST_FONT = 7.5
# Only so many of the tallest stacks get their counts, since text is slow to draw.
_MOST_COUNTS = 300
# The width and the height of a digit, in font sizes.
_DIGIT_WIDTH = 0.68
_DIGIT_HEIGHT = 0.8
# Matplotlib draws a higher `zorder` on top. This is just above the dots.
_ZORDER = 3.5


class StackedDots(NamedTuple):
    """For each stack: the row at which it is drawn, its count, and its dot's diameter."""

    rows: Ints
    counts: Ints
    diameters: Floats


def write(
    ax: Axes, scene: Scene, dots: StackedDots, lettering: Lettering, least_font: float
) -> bool:
    """Write each count that fits in its dot in at least `least_font`. Say whether any did.

    A dot for one point gets none, and nor does one that is covered or outside the frame. The
    tallest go first, so that where two counts would overlap, the greater is written.
    """
    smallest_font = max(_LEAST_FONT, least_font)
    # No count fits in a dot narrower than its font. Among millions of dots, seeing so saves 0.5 s.
    if dots.diameters.max(initial=0) < smallest_font:
        return False
    n_signs = np.floor(np.log10(dots.counts)) + 2  # the digits, and the ×
    # The diagonal of the signs' box must fit in the dot.
    fonts = np.minimum(dots.diameters / np.hypot(_DIGIT_WIDTH * n_signs, _DIGIT_HEIGHT), _MOST_FONT)
    is_legible = fonts >= smallest_font
    is_framed = lettering.frame.holds(scene.xy[dots.rows])
    wanted = np.flatnonzero((dots.counts > 1) & is_legible & is_framed & _is_on_top(scene, dots))
    tallest_first = wanted[np.argsort(-dots.counts[wanted], kind="stable")]
    is_any_written = False
    for stack in tallest_first[:_MOST_COUNTS].tolist():
        x, y = scene.xy[dots.rows[stack]]
        em = lettering.scale * fonts[stack]  # the font's size, as a length on the ground
        room = Box.centred(x, y, em * _DIGIT_WIDTH * n_signs[stack], em * _DIGIT_HEIGHT)
        if lettering.claim(room):
            _write_one(ax, scene, dots.rows[stack], dots.counts[stack], fonts[stack])
            is_any_written = True
    return is_any_written


def _is_on_top(scene: Scene, dots: StackedDots) -> Flags:
    """Flag the stacks whose middle shows. A covered one's count would seem to be its cover's.

    Stacks at one place are consecutive, from the inner dot outward, so only the first is on top.
    If the rows have times, noise is never on top: that of other times lies right under a cluster.
    """
    xy = scene.xy[dots.rows]
    is_on_top = np.ones(len(xy), bool)
    is_on_top[1:] = (xy[1:] != xy[:-1]).any(axis=1)
    if scene.subject.times is not None:
        is_on_top &= scene.labels[dots.rows] >= 0
    return is_on_top


def _write_one(ax: Axes, scene: Scene, row: int, count: int, font: float) -> None:
    """Write a count on the dot at a row, in an ink that shows on the dot's colour."""
    x, y = scene.xy[row]
    label = scene.labels[row]
    fill = colours.STACKED_NOISE if label < 0 else scene.colour_of(label)
    style: dict[str, Any] = {"size": font, "color": colours.ink_on(fill), "zorder": _ZORDER}
    # "center_baseline" centres the digits with no room for descenders. `clip_on` cuts at the frame.
    style |= {"ha": "center", "va": "center_baseline", "clip_on": True}
    style["path_effects"] = [withStroke(linewidth=1, foreground=fill)]  # a rim round the digits
    figures.write(ax, x, y, f"×{count}", **style)
