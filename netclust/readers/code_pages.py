"""Text in legacy code pages, and telling when the wrong one was assumed."""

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
_USUAL = ("cp932", "gbk", "cp949", "cp950", "cp1251", "cp1250", "cp1256", "cp1253", "cp874")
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
_BYTES = {ord(bytes([at]).decode("cp1252", "ignore") or chr(at)): at for at in range(128, 160)}


def remedy() -> str:
    """Return the sentence that says how to name the code page of the file being read."""
    return (
        f"Name its code page with {option_names.of('encoding')}, such as cp1250 (Central "
        "European), cp1251 (Cyrillic), cp1256 (Arabic), gbk (Chinese), cp932 (Japanese) or cp949 "
        "(Korean)."
    )


def garbled_example(texts: Iterable[str]) -> str | None:
    """The first of these texts that seems to have been decoded with the wrong code page."""
    for text in texts:
        with suppress(UnicodeError):  # a letter that is not Western shows a right reading
            if _GARBLED.search(_bytes(text)):
                return text
    return None


def foreign_texts(table: Any) -> list[str]:
    """The names of an Arrow table or batch, and a sample of its cells that are not ASCII."""
    texts = list(table.schema.names)
    for column in filter(_is_text, table.columns):
        texts += pc.unique(column.filter(pc.invert(pc.string_is_ascii(column))))[:1000].to_pylist()
    return texts


def warn_of_lost_characters(source: object) -> None:
    """Warn that bytes were dropped, because the code page that a file declares lacks them."""
    words = f"Some characters of {source} are not in its code page, and were left out."
    tell(Note("characters-lost", Level.WARNING, words, remedy()))


def warn_if_garbled(source: object, texts: Iterable[str]) -> None:
    if (example := garbled_example(texts)) is not None:
        words = f"The text of {source} seems garbled, as in {example[:40]!r}."
        tell(Note("text-garbled", Level.WARNING, words, remedy()))


def other_readings(texts: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """What texts that were read as Western European would be in each usual code page."""
    for encoding in _USUAL:
        try:
            yield encoding, [_bytes(text).decode(encoding) for text in texts]
        except UnicodeError:
            continue


def _bytes(text: str) -> bytes:
    return text.translate(_BYTES).encode("latin-1")


def bytewise(table: Any) -> Any:
    """An Arrow table whose text is not UTF-8, as `decoded` takes it."""

    def column(cells: Any) -> Any:
        raw = cells.cast(pa.large_binary()).to_pylist()
        return pa.array([cell if cell is None else cell.decode("latin-1") for cell in raw], "str")

    return pa.table(
        [column(cells) if _is_text(cells) else cells for cells in table.columns],
        [name.encode().decode("latin-1") for name in table.column_names],
    )


def decoded(table: Any, encoding: str | None, source: object, notes: Counter[str]) -> Any:
    """Decode an Arrow table whose names and cells have one Latin-1 character for each byte.

    Without an encoding, it is worked out as for a text file.
    """
    if encoding is None:
        encoding = files.likely_encoding(["\n".join(foreign_texts(table)).encode("latin-1")])
        notes.update(files.encoding_notes(encoding))
    name, errors = files.codec(encoding)
    decoder = codecs.getincrementaldecoder(name)(errors)

    def decode(text: str) -> str:
        decoder.reset()
        try:
            found = decoder.decode(text.encode("latin-1"))
        except UnicodeError as error:
            raise InputError(
                f"{source} is not {encoding} text: it has {text.encode('latin-1')[:40]!r}. "
                f"{remedy()}"
            ) from error
        # A field holds a number of bytes, and programs cut a longer text in mid-character.
        if decoder.getstate()[0]:
            notes[_CUT_CHARACTERS] += 1
        return found

    def column(cells: Any) -> Any:
        if not _is_text(cells) or pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
            return cells
        return pa.array([cell and decode(cell) for cell in cells.to_pylist()], cells.type)

    return pa.table(list(map(column, table.columns)), list(map(decode, table.column_names)))


def _is_text(column: Any) -> bool:
    return column.type in (pa.string(), pa.large_string())
