"""What the command says, in the words of the dialog."""

from __future__ import annotations

import json
import re
import time
from pathlib import Path
from typing import Any

from .fields import Field

_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-k)(?![\w-])")
_TAKEN = re.compile(r"(?<=It takes )-[a-z, -]+")
_ITEM = re.compile(r"^  ([a-z].{11}) ")
_ALIASES = {"--n-sites": "-k", "--n-clusters": "-k", "--clusters": "--sites"}
# Of the progress bar: where the command's part of it ends, and the share of what is left that any
# step takes. A step that lasts this many seconds may take half.
_END, _SHARE, _HALF = 95.0, 0.04, 2.0


class Log:
    def __init__(self, fields: list[Field], feedback: Any) -> None:
        """Of two `fields` with one flag, the first is named."""
        self._feedback = feedback
        self._labels = {each.flag: each.label for each in reversed(fields)}
        self._names: dict[str, str] = {}
        self._steps: dict[str, tuple[float, float]] = {}
        self._reached = 0.0
        #: The lines that were not JSON, as of a traceback.
        self.others: list[str] = []

    def call(self, path: Path, name: str) -> None:
        """Speak of a temporary file by this name."""
        self._names.update(dict.fromkeys([str(path), path.name], f"“{name}”"))

    def worded(self, message: str) -> str:
        def field(match: re.Match[str]) -> str:
            label = self._labels.get(match[0]) or self._labels.get(_ALIASES.get(match[0], ""))
            return f"“{label}”" if label else f"“More options” {match[0]}"

        def listed(match: re.Match[str]) -> str:
            return ", ".join(each for each in match[0].split(", ") if each in self._labels)

        message = _FLAG.sub(field, _TAKEN.sub(listed, message))
        for path in sorted(self._names, key=len, reverse=True):
            message = message.replace(path, self._names[path])
        return message

    def step(self, description: str, share: float = 0.0) -> None:
        """How many steps will follow is unknown, so each takes a share of what is left."""
        if description not in self._steps:
            self._reached += _SHARE * (_END - self._reached)
            self._steps[description] = self._reached, time.monotonic()
            self._feedback.setProgressText(self.worded(description))
        start, began = self._steps[description]
        seconds = time.monotonic() - began
        reached = start + (_END - start) * share * seconds / (seconds + _HALF)
        self._reached = max(self._reached, reached)
        self._feedback.setProgress(self._reached)

    def hear(self, line: str) -> None:
        try:
            said = dict(json.loads(line))
        except (ValueError, TypeError):
            self.others.append(line)
            return
        if "step" in said:
            self.step(
                said["step"].replace(", functions:", ""), said["done"] / (said["total"] or 1e99)
            )
        elif "warning" in said:
            self._feedback.pushWarning(self.worded(said["warning"]))
        elif "message" in said:
            self._feedback.pushInfo(self.worded(said["message"]))

    def summary(self, text: str) -> None:
        """The log closes up spaces, and has its own lines for the time taken and the files."""
        items = (
            _ITEM.sub(lambda at: f"{at[1].strip()}: ", line).strip() for line in text.split("\n")
        )
        lines = [line for line in items if not line.startswith(("time:", "wrote:"))]
        self._feedback.pushInfo(self.worded("\n".join(["", *lines, ""])))
