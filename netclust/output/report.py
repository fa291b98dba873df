"""One HTML page that needs no connection, runs no script and prints well."""

import base64
import html
import io
import warnings
from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

from netclust.output import text
from netclust.output.formats import FilePath
from netclust_storage import atomic

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d1d1f; background: white;
  max-width: 54em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em; margin: 0 0 .4em }
h2 { font-size: 1.25em; margin: 1.4em 0 .3em }
h2, h2 + p { break-after: avoid }
img { width: 100%; margin-top: .6em }
.lead { font-size: 1.25em; font-weight: 600; margin: .4em 0 }
.warning { border-left: 4px solid #e8602d; padding-left: .7em }
.quiet, summary { color: #666; font-size: .85em }
.scrolls { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .85em;
  font-variant-numeric: tabular-nums }
th, td { padding: .25em .45em; text-align: right; border-bottom: 1px solid #ddd;
  vertical-align: top }
th { border-color: #555; vertical-align: bottom }
td { white-space: nowrap }
tr, img { break-inside: avoid }
.words { text-align: left; white-space: normal; overflow-wrap: anywhere;
  min-width: 12em; width: 55% }
@page { margin: 15mm }
@media print {
  body { font-size: 9.5pt; margin: 0; max-width: none; padding: 0 }
  img { max-height: 175mm; object-fit: contain }
  details:not([open]) { display: none }
  .scrolls { overflow: visible }
}
"""
# The browser is told to fetch nothing and to run nothing, whatever gets into the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Dots per inch, which is sharp in print.
_DPI = 200


class Page:
    """A report, built from the top down. Whatever it is given is text, never markup."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [_tag("h1", title)]

    def heading(self, words: str) -> None:
        """Begin a section."""
        self._parts.append(_tag("h2", words))

    def paragraph(self, words: str, kind: str = "") -> None:
        """Add a paragraph. Its `kind` may be "lead", "warning" or "quiet"."""
        self._parts.append(_tag("p", words, kind))

    def items(self, lines: list[str]) -> None:
        """Add a bulleted list, with a full stop after each line."""
        bullets = "".join(_tag("li", f"{line}.") for line in lines)
        self._parts.append(f"<ul>{bullets}</ul>")

    def picture(self, figure: Figure, description: str) -> None:
        """Embed a figure as a PNG, with a `description` for those who cannot see it."""
        picture = io.BytesIO()
        # Matplotlib warns of each letter that its font lacks, as in a street's name. That does no
        # harm here, since the report's tables give the same names as text.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            # A "Software" of None leaves Matplotlib's name and version out of the PNG.
            figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
        data = base64.b64encode(picture.getvalue()).decode()
        self._parts.append(
            f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'
        )

    def table(self, table: pd.DataFrame, printed: int | None = None) -> None:
        """Add a table. The rows after the first `printed` are folded away, and are not printed."""
        self._parts.append(_table(table[:printed]))
        if printed is not None and len(table) > printed:
            more = _tag("summary", f"{len(table) - printed:,} more")
            self._parts.append(f"<details>{more}{_table(table[printed:])}</details>")

    def save(self, path: FilePath) -> None:
        """Write the page, whole or not at all."""
        head = (
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"{_tag('title', self._title)}<style>{_STYLE}</style>"
        )
        with atomic.replacing(path) as draft:
            draft.write_text("\n".join([head, *self._parts, "</html>\n"]), encoding="utf-8")


def _tag(name: str, words: object, css_class: str = "") -> str:
    """Return an element that holds the words as text."""
    start = f'{name} class="{css_class}"' if css_class else name
    return f"<{start}>{html.escape(text.printable(words), quote=False)}</{name}>"


def _table(table: pd.DataFrame) -> str:
    """Return a table in HTML.

    Its first column, or the second after a rank headed "#", has words. The others have figures.
    """
    words_column = 1 if table.columns[0] == "#" else 0
    head = _row("th", table.columns, words_column)
    body = "\n".join(_row("td", values, words_column) for values in table.to_numpy())
    return f'<div class="scrolls"><table><thead>{head}</thead>{body}</table></div>'


def _row(cell_tag: str, values: Iterable[object], words_column: int) -> str:
    """Return a row of a table, in which one column is set as words and not as figures."""
    cells = [
        _tag(cell_tag, value, "words" if column == words_column else "")
        for column, value in enumerate(values)
    ]
    return f"<tr>{''.join(cells)}</tr>"
