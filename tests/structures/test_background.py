"""Work that overlaps the caller's gives the same items and errors, and leaves no thread behind."""

import threading

import pytest

from netclust.structures import background, spilling, threads


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 2)


def test_the_next_item_is_made_while_the_caller_has_this_one():
    is_second_made = threading.Event()

    def items():
        yield 0
        is_second_made.set()
        yield 1

    early = background.ahead(items())
    assert next(early) == 0
    assert is_second_made.wait(60)
    assert list(early) == [1]


def test_an_error_waits_for_its_turn():
    def items():
        yield 0
        yield 1
        raise KeyError

    early = background.ahead(items())
    assert [next(early), next(early)] == [0, 1]
    with pytest.raises(KeyError):
        next(early)


def test_stopping_early_leaves_no_thread_and_takes_only_one_item_more():
    before = set(threading.enumerate())
    items = iter(range(9))
    early = background.ahead(items)
    next(early)
    early.close()
    assert set(threading.enumerate()) <= before
    assert next(items) == 2


def test_nothing_overlaps_under_a_budget():
    items = iter(range(9))
    with spilling.within(1 << 20), background.started(threading.current_thread) as result:
        assert result() is threading.current_thread()
        assert next(background.ahead(items)) == 0
    assert next(items) == 1
