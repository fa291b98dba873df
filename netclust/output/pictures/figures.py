"""What every Matplotlib picture shares: its look, inert text, and saving."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from netclust import progress
from netclust.errors import NetclustWarning
from netclust.output import formats, text
from netclust.output.pictures.colours import INK, QUIET_INK
from netclust_storage import atomic

_DPI = 170
HALO = [withStroke(linewidth=2.6, foreground="white")]
#: Without these, a $ in a name would start a formula.
INERT: dict[str, Any] = {"parse_math": False, "usetex": False}


def write(on: Axes | Figure, x: float, y: float, words: object, **style: Any) -> Any:
    return on.text(x, y, text.printable(words), **{"color": INK, "size": 9, **INERT, **style})


def new_figure() -> Figure:
    """One that a notebook shows. Files are drawn without pyplot, which needs the main thread."""
    from matplotlib import pyplot

    return pyplot.figure()


def offscreen() -> Figure:
    return Figure(facecolor="white")


def new_axes() -> Axes:
    return new_figure().add_subplot()


def as_chart(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    ax.set_title(text.one_line(title), loc="left", size=11, weight="bold", color=INK, **INERT)
    ax.set_xlabel(x_label, size=9, color=QUIET_INK, **INERT)
    ax.set_ylabel(y_label, size=9, color=QUIET_INK, **INERT)
    ax.tick_params(which="both", labelsize=8, colors=QUIET_INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b5b5b5")
    ax.grid(axis="y", color="#ececec", linewidth=0.8)
    ax.set_axisbelow(True)


def in_unit(what: str, unit: str) -> str:
    return f"{what} ({unit})" if unit else what


def save_chart(path: formats.FilePath, draw: Callable[[Axes], object]) -> None:
    def page(figure: Figure) -> None:
        figure.set_size_inches(9, 5.2)
        figure.set_layout_engine("constrained")
        draw(figure.add_subplot())

    save(path, page)


def save(path: formats.FilePath, draw: Callable[[Figure], object]) -> None:
    kind = formats.extension(path, formats.PICTURES)[1:]
    with progress.step(f"Drawing {Path(path).name}"):
        figure = offscreen()
        draw(figure)
        with atomic.replacing(path) as draft, warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph .* missing")
            figure.savefig(draft, format=kind, dpi=_DPI)
    if any(str(warning.message).startswith("Glyph") for warning in caught):
        message = (
            f"The font lacks some letters of the names in {path}. Set font.family in your "
            "matplotlibrc to one that has them, or write an .html map."
        )
        warnings.warn(message, NetclustWarning, stacklevel=2)
