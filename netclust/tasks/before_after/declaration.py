"""The declaration of `before-after`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from netclust.options import study
from netclust.options.chance import EXPOSURE_FIELD, STRATA_FIELD
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import Jobs, Seeded
from netclust.options.study import StudyOptions
from netclust.tasks.outputs import MAP, REPORT, Output, PhrasingOptions, main_table
from netclust.tasks.task import Task, TaskDialog

if TYPE_CHECKING:
    import datetime as dt

    from numpy.typing import ArrayLike

#: The methods: by matched untreated places, and by empirical Bayes.
MATCHED = "matched"
BAYES = "bayes"
#: In metres: how far a site reaches. It is that of a junction in a ranking, so their counts agree.
REACH = 30
#: In metres along the streets: far enough to take in the next parallel street of a usual grid.
NEIGHBOURS = 200

_sites = partial(Option, "Sites")
_method = partial(Option, "Method")


class BeforeAfterTask(Seeded, Jobs, total=False):
    """The options that say what was treated and when, and how to judge it."""

    sites: Annotated[
        Any,
        _sites(
            "FILE",
            "The places that were treated: points for junctions, lines for corridors, polygons "
            "for areas, or rows of a ranking.",
            python="It may be a data frame, or Shapely shapes in the CRS of the points.",
            field=DialogField("Sites that were treated", kind=FieldKind.SHAPES),
        ),
    ]
    built: Annotated[
        "str | int | dt.date | Sequence[str | int | dt.date] | None",
        _sites(
            "COLUMNS",
            "When each site opened: a column of the sites, or one date for all. Give two, as "
            "start,end, to leave out the time of the works.",
            field=DialogField(
                "When they were built",
                "the opening, or the start and the end",
                FieldKind.COLUMN,
                layer="SITES",
                takes_several=True,
            ),
        ),
    ]
    site_where: Annotated[
        str | Sequence[str] | None,
        _sites(
            "CONDITION",
            'Evaluate only the sites that meet this SQL, such as "rank <= 10". Others with a date '
            "of their own still count as treated.",
            is_repeated=True,
            field=DialogField("Sites to evaluate", "such as type = 'roundabout'", layer="SITES"),
        ),
    ]
    site_layer: Annotated[
        str | None,
        _sites("NAME", "The layer or the sheet of the sites, if their file has several."),
    ]
    site_crs: Annotated[
        Any, _sites("CRS", "The sites' CRS. If their file names none, it is that of the points.")
    ]
    built_format: Annotated[
        str | None,
        _sites(
            "FORMAT",
            "How the sites' dates are written, such as day-first.",
            field=DialogField("Format of the sites' dates", "such as day-first"),
        ),
    ]
    reach: Annotated[
        float | str | None,
        _sites(
            "LENGTH",
            "How far a point reaches along the streets, and how far a line may be from its "
            "street. Default: {default}m.",
            usual=REACH,
            field=DialogField("Reach of a site"),
        ),
    ]
    neighbours: Annotated[
        float | str | None,
        _sites(
            "LENGTH",
            "Events may have moved to the streets within this distance of a site, so those are "
            "checked and are not used for comparison. Default: {default}m.",
            usual=NEIGHBOURS,
            field=DialogField("Distance to check for events that moved"),
        ),
    ]
    target: Annotated[
        "str | Sequence[str] | Mapping[str, object] | ArrayLike | None",
        Option(
            "Events",
            "CONDITION",
            'The events to count, as severity=fatal,serious or as SQL such as "killed >= 1". '
            "The rest help to tell which places are alike.",
            is_repeated=True,
            python='It may be ``{"severity": ["fatal", "serious"]}``, or a yes or no for each row.',
            field=DialogField("Events to count", "such as severity=fatal,serious", is_split=True),
        ),
    ]
    method: Annotated[
        str,
        _method(
            "NAME",
            "{choices}. The first compares with untreated places that were alike, and the second "
            "is empirical Bayes.",
            "--method -m",
            default=MATCHED,
            choices=(MATCHED, BAYES),
            field=DialogField(is_preset=True),
        ),
    ]
    exposure: Annotated[
        "ArrayLike | None",
        _method(
            "COLUMN", "The edges' traffic, such as AADT. It may have gaps.", field=EXPOSURE_FIELD
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _method(
            "COLUMN", "The edges' class of road, if it is not found by name.", field=STRATA_FIELD
        ),
    ]


class BeforeAfterOptions(BeforeAfterTask, PhrasingOptions, StudyOptions, InputOptions):
    """Every keyword of `before_after`."""


BEFORE_AFTER = Task(
    name="before-after",
    help="Tell whether the works at some sites changed the events there.",
    examples=(
        "netclust before-after crashes.csv -n city.osm.pbf --time date --sites schemes.gpkg "
        "--built opened --report report.html",
        "netclust before-after city.ncs --time date --sites ranked.gpkg --site-layer junctions "
        '--site-where "rank <= 10" --built 2021-03,2021-09',
    ),
    options=BeforeAfterOptions,
    listed=(
        "sites",
        "built",
        "site_where",
        "reach",
        "neighbours",
        "target",
        "method",
        "event_name",
        "network_type",
        "max_snap",
        *study.LISTED,
    ),
    outputs=(
        main_table("the sites, each with its events and its effect", label="Sites evaluated"),
        REPORT,
        Output(
            "points",
            "Write your rows, each with its site and whether it was before or after the works.",
            layer="points",
            label="Points by site",
            geometry=FieldKind.POINTS,
        ),
        MAP,
    ),
    prepare="netclust.tasks.before_after.result:prepare",
    dialog=TaskDialog(
        title="Compare before and after",
        about="Tells whether road schemes or patrols changed the events at their sites. It "
        "compares each site with untreated places that had a like record, since the worst places "
        "improve even if nothing is done.\nGive the events of the whole town, from well before the "
        "works to well after. The sites may be points, lines or polygons, each with its date.",
        main=("time", "sites", "built", "target"),
        advanced=(
            "site_where",
            "method",
            "reach",
            "neighbours",
            "built_format",
            "exposure",
            "strata",
        ),
    ),
    # Its kernels are those of a ranking.
    warm_up=(),
)
