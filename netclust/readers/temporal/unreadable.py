"""Cells that are no time, and how many of them a column may have.

A parser that meets such cells raises `UnreadableCellsError` with all that fail in the same way.
If they are few, the column is read again without them, and their rows have no time. If they are
many, the column or its layout is the wrong one, and it is refused.
"""

from netclust.errors import InputError
from netclust_storage.compiling import Flags

#: Up to this share of the cells may be unreadable ...
_SHARE = 0.01
#: ... or a single one, among at least this many. Fewer do not show how the column is written.
_FEWEST_FOR_ONE = 10


class UnreadableCellsError(InputError):
    """Some cells cannot be read. The `complaint` names and quotes the first, with no full stop."""

    def __init__(self, complaint: str, remedy: str, is_unreadable: Flags) -> None:
        super().__init__(f"{complaint}. {remedy}")
        self.complaint = complaint
        self.remedy = remedy
        #: A flag for each of the cells that the parser was given.
        self.is_unreadable = is_unreadable


def allowance(n_cells: int) -> int:
    """Return how many of so many cells may be unreadable."""
    return max(int(_SHARE * n_cells), int(n_cells >= _FEWEST_FOR_ONE))
