"""What a command prints: its report on standard output, and all else on standard error."""

import atexit
import json
import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import typer

from netclust.errors import NetclustError, NetclustWarning
from netclust.options.spelling import as_flags
from netclust.output import text

_OUT_OF_MEMORY = "Out of memory. Set a budget with --memory, or write fewer kinds of output."


class Report(NamedTuple):
    """The same outcome for a program and for a person."""

    data: Mapping[str, Any]
    lines: list[str]


class _Printing(NamedTuple):
    is_verbose: bool
    as_json: bool
    warned: list[str]


_run: ContextVar[_Printing] = ContextVar("run")


def is_verbose() -> bool:
    return _run.get().is_verbose


def tell(message: object) -> None:
    print(text.printable(as_flags(str(message))), file=sys.stderr)


def tell_json(**values: object) -> None:
    sys.stderr.write(json.dumps(_plain(values)) + "\n")
    sys.stderr.flush()


def show(reports: Report | Mapping[str, Report]) -> None:
    """Several reports are by the name of their network's weight; a single one has no name."""
    if isinstance(reports, Report) or "" in reports:
        data, lines = reports if isinstance(reports, Report) else reports[""]
    else:
        data = {"weights": {name: report.data for name, report in reports.items()}}
        lines = [line for name, each in reports.items() for line in (f"[{name}]", *each.lines, "")]
    if _run.get().as_json:
        print(
            json.dumps(
                _plain(
                    {**data, "warnings": _run.get().warned, "text": text.joined(lines).rstrip()}
                ),
                indent=2,
            )
        )
    else:
        if sys.stdout.isatty() and sys.stderr.isatty():  # the warnings stand just above
            lines = [line for line in lines if line.strip() not in _run.get().warned]
        print(as_flags(text.joined(lines)).rstrip())


def _plain(value: Any) -> Any:
    """JSON has no infinity, and knows nothing of NumPy or of paths."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {as_flags(str(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float) else as_flags(str(value))


@contextmanager
def attending(
    verbose: bool = False, as_json: bool = False, in_lines: bool = False
) -> Iterator[None]:
    """Round a command: show its progress and warnings, and turn a mistake into a plain message.

    With `in_lines`, all that goes to standard error is JSON lines.
    """
    warned: list[str] = []

    def say(kind: str, message: object) -> None:
        if in_lines:
            tell_json(**{kind: str(message)})
        else:
            tell(message if kind == "message" else f"{kind.capitalize()}: {message}")

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in warned:
            warned.append(str(message))
            say("warning", message)

    try:
        with ExitStack() as stack:
            stack.callback(_run.reset, _run.set(_Printing(verbose, as_json, warned)))
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", NetclustWarning)
            warnings.showwarning = show_warning
            stack.enter_context(
                _logging(logging.INFO if verbose else logging.WARNING, partial(say, "message"))
            )
            stack.enter_context(_own_temporary_folder())
            if in_lines or sys.stderr.isatty():
                from netclust.cli import display

                stack.enter_context(display.showing_progress(tell_json if in_lines else None))
            yield
    except (NetclustError, MemoryError) as error:
        message = str(error) if isinstance(error, NetclustError) else _OUT_OF_MEMORY
        say("error", message)
        if as_json:
            show_error(message, warned)
        raise typer.Exit(2) from error


def show_error(message: str, warned: Sequence[str] = ()) -> None:
    print(json.dumps(_plain({"error": message, "warnings": warned}), indent=2))


@contextmanager
def _logging(level: int, say: Callable[[str], None]) -> Iterator[None]:
    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    logger, handler = logging.getLogger("netclust"), Teller()
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Gather every temporary file, those of libraries too, where Ctrl-C will remove it."""
    import tempfile

    from netclust_storage import atomic

    removal, before = ExitStack(), tempfile.tempdir
    # A library may keep files there until its own exit handler, which will run before this one.
    atexit.register(removal.close)
    folder = None
    with suppress(OSError):  # a command that needs no temporary file can still run
        folder = removal.enter_context(atomic.temporary_folder(Path(tempfile.gettempdir())))
        tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = before
        if folder is None or not any(folder.glob("*")):
            removal.close()
