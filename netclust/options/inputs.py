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
        _points(
            "CRS",
            "The coordinate system of the points, such as EPSG:27700, if the file has none or a "
            "wrong one. It does not reproject them.",
        ),
    ]
    swap_xy: Annotated[bool, _points(None, "Exchange the two coordinates.")]
    scale: Annotated[
        float | None,
        _points(
            "NUMBER",
            "Divide the coordinates by this, such as 100000 if 47.123 is stored as 4712300.",
        ),
    ]
    points_layer: Annotated[str | None, _points("NAME", "The layer or sheet with the points.")]
    tag: Annotated[
        str | Sequence[str] | None,
        _points(
            "KEY[=VALUE]",
            "Take the points from an OpenStreetMap file by this tag, such as shop or "
            "amenity=cafe,bar. Repeat it to take more.",
            is_repeated=True,
        ),
    ]
    columns: Annotated[
        str | Sequence[Hashable] | None,
        _points(
            "LIST",
            "Compare the rows by these columns and not by their coordinates: a,b,c or 2-23 or all. "
            "A column of text becomes one 0/1 column for each of its values.",
        ),
    ]
    header: Annotated[
        bool | None,
        _points(
            None,
            "Whether the first row has the names of the columns. Default: detect.",
            "--header/--no-header",
        ),
    ]
    encoding: Annotated[
        str | None,
        _points("NAME", "The character encoding of a text file or Shapefile, such as cp1250."),
    ]
    decimal: Annotated[
        str | None,
        _points("MARK", "The decimal mark (. or ,), if the file does not show how to read 1,234."),
    ]
    edge: Annotated[Hashable, _on_edges("COLUMN", "The column with the id of each point's edge.")]
    start_node: Annotated[
        Hashable, _on_edges("COLUMN", "The column with the node at which each point's edge starts.")
    ]
    end_node: Annotated[
        Hashable, _on_edges("COLUMN", "The column with the node at which that edge ends.")
    ]
    offset: Annotated[
        Hashable,
        _on_edges("COLUMN", "The column with each point's distance along its edge or route."),
    ]
    offset_unit: Annotated[
        str | None,
        _on_edges(
            "UNIT",
            "The unit of those distances: mi, km, ft, yd or m. Default: that of the first weight.",
        ),
    ]
    fraction: Annotated[
        Hashable,
        _on_edges("COLUMN", "The column with each point's position along its edge, from 0 to 1."),
    ]


class SnapOptions(TypedDict, total=False):
    """How points are moved onto the network."""

    max_snap: Annotated[
        float | str | None,
        _snapping(
            "LENGTH",
            "The furthest that a point may be moved to reach a street. Default: chosen from the "
            "data, between 50m and 500m.",
        ),
    ]
    allow_far: Annotated[
        bool, _snapping(None, "Go on even if most of the points are far from every street.")
    ]
    snap_to: Annotated[
        str | None,
        _snapping(
            "EDGES",
            "Which streets a point may be moved to. connected (default) skips tiny unconnected "
            "pieces. street (the default for trips) also skips motorways, ramps, bridges and "
            "tunnels. nearest skips nothing.",
            choices=("connected", "street", "nearest"),
        ),
    ]


