"""The formats of the spatial-database and shortest-path literature: cnode/cedge and DIMACS.

Both keep edges and nodes in two files with one stem. A .cedge file has lines ``id u v length``, and
its .cnode file ``id x y``. A DIMACS .gr file has lines ``a u v weight``, and its .co file
``v id x y``. Before those, a *problem line* that begins with ``p`` says how many there are.

An *arc* is an edge that leads one way, and *the challenge* is the DIMACS contest for shortest
paths, whose road graphs are in that format. A `Draft` is a network as its source lists it, in which
each direction or copy of a street is still an edge.

`edge_lists.read` makes a draft of a table of edges and any table of nodes. Its `directed` is True
if each row leads one way, and None if each street is listed once.

`files.damaged` makes the error for a broken file, and `checks.within_limit` refuses more rows than
can be numbered. `checks.first` gives the index of the first true flag, or None. `writing` reads a
table in the encoding and with the decimal mark that the user stated.
"""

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

#: The suffix of the file of edges that goes with each kind of file of nodes.
_EDGES_OF_NODES = {".cnode": ".cedge", ".co": ".gr"}
#: A problem line: ``p sp NODES ARCS`` in a .gr file, or ``p aux sp co NODES`` in a .co file.
_PROBLEM = re.compile(
    rb"^p[ \t]+(?:sp[ \t]+(?P<nodes>\d+)|aux[ \t]+sp[ \t]+co)[ \t]+(?P<rows>\d+)\s", re.MULTILINE
)
#: The name of a file in either format. Browsers add the .txt.
_NAME = re.compile(r"(?i)(?P<stem>.*)(?P<kind>\.(cnode|cedge|gr|co))(\.txt)?(\.gz|\.bz2|\.xz)?")
#: In bytes: how far into a file its problem line is looked for, past any comments.
_HEAD = 1 << 16
#: The challenge's road graphs give longitude and latitude in millionths of a degree.
_UNITS_A_DEGREE = 1e6

_MILLIONTHS = Note.counting(
    "microdegrees-assumed", Level.NOTICE, "nodes located in millionths of a degree"
)


def edge_file(path: Path) -> Path:
    """Return the file of edges, for a user who named the file of nodes or the folder of both."""
    if path.is_dir():
        # The folder must hold exactly one file of edges: cedge, DIMACS, or the links of TNTP, a
        # format of transport models.
        inside = [file for file in path.iterdir() if _kind(file) in _EDGES_OF_NODES.values()]
        inside += path.glob("*[nN]et.tntp")
        if len(inside) != 1:
            raise InputError(f"{path} is a folder. Give the name of the network's file.")
        return inside[0]
    # A file that is not one of nodes is left for the caller to recognise.
    if (wanted := _EDGES_OF_NODES.get(_kind(path))) is None:
        return path
    if (found := _beside(path, wanted)) is None:
        raise InputError(f"{path} holds only nodes. Give the {wanted} file that has their edges.")
    return found


def is_cedge(path: Path) -> bool:
    """Return whether a file is named as a cedge file. Nothing in its content would tell."""
    return _kind(path) == ".cedge"


def is_dimacs(path: Path) -> bool:
    """Return whether a text file is DIMACS, by its name or by its problem line."""
    return _kind(path) == ".gr" or _PROBLEM.search(files.head(path, _HEAD)) is not None


def read_cedge(
    path: Path, nodes: Path | None, crs: str | None, writing: texts.TextConventions
) -> Draft:
    """Read a cedge file, with the given `nodes` or any cnode file beside it."""
    nodes = nodes or _beside(path, ".cnode")
    places = None if nodes is None else _columns(writing.table(nodes), ["id", "x", "y"])
    edges = _columns(writing.table(path), ["id", "u", "v", "length"])
    return edge_lists.read(edges, places, crs, directed=None)  # each street is listed once


