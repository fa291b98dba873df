import pytest
from helpers import TOWN
from qgis import core

import qgis_plugin


@pytest.fixture(scope="session", autouse=True)
def application():
    app = core.QgsApplication([], True)
    app.initQgis()
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = qgis_plugin.classFactory(None)
    plugin.initProcessing()
    yield app
    plugin.unload()
    core.QgsProject.instance().clear()
    app.exitQgis()


def _added(path, name):
    return core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(str(TOWN / path), name))


@pytest.fixture
def cafes():
    yield _added("cafes.gpkg", "My cafés")
    core.QgsProject.instance().clear()


@pytest.fixture
def streets(cafes):
    return _added("streets.geojson", "My streets")


@pytest.fixture
def both(cafes, streets):
    return {"INPUT": cafes, "NETWORK": streets}
