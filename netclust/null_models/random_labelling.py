"""Random labelling: cases fall afresh among points which stay where they are."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netclust_storage.compiling import Flags, Floats, Ints

#: How cases fall: rows swap their weights, or cases are drawn with or without replacement.
SWAPPED, POISSON, BERNOULLI = range(3)


class RandomLabelling(NamedTuple):
    """`cases` and `at_risk` go by point. Stratum `s` has ``listed[starts[s]:starts[s + 1]]``.

    A point that is not listed keeps its cases.
    """

    how: int
    cases: Floats
    at_risk: Floats
    listed: Ints
    starts: Ints

    @classmethod
    def of(
        cls, how: int, cases: Floats, at_risk: Floats, strata: Ints, moves: Flags
    ) -> "RandomLabelling":
        listed = np.flatnonzero(moves & np.isin(strata, strata[moves & (cases > 0)]))
        listed = listed[np.argsort(strata[listed], kind="stable")]
        starts = np.append(np.unique(strata[listed], return_index=True)[1], len(listed))
        return cls(how, cases, at_risk, listed, starts)

    def draw(self, random: np.random.Generator) -> Floats:
        """The cases at each point."""
        cases = self.cases.copy()
        for start, stop in pairwise(self.starts):
            own = self.listed[start:stop]
            if self.how == SWAPPED:
                cases[own] = random.permutation(cases[own])
                continue
            total, at_risk = int(cases[own].sum()), self.at_risk[own]
            if self.how == POISSON:
                cases[own] = random.multinomial(total, at_risk / at_risk.sum())
            else:
                cases[own] = random.multivariate_hypergeometric(at_risk.astype(np.int64), total)
        return cases

    def expected(self) -> Floats:
        """The mean of `draw` at each listed point, and 0 at the others."""
        cases, at_risk = self.cases[self.listed], self.at_risk[self.listed]
        rates = np.add.reduceat(cases, self.starts[:-1]) / np.add.reduceat(
            at_risk, self.starts[:-1]
        )
        expected = np.zeros(len(self.cases))
        expected[self.listed] = at_risk * np.repeat(rates, np.diff(self.starts))
        return expected
