"""The command line's options for reading a network.

``--help`` imports this module, so everything heavy is imported inside the methods.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netclust.errors import ParameterError

if TYPE_CHECKING:
    from netclust.model.network import Network


def _option(panel: str, flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_NETWORK, _WEIGHTS, _SECOND = "Network", "Weights", "A second network"


@dataclass(frozen=True)
class NetworkOptions:
    network_type: Annotated[
        str,
        _option(
            _NETWORK,
            "--network-type",
            "TYPE",
            "Which OpenStreetMap ways to take: walk (default), bike, drive or all.",
        ),
    ] = "walk"
    ignore_barriers: Annotated[
        bool,
        _option(_NETWORK, "--ignore-barriers", None, "Pass OpenStreetMap's gates and bollards."),
    ] = False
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

    @property
    def downloads(self) -> bool:
        """Whether the network comes from a server rather than from a file."""
        return self.place is not None or self.bbox is not None

    def read(
        self, source: Path | None, encoding: str | None = None, decimal: str | None = None
    ) -> "dict[str, Network]":
        """One network for each weight, by its name; a single one has the name "".

        `encoding` and `decimal` are those of the points, for files that do not show their own.
        """
        from netclust import progress
        from netclust.readers.network import pieces, reading, sources, weights

        self._check(source)
        names = self._weights()
        weightings = [
            weights.Weighting(name, self._speed_for(name), self.weight_unit) for name in names
        ]
        size = self.min_component or "0"
        min_component = int(size) if size.isdecimal() else size
        pieces.check(min_component)
        hints = sources.Hints(
            self.network_type,
            self.layer,
            self.network_crs,
            self.nodes,
            self._ends(),
            self.tolerance,
            self.join_crossings,
            self.levels,
            self.network_encoding,
            self.network_decimal,
            fallback_encoding=self.network_encoding or encoding,
            fallback_decimal=self.network_decimal or decimal,
            ignore_barriers=self.ignore_barriers,
        )
        found = self._download() if self.downloads else source
        with progress.step("Reading the network"):
            if self.second_network is None:
                networks = reading.read_each(found, hints, weightings, min_component)
            else:
                # What is an island in one network may be reached through the other.
                firsts = reading.read_each(found, hints, weightings, None)
                networks = self._combined(
                    firsts, names, hints.fallback_encoding, hints.fallback_decimal
                )
                networks = [pieces.sifted(network, min_component) for network in networks]
        return dict(zip(map(str, names) if len(names) > 1 else [""], networks, strict=True))

    def _check(self, source: Path | None) -> None:
        if [source, self.place, self.bbox].count(None) != 2:
            raise ParameterError("Give one network: a file, --place NAME or --bbox W,S,E,N.")
        if (self.second_network is None) != (self.transitions is None):
            raise ParameterError("--second-network and --transitions go together. Give both.")
        for name, value in vars(self).items():
            flag = f"--{name.replace('_', '-')}"
            if value and name.startswith(("second_", "transition_")) and not self.second_network:
                raise ParameterError(f"{flag} needs --second-network. Add it, or leave both out.")
            if value and name.endswith("_url") and not self.downloads:
                raise ParameterError(f"{flag} needs --place or --bbox. Add one, or leave it out.")

    def _weights(self) -> list[str | None]:
        """Commas set weights apart, except between the brackets of a formula or a header."""
        names = [
            name.strip()
            for text in self.weight or []
            for name in ([text] if "(" in text else text.split(","))
        ]
        default = "time" if self.speed or self.second_speed else None
        return list(dict.fromkeys(names)) or [default]

    def _speed_for(self, weight: str | None) -> str | None:
        """Among several weights, a speed is meant for those that use time."""
        timed = [name for name in self._weights() if "time" in str(name)]
        return self.speed if weight in timed or not timed else None

    def _ends(self) -> tuple[str, str] | None:
        if self.ends is None:
            return None
        start, comma, end = self.ends.partition(",")
        if not comma:
            raise ParameterError(f"--ends must name two columns, as in from,to; not {self.ends!r}.")
        return start.strip(), end.strip()

    def _download(self) -> Any:
        from netclust.readers.network import downloads

        area = downloads.parse_box(self.bbox) if self.bbox is not None else str(self.place)
        servers = downloads.Servers(self.overpass_url, self.nominatim_url)
        return downloads.graph_of(area, self.network_type, servers, self.ignore_barriers)

    def _combined(
        self,
        firsts: "list[Network]",
        names: list[str | None],
        encoding: str | None,
        decimal: str | None,
    ) -> "list[Network]":
        from netclust.readers.network import combining, reading, sources, weights

        hints = sources.Hints(
            self.second_type or self.network_type,
            self.second_layer,
            self.second_crs,
            fallback_encoding=encoding,
            fallback_decimal=decimal,
            ignore_barriers=self.ignore_barriers,
        )
        weightings = [
            weights.Weighting(self.second_weight or name, self.second_speed, self.second_unit)
            for name in names
        ]
        seconds = reading.read_each(self.second_network, hints, weightings, None)
        return [
            combining.combine_networks(
                first,
                second,
                self.transitions,
                cost=self.transition_cost,
                encoding=encoding,
                decimal=decimal,
            )
            for first, second in zip(firsts, seconds, strict=True)
        ]
