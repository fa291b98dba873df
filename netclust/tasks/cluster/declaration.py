"""The declarations of `cluster`, and of `compare`, which clusters the same rows twice."""

from dataclasses import replace
from typing import Annotated

from netclust.options import study
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import ClusterParameters, Weighted
from netclust.options.study import StudyOptions
from netclust.output import formats
from netclust.tasks.labelling.options import (
    CHANCE_FIELDS,
    OUTLINES,
    STREETS,
    USUAL_METHOD,
    AnyParameter,
    MethodChoice,
    MethodOptions,
    StraightLine,
)
from netclust.tasks.outputs import MAP, REPORT, Content, Output, PhrasingOptions, main_table
from netclust.tasks.task import Task, TaskDialog


class ClusterOptions(StraightLine, MethodOptions, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `cluster`."""


class CompareOptions(MethodOptions, StudyOptions, InputOptions, PhrasingOptions, total=False):
    """Every keyword of `compare`."""

    straight_eps: Annotated[
        float | str | None,
        Option("Method", "DISTANCE", "Use this --eps for the straight lines, if it differs."),
    ]


CLUSTER = Task(
    name="cluster",
    help="Group the points that are close together along the streets.",
    examples=(
        "netclust cluster city.osm.pbf --tag amenity=cafe --eps 100 -o out.csv --map out.png",
        "netclust cluster crashes.csv -n city.osm.pbf --network-type drive --eps 30 --test",
        "netclust cluster city.ncs --eps 300ft --report report.html --event-name crashes --miles",
        "netclust cluster city.ncs --eps 100 --time date --eps-time 7d --chart timeline.png",
        "netclust cluster city.ncs --method k-medoids -k 2-10 --map out.html",
    ),
    options=ClusterOptions,
    command_options=(MethodChoice, AnyParameter),
    listed=(
        StraightLine,
        MethodChoice,
        ClusterParameters,
        Weighted,
        "where",
        "time",
        "test",
        "network_type",
        "tag",
        "max_snap",
    ),
    outputs=(
        main_table(
            "the rows with their clusters (in a GeoPackage, the streets and outlines too)",
            label="Clustered points",
            geometry=FieldKind.POINTS,
        ),
        replace(STREETS, is_listed=False),
        Output(
            "clusters",
            "Write a table with a row for each cluster.",
            layer="clusters",
            label="Clusters",
            geometry=FieldKind.POINTS,
        ),
        replace(OUTLINES, is_listed=False),
        MAP,
        REPORT,
        Output(
            "chart",
            "Draw the method's own chart, such as its tree or its timeline.",
            Content.CHART,
            label="Chart",
        ),
        Output(
            "changes",
            "With several weights, write what becomes of each cluster from one to the next: kept, "
            "split, merged, new or gone.",
            only_endings=[ending for ending, kind in formats.TABLES.items() if not kind.has_shapes],
            is_listed=False,
            across_weights="netclust.tasks.cluster.following:follow_clusters",
        ),
    ),
    prepare="netclust.tasks.cluster.calls:prepare",
    method=USUAL_METHOD,
    takes_any_method=True,
    warm_up=(),  # every registered method is warmed up for its own sake
    dialog=TaskDialog(
        title="Cluster points along streets",
        about="Groups the points that are near one another along the streets, so that the two "
        "banks of a river stay apart. In the table, each point's cluster counts from 0 by size, "
        "and -1 means that it is in none. Maps and the report count from 1.\n"
        "Random points form clusters too. Tick the test to learn which are more than chance.",
        main=("method", "eps", "min_samples", "test"),
        advanced=(
            "n_clusters",
            "min_cluster_size",
            "cluster_selection_method",
            "min_size",
            "distance_threshold",
            "z",
            "threshold",
            DialogField(
                "Minutes between neighbours",
                kind=FieldKind.MINUTES,
                option="eps",
                name="EPS_MINUTES",
            ),
            "sample_weight",
            "time",
            "eps_time",
            "period",
            "time_format",
            "straight_line",
            "strata",
            "n_simulations",
            *CHANCE_FIELDS,
            "islands",
            "one_way",
        ),
        needs_network=False,
    ),
)

COMPARE = Task(
    name="compare",
    help="Cluster the points along the streets and in straight lines, and show what changes.",
    options=CompareOptions,
    command_options=(MethodChoice, AnyParameter),
    listed=(
        MethodChoice,
        ClusterParameters,
        Weighted,
        "straight_eps",
        "network_type",
        "tag",
        *study.LISTED,
    ),
    outputs=(
        main_table("the rows with their clusters"),
        replace(MAP, help="Draw both maps: .png, .svg or .pdf.", only_endings=formats.PICTURES),
        REPORT,
    ),
    prepare="netclust.tasks.cluster.comparison:prepare",
    method=USUAL_METHOD,
    takes_any_method=True,
    warm_up=({"eps": 60},),
)
