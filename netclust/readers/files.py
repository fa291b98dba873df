"""Opening input files: existence, compression and text encoding."""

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
from typing import IO, Any, TypeAlias

from netclust.errors import InputError, ParameterError, raise_if_ours
from netclust.model import limits

FilePath: TypeAlias = str | os.PathLike[str]

#: What text that is not Unicode is taken to be. It agrees with Latin-1 on every printable letter.
_LEGACY = "cp1252"
#: UTF-8 with a few bytes of legacy text in it, as when files are joined.
MIXED = "utf-8, mostly"
_STRAY_BYTES = "netclust-stray-bytes"
ZIP_MAGIC = b"PK\x03\x04"
#: What reading a damaged file or archive can raise.
READ_ERRORS = OSError, EOFError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_COMPRESSED = (".gz", ".bz2", ".xz")
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def existing(path: FilePath, *, folder: bool = False) -> Path:
    """The path of a file that is there and is not empty, or with `folder` of a directory too."""
    found = Path(path)
    if str(found).startswith("~"):
        # A file of that very name comes before a home folder, here and in any library.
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
    """The extension in lower case, looking past that of a compressor."""
    return (Path(path.stem) if path.suffix.lower() in _COMPRESSED else path).suffix.lower()


def magic(path: Path) -> bytes:
    """The first bytes as they are on disk."""
    with _read_errors(path), path.open("rb") as file:
        return file.read(16)


def is_zip(path: Path) -> bool:
    return path.is_file() and magic(path).startswith(ZIP_MAGIC)


def zip_members(path: Path) -> list[str]:
    """The files in a zip archive, without those that macOS adds."""
    with _read_errors(path), zipfile.ZipFile(path) as archive:
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{path} is protected by a password. Unzip it first.")
        _check_unpacked(
            path, sum(each.file_size for each in archive.infolist()), path.stat().st_size
        )
        return [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, which may be compressed with gzip, bzip2, xz or zip."""
    start = magic(path)
    with _read_errors(path), ExitStack() as stack:
        file: Any
        unpacker: Any = None
        if start.startswith(b"\x1f\x8b"):
            unpacker = gzip
        elif start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
            unpacker = bz2
        elif start.startswith(b"\xfd7zXZ"):
            unpacker = lzma
        if unpacker is not None:
            packed = stack.enter_context(path.open("rb"))
            unpacked = _Limited(path, packed, stack.enter_context(unpacker.open(packed)))
            file = stack.enter_context(io.BufferedReader(unpacked))
        elif start.startswith(ZIP_MAGIC):
            members = zip_members(path)
            if len(members) != 1:
                raise InputError(f"{path} holds {len(members)} files. Unzip it and name one.")
            archive = stack.enter_context(zipfile.ZipFile(path))
            file = stack.enter_context(archive.open(members[0]))
        else:
            file = stack.enter_context(path.open("rb"))
        yield file


class _Limited(io.RawIOBase):
    """A compressed file's content. Its own word for its size cannot be trusted."""

    def __init__(self, path: Path, packed: IO[bytes], content: Any) -> None:
        self._path, self._packed, self._content = path, packed, content

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._content.readinto(memoryview(buffer)[: 1 << 24])
        _check_unpacked(self._path, self._content.tell(), self._packed.tell())
        return count


def _check_unpacked(path: Path, size: int, packed: int) -> None:
    if size > max(limits.UNPACKED, limits.EXPANSION * packed):
        raise InputError(
            f"{path} unpacks to over {limits.EXPANSION} times its size, which is the limit: real "
            "data does not. If you trust it, unpack it first."
        )


def codec(encoding: str) -> tuple[str, str]:
    """Python's name for an encoding, and the handler of bytes that do not fit it."""
    errors = _STRAY_BYTES if encoding in (MIXED, _LEGACY) else "strict"
    return "utf-8" if encoding == MIXED else encoding, errors


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    """The text of a file, with its line endings as they are."""
    name, errors = codec(encoding)
    try:
        with open_bytes(path) as file, io.TextIOWrapper(file, name, errors, newline="") as text:
            yield text
    except UnicodeError as error:
        raise InputError(
            f"{path} is not whole {encoding} text: {error}. Save it as UTF-8, or name its "
            "encoding with `encoding=`."
        ) from error


def head(path: Path, size: int = 4096) -> bytes:
    """The first bytes of the content."""
    with open_bytes(path) as file:
        return file.read(size)


def text_encoding(path: Path, stated: str | None = None) -> str:
    """The encoding of a text file: the one it marks, the one stated, or UTF-8 if it is valid."""
    start = head(path)
    if stated is not None and not start.startswith(tuple(_MARKS)):
        return known_encoding(stated)
    if (shown := unicode_encoding(start)) is not None:
        return shown
    if 50 * sum(byte < 8 or 13 < byte < 26 for byte in start) > len(start):
        raise InputError(
            f"{path} is not a text table, nor any other kind of file that can be read here. "
            "Export it as CSV, xlsx, Parquet or GeoPackage."
        )
    with open_bytes(path) as file:
        return likely_encoding(iter(lambda: file.read(1 << 20) + file.readline(1 << 20), b""))


def unicode_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes show, by a mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError as error:
        raise ParameterError(
            f"{name!r} is not a known encoding. Give one such as utf-8, cp1250 or shift_jis."
        ) from error
    return name


def likely_encoding(blocks: Iterable[bytes]) -> str:
    """UTF-8 if all or most of what is not ASCII is valid as that, and else Western European."""
    stray = wide = 0
    for block in blocks:
        if not block.isascii():
            text = block.decode(errors="ignore")
            if missing := len(block) - len(text.encode()):
                # Parts of a foreign word are often UTF-8 by chance, and a word may be cut short.
                runs = re.findall("[^\0-\x7f]+", block.decode(errors="replace"))
                text = "".join(run for run in runs if "\ufffd" not in run[:-1])
                text = text.replace("\ufffd", "")
            stray += missing
            wide += len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if not stray else MIXED if 2 * wide >= stray else _LEGACY


def encoding_notes(guessed: str) -> dict[str, int]:
    """What to tell of an encoding that nobody stated."""
    if guessed == MIXED:
        return {"UTF-8 files with stray bytes, which were read as Western European": 1}
    if guessed == _LEGACY:
        return {"file not in Unicode, read as Western European (see `encoding=`)": 1}
    return {}


def _stray_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode(_LEGACY, "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_STRAY_BYTES, _stray_byte)


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except READ_ERRORS as error:
        raise_if_ours(error)
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        raise damaged(path, error) from error


def damaged(path: Path, cause: object) -> InputError:
    """Raises the `cause` itself if that is a fault of the machine or of netclust."""
    if isinstance(cause, BaseException):
        raise_if_ours(cause)
    return InputError(
        f"{path} is truncated, damaged or not the kind of file that its name says "
        f"({str(cause).strip().rstrip('.')}). Export or download it again."
    )
