"""Which columns of a table say where its rows are.

Every pair of columns whose names match, and every column of geometries, is a *candidate*. The one
of the best `_Preference` is taken. Two that are equally good are refused, as either may be meant.

Names *match* if one has a word for x, the other a word for y, and they are otherwise alike. The
words are `DEGREES` (lon and lat), `PLANAR` (x and y, or easting and northing) or `DEGREES_OR_SIZES`
(those that also mean length and width). What else a name says is its *remainder*, which is `FILLER`
if it is only a word such as "coord". A single cell may hold a *shape*, which is a geometry in any
form, or both degrees as text such as "35.9, 14.5", which is the kind called `PAIR`.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.model.column_names import plain
from netclust.readers import code_pages
from netclust.readers.georeferencing import coordinates
from netclust.readers.georeferencing.axis_names import (
    DEGREES,
    DEGREES_OR_SIZES,
    FILLER,
    PLANAR,
    WGS84,
    AxisWords,
    remainders,
)
from netclust.readers.tabular.tables import Table

# The usual names of the columns that give a position on an edge, the likeliest first.
_START = ("start node", "from node", "start", "from", "u", "source", "node1")
_END = ("end node", "to node", "end", "to", "v", "target", "node2")
_EDGE = ("edge", "edge id", "eid", "seg", "segment", "segment id", "link id")
_OFFSET = ("offset", "distance from start", "measure")
_FRACTION = ("fraction", "frac", "tp")
#: So many of the first rows are enough to show whether values are degrees.
_SAMPLE_ROWS = 1000
#: A length or a width has at most this many decimals, and a useful latitude has more.
_DECIMALS_OF_SIZES = 3


class _Preference(IntEnum):
    """The ways in which a table can give locations, the most trusted first.

    A *qualified* name says whose location it is, as "stop_lon" does, and so may not be the row's.

    Degrees come before x and y, as they show their own CRS. Text that only looks like two degrees,
    and names that may mean sizes, are the weakest signs.
    """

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
    #: Whether the table has other candidates, so that the user should be told of the choice.
    is_one_of_several: bool = False


class OnEdges(NamedTuple):
    """The column of an edge or those of its two ends, and the column of the way along it."""

    ids: tuple[Hashable, ...]
    along: Hashable
    is_fraction: bool


class _Candidate(NamedTuple):
    """Columns that may be the rows' location, and how far that is trusted."""

    preference: _Preference
    choice: CoordinateColumns


class _NamePair(NamedTuple):
    """The names of an x and a y, and what both say besides, as "stop" in stop_lon and stop_lat."""

    x: Hashable
    y: Hashable
    remainder: str


def named_coordinates(table: Table, x: Hashable, y: Hashable) -> CoordinateColumns:
    """Return the columns that the user named, in degrees if their names say so."""
    if x is None or y is None:
        raise ParameterError("Give both `x=` and `y=`, or neither.")
    x = table.column(x, option="`x=`")
    y = table.column(y, option="`y=`")
    if x == y:
        raise ParameterError(
            f"`x=` and `y=` are both {x!r}. For a column that holds whole locations, use "
            "`geometry=`."
        )
    # They are degrees if both names mention WGS 84, if they match as lon and lat do, or if they are
    # words for length and width over values that look like degrees.
    in_degrees = (
        all(WGS84.search(plain(name)) for name in (x, y))
        or _matching_names((x, y), DEGREES)
        or (_matching_names((x, y), DEGREES_OR_SIZES) and _look_like_degrees(table, (x, y)))
    )
    return CoordinateColumns((x, y), geodesy.LON_LAT if in_degrees else None)


