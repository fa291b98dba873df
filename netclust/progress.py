"""Long steps announce themselves here: to the log, and to a display if one is installed."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_log = logging.getLogger(__name__)
_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def step(description: str, total: float | None = None) -> Iterator[Advance]:
    """Mark a long step. The block gets a function to call with each amount of `total` done."""
    display, began = _display.get(), time.perf_counter()
    _log.debug("%s", description)
    with display(description, total) if display else nullcontext(lambda amount: None) as advance:
        yield advance
    _log.info("%s took %.2f s", description, time.perf_counter() - began)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the steps taken inside the block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
