"""Which columns of a table say where its rows are."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.readers import code_pages
from netclust.readers.georeferencing import coordinates
from netclust.readers.georeferencing.axis_names import (
    DEGREES,
    DEGREES_OR_SIZES,
    FILLER,
    PLANAR,
    WGS84,
    remainders,
)
from netclust.readers.tabular.tables import Table, plain

_START = ("start node", "from node", "start", "from", "u", "source", "node1")
_END = ("end node", "to node", "end", "to", "v", "target", "node2")
_EDGE = ("edge", "edge id", "eid", "seg", "segment", "segment id", "link id")
_OFFSET = ("offset", "distance from start", "measure")
_FRACTION = ("fraction", "frac", "tp")


class _Rank(IntEnum):
    """Of several ways that a table gives locations, the first here is taken."""

    DEGREES = 0
    PLANAR = 1
    SHAPE = 2
    QUALIFIED_DEGREES = 3
    QUALIFIED_PLANAR = 4
    PAIR = 5
    DEGREES_OR_SIZES = 6


class CoordinateColumns(NamedTuple):
    """The columns of x and y, or one column of geometries; and the CRS that their names imply."""

    columns: tuple[Hashable, ...]
    crs: str | None = None
    is_one_of_several: bool = False


class OnEdges(NamedTuple):
    """The column of an edge or those of its two ends, and the column of the way along it."""

    ids: tuple[Hashable, ...]
    along: Hashable
    is_fraction: bool


def named_coordinates(table: Table, x: Hashable, y: Hashable) -> CoordinateColumns:
    if x is None or y is None:
        raise ParameterError("Give both `x=` and `y=`, or neither.")
    x, y = table.column(x, "`x=`"), table.column(y, "`y=`")
    if x == y:
        raise ParameterError(
            f"`x=` and `y=` are both {x!r}. For a column that holds whole locations, use "
            "`geometry=`."
        )
    in_degrees = (
        all(WGS84.search(plain(name)) for name in (x, y))
        or _pairs((x, y), DEGREES)
        or (_pairs((x, y), DEGREES_OR_SIZES) and _look_like_degrees(table, (x, y)))
    )
    return CoordinateColumns((x, y), geodesy.LON_LAT if in_degrees else None)


def found_coordinates(table: Table, crs: str | None) -> CoordinateColumns | None:
    """The coordinates that the names or the cells reveal. `crs` is what the user stated."""
    ranked = sorted(_candidates(table), key=lambda candidate: candidate[0])
    if not ranked:
        is_bare = not table.has_header and table.frame.shape[1] == 2
        return CoordinateColumns(tuple(table.frame.columns)) if is_bare else None
    is_one_of_several = len(ranked) > 1
    if crs is not None and not geodesy.is_geographic(crs):
        ranked = [(rank, found) for rank, found in ranked if found.crs is None] or ranked
    best = _distinct(table, [found for rank, found in ranked if rank == ranked[0][0]])
    if len(best) > 1:
        choices = "; ".join(" and ".join(map(str, found.columns)) for found in best)
        option = "`x=` and `y=`" if len(best[0].columns) == 2 else "`geometry=`"
        raise InputError(f"{table.source} has several locations: {choices}. Choose with {option}.")
    return best[0]._replace(is_one_of_several=is_one_of_several)


def on_edges(table: Table, **named: Hashable) -> OnEdges | None:
    """The columns of positions on edges: those named by their options, and the rest found."""

    def column(option: str, usual: tuple[str, ...]) -> Hashable:
        if named.get(option) is None:
            return table.find(*usual)
        return table.column(named[option], f"`{option}=`")

    stated = {option for option, name in named.items() if name is not None}
    if {"offset", "fraction"} <= stated or (
        "edge" in stated and stated & {"start_node", "end_node"}
    ):
        raise ParameterError(
            "Give `edge=` or else `start_node=` and `end_node=`, and `offset=` or else `fraction=`."
        )
    ids: tuple[Hashable, ...] = column("start_node", _START), column("end_node", _END)
    if "edge" in stated or (None in ids and not stated & {"start_node", "end_node"}):
        ids = (column("edge", _EDGE),)
    offset = None if "fraction" in stated else column("offset", _OFFSET)
    along = column("fraction", _FRACTION) if offset is None else offset
    if None not in (*ids, along):
        if offset is None and "offset_unit" in stated:
            raise ParameterError(
                f"`offset_unit=` does not apply to the fractions in column {along!r}. Leave it "
                "out, or name a column of distances with `offset=`."
            )
        return OnEdges(ids, along, offset is None)
    if stated:
        raise InputError(
            f"Positions on edges in {table.source} need `edge=` (or `start_node=` and `end_node=`) "
            f"and `offset=` (or `fraction=`). {table.listing()}"
        )
    return None


def readable_names(table: Table) -> str:
    """A sentence on the code page, if any, in which garbled names are those of coordinates."""
    for encoding, names in code_pages.other_readings(list(map(str, table.frame.columns))):
        for x, y, _ in _pairs(names, DEGREES):
            return f"With `encoding='{encoding}'`, it has the columns {x} and {y}."
    return ""


def _pairs(
    names: Sequence[Hashable], axes: tuple[tuple[str, ...], ...]
) -> list[tuple[Hashable, Hashable, str]]:
    """The names of an x and a y that are otherwise alike, and what they share."""
    xs, ys = ({name: remainders(name, words) for name in names} for words in axes)
    return [
        (x, y, min(shared, key=len))
        for x in names
        if xs[x]
        for y in names
        if x != y and (shared := xs[x] & ys[y])
    ]


def _look_like_degrees(table: Table, columns: Sequence[Hashable]) -> bool:
    """Whether most values are in range, and have more decimals than a length or a width would."""
    try:
        xy = coordinates.from_axes(replace(table, frame=table.frame[:1000]), *columns).xy
    except InputError:
        return False
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    is_fine = (xy != xy.round(3)) & ~geodesy.off_the_globe(xy)[:, None]
    return bool(2 * is_fine.any(axis=1).sum() > len(xy) and is_fine.any(axis=0).all())


def _distinct(table: Table, rivals: list[CoordinateColumns]) -> list[CoordinateColumns]:
    """Without pairs that repeat another, or that take a length such as "longitud" for an axis."""
    kept: list[CoordinateColumns] = []
    for found in rivals:
        cells = table.frame[list(found.columns)].set_axis(range(len(found.columns)), axis=1)
        if not any(
            cells.equals(table.frame[list(other.columns)].set_axis(cells.columns, axis=1))
            for other in kept
        ):
            kept.append(found)
    if len(kept) > 1 and len({found.columns[1:] for found in kept} - {()}) == 1:
        return [found for found in kept if _look_like_degrees(table, found.columns)] or kept
    return kept


def _candidates(table: Table) -> Iterator[tuple[_Rank, CoordinateColumns]]:
    names = list(table.frame.columns)
    for axes in (DEGREES, PLANAR):
        for x, y, rest in _pairs(names, axes):
            is_plain = FILLER.fullmatch(rest)
            if axes is DEGREES or WGS84.search(rest):
                rank = _Rank.DEGREES if is_plain else _Rank.QUALIFIED_DEGREES
                yield rank, CoordinateColumns((x, y), geodesy.LON_LAT)
            else:
                yield (
                    _Rank.PLANAR if is_plain else _Rank.QUALIFIED_PLANAR,
                    CoordinateColumns((x, y)),
                )
    sure = {x for x, _, _ in _pairs(names, DEGREES)}
    for x, y, _ in _pairs(names, DEGREES_OR_SIZES):
        if x not in sure and _look_like_degrees(table, (x, y)):
            yield _Rank.DEGREES_OR_SIZES, CoordinateColumns((x, y), geodesy.LON_LAT)
    for name in names:
        if (kind := coordinates.geometry_kind(table, name)) == "shape":
            yield _Rank.SHAPE, CoordinateColumns((name,))
        elif kind == "pair":
            yield _Rank.PAIR, CoordinateColumns((name,), geodesy.LON_LAT)
