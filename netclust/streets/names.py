"""The whole name of each street, from whichever columns the user's file keeps it in.

Centreline files spell a name in three ways: whole, in one column; in parts, such as N, Elm and St;
or, from osmnx, as a list of the names of the ways that were merged. A file often has several such
columns. Elm St and Elm Ter must stay apart, so the fullest name is the one to take.

`column_names.plain` gives a column's name without case, accents, spaces or punctuation, and
`column_names.find_all` finds the columns that have some names when they are so compared.
"""

import ast
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import column_names
from netclust.notes import Level, Note
from netclust_storage.compiling import Ints

#: The usual names of a column of street names, the likeliest first.
USUAL_COLUMNS = (
    "name", "full name", "street name", "street", "road name", "st name", "road", "nom",
    "nombre", "nome", "naam", "strasse", "logradouro", "label", "full street",
)  # fmt: skip
# Any other column is a candidate if its name has one of these in it ...
_SAYS_NAME = re.compile(r"name|nombre|^nome?(rue|voie|via|log|$)|naam|street|stnam")
# ... unless it names something other than the street itself, or only a part of the name. Overture's
# "names" is a record of every name, from which its reader has taken the one to show.
_SAYS_OTHER = re.compile(
    r"^(from|to|f|t|l|r)(st|street|name|node|rd)|cross|alias|^alt|^old|former|city|county|town|"
    r"muni|owner|maint|district|ward|zip|neigh|borough|state|juris|communit|place|left|right|class|"
    r"type|suffix|prefix|dir$|file|layer|user|source|agency|bridge|code|id$|width|light|number|"
    r"^names$"
)
_BLANKS = frozenset(("", "none", "null", "<null>", "nan", "n/a", "unnamed", "unknown", "no name"))


def _vocabulary(words: str) -> frozenset[str]:
    """Return the set of the words in a text."""
    return frozenset(words.split())


_COMPASS_POINTS = _vocabulary(
    "n s e w ne nw se sw north south east west northeast northwest southeast southwest"
)
#: Types of street that follow the name, as in English, and those that come before it.
_TRAILING_TYPES = _vocabulary(
    "st street ave av avenue rd road dr drive blvd boulevard ln lane ct court pl place ter "
    "terrace way wy pkwy parkway cir circle hwy highway trl trail cres crescent sq square "
    "aly alley loop close"
)
_LEADING_TYPES = _vocabulary(
    "rue chemin impasse allée rua avenida travessa estrada calle carrer paseo via viale"
)
#: How the columns of each part are named, and the words that most of their values must be.
_LEADING_DIRECTION = re.compile(r"pre(fix)?(dir|$)|dirpre|^(st|street)?dir(ection)?$")
_TRAILING_DIRECTION = re.compile(r"(suf|suffix|post?)dir|dir(suf|post)|quad|suffix$")
# Overture's "subtype" is "road" on every street, and no part of its name.
_TYPE = re.compile(r"(?<!sub)typ|tipo|suffix|sfx|generique")

# A column must name at least this share of what the best-filled candidate names.
_WELL_FILLED = 0.8
# As a share of the rows: how often a rule must hold to be taken as the file's own.
_MOSTLY = 0.7
# As a share of its values: how many must be in a part's vocabulary for a column to hold that part.
_LEAST_KNOWN = 0.5
# In rows: the guess looks at no more, so that it is quick on a country's roads.
_SAMPLE = 5000


class StreetNames(NamedTuple):
    """The name of every edge."""

    #: For each edge: its name's place in `names`, or -1 if it has none.
    number: Ints
    #: The distinct names, in alphabetical order.
    names: list[str]
    #: The columns that they came from, in the order of the parts.
    columns: list[Hashable]

    def of(self, edges: Ints) -> "pd.api.extensions.ExtensionArray":
        """Return the names of these edges as a column, blank where an edge has none."""
        return pd.array(self.names, "string").take(self.number[edges], allow_fill=True)


