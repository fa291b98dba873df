"""Long steps announce themselves here: to the log, and to a display if one is installed."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

# A function to call with each amount of a step's work that has just been done.
Advance: TypeAlias = Callable[[float], None]
# A function that takes a step's description and total, and shows the step for a `with` block.
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

# In seconds: how long a step is timed before its end is foretold, so that the pace is steady.
_TIMED = 2.0
# In seconds: a shorter wait than this is not worth a word.
_LONG = 60.0
_log = logging.getLogger(__name__)
_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def step(description: str, total: float | None = None, advice: str = "") -> Iterator[Advance]:
    """Mark a long step. The block gets a function to call with each amount of `total` done.

    If it is going to take over a minute, that is logged as a warning, with the `advice`.
    """
    display = _display.get()
    began = time.perf_counter()
    _log.debug("%s", description)
    # With no display, advancing shows nothing. With no total, the end cannot be foretold.
    with display(description, total) if display else nullcontext(lambda amount: None) as advance:
        yield advance if total is None else _foretelling(advance, description, total, advice)
    _log.info("%s took %.2f s", description, time.perf_counter() - began)


def _foretelling(advance: Advance, description: str, total: float, advice: str) -> Advance:
    """Wrap `advance`, so that it says once how long the rest will take, if that is long.

    The pace is timed from the first advance, since the work before that may have compiled. What
    is said depends on the machine, so it goes to the log and is not kept with the result.
    """
    timed_from: float | None = None
    timed_work = 0.0  # the work that has been done since `timed_from`
    work_left = total
    has_foretold = False

    def advancing(amount: float) -> None:
        """Pass on an amount of work done, and warn once if at this pace the rest will be long."""
        nonlocal timed_from, timed_work, work_left, has_foretold
        amount = min(amount, work_left)  # the last batch may be counted as a full one
        advance(amount)
        now = time.perf_counter()
        work_left -= amount
        if timed_from is None:  # the first advance only starts the clock
            timed_from = now
            return
        timed_work += amount
        if has_foretold or timed_work <= 0 or now - timed_from < _TIMED:
            return
        seconds = work_left * (now - timed_from) / timed_work
        if seconds > _LONG:
            _log.warning(f"{description} will take about {_roughly(seconds)}. {advice}".strip())
            has_foretold = True

    return advancing


def _roughly(seconds: float) -> str:
    """Write a wait of over a minute in whole minutes, or from two hours on in whole hours."""
    if seconds > 7200:
        return f"{seconds / 3600:.0f} hours"
    return "a minute" if seconds < 90 else f"{seconds / 60:.0f} minutes"


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the steps taken inside the block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
