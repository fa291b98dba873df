"""What every method in time needs: the times, and when and where each cluster lasted."""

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
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust_storage.compiling import Array, Ints

_BALLS_AT_ONCE = 1 << 14


def read(
    data: Input, time: ArrayLike | None, layout: str | None, lengths: Mapping[str, object]
) -> Times | None:
    """The rows' times, if any were given. `lengths` are the parameters that need them."""
    given = {name: value for name, value in lengths.items() if value is not None}
    if time is None:
        for name in [*given, *["time_format"] * (layout is not None)]:
            raise ParameterError(
                f"`{name}=` needs the rows' times. Name their column with `time=`."
            )
        return None
    if data.kind == GRAPH:
        raise InputError("A graph cannot be clustered in time. Give a store, or coordinates.")
    has_unit = any(amount(*each)[1] for each in given.items()) if given else None
    return data.source.times(time, layout, has_unit)


def columns(times: Times, labels: Ints) -> dict[str, Array]:
    """For each label, all of which must have members."""
    start, end, duration = times.extents(labels)
    unit, size = times.unit_for(times.period or float(duration.max(initial=0)))
    found = {"start": times.for_table(start), "end": times.for_table(end)}
    found["duration"] = duration / size
    return found | ({"duration_unit": np.full(len(start), unit, object)} if unit else {})


def with_times(found: Findings, times: Times, labels: Ints) -> Findings:
    remarks, is_missing = [times.remark] * bool(times.remark), np.isnan(times.values)
    if times.period and times.is_universal:
        remarks.append(
            f"{times.name} is in UTC, so the period follows that clock. For local hours, give "
            "local times."
        )
    scores = {}
    if not times.period:
        ends = times.clock[[np.nanargmin(times.values), np.nanargmax(times.values)]]
        scores["times"] = " to ".join(map(times.words, ends))
    return replace(
        found,
        times=times,
        scores={**scores, **found.scores},
        remarks=[*found.remarks, *remarks],
        cluster_columns={**columns(times, labels), **found.cluster_columns},
        statuses={**found.statuses, **({"no time": is_missing} if is_missing.any() else {})},
    )


def streets(labels: Ints, reach: float, store: Store, network: Network) -> Stretches:
    """All within `reach` of each cluster's members. Clusters at other times may share a street."""
    wiring, (edge, offset, _) = contents.wiring_of(store, network), contents.placement_of(store)
    sites = pd.DataFrame({"cluster": labels, "edge": edge, "offset": offset})[labels >= 0]
    sites, parts = sites.drop_duplicates().sort_values(["cluster", "edge"]), []
    reach = min(reach, float(network.weight.sum()))
    with store.access.walker() as walker:
        for start in range(0, max(len(sites), 1), _BALLS_AT_ONCE):
            some = sites[start : start + _BALLS_AT_ONCE]
            owner, edge, offset = (np.array(some[name]) for name in some)
            balls = covered(walker, wiring, edge, offset, np.full(len(some), reach))
            parts.append(
                _united(pd.DataFrame(balls._asdict()).assign(cluster=owner[balls.cluster]))
            )
    whole = _united(pd.concat(parts, ignore_index=True)).sort_values(["edge", "start"])
    return Stretches(*(np.array(whole[name]) for name in Stretches._fields))


def _united(parts: pd.DataFrame) -> pd.DataFrame:
    keys = ["cluster", "edge"]
    parts = parts[parts["end"] > parts["start"]].sort_values([*keys, "start"])
    reached = parts.assign(end=parts.groupby(keys)["end"].cummax()).groupby(keys)["end"].shift()
    runs = parts.groupby((~(parts["start"] <= reached)).cumsum())
    return runs.agg({"cluster": "first", "edge": "first", "start": "min", "end": "max"})