class NetworkReading(TypedDict, total=False):
    """How to read one network: which lines to take, how they join, and what they weigh."""

    network_type: Annotated[
        str,
        _network(
            "TYPE",
            "Which roads and paths to use: walk, bike, drive or all. Default: for OpenStreetMap, "
            "walk (but drive for a ranking); for any other network, every line.",
            default=Default("walk"),
            choices=("drive", "walk", "bike", "all"),
        ),
    ]
    network_where: Annotated[
        str | Sequence[str] | None,
        _network(
            "CONDITION",
            "Use only the network's lines that meet this SQL condition, such as \"class <> "
            "'River'\".",
            is_repeated=True,
        ),
    ]
    ignore_barriers: Annotated[
        bool, _network(None, "Let routes pass the locked gates and bollards of OpenStreetMap.")
    ]
    one_way: Annotated[
        bool,
        _network(None, "Obey one-way streets. It affects distances, facilities and k-medoids."),
    ]
    one_way_column: Annotated[
        str | None,
        _network(
            "COLUMN",
            "The column that says in which direction a line may be travelled, if its name is "
            "unusual.",
        ),
    ]
    layer: Annotated[str | None, _network("NAME", "The layer or sheet with the network.")]
    network_crs: Annotated[
        "Crs | None",
        _network(
            "CRS", "The coordinate system of the network, if its file has none or a wrong one."
        ),
    ]
    nodes: Annotated[
        "FilePath | pd.DataFrame | None",
        _network(
            "FILE",
            "A table with the id, x and y of an edge list's nodes. Default: a file of nodes beside "
            "the list.",
        ),
    ]
    ends: Annotated[
        str | tuple[Hashable, Hashable] | None,
        _network("FROM,TO", "The columns with each edge's node ids, if their names are unusual."),
    ]
    tolerance: Annotated[
        float | str | None,
        _network(
            "LENGTH", "Join the end of a line to any other line that is this near. Default: 0.1m."
        ),
    ]
    join_crossings: Annotated[
        bool,
        _network(
            None,
            "Join lines wherever they cross. Without it, a crossing with no shared vertex is a "
            "bridge.",
        ),
    ]
    levels: Annotated[
        str | tuple[Hashable, Hashable] | None,
        _network(
            "COLUMNS",
            "What tells a flyover from the road beneath it: a column of levels, two columns as "
            "FROM,TO, z for the lines' heights, or none. Default: detect.",
        ),
    ]
    network_encoding: Annotated[
        str | None,
        _network("NAME", "The character encoding of the network's text, such as cp1250."),
    ]
    network_decimal: Annotated[
        str | None, _network("MARK", "The decimal mark (. or ,) of the network's file.")
    ]
    min_component: Annotated[
        int | str,
        _network(
            "EDGES",
            "Drop the unconnected pieces of the network that have fewer edges than this. largest "
            "keeps only the largest piece.",
            default=0,
        ),
    ]
    weight: Annotated[
        "Weight | Sequence[str] | None",
        _weights(
            "WEIGHT",
            "How to measure distance along a street: length, time, a column, or a formula such as "
            "'length + 20 * stairs'.",
            is_repeated=True,
            python="It may be a dict of columns and factors, or a function of the DataFrame.",
        ),
    ]
    speed: Annotated[
        float | str | None,
        _weights(
            "SPEED",
            "The speed from which to work out travel times: 5km/h, 3mph, 1.4m/s or a column.",
        ),
    ]
    default_speed: Annotated[
        float | str | None, _weights("SPEED", "The speed on streets whose own speed is blank or 0.")
    ]
    weight_unit: Annotated[
        str | None,
        _weights(
            "UNIT",
            "The unit of the column that measures distance, such as km or min. It is converted to "
            "metres or seconds.",
        ),
    ]


class NetworkOptions(NetworkReading, total=False):
    """The network of a task, which may also be downloaded or joined to a second."""

    place: Annotated[
        str | None, _network("NAME", "Download the streets of this place from OpenStreetMap.")
    ]
    bbox: Annotated[
        str | Sequence[float] | None,
        _network("W,S,E,N", "Download the streets in this box of longitudes and latitudes."),
    ]
    overpass_url: Annotated[str | None, _network("URL", "The Overpass server to download from.")]
    nominatim_url: Annotated[
        str | None, _network("URL", "The Nominatim server on which to look up the place.")
    ]
    second_network: Annotated[
        "NetworkSource | None",
        _second("FILE", "A second network, such as ferries, to join to the first."),
    ]
    transitions: Annotated[
        "FilePath | pd.DataFrame | None",
        _second(
            "FILE",
            "Where the two networks meet: a file of places, or a table of node ids with the "
            "columns from and to.",
        ),
    ]
    transition_cost: Annotated[
        float | str | None,
        _second(
            "COST",
            "The cost of changing from one network to the other, such as 2min, 50m or a column.",
        ),
    ]
    second_layer: Annotated[
        str | None, _second("NAME", "The layer or sheet with the second network.")
    ]
    second_crs: Annotated[
        "Crs | None",
        _second("CRS", "The coordinate system of the second network, if its file has none."),
    ]
    second_type: Annotated[
        str | None,
        _second(
            "TYPE", "Which roads and paths of the second network to use. Default: as for the first."
        ),
    ]
    second_weight: Annotated[
        "Weight | None",
        _second(
            "WEIGHT", "How to measure distance along the second network. Default: as for the first."
        ),
    ]
    second_speed: Annotated[
        float | str | None, _second("SPEED", "The speed on the second network.")
    ]
    second_unit: Annotated[
        str | None,
        _second("UNIT", "The unit of the column that measures distance on the second network."),
    ]


class Memory(TypedDict, total=False):
    """The budget for working arrays."""

    memory: Annotated[
        int | str | None,
        resource(
            "SIZE",
            "Limit the working memory to this size, such as 256MiB, and keep the rest in temporary "
            "files.",
        ),
    ]


class StoreOptions(Memory, total=False):
    """The memory that a task may use, for its working arrays and for the store's pages."""

    buffer: Annotated[
        int | str | None,
        resource("SIZE", "How much of the store to keep in memory. Default: 64MiB."),
    ]


class PointOptions(PointReading, SnapOptions):
    """How to read points and place them on a network."""


class InputOptions(PointOptions, NetworkOptions, StoreOptions):
    """Everything that a task needs to turn its inputs into a store."""
