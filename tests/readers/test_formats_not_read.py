import gzip
import sqlite3
import zipfile
from contextlib import closing

import pandas as pd
import pytest

import netclust as nc


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.xml", "<a/>")
        archive.writestr("b.json", "{}")


def database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("create table t (x, y)")


FRAME = pd.DataFrame({"x": [1.5], "y": [2.5]})
FILES = {
    "p.feather": (FRAME.to_feather, "Feather"),
    "p.dta": (FRAME.to_stata, "Stata"),
    "p.pkl": (FRAME.to_pickle, "pickle"),
    "p.xls": (FRAME.to_html, "web page"),
    "p.docx": (zipped, "a document"),
    "p.qgz": (zipped, "QGIS project"),
    "p.sqlite": (database, "no layer with geometry"),
    "p.7z": (b"7z\xbc\xaf\x27\x1c\0\4", "7-Zip"),
    "p.gpkg": (b"II*\0\x08\0\0\0", "TIFF"),
    "p.geojson": (b"<!DOCTYPE html><html>", "web page"),
    "p.mdb": (b"\0\1\0\0Standard Jet DB\0", "Access"),
    "p.rds": (gzip.compress(b"X\n\0\0\0\3"), "R data"),
    "p.dxf": (b"  0\r\nSECTION\r\n  2\r\nHEADER\r\n", "CAD"),
    "p.xml": (b'<?xml version="1.0"?>\n<rows/>', "XML"),
    "p.dbf": (b"\3" + bytes(64), "dBASE"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_that_is_not_read_is_named(tmp_path, name):
    content, kind = FILES[name]
    content(tmp_path / name) if callable(content) else (tmp_path / name).write_bytes(content)
    for read in (nc.read_points, nc.read_network):
        with pytest.raises(nc.InputError, match=kind) as caught:
            read(tmp_path / name)
        assert "damaged" not in str(caught.value)
        assert "again" not in str(caught.value)


def test_text_is_read_whatever_its_name(tmp_path):
    (tmp_path / "p.dta").write_text("x y\n1 2\n")
    assert nc.read_points(tmp_path / "p.dta").xy.tolist() == [[1, 2]]
