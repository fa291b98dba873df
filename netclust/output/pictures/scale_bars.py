"""The scale bar of a static map whose coordinates are metres.

Sizes on the page are in typographic points. The *frame* is the part of the map that is shown.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netclust.model import units
from netclust.output.pictures import colours, figures
from netclust.output.pictures.boxes import Box

# Points. The bar stands this far in from the frame, and with its words it takes this much height.
_INSET = 12
_HEIGHT = 14
# Points from the bar up to its words.
_WORDS_LIFT = 3
# Matplotlib draws a higher `zorder` on top. This is that of all words on a map, above its marks.
_ZORDER = 6


def draw(ax: Axes, frame: Box, metres_per_point: float, font: float) -> Box:
    """Draw a bar and its length in the lower left corner. Return the box that they take up.

    `font` is the size of the words.
    """
    length = _round_length(frame.width)
    x = frame.west + _INSET * metres_per_point
    y = frame.south + _INSET * metres_per_point
    bar = Line2D([x, x + length], [y, y], color=colours.INK, lw=1.6, solid_capstyle="butt")
    ax.add_line(bar).set_zorder(_ZORDER)
    words = f"{length / 1000:g} km" if length >= 1000 else units.format_distance(length, "m")
    # The halo is a white rim, which keeps the words readable on top of the map.
    style = {"size": font, "va": "bottom", "zorder": _ZORDER, "path_effects": figures.HALO}
    figures.write(ax, x, y + _WORDS_LIFT * metres_per_point, words, **style)
    words_width, _ = figures.size_of(words, font)
    return Box(
        x, y, x + max(length, words_width * metres_per_point), y + _HEIGHT * metres_per_point
    )


def _round_length(frame_width: float) -> float:
    """Return the longest length of 1, 2 or 5 times a power of ten in a fifth of the frame."""
    decade = 10 ** np.floor(np.log10(frame_width / 5))
    longest = frame_width / 4.99  # just over a fifth, so that rounding cannot exclude the decade
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= longest))
