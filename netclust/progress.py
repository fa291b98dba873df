"""Long steps announce themselves here: to the log, and to a display if one is installed."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

# In seconds: how long a step is timed before it is foretold, and what is worth foretelling.
_TIMED, _LONG = 2.0, 60.0
_log = logging.getLogger(__name__)
_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def step(description: str, total: float | None = None, advice: str = "") -> Iterator[Advance]:
    """Mark a long step. The block gets a function to call with each amount of `total` done.

    If it is going to take over a minute, that is logged as a warning, with the `advice`.
    """
    display, began = _display.get(), time.perf_counter()
    _log.debug("%s", description)
    with display(description, total) if display else nullcontext(lambda amount: None) as advance:
        yield advance if total is None else _foretelling(advance, description, total, advice)
    _log.info("%s took %.2f s", description, time.perf_counter() - began)


def _foretelling(advance: Advance, description: str, total: float, advice: str) -> Advance:
    """The pace is timed from the first advance, since the work before that may have compiled."""
    since, done, left = None, 0.0, total

    def advancing(amount: float) -> None:
        nonlocal since, done, left
        advance(amount)
        now, left = time.perf_counter(), left - amount
        if since is None:
            since = now
        elif (done := done + amount) > 0 and now - since >= _TIMED:
            seconds = left * (now - since) / done
            if seconds > _LONG:
                _log.warning(f"{description} will take about {_roughly(seconds)}. {advice}".strip())
                since = math.inf

    return advancing


def _roughly(seconds: float) -> str:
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
