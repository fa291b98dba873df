"""Finding the two columns in which a network's lines state their first and last measures.

A *measure* is a distance along a route, such as a milepost. Agencies name the pair in many ways:
BEG_MP and END_MP, Begin_Point and End_Point, FRM_DFO and TO_DFO. A pair whose names plainly speak
of measures is always taken. Any other is taken only if its values *fit*, which is to say that each
line's two measures are about as far apart as the line is long.

A `Table` has the lines' columns in its `frame`. Its `find` returns the column with the earliest of
some names, in any case or spacing, or None. Its `numbers` reads a column, with NaN for a blank, and
raises `InputError` at other text.
"""

import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from netclust.building.routes import Intervals
from netclust.errors import InputError
from netclust.model import length_names, units
from netclust.model.column_names import plain
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

#: The words by which the two columns' names differ.
_BOUNDS = (
    ("beg", "end"),
    ("begin", "end"),
    ("start", "end"),
    ("from", "to"),
    ("frm", "to"),
    ("b", "e"),
    ("f", "t"),
)
#: What the rest of their names may be, if they plainly hold measures.
_MEASURE = re.compile(r"mp|mile(post|point)?|meas(ure)?|km|kp|pk|chainage")
#: The same, if they hold something else: nothing, or a word for a node, an id, a junction, an
#: address, a number, a level or a coordinate. On a regular grid, node ids can fit by accident.
_NO_MEASURE = re.compile(r"$|.*(node|id$|junc|jnct|add|no$|num|lev|x$|y$|z$)")
#: Measures do not fit if they make a line this many times too long or too short. A mile and a
#: kilometre must be told apart. They differ by a factor of 1.61, and the square of this is just
#: less, so that no line fits as both.
_MISFIT = 1.25
#: The share of the lines that must fit, for a pair that is not plainly named. It is short of all,
#: since a few lines may be drawn or measured wrongly.
_MOST_LINES = 0.8


class StatedMeasures(NamedTuple):
    """The two columns, and what they say of each line."""

    begin_column: Hashable
    end_column: Hashable
    intervals: Intervals

    @property
    def in_words(self) -> str:
        """The two columns, for a message."""
        return f"{self.begin_column!r} and {self.end_column!r}"


class _NamedPair(NamedTuple):
    """Two columns that are named like a line's beginning and its end."""

    begin: Hashable
    end: Hashable
    is_plainly_measures: bool


def in_unit_of(table: Table, size: Floats) -> StatedMeasures | None:
    """Return the measures that the lines state in the unit of their `size`, if they state any.

    Columns that plainly hold measures, but in another unit, are refused.

    `table` has the lines' columns, and `size` is the length of each line.
    """
    # The plainly named pairs come first.
    pairs = sorted(_named_pairs(table), key=lambda pair: not pair.is_plainly_measures)
    for pair in pairs:
        if pair.is_plainly_measures:
            return _checked(table, _read(table, pair), size)
        stated = _read_if_numbers(table, pair)
        if stated is not None and _mostly_fit(stated.intervals, size):
            return stated
    return None


def in_any_unit(table: Table, metres: Floats) -> tuple[StatedMeasures, str] | None:
    """Return any measures that fit lines of so many `metres`, and the unit in which they do."""
    for pair in _named_pairs(table):
        if (stated := _read_if_numbers(table, pair)) is None:
            continue
        # Metres are tried first, since a yard is so near a metre that they would fit as yards too.
        # The others are mi, km, ft and yd, and `fromkeys` drops the repeats.
        for unit in dict.fromkeys([units.METRES, *length_names.SYMBOLS.values()]):
            metres_in_unit = units.distance(name="unit", value=f"1{unit}", unit=units.METRES)
            size = metres / metres_in_unit
            if _mostly_fit(stated.intervals, size):
                return stated, unit
    return None


def _named_pairs(table: Table) -> Iterator[_NamedPair]:
    """Yield each two columns whose names differ only by words such as begin and end."""
    for name in table.frame:
        for first, last in _BOUNDS:
            # `rest` is the name, in lower case and without punctuation, less the word for the
            # beginning at its front or its back. It is the whole name if the word is not there.
            for rest in (plain(name).removeprefix(first), plain(name).removesuffix(first)):
                if rest == plain(name) or _NO_MEASURE.match(rest):
                    continue
                if (partner := table.find(last + rest, rest + last)) is not None:
                    yield _NamedPair(
                        name, partner, is_plainly_measures=bool(_MEASURE.fullmatch(rest))
                    )


def _read(table: Table, pair: _NamedPair) -> StatedMeasures:
    """Read both columns as numbers."""
    intervals = Intervals(table.numbers(pair.begin), table.numbers(pair.end))
    return StatedMeasures(pair.begin, pair.end, intervals)


def _read_if_numbers(table: Table, pair: _NamedPair) -> StatedMeasures | None:
    """Read both columns, or return None if they hold words, as FROM_STREET and TO_STREET do."""
    try:
        return _read(table, pair)
    except InputError:
        return None


def _stretch(intervals: Intervals, size: Floats) -> Floats:
    """Return how many times as long as its `size` each line is by its measures, where known."""
    spans = np.abs(intervals.end - intervals.begin)
    # A blank gives NaN, which fails these tests as a size or a span of 0 does.
    is_known = (spans > 0) & (size > 0)
    return np.asarray(spans[is_known] / size[is_known])


def _mostly_fit(intervals: Intervals, size: Floats) -> bool:
    """Tell whether the measures give most lines about their true size."""
    stretch = _stretch(intervals, size)
    fits = (stretch > 1 / _MISFIT) & (stretch < _MISFIT)
    return len(fits) > 0 and bool(fits.mean() >= _MOST_LINES)


def _checked(table: Table, stated: StatedMeasures, size: Floats) -> StatedMeasures:
    """Return the measures, unless they make the typical line much longer or shorter than it is."""
    stretch = _stretch(stated.intervals, size)
    # If no line can be compared, nothing speaks against the measures, and 1 is a perfect fit.
    typical = float(np.median(stretch)) if len(stretch) else 1.0
    if not 1 / _MISFIT < typical < _MISFIT:
        raise InputError(
            f"In the unit of `offset_unit=`, the columns {stated.in_words} of {table.source} make "
            f"its lines {typical:.3g} times as long as they are. Give the unit that they and the "
            "offsets are in, or rename those columns."
        )
    return stated
