"""The QGIS plug-in's dialogs as plain data, made from the tasks' declarations.

The plug-in cannot import netclust, so its zip carries this as JSON. Each *field* of a dialog stands
for one flag of the command. ``python -m netclust.cli.dialogs`` prints the JSON.

A *task* is an analysis that has a command. A dialog's *main* fields are in view, and the others are
folded away under *Advanced*. An *entry* of a dialog is a field, or just an option's name. An
option's *metavar* is the word that stands for its value in the help, such as FILE.

A field's "of" narrows its kind: it has the choices, the field whose layer has the columns, a
layer's type of geometry, or a file's endings. The field "INPUT" is the layer of points, and
"NETWORK" is that of the streets. A command's `main` names the options that its short help lists.
"""

import json
from typing import Any

from netclust.cli.commands import Command
from netclust.cli.task_commands import command_of
from netclust.options.declaring import Option, declared
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions, NetworkOptions
from netclust.tasks.catalogue import TASKS
from netclust.tasks.outputs import Content, Output
from netclust.tasks.task import Task, TaskDialog

#: The widget for each metavar. Any other is typed in as text.
_KINDS = {
    None: FieldKind.SWITCH,
    "[N]": FieldKind.SWITCH,
    "N": FieldKind.COUNT,
    "K": FieldKind.COUNT,
    "SHARE": FieldKind.NUMBER,
    "NUMBER": FieldKind.NUMBER,
    "DISTANCE": FieldKind.METRES,
    "LENGTH": FieldKind.METRES,
    "COLUMN": FieldKind.COLUMN,
    "CRS": FieldKind.CRS,
    "AREA": FieldKind.POLYGONS,
    "FILE": FieldKind.PATH,
}
_LAYER_KINDS = (FieldKind.POINTS, FieldKind.LINES, FieldKind.POLYGONS, FieldKind.SHAPES)
#: The fields that open every dialog, after the points.
_STREET_FIELDS = (
    DialogField("Streets layer", kind=FieldKind.LINES, option="network"),
    DialogField(
        "OpenStreetMap file",
        "in place of the layer",
        FieldKind.OSM,
        option="network",
        name="NETWORK_FILE",
    ),
    DialogField("Kind of ways", option="network_type"),
)
#: The options that say what counts. They open Advanced, unless a dialog has them in view.
_STUDY_OPTIONS = (
    "where",
    "time",
    "time_format",
    "since",
    "until",
    "area",
    "event_id",
    "name_column",
)
#: The options for the words of a map or a report.
_WORDING_OPTIONS = ("title", "event_name", "miles")
#: The second field for the weights, which follows the first.
_CLASS_WEIGHTS = DialogField(
    "Weights by class",
    "such as severity:K=1000,A=100,*=1",
    FieldKind.TEXT,
    option="sample_weight",
    name="CLASS_WEIGHTS",
)
#: The input options that every dialog has under Advanced, in order. Any that is neither here nor
#: hidden below follows them, with a label made from its name.
_INPUT_FIELDS = {
    "network_where": DialogField("Streets to take", "such as class <> 'River'", layer="NETWORK"),
    "max_snap": DialogField("Furthest a point may move"),
    "allow_far": DialogField("Go on if most points miss the streets"),
    "snap_to": DialogField("Streets to snap to"),
    "weight": DialogField("Cost of a street", "length, time or a column"),
    "weight_unit": DialogField("Unit of the cost column", "such as km or min"),
    "speed": DialogField("Speed", "5km/h or a column"),
    "default_speed": DialogField("Speed where it is blank", "such as 30km/h"),
    "tolerance": DialogField("Gap to close between lines"),
    "join_crossings": DialogField("Join lines that cross"),
    "levels": DialogField("Levels of flyovers", "a column, z or none"),
    "min_component": DialogField("Fewest edges in a piece of network", kind=FieldKind.COUNT),
    "ignore_barriers": DialogField("Pass gates and bollards"),
    "crs": DialogField("True CRS of the points"),
    "network_crs": DialogField("True CRS of the streets"),
    "swap_xy": DialogField("Exchange x and y"),
    "memory": DialogField("Memory budget", "such as 2GiB"),
}
#: The input options that only the dialogs which name them have.
_OCCASIONAL_FIELDS = {
    "one_way": DialogField("Keep to one-way streets"),
    "one_way_column": DialogField("One-way column", layer="NETWORK"),
}
#: Options with no field, by heading and by name. QGIS reads the files itself, and the command uses
#: every core of this machine. "More options" takes any of them.
_HIDDEN_HEADINGS = ("Points given as positions on edges", "A second network", "Resources")
_HIDDEN_NAMES = (
    "x",
    "y",
    "geometry",
    "scale",
    "points_layer",
    "tag",
    "columns",
    "header",
    "encoding",
    "decimal",
    "layer",
    "nodes",
    "ends",
    "network_encoding",
    "network_decimal",
    "place",
    "bbox",
    "overpass_url",
    "nominatim_url",
)


