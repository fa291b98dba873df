"""A program written against a release keeps working. Never regenerate a pinned file."""

import json
from pathlib import Path

import pytest

import netclust as nc
from tests.released import surface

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
    for name in release.keys() - {"netclust", "--method"}:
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


def test_a_release_is_pinned():
    assert len(RELEASES[0]) > 40