def read(
    table: pd.DataFrame | None, n_edges: int, chosen: str | Sequence[str] | None = None
) -> StreetNames:
    """Name every edge from the `chosen` column or columns of its table, or else from a guess."""
    columns = guess_columns(table) if chosen is None else _chosen_columns(table, chosen)
    if table is None or not columns:
        return StreetNames(number=np.full(n_edges, -1), names=[], columns=[])
    # Each distinct text is reduced to a name only once. Several may give one name, so the names are
    # numbered afresh, and None gets -1.
    number, texts = pd.factorize(joined(table, columns))
    uses = np.bincount(number, minlength=len(texts))
    single_names = _one_name_each(list(texts), uses)
    renumbered, names = pd.factorize(pd.Series(single_names, dtype=object), sort=True)
    return StreetNames(np.asarray(renumbered[number], np.int64), list(names), columns)


def note_on(found: StreetNames) -> Note:
    """Say which columns the guess took the names from, or that it found none."""
    if not found.names:
        return Note(
            "streets-unnamed",
            Level.NOTICE,
            "No column of the network seems to hold street names, so the streets are unnamed.",
            "If one does, give it with `name_column=`.",
        )
    # A column that is simply called "name" is hardly a guess, so its note is the quieter kind.
    is_obvious = found.columns == ["name"]
    return Note(
        "street-names-guessed",
        Level.ROUTINE if is_obvious else Level.NOTICE,
        f"The names of the streets are from {' + '.join(map(str, found.columns))}.",
        "Choose other columns with `name_column=`.",
    )


