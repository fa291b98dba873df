"""Results say what was moved, and belong to the rows that they were found in."""

import numpy as np
import pandas as pd
import pytest

import netclust as nc

UTM, ORIGIN = "EPSG:32632", np.array([500_000.0, 5_500_000.0])
ROAD = nc.Network.from_edges([0], [1], [1000], ORIGIN + np.array([[0, 0], [1000, 0]]), crs=UTM)
BEYOND = [(1100, 0), (1250, 0), (1400, 0), (1100, 300), (1100, -300), (1300, 200)]


def crashes(places):
    return nc.Points(xy=ORIGIN + places, crs=UTM)


@pytest.mark.parametrize(
    "model", [nc.DBSCAN(30), nc.EpsilonLink(30, 2), nc.HDBSCAN(3), nc.SingleLink(2)]
)
def test_a_cluster_that_snapping_made_is_named(model):
    points = crashes([*BEYOND, (100, 0), (101, 0), (102, 0)])
    with pytest.warns(nc.NetclustWarning, match=r"made 1 cluster \(0\).* over 50 m"):
        found = nc.cluster(points, ROAD, model)
    assert found.clusters()["median_snap"][0] == pytest.approx(316.2, 1e-3)


@pytest.mark.parametrize("model", [nc.DBSCAN(600), nc.KMedoids(1)])
def test_a_move_within_the_clusters_own_scale_is_no_surprise(model):
    assert nc.cluster(crashes(BEYOND), ROAD, model).n_clusters == 1


def test_the_summary_gives_the_snap_distances_and_their_limit():
    found = nc.cluster(crashes([(9 * n, n / 10) for n in range(1, 101)] + BEYOND), ROAD, eps=30)
    expected = {"limit": 80, "median": 5, "percentile_95": 9.5, "longest": 10}
    snapping = found.summary()["snapping"]
    assert snapping.pop("unit") == "m"
    assert snapping == pytest.approx(expected, 0.01)
    assert found.summary()["unplaced"]["too far"] == 6
    assert "median 5 m, 95% within 9.5 m, longest 10 m; limit 80 m" in str(found)


@pytest.mark.parametrize(
    "index",
    [
        lambda table: table[table["seats"] > 20],
        lambda table: table[::-2],
        lambda table: table.set_index("name"),
        lambda table: table.set_index(["bank", "name"]).rename_axis([None, None]),
        lambda table: table.set_axis(table.index // 2),
        lambda table: table[["geometry"]][5:],
    ],
)
@pytest.mark.parametrize("has_network", [True, False])
def test_a_frame_keeps_its_index(town, index, has_network, monkeypatch):
    monkeypatch.setattr("netclust.store.cold.CHUNK", 50)
    frame = index(town.located()).copy()
    found = nc.cluster(frame, town.streets if has_network else None, eps=150)
    frame["cluster"] = found.points()["cluster"]
    assert frame["cluster"].tolist() == found.labels.tolist()


def test_the_changed_rows_keep_their_index(town):
    frame = town.table()[::-1]
    changes = nc.compare(frame, nc.DBSCAN(150), network=town.streets).changes()
    assert len(changes) > 0
    assert changes["name"].tolist() == frame.loc[changes.index, "name"].tolist()


def test_a_model_of_another_store_is_refused(town, store, tmp_path):
    model = nc.DBSCAN(150).fit(store)
    nc.build(tmp_path / "same.ncs", town.streets, town.cafes)
    nc.build(tmp_path / "other.ncs", town.streets, town.table()[::-1])
    with nc.open(tmp_path / "same.ncs") as same, nc.open(tmp_path / "other.ncs") as other:
        assert nc.Clustering(same, model).n_clusters == 4
        with pytest.raises(nc.InputError, match="fitted to another store"):
            nc.Clustering(other, model)


TOWN = np.random.default_rng(0).normal(0, 0.02, (40, 2))
COUNTRY = np.random.default_rng(0).uniform((-120, 30), (-75, 48), (30, 1, 2)) + TOWN


@pytest.mark.parametrize(
    "xy",
    [TOWN + (-75.5, 6.2), TOWN + (51.5, -0.1), TOWN + (35.7, 139.7), COUNTRY.reshape(-1, 2)],  # noqa: RUF005
)
def test_degrees_with_no_crs_get_a_warning(xy):
    table = pd.DataFrame(np.vstack([xy, [0, 0]]), columns=["x", "y"])
    with pytest.warns(nc.NetclustWarning, match="--crs EPSG:4326"):
        nc.cluster(table, eps=500)
    with pytest.warns(nc.NetclustWarning, match="--crs EPSG:4326"):
        nc.EpsilonLink(500).fit(nc.read_points(table))
    assert nc.cluster(table, eps=500, columns="all").n_clusters == 1
    assert nc.cluster(xy, eps=500).n_clusters == 1


@pytest.mark.parametrize("xy", [TOWN, TOWN * 500, TOWN + 5e5, np.round(TOWN * 50) + 50])
def test_other_coordinates_get_none(xy):
    assert nc.cluster(pd.DataFrame(xy, columns=["x", "y"]), eps=500).n_clusters == 1
