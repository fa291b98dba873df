"""The declaration of `facilities`."""

from dataclasses import replace

from netclust.options import methods, trips
from netclust.options.fields import FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.study import StudyOptions
from netclust.tasks.labelling.options import OUTLINES, STREETS
from netclust.tasks.outputs import MAP, REPORT, Content, Output, PhrasingOptions, main_table
from netclust.tasks.task import Task, TaskDialog


class FacilitiesTask(trips.Siting, trips.Trips, methods.Weighted, methods.Seeded):
    """The options that say what the sites must do, and where they may go."""


class FacilitiesOptions(
    FacilitiesTask, methods.Parallel, StudyOptions, InputOptions, PhrasingOptions
):
    """Every keyword of `facilities`."""


FACILITIES = Task(
    name="facilities",
    help="Choose where to put clinics, depots or stations, so as to serve the points.",
    examples=(
        "netclust facilities homes.csv -n city.osm.pbf -k 5 --sites sites.csv --map plan.png",
        "netclust facilities homes.csv -n city.osm.pbf -k 2 --existing clinics.csv --capacity 500",
        "netclust facilities homes.csv -n city.osm.pbf --objective fewest --max-distance 800m",
        "netclust facilities city.ncs -k 5 --report report.html --event-name homes --miles",
    ),
    options=FacilitiesOptions,
    listed=(FacilitiesTask, "network_type", "one_way", "weight", "speed", "tag", "where"),
    outputs=(
        main_table("the rows with their sites and trips", "Points by site", FieldKind.POINTS),
        Output(
            "clusters",
            "Write a row for each site.",
            layer="clusters",
            flags="--sites --clusters",
            label="Sites",
            geometry=FieldKind.POINTS,
            is_usual=True,
        ),
        replace(STREETS, help="Write the streets that each site serves.", label="Service areas"),
        replace(OUTLINES, help="Write each site's service area as a polygon.", is_listed=False),
        MAP,
        REPORT,
        # It has no field in QGIS, whose dialog cannot give a range.
        Output("chart", "Draw what each further site gains, if -k is a range.", Content.CHART),
    ),
    prepare="netclust.tasks.facilities.calls:prepare",
    method="facilities",
    warm_up=(),  # every registered method is warmed up for its own sake
    dialog=TaskDialog(
        title="Choose sites for facilities",
        about="Chooses where clinics, depots or stations should go, to serve the points "
        "(location-allocation). The objective is the shortest trips (distance), the most demand "
        "within the longest trip (coverage), or the fewest sites that cover it all (fewest).\n"
        "With no candidates, a site may go at any of the points.",
        main=("n_sites", "objective", "max_distance", "sample_weight", "existing", "candidates"),
        advanced=("capacity", "load", "islands", *trips.TRIP_FIELDS),
    ),
)
