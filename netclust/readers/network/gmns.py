"""GMNS, the General Modeling Network Specification: an edge list with conventions of its own.

The rules are those of link.schema.json and config.schema.json in its repository,
https://github.com/zephyr-data-specs/GMNS:

- `directed` says whether a link leads only from its from-node to its to-node.
- `dir_flag` is -1 where the link's shape is drawn from its to-node to its from-node. It is 0 where
  the link is undirected or has no shape.
- A link's shape is in its `geometry`, or in the row of geometry.csv that its `geometry_id` names.
- config.csv states the CRS, the unit of `length` (`long_length`) and that of `free_speed`.

A *link* is an edge. A `Draft` is a network as its source lists it, in which each direction or copy
of a street is still an edge. Its network's *provenance* has the user's *lines*, which are the rows
of the file, and the *trace* of which edges run along them.

`Table.find` returns the column that has a name in any case or spacing, or None. `Table.column`
raises an error instead, which says what the column was needed for.

A *note* is a count that tells the user what reading did. `plain` spells a name in lower case,
without spaces or punctuation. `checks.first` gives the index of the first true flag, or None.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy, length_names, units
from netclust.model.column_names import plain
from netclust.notes import Level, Note
from netclust.readers.network import columns, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.tabular import tables
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags

#: The values of `dir_flag` on a two-way link. The specification has no 2, but tools write it.
_TWO_WAY_FLAGS = (0, 2)
#: The value of `dir_flag` on a link whose shape is drawn from its to-node.
_DRAWN_BACKWARD = -1
#: In characters: how much an error quotes of a CRS, and of a unit, that is not known.
_QUOTED_CRS = 60
_QUOTED_UNIT = 40
#: The kilometres an hour in each unit of speed, by its name without spaces or punctuation.
_KPH = {
    **dict.fromkeys(("mph", "mih", "milehour", "mileperhour", "milesperhour"), 1.609344),
    **dict.fromkeys(("kph", "kmh", "kmph", "kmhr", "kilometersperhour", "kilometresperhour"), 1.0),
    **dict.fromkeys(("ms", "mps", "meterspersecond", "metrespersecond"), 3.6),
    **dict.fromkeys(("fps", "fts", "feetpersecond"), 1.09728),
}


def is_links(table: Table | None) -> bool:
    """Return whether a table has the columns that GMNS requires of its links."""
    names = ("link id", "from node id", "to node id")
    return table is not None and all(table.find(name) is not None for name in names)


def link_file(path: Path) -> Path:
    """Return the file of links if `path` is the folder of a GMNS network, and otherwise `path`."""
    is_network = path.is_dir() and (path / "node.csv").is_file()
    return path / "link.csv" if is_network and (path / "link.csv").is_file() else path


def with_geometries(links: Table, path: Path) -> Table:
    """Give each link that has no shape of its own the one in the geometry.csv beside `path`.

    `path` is the file of links. They are returned with the shapes, as text, in a column "geometry",
    or unchanged if there is no such file or no column `geometry_id`.
    """
    file = path.with_name("geometry.csv")
    reference = links.find("geometry id")
    if reference is None or not file.is_file():
        return links
    table = tables.read_table(file, header=True)
    # Both sides' ids are compared as text. A link may leave its id blank, which gives "", and of
    # two shapes with one id the first is used.
    ids = columns.id_text(table, table.column("geometry_id", "the links' shapes"))
    shape_by_id = table.frame[table.column("geometry", "the links' shapes")].set_axis(ids)
    wanted = columns.id_text(links, reference, blanks=True)
    shapes = wanted.map(shape_by_id[~shape_by_id.index.duplicated()]).astype("string")
    if (row := checks.first((shapes.isna() & (wanted != "")).to_numpy(bool))) is not None:
        raise InputError(
            f"{links.where(row)} has the geometry_id {wanted[row]}, which {file} lacks. Add that "
            "shape, or leave the id blank."
        )
    if (own_column := links.find("geometry")) is not None:
        own = links.frame[own_column].astype("string").reset_index(drop=True)
        shapes = own.where(own.fillna("").str.strip() != "", shapes)
    frame = links.frame.assign(**{str(own_column or "geometry"): shapes.array})
    return replace(links, frame=frame)


class GmnsConfig:
    """What config.csv says of the links in the file beside it. There may be no such file."""

    def __init__(self, links: Path | None) -> None:
        """Read any config.csv beside the file of `links`, which is None for a table in memory."""
        self._file = None if links is None else links.with_name("config.csv")
        self._table = None
        if self._file is not None and self._file.is_file():
            self._table = tables.read_table(self._file, header=True)

    def _stated(self, name: str) -> str:
        """Return the text of one setting, which is empty if it is not given.

        config.csv has a column for each setting, and a single row.
        """
        if self._table is None or (column := self._table.find(name)) is None:
            return ""
        return str(self._table.frame[column].astype("string").fillna("").iloc[0]).strip()

    def crs(self) -> str | None:
        """Return the CRS of the coordinates, if it is stated."""
        text = self._stated("crs")
        try:
            return geodesy.crs_text(text or None)
        except ParameterError as error:
            raise InputError(
                f"{self._file} states a CRS that is not known, {text[:_QUOTED_CRS]!r}. Name the "
                "right one with `network_crs=`."
            ) from error

    def converted(self, links: Table, *, with_lengths: bool) -> Table:
        """Return the links with speeds in km/h and, `with_lengths`, with lengths in metres.

        A column is converted only if config.csv states its unit. `with_lengths` is False where the
        user has stated the lengths' unit, which overrules the file.
        """
        if with_lengths and self.gives_metres(links):
            # The metres in one of each unit of length, by each of its names, such as "mile".
            # `SYMBOLS` maps such a name to its symbol, "mi", and `units.distance` reads "1mi" as
            # metres. Its first argument only names the setting in an error.
            metres = {
                name: units.distance("long_length", f"1{symbol}", units.METRES)
                for name, symbol in length_names.SYMBOLS.items()
            }
            links = self._scaled(links, links.find("length"), "long_length", metres, unit="metres")
        if (speed := links.find("free speed")) is not None and self._stated("speed"):
            links = self._scaled(links, speed, "speed", _KPH, unit="km/h")
        return links

    def gives_metres(self, links: Table) -> bool:
        """Return whether the links have lengths, and these have a stated unit."""
        return links.find("length") is not None and bool(self._stated("long length"))

    def _scaled(
        self, links: Table, column: Hashable, setting: str, factors: Mapping[str, float], unit: str
    ) -> Table:
        """Return the links with one column converted from the unit that config.csv states.

        `setting` is the cell of config.csv that names the column's unit. `factors` has the
        multiplier for each known unit, by its `plain` name, which has no case or punctuation.
        `unit` is what the result is in, for the note that tells the user.
        """
        stated = self._stated(setting)
        if plain(stated) not in factors:
            raise InputError(
                f"{self._file} gives {setting} as {stated[:_QUOTED_UNIT]!r}, which is not a known "
                f"unit. Write one such as {next(iter(factors))}, or leave that cell blank."
            )
        # A column that is in the wanted unit already needs no note.
        if (factor := factors[plain(stated)]) == 1:
            return links
        frame = links.frame.copy(deep=False)
        frame[column] = links.numbers(column) * factor
        phrase = f"links whose {column} was converted from {stated} to {unit}, as config.csv says"
        note = Note.counting("gmns-units", Level.NOTICE, phrase)
        return replace(links, frame=frame, notes={**links.notes, note: len(links)})

    def in_metres(self, draft: Draft) -> Draft:
        """Mark the lengths that `converted` made as metres, unless the coordinates belie them.

        The draft's weights are those lengths, and its network's `unit` is that of its weights.
        """
        network = draft.network
        # With a CRS, reading has compared the lengths with the coordinates, and has called them
        # metres only if the two roughly agree.
        if network.crs and network.unit != units.METRES:
            raise InputError(
                f"{self._file} gives long_length as {self._stated('long length')!r}, but lengths "
                f"in that unit do not fit the coordinates of {network.source}. Mend it, or give "
                "their true unit with `weight_unit=`."
            )
        return draft._replace(network=replace(network, unit=units.METRES))


def as_given(draft: Draft, links: Table) -> Draft:
    """Return the draft with the links' own columns, in their own units, as the user's lines.

    `links` is the table as it was before `converted`. The edges keep their converted weights and
    their trace; `drafts.traced` replaces only the rows that results quote.
    """
    known = draft.network.provenance
    assert known is not None
    return draft._replace(network=drafts.traced(draft.network, links.frame, known.trace))


def shapes_forward(links: Table, shapes: Array) -> Array:
    """Return the links' shapes, each drawn from its from-node to its to-node."""
    import shapely

    return np.where(_flags(links) == _DRAWN_BACKWARD, shapely.reverse(shapes), shapes)


def is_flagged_two_way(links: Table) -> Flags:
    """Return whether `dir_flag` marks each link as two-way, for those with no `directed`."""
    return np.isin(_flags(links), _TWO_WAY_FLAGS)


def _flags(links: Table) -> Array:
    """Return each link's `dir_flag`, or NaN where it has none."""
    if (column := links.find("dir flag")) is None:
        return np.full(len(links), np.nan)
    flags = pd.to_numeric(links.frame[column], errors="coerce")
    return np.asarray(flags.to_numpy(np.float64, na_value=np.nan))
