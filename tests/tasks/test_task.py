"""Whatever a task declares reaches its command, its function and its dialog, with its messages."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pytest

import netclust as nc
from netclust import notes
from netclust.cli import app, dialogs
from netclust.cli.task_commands import command_of
from netclust.notes import Level, Note
from netclust.options.declaring import Option
from netclust.options.inputs import InputOptions
from netclust.tasks.account import Account
from netclust.tasks.catalogue import TASKS
from netclust.tasks.result import Result
from netclust.tasks.task import Analysis, Task, TaskDialog, run
from qgis_plugin import log
from tests.cli.running import netclust
from tests.support.notes import codes, warns

__all__ = ["netclust"]

WARNING = Note("odd", Level.WARNING, "Something is odd.", "Try `colour='blue'`.")
NOTICE = Note("assumed", Level.NOTICE, "Something was assumed.")
ROUTINE = Note.counting("tidied", Level.ROUTINE, "things tidied")


class RowOptions(InputOptions, total=False):
    colour: Annotated[
        str, Option("Method", "NAME", "{choices}.", default="red", choices=("red", "blue"))
    ]


class RowCount(Result):
    n_summaries = 0

    def _summarise(self):
        RowCount.n_summaries += 1
        return {"n_rows": self._source.n_rows}

    def _account(self, summary):
        return Account([f"{summary['n_rows']} rows"], ["  and a detail"])

    def _remarks(self):
        return [NOTICE]

    def _tally(self):
        return {ROUTINE: 2}


def count_rows(source):
    notes.tell(WARNING)
    return RowCount(source)


ROWS = Task(
    name="rows",
    help="Count the rows.",
    options=RowOptions,
    listed=("colour",),
    prepare="netclust.tasks.task:prepare_rows",
    dialog=TaskDialog("Count rows", "Counts them."),
)


@pytest.fixture(autouse=True)
def _declared(monkeypatch):
    monkeypatch.setattr(
        "netclust.tasks.task.prepare_rows", lambda *_: Analysis(count_rows), raising=False
    )
    monkeypatch.setitem(app.COMMANDS, "rows", command_of(ROWS))
    monkeypatch.setattr(RowCount, "n_summaries", 0)


def test_the_function_and_the_command_have_the_same_messages(netclust):
    with warns("odd"):
        found = run(ROWS, "town.ncs", None, {})
    report = netclust.json("rows town.ncs")
    assert RowCount.n_summaries == 1
    for messages in report["messages"], found.summary()["messages"]:
        assert [each["code"] for each in messages] == ["odd", "assumed", "tidied"]
    assert report["warnings"] == ["Something is odd. Try --colour blue."]
    assert report["findings"] == ["133 rows", "  and a detail"]
    lines = [line.split()[0] for line in str(found).splitlines()]
    assert lines == ["133", "warning", "Something", "and"]
    assert "2 things tidied" not in report["text"]
    assert "2 things tidied" in netclust("rows town.ncs -v").out


class Feedback:
    def __init__(self):
        self.warnings, self.lines = [], []
        self.pushWarning, self.pushInfo = self.warnings.append, self.lines.append


@pytest.mark.parametrize("is_verbose", [False, True])
def test_the_log_of_qgis_shows_each_message_once_by_its_level(netclust, is_verbose):
    printed = netclust("rows town.ncs --json --progress")
    shown = log.Log([], feedback := Feedback())
    for line in printed.err.splitlines():
        if "step" not in json.loads(line):
            shown.hear(line)
    shown.summary(json.loads(printed.out), is_verbose)
    assert feedback.warnings == ["Something is odd. Try “More options” --colour blue."]
    routine = ["2 things tidied."] if is_verbose else []
    assert feedback.lines == ["\n133 rows\nand a detail\n", NOTICE, *routine]


def test_the_help_the_check_and_the_field_take_the_declared_choices(netclust, monkeypatch):
    assert "red (default) or blue." in netclust("rows --help").out
    with pytest.raises(nc.ParameterError, match="colour must be one of red, blue"):
        run(ROWS, "town.ncs", None, {"colour": "green"})
    monkeypatch.setitem(TASKS, "rows", ROWS)
    fields = {field["name"]: field for field in dialogs.dialogs()[-1]["fields"]}
    assert (fields["COLOUR"]["kind"], fields["COLOUR"]["of"]) == ("choice", "red blue")


def test_a_new_input_option_gets_a_field_by_its_name_and_metavar(monkeypatch):
    class MoreInputs(InputOptions, total=False):
        kerb_width: Annotated[float, Option("Network", "LENGTH", "How wide a kerb is.")]

    monkeypatch.setattr(dialogs, "InputOptions", MoreInputs)
    monkeypatch.setitem(TASKS, "rows", replace(ROWS, options=MoreInputs, listed=()))
    fields = {field["name"]: field for field in dialogs.dialogs()[-1]["fields"]}
    assert (fields["KERB_WIDTH"]["kind"], fields["KERB_WIDTH"]["label"]) == ("metres", "Kerb width")


@pytest.mark.parametrize(
    "line",
    [
        "build roads.csv -p points.csv -o again.ncs",
        "info small.ncs",
        "cluster small.ncs --eps 5",
        "distances small.ncs -o out.csv",
    ],
)
def test_every_note_of_the_input_is_a_message(netclust, line):
    Path("roads.csv").write_text("u,v,length\n0,1,10\n2,3,10\n")
    Path("points.csv").write_text("edge,offset\n0,1\n1,2\n")
    built = nc.build("small.ncs", "roads.csv", "points.csv")
    assert built.notes
    assert codes(built.notes) <= codes(netclust.json(line))


def test_each_weight_has_the_notes_of_its_own_run(netclust):
    report = netclust.json("cluster cafes.csv -n streets.geojson --weight length,time --speed 1m/s")

    def proposals(messages):
        return [each["words"] for each in messages if each["code"] == "eps-proposed"]

    assert [len(proposals(each["messages"])) for each in report["weights"].values()] == [1, 1]
    assert len(proposals(report["messages"])) == 2


@pytest.mark.parametrize("name", ["verify town.ncs", "cluster town.ncs --eps -1"])
def test_json_always_has_messages(netclust, name):
    status = 0 if name.startswith("verify") else 2
    assert json.loads(netclust(f"{name} --json", status).out)["messages"] == []


def test_a_result_says_when_it_has_no_table_or_no_map(netclust):
    proposal = nc.suggest("town.ncs")
    with pytest.raises(nc.ParameterError, match="no table"):
        proposal.save("a.csv")
    with pytest.raises(nc.ParameterError, match="no map"):
        proposal.save_map("a.png")
    with pytest.raises(nc.OutputError, match="end its name with"):
        nc.compare("town.ncs", eps=150).save_map("a.html")
