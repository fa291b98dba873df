"""Asserting on notes by their codes, so that their words are free to change."""

from collections.abc import Mapping
from contextlib import contextmanager

import pytest

import netclust as nc
from netclust.notes import as_note


def codes(found):
    """The codes in a result, a summary or JSON, a tally, or a list of notes."""
    if hasattr(found, "summary"):
        found = found.summary()
    if isinstance(found, Mapping) and "messages" in found:
        return {message["code"] for message in found["messages"]}
    return {as_note(note).code for note in found}


def by_code(tally):
    """A tally with codes for keys. Notes that share a code are added up."""
    counts = {}
    for note, count in tally.items():
        counts[as_note(note).code] = counts.get(as_note(note).code, 0) + count
    return counts


@contextmanager
def warns(*expected):
    """Expect a warning of each code. Afterwards, the yielded dict has each code's note."""
    told = {}
    with pytest.warns(nc.NetclustWarning) as caught:
        yield told
    ours = [each.message for each in caught if isinstance(each.message, nc.NetclustWarning)]
    told.update({warning.code: warning.args[0] for warning in ours})
    assert set(expected) <= set(told), told
