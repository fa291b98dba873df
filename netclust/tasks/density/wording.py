"""A density in words, for its summary, its map and its report.

A *stretch* is a run of the densest short segments along one street. A *rate* is a density as people
read it, by the kilometre or the mile where that is known. In the *test*, each half of the locations
chooses streets, and the other half's events are counted on them. The *coverage* is the share of the
streets that the events reach.

A row's *weight* is what it counts for, and a summary or a stretch has "weight" only if the user
gave weights. `text.item` makes a line from a heading and its words. `wording` is the module of
phrases that all the tasks share: its `placing` accounts for the rows and says how far they were
moved to the streets.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.output import text
from netclust.output.pictures import amounts
from netclust.study import coverage
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording

# How many stretches a printed summary shows.
_STRETCHES_SHOWN = 3
# Under this, a rate to two decimals would have fewer than two significant digits.
_SMALL_RATE = 0.1


def has_fair_test(summary: Mapping[str, Any]) -> bool:
    """Tell whether the events cover enough streets that beating random ones takes some skill."""
    return bool(summary["coverage"] >= coverage.LEAST)


def subject(*, is_weighted: bool) -> str:
    """Name what was smoothed: the events, or their weight."""
    return f"weight of the {phrasing.events()}" if is_weighted else phrasing.events()


def unit_factor(source: Source) -> float:
    """Return what turns a rate in the tables into one in the unit that the user reads."""
    return phrasing.km_per_long_unit() if source.streets.is_metric else 1.0


def per_length(source: Source) -> str:
    """Name the unit of length that the user reads a rate by."""
    if source.streets.is_metric:
        return phrasing.long_unit()
    # The edges may be measured in travel time, and then a rate is by the second.
    return "second" if source.unit == units.SECONDS else "unit of length"


def rate_unit(source: Source, *, is_weighted: bool) -> str:
    """Return the unit in which the user reads the rates, such as "crashes per mile"."""
    return f"{'weight' if is_weighted else phrasing.events()} per {per_length(source)}"


def rate(value: float) -> str:
    """Write a rate to at least two significant digits, however small it is."""
    if value >= _SMALL_RATE:
        return wording.estimate(value)
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def headline(summary: Mapping[str, Any], dense: pd.DataFrame) -> str:
    """Say how much street the `dense` stretches have, and give the test's result if it is fair."""
    listed = text.with_verb(len(dense), "dense stretch makes", "dense stretches make")
    listed += f" up {text.percent(dense['share_of_length'].sum())} of the streets."
    if not has_fair_test(summary):
        return listed
    tested = "streets"
    # The test takes as much street as all the stretches have, even those with no weight.
    if len(dense) < summary["n_stretches"]:
        tested = f"{text.percent(summary['share_of_length'])} of the streets"
    return (
        f"{listed} As a test, {tested} chosen from half of the locations caught "
        f"{text.percent(summary['held_out_share'])} of the "
        f"{subject(is_weighted='weight' in summary)} at the other half."
    )


def share_held(summary: Mapping[str, Any]) -> str:
    """Say what the stretches really had, as in "50% of the crashes"."""
    is_weighted = "weight" in summary
    share = summary["share_of_weight" if is_weighted else "share_of_events"]
    return f"{text.percent(share)} of the {subject(is_weighted=is_weighted)}"


def held_by(source: Source, stretch: Mapping[str, Any]) -> str:
    """Say what lies on a row of the table of stretches, as in "12 crashes in 150 m"."""
    if "weight" in stretch:
        held = f"weight {amounts.short(stretch['weight'])}"
    else:
        held = phrasing.counted(stretch["events"])
    return f"{held} in {wording.street_length(source.streets, stretch['length'])}"


def account(source: Source, summary: Mapping[str, Any], dense: pd.DataFrame) -> Account:
    """Put the summary in words: the headline, the worst stretches, and then how they were found.

    `dense` is the table of stretches, without any that have no weight.
    """
    is_weighted = "weight" in summary
    total_name = "weight" if is_weighted else "events"
    first = [row for row in summary["worst"][:_STRETCHES_SHOWN] if row[total_name] > 0]
    lines = []
    for row in first:
        street = f"{row['name']}: " if row.get("name") else ""
        lines.append(text.item(f"stretch {row['rank']}", f"{street}{held_by(source, row)}."))
    if first:
        shown = wording.part_shown(len(first), len(dense), "stretch", "stretches")
        lines.append(text.item("", shown))
    if has_fair_test(summary):
        test = "It is cross-validated on half of the locations, so it is an underestimate."
        lines.append(text.item("test", test))
    # The peak is the highest smoothed rate on any segment.
    peak = amounts.short(summary["peak"] * unit_factor(source))
    unit = rate_unit(source, is_weighted=is_weighted)
    highest = f"The highest density is {peak} {unit}."
    if is_weighted:  # one heavy row can put a short stretch's own rate far above the peak
        highest = (
            f"The highest smoothed density is {peak} {unit}. A stretch's own rate is not "
            "smoothed, and can be higher."
        )
    lines.append(text.item("peak", highest))
    if is_weighted:
        lines.append(
            text.item("weight", f"The total weight is {amounts.short(summary['weight'])}.")
        )
    lines.append(text.item("method", _method(source, summary)))
    return Account(lead=[headline(summary, dense)], details=[*lines, *wording.placing(summary)])


def _method(source: Source, summary: Mapping[str, Any]) -> str:
    """Name the kernel and its bandwidth, and say how finely the streets were cut."""
    bandwidth = phrasing.distance(summary["bandwidth"], summary["unit"])
    if summary["bandwidth_proposed"]:
        bandwidth += " (proposed)"
    step = phrasing.distance(summary["segment_length"], summary["unit"])
    return (
        f"The {summary['kernel']} kernel has a bandwidth of {bandwidth}. "
        f"{text.capitalised(wording.network_in_words(summary['network_type']))} has a length of "
        f"{wording.street_length(source.streets, summary['length'])}, and was cut into "
        f"{text.counted(summary['n_segments'], 'segment')} of up to {step}."
    )
