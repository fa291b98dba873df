"""Finding the layer that is meant, under a name that GDAL cannot take for another file's."""

import re
import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from netclust.errors import InputError
from netclust.readers import files

SUFFIXES = {
    ".fgb", ".gdb", ".geojson", ".geojsonl", ".geojsons", ".gml", ".gpkg", ".gpx", ".json",
    ".kml", ".kmz", ".mif", ".shp", ".sqlite", ".tab", ".topojson",
}  # fmt: skip
SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_SHAPES = re.compile(rb'"(geometry|geometries|arcs)"')
_OPTIONS = {"points": "`points_layer=`", "lines": "`layer=`"}


class DatasetLayer(NamedTuple):
    #: What pyogrio opens: a name, or the content.
    dataset: str | bytes
    #: None for the only layer, as GDAL makes up a new name each time that it is given content.
    name: str | None
    kind: str


def shapefiles(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.[sS][hH][pP]") if not path.name.startswith("._"))


def members(archive: Path) -> list[str]:
    """The datasets in a zip archive, however deep in its folders."""
    found = set()
    for member in files.zip_members(archive):
        name = PurePosixPath(member)
        if name.parent.suffix.lower() == ".gdb":
            found.add(str(name.parent))
        elif name.suffix.lower() in SUFFIXES and (
            name.suffix.lower() != ".json" or _SHAPES.search(_read(archive, member, 1 << 16))
        ):
            found.add(member)
    return sorted(found)


def zipped_json(path: Path, layer: DatasetLayer) -> bytes | None:
    """The content of a layer that is JSON in a zip archive."""
    for member in members(path) if files.is_zip(path) else ():
        if "json" in Path(member).suffix.lower() and layer.dataset == _zipped(path, member):
            return _read(path, member, -1)
    return None


def _read(archive: Path, member: str, size: int) -> bytes:
    try:
        with zipfile.ZipFile(archive) as opened, opened.open(member) as file:
            return file.read(size)
    except files.READ_ERRORS as error:
        raise files.damaged(archive, error) from error


def _zipped(archive: Path, member: str) -> str:
    name = str(archive.absolute())
    return f"/vsizip/{name if archive.suffix.lower() == '.zip' else f'{{{name}}}'}/{member}"


def names(path: Path) -> list[str]:
    """What to give pyogrio for each dataset at this path."""
    if path.is_dir() and path.suffix.lower() != ".gdb":
        return [name for shapefile in shapefiles(path) for name in names(shapefile)]
    if files.is_zip(path) and path.suffix.lower() != ".kmz":
        return [_zipped(path, member) for member in members(path)]
    _check_shapefile(path)
    return [_literal(path)]


def choose(path: Path, sources: Sequence[str | bytes], name: str | None, want: str) -> DatasetLayer:
    """The layer of that name, or else the only one with features of the kind wanted."""
    layers = _layers(path, sources)
    if not layers:
        raise no_geometry(path)
    if name is not None:
        named = [title for title in layers if title.lower() == str(name).lower()]
        if not named:
            raise InputError(f"{path} has no layer {name!r}. Choose from: {_listing(layers)}.")
        return layers[name if name in named else named[0]]
    if len(layers) > 1:
        layers = {title: layer for title, layer in layers.items() if _has_features(layer)}
        if not layers:
            raise no_features(path)
    word = "Point" if want == "points" else "Line"
    fitting = [layer for layer in layers.values() if word in layer.kind or layer.kind == "Unknown"]
    if len(fitting or layers) > 1:
        raise InputError(
            f"{path} has several layers: {_listing(layers)}. Choose one with {_OPTIONS[want]}."
        )
    return (fitting or list(layers.values()))[0]


def _layers(path: Path, sources: Sequence[str | bytes]) -> dict[str, DatasetLayer]:
    """The layers with geometry, by the names that a user knows them by."""
    import pyogrio

    layers: dict[str, DatasetLayer] = {}
    for source in sources:
        listed = pyogrio.list_layers(source)
        for name, kind in listed:
            title = str(name)
            if isinstance(source, bytes) and title.startswith("pyogrio_"):
                title = path.stem
            if title in layers:  # in another folder of the archive
                title = f"{title}.{len(layers)}"
            if kind is not None:
                layers[title] = DatasetLayer(source, name if len(listed) > 1 else None, kind)
    return layers


def _listing(layers: dict[str, DatasetLayer]) -> str:
    return ", ".join(f"{title} ({layer.kind})" for title, layer in layers.items())


def _has_features(layer: DatasetLayer) -> bool:
    import pyogrio

    return len(pyogrio.raw.read(layer.dataset, layer.name, columns=[], max_features=1)[2]) > 0


def no_features(path: Path) -> InputError:
    return InputError(f"{path} is truncated or has no features. Export it again.")


def no_geometry(path: Path) -> InputError:
    return InputError(
        f"{path} has no layer with geometry, only rasters or plain tables. Export a table as CSV."
    )


def _literal(path: Path) -> str:
    """pyogrio reads a path as a URL, in which ``a!b`` means b, unless it begins with /vsi."""
    from pyogrio.util import vsi_path

    name = str(path.absolute())
    return name if vsi_path(name) == name else f"/vsisubfile/0,{name}"


def _check_shapefile(path: Path) -> None:
    """GDAL reads the missing part of a truncated Shapefile as blank or absent rows."""
    if path.suffix.lower() in SIDECARS:
        remedy = f"Give {path.with_suffix('.shp')}."
        if not any(path.with_suffix(ending).exists() for ending in (".shp", ".SHP")):
            remedy = "Its .shp is not beside it. If it is a dBASE table alone, export it as CSV."
        raise InputError(f"{path} is one part of a Shapefile. {remedy}")
    if path.suffix.lower() != ".shp":
        return
    with files.open_bytes(path) as file:
        start = file.read(28)
    if start[:4] == b"\0\0\x27\x0a" and 2 * int.from_bytes(start[24:]) > path.stat().st_size:
        raise files.damaged(path, "it is shorter than its header says")
    for table in filter(Path.is_file, map(path.with_suffix, (".dbf", ".DBF"))):
        rows, before, each = struct.unpack_from("<IHH", files.magic(table).ljust(12, b"\xff"), 4)
        if before + rows * each > table.stat().st_size:
            raise files.damaged(table, "it is shorter than its header says")
    if not any(path.with_suffix(ending).exists() for ending in (".shx", ".SHX")):
        raise InputError(
            f"{path.with_suffix('.shx')} is missing. A Shapefile is several files: keep the "
            ".shp, .shx, .dbf and .prj together."
        )
