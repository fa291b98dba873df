"""A before-after study in words, for its summary, its map and its report.

The user calls a treated place a *site*. An *effect* has the events before and after the works,
those *expected* had nothing been done, and the ratio of the last two: the crash modification factor
(CMF), with its 95% interval from `low` to `high`. The *placebos* are trials in which untreated
places stand in for the sites. A *target* is an event of the kind that the study is about.

In the code a site is also a *scheme*, and its `works` are the dates of its treatment. `found.total`
is the effect at all the `evaluated` schemes together, and a site that was not evaluated has None as
its "cmf". `text.item` makes a line from a heading and its words. `wording.placing` accounts for the
rows, and says how far they were moved to the streets.
"""

from collections.abc import Mapping
from typing import Any

from netclust import phrasing
from netclust.output import text
from netclust.tasks.account import Account
from netclust.tasks.before_after.analysis import Appraisal
from netclust.tasks.before_after.declaration import BAYES
from netclust.tasks.before_after.evaluation import Effect
from netclust.tasks.labelling import wording
from netclust.tasks.row_wording import events_counted

# How many sites the printed summary shows.
_SITES_SHOWN = 5
# As a share: a smaller change is written as none.
_NO_CHANGE = 0.005
# As a share of the placebos: one that is under this is written as "under 1%".
_RARE = 0.01


def what_is_counted(found: Appraisal) -> str:
    """Name what is counted, as in "serious crashes" or "events with severity K or A"."""
    target = found.study.target_words
    if phrasing.current().plural or not target:
        return phrasing.events()
    # Targets that were given as flags have no condition to quote.
    return "target events" if target == "target" else f"events with {target}"


def change(factor: float) -> str:
    """Write a factor as a change, as in "20% fewer" for 0.8."""
    if abs(factor - 1) < _NO_CHANGE:
        return "no change"
    return f"{abs(factor - 1):,.0%} {'fewer' if factor < 1 else 'more'}"


def interval(low: float, high: float) -> str:
    """Write the range of a factor as changes, as in "from 5% fewer to 20% more"."""
    # If both ends are falls, the smaller fall comes first, as in "from 5% fewer to 20% fewer".
    if high < 1:
        return f"from {change(high)} to {change(low)}"
    return f"from {change(low)} to {change(high)}"


def factor(effect: Effect) -> str:
    """Write a CMF with its interval."""
    return f"{effect.cmf:.2f} (95% interval {effect.low:.2f} to {effect.high:.2f})"


def headline(found: Appraisal) -> str:
    """Say what the works did. An interval that holds 1 says that nobody can tell, and no more."""
    total = found.total
    n_sites = len(found.evaluated)
    sites = "the site" if n_sites == 1 else f"the {n_sites:,} sites"
    events = what_is_counted(found)
    likely = f"The true change is likely to be {interval(total.low, total.high)}"
    if total.high < 1 or total.low > 1:
        return (
            f"After the works, {sites} had {change(total.cmf)} {events} than would have "
            f"been expected without them. {likely}"
        )
    return f"The data cannot tell whether the works changed the {events} at {sites}. {likely}"


def counts(found: Appraisal) -> str:
    """Give the events on each side of the works, and those that were expected."""
    total = found.total
    # Sites that were treated at different times have different numbers of years on each side.
    differ = len({scheme.works for scheme in found.evaluated}) > 1
    about = "an average of " if differ else ""
    return (
        f"{total.before:,} in {about}{_years(found.years_before)} before the works, and "
        f"{total.after:,} in {_years(found.years_after)} after. Had nothing been done, about "
        f"{text.rounded(total.expected)} would have been expected after."
    )


def _years(years: float) -> str:
    """Write a length of time in years, to a tenth."""
    return text.counted(round(years, 1) if round(years, 1) % 1 else round(years), "year")


def naive(found: Appraisal) -> str:
    """Give the plain comparison of after with before, and say why it differs from the finding.

    `found.naive` is the events that the sites would have had after the works at their rate before.
    `by_trend` is that had they followed the whole area's trend, and `expected` also allows for what
    becomes of places with such a record. Each ratio of two of these is the effect of one allowance.
    """
    total = found.total
    if not found.naive:
        return "There were none before the works, so a plain comparison says nothing."
    own_drift = total.expected / total.by_trend
    luck = f"places with a record like theirs could expect {change(own_drift)} besides"
    if own_drift < 1:
        luck += ", as bad years are partly bad luck (regression to the mean)"
    return (
        f"A plain comparison of after with before gives {change(total.after / found.naive)} "
        f"(CMF {total.after / found.naive:.2f}). It overlooks what would have happened anyway: the "
        f"whole area had {change(total.by_trend / found.naive)}, and {luck}."
    )


