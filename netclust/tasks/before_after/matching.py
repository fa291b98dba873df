"""What a scheme could expect had nothing been done, going by untreated places that were like it.

A *scheme* is a treated place. Its *controls* are the untreated places that had the most similar
count before the works, and the most similar forecast. They were as unlucky as it was, so what
became of them shows the regression to the mean, the area's trend, and how far such places *drift*:
how much their true rates change by themselves.

No control is exactly like the scheme, so a regression among them carries their outcome over to it.
A count is taken to have the variance ``dispersion * mean + drift * mean ** 1.5``. The *dispersion*
is 1, unless one event may have several rows.

A *site* is where an event counts: a short segment of street, or a node of a junction. A set of
places is a sparse matrix, with a row for each and a 1 for each of its sites. A `Record` has each
site's events before and after, and its forecast from the time before.

A record's `growth` is the area's trend: the untreated streets' events after over those before.
Multiplying a set of places by values by site gives each place's total, and `ratio` divides,
giving 0 for a divisor of 0.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netclust.model.ruler import ratio
from netclust.tasks.before_after.records import Record
from netclust_storage.compiling import Floats, Ints

#: How many controls a scheme gets, if the network has them.
N_CONTROLS = 80
#: With fewer controls than this, their drift cannot be measured.
FEWEST_CONTROLS = 10
#: As a share of what is expected: the standard deviation of an error that all the schemes share.
#: They were picked for reasons that the records do not show, so controls are never quite like them,
#: and more schemes do not average that away. Schemes that were never built show about this much.
MISMATCH = 0.05
# With fewer controls of its own size than this, a scheme is compared with smaller places.
_ENOUGH_CONTROLS = 25
# Candidates overlap, so this many times as many are ranked as are wanted.
_SPARE = 20
# In events: these are added before a logarithm is taken, so that a place with none is not
# infinitely far from a place with one. Counts go in whole events, so theirs is half of one. A
# forecast can be far less than an event, and its padding is about the least that matters.
_COUNT_PADDING = 0.5
_FORECAST_PADDING = 0.02
# In events: a place that is judged by its own record is taken to have had at least this many.
_LEAST_RECORD = 0.5
# Before the controls are seen, each coefficient of the regression is 0, give or take this much. So
# controls with few events leave the forecast, grown by the area's trend, much as it is.
_PRIOR_DEVIATION = 0.3
# The regression settles within this many rounds. No round may move a coefficient by more than 1.
_ROUNDS = 12
# A busy place changes by more events than a quiet one, but by a smaller share. So the variance that
# drift adds grows with a power of the mean that is between 1 and 2.
_DRIFT_POWER = 1.5


class Traits(NamedTuple):
    """What was known of some places before the works. Each array has a value for every place."""

    before: Floats
    forecast: Floats
    #: The share of the forecast that is at junctions.
    junction_share: Floats
    #: The mean logarithm of the length of the edges that it lies on. Lines end at side roads, even
    #: those that the network lacks, so this tells a high street from a bypass.
    log_spacing: Floats

    @classmethod
    def of(cls, places: sparse.csr_array, record: Record) -> "Traits":
        """Add up the record of each place's sites, and take means by their forecasts."""
        forecast = places @ record.forecast
        return cls(
            before=places @ record.before,
            forecast=forecast,
            junction_share=ratio(places @ (record.forecast * record.layout.is_junction), forecast),
            log_spacing=ratio(places @ (record.forecast * record.log_spacing), forecast),
        )

    def coordinates(self) -> Floats:
        """Return a row for each place, such that like places have rows that are near each other.

        The kind of street counts as well as the record, since different kinds drift apart. The four
        are left unscaled: 2.7 times the count, the forecast or the spacing is then as unlike as a
        junction is to a plain street.
        """
        return np.column_stack(
            [
                np.log(self.before + _COUNT_PADDING),
                np.log(self.forecast + _FORECAST_PADDING),
                self.junction_share,
                self.log_spacing,
            ]
        )


class Controls(NamedTuple):
    """A scheme's controls, the most similar first. No two of them overlap."""

    places: sparse.csr_array
    traits: Traits
    after: Floats
    #: Each one's site with the highest forecast. Controls of two schemes that share this are much
    #: the same place.
    core: Ints
    #: All the untreated places that they were chosen from.
    drawn_from: sparse.csr_array


class Expectation(NamedTuple):
    """What a scheme, or each of some places, expected after the works had nothing been done."""

    expected: Floats
    #: The variance of the true mean about that. It leaves out chance, and may be estimated below 0.
    variance: Floats


class Counterfactual(NamedTuple):
    """What one method makes of a scheme, and of its controls were they schemes themselves."""

    own: Expectation
    of_controls: Expectation
    #: By site: how far chance there, of one standard deviation, would move the scheme's
    #: expectation. Schemes that share controls err together, which adding these shows.
    errors: Floats | None


def choose(own: Traits, sets_of_places: Iterable[sparse.csr_array], record: Record) -> Controls:
    """Choose a scheme's controls from the first set that has enough, or else from the best.

    `own` are the scheme's traits. The sets come in order of preference, and the best is the one
    that gives most controls. There must be at least one set.
    """
    best = None
    for places in sets_of_places:
        found = _nearest(own, places, record)
        if best is None or len(found.after) > len(best.after):
            best = found
        if len(best.after) >= _ENOUGH_CONTROLS:
            break
    assert best is not None
    return best


