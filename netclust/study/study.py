"""A study of events on streets: each row's status, weight and time, and what was guessed of them.

`selection` chose the rows before they were snapped. This takes the chain on from there, for the
tasks that count events by street and by year.

The *chain* counts the rows that were read, selected, located, on the network and counted. A
*target* is an event of the kind that matters most. A row's *placement* is its edge, its offset
along that, and how far snapping moved it. A negative edge is one of the `STATUSES`, which say why
it has none. A *corner* is a place where edges meet, and its *arms* are the ends there of the edges
that have a length. A *share* is a position along an edge, from 0 to 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy, units
from netclust.model.points import NO_COORDINATES, NOT_SELECTED, STATUSES
from netclust.notes import Note
from netclust.study import accounting, period_notes, targets
from netclust.study.accounting import RowChain
from netclust.study.period import Period
from netclust.study.selection import Selection
from netclust_storage.compiling import Flags, Floats

#: The status of a row that counts.
COUNTED = "counted"
# In metres: a row that moved no further than this to the tip of a dead end may well be on it.
_ON_STREET = 15.0
# In decimals of a degree, which is about a centimetre: places are put in order no more finely.
_DECIMALS = 7
# A row at the tip of a dead end is doubted only if it also moved over this many times the median.
_FAR_MEDIANS = 3


@dataclass(frozen=True, kw_only=True)
class Study:
    """What counts. Each array has a value for every row of the input."""

    source: Source
    #: `COUNTED`, or the reason why the row is not.
    status: "pd.Categorical[Any]"
    #: Whether the row stands for an event of the study, be that on the network or not.
    is_event: Flags
    #: Whether the row's event is a target, and which events those are in words.
    is_target: Flags
    target_words: str
    #: What the row's event counts for as a target. It is 0 if that is no target.
    weight: Floats
    is_weighted: bool
    #: Whether the user said which rows are one event.
    has_event_ids: bool
    period: Period | None
    notes: list[Note]

    @property
    def is_counted(self) -> Flags:
        return np.asarray(self.status == COUNTED)

    @property
    def clock(self) -> Floats:
        """The time of each row, or NaN."""
        if self.period is None:
            return np.full(self.source.n_rows, np.nan)
        return self.period.clock

    @property
    def years(self) -> float:
        """What a total is divided by to make a yearly rate. It is 1 if there are no dates."""
        return 1.0 if self.period is None else self.period.length

    @property
    def is_dated(self) -> bool:
        return self.period is not None and self.period.is_dated

    def chain(self, rows: Flags | None = None) -> RowChain:
        """Account for all the rows, or for some such as the targets."""
        counts = pd.Series(self.status if rows is None else self.status[rows]).value_counts(
            sort=False
        )
        return accounting.chain(int(counts.sum()), counts.drop(COUNTED).to_dict())


def places_of(source: Source) -> Floats:
    """Return two numbers for each row that tell its place from others, and put places in order.

    They are degrees where the CRS is known, so the order is the same in any CRS.
    """
    if source.xy is None:
        edge, offset, _ = source.placement
        return np.column_stack([edge, offset])
    if source.crs is None:
        return source.xy
    return geodesy.transform(source.xy, source.crs, geodesy.LON_LAT).round(_DECIMALS)


def define(
    source: Source,
    selection: Selection,
    *,
    target: Any = None,
    weights: Floats | None = None,
    missing_streets: dict[str, Flags] | None = None,
) -> Study:
    """Decide what counts among the snapped rows of a source.

    `target` is the user's condition for the targets, or None for all rows, and `weights` says what
    each row counts for. `missing_streets` gives, by status, placed rows that are not really on the
    network.
    """
    edge = source.placement.edge
    reasons = {why: edge == code for code, why in STATUSES.items()} | (missing_streets or {})
    is_on_network = ~np.any(list(reasons.values()), axis=0)
    if not is_on_network.any():
        raise InputError(
            f"No row of {source.name} is on the network, so there is nothing to count."
        )
    is_event = edge != NOT_SELECTED
    if source.representative is not None:  # only the row that stands for its event is one
        is_event &= source.representative == np.arange(source.n_rows)

    found = targets.find(source, target, selection.time_format)
    is_selected_target = found.is_target & (edge != NOT_SELECTED)
    # An event is a target if any of its selected rows is.
    # `by_event` gives each row the greatest value among the rows of its event.
    is_target = source.by_event(is_selected_target * 1.0) > 0
    weight = np.where(is_target, 1.0 if weights is None else weights, 0.0)

    period = None
    remarks = []
    if selection.times is not None:
        period = Period(
            selection.times,
            is_on_network,
            selection.since,
            selection.until,
            selection.shows_recording(),
        )
        remarks = period_notes.about(
            period,
            is_counted=is_on_network,
            is_target=is_target,
            is_unlocated=is_event & (edge == NO_COORDINATES),
        )
        reasons[accounting.OUTSIDE_THE_PERIOD] = is_on_network & period.is_outside
        is_event &= ~period.is_outside

    # A row's status is the first reason that applies to it. Code 0 is for none.
    code = np.select(list(reasons.values()), range(1, len(reasons) + 1), 0)
    return Study(
        source=source,
        status=pd.Categorical.from_codes(code, [COUNTED, *reasons]),
        is_event=is_event,
        # A row that was not selected has no event, and so keeps its own answer.
        is_target=np.where(edge == NOT_SELECTED, found.is_target, is_target),
        target_words=found.words,
        weight=weight,
        # Weights matter only if they are not simply 1 for a target and 0 for the rest.
        is_weighted=bool((weight != is_target).any()),
        has_event_ids=source.representative is not None,
        period=period,
        notes=remarks,
    )


def on_no_length(source: Source) -> dict[str, Flags]:
    """Find, by status, the placed rows whose whole connected component has no length."""
    edge = source.placement.edge
    # Edges of no length make one corner of all their nodes, so such a component is a corner with no
    # arms. Edge 0 stands in for a row that has none, and the result then ignores that row.
    corner = source.streets.corners[np.maximum(edge, 0), 0]
    return {"beside no length of street": (edge >= 0) & (source.streets.arms[corner] == 0)}


def on_missing_streets(source: Source, limit: float | None) -> dict[str, Flags]:
    """Find, by status, the placed rows whose own street the network seems to lack.

    They moved further than the `limit`, if there is one, or they moved far to the tip of a dead
    end. The streets that stick out of an extract would otherwise gather all that lies beyond it.

    `limit` is in the unit of the snap distances. The result has one status, and its rows' flags.
    """
    streets = source.streets
    edge, offset, moved = source.placement
    rows = np.flatnonzero(edge >= 0)
    # Rows that were given as positions on edges were never snapped, and so did not move.
    if source.snapping is None or not len(rows):
        return {}
    share = streets.share_of(edge[rows], offset[rows])
    # Column 0 has the corner at an edge's start, and 1 that at its end. One arm is a dead end.
    nearer_corner = streets.corners[edge[rows], (share > 0.5).astype(np.int64)]
    is_at_tip = (streets.arms[nearer_corner] == 1) & ((share == 0) | (share == 1))
    is_far = moved[rows] > max(_ON_STREET * streets.metre, _FAR_MEDIANS * np.median(moved[rows]))

    is_missing = np.zeros(source.n_rows, bool)
    is_missing[rows] = (is_at_tip & is_far) | (moved[rows] > (limit or np.inf))
    if limit is None:
        return {"beyond a dead end": is_missing}
    return {f"over {units.format_distance(limit, source.snap_unit)} off": is_missing}
