"""Locating the rows of a table, a chunk at a time, and so making them points.

A row is located in one of three ways: by coordinates, by a position on an edge, or, for data that
is not geographic, by features. A row that cannot be located is kept, with NaN for its place.

*Features* are columns that serve as coordinates, and a *chunk* is a table of some consecutive rows.
A *choice* is the columns that locate the rows. `own` is always the geometry column that a GIS layer
has of itself, if any. A *tally* maps each note for the user to how often it applies.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy, length_names
from netclust.model.points import AT_ZERO, IN_WEIGHTS, EdgeReferences, Points
from netclust.notes import Level, Note
from netclust.options.declaring import OptionError
from netclust.readers import numerals
from netclust.readers.georeferencing import coordinates, features, point_columns, wrong_degrees
from netclust.readers.georeferencing.point_columns import CoordinateColumns, OnEdges
from netclust.readers.origins import FilePart, Origin
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array

_EDGE_OPTIONS = ("edge", "start_node", "end_node", "offset", "fraction", "offset_unit")
#: The symbol of each unit of offsets, by every name that it may be given by. `IN_WEIGHTS` is the
#: word "weight", which says that offsets are in the unit of the edges' costs, be that a length or a
#: time.
_OFFSET_UNITS = {**length_names.SYMBOLS, IN_WEIGHTS: IN_WEIGHTS}

_IMPOSSIBLE = Note.counting(
    "degrees-impossible", Level.NOTICE, "rows with impossible degrees, taken to have no coordinates"
)


@dataclass(frozen=True, kw_only=True)
class Locating:
    """The options of `read_points` that say how rows are located. Making it checks them."""

    #: The columns of the two coordinates, or the one column that has whole locations.
    x: Hashable = None
    y: Hashable = None
    geometry: Hashable = None
    #: The CRS that the coordinates are in. It overrules the source's own, and moves nothing.
    crs: str | None = None
    #: Whether to exchange the two coordinates, and what to divide both by.
    swap_xy: bool = False
    scale: float | None = None
    #: The columns that are the features.
    columns: str | Sequence[Hashable] | None = None
    #: The column of each row's edge, or those of the edge's two end nodes.
    edge: Hashable = None
    start_node: Hashable = None
    end_node: Hashable = None
    #: The column of the way along the edge: as a distance, or as a share from 0 to 1.
    offset: Hashable = None
    fraction: Hashable = None
    #: The unit of those distances.
    offset_unit: str | None = None

    def __post_init__(self) -> None:
        """Refuse options that conflict, an unknown unit of offsets, and an impossible scale."""
        ways = {
            "`x=` and `y=`": self.x is not None or self.y is not None,
            "`geometry=`": self.geometry is not None,
            "`columns=`": self.columns is not None,
            "positions on edges": any(name is not None for name in self.edge_columns.values()),
        }
        chosen = [way for way, is_chosen in ways.items() if is_chosen]
        if len(chosen) > 1:
            raise ParameterError(f"Locate the rows by {' or by '.join(chosen)}, but not by both.")
        if self.offset_unit is not None and str(self.offset_unit).lower() not in _OFFSET_UNITS:
            raise OptionError(
                "offset_unit",
                f"must be mi, km, ft, yd, m or {IN_WEIGHTS}; not {self.offset_unit!r}.",
            )
        # Coordinates are divided by the scale. `checks.number` itself refuses a negative one.
        if self.scale is not None and checks.number("scale", self.scale) in (0, np.inf):
            raise OptionError("scale", f"must be above 0 and finite, not {self.scale!r}.")
        if self.columns is not None and self.changes_coordinates:
            raise ParameterError(
                "Features chosen with `columns=` have no CRS, scale or axes. For coordinates, "
                "use `x=` and `y=`."
            )

    @property
    def edge_columns(self) -> dict[str, Hashable]:
        """The options for positions on edges, by name."""
        return {option: getattr(self, option) for option in _EDGE_OPTIONS}

    @property
    def coordinate_names(self) -> list[Hashable]:
        """The columns of coordinates or of geometries that the user named."""
        return [name for name in (self.x, self.y, self.geometry) if name is not None]

    @property
    def changes_coordinates(self) -> bool:
        """Whether the coordinates mean something other than the source says."""
        return self.crs is not None or self.swap_xy or self.scale is not None

    @property
    def names_columns(self) -> bool:
        """Whether the user said which columns locate the rows, so that none is searched for."""
        named = (self.x, self.y, self.geometry, self.columns, *self.edge_columns.values())
        return any(name is not None for name in named)

    def suits(self, table: Table) -> bool:
        """Tell whether the rows of this table can be located, in order to choose among sheets.

        They can if the columns for that are found. Any table will do for features.
        """
        try:
            if self.columns is None:
                self._choose(table)
        except InputError:
            return False
        return True

    def chunks(
        self, tables: Iterable[Table], own: CoordinateColumns | None = None
    ) -> Iterator[Points]:
        """Yield the points of each chunk of a table, and refuse it if no row has a location.

        `own` is the geometry column of a GIS layer. The first chunk chooses the columns for all.
        """
        choice: CoordinateColumns | OnEdges | None = None
        n_rows = 0
        n_located = 0
        for table in tables:
            n_rows += len(table)
            # This refuses more rows than can be numbered.
            checks.within_limit("points", n_rows)
            if choice is None and self.columns is None:  # features need no choice, so it stays None
                choice = self._choose(table, own)
            points = self._as_given(table, choice, own)
            if isinstance(choice, CoordinateColumns):
                # Apply the CRS, the swap and the scale, and blank the impossible places.
                points = self.settled(points, is_trusted=n_located > 0)
            n_located += _count_located(points)
            yield points
        if n_rows and not n_located:
            names = choice.columns if isinstance(choice, CoordinateColumns) else ()
            raise InputError(_why_nowhere(table, names, n_rows))

    def of_one_file(
        self, table: Table, own: CoordinateColumns | None, *, keeps_own_crs: bool
    ) -> Points:
        """Return the points of one file among several, even if none of its rows has a location.

        With `keeps_own_crs`, the stated CRS applies only if the file shows none.
        """
        points = self._as_given(table, self._choose(table, own), own)
        if points.xy is None:  # positions on edges have no CRS, axes or scale to apply
            return points
        if keeps_own_crs and points.crs is not None:
            return replace(self, crs=None).settled(points)
        return self.settled(points)

    def _choose(
        self, table: Table, own: CoordinateColumns | None = None
    ) -> CoordinateColumns | OnEdges:
        """Return the columns that locate the rows: those named, the layer's `own`, or any found."""
        if self.geometry is not None:
            return CoordinateColumns((table.column(self.geometry, option="`geometry=`"),))
        if self.x is not None or self.y is not None:
            return point_columns.named_coordinates(table, self.x, self.y)
        # With no columns named, coordinates are looked for first. If some were named, by now they
        # can only be those of positions on edges.
        if not self.names_columns:
            found = own or point_columns.found_coordinates(table, self.crs)
            if found is not None:
                return found
        if (on_edges := point_columns.on_edges(table, **self.edge_columns)) is not None:
            return on_edges
        # Nothing was found. Perhaps another encoding would turn the names into those of degrees.
        if remedy := point_columns.readable_names(table):
            raise InputError(f"The names in {table.source} seem garbled. {remedy}")
        raise InputError(
            f"Cannot tell which columns of {table.source} are coordinates. {table.listing()} "
            "Name them with `x=` and `y=`, or for data that is not geographic choose "
            "features with `columns=`, such as `columns='all'`."
        )

    def _as_given(
        self,
        table: Table,
        choice: CoordinateColumns | OnEdges | None,
        own: CoordinateColumns | None,
    ) -> Points:
        """Read the locations in the chosen columns, or with no choice the features, unaltered.

        That is, `crs`, `swap_xy` and `scale` are not yet applied. The points keep the table as
        their attributes, without the layer's own geometry column.
        """
        frame = table.frame if own is None else table.frame.drop(columns=list(own.columns))
        # This is the source's name, which can also trace each row back to its line.
        origin = Origin(table.source, [FilePart(start=0, name=table.source, locate=table.locate)])
        points = Points(table=frame, source=origin, notes=table.notes)
        if isinstance(choice, CoordinateColumns):
            return _with_coordinates(points, table, choice)
        if isinstance(choice, OnEdges):
            return replace(points, references=_references(table, choice, self.offset_unit))
        assert self.columns is not None
        # The features stand in for coordinates in `xy`, and `has_features` says that they are no
        # place.
        matrix, notes = features.matrix(table, self.columns)
        return _noted(replace(points, xy=matrix, has_features=True), notes)

    def settled(self, points: Points, is_trusted: bool = False) -> Points:
        """Apply `crs`, `swap_xy` and `scale`, and blank the coordinates that stand for no place.

        `is_trusted` says that an earlier chunk had located rows. Without it, many rows of
        impossible degrees are refused, as they mean a wrong CRS or order of axes.
        """
        assert points.xy is not None
        crs = self.crs or points.crs
        # This is a copy, laid out row by row, so the caller's coordinates are not changed below.
        xy = np.array(points.xy[:, ::-1] if self.swap_xy else points.xy, order="C")
        if self.scale is not None:
            xy /= self.scale
        xy[~(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))] = np.nan  # a place needs both
        # On a map, 0,0 is what exports write for an unknown place. With no CRS it may be real.
        is_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0) & (crs is not None)
        xy[is_zero] = np.nan
        is_impossible = geodesy.off_the_globe(xy) & geodesy.is_geographic(crs)
        if is_impossible.any() and not is_trusted:
            # This raises if they are many. A few pass, and only lose their coordinates.
            # It is given the rows with a place, and the file's name and the scale for its message.
            wrong_degrees.check(xy[~np.isnan(xy[:, 0])], points.source, self.scale)
        xy[is_impossible] = np.nan
        notes: dict[str, int] = {
            AT_ZERO: int(is_zero.sum()),
            _IMPOSSIBLE: int(is_impossible.sum()),
        }
        return _noted(replace(points, xy=xy, crs=crs), notes)


