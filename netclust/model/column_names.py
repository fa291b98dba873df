"""Finding a table's columns by name, however their makers chose to spell them."""

import re
import unicodedata
from collections.abc import Hashable, Iterable


def plain(name: object) -> str:
    """Return a column's name without case, accents, spaces or punctuation."""
    # NFKD parts an accent from its letter, so that it goes with the other non-letters.
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name)).casefold())


def words(name: object) -> list[str]:
    """Split a name such as ST_NAME or StreetName into its lower-case words."""
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", str(name))
    return [plain(word) for word in re.split(r"[\W_]+", spaced) if word]


def find_all(columns: Iterable[Hashable], names: Iterable[str]) -> list[Hashable]:
    """Return the columns that have these names in any spelling, in the order of the names."""
    # They are read backward, so that the first of two columns with one plain name is kept.
    by_plain_name = {plain(column): column for column in reversed(list(columns))}
    return [by_plain_name[name] for name in map(plain, names) if name in by_plain_name]
