"""The speed on each edge, from the user's options or the source's columns, for travel times.

Speeds are in km/h. A *blank* is a speed that is missing, infinite or not above zero. A *network
type* is "drive", "walk", "bike" or "all", or None if the network was not chosen by one. GMNS is a
format of transport models, whose edges are called *links*. A table's `find` gives the column with a
name in any case or spacing, or None, and `plain` writes a name in the form that it compares.

`speeds.in_column` reads a column as km/h, and `speeds.of_option` reads a value such as "3mph" that
the user gave for the option that it names. `checks.first` gives the index of the first true flag,
or None.
"""

from dataclasses import dataclass, field

import numpy as np

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.column_names import plain
from netclust.notes import Level, Note
from netclust.readers.network import gmns
from netclust.readers.network.travel import speeds
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

_BY_DEFAULT = Note.counting(
    "default-speed-used",
    Level.NOTICE,
    "edges with no speed, given the default speed",
    "To change it, give another `default_speed=`.",
    key="edges with no speed, given the `default_speed=`",
)
_BY_CLASS = Note.counting(
    "speeds-assumed",
    Level.NOTICE,
    "edges with no speed limit, given the usual speed of their kind of road",
    "To give them another, use `default_speed=`.",
)


@dataclass
class EdgeSpeeds:
    """Finds a speed for each edge of a `table`, and counts in `notes` those that it assumed."""

    table: Table
    network_type: str | None
    #: The user's `speed=`: one speed for every edge, or the name of a column.
    speed: float | str | None
    #: The user's `default_speed=`, for the edges that have no other.
    default_speed: float | str | None
    notes: dict[str, int] = field(default_factory=dict)

    def kph(self) -> Floats:
        """Return each edge's speed, or raise InputError if one has none."""
        return self._without_blanks(self._speeds())

    def _without_blanks(self, kph: Floats) -> Floats:
        """Give the default speed to the edges that have none, or refuse them if there is none."""
        is_blank = ~((kph > 0) & np.isfinite(kph))
        if (default := self.default_speed) is not None:
            self.notes[_BY_DEFAULT] = int(is_blank.sum())
            return np.where(is_blank, speeds.of_option("default_speed", default), kph)
        if (edge := checks.first(is_blank)) is not None:
            raise InputError(
                f"{self.table.where(edge)} has no speed above zero, like {is_blank.sum():,} of "
                f"the {len(kph):,} edges. Give those a speed with `default_speed='30km/h'`, "
                "or mend them."
            )
        return kph

    def _speeds(self) -> Floats:
        """Return each edge's km/h, as the user gave it or else as the source does, with blanks."""
        table = self.table
        speed = self.speed
        if speed is None:
            return self._own_speeds()
        if plain(speed) == speeds.LIMIT:  # "maxspeed"
            return self._limits()
        # Text that starts with a letter is no speed, so it must be meant for a column. If there is
        # no such column, the error says so.
        if isinstance(speed, str) and (speed in table.frame or speed.lstrip()[:1].isalpha()):
            return speeds.in_column(table, table.column(speed, "`speed=`"))
        # `other` only adds to the error's list of what may be given.
        return np.full(
            len(table), speeds.of_option("speed", speed, other=", or the name of a column")
        )

    def _own_speeds(self) -> Floats:
        """Return the km/h of the network's type, of its column of speeds, or of its tags."""
        table = self.table
        mode = self.network_type
        if mode in speeds.OF_MODE:  # walking and cycling, which have one speed each
            return np.full(len(table), speeds.OF_MODE[mode])
        # A network with a type has OpenStreetMap's tags. In its column of speeds, `speeds.COLUMN`,
        # a road with no limit has the usual speed of its kind. That leaves no blanks for a default
        # speed to fill, so if there is a default, the limits are read from the tags again.
        would_hide_blanks = mode and self.default_speed is not None
        if speeds.COLUMN in table.frame and not would_hide_blanks:
            return speeds.in_column(table, speeds.COLUMN)
        # A GMNS link's free speed is that on an empty road.
        if gmns.is_links(table) and (free_speed := table.find("free speed")) is not None:
            return speeds.in_column(table, free_speed)
        if speeds.has_tags(table):  # it has speed limits or kinds of road
            return self._limits()
        raise InputError(
            f"{table.source} has no speeds. Give one, such as `speed='5km/h'`, or the "
            f"name of a column in km/h. {table.listing()}"
        )

    def _limits(self) -> Floats:
        """Return the speed limits. A road with none goes by its kind, unless there is a default."""
        limits = speeds.limits(self.table.frame)  # NaN or 0 where there is none
        # The blanks are left for `_without_blanks` to fill with the default.
        if self.default_speed is not None:
            return limits
        self.notes[_BY_CLASS] = int((~(limits > 0)).sum())
        # This gives the limit where there is one, and else the usual speed on that kind of road.
        return speeds.from_tags(self.table.frame)
