"""The options that say what chance means."""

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
    """The options that say what chance means. `significance` documents them."""

    population: ArrayLike | None = None
    cases: ArrayLike | None = None
    controls: ArrayLike | None = None
    exposure: ArrayLike | None = None
    strata: ArrayLike | None = None
    area: "AreaSource | None" = None
    junctions: bool | float | str = True
    keep_stacks: bool = False
    by_area: bool = False

    def __post_init__(self) -> None:
        if self.population is not None and self.controls is not None:
            raise ParameterError(
                "`population=` and `controls=` both say what is at risk. Leave one out."
            )
        given = {
            "exposure": self.exposure is not None,
            "junctions": self.junctions is not True,
            "keep_stacks": self.keep_stacks,
            "by_area": self.by_area,
        }
        if self.by_area and given["junctions"]:
            raise ParameterError(
                "`junctions=` is for points that fall by length. Leave it out, or "
                "leave out `by_area=True`."
            )
        if self.has_fixed_points and (name := next(filter(given.get, given), None)):
            raise ParameterError(
                f"`{name}=` is for points that are redrawn along the "
                "network. With cases, controls or a population they stay put. Leave it out."
            )

    @property
    def has_fixed_points(self) -> bool:
        return any(each is not None for each in (self.population, self.cases, self.controls))

    def counted(
        self, source: Source, weights: Floats | None, *, are_counts: bool = False
    ) -> Floats | None:
        """What each row counts for: its weight, or its cases. None if each counts for one."""
        if self.cases is None:
            return weights
        cases = columns.amounts(source, self.cases, "cases", source.placement.edge >= 0)
        if not cases.any():
            raise InputError(
                f"No row of {source.name} that is on the network is a case, as `cases=` "
                "gives them. Choose a column that is above 0 for the cases."
            )
        if self.population is None and self.controls is None and not are_counts:
            return np.where(cases > 0, 1.0 if weights is None else weights, 0.0)
        if weights is not None and (weights != cases)[source.placement.edge >= 0].any():
            raise ParameterError(
                "With a population, controls or times the weights are the cases. Give only one of "
                "`cases=` and `sample_weight=`."
            )
        return cases


OPTIONS = tuple(field.name for field in fields(NullHypothesis))
