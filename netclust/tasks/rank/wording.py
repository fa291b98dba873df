"""A ranking in words, for its summary, its map and its report.

A *corridor* is a listed run of street, and a *target* is an event of the kind that is ranked by.
The *backtest* chooses corridors without some events, which it *holds out*, and its *hit rate* is
the share of those that they catch. `backtest.asked` has each method's result for the share of the
streets that the user chose. Events *cover a corner* if they reach so little of the network that the
test means nothing. A *pattern* is something that stands out among a corridor's events.

An event's *weight* is what it counts for, if the user gave weights. `phrasing.current().plural` is
the user's own word for the events, if any. The test's `start` is when its held-out period begins,
or None if it held out a random third. A printed summary is an `Account` of lead lines and details,
and `text.item` makes a detail from a heading and its words. `wording` is the module of phrases that
all the tasks share: its `placing` accounts for the rows and says how far they were moved to the
streets.
"""

import re
from collections.abc import Mapping
from typing import Any

from netclust import phrasing
from netclust.forecast.methods import METHODS
from netclust.model import checks, units
from netclust.output import text
from netclust.output.pictures import amounts
from netclust.study.period import span_in_words
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording
from netclust.tasks.rank import naming, patterns
from netclust.tasks.rank.analysis import Screening
from netclust.tasks.rank.trends import FALLING, RISING
from netclust.tasks.row_wording import events_counted

# How many of each list the printed summary shows.
_CORRIDORS_SHOWN = 3
_JUNCTIONS_SHOWN = 2
_PATTERNS_SHOWN = 3
# In characters: a longer value from the user's column is cut short.
_LONGEST_VALUE = 60
#: A span of whole years within one century, such as "2014 to 2021".
_YEARS = re.compile(r"(?P<first>(?P<century>\d\d)\d\d) to (?P=century)(?P<last>\d\d)")
#: A month such as "2014-06", or a day such as "2014-06-30".
_DATE = re.compile(r"\b(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])(?:-(?P<day>\d\d))?\b")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def targets(found: Screening) -> str:
    """Name the targets as the user does, or else as in "events with severity K or A"."""
    condition = found.study.target_words
    if phrasing.current().plural or not condition:
        return phrasing.events()
    # Targets that were given as flags have no condition to quote.
    return "target events" if condition == "target" else f"events with {condition}"


def counted_targets(found: Screening) -> str:
    """Name the targets in a count. With weights, the user's name might be false of a count."""
    name = phrasing.for_counts(targets(found))
    if phrasing.current().row_noun and found.study.target_words:
        return f"target {name}"
    return name


def subject(found: Screening) -> str:
    """Name what is ranked by: the targets, or their weight."""
    return f"weight of the {targets(found)}" if found.study.is_weighted else targets(found)


def per_period(found: Screening) -> str:
    """Name the period that a forecast is for."""
    return "a year" if found.study.is_dated else "in a period as long as the data's"


def held_out(found: Screening) -> str | None:
    """Name the period that the test held out, or return None if it held out places at random."""
    period, start = found.study.period, found.backtest.start
    return None if period is None or start is None else period.in_words(start)


def shortened(period: str) -> str:
    """Write a period as people do: "2014 to 2021" as "2014–21", and "2014-06" as "Jun 2014"."""
    if years := _YEARS.fullmatch(period):
        return f"{years['first']}–{years['last']}"

    def spelt(date: re.Match[str]) -> str:
        """Write a month, or a day of one, with the month's name."""
        month = f"{_MONTHS[int(date['month']) - 1]} {date['year']}"
        return month if date["day"] is None else f"{int(date['day'])} {month}"

    return _DATE.sub(spelt, period)


def has_fair_test(found: Screening) -> bool:
    """Tell whether there is a hit rate to show. Events that cover a corner are too easy."""
    return found.backtest.is_possible and not found.covers_a_corner


def tested_list(found: Screening) -> tuple[str, str]:
    """Say what the test's list was made from, and which events it was tried on."""
    period, start = found.study.period, found.backtest.start
    if period is None or start is None:
        # With ids, single events were held out. Without, the rows at one location went together.
        if found.study.has_event_ids:
            return "two thirds of the events", f"the {subject(found)} in the other third"
        return "two thirds of the locations", f"the {subject(found)} at the other locations"
    later = shortened(period.in_words(start))
    earlier = "the earlier events"  # times that are plain numbers have no span to name
    if period.is_dated:
        earlier = shortened(span_in_words((period.start, start)))
    return f"{earlier} alone", f"the {subject(found)} in {later}"


