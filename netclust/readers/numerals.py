"""Numbers as people write them: decimal commas, grouped thousands, words for "no value"."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.readers import option_names
from netclust_storage.compiling import Flags, Floats

#: What stands for no value, in lower case.
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n", "-", "--", "–", "?", ".")
_SPACES = "[ '’\u00a0\u2009\u202f]"
_MINUS = "[−–]"
_NUMERAL = re.compile(rf"'?[-+−–]?[.,]?\d(\d|[.,]|{_SPACES}\d{{3}})*([eE][-+]?\d+)?°?")
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_OTHER = {".": ",", ",": "."}


def is_number(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def parse(
    cells: Any, where: Callable[[int], str], decimal: str | None = None, usual: str | None = None
) -> tuple[Floats, str | None]:
    """The numbers in an Arrow array of text, NaN where missing, and the decimal mark they show.

    `decimal` is the mark that the user stated. `usual` settles a column that could be read both
    ways, such as one with nothing but ``1,234``; without it, such a column is refused.
    """
    if decimal != ",":
        try:
            return _floats(pc.if_else(pc.equal(cells, ""), None, cells)), None
        except pa.ArrowInvalid:
            pass
    text = pc.utf8_trim(pc.utf8_trim_whitespace(cells), "'")
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING, text.type)), None, text)
    text = pc.replace_substring_regex(text, f"^{_MINUS}", "-")
    spaced = _matches(text, rf"^[-+]?\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d*)?$")
    if spaced.any():
        text = pc.if_else(spaced, pc.replace_substring_regex(text, _SPACES, ""), text)
    mark = decimal or _decimal_mark(text, where, usual)
    if mark is not None:
        grouped = _matches(text, _grouped(_OTHER[mark]))
        if grouped.any():
            text = pc.if_else(grouped, pc.replace_substring(text, _OTHER[mark], ""), text)
    if decimal != ".":
        text = pc.replace_substring(text, ",", ".")
    row = pc.index(pc.match_substring_regex(text, _PLAIN), False).as_py()
    if row >= 0:
        raise InputError(
            f"{where(row)} has {cells[row].as_py()!r}, which is not a number. Mend or blank that "
            "cell, or choose another column."
        )
    return _floats(text), mark


def _floats(text: Any) -> Floats:
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def _matches(text: Any, pattern: str) -> Flags:
    found = pc.fill_null(pc.match_substring_regex(text, pattern), False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _grouped(separator: str) -> str:
    """The pattern of a number whose thousands are set apart by `separator`."""
    return rf"^[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{_OTHER[separator]}]\d*)?$"


def _decimal_mark(text: Any, where: Callable[[int], str], usual: str | None) -> str | None:
    """The mark that the column shows to be its decimal one, if that matters to any value."""
    doubtful = _matches(text, r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    grouping = [m for m in _OTHER if (_matches(text, _grouped(_OTHER[m])) & ~doubtful).any()]
    if len(grouping) == 1:
        return grouping[0]
    shown = [m for m in _OTHER if (_matches(text, rf"^[-+]?\d*[{m}]\d+$") & ~doubtful).any()]
    if not shown and usual is not None and not _matches(text, f"[{_OTHER[usual]}]").any():
        return usual
    # A point is a decimal one unless decimal commas stand beside it. A comma needs their support.
    suspect = doubtful
    if len(shown) < 2:
        suspect = doubtful & _matches(text, "[.]" if shown == [","] else ",")
    if suspect.any():
        row = int(suspect.argmax())
        raise InputError(
            f"{where(row)} has {text[row].as_py()!r}, where the mark could set apart decimals or "
            "thousands. Write the numbers without separators of thousands and with a decimal "
            f"point, or state the decimal mark with {option_names.of('decimal')}."
        )
    return shown[0] if len(shown) == 1 else None
