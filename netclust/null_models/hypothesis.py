"""The options that state a null hypothesis, and the checks that they agree with one another.

A *replicate* is a data set drawn under that hypothesis. A row is *placed* if it is on the network.
A row's *subjects* are those there who could be cases, and its *controls* are those who are not.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.study import columns
from netclust.study.area import AreaSource
from netclust_storage.compiling import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class NullHypothesis:
    """The options that say what chance means. `netclust.significance` documents each of them."""

    #: By row, or a column's name: how many are at risk, its cases, and its controls.
    population: ArrayLike | None = None
    cases: ArrayLike | None = None
    controls: ArrayLike | None = None
    #: By edge: how many points a unit of its length draws, such as its traffic.
    exposure: ArrayLike | None = None
    #: Classes of edges or of rows, each of which keeps its own count in a replicate.
    strata: ArrayLike | None = None
    #: The study area. Points outside it do not count.
    area: "AreaSource | None" = None
    #: Whether points at junctions are redrawn at junctions, or how near counts as being at one.
    junctions: bool | float | str = True
    #: Whether the rows at one exact position are one event.
    keep_stacks: bool = False
    #: Whether points fall on the land and are moved onto a street, and do not fall by length.
    by_area: bool = False

    def __post_init__(self) -> None:
        """Refuse options that contradict each other, or that would do nothing."""
        if self.population is not None and self.controls is not None:
            raise ParameterError(
                "`population=` and `controls=` both say what is at risk. Leave one out."
            )
        if self.by_area and self.junctions is not True:  # True is the default
            raise ParameterError(
                "`junctions=` is for points that fall by length. Leave it out, or "
                "leave out `by_area=True`."
            )
        if not self.has_fixed_points:
            return  # the points are redrawn, so the options below all apply
        for_moving_points = {
            "exposure": self.exposure is not None,
            "junctions": self.junctions is not True,
            "keep_stacks": self.keep_stacks,
            "by_area": self.by_area,
        }
        for name, is_given in for_moving_points.items():
            if is_given:
                raise ParameterError(
                    f"`{name}=` is for points that are redrawn along the "
                    "network. With cases, controls or a population they stay put. Leave it out."
                )

    @property
    def has_numbers_at_risk(self) -> bool:
        """Whether each row stands for several subjects, as a population or with its controls."""
        return self.population is not None or self.controls is not None

    @property
    def has_fixed_points(self) -> bool:
        """Whether the points stay put in a replicate, while the cases are redrawn among them."""
        return self.has_numbers_at_risk or self.cases is not None

    def given(self) -> list[str]:
        """Return the names of the options that are not at their defaults."""
        # Identity is tested because `!=` would compare an array element by element.
        return [each.name for each in fields(self) if getattr(self, each.name) is not each.default]

    def counted(
        self, source: Source, weights: Floats | None, *, are_counts: bool = False
    ) -> Floats | None:
        """Return what each row counts for, or None if each counts for one.

        Alone, `cases` only marks rows: a case keeps its weight, and any other row counts for 0.
        Beside a population or controls, or if they `are_counts`, they are numbers of cases, and
        take the place of the weights. The caller sets `are_counts` if the rows have times.

        `source` is the user's table of points, and `weights` go by its rows.
        """
        if self.cases is None:
            return weights
        is_placed = source.placement.edge >= 0  # a row off the network has a negative edge
        # This reads a column or an array, as a number of 0 or more for each row.
        cases = columns.amounts(source, self.cases, "cases", is_placed)
        if not cases.any():
            raise InputError(
                f"No row of {source.name} that is on the network is a case, as `cases=` "
                "gives them. Choose a column that is above 0 for the cases."
            )
        if not (self.has_numbers_at_risk or are_counts):
            return np.where(cases > 0, 1.0 if weights is None else weights, 0.0)
        # Weights that only repeat the cases contradict nothing, so they are let pass.
        if weights is not None and (weights != cases)[is_placed].any():
            raise ParameterError(
                "With a population, controls or times the weights are the cases. Give only one of "
                "`cases=` and `sample_weight=`."
            )
        return cases


#: The names of all the options.
OPTIONS = tuple(field.name for field in fields(NullHypothesis))
