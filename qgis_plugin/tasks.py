"""The algorithms: what each is called, and which fields it shows. This needs nothing of QGIS.

They are netclust's tasks. The plug-in cannot import netclust, so the zip has their dialogs as JSON.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from .fields import Field

DIALOGS = Path(__file__).with_name("dialogs.json")
_STREETS = (
    "Give the streets as a layer of lines, or as an OpenStreetMap file with the kind of ways to "
    "take from it: drive, for crashes. A distance that you leave unset is chosen from the data. "
    "The summary in the Log tab says what was assumed, and how many points could not be placed."
)


class TaskForm(NamedTuple):
    """All that the plug-in knows of one task."""

    command: str
    title: str
    about: str
    needs_network: bool
    #: By name, in the order in which they are shown.
    fields: dict[str, Field]

    @property
    def help(self) -> str:
        """The text beside the fields."""
        return f"{self.about}\n{_STREETS}"


def parsed(described: list[dict[str, Any]]) -> list[TaskForm]:
    """Return the dialogs that the JSON describes."""
    dialogs = []
    for each in described:
        fields = {field["name"]: Field(**field) for field in each["fields"]}
        dialogs.append(TaskForm(**{**each, "fields": fields}))
    return dialogs


@lru_cache(maxsize=1)
def load() -> list[TaskForm]:
    """Return every task's dialog."""
    text = DIALOGS.read_text("utf-8") if DIALOGS.exists() else _from_source_tree()
    return parsed(json.loads(text))


def _from_source_tree() -> str:
    """Have the netclust beside this folder make the JSON, for a plug-in that is not from a zip."""
    root = Path(__file__).resolve().parents[1]
    python = os.environ.get("NETCLUST_PYTHON", sys.executable)
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join([str(root), str(root / "storage")])}
    command = [python, "-m", "netclust.cli.dialogs"]
    return subprocess.check_output(command, env=variables, text=True)
