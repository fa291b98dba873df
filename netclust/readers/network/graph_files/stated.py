"""The weight that a graph or an edge list states for its edges, and its unit.

A `Draft` is a network as its source lists it, in which each direction or copy of a street is still
an edge. The *measured* lengths are those that the coordinates give, in true metres if there is a
CRS; the *planar* ones are taken flat, in the coordinates' own unit.

`Table.find` returns the column that has the first of some names, in any case or spacing, or None.
`plain` spells a name without case, spaces or punctuation.

An edge's *weight* is the cost of travelling it, which may be its length, a time or any other
amount. The column "length" is a distance, whatever the weight. A network's *notes* count, for the
user, what reading mended or assumed. `drafts.noted` sets some of those counts, and removes any that
is zero.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import geodesy, units
from netclust.model.column_names import plain
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers.network import columns, coordinates, directions, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

#: The names of lengths that say their unit.
_IN_METRES = ("length m", "length metres", "length meters", "distance m", "metres", "meters")
#: The names of lengths, and of other costs, the likeliest first.
_LENGTHS = ("length", *_IN_METRES, "len", "distance", "dist", "edge length")
_COSTS = ("weight", "cost", "w")
#: The names of columns whose numbers are no weights.
_IDS = ("id", "edge id", "link id", "edge", "key", "fid", "osmid", "name", "index")
#: Lengths within this share of those on the CRS's own plane were measured on that plane.
_SAME = 0.005
#: A plane whose lengths differ from true metres by more than this share needs converting. It is
#: above `_SAME`, so that lengths in true metres cannot also pass for those on such a plane.
_DISTORTED = 0.01
#: As multiples of the measured lengths: stated ones are metres if they are between these two. The
#: upper is wide because an edge with no curve is measured straight, but it stops short of feet,
#: which give 3.28. The lower is nearer to 1, as a road cannot be shorter than the straight line.
_LEAST_RATIO = 0.7
_MOST_RATIO = 3
#: A column counts as numeric if at least this share of its cells are numbers.
_MOSTLY_NUMBERS = 0.5

_CONVERTED = Note.counting(
    "lengths-converted", Level.NOTICE, "lengths converted from the units of the CRS to metres"
)
_NOT_METRES = Note.counting(
    "lengths-not-in-metres",
    Level.NOTICE,
    "lengths that are not in metres, kept as they are",
    "To make them metres, give their unit with `weight_unit=`.",
    key="lengths that are not in metres, kept as they are (see `weight_unit=`)",
)


def weighed(draft: Draft, *, directed: bool | None) -> Draft:
    """Give a draft its own weights, and pair its directions unless `directed` is None.

    The first of these is taken: a length column, a cost column, the only numeric column of a
    network without coordinates, the geometry's length, or 1 if there is no number at all.

    `directed` is True if an edge leads only from its first node to its second, False if two
    opposite edges may be one street, and None for a source that lists each street once.
    """
    network = draft.network
    table = draft.table()
    measured = _measured(network)
    # Data with OpenStreetMap's ids must carry its attribution.
    network = replace(network, credit=columns.credit(table.frame))
    is_weighted = True
    if (column := table.find(*_LENGTHS)) is not None:
        network = _by_length(network, table, column, measured)
    elif (column := table.find(*_COSTS)) is not None:
        network = replace(network, weight=table.numbers(column))
    elif measured is not None:
        unit = units.METRES if network.crs else units.UNKNOWN
        network = replace(network, weight=measured, unit=unit)
    elif len(numeric := _numeric_columns(table)) == 1:
        column = numeric[0]
        network = replace(network, weight=table.numbers(column))
    else:
        # With no numeric column, each edge weighs 1 and a note says so. Among several, the user has
        # to choose: the ones only fill the place, and the draft is marked as not weighted.
        is_weighted = not numeric
        network = replace(network, weight=np.ones(network.n_edges))
        network = drafts.noted(network, {drafts.UNWEIGHTED: network.n_edges if is_weighted else 0})

    # `merge_note` will count the edges that merging removes, and `weight_column` is None unless the
    # weights came from a column.
    draft = draft._replace(
        network=network,
        is_weighted=is_weighted,
        merge_note=drafts.TWO_WAY,
        is_directed=directed,
        weight_column=column,
    )
    if directed is not None:
        # Give the two directions of each street one number, by which they are merged later.
        draft = draft._replace(street=directions.streets(network, directed=directed))
    frame = draft.table().frame
    # Edges that are weighed by something else still get their measured length as a column.
    if measured is not None and "length" not in frame:
        draft = draft._replace(network=replace(network, columns=frame.assign(length=measured)))
    return draft


def _measured(network: Network) -> Floats | None:
    """Return the edges' lengths by their coordinates, if any, once these are checked."""
    if network.xy is None:
        return None
    lines = network.lines()
    # The steps go from each vertex to the next on its own edge. Their size shows whether the
    # coordinates are degrees. Line `i` has the vertices from `starts[i]` up to `starts[i + 1]`.
    all_but_last = np.delete(np.arange(len(lines.vertices)), lines.starts[1:] - 1)
    steps = lines.vertices[all_but_last + 1] - lines.vertices[all_but_last]
    coordinates.check_crs(lines.vertices, steps, network.crs, network.source)
    return lines.lengths(network.crs)


