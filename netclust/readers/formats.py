"""Naming the formats that are not read, so that a sound file is not called damaged."""

import re
from pathlib import Path

from netclust.errors import InputError
from netclust.readers import files

# The remedies.
_TABLE = "Export its table as CSV, xlsx or Parquet."
_LAYER = "Export its layer as a GeoPackage."
_UNPACK = "Unpack it and give the file inside."
_NO_DATA = "Give a table or a vector layer, such as CSV or GeoPackage."
_PAGE = f"If it is a download, it may be an error page. {_TABLE}"
#: What may come before the first tag of markup: a byte order mark and white space.
_MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*"

#: For each format: the pattern of its first bytes, what a message calls it, and the remedy.
_BY_CONTENT = (
    (rb"%PDF", "a PDF document", _TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _NO_DATA),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF raster", _NO_DATA),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or NetCDF file", _TABLE),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar(  )?\0", "a tar archive", _UNPACK),
    (rb"PAR1", "a Parquet file inside an archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0|PK\x03\x04", "a workbook or an archive inside an archive", _UNPACK),
    (rb"(ARROW1|FEA1)\0", "an Arrow (Feather) file", _TABLE),
    (rb"Obj\x01", "an Avro file", _TABLE),
    (rb"<stata_dta>", "a Stata file", _TABLE),
    (rb"\$FL[23]", "an SPSS file", _TABLE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _TABLE),
    (rb"RD[AX][23]\n|X\n\0\0\0", "an R data file", _TABLE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _TABLE),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _TABLE),
    (rb".{8}DUCK.\0", "a DuckDB database", _TABLE),
    (rb"AC10\d\d\0|(\s*999\s+[^\n]*)?\s*0\s+SECTION\s+2\s", "a CAD drawing", _LAYER),
    (rb"LASF.{20}\x01", "a LAS point cloud", _TABLE),
    (rb"PMTiles\x03", "a set of map tiles", _NO_DATA),
    (rb"\xff\xe0\x04o5[mc]", "an o5m file", "Convert it to PBF."),
    (_MARKUP + rb"<.*office:spreadsheet", "a spreadsheet saved as XML", _TABLE),
    (_MARKUP + rb"<!DOCTYPE qgis", "a QGIS project", _LAYER),
    (_MARKUP + rb"<(!DOCTYPE html|html|head|body|table)\b", "a web page (HTML)", _PAGE),
)
#: What a message calls the formats that are known by their endings, and the remedy.
_BY_SUFFIX = {
    suffix: (kind, remedy)
    for suffixes, kind, remedy in (
        (".doc .docx .odt .rtf .ppt .pptx", "a document", _TABLE),
        (".numbers", "a Numbers spreadsheet", _TABLE),
        (".dta", "a Stata file", _TABLE),
        (".orc", "an ORC file", _TABLE),
        (".npz", "a NumPy archive", "Save one array as .npy."),
        (".qgz", "a QGIS project", _LAYER),
        (".mxd .aprx .lyr .lyrx .lpk .lpkx .mpk .ppkx", "an ArcGIS project or layer file", _LAYER),
        (".dxf .dwg .dgn", "a CAD drawing", _LAYER),
        (".e00", "an ArcInfo export", _LAYER),
        (".mbtiles", "a set of map tiles", _NO_DATA),
    )
    for suffix in suffixes.split()
}
#: The signs that a file is not a text table: a NUL, or the start of RTF or of an ArcInfo export.
_NOT_A_TEXT_TABLE = re.compile(rb"\0|^\{\\rtf|^EXP  ")


def unread(path: Path, kind: str, remedy: str = _TABLE) -> InputError:
    """Return the error for a file of a `kind`, such as "a PDF document", that is not read."""
    return InputError(f"{path} is {kind}, a format that netclust does not read. {remedy}")


def refuse_by_name(path: Path) -> None:
    """Refuse a file whose ending names an unread format, unless it could be a text table.

    A text table may be given any name, so the content must agree with the ending: the file is a zip
    archive, or its first bytes show that it is no such table.
    """
    # `files.suffix` is the ending in lower case, past any .gz, and `files.head` the first 4 kB.
    if (described := _BY_SUFFIX.get(files.suffix(path))) is None:
        return
    if files.is_zip(path) or _NOT_A_TEXT_TABLE.search(files.head(path)):
        kind, remedy = described
        raise unread(path, kind, remedy)


def refuse_by_content(path: Path) -> None:
    """Refuse a file that should be text or a layer, but begins as an unread format does."""
    start = files.head(path)
    for pattern, kind, remedy in _BY_CONTENT:
        if re.match(pattern, start, re.DOTALL):
            raise unread(path, kind, remedy)
