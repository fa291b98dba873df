"""Recognising OpenStreetMap files, and what any of them is read into."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from netclust.errors import InputError
from netclust.notes import Level, Note
from netclust.readers import files

CREDIT = "© OpenStreetMap contributors"
#: The types of relation whose members enclose an area.
AREAS = ("multipolygon", "boundary")
OUTDATED = Note.counting(
    "osm-objects-outdated",
    Level.NOTICE,
    "deleted, superseded or repeated OpenStreetMap objects left out",
)
#: The start of an XML file up to its root tag, past any byte order mark, prologue or comment.
XML_ROOT = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*<osm(?=[\s>])[^>]*>", re.DOTALL
)
#: That tag comes within this many bytes.
XML_HEAD_BYTES = 4096
#: In bytes: how much of a file is searched for the signs of Overpass's JSON.
_JSON_HEAD_BYTES = 1 << 16
#: In bytes: how much of a file of some other format is quoted in the error.
_QUOTED_BYTES = 24
#: Overpass's JSON has a list of elements, and one of these signs that it is no other such list.
_JSON_ROOT = re.compile(rb'(\xef\xbb\xbf)?\s*\{[^\[]*"elements"\s*:\s*\[')
_JSON_SIGN = re.compile(rb'"osm3s"|"Overpass API|"type"\s*:\s*"(node|way|relation)"')


class NoRoadsError(InputError):
    """The data gives no network, though it may still have points."""


class UnusualError(ValueError):
    """The file holds something that only a slower way of reading gets right."""


class Tags(Protocol):
    """The tags of one object, however a reader holds them."""

    def get(self, key: str, /) -> str | None: ...


class TagFilter(NamedTuple):
    """Which objects of one kind are wanted."""

    #: An object with none of these keys is not looked at.
    keys: Sequence[str]
    #: What to keep of an object's tags, which must be hashable; None to pass it over.
    keep: Callable[[Tags], Any]


#: The filter for each kind of object that is wanted: "node", "way" and "relation".
Choices: TypeAlias = Mapping[str, TagFilter]


class Feature(NamedTuple):
    """A wanted node, way or relation, with what is known of where it is."""

    #: What the filter kept of its tags.
    kept: Any
    #: The ids of its nodes.
    nodes: Sequence[int] = ()
    #: Longitude and latitude of each node as float64, NaN where the source lacks it.
    coordinates: bytes = b""
    #: Where Overpass says that the middle is.
    centre: tuple[float, float] | None = None
    #: Of an area's relation: the role, id and coordinates of each way; empty if that is missing.
    rings: Sequence[tuple[str, int, bytes]] = ()


class Found(NamedTuple):
    """The newest version of each wanted object that has not been deleted, by id."""

    nodes: dict[int, Feature]
    ways: dict[int, Feature]
    relations: dict[int, Feature]
    notes: dict[str, int]


def is_osm(path: Path) -> bool:
    """Return whether an existing file is OSM data, by its name or else by its content."""
    return path.is_file() and (files.suffix(path) in (".osm", ".pbf") or _format(path) is not None)


def format_of(path: Path) -> str:
    """Return what a file's content shows it to be: "pbf", "osm" (XML) or "json"."""
    if (found := _format(path)) is None:
        start = files.head(path, _QUOTED_BYTES)
        raise InputError(
            f"{path} is not an OpenStreetMap file: it begins with {start!r}. "
            "If it is a download, it may be an error page. Download it again."
        )
    return found


def _format(path: Path) -> str | None:
    """Return a file's format as `format_of` does, or None if it is not OSM data."""
    start = files.magic(path)  # the first few bytes
    # A PBF file names the type of its first block within those bytes.
    if b"OSMHeader" in start:
        return "pbf"
    # A zip archive is never taken for OSM data.
    if start.startswith(files.ZIP_MAGIC):
        return None
    start = files.head(path, _JSON_HEAD_BYTES)
    if XML_ROOT.match(start[:XML_HEAD_BYTES]):
        return "osm"
    return "json" if _JSON_ROOT.match(start) and _JSON_SIGN.search(start) else None
