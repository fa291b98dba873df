"""What a command prints: its report on standard output, and all else on standard error.

A *note* is a remark on what was assumed or changed. It is *told* when it arises, and a *message* is
a note as plain data. *Routine* notes are the least important. An *account* is a result in words:
its lead lines and its details. A *weight* is the name of one way to cost the network's edges.
"""

import atexit
import json
import logging
import math
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import typer

from netclust import notes
from netclust.cli import spelling
from netclust.errors import NetclustError, NetclustWarning
from netclust.notes import Message
from netclust.options.declaring import OptionError
from netclust.output import text
from netclust.tasks.account import Account, merged

_OUT_OF_MEMORY = "Out of memory. Set a budget with --memory, or write fewer kinds of output."
#: The exit status after a user's mistake, as Click has it for a wrong flag.
_MISTAKE = 2


class Report(NamedTuple):
    """The same outcome for a program and for a person."""

    data: Mapping[str, Any]
    account: Account
    messages: Sequence[Message] = ()
    #: Lines about the run and not its finding, such as the time and the files. They come last.
    closing: Sequence[str] = ()
    #: Whether routine notes are printed without ``--verbose``, as they are for a store.
    shows_routine: bool = False

    def lines(self, *, verbose: bool, omitting: Sequence[Message] = ()) -> list[str]:
        """Return the lines to print, with the messages among them but for those in `omitting`."""
        messages = [message for message in self.messages if message not in omitting]
        lines = self.account.with_messages(messages, verbose=verbose or self.shows_routine)
        return [*lines, *self.closing]

    def as_json(self) -> dict[str, Any]:
        """Return the data with the messages, and the `findings`: the lines that hold no message."""
        findings = self.account.with_messages([])
        return {**self.data, "messages": self.messages, "findings": findings}


@dataclass
class _Attendant:
    """Prints what happens while one command runs, and remembers what it has printed."""

    is_verbose: bool
    as_json: bool
    #: Whether all that goes to standard error is JSON lines.
    in_lines: bool
    #: Every note that has been told so far.
    told: list[notes.Note]
    #: The text of each warning so far, those of other libraries included.
    warned: list[str] = field(default_factory=list)
    #: The messages that have gone to standard error.
    shown: list[Message] = field(default_factory=list)

    def say(self, kind: str, said: str) -> None:
        """Print the text `said` on standard error. `kind` is "message", "warning" or "error".

        If the text is a note, it is remembered as shown, and its JSON line has its code too.
        """
        line: dict[str, object] = {kind: said}
        if isinstance(said, notes.Note):
            [message] = notes.messages([said])
            self.shown.append(message)
            line["note"] = message
        if self.in_lines:
            tell_json(**line)
        else:
            heading = "" if kind == "message" else f"{kind.capitalize()}: "
            # Messages name options by their Python keywords, and a command's user needs the flags.
            with_flags = spelling.as_flags(heading + said)
            print(text.printable(with_flags), file=sys.stderr)

    def show_warning(self, message: Warning | str, *_: object, **__: object) -> None:
        """Print each warning once. This stands in for `warnings.showwarning`."""
        said = str(message)
        if isinstance(message, NetclustWarning) and message.code is not None:
            said = message.args[0]  # the note itself, which is text that also has a code
        if said not in self.warned:
            self.warned.append(said)
            self.say("warning", said)


_attendant: ContextVar[_Attendant] = ContextVar("attendant")


def is_verbose() -> bool:
    """Return whether the running command was given ``--verbose``."""
    return _attendant.get().is_verbose


def tell_json(**values: object) -> None:
    """Print one JSON line on standard error, at once."""
    sys.stderr.write(json.dumps(_plain(values)) + "\n")
    sys.stderr.flush()


def show_lines(data: Mapping[str, Any], lines: list[str]) -> None:
    """Print an outcome that has no messages of its own."""
    show({"": Report(data, Account(lead=lines, details=[]))})


def show(reports: Mapping[str, Report]) -> None:
    """Print a command's reports on standard output, as words or, with ``--json``, as JSON.

    `reports` has one for each weight, by the weight's name. A run with a single weight has one
    report, whose name is "". The notes that were told during the run join the messages of a single
    report. With several, they join the JSON's overall list of messages.
    """
    attendant = _attendant.get()
    told = notes.messages(attendant.told)
    if "" in reports:
        only = reports[""]._replace(messages=merged(reports[""].messages, told))
        reports = {"": only}
        data = only.as_json()
    else:
        data = {
            "weights": {weight: report.as_json() for weight, report in reports.items()},
            "messages": merged(*(report.messages for report in reports.values()), told),
        }
    if attendant.as_json:
        # The JSON also carries the whole report as a person would read it.
        words = _in_words(reports, attendant.is_verbose, omitting=[])
        print(json.dumps(_plain({**data, "warnings": attendant.warned, "text": words}), indent=2))
    else:
        # On a terminal, the messages that went to standard error stand just above the report, so
        # it does not repeat them.
        is_one_screen = sys.stdout.isatty() and sys.stderr.isatty()
        omitted = attendant.shown if is_one_screen else []
        print(spelling.as_flags(_in_words(reports, attendant.is_verbose, omitted)))