def _nearest(own: Traits, places: sparse.csr_array, record: Record) -> Controls:
    """Take the places most like a scheme in turn, passing over any that overlaps an earlier one."""
    traits = Traits.of(places, record)
    distance = ((traits.coordinates() - own.coordinates()) ** 2).sum(axis=1)
    usable = np.flatnonzero(traits.forecast > 0)  # the rest cannot hold events
    if len(usable) > (n_ranked := _SPARE * N_CONTROLS):
        # Only the nearest are kept. They are put back in order, so that ties go by number.
        usable = np.sort(usable[np.argpartition(distance[usable], n_ranked)[:n_ranked]])
    is_taken = np.zeros(places.shape[1], bool)
    chosen: list[int] = []
    cores = []
    for place in usable[np.argsort(distance[usable], kind="stable")].tolist():
        # These are the columns of the place's row in the sparse matrix.
        sites = places.indices[places.indptr[place] : places.indptr[place + 1]]
        if is_taken[sites].any():
            continue
        is_taken[sites] = True
        chosen.append(place)
        cores.append(sites[record.forecast[sites].argmax()])
        if len(chosen) == N_CONTROLS:
            break
    rows = np.array(chosen, np.int64)
    return Controls(
        places=places[rows],
        traits=Traits(*(values[rows] for values in traits)),
        after=places[rows] @ record.after,
        core=np.array(cores, np.int64),
        drawn_from=places,
    )


def counterfactual(
    own: Traits, controls: Controls, record: Record, dispersion: float
) -> Counterfactual:
    """Carry the controls' outcome over to a scheme, by a negative binomial regression.

    The model is that a place expects its forecast, grown by the area's trend, times the exponential
    of a sum of terms: a constant, and how far it lies from the scheme along each coordinate. At
    the scheme itself only the constant is left.
    """
    differences = controls.traits.coordinates() - own.coordinates()
    # The count and the forecast nearly coincide, so the count enters as its excess over that.
    # Column 0 is the logarithm of the count, and column 1 that of the forecast.
    differences[:, 0] -= differences[:, 1]
    terms = np.column_stack([np.ones(len(differences)), differences])
    due = controls.traits.forecast * record.growth
    # This is the precision of the coefficients' normal prior.
    ridge = np.eye(terms.shape[1]) / _PRIOR_DEVIATION**2

    # Fisher's scoring, with the drift measured afresh in each round.
    coefficients = np.zeros(terms.shape[1])
    drift = 0.0
    for _ in range(_ROUNDS):
        mean = due * np.exp(terms @ coefficients)
        variance = dispersion * mean + max(drift, 0) * mean**_DRIFT_POWER
        # With a log link, a control's weight is mean**2 / variance. The inverse of the weighted
        # information is the coefficients' covariance, and that times the gradient is the step.
        covariance = np.linalg.inv(terms.T * (mean**2 / variance) @ terms + ridge)
        gradient = terms.T @ ((controls.after - mean) * mean / variance) - ridge @ coefficients
        coefficients += np.clip(covariance @ gradient, -1, 1)
        # A control's leverage is its own say in its fitted value. Taking that out gives what the
        # others foretell for it.
        fitted_variance = (terms @ covariance * terms).sum(axis=1)  # of the logarithm of the mean
        leverage = fitted_variance * mean**2 / variance
        squared_errors = (controls.after - mean) ** 2 / (1 - leverage)
        # The drift is the slope of the squared errors beyond chance against mean**_DRIFT_POWER, by
        # least squares with the weights 1 / variance**2. It may come out below 0.
        trust = mean**_DRIFT_POWER / variance**2
        drift = float(trust @ (squared_errors - dispersion * mean) / (trust @ mean**_DRIFT_POWER))

    expected = own.forecast * record.growth * np.exp(coefficients[0])
    # Each control's mean as if it had been left out of the fit, to first order in its logarithm.
    from_others = mean * np.exp(-leverage / (1 - leverage) * (controls.after - mean) / mean)
    # How far one standard deviation of each control's count moves the scheme's expectation ...
    influence = expected * (terms @ covariance[0]) * mean / np.sqrt(variance)
    # ... and that variance shared among the control's sites, as their forecasts are.
    errors = (influence / np.sqrt(controls.traits.forecast)) @ controls.places
    errors *= np.sqrt(record.forecast)
    # What the controls leave unsettled of the constant's variance is the prior's doing.
    unsettled = covariance[0] @ ridge @ covariance[0]
    return Counterfactual(
        own=Expectation(expected, drift * expected**_DRIFT_POWER + unsettled * expected**2),
        of_controls=Expectation(
            from_others, drift * from_others**_DRIFT_POWER + fitted_variance * from_others**2
        ),
        errors=errors,
    )


def by_own_record(
    own: Traits, controls: Controls, record: Record, dispersion: float
) -> Counterfactual:
    """Expect a place to have its own count again, grown by the area's trend.

    That is fair to a place that was not picked for its count, such as the streets round a scheme.
    Their forecast would not be: it borrows from the scheme, and is too high. The controls only show
    how far such an expectation errs.
    """
    # A count of 0 is taken as half an event, so that every place expects something.
    expected = np.maximum(own.before, _LEAST_RECORD) * record.growth
    mean = np.maximum(controls.traits.before, _LEAST_RECORD) * record.growth
    # The drift is the controls' squared error beyond chance, for each unit of mean**_DRIFT_POWER.
    excess = (controls.after - mean) ** 2 - dispersion * mean
    drift = excess.sum() / (mean**_DRIFT_POWER).sum()

    def expectation(due: Floats) -> Expectation:
        """Give a variance that is at least what chance in the count before would cause."""
        # That count's variance is dispersion * before, and growth**2 times it is this floor.
        return Expectation(
            due, np.maximum(drift * due**_DRIFT_POWER, dispersion * record.growth * due)
        )

    return Counterfactual(expectation(expected), expectation(mean), errors=None)
