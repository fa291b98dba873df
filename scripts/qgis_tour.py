"""What check_plugin.py has QGIS do, in a folder with plan.json: a new user's first visit."""

import csv
import json
import math
import os
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import processing
import pyplugin_installer
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import core, utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtGui import QColor

HERE = Path.cwd()
PLAN = json.loads((HERE / "plan.json").read_text())
#: For each algorithm: its fields, and a column to compare with the command's.
RUNS: dict[str, tuple[dict[str, Any], str]] = {
    "cluster": ({"EPS": 60}, "cluster"),
    "scan": ({}, "cluster"),
    "density": ({"BANDWIDTH": 100}, "per_km"),
    "facilities": ({"K": 5}, "distance"),
    "distances": ({"K": 2}, "distance"),
    "rank": ({"TIME": PLAN["time"]} if PLAN["time"] else {"SHARE": 0.2}, "expected"),
}
PROJECT = core.QgsProject.instance()


def say(words: object) -> None:
    print(words, file=sys.__stderr__, flush=True)


def wait(is_done: Callable[[], object] = lambda: True) -> float:
    """Return the longest time for which QGIS did not answer."""
    loop, longest, began = QEventLoop(), 0.0, time.monotonic()
    while time.monotonic() < began + 0.5 or not is_done():
        before = time.monotonic()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        longest = max(longest, time.monotonic() - before)
        assert before < began + 900, "QGIS is stuck"
    return longest


def picture(widget: Any, name: str) -> None:
    wait(lambda: not utils.iface.mapCanvas().isDrawing())
    widget.grab().save(str(HERE / f"{name}.png"))


def set_up() -> str:
    pyplugin_installer.instance().installFromZipFile(PLAN["zip"])
    picture(utils.iface.mainWindow(), "installed")
    buttons = utils.iface.messageBar().findChildren(QtWidgets.QPushButton)
    next(each for each in buttons if each.text() == "Set up…").click()
    dialog, began = utils.plugins["netclust_qgis"].dialog, time.monotonic()
    picture(dialog, "set-up")
    dialog.button.click()
    pause = wait(lambda: dialog.task is None or dialog.bar.value() > 30)
    picture(dialog, "setting-up")
    pause = max(pause, wait(lambda: dialog.task is None))
    assert "is ready" in dialog.status.text(), dialog.status.text()
    say(f"Set up in {time.monotonic() - began:.0f} s; the longest pause was {pause:.1f} s.")
    dialog.hide()
    utils.iface.messageBar().clearWidgets()
    return str(core.QgsSettings().value("netclust/python"))


def expected(python: str, name: str, values: dict[str, Any]) -> list[float]:
    words = [python, "-I", "-m", "netclust", name, PLAN["points"], "-o", "out.csv"]
    words += ["-n", PLAN["osm"], "--network-type=drive"] if PLAN["osm"] else ["-n", PLAN["streets"]]
    for field, value in values.items():
        words += ["-k" if field == "K" else f"--{field.lower()}", str(value)]
    subprocess.run(words, check=True, capture_output=True)
    with (HERE / "out.csv").open(encoding="utf-8") as file:
        return [float(row[RUNS[name][1]] or "nan") for row in csv.DictReader(file)]


def run(python: str, name: str, inputs: dict[str, Any]) -> None:
    before, (values, column) = set(PROJECT.mapLayers()), RUNS[name]
    dialog = processing.createAlgorithmDialog(f"netclust:{name}", {**inputs, **values})
    dialog.show()
    dialog.resize(900, 760)
    picture(dialog, f"{name}-dialog")
    dialog.runButton().click()
    pause = wait(lambda: dialog.runButton().isEnabled())
    picture(dialog, f"{name}-log")
    assert dialog.wasExecuted(), dialog.findChild(QtWidgets.QTextEdit, "txtLog").toPlainText()
    layer = PROJECT.mapLayer(dialog.results()["OUTPUT"])
    dialog.close()
    utils.iface.messageBar().clearWidgets()
    utils.iface.layerTreeView().expandAllNodes()
    picture(utils.iface.mainWindow(), f"{name}-result")
    found = [math.nan if row[column] == core.NULL else row[column] for row in layer.getFeatures()]
    wanted = expected(python, name, values)
    assert [f"{each:.9g}" for each in found] == [f"{each:.9g}" for each in wanted], name
    say(f"{layer.name()} has the command's {len(found):,} rows; longest pause {pause:.1f} s.")
    PROJECT.removeMapLayers(list(set(PROJECT.mapLayers()) - before))


def run_batch(inputs: dict[str, Any]) -> None:
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("netclust:cluster")
    dialog = BatchAlgorithmDialog(algorithm, utils.iface.mainWindow())
    dialog.show()
    panel = dialog.mainWidget()
    panel.addRow()
    for row, eps in enumerate((60, 200)):
        for wrapper in filter(None, panel.wrappers[row]):
            name = wrapper.parameterDefinition().name()
            if name in (given := {**inputs, "EPS": eps}):
                wrapper.setParameterValue(given[name], panel.processing_context)
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        cell.setValue(str(HERE / f"batch-{eps}.gpkg"))
    picture(dialog, "batch")
    dialog.runButton().click()
    wait(lambda: (HERE / "batch-200.gpkg").exists())
    picture(dialog, "batch-log")
    layers = [core.QgsVectorLayer(str(HERE / f"batch-{eps}.gpkg")) for eps in (60, 200)]
    noise = [len(list(each.getFeatures("cluster < 0"))) for each in layers]
    assert noise[0] > noise[1], noise
    assert all(each.renderer().type() == "RuleRenderer" for each in layers)
    say("A batch of two ran.")


def tour() -> None:
    window = utils.iface.mainWindow()
    window.setGeometry(0, 0, 1400, 900)
    for dock in window.findChildren(QtWidgets.QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    window.resizeDocks([window.findChild(QtWidgets.QDockWidget, "Layers")], [380], 1)
    python = set_up()
    streets, points = (
        utils.iface.addVectorLayer(str(HERE / PLAN[name]), "", "ogr")
        for name in ("streets", "points")
    )
    streets.renderer().symbol().setColor(QColor("#d8d8d8"))
    wait()
    PROJECT.layerTreeRoot().findLayer(points).setItemVisibilityChecked(False)
    osm = {"NETWORK_FILE": PLAN["osm"], "NETWORK_TYPE": "drive"}
    inputs = {"INPUT": points.id(), **(osm if PLAN["osm"] else {"NETWORK": streets.id()})}
    for name in RUNS:
        utils.iface.mapCanvas().setExtent(streets.extent())
        run(python, name, inputs)
    assert processing.core.ProcessingResults.resultsList.getResults(), "The report is not listed"
    run_batch(inputs)


def main() -> None:
    try:
        tour()
        (HERE / "passed").touch()
    except BaseException:
        say(traceback.format_exc())
    os._exit(0)  # QGIS would ask about saving the project


QTimer.singleShot(1000, main)
