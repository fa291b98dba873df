import bz2
import datetime
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import netclust as nc
from netclust.readers.tabular import delimited
from netclust.readers.tabular.tables import Table, read_table, table_chunks
from tests.support.notes import by_code, warns

ROWS = [
    ["id", "name", "lon", "lat"],
    ["007", "Café Süß", "14.5146", "35.8992"],
    ["1234567890123456789", "NA", "-14.25", "35.91"],
    ["9", "", "", ""],
    ["10", "x", "1.5", "2"],
]


def joined(delimiter=",", ending="\n", rows=ROWS):
    return "".join(delimiter.join(row) + ending for row in rows)


CLEAN = joined()


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return read


def cells(table):
    return [list(table.frame.columns), *table.frame.to_numpy().tolist()]


SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "latin-1": CLEAN.encode("latin-1"),
    "stray byte": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "semicolons": joined(";"),
    "tabs": joined("\t"),
    "pipes": joined("|"),
    "crlf": joined(ending="\r\n"),
    "cr": joined(ending="\r"),
    "doubled cr": joined(ending="\r\r\n"),
    "no last line break": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "quoted": joined(rows=[[f'"{cell}"' for cell in row] for row in ROWS]),
    "space before quotes": joined(", ", rows=[[f'"{cell}"' for cell in row] for row in ROWS]),
    "trailing delimiter": joined(ending=",\n"),
    "excel hint": "sep=;\n" + joined(";"),
    "title": "Crashes\n\n" + CLEAN,
    "padded titles": "Crashes 2024,,,\nYear:,2024,,\n,,,\n" + CLEAN,
    "title as wide as the table": "Crashes by road, town, day, hour\n" + CLEAN,
    "title with another delimiter": "Crashes, by road, 2024\n" + joined(";"),
    "many titles": "A note\n" * 30 + CLEAN,
    "comments": "# made by a tool, version 2, on a day, somewhere\n" + CLEAN,
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "rows of spaces": CLEAN.replace("\n", "\n  \n"),
    "short row": CLEAN.replace("9,,,\n", "9\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_reads_as_the_clean_file(read, variant):
    assert cells(read(SAME_AS_CLEAN[variant])) == ROWS


def test_a_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("folder/t.csv", CLEAN)
    assert cells(read_table(tmp_path / "t.zip")) == ROWS


def test_a_legacy_encoding_is_noted_and_can_be_stated(read):
    content = "name,x\nŁódź,1\n".encode("cp1250")
    with warns("text-garbled") as told:
        assert "`encoding=`" in next(iter(read(content).notes))
    assert "'£ódŸ'" in told["text-garbled"].words
    assert "`encoding=`" in told["text-garbled"].remedy
    assert read(content, encoding="cp1250").frame["name"][0] == "Łódź"
    with pytest.raises(nc.InputError, match="`encoding=`"):
        read(content, encoding="utf-8")
    with pytest.raises(nc.ParameterError, match="not a known encoding"):
        read(content, encoding="klingon")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,5;2,5\n3,5;4,5\n", [["1", "2"], ["1,5", "2,5"], ["3,5", "4,5"]]),
        ("  1.5   2\n3e2\t4\n", [["1", "2"], ["1.5", "2"], ["3e2", "4"]]),
        ("x y\n1 2\n", [["x", "y"], ["1", "2"]]),
        ("# x y\n1 2\n3 4\n", [["x", "y"], ["1", "2"], ["3", "4"]]),
        ("# a few points\n1 2\n3 4\n", [["1", "2"], ["1", "2"], ["3", "4"]]),
        ("a,,\nb,1,2\nc,3,4\n", [["1", "2", "3"], ["a", "", ""], ["b", "1", "2"], ["c", "3", "4"]]),
        ("p,x\ne,x\np,y\n", [["1", "2"], ["p", "x"], ["e", "x"], ["p", "y"]]),
        ("cap,stem\ne,x\n", [["cap", "stem"], ["e", "x"]]),
        ("wkt\nPOINT (1 2)\nPOINT (3 4)\n", [["wkt"], ["POINT (1 2)"], ["POINT (3 4)"]]),
        ("tags,x\na;b;c,1\nd;e;f,2\n", [["tags", "x"], ["a;b;c", "1"], ["d;e;f", "2"]]),
        (",x,x\n0,1,2\n", [["1", "x", "x.1"], ["0", "1", "2"]]),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', [["1", "x", "y"], ["1", "5", "6"], ["2", "7", "8"]]),
        ("Crashes, Malta\nx,y\n1,2\n3,4\n", [["x", "y"], ["1", "2"], ["3", "4"]]),
        ("Exported,2024-01-01\nx,y\n1,2\n", [["x", "y"], ["1", "2"]]),
        ("x,y,8,9\n1,2,3,4\n", [["x", "y", "8", "9"], ["1", "2", "3", "4"]]),
        ("x,y\nabc,def\n1,2\n3,4\n5,6\n", None),
        (
            'a,x\n"two\nlines, ""q""",1\n5" pipe,2\n',
            [["a", "x"], ['two\nlines, "q"', "1"], ['5" pipe', "2"]],
        ),
    ],
)
def test_finds_the_delimiter_and_the_header(read, text, expected):
    assert cells(read(text)) == (expected or [line.split(",") for line in text.split()])