def _with_coordinates(points: Points, table: Table, choice: CoordinateColumns) -> Points:
    """Give points the coordinates in the chosen columns, and say which if there were others."""
    if len(choice.columns) == 2:  # x and y, as against one column of whole locations
        found = coordinates.from_axes(table, *choice.columns)
    else:
        found = coordinates.from_geometry(table, *choice.columns)
    notes = dict(found.notes)
    if choice.is_one_of_several:
        phrase = f"rows located by {' and '.join(map(str, choice.columns))}"
        remedy = "To use other columns, name them with `x=` and `y=`, or `geometry=`."
        notes[Note.counting("location-chosen", Level.NOTICE, phrase, remedy)] = len(found.xy)
    # A CRS that the columns' names or the layer imply comes before one that the cells show.
    return _noted(replace(points, xy=found.xy, crs=choice.crs or found.crs), notes)


def _count_located(points: Points) -> int:
    """Count the rows that have coordinates, features or a position on an edge.

    A row of `xy` is NaN throughout or not at all, so its first value tells.
    """
    # For positions on edges, `references.along` is each row's way along its edge, or NaN.
    if points.references is not None:
        return int(np.count_nonzero(~np.isnan(points.references.along)))
    return 0 if points.xy is None else int(np.count_nonzero(~np.isnan(points.xy[:, 0])))


