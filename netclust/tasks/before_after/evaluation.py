"""Evaluating one place, and adding up the evaluations of several.

A *footprint* is the street that a treated place covers, or the streets round one. Its *controls*
are untreated places that were like it before its works. A `Record` has the events before and after
those works by *site*, which is a short segment of street or a node of a junction. A set of places
is a sparse matrix, with a row for each and a 1 for each of its sites. The *dispersion* is a Poisson
count's variance over its mean: 1, unless an event may have several rows.

A place's *traits* are what was known before the works: its count, and its *forecast*, which is what
the time before foretold of it. The *growth* is the untreated streets' events after over those
before. Empirical Bayes draws a count towards the *usual* one for its kind of road, and the less so
the greater the *overdispersion*, which is how much places of that kind really differ.

The *factor*, or CMF, is the events after the works over those expected. An expectation's
*uncertainty* is its variance over its square. A `Counterfactual` has a place's `own` expectation,
with a variance that may be estimated below 0, and the `errors` by site that it inherits from chance
among its controls. A footprint's `cover` is the share of each of its sites that it has.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netclust.tasks.before_after import bayes, effects, matching
from netclust.tasks.before_after.candidates import Candidates
from netclust.tasks.before_after.declaration import BAYES
from netclust.tasks.before_after.footprints import SchemeFootprint
from netclust.tasks.before_after.matching import Controls, Counterfactual, Expectation, Traits
from netclust.tasks.before_after.records import Record
from netclust_storage.compiling import Floats, Ints

#: The method for places that were not picked for their record, and so do not regress to the mean.
OWN_RECORD = "own record"


class Effect(NamedTuple):
    """What became of one place, or of several together."""

    before: int
    after: int
    #: What it would have had after the works had its own record only followed the area's trend.
    by_trend: float
    #: What was expected after the works had nothing been done, and the variance of its true value.
    expected: float
    variance: float
    #: The crash modification factor, its standard error and its 95% interval.
    cmf: float
    standard_error: float
    low: float
    high: float
    #: Whether it would show a change but for its own record, which shows none.
    rests_on_regression: bool

    @property
    def uncertainty(self) -> float:
        """The variance of what was expected, over its square."""
        return self.variance / self.expected**2


class BayesInputs(NamedTuple):
    """What empirical Bayes makes a place's expectation from, so that a user can check it."""

    usual: float
    overdispersion: float
    growth: float


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """One place's effect, with its controls."""

    effect: Effect
    controls: Controls
    #: What each control expected, as if it had been the place itself.
    of_controls: Expectation
    bayes_inputs: BayesInputs | None


