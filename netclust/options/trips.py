"""The options for measuring trips, and for choosing the sites that they lead to."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.methods import method

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.readers.points import PointSource

_sites = partial(Option, "Sites", is_literal=True)

#: The fields of a dialog that say how trips are measured.
TRIP_FIELDS = (
    DialogField(
        "Longest trip in minutes", kind=FieldKind.MINUTES, option="max_distance", name="MAX_MINUTES"
    ),
    "one_way",
    "one_way_column",
    "direction",
    "site_snap",
    "count_gaps",
)


class Trips(TypedDict, total=False):
    """How a trip between a point and a site, or another point, is measured."""

    max_distance: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "The longest trip to allow, such as 800m or 10min.",
            field=DialogField("Longest trip"),
        ),
    ]
    direction: Annotated[
        str | None,
        method(
            "WAY",
            "Which way trips go on one-way streets: to the site or destination, from it, both ways "
            "(round-trip), or none to ignore directions. Default: round-trip when choosing sites, "
            "and to for a table of distances.",
            choices=("to", "from", "round-trip", "none"),
            field=DialogField("Direction of trips"),
        ),
    ]
    site_snap: Annotated[
        float | str | None,
        method(
            "LENGTH",
            "The furthest that a site or destination may be moved to reach a street. Default: "
            "500m.",
            field=DialogField("Furthest a site or destination may move"),
        ),
    ]
    count_gaps: Annotated[
        bool,
        method(
            None,
            "Add the distance between each point and its street to every trip.",
            field=DialogField("Count the way to the street"),
        ),
    ]


class Siting(TypedDict, total=False):
    """How many sites to open, where they may go, and what they must achieve."""

    n_sites: Annotated[
        int | range | None,
        _sites(
            "K",
            "How many new sites to open, or a range to try, such as 2-10.",
            "-k --n-sites",
            field=DialogField("Number of new sites"),
        ),
    ]
    objective: Annotated[
        str,
        _sites(
            "NAME",
            "What to aim for: {choices}. They give the shortest trips, the most demand within "
            "reach, and the fewest sites that reach everyone.",
            choices=("distance", "coverage", "fewest"),
            usual="distance",
            field=DialogField(is_preset=True),
        ),
    ]
    candidates: Annotated[
        "PointSource | None",
        _sites(
            "FILE",
            "The places where new sites may go. Default: any of the points.",
            field=DialogField("Candidate sites", kind=FieldKind.POINTS),
        ),
    ]
    existing: Annotated[
        "PointSource | None",
        _sites(
            "FILE",
            "The sites that are already open: a file of points, or OpenStreetMap places as in "
            "city.osm.pbf#amenity=clinic.",
            field=DialogField("Existing sites", kind=FieldKind.POINTS),
        ),
    ]
    capacity: Annotated[
        "float | ArrayLike | None",
        _sites(
            "AMOUNT",
            "The most that one site can serve: a number, or a column of the sites.",
            field=DialogField("Capacity of a site", "a number, or a column of the sites"),
        ),
    ]
    load: Annotated[
        "ArrayLike | None",
        _sites(
            "COLUMN",
            "The column that says how much of a site's capacity each row uses. Default: the row's "
            "weight.",
            field=DialogField("Load of each point"),
        ),
    ]
    islands: Annotated[
        str,
        _sites(
            "NAME",
            "Which unconnected pieces of the network may get a site: {choices}. They mean those "
            "with enough demand, all of them, and only the one with most.",
            choices=("fair", "serve", "largest"),
            usual="fair",
            field=DialogField("Sites on islands"),
        ),
    ]