def _by_length(
    network: Network, table: Table, column: Hashable, measured: Floats | None
) -> Network:
    """Weigh the edges by a column of lengths, whose unit is told from the `measured` ones.

    The lengths are metres if the column's name says so, or if the table is from osmnx, which has a
    column "osmid". Otherwise, given a CRS, they are compared with the coordinates. Lengths that
    match the planar ones, on a plane that is not in true metres, are converted. Lengths that are
    far from the measured ones stay as weights, in an unknown unit. Any others are metres.

    With a known CRS, the column "length" ends up in true metres whatever the source used.
    """
    length = table.numbers(column)
    frame = table.frame
    in_metres = "osmid" in frame or plain(column) in map(plain, _IN_METRES)
    if network.crs and measured is not None and not in_metres:
        planar = network.lines().lengths(crs=None)
        # This is the true metres in one unit of the plane, at the median edge.
        usual_scale = _ratio(measured, planar)
        are_planar = abs(_ratio(length, planar) - 1) < _SAME
        is_distorted = abs(usual_scale - 1) > _DISTORTED
        if are_planar and is_distorted:
            # Each edge is scaled by its own metres per unit, or with no length by the median's.
            usual = np.full(len(planar), usual_scale)
            length = length * np.divide(measured, planar, out=usual, where=planar > 0)
            network = drafts.noted(network, {_CONVERTED: network.n_edges})
        elif not _LEAST_RATIO < _ratio(length, measured) < _MOST_RATIO:
            # The user's own column is kept under another name, to make room for true metres.
            frame = frame.rename(columns={"length": "source_length"}).assign(length=measured)
            network = replace(network, weight=length, columns=frame)
            return drafts.noted(network, {_NOT_METRES: network.n_edges})
        in_metres = True
    unit = units.METRES if in_metres else units.UNKNOWN
    return replace(network, weight=length, unit=unit, columns=frame.assign(length=length))


def _ratio(a: Floats, b: Floats) -> float:
    """Return the median ratio of two measures of the same edges, or 1 if none can be compared."""
    known = (b > 0) & np.isfinite(a)
    return float(np.median(a[known] / b[known])) if known.any() else 1.0


def _numeric_columns(table: Table) -> list[Hashable]:
    """Return the columns that could be weights."""

    def is_numeric(column: Hashable) -> bool:
        """Return whether a column holds numbers, at least for the most part."""
        try:
            return not np.isnan(table.numbers(column)).all()
        except InputError:
            # One bad cell should be reported, not make the column pass for text.
            values = pd.to_numeric(table.frame[column], errors="coerce")
            return bool(values.notna().mean() >= _MOSTLY_NUMBERS)

    ids = set(map(plain, _IDS))
    # Flags and dates would convert to numbers, but are no weights.
    others = table.frame.select_dtypes(exclude=["bool", "datetime", "datetimetz"])
    return [name for name in others if plain(name) not in ids and is_numeric(name)]


def default_crs(crs: str | None, x_name: Hashable) -> str | None:
    """Return the stated CRS, or longitude and latitude if the x coordinate is named so."""
    is_longitude = any(word in plain(x_name) for word in ("lon", "lng"))
    return crs or (geodesy.LON_LAT if is_longitude else None)
