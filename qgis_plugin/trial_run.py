"""The last step of set-up: a tiny real run of the command, whose answer is known.

That netclust imports proves little, since it loads most libraries only when they are needed. The
trial reads two files, reprojects, compiles, clusters and writes a GeoPackage, as an algorithm does.
"""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from . import processes
from .interpreters import SetUpError

# One street of about 1.1 km, in degrees.
_STREET = [[10.0, 50.0], [10.0, 50.01]]
# Two groups of points on it, as latitudes. Neighbours are 11 m apart, and the groups 870 m.
_LATITUDES = (50.001, 50.0011, 50.0012, 50.009, 50.0091, 50.0092)
# These options make a cluster of each group.
_OPTIONS = ("--eps", "50", "--min-samples", "3")
_EXPECTED_CLUSTERS = 2
# The last lines of a failure that are shown. They end a traceback, and fit in the dialog.
_LINES_SHOWN = 4


def check(python: str, task: Any) -> None:
    """Cluster six points with this Python, and raise a `SetUpError` unless the answer is right."""
    task.say("Trying netclust on six points, which may take a minute")
    errors: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        ended = processes.run(python, _prepare(Path(folder)), task, errors.append)
    answer = _answer(ended.output)
    if ended.status == 0 and answer.get("n_clusters") == _EXPECTED_CLUSTERS:
        return
    raise SetUpError(
        f"netclust is installed for {python}, but a trial run failed, so it is not set up. "
        "Install Python 3.12 or 3.13 from python.org, and choose it as “Python” under “Other ways "
        f"to set up”. If that fails too, please report this:\n\n{_cause(ended, answer, errors)}"
    )


def _prepare(folder: Path) -> list[str]:
    """Write the trial's inputs in a folder, and return Python's arguments for running it."""
    streets = folder / "streets.geojson"
    points = folder / "points.geojson"
    _write_layer(streets, "LineString", [_STREET])
    longitude = _STREET[0][0]
    _write_layer(points, "Point", [[longitude, latitude] for latitude in _LATITUDES])
    files = [str(points), "--network", str(streets), "--output", str(folder / "clusters.gpkg")]
    return ["-m", "netclust", "cluster", *files, *_OPTIONS, "--json"]


def _write_layer(path: Path, kind: str, shapes: list[Any]) -> None:
    """Write GeoJSON with one feature of this kind for each shape's coordinates."""
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": shape}}
        for shape in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")


def _answer(output: str) -> dict[str, Any]:
    """Return the JSON object that the command printed, or an empty one if there is none."""
    start = max(output.find("{\n"), 0)  # a Python may print something of its own as it starts
    try:
        return dict(json.loads(output[start:]))
    except (ValueError, TypeError):
        return {}


def _cause(ended: processes.Ended, answer: dict[str, Any], errors: list[str]) -> str:
    """Say why the trial failed, from the command's `answer` and its lines of standard error."""
    if "error" in answer:
        return str(answer["error"])
    if "n_clusters" in answer and ended.status == 0:
        return f"It should find {_EXPECTED_CLUSTERS} clusters, and found {answer['n_clusters']}."
    if ended.status is None:
        return "Python could not be started."
    if ended.status == processes.CRASHED:
        return "\n".join(["Python crashed.", *errors[-_LINES_SHOWN:]])
    return "\n".join(errors[-_LINES_SHOWN:]) or f"It gave no answer, and exit code {ended.status}."
