"""What every method in time needs: the rows' times, and when and where each cluster lasted.

Times that have a *period* go round in a circle, as the hours of the day do.

A time's *clock* is what the clock on the wall said, and its *value* is what differences are taken
of, or NaN if the row has no time. A *stretch* is a part of an edge with the cluster that covers it,
and a *ball* is the streets within some distance of one member. *Findings* are what a fit tells
the summary, the tables and the maps. `labels` give each input row's cluster, or -1 for noise.

`times.words` writes a clock for a person, and `times.for_table` turns clocks into a column of
dates, numbers or text. An edge's *weight* is its cost, such as length or travel time. Offsets along
an edge, and distances, are in that unit.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.clusterers.findings import Findings
from netclust.clusterers.windows.covering import covered
from netclust.errors import InputError, ParameterError
from netclust.fit_data.kinds import GRAPH
from netclust.fit_data.view import Input
from netclust.model.network import Network
from netclust.model.times import Times, amount
from netclust.notes import Level, Note
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust_storage.compiling import Array, Ints

# The members whose surroundings are worked out together, which bounds the memory that takes.
_BALLS_AT_ONCE = 1 << 14


def read(
    data: Input, time: ArrayLike | None, layout: str | None, lengths: Mapping[str, object]
) -> Times | None:
    """Read the rows' times in the given `layout`, or return None if there are none.

    `time` is the times themselves or names their columns, and `layout` is the user's `time_format`.
    `lengths` are the parameters that are lengths of time, by name. They are refused without times,
    and whether they have a unit helps to say how plain numbers should be read.
    """
    given = {name: value for name, value in lengths.items() if value is not None}
    if time is None:
        needing_times = list(given)
        if layout is not None:
            needing_times.append("time_format")
        if needing_times:
            raise ParameterError(
                f"`{needing_times[0]}=` needs the rows' times. Name their column with `time=`."
            )
        return None
    if data.kind == GRAPH:
        raise InputError("A graph cannot be clustered in time. Give a store, or coordinates.")
    has_unit = None  # unknown, if no length of time was given
    if given:
        # "7d" has a unit, and 7 has none.
        amounts = (amount(name, value) for name, value in given.items())
        has_unit = any(is_with_unit for _length, is_with_unit in amounts)
    return data.source.times(time, layout, has_unit)


def columns(times: Times, labels: Ints) -> dict[str, Array]:
    """Return each cluster's start, end and duration as columns. Every label must have members."""
    # By cluster: the clocks of its first and last rows, and the time between those.
    start, end, duration = times.extents(labels)
    # Choose a unit, such as hours or days, that suits the period or else the longest duration.
    # Its name is empty if the times are plain numbers.
    unit, unit_length = times.unit_for(times.period or float(duration.max(initial=0)))
    table = {
        "start": times.for_table(start),
        "end": times.for_table(end),
        "duration": duration / unit_length,
    }
    if unit:
        table["duration_unit"] = np.full(len(start), unit, object)
    return table


def with_times(found: Findings, times: Times, labels: Ints) -> Findings:
    """Add to a method's findings when each cluster lasted, and what was assumed of the times."""
    scores = {}
    if not times.period:  # times on a circle have no earliest or latest
        earliest = times.words(times.clock[np.nanargmin(times.values)])
        latest = times.words(times.clock[np.nanargmax(times.values)])
        scores["times"] = f"{earliest} to {latest}"
    # A status is a reason, other than noise, why some rows are in no cluster.
    statuses = dict(found.statuses)
    if (is_missing := np.isnan(times.values)).any():
        statuses["no time"] = is_missing
    return replace(
        found,
        times=times,
        scores={**scores, **found.scores},
        remarks=[*found.remarks, *_remarks(times)],
        cluster_columns={**columns(times, labels), **found.cluster_columns},
        statuses=statuses,
    )


def _remarks(times: Times) -> list[Note]:
    """Say what was assumed in reading the times, and if a period does not follow local time."""
    remarks = list(times.notes)
    if times.period and times.is_universal:
        words = f"{times.name} is in UTC, so the period follows that clock."
        remedy = "For local hours, give local times."
        remarks.append(Note("period-in-utc", Level.NOTICE, words, remedy))
    return remarks


def streets(labels: Ints, reach: float, store: Store, network: Network) -> Stretches:
    """Return the streets within `reach` of each cluster's members.

    Clusters at different times may share a street, so the stretches of different ones may overlap.
    """
    wiring = contents.wiring_of(store, network)  # the table of edges, as the store holds them
    placement = contents.placement_of(store)  # each row's edge and offset
    members = pd.DataFrame({"cluster": labels, "edge": placement.edge, "offset": placement.offset})
    # Members at one position have the same ball. Sorting puts a cluster's balls in the same batch,
    # where their overlaps are joined early.
    members = members[labels >= 0].drop_duplicates().sort_values(["cluster", "edge"])
    reach = min(reach, float(network.weight.sum()))  # nothing is further, and this is finite
    parts = []
    with store.access.walker() as walker:
        # There is one batch even with no members, so that the result has its columns.
        for start in range(0, max(len(members), 1), _BALLS_AT_ONCE):
            batch = members[start : start + _BALLS_AT_ONCE]
            radii = np.full(len(batch), reach)
            balls = covered(
                walker, wiring, np.array(batch["edge"]), np.array(batch["offset"]), radii
            )
            # `covered` gives each stretch the number of its ball, where we want the cluster's.
            cluster = batch["cluster"].to_numpy()[balls.cluster]
            parts.append(_united(pd.DataFrame(balls._asdict()).assign(cluster=cluster)))
    # Join again across the batches. `Stretches` are kept in order of edge and then of start.
    whole = _united(pd.concat(parts, ignore_index=True)).sort_values(["edge", "start"])
    return Stretches(**{name: np.array(whole[name]) for name in Stretches._fields})


def _united(stretches: pd.DataFrame) -> pd.DataFrame:
    """Join the stretches of one cluster that overlap on an edge, and drop those of no length."""
    keys = ["cluster", "edge"]
    stretches = stretches[stretches["end"] > stretches["start"]].sort_values([*keys, "start"])
    # In order of start, a stretch continues a run if it starts within the furthest end before it.
    # Counting those that do not gives each run a number.
    furthest_so_far = stretches.assign(end=stretches.groupby(keys)["end"].cummax())
    furthest_before = furthest_so_far.groupby(keys)["end"].shift()  # NaN for an edge's first
    continues = stretches["start"] <= furthest_before
    runs = stretches.groupby((~continues).cumsum())
    return runs.agg({"cluster": "first", "edge": "first", "start": "min", "end": "max"})
