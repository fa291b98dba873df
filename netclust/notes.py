"""Notes: the one way to tell a user what was assumed, mended, left out or doubted.

A `Note` has a *code*, which programs and tests go by; a *level*, which decides where it is shown;
*words* that say what happened; and a *remedy* that says what to do about it. Only the remedy names
options, so a report for other readers shows the words alone. No logic reads the words.

A note reaches the user in one of three ways:

- A *tally* maps notes to how often each applies, as in "12 doubled edges merged". Networks, points
  and stores carry theirs as `notes`.
- A result lists the notes that qualify its finding.
- `tell` delivers a note at once, in the middle of the work.

A task's result gathers all three with `messages`, so its summary, its JSON, its report and QGIS
show the same ones.
"""

import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, Self, TypedDict

from netclust.errors import NetclustWarning

#: The code of plain text: from another package's method, or from a store that recorded no codes.
UNCODED = "uncoded"

_log = logging.getLogger(__name__)
_collectors: ContextVar[tuple[list["Note"], ...]] = ContextVar("collectors", default=())
_ignored_codes: ContextVar[frozenset[str]] = ContextVar("ignored_codes", default=frozenset())


class Level(StrEnum):
    """How much a note matters, most first."""

    #: The answer may be wrong, or may not be what was meant.
    WARNING = "warning"
    #: Something was assumed, moved or left out. Every summary shows it.
    NOTICE = "notice"
    #: It touches no row and leaves nothing to decide. Only a verbose summary shows it.
    ROUTINE = "routine"


class Note(str):
    """Something to tell the user. As a string it is its words and then its remedy.

    It is a string because released results hold their notes in lists of strings, and as the keys
    of mappings. Those keep their meaning for programs that know nothing of codes.

    Parameters
    ----------
    code : str
        Lower-case words joined by hyphens, such as "edges-unweighted". It is public, so it stays.
    level : Level
    words : str
        What happened, in whole sentences that name no option.
    remedy : str
        What the user can do, in whole sentences. It names an option as in `max_snap=20`.
    text : str, optional
        The value of the string, if that is not the words and the remedy.
    """

    code: str
    level: Level
    words: str
    remedy: str

    def __new__(
        cls, code: str, level: Level, words: str, remedy: str = "", text: str | None = None
    ) -> Self:
        # A string cannot change, so its value is set here and not in `__init__`.
        note = super().__new__(cls, f"{words} {remedy}".strip() if text is None else text)
        note.code = code
        note.level = level
        note.words = words
        note.remedy = remedy
        return note

    @classmethod
    def counting(
        cls, code: str, level: Level, phrase: str, remedy: str = "", *, key: str | None = None
    ) -> Self:
        """Make a note for a tally, where a count comes before the `phrase`.

        A tally's keys are keys of the JSON too, so they never change. `key` keeps a released one
        that differs from the phrase.
        """
        return cls(code, level, phrase, remedy, text=phrase if key is None else key)

    def __reduce__(self) -> tuple[type[Self], tuple[str, Level, str, str, str]]:
        # Pickle and `copy` would otherwise call `__new__` with the string's value alone.
        return type(self), (self.code, self.level, self.words, self.remedy, str(self))


class Message(TypedDict):
    """A note as plain values. `count` is None unless the note comes from a tally."""

    code: str
    level: str
    words: str
    remedy: str
    count: int | None


def as_note(text: str) -> Note:
    """Return a note as it is. Plain text becomes a notice, since nothing says it can be hidden."""
    if isinstance(text, Note):
        return text
    return Note(UNCODED, Level.NOTICE, text)


def messages(*groups: Mapping[str, int] | Iterable[str]) -> list[Message]:
    """Gather tallies and lists of notes into one list, warnings first and with no repeats."""
    counts: dict[Note, int | None] = {}
    for group in groups:
        for text in group:
            counts[as_note(text)] = int(group[text]) if isinstance(group, Mapping) else None
    # `Level` lists its members from the most important to the least.
    by_importance = sorted(counts, key=lambda note: list(Level).index(note.level))
    return [
        Message(
            code=note.code,
            level=note.level.value,
            words=note.words,
            remedy=note.remedy,
            count=counts[note],
        )
        for note in by_importance
    ]


def in_words(message: Message, *, with_remedy: bool = True) -> str:
    """Write a message out for a person: any count, the words, and the remedy."""
    words = message["words"]
    if message["count"] is not None:
        words = f"{message['count']:,} {words}"
    if not with_remedy or not message["remedy"]:
        return words
    # The words of a tally's note are a phrase, with no full stop of their own.
    full_stop = "" if message["count"] is None else "."
    return f"{words}{full_stop} {message['remedy']}"


def tell(note: Note) -> None:
    """Deliver a note now: a warning as a `NetclustWarning`, and any other through `logging`.

    Each enclosing `collecting` block gets it too. Inside an `ignoring` block that names its code,
    it is dropped.
    """
    if note.code in _ignored_codes.get():
        return
    for collected in _collectors.get():
        collected.append(note)
    if note.level == Level.WARNING:
        warnings.warn(NetclustWarning(note), stacklevel=_depth_of_users_call())
    else:
        # By default Python shows what is logged as a WARNING, and hides INFO.
        _log.log(logging.WARNING if note.level == Level.NOTICE else logging.INFO, note)


def _depth_of_users_call() -> int:
    """Return the `stacklevel` that makes a warning from `tell` point to the user's own line."""
    # Walk out through the callers. This function is at depth 0 and `tell` at 1, which is also how
    # `stacklevel` counts. The user's line is the one that called netclust's outermost frame.
    depth = outermost_of_ours = 0
    frame = inspect.currentframe()
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith("netclust."):
            outermost_of_ours = depth
        frame = frame.f_back
        depth += 1
    return outermost_of_ours + 1


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Yield a list that receives every note told inside the block. They are still delivered."""
    collected: list[Note] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def ignoring(*codes: str) -> Iterator[None]:
    """Drop the notes with these codes inside the block, for a caller that deals with the cause."""
    token = _ignored_codes.set(_ignored_codes.get() | frozenset(codes))
    try:
        yield
    finally:
        _ignored_codes.reset(token)


def descriptions(tally: Mapping[str, int]) -> dict[str, list[str]]:
    """Return what JSON would lose of a tally: each key's code, level, words and remedy."""
    return {
        str(note): [note.code, note.level.value, note.words, note.remedy]
        for note in map(as_note, tally)
    }


def restored(tally: Mapping[str, int], described: Mapping[str, Any]) -> dict[str, int]:
    """Make a tally's keys notes again, from its `descriptions`.

    These come from a file, so a key whose description is missing or malformed stays plain text.
    """
    notes: dict[str, int] = {}
    for text, count in tally.items():
        match described.get(text):
            case [str(code), str(level), str(words), str(remedy)] if level in list(Level):
                notes[Note(code, Level(level), words, remedy, text)] = count
            case _:
                notes[text] = count
    return notes