def dialogs() -> list[dict[str, Any]]:
    """Describe the dialog of each task that has one. The plug-in's classes have these keys."""
    return [_dialog(task, task.dialog) for task in TASKS.values() if task.dialog is not None]


def _dialog(task: Task, dialog: TaskDialog) -> dict[str, Any]:
    """Describe a task's dialog as plain data, with its fields in the order in which they appear.

    In view are the points, the streets and the dialog's main fields. Under Advanced are the options
    that select rows, the dialog's own advanced fields, the remaining options, and a box for any
    other flags. The files to write come last.
    """
    command = command_of(task)
    main = [_declared_field(command, entry) for entry in (*_STREET_FIELDS, *dialog.main)]
    in_view = {field.option for field in main}
    study = [name for name in _STUDY_OPTIONS if name in command.options and name not in in_view]
    entries = [*study, *(entry for entry in dialog.advanced if entry not in study)]
    advanced = [_declared_field(command, entry) for entry in entries]
    placed = {field.option for field in (*main, *advanced)}
    unplaced = [name for name in _implied_options(task, command) if name not in placed]
    advanced += [_declared_field(command, name) for name in unplaced]
    if "sample_weight" in command.main:
        # The points' weights may be typed in by class, as well as chosen as a column. That field
        # follows the column's if it is under Advanced, and otherwise the options that select rows.
        options = [field.option for field in advanced]
        after = options.index("sample_weight") + 1 if "sample_weight" in options else len(study)
        advanced.insert(after, _CLASS_WEIGHTS)
    fields = [
        {"name": "INPUT", "kind": FieldKind.POINTS, "label": "Points", "is_main": True},
        *(_described(command, field) | {"is_main": True} for field in main),
        *(_described(command, field) for field in advanced),
        {
            "name": "EXTRA",
            "kind": FieldKind.WORDS,
            "label": "More options",
            "example": "as on the command line",
        },
        # Only the outputs that declare a label are offered in QGIS.
        *(_described_output(output) for output in task.outputs if output.label),
    ]
    return {
        "command": task.name,
        "title": dialog.title,
        "about": dialog.about,
        "needs_network": dialog.needs_network,  # whether the user must give streets
        "fields": fields,
    }


def _implied_options(task: Task, command: Command) -> list[str]:
    """Name the options that get a field under Advanced though the dialog does not list them.

    In order, they are the task's own options from its short help, the `_WORDING_OPTIONS`,
    the input options with a label in `_INPUT_FIELDS`, those with no label here, and `verbose`. Any
    that the command does not have is left out.
    """
    inputs = declared(InputOptions)  # the options for reading the points and the network, by name
    own = [name for name in declared(task.options) if name in command.main and name not in inputs]
    unlabelled = [name for name in inputs if name not in _INPUT_FIELDS | _OCCASIONAL_FIELDS]

    def is_shown(name: str) -> bool:
        """Return whether the command has this option, and it is not one that dialogs hide."""
        option = command.options.get(name)
        if option is None or option.heading in _HIDDEN_HEADINGS:
            return False
        # A task's own option is shown even if it has the name of one that is hidden.
        return name in own or name not in _HIDDEN_NAMES

    names = [*filter(is_shown, own), *_WORDING_OPTIONS, *_INPUT_FIELDS]
    names += filter(is_shown, unlabelled)
    return [name for name in dict.fromkeys([*names, "verbose"]) if name in command.options]


