"""Times and text come back as they went in."""

import datetime as dt
import json
import re
import sqlite3
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from tests.output.test_formats import read, with_cells
from tests.support.notes import by_code

CLOCKS = ["2024-07-01 00:30", "2024-01-01 23:30:05.250", None]
SUFFIXES = [".csv", ".xlsx", ".gpkg", ".geojson", ".parquet"]


def written(path, values):
    """The cells as the file has them, with no reader's idea of zones in between."""
    notes = with_cells(value=values).save(path, layer="points")
    if path.suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as package:
            return [cell for [cell] in package.execute("SELECT value FROM points")], notes
    if path.suffix == ".geojson":
        features = json.loads(path.read_bytes())["features"]
        return [feature["properties"]["value"] for feature in features], notes
    return read(path)["value"].tolist(), notes


def spelt(moments):
    return [pd.Timestamp(moment).isoformat() for moment in moments]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_time_keeps_its_instant_and_its_local_hour(tmp_path, suffix):
    naive = pd.Series(pd.to_datetime(CLOCKS, format="ISO8601"))
    zones = "Europe/Berlin", "America/St_Johns", "UTC", dt.timezone(dt.timedelta(minutes=345)), None
    columns = [naive.dt.tz_localize(zone) for zone in zones]
    mixed = pd.Series([columns[0][0], columns[1][1], naive[0], None], dtype=object)
    for values in *columns, mixed, columns[0][2:].reset_index(drop=True):
        cells, notes = written(tmp_path / f"out{suffix}", values)
        assert (spelt(cells), notes) == (spelt(values), {})


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_offset_of_odd_minutes_keeps_the_instant(tmp_path, suffix):
    values = pd.Series(pd.to_datetime(["1960-01-01 12:00"]).tz_localize("Africa/Monrovia"))
    [cell], _ = written(tmp_path / f"out{suffix}", values)
    moment = dt.datetime.fromisoformat(cell) if isinstance(cell, str) else cell
    assert moment.timestamp() == values[0].timestamp()


def test_fractions_of_a_millisecond_are_kept_or_counted(tmp_path):
    values = pd.to_datetime(["2024-07-01 00:30:00.000001+02:00", "2024-07-01 00:30:00.1+02:00"])
    cells, _ = written(tmp_path / "out.geojson", values)
    assert cells == ["2024-07-01T00:30:00.000001+02:00", "2024-07-01T00:30:00.100+02:00"]
    _, notes = written(tmp_path / "out.gpkg", values)
    assert notes == {"times in value cut to the milliseconds that a GeoPackage holds": 1}
    assert by_code(notes) == {"times-cut": 1}


def test_a_workbook_spells_what_xml_cannot_hold(tmp_path):
    texts = [
        "a\uffffb",
        "\ufffe",
        "a\r\nb",
        "_x000D_",
        "_x005F_x000d_",
        "_x0041\x01",
        "_x1_",
        "\x0b",
    ]
    with_cells(**{"\uffff": texts}).save(path := tmp_path / "out.xlsx", layer="points")
    with zipfile.ZipFile(path) as book:
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    cells = ["".join(row[0].itertext()) for row in sheet.iterfind(".//{*}row")]
    back = [re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), c) for c in cells]
    assert back == ["\uffff", *texts]


def test_a_workbook_keeps_within_what_excel_can_show(tmp_path):
    found = with_cells(essay=["😀" * 20_000, "a" * 32_767], day=[dt.date(1854, 9, 1), None])
    notes = found.save(path := tmp_path / "out.xlsx")
    _, first, second = openpyxl.load_workbook(path)["points"].values
    assert (first[:2], second[0]) == (("😀" * 16_383, "1854-09-01"), "a" * 32_767)
    assert by_code(notes) == {"cells-cut": 1}
