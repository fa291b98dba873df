"""Random labelling: the cases fall afresh among points that stay where they are.

Each stratum keeps its own total of cases.

A *stratum* is a class of points, and a *replicate* is one redrawing of the cases.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netclust_storage.compiling import Flags, Floats, Ints

#: The points swap their weights with one another.
SWAPPED = 0
#: Each case falls on a point in proportion to its population: a draw with replacement.
POISSON = 1
#: The cases are a sample of all the cases and controls: a draw without replacement.
BERNOULLI = 2


class RandomLabelling(NamedTuple):
    """The points that share out their cases in a replicate. Any other point keeps its own."""

    #: `SWAPPED`, `POISSON` or `BERNOULLI`.
    how: int
    #: By point: its real cases, and how many are at risk there.
    cases: Floats
    at_risk: Floats
    #: The points that take part. Stratum `s` has ``listed[starts[s]:starts[s + 1]]``.
    listed: Ints
    starts: Ints

    @classmethod
    def of(
        cls, how: int, cases: Floats, at_risk: Floats, strata: Ints, takes_part: Flags
    ) -> "RandomLabelling":
        """Make one in which the points that `takes_part` marks share out their cases.

        All the arrays go by point. A stratum that has no cases has nothing to share out, so its
        points are not listed.
        """
        strata_with_cases = strata[takes_part & (cases > 0)]
        listed = np.flatnonzero(takes_part & np.isin(strata, strata_with_cases))
        listed = listed[np.argsort(strata[listed], kind="stable")]
        _, firsts = np.unique(strata[listed], return_index=True)
        return cls(how, cases, at_risk, listed, starts=np.append(firsts, len(listed)))

    def draw(self, random: np.random.Generator) -> Floats:
        """Return the cases at each point in one replicate."""
        cases = self.cases.copy()
        for start, stop in pairwise(self.starts):
            stratum = self.listed[start:stop]
            if self.how == SWAPPED:
                cases[stratum] = random.permutation(cases[stratum])
                continue
            total = int(cases[stratum].sum())  # except when swapped, cases are whole numbers
            at_risk = self.at_risk[stratum]
            if self.how == POISSON:
                cases[stratum] = random.multinomial(total, at_risk / at_risk.sum())
            else:  # BERNOULLI, where those at risk are the cases and the controls
                cases[stratum] = random.multivariate_hypergeometric(at_risk.astype(np.int64), total)
        return cases

    def expected(self) -> Floats:
        """Return the mean of `draw` at each listed point, and 0 at the others.

        It is the number at risk at the point, times its stratum's cases for each one at risk.
        Points that swap their cases each have 1 at risk, so they get their stratum's mean.
        """
        at_risk = self.at_risk[self.listed]
        firsts = self.starts[:-1]
        # `reduceat` sums each stratum's run of the listed points.
        rates = np.add.reduceat(self.cases[self.listed], firsts) / np.add.reduceat(at_risk, firsts)
        expected = np.zeros(len(self.cases))
        expected[self.listed] = at_risk * np.repeat(rates, np.diff(self.starts))
        return expected
