"""How an option appears in a dialog of the QGIS plug-in."""

from enum import StrEnum
from typing import NamedTuple


class FieldKind(StrEnum):
    """The widget that a field gets. The plug-in has a constant for each of these values."""

    POINTS = "points"
    LINES = "lines"
    POLYGONS = "polygons"
    #: A layer of any kind of shape.
    SHAPES = "shapes"
    #: An OpenStreetMap file.
    OSM = "osm"
    #: Any other file to read.
    PATH = "path"
    CRS = "crs"
    SWITCH = "switch"
    CHOICE = "choice"
    #: A column of one of the dialog's layers.
    COLUMN = "column"
    TEXT = "text"
    #: Text that is split into the command's words, as a shell would split it.
    WORDS = "words"
    COUNT = "count"
    NUMBER = "number"
    METRES = "metres"
    MINUTES = "minutes"
    #: A table to write, which QGIS loads.
    LAYER = "layer"
    #: Any other file to write.
    FILE = "file"


class DialogField(NamedTuple):
    """What a declaration says of a field. Whatever it leaves blank is derived from the option."""

    label: str = ""
    #: Shown in brackets after the label. "{default}" in it stands for the option's default.
    example: str = ""
    kind: FieldKind | None = None
    #: For a column or a condition, the name of the field that has its layer.
    layer: str = "INPUT"
    #: Whether it starts at the option's default. Most start blank, because the command refuses an
    #: option that does not apply.
    is_preset: bool = False
    #: Whether semicolons part several values, for an option that may be repeated.
    is_split: bool = False
    #: In a dialog's own list of fields, the name of the option that this one sets.
    option: str = ""
    #: The name that scripts and models use, if it is not the option's first flag in capitals.
    name: str = ""
    #: Whether several columns may be chosen, which the option gets with commas between.
    takes_several: bool = False
