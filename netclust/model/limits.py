"""Sizes past which a request is surely a mistake, and is refused at once."""

from netclust.errors import ParameterError

#: The most simulations in a Monte Carlo test.
REPLICATES = 1_000_000
#: The most numbers of clusters or sites that one run may try.
VALUES_OF_K = 10_000
#: The most fresh starts of a search.
RESTARTS = 1_000_000
#: The most pairs in a table of distances.
PAIRS = 20_000_000_000
#: From this many pairs on, the user is told the table's size beforehand.
MANY_PAIRS = 20_000_000
#: A compressed file may unpack to this many times its size, which real data does not reach.
EXPANSION = 250
#: Any compressed file may unpack to this many bytes, however small it is.
UNPACKED = 1 << 27
#: A sheet may span this many times the cells that it has.
SPARSENESS = 20
#: Any sheet may span this many cells, however few it has.
CELLS = 5_000_000
#: The most levels of brackets or collections in one geometry. GEOS reads them by recursion.
NESTING = 32


def check(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a count above its limit. `what` is a plural noun, and `remedy` has no full stop."""
    if count > limit:
        raise ParameterError(f"{count:,} {what} are more than the limit of {limit:,}. {remedy}.")
