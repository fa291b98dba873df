"""The scale bar of a static map whose coordinates are metres.

Sizes on the page are in typographic points. The *frame* is the part of the map that is shown.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netclust import phrasing
from netclust.model import units
from netclust.output.pictures import colours, figures
from netclust.output.pictures.boxes import Box

# Points. The bar stands this far in from the frame, and with its words it takes this much height.
_INSET = 12
_HEIGHT = 14
# Points from the bar up to its words.
_WORDS_LIFT = 3
# A bar of less than this many miles is given in feet.
_LEAST_MILES = 0.5
# Matplotlib draws a higher `zorder` on top. This is that of all words on a map, above its marks.
_ZORDER = 6


def draw(ax: Axes, frame: Box, metres_per_point: float, font: float) -> Box:
    """Draw a bar and its length in the lower left corner. Return the box that they take up.

    `frame` and the box are in metres, and `font` is the size of the words.
    """
    length, words = _length_and_words(frame.width)
    x = frame.west + _INSET * metres_per_point
    y = frame.south + _INSET * metres_per_point
    # A "butt" end stops exactly at its coordinate, so the bar is no longer than it says.
    bar = Line2D([x, x + length], [y, y], color=colours.INK, lw=1.6, solid_capstyle="butt")
    ax.add_line(bar).set_zorder(_ZORDER)
    # The halo is a white rim, which keeps the words readable on top of the map.
    style = {"size": font, "va": "bottom", "zorder": _ZORDER, "path_effects": figures.HALO}
    figures.write(ax, x, y + _WORDS_LIFT * metres_per_point, words, **style)
    words_width, _ = figures.size_of(words, font)
    return Box(
        x, y, x + max(length, words_width * metres_per_point), y + _HEIGHT * metres_per_point
    )


def _length_and_words(frame_width: float) -> tuple[float, str]:
    """Return the bar's length in metres, and in words. It is round in the unit that is shown.

    `frame_width` is in metres. The unit is metres or kilometres or, if the user asked for miles,
    miles or feet.
    """
    if not phrasing.current().in_miles:
        metres = _round_length(frame_width)
        if metres < units.METRES_PER_KM:
            return metres, units.format_distance(metres, "m")
        return metres, f"{metres / units.METRES_PER_KM:g} km"
    miles = _round_length(frame_width / phrasing.METRES_PER_MILE)
    if miles >= _LEAST_MILES:
        return miles * phrasing.METRES_PER_MILE, f"{miles:g} mi"
    feet = _round_length(frame_width / phrasing.METRES_PER_FOOT)
    return feet * phrasing.METRES_PER_FOOT, f"{feet:,g} ft"


def _round_length(frame_width: float) -> float:
    """Return the longest length of 1, 2 or 5 times a power of ten in a fifth of the frame."""
    decade = 10 ** np.floor(np.log10(frame_width / 5))
    longest = frame_width / 4.99  # just over a fifth, so that rounding cannot exclude the decade
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= longest))
