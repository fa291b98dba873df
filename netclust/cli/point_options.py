"""The options that say how to read points and put them on a network."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

_POINTS, _ON_EDGES, _SNAPPING = "Points", "Points given as positions on edges", "Snapping"


def _option(flag: str, metavar: str | None, text: str, panel: str = _POINTS) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class PointOptions:
    x: Annotated[str | None, _option("--x", "COLUMN", "Longitude or easting.")] = None
    y: Annotated[str | None, _option("--y", "COLUMN", "Latitude or northing.")] = None
    geometry: Annotated[
        str | None, _option("--geometry", "COLUMN", "WKT, WKB or 'latitude, longitude'.")
    ] = None
    crs: Annotated[
        str | None, _option("--crs", "CRS", "What the points are in, such as EPSG:27700.")
    ] = None
    swap_xy: Annotated[bool, _option("--swap-xy", None, "Exchange the two coordinates.")] = False
    scale: Annotated[
        float | None,
        _option("--scale", "FACTOR", "Divide the coordinates by this, as for degrees × 100000."),
    ] = None
    points_layer: Annotated[
        str | None, _option("--points-layer", "NAME", "The layer or sheet that holds the points.")
    ] = None
    tag: Annotated[
        list[str] | None,
        _option("--tag", "KEY[=VALUE]", "Take points from an OSM file. Repeat for more tags."),
    ] = None
    columns: Annotated[
        str | None,
        _option("--columns", "LIST", "Features in place of coordinates: a,b,c or 2-23 or all."),
    ] = None
    header: Annotated[
        bool | None,
        _option("--header/--no-header", None, "Whether the table has names. Default: detect."),
    ] = None
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "Of a text file or Shapefile, such as cp1250.")
    ] = None
    decimal: Annotated[
        str | None, _option("--decimal", "MARK", "The decimal mark, where it is in doubt: . or ,")
    ] = None
    edge: Annotated[str | None, _option("--edge", "COLUMN", "The edge's id.", _ON_EDGES)] = None
    start_node: Annotated[
        str | None, _option("--start-node", "COLUMN", "The node measured from.", _ON_EDGES)
    ] = None
    end_node: Annotated[
        str | None, _option("--end-node", "COLUMN", "The edge's other node.", _ON_EDGES)
    ] = None
    offset: Annotated[
        str | None, _option("--offset", "COLUMN", "How far along, in weight.", _ON_EDGES)
    ] = None
    fraction: Annotated[
        str | None, _option("--fraction", "COLUMN", "How far along, from 0 to 1.", _ON_EDGES)
    ] = None
    max_snap: Annotated[
        str | None,
        _option(
            "--max-snap",
            "LENGTH",
            "The furthest a point may move. Default: from the data, 50m to 500m.",
            _SNAPPING,
        ),
    ] = None
    allow_far: Annotated[
        bool, _option("--allow-far", None, "Go on when most points miss the network.", _SNAPPING)
    ] = False
    snap_to: Annotated[
        str | None,
        _option(
            "--snap-to",
            "EDGES",
            "connected avoids tiny stray pieces; street, the default for trips, also motorways, "
            "ramps, bridges and tunnels; nearest avoids nothing.",
            _SNAPPING,
        ),
    ] = None
