"""The wording of numbers and summaries, and making users' text safe to show.

A summary is a list of *items*: lines with a short name in a column on the left. A *tally* maps
*notes*, which are remarks on what was assumed or changed, to how often each applies.
"""

import re
from collections.abc import Mapping, Sequence

from netclust.notes import in_words, messages

# Controls could drive a terminal or break XML, and the marks of direction could reorder a line.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# Characters: the width of the column that holds the names of a summary's items.
_NAME_WIDTH = 12


def printable(text: object) -> str:
    """Return the text with each control character spelt out, except for tabs and line feeds."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0]).strip("'"), str(text))


def one_line(text: object, width: int = 200) -> str:
    """Return the text as one printable line, cut with an ellipsis to `width` characters."""
    line = printable(" ".join(str(text).split()))
    return line if len(line) <= width else f"{line[: width - 1]}…"


def counted(count: float, noun: str) -> str:
    """Return a count and a noun that agrees with it: "1 point", or "1,200 points"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def with_verb(count: int, singular: str, plural: str) -> str:
    """Return a count and the form of a verb that agrees with it: "1 is", or "1,200 are"."""
    return f"{count:,} {singular if count == 1 else plural}"


def series(phrases: Sequence[str]) -> str:
    """Join phrases as in "a, b and c"."""
    if len(phrases) <= 1:
        return "".join(phrases)
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def capitalised(words: str) -> str:
    """Return the words with a capital first. Unlike `str.capitalize`, it leaves the rest alone."""
    return words[:1].upper() + words[1:]


def sentence(words: str) -> str:
    """Return the words with a full stop, unless they end in one already."""
    return words if words.endswith(".") else f"{words}."


def amount(value: float) -> str:
    """Write a count or a total weight: to four digits, or from 1,000 up as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def rounded(value: float) -> str:
    """Write an estimate to no more digits than it deserves, as in 0.25, 2.5 and 25."""
    if value >= 9.95:  # one decimal would make it 10.0
        return f"{value:,.0f}"
    if value >= 0.95:  # one decimal makes it 1.0 or more
        return f"{value:.1f}"
    return f"{value:.2f}"


def percent(share: float) -> str:
    """Write a share as a whole percentage, or to two digits if it is under 10%."""
    # From 9.95%, two digits would round to 10% anyway.
    return f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"


def share(part: float, whole: float) -> str:
    """Write an amount with its share of the whole, as in "30 (25%)".

    A whole of 0 is taken as 1, to avoid dividing by it. A part above 0 is never shown as 0%.
    """
    in_percent = f"{part / (whole or 1):.0%}"
    if part and in_percent == "0%":
        in_percent = "under 1%"
    return f"{amount(part)} ({in_percent})"


def free_name(name: str, taken: set[str]) -> str:
    """Return `name`, numbered if need be to differ from those `taken`, and add it to them.

    Case is ignored, as GDAL and Windows ignore it, so `taken` holds case-folded names.
    """
    free = name
    number = 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free


def item(name: str, value: object) -> str:
    """Return a line of a summary."""
    return f"  {name:<{_NAME_WIDTH}} {value}"


def unplaced(counts: Mapping[str, int], heading: str = "not placed") -> list[str]:
    """Return the item that counts rows by why they were left out, or no item if none was."""
    reasons = ", ".join(f"{count:,} {why}" for why, count in counts.items() if count)
    return [item(heading, reasons)] if reasons else []


def notes(counts: Mapping[str, int]) -> list[str]:
    """Return an item for each note of a tally, the most important first."""
    return [item("note", in_words(message)) for message in messages(counts)]


def joined(lines: list[str]) -> str:
    """Join lines into text that is safe to print, whatever names are in them."""
    return "\n".join(printable(line.replace("\n", " ")) for line in lines)
