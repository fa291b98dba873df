"""The level of each vertex of a layer, which keeps a flyover apart from the road beneath it.

A *level* counts storeys from the ground, which is 0. A layer may give one for each end of a line,
as in F_ELEV and T_ELEV; or one for the whole line, as in OpenStreetMap's bridge, tunnel and layer.
Or it has *heights*, in metres or feet, which are scaled so that they compare like levels.

`stated` is the user's option `levels=`. A *row* of the table may have several *lines*; the arrays
`row`, `line` and `xyz` have an entry for each vertex.

`xyz` has x, y and the *Z value*, a height that is NaN if the line has none. A vertex's level is
*vague* if it was not given for that very vertex. `Table.find` returns the column that has one of
some names, in any case or spacing, or None.

A *layer* is the GIS table of lines, but a *column of layers* is OpenStreetMap's tag of that name,
which holds a level. `Level` from `notes` is only how grave a message is. `plain` spells a name in
lower case, without spaces or punctuation. `checks.first` gives the index of the first true flag, or
None.
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.column_names import plain
from netclust.model.ruler import ratio
from netclust.notes import Level, Note, tell
from netclust.options.declaring import OptionError
from netclust.readers import numerals
from netclust.readers.network import columns
from netclust.readers.network.coordinates import planar_distances
from netclust.readers.network.lines import noding
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats, Ints

#: The value of `levels=` that ignores all levels.
NONE = "none"
#: The value that takes them from the lines' Z values.
Z = "z"
#: The column that keeps `of_rows` where the user said how to find it.
COLUMN = "line_level"
#: The `origin` of levels that came from Z values.
Z_VALUES = "their Z values"
#: Heights that differ by this much, in metres or feet, are on different levels. Nothing passes
#: under a road with less room than this, in either unit.
_CLEARANCE = 2.0
#: Levels are whole numbers up to this. Other numbers are heights. Real interchanges have only a few
#: storeys, so one digit is enough.
_HIGHEST = 9
#: The share of the rows that must hold a level, if a column called layer is to be believed. It is
#: below 1 to allow for a few mistyped cells.
_MOSTLY = 0.9
#: The column of an end's level is named by a word from each of these two, in either order.
_END_WORDS = (("f", "t"), ("from", "to"), ("start", "end"), ("fr", "to"))
_LEVEL_WORDS = ("elev", "zlev", "z level", "level", "lev", "lvl", "elevation", "node level",
                "grade separation", "z")  # fmt: skip
#: The names of columns that speak of a whole line.
_BRIDGES = ("bridge", "is bridge")
_TUNNELS = ("tunnel", "is tunnel")
_LAYERS = ("layer", "z level", "zlev")
#: The cells of such a column that say that a line is neither a bridge nor a tunnel.
_ON_THE_GROUND = (*numerals.MISSING, "f", "false", "n", "no", "0", "0.0", "building_passage")


class Levels(NamedTuple):
    """The level of every vertex of a layer."""

    of_vertex: Floats
    #: Where a level is known only for the line as a whole, which may come to ground there.
    is_vague: Flags
    #: The columns that they came from, in words.
    origin: str


class _EndValues(NamedTuple):
    """The values at each row's start and end, in two columns: levels, or else heights."""

    values: Floats
    are_heights: bool


def are_ignored(stated: object) -> bool:
    """Return whether the user asked for all lines to be on one level."""
    return isinstance(stated, str) and stated.strip().lower() == NONE


def _are_z_values(stated: object) -> bool:
    """Return whether the user asked for levels from the lines' Z values."""
    return isinstance(stated, str) and stated.strip().lower() == Z


