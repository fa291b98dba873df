import datetime
import struct
import zipfile

import pandas as pd
import pytest

import netclust as nc
from tests.support.notes import by_code

ROWS = [["Crashes in 2020"], [], ["id", "name", "lon", "lat"], [1, "Łódź", 19.5, 51.75]]
ROWS += [[2, "007", 19.25, 51.5]]


def write_xls(path, rows):
    """BIFF8 in a compound file: a header, one sector of links, one of names, and the stream."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
        if isinstance(value, str):
            place = struct.pack("<4HB", row, column, 0, len(value), 1)
            return record(0x204, place + value.encode("utf-16-le"))
        return record(0x203, struct.pack("<3Hd", row, column, 0, value))

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def entry(name, kind, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, start, size)

    stream = begin(5) + record(0x85, struct.pack("<IH", 37, 0) + b"\1\0a") + record(10) + begin(16)
    stream += b"".join(cell(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row))
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    links = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    names = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    parts = header.ljust(512, b"\xff"), links.ljust(512, b"\xff"), names.ljust(512, b"\0")
    path.write_bytes(b"".join(parts) + (stream + record(10)).ljust(4096, b"\0"))


def write_ods(path, rows):
    def cell(value):
        if isinstance(value, str):
            about, text = 'office:value-type="string"', f"<text:p>{value}</text:p>"
        elif isinstance(value, datetime.date):
            about, text = f'office:value-type="date" office:date-value="{value.isoformat()}"', ""
        else:
            about, text = f'office:value-type="float" office:value="{value}"', ""
        return f"<table:table-cell {about}>{text}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet>",
        )


@pytest.mark.parametrize(("name", "write"), [("p.xls", write_xls), ("p.ods", write_ods)])
def test_xls_and_ods_are_read_as_xlsx_is(tmp_path, name, write):
    write(path := tmp_path / name, ROWS)
    points = nc.read_points(path, layer="A")
    assert points.xy.tolist() == [[19.5, 51.75], [19.25, 51.5]]
    assert points.table[["id", "name"]].to_csv(index=False).split() == [
        "id,name",
        "1,Łódź",
        "2,007",
    ]
    assert by_code(points.notes) == {"title-rows-skipped": 1}
    write(path, [*ROWS, [3, "c", "far", 51.5]])
    with pytest.raises(nc.InputError, match="sheet 'a', row 6, column 'lon' has 'far'"):
        nc.read_points(path)
    content = path.read_bytes()
    for size in (100, 600, len(content) // 4):
        path.write_bytes(content[:size])
        with pytest.raises(nc.InputError, match="truncated"):
            nc.read_points(path)


def test_days_and_times_in_one_column_are_times(tmp_path):
    times = [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 3, 4, 5)]
    write_ods(tmp_path / "p.ods", [["x", "y", "when"], *([1, 2, time] for time in times)])
    assert nc.read_points(tmp_path / "p.ods").table["when"].tolist() == list(
        map(pd.Timestamp, times)
    )


@pytest.mark.parametrize("is_shared", [True, False])
def test_excels_escapes_are_undone_once(tmp_path, is_shared):
    texts = {"a_x000D_\nb": "a\r\nb", "_x005F_x000D_": "_x000D_", "_xD83D__xDE00_ _x": "😀 _x"}
    pd.DataFrame({"x": 1, "y": 2, "t": ["T0", "T1", "T2"]}).to_excel(
        tmp_path / "a.xlsx", index=False
    )
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    cells = [f't="s"><v>{at}</v>' for at in range(3)]
    if not is_shared:
        cells = [f't="inlineStr"><is><t>{text}</t></is>' for text in texts]
    heading = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in "xyt")
    rows = "".join(f"<row><c><v>1</v></c><c><v>2</v></c><c {cell}</c></row>" for cell in cells)
    parts["xl/worksheets/sheet1.xml"] = (
        f'<worksheet xmlns="{space}"><sheetData><row>{heading}</row>{rows}</sheetData></worksheet>'
    )
    strings = "".join(f"<si><t>{text}</t></si>" for text in texts)
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{space}">{strings}</sst>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        "</Types>",
        '<Override PartName="/xl/sharedStrings.xml" ContentType="application/vnd.openxmlformats-'
        'officedocument.spreadsheetml.sharedStrings+xml"/></Types>',
    )
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    assert nc.read_points(tmp_path / "p.xlsx").table["t"].tolist() == list(texts.values())
