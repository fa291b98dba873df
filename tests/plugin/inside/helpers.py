import csv
import os
import subprocess
from collections import Counter
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize

TOWN = Path(os.environ["TOWN"])
PYTHON = os.environ["NETCLUST_PYTHON"]


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings, self.steps, self.percents = [], [], [], []
        self.progressChanged.connect(self.percents.append)

    def pushInfo(self, line):
        self.lines.append(line)

    def pushWarning(self, line):
        self.warnings.append(line)

    def setProgressText(self, line):
        self.steps.append(line)


def run(name, feedback=None, **values):
    import processing

    return processing.run(f"netclust:{name}", {"OUTPUT": "memory:", **values}, feedback=feedback)


def command(line, folder):
    """The rows that it writes for the town's files."""
    name, *options = line.split()
    files = [TOWN / "cafes.gpkg", "-n", TOWN / "streets.geojson", "-o", folder / "out.csv"]
    subprocess.run([PYTHON, "-I", "-m", "netclust", name, *files, *options], check=True)
    with (folder / "out.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(layer, name):
    return [None if row[name] == core.NULL else row[name] for row in layer.getFeatures()]


def in_memory(layer):
    return layer.materialize(core.QgsFeatureRequest())


def colours(layer):
    """How many pixels of each colour it is drawn with."""
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent().buffered(layer.extent().width() / 10))
    settings.setOutputSize(QSize(500, 400))
    settings.setOutputDpi(200)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return Counter(image.pixelColor(x, y).name() for x in range(500) for y in range(400))


def legend(layer):
    return {
        each.label(): each.symbol().color().name() for each in layer.renderer().legendSymbolItems()
    }
