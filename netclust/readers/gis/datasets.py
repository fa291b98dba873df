"""Finding the layer that is meant, under a name that GDAL cannot take for another file's.

A *dataset* is what GDAL opens: a file, a geodatabase's folder, a member of a zip archive, or bytes
in memory. A path may hold several datasets, and a dataset several *layers*. A *sidecar* is one of
the files that accompany a Shapefile's .shp.
"""

import re
import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from netclust.errors import InputError
from netclust.readers import files

#: The endings of the datasets that are read.
SUFFIXES = {
    ".fgb", ".gdb", ".geojson", ".geojsonl", ".geojsons", ".gml", ".gpkg", ".gpx", ".json",
    ".kml", ".kmz", ".mif", ".shp", ".sqlite", ".tab", ".topojson",
}  # fmt: skip
#: The endings of the files that accompany a Shapefile.
SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
#: A zipped .json file is a dataset only if it has one of these keys near its start.
_GEOMETRY_KEY = re.compile(rb'"(geometry|geometries|arcs)"')
#: That start is this many bytes, which reach past a long CRS or list of fields.
_JSON_HEAD_BYTES = 1 << 16
_LAYER_OPTIONS = {"points": "`points_layer=`", "lines": "`layer=`"}
#: The first bytes of a .shp file.
_SHP_MAGIC = b"\0\0\x27\x0a"
#: The bytes of a .shp file's header that state its size.
_SHP_SIZE_FIELD = slice(24, 28)
#: The start of a .dbf file: a version and a date, which are skipped, the number of rows, and the
#: bytes in the header and in each row.
_DBF_START = struct.Struct("<4xIHH")


class DatasetLayer(NamedTuple):
    """One layer, as pyogrio must be asked for it."""

    #: What pyogrio opens: a name, or the content.
    dataset: str | bytes
    #: None for the only layer, as GDAL makes up a new name each time that it is given content.
    name: str | None
    #: GDAL's name for the type of the geometries, such as "MultiLineString" or "Unknown".
    kind: str


def shapefiles(folder: Path) -> list[Path]:
    """List the Shapefiles in a folder, without the hidden twins that macOS adds."""
    return sorted(path for path in folder.glob("*.[sS][hH][pP]") if not path.name.startswith("._"))


def members(archive: Path) -> list[str]:
    """List the datasets in a zip archive, however deep in its folders."""
    found = set()
    for member in files.zip_members(archive):
        name = PurePosixPath(member)
        suffix = name.suffix.lower()
        if name.parent.suffix.lower() == ".gdb":  # a geodatabase's files are one dataset
            found.add(str(name.parent))
        elif suffix == ".json":
            if _GEOMETRY_KEY.search(_read_member(archive, member, size=_JSON_HEAD_BYTES)):
                found.add(member)
        elif suffix in SUFFIXES:
            found.add(member)
    return sorted(found)


def zipped_json(path: Path, layer: DatasetLayer) -> bytes | None:
    """Return the content of a layer that is JSON in a zip archive, and None for any other.

    Such a layer's text can then be prepared as that of an unzipped JSON file is.
    """
    if not files.is_zip(path):
        return None
    for member in members(path):
        if "json" in Path(member).suffix.lower() and layer.dataset == _zipped_name(path, member):
            return _read_member(path, member, size=-1)
    return None


def _read_member(archive: Path, member: str, size: int) -> bytes:
    """Return the first `size` bytes of a zip archive's member, or all of them for -1."""
    try:
        with zipfile.ZipFile(archive) as opened, opened.open(member) as file:
            return file.read(size)
    except files.READ_ERRORS as error:
        raise files.damaged(archive, error) from error


def _zipped_name(archive: Path, member: str) -> str:
    """Return GDAL's name for a member of a zip archive."""
    name = str(archive.absolute())
    if archive.suffix.lower() != ".zip":
        name = "{" + name + "}"  # or else GDAL cannot tell where the archive's name ends
    # The prefix makes GDAL read the member from inside the archive.
    return f"/vsizip/{name}/{member}"


def names(path: Path) -> list[str]:
    """Return the name to give pyogrio for each dataset at this path.

    A folder stands for the Shapefiles in it, and a zip archive for its members. A Shapefile on disk
    is refused if it is not whole.
    """
    if path.is_dir() and path.suffix.lower() != ".gdb":
        return [name for shapefile in shapefiles(path) for name in names(shapefile)]
    # A .kmz file is zipped KML, which GDAL opens as it is, just as it does a .gdb folder.
    if files.is_zip(path) and path.suffix.lower() != ".kmz":
        return [_zipped_name(path, member) for member in members(path)]
    _check_shapefile(path)
    return [_literal_name(path)]


