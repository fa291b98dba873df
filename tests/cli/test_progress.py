"""What a command says while it works, and the cores that it works on."""

import itertools
import json
from types import SimpleNamespace

import pytest

import netclust as nc
from netclust import progress
from netclust.structures import threads
from netclust.traversal import executors

SCAN = "scan cafes.csv -n streets.geojson"


def ticking(monkeypatch, seconds):
    clock = itertools.count(0, seconds)
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: next(clock)))


@pytest.mark.parametrize(
    ("seconds", "said"), [(0.5, []), (3, ["5 minutes"]), (300, ["8 hours"]), (0.7, ["a minute"])]
)
def test_a_long_step_is_foretold_once(monkeypatch, caplog, seconds, said):
    ticking(monkeypatch, seconds)
    with progress.step("Counting", 100, "Count less.") as advance:
        for _ in range(100):
            advance(1)
    assert caplog.messages == [f"Counting will take about {each}. Count less." for each in said]


def test_a_pipe_is_told_too_with_the_flags_that_would_help(netclust, monkeypatch):
    ticking(monkeypatch, 30)
    said = netclust(SCAN).err
    assert "Simulating chance will take about" in said
    assert "--n-simulations" in said


def test_the_command_uses_every_core_and_the_estimators_one(netclust, monkeypatch):
    counts, count = [], executors.thread_count
    monkeypatch.setattr(threads, "count", lambda: 3)
    monkeypatch.setattr(executors, "thread_count", lambda n: counts.append(count(n)) or count(n))

    def most(work, *given):
        counts.clear()
        return work(*given), max(counts)

    (every, many), (single, one) = most(netclust.json, SCAN), most(netclust.json, f"{SCAN} -j 1")
    assert (many, one, most(nc.scan, "cafes.csv", "streets.geojson")[1]) == (3, 1, 1)
    assert every["text"].split("\n")[:3] == single["text"].split("\n")[:3]


def test_progress_as_json_lines_moves_to_the_end(netclust):
    lines = list(map(json.loads, netclust(f"{SCAN} --progress").err.splitlines()))
    done = [line["done"] for line in lines if line.get("step") == "Simulating chance"]
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, 999)


def test_an_error_is_a_json_line_too(netclust):
    *_, last = netclust(f"{SCAN} --progress --strata colour", 2).err.splitlines()
    assert "colour" in json.loads(last)["error"]