def _in_words(reports: Mapping[str, Report], verbose: bool, omitting: Sequence[Message]) -> str:
    """Return the reports as one text, each under the name of its weight if it has one."""
    lines = []
    for weight, report in reports.items():
        if weight:
            lines.append(f"[{weight}]")
        lines += [*report.lines(verbose=verbose, omitting=omitting), ""]
    return text.joined(lines).rstrip()


def show_error(error: str, warned: Sequence[str] = (), messages: Sequence[Message] = ()) -> None:
    """Print the JSON that stands in place of a report after a mistake."""
    print(json.dumps(_plain({"error": error, "warnings": warned, "messages": messages}), indent=2))


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold: it has no infinity, no NumPy and no paths.

    Text has its keywords spelt as flags.
    """
    if hasattr(value, "tolist"):  # a NumPy array or scalar
        value = value.tolist()
    if isinstance(value, Mapping):
        return {spelling.as_flags(str(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, int | float):
        return value
    return spelling.as_flags(str(value))


@contextmanager
def attending(
    verbose: bool = False, as_json: bool = False, in_lines: bool = False
) -> Iterator[None]:
    """Show a command's progress and warnings, and turn a mistake into a plain message.

    A mistake ends the command with the status `_MISTAKE`. `verbose` shows the routine notes too,
    and `as_json` makes the report JSON. With `in_lines`, all that goes to standard error is JSON
    lines.
    """
    with notes.collecting() as told:
        attendant = _Attendant(verbose, as_json, in_lines, told)
        try:
            with _listening(attendant), _own_temporary_folder(), _showing_progress(in_lines):
                yield
        except (NetclustError, MemoryError) as error:
            complaint = _complaint(error)
            attendant.say("error", complaint)
            if as_json:
                show_error(complaint, attendant.warned, notes.messages(told))
            raise typer.Exit(_MISTAKE) from error


def _complaint(error: NetclustError | MemoryError) -> str:
    """Return what to tell the user of an error. A refused option is named by its flag."""
    if isinstance(error, OptionError) and spelling.is_option(error.name):
        return f"{spelling.flag_of(error.name)} {error.complaint}"
    return str(error) if isinstance(error, NetclustError) else _OUT_OF_MEMORY


@contextmanager
def _listening(attendant: _Attendant) -> Iterator[None]:
    """Send every warning and every line of netclust's log to the attendant, during the block.

    It also becomes the attendant that `show` and `is_verbose` use. All this is undone afterwards.
    """

    class Relay(logging.Handler):
        """Passes log records to the attendant."""

        def emit(self, record: logging.LogRecord) -> None:
            """Print a record. A note is passed on as it is, so that it keeps its code."""
            is_note = isinstance(record.msg, notes.Note)
            attendant.say("message", record.msg if is_note else record.getMessage())

    logger = logging.getLogger("netclust")
    relay = Relay()
    with ExitStack() as undoing, warnings.catch_warnings():
        warnings.simplefilter("always", NetclustWarning)
        warnings.showwarning = attendant.show_warning
        token = _attendant.set(attendant)
        undoing.callback(_attendant.reset, token)
        undoing.callback(logger.setLevel, logger.level)
        # Routine notes, and the time of each step, are logged at the level INFO.
        logger.setLevel(logging.INFO if attendant.is_verbose else logging.WARNING)
        undoing.callback(logger.removeHandler, relay)
        logger.addHandler(relay)
        yield


@contextmanager
def _showing_progress(in_lines: bool) -> Iterator[None]:
    """Show the block's progress as JSON lines if `in_lines`, or else on a terminal if there is one.

    The module that shows it is imported only then, because it needs Rich, which is slow to import.
    """
    if not in_lines and not sys.stderr.isatty():
        yield
        return
    from netclust.cli import display

    with display.showing_progress(tell_json if in_lines else None):
        yield


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Gather every temporary file, those of libraries too, where Ctrl-C will remove it.

    During the block, `tempfile` uses a new folder, which `atomic` records for the handler of Ctrl-C
    to remove. Otherwise it goes when the block ends if it is empty, and at exit if it is not.
    """
    import tempfile

    from netclust_storage import atomic

    usual_folder = tempfile.tempdir
    removal = ExitStack()
    # A library may keep files there until its own exit handler, which will run before this one.
    atexit.register(removal.close)
    folder = None
    with suppress(OSError):  # a command that needs no temporary file can still run
        folder = removal.enter_context(atomic.temporary_folder(Path(tempfile.gettempdir())))
        tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = usual_folder
        if folder is None or not any(folder.glob("*")):
            removal.close()
