"""Naming the formats that are not read, so that a sound file is not called damaged."""

import re
from pathlib import Path

from netclust.errors import InputError
from netclust.readers import files

_TABLE = "Export its table as CSV, xlsx or Parquet."
_LAYER = "Export its layer as a GeoPackage."
_UNPACK = "Unpack it and give the file inside."
_NO_DATA = "Give a table or a vector layer, such as CSV or GeoPackage."
_PAGE = f"If it is a download, it may be an error page. {_TABLE}"
_MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*"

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


def unread(path: Path, kind: str, remedy: str = _TABLE) -> InputError:
    return InputError(f"{path} is {kind}, a format that netclust does not read. {remedy}")


def refuse_by_name(path: Path) -> None:
    """For a file that is not plain text, which any name may be given to."""
    found = _BY_SUFFIX.get(files.suffix(path))
    if found and (files.is_zip(path) or re.search(rb"\0|^\{\\rtf|^EXP  ", files.head(path))):
        raise unread(path, *found)


def refuse_by_content(path: Path) -> None:
    """For a file that should be text, or a layer."""
    start = files.head(path)
    for pattern, kind, remedy in _BY_CONTENT:
        if re.match(pattern, start, re.DOTALL):
            raise unread(path, kind, remedy)