def read_dimacs(path: Path, nodes: Path | None, crs: str | None) -> Draft:
    """Read a DIMACS graph, with the given `nodes` or any .co file beside it."""
    arcs = _dimacs(path, letter="a", names=["u", "v", "weight"])
    # The challenge's travel-time graphs, such as USA-road-t.NY.gr, share the coordinates of its
    # distance graphs, such as USA-road-d.NY.co.
    by_distance = path.with_name(path.name.replace("-t.", "-d."))
    nodes = nodes or _beside(path, ".co") or _beside(by_distance, ".co")
    if nodes is None:
        return edge_lists.read(arcs, nodes=None, crs=crs, directed=True)
    places = _dimacs(nodes, letter="v", names=["id", "x", "y"])
    xy = np.column_stack([places.numbers("x"), places.numbers("y")])
    n_scaled = 0
    # Coordinates are taken for millionths of a degree if they fit the globe as such and some exceed
    # one degree, unless the user named a projected CRS. A note counts the nodes so scaled. The
    # test for one degree keeps coordinates that are in degrees already from being scaled.
    limits = (180 * _UNITS_A_DEGREE, 90 * _UNITS_A_DEGREE)
    fits_globe = (np.abs(xy) <= limits).all() and np.abs(xy).max() > _UNITS_A_DEGREE
    if fits_globe and (crs is None or geodesy.is_geographic(crs)):
        lon, lat = xy[:, 0] / _UNITS_A_DEGREE, xy[:, 1] / _UNITS_A_DEGREE
        places = replace(places, frame=places.frame.assign(x=lon, y=lat))
        crs = crs or geodesy.LON_LAT
        n_scaled = len(xy)
    draft = edge_lists.read(arcs, places, crs, directed=True)
    return draft._replace(network=drafts.noted(draft.network, {_MILLIONTHS: n_scaled}))


def _kind(path: Path) -> str:
    """Return the suffix that names a file's format, such as ".gr", or else ""."""
    match = _NAME.fullmatch(path.name)
    return match["kind"].lower() if match else ""


def _beside(path: Path, kind: str) -> Path | None:
    """Return the file of another kind that has the same stem, if there is one."""
    if (own := _NAME.fullmatch(path.name)) is None:
        return None
    for file in sorted(path.parent.iterdir()):
        other = _NAME.fullmatch(file.name)
        if other and other["stem"] == own["stem"] and other["kind"].lower() == kind:
            return file
    return None


def _columns(table: Table, names: list[str]) -> Table:
    """Give a table's columns these names, and refuse one that has more or fewer."""
    if table.frame.shape[1] != len(names):
        raise InputError(
            f"{table.source} has {table.frame.shape[1]} columns, but each line should be "
            f"'{' '.join(names)}'. Check that it is the right file."
        )
    return replace(table, frame=table.frame.set_axis(names, axis=1), has_header=True)


def _dimacs(path: Path, letter: str, names: list[str]) -> Table:
    """Read the lines that begin with `letter`, and check their count against the problem line.

    `letter` is "a" for the arcs of a .gr file, or "v" for the nodes of a .co file. The table has
    the columns `names`, which follow that letter. Lines that begin with "c" are comments.
    """
    path = files.existing(path)
    problem = _PROBLEM.search(files.head(path, _HEAD))
    wants_nodes = letter == "v"
    # Only the problem line of a .gr file has the group `nodes`, which tells the two kinds apart.
    if problem is None or (problem["nodes"] is None) != wants_nodes:
        expected = "p aux sp co NODES" if wants_nodes else "p sp NODES ARCS"
        raise files.damaged(path, f"it has no DIMACS line '{expected}'")
    count = int(problem["rows"])
    checks.within_limit(f"{'nodes' if wants_nodes else 'arcs'} in {path}", count)
    checks.within_limit(f"nodes in {path}", int(problem["nodes"] or 0))
    # The header is everything up to and including the problem line.
    n_header_lines = problem.string.count(b"\n", 0, problem.start()) + 1

    def locate(row: int) -> str:
        """Name a row's line, by reading the file again past its comments and blank lines."""
        with files.open_bytes(path) as file:
            lines = islice(enumerate(file, start=1), n_header_lines, None)
            data = (number for number, line in lines if line.strip() and line[:1] != b"c")
            return f"line {next(islice(data, row, None))}"

    # Latin-1 decodes any byte, so no comment can make the reading fail. Without `low_memory`,
    # pandas gives each column one type for the whole file, and not one for each chunk.
    try:
        with files.open_bytes(path) as file:
            frame = pd.read_csv(
                file, sep=r"\s+", comment="c", skiprows=n_header_lines, names=["letter", *names],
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
