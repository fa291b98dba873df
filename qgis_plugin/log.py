"""What the command says, in the words of the dialog, and its progress on the dialog's bar."""

from __future__ import annotations

import json
import re
import time
from pathlib import Path
from typing import Any, NamedTuple

from .fields import Field

_FLAG = r"(?<![\w-])(?:--[a-z][a-z-]*|-k)(?![\w-])"
#: Three or more flags with commas between, such as those that a method takes.
_LIST_OF_FLAGS = re.compile(rf"{_FLAG}(?:, {_FLAG}){{2,}}")
#: The first column of a summary, which is padded to 12 characters. The log would close that up.
_FIRST_COLUMN = re.compile(r"^  ([a-z].{11}) ")
#: In per cent: where the command's part of the bar ends. Loading the results has the rest.
_END = 95.0
#: The share of what is left of the bar that a step takes just by starting.
_SHARE_OF_A_STEP = 0.04
#: In seconds: a step that has lasted this long may take half of what is left.
_HALF_TIME = 2.0


class _Step(NamedTuple):
    """Where the bar stood when a step began, and when that was."""

    start: float
    began: float


class Log:
    """Passes one run's steps, messages and summary on to QGIS's feedback."""

    def __init__(self, fields: list[Field], feedback: Any) -> None:
        """Of two `fields` with one flag, the first is named."""
        self._feedback = feedback
        self._labels = {flag: each.label for each in reversed(fields) for flag in each.flags}
        self._names: dict[str, str] = {}
        self._steps: dict[str, _Step] = {}
        self._reached = 0.0
        #: The messages that came during the work, which the summary need not repeat.
        self._shown: list[dict[str, Any]] = []
        #: The lines that were not JSON, as of a traceback.
        self.others: list[str] = []

    def call(self, path: Path, name: str) -> None:
        """Speak of a temporary file by this name."""
        self._names.update(dict.fromkeys([str(path), path.name], f"“{name}”"))

    def worded(self, text: str) -> str:
        """Put a field's label in place of each flag, and a layer's name in place of its copy's.

        A list of flags keeps only those that the dialog has, if it has any.
        """

        def label(flag: re.Match[str]) -> str:
            known = self._labels.get(flag[0])
            return f"“{known}”" if known else f"“More options” {flag[0]}"

        def shortened(flags: re.Match[str]) -> str:
            kept = [flag for flag in flags[0].split(", ") if flag in self._labels]
            return ", ".join(kept) or flags[0]

        text = re.sub(_FLAG, label, _LIST_OF_FLAGS.sub(shortened, text))
        for path in sorted(self._names, key=len, reverse=True):
            text = text.replace(path, self._names[path])
        return text

    def step(self, description: str, share_done: float = 0.0) -> None:
        """Move the bar. How many steps will follow is unknown, so each takes part of the rest."""
        if description not in self._steps:
            self._reached += _SHARE_OF_A_STEP * (_END - self._reached)
            self._steps[description] = _Step(self._reached, time.monotonic())
            self._feedback.setProgressText(self.worded(description))
        start, began = self._steps[description]
        seconds = time.monotonic() - began
        reached = start + (_END - start) * share_done * seconds / (seconds + _HALF_TIME)
        self._reached = max(self._reached, reached)
        self._feedback.setProgress(self._reached)

    def hear(self, line: str) -> None:
        """Take one line of the command's standard error."""
        try:
            said = dict(json.loads(line))
        except (ValueError, TypeError):
            self.others.append(line)
            return
        if "step" in said:
            self.step(said["step"], said["done"] / said["total"] if said["total"] else 0.0)
        elif "note" in said:
            self._show(said["note"])
        elif "warning" in said:  # another library's
            self._feedback.pushWarning(self.worded(said["warning"]))
        elif "message" in said:
            self._feedback.pushInfo(self.worded(said["message"]))

    def summary(self, report: dict[str, Any], is_verbose: bool) -> None:
        """Show what the command found, and then each of its messages that has not been shown."""
        lines = [
            _FIRST_COLUMN.sub(lambda column: f"{column[1].strip()}: ", line).strip()
            for line in report["findings"]
        ]
        self._feedback.pushInfo(self.worded("\n".join(["", *lines, ""])))
        for message in report["messages"]:
            if is_verbose or message["level"] != "routine":
                self._show(message)

    def _show(self, message: dict[str, Any]) -> None:
        """Show a message once, as a warning if that is its level."""
        if message in self._shown:
            return
        self._shown.append(message)
        words = message["words"]
        if message["count"] == 1:  # the words are a plural, which 1 could not come before
            words = f"{words[:1].upper()}{words[1:]}: 1."
        elif message["count"] is not None:
            words = f"{message['count']:,} {words}."
        text = self.worded(f"{words} {message['remedy']}".strip())
        if message["level"] == "warning":
            self._feedback.pushWarning(text)
        else:
            self._feedback.pushInfo(text)
