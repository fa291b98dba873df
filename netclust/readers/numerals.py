"""Numbers as people write them: decimal commas, grouped thousands, words for "no value".

A *mark* is a point or a comma. Whichever of them is a column's decimal mark, the other may group
its thousands. A number such as 1,234 is *ambiguous*, and the rest of its column must settle it.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.readers import option_names
from netclust_storage.compiling import Flags, Floats

#: What stands for no value, in lower case.
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n", "-", "--", "–", "?", ".")
#: What may group thousands besides a mark: spaces of several widths, and apostrophes.
_SPACES = "[ '’\u00a0\u2009\u202f]"
#: What typesetting puts in place of a hyphen.
_MINUS = "[−–]"
#: Anything that looks like a number, in any convention.
_NUMERAL = re.compile(rf"'?[-+−–]?[.,]?\d(\d|[.,]|{_SPACES}\d{{3}})*([eE][-+]?\d+)?°?")
#: A number as Arrow reads it.
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
#: One mark with exactly three digits after it, which could be decimals or thousands: 1,234.
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER_MARK = {".": ",", ",": "."}


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number in any convention."""
    return _NUMERAL.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or is a word for "no value" such as NA."""
    return cell.strip().lower() in MISSING


def parse(
    cells: Any, where: Callable[[int], str], decimal: str | None = None, usual: str | None = None
) -> tuple[Floats, str | None]:
    """Return the numbers in an Arrow array of text, NaN where missing, and their decimal mark.

    The mark is None if nothing showed it. It is also None if every cell is a plain number such as
    1.5 or 1.234, since those are read at once, with the point as their decimal mark, unless the
    user stated a comma. `where` names a row for an error.

    `decimal` is the mark that the user stated. `usual` settles a column that could be read both
    ways, such as one with nothing but ``1,234``; without it, such a column is refused.
    """
    # Arrow reads a point as the decimal mark, which would be wrong if the user stated a comma.
    if decimal != ",":
        with suppress(pa.ArrowInvalid):  # most columns need none of the slower work below
            return _floats(without_blanks(cells)), None
    text = _tidied(cells)
    mark = decimal or _decimal_mark(text, where, usual)
    if mark is not None:  # remove the other mark from the numbers whose thousands it groups
        grouped = _matches(text, _grouped(_OTHER_MARK[mark]))
        if grouped.any():
            text = pc.if_else(grouped, pc.replace_substring(text, _OTHER_MARK[mark], ""), text)
    # Any comma that is left is a decimal one. If the user stated a point, it stays and is refused.
    if decimal != ".":
        text = pc.replace_substring(text, ",", ".")
    is_plain = pc.match_substring_regex(text, _PLAIN)
    row = pc.index(is_plain, False).as_py()  # the first that is not, or -1
    if row >= 0:
        raise InputError(
            f"{where(row)} has {cells[row].as_py()!r}, which is not a number. Mend or blank that "
            "cell, or choose another column."
        )
    return _floats(text), mark


def without_blanks(cells: Any) -> Any:
    """Return Arrow's text with null for each empty cell. It is copied only if need be."""
    is_blank = pc.equal(cells, "")
    return pc.if_else(is_blank, None, cells) if pc.any(is_blank).as_py() else cells


def _tidied(cells: Any) -> Any:
    """Return the cells trimmed, null where missing, with a plain minus and no grouping spaces."""
    # A spreadsheet puts an apostrophe before a number to keep it as text.
    text = pc.utf8_trim(pc.utf8_trim_whitespace(cells), "'")
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING, text.type)), None, text)
    text = pc.replace_substring_regex(text, f"^{_MINUS}", "-")
    # Spaces go only where they set apart groups of three digits, as in 1 234 567,8.
    is_spaced = _matches(text, rf"^[-+]?\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d*)?$")
    if is_spaced.any():
        return pc.if_else(is_spaced, pc.replace_substring_regex(text, _SPACES, ""), text)
    return text


def _floats(text: Any) -> Floats:
    """Convert an Arrow array of plain numbers to a writable array, with NaN for null."""
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def _matches(text: Any, pattern: str) -> Flags:
    """Return which cells of an Arrow array have a match for the pattern. A null has none."""
    found = pc.fill_null(pc.match_substring_regex(text, pattern), False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _grouped(separator: str) -> str:
    """Return the pattern of a number whose thousands are set apart by `separator`."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{_OTHER_MARK[separator]}]\d*)?$"


def _decimal_mark(text: Any, where: Callable[[int], str], usual: str | None) -> str | None:
    """Return the decimal mark that a column shows, if any. Refuse a number that stays ambiguous.

    `where` and `usual` are as for `parse`.
    """
    is_ambiguous = _matches(text, _AMBIGUOUS)

    def surely_has(pattern: str) -> bool:
        """Return whether a cell that is not ambiguous matches the pattern."""
        return bool((_matches(text, pattern) & ~is_ambiguous).any())

    # A number such as 1,234,567 implies that the decimal mark is the other one. If both marks are
    # implied, they contradict each other, and the weaker evidence below decides.
    implied = [mark for mark, other in _OTHER_MARK.items() if surely_has(_grouped(other))]
    if len(implied) == 1:
        return implied[0]
    # These are the marks that some number, such as 1,5 or 0.25, can only have as its decimal one.
    shown = [mark for mark in _OTHER_MARK if surely_has(rf"^[-+]?\d*[{mark}]\d+$")]
    # With no such evidence the usual mark is taken, provided that no cell has the other.
    if not shown and usual is not None and not _matches(text, f"[{_OTHER_MARK[usual]}]").any():
        return usual
    # Find the ambiguous numbers that the rest of the column does not settle.
    if len(shown) == 2:  # both marks are used for decimals, so none is settled
        suspect = is_ambiguous
    elif shown == [","]:  # among decimal commas 1,234 is a fraction, but 1.234 is in doubt
        suspect = is_ambiguous & _matches(text, "[.]")
    else:  # a point is the decimal mark by default, so only 1,234 is in doubt
        suspect = is_ambiguous & _matches(text, ",")
    if suspect.any():
        row = int(suspect.argmax())
        raise InputError(
            f"{where(row)} has {text[row].as_py()!r}, where the mark could set apart decimals or "
            "thousands. Write the numbers without separators of thousands and with a decimal "
            f"point, or state the decimal mark with {option_names.of('decimal')}."
        )
    return shown[0] if len(shown) == 1 else None
