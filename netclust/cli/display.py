"""Progress on a terminal or as JSON lines, the first run's compilation included.

A *step* is a named stretch of work, with a total amount if that is known. It is a context manager
that yields a function, which *advances* it by the amount that has just been done.
"""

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

_COMPILING = "Compiling for this machine (first use only), by function"
#: In seconds: the least time between the JSON lines of one step, so that a reader keeps up.
_PAUSE = 0.2


class _Amount(ProgressColumn):
    """Shows how much of a step is done, as a share if its total is known, and for how long."""

    def render(self, task: Task) -> Text:
        """Return text such as "40% (3 s)" for one of Rich's tasks, each of which is a step."""
        parts = []
        if task.total:
            parts.append(f"{task.percentage:.0f}%")
        elif task.completed:
            parts.append(f"{task.completed:,.0f}")
        parts.append(f"({task.elapsed or 0:.0f} s)")
        return Text(" ".join(parts), style="dim")


class _Display:
    """The bars on a terminal. They go after the last step, so no report prints over them."""

    def __init__(self) -> None:
        """Prepare a line for each step, with a spinner, its description and the amount done."""
        self._bars = Progress(
            SpinnerColumn("line"),
            TextColumn("{task.description}", markup=False),
            _Amount(),
            console=Console(stderr=True),
            transient=True,  # the lines are erased when the display stops
            redirect_stdout=False,  # or Rich would send what is printed to standard error
        )
        self._lock = threading.Lock()  # steps may begin and end in several threads

    @contextmanager
    def step(self, description: str, total: float | None) -> Iterator[progress.Advance]:
        """Show a bar while the block runs, and yield the function that advances it."""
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
    """Report a step as JSON lines, which `tell` prints. Yield the function that advances it."""
    done = 0.0
    last_told = -_PAUSE

    def advance(amount: float) -> None:
        """Add to the amount done. Report it if the step is complete, or `_PAUSE` has passed."""
        nonlocal done, last_told
        done += amount
        if time.monotonic() - last_told >= _PAUSE or done == total:
            tell(step=description, done=done, total=total)
            last_told = time.monotonic()

    advance(0)  # announces that the step has begun
    yield advance


class _Compiler:
    """Shows Numba's compiling as a step, which counts the functions that are done."""

    def __init__(self, step: progress.Display) -> None:
        """Take the function that shows a step, given its description and its total."""
        self._step = step
        #: It holds the step open from one of Numba's events to a later one.
        self._compilation = ExitStack()
        #: How many compilations are under way, one inside another.
        self._depth = 0
        #: How many functions have been compiled in all.
        self._compiled = 0
        #: What advances the step that is open.
        self._count: progress.Advance = lambda amount: None

    def notify(self, event: Any) -> None:
        """Take the start or the end of a compilation.

        Numba compiles one function at a time, and those that it calls along the way. The step
        lasts as long as the outermost.
        """
        self._depth += 1 if event.is_start else -1
        if event.is_start and self._depth == 1:
            unknown_total = None
            self._count = self._compilation.enter_context(self._step(_COMPILING, unknown_total))
            self._count(self._compiled)  # the count goes on from that of the earlier steps
        elif not event.is_start:
            self._compiled += 1
            self._count(1)
            if self._depth == 0:
                self._compilation.close()


@contextmanager
def showing_progress(tell_json: Callable[..., None] | None) -> Iterator[None]:
    """Show the block's steps: as lines for `tell_json` if that is given, or on the terminal."""
    step = partial(_as_json, tell_json) if tell_json else _Display().step
    compiler = _Compiler(step)
    with ExitStack() as stack:
        stack.enter_context(progress.shown_by(step))
        # Importing Numba is slow, so it is shown as a step, which has no total. With a Numba that
        # has no events for compiling, that only goes unannounced.
        with step("Starting", None), suppress(ImportError, AttributeError, ValueError):
            from numba.core import event

            # The class is made here because its base is Numba's, which is slow to import.
            methods = {"on_start": compiler.notify, "on_end": compiler.notify}
            listener = type("Listener", (event.Listener,), methods)()
            stack.enter_context(event.install_listener("numba:compile", listener))
        yield
