"""Progress on a terminal or as JSON lines, the first run's compilation included."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from rich.console import Console
from rich.progress import Progress, ProgressColumn, SpinnerColumn, Task, TextColumn
from rich.text import Text

from netclust import progress
from netclust.output import text

_COMPILING = "Compiling for this machine (first use only), functions:"
# Seconds between the JSON lines of one step.
_PAUSE = 0.2


class _Amount(ProgressColumn):
    def render(self, task: Task) -> Text:
        done = f"{task.percentage:.0f}%" if task.total else f"{task.completed:,.0f}"
        parts = [done] * bool(task.total or task.completed) + [f"({task.elapsed or 0:.0f} s)"]
        return Text(" ".join(parts), style="dim")


class _Display:
    """On screen only while there is a step, so that a report never prints over it."""

    def __init__(self) -> None:
        self._bars = Progress(
            SpinnerColumn("line"),
            TextColumn("{task.description}", markup=False),
            _Amount(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._lock = threading.Lock()

    @contextmanager
    def step(self, description: str, total: float | None) -> Iterator[progress.Advance]:
        with self._lock:
            task = self._bars.add_task(text.one_line(description), total=total)
            self._bars.start()
        try:
            yield lambda amount: self._bars.advance(task, amount)
        finally:
            with self._lock:
                self._bars.remove_task(task)
                if not self._bars.tasks:
                    self._bars.stop()


@contextmanager
def _as_json(
    tell: Callable[..., None], description: str, total: float | None
) -> Iterator[progress.Advance]:
    done, told = 0.0, -_PAUSE

    def advance(amount: float) -> None:
        nonlocal done, told
        done += amount
        if time.monotonic() - told >= _PAUSE or done == total:
            tell(step=description, done=done, total=total)
            told = time.monotonic()

    advance(0)
    yield advance


class _Compiler:
    def __init__(self, step: progress.Display) -> None:
        self.step, self._compilation = step, ExitStack()
        self._depth = self._compiled = 0
        self._count: progress.Advance = lambda amount: None

    def notify(self, event: Any) -> None:
        """Numba compiles one function at a time, and those that it calls along the way."""
        self._depth += 1 if event.is_start else -1
        if event.is_start and self._depth == 1:
            self._count = self._compilation.enter_context(self.step(_COMPILING, None))
            self._count(self._compiled)
        elif not event.is_start:
            self._compiled += 1
            self._count(1)
            if self._depth == 0:
                self._compilation.close()


@contextmanager
def showing_progress(tell_json: Callable[..., None] | None) -> Iterator[None]:
    """As lines for `tell_json` if that is given, and otherwise on the terminal."""
    display = _Compiler(partial(_as_json, tell_json) if tell_json else _Display().step)
    with ExitStack() as stack:
        stack.enter_context(progress.shown_by(display.step))
        # With a Numba that has no such events, compiling only goes unannounced.
        with display.step("Starting", None), suppress(ImportError, AttributeError, ValueError):
            from numba.core import event

            methods = {"on_start": display.notify, "on_end": display.notify}
            listener = type("Listener", (event.Listener,), methods)()
            stack.enter_context(event.install_listener("numba:compile", listener))
        yield
