"""Opening input files: existence, compression and text encoding.

A file's *content* is its bytes after any decompression. Compression is recognised by the *magic*
bytes at the start of the file, and not by its name. The encoding of text is taken from a byte order
mark, then from the user, and failing those it is guessed from the content.

A *stray* byte is one that is invalid in the encoding of the text around it. A *tally* maps each
note for the user to how often it applies.
"""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import IO, Any, TypeAlias

from netclust.errors import InputError, ParameterError, raise_if_ours
from netclust.model import input_files, limits
from netclust.notes import Level, Note
from netclust.readers import option_names

FilePath: TypeAlias = str | os.PathLike[str]

#: What text that is not Unicode is taken to be. It agrees with Latin-1 on every printable letter.
_LEGACY = "cp1252"
#: UTF-8 with a few bytes of legacy text in it, as when files are joined.
MIXED = "utf-8, mostly"
# The name under which `_stray_byte` is registered as a handler of decoding errors.
_STRAY_BYTES = "netclust-stray-bytes"
#: The first bytes of a zip archive.
ZIP_MAGIC = b"PK\x03\x04"
#: What reading a damaged file or archive can raise.
READ_ERRORS = OSError, EOFError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
# The extensions that a compressor adds after a file's own.
_COMPRESSED = (".gz", ".bz2", ".xz")
# The encoding that each byte order mark stands for.
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The bytes to read of a file's magic, which is enough to tell every format that is known here.
_MAGIC_SIZE = 16
# The bit of a zip member's flags that says it is encrypted.
_ZIP_ENCRYPTED = 0x1
# The most bytes to unpack between checks of the size, so that a bomb cannot fill the memory.
_UNPACK_STEP = 1 << 24
# The bytes of text to judge at a time when guessing an encoding, to keep memory small.
_BLOCK_SIZE = 1 << 20
# The control characters that text has no use for. Tabs, line ends and escapes are not among them.
_CONTROL_BYTES = frozenset([*range(8), *range(14, 26)])
# A file is binary if over one byte in this many is such a character. Of random bytes, one in 13 is.
_BYTES_PER_CONTROL = 50
# Unmarked UTF-16 needs zeros in half its characters, and this many times fewer on the other side.
_ZEROS_PER_MISPLACED = 10
# What Python decodes an invalid byte to.
_REPLACEMENT = "\ufffd"

_MIXED_NOTE = Note.counting(
    "encoding-mixed",
    Level.NOTICE,
    "UTF-8 files with stray bytes, which were read as Western European",
)


def existing(path: FilePath, *, folder: bool = False) -> Path:
    """Return the path of a file, after checking that it is there and is not empty.

    With `folder`, a directory is accepted too. A leading tilde means the home folder.
    """
    found = Path(path)
    if str(found).startswith("~"):
        # If a file really has this name, it is the one meant. Its path is then made absolute, so
        # that no library takes the tilde for a home folder later.
        with suppress(RuntimeError):  # there is no such user
            found = found.absolute() if os.path.lexists(found) else found.expanduser()
    with _read_errors(found):
        if not found.exists():
            remedy = "Download it first." if "://" in str(path) else "Check the name."
            raise InputError(f"There is no file {path}. {remedy}")
        if folder and found.is_dir():
            return found
        if not found.is_file():
            kind = "a folder" if found.is_dir() else "a pipe or a device"
            raise InputError(f"{path} is {kind}. Give the name of a file.")
        if found.stat().st_size == 0:
            raise InputError(f"{path} is empty. Export or download it again.")
    return found


def suffix(path: Path) -> str:
    """Return the extension in lower case, looking past a compressor's: ".csv" for "a.CSV.gz"."""
    if path.suffix.lower() in _COMPRESSED:
        path = Path(path.stem)
    return path.suffix.lower()


def magic(path: Path) -> bytes:
    """Return the first bytes as they are on disk, which tell the format.

    Every reader starts here, so here the file is recorded as an input, which no output may replace.
    """
    input_files.record(path)
    with _read_errors(path), path.open("rb") as file:
        return file.read(_MAGIC_SIZE)


def is_zip(path: Path) -> bool:
    """Return whether this is a zip archive, whatever its name says."""
    return path.is_file() and magic(path).startswith(ZIP_MAGIC)


