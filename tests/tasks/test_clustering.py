import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.support.cases import awkward, line

METRES = "EPSG:32627"


def test_every_row_is_kept_with_its_status(town, tmp_path):
    table = town.table()
    table.loc[0, "lon"], table.loc[1, "lat"] = np.nan, 45.2
    found = town.clustered(tmp_path, table)
    points = found.points()
    pd.testing.assert_frame_equal(pd.DataFrame(points[table.columns]), table)
    assert list(points)[5:] == ["cluster", "status", "snap_distance", "geometry"]
    assert points["status"][:2].tolist() == ["no coordinates", "too far"]
    assert (points["status"][2:] == np.where(found.labels[2:] < 0, "noise", "clustered")).all()
    assert points.geometry.isna().tolist() == [True] + [False] * (len(table) - 1)
    summary = json.loads(json.dumps(found.summary()))
    assert summary["unplaced"] == {"no coordinates": 1, "too far": 1}
    assert summary["n_noise"] == (points["status"] == "noise").sum()
    assert summary["parameters"] == {"eps": 150, "min_samples": 5}


def test_the_table_of_clusters(town, store):
    table, model = town.table(), nc.DBSCAN("0.15km").fit(store)
    found = nc.Clustering(store, model, sample_weight="seats")
    clusters, members = (
        found.clusters(),
        table[model.labels_ >= 0].groupby(model.labels_[model.labels_ >= 0]),
    )
    assert clusters["size"].tolist() == members.size().tolist()
    assert clusters["weight"].tolist() == members["seats"].sum().tolist()
    assert model.labels_[clusters["central_row"]].tolist() == [0, 1, 2, 3]
    assert [names.split("; ")[0] for names in clusters["streets"][:2]] == [
        "North Quay",
        "South Quay",
    ]
    drawn = found.streets().to_crs(METRES).dissolve("cluster").length
    np.testing.assert_allclose(clusters["street_length"], drawn, rtol=1e-3)
    np.testing.assert_allclose(
        clusters["points_per_km"], 1000 * clusters["size"] / drawn, rtol=1e-3
    )


def test_the_central_member_follows_the_weights():
    X = np.array([[0, 0], [1, 0], [2, 0], [10, 0.0]])
    assert nc.Clustering(X, [0, 0, 0, 0]).clusters()["central_row"].tolist() == [2]
    assert nc.Clustering(X, [0] * 4, sample_weight=[9, 1, 1, 0]).clusters()["central_row"][0] == 0
    weightless = nc.Clustering(X, [0, 0, 0, -1], sample_weight=[0, 0, 0, 1])
    assert weightless.clusters()["central_row"][0] == 1


def test_lengths_are_on_the_ground_when_weights_are_times(town, tmp_path, found):
    timed = nc.read_network(town.streets, weight="time", speed="2m/s")
    by_time = town.clustered(tmp_path, town.cafes, nc.DBSCAN("75s"), streets=timed)
    np.testing.assert_allclose(
        by_time.clusters()["street_length"], found.clusters()["street_length"]
    )


@pytest.mark.parametrize("model", [nc.DBSCAN(150), nc.EpsilonLink(20), nc.HDBSCAN()])
def test_an_outline_holds_its_members_and_streets(town, tmp_path, model):
    found = town.clustered(tmp_path, town.located(METRES), model)
    outlines = found.outlines()
    assert outlines.is_valid.all()
    for parts in found.points().query("cluster >= 0"), found.streets():
        assert parts.crs == outlines.crs == METRES
        own = outlines.geometry[parts["cluster"]].to_numpy()
        assert shapely.covers(own, parts.geometry.to_numpy()).all()


