"""The level of each vertex of a layer, which keeps a flyover apart from the road beneath it."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.model.ruler import ratio
from netclust.notes import Level, Note, tell
from netclust.readers import numerals
from netclust.readers.network import columns
from netclust.readers.network.lines import noding
from netclust.readers.tabular.tables import Table, plain
from netclust_storage.compiling import Flags, Floats, Ints

NONE, Z = "none", "z"
#: The column that keeps `of_rows` where the user said how to find it.
COLUMN = "line_level"
Z_VALUES = "their Z values"
#: Heights that differ by this much, in metres or feet, are on different levels.
_CLEARANCE = 2.0
#: Levels are whole numbers up to this. Other numbers are heights.
_HIGHEST = 9
_END_WORDS = (("f", "t"), ("from", "to"), ("start", "end"), ("fr", "to"))
_LEVEL_WORDS = ("elev", "zlev", "z level", "level", "lev", "lvl", "elevation", "node level",
                "grade separation", "z")  # fmt: skip
_BRIDGES, _TUNNELS = ("bridge", "is bridge"), ("tunnel", "is tunnel")
_LAYERS = ("layer", "z level", "zlev")
_ON_THE_GROUND = (*numerals.MISSING, "f", "false", "n", "no", "0", "0.0", "building_passage")


class Levels(NamedTuple):
    of_vertex: Floats
    #: Where a level is known only for the line as a whole, which may come to ground there.
    is_vague: Flags
    #: The columns that they came from.
    origin: str


def are_ignored(stated: object) -> bool:
    return isinstance(stated, str) and stated.strip().lower() == NONE


def found(
    table: Table, stated: str | columns.Pair | None, row: Ints, line: Ints, xyz: Floats
) -> Levels | None:
    """The levels of the vertices `xyz`, each of which is on a `line` of a `row` of the table."""
    if are_ignored(stated):
        return None
    if stated is None:
        return _usual(table, row, line, xyz)
    if isinstance(stated, str) and stated.strip().lower() == Z:
        if (at := checks.first(np.isnan(xyz[:, 2]))) is not None:
            raise InputError(
                f"{table.where(row[at])} has no Z values for `levels='z'`. Give it some, "
                "or name the columns that hold the levels."
            )
        return Levels(_of_heights(xyz[:, 2]), np.zeros(len(row), bool), Z_VALUES)
    named = _named(table, stated)
    if _are_of_lines(named):
        return _of_lines(table, named, row)
    values, are_heights = _at_ends(table, named)
    if (at := checks.first(np.isnan(values[row].sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row[at])} lacks a height for `levels=`. Give it both.")
    return _of_ends(_of_heights(values) if are_heights else values, named, row, xyz)


def of_rows(table: Table, stated: str | columns.Pair | None = None) -> Floats:
    """Above 0 for a line that leaves the ground upwards, as a bridge does; below 0 for a tunnel."""
    if are_ignored(stated) or (isinstance(stated, str) and stated.strip().lower() == Z):
        return np.zeros(len(table))
    names = _line_columns(table) if stated is None else _named(table, stated)
    level = np.zeros(len(table))
    pair = _end_columns(table) if stated is None else None if _are_of_lines(names) else names
    if pair is not None and not (found := _at_ends(table, pair))[1]:
        values = found[0] - np.median(found[0])  # some number the ground 1
        level = np.where(values.min(axis=1) < 0, -1, values.max(axis=1))
    own = _of_lines(table, [] if names is pair else names, np.arange(len(table))).of_vertex
    return np.where(own != 0, own, level)


def _are_of_lines(names: list[Hashable]) -> bool:
    return len(names) == 1 or {*map(plain, names)} <= {*map(plain, _BRIDGES + _TUNNELS + _LAYERS)}


def _named(table: Table, stated: object) -> list[Hashable]:
    if isinstance(stated, str):
        stated = [stated] if stated in table.frame else [n.strip() for n in stated.split(",")]
    if not isinstance(stated, list | tuple) or len(stated) not in (1, 2):
        raise ParameterError(
            "levels must be the column of each line's level, the two columns of its "
            f"ends' levels, {Z!r} or {NONE!r}; not {stated!r}."
        )
    return [table.column(name, "`levels=`") for name in stated]


def _usual(table: Table, row: Ints, line: Ints, xyz: Floats) -> Levels | None:
    heights, option = xyz[:, 2], Z
    if (pair := _end_columns(table)) is not None:
        values, are_heights = _at_ends(table, pair)
        levels = _of_ends(values, pair, row, xyz)
        if are_heights:
            heights, option = levels.of_vertex, ",".join(map(str, pair))
        elif np.ptp(values) > 0:
            return levels
    levels = _of_lines(table, _line_columns(table), row)
    if np.ptp(levels.of_vertex) > 0:
        return levels
    _warn_of_heights(table, line, xyz[:, :2], heights, option)
    return None


def _line_columns(table: Table) -> list[Hashable]:
    names = [table.find(*_BRIDGES), table.find(*_TUNNELS)]
    # CAD drawings and merged files have a "layer" too, which is a name or a serial number.
    if (layer := table.find(*_LAYERS)) is not None:
        numbers = _layer_numbers(table, layer)
        if (np.abs(numbers) <= _HIGHEST).mean() >= 0.9 and (numbers == 0).any():
            names.append(layer)
    return [name for name in names if name is not None]


def _warn_of_heights(table: Table, line: Ints, xy: Floats, heights: Floats, option: str) -> None:
    """Heights are not used unasked, as a line that lacks them usually has zeros instead."""
    known = np.isfinite(heights)
    if not known.any():
        return
    vertices = noding.identified(line[known], xy[known], _of_heights(heights[known]))
    places = vertices.xy[np.unique(vertices.id, return_index=True)[1]]
    stacked = places[pd.DataFrame(places).duplicated().to_numpy()]
    if len(stacked):
        words = (
            f"Lines of {table.source} were joined where their heights differ by {_CLEARANCE:g} or "
            f"more, as at ({stacked[0, 0]:.10g}, {stacked[0, 1]:.10g}); "
            f"{len(np.unique(stacked, axis=0)):,} in all."
        )
        remedy = (
            f"If these are flyovers, give `levels='{option}'`; if they are junctions, "
            f"`levels='{NONE}'`."
        )
        tell(Note("heights-joined", Level.WARNING, words, remedy))


def _end_columns(table: Table) -> list[Hashable] | None:
    for word in _LEVEL_WORDS:
        for ends in _END_WORDS:
            pair = [table.find(end + word, word + end) for end in ends]
            if None not in pair:
                return pair
    return None


def _at_ends(table: Table, pair: list[Hashable]) -> tuple[Floats, bool]:
    """The values of each row's start and end, and whether they are heights rather than levels."""
    try:
        values = np.column_stack([table.numbers(name) for name in pair])
    except InputError:  # letters, as in New York's street file
        text = pd.concat([_text(table, name) for name in pair])
        codes = pd.factorize(text.mask(text.isin(numerals.MISSING)), sort=True)[0]
        ground = np.bincount(codes[codes >= 0]).argmax()
        return np.where(codes < 0, 0.0, codes - ground).reshape(2, -1).T, False
    levels = np.nan_to_num(values)
    are_levels = ((levels == levels.round()) & (np.abs(levels) <= _HIGHEST)).all()
    return (levels, False) if are_levels else (values, True)