def found_coordinates(table: Table, crs: str | None) -> CoordinateColumns | None:
    """Return the coordinates that the names or the cells reveal, if any.

    `crs` is what the user stated. If it is projected, columns of degrees come last.
    """
    candidates = list(_candidates(table))
    if not candidates:
        # Two columns with no names can only be x and y.
        is_bare = not table.has_header and table.frame.shape[1] == 2
        return CoordinateColumns(tuple(table.frame.columns)) if is_bare else None
    is_one_of_several = len(candidates) > 1
    # A projected CRS cannot have been meant for columns of degrees.
    if crs is not None and not geodesy.is_geographic(crs):
        # A candidate has a CRS only if it is in degrees. Those are kept if there is no other.
        candidates = [each for each in candidates if each.choice.crs is None] or candidates
    # The most trusted preference has the lowest number.
    preferred = min(each.preference for each in candidates)
    best = _distinct(table, [each.choice for each in candidates if each.preference == preferred])
    if len(best) > 1:
        choices = "; ".join(" and ".join(map(str, found.columns)) for found in best)
        option = "`x=` and `y=`" if len(best[0].columns) == 2 else "`geometry=`"
        raise InputError(f"{table.source} has several locations: {choices}. Choose with {option}.")
    return best[0]._replace(is_one_of_several=is_one_of_several)


def on_edges(table: Table, **named: Hashable) -> OnEdges | None:
    """Return the columns of positions on edges, or None if the table has none.

    A position is an edge, given by its id or by its two end nodes, and the way along it, given as a
    distance (an offset) or as a fraction of its length. `named` has the user's options by name:
    edge, start_node, end_node, offset, fraction and offset_unit, each None if it was not given. A
    column that they do not give is found by its usual names.

    Each option names a column, except `offset_unit`, the unit of the offsets, such as km. It is
    here only so that it can be refused for fractions.
    """

    def column(option: str, usual: tuple[str, ...]) -> Hashable:
        """Return the column that the option names, or else one with a usual name, or else None."""
        if named.get(option) is None:
            return table.find(*usual)
        return table.column(named[option], option=f"`{option}=`")

    stated = {option for option, name in named.items() if name is not None}
    # Refuse both ways of giving the position along the edge, or both ways of naming the edge.
    if {"offset", "fraction"} <= stated or (
        "edge" in stated and stated & {"start_node", "end_node"}
    ):
        raise ParameterError(
            "Give `edge=` or else `start_node=` and `end_node=`, and `offset=` or else `fraction=`."
        )
    # Unless the user chose, end nodes are preferred to an edge's id, and an offset to a fraction.
    ids: tuple[Hashable, ...] = (column("start_node", _START), column("end_node", _END))
    names_nodes = bool(stated & {"start_node", "end_node"})
    if "edge" in stated or (None in ids and not names_nodes):
        ids = (column("edge", _EDGE),)
    offset = None if "fraction" in stated else column("offset", _OFFSET)
    along = column("fraction", _FRACTION) if offset is None else offset
    if None not in ids and along is not None:
        if offset is None and "offset_unit" in stated:
            raise ParameterError(
                f"`offset_unit=` does not apply to the fractions in column {along!r}. Leave it "
                "out, or name a column of distances with `offset=`."
            )
        return OnEdges(ids, along, is_fraction=offset is None)
    if stated:  # the user asked for positions on edges, but a column is lacking
        raise InputError(
            f"Positions on edges in {table.source} need `edge=` (or `start_node=` and `end_node=`) "
            f"and `offset=` (or `fraction=`). {table.listing()}"
        )
    return None


def readable_names(table: Table) -> str:
    """Return a sentence on the code page, if any, that makes garbled names those of degrees.

    A *code page* is a regional encoding of text, and names that are read in the wrong one come out
    *garbled*.
    """
    # Try the names as each of the usual code pages would have read them.
    for encoding, names in code_pages.other_readings(list(map(str, table.frame.columns))):
        for pair in _matching_names(names, DEGREES):
            return f"With `encoding='{encoding}'`, it has the columns {pair.x} and {pair.y}."
    return ""


def _matching_names(names: Sequence[Hashable], words: AxisWords) -> list[_NamePair]:
    """Return each name of an x with each name of a y that is otherwise alike.

    `remainders` gives what is left of a name when a word for the axis is taken out, once for each
    way to do so. It is empty for a name with no such word. A pair keeps the shortest shared one,
    which is left by the longest words for the axes, and so is the likeliest to be mere filler.
    """
    as_x = {name: remainders(name, words.x) for name in names}
    as_y = {name: remainders(name, words.y) for name in names}
    pairs = []
    for x in (name for name in names if as_x[name]):
        for y in names:
            if x != y and (shared := as_x[x] & as_y[y]):
                pairs.append(_NamePair(x, y, remainder=min(shared, key=len)))
    return pairs