@pytest.mark.parametrize("model", [nc.DBSCAN(1, 3), nc.KMedoids(2, random_state=0), nc.HDBSCAN(3)])
@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("seed", [1, 25, 26])
def test_shapes_and_trees_of_coincident_nodes_on_the_antimeridian(tmp_path, seed, model):
    case = awkward(seed)
    xy = np.random.default_rng(seed).integers(4, size=(30, 2)) / 1000 + [179.9985, 10]
    network = nc.Network.from_edges(case.u, case.v, case.weight, xy, crs="EPSG:4326")
    nc.build(tmp_path / "odd.ncs", network, case.points)
    with nc.open(tmp_path / "odd.ncs") as store:
        found = nc.Clustering(store, model.fit(store))
    assert found.outlines().is_valid.all()
    assert (found.outlines().bounds["minx"] > 179.99).all()
    if isinstance(model, nc.HDBSCAN):
        assert found.plot_tree().collections


def test_service_areas_share_out_the_town(town, tmp_path):
    found = town.clustered(tmp_path, town.located(METRES), nc.KMedoids(4, random_state=0))
    areas = found.outlines()
    assert areas.area.sum() == pytest.approx(areas.union_all().area)
    assert areas.contains(found.clusters()).all()
    assert areas["street_length"].sum() == pytest.approx(nc.read_network(town.streets).weight.sum())


def test_points_with_no_network(town):
    cafes = town.located(METRES)
    found = nc.Clustering(cafes, nc.DBSCAN(150).fit(cafes))
    assert list(found.points()) == ["name", "bank", "seats", "cluster", "status", "geometry"]
    assert found.points().geom_equals(cafes).all()
    assert len(found.outlines()) == found.n_clusters == 3
    assert found.summary()["distance"] == "straight line"
    with pytest.raises(nc.InputError, match="cover no streets"):
        found.streets()


def test_features_give_plain_frames():
    X = pd.DataFrame(np.eye(3).repeat(2, axis=0), columns=list("abc"))
    found = nc.Clustering(X, nc.EpsilonLink(0.5).fit(X))
    assert not isinstance(found.points(), gpd.GeoDataFrame)
    assert found.clusters()["size"].tolist() == [2, 2, 2]
    with pytest.raises(nc.InputError, match="two coordinates"):
        found.outlines()


def test_a_network_with_no_coordinates_gives_tables_but_no_map(open_case, tmp_path):
    store = open_case(line(1, 2, 500))
    found = nc.Clustering(store, nc.EpsilonLink(4, 2).fit(store))
    assert found.points()[["row", "offset", "cluster"]].values.tolist() == [
        [0, 1, 0],
        [1, 2, 0],
        [2, 500, -1],
    ]
    assert found.clusters().values.tolist() == [[0, 2, 4, 1]]
    with pytest.raises(nc.InputError, match="nothing to draw"):
        found.save_map(tmp_path / "map.png")


def test_labels_with_gaps_list_only_the_clusters_there_are():
    found = nc.Clustering(np.arange(8.0).reshape(4, 2), [3, 3, -1, 1])
    assert found.n_clusters == 2
    assert found.outlines()["cluster"].tolist() == found.clusters()["cluster"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("model", "weight", "message"),
    [
        (nc.DBSCAN(1), None, "not been fitted"),
        ([0, 0], None, "2 labels for the 3 rows"),
        ([0, -2, -1], None, "labels from -1"),
        ([0, 0, 0], None, "Row 2 .* has no place"),
        ([0, 0, -1], "minus", r"row 1 \(counting from 0\) has -2"),
        ([0, 0, -1], "gap", r"row 2 \(counting from 0\) has no value"),
        ([0, 0, -1], "word", "row 0 .* not a number"),
        ([0, 0, -1], "absent", "no column 'absent' for `sample_weight=`"),
    ],
)
def test_refusals(model, weight, message):
    weights = {"minus": [1, -2, 3], "gap": ["1", "2", ""], "word": ["x", "1", "1"]}
    points = nc.read_points(pd.DataFrame({"x": [1, 2, None], "y": 1, **weights}))
    with pytest.raises(nc.NetclustError, match=message):
        nc.Clustering(points, model, sample_weight=weight)