def found(
    table: Table, stated: str | columns.Pair | None, row: Ints, line: Ints, xyz: Floats
) -> Levels | None:
    """Return the levels of the vertices `xyz`, as `stated` or else as detected, or None.

    Each vertex is on a `line`, which belongs to a `row` of the table.
    """
    if are_ignored(stated):
        return None
    if stated is None:
        return _usual(table, row, line, xyz)
    if _are_z_values(stated):
        if (at := checks.first(np.isnan(xyz[:, 2]))) is not None:
            raise InputError(
                f"{table.where(row[at])} has no Z values for `levels='z'`. Give it some, "
                "or name the columns that hold the levels."
            )
        # Each vertex has a height of its own, so none is vague.
        return Levels(_of_heights(xyz[:, 2]), is_vague=np.zeros(len(row), bool), origin=Z_VALUES)
    # The user named columns: either of whole lines, or one for each end.
    named = _named(table, stated)
    if _are_of_lines(named):
        return _of_lines(table, named, row)
    values, are_heights = _at_ends(table, named)
    # A blank level has been read as the ground, so only a missing height is NaN.
    if (at := checks.first(np.isnan(values[row].sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row[at])} lacks a height for `levels=`. Give it both.")
    return _of_ends(_of_heights(values) if are_heights else values, named, row, xyz)


def of_rows(table: Table, stated: str | columns.Pair | None = None) -> Floats:
    """Return a level for each whole row: above 0 for a bridge or a ramp, below 0 for a tunnel.

    Heights say nothing of where the ground is, so they give 0.
    """
    if are_ignored(stated) or _are_z_values(stated):
        return np.zeros(len(table))
    # Find the columns that give the levels of whole lines, and any pair that gives those of ends.
    if stated is None:
        of_lines = _line_columns(table)
        of_ends = _end_columns(table)
    elif _are_of_lines(named := _named(table, stated)):
        of_lines = named
        of_ends = None
    else:
        of_lines = []
        of_ends = named
    by_ends = np.zeros(len(table))
    if of_ends is not None and not (ends := _at_ends(table, of_ends)).are_heights:
        # Some files number the ground 1 and not 0, so the median level is taken for the ground.
        values = ends.values - np.median(ends.values)
        # A row with an end below ground is a tunnel. Any other has the level of its higher end. A
        # tunnel counts as -1 however deep it is.
        by_ends = np.where(values.min(axis=1) < 0, -1, values.max(axis=1))
    # With one entry of `row` for each row, the result is by row. It overrules the ends' levels.
    by_line = _of_lines(table, of_lines, row=np.arange(len(table))).of_vertex
    return np.where(by_line != 0, by_line, by_ends)


def _is_among(column: Hashable, names: tuple[str, ...]) -> bool:
    """Return whether a column has one of these names, in any spelling."""
    return plain(column) in map(plain, names)


def _are_of_lines(names: list[Hashable]) -> bool:
    """Return whether columns give the levels of whole lines, and not those of their two ends."""
    return len(names) == 1 or all(_is_among(name, _BRIDGES + _TUNNELS + _LAYERS) for name in names)


def _named(table: Table, stated: object) -> list[Hashable]:
    """Return the one or two columns that the user named, in a list or with a comma between."""
    if isinstance(stated, str):
        stated = [stated] if stated in table.frame else [n.strip() for n in stated.split(",")]
    if not isinstance(stated, list | tuple) or len(stated) not in (1, 2):
        raise OptionError(
            "levels",
            "must be the column of each line's level, the two columns of its "
            f"ends' levels, {Z!r} or {NONE!r}; not {stated!r}.",
        )
    return [table.column(name, "`levels=`") for name in stated]


def _usual(table: Table, row: Ints, line: Ints, xyz: Floats) -> Levels | None:
    """Return the levels in columns with usual names: those of the ends, or else of whole lines.

    Columns in which every level is the same say nothing, and are passed over. Heights, whether Z
    values or columns, are never used unasked. If no levels are found the result is None, with a
    warning if heights suggest a flyover.
    """
    # These are for the warning: the heights, and the value of `levels=` that would use them.
    heights = xyz[:, 2]
    heights_option = Z
    if (pair := _end_columns(table)) is not None:
        values, are_heights = _at_ends(table, pair)
        # If these are heights they are not scaled, so each vertex gets a height and not a level.
        levels = _of_ends(values, pair, row, xyz)
        if are_heights:
            heights = levels.of_vertex
            heights_option = ",".join(map(str, pair))
        elif np.ptp(values) > 0:
            return levels
    levels = _of_lines(table, _line_columns(table), row)
    if np.ptp(levels.of_vertex) > 0:
        return levels
    _warn_of_heights(table, line, xyz[:, :2], heights, heights_option)
    return None


def _line_columns(table: Table) -> list[Hashable]:
    """Return the columns for bridges, tunnels and layers that the table has."""
    names = [table.find(*_BRIDGES), table.find(*_TUNNELS)]
    # CAD drawings and merged files have a "layer" too, which is a name or a serial number. So it
    # counts only if most of its values are small numbers, and some row is on the ground.
    if (layer := table.find(*_LAYERS)) is not None:
        numbers = _layer_numbers(table, layer)
        if (np.abs(numbers) <= _HIGHEST).mean() >= _MOSTLY and (numbers == 0).any():
            names.append(layer)
    return [name for name in names if name is not None]


def _warn_of_heights(table: Table, line: Ints, xy: Floats, heights: Floats, option: str) -> None:
    """Warn where lines at different heights share a place. `option` would keep them apart.

    Heights are not used unasked, as a line that lacks them usually has zeros instead.

    `line`, `xy` and `heights` are by vertex, with NaN for no height. `option` is a value for
    `levels=`.
    """
    known = np.isfinite(heights)
    if not known.any():
        return
    # Vertices get the same id only if they are in one place and on one level.
    vertices = noding.identified(line[known], xy[known], _of_heights(heights[known]))
    _, first_with_id = np.unique(vertices.id, return_index=True)
    places = vertices.xy[first_with_id]
    # There is one place for each id, so a place that repeats has lines on several levels.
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
    """Return the columns that are named like the levels of a line's start and end, if any."""
    for word in _LEVEL_WORDS:
        for ends in _END_WORDS:
            pair = [table.find(end + word, word + end) for end in ends]
            if None not in pair:
                return pair
    return None


def _at_ends(table: Table, pair: list[Hashable]) -> _EndValues:
    """Read the columns of each row's start and end. A blank level is the ground.

    Small whole numbers are levels, and so are letters. Any other numbers make them all heights,
    among which a blank stays NaN.
    """
    try:
        values = np.column_stack([table.numbers(name) for name in pair])
    except InputError:  # the cells are not numbers
        return _EndValues(_of_letters(table, pair), are_heights=False)
    levels = np.nan_to_num(values)
    if ((levels == levels.round()) & (np.abs(levels) <= _HIGHEST)).all():
        return _EndValues(levels, are_heights=False)
    return _EndValues(values, are_heights=True)


def _of_letters(table: Table, pair: list[Hashable]) -> Floats:
    """Number levels that are letters, as in New York's street file. The commonest is the ground.

    The result has a row for each of the table's, and columns for its start and its end. The letters
    that occur are a level apart, in alphabetical order. A blank is on the ground.
    """
    text = pd.concat([_text(table, name) for name in pair])
    # The codes are those of all the starts and then of all the ends, with -1 for a blank.
    codes, _ = pd.factorize(text.mask(text.isin(numerals.MISSING)), sort=True)
    ground = np.bincount(codes[codes >= 0]).argmax()
    return np.where(codes < 0, 0.0, codes - ground).reshape(2, -1).T


def _of_heights(heights: Floats) -> Floats:
    """Scale heights to levels, so that two lines are apart if there is clearance between them."""
    least_level_difference = noding.APART  # at which lines do not meet
    return heights * (least_level_difference / _CLEARANCE)


def _of_ends(values: Floats, pair: list[Hashable], row: Ints, xyz: Floats) -> Levels:
    """Give each vertex a level between those of its row's ends, as if a ramp climbed evenly.

    `values` has the level at each row's start and end, and `pair` names their columns. The vertices
    between two ends that differ are vague, since the true slope is not known.
    """
    steps = planar_distances(xyz[1:, :2], xyz[:-1, :2])
    chainage = np.concatenate([[0], np.cumsum(steps)])  # the distance from the very first vertex
    # `row` ascends, so these are the first and the last vertex of each vertex's row. `along` is the
    # share of the way between them, or 0 in a row of no length.
    first = np.searchsorted(row, row)
    last = np.searchsorted(row, row, "right") - 1
    along = ratio(chainage - chainage[first], chainage[last] - chainage[first])
    start, end = values[row].T
    is_vague = (start != end) & (along > 0) & (along < 1)
    return Levels(start + along * (end - start), is_vague, " and ".join(map(str, pair)))


def _of_lines(table: Table, names: list[Hashable], row: Ints) -> Levels:
    """Give each vertex the level of its whole row.

    A later column overrules an earlier one, except that a layer overrules any.

    `names` are the columns to read. Only a level other than 0 overrules, as 0 is also what a blank
    gives. Every level is vague, since a bridge comes to ground at its ends.
    """
    level = np.zeros(len(table))
    used = []
    # The sort puts the layers last, and leaves the order of the rest.
    for name in sorted(names, key=lambda name: _is_among(name, _LAYERS)):
        values = _in_column(table, name)
        is_given = np.nan_to_num(values) != 0
        if is_given.any():
            level = np.where(is_given, values, level)
            used.append(str(name))
    return Levels(level[row], is_vague=np.ones(len(row), bool), origin=", ".join(used))


def _in_column(table: Table, name: Hashable) -> Floats:
    """Return the level that one column gives each row, which is 0 or NaN where it gives none.

    A bridge is on level 1 and a tunnel on -1. A column of layers, or any that has only numbers,
    gives the levels themselves.
    """
    text = _text(table, name)
    is_off_ground = ~text.isin(_ON_THE_GROUND).to_numpy(bool)
    if _is_among(name, _BRIDGES):
        return np.where(is_off_ground, 1.0, 0.0)
    if _is_among(name, _TUNNELS):
        return np.where(is_off_ground, -1.0, 0.0)
    numbers = _layer_numbers(table, name)
    if _is_among(name, _LAYERS) or not np.isnan(numbers[is_off_ground]).any():
        return numbers
    # In a column of the user's own words, each word is a level.
    word, _ = pd.factorize(text)
    return np.where(is_off_ground, 1.0 + word, 0.0)


def _layer_numbers(table: Table, name: Hashable) -> Floats:
    """Read a column of layers as numbers, each distinct cell once."""
    codes, texts = pd.factorize(_text(table, name))
    return np.asarray(np.array([_layer_number(text) for text in texts])[codes])


def _layer_number(text: str) -> float:
    """Return 0 for a blank, NaN for a word, and of a list the number furthest from the ground."""
    # A merged line may list several layers, as in "0;1" or "['0', '1']".
    parts = re.split(r"[;,]", re.sub(r"[\[\]' ]", "", text))
    if not all(re.fullmatch(r"[-+]?\d+(\.\d*)?", part) for part in parts):
        return 0.0 if numerals.is_missing(text) else np.nan
    return max(map(float, parts), key=abs)


def _text(table: Table, name: Hashable) -> pd.Series:
    """Return a column as trimmed lower-case text, which is empty for a blank."""
    return table.frame[name].astype("string").fillna("").str.strip().str.lower()
