"""Results say what was moved, and belong to the rows that they were found in."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netclust as nc
from tests.support.notes import codes, warns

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
    with warns("clusters-made-by-snapping") as told:
        found = nc.cluster(points, ROAD, model)
    assert "1 cluster (numbered 1)" in told["clusters-made-by-snapping"].words
    assert "50 m" in told["clusters-made-by-snapping"].words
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
    assert "up to 5 m, 95 in 100 up to 9.5 m, and none over 10 m. The limit is 80 m" in str(found)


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
    with warns("points-look-like-degrees") as told:
        nc.cluster(table, eps=500)
    assert "`crs='EPSG:4326'`" in told["points-look-like-degrees"].remedy
    with warns("points-look-like-degrees") as told:
        nc.EpsilonLink(500).fit(nc.read_points(table))
    assert "`crs='EPSG:4326'`" in told["points-look-like-degrees"].remedy
    assert nc.cluster(table, eps=500, columns="all").n_clusters == 1
    assert nc.cluster(xy, eps=500).n_clusters == 1


@pytest.mark.parametrize("xy", [TOWN, TOWN * 500, TOWN + 5e5, np.round(TOWN * 50) + 50])
def test_other_coordinates_get_none(xy):
    assert nc.cluster(pd.DataFrame(xy, columns=["x", "y"]), eps=500).n_clusters == 1


def test_one_address_far_from_the_road_is_a_cluster_in_its_own_right():
    assert nc.cluster(crashes([(500, 90)] * 6), ROAD, eps=30).n_clusters == 1


def along_the_road(offsets):
    return nc.Points.on_edges(np.zeros(len(offsets), int), offsets)


def test_the_proposed_eps_does_not_run_hot_spots_together():
    random = np.random.default_rng(0)
    spots = np.repeat(np.arange(100, 1000, 100), 25) + random.normal(0, 1.5, 225)
    points = along_the_road([*spots, *np.arange(0, 1000, 4)])
    found = nc.cluster(points, ROAD)
    assert len(set(found.labels[12:225:25])) == 9
    by_knee = nc.cluster(points, ROAD, eps="knee")
    assert by_knee.model.eps == nc.suggest(points, network=ROAD).knee
    assert by_knee.n_clusters == 1
    words = {message["code"]: message["words"] for message in by_knee.messages()}
    assert "100%" in words["one-cluster-dominates"]


def test_the_knee_stands_where_groups_are_well_apart():
    random = np.random.default_rng(0)
    points = along_the_road([*random.uniform(0, 200, 400), *random.uniform(800, 830, 60)])
    proposal = nc.suggest(points, 20, network=ROAD)
    assert proposal.eps == proposal.knee


def test_single_points_are_not_passed_off_as_clusters():
    found = nc.cluster(along_the_road(np.arange(0, 1000, 10)), ROAD, "epsilon-link", eps=1)
    assert "single-point-clusters" in codes(found)
    assert "100 of the clusters" in str(found)


def test_one_medoid_on_each_piece_does_not_win_by_default():
    network = nc.Network.from_edges([0, 2], [1, 3], [1000, 1000])
    offset = np.repeat([0, 500, 990, 0], 10) + np.tile(np.arange(10), 4)
    points = nc.Points.on_edges([0] * 30 + [1] * 10, offset)
    options = {"method": "k-medoids", "n_clusters": range(2, 6)}
    assert nc.cluster(points, network, **options).n_clusters == 4
    assert nc.cluster(points, network, **options, islands="serve").n_clusters == 2


class Sited(nc.Clusterer):
    """Uses every finding that no other test does."""

    def fit(self, X, y=None):
        self.labels_ = np.array([0, 0, 1, -1, -1])
        return self

    def findings(self):
        return nc.Findings(
            remarks=["Made up."],
            statuses={"no room": np.arange(5) == 3},
            sites=ORIGIN + np.array([[0, 0], [500, 0], [900, 0]]),
            captions=["p = 0.01", "p = 0.5", ""],
            doubtful=np.array([False, True, False]),
            cluster_columns={"p_value": np.array([0.01, 0.5, 1])},
            reach=np.array([5.0, 10, 0]),
        )


def test_findings_reach_the_summary_the_tables_and_the_maps(tmp_path):
    found = nc.cluster(crashes([(x, 0) for x in (10, 20, 500, 600, 700)]), ROAD, Sited())
    assert str(found).startswith("2 clusters hold 3 (60%) of the 5 points.\n  Made up.\n")
    assert "1 (20%) is in no cluster.\n  unassigned   1 has no cluster (no room)." in str(found)
    assert found.points()["status"].tolist()[3:] == ["no room", "noise"]
    table = found.clusters()
    assert table[["size", "p_value"]].to_numpy().tolist() == [[2, 0.01], [1, 0.5], [0, 1]]
    assert table["street_length"].tolist() == pytest.approx([20, 20, 0], 1e-3)
    assert (table["x"] - ORIGIN[0]).tolist() == [0, 500, 900]
    key = {text.get_text() for text in found.plot(Figure().add_subplot()).get_legend().texts}
    assert {"Cluster 1: 2 points, p = 0.01", "1 cluster that may be chance", "Site"} <= key
    found.save(tmp_path / "all.gpkg")
    found.save_map(tmp_path / "map.html")


def test_times_in_several_zones_keep_their_local_hours_in_a_store(town):
    written = ["2024-07-01T00:30:00+02:00", "2024-01-01T00:30:00+01:00"]
    table = town.table()[:2].assign(when=pd.Series(map(pd.Timestamp, written), dtype=object))
    assert nc.cluster(table, town.streets, eps=9).points()["when"].tolist() == written
