"""The steps of a before-after study, in order.

A *scheme* is a treated place, which the user calls a site. Its *works* are the time in which it was
built, its *footprint* is the street that it covers, and its *neighbours* are the streets round
that. A *target* is an event of the kind that the study is about. The *layout* is the streets in the
forms that a forecast needs, and events count at its *sites*: short segments, and junctions' nodes.

The *claims* say which sites and events belong to some scheme or its neighbours. The rest are
untreated, and supply the *candidates* from which each scheme's *controls* are chosen. A *record* is
what every site had before and after some works. The events' *dispersion* is a total's variance over
its mean, and the *mismatch* is the relative error allowed for controls that are not quite alike.
The *placebos* are trials in which controls stand in for the schemes.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from netclust import progress
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.model import checks, geodesy
from netclust.study.accounting import OUTSIDE_THE_PERIOD
from netclust.study.period import Period
from netclust.study.study import Study
from netclust.tasks import street_study
from netclust.tasks.before_after import neighbours, placebo, works
from netclust.tasks.before_after.candidates import Candidates
from netclust.tasks.before_after.claims import Claims, metres_covered, overlaps
from netclust.tasks.before_after.evaluation import OWN_RECORD, Effect, Evaluation, Evaluator
from netclust.tasks.before_after.footprints import (
    FootprintFinder,
    SchemeFootprint,
    SchemeKind,
)
from netclust.tasks.before_after.placebo import Placebos
from netclust.tasks.before_after.records import Records
from netclust.tasks.before_after.settings import BeforeAfterSettings
from netclust.tasks.before_after.works import Works
from netclust.tasks.task_inputs import TaskInputs
from netclust.traversal.executors import thread_count

# In years: a scheme needs at least about a month of records on each side of its works.
_LEAST_TIME = 0.075
# As a share of its length: a scheme that is left with less, by others that overlap it, is dropped.
_LEAST_LEFT = 0.1


class SchemeStatus(StrEnum):
    """Whether a scheme is part of the study, and if not then why."""

    EVALUATED = "evaluated"
    NOT_SELECTED = "not selected"
    NO_DATE = "no date"
    NO_SHAPE = "no coordinates"
    NO_STREET = "on no street"
    TOO_EARLY = "no time before"
    TOO_LATE = "no time after"
    OVERLAPPED = "within another site"
    NO_CONTROLS = "too few untreated places"


@dataclass
class Scheme:
    """One row of the user's table, and what is found out about it step by step."""

    status: SchemeStatus = SchemeStatus.EVALUATED
    works: Works | None = None
    #: The years that were observed on each side of the works.
    years_before: float = np.nan
    years_after: float = np.nan
    footprint: SchemeFootprint | None = None
    #: The share of its street that another scheme covers too.
    overlap: float = 0.0
    neighbours: SchemeFootprint | None = None
    evaluation: Evaluation | None = None
    of_neighbours: Evaluation | None = None

    @property
    def naive(self) -> float:
        """What it would have had after the works at the rate that it had before them."""
        assert self.evaluation is not None
        return self.evaluation.effect.before * self.years_after / self.years_before


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """Everything that a before-after study found."""

    settings: BeforeAfterSettings
    study: Study
    period: Period
    layout: Layout
    #: The events that are on the network.
    events: Events
    #: One for each row of the user's table.
    schemes: list[Scheme]
    #: The effect at all the schemes together, and on all their neighbours if they have any.
    total: Effect
    of_neighbours: Effect | None
    placebos: Placebos
    #: Whether each site is neither in a scheme nor near one.
    is_untreated: np.ndarray = field(repr=False)

    @property
    def evaluated(self) -> list[Scheme]:
        """The schemes that are part of the total."""
        return [scheme for scheme in self.schemes if scheme.evaluation is not None]

    @property
    def naive(self) -> float:
        """What the schemes would have had after their works at the rates that they had before."""
        return sum(scheme.naive for scheme in self.evaluated)

    @property
    def years_before(self) -> float:
        """The years that were observed before the works, on average."""
        return float(np.mean([scheme.years_before for scheme in self.evaluated]))

    @property
    def years_after(self) -> float:
        """The years that were observed after the works, on average."""
        return float(np.mean([scheme.years_after for scheme in self.evaluated]))


