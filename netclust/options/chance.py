"""The options of significance tests: what chance means, and how often to simulate it."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.study.area import AreaSource

_null = partial(Option, "What chance means (the null hypothesis)", is_literal=True)

EXPOSURE_FIELD = DialogField("Traffic on each street", layer="NETWORK")
#: It is typed in, because an OpenStreetMap file has no columns for QGIS to offer.
STRATA_FIELD = DialogField("Column of street classes", "such as highway", FieldKind.TEXT)


class MonteCarloOptions(TypedDict, total=False):
    """How a finding is tested against chance."""

    n_simulations: Annotated[
        int | str | None,
        _null(
            "N",
            "How many random data sets (Monte Carlo replicates) to compare yours with. Default: "
            "999, or 199 for a scan of over 2,000 points.",
            field=DialogField("Monte Carlo replicates"),
        ),
    ]
    alpha: Annotated[
        float,
        _null(
            "SHARE",
            "The largest p-value that counts as significant. Default: {default}.",
            usual=0.05,
            field=DialogField("Significance level"),
        ),
    ]


class NullOptions(TypedDict, total=False):
    """Where events would fall by chance alone."""

    exposure: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Expect more events on the streets where this column, such as traffic, is higher.",
            field=EXPOSURE_FIELD,
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Compare each street only with those of the same class in this column, such as "
            "highway.",
            field=STRATA_FIELD,
        ),
    ]
    cases: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Ask where the rows that are above 0 in this column, such as the fatal crashes, are "
            "unusually common among all the rows.",
        ),
    ]
    controls: Annotated[
        "ArrayLike | None",
        _null("COLUMN", "The column with each row's number of controls: people who are not cases."),
    ]
    population: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "The column with the number of people at risk at each row.",
            field=DialogField("Population at risk"),
        ),
    ]
    area: Annotated[
        "AreaSource | None",
        _null(
            "AREA",
            "A file with the polygons of the study area, or hull for the outline of the points.",
            field=DialogField("Study area"),
        ),
    ]
    junctions: Annotated[
        bool | float | str,
        _null(
            "LENGTH",
            "A point this near a junction counts as at it, and stays at a junction in the random "
            "data. ignore turns that off. Default: 3m.",
            default=True,
            field=DialogField("Reach of a junction"),
        ),
    ]
    keep_stacks: Annotated[
        bool,
        _null(
            None,
            "Count rows that have exactly the same position as one event.",
            field=DialogField("Rows at one place are one event"),
        ),
    ]
    by_area: Annotated[
        bool,
        _null(
            None,
            "Scatter the random points over the land and then move them to the streets. Use it for "
            "addresses.",
            field=DialogField("Points fall by area, as addresses do"),
        ),
    ]
