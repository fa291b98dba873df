"""TNTP, the format of the test networks for traffic assignment.

A network is a set of files with one stem, such as town_net.tntp and town_node.tntp. Each has lines
of metadata, such as ``<NUMBER OF LINKS> 76``, then rows that end in a semicolon. A tilde begins a
comment. The nodes below ``<FIRST THRU NODE>`` are the *centroids* of zones, where trips begin and
end, and no route may pass through one.

A *link* is an edge that leads one way. A `Draft` is a network as its source lists it, in which each
direction or copy of a street is still an edge. `writing` has what the user said of the files'
encoding.

`edge_lists.read` makes a draft of a table of edges and any table of nodes, and its `directed` says
that each row leads one way. `files.damaged` makes the error for a broken file. A table's `locate`
names a row for a message.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model.traces import Trace
from netclust.notes import Level, Note
from netclust.readers import files
from netclust.readers.network import drafts, texts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.graph_files import edge_lists
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Ints

#: The columns of links. The format fixes their order, and files spell their headers in many ways.
_COLUMNS = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power",
            "speed", "toll", "link_type"]  # fmt: skip
#: In columns: how many a row must have, if its kind of file has as many. For a link that reaches
#: its length, which is its weight. A node has only three: id, x and y.
_REQUIRED = 4
#: The name of any file of a set.
_KIND = re.compile(r"(?i)(?P<stem>.*?)(?P<kind>net|nodes?|trips|flow)(\.(tntp|txt|dat|gz|bz2|xz))+")
#: A line of metadata: its name, and any number.
_METADATA = re.compile(r"\s*<([^>]*)>\s*(\d*)")

_CENTROIDS = Note.counting(
    "centroid-links-dropped",
    Level.NOTICE,
    "links of zone centroids left out, as no route may pass through a centroid",
)


def is_tntp(path: Path) -> bool:
    """Return whether a text file is TNTP, by its suffix or by its metadata."""
    is_marked = re.search(rb"(?im)^\W*<NUMBER OF (ZONES|NODES|LINKS)>", files.head(path))
    return files.suffix(path) == ".tntp" or is_marked is not None


def read(path: Path, nodes: Path | None, crs: str | None, writing: texts.TextConventions) -> Draft:
    """Read the links, and the nodes if there are any. The `path` may be any file of the set.

    `nodes` is a file of nodes that the user named. Otherwise the set's own is used. Links that
    would let a route pass through a centroid are left out, and counted in a note.
    """
    # The file of links is of the kind "net". A name that shows no kind is taken to be that too.
    if _kind(path) not in ("net", ""):
        path = _beside(path, "net") or path
    if b"<NUMBER OF LINKS>" not in files.head(path).upper():
        raise InputError(
            f"{path} is not the TNTP file of a network's links, which states their number. Give "
            "the one whose name ends in _net.tntp."
        )
    links, metadata = _table(path, writing, _COLUMNS)
    # Fewer links than announced mean that the file was cut short.
    if len(links) < (count := metadata.get("NUMBER OF LINKS", 0)) or len(links) == 0:
        raise files.damaged(path, f"it announces {count:,} links and has {len(links):,}")
    # Nodes are numbered from 1, so without this line of metadata none is a centroid.
    rows = _through_links(links, metadata.get("FIRST THRU NODE", 1))
    kept = replace(
        links,
        frame=links.frame.take(rows).reset_index(drop=True),
        locate=lambda row: links.locate(int(rows[row])),
    )
    places = None
    if (nodes := nodes or _beside(path, "node")) is not None:
        # A file of nodes with the suffix of TNTP, or of the links, is in that format. Any other is
        # an ordinary table.
        if files.suffix(nodes) in (".tntp", files.suffix(path)):
            # Any columns after the first three are ignored.
            places, _ = _table(nodes, writing, ["id", "x", "y"], width=3)
        else:
            places = writing.table(nodes)
    draft = edge_lists.read(kept, places, crs, directed=True)
    # Record that each edge is the whole of one of the file's rows, of which some were left out.
    network = drafts.traced(draft.network, links.frame, Trace.of_whole_lines(rows))
    network = drafts.noted(network, {_CENTROIDS: len(links) - len(rows)})
    return draft._replace(network=network, rows=rows)


def _through_links(links: Table, first_through: int) -> Ints:
    """Return the links' rows, without those that would make a short cut of a zone's centroid.

    The centroids are the nodes numbered below `first_through`. One that has a single neighbour is a
    dead end, which no route can pass through, so it keeps its links.
    """
    # The first two columns are each link's nodes.
    ends = np.column_stack([links.numbers(name) for name in _COLUMNS[:2]])
    # Each pair of linked nodes is listed once, so a node appears once for each neighbour.
    streets = np.unique(np.sort(ends), axis=0)
    nodes, n_neighbours = np.unique(streets, return_counts=True)
    barred = nodes[(nodes < first_through) & (n_neighbours > 1)]
    rows = np.flatnonzero(~np.isin(ends, barred).any(axis=1))
    if len(rows) == 0:
        raise InputError(
            f"Every link of {links.source} ends at a zone's centroid, which no route may pass "
            "through. If they are junctions, set <FIRST THRU NODE> to 1."
        )
    return rows


def _table(
    path: Path, writing: texts.TextConventions, names: list[str], width: int | None = None
) -> tuple[Table, dict[str, int]]:
    """Return a file's rows, cut to any `width`, and the numbers among its metadata.

    `names` are those of the first columns, and any further ones are numbered. The metadata is by
    its upper-case name, and is 0 where no number follows.
    """
    metadata: dict[str, int] = {}
    cells_of_line: dict[int, list[str]] = {}
    with files.open_text(path, files.text_encoding(path, writing.encoding_of(path))) as text:
        for number, line in enumerate(text, start=1):
            if match := _METADATA.match(line):
                metadata[match[1].upper()] = int(match[2] or 0)
                continue
            data, _, _ = line.partition("~")
            cells = data.replace(";", " ").split()
            # Words before the first row are a header.
            if cells and (cells_of_line or cells[0].isdecimal()):
                cells_of_line[number] = cells[:width]
    required = names[:_REQUIRED]
    for number, cells in cells_of_line.items():
        if len(cells) < len(required):
            raise InputError(
                f"{path}, line {number} should begin '{' '.join(required)}'. Mend that line."
            )
    rows = list(cells_of_line.values())
    width = width or max(map(len, rows), default=0)
    further_names = [f"column_{at + 1}" for at in range(len(names), width)]
    # A row with fewer cells than the widest gets blanks for the rest.
    frame = pd.DataFrame(rows, columns=names[:width] + further_names, dtype="string")
    line_of_row = list(cells_of_line)
    table = Table(frame, str(path), locate=lambda row: f"line {line_of_row[row]}", decimal=".")
    return table, metadata


def _kind(path: Path) -> str:
    """Return what a file's name says that it holds: net, node, trips, flow, or else ""."""
    match = _KIND.fullmatch(path.name)
    return match["kind"].lower().replace("nodes", "node") if match else ""


def _beside(path: Path, kind: str) -> Path | None:
    """Return the file of this kind in the same set, if there is one."""
    if (own := _KIND.fullmatch(path.name)) is None:
        return None
    for file in sorted(path.parent.iterdir()):
        match = _KIND.fullmatch(file.name)
        if match and match["stem"].lower() == own["stem"].lower() and _kind(file) == kind:
            return file
    return None