def appraise(source: Source, settings: BeforeAfterSettings, inputs: TaskInputs) -> Appraisal:
    """Evaluate the schemes of the settings by the events of a source.

    The `source` is the input rows on their network, and `inputs` are the options by which they were
    read. The *study* says which rows count, and its *period* is the time that they cover.
    """
    study = street_study.define(source, inputs, settings.target)
    period = _dated_period(study)
    study = _without_undated(study)
    layout = _layout(source, settings)
    events = Events.of(study, layout.sites)
    # An event that is off the network has the site -1.
    events = events.take(events.site >= 0)
    random = checks.generator(settings.random_state)

    with progress.step("Finding the sites' streets"):
        schemes = _dated_schemes(settings, period, events)
        finder = FootprintFinder(layout, events, source.placement, settings.reach(layout.streets))
        claims = Claims(layout.sites.count, len(events.site))
        _lay_on_streets(schemes, _flat_shapes(settings, source), finder, claims, layout, period)
        _check_any(schemes, settings, period)
        _add_neighbours(schemes, claims, layout, events, settings.neighbourhood(layout.streets))
    # `cover` is the share of each site that has been claimed.
    is_untreated = claims.cover == 0

    due = [scheme for scheme in schemes if scheme.status == SchemeStatus.EVALUATED]
    all_works = [scheme.works for scheme in due if scheme.works is not None]
    records = Records(layout, events, period, all_works, is_untreated, random)
    candidates = Candidates(layout, is_untreated, finder.junction_of_sites)
    at_schemes = Evaluator(settings.method, candidates, events.site, events.dispersion)
    # The neighbours were not picked for their record, so they are judged by that alone.
    round_schemes = Evaluator(OWN_RECORD, candidates, events.site, events.dispersion)
    with progress.step("Comparing with untreated places", len(due)) as advance:
        # In order of date, schemes with the same works come together and share one record.
        for scheme in sorted(due, key=lambda scheme: scheme.works or ()):
            assert scheme.footprint is not None
            assert scheme.neighbours is not None
            record = records.of(scheme.works)
            scheme.evaluation = at_schemes.evaluate(scheme.footprint, record)
            if scheme.evaluation is None:
                scheme.status = SchemeStatus.NO_CONTROLS
            elif scheme.neighbours.cover.any():
                scheme.of_neighbours = round_schemes.evaluate(scheme.neighbours, record)
            advance(1)
    _check_any(schemes, settings, period)

    total = at_schemes.total()
    assert total is not None
    evaluations = [scheme.evaluation for scheme in schemes if scheme.evaluation is not None]
    ratios = [each.years_after / each.years_before for each in schemes if each.evaluation]
    return Appraisal(
        settings=settings,
        study=study,
        period=period,
        layout=layout,
        events=events,
        schemes=schemes,
        total=total,
        of_neighbours=round_schemes.total(),
        placebos=placebo.run(
            evaluations, ratios, total, events.dispersion, at_schemes.mismatch, random
        ),
        is_untreated=is_untreated,
    )


def _dated_period(study: Study) -> Period:
    """Return the study's period, and refuse one whose times are not dates."""
    if study.period is None or not study.period.is_dated:
        raise InputError(
            f"The rows of {study.source.name} need dates, to tell before from after. Name their "
            "column with `time=`, and if it has numbers then say what they count with "
            "`time_format=`."
        )
    return study.period


def _without_undated(study: Study) -> Study:
    """Count the rows that have no date as outside the period, since they are on neither side."""
    is_undated = study.is_counted & np.isnan(study.clock)
    status = study.status.copy()
    status[is_undated] = OUTSIDE_THE_PERIOD
    return replace(study, status=status, is_event=study.is_event & ~is_undated)


def _layout(source: Source, settings: BeforeAfterSettings) -> Layout:
    """Lay out the streets, and refuse a network on which no shape could be found."""
    streets = source.streets
    # The ruler finds positions on the edges, and there is none without coordinates.
    if streets.ruler is None or not streets.length.any():
        raise InputError(
            f"The network of {source.name} has no coordinates or no length, so the sites cannot "
            "be laid on it. Give its nodes with `nodes=`."
        )
    return Layout(
        streets,
        source.open_edges,  # those that can hold events
        street_study.road_classes(streets.network, settings.strata),
        street_study.traffic(streets.network, settings.exposure),
        n_threads=thread_count(settings.n_jobs),
    )


def _dated_schemes(settings: BeforeAfterSettings, period: Period, events: Events) -> list[Scheme]:
    """Begin a `Scheme` for each row, with its works. One with no record on a side is set aside."""
    clocks = events.clock[events.is_target]
    schemes = []
    for given, is_selected in zip(settings.works, settings.is_selected, strict=True):
        scheme = Scheme()
        schemes.append(scheme)
        if given is None:
            scheme.status = SchemeStatus.NO_DATE if is_selected else SchemeStatus.NOT_SELECTED
            continue
        # If events are dated only by year or month, the works take up such units whole.
        scheme.works = works.widened(given, period)
        scheme.years_before = period.years_within(-np.inf, scheme.works.start)
        scheme.years_after = period.years_within(scheme.works.end, np.inf)
        if not is_selected:
            scheme.status = SchemeStatus.NOT_SELECTED
        elif scheme.years_before < _LEAST_TIME or not (clocks < scheme.works.start).any():
            scheme.status = SchemeStatus.TOO_EARLY
        elif scheme.years_after < _LEAST_TIME or not (clocks >= scheme.works.end).any():
            scheme.status = SchemeStatus.TOO_LATE
    return schemes