def _declared_field(command: Command, entry: str | DialogField) -> DialogField:
    """Return the field for an entry of a dialog, which is either a field or an option's name.

    For a name, it is the field that the option declares, or else the one in this module's tables.
    With neither, it is a blank field that takes any columns from the streets' layer if the option
    is about the network, and from the points' layer if not.
    """
    if isinstance(entry, DialogField):
        return entry
    field = command.options[entry].field or (_INPUT_FIELDS | _OCCASIONAL_FIELDS).get(entry)
    if field is None:
        field = DialogField(layer="NETWORK" if entry in declared(NetworkOptions) else "INPUT")
    return field._replace(option=entry)


def _described(command: Command, field: DialogField) -> dict[str, Any]:
    """Describe an option's field, deriving from the option whatever is not declared."""
    option = command.options[field.option]
    flags = _flags(option, field.option)
    kind = field.kind or _usual_kind(option)
    is_condition = option.metavar == "CONDITION"
    of = ""
    if kind == FieldKind.CHOICE:
        of = " ".join(option.choices)
    elif kind == FieldKind.COLUMN or is_condition:
        of = field.layer
    assumed_value = option.assumed  # what takes effect if the option is not given
    # The tooltip is the option's help, which speaks of files and units. That would mislead for a
    # layer, and for a field with a name of its own, which takes the option in another form.
    has_tip = not field.name and kind not in _LAYER_KINDS
    return {
        "name": field.name or _field_name(flags[0]),
        "kind": kind,
        "label": field.label or field.option.replace("_", " ").capitalize(),
        "of": of,
        "example": field.example.replace("{default}", str(assumed_value)),
        "flags": flags,
        "tip": option.description if has_tip else "",
        "preset": assumed_value if field.is_preset else None,  # None starts the field blank
        "is_split": field.is_split,  # whether semicolons part several values
        "is_condition": is_condition,  # whether it is a test of a layer's rows, in SQL
        "takes_several": field.takes_several,  # whether several columns may be chosen
    }


def _usual_kind(option: Option) -> FieldKind:
    """Return the widget that suits an option's choices or its metavar."""
    if option.choices:
        return FieldKind.CHOICE
    return _KINDS.get(option.metavar, FieldKind.TEXT)


def _described_output(output: Output) -> dict[str, Any]:
    """Describe the field for a table, which QGIS loads as a layer, or for any other file."""
    flags = _flags(output.option, output.name)
    described = {
        "name": _field_name(flags[0]),
        "label": output.label,
        "flags": flags,
        "is_usual": output.is_usual,  # whether QGIS makes it unless the user turns it off
    }
    if output.content == Content.TABLE:
        # The format in which the command is to write the layer. A GeoPackage keeps its shapes.
        ending = "gpkg" if ".gpkg" in output.endings else "csv"
        return described | {"kind": FieldKind.LAYER, "of": output.geometry or "", "ending": ending}
    endings = " ".join(ending.lstrip(".") for ending in output.endings)
    return described | {"kind": FieldKind.FILE, "of": endings, "tip": output.help}


def _flags(option: Option, name: str) -> list[str]:
    """Return an option's flags. Of a pair such as --header/--no-header, it is the first."""
    return [flag.partition("/")[0] for flag in option.flags_of(name)]


def _field_name(flag: str) -> str:
    """Return the name by which scripts and models know a flag's field, such as MAX_SNAP."""
    return flag.lstrip("-").replace("-", "_").upper()


if __name__ == "__main__":
    print(json.dumps(dialogs(), indent=1))
