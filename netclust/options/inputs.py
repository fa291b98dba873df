"""The options for reading points and networks, which every task shares."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypedDict

from netclust.options.declaring import Default, Option

if TYPE_CHECKING:
    import pandas as pd
    import pyproj
    from numpy.typing import ArrayLike

    from netclust.readers.files import FilePath
    from netclust.readers.network.reading import NetworkSource

    Crs: TypeAlias = str | int | pyproj.CRS
    Weight: TypeAlias = str | Mapping[str, float] | Callable[[pd.DataFrame], ArrayLike]

# Each of these declares an option under one heading of the help.
_points = partial(Option, "Points")
_on_edges = partial(Option, "Points given as positions on edges")
_snapping = partial(Option, "Snapping")
_network = partial(Option, "Network")
_weights = partial(Option, "Weights")
_second = partial(Option, "A second network")
resource = partial(Option, "Resources")


class PointReading(TypedDict, total=False):
    """How to read the points: their columns, their CRS and how their file is written."""

    x: Annotated[
        Hashable,
        _points(
            "COLUMN",
            "The column of longitude or easting, if its name is unusual.",
            python="A position counts from 1 in a file, and from 0 in an array.",
        ),
    ]
    y: Annotated[Hashable, _points("COLUMN", "The column of latitude or northing.")]
    geometry: Annotated[
        Hashable, _points("COLUMN", "A column of WKT, WKB, GeoJSON or 'latitude, longitude'.")
    ]
    crs: Annotated[
        "Crs | None",
        _points("CRS", "What the points are in, such as EPSG:27700. It does not reproject them."),
    ]
    swap_xy: Annotated[bool, _points(None, "Exchange the two coordinates.")]
    scale: Annotated[
        float | None,
        _points("NUMBER", "Divide the coordinates by this, as for 47.123 stored as 4712300."),
    ]
    points_layer: Annotated[str | None, _points("NAME", "The layer or sheet with the points.")]
    tag: Annotated[
        str | Sequence[str] | None,
        _points(
            "KEY[=VALUE]",
            "Take the points with this tag from an OpenStreetMap file, as shop or "
            "amenity=cafe,bar. Repeat it to take more.",
            is_repeated=True,
        ),
    ]
    columns: Annotated[
        str | Sequence[Hashable] | None,
        _points(
            "LIST",
            "Features in place of coordinates: a,b,c or 2-23 or all. A column of words becomes "
            "one 0/1 feature for each.",
        ),
    ]
    header: Annotated[
        bool | None,
        _points(
            None, "Whether the table has a row of names. Default: detect.", "--header/--no-header"
        ),
    ]
    encoding: Annotated[
        str | None, _points("NAME", "The code page of a text file or Shapefile, such as cp1250.")
    ]
    decimal: Annotated[
        str | None, _points("MARK", "The decimal mark, if 1,234 is in doubt: . or ,")
    ]
    edge: Annotated[Hashable, _on_edges("COLUMN", "The column with the id of each point's edge.")]
    start_node: Annotated[Hashable, _on_edges("COLUMN", "The node that offsets are measured from.")]
    end_node: Annotated[Hashable, _on_edges("COLUMN", "The node at the edge's other end.")]
    offset: Annotated[Hashable, _on_edges("COLUMN", "How far along the edge or the route.")]
    offset_unit: Annotated[
        str | None,
        _on_edges("UNIT", "What offsets are in: mi, km, ft, yd or m. Default: the first weight's."),
    ]
    fraction: Annotated[Hashable, _on_edges("COLUMN", "How far along the edge, from 0 to 1.")]


class SnapOptions(TypedDict, total=False):
    """How points are moved onto the network."""

    max_snap: Annotated[
        float | str | None,
        _snapping("LENGTH", "The furthest a point may move. Default: from the data, 50m to 500m."),
    ]
    allow_far: Annotated[bool, _snapping(None, "Go on when most points miss the network.")]
    snap_to: Annotated[
        str | None,
        _snapping(
            "EDGES",
            "connected avoids tiny stray pieces; street, the default for trips, also motorways, "
            "ramps, bridges and tunnels; nearest avoids nothing.",
            choices=("connected", "street", "nearest"),
        ),
    ]


class NetworkReading(TypedDict, total=False):
    """How to read one network: which lines to take, how they join, and what they weigh."""

    network_type: Annotated[
        str,
        _network(
            "TYPE",
            "Which ways to take: walk, bike, drive or all. OpenStreetMap is read as walk unless "
            "told (drive, to rank), and other sources whole.",
            default=Default("walk"),
            choices=("drive", "walk", "bike", "all"),
        ),
    ]
    network_where: Annotated[
        str | Sequence[str] | None,
        _network(
            "CONDITION",
            "Take only the lines that meet this SQL, such as \"class <> 'River'\".",
            is_repeated=True,
        ),
    ]
    ignore_barriers: Annotated[
        bool, _network(None, "Pass OpenStreetMap's locked gates and bollards.")
    ]
    one_way: Annotated[
        bool, _network(None, "Keep to one-way streets, for distances, facilities and k-medoids.")
    ]
    one_way_column: Annotated[
        str | None,
        _network(
            "COLUMN", "The column that says which way a line is open, if its name is unusual."
        ),
    ]
    layer: Annotated[str | None, _network("NAME", "The layer or sheet with the network.")]
    network_crs: Annotated[
        "Crs | None", _network("CRS", "The network's CRS, if its file has none or a wrong one.")
    ]
    nodes: Annotated[
        "FilePath | pd.DataFrame | None",
        _network("FILE", "The id, x and y of an edge list's nodes. Default: a file beside it."),
    ]
    ends: Annotated[
        str | tuple[Hashable, Hashable] | None,
        _network("FROM,TO", "The columns with each edge's node ids, if their names are unusual."),
    ]
    tolerance: Annotated[
        float | str | None,
        _network("LENGTH", "Join the ends of lines to what lies this near. Default: 0.1m."),
    ]
    join_crossings: Annotated[
        bool, _network(None, "Join lines that cross without a shared vertex, as bridges do not.")
    ]
    levels: Annotated[
        str | tuple[Hashable, Hashable] | None,
        _network(
            "COLUMNS",
            "What keeps flyovers apart: a column, FROM,TO columns, z or none. Default: detect.",
        ),
    ]
    network_encoding: Annotated[
        str | None, _network("NAME", "The code page of the network's text, such as cp1250.")
    ]
    network_decimal: Annotated[str | None, _network("MARK", "The network's decimal mark: . or ,")]
    min_component: Annotated[
        int | str,
        _network("EDGES", "Drop the pieces with fewer edges; 'largest' keeps one.", default=0),
    ]
    weight: Annotated[
        "Weight | Sequence[str] | None",
        _weights(
            "WEIGHT",
            "What an edge costs: length, time, a column, or a formula such as 'length + 20 * "
            "stairs'.",
            is_repeated=True,
            python="It may be a dict of columns and factors, or a function of the DataFrame.",
        ),
    ]
    speed: Annotated[
        float | str | None,
        _weights("SPEED", "The speed for travel times: 5km/h, 3mph, 1.4m/s or a column."),
    ]
    default_speed: Annotated[
        float | str | None, _weights("SPEED", "The speed on edges whose own is blank or 0.")
    ]
    weight_unit: Annotated[
        str | None,
        _weights("UNIT", "A weight column's unit, such as km or min, to make metres or seconds."),
    ]


class NetworkOptions(NetworkReading, total=False):
    """The network of a task, which may also be downloaded or joined to a second."""

    place: Annotated[str | None, _network("NAME", "Download the network of this place.")]
    bbox: Annotated[
        str | Sequence[float] | None,
        _network("W,S,E,N", "Download the network in this box of degrees."),
    ]
    overpass_url: Annotated[str | None, _network("URL", "Download from this Overpass API.")]
    nominatim_url: Annotated[str | None, _network("URL", "Look up the place on this Nominatim.")]
    second_network: Annotated[
        "NetworkSource | None", _second("FILE", "Join this network on, such as ferries.")
    ]
    transitions: Annotated[
        "FilePath | pd.DataFrame | None",
        _second("FILE", "Where the two meet: places, or node ids from and to."),
    ]
    transition_cost: Annotated[
        float | str | None, _second("COST", "What a change costs, such as 2min, 50m or a column.")
    ]
    second_layer: Annotated[str | None, _second("NAME", "The layer or sheet that has it.")]
    second_crs: Annotated["Crs | None", _second("CRS", "Its CRS, if its file has none.")]
    second_type: Annotated[
        str | None, _second("TYPE", "Which of its ways to take. Default: as for the first.")
    ]
    second_weight: Annotated[
        "Weight | None", _second("WEIGHT", "What its edges cost. Default: as for the first.")
    ]
    second_speed: Annotated[float | str | None, _second("SPEED", "The speed on its edges.")]
    second_unit: Annotated[str | None, _second("UNIT", "The unit of its weight column.")]


class Memory(TypedDict, total=False):
    """The budget for working arrays."""

    memory: Annotated[
        int | str | None, resource("SIZE", "Keep working arrays beyond this size on disk.")
    ]


class StoreOptions(Memory, total=False):
    """The memory that a task may use, for its working arrays and for the store's pages."""

    buffer: Annotated[
        int | str | None, resource("SIZE", "The memory for the store's pages. Default: 64MiB.")
    ]


class PointOptions(PointReading, SnapOptions):
    """How to read points and place them on a network."""


class InputOptions(PointOptions, NetworkOptions, StoreOptions):
    """Everything that a task needs to turn its inputs into a store."""
