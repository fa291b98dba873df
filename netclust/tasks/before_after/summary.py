"""The keys of a before-after study's `summary`, for editors and type checkers."""

from typing import Any

from netclust.study.accounting import RowChain
from netclust.tasks.summaries import OfRows


class BeforeAfterSummary(OfRows):
    """The effect of all the sites together, and what it rests on."""

    headline: str
    before: int
    after: int
    #: What the sites' own record, grown by the area's trend, would give after the works.
    by_trend: float
    #: The events expected after the works had nothing been done, and the variance of that figure.
    expected: float
    variance: float
    #: The crash modification factor, its standard error and its 95% interval.
    cmf: float
    standard_error: float
    low: float
    high: float
    #: Whether a change shows against `expected`, but not against `by_trend`.
    rests_on_regression: bool
    #: "fewer", "more" or "unclear".
    finding: str
    #: The plain comparison of after with before. It is the product of the next two factors and of
    #: `after` over `expected`.
    naive_cmf: float | None
    area_trend: float | None
    regression_to_mean: float | None
    #: The keys from `before` to `rests_on_regression`, for the neighbouring streets.
    neighbours: dict[str, float] | None
    placebos: dict[str, float]
    #: The years after the works, or else the sites, that would be likely to show a cut of 30%.
    years_needed: float | None
    sites_needed: int | None
    method: str
    target: str | None
    period: str
    works: str
    years_before: float
    years_after: float
    n_sites: int
    n_evaluated: int
    sites: list[dict[str, Any]]
    by_year: list[dict[str, Any]]
    targets: RowChain
