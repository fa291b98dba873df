"""A field of a dialog, which stands for a flag of the command. This needs nothing of QGIS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

# The kinds of field. netclust's `FieldKind` has the same values, and says what each is.
POINTS = "points"
LINES = "lines"
POLYGONS = "polygons"
SHAPES = "shapes"
OSM = "osm"
PATH = "path"
CRS = "crs"
SWITCH = "switch"
CHOICE = "choice"
COLUMN = "column"
TEXT = "text"
WORDS = "words"
COUNT = "count"
NUMBER = "number"
METRES = "metres"
MINUTES = "minutes"
LAYER = "layer"
FILE = "file"


class Field(NamedTuple):
    """One input or result of an algorithm."""

    name: str
    kind: str
    label: str
    #: The choices; the layer of a column or a condition; a type of geometry; or a file's endings.
    of: str = ""
    example: str = ""
    #: Every spelling of its flag, the usual one first. The points and "More options" have none.
    flags: Sequence[str] = ()
    tip: str = ""
    #: The value that it starts with, if it does not start blank.
    preset: object = None
    #: Whether semicolons part several values, each of which gets the flag.
    is_split: bool = False
    #: Whether an input is always in view, and not under Advanced.
    is_main: bool = False
    #: Whether a result is made unless the user turns it off.
    is_usual: bool = False
    #: The format in which the command is to write a layer.
    ending: str = ""
    #: Whether its text is a condition on a layer's rows, which the expression builder can write.
    is_condition: bool = False
    #: Whether several columns may be chosen.
    takes_several: bool = False

    @property
    def flag(self) -> str:
        """The usual spelling of its flag, or "" if it has none."""
        return self.flags[0] if self.flags else ""


def flag_of(name: str) -> str:
    """Return the flag for a value that a script gives though the dialog has no field for it."""
    word = name.lower().replace("_", "-")
    return f"-{word}" if len(word) == 1 else f"--{word}"
