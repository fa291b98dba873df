"""Wording, and making users' text safe to show."""

import re
from collections.abc import Mapping

from netclust.notes import Level, as_note, in_words, messages

# Controls could drive a terminal or break XML, and the marks of direction could reorder a line.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: object) -> str:
    """The text with each control character spelt out, except for tabs and line feeds."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def one_line(text: object, width: int = 200) -> str:
    line = printable(" ".join(str(text).split()))
    return line if len(line) <= width else f"{line[: width - 1]}…"


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float) -> str:
    """A count or a total weight."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def rounded(value: float) -> str:
    """An estimate, to no more digits than it deserves."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.95 else f"{value:.2f}"


def free_name(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be to differ from the `taken` ones in any case. It joins them."""
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free


def item(name: str, value: object) -> str:
    return f"  {name:<12} {value}"


def share(part: float, whole: float) -> str:
    return f"{amount(part)} ({part / (whole or 1):.0%})"


def unplaced(counts: Mapping[str, int], heading: str = "not placed") -> list[str]:
    reasons = ", ".join(f"{count:,} {why}" for why, count in counts.items() if count)
    return [item(heading, reasons)] if reasons else []


def routine(counts: Mapping[str, int]) -> dict[str, int]:
    """The notes that touch no row and leave nothing to decide. A summary leaves them out."""
    return {note: count for note, count in counts.items() if as_note(note).level == Level.ROUTINE}


def notable(counts: Mapping[str, int]) -> list[str]:
    return notes(
        {note: count for note, count in counts.items() if as_note(note).level != Level.ROUTINE}
    )


def notes(counts: Mapping[str, int]) -> list[str]:
    return [item("note", in_words(message)) for message in messages(counts)]


def joined(lines: list[str]) -> str:
    """Lines that are safe to print, whatever names are in them."""
    return "\n".join(printable(line.replace("\n", " ")) for line in lines)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"