class Evaluator:
    """Evaluates places in turn by one `method`, and keeps their total.

    `site_of_event` has the site of every event.
    """

    def __init__(
        self, method: str, candidates: Candidates, site_of_event: Ints, dispersion: float
    ) -> None:
        self._method = method
        #: The relative error that no number of places lessens. The textbook's method allows none.
        self.mismatch = 0.0 if method == BAYES else matching.MISMATCH
        self._candidates = candidates
        self._site_of_event = site_of_event
        self._dispersion = dispersion
        self._done: list[Evaluation] = []
        self._own_variances = 0.0
        # By site: how far chance among the controls there would move the total that is expected.
        self._errors: Floats | float = 0.0

    def evaluate(self, footprint: SchemeFootprint, record: Record) -> Evaluation | None:
        """Evaluate one more place, or return None if too few untreated places can be compared."""
        # A footprint may cut through a site. The site's forecast is then divided by where its
        # earlier events lie, and the events themselves are counted one by one.
        shares = record.share_of_sites(footprint, self._site_of_event)
        # The place is a matrix of one row, given as its values, their columns and the row's bounds.
        shape = 1, len(record.before)
        place = sparse.csr_array((shares, footprint.sites, [0, len(shares)]), shape)
        before = int(np.count_nonzero(record.is_before[footprint.events]))
        after = int(np.count_nonzero(record.is_after[footprint.events]))
        own = Traits.of(place, record)._replace(before=np.array([float(before)]))
        # Nothing can be expected of streets that hold no events, or if no untreated street has any.
        if not own.forecast[0] > 0 or not record.growth:
            return None
        controls = matching.choose(own, self._candidates.like(footprint), record)
        if len(controls.after) < matching.FEWEST_CONTROLS:
            return None

        inputs = None
        if self._method == BAYES:
            inputs = self._bayes_inputs(footprint, controls, record)
            found = _by_bayes(own, inputs, controls, record)
        elif self._method == OWN_RECORD:
            found = matching.by_own_record(own, controls, record, self._dispersion)
        else:
            found = matching.counterfactual(own, controls, record, self._dispersion)
        variance = float(found.own.variance[0])
        self._own_variances += variance
        # Places may share controls, so their errors are added by site before they are squared.
        if found.errors is not None:
            self._errors = self._errors + found.errors
            variance = max(variance, 0) + float(found.errors @ found.errors)
        evaluation = Evaluation(
            effect=self._effect(
                before=before,
                after=after,
                by_trend=before * record.growth,
                expected=float(found.own.expected[0]),
                variance=variance,
            ),
            controls=controls,
            of_controls=found.of_controls,
            bayes_inputs=inputs,
        )
        self._done.append(evaluation)
        return evaluation

    def total(self) -> Effect | None:
        """Return the effect of all the places together, or None if none could be evaluated."""
        if not self._done:
            return None
        # Estimates of variance that fell below 0 offset those that chance made too high.
        variance = max(self._own_variances, 0) + float(np.sum(np.square(self._errors)))
        return self._effect(
            before=sum(each.effect.before for each in self._done),
            after=sum(each.effect.after for each in self._done),
            by_trend=sum(each.effect.by_trend for each in self._done),
            expected=sum(each.effect.expected for each in self._done),
            variance=variance,
        )

    def _effect(
        self, before: int, after: int, by_trend: float, expected: float, variance: float
    ) -> Effect:
        """Work out the factor and its interval from the counts and the expectation.

        The expectation takes a place's record to be partly luck. If the place was picked on better
        knowledge than these events give, its record may be all real, and `by_trend` is then what
        it could expect. So an interval reaches to 1 unless a change shows against both.
        """
        # Controls are never quite like the place, which adds an error in proportion to its size.
        variance += (self.mismatch * expected) ** 2
        uncertainty = variance / expected**2
        cmf, low, high = self._factor(after, expected, uncertainty)
        # A ratio's relative variance is the sum of its two parts'. A count of 0 is taken as 1.
        error = cmf * float(np.sqrt(self._dispersion / max(after, 1) + uncertainty))

        rests_on_regression = False
        if before:
            # The record is a count, and is no surer than chance allows.
            record_uncertainty = max(uncertainty, self._dispersion / before)
            _, low_by_trend, high_by_trend = self._factor(after, by_trend, record_uncertainty)
            rests_on_regression = (low > 1 >= low_by_trend) or (high < 1 <= high_by_trend)
        if self._method == BAYES:
            # The textbook's figures replace ours. Its factor is lower, and must stay in range.
            cmf, error = bayes.unbiased_factor(after, expected, variance)
            low = min(low, cmf)
        elif rests_on_regression:
            low, high = min(low, 1), max(high, 1)
        return Effect(
            before=before,
            after=after,
            by_trend=by_trend,
            expected=expected,
            variance=variance,
            cmf=cmf,
            standard_error=error,
            low=low,
            high=high,
            rests_on_regression=rests_on_regression,
        )

    def _factor(self, after: int, expected: float, uncertainty: float) -> list[float]:
        """Return one factor, and the low and the high end of its interval."""
        found = effects.factors(
            np.array(after), np.array(expected), np.array(uncertainty), self._dispersion
        )
        return [float(each) for each in found]

    def _bayes_inputs(
        self, footprint: SchemeFootprint, controls: Controls, record: Record
    ) -> BayesInputs:
        """Fit empirical Bayes to all the untreated places of a footprint's kind and size."""
        # Multiplying a set of places by values by site gives each place's total.
        reference = controls.drawn_from
        return BayesInputs(
            usual=float(record.usual[footprint.sites] @ footprint.cover),
            overdispersion=bayes.overdispersion(
                reference @ record.before, reference @ record.usual
            ),
            growth=record.growth,
        )


def _by_bayes(
    own: Traits, inputs: BayesInputs, controls: Controls, record: Record
) -> Counterfactual:
    """Return what empirical Bayes expects of a place, and of each of its controls."""
    usual, overdispersion, growth = inputs
    usual_of_controls = controls.places @ record.usual
    return Counterfactual(
        own=bayes.expectation(own.before, np.array([usual]), overdispersion, growth),
        of_controls=bayes.expectation(
            controls.traits.before, usual_of_controls, overdispersion, growth
        ),
        errors=None,  # the expectation makes no use of the controls, so shares none of their chance
    )
