"""The dialogs' fields. Each is a flag of the command, in capitals. This imports nothing of QGIS."""

from __future__ import annotations

from typing import NamedTuple

POINTS, LINES, POLYGONS, OSM, CRS = "points", "lines", "polygons", "osm", "crs"
SWITCH, CHOICE, COLUMN, TEXT, WORDS = "switch", "choice", "column", "text", "words"
COUNT, NUMBER, METRES, MINUTES = "count", "number", "metres", "minutes"
LAYER, FILE = "layer", "file"


class Field(NamedTuple):
    name: str
    kind: str
    label: str
    #: The choices; the layer that has a column; a layer's type of geometry; or a file's endings.
    of: str = ""
    example: str = ""

    @property
    def flag(self) -> str:
        return flag_of(self.name)


def flag_of(name: str) -> str:
    """Some flags have a second field, for a file in place of a layer or minutes for metres."""
    name = {"NETWORK_FILE": "NETWORK", "MAX_MINUTES": "MAX_DISTANCE"}.get(name, name)
    name = name.replace("_MINUTES", "").lower().replace("_", "-")
    return "-k" if name == "k" else f"--{name}"


_METHODS = "dbscan hdbscan epsilon-link k-medoids single-link dbmstclu cz mst-restart"
_SHARED = [
    Field("INPUT", POINTS, "Points"),
    Field("NETWORK", LINES, "Streets layer"),
    Field("NETWORK_FILE", OSM, "OpenStreetMap file", example="in place of the layer"),
    Field("NETWORK_TYPE", CHOICE, "Kind of ways", "drive walk bike all"),
    Field("POINT_WEIGHT", COLUMN, "Weight of each point", "INPUT"),
    Field("TIME", COLUMN, "Date or time", "INPUT"),
    Field("TIME_FORMAT", TEXT, "Format of the dates", example="such as day-first or month-first"),
    Field("SEED", COUNT, "Random seed"),
    # Clusters
    Field("METHOD", CHOICE, "Method", _METHODS),
    Field("EPS", METRES, "Distance between neighbours"),
    Field("EPS_MINUTES", MINUTES, "Minutes between neighbours"),
    Field("MIN_SAMPLES", COUNT, "Neighbours that make a point dense"),
    Field("MIN_CLUSTER_SIZE", COUNT, "Smallest cluster for hdbscan"),
    Field("SELECTION", CHOICE, "Clusters that hdbscan keeps", "eom leaf"),
    Field("K", COUNT, "Number of clusters"),
    Field("MIN_SIZE", NUMBER, "Smallest cluster for the tree methods"),
    Field("DISTANCE_THRESHOLD", METRES, "Distance at which single-link cuts"),
    Field("Z", METRES, "Slack for cz"),
    Field("THRESHOLD", METRES, "Longest link for mst-restart"),
    Field("EPS_TIME", TEXT, "Time between neighbours", example="such as 7d or 2h"),
    Field("PERIOD", TEXT, "Period of circular time", example="such as 24h or 7d"),
    Field("STRAIGHT_LINE", SWITCH, "Measure straight lines"),
    Field("TEST", SWITCH, "Test the clusters against chance"),
    # Chance, and the scan
    Field("STRATA", TEXT, "Column of street classes", example="such as highway"),
    Field("EXPOSURE", COLUMN, "Traffic on each street", "NETWORK"),
    Field("CASES", COLUMN, "Cases", "INPUT"),
    Field("CONTROLS", COLUMN, "Controls", "INPUT"),
    Field("POPULATION", COLUMN, "Population at risk", "INPUT"),
    Field("AREA", POLYGONS, "Study area"),
    Field("JUNCTIONS", METRES, "Reach of a junction"),
    Field("KEEP_STACKS", SWITCH, "Rows at one place are one event"),
    Field("BY_AREA", SWITCH, "Points fall by area, as addresses do"),
    Field("N_SIMULATIONS", COUNT, "Monte Carlo replicates"),
    Field("ALPHA", NUMBER, "Significance level"),
    Field("MAX_RADIUS", METRES, "Largest radius"),
    Field("MAX_SHARE", NUMBER, "Largest share at risk"),
    Field("MAX_DURATION", TEXT, "Longest duration", example="such as 30d"),
    Field("TIME_STEP", TEXT, "Step of time", example="such as 1d"),
    # Density and ranking
    Field("BANDWIDTH", METRES, "Bandwidth"),
    Field("KERNEL", CHOICE, "Kernel", "heat epanechnikov quartic"),
    Field("SEGMENT_LENGTH", METRES, "Longest segment"),
    Field("TARGET", TEXT, "Events that matter", example="such as severity=fatal,serious"),
    Field("EVENT_ID", COLUMN, "Event id", "INPUT"),
    Field("SHARE", NUMBER, "Share of the streets to list", example="0.05 if not set"),
    Field("LENGTH", METRES, "Length of street to list"),
    Field("MIN_LENGTH", METRES, "Shortest corridor"),
    # Sites and trips
    Field("OBJECTIVE", CHOICE, "Objective", "distance coverage fewest"),
    Field("CANDIDATES", POINTS, "Candidate sites"),
    Field("EXISTING", POINTS, "Existing sites"),
    Field("CAPACITY", TEXT, "Capacity of a site", example="a number, or a column of the sites"),
    Field("LOAD", COLUMN, "Load of each point", "INPUT"),
    Field("ISLANDS", CHOICE, "Sites on islands", "fair serve largest"),
    Field("TO", POINTS, "Destinations"),
    Field("ID", COLUMN, "Id of each point", "INPUT"),
    Field("TO_ID", COLUMN, "Id of each destination", "TO"),
    Field("MAX_DISTANCE", METRES, "Longest trip"),
    Field("MAX_MINUTES", MINUTES, "Longest trip in minutes"),
    Field("ONE_WAY", SWITCH, "Keep to one-way streets"),
    Field("ONE_WAY_COLUMN", COLUMN, "One-way column", "NETWORK"),
    Field("DIRECTION", CHOICE, "Direction of trips", "to from round-trip none"),
    Field("SITE_SNAP", METRES, "Furthest a site or destination may move"),
    Field("COUNT_GAPS", SWITCH, "Count the way to the street"),
    # Reading and snapping
    Field("WEIGHT", TEXT, "Cost of a street", example="length, time or a column"),
    Field("WEIGHT_UNIT", TEXT, "Unit of the cost column", example="such as km or min"),
    Field("SPEED", TEXT, "Speed", example="5km/h or a column"),
    Field("DEFAULT_SPEED", TEXT, "Speed where it is blank", example="such as 30km/h"),
    Field("MAX_SNAP", METRES, "Furthest a point may move"),
    Field("ALLOW_FAR", SWITCH, "Go on if most points miss the streets"),
    Field("SNAP_TO", CHOICE, "Streets to snap to", "connected street nearest"),
    Field("CRS", CRS, "True CRS of the points"),
    Field("NETWORK_CRS", CRS, "True CRS of the streets"),
    Field("SWAP_XY", SWITCH, "Exchange x and y"),
    Field("TOLERANCE", METRES, "Gap to close between lines"),
    Field("JOIN_CROSSINGS", SWITCH, "Join lines that cross"),
    Field("LEVELS", TEXT, "Levels of flyovers", example="a column, z or none"),
    Field("MIN_COMPONENT", COUNT, "Fewest edges in a piece of network"),
    Field("IGNORE_BARRIERS", SWITCH, "Pass gates and bollards"),
    Field("MEMORY", TEXT, "Memory budget", example="such as 2GiB"),
    Field("TITLE", TEXT, "Title of the map or report"),
    Field("VERBOSE", SWITCH, "Log the routine notes"),
    Field("EXTRA", WORDS, "More options", example="as on the command line"),
    # Results
    Field("STREETS", LAYER, "Streets of the clusters", LINES),
    Field("OUTLINES", LAYER, "Outlines", POLYGONS),
    Field("MAP", FILE, "Map", "png svg pdf html"),
    Field("CHART", FILE, "Chart", "png svg pdf"),
]
SHARED = {each.name: each for each in _SHARED}
