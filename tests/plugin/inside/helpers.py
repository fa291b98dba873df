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


def commands(lines, folder):
    """The rows that each command line writes for the town's files, in the order of the lines.

    They share one process, since starting it takes longer than any of them.
    """
    files = [str(TOWN / "cafes.gpkg"), "-n", str(TOWN / "streets.geojson")]
    outputs = [folder / f"out-{number}.csv" for number in range(len(lines))]
    runs = []
    for number, line in enumerate(lines):
        name, *options = line.split()
        runs.append([name, *files, "-o", str(outputs[number]), *options])
    code = f"from netclust.cli import app; raise SystemExit(max(map(app.run, {runs!r})))"
    subprocess.run([PYTHON, "-I", "-c", code], check=True)
    return [rows_of(output) for output in outputs]


def command(line, folder):
    """The rows that one command line writes for the town's files."""
    return commands([line], folder)[0]


def rows_of(path):
    with path.open(encoding="utf-8") as file:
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


def captions(layer):
    """The labels that QGIS draws for it: each one's text, and the id of its feature."""
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent().buffered(layer.extent().width() / 5))
    settings.setOutputSize(QSize(700, 500))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    drawn = results.labelsWithinRect(settings.extent())
    return {each.labelText.strip(): each.featureId for each in drawn}


def legend(layer):
    return {
        each.label(): each.symbol().color().name() for each in layer.renderer().legendSymbolItems()
    }