def _flat_shapes(settings: BeforeAfterSettings, source: Source) -> Any:
    """Return the schemes' shapes on the streets' plane. One that cannot be put there is None.

    Shapes that name no CRS are taken to be in that of the events.
    """
    streets = source.streets
    crs = settings.schemes.crs or source.crs
    return settings.schemes.moved(
        lambda xy: streets.flattened(geodesy.transform(xy, crs, streets.crs))
    )


def _lay_on_streets(
    schemes: list[Scheme],
    shapes: Any,
    finder: FootprintFinder,
    claims: Claims,
    layout: Layout,
    period: Period,
) -> None:
    """Give the schemes their footprints, and claim those so that no event counts twice.

    A scheme that is not evaluated still spoils its streets as controls, if it was built while
    events were being recorded.
    """
    for scheme, shape in zip(schemes, shapes, strict=True):
        if scheme.works is None:
            continue
        was_built_meanwhile = scheme.works.end > period.start and scheme.works.start < period.end
        if shape is not None and was_built_meanwhile:
            scheme.footprint = finder.find(shape)
        if scheme.footprint is None and scheme.status == SchemeStatus.EVALUATED:
            scheme.status = SchemeStatus.NO_SHAPE if shape is None else SchemeStatus.NO_STREET

    def precedence(scheme: Scheme) -> tuple[bool, int, Works | None]:
        """Put first the evaluated; then junctions, stretches and areas; then the earlier."""
        assert scheme.footprint is not None
        kind = list(SchemeKind).index(scheme.footprint.kind)
        return scheme.status != SchemeStatus.EVALUATED, kind, scheme.works

    laid = [scheme for scheme in schemes if scheme.footprint is not None]
    # Overlaps are measured first, as claiming leaves each footprint only what was still free.
    shared = overlaps(layout, [each.footprint for each in laid if each.footprint])
    for scheme, overlap in zip(laid, shared, strict=True):
        scheme.overlap = overlap
    for scheme in sorted(laid, key=precedence):
        assert scheme.footprint is not None
        whole = metres_covered(layout, scheme.footprint)
        scheme.footprint = claims.take(scheme.footprint)
        left = metres_covered(layout, scheme.footprint)
        if left < _LEAST_LEFT * whole and scheme.status == SchemeStatus.EVALUATED:
            scheme.status = SchemeStatus.OVERLAPPED


def _add_neighbours(
    schemes: list[Scheme], claims: Claims, layout: Layout, events: Events, distance: float
) -> None:
    """Give each scheme that has a footprint the streets within a distance of it, and claim them."""
    laid = [scheme for scheme in schemes if scheme.footprint is not None]
    own = [scheme.footprint for scheme in laid if scheme.footprint is not None]
    found = neighbours.around(layout, own, claims, events.site, distance)
    for scheme, its_neighbours in zip(laid, found, strict=True):
        scheme.neighbours = its_neighbours


def _check_any(schemes: list[Scheme], settings: BeforeAfterSettings, period: Period) -> None:
    """Refuse to go on if every scheme has been set aside, and say why they were."""
    statuses = [scheme.status for scheme in schemes]
    if SchemeStatus.EVALUATED in statuses:
        return
    dates = f"The events are of {period.in_words()}, and are needed on both sides of the works."
    remedies = {
        SchemeStatus.NO_STREET: "Check the sites' CRS, and give it with `site_crs=`.",
        SchemeStatus.NO_SHAPE: "Check the sites' shapes, and their CRS (`site_crs=`).",
        SchemeStatus.TOO_EARLY: dates,
        SchemeStatus.TOO_LATE: dates,
        SchemeStatus.NO_CONTROLS: "Give events and streets from well beyond the sites, with no "
        "`area=` round them alone, or narrow `neighbours=`.",
    }
    counts = ", ".join(f"{each} ({statuses.count(each)})" for each in dict.fromkeys(statuses))
    advice = dict.fromkeys(remedies[each] for each in statuses if each in remedies)
    source = settings.schemes.table.source
    raise InputError(" ".join([f"No site of {source} can be evaluated: {counts}.", *advice]))
