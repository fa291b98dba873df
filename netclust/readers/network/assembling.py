"""Networks as a command asks for them: downloaded, joined to another, or by several weights."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from netclust import progress
from netclust.errors import ParameterError
from netclust.model import checks
from netclust.model.network import Network
from netclust.readers.network import combining, connected_components, reading, sources
from netclust.readers.network.travel import one_ways
from netclust.readers.network.travel.weights import Weighting

#: The options for `Hints` whose plain names belong to the points.
_RENAMED = {"crs": "network_crs", "encoding": "network_encoding", "decimal": "network_decimal"}
_HINTS = {
    _RENAMED.get(name, name): name
    for name in sources.Hints._fields
    if not name.startswith("fallback_")
}


@dataclass(frozen=True)
class Request:
    """Each field is the command line's option of the same name."""

    hints: sources.Hints
    place: str | None = None
    bbox: str | Sequence[float] | None = None
    overpass_url: str | None = None
    nominatim_url: str | None = None
    min_component: int | str = 0
    weight: Any = None
    speed: float | str | None = None
    default_speed: float | str | None = None
    weight_unit: str | None = None
    second_network: Any = None
    transitions: Any = None
    transition_cost: float | str | None = None
    second_layer: str | None = None
    second_crs: object = None
    second_type: str | None = None
    second_weight: Any = None
    second_speed: float | str | None = None
    second_unit: str | None = None

    @classmethod
    def options(cls) -> list[str]:
        return [*_HINTS, *(field.name for field in fields(cls)[1:])]

    @classmethod
    def of(
        cls, options: Mapping[str, Any], encoding: str | None = None, decimal: str | None = None
    ) -> Self:
        """`encoding` and `decimal` are those of the points, for files that show none."""
        hints = {_HINTS[name]: value for name, value in options.items() if name in _HINTS}
        if isinstance(ends := hints.get("ends"), str):
            start, comma, end = ends.partition(",")
            if not comma:
                raise ParameterError(f"--ends must name two columns, as in from,to; not {ends!r}.")
            hints["ends"] = start.strip(), end.strip()
        hints["fallback_encoding"] = hints.get("encoding") or encoding
        hints["fallback_decimal"] = hints.get("decimal") or decimal
        others = {name: value for name, value in options.items() if name not in _HINTS}
        return cls(sources.Hints(**hints), **others)

    @property
    def downloads(self) -> bool:
        """Whether the network comes from a server rather than from a file."""
        return self.place is not None or self.bbox is not None

    @property
    def files(self) -> list[str | os.PathLike[str]]:
        given = (self.hints.nodes, self.second_network, self.transitions)
        return [each for each in given if isinstance(each, str | os.PathLike)]

    @property
    def weights(self) -> list[Any]:
        """In a list, commas set weights apart, except between brackets."""
        if not isinstance(self.weight, list | tuple):
            listed = [] if self.weight is None else [self.weight]
        else:
            parts = ([text] if "(" in str(text) else str(text).split(",") for text in self.weight)
            listed = list(dict.fromkeys(name.strip() for names in parts for name in names))
        return listed or ["time" if self.speed or self.default_speed or self.second_speed else None]

    def read(self, source: Any) -> dict[str, Network]:
        """One network for each weight, by its name; a single one has the name ""."""
        self._check(source)
        names = self.weights
        weightings = list(map(self._weighting, names))
        size = self.min_component
        size = int(size) if isinstance(size, str) and size.isdecimal() else size
        connected_components.check(size)
        found = self._download() if self.downloads else source
        with progress.step("Reading the network"):
            if self.second_network is None:
                networks = reading.read_each(found, self.hints, weightings, size)
            else:
                # What is a stray piece in one network may be reached through the other.
                firsts = reading.read_each(found, self.hints, weightings, None)
                networks = [
                    connected_components.sifted(network, size) for network in self._combined(firsts)
                ]
        return dict(zip(map(str, names) if len(names) > 1 else [""], networks, strict=True))

    def _check(self, source: object) -> None:
        if sum(each is not None for each in (source, self.place, self.bbox)) != 1:
            raise ParameterError("Give one network: a file, --place NAME or --bbox W,S,E,N.")
        if (self.second_network is None) != (self.transitions is None):
            raise ParameterError("--second-network and --transitions go together. Give both.")
        for name in (name for name, value in vars(self).items() if value is not None):
            flag = f"--{name.replace('_', '-')}"
            if name.startswith(("second_", "transition_")) and self.second_network is None:
                raise ParameterError(f"{flag} needs --second-network. Add it, or leave both out.")
            if name.endswith("_url") and not self.downloads:
                raise ParameterError(f"{flag} needs --place or --bbox. Add one, or leave it out.")

    def _weighting(self, weight: Any) -> Weighting:
        """Among several weights, a speed is meant for those that use time."""
        timed = [name for name in self.weights if "time" in str(name)]
        if timed and weight not in timed:
            return Weighting(weight, unit=self.weight_unit)
        return Weighting(weight, self.speed, self.weight_unit, self.default_speed)

    def _download(self) -> Any:
        from netclust.readers.network.openstreetmap import downloads

        box = self.bbox if isinstance(self.bbox, str | None) else ",".join(map(str, self.bbox))
        area = str(self.place) if box is None else downloads.parse_box(box)
        servers = downloads.Servers(self.overpass_url, self.nominatim_url)
        hints = self.hints
        return downloads.graph_of(
            area, hints.network_type, servers, hints.ignore_barriers, hints.wants_directions
        )

    def _combined(self, firsts: list[Network]) -> list[Network]:
        encoding, decimal = self.hints.fallback_encoding, self.hints.fallback_decimal
        hints = sources.Hints(
            self.second_type or checks.Default(self.hints.network_type),
            self.second_layer,
            self.second_crs,
            fallback_encoding=encoding,
            fallback_decimal=decimal,
            ignore_barriers=self.hints.ignore_barriers,
            one_way=self.hints.wants_directions,
        )
        weightings = [
            Weighting(self.second_weight or name, self.second_speed, self.second_unit)
            for name in self.weights
        ]
        seconds = reading.read_each(self.second_network, hints, weightings, None)
        if hints.one_way and firsts[0].directed_weights is seconds[0].directed_weights is None:
            raise one_ways.lacking(f"{firsts[0].source} with {seconds[0].source}")
        joining: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
        return [
            combining.combine_networks(a, b, self.transitions, cost=self.transition_cost, **joining)
            for a, b in zip(firsts, seconds, strict=True)
        ]
