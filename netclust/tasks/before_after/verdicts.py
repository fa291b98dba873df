"""What a reader must know before acting on a before-after study.

A *scheme* is a treated place, which the user calls a site. Its *works* are the time in which it was
built, and its *neighbours* are the streets round it. Its *controls* are untreated places that were
like it, and the *placebos* are trials in which such places stand in for the schemes. An *effect*
has the events before and after, those expected had nothing been done, and their ratio, the crash
modification factor (CMF), with its 95% interval from `low` to `high`.

An `Appraisal` is all that the study found, and its `total` is the effect at all the schemes
together. An effect's `uncertainty` is its expectation's variance over its square, and the
`dispersion` is a count's variance over its mean. A *cut* is a fall in events. A *ranking* is this
project's list of the worst streets, whose rows may serve as schemes. A `Note` has a code, a level,
its words and any remedy. `phrasing.events` gives the user's word for the events.
"""

import math
import re
from collections import defaultdict

from netclust import phrasing
from netclust.model import checks
from netclust.model.times import DAY
from netclust.notes import Level, Note
from netclust.output import text
from netclust.study import recording
from netclust.tasks.before_after import effects, recording_changes
from netclust.tasks.before_after.analysis import Appraisal, SchemeStatus
from netclust.tasks.before_after.declaration import BAYES

# A ranking's notes on its period that speak of its yearly forecast, which this study has none of.
_OF_RANKINGS = ("years-uneven", "years-partial", "many-rows-undated", "unlocated-share-uneven")
# In events: with fewer expected, even a significant finding is too rough to pass unremarked.
_FEW = 10
# As a share of the placebos: intervals that hold the truth less often than this are too narrow.
_LEAST_COVERED = 0.88
# They must also fall short by this many standard deviations, which chance does once in a hundred.
_DEVIATIONS = 2.3
# As a share of a scheme's street: more than a shared junction, or the rounding of a line's end.
_MUCH_OVERLAP = 0.4
# A scheme is unlike its controls if it had this many times the events of the busiest of them.
_FAR_BUSIER = 2
# In events: quieter controls count as having had this many, since small counts double by chance.
_LEAST_BUSY = 10
# A ranking's last year may run this far past the end of the works without mattering.
_LITTLE_HINDSIGHT = 92 * DAY
# A ranking's column of the events in one year.
_EVENTS_OF_A_YEAR = re.compile(r"events_(\d{4})")
# Why a scheme is not evaluated, to follow "Site 3 is not evaluated, because".
_REASONS = {
    SchemeStatus.NO_DATE: "no date is given, so the street is taken to be untreated",
    SchemeStatus.NO_SHAPE: "no usable coordinates are given",
    SchemeStatus.NO_STREET: "no street of the network is there",
    SchemeStatus.TOO_EARLY: "there is next to no record from before the works",
    SchemeStatus.TOO_LATE: "the works are unfinished, or there is next to no later record",
    SchemeStatus.OVERLAPPED: "another site covers the same streets",
    SchemeStatus.NO_CONTROLS: "too few untreated places can be compared",
}
_REMEDIES = {
    SchemeStatus.NO_STREET: "Check `site_crs=` and `network_type=`, or widen `reach=` for a line.",
    SchemeStatus.NO_CONTROLS: "Give a wider area, or narrow `neighbours=`.",
}


def of(found: Appraisal) -> list[Note]:
    """Return the verdicts, the gravest first."""
    verdicts = [
        _resting_on_regression(found),
        _too_few(found),
        _moved(found),
        recording_changes.warning(found),
        _failed_placebos(found),
        _chosen_with_hindsight(found),
        *_not_evaluated(found),
        _overlapping(found),
        _loosely_drawn(found),
        _unmatched(found),
        *(note for note in found.study.notes if note.code not in _OF_RANKINGS),
    ]
    return [note for note in verdicts if note is not None]