def neighbours(found: Appraisal) -> str:
    """Say whether events moved to the neighbouring streets, or that this was not looked at."""
    nearby, streets = found.of_neighbours, found.layout.streets
    if nearby is None:
        return "No neighbouring streets were checked, so events may have moved there unseen."
    within = phrasing.distance(found.settings.neighbourhood(streets), streets.unit)
    seen = (
        f"The streets within {within} had {nearby.after:,} after the works, where about "
        f"{text.rounded(nearby.expected)} were expected."
    )
    likely = interval(nearby.low, nearby.high)
    if nearby.low > 1:
        return f"{seen} That is a real rise ({likely})."
    if nearby.high < 1:
        return f"{seen} That is a real fall ({likely}), so a benefit may have spread."
    return f"{seen} That does not show that events moved there, nor rule it out ({likely})."


def placebos(found: Appraisal) -> str:
    """Say how often untreated places would seem to have changed as much."""
    trials = found.placebos
    # A single site's trials draw again and again on the same `n_places` untreated places, so they
    # cannot measure a share under one in that many.
    least = max(_RARE, 1 / trials.n_places) if len(found.evaluated) == 1 else _RARE
    # These are the shares of the trials whose CMF was as far from 1 as the sites' is, that seemed
    # to have improved by the study's method, and that seemed to by a plain comparison.
    as_large, worked, worked_naively = (
        _how_often(share, least)
        for share in (trials.as_large, trials.worked, trials.worked_naively)
    )
    return (
        f"Untreated places like the sites were evaluated in the same way, {trials.n_trials:,} "
        f"times over. They seemed to change this much {as_large} of the time. They wrongly seemed "
        f"to have improved {worked} of the time, and by a plain comparison {worked_naively}."
    )


def _how_often(share: float, least: float) -> str:
    """Write a share of the trials, which are too few to tell one under `least` from 0."""
    return f"under {least:.0%}" if share < least else f"{share:.0%}"


def method(found: Appraisal) -> str:
    """Name the method in a few words."""
    if found.settings.method == BAYES:
        return "empirical Bayes, with the area's trend"
    return "comparison with untreated places that were alike"


def of_site(row: Mapping[str, Any]) -> str:
    """Put one evaluated row of the table of sites in a few words."""
    return (
        f"{row['before']:,} before and {row['after']:,} after, "
        f"with {text.rounded(row['expected'])} expected; "
        f"CMF {row['cmf']:.2f} ({row['low']:.2f} to {row['high']:.2f})"
    )


def account(found: Appraisal, summary: Mapping[str, Any]) -> Account:
    """Return the printed summary, but for its messages."""
    lines = [
        text.item(
            "CMF", f"The crash modification factor is {factor(found.total)}, by {method(found)}."
        ),
        text.item("counts", f"The sites had {counts(found)}"),
        text.item("naive", naive(found)),
        text.item("neighbours", neighbours(found)),
        text.item("test", placebos(found)),
    ]
    evaluated = [row for row in summary["sites"] if row["cmf"] is not None]
    for row in evaluated[:_SITES_SHOWN]:
        name = f"{row['site_name']}: " if row["site_name"] else ""
        lines.append(text.item(f"site {row['site']}", name + of_site(row)))
    shown = wording.part_shown(min(len(evaluated), _SITES_SHOWN), len(evaluated), "site")
    if n_others := len(found.schemes) - len(evaluated):
        shown += f" {n_others:,} more could not be evaluated."
    lines += [text.item("", shown), text.item("period", f"The records cover {summary['period']}.")]
    of_targets = []
    if summary["target"] is not None:
        of_targets.append(
            text.item("targets", events_counted(summary["targets"], what_is_counted(found)))
        )
    lines += wording.placing(summary, after_rows=of_targets)
    return Account(lead=[text.sentence(summary["headline"])], details=lines)
