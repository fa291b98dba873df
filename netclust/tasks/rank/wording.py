"""A ranking in words, for its summary, its map and its report.

A *corridor* is a listed run of street, and a *target* is an event of the kind that is ranked by.
The *backtest* chooses corridors without some events, and its *hit rate* is the share of those that
they catch. `backtest.asked` has each method's result for the share of the streets that the user
chose. Events *cover a corner* if they reach so little of the network that the test means nothing.
"""

from collections.abc import Mapping
from typing import Any

from netclust.model import checks
from netclust.output import text
from netclust.study import accounting
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording
from netclust.tasks.rank.analysis import Screening
from netclust.tasks.rank.trends import FALLING, RISING

# How many of each list the printed summary shows.
_CORRIDORS_SHOWN = 3
_JUNCTIONS_SHOWN = 2


def subject(found: Screening) -> str:
    """Name what is ranked by, as in "events with severity K or A"."""
    study = found.study
    events = "events"
    if study.target_words == "target":  # they were given as flags, with no condition to quote
        events = "target events"
    elif study.target_words:
        events = f"events with {study.target_words}"
    return f"weight of {events}" if study.is_weighted else events


def per_period(found: Screening) -> str:
    """Name the period that a forecast is for."""
    return "a year" if found.study.is_dated else "in a period as long as the data's"


def held_out(found: Screening) -> str | None:
    """Name the period that the test held out, or return None if it held out places at random."""
    period, start = found.study.period, found.backtest.start
    return None if period is None or start is None else period.in_words(start)


def random_part(found: Screening) -> str:
    """Name what a test with no times holds out."""
    return f"a third of the {'events' if found.study.has_event_ids else 'places'}"


def headline(found: Screening) -> str:
    """Say what was listed, and what share of unseen events such a list caught.

    Events that cover only a corner of the network are caught with no skill, so they get no figure.
    """
    n_corridors = len(found.tables.corridors.table)
    verb = "makes" if n_corridors == 1 else "make"
    listed = f"{text.counted(n_corridors, 'corridor')} {verb} up "
    listed += f"{text.percent(share_listed(found))} of the streets"
    if not found.backtest.is_possible or found.covers_a_corner:
        return f"{listed}, ranked by their {subject(found)}"
    caught = text.percent(found.backtest.asked["hit_rate"][found.method])
    if period := held_out(found):
        test = f"made without {period} caught {caught} of the {subject(found)} in that time"
    else:
        whose = "the held-out" if found.study.has_event_ids else "their"
        test = f"made without {random_part(found)} caught {caught} of {whose} {subject(found)}"
    return f"{listed}. As a test, a list {test}"


def share_listed(found: Screening) -> float:
    """Return the corridors' share of the network's length."""
    return float(found.tables.corridors.table["length"].sum() / found.layout.streets.total_length)


def junction_rule(found: Screening) -> str:
    """State how the events at and near a junction are counted."""
    streets = found.layout.streets
    radius, reach = (
        f"within {length:g} m of" if streets.is_metric else f"within {length:.3g} of"
        for length in (found.layout.sites.radius, found.reach.reach)
    )
    return (
        f"Events {radius} a junction are shared equally among its streets. Those {reach} it count "
        "for it as well as for their corridor, so do not add the two lists."
    )


def account(found: Screening, summary: Mapping[str, Any]) -> Account:
    """Return the printed summary, but for its messages."""
    lines = [
        text.item(f"{noun} {row['rank']}", f"{row['name']}: {_expectation(found, row)}")
        for noun, rows in (
            ("corridor", summary["corridors"][:_CORRIDORS_SHOWN]),
            ("junction", summary["junctions"][:_JUNCTIONS_SHOWN]),
        )
        for row in rows
    ]
    if summary["junctions"]:
        lines.append(f"  {junction_rule(found)}")
    lines += _years_and_trends(found, summary)
    if found.backtest.is_possible and not found.covers_a_corner:
        lines.append(text.item("hit rates", _hit_rates(found)))
    if summary["held_out"] is None and not found.study.has_event_ids:
        advice = "Rows at one location were held out together. Give `time=` for a stronger test."
        lines.append(text.item("test", advice))
    if summary["period"] is not None:
        lines.append(text.item("period", _period(summary)))
    lines += wording.placing(summary)
    if summary["target"] is not None:
        lines.append(text.item("targets", accounting.in_words(summary["targets"])))

    streets = found.layout.streets
    lengths = (
        f"{streets.in_words(summary['corridor_length'])} of {streets.in_words(summary['length'])}"
    )
    if summary["network_type"]:
        lengths += f" of the {summary['network_type']} network"
    lines.append(text.item("corridors", f"{summary['n_corridors']:,}, with {lengths}"))
    return Account(lead=[summary["headline"]], details=lines)


def _years_and_trends(found: Screening, summary: Mapping[str, Any]) -> list[str]:
    """Give the whole area's total in each year, and the places that rise or fall against it."""
    lines = []
    if len(summary["by_year"]) > 1:
        totals = [
            f"{row['events']:,} in {'part of ' if row['observed'] < 1 else ''}{row['year']}"
            for row in summary["by_year"]
        ]
        lines.append(text.item("by year", ", ".join(totals)))
    lists = {"corridor": found.tables.corridors.table, "junction": found.tables.junctions}
    if "trend" not in lists["corridor"]:
        return lines
    for trend in RISING, FALLING:
        parts = []
        for noun, table in lists.items():
            ranks = table["rank"][table["trend"] == trend].astype(str).tolist()
            if ranks:
                parts.append(f"{text.counted(len(ranks), noun)} (ranked {checks.first_few(ranks)})")
        flagged = " and ".join(parts) or "no corridor or junction, beyond chance"
        lines.append(text.item(trend, f"against the whole area: {flagged}"))
    return lines


def _expectation(found: Screening, row: Mapping[str, Any]) -> str:
    low, high = (text.amount(round(row[end], 1)) for end in ("low", "high"))
    expected = text.rounded(row["expected"])
    return f"{expected} expected {per_period(found)} (95% interval {low} to {high})"


def _hit_rates(found: Screening) -> str:
    """List each method's hit rate, with the interval of the one that was used."""
    rates = []
    for method, row in found.backtest.asked.iterrows():
        rate = f"{method} {text.percent(row['hit_rate'])}"
        if method == found.method:
            rate += f" ({text.percent(row['low'])} to {text.percent(row['high'])})"
        rates.append(rate)
    return f"{', '.join(rates)}; at random {text.percent(found.backtest.chance)}"


def _period(summary: Mapping[str, Any]) -> str:
    """Say which time was observed, and so what a yearly rate divides by."""
    if summary["years"] is None:
        return str(summary["period"])
    years = f"{summary['years']:.3g}"
    return f"{summary['period']}, which is {years} {'year' if years == '1' else 'years'} observed"
