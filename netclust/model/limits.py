"""Sizes past which a request is surely a mistake, and is refused at once."""

from netclust.errors import ParameterError

REPLICATES = 1_000_000
VALUES_OF_K = 10_000
RESTARTS = 1_000_000
#: In a table of distances; and from how many its size is told beforehand.
PAIRS, MANY_PAIRS = 20_000_000_000, 20_000_000
#: A compressed file may unpack to this many times its size, or to so many bytes.
EXPANSION, UNPACKED = 250, 1 << 27
#: A sheet may span this many times the cells that it has, or so many cells.
SPARSENESS, CELLS = 20, 5_000_000
#: Of brackets or collections in one geometry.
NESTING = 32


def check(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise ParameterError(f"{count:,} {what} are more than the limit of {limit:,}. {remedy}.")
