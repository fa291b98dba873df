"""The formats of the spatial-database and shortest-path literature: cnode/cedge and DIMACS."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.notes import Level, Note
from netclust.readers import files
from netclust.readers.network import drafts, texts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.graph_files import edge_lists
from netclust.readers.tabular.tables import Table

_EDGES_OF_NODES = {".cnode": ".cedge", ".co": ".gr"}
_PROBLEM = re.compile(rb"^p[ \t]+(?:sp[ \t]+(\d+)|aux[ \t]+sp[ \t]+co)[ \t]+(\d+)\s", re.MULTILINE)
# Browsers add the .txt.
_NAME = re.compile(r"(?i)(?P<stem>.*)(?P<kind>\.(cnode|cedge|gr|co))(\.txt)?(\.gz|\.bz2|\.xz)?")
_HEAD = 1 << 16

_MILLIONTHS = Note.counting(
    "microdegrees-assumed", Level.NOTICE, "nodes located in millionths of a degree"
)


def edge_file(path: Path) -> Path:
    """The file of edges, for a user who named the file of nodes or the folder of both."""
    if path.is_dir():
        inside = [file for file in path.iterdir() if _kind(file) in _EDGES_OF_NODES.values()]
        inside += path.glob("*[nN]et.tntp")
        if len(inside) != 1:
            raise InputError(f"{path} is a folder. Give the name of the network's file.")
        return inside[0]
    if (wanted := _EDGES_OF_NODES.get(_kind(path))) is None:
        return path
    if (found := _beside(path, wanted)) is None:
        raise InputError(f"{path} holds only nodes. Give the {wanted} file that has their edges.")
    return found


def is_cedge(path: Path) -> bool:
    return _kind(path) == ".cedge"


def is_dimacs(path: Path) -> bool:
    return _kind(path) == ".gr" or _PROBLEM.search(files.head(path, _HEAD)) is not None


def read_cedge(
    path: Path, nodes: Path | None, crs: str | None, writing: texts.TextConventions
) -> Draft:
    nodes = nodes or _beside(path, ".cnode")
    places = None if nodes is None else _columns(writing.table(nodes), ["id", "x", "y"])
    edges = _columns(writing.table(path), ["id", "u", "v", "length"])
    return edge_lists.read(edges, places, crs, directed=None)


def read_dimacs(path: Path, nodes: Path | None, crs: str | None) -> Draft:
    arcs = _dimacs(path, "a", ["u", "v", "weight"])
    # The challenge's travel-time graphs share the coordinates of its distance graphs.
    by_distance = path.with_name(path.name.replace("-t.", "-d."))
    nodes = nodes or _beside(path, ".co") or _beside(by_distance, ".co")
    if nodes is None:
        return edge_lists.read(arcs, None, crs, directed=True)
    places = _dimacs(nodes, "v", ["id", "x", "y"])
    xy = np.column_stack([places.numbers("x"), places.numbers("y")])
    is_scaled = (np.abs(xy) <= (180e6, 90e6)).all() and np.abs(xy).max() > 1e6
    is_scaled &= crs is None or geodesy.is_geographic(crs)
    if is_scaled:
        places = replace(places, frame=places.frame.assign(x=xy[:, 0] / 1e6, y=xy[:, 1] / 1e6))
        crs = crs or geodesy.LON_LAT
    draft = edge_lists.read(arcs, places, crs, directed=True)
    note: dict[str, int] = {_MILLIONTHS: int(is_scaled) * len(xy)}
    return draft._replace(network=drafts.noted(draft.network, note))


def _kind(path: Path) -> str:
    match = _NAME.fullmatch(path.name)
    return match["kind"].lower() if match else ""


def _beside(path: Path, kind: str) -> Path | None:
    """The file of another kind that has the same stem."""
    if (match := _NAME.fullmatch(path.name)) is None:
        return None
    others = filter(None, (_NAME.fullmatch(file.name) for file in sorted(path.parent.iterdir())))
    twins = (m[0] for m in others if m["stem"] == match["stem"] and m["kind"].lower() == kind)
    return next(map(path.with_name, twins), None)


def _columns(table: Table, names: list[str]) -> Table:
    if table.frame.shape[1] != len(names):
        raise InputError(
            f"{table.source} has {table.frame.shape[1]} columns, but each line should be "
            f"'{' '.join(names)}'. Check that it is the right file."
        )
    return replace(table, frame=table.frame.set_axis(names, axis=1), has_header=True)


def _dimacs(path: Path, letter: str, names: list[str]) -> Table:
    """The lines that begin with `letter`, checked against the count in the problem line."""
    path = files.existing(path)
    problem = _PROBLEM.search(files.head(path, _HEAD))
    if problem is None or (problem[1] is None) != (letter == "v"):
        expected = "p aux sp co NODES" if letter == "v" else "p sp NODES ARCS"
        raise files.damaged(path, f"it has no DIMACS line '{expected}'")
    count = int(problem[2])
    checks.within_limit(f"{'nodes' if letter == 'v' else 'arcs'} in {path}", count)
    checks.within_limit(f"nodes in {path}", int(problem[1] or 0))
    before = problem.string.count(b"\n", 0, problem.start()) + 1

    def locate(row: int) -> str:
        with files.open_bytes(path) as file:
            lines = islice(enumerate(file, start=1), before, None)
            data = (number for number, line in lines if line.strip() and line[:1] != b"c")
            return f"line {next(islice(data, row, None))}"

    try:
        with files.open_bytes(path) as file:
            frame = pd.read_csv(
                file, sep=r"\s+", comment="c", skiprows=before, names=["letter", *names],
                encoding="latin-1", low_memory=False,
            )  # fmt: skip
    except pd.errors.ParserError as error:
        raise files.damaged(path, error) from error
    table = Table(frame.drop(columns="letter"), str(path), locate=locate)
    is_odd = (frame["letter"] != letter) | frame.isna().any(axis=1)
    if (row := checks.first(is_odd.to_numpy(bool))) is not None:
        raise InputError(
            f"{table.where(row)} should be '{letter} {' '.join(names)}'. Mend that line, or "
            "download the file again."
        )
    if len(frame) != count or count == 0:
        raise files.damaged(path, f"it announces {count:,} '{letter}' lines and has {len(frame):,}")
    return table