def zip_members(path: Path) -> list[str]:
    """Return the names of the files in a zip archive, without those that macOS adds.

    An archive that is encrypted, or that unpacks to an unlikely size, is refused.
    """
    with _read_errors(path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if any(member.flag_bits & _ZIP_ENCRYPTED for member in members):
            raise InputError(f"{path} is protected by a password. Unzip it first.")
        unpacked_size = sum(member.file_size for member in members)
        _check_unpacked(path, size=unpacked_size, packed=path.stat().st_size)
        names = archive.namelist()
    return [name for name in names if not name.endswith("/") and "__MACOSX" not in name]


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream of a file's content, which may be compressed with gzip, bzip2, xz or zip."""
    start = magic(path)
    unpacker = _unpacker(start)
    with _read_errors(path), ExitStack() as stack:
        if unpacker is not None:
            packed = stack.enter_context(path.open("rb"))
            content = stack.enter_context(unpacker.open(packed))
            yield stack.enter_context(io.BufferedReader(_Limited(path, packed, content)))
        elif start.startswith(ZIP_MAGIC):
            # This refuses a bomb by its declared size, past which `zipfile` never reads.
            members = zip_members(path)
            if len(members) != 1:
                raise InputError(f"{path} holds {len(members)} files. Unzip it and name one.")
            archive = stack.enter_context(zipfile.ZipFile(path))
            yield stack.enter_context(archive.open(members[0]))
        else:
            yield stack.enter_context(path.open("rb"))


def _unpacker(start: bytes) -> ModuleType | None:
    """Return the module that decompresses a stream with this magic, or None if there is none."""
    if start.startswith(b"\x1f\x8b"):
        return gzip
    # Text can begin with "BZh" too, so the magic of bzip2's first block must follow, after the one
    # digit that gives the size of the blocks.
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2
    if start.startswith(b"\xfd7zXZ"):
        return lzma
    return None


class _Limited(io.RawIOBase):
    """A compressed file's content, which is refused once it has expanded too far.

    The size that the file declares cannot be trusted, so the bytes that have come out of `content`
    are compared with those that have gone in from `packed`.
    """

    def __init__(self, path: Path, packed: IO[bytes], content: Any) -> None:
        self._path = path
        self._packed = packed
        self._content = content

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Unpack the next bytes into the buffer, and return how many there were."""
        count: int = self._content.readinto(memoryview(buffer)[:_UNPACK_STEP])
        _check_unpacked(self._path, size=self._content.tell(), packed=self._packed.tell())
        return count


def _check_unpacked(path: Path, size: int, packed: int) -> None:
    """Refuse a decompression bomb: `packed` bytes that give a large and far greater `size`."""
    always_allowed = limits.UNPACKED  # in bytes
    if size > max(always_allowed, limits.EXPANSION * packed):
        raise InputError(
            f"{path} unpacks to over {limits.EXPANSION} times its size, which is the limit: real "
            "data does not. If you trust it, unpack it first."
        )


def codec(encoding: str) -> tuple[str, str]:
    """Return the `encoding` and `errors` arguments with which Python decodes this encoding.

    The two encodings that are guessed for text that is not pure UTF-8 never fail, because
    `_stray_byte` decodes whatever is invalid in them.
    """
    if encoding == MIXED:
        return "utf-8", _STRAY_BYTES
    if encoding == _LEGACY:
        return encoding, _STRAY_BYTES
    return encoding, "strict"


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """Yield a stream of a file's text, with its line endings as they are."""
    name, errors = codec(encoding)
    try:
        with open_bytes(path) as file, io.TextIOWrapper(file, name, errors, newline="") as text:
            yield text
    except UnicodeError as error:
        raise InputError(
            f"{path} is not whole {encoding} text: {error}. Save it as UTF-8, or name its "
            f"encoding with {option_names.of('encoding')}."
        ) from error


def head(path: Path, size: int = 4096) -> bytes:
    """Return the first `size` bytes of the content, or all of them for -1."""
    with open_bytes(path) as file:
        return file.read(size)


def text_encoding(path: Path, stated: str | None = None) -> str:
    """Return the encoding of a text file: the one it marks, the one `stated`, or else a guess.

    A guess reads the whole file, since the first letter that is not ASCII may be in its last row.
    """
    start = head(path)
    has_mark = start.startswith(tuple(_MARKS))
    if stated is not None and not has_mark:
        return known_encoding(stated)
    if (shown := unicode_encoding(start)) is not None:  # by a mark, or by UTF-16's zeros
        return shown
    # This comes after the test for Unicode, as UTF-16 text is full of zero bytes.
    n_controls = sum(byte in _CONTROL_BYTES for byte in start)
    # Too many control characters show that the file is binary.
    if n_controls * _BYTES_PER_CONTROL > len(start):
        raise InputError(
            f"{path} is not a text table, nor any other kind of file that can be read here. "
            "Export it as CSV, xlsx, Parquet or GeoPackage."
        )
    with open_bytes(path) as file:
        return likely_encoding(_blocks(file))


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield a stream in blocks that run on to the end of a line, so that no letter is split."""
    while block := file.read(_BLOCK_SIZE):
        yield block + file.readline(_BLOCK_SIZE)  # bounded too, as a file may be one long line


def unicode_encoding(start: bytes) -> str | None:
    """Return the encoding that the first bytes show, or None if they show none.

    UTF-16 with no mark is known by its zeros. Each ASCII character has one, and they all fall at
    even positions or all at odd ones, according to the byte order.
    """
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    half_of_characters = len(start) / 4  # each has two bytes
    is_mostly_ascii = max(even_zeros, odd_zeros) > half_of_characters
    is_one_sided = _ZEROS_PER_MISPLACED * min(even_zeros, odd_zeros) < half_of_characters
    if is_mostly_ascii and is_one_sided:
        # Little-endian puts a character's high byte, which is the zero, second.
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def known_encoding(name: str) -> str:
    """Return the name of an encoding that the user gave, after checking that Python has it."""
    try:
        "".encode(name)
    except LookupError as error:
        raise ParameterError(
            f"{name!r} is not a known encoding. Give one such as utf-8, cp1250 or shift_jis."
        ) from error
    return name


def likely_encoding(blocks: Iterable[bytes]) -> str:
    """Guess the encoding of text: "utf-8", `MIXED`, or Western European.

    It is UTF-8 if every byte is valid as that. It is `MIXED` if there is at least one valid letter
    beyond ASCII for every two stray bytes. Western European text seldom forms valid UTF-8 letters
    by chance, so even that minority shows that part of the text is UTF-8.
    """
    n_stray = 0
    n_letters = 0
    for block in blocks:
        if block.isascii():
            continue
        text = block.decode(errors="ignore")  # this drops the stray bytes
        stray_here = len(block) - len(text.encode())
        if stray_here:
            text = _wholly_valid_runs(block)
        n_stray += stray_here
        n_letters += len(text) - len(text.encode("ascii", "ignore"))  # those beyond ASCII
    if n_stray == 0:
        return "utf-8"
    return MIXED if 2 * n_letters >= n_stray else _LEGACY


def _wholly_valid_runs(block: bytes) -> str:
    """Return the characters of those runs of bytes beyond ASCII that are UTF-8 throughout.

    Parts of a word in another encoding are often UTF-8 by chance, so those do not count. A run may
    be invalid at its very end, since a field of fixed width can cut a letter short.
    """
    # Each stray byte is decoded as `_REPLACEMENT`, which is beyond ASCII and so stays in its run.
    runs = re.findall("[^\0-\x7f]+", block.decode(errors="replace"))
    valid = "".join(run for run in runs if _REPLACEMENT not in run[:-1])
    return valid.replace(_REPLACEMENT, "")


def encoding_notes(guessed: str) -> dict[str, int]:
    """Return a tally that tells of a guessed encoding. It is empty for plain Unicode."""
    if guessed == MIXED:
        return {_MIXED_NOTE: 1}
    if guessed == _LEGACY:
        return {_legacy_note(): 1}
    return {}


def _legacy_note() -> Note:
    """Say that a file was read as Western European, and name the option that overrules that.

    The note is a tally's key, so a count of files is put before its words when it is shown.
    """
    words = "file not in Unicode, read as Western European"
    option = option_names.of("encoding")
    remedy = f"If its letters look wrong, name its encoding with {option}."
    key = f"{words} (see {option})"  # how the note is spelt as a key of the JSON output
    return Note.counting("encoding-guessed", Level.NOTICE, words, remedy, key=key)


def _stray_byte(error: UnicodeError) -> tuple[str, int]:
    """Decode an invalid byte as Western European. Return its letter, and where to go on from.

    Latin-1 supplies the five bytes that the Windows code page leaves undefined.
    """
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode(_LEGACY, "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_STRAY_BYTES, _stray_byte)


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    """Turn a failure to read or unpack `path` into an error for the user."""
    try:
        yield
    except READ_ERRORS as error:
        raise_if_ours(error)  # a fault of the machine or of netclust, and not of the file
        # Only a refusal by the system, such as "Permission denied", has a `strerror`.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        raise damaged(path, error) from error


def damaged(path: Path, cause: object) -> InputError:
    """Return the error for a file that a library could not make sense of.

    If the `cause` is a fault of the machine or of netclust, it is raised instead, so that the file
    is not blamed.
    """
    if isinstance(cause, BaseException):
        raise_if_ours(cause)
    return InputError(
        f"{path} is truncated, damaged or not the kind of file that its name says "
        f"({str(cause).strip().rstrip('.')}). Export or download it again."
    )