def guess_columns(table: pd.DataFrame | None) -> list[Hashable]:
    """Return the column with the fullest names, among any columns of the parts that it lacks."""
    if table is None:
        return []
    sample = table.iloc[:: len(table) // _SAMPLE + 1]  # rows spread evenly through the file
    texts = {column: _comparable(sample[column]) for column in _candidates(table)}
    filled = {column: _share_with_letters(text) for column, text in texts.items()}
    if not any(filled.values()):
        # A few named streets among many unnamed ones may all have missed the sample.
        return [column for column in texts if _share_with_letters(_comparable(table[column]))][:1]
    best_filled = max(filled.values())
    first, *others = [column for column in texts if filled[column] >= _WELL_FILLED * best_filled]
    # The likeliest well-filled column is taken, unless a later one has fuller names.
    fullest = first
    for column in others:
        # A column that equals "name" is taken for the one that it was copied from.
        is_original = fullest == "name" and texts[column].equals(texts[fullest])
        if is_original or _is_fuller(texts[column], texts[fullest]):
            fullest = column
    return _with_missing_parts(sample, fullest)


def joined(table: pd.DataFrame, columns: Sequence[Hashable]) -> "pd.Series[str]":
    """Join the parts of each row's name with spaces. A row with no name gets empty text."""
    first, *others = (_tidy(table[column]) for column in columns)
    return first.str.cat(others, sep=" ").str.split().str.join(" ") if others else first


def _chosen_columns(table: pd.DataFrame | None, chosen: str | Sequence[str]) -> list[Hashable]:
    """Find the columns that the user named: in a list, or in one text with commas between."""
    known: list[Hashable] = [] if table is None else list(table.columns)
    wanted = [chosen] if isinstance(chosen, str) else list(chosen)
    columns: list[Hashable] = []
    for text in wanted:
        # A column's own name may have a comma, so a text is split only if it is no column.
        for name in [text] if text in known else str(text).split(","):
            found = [name] if name in known else column_names.find_all(known, [name])
            if not found:
                listing = f"Its columns are: {', '.join(map(str, known))}."
                raise InputError(
                    f"The network has no column {name.strip()!r} for `name_column=`. "
                    f"{listing if known else 'It has no columns.'}"
                )
            columns += found
    return columns


def _candidates(table: pd.DataFrame) -> list[Hashable]:
    """List the columns whose own names say that they may name a street, the likeliest first."""
    usual = column_names.find_all(table.columns, USUAL_COLUMNS)
    others = [
        column
        for column in table.columns
        if column not in usual
        and _SAYS_NAME.search(column_names.plain(column))
        and not _SAYS_OTHER.search(column_names.plain(column))
    ]
    return usual + others


def _tidy(column: pd.Series) -> "pd.Series[str]":
    """Return a column as trimmed text, with empty text for every way of saying "no name"."""
    # A name is on many edges, so each distinct one is tidied only once.
    number, distinct = pd.factorize(column.astype("string").fillna(""))
    text = pd.Series(distinct).str.strip()
    return text.mask(text.str.lower().isin(_BLANKS), "").take(number).set_axis(column.index)


def _comparable(column: pd.Series) -> "pd.Series[str]":
    """Return a column as tidy text in lower case."""
    return _tidy(column).str.lower()


def _share_with_letters(text: "pd.Series[str]") -> float:
    """Return the share of the rows that hold words. A column of numbers names nothing."""
    return float(np.mean([any(map(str.isalpha, cell)) for cell in text]))


def _is_fuller(text: "pd.Series[str]", than: "pd.Series[str]") -> bool:
    """Tell whether one column's names mostly contain another's, and are longer."""
    pairs = [(full, short) for full, short in zip(text, than, strict=True) if short]
    contains = np.mean([short in full for full, short in pairs])
    is_longer = sum(len(full) - len(short) for full, short in pairs) > 0
    return bool(contains >= _MOSTLY and is_longer)


def _with_missing_parts(sample: pd.DataFrame, name: Hashable) -> list[Hashable]:
    """Put the columns of directions and of the type round the `name` column, if it lacks them."""
    taken = [name]

    def part(pattern: re.Pattern[str], vocabulary: frozenset[str]) -> list[Hashable]:
        """List the first unused column that is so named and holds such words, if any is."""
        for column in sample.columns:
            if column in taken or not pattern.search(column_names.plain(column)):
                continue
            if _is_missing_part(_comparable(sample[column]), _comparable(sample[name]), vocabulary):
                taken.append(column)
                return [column]
        return []

    direction_before = part(_LEADING_DIRECTION, _COMPASS_POINTS)
    direction_after = part(_TRAILING_DIRECTION, _COMPASS_POINTS)
    street_type = part(_TYPE, _TRAILING_TYPES | _LEADING_TYPES)
    # French, Spanish and their kin put the type first, as in "Rue Verte".
    if street_type and _comparable(sample[street_type[0]]).isin(_LEADING_TYPES).any():
        return [*direction_before, *street_type, name, *direction_after]
    return [*direction_before, name, *street_type, *direction_after]


def _is_missing_part(
    part: "pd.Series[str]", names: "pd.Series[str]", vocabulary: frozenset[str]
) -> bool:
    """Tell whether a column mostly holds words of the vocabulary, which the names mostly lack."""
    pairs = [
        (word.rstrip("."), name) for word, name in zip(part, names, strict=True) if word and name
    ]
    if not pairs:
        return False
    is_known = np.mean([word in vocabulary for word, _ in pairs])
    # Any word of the vocabulary counts, since "Elm Street" already has the type "St".
    is_present = np.mean([not vocabulary.isdisjoint(name.split()) for _, name in pairs])
    return bool(is_known >= _LEAST_KNOWN and is_present < _MOSTLY)


def _one_name_each(texts: list[str], uses: Ints) -> list[str | None]:
    """Reduce each text to one name, or None. `uses` counts the edges that have each text.

    An edge that lists several names takes the one that most other edges go by, so that a street
    stays whole where it shares its course with a numbered road. Names that differ only in case
    take their commonest spelling.
    """
    listed = [_listed_names(text) for text in texts]
    popularity: Counter[str] = Counter()
    spellings: Counter[str] = Counter()
    for names, count in zip(listed, uses.tolist(), strict=True):
        for name in names:
            popularity[name.casefold()] += count
            spellings[name] += count
    # In the dict a later spelling replaces an earlier one, so the commonest stays.
    from_rarest = sorted(spellings, key=lambda name: (spellings[name], name))
    usual_spelling = {name.casefold(): name for name in from_rarest}
    return [
        usual_spelling[max(map(str.casefold, names), key=popularity.__getitem__)] if names else None
        for names in listed
    ]


def _listed_names(text: str) -> list[str]:
    """Split OpenStreetMap's ``a;b``, or the ``['a', 'b']`` that osmnx leaves in a saved layer."""
    names = re.findall(r"(?:&#?\w+;|[^;])+", text)  # but not at the end of &amp; and its like
    if text.startswith("[") and text.endswith("]"):
        try:
            names = [str(name) for name in ast.literal_eval(text)]
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            names = [text]
    return [name.strip() for name in names if name.strip().casefold() not in _BLANKS]