def _look_like_degrees(table: Table, columns: Sequence[Hashable]) -> bool:
    """Tell whether most values are in range, and have more decimals than a size would."""
    sample = replace(table, frame=table.frame[:_SAMPLE_ROWS])
    try:
        xy = coordinates.from_axes(sample, *columns).xy
    except InputError:
        return False
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]  # without blank rows and those at 0,0
    # For each of a row's two values: it has many decimals, and the row is a place on the globe.
    is_degree = (xy != xy.round(_DECIMALS_OF_SIZES)) & ~geodesy.off_the_globe(xy)[:, None]
    # A true coordinate may be round by chance, so one of a row's two values is enough. But each
    # column must have such a value somewhere.
    in_most_rows = 2 * is_degree.any(axis=1).sum() > len(xy)
    in_both_columns = is_degree.any(axis=0).all()
    return bool(in_most_rows and in_both_columns)


def _distinct(table: Table, rivals: list[CoordinateColumns]) -> list[CoordinateColumns]:
    """Drop the rivals that repeat another's values, or that take a length for a longitude.

    The *rivals* are the candidates that share the best preference.
    """
    kept: list[CoordinateColumns] = []
    for rival in rivals:
        if not any(_unnamed(table, rival).equals(_unnamed(table, other)) for other in kept):
            kept.append(rival)
    # One y may be paired with several x, as "latitud" is with "lon" and the length "longitud".
    # The values then tell which x is the real longitude. If none looks like one, all are kept.
    y_columns = {rival.columns[1] for rival in kept if len(rival.columns) == 2}
    if len(kept) > 1 and len(y_columns) == 1:
        return [rival for rival in kept if _look_like_degrees(table, rival.columns)] or kept
    return kept


def _unnamed(table: Table, choice: CoordinateColumns) -> pd.DataFrame:
    """Return the cells of some columns without their names, to compare them with others."""
    return table.frame[list(choice.columns)].set_axis(range(len(choice.columns)), axis=1)


def _candidates(table: Table) -> Iterator[_Candidate]:
    """Yield every way in which the table seems to give locations."""
    names = list(table.frame.columns)
    in_degrees = _matching_names(names, DEGREES)
    for pair in in_degrees:
        yield _candidate_of(pair, is_degrees=True)
    # These are degrees only if they say so, as x_wgs84 does.
    for pair in _matching_names(names, PLANAR):
        yield _candidate_of(pair, is_degrees=bool(WGS84.search(pair.remainder)))
    # A name such as "geographische_länge" has a word for length in it, but was yielded above.
    longitudes = {pair.x for pair in in_degrees}
    for pair in _matching_names(names, DEGREES_OR_SIZES):
        columns = (pair.x, pair.y)
        if pair.x not in longitudes and _look_like_degrees(table, columns):
            yield _Candidate(
                _Preference.DEGREES_OR_SIZES, CoordinateColumns(columns, geodesy.LON_LAT)
            )
    for name in names:
        kind = coordinates.geometry_kind(table, name)
        if kind == coordinates.SHAPE:
            yield _Candidate(_Preference.SHAPE, CoordinateColumns((name,)))
        elif kind == coordinates.PAIR:
            yield _Candidate(_Preference.PAIR, CoordinateColumns((name,), geodesy.LON_LAT))


def _candidate_of(pair: _NamePair, *, is_degrees: bool) -> _Candidate:
    """Return a pair of names as a candidate, which is trusted less if they are qualified."""
    is_qualified = not FILLER.fullmatch(pair.remainder)
    if is_degrees:
        preference = _Preference.QUALIFIED_DEGREES if is_qualified else _Preference.DEGREES
    else:
        preference = _Preference.QUALIFIED_PLANAR if is_qualified else _Preference.PLANAR
    crs = geodesy.LON_LAT if is_degrees else None
    return _Candidate(preference, CoordinateColumns((pair.x, pair.y), crs))