def _noted(points: Points, notes: Mapping[str, int]) -> Points:
    """Add to the points' tally those notes whose count is not zero."""
    merged = {**points.notes, **{note: count for note, count in notes.items() if count}}
    return replace(points, notes=merged)


def _why_nowhere(table: Table, columns: Sequence[Any], n_rows: int) -> str:
    """Return the message for an input with no located row. `table` is its last chunk.

    `columns` are those of the coordinates. One is blamed if it alone is blank throughout, which can
    be known only if this chunk is the whole input.
    """
    blank = [
        column
        for column in columns
        if all(map(numerals.is_missing, _trimmed_text(table, column).fillna("")))
    ]
    cause = "Every row is blank or 0,0"
    # `start` is the number of rows in earlier chunks.
    is_only_chunk = table.start == 0
    if len(blank) == 1 and is_only_chunk:
        cause = f"The column {blank[0]!r} is blank throughout"
    return (
        f"None of the {n_rows:,} rows of {table.source} has coordinates. {cause}. Export the file "
        "again with them, or choose other columns with `x=` and `y=`."
    )


def _trimmed_text(table: Table, column: Hashable) -> Any:
    """Return a column as a Series of text with no spaces round it."""
    return table.frame[column].astype(pd.StringDtype("pyarrow")).str.strip()


def _references(table: Table, choice: OnEdges, unit: str | None) -> EdgeReferences:
    """Read the positions on edges in a table's chosen columns, with offsets in `unit`.

    `choice.ids` are the columns of the edge or of its two end nodes, and `choice.along` is that of
    the offset or the fraction. `unit` is None if the user stated none.
    """

    def ids(column: Hashable) -> Array:
        """Return a column of ids of edges or nodes as trimmed text, with None for a blank."""
        cells = _trimmed_text(table, column)
        return np.asarray(cells.mask(cells == "").to_numpy(object, na_value=None))

    return EdgeReferences(
        ids={str(column): ids(column) for column in choice.ids},
        along=table.numbers(choice.along),
        is_fraction=choice.is_fraction,
        # These two name a row's line and the column, for errors once the network is known.
        where=table.where,
        column=str(choice.along),
        unit=None if unit is None else _OFFSET_UNITS[unit.lower()],
    )
