"""The user's name for the events, and miles, change the words and nothing else."""

import re
from pathlib import Path

import pandas as pd
import pytest

import netclust as nc
from netclust import notes, phrasing
from netclust.cli import dialogs
from netclust.cli.task_commands import command_of
from netclust.notes import Level, Note
from netclust.tasks.account import worded
from netclust.tasks.catalogue import TASKS
from netclust.tasks.rank import naming
from tests.cli.running import netclust
from tests.support.notes import codes

__all__ = ["netclust"]
METRIC = re.compile(r"\d k?m\b|per km")
WORDS = {"messages", "notes", "remarks", "headline", "verdicts", "io"}


@pytest.mark.parametrize(
    ("given", "singular"),
    [
        ("serious crashes", "serious crash"),
        ("burglaries", "burglary"),
        ("people killed", "person killed"),
        ("crashes with injuries", "crash with injuries"),
        ("police reported thefts", "police reported theft"),
        ("bus stops", "bus stop"),
        ("thief/thieves", "thief"),
        ("graffiti", "graffiti"),
    ],
)
def test_a_name_agrees_in_number(given, singular):
    with phrasing.using(phrasing.chosen(given)):
        assert phrasing.counted(1) == f"1 {singular}"
        assert phrasing.counted(1200) == f"1,200 {given.split('/')[-1]}"
    assert phrasing.counted(2, "point") == "2 points"


@pytest.mark.parametrize("given", ["", " ", "a/b/c", "a/", 7, "x" * 61])
def test_an_unfit_name_is_refused(town, given):
    with pytest.raises(nc.ParameterError, match="event_name must be a plural"):
        nc.cluster(town.store, event_name=given)


def test_lengths_in_miles():
    with phrasing.using(phrasing.chosen(miles=True)):
        lengths = [phrasing.length(each, "m") for each in (30.48, 402.336, 16093.44)]
        assert lengths == ["100 ft", "0.25 mi", "10.0 mi"]
        assert (phrasing.distance(804.672, "m"), phrasing.distance(90, "s")) == ("0.5 mi", "90 s")
        name = "5 m Road, from 120 m north of A St to 1,000 m from B St"
        assert naming.as_shown(name) == "5 m Road, from 400 ft north of A St to 3,300 ft from B St"


@pytest.mark.parametrize(
    ("task", "options"),
    [
        (nc.cluster, {"eps": 150}),
        (nc.scan, {"n_simulations": 19, "max_radius": 200}),
        (nc.density, {}),
        (nc.rank, {}),
        (nc.facilities, {"n_sites": 2}),
        (nc.compare, {"eps": 150}),
    ],
)
def test_only_the_words_change(town, task, options, tmp_path):
    plain = task(town.store, **options)
    named = task(town.store, event_name="cafés", miles=True, **options)
    assert "cafés" in str(named)
    assert "cafés" not in str(plain)
    assert METRIC.findall(str(plain))
    assert not METRIC.findall(str(named))

    def values(summary):
        return {
            key: values(value) if isinstance(value, dict) else value
            for key, value in summary.items()
            if key not in WORDS
        }

    assert values(named.summary()) == values(plain.summary())
    plain.save(tmp_path / "plain.csv")
    named.save(tmp_path / "named.csv")
    assert (tmp_path / "named.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()


def test_a_map_in_miles_has_rates_per_mile(town):
    in_km, _ = nc.rank(town.store)._subject()
    ranking = nc.rank(town.store, miles=True)
    with phrasing.using(ranking._phrasing):
        in_miles, tooltips = ranking._subject()
    assert (in_km.unit[-6:], in_miles.unit[-8:]) == ("per km", "per mile")
    highest = ranking.corridors()["per_km"].max() * 1.609344
    assert tooltips[in_miles.unit.capitalize()].astype(float).max() == pytest.approx(
        highest, rel=0.01
    )


def test_the_command_takes_both(netclust):
    printed = netclust("density town.ncs --event-name cafés --miles --map a.svg").out
    assert "cafés per mile" in printed
    assert "per mile" in Path("a.svg").read_text(encoding="utf-8")


def test_miles_say_so_if_they_cannot_act():
    points = pd.DataFrame({"x": [0.0, 1, 2], "y": 0.0})
    assert "miles-not-applied" in codes(nc.cluster(points, eps=1, min_samples=2, miles=True))


def test_every_task_has_a_report_and_both_options_in_its_command_and_its_dialog():
    for task in TASKS.values():
        assert {"report", "title", "event_name", "miles"} <= command_of(task).options.keys()
    for dialog in dialogs.dialogs():
        names = [field["name"] for field in dialog["fields"]]
        assert {"REPORT", "TITLE", "EVENT_NAME", "MILES"} <= set(names)
        assert len(names) == len(set(names))


def test_a_count_of_one_does_not_come_before_a_plural():
    note = Note.counting("merged", Level.NOTICE, "edges merged", "Look.")
    said = [worded(*notes.messages({note: count})) for count in (1, 2)]
    assert said == ["Edges merged: 1. Look.", "2 edges merged. Look."]
