"""What is worked out for all the clusters or rows at once is right for each of them."""

import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from netclust.fit_data.sources import StoredSource
from netclust.model.lines import Lines
from netclust.store import frames
from netclust.tasks import row_tables
from netclust.tasks.labelling import landmarks, outlines


def test_an_outline_does_not_depend_on_the_others_in_its_batch(monkeypatch):
    rng = np.random.default_rng(0)
    along = np.linspace(0, 2000, 200)
    corner = np.concatenate([np.outer(along, [1, 0]), np.outer(along, [0, 1])])
    groups = [
        rng.normal(corner, 20),
        rng.normal(50, 9, (30, 2)),
        [[7, 7]],
        np.zeros((0, 2)),
        [[1, 1], [1, 90]],
    ]
    xy = np.concatenate(groups)
    labels = np.repeat(np.arange(5), [len(group) for group in groups])
    streets = Lines.straight(np.array([[0.0, 0], [7, 7]]), np.array([[80.0, 90], [-60, 7]]))
    owners = np.array([1, 2])

    together = outlines.around(xy, labels, streets, owners, count=5, least_margin=10)
    monkeypatch.setattr(outlines, "_BATCH_POINTS", 1)
    alone = outlines.around(xy, labels, streets, owners, count=5, least_margin=10)

    assert shapely.to_wkb(together).tolist() == shapely.to_wkb(alone).tolist()
    assert together[3] is None
    assert shapely.contains_xy(together[labels], xy).all()
    assert shapely.contains_xy(together[2], -59, 7)  # on its street
    assert not shapely.contains_xy(together[0], 800, 800)  # within its convex hull


def test_streets_go_by_length_in_tables_and_by_members_in_names():
    stretches = pd.DataFrame(
        {
            "cluster": [0, 0, 0, 0, 0, 0, 1, 2],
            "name": pd.array(["A", "B", "C", "D", "A", None, " ", "B"], "string"),
            "length": [2.0, 3, 5, 1, 2, 99, 1, 1],
        }
    )
    members = pd.DataFrame({"cluster": 0, "name": pd.array(list("DDBA"), "string"), "rows": 1})
    assert landmarks.longest_streets(stretches).to_dict() == {0: "C; A; B", 2: "B"}
    assert landmarks.busiest_streets(stretches, members).to_dict() == {0: "D; A; B", 2: "B"}
    assert landmarks.busiest_streets(stretches[:0], members[:0]).to_dict() == {}


def test_the_first_of_equally_central_members_is_taken():
    xy = np.array([[9.0], [0], [2], [5], [8]])
    labels = np.array([2, 0, 0, 2, 2])
    weights = np.array([0.0, 0, 0, 1, 0])
    assert landmarks.central_members(xy, labels, weights, count=3).tolist() == [1, -1, 3]


@pytest.fixture
def street():
    return nc.Network.from_edges([0], [1], [1000], [[0, 0], [1000, 0]])


def test_clusters_have_their_numbers_from_1(street):
    xy = np.array([[1.0, 1], [2, 1], [3, 1], [500, 1], [501, 1]])
    clusters = nc.cluster(xy, street, eps=5, min_samples=2).clusters()
    assert clusters[["cluster", "number"]].to_numpy().tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize("count", [1, 4, 5, 99])
def test_the_head_of_a_store_is_its_first_rows(street, tmp_path, monkeypatch, count):
    monkeypatch.setattr(frames, "_BATCH_ROWS", 4)
    rows = pd.DataFrame({"x": np.arange(10.0), "y": 1.0, "kind": pd.Categorical(list("ab") * 5)})
    with nc.open(nc.build(tmp_path / "s.ncs", street, rows).path) as store:
        table, xy = StoredSource(store).head(count)
    pd.testing.assert_frame_equal(table, rows[:count])
    np.testing.assert_array_equal(xy, rows[["x", "y"]][:count])


def test_a_column_is_typed_by_its_last_cell_too(street, tmp_path, monkeypatch):
    monkeypatch.setattr(row_tables, "_BATCH", 64)
    lines = [f"{x},1,{x},{x},{x}" for x in range(200)]
    (tmp_path / "p.csv").write_text("\n".join(["x,y,whole,real,code", *lines, "5,1,,-.5,007"]))
    points = nc.cluster(tmp_path / "p.csv", street, eps=5).points()
    assert points["whole"].dtype == "Int64"
    assert points["whole"].isna().tolist() == [False] * 200 + [True]
    assert points[["real", "code"]].iloc[-2:].to_numpy().tolist() == [[199, "199"], [-0.5, "007"]]
