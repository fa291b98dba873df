"""One Processing algorithm: copy the layers, run the command, and load what it wrote."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QIcon

from . import conditions, environment, fields, layers, parameters, processes
from .log import Log
from .tasks import TaskForm

FOLDER = Path(__file__).parent
#: An OpenStreetMap file, or its layer of lines as QGIS names it. The group is the file.
_OSM = re.compile(r"(.*\.(?:pbf|osm|osm\.gz|osm\.bz2))(?:\|layername=lines)?", re.IGNORECASE)


def icon() -> Any:
    """Return the plug-in's icon."""
    return QIcon(str(FOLDER / "icon.svg"))


class Algorithm(core.QgsProcessingAlgorithm):
    """One task in the Processing Toolbox. QGIS calls these methods by their names."""

    def __init__(self, task: TaskForm) -> None:
        super().__init__()
        self._task = task
        self._fields = task.fields
        self._styles: dict[str, str] = {}

    def createInstance(self) -> Algorithm:
        return Algorithm(self._task)

    def name(self) -> str:
        return self._task.command

    def displayName(self) -> str:
        return self._task.title

    def shortHelpString(self) -> str:
        return self._task.help

    def icon(self) -> Any:
        return icon()

    def initAlgorithm(self, configuration: Any = None) -> None:
        """Give QGIS a parameter for each field."""
        for name, field in self._fields.items():
            self.addParameter(parameters.made(field), createOutput=name != "MAP")
        if "MAP" in self._fields:  # as an HTML output, QGIS would announce it even when skipped
            self.addOutput(core.QgsProcessingOutputFile("MAP", "Map"))

    def checkParameterValues(self, values: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Return whether the fields are filled in well enough to run, and if not, why."""
        values = parameters.with_named_choices(self._fields, values)
        labels_by_flag: dict[str, list[str]] = {}
        for name, field in self._fields.items():
            if field.flag and parameters.is_given(values.get(name)):
                labels_by_flag.setdefault(field.flag, []).append(field.label)
        if self._task.needs_network and "--network" not in labels_by_flag:
            return False, "Choose a “Streets layer” or an “OpenStreetMap file”."
        for labels in labels_by_flag.values():
            if len(labels) > 1:
                return False, f"Give either “{labels[0]}” or “{labels[1]}”, and clear the other."
        is_valid, problem = super().checkParameterValues(values, context)
        return is_valid, problem

    def processAlgorithm(self, values: dict[str, Any], context: Any, feedback: Any) -> Any:
        """Run the command in a temporary folder, and return where each result went."""
        python = environment.interpreter()
        if python is None:
            raise core.QgsProcessingException(f"netclust is not set up yet. {environment.WHERE}")
        values = parameters.with_named_choices(self._fields, values)
        folder = Path(tempfile.mkdtemp(dir=core.QgsProcessingUtils.tempFolder()))
        run = _Run(self, self._fields, values, context, feedback, folder)
        try:
            results = run.results(python)
        except processes.Cancelled:
            return {}
        finally:  # QGIS removes on its way out whatever Windows still holds open
            shutil.rmtree(folder, ignore_errors=True)
        self._styles = run.styles
        feedback.setProgress(100)
        return results

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Style the results. The context keeps these layers, and QGIS shows those same ones."""
        for place, style in self._styles.items():
            layer = core.QgsProcessingUtils.mapLayerFromString(place, context)
            if layer is not None and style:
                layers.apply_style(layer, style)
        return {}


class _Run:
    """One run of an algorithm, from the dialog's values to the loaded results."""

    def __init__(
        self,
        algorithm: Algorithm,
        own: dict[str, fields.Field],
        values: dict[str, Any],
        context: Any,
        feedback: Any,
        folder: Path,
    ) -> None:
        self._algorithm = algorithm
        self._fields = own
        self._values = values
        self._context = context
        self._feedback = feedback
        self._folder = folder
        self._given = [own[name] for name in own if parameters.is_given(values.get(name))]
        self._log = Log([*self._given, *own.values()], feedback)
        self._copies: dict[str, layers.Copy] = {}
        self._files: dict[str, str] = {}
        #: By the destination of each layer.
        self.styles: dict[str, str] = {}

    def results(self, python: str) -> dict[str, Any]:
        """Run the command with this Python, load its layers, and return each result's place."""
        words = [word for field in self._given for word in self._words(field)]
        for name in self._values.keys() - self._fields.keys():  # a script may give any flag
            words += parameters.flagged(fields.flag_of(name), self._values[name])
        command = ["-m", "netclust", self._algorithm.name(), "--json", "--progress", *words]
        scratch = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder))
        status, output = processes.run(python, command, self._feedback, self._log.hear, scratch)
        try:
            said = json.loads(output[max(output.find("{\n"), 0) :])
        except ValueError:
            said = {"error": environment.fault(python, status, self._log.others)}
        if "error" in said:
            raise core.QgsProcessingException(self._log.worded(said["error"]))
        if "weights" in said:
            raise core.QgsProcessingException("Give one “Cost of a street” at a time.")
        self._log.summary(said, is_verbose="--verbose" in words or "-v" in words)
        results = dict(self._files)
        for field in self._given:
            if field.kind == fields.LAYER:
                file = Path(self._files[field.name])
                written = next(each for each in said["layers"] if Path(each["file"]) == file)
                results[field.name] = self._load(field, written)
        return results

    def _text(self, name: str) -> str:
        """Return a field's value as text."""
        return str(self._algorithm.parameterAsString(self._values, name, self._context))

    def _words(self, field: fields.Field) -> list[str]:
        """Return the command's words for one field. That copies a layer, or names a result."""
        name = field.name
        if field.kind in (fields.POINTS, fields.LINES, fields.POLYGONS, fields.SHAPES):
            path = self._osm_file(name) or self._copied(field)
            return [path] if name == "INPUT" else parameters.flagged(field.flag, path)
        if field.kind == fields.FILE:
            self._files[name] = self._algorithm.parameterAsFileOutput(
                self._values, name, self._context
            )
        elif field.kind == fields.LAYER:
            self._files[name] = str(self._folder / f"{name}.{field.ending}")
            self._log.call(Path(self._files[name]), field.label)
        elif field.kind == fields.COLUMN:
            return parameters.flagged(field.flag, ",".join(self._columns(field)))
        elif field.is_condition:
            asked = self._conditions(field)
            return [word for text in asked for word in parameters.flagged(field.flag, text)]
        else:
            has_unit = any(copy.table.crs.isValid() for copy in self._copies.values())
            parameter = self._algorithm.parameterDefinition(name)
            unit = "m" if has_unit else ""
            return parameters.words(parameter, field, self._values, self._context, unit)
        return parameters.flagged(field.flag, self._files[name])

    def _columns(self, field: fields.Field) -> list[str]:
        """Return the columns that a field chooses, as the copy of their layer calls them."""
        parameter = self._algorithm.parameterDefinition(field.name)
        chosen = parameters.columns(parameter, field, self._values, self._context)
        in_copy = self._copies[field.of].columns if field.of in self._copies else {}
        return [in_copy.get(name, name) for name in chosen]

    def _conditions(self, field: fields.Field) -> list[str]:
        """Return a field's conditions. One that QGIS has worked out is read from its column."""
        columns = self._copies[field.of].conditions if field.of in self._copies else {}
        return [
            f'"{columns[text]}" = 1' if text in columns else text
            for text in parameters.parts(field, self._text(field.name))
        ]

    def _for_qgis(self, layer_name: str, source: Any) -> list[conditions.QgisCondition]:
        """Return the conditions on one of the dialog's layers that only QGIS can work out."""
        texts = [
            text
            for field in self._given
            if field.is_condition and field.of == layer_name
            for text in parameters.parts(field, self._text(field.name))
            if conditions.needs_qgis(text, source.fields())
        ]
        if not texts:
            return []
        scope = self._algorithm.createExpressionContext(self._values, self._context, source)
        scope.setFields(source.fields())
        return [conditions.QgisCondition(text, scope) for text in dict.fromkeys(texts)]

    def _osm_file(self, name: str) -> str | None:
        """Return the OpenStreetMap file behind the streets layer, if the layer is all of one.

        The command reads it afresh, as QGIS's reading has its rivers and fences as lines too.
        """
        value = self._values[name]
        if name != "NETWORK" or isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            return None
        if not (isinstance(value, str) and _OSM.fullmatch(value)):
            layer = self._algorithm.parameterAsVectorLayer(self._values, name, self._context)
            value = "" if layer is None or layer.subsetString() else layer.source()
        found = _OSM.fullmatch(value)
        return found[1] if found else None

    def _copied(self, field: fields.Field) -> str:
        """Copy a field's layer to a file for the command, and return the file's path."""
        source = self._algorithm.parameterAsSource(self._values, field.name, self._context)
        if source is None:
            raise core.QgsProcessingException(f"Cannot open the layer for “{field.label}”.")
        self._log.step(f"Copying “{source.sourceName()}”")
        copy = layers.copied(
            source,
            self._folder / field.name,
            self._context,
            self._feedback,
            self._for_qgis(field.name, source),
        )
        self._copies[field.name] = copy
        self._log.call(copy.path, copy.name)
        return str(copy.path)

    def _load(self, field: fields.Field, written: dict[str, Any]) -> str:
        """Copy a table that the command wrote to the field's destination, and return that."""
        points = self._copies["INPUT"]
        if written["layer"] == "distances":
            sides = [
                layers.PairIdColumn(points, self._text("ID")),
                layers.PairIdColumn(self._copies.get("TO", points), self._text("TO_ID")),
            ]
            table = layers.distances(written, sides)
        else:
            own = self._copies.get("NETWORK") if field.of == fields.LINES else points
            table = layers.result(written, own, self._feedback)
        sink, place = self._algorithm.parameterAsSink(
            self._values,
            field.name,
            self._context,
            table.fields,
            table.shape,
            table.crs,
            layerOptions=layers.key_options(table),
        )
        for feature in processes.heeding(table.features, self._feedback):
            if not sink.addFeature(feature, core.QgsFeatureSink.Flag.FastInsert):
                raise core.QgsProcessingException(
                    f"Cannot write “{field.label}”: {sink.lastError()}"
                )
        if self._context.willLoadLayerOnCompletion(place):
            details = self._context.layerToLoadOnCompletionDetails(place)
            if details.name == field.label:
                details.name = f"{field.label}: {points.name}"
        self.styles[place] = table.style
        return str(place)
