"""The plug-in's fields are the command's options."""

import re

import pytest

import netclust as nc
from netclust.cli.app import COMMANDS
from qgis_plugin import fields
from qgis_plugin.tasks import TASKS
from scripts import build_plugin

pytestmark = pytest.mark.parametrize("task", TASKS, ids=lambda task: task.command)
METAVARS = {
    **dict.fromkeys((fields.POINTS, fields.LINES, fields.OSM, fields.LAYER, fields.FILE), "FILE"),
    fields.POLYGONS: "AREA",
    fields.CRS: "CRS",
    fields.SWITCH: "None [N]",
    fields.CHOICE: "NAME TYPE WAY EDGES",
    fields.COLUMN: "COLUMN",
    fields.COUNT: "N K EDGES",
    fields.NUMBER: "SHARE NUMBER",
    fields.METRES: "DISTANCE LENGTH",
    fields.MINUTES: "DISTANCE",
    fields.TEXT: "COLUMN COLUMNS COLUMN=VALUES FORMAT DURATION AMOUNT WEIGHT UNIT SPEED SIZE TEXT",
}
# QGIS has the points as a layer and writes the tables, --directed is --direction to, and every core
# of this machine is used.
NEEDLESS = {"--tag", "--json", "--verbatim", "--directed", "--n-jobs", "--scheduler"}


def options(task):
    own = COMMANDS[task.command].options
    return {flag: (name, each) for name, each in own.items() for flag in each.flags_of(name)}


def test_each_field_is_a_flag_of_its_type(task):
    for name, field in task.fields().items():
        if name not in ("INPUT", "EXTRA"):
            assert str(options(task)[field.flag][1].metavar) in METAVARS[field.kind].split(), name


def test_every_option_in_the_help_has_a_field(task):
    flags = {field.flag for field in task.fields().values()} | NEEDLESS
    flags |= {"--chart"} if task.command == "facilities" else set()  # which needs a range of -k
    covered = {name for flag, (name, _) in options(task).items() if flag in flags}
    assert COMMANDS[task.command].main & COMMANDS[task.command].options.keys() <= covered


def test_the_choices_are_those_in_the_help(task):
    for field in task.fields().values():
        if field.kind == fields.CHOICE:
            assert set(field.of.split()) <= set(
                re.findall(r"[\w-]+", options(task)[field.flag][1].description)
            )
    if task.command == "cluster":
        methods = {*task.fields()["METHOD"].of.split(), "scan", "facilities"}
        assert methods == set(nc.registered_clusterers())


def test_few_fields_are_in_view_and_no_two_share_a_label(task):
    own = task.fields()
    assert sum(map(task.is_main, own)) <= 10
    assert len({field.label for field in own.values()}) == len(own)
    assert build_plugin.tips(task)["MAX_SNAP"] == options(task)["--max-snap"][1].description
