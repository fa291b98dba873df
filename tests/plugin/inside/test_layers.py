"""What the user sees is what is analysed."""

import pytest
from helpers import TOWN, Feedback, colours, column, in_memory, legend, run
from qgis import core
from qgis.PyQt.QtCore import QDateTime, QVariant

OURS = ["cluster", "status", "snap_distance"]


def clustered(points, streets, **values):
    return run("cluster", INPUT=points, NETWORK=streets, EPS=150, **values)["OUTPUT"]


@pytest.fixture(scope="module")
def usual_clusters():
    """Each café's cluster, from the town's layers as they are."""
    found = clustered(str(TOWN / "cafes.gpkg"), str(TOWN / "streets.geojson"))
    return column(found, "cluster")


def test_a_filter_and_a_selection(cafes, streets):
    cafes.setSubsetString("bank = 'north'")
    cafes.selectByExpression("seats > 20")
    names = [row["name"] for row in cafes.selectedFeatures()]
    found = clustered(core.QgsProcessingFeatureSourceDefinition(cafes.id(), True), streets)
    assert sorted(column(found, "name")) == sorted(names)
    assert 5 < len(names) < cafes.featureCount()
    cafes.setSubsetString("seats < 0")
    with pytest.raises(core.QgsProcessingException, match="“My cafés” has no features"):
        clustered(cafes, streets)


def test_unsaved_edits_and_virtual_fields(cafes, streets):
    cafes.addExpressionField("if(bank = 'north', 1, 0)", core.QgsField("northern", QVariant.Int))
    cafes.startEditing()
    cafes.deleteFeature(1)
    nowhere = core.QgsFeature(cafes.fields())
    nowhere["name"], nowhere["bank"] = "Nowhere", "south"
    cafes.addFeature(nowhere)
    streets.startEditing()
    streets.deleteFeatures([row.id() for row in streets.getFeatures("name = 'Old Bridge'")])
    found = run("facilities", INPUT=cafes, NETWORK=streets, K=1, POINT_WEIGHT="northern")["OUTPUT"]
    assert column(found, "name") == column(cafes, "name")
    assert "Café 1" not in column(found, "name")
    served = set(zip(column(found, "bank"), column(found, "cluster")))  # noqa: B905
    assert {label for bank, label in served if bank == "south"} == {-1}
    assert ("north", 0) in served
    for layer in cafes, streets:
        layer.rollBack()


def test_an_assigned_crs_with_curves_and_measures(cafes, streets, usual_clusters):
    import processing

    def made(name, layer, **values):
        return processing.run(name, {"INPUT": layer, **values, "OUTPUT": "memory:"})["OUTPUT"]

    moved = made("native:reprojectlayer", cafes, TARGET_CRS="EPSG:3857")
    path = str(TOWN / "mislabelled.gpkg")
    moved.setCrs(core.QgsCoordinateReferenceSystem("EPSG:27700"))
    processing.run("native:savefeatures", {"INPUT": moved, "OUTPUT": path})
    assigned = core.QgsVectorLayer(path, "assigned")
    assigned.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
    curved = core.QgsVectorLayer("CompoundCurveM?crs=EPSG:4326", "curved", "memory")
    for row in made("native:setmvalue", streets).getFeatures():
        feature = core.QgsFeature()
        feature.setGeometry(core.QgsGeometry(row.geometry().constGet().toCurveType()))
        curved.dataProvider().addFeature(feature)
    found = clustered(assigned, curved)
    assert found.crs().authid() == "EPSG:3857"
    assert column(found, "cluster") == usual_clusters


def test_repeated_fids_odd_types_and_a_column_of_our_name(cafes, streets, tmp_path):
    layer = in_memory(cafes)
    extra = {"cluster": QVariant.String, "geom": QVariant.StringList, "at": QVariant.DateTime}
    layer.dataProvider().addAttributes([core.QgsField(*each) for each in extra.items()])
    layer.updateFields()
    moment = QDateTime(2024, 3, 1, 23, 30)
    changes = {
        row.id(): {0: row.id() % 3, 5: "mine", 6: ["a", "b"], 7: moment}
        for row in layer.getFeatures()
    }
    layer.dataProvider().changeAttributeValues(changes)
    found = clustered(layer, streets, TIME="at", EPS_TIME="1h", feedback=(feedback := Feedback()))
    assert "2024-03-01 23:30" in "".join(feedback.lines)
    assert found.fields().names() == [*layer.fields().names(), "cluster_2", *OURS[1:]]
    for name in layer.fields().names():
        assert column(found, name) == column(layer, name)
    assert sum(colours(found)[each] > 5 for each in set(legend(found).values())) > 3
    layer.dataProvider().deleteAttributes([6])
    layer.updateFields()
    for _ in range(2):
        saved = core.QgsVectorLayer(clustered(layer, streets, OUTPUT=str(tmp_path / "out.gpkg")))
        assert column(saved, "fid") == column(layer, "fid")
        assert legend(saved).keys() >= {"In no cluster"}
        del saved


def test_sites_keep_their_own_columns_and_gain_no_key(both):
    names = run("facilities", **both, K=2, SITES="memory:")["SITES"].fields().names()
    assert [name for name in names if "fid" in name] == ["site_fid"]
    assert {"name", "bank", "seats"} <= set(names)


def test_polygons_stand_for_their_centres(cafes, streets, usual_clusters):
    import processing

    given = {"INPUT": cafes, "DISTANCE": 1e-5, "OUTPUT": "memory:"}
    found = clustered(processing.run("native:buffer", given)["OUTPUT"], streets)
    assert found.wkbType() == core.QgsWkbTypes.Point
    assert column(found, "cluster") == usual_clusters


def test_layers_with_no_crs_are_measured_in_their_own_unit(cafes, streets, usual_clusters):
    import processing

    flat = []
    for layer in cafes, streets:
        given = {"INPUT": layer, "TARGET_CRS": "EPSG:32627", "OUTPUT": "memory:"}
        flat.append(processing.run("native:reprojectlayer", given)["OUTPUT"])
        flat[-1].setCrs(core.QgsCoordinateReferenceSystem())
    assert column(clustered(*flat), "cluster") == usual_clusters