def headline(found: Screening) -> str:
    """Say what was listed, and what share of unseen events such a list caught."""
    n_corridors = len(found.tables.corridors.table)
    listed = text.with_verb(n_corridors, "corridor makes", "corridors make")
    listed += f" up {text.percent(share_listed(found))} of the streets"
    if not has_fair_test(found):
        return f"{listed}, ranked by the {subject(found)} to be expected there."
    caught = text.percent(found.backtest.asked["hit_rate"][found.method])
    made_from, tried_on = tested_list(found)
    return f"{listed}. As a test, a list made from {made_from} caught {caught} of {tried_on}."


def share_listed(found: Screening) -> float:
    """Return the corridors' share of the network's length."""
    return float(found.tables.corridors.table["length"].sum() / found.layout.streets.total_length)


def lengths(found: Screening, summary: Mapping[str, Any]) -> str:
    """Give the corridors' length as a part of the whole, as in "21.3 km of the 426.0 km"."""
    streets = found.layout.streets
    listed = wording.street_length(streets, summary["corridor_length"])
    return f"{listed} of the {wording.street_length(streets, summary['length'])}"


def junction_rule(found: Screening) -> str:
    """State how the events at and near a junction are counted."""
    unit = units.METRES if found.layout.streets.is_metric else units.UNKNOWN
    # Within the radius an event is at the junction itself. Within the reach it counts for it.
    radius = phrasing.roughly(found.layout.sites.radius, unit)
    reach = phrasing.roughly(found.reach.reach, unit)
    return (
        f"Events within {radius} of a junction are shared equally among its streets. Those within "
        f"{reach} of it count for it as well as for their corridor, so do not add the two lists."
    )


def interval(row: Mapping[Any, Any]) -> str:
    """Write the range of a corridor's or a junction's forecast, as in "0 to 6"."""
    # The ends for a count are whole, and need no decimals. Those for a weight can be millions.
    ends = (round(row[end], 1) for end in ("low", "high"))
    # Each end keeps at most one decimal and three significant digits.
    return " to ".join(amounts.short(float(f"{end:.3g}")) for end in ends)


def pattern(found: Screening, row: Mapping[str, Any]) -> str:
    """Describe a row of the table of patterns, in a sentence that follows its corridor's name."""
    # The aspect is a column's name or a kind of time. A time's value reads like "on a Monday".
    what = f"had “{text.one_line(row['value'], _LONGEST_VALUE)}” as their {row['aspect']}"
    if row["aspect"] in (patterns.HOURS, patterns.WEEKDAYS):
        what = f"happened {row['value']}"
    return (
        f"{text.percent(row['share'])} of its {counted_targets(found)} ({row['events']:,} of "
        f"{row['of']:,}) {what}, against {text.percent(row['area_share'])} in the whole area."
    )


def account(found: Screening, summary: Mapping[str, Any]) -> Account:
    """Return the printed summary, but for its messages."""
    lines = _first_places(found, summary)
    lines += _patterns(found, summary)
    lines += _years_and_trends(found, summary)
    if has_fair_test(found):
        lines.append(text.item("test", _hit_rates(found)))
    if summary["held_out"] is None and not found.study.has_event_ids:
        advice = "Rows at one location were held out together. Give `time=` for a stronger test."
        lines.append(text.item("held out", advice))
    if summary["period"] is not None:
        lines.append(text.item("period", _period(summary)))
    if summary["target"] is None:
        lines += wording.placing(summary)
    else:
        of_targets = events_counted(summary["targets"], counted_targets(found))
        lines += wording.placing(summary, after_rows=[text.item("targets", of_targets)])
    return Account(lead=[summary["headline"]], details=lines)


