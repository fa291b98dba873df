"""The HTML of a report's parts: text, tables, bar charts and pictures.

Whatever these functions are given is text, and never markup. Charts are plain elements and not
pictures, so their words stay sharp, keep their size on a small screen, and can be read aloud. The
classes are those of ``report.css``.
"""

import base64
import html
import io
import re
import warnings
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from netclust.output import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The heading of the column that has each row's number in its list.
NUMBER = "#"
# A table with more columns than this does not fit across a phone, and is laid out anew there.
_MOST_NARROW_COLUMNS = 3
# In pixels: the height of the tallest upright bar.
_TALLEST_BAR = 56
# Dots per inch, which is two for each of a page's pixels, and sharp in print.
_DPI = 192
#: What a browser must not break across two lines: years such as "2022–23", and a number's unit.
_UNBROKEN = re.compile(r"\d{4}–\d\d|\b\d[\d,.]* (?:m|km|ft|mi|min)\b")


class Bar(NamedTuple):
    """One bar of a chart."""

    label: str
    #: Its size, which is 0 or more, and the same in words.
    value: float
    words: str
    #: Whether it is played down, as a partial year or a mere yardstick is.
    is_pale: bool = False


class BarChart(NamedTuple):
    """Bars from a common zero, under a caption."""

    caption: str
    bars: Sequence[Bar]
    #: Upright bars suit short labels in a sequence, such as years. Level ones suit long labels.
    is_upright: bool = True


def element(name: str, words: object, css_class: str = "") -> str:
    """Return an element with the tag `name` that holds the words as text.

    Control characters are spelt out, and each match of `_UNBROKEN` is kept on one line.
    """
    start = f'{name} class="{css_class}"' if css_class else name
    content = html.escape(text.printable(words), quote=False)
    content = _UNBROKEN.sub(r'<span class="unbroken">\g<0></span>', content)
    return f"<{start}>{content}</{name}>"


def _attribute(words: object) -> str:
    """Return the words as the value of an attribute, with its quotes."""
    return f'"{html.escape(text.printable(words))}"'


def table(cells: pd.DataFrame, words: Collection[str] = (), css_class: str = "") -> str:
    """Return a table of text.

    The first column, or the second after one headed `NUMBER`, names each row. The other columns are
    set as figures, but for those whose headings are among the `words`. A column's *kind* is the
    CSS class of its cells, and `css_class` is that of the table. The class "wide" makes each row a
    few lines on a small screen.
    """
    headings = list(cells.columns)
    kinds = ["words" if heading in words else "figure" for heading in headings]
    if headings[0] == NUMBER:
        kinds[:2] = ["number", "name"]
    else:
        kinds[0] = "name"
    head = "".join(element("th", *pair) for pair in zip(headings, kinds, strict=True))
    rows = [
        "".join(_cell(*parts) for parts in zip(values, headings, kinds, strict=True))
        for values in cells.to_numpy(object)
    ]
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    if len(headings) > _MOST_NARROW_COLUMNS:
        css_class = f"{css_class} wide".strip()
    return f'<table class="{css_class}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _cell(value: object, heading: str, kind: str) -> str:
    """Return a cell that carries its column's heading, for a screen too small to show the head."""
    content = html.escape(text.printable(value), quote=False)
    return f'<td class="{kind}" data-heading={_attribute(heading)}>{content}</td>'


def chart(drawn: BarChart) -> str:
    """Return a bar chart in which every bar has its label and its value written out."""
    largest = max((bar.value for bar in drawn.bars), default=0) or 1  # so as not to divide by 0
    draw = _upright_bar if drawn.is_upright else _level_bar
    bars = "".join(f"<div>{draw(bar, bar.value / largest)}</div>" for bar in drawn.bars)
    layout = "columns" if drawn.is_upright else "rows"
    caption = element("figcaption", drawn.caption)
    return f'<figure class="chart">{caption}<div class="{layout}">{bars}</div></figure>'


def _upright_bar(bar: Bar, share: float) -> str:
    """Return a bar with its value above and its label below. `share` is of the tallest."""
    shape = _shape(bar, f"height: {share * _TALLEST_BAR:.1f}px")
    return element("span", bar.words, "value") + shape + element("span", bar.label, "label")


def _level_bar(bar: Bar, share: float) -> str:
    """Return a bar under its label and its value. `share` is of the longest."""
    shape = _shape(bar, f"width: {share:.1%}")
    words = element("span", bar.label, "label") + element("span", bar.words, "value")
    return f'{words}<span class="track">{shape}</span>'


def _shape(bar: Bar, size: str) -> str:
    """Return the coloured part of a bar. `size` is its length in CSS."""
    css_class = "bar pale" if bar.is_pale else "bar"
    return f'<span class="{css_class}" style="{size}"></span>'


def image(figure: "Figure", description: str) -> str:
    """Return a figure as a picture, with a `description` for those who cannot see it."""
    return f'<img alt={_attribute(description)} src="{_as_address(figure)}">'


def image_by_width(narrow: "Figure", wide: "Figure", description: str) -> str:
    """Return a picture that was drawn twice, so that its text is legible at any width of page."""
    # The width is the one at which report.css lays a page out for a small screen.
    source = f'<source media="screen and (max-width: 719px)" srcset="{_as_address(narrow)}">'
    return f"<picture>{source}{image(wide, description)}</picture>"


def _as_address(figure: "Figure") -> str:
    """Return a figure as a PNG in a "data:" address, which needs no connection."""
    picture = io.BytesIO()
    # Matplotlib warns of each letter that its font lacks, as in a street's name. That does no harm
    # here, since the report's tables give the same names as text.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # A "Software" of None leaves Matplotlib's name and version out of the PNG.
        figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