def test_the_header_can_be_stated(read):
    assert cells(read("0,1\n5,6\n", header=True)) == [["0", "1"], ["5", "6"]]
    assert cells(read("a,b\nc,d\n", header=False)) == [["1", "2"], ["a", "b"], ["c", "d"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("x,y\n", "no rows"),
        ("a,x,y\nb,1,2\nc,d,1,2\ne,1,2\nf,1,2\n", "line 3 has 4 cells"),
        ("lon,lat\n1,5,2,5\n3,5,4,5\n", "line 2 has 4 cells"),
        ("a,x,y\nb,1,2\nb,1,2\nc,1", "middle of line 4.*truncated"),
        ('x,y,a\n1,2,b\n1,2,"c\n3,4,d\n5,6,e\n', "line 3 opens a quote"),
        ('x,y,a\n1,2,"b\n1,2,"c\n3,4,d\n', "line 2 opens a quote"),
        ("1 2 3\n4 5\n6 7 8\n9 9 9\n", "line 2 has 2 of 3"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01" + bytes(range(256)), "is a picture"),
        (bytes(range(256)), "not a text table"),
        ("<!DOCTYPE html>\n<p>Not found, sorry</p>", "error page"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "not whole utf-16"),
        (b"PAR1 and no more", "truncated"),
        (b"PK\x03\x04 and no more", "truncated"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "truncated"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_by_name(read, content, cause):
    with pytest.raises(nc.InputError, match=f"t.csv.*{cause}"):
        read(content)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(nc.InputError, match="no file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(nc.InputError, match="a folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1.5", " -2e3 ", "+4", ".5", "", "NA", "null"], [1.5, -2000, 4, 0.5, *[np.nan] * 3]),
        (["13,4750178", "-0,5", "1,234"], [13.4750178, -0.5, 1.234]),
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "1,234,567"], [1234.5, 1234, 1234567]),
        (["1,234", "2.25"], None),
        (["1 234,5", "1'234'567", "\u22123"], [1234.5, 1234567, -3]),
        (["1.234", "14.500"], [1.234, 14.5]),
        (["1.234", "NA"], [1.234, np.nan]),
        (["1,5", "2.25"], [1.5, 2.25]),
        (["1,234", "5"], None),
        (["1,5", "1.234"], None),
    ],
)
def test_numbers_as_people_write_them(values, expected):
    table = Table(pd.DataFrame({"v": values}), "t")
    if expected is None:
        with pytest.raises(nc.InputError, match="decimals or thousands"):
            table.numbers("v")
    else:
        np.testing.assert_array_equal(table.numbers("v"), expected)


def test_a_doubtful_mark_is_settled_by_semicolons_or_by_the_option(read):
    assert read("a;b\n1,234;1\n").numbers("a").tolist() == [1.234]
    assert read("a;b\n35.899;1\nNA;1\n").numbers("a")[0] == 35.899
    assert read('a,b\n"1,234",1\n', decimal=".").numbers("a").tolist() == [1234]
    assert read("a;b\n1.234;1\n", decimal=",").numbers("a").tolist() == [1234]


@pytest.mark.parametrize("value", ["12 m", "1.2.3", "1,2,3", "0x10", "1 2"])
def test_a_bad_number_is_refused_with_file_line_and_value(read, value):
    table = read(f'Title\n\na;x\n"two\nlines";1\n\nb;2\nc;{value}\nd;3\ne;4\n')
    with pytest.raises(nc.InputError, match=f"t.csv, line 8, column 'x' has '{value}'"):
        table.numbers("x")


def test_columns_are_found_in_any_case_or_spacing(read):
    table = read(" Crash  ID ,LÄNGE_m\n1,2\n")
    assert table.find("nothing", "crash_id") == " Crash  ID "
    assert table.find("nothing") is None
    assert table.column("lange m", "--x") == table.column("2", "--x") == "LÄNGE_m"
    with pytest.raises(nc.InputError, match=r"no column '3' for --x.*LÄNGE_m"):
        table.column("3", "--x")


@pytest.mark.parametrize("oddity", ["7,8,9\n", "7\n", '"a\nb",8,9\n', "7,8,9,\n"])
def test_chunks_add_up_wherever_the_file_turns_irregular(tmp_path, monkeypatch, oddity):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 100)
    lines = [f"{row:04},{row},1\n" + ",,\n" * (row % 7 == 0) for row in range(400)]
    (tmp_path / "t.csv").write_text(
        "Title\nid,x,y\n" + "".join([*lines[:300], oddity, *lines[300:]])
    )
    chunks = list(table_chunks(tmp_path / "t.csv", 64))
    assert max(map(len, chunks)) <= 64
    assert len({tuple(chunk.frame.dtypes) for chunk in chunks}) == 1
    ids = [cell for chunk in chunks for cell in chunk.frame["id"]]
    assert ids[:300] + ids[301:] == [f"{row:04}" for row in range(400)]
    assert sum(by_code(chunk.notes).get("title-rows-skipped", 0) for chunk in chunks) == 1
    last = chunks[-1].where(len(chunks[-1]) - 1)
    assert last.endswith(f"line {(tmp_path / 't.csv').read_text().count(chr(10)) - 1}")