def needs(found: Appraisal) -> tuple[float | None, int | None]:
    """Return the years after the works, and the sites, that would show a worthwhile cut.

    Each is for the case that the other stays as it is, and is None if no number would do.
    """
    total, dispersion = found.total, found.events.dispersion
    # These are how many times as many years, or else as many sites, it would take.
    longer = effects.growth_needed(total.expected, total.uncertainty, dispersion, of_sites=False)
    wider = effects.growth_needed(total.expected, total.uncertainty, dispersion, of_sites=True)
    return (
        None if longer is None else longer * found.years_after,
        None if wider is None else math.ceil(wider * len(found.evaluated)),
    )


def _too_few(found: Appraisal) -> Note | None:
    """Warn if the study could well have missed a worthwhile cut, and say what it would take."""
    total = found.total
    # An interval that leaves out 1 has shown a change.
    is_clear = total.high < 1 or total.low > 1
    if is_clear and total.expected >= _FEW:
        return None
    if effects.can_show_a_cut(total.expected, total.uncertainty, found.events.dispersion):
        return None
    years, n_sites = needs(found)
    cut = text.percent(effects.WORTHWHILE_CUT)
    words = f"There are too few {phrasing.events()} to be likely to show even a cut of {cut}. "
    more_sites = f"about {n_sites} such sites in place of {len(found.evaluated)}"
    if years is not None:
        words += f"That would take about {text.rounded(years)} years after the works in place of "
        words += f"{text.rounded(found.years_after)}"
        words += "." if n_sites is None else f", or {more_sites}."
    elif n_sites is not None:
        words = f"Such places change too much by themselves for a cut of {cut} to be likely to "
        words += f"show, however many years are added. It would take {more_sites}."
    else:
        words += "No likely number of years or of such sites would be enough."
    # `target_words` is empty unless the user chose to count only some kinds of event.
    remedy = (
        "To count events of every kind, leave out `target=`." if found.study.target_words else ""
    )
    return Note("too-few-events", Level.WARNING, words, remedy)


def _moved(found: Appraisal) -> Note | None:
    """Warn if the neighbours had significantly more events than they would have had anyway."""
    nearby = found.of_neighbours
    if nearby is None or nearby.low <= 1:
        return None
    gained = nearby.after - nearby.expected
    words = (
        f"The neighbouring streets had about {text.rounded(gained)} more {phrasing.events()} than "
        "expected"
    )
    saved = found.total.expected - found.total.after
    if saved <= 0:
        return Note("neighbours-rose", Level.WARNING, f"{words}.")
    words += f", against {text.rounded(saved)} fewer at the sites. So some may merely have moved."
    return Note("events-moved", Level.WARNING, words)


def _failed_placebos(found: Appraisal) -> Note | None:
    """Warn if the method finds effects too often where there are none."""
    # With few places to draw on, chance alone can leave the share well short of 95%.
    # `covered` is the share of the placebos whose interval held 1, which is their true CMF. The
    # square root is the standard deviation of a binomial share.
    by_chance = _DEVIATIONS * math.sqrt(0.95 * 0.05 / found.placebos.n_places)
    if found.placebos.covered >= min(_LEAST_COVERED, 0.95 - by_chance):
        return None
    false_alarms = text.percent(1 - found.placebos.covered)
    remedy = ""
    if found.settings.method == BAYES:
        remedy = "The default, `method='matched'`, allows for how places change by themselves."
    return Note(
        "intervals-too-narrow",
        Level.WARNING,
        f"At untreated places, this method found a change {false_alarms} of the time, where it "
        "should find one 5% of the time. So its interval is too narrow here.",
        remedy,
    )


def _chosen_with_hindsight(found: Appraisal) -> Note | None:
    """Warn if the schemes are rows of a ranking that was made from the years after their works."""
    columns = map(str, found.settings.schemes.table.frame.columns)
    years = [int(match[1]) for name in columns if (match := _EVENTS_OF_A_YEAR.fullmatch(name))]
    ends = [scheme.works.end for scheme in found.evaluated if scheme.works is not None]
    # The end of the ranking's last year is held against the end of the earliest works.
    if not years or recording.new_year(max(years) + 1) <= min(ends) + _LITTLE_HINDSIGHT:
        return None
    return Note(
        "sites-chosen-afterwards",
        Level.WARNING,
        f"The sites are from a ranking that has events of {max(years)}. If they were picked for "
        "what happened after the works, they will seem to have done worse than they did.",
        "Pick them from a ranking that stops before the works, with `until=`.",
    )


