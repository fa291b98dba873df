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
            "How many Monte Carlo replicates to run. Default: 999, or for a large scan 199.",
            field=DialogField("Monte Carlo replicates"),
        ),
    ]
    alpha: Annotated[
        float,
        _null(
            "SHARE",
            "The significance level. Default: {default}.",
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
            "Expect events in proportion to this column of the edges, such as traffic.",
            field=EXPOSURE_FIELD,
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Compare each street only with its own class, such as highway.",
            field=STRATA_FIELD,
        ),
    ]
    cases: Annotated[
        "ArrayLike | None",
        _null("COLUMN", "Compare the rows that are above 0 in this column with the others."),
    ]
    controls: Annotated["ArrayLike | None", _null("COLUMN", "How many controls each row has.")]
    population: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN", "How many are at risk at each row.", field=DialogField("Population at risk")
        ),
    ]
    area: Annotated[
        "AreaSource | None",
        _null(
            "AREA",
            "A file with the study area's polygons, or hull for the points' own.",
            field=DialogField("Study area"),
        ),
    ]
    junctions: Annotated[
        bool | float | str,
        _null(
            "LENGTH",
            "How near counts as at a junction (3m), or ignore.",
            default=True,
            field=DialogField("Reach of a junction"),
        ),
    ]
    keep_stacks: Annotated[
        bool,
        _null(
            None,
            "Count the rows at one exact place as one event.",
            field=DialogField("Rows at one place are one event"),
        ),
    ]
    by_area: Annotated[
        bool,
        _null(
            None,
            "Let points fall by area and be snapped, as addresses do.",
            field=DialogField("Points fall by area, as addresses do"),
        ),
    ]
