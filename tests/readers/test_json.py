import gzip
import json
import zipfile

import pandas as pd
import pytest

import netclust as nc
from tests.support.notes import warns

XY = [[10.5, 50.25], [10.75, 50.5], [11.125, 50.0]]
RECORDS = [{"name": n, "lon": x, "lat": y} for n, (x, y) in zip("aöc", XY, strict=True)]


def features(ids=(None,) * 3, **columns):
    return [
        {
            "type": "Feature",
            **({} if key is None else {"id": key}),
            "properties": {"name": "aöc"[row]} | {name: v[row] for name, v in columns.items()},
            "geometry": {"type": "Point", "coordinates": XY[row]},
        }
        for row, key in enumerate(ids)
    ]


def dumps(value):
    return json.dumps(value, ensure_ascii=False)


def collection(items, **members):
    return dumps({"type": "FeatureCollection", "features": items, **members})


def lines(items, before=""):
    return "".join(f"{before}{dumps(item)}\r\n" for item in items)


@pytest.fixture
def read(tmp_path):
    def read(content, name="p.json", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return nc.read_points(tmp_path / name, **options)

    return read


FORMS = {
    "p.geojson.gz": gzip.compress(collection(features()).encode()),
    "p.ndjson": lines(features()),
    "p.jsonl.gz": gzip.compress(lines(features()).encode()),
    "p.geojsons": lines(features(), "\x1e"),
    "p.txt": collection(features()),
    "list.json": dumps(features()),
    "wide.geojson": collection(features()).encode("utf-16"),
    "legacy.geojson": collection(features()).encode("cp1252"),
    "pages.json": collection(features()[:2]) + collection(features()[2:]),
    "records.json": dumps(RECORDS),
    "records.geojson": dumps(RECORDS),
    "records.jsonl": lines(RECORDS),
    "records.json.gz": gzip.compress(dumps(RECORDS).encode("utf-8-sig")),
    "wrapped.json": dumps({"result": {"fields": [{"id": "a", "type": "t"}], "records": RECORDS}}),
    "columns.json": pd.DataFrame(RECORDS).to_json(),
    "split.json": pd.DataFrame(RECORDS).to_json(orient="split"),
    "rows.json": dumps([list(RECORDS[0]), *(list(row.values()) for row in RECORDS)]),
    "nested.json": dumps([{"name": r["name"], "at": r} for r in RECORDS]),
    "twice.json": dumps([r | {"location": r} for r in RECORDS]),
    "shapes.json": dumps([f["properties"] | {"place": f["geometry"]} for f in features()]),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_json_gives_the_same_points(read, name):
    points = read(FORMS[name], name)
    assert (points.xy.tolist(), points.crs) == (XY, "EPSG:4326")
    assert points.table["name"].tolist() == list("aöc")


@pytest.mark.parametrize(
    "ids", [[5, 5, 1], [0, 1, 2], [-1, None, 2**62 + 1], ["007", "way/1", "007"], [1.5, 2.5, 1.5]]
)
def test_ids_are_as_written_and_rows_in_their_order(read, ids):
    backwards = dumps({"features": features(ids), "type": "FeatureCollection"})
    for content in (collection(features(ids)), backwards, lines(features(ids))):
        points = read(content)
        assert (points.table.to_dict("list")["id"], points.xy.tolist()) == (ids, XY)


def test_an_id_among_the_properties_is_kept_beside_the_features(read):
    table = read(collection(features([7, 8, 9], id=[3, 3, 1]))).table
    assert (table["feature_id"].tolist(), table["id"].tolist()) == ([7, 8, 9], [3, 3, 1])
    for ids in ([3, 3, 1], [None] * 3):
        table = read(collection(features(ids, id=[3, 3, 1]))).table
        assert table.to_dict("list") == {"name": list("aöc"), "id": [3, 3, 1]}
    table = read(collection(features(list("xyz"), id=list("uvw")))).table
    assert (table["feature_id"].tolist(), table["id"].tolist()) == (list("xyz"), list("uvw"))
    assert list(read(collection(features())).table) == ["name"]


def test_a_crs_and_a_layers_name_are_kept(read, tmp_path):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    assert read(collection(features(), crs=crs), layer="p").crs == "EPSG:32632"
    assert read(dumps(features()[0] | {"crs": crs})).crs == "EPSG:32632"
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr("p.geojson", collection(features([5, 5, 1]), name="shops"))
        archive.writestr("about.json", '{"year": 2020}')
    assert nc.read_points(tmp_path / "p.zip", layer="shops").table["id"].tolist() == [5, 5, 1]


def test_one_page_of_a_longer_answer_gets_a_warning(read):
    with warns("first-page-only"):
        read(collection(features(), exceededTransferLimit=True))


def test_times_keep_their_offsets(read):
    times = ["2020-03-29T00:30:00+01:00", "2020-03-29T03:30:00+02:00", None]
    assert read(collection(features(when=times))).table.to_dict("list")["when"] == times


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lines(features())[:-9], "truncated.*line 3"),
        (dumps(RECORDS)[:-9], "truncated"),
        (collection([]), "has no features"),
        (lines([*features(), {"error": "timeout"}]), "timeout.* among its features"),
        ('{"error": "no such dataset"}', "no list of records.*no such dataset"),
        (dumps([*RECORDS, {"lon": "x", "lat": 1}]), "record 4, column 'lon' has 'x'"),
        (dumps({"a": RECORDS, "b": RECORDS}), "several lists of records: a, b.*`points_layer=`"),
    ],
    ids=range(7),
)
def test_bad_json_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(nc.InputError, match=cause):
        read(content)


def test_a_network_can_be_records(tmp_path):
    edges = [{"from": "a", "to": "b", "length": 2.5}, {"from": "b", "to": "c", "length": 4}]
    (tmp_path / "n.json").write_text(dumps(edges))
    assert nc.read_network(tmp_path / "n.json").weight.tolist() == [2.5, 4]
