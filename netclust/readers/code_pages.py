"""Text in legacy code pages, and telling when the wrong one was assumed.

A *code page* maps bytes to the letters of one region. A file seldom says which it uses, so text
that is not Unicode is read as Western European (cp1252). Text in another code page then comes out
*garbled*, with signs in the middle of its words, and the user is told to name the right one.
"""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.notes import Level, Note, tell
from netclust.readers import files, option_names

_CUT_CHARACTERS = Note.counting(
    "characters-cut", Level.NOTICE, "texts that end in part of a character, which was left out"
)
#: These are tried when garbled names might be those of coordinates.
_USUAL_CODE_PAGES = (
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "cp1251",
    "cp1250",
    "cp1256",
    "cp1253",
    "cp874",
)
# What other alphabets look like when they are read as Western European.
_GARBLED = re.compile(
    rb"""
    [\x80-\x8f\x98-\x9f\xa1-\xff]{4}            # a run of accented letters and signs
    | [A-Za-z\xc0-\xff] [\x81-\x83\x8d\x8f\x90\x9d\x9f\xa1\xa3-\xa6\xaf\xb1\xb3\xb6\xb9\xbc-\xbf]
      [a-z\xdf-\xff]                            # a sign inside a word,
    | [\x8f\xa3\xa5\xaf] [a-z\xdf-\xff]{2}      # in place of its capital,
    | [a-z]{3} [\xb1\xb3\xb9\xbf]               # or of its last letter
    | [\x81\x83\x86-\x89\x8b-\x8d\x8f\x90\x98] [\x40-\xfc] [\x81-\x9f]  # Japanese
    | [a-z] \xec [a-z] | \xf8 \xed              # Czech
    | [\xc2\xc3\xc5] [\x80-\x90\x98-\x9f\xa1-\xbf]  # the two bytes of a letter in UTF-8
    """,
    re.VERBOSE,
)
#: The byte for each character that cp1252 has from 128 to 159, where it differs from Latin-1.
_CP1252_BYTES = {
    ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)): byte for byte in range(128, 160)
}
#: So many distinct texts of each column are enough to show a wrong code page.
_SAMPLE_TEXTS = 1000
#: A message quotes at most this many characters of a text.
_MOST_QUOTED = 40


def remedy() -> str:
    """Return the sentence that says how to name the code page of the file being read."""
    return (
        f"Name its code page with {option_names.of('encoding')}, such as cp1250 (Central "
        "European), cp1251 (Cyrillic), cp1256 (Arabic), gbk (Chinese), cp932 (Japanese) or cp949 "
        "(Korean)."
    )


def garbled_example(texts: Iterable[str]) -> str | None:
    """Return the first text that seems to have been decoded with the wrong code page, if any.

    The texts are taken to have been read as Western European, so `_GARBLED` is matched against
    their bytes in that code page. A text that has no such bytes cannot have been read so.
    """
    for text in texts:
        with suppress(UnicodeError):  # a letter that is not Western shows a right reading
            if _GARBLED.search(_original_bytes(text)):
                return text
    return None


def foreign_texts(table: Any) -> list[str]:
    """Return an Arrow table's or batch's column names, and a sample of its non-ASCII cells.

    Only such cells can show a wrong code page, as all the usual ones agree on ASCII.
    """
    texts = list(table.schema.names)
    for column in filter(_is_text, table.columns):
        foreign = column.filter(pc.invert(pc.string_is_ascii(column)))
        texts += pc.unique(foreign)[:_SAMPLE_TEXTS].to_pylist()
    return texts


def warn_of_lost_characters(source: object) -> None:
    """Warn that bytes were dropped, because the code page that a file declares lacks them."""
    words = f"Some characters of {source} are not in its code page, and were left out."
    tell(Note("characters-lost", Level.WARNING, words, remedy()))


def warn_if_garbled(source: object, texts: Iterable[str]) -> None:
    """Warn, with an example, if any of these texts from the source seems garbled."""
    if (example := garbled_example(texts)) is not None:
        words = f"The text of {source} seems garbled, as in {example[:_MOST_QUOTED]!r}."
        tell(Note("text-garbled", Level.WARNING, words, remedy()))


def other_readings(texts: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each usual code page that fits texts read as Western European, and its reading."""
    for encoding in _USUAL_CODE_PAGES:
        try:
            yield encoding, [_original_bytes(text).decode(encoding) for text in texts]
        except UnicodeError:
            continue


def _original_bytes(text: str) -> bytes:
    """Return the bytes of a text that was read as Western European, or raise UnicodeError."""
    return text.translate(_CP1252_BYTES).encode("latin-1")


def bytewise(table: Any) -> Any:
    """Return an Arrow table with each byte of its names and its text as one Latin-1 character.

    This is for a table whose text is not valid UTF-8. Latin-1 has a character for every byte, so
    nothing is lost, and `decoded` can then read the bytes in their real code page.
    """

    def as_latin_1(cells: Any) -> Any:
        """Decode the raw bytes of a column as Latin-1. A null stays null."""
        raw = cells.cast(pa.large_binary()).to_pylist()
        return pa.array([cell if cell is None else cell.decode("latin-1") for cell in raw], "str")

    return pa.table(
        [as_latin_1(cells) if _is_text(cells) else cells for cells in table.columns],
        [name.encode().decode("latin-1") for name in table.column_names],
    )


def decoded(table: Any, encoding: str | None, source: object, notes: Counter[str]) -> Any:
    """Decode an Arrow table whose names and cells have one Latin-1 character for each byte.

    Without an encoding, it is worked out as for a text file. `source` is what a message calls the
    table, and `notes` receives a count of each thing that was assumed or mended.
    """
    if encoding is None:
        # The guess is made from the original bytes, given as one block. It is UTF-8, UTF-8 with a
        # few stray bytes, or Western European, and only the last two make a note.
        encoding = files.likely_encoding(["\n".join(foreign_texts(table)).encode("latin-1")])
        notes.update(files.encoding_notes(encoding))
    # The handler is Python's `errors` argument. For a guessed encoding it accepts any byte.
    codec_name, error_handler = files.codec(encoding)
    # An incremental decoder holds back an unfinished character, where a plain one would fail.
    decoder = codecs.getincrementaldecoder(codec_name)(error_handler)

    def decode(text: str) -> str:
        """Turn a text back into its bytes and decode them, without any unfinished last letter."""
        decoder.reset()
        try:
            found = decoder.decode(text.encode("latin-1"))
        except UnicodeError as error:
            quoted = text.encode("latin-1")[:_MOST_QUOTED]
            raise InputError(
                f"{source} is not {encoding} text: it has {quoted!r}. {remedy()}"
            ) from error
        # A field holds a number of bytes, and programs cut a longer text in mid-character.
        undecoded, _ = decoder.getstate()
        if undecoded:
            notes[_CUT_CHARACTERS] += 1
        return found

    def decode_column(cells: Any) -> Any:
        """Decode a column of text. ASCII, and null or empty cells, need no decoding."""
        # With `min_count=0`, a column of nothing but nulls counts as ASCII too.
        if not _is_text(cells) or pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
            return cells
        return pa.array([cell and decode(cell) for cell in cells.to_pylist()], cells.type)

    columns = [decode_column(cells) for cells in table.columns]
    return pa.table(columns, [decode(column_name) for column_name in table.column_names])


def _is_text(column: Any) -> bool:
    """Return whether an Arrow column holds text."""
    return column.type in (pa.string(), pa.large_string())
