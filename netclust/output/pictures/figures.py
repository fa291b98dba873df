"""What every Matplotlib picture shares: its look, inert text, and saving.

Text is *inert* if Matplotlib shows it letter for letter, and never reads it as a formula or TeX.
"""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from netclust import progress
from netclust.notes import Level, Note, tell
from netclust.output import formats, text
from netclust.output.pictures.colours import INK, QUIET_INK
from netclust_storage import atomic

#: Typographic points, in which Matplotlib gives the sizes of fonts, lines and marks.
POINTS_PER_INCH = 72
# Dots per inch, which makes a page about as wide as a large screen.
_DPI = 170
# The width and height of a chart, in inches.
_CHART_SIZE = (9, 5.2)
#: A white rim that keeps text readable on top of a map.
HALO = [withStroke(linewidth=2.6, foreground="white")]
#: The keywords that make text inert. Without these, a $ in a name would start a formula.
INERT: dict[str, Any] = {"parse_math": False, "usetex": False}


def write(on: Axes | Figure, x: float, y: float, words: object, **style: Any) -> Any:
    """Place text that is shown as it is, whatever it holds. Return Matplotlib's Text."""
    return on.text(x, y, text.printable(words), **{"color": INK, "size": 9, **INERT, **style})


def size_of(words: str, font: float, weight: str = "normal") -> tuple[float, float]:
    """Return the width and the height of a line of text, in points as its `font` size is.

    `weight` is the font's: "normal" or "bold". The text is measured as inert.
    """
    properties = FontProperties(size=font, weight=weight)
    with warnings.catch_warnings():  # `save` tells of missing letters, once
        warnings.filterwarnings("ignore", "Glyph .* missing")
        width, _height, _descent = text_to_path.get_text_width_height_descent(
            text.printable(words), properties, ismath=False
        )
    # Matplotlib makes a line as high as "lp" whatever its letters, and that is about one font size.
    return width, font


def new_figure() -> Figure:
    """Return a figure that pyplot knows of, so that a notebook shows it."""
    from matplotlib import pyplot

    return pyplot.figure()


def offscreen() -> Figure:
    """Return a figure for a file. It is made without pyplot, which needs the main thread."""
    return Figure(facecolor="white")


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Add Axes whose place and size are given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def new_axes() -> Axes:
    """Return the only Axes of a new figure that a notebook shows."""
    return new_figure().add_subplot()


def as_chart(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    """Give Axes the title, labels and quiet frame that all our charts have."""
    ax.set_title(text.one_line(title), loc="left", size=11, weight="bold", color=INK, **INERT)
    ax.set_xlabel(x_label, size=9, color=QUIET_INK, **INERT)
    ax.set_ylabel(y_label, size=9, color=QUIET_INK, **INERT)
    ax.tick_params(which="both", labelsize=8, colors=QUIET_INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b5b5b5")
    ax.grid(axis="y", color="#ececec", linewidth=0.8)
    ax.set_axisbelow(True)  # the grid lies under the data


def in_unit(what: str, unit: str) -> str:
    """Return the label of an axis, with its unit if it has one."""
    return f"{what} ({unit})" if unit else what


def save_chart(path: formats.FilePath, draw: Callable[[Axes], object]) -> None:
    """Save what `draw` puts on a single Axes."""

    def draw_page(figure: Figure) -> None:
        """Give the figure a chart's size, and draw on its only Axes."""
        figure.set_size_inches(_CHART_SIZE)
        figure.set_layout_engine("constrained")
        draw(figure.add_subplot())

    save(path, draw_page)


def save(path: formats.FilePath, draw: Callable[[Figure], object]) -> None:
    """Save what `draw` puts on a figure, in the format of the path, whole or not at all.

    A path whose extension is no picture's is refused before anything is drawn. If the font lacks
    some letters, the picture is still saved, and the user gets one warning.
    """
    picture_format = formats.extension(path, formats.PICTURES).removeprefix(".")
    with progress.step(f"Drawing {Path(path).name}"):
        figure = offscreen()
        draw(figure)
        # It is rendered in memory, since Matplotlib's PDF writer does not survive a full disk.
        picture = io.BytesIO()
        with warnings.catch_warnings(record=True) as caught:
            # Without "always", Python would drop a warning that it has given before.
            warnings.filterwarnings("always", "Glyph .* missing")
            figure.savefig(picture, format=picture_format, dpi=_DPI)
        with atomic.replacing(path) as temporary:  # which takes the path's place once it is whole
            temporary.write_bytes(picture.getbuffer())
    # Matplotlib warns of each letter, and nothing but its words tells those warnings from others.
    if any(str(warning.message).startswith("Glyph") for warning in caught):
        words = f"The font lacks some letters of the names in {path}."
        remedy = "Set font.family in your matplotlibrc to one that has them, or write an .html map."
        tell(Note("font-lacks-letters", Level.WARNING, words, remedy))
