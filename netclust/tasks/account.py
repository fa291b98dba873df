"""The layout of a printed summary: what was found, with the messages set in by their level."""

from collections.abc import Iterable
from typing import NamedTuple

from netclust.notes import Level, Message, in_words
from netclust.output import text


class Account(NamedTuple):
    """What was found, in lines for a person. It holds none of the messages."""

    #: The answer. Whatever qualifies it is printed straight after.
    lead: list[str]
    details: list[str]

    def with_messages(self, messages: Iterable[Message], *, verbose: bool = False) -> list[str]:
        """Return all the lines to print.

        A message has a level: warning, notice or routine. Its `count` is how often something was
        mended or left out, or None if it is a plain remark. Warnings, and notices with no count,
        qualify the answer and so follow the lead. Notices with a count come last, as do routine
        messages if `verbose`. `text.item` makes an indented line with a heading.
        """
        qualifications: list[str] = []
        footnotes: list[str] = []
        for message in messages:
            if message["level"] == Level.WARNING:
                qualifications.append(text.item("warning", worded(message)))
            elif message["level"] == Level.NOTICE and message["count"] is None:
                qualifications.append(f"  {worded(message)}")
            elif message["level"] == Level.NOTICE or verbose:
                footnotes.append(text.item("note", worded(message)))
        return [*self.lead, *qualifications, *self.details, *footnotes]


def worded(message: Message, *, with_remedy: bool = True) -> str:
    """Write a message out for a person, in a form that agrees with its count.

    The words of a message with a count are a plural, such as "doubled edges merged". So a count of
    1 follows them, as in "Doubled edges merged: 1".
    """
    if message["count"] != 1:
        return in_words(message, with_remedy=with_remedy)
    counted = f"{text.capitalised(message['words'])}: 1"
    return f"{counted}. {message['remedy']}" if with_remedy and message["remedy"] else counted


def merged(*groups: Iterable[Message]) -> list[Message]:
    """Join lists of messages into one, with the warnings first and no repeats."""
    distinct: list[Message] = []
    for group in groups:
        for message in group:
            if message not in distinct:
                distinct.append(message)
    # `Level` lists its members from the most important to the least.
    return sorted(distinct, key=lambda message: list(Level).index(Level(message["level"])))
