"""The six algorithms: what each is called, and which fields it shows."""

from __future__ import annotations

from typing import NamedTuple

from .fields import CHOICE, COUNT, FILE, LAYER, LINES, NUMBER, POINTS, SHARED, Field

_INPUTS = "INPUT NETWORK NETWORK_FILE NETWORK_TYPE"
_READING = """
    MAX_SNAP ALLOW_FAR SNAP_TO WEIGHT WEIGHT_UNIT SPEED DEFAULT_SPEED TOLERANCE JOIN_CROSSINGS
    LEVELS MIN_COMPONENT IGNORE_BARRIERS CRS NETWORK_CRS SWAP_XY MEMORY VERBOSE EXTRA
"""
_CHANCE = "EXPOSURE CASES CONTROLS POPULATION AREA JUNCTIONS KEEP_STACKS BY_AREA ALPHA SEED"
_TRIPS = "MAX_MINUTES ONE_WAY ONE_WAY_COLUMN DIRECTION SITE_SNAP COUNT_GAPS"
_STREETS = (
    "Give the streets as a layer of lines, or as an OpenStreetMap file with the kind of ways to "
    "take from it: drive, for crashes. A distance that you leave unset is chosen from the data. "
    "The summary in the Log tab says what was assumed, and how many points could not be placed."
)


class Task(NamedTuple):
    command: str
    title: str
    about: str
    #: The names of the fields: always in view; under Advanced; results made unless they are turned
    #: off; and results made on request.
    main: str
    advanced: str
    results: str
    on_request: str
    #: The fields that this task alone has, or that mean something else in it.
    own: list[Field]

    @property
    def help(self) -> str:
        return f"{self.about}\n{_STREETS}"

    def fields(self) -> dict[str, Field]:
        known = {**SHARED, **{each.name: each for each in self.own}}
        names = _INPUTS, self.main, self.advanced, _READING, self.results, self.on_request
        return {name: known[name] for name in " ".join(names).split()}

    def is_main(self, name: str) -> bool:
        return name in f"{_INPUTS} {self.main}".split()


TASKS = [
    Task(
        "cluster",
        "Cluster points along streets",
        "Groups the points that are near one another along the streets, so that the two banks of "
        "a river stay apart. Each point gets a cluster, numbered from 0 by size, or -1 for noise.\n"
        "Random points form clusters too. Tick the test to learn which are more than chance.",
        "METHOD EPS MIN_SAMPLES TEST",
        "K MIN_CLUSTER_SIZE SELECTION MIN_SIZE DISTANCE_THRESHOLD Z THRESHOLD EPS_MINUTES "
        "POINT_WEIGHT TIME EPS_TIME PERIOD TIME_FORMAT STRAIGHT_LINE STRATA N_SIMULATIONS "
        f"{_CHANCE} ISLANDS ONE_WAY TITLE",
        "OUTPUT",
        "STREETS CLUSTERS OUTLINES MAP CHART",
        [
            Field("OUTPUT", LAYER, "Clustered points", POINTS),
            Field("CLUSTERS", LAYER, "Clusters", POINTS),
        ],
    ),
    Task(
        "scan",
        "Find significant hot spots",
        "Finds the stretches of street that have more events than chance explains, with p-values "
        "(the spatial scan statistic). With a date, it finds bursts in space and time.\n"
        "Main roads have more events than side streets. To compare each street only with its own "
        "kind, name the column of street classes.",
        "STRATA MAX_RADIUS TIME",
        f"POINT_WEIGHT MAX_SHARE MAX_DURATION TIME_STEP TIME_FORMAT N_SIMULATIONS {_CHANCE} TITLE",
        "OUTPUT STREETS",
        "HOT_SPOTS OUTLINES MAP CHART",
        [
            Field("OUTPUT", LAYER, "Points by hot spot", POINTS),
            Field("STREETS", LAYER, "Streets of the hot spots", LINES),
            Field("HOT_SPOTS", LAYER, "Hot spots", POINTS),
        ],
    ),
    Task(
        "density",
        "Map events per km of street",
        "Smooths the events along the streets, and gives every short segment its events per km "
        "(network kernel density). A narrow bandwidth picks out junctions, and a wide one "
        "corridors.\nThis describes the past. To choose streets for action, rank them instead.",
        "BANDWIDTH POINT_WEIGHT",
        "KERNEL SEGMENT_LENGTH SHARE TITLE",
        "OUTPUT",
        "STRETCHES AT_POINTS MAP",
        [
            Field("SHARE", NUMBER, "Share of the events in the stretches"),
            Field("OUTPUT", LAYER, "Density", LINES),
            Field("STRETCHES", LAYER, "Densest stretches", LINES),
            Field("AT_POINTS", LAYER, "Density at the points", POINTS),
        ],
    ),
    Task(
        "rank",
        "Rank the worst streets",
        "Lists the corridors and junctions that expect the most events to come, such as a "
        "high-injury network. It tests the list on events that it was not chosen from, and writes "
        "a report, which opens from the Results Viewer.\nGive the date if you have one. If only "
        "some events matter, name their column and values; the others still help to foretell them.",
        "TIME TARGET SHARE",
        "LENGTH MIN_LENGTH METHOD POINT_WEIGHT EVENT_ID TIME_FORMAT EXPOSURE STRATA SEED TITLE",
        "OUTPUT JUNCTIONS REPORT",
        "SEGMENTS BACKTEST MAP",
        [
            Field("METHOD", CHOICE, "Method", "blend counts window bayes"),
            Field("OUTPUT", LAYER, "Ranked corridors", LINES),
            Field("JUNCTIONS", LAYER, "Ranked junctions", POINTS),
            Field("SEGMENTS", LAYER, "Expected on every segment", LINES),
            Field("BACKTEST", LAYER, "Hit rates"),
            Field("REPORT", FILE, "Report", "html"),
        ],
    ),
    Task(
        "facilities",
        "Choose sites for facilities",
        "Chooses where clinics, depots or stations should go, to serve the points "
        "(location-allocation). The objective is the shortest trips (distance), the most demand "
        "within the longest trip (coverage), or the fewest sites that cover it all (fewest).\n"
        "With no candidates, a site may go at any of the points.",
        "K OBJECTIVE MAX_DISTANCE POINT_WEIGHT EXISTING CANDIDATES",
        f"CAPACITY LOAD ISLANDS {_TRIPS} SEED TITLE",
        "OUTPUT SITES",
        "STREETS OUTLINES MAP",
        [
            Field("K", COUNT, "Number of new sites"),
            Field("OUTPUT", LAYER, "Points by site", POINTS),
            Field("SITES", LAYER, "Sites", POINTS),
            Field("STREETS", LAYER, "Service areas", LINES),
        ],
    ),
    Task(
        "distances",
        "Measure distances along streets",
        "Makes a table of the distances from each point to each destination (an "
        "origin-destination matrix), in metres. It can keep only each point's nearest, or the "
        "trips up to some length.\nChoose the ids, so that you can join the table to your layers.",
        "ID TO TO_ID K MAX_DISTANCE",
        _TRIPS,
        "OUTPUT",
        "",
        [Field("K", COUNT, "Number of nearest to keep"), Field("OUTPUT", LAYER, "Distances")],
    ),
]
