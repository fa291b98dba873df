"""Placing points that are given as positions on edges, so that each has one place on the ground.

A point names what it is on in one of three ways:

- An id or a row number in a table names a line of the user's file, or a route of several.
- A number in `Points.on_edges` names an edge of the network as the user had it.
- Two nodes name such an edge too.

The network may have been cut, merged, joined or weighed afresh since. Its provenance leads from
lines, and from those *former edges*, to the edges that it has now.

A *line* is a row of that file, and a *trace* says which edges run along it. A *route* is the lines
that share an id, and a *measure* is a distance along it, such as a milepost. A *transition* is an
edge that links two joined networks. Each `where` is a function that names a row for a message.

A row's *offset*, `along`, is how far along its edge or route it is: a length in a stated `unit`, a
fraction, or else in the unit of the weights. `NONE` is -1, for no edge or no line. `checks.first`
gives the index of the first true flag, or None. `ratio` divides, giving 0 for a divisor of 0.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. The unit
`IN_WEIGHTS` is the user's way to say that offsets are in that of the weights. In `EdgeReferences`,
`ids` maps the name of each column of ids to its values, and `column` names that of the offsets. A
trace's `per_line` turns an amount for each edge into that of each whole line. `_as_known` has the
lines and edges as the user knows them.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from netclust.building import edge_names, measure_columns, offsets, routes
from netclust.building.along_lines import PlacesOnLines, edge_metres
from netclust.building.known_network import KnownNetwork, NamedLines
from netclust.errors import InputError
from netclust.model import checks, units
from netclust.model.network import Network
from netclust.model.points import IN_WEIGHTS, EdgeReferences, Placement
from netclust.model.ruler import ratio
from netclust.model.traces import NONE
from netclust.notes import Level, Note, tell
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags, Floats, Ints

_Where = Callable[[int], str]

_ROUNDED = Note.counting(
    "offsets-rounded", Level.NOTICE, "positions past an edge's end by rounding, moved onto it"
)
_BY_ROW = Note.counting(
    "edges-by-row", Level.NOTICE, "edge numbers taken as the network's rows, from 0"
)
#: Offsets in these units are most likely posts along a route, which need not begin at 0.
_UNITS_OF_POSTS = ("mi", "km")
#: Offsets seem to be measures if more than this share of them are in their routes' ranges.
_MOSTLY = 0.5
_FROM_DRAWN_START = Note.counting(
    "measures-from-drawn-start",
    Level.NOTICE,
    "points measured from where their line is first drawn, as the network states no measures",
    "If routes do not begin at 0 there, give the network the columns begin_mp and end_mp.",
)
_PARALLEL = Note.counting(
    "parallel-edges-guessed",
    Level.NOTICE,
    "points between nodes with parallel edges, put on the shortest",
    "To choose the edge, give its id with `edge=`.",
)


class Positions:
    """Turns positions on the edges of one network into placements, and counts into `notes`."""

    def __init__(self, network: Network, notes: Counter[str]) -> None:
        self._network = network
        self._notes = notes
        self._as_known = KnownNetwork(network)
        #: By the network's column of ids, or by None where the ids are the lines' rows.
        self._routes: dict[edge_names.IdColumn | None, routes.Routes] = {}
        self._is_unit_checked = False
        self._is_column_checked = False

    def by_row(self, edge: Ints, offset: Floats, where: _Where) -> Placement:
        """Place points by the numbers of their edges, with offsets in the unit of the weights."""
        weight = self._as_known.edge_weights
        if (row := checks.first((edge < 0) | (edge >= len(weight)))) is not None:
            raise InputError(
                f"{where(row)} is on edge {edge[row]}, but the edges of {self._network.source} "
                f"are numbered from 0 to {len(weight) - 1}. Check that the points are for this "
                "network."
            )
        if (row := checks.first(np.isnan(offset))) is not None:
            raise InputError(f"{where(row)} has no offset. Give it one, or remove that row.")
        # An offset that is past an end by rounding is moved onto its edge. Any further off is
        # refused.
        offset, n_moved = offsets.clamped(offset, np.zeros(len(edge)), weight[edge], where)
        self._count(_ROUNDED, n_moved)
        edge, offset = self._on_present_edges(edge, offset, weight[edge], where)
        return Placement(edge.astype(np.int32), offset, snap_distance=np.zeros(len(edge)))

    def by_reference(self, references: EdgeReferences) -> Placement:
        """Place the rows of a table, by id or by two nodes. A row with a blank has no place."""
        has_blank = np.any([pd.isna(column) for column in references.ids.values()], axis=0)
        rows = np.flatnonzero(~np.isnan(references.along) & ~has_blank)
        placement = Placement.nowhere(len(has_blank))
        if len(rows):
            given = references._replace(
                ids={name: ids[rows] for name, ids in references.ids.items()},
                along=references.along[rows],
                where=lambda row: references.where(int(rows[row])),
            )
            # Two columns of ids name an edge's nodes, and one names a line or a route.
            place = self._between_nodes if len(given.ids) == 2 else self._by_id
            placement.edge[rows], placement.offset[rows] = place(given)
            placement.snap_distance[rows] = 0.0
        return placement

    def _between_nodes(self, given: EdgeReferences) -> tuple[Ints, Floats]:
        """Return the edges and offsets of rows that each name a start node and an end node."""
        finder = self._as_known.edges_by_ends
        start, end = given.ids.values()
        found = finder.between(
            self._look_up(finder.node_ids, start, "node", given.where),
            self._look_up(finder.node_ids, end, "node", given.where),
        )
        if (row := checks.first(found.n_edges == 0)) is not None:
            raise InputError(
                f"{given.where(row)} lies between nodes {start[row]} and {end[row]}, but no edge "
                f"of {self._network.source} joins them. Check that the points are for this "
                "network, and that both count nodes from the same number."
            )
        self._count(_PARALLEL, np.count_nonzero(found.n_edges > 1))
        return self._along_edges(given, found.edge, found.is_backward)

    def _along_edges(
        self, given: EdgeReferences, edge: Ints, is_backward: Flags
    ) -> tuple[Ints, Floats]:
        """Return the present edges and offsets of rows that are on edges as the user knows them.

        A row is measured from its edge's u end, or from its v end if it `is_backward`.
        """
        # `size` is the whole of each row's edge, in the unit of the rows' offsets.
        if given.is_fraction:
            size = np.ones(len(edge))
        elif (metres := _metres_in_unit(given)) is not None:
            size = self._as_known.edge_lengths[edge] / metres
        else:
            size = self._as_known.edge_weights[edge]
        # An edge's length is NaN if its line is no longer in the network.
        self._check_kept(np.isnan(size), given.where)
        self._check_unit(given, size)
        along = self._clamped(given, np.zeros(len(edge)), size)
        along = np.where(is_backward, size - along, along)
        return self._on_present_edges(edge, along, size, given.where)

    def _on_present_edges(
        self, edge: Ints, along: Floats, size: Floats, where: _Where
    ) -> tuple[Ints, Floats]:
        """Turn places on edges as the user knows them into edges and offsets of the network now.

        Each place is `along` its edge from the u end, where the whole edge measures `size`.
        """
        weight = self._network.weight
        former_edges = self._as_known.former
        if former_edges is None:
            # The edges are unchanged, so only the unit changes. Rounding must not pass the edge's
            # end.
            return edge, np.minimum(along * ratio(weight[edge], size), weight[edge])
        # A former edge is the stretch of a `line` from `start` to `end`, as shares of it. The
        # locator finds the present edge at a place on such a stretch.
        former = former_edges.take(edge)
        line = former["line"].to_numpy()
        stretches = PlacesOnLines(
            line, former["start"].to_numpy(), former["end"].to_numpy(), along, size
        )
        present, offset = self._as_known.user_lines.locator.locate(stretches)
        if len(former_edges) == len(weight):
            # A transition is on no line, but keeps its number while no edge is dropped.
            present = np.where(line == NONE, edge, present)
            offset = np.where(line == NONE, weight[edge] * ratio(along, size), offset)
        self._check_kept(present == NONE, where)
        return present, offset

    def _by_id(self, given: EdgeReferences) -> tuple[Ints, Floats]:
        """Return the edges and offsets of rows that each name a line or a route.

        The ids are looked up in the network's column that matches theirs. If it has none, they are
        numbers: of the rows of its file or, if it was not read from rows, of its edges.
        """
        [(name, ids)] = given.ids.items()
        column = edge_names.id_column(self._network, name)
        if not self._is_column_checked:
            self._is_column_checked = True
            # This warns if the column was a guess, and another would fit the ids as well.
            if warning := edge_names.doubt_of(self._network, name, column, ids):
                tell(warning)
        if column is None:
            self._count(_BY_ROW, len(ids))
            what = "edge (it has no column of ids, so its edges are numbered from 0)"
            known = self._network.provenance
            if known is None or not known.has_rows:  # the lines are not the rows of a file
                numbers = pd.RangeIndex(len(self._as_known.edge_weights))
                edge = self._look_up(numbers, ids, what, given.where)
                return self._along_edges(given, edge, is_backward=np.zeros(len(edge), bool))
        else:
            what = f"edge (in its column {column.name!r})"
        # If the ids are in a column of the edges, each edge is treated as a line of its own.
        names_lines = column is None or column.is_of_lines
        lines = self._as_known.user_lines if names_lines else self._as_known.edges_as_lines
        if column not in self._routes:
            self._routes[column] = self._routes_of(lines, column)
        known_routes = self._routes[column]
        route = self._look_up(known_routes.names, ids, what, given.where)
        edge, offset = lines.locator.locate(self._along_routes(given, lines, known_routes, route))
        self._check_kept(edge == NONE, given.where)
        return edge, offset

    def _routes_of(self, lines: NamedLines, column: edge_names.IdColumn | None) -> routes.Routes:
        """Group lines by their ids in a column. With none, each is a route named by its row."""
        if column is None:
            # Both the number of each line's route and that route's name are the line's row.
            rows = pd.RangeIndex(len(lines.table))
            return routes.Routes(self._network, lines.trace, rows.to_numpy(), rows, column=None)
        known = self._network.provenance
        # Only a network that was joined from two has `n_first`. An id in both is then the first's.
        is_joined = known is not None and known.n_first is not None
        route, names = edge_names.numbered_ids(lines.table, column.name, is_joined)
        return routes.Routes(self._network, lines.trace, route, names, column.name)

    def _along_routes(
        self, given: EdgeReferences, lines: NamedLines, known: routes.Routes, route: Ints
    ) -> PlacesOnLines:
        """Find the line of its `route` that each row is on, and how far along that line it is.

        `route` has each row's number among the `known` routes.
        """
        intervals = self._intervals(given, lines, known, route)
        low, high = np.minimum(*intervals), np.maximum(*intervals)
        # An infinite measure finds each route's last line, so `high[last]` is where the route ends.
        last = known.lines_at(intervals, route, np.full(len(route), np.inf))
        self._check_kept(last == NONE, given.where)
        self._check_unit(given, high[last])
        if given.is_fraction:
            fraction = self._clamped(given, np.zeros(len(route)), np.ones(len(route)))
            # For fractions the lines are always chained, so each route begins at 0.
            measure = fraction * high[last]
            line = known.lines_at(intervals, route, measure)
        else:
            line = known.lines_at(intervals, route, given.along)
            # The error for a measure past the end of its route should quote the range of the whole
            # route, and not that of its last line.
            is_past = (line == last) & (given.along > high[last])
            first = known.lines_at(intervals, route, np.full(len(route), -np.inf))
            measure = self._clamped(given, np.where(is_past, low[first], low[line]), high[line])
        # Each stretch is a whole line, from its share 0 to its share 1.
        return PlacesOnLines(
            line=line,
            start=np.zeros(len(line)),
            end=np.ones(len(line)),
            # The measures of a line may run downwards, which `abs` allows for.
            along=np.abs(measure - intervals.begin[line]),
            size=(high - low)[line],
        )

    def _intervals(
        self, given: EdgeReferences, lines: NamedLines, known: routes.Routes, route: Ints
    ) -> routes.Intervals:
        """Return the measures at the two ends of each line, in the unit of the rows' offsets.

        If that unit is a stated length, two columns of the lines may give them. Otherwise the lines
        of each route are *chained*: laid end to end, and measured from 0.
        """
        metres = _metres_in_unit(given)
        if metres is None:
            if given.unit is None and not given.is_fraction and not self._is_unit_checked:
                self._check_not_measures(given, lines, known, route)
            # A fraction is a share of the route's length as it is drawn, whatever its lines weigh.
            size = self._as_known.drawn_sizes(lines) if given.is_fraction else lines.weight
            return known.chained(size, route, given.where)
        size = lines.trace.per_line(edge_metres(self._network), len(lines.table)) / metres
        table = Table(lines.table, self._network.source)
        # Stated measures are looked for only if the routes have ids, and are not just rows'
        # numbers.
        stated = None if known.column is None else measure_columns.in_unit_of(table, size)
        if stated is None:
            # Tell the user of the assumption that routes begin at 0.
            if given.unit in _UNITS_OF_POSTS:
                self._count(_FROM_DRAWN_START, len(route))
            return known.chained(size, route, given.where)
        # This refuses a route on which the measures of two lines overlap.
        known.check_apart(stated.intervals, route, given.where)
        phrase = f"points placed by the measures in the network's {stated.in_words}"
        self._count(Note.counting("measures-stated", Level.NOTICE, phrase), len(route))
        return stated.intervals

    def _check_not_measures(
        self, given: EdgeReferences, lines: NamedLines, known: routes.Routes, route: Ints
    ) -> None:
        """Refuse offsets with no unit that seem to be the measures which the lines state."""
        network = self._network
        # Measures need routes that have ids, and lines whose lengths in metres are known.
        if known.column is None or not (network.crs or network.unit == units.METRES):
            return
        metres = lines.trace.per_line(edge_metres(network), len(lines.table))
        found = measure_columns.in_any_unit(Table(lines.table, network.source), metres)
        if found is None:
            return
        stated, unit = found
        # These are the lowest and the highest measure of each row's route.
        least, greatest = known.ranges(stated.intervals, route)
        # If the measures are in the unit of the weights and every route begins at 0, it makes no
        # difference whether the offsets are read as measures.
        both_readings_agree = unit == network.unit and not np.nan_to_num(least).any()
        is_in_range = (least <= given.along) & (given.along <= greatest)
        if not both_readings_agree and is_in_range.mean() > _MOSTLY:
            raise InputError(
                f"The offsets in column {given.column!r} would be read in "
                f"{units.unit_name(network.unit)} from each line's start, but they fit the "
                f"measures in the columns {stated.in_words} of {network.source}. If they are "
                f"such measures, add `offset_unit={unit!r}`; if not, `offset_unit='weight'`."
            )

    def _look_up(self, known: pd.Index, ids: Array, what: str, where: _Where) -> Ints:
        """Return the place of each id among the `known` ones, and refuse any that has none."""
        found = edge_names.look_up(known, ids)
        if (row := checks.first(found == NONE)) is not None:
            raise InputError(
                f"{where(row)} names {ids[row]}, but {self._network.source} has no such {what}. "
                "Check that the points are for this network, and that no piece of it was dropped."
            )
        return found

    def _check_kept(self, is_dropped: Flags, where: _Where) -> None:
        """Refuse a point whose line is not in the network, since any other place would be wrong."""
        if (row := checks.first(is_dropped)) is not None:
            raise InputError(
                f"{where(row)} is on a line that was left out of {self._network.source}, or has no "
                "length there. Remove that row, or keep the line: see `min_component=` and "
                "`network_type=`."
            )

    def _check_unit(self, given: EdgeReferences, size: Floats) -> None:
        """Judge the unit of the offsets by the first chunk, as a short last one proves nothing."""
        if not self._is_unit_checked:
            offsets.check_unit(given, size, self._network)
            self._is_unit_checked = True

    def _clamped(self, given: EdgeReferences, low: Floats, high: Floats) -> Floats:
        """Return the rows' offsets or fractions within their bounds, and count those moved."""
        # The unit is only for the advice in an error, which should name none but a length.
        unit = None if given.unit == IN_WEIGHTS else given.unit
        along, n_moved = offsets.clamped(
            given.along, low, high, given.where, is_fraction=given.is_fraction, unit=unit
        )
        self._count(_ROUNDED, n_moved)
        return along

    def _count(self, note: Note, count: int | np.intp) -> None:
        if count:
            self._notes[note] += int(count)


def _metres_in_unit(given: EdgeReferences) -> float | None:
    """Return the metres in one unit of the offsets, or None unless they are stated lengths."""
    if given.unit is None or given.unit == IN_WEIGHTS:
        return None
    return units.distance("offset_unit", f"1{given.unit}", units.METRES)
