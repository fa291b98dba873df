"""Overture's segments, joined by their connectors.

Each segment lists its *connectors*: an id, and the fraction of its length `at` which that lies. Two
segments are joined where they list the same connector and nowhere else, even if they share a
vertex. See https://docs.overturemaps.org/guides/transportation/segments-and-connectors.

`Vertices` gives each vertex a line, a place and an id, and those with the same id are joined. The
*drawn* vertices are the layer's own, before any is added or moved.

Overture is a publisher of map data, and a *segment* is one of its roads: a row of the table. A
*share* is a fraction of a line's length. Vertices are *tidied* by dropping any that repeats the one
before it, and any line that is left with only one.

`length_before(group, length)` gives each item the total length of the earlier items in its group,
and `ratio` divides, giving 0 where the divisor is 0. `checks.first` gives the index of the first
true flag, or None.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.model.ruler import ratio
from netclust.model.traces import length_before
from netclust.notes import Level, Note, tell
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.network.travel import overture
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats, Ints

_COLUMN = "connectors"
#: A connector within this share of its segment from a vertex is that vertex, since `at` is rounded.
_AT_VERTEX = 1e-3
#: Segments may disagree on a connector's place by this share of their two lengths. It is far above
#: `_AT_VERTEX`, because it must forgive all rounding and catch only a segment that was clipped or
#: edited, on which `at` points to another place altogether.
_MISFIT = 0.02


class _Connectors(NamedTuple):
    """For each time that a segment lists a connector: the line, a number for the id, and `at`."""

    line: Ints
    number: Ints
    at: Floats


def joined(table: Table, drawn: Vertices, row_of_line: Ints, crs: str | None) -> Vertices | None:
    """Return the vertices with ids that only connectors share.

    Return None if the table has no connectors, or with a warning if they do not fit its lines, as
    after clipping. The lines must then be joined by their coordinates. A row of the table may have
    several lines, and `row_of_line` gives each one's row.
    """
    if _COLUMN not in table.frame or not overture.is_segments(table):
        return None
    lines = np.unique(drawn.line)
    listed = _listed(table, lines, row_of_line)
    if len(listed.line) == 0:
        return None
    # Every line must list a connector, and be the only line of its row, for `at` to be a share of
    # it.
    is_unfit = ~np.isin(lines, listed.line) | (np.bincount(row_of_line)[row_of_line[lines]] > 1)
    if is_unfit.any():
        _warn(table, int(row_of_line[lines[is_unfit][0]]))
        return None

    # Find the share of its line at which each vertex lies. `steps` has the distance to the next.
    steps = np.append(geodesy.lengths(drawn.xy[:-1], drawn.xy[1:], crs), 0.0)
    _, is_last = drawn.ends()
    steps[is_last] = 0
    length = np.bincount(drawn.line, steps).astype(np.float64)
    share = ratio(length_before(drawn.line, steps), length[drawn.line])
    vertices, vertex = _with_vertices_at(drawn, share, listed)

    # Each mention of a connector is compared with its first mention, and then moved there.
    _, first_of_connector = np.unique(listed.number, return_index=True)
    first = first_of_connector[listed.number]
    gap = geodesy.lengths(vertices.xy[vertex], vertices.xy[vertex[first]], crs)
    allowed = _MISFIT * (length[listed.line] + length[listed.line[first]])
    if (at := checks.first(gap > allowed)) is not None:
        _warn(table, int(row_of_line[listed.line[at]]))
        return None
    vertices.xy[vertex] = vertices.xy[vertex[first]]
    # Link the vertices of each connector. A vertex may have several connectors, so the new ids are
    # the connected components of those links.
    count = len(vertices.id)
    links = coo_array((np.ones(len(vertex), bool), (vertex, vertex[first])), (count, count))
    _, component = csgraph.connected_components(links, directed=False)
    return vertices._replace(id=component).tidied()


def _listed(table: Table, lines: Ints, row_of_line: Ints) -> _Connectors:
    """Read the connectors of these lines.

    `row_of_line` has each line's row in the table. The distinct ids are numbered from 0.
    """
    cells = table.frame[_COLUMN].to_numpy(object)
    found = []
    for line in lines:
        row = int(row_of_line[line])
        try:
            # The cell is a list of mappings, or text that spells one. A blank gives None.
            connectors = overture.nested(cells[row], table, row, _COLUMN)
            for connector in () if connectors is None else connectors:
                # Early releases list bare ids, which say nothing of where they are.
                if not isinstance(connector, str):
                    found.append((line, str(connector["connector_id"]), float(connector["at"])))
        except (TypeError, KeyError, ValueError) as error:
            raise InputError(
                f"{table.where(row)} has connectors that are not each a connector_id and a number "
                "at. Export the layer again as GeoParquet or GeoJSON, or remove that column."
            ) from error
    # A connector whose `at` is NaN is dropped. One that lies past an end of its line is clipped to
    # that end below.
    frame = pd.DataFrame(found, columns=["line", "id", "at"]).dropna()
    return _Connectors(
        line=frame["line"].to_numpy(np.int64),
        number=pd.factorize(frame["id"])[0],
        at=frame["at"].to_numpy(np.float64).clip(0, 1),
    )


def _with_vertices_at(drawn: Vertices, share: Floats, listed: _Connectors) -> tuple[Vertices, Ints]:
    """Add a vertex for each connector that has none, and return every connector's vertex too.

    `share` is how far along its line each drawn vertex is. Each vertex gets an id of its own.
    """
    # Find the vertices `before` and `after` each connector on its own line. NumPy orders complex
    # numbers by their real parts and then by their imaginary parts, so this searches by line and
    # then by share.
    after = np.searchsorted(drawn.line + 1j * share, listed.line + 1j * listed.at)
    first = np.searchsorted(drawn.line, listed.line)
    last = np.searchsorted(drawn.line, listed.line, "right") - 1
    # A connector at a line's very start or end still needs a step of that line to lie on.
    after = after.clip(first + 1, last)
    before = after - 1
    along_step = ratio(listed.at - share[before], share[after] - share[before])
    # Take the nearer of the two, unless even that is too far off. New vertices are numbered on from
    # the drawn ones.
    vertex = np.where(along_step < 0.5, before, after)

    is_new = np.abs(share[vertex] - listed.at) > _AT_VERTEX
    vertex[is_new] = len(share) + np.arange(np.count_nonzero(is_new))
    step = drawn.xy[after] - drawn.xy[before]
    places = drawn.xy[before] + along_step[:, None] * step
    line = np.concatenate([drawn.line, listed.line[is_new]])
    xy = np.concatenate([drawn.xy, places[is_new]])
    # Sort all the vertices by line and by share. `argsort(order)` then has each one's new position.
    order = np.lexsort((np.concatenate([share, listed.at[is_new]]), line))
    return Vertices(line[order], np.arange(len(order)), xy[order]), np.argsort(order)[vertex]


def _warn(table: Table, row: int) -> None:
    """Warn that the connectors are not used, because those of this row do not fit its line."""
    words = (
        f"The connectors of {table.where(row)} are missing or do not fit its line, so all lines "
        "were joined by their coordinates. A bridge may have joined the road beneath it."
    )
    remedy = "Export whole segments, without clipping or editing them."
    tell(Note("connectors-unused", Level.WARNING, words, remedy))
