"""One HTML page that needs no connection, runs no script, prints well and fits a phone.

A `Page` is built from the top down. A *listing* is a table of things in order, of which only the
first are printed. A *card* is a close look at one of them. A *subject* is the plain arrays that a
map shows. `element` takes a tag's name, its text and perhaps a class of ``report.css``.
"""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from netclust.output import report_markup, text
from netclust.output.formats import FilePath
from netclust.output.report_markup import BarChart, element
from netclust_storage import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netclust.output.pictures.scene import Subject

#: How many rows of a listing are printed, which is about what fits on a sheet.
PRINTED = 20
#: How many rows it has in all. A longer list is better read in a spreadsheet.
MOST_LISTED = 100
# The browser is told to fetch nothing and to run nothing, whatever gets into the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE_FILE = Path(__file__).with_name("report.css")


class Page:
    """A report, built from the top down. Whatever it is given is text, never markup."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [element("h1", title)]

    def heading(self, words: str) -> None:
        """Begin a section."""
        self._parts.append(element("h2", words))

    def paragraph(self, words: str, kind: str = "") -> None:
        """Add a paragraph. Its `kind` may be "lead", "warning" or "quiet"."""
        self._parts.append(element("p", words, kind))

    def items(self, sentences: Iterable[str]) -> None:
        """Add a bulleted list, unless it would be empty."""
        if bullets := "".join(element("li", text.sentence(each)) for each in sentences):
            self._parts.append(f"<ul>{bullets}</ul>")

    def chart(self, chart: BarChart) -> None:
        """Add a bar chart."""
        self._parts.append(report_markup.chart(chart))

    def map(self, subject: "Subject", description: str) -> None:
        """Add a subject's map and its key, with a `description` for those who cannot see it."""
        from netclust.output.pictures import report_maps

        drawn = report_maps.overview(subject)  # drawn twice: for a narrow screen and a wide one
        picture = report_markup.image_by_width(drawn.narrow, drawn.wide, description)
        self._parts.append(
            f'<figure class="map">{picture}{report_maps.key_html(drawn.key)}</figure>'
        )
        if subject.roads is not None:  # a reader could take the grey for water, or for no data
            self.paragraph("The grey ground is where there are no streets.", "quiet")

    def table(self, cells: pd.DataFrame, words: Collection[str] = ()) -> None:
        """Add a whole table of text.

        Its first column names each row. The others are figures, unless `words` has their headings.
        """
        self._parts.append(report_markup.table(cells, words))

    def sums(self, cells: pd.DataFrame) -> None:
        """Add a table whose last row is what the others come to."""
        self._parts.append(report_markup.table(cells, css_class="sums"))

    def listing(
        self, cells: pd.DataFrame, things: str, *, total: int, words: Collection[str] = ()
    ) -> None:
        """Add the first rows of a list of `total` things, and say how many of them it shows.

        `things` is a plural, such as "corridors". A first column headed "#" has their numbers, and
        the next their names. Rows after those that are `PRINTED` are folded away on a screen, up to
        `MOST_LISTED`. `words` is as for `table`.
        """
        first = cells[:PRINTED]
        folded = cells[PRINTED:MOST_LISTED]
        if len(first) < total:
            count = f"This list shows the first {len(first):,} of the {total:,} {things}."
        elif total > 1:
            count = f"This list shows all {total:,} {things}."
        else:
            count = "This is the whole list."
        self._parts += [element("p", count, "count"), report_markup.table(first, words)]
        if len(folded):
            more = element("summary", f"The next {len(folded):,} of the {total:,} {things}")
            self._parts.append(f"<details>{more}{report_markup.table(folded, words)}</details>")

    def card(self, title: str, close_up: "Figure | None", parts: Sequence[str | BarChart]) -> None:
        """Add a close look at one place: any map of it, beside its paragraphs and its charts."""
        picture = "" if close_up is None else report_markup.image(close_up, f"A map of {title}")
        beside = "".join(
            element("p", part) if isinstance(part, str) else report_markup.chart(part)
            for part in parts
        )
        body = f"<div>{picture}<div>{beside}</div></div>"
        self._parts.append(f'<section class="card">{element("h3", title)}{body}</section>')

    def save(self, path: FilePath) -> None:
        """Write the page, whole or not at all."""
        style = _STYLE_FILE.read_text(encoding="utf-8")
        head = (
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"{element('title', self._title)}<style>{style}</style>"
        )
        # The draft is a temporary file, which is renamed to `path` when the block ends.
        with atomic.replacing(path) as draft:
            draft.write_text("\n".join([head, *self._parts, "</html>\n"]), encoding="utf-8")
