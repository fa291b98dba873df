"""A program written against a release keeps working. Never regenerate a pinned file."""

import json
from pathlib import Path

import pytest

import netclust as nc
from tests.released import reports, surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]
#: Defaults that misled. docs/upgrading.md gives the way back to each.
CORRECTED = {("KMedoids", "islands")}


def assert_accepts_the_same_calls(owner, released, current):
    positional = [name for name, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert [name for name, *_ in current][: len(positional)] == positional
    now = {name: (kind, default) for name, kind, default in current}
    for name, kind, default in released:
        kind_now, default_now = now.pop(name)
        assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), name
        assert default in (None, default_now) or (owner, name) in CORRECTED, name
    assert all(default is not None or kind.startswith("VAR") for kind, default in now.values())


@pytest.mark.parametrize("release", RELEASES)
def test_the_library(release):
    current = surface.library()
    for name in release.keys() - {"netclust", "--method", "--json", "results", "QGIS"}:
        then, now = release[name], current[name]
        assert set(then.get("bases", ())) <= set(now.get("bases", ()))
        assert_accepts_the_same_calls(name, then.get("parameters", []), now.get("parameters", []))
        for member, parameters in then.get("members", {}).items():
            assert_accepts_the_same_calls(name, parameters or [], now["members"][member] or [])


@pytest.mark.parametrize("release", RELEASES)
def test_the_commands(release):
    current = surface.commands()
    for name, flags in release["netclust"].items():
        assert flags.items() <= current[name].items()
    assert set(release["--method"]) <= set(nc.registered_clusterers())


@pytest.mark.parametrize("release", RELEASES[1:])
def test_the_results(release):
    current = surface.results()
    for name, members in release["results"].items():
        for member, parameters in members.items():
            assert_accepts_the_same_calls(name, parameters or [], current[name][member] or [])


@pytest.mark.parametrize("release", RELEASES[1:])
def test_the_json_keys(release, tmp_path):
    current = reports.keys(tmp_path, release["--json"])
    for command, keys in release["--json"].items():
        assert set(keys) <= set(current[command]), command


@pytest.mark.parametrize("release", RELEASES[2:])
def test_the_plugin(release):
    current = surface.plugin()
    for algorithm, parameters in release["QGIS"].items():
        for name, (kind, choices) in parameters.items():
            kind_now, choices_now = current[algorithm][name]
            assert kind_now == kind, (algorithm, name)
            assert choices_now[: len(choices)] == choices, (algorithm, name)


def test_every_release_is_pinned():
    pinned = sorted(path.stem for path in Path(__file__).parent.glob("*.json"))
    assert pinned == ["0.1.0", "0.2.0", "0.3.0"]
    assert pinned[-1] < nc.__version__
