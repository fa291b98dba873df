"""The plug-in's fields are the command's options."""

import re

import pytest

import netclust as nc
from netclust.cli.app import COMMANDS
from netclust.options.fields import FieldKind
from qgis_plugin import fields, tasks

pytestmark = pytest.mark.parametrize("task", tasks.load(), ids=lambda task: task.command)
METAVARS = {
    **dict.fromkeys((fields.POINTS, fields.LINES, fields.OSM, fields.LAYER, fields.FILE), "FILE"),
    fields.POLYGONS: "AREA",
    fields.SHAPES: "FILE",
    fields.CRS: "CRS",
    fields.SWITCH: "None [N]",
    fields.CHOICE: "NAME TYPE WAY EDGES",
    fields.COLUMN: "COLUMN COLUMNS",
    fields.COUNT: "N K EDGES",
    fields.NUMBER: "SHARE NUMBER",
    fields.METRES: "DISTANCE LENGTH",
    fields.MINUTES: "DISTANCE",
}
# QGIS has the points as a layer and writes the tables, --directed is --direction to, and every core
# of this machine is used.
NEEDLESS = {"--tag", "--json", "--verbatim", "--directed", "--n-jobs", "--scheduler"}


def options(task):
    own = COMMANDS[task.command].options
    return {flag: (name, each) for name, each in own.items() for flag in each.flags_of(name)}


def test_each_field_is_a_flag_and_of_a_kind_that_the_plugin_knows(task):
    assert all(getattr(fields, kind.name) == kind for kind in FieldKind)
    for name, field in task.fields.items():
        if name not in ("INPUT", "EXTRA"):
            metavar = str(options(task)[field.flag][1].metavar)
            assert (
                field.kind in (fields.TEXT, fields.PATH) or metavar in METAVARS[field.kind].split()
            )


def test_choices_and_presets_are_those_of_the_declaration(task):
    for field in task.fields.values():
        if field.kind == fields.CHOICE:
            option = options(task)[field.flag][1]
            assert tuple(field.of.split()) == option.choices
            assert field.preset in (None, option.assumed)
            assert (field.preset is not None) == (field.name in ("METHOD", "OBJECTIVE", "KERNEL"))


def test_every_option_in_the_help_has_a_field(task):
    flags = {field.flag for field in task.fields.values()} | NEEDLESS
    flags |= {"--chart"} if task.command == "facilities" else set()  # which needs a range of -k
    covered = {name for flag, (name, _) in options(task).items() if flag in flags}
    assert COMMANDS[task.command].main & COMMANDS[task.command].options.keys() <= covered


def test_the_choices_are_those_in_the_help(task):
    for field in task.fields.values():
        if field.kind == fields.CHOICE:
            assert set(field.of.split()) <= set(
                re.findall(r"[\w-]+", options(task)[field.flag][1].description)
            )
    if task.command == "cluster":
        methods = {*task.fields["METHOD"].of.split(), "scan", "facilities"}
        assert methods == set(nc.registered_clusterers())


def test_few_fields_are_in_view_and_no_two_share_a_label(task):
    own = task.fields
    assert sum(field.is_main for field in own.values()) <= 10
    assert len({field.label for field in own.values()}) == len(own)
    assert own["MAX_SNAP"].tip == options(task)["--max-snap"][1].description


def test_conditions_and_columns_belong_to_the_right_layer(task):
    own = task.fields
    layers = {name: field.of for name, field in own.items() if field.is_condition}
    assert layers.pop("NETWORK_WHERE") == "NETWORK"
    assert layers.pop("SITE_WHERE", "SITES") == "SITES"
    assert layers == dict.fromkeys({"WHERE", "TARGET"} & own.keys(), "INPUT")
    assert {"WHERE", "SINCE", "UNTIL", "AREA", "EVENT_ID", "TIME_FORMAT"} <= own.keys()
    assert own["TIME"].takes_several
    assert ("CLASS_WEIGHTS" in own) == ("POINT_WEIGHT" in own)