def _of_heights(heights: Floats) -> Floats:
    return heights * (noding.APART / _CLEARANCE)


def _of_ends(values: Floats, pair: list[Hashable], row: Ints, xyz: Floats) -> Levels:
    """A ramp is taken to climb evenly."""
    chainage = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(xyz[:, :2], axis=0).T))])
    first, last = np.searchsorted(row, row), np.searchsorted(row, row, "right") - 1
    length = chainage[last] - chainage[first]
    along = ratio(chainage - chainage[first], length)
    start, end = values[row].T
    is_vague = (start != end) & (along > 0) & (along < 1)
    return Levels(start + along * (end - start), is_vague, " and ".join(map(str, pair)))


def _of_lines(table: Table, names: list[Hashable], row: Ints) -> Levels:
    """A later column overrules an earlier one, except that a layer overrules any."""
    level, used = np.zeros(len(table)), []
    for name in sorted(names, key=lambda name: plain(name) in map(plain, _LAYERS)):
        text = _text(table, name)
        is_off = ~text.isin(_ON_THE_GROUND).to_numpy(bool)
        if plain(name) in map(plain, _BRIDGES + _TUNNELS):
            values = is_off * (1.0 if plain(name) in map(plain, _BRIDGES) else -1.0)
        else:
            values = _layer_numbers(table, name)
            if plain(name) not in map(plain, _LAYERS) and np.isnan(values[is_off]).any():
                values = is_off * (1.0 + pd.factorize(text)[0])
        is_given = np.nan_to_num(values) != 0
        level = np.where(is_given, values, level)
        used += [str(name)] * bool(is_given.any())
    return Levels(level[row], np.ones(len(row), bool), ", ".join(used))


def _layer_numbers(table: Table, name: Hashable) -> Floats:
    """Zero for a blank and NaN for a word. Of a list, the furthest from the ground."""

    def number(text: str) -> float:
        parts = re.split(r"[;,]", re.sub(r"[\[\]' ]", "", text))
        if not all(re.fullmatch(r"[-+]?\d+(\.\d*)?", part) for part in parts):
            return 0.0 if numerals.is_missing(text) else np.nan
        return max(map(float, parts), key=abs)

    codes, texts = pd.factorize(_text(table, name))
    return np.asarray(np.array([number(text) for text in texts])[codes])


def _text(table: Table, name: Hashable) -> pd.Series:
    return table.frame[name].astype("string").fillna("").str.strip().str.lower()