def _sites_in_words(numbers: list[int]) -> str:
    """Begin a sentence about some schemes, as in "Site 3 is" or "Sites 3, 4 are"."""
    listed = checks.first_few([str(number) for number in numbers])
    return f"Site {listed} is" if len(numbers) == 1 else f"{len(numbers):,} sites ({listed}) are"


def _not_evaluated(found: Appraisal) -> list[Note]:
    """Name the schemes that are not part of the total, by reason."""
    numbers = defaultdict(list)
    for number, scheme in enumerate(found.schemes, 1):
        if scheme.status in _REASONS:
            numbers[scheme.status].append(number)
    return [
        Note(
            f"sites-{status.name.lower().replace('_', '-')}",
            Level.WARNING,
            f"{_sites_in_words(own)} not evaluated, because {_REASONS[status]}.",
            _REMEDIES.get(status, ""),
        )
        for status, own in numbers.items()
    ]


def _overlapping(found: Appraisal) -> Note | None:
    """Name the schemes that share much of their street with another."""
    numbers = [
        number
        for number, scheme in enumerate(found.schemes, 1)
        if scheme.evaluation is not None and scheme.overlap > _MUCH_OVERLAP
    ]
    if not numbers:
        return None
    words = (
        f"{_sites_in_words(numbers)} on streets that another site covers too. Each event counts "
        "once, but the figures there may show the effects of both works."
    )
    remedy = "Give such works as one site, from the start of the first to the end of the last."
    return Note("sites-overlap", Level.WARNING, words, remedy)


def _loosely_drawn(found: Appraisal) -> Note | None:
    """Name the schemes whose shapes are largely away from the streets."""
    numbers = [
        number
        for number, scheme in enumerate(found.schemes, 1)
        if scheme.evaluation is not None and scheme.footprint and scheme.footprint.is_loose
    ]
    if not numbers:
        return None
    words = (
        f"{_sites_in_words(numbers)} drawn partly away from the streets, so only some of what was "
        "meant may be counted."
    )
    remedy = "Redraw such a site, with a polygon for a large roundabout, or widen `reach=`."
    return Note("sites-off-the-streets", Level.WARNING, words, remedy)


def _resting_on_regression(found: Appraisal) -> Note | None:
    """Warn if the schemes differ from what was expected, but not from their own record."""
    total = found.total
    if not total.rests_on_regression:
        return None
    words = (
        f"The sites differ from what was expected, but not clearly from their own record, which "
        f"with the area's trend would give {text.rounded(total.by_trend)}. The expectation takes "
        "that record to be partly luck. If the sites were picked on other evidence, it may be real."
    )
    remedy = "If they were picked on more events than these, give all those, and choose the ones "
    remedy += "to count with `target=` in place of `where=`."
    return Note("rests-on-regression", Level.WARNING, words, remedy)


def _unmatched(found: Appraisal) -> Note | None:
    """Name the schemes that were far busier than any untreated place of their kind."""
    # `controls.traits.before` has each control's events before the works.
    numbers = []
    for number, scheme in enumerate(found.schemes, 1):
        if (evaluation := scheme.evaluation) is not None:
            busiest = max(evaluation.controls.traits.before.max(), _LEAST_BUSY)
            if evaluation.effect.before > _FAR_BUSIER * busiest:
                numbers.append(number)
    if not numbers:
        return None
    words = (
        f"{_sites_in_words(numbers)} far busier than any untreated place that could be compared, "
        "so what would have happened there is judged from quieter places."
    )
    return Note("sites-unlike-controls", Level.WARNING, words)
