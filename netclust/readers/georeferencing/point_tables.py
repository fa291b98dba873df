"""From the chunks of a table to chunks of points."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy, length_names
from netclust.model.points import AT_ZERO, IN_WEIGHTS, EdgeReferences, Points
from netclust.notes import Level, Note
from netclust.readers import numerals
from netclust.readers.georeferencing import coordinates, features, point_columns
from netclust.readers.georeferencing.point_columns import CoordinateColumns, OnEdges
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats

_EDGE_OPTIONS = ("edge", "start_node", "end_node", "offset", "fraction", "offset_unit")
#: The units of offsets, by every name that they may be given by.
_OFFSET_UNITS = {**length_names.SYMBOLS, IN_WEIGHTS: IN_WEIGHTS}

_IMPOSSIBLE = Note.counting(
    "degrees-impossible", Level.NOTICE, "rows with impossible degrees, taken to have no coordinates"
)


@dataclass(frozen=True, kw_only=True)
class Locating:
    """The options of `read_points` that say how rows are located."""

    x: Hashable = None
    y: Hashable = None
    geometry: Hashable = None
    crs: str | None = None
    swap_xy: bool = False
    scale: float | None = None
    columns: str | Sequence[Hashable] | None = None
    edge: Hashable = None
    start_node: Hashable = None
    end_node: Hashable = None
    offset: Hashable = None
    fraction: Hashable = None
    offset_unit: str | None = None

    def __post_init__(self) -> None:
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
            raise ParameterError(
                f"offset_unit must be mi, km, ft, yd, m or {IN_WEIGHTS}; not {self.offset_unit!r}."
            )
        if self.scale is not None and checks.number("scale", self.scale) in (0, np.inf):
            raise ParameterError(f"scale must be above 0 and finite, not {self.scale!r}.")
        if self.columns is not None and self.changes_coordinates:
            raise ParameterError(
                "Features chosen with `columns=` have no CRS, scale or axes. For coordinates, "
                "use `x=` and `y=`."
            )

    @property
    def edge_columns(self) -> dict[str, Hashable]:
        return {option: getattr(self, option) for option in _EDGE_OPTIONS}

    @property
    def changes_coordinates(self) -> bool:
        return self.crs is not None or self.swap_xy or self.scale is not None

    @property
    def names_columns(self) -> bool:
        named = (self.x, self.y, self.geometry, self.columns, *self.edge_columns.values())
        return any(name is not None for name in named)

    def suits(self, table: Table) -> bool:
        """Whether the rows of this table can be located."""
        try:
            if self.columns is None:
                self._choose(table)
        except InputError:
            return False
        return True

    def chunks(
        self, tables: Iterable[Table], own: CoordinateColumns | None = None
    ) -> Iterator[Points]:
        """`own` is the geometry column of a GIS layer. The first chunk decides for the rest."""
        choice: CoordinateColumns | OnEdges | None = None if self.names_columns else own
        rows = located = 0
        for table in tables:
            checks.within_limit("points", rows := rows + len(table))
            frame = table.frame if own is None else table.frame.drop(columns=list(own.columns))
            points = Points(table=frame, source=table.source, notes=table.notes)
            if self.columns is not None:
                xy, notes = features.matrix(table, self.columns)
                points = _noted(replace(points, xy=xy, has_features=True), notes)
            elif isinstance(choice := choice or self._choose(table), OnEdges):
                points = replace(points, references=_references(table, choice, self.offset_unit))
            else:
                points = self._located(points, table, choice, is_trusted=located > 0)
            located += _count_located(points)
            yield points
        if rows and not located:
            names = choice.columns if isinstance(choice, CoordinateColumns) else ()
            raise InputError(_why_nowhere(table, names, rows))

    def _choose(self, table: Table) -> CoordinateColumns | OnEdges:
        if self.geometry is not None:
            return CoordinateColumns((table.column(self.geometry, "`geometry=`"),))
        if self.x is not None or self.y is not None:
            return point_columns.named_coordinates(table, self.x, self.y)
        found = None if self.names_columns else point_columns.found_coordinates(table, self.crs)
        if (choice := found or point_columns.on_edges(table, **self.edge_columns)) is None:
            if remedy := point_columns.readable_names(table):
                raise InputError(f"The names in {table.source} seem garbled. {remedy}")
            raise InputError(
                f"Cannot tell which columns of {table.source} are coordinates. {table.listing()} "
                "Name them with `x=` and `y=`, or for data that is not geographic choose "
                "features with `columns=`, such as `columns='all'`."
            )
        return choice

    def _located(
        self, points: Points, table: Table, choice: CoordinateColumns, is_trusted: bool
    ) -> Points:
        if len(choice.columns) == 2:
            xy, shown, notes = coordinates.from_axes(table, *choice.columns)
        else:
            xy, shown, notes = coordinates.from_geometry(table, *choice.columns)
        if choice.is_one_of_several:
            phrase = f"rows located by {' and '.join(map(str, choice.columns))}"
            remedy = "To use other columns, name them with `x=` and `y=`, or `geometry=`."
            notes[Note.counting("location-chosen", Level.NOTICE, phrase, remedy)] = len(xy)
        points = _noted(replace(points, xy=xy, crs=choice.crs or shown), notes)
        return self.settled(points, is_trusted)

    def settled(self, points: Points, is_trusted: bool = False) -> Points:
        """Apply `crs`, `swap_xy` and `scale`, and blank the coordinates that stand for no place.

        Unless earlier rows have earned trust, many impossible ones mean a wrong CRS or axis order.
        """
        assert points.xy is not None
        crs = self.crs or points.crs
        xy = np.array(points.xy[:, ::-1] if self.swap_xy else points.xy, order="C")
        if self.scale is not None:
            xy /= self.scale
        xy[~(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))] = np.nan
        is_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0) & (crs is not None)
        xy[is_zero] = np.nan
        is_impossible = geodesy.off_the_globe(xy) & geodesy.is_geographic(crs)
        if is_impossible.any() and not is_trusted:
            _check_degrees(xy[~np.isnan(xy[:, 0])], points.source, self.scale)
        xy[is_impossible] = np.nan
        notes: dict[str, int] = {
            AT_ZERO: int(is_zero.sum()),
            _IMPOSSIBLE: int(is_impossible.sum()),
        }
        return _noted(replace(points, xy=xy, crs=crs), notes)


def _count_located(points: Points) -> int:
    if points.references is not None:
        return int(np.count_nonzero(~np.isnan(points.references.along)))
    return 0 if points.xy is None else int(np.count_nonzero(~np.isnan(points.xy[:, 0])))


def _noted(points: Points, notes: Mapping[str, int]) -> Points:
    merged = {**points.notes, **{note: count for note, count in notes.items() if count}}
    return replace(points, notes=merged)


def _check_degrees(xy: Floats, source: str, scale: float | None) -> None:
    wrong = geodesy.off_the_globe(xy)
    x, y = xy[wrong.argmax()]
    found = (
        f"{wrong.sum():,} of {len(xy):,} rows in {source} cannot be degrees, such as longitude "
        f"{x:.10g}, latitude {y:.10g}."
    )
    # A swap shows only in the rows beyond 90 degrees east or west, but one row proves nothing.
    is_common = wrong.mean() > (0.1 if wrong.sum() > 1 else 0.5)
    if is_common and geodesy.off_the_globe(xy[wrong, ::-1]).mean() < 0.1:
        raise InputError(
            f"{found} Latitude and longitude seem to be swapped. Add `swap_xy=True`, "
            "or name the columns with `x=` and `y=`."
        )
    if wrong.mean() > 0.5:
        cause = _scaling(xy[wrong]) if scale is None else f"They were divided by {scale:g}."
        raise InputError(f"{found} {cause} If they are projected, state their CRS with `crs=`.")


def _scaling(xy: Floats) -> str:
    """A sentence on how degrees may have come to be these large numbers."""
    low, high = np.quantile(np.abs(xy), [0.02, 0.98], axis=0, method="nearest")
    # Without its mark, a number with fewer decimals than the rest is a tenth of their size.
    if (xy != xy.round()).any() or (high[1] > 8 * low[1] and high[0] > 8 * low[0]):
        return "If a spreadsheet has dropped their decimal marks, export the file again."
    scale = 10 ** int(np.ceil(np.log10(max(high / (180, 90)))))
    # Of digits that are decimals, two pairs in five would be 60 or more.
    pairs = np.unique(np.abs(xy)) * 10_000 // scale
    if len(np.unique(pairs)) >= 30 and (np.r_[pairs % 100, pairs // 100 % 100] < 60).all():
        return (
            "They seem to be degrees, minutes and seconds run together. Put spaces between the "
            "three and N, S, E or W after them. If they are decimal degrees after all, add "
            f"`scale={scale}`."
        )
    x, y = np.median(xy, axis=0) / scale
    return (
        f"They seem to be degrees × {scale:,}, around longitude {x:.4f}, latitude {y:.4f}. If "
        f"that is the place, add `scale={scale}`; if not, another power of ten."
    )


def _why_nowhere(table: Table, columns: Sequence[Any], rows: int) -> str:
    blank = [c for c in columns if all(map(numerals.is_missing, _cells(table, c).fillna("")))]
    cause = "Every row is blank or 0,0"
    if len(blank) == 1 and not table.start:
        cause = f"The column {blank[0]!r} is blank throughout"
    return (
        f"None of the {rows:,} rows of {table.source} has coordinates. {cause}. Export the file "
        "again with them, or choose other columns with `x=` and `y=`."
    )


def _cells(table: Table, column: Hashable) -> Any:
    return table.frame[column].astype(pd.StringDtype("pyarrow")).str.strip()


def _references(table: Table, choice: OnEdges, unit: str | None) -> EdgeReferences:
    """Read the positions on edges in a table's chosen columns, with offsets in `unit`."""

    def ids(column: Hashable) -> Array:
        cells = _cells(table, column)
        return np.asarray(cells.mask(cells == "").to_numpy(object, na_value=None))

    named = {str(column): ids(column) for column in choice.ids}
    return EdgeReferences(
        ids=named,
        along=table.numbers(choice.along),
        is_fraction=choice.is_fraction,
        where=table.where,
        column=str(choice.along),
        unit=None if unit is None else _OFFSET_UNITS[unit.lower()],
    )
