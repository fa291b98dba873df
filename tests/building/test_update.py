"""An updated store against a fresh build of the same rows."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust import notes
from netclust.building import nearby
from netclust.model import geodesy
from netclust.store import cold, contents
from netclust.structures import spilling, workspace
from netclust_storage import layout
from tests.building.towns import UTM, events, placed, town
from tests.support.cases import awkward
from tests.support.notes import by_code, codes, warns

RELEASED = Path(__file__).parents[1] / "store" / "released"
pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")


def held(path):
    """All that a store answers from: its flat files and trees, its arrays, and its catalogue."""
    nc.verify(path)
    with nc.open(path) as store:
        section = store.access.cold
        file = section.file
        pages = np.fromfile(path, np.uint8).reshape(-1, file.page_size)
        found = {"pages": pages[1 : file.bounds[layout.COLD], :-8]}  # without their checksums
        for name in set(file.catalogue.arrays) - {"row/table", "row/index", "row/gap"}:
            found[name] = section.read(name)
        if section.meta.get("is_limit_from_data") and "row/xy" in section:
            found["gaps"] = section.read("row/gap" if "row/gap" in section else "row/snap_distance")
        found["meta"] = {k: v for k, v in section.meta.items() if k not in ("chunks", "note_codes")}
        found["codes"] = by_code(store.info()["notes"])
        return found, contents.points_of(store).table, contents.index_of(store)


def assert_same(updated, fresh):
    (ours, our_table, our_index), (theirs, their_table, their_index) = held(updated), held(fresh)
    np.testing.assert_equal(ours, theirs)
    assert (our_table is None, our_index is None) == (their_table is None, their_index is None)
    if our_table is not None:
        pd.testing.assert_frame_equal(our_table, their_table)
    if our_index is not None:
        pd.testing.assert_index_equal(our_index, their_index)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(spilling, "PART", 37)
    monkeypatch.setattr(cold, "CHUNK", 50)
    monkeypatch.setattr(workspace, "_SMALLEST_SPILL", 64)


def snapped_rows(rows, crs):
    table = rows[["week", "lot"]].reset_index(drop=True)
    return nc.Points(xy=rows[["x", "y"]].to_numpy(), crs=crs, table=table) if len(rows) else None


@pytest.mark.parametrize("seed", range(18))
def test_random_updates_equal_fresh_builds(tmp_path, small_parts, monkeypatch, seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        monkeypatch.setattr(nearby, "_SMALL_NETWORK", 0)
        monkeypatch.setattr(nearby, "_EDGES_A_POINT", 0)
    crs = (UTM, geodesy.LON_LAT, None)[seed // 3 % 3]
    network = town(seed, crs=crs, is_curved=random.random() < 0.5, is_directed=seed % 4 == 0)
    rules = {
        "snap_to": ("connected", "street", "nearest")[seed % 3],
        "max_snap": {5: 40, 10: np.inf}.get(seed),
        "page_size": int(random.choice([256, 1024])),
        "allow_far": True,
    }
    points_crs = None if seed == 1 else crs

    def batch(week):
        count = int(random.integers(1, 90))
        x, y = events(random, count, random.choice([1, 10, 25, 60]), crs=crs).T
        return pd.DataFrame({"x": x, "y": y, "week": week, "lot": random.random(count)})

    rows = batch(0)[: 0 if seed % 7 == 6 else None]
    path = nc.build(tmp_path / "updated.ncs", network, snapped_rows(rows, points_crs), **rules).path
    for week in range(1, 6):
        remove = random.choice([None, f"week < {week - 1}", "lot < 0.3", f"week + 1 = {week}"])
        added = batch(week)[: 0 if remove and random.random() < 0.25 else None]
        kept = rows.query(f"not ({remove.replace(' = ', ' == ')})") if remove else rows
        memory = random.choice([None, 0])
        add = snapped_rows(added, points_crs)
        report = nc.update(path, add, remove, allow_far=add is not None, memory=memory)
        assert (report.n_added, report.n_removed) == (len(added), len(rows) - len(kept))
        rows = pd.concat([kept, added], ignore_index=True)
        points = snapped_rows(rows, points_crs)
        fresh = nc.build(tmp_path / "fresh.ncs", network, points, overwrite=True, **rules)
        assert_same(path, fresh.path)
        assert (report.n_points, report.max_snap) == (fresh.n_points, fresh.max_snap)


@pytest.mark.parametrize("seed", range(8))
def test_random_updates_of_positions_on_awkward_networks(tmp_path, small_parts, seed):
    case, random = awkward(seed), np.random.default_rng(seed)

    def points(rows):
        table = pd.DataFrame({"id": rows})
        return nc.Points(edge=case.edge[rows], offset=case.offset[rows], table=table)

    rows = random.integers(len(case), size=20)
    order = ("ccam", "random")[seed % 2]
    path = nc.build(tmp_path / "updated.ncs", case.network, points(rows), 256, order=order).path
    for divisor in (2, 3, 5):
        added = random.integers(len(case), size=40)
        nc.update(path, points(added), f"id % {divisor} = 0")
        rows = np.concatenate([rows[rows % divisor != 0], added])
        fresh = tmp_path / f"{divisor}.ncs"
        nc.build(fresh, case.network, points(rows), 256, order=order)
        assert_same(path, fresh)


def beside(*gaps, **columns):
    x, y = placed(np.array([[300, -gap] for gap in gaps], float), UTM).T
    return pd.DataFrame({"x": x, "y": y, **columns})


def built(tmp_path, frame, **options):
    return nc.build(tmp_path / "s.ncs", town(0), nc.read_points(frame, crs=UTM), **options).path


def rows_of(path):
    nc.verify(path)
    with nc.open(path) as store:
        return contents.as_input(store)


def test_rows_come_back_out_of_a_store(tmp_path):
    frame = beside(1, 900, 2, id=["007", "008", "009"]).set_axis(list("abc"))
    path = built(tmp_path, frame)
    with nc.open(path) as store:
        for points in nc.read_points(path), nc.read_points(store):
            assert (points.crs, points.index.tolist()) == (UTM, list("abc"))
            assert points.table["id"].tolist() == ["007", "008", "009"]
            np.testing.assert_equal(points.xy, frame[["x", "y"]].to_numpy())
    assert nc.update(path, add=path).n_rows == 6
    with pytest.raises(nc.InputError, match="no rows"):
        nc.read_points(nc.build(tmp_path / "empty.ncs", town(0), None).path)


def test_a_default_limit_follows_the_rows_and_says_so(tmp_path):
    path = built(tmp_path, beside(1, 1, 1, 1, 80, lot=0))
    with notes.collecting() as told:
        report = nc.update(path, beside(*[19.9] * 9, lot=1), crs=UTM)
    assert (report.max_snap, report.n_moved, report.n_points) == (200, 1, 14)
    assert codes(told) == {"snap-limit-changed"}
    report = nc.update(path, remove="lot = 1")
    assert (report.max_snap, report.n_moved, report.unplaced["too far"]) == (50, 1, 1)


def test_files_with_columns_in_another_order_and_case(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    beside(1, 2, id=["007", "008"], Date=["31/12/2019", "01/01/2020"]).to_csv(first, index=False)
    later = beside(3, date=["02/01/2020"], ID=["009"]).rename(columns=str.upper)
    later.iloc[:, ::-1].to_csv(second, index=False, sep=";")
    path = built(tmp_path, first)
    first.unlink()
    with notes.collecting() as told:
        nc.update(path, second, "date < '2020-01-01'", crs=UTM)
    table = rows_of(path).table
    assert list(table) == ["x", "y", "id", "Date"]
    assert (table["id"].tolist(), told) == (["008", "009"], [])


DAY = pd.Timestamp("2020-01-02")


@pytest.mark.parametrize(
    ("old", "new", "values", "dtype"),
    [
        ([1], ["2"], [1, 2], "int64"),
        ([2**62 + 1], [""], [2**62 + 1, None], "Int64"),
        ([1], [2.5], [1, 2.5], "float64"),
        ([2**62 + 1], [2.5], [str(2**62 + 1), "2.5"], "string"),
        (np.float32([1]), [0.1], [1, 0.1], "float64"),
        ([1], ["many"], ["1", "many"], "string"),
        (pd.array(["007"], "string"), [8.0], ["007", "8"], "string"),
        ([True], [None], [True, None], "boolean"),
        ([True], [2], ["True", "2"], "string"),
        ([DAY], ["2020-01-02"], [DAY, DAY], "datetime64"),
        ([DAY], [3], ["2020-01-02", "3"], "string"),
        ([DAY.date()], ["2020-01-02"], [DAY.date()] * 2, "object"),
        (pd.Categorical(["a"], ["a", "b"]), ["b"], ["a", "b"], "category"),
        (pd.Categorical(["a"]), pd.Categorical(["b"]), ["a", "b"], ""),
        ([None], [1.5], [None, 1.5], "float64"),
    ],
)
def test_a_column_keeps_its_type_or_widens_and_loses_nothing(tmp_path, old, new, values, dtype):
    path = built(tmp_path, beside(1, value=old))
    nc.update(path, beside(2, value=new), crs=UTM)
    column = rows_of(path).table["value"]
    assert [None if pd.isna(value) else value for value in column] == values
    with nc.open(path) as store:
        [kind] = {str(points.table["value"].dtype) for points, _ in contents.row_chunks(store)}
    assert kind.startswith(dtype)


def test_a_column_that_one_side_lacks_is_blank_there(tmp_path):
    path = built(tmp_path, beside(1, killed=[2]))
    with notes.collecting() as told, warns("added-columns-missing"):
        nc.update(path, beside(2, mode=["bicycle"]), crs=UTM)
    assert codes(told) == {"added-columns-missing", "added-columns-new"}
    table = rows_of(path).table[["killed", "mode"]]
    assert table.astype(object).fillna("").to_numpy().tolist() == [[2, ""], ["", "bicycle"]]


def test_the_index_of_a_frame_is_kept(tmp_path):
    frame = beside(1, 2, 3, 4, lot=[0, 1, 0, 0]).set_axis(list("abcd"))
    path = built(tmp_path, frame[:3])
    nc.update(path, frame[3:], "lot = 1", crs=UTM)
    assert rows_of(path).index.tolist() == ["a", "c", "d"]


def test_points_in_another_crs_are_reprojected(tmp_path):
    path = built(tmp_path, beside(1))
    lon_lat = np.vstack([placed(np.array([[300.0, -7]]), geodesy.LON_LAT), [[0, 0]]])
    report = nc.update(path, nc.Points(xy=lon_lat, crs=geodesy.LON_LAT))
    assert by_code(report.notes) == {"added-points-reprojected": 1, "rows-at-zero": 1}
    assert rows_of(path).xy[1] == pytest.approx(beside(7).to_numpy()[0], abs=1e-6)
    assert report.added_unplaced == {"no coordinates": 1, "too far": 0}


@pytest.mark.parametrize(
    ("request_", "error", "cause"),
    [
        ({}, nc.ParameterError, "Give rows to add"),
        ({"remove": []}, nc.ParameterError, "is a condition"),
        ({"remove": "lot = 1", "crs": UTM}, nc.ParameterError, "`crs=` does not apply"),
        ({"add": beside(1), "time_format": "%Y"}, nc.ParameterError, "without `remove=`"),
        ({"add": beside(1), "max_snap": 5}, nc.ParameterError, "no option `max_snap=`"),
        ({"remove": "lost > 1"}, nc.NetclustError, "x, y, lot"),
        ({"add": nc.Points.on_edges([0], [0])}, nc.InputError, "positions on edges"),
        ({"add": beside(1), "crs": UTM, "swap_xy": True}, nc.InputError, "swapped"),
        ({"add": beside(900), "crs": UTM}, nc.InputError, "new build.*`allow_far=True`"),
        ({"add": "missing.csv", "remove": "lot = 1"}, nc.InputError, "missing.csv"),
    ],
)
def test_a_refused_update_changes_nothing(tmp_path, request_, error, cause):
    path = built(tmp_path, beside(1, 2, lot=[0, 1]))
    before = path.read_bytes()
    with pytest.raises(error, match=cause):
        nc.update(path, **request_)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_condition_that_no_row_meets_leaves_the_file_alone(tmp_path):
    path = built(tmp_path, beside(1, 2, lot=[0, 1]))
    before = path.read_bytes()
    with notes.collecting() as told:
        assert nc.update(path, remove="lot > 1").n_removed == 0
    assert (codes(told), path.read_bytes()) == ({"nothing-removed"}, before)


def test_a_model_does_not_take_the_updated_store_for_its_own(tmp_path):
    path = built(tmp_path, beside(1, 2, lot=[0, 1]))
    with nc.open(path) as store:
        model = nc.EpsilonLink(10).fit(store)
    nc.update(path, beside(2, lot=[7]), "lot = 1", crs=UTM)  # the very same places
    with pytest.raises(nc.StoreError, match="replaced by another store"):
        model.predict(nc.read_points(beside(1), crs=UTM))


def test_the_released_format_1_can_be_updated(tmp_path):
    path = shutil.copyfile(RELEASED / "format-1.ncs", tmp_path / "old.ncs")
    again = rows_of(path)
    with notes.collecting() as told:
        report = nc.update(path, again, "seats >= 30")
    assert (report.n_removed, report.n_rows, report.n_points) == (6, 66, 64)
    assert "snap-limit-kept" in codes(told)
    assert rows_of(path).table["seats"].tolist() == [*range(30), *range(36)]
    with nc.open(path) as store, nc.open(RELEASED / "format-1.ncs") as old:
        assert nc.DBSCAN("50m", 3).fit_predict(store).tolist() == [0] * 60 + [1] * 3 + [-1] * 3
        assert store.distance(0, 60) == pytest.approx(old.distance(0, 30), abs=1e-3)
        assert store.info()["max_snap"] == old.info()["max_snap"]


def test_the_released_format_2_can_be_updated(tmp_path):
    path = shutil.copyfile(RELEASED / "format-2.ncs", tmp_path / "old.ncs")
    nc.update(path, rows_of(path))
    nc.verify(path)
    with nc.open(path) as store:
        assert (store.info()["format_version"], store.n_rows) == (2, 8)
        assert [store.distance(4, row, directed=True) for row in range(8)] == [0, 10, 230, 305] * 2