def _first_places(found: Screening, summary: Mapping[str, Any]) -> list[str]:
    """List the first corridors and junctions, and say how many there are in all."""

    weight = "a weight of " if found.study.is_weighted else ""

    def listed(noun: str, rows: list[dict[str, Any]]) -> list[str]:
        """Return a line for each row, with its forecast."""
        return [
            text.item(
                f"{noun} {row['rank']}",
                f"{naming.as_shown(row['name'])}: {weight}{wording.estimate(row['expected'])} "
                f"expected {per_period(found)} (95% interval {interval(row)}).",
            )
            for row in rows
        ]

    corridors = summary["corridors"][:_CORRIDORS_SHOWN]
    junctions = summary["junctions"][:_JUNCTIONS_SHOWN]
    network = wording.network_in_words(summary["network_type"])
    shown = wording.part_shown(len(corridors), summary["n_corridors"], "corridor")
    extent = f"The whole list has {lengths(found, summary)} of {network}."
    lines = [*listed("corridor", corridors), text.item("", f"{shown} {extent}")]
    if junctions:
        shown = wording.part_shown(len(junctions), summary["n_junctions"], "junction")
        lines += [*listed("junction", junctions), text.item("", f"{shown} {junction_rule(found)}")]
    return lines


def _patterns(found: Screening, summary: Mapping[str, Any]) -> list[str]:
    """Say what stands out on the first corridors, if anything was looked at."""
    # The aspects are what was looked at: the time of day, the weekday, or the user's columns.
    if not found.aspects:
        return []
    rows = summary["patterns"]
    if not rows:
        names = text.series([aspect.name for aspect in found.aspects])
        nothing = f"Nothing stands out on the first corridors beyond chance, going by {names}."
        return [text.item("patterns", nothing)]
    lines = [
        text.item("pattern", f"Corridor {row['corridor']}: {pattern(found, row)}")
        for row in rows[:_PATTERNS_SHOWN]
    ]
    if len(rows) > _PATTERNS_SHOWN:
        lines.append(text.item("", wording.part_shown(_PATTERNS_SHOWN, len(rows), "pattern")))
    return lines


def _years_and_trends(found: Screening, summary: Mapping[str, Any]) -> list[str]:
    """Give the whole area's total in each year, and the places that rise or fall against it."""
    lines = []
    if len(summary["by_year"]) > 1:
        # `observed` is the share of the year that the records cover.
        totals = [
            f"{row['events']:,} in {'part of ' if row['observed'] < 1 else ''}{row['year']}"
            for row in summary["by_year"]
        ]
        words = f"The {counted_targets(found)} in the whole area numbered {text.series(totals)}."
        lines.append(text.item("by year", words))
    if sentences := trends(found):
        lines.append(text.item("trends", " ".join(sentences)))
    return lines


def trends(found: Screening) -> list[str]:
    """Say which places rise or fall against the whole area. With under two years, say nothing."""
    lists = {"corridor": found.tables.corridors.table, "junction": found.tables.junctions}
    if "trend" not in lists["corridor"]:
        return []
    sentences = []
    for trend in RISING, FALLING:
        parts = []
        n_places = 0
        for noun, table in lists.items():
            ranks = table["rank"][table["trend"] == trend].astype(str).tolist()
            n_places += len(ranks)
            if ranks:
                parts.append(f"{text.counted(len(ranks), noun)} (ranked {checks.first_few(ranks)})")
        if parts:
            verb = "is" if n_places == 1 else "are"
            sentences.append(f"{' and '.join(parts)} {verb} {trend} against the whole area.")
    nothing = "No corridor or junction is rising or falling against the whole area, beyond chance."
    return sentences or [nothing]


def _hit_rates(found: Screening) -> str:
    """Give the hit rate of the method that was used, then the others', and then that of chance."""
    rates = found.backtest.asked[["hit_rate", "low", "high"]].map(text.percent)
    own = rates.loc[found.method]
    others = [
        f"{METHODS[str(method)].words} {rate}"
        for method, rate in rates["hit_rate"].drop(found.method).items()
    ]
    return (
        f"{text.capitalised(METHODS[found.method].words)} caught {own['hit_rate']} (95% interval "
        f"{own['low']} to {own['high']}), {text.series(others)}. Streets taken at random would "
        f"catch {text.percent(found.backtest.chance)}."
    )


def _period(summary: Mapping[str, Any]) -> str:
    """Say which time was observed, and so what a yearly rate divides by."""
    observed = f"The records cover {shortened(summary['period'])}"
    if summary["years"] is None:
        return f"{observed}."
    years = f"{summary['years']:.3g}"
    return f"{observed}, which is {years} {'year' if years == '1' else 'years'}."
