"""Networks as a command asks for them: downloaded, joined to another, or by several weights."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netclust import progress
from netclust.errors import ParameterError
from netclust.model import provenance
from netclust.model.network import Network
from netclust.options.declaring import Default, filled, taken
from netclust.options.inputs import NetworkOptions, NetworkReading
from netclust.readers.network import combining, connected_components, reading, sources
from netclust.readers.network.travel import one_ways
from netclust.readers.network.travel.weights import Weighting


class NetworkRequest:
    """`encoding` and `decimal` are those of the points, for files that show none."""

    def __init__(
        self, options: Mapping[str, Any], encoding: str | None = None, decimal: str | None = None
    ) -> None:
        self._options = filled(NetworkOptions, options)
        self.hints = sources.hints_of(taken(NetworkReading, dict(options)), encoding, decimal)

    @property
    def downloads(self) -> bool:
        """Whether the network comes from a server rather than from a file."""
        return self._options["place"] is not None or self._options["bbox"] is not None

    @property
    def files(self) -> list[str | os.PathLike[str]]:
        given = (
            self._options["nodes"],
            self._options["second_network"],
            self._options["transitions"],
        )
        return [each for each in given if isinstance(each, str | os.PathLike)]

    @property
    def weights(self) -> list[Any]:
        """In a list, commas set weights apart, except between brackets."""
        options, weight = self._options, self._options["weight"]
        if not isinstance(weight, list | tuple):
            listed: list[Any] = [] if weight is None else [weight]
        else:
            parts = ([text] if "(" in str(text) else str(text).split(",") for text in weight)
            listed = list(dict.fromkeys(name.strip() for names in parts for name in names))
        has_speed = options["speed"] or options["default_speed"] or options["second_speed"]
        return listed or ["time" if has_speed else None]

    def read(self, source: Any) -> dict[str, Network]:
        """One network for each weight, by its name; a single one has the name ""."""
        self._check(source)
        names = self.weights
        weightings = list(map(self._weighting, names))
        size = self._options["min_component"]
        size = int(size) if isinstance(size, str) and size.isdecimal() else size
        connected_components.check(size)
        found = self._download() if self.downloads else source
        with progress.step("Reading the network"):
            if self._options["second_network"] is None:
                networks = reading.read_each(
                    found, self.hints, weightings, size, keeps_numbers=True
                )
            else:
                # What is a stray piece in one network may be reached through the other.
                firsts = reading.read_each(found, self.hints, weightings, None, keeps_numbers=True)
                networks = [
                    connected_components.sifted(network, size, keeps_numbers=True)
                    for network in self._combined(firsts)
                ]
        if len(networks) > 1:
            networks = _measured_like_the_first(networks)
        return dict(zip(map(str, names) if len(names) > 1 else [""], networks, strict=True))

    def _check(self, source: object) -> None:
        if (
            sum(
                each is not None for each in (source, self._options["place"], self._options["bbox"])
            )
            != 1
        ):
            raise ParameterError("Give one network: a file, `place=` or `bbox=`.")
        if (self._options["second_network"] is None) != (self._options["transitions"] is None):
            raise ParameterError("`second_network=` and `transitions=` go together. Give both.")
        for name in (name for name, value in self._options.items() if value is not None):
            if (
                name.startswith(("second_", "transition_"))
                and self._options["second_network"] is None
            ):
                raise ParameterError(
                    f"`{name}=` needs `second_network=`. Add it, or leave both out."
                )
            if name.endswith("_url") and not self.downloads:
                raise ParameterError(
                    f"`{name}=` needs `place=` or `bbox=`. Add one, or leave it out."
                )

    def _weighting(self, weight: Any) -> Weighting:
        """Among several weights, a speed is meant for those that use time."""
        timed = [name for name in self.weights if "time" in str(name)]
        if timed and weight not in timed:
            return Weighting(weight, unit=self._options["weight_unit"])
        return reading.weighting_of(self.hints, weight)

    def _download(self) -> Any:
        from netclust.readers.network.osm_roads import downloads

        box = self._options["bbox"]
        box = box if isinstance(box, str | None) else ",".join(map(str, box))
        area = str(self._options["place"]) if box is None else downloads.parse_box(box)
        servers = downloads.Servers(self._options["overpass_url"], self._options["nominatim_url"])
        hints = self.hints
        return downloads.graph_of(
            area,
            hints["network_type"],
            servers,
            hints["ignore_barriers"],
            sources.wants_directions(hints),
        )

    def _combined(self, firsts: list[Network]) -> list[Network]:
        encoding, decimal = self.hints["fallback_encoding"], self.hints["fallback_decimal"]
        own = NetworkReading(
            network_type=self._options["second_type"] or Default(self.hints["network_type"]),
            layer=self._options["second_layer"],
            network_crs=self._options["second_crs"],
            ignore_barriers=self.hints["ignore_barriers"],
            one_way=sources.wants_directions(self.hints),
        )
        hints = sources.hints_of(own, encoding, decimal)
        weightings = [
            Weighting(
                self._options["second_weight"] or name,
                self._options["second_speed"],
                self._options["second_unit"],
            )
            for name in self.weights
        ]
        seconds = reading.read_each(self._options["second_network"], hints, weightings, None)
        if hints["one_way"] and firsts[0].directed_weights is seconds[0].directed_weights is None:
            raise one_ways.lacking(f"{firsts[0].source} with {seconds[0].source}")
        joining: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
        return [
            combining.combine_networks(
                a, b, self._options["transitions"], cost=self._options["transition_cost"], **joining
            )
            for a, b in zip(firsts, seconds, strict=True)
        ]


def _measured_like_the_first(networks: list[Network]) -> list[Network]:
    """Make all read edge numbers and offsets as the first does, so that no point moves."""
    first = provenance.spelled_out(provenance.remembering_edges(networks[0]))
    measured = [networks[0]]
    for network in networks[1:]:
        known = replace(
            provenance.spelled_out(network),
            line_weight=first.line_weight,
            former_edges=first.former_edges,
        )
        measured.append(replace(network, provenance=known))
    return measured