def test_parquet_keeps_long_ids_beside_gaps_and_its_types_across_chunks(tmp_path):
    kinds = pa.array(["a", "b", "c"]).dictionary_encode()
    table = pa.table({"id": [1234567890123456789, 1, None], "kind": kinds})
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    first, second = table_chunks(tmp_path / "t.parquet", 2)
    assert first.frame["id"].tolist() == [1234567890123456789, 1]
    assert first.frame.dtypes.equals(second.frame.dtypes)
    assert second.where(0).endswith("row 2 (counting from 0)")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_keeps_its_types_past_titles_and_margins(tmp_path):
    day = datetime.datetime(2024, 1, 2)
    rows = [["id", "code", "day", "n", "x"], ["007", 7, day, 1, 1.5], [], [8, 12, day, None, "2,5"]]
    book = workbook(tmp_path / "t.xlsx", data=[["Crashes"], [], *([None, *row] for row in rows)])
    for cell in book["data"]["C"]:
        cell.number_format = "000"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert table.frame[rows[0]].to_dict("list") == {
        "id": ["007", "8"],
        "code": ["007", "012"],
        "day": [day, day],
        "n": [1, None],
        "x": ["1.5", "2,5"],
    }
    assert list(table.frame) == rows[0]
    assert table.numbers("x").tolist() == [1.5, 2.5]
    assert table.where(1).endswith("t.xlsx, sheet 'data', row 6")


def test_the_sheet_is_chosen_or_asked_for(tmp_path):
    path = tmp_path / "t.xlsx"
    workbook(path, notes=[["Read me"], ["please"]], a=[["x", "y"], [1, 2]], empty=[])
    assert cells(read_table(path)) == [["x", "y"], [1, 2]]
    workbook(path, a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]])
    assert cells(read_table(path, sheet="B"))[1] == [3, 4]
    with pytest.raises(nc.InputError, match="several sheets: a, b"):
        read_table(path)
    with pytest.raises(nc.InputError, match=r"no sheet 'c'.*a, b"):
        read_table(path, sheet="c")
