"""The command line's options for reading a network."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str, flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_NETWORK, _WEIGHTS, _SECOND = "Network", "Weights", "A second network"


@dataclass(frozen=True)
class NetworkOptions:
    network_type: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--network-type",
            "TYPE",
            "Which ways to take: walk (OpenStreetMap's default), bike, drive or all.",
        ),
    ] = None
    ignore_barriers: Annotated[
        bool,
        _option(_NETWORK, "--ignore-barriers", None, "Pass OpenStreetMap's gates and bollards."),
    ] = False
    one_way: Annotated[
        bool,
        _option(_NETWORK, "--one-way", None, "Keep each direction's weight, for trips and plans."),
    ] = False
    one_way_column: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--one-way-column",
            "COLUMN",
            "Says which way a line is open. Default: detect.",
        ),
    ] = None
    place: Annotated[
        str | None, _option(_NETWORK, "--place", "NAME", "Download the network of this place.")
    ] = None
    bbox: Annotated[
        str | None,
        _option(_NETWORK, "--bbox", "W,S,E,N", "Download the network in this box of degrees."),
    ] = None
    overpass_url: Annotated[
        str | None, _option(_NETWORK, "--overpass-url", "URL", "Download from this Overpass API.")
    ] = None
    nominatim_url: Annotated[
        str | None,
        _option(_NETWORK, "--nominatim-url", "URL", "Look up --place on this Nominatim."),
    ] = None
    layer: Annotated[
        str | None, _option(_NETWORK, "--layer", "NAME", "The network's layer or sheet.")
    ] = None
    network_crs: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--network-crs",
            "CRS",
            "The network's CRS, if its file has none or a wrong one.",
        ),
    ] = None
    nodes: Annotated[
        Path | None,
        _option(_NETWORK, "--nodes", "FILE", "The id, x and y of an edge list's nodes."),
    ] = None
    ends: Annotated[
        str | None, _option(_NETWORK, "--ends", "FROM,TO", "The columns with each edge's node ids.")
    ] = None
    tolerance: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--tolerance",
            "LENGTH",
            "Join line ends to what lies this near (default 0.1m).",
        ),
    ] = None
    join_crossings: Annotated[
        bool,
        _option(
            _NETWORK, "--join-crossings", None, "Join lines that cross without a shared vertex."
        ),
    ] = False
    levels: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--levels",
            "COLUMNS",
            "What keeps flyovers apart: a column, FROM,TO columns, z or none. Default: detect.",
        ),
    ] = None
    network_encoding: Annotated[
        str | None,
        _option(_NETWORK, "--network-encoding", "NAME", "Of its text, such as cp1250."),
    ] = None
    network_decimal: Annotated[
        str | None, _option(_NETWORK, "--network-decimal", "MARK", "Its decimal mark: . or ,")
    ] = None
    min_component: Annotated[
        str | None,
        _option(
            _NETWORK,
            "--min-component",
            "EDGES",
            "Drop pieces with fewer edges; 'largest' keeps one.",
        ),
    ] = None
    weight: Annotated[
        list[str] | None,
        _option(
            _WEIGHTS,
            "--weight",
            "WEIGHT",
            "length, time, a column, or a formula such as 'length + 20 * stairs'. Give several "
            "for one clustering each.",
        ),
    ] = None
    speed: Annotated[
        str | None,
        _option(
            _WEIGHTS, "--speed", "SPEED", "For --weight time: 5km/h, 3mph, 1.4m/s or a column."
        ),
    ] = None
    default_speed: Annotated[
        str | None, _option(_WEIGHTS, "--default-speed", "SPEED", "For edges whose speed is blank.")
    ] = None
    weight_unit: Annotated[
        str | None,
        _option(
            _WEIGHTS,
            "--weight-unit",
            "UNIT",
            "A weight column's unit, such as km or min. Weights then become metres or seconds.",
        ),
    ] = None
    second_network: Annotated[
        Path | None,
        _option(_SECOND, "--second-network", "FILE", "Join this network on, such as ferries."),
    ] = None
    transitions: Annotated[
        Path | None,
        _option(
            _SECOND, "--transitions", "FILE", "Where the two meet: places, or node ids from and to."
        ),
    ] = None
    transition_cost: Annotated[
        str | None, _option(_SECOND, "--transition-cost", "COST", "Such as 2min, 50m or a column.")
    ] = None
    second_layer: Annotated[
        str | None, _option(_SECOND, "--second-layer", "NAME", "As --layer.")
    ] = None
    second_crs: Annotated[
        str | None, _option(_SECOND, "--second-crs", "CRS", "As --network-crs.")
    ] = None
    second_type: Annotated[
        str | None,
        _option(_SECOND, "--second-type", "TYPE", "As --network-type (default: the same)."),
    ] = None
    second_weight: Annotated[
        str | None,
        _option(_SECOND, "--second-weight", "WEIGHT", "As --weight (default: the same)."),
    ] = None
    second_speed: Annotated[
        str | None, _option(_SECOND, "--second-speed", "SPEED", "As --speed.")
    ] = None
    second_unit: Annotated[
        str | None, _option(_SECOND, "--second-unit", "UNIT", "As --weight-unit.")
    ] = None