def choose(path: Path, sources: Sequence[str | bytes], name: str | None, want: str) -> DatasetLayer:
    """Return the layer of that name, or else the only one with features of the kind wanted.

    `sources` are the datasets at `path`, and `want` is "points" or "lines".
    """
    layers = _layers(path, sources)
    if not layers:
        raise no_geometry(path)
    if name is not None:
        named = [title for title in layers if title.lower() == str(name).lower()]
        if not named:
            raise InputError(f"{path} has no layer {name!r}. Choose from: {_listing(layers)}.")
        return layers[name if name in named else named[0]]  # the exact case wins
    if len(layers) > 1:  # empty layers are no rivals
        layers = {title: layer for title, layer in layers.items() if _has_features(layer)}
        if not layers:
            raise no_features(path)
    # A layer of the type "Unknown" may hold any geometry. If no layer fits, any is a candidate.
    word = "Point" if want == "points" else "Line"
    fitting = [layer for layer in layers.values() if word in layer.kind or layer.kind == "Unknown"]
    candidates = fitting or list(layers.values())
    if len(candidates) > 1:
        option = _LAYER_OPTIONS[want]
        raise InputError(
            f"{path} has several layers: {_listing(layers)}. Choose one with {option}."
        )
    return candidates[0]


def _layers(path: Path, sources: Sequence[str | bytes]) -> dict[str, DatasetLayer]:
    """Return the layers that have geometry, by the names that a user knows them by."""
    import pyogrio

    layers: dict[str, DatasetLayer] = {}
    for source in sources:
        listed = pyogrio.list_layers(source)
        for name, kind in listed:  # the kind is None for a plain table
            title = str(name)
            # Content in memory has no name, so its layer gets the one that pyogrio makes up.
            if isinstance(source, bytes) and title.startswith("pyogrio_"):
                title = path.stem
            if title in layers:  # in another folder of the archive
                # The number of layers so far is only a suffix to tell the two apart.
                title = f"{title}.{len(layers)}"
            if kind is not None:
                # An only layer is asked for without a name, as a made-up one differs at each
                # opening.
                layers[title] = DatasetLayer(source, name if len(listed) > 1 else None, kind)
    return layers


def _listing(layers: dict[str, DatasetLayer]) -> str:
    """List the layers and their types of geometry for a message."""
    return ", ".join(f"{title} ({layer.kind})" for title, layer in layers.items())


def _has_features(layer: DatasetLayer) -> bool:
    """Return whether a layer has at least one feature."""
    import pyogrio

    # Read no attributes, and stop after the first feature.
    _about, _ids, geometries, _fields = pyogrio.raw.read(
        layer.dataset, layer.name, columns=[], max_features=1
    )
    return len(geometries) > 0


def no_features(path: Path) -> InputError:
    """Return the error for a file whose layers are empty."""
    return InputError(f"{path} is truncated or has no features. Export it again.")


def no_geometry(path: Path) -> InputError:
    """Return the error for a file that has no vector layer."""
    return InputError(
        f"{path} has no layer with geometry, only rasters or plain tables. Export a table as CSV."
    )


def _literal_name(path: Path) -> str:
    """Return a name for a file that pyogrio will not take for another's.

    It reads a path as a URL, in which ``a!b`` means b, unless it begins with /vsi. GDAL's
    ``/vsisubfile/0,name`` is the file from its byte 0 on, and so the whole of it.
    """
    from pyogrio.util import vsi_path

    name = str(path.absolute())
    # `vsi_path` gives what pyogrio would pass on to GDAL, so a name that it leaves alone is safe.
    return name if vsi_path(name) == name else f"/vsisubfile/0,{name}"


def _check_shapefile(path: Path) -> None:
    """Refuse a Shapefile's sidecar, and a Shapefile that is not whole. Other files pass.

    The .shp holds the geometries, the .dbf their attributes, and the .shx an index to the .shp.
    """
    if path.suffix.lower() in SIDECARS:
        remedy = f"Give {path.with_suffix('.shp')}."
        if not _parts_beside(path, ".shp"):
            remedy = "Its .shp is not beside it. If it is a dBASE table alone, export it as CSV."
        raise InputError(f"{path} is one part of a Shapefile. {remedy}")
    if path.suffix.lower() != ".shp":
        return
    # GDAL would read the missing part of a truncated file as blank or absent rows.
    if _stated_shp_size(path) > path.stat().st_size:
        raise files.damaged(path, "it is shorter than its header says")
    for table in _parts_beside(path, ".dbf"):
        if table.is_file() and _stated_dbf_size(table) > table.stat().st_size:
            raise files.damaged(table, "it is shorter than its header says")
    if not _parts_beside(path, ".shx"):
        raise InputError(
            f"{path.with_suffix('.shx')} is missing. A Shapefile is several files: keep the "
            ".shp, .shx, .dbf and .prj together."
        )


def _parts_beside(path: Path, suffix: str) -> list[Path]:
    """List the files of the same name that have this suffix, in lower or in upper case."""
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return [candidate for candidate in candidates if candidate.exists()]


def _stated_shp_size(path: Path) -> int:
    """Return the size in bytes that a .shp file's header states, or 0 if it has no such header."""
    with files.open_bytes(path) as file:
        header = file.read(_SHP_SIZE_FIELD.stop)
    n_words = int.from_bytes(header[_SHP_SIZE_FIELD], "big")  # of 16 bits each
    return 2 * n_words if header.startswith(_SHP_MAGIC) else 0


def _stated_dbf_size(path: Path) -> int:
    """Return the size in bytes that a .dbf file's header states. A cut header gives a huge one."""
    # `magic` gives the file's first 16 bytes. Padding with 0xFF makes any missing field huge.
    header = files.magic(path).ljust(_DBF_START.size, b"\xff")
    n_rows, header_bytes, row_bytes = _DBF_START.unpack_from(header)
    return int(header_bytes + n_rows * row_bytes)
