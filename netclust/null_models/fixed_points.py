"""The null hypotheses under which the points stay put: random labelling, and shuffled times.

In *random labelling* the cases are redrawn among the points. `POISSON` draws them in proportion to
a population, `BERNOULLI` samples them from the cases and controls, and `SWAPPED` shuffles the
points' weights. A *stratum* is a class of points that keeps its own cases, and a *stack* is the
rows at one place and time. `points.assumed` holds the user's options.

A point's *subjects* are those there who could be cases, which is its number *at risk*. Its
*controls* are the subjects who are not cases, and `points.weights` are its cases. `points.rows`
gives each point's input row, and a row whose edge is negative is not on the network. Each
hypothesis is returned with `words` that finish the sentence "Chance means...".

`columns.amounts` reads an option, which is an array or a column's name, as a number of 0 or more
for each row. Its last argument flags the rows on the network, and the others get 0. `columns.named`
gives the column's name for a message, or its second argument if the option is an array.
"""

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.null_models.observed import ObservedPoints
from netclust.null_models.random_labelling import BERNOULLI, POISSON, SWAPPED, RandomLabelling
from netclust.null_models.randomisation import Randomisation
from netclust.study import columns
from netclust_storage.compiling import Flags, Floats, Ints

# NumPy's hypergeometric draw takes fewer subjects than this.
_MOST_SUBJECTS = 10**9
# The options that still mean something when it is the times that are shuffled.
_OPTIONS_WITH_TIMES = ("strata", "area", "keep_stacks", "cases")


def permutation_of_times(points: ObservedPoints, times: Floats) -> Randomisation:
    """Return the way to shuffle the times among the points that have one and are in the area.

    `times` go by point, and are NaN where there is none.

    It is a random labelling whose "cases" are the points' own numbers, counting from 1 so that
    none is taken for a point with no cases. A draw then names the point whose time each one takes.
    """
    for name in points.assumed.given():  # the options that are not at their defaults
        if name not in _OPTIONS_WITH_TIMES:
            raise ParameterError(
                f"`{name}=` does not apply with `time=`, "
                "where the rows stay put and their times are shuffled. Leave it out."
            )
    is_inside = points.inside_area()
    takes_part = is_inside & ~np.isnan(times)
    if not points.weights[takes_part].any():
        raise InputError(f"No row of {points.source.name} that counts has a time. Check `time=`.")
    count = len(points.rows)
    # A stack that is one event follows its first point, its leader, so only that takes part.
    takes_part &= points.leaders() == np.arange(count)
    numbers = np.arange(1.0, count + 1)
    null = RandomLabelling.of(
        SWAPPED,
        cases=numbers,
        at_risk=np.ones(count),  # in a swap, each point is one subject
        strata=_strata(points),
        takes_part=takes_part,
    )

    if points.has_cases:  # the user gave `cases=`, so a row's weight is a number of separate cases
        _check_cases_are_whole(points)
        words = "the cases stay where they are, and their times are shuffled one by one"
    else:
        words = "the rows stay where they are, and their times are shuffled among them"
        if points.assumed.keep_stacks:
            words += ", with rows at one place and time as one event"
    return Randomisation(null, is_inside, words)


def random_labelling(points: ObservedPoints) -> Randomisation:
    """Return the way to redraw the cases: over a population, among subjects, or among points."""
    assumed = points.assumed
    is_inside = points.inside_area()
    cases = points.weights[is_inside]
    if assumed.population is not None:
        how = POISSON
        at_risk = _population(points, assumed.population, is_inside)
        population = columns.named(assumed.population, "the population")
        words = f"the {cases.sum():,.0f} cases fall in proportion to {population}"
    elif assumed.controls is not None:
        how = BERNOULLI
        at_risk = _cases_and_controls(points, assumed.controls)
        n_subjects = at_risk[is_inside].sum()
        words = (
            f"the {cases.sum():,.0f} cases fall on any of the {n_subjects:,.0f} cases and controls"
        )
    else:
        how = SWAPPED
        at_risk = np.ones(len(points.rows))
        words = f"the {np.count_nonzero(cases):,} cases are any of the {len(cases):,} points"

    # Swapping moves each weight whole, so it alone can take fractions.
    if how != SWAPPED:
        _check_cases_are_whole(points)
    # If every subject is a case, a draw without replacement can only give the data back.
    if how != POISSON and (cases == at_risk[is_inside]).all():
        raise InputError(
            f"Every row of {points.source.name} is a case, so there are no controls to compare "
            "with. Add the rows that are not cases, or leave out `cases=` and `controls=`."
        )
    takes_part = is_inside & (at_risk > 0)
    null = RandomLabelling.of(how, points.weights, at_risk, _strata(points), takes_part)
    return Randomisation(null, is_inside, words)


def _population(points: ObservedPoints, given: ArrayLike, is_inside: Flags) -> Floats:
    """Return each point's population, and refuse cases where there is none."""
    source = points.source
    by_row = columns.amounts(source, given, "population", source.placement.edge >= 0)
    population = by_row[points.rows]
    is_impossible = is_inside & (points.weights > 0) & (population == 0)
    if is_impossible.any():
        raise InputError(
            f"{points.first_row(is_impossible)} has cases but a population of 0, so nothing is at "
            "risk there. Mend its population, or remove the row."
        )
    return population


def _cases_and_controls(points: ObservedPoints, given: ArrayLike) -> Floats:
    """Return how many subjects each point has: its cases and the `given` controls together."""
    source = points.source
    controls = columns.amounts(source, given, "controls", source.placement.edge >= 0)
    columns.check_whole(controls, "controls", source)
    subjects: Floats = points.weights + controls[points.rows]
    if subjects.sum() >= _MOST_SUBJECTS:
        raise InputError("There are too many controls. Give them as `population=` instead.")
    return subjects


def _check_cases_are_whole(points: ObservedPoints) -> None:
    """Refuse a fraction of a case on the network, since cases are redrawn one by one."""
    if points.weights_by_row is not None:  # or else every row counts for 1
        is_placed = points.source.placement.edge >= 0
        columns.check_whole(points.weights_by_row * is_placed, "cases", points.source)


def _strata(points: ObservedPoints) -> Ints:
    """Return each point's stratum. If none were given, all the points share one."""
    if points.assumed.strata is None:
        return np.zeros(len(points.rows), np.int64)
    # This numbers each input row's class from 0.
    return columns.row_strata(points.source, points.assumed.strata)[points.rows]
