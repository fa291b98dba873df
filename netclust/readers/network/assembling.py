"""Networks as a command asks for them: downloaded, joined to another, or by several weights.

*Hints* are the options for reading one network, with their defaults filled in. A *weighting* is one
weight with its speed and its unit. The *second* network is joined to the first by *transitions*,
which are edges between the two. With `keeps_numbers`, points go on naming edges by the numbers that
they had before any was dropped; a network's *provenance* records those as its *former edges*.

A *weight* is what an edge costs to travel, such as "length", "time" or a column.
`reading.read_each` returns a network for each weighting. It drops the connected components with
fewer edges than `min_component`, and given None it does not look at them.
"""

import os
from collections.abc import Mapping, Sequence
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
    """The network that a task's options ask for, which `read` then provides.

    `encoding` and `decimal` are those stated for the points. They serve for any of the network's
    files that does not show its own.
    """

    def __init__(
        self, options: Mapping[str, Any], encoding: str | None = None, decimal: str | None = None
    ) -> None:
        """Keep the options for the whole network, and as `hints` those for reading its source."""
        # `filled` adds the default of each option that was not given, and `taken` picks out those
        # of one group. It removes them from its argument, hence the copy.
        self._options = filled(NetworkOptions, options)
        self.hints = sources.hints_of(taken(NetworkReading, dict(options)), encoding, decimal)

    @property
    def downloads(self) -> bool:
        """Return whether the network comes from a server rather than from a file."""
        return self._options["place"] is not None or self._options["bbox"] is not None

    @property
    def files(self) -> list[str | os.PathLike[str]]:
        """Return the further files that the options name, besides the network's own."""
        given = (
            self._options["nodes"],
            self._options["second_network"],
            self._options["transitions"],
        )
        return [each for each in given if isinstance(each, str | os.PathLike)]

    @property
    def weights(self) -> list[Any]:
        """Return the weights that were asked for. None among them stands for the source's own."""
        weight = self._options["weight"]
        # The flag may be repeated, so it arrives as a list, which is empty if it was not given.
        if isinstance(weight, list | tuple):
            if weight:
                return _parted_at_commas(weight)
        elif weight is not None:
            return [weight]
        options = self._options
        # No weight was named. A speed by itself asks for travel times.
        has_speed = options["speed"] or options["default_speed"] or options["second_speed"]
        return ["time"] if has_speed else [None]

    def read(self, source: Any) -> dict[str, Network]:
        """Return a network for each weight, by its name. A single one has the name "".

        `source` is the network's file or object, or None if it is to be downloaded. Connected
        components with fewer edges than the option `min_component` are dropped.
        """
        self._check(source)
        weightings = [self._weighting(weight) for weight in self.weights]
        min_component = self._options["min_component"]
        # From the command line a number arrives as text, since the option may also be "largest".
        if isinstance(min_component, str) and min_component.isdecimal():
            min_component = int(min_component)
        connected_components.check(min_component)
        if self.downloads:
            source = self._download()
        with progress.step("Reading the network"):
            if self._options["second_network"] is None:
                networks = reading.read_each(
                    source, self.hints, weightings, min_component, keeps_numbers=True
                )
            else:
                # A stray component of one network may be reached through the other, so small
                # components are dropped, by `sifted`, only once the two are joined.
                firsts = reading.read_each(
                    source, self.hints, weightings, min_component=None, keeps_numbers=True
                )
                networks = [
                    connected_components.sifted(network, min_component, keeps_numbers=True)
                    for network in self._combined(firsts)
                ]
        # Several networks must agree on where a point is, which a single one does by itself.
        if len(networks) == 1:
            return {"": networks[0]}
        return dict(zip(map(str, self.weights), _measured_like_the_first(networks), strict=True))

    def _check(self, source: object) -> None:
        """Refuse options that contradict each other, or that lack the option which they qualify."""
        options = self._options
        origins = (source, options["place"], options["bbox"])
        if sum(origin is not None for origin in origins) != 1:
            raise ParameterError("Give one network: a file, `place=` or `bbox=`.")
        has_second = options["second_network"] is not None
        if has_second != (options["transitions"] is not None):
            raise ParameterError("`second_network=` and `transitions=` go together. Give both.")
        for name, value in options.items():
            if value is None:
                continue
            # Options such as `second_speed` and `transition_cost` describe the second network, and
            # those that end in "_url" are the addresses of the servers to download from.
            if name.startswith(("second_", "transition_")) and not has_second:
                raise ParameterError(
                    f"`{name}=` needs `second_network=`. Add it, or leave both out."
                )
            if name.endswith("_url") and not self.downloads:
                raise ParameterError(
                    f"`{name}=` needs `place=` or `bbox=`. Add one, or leave it out."
                )

    def _weighting(self, weight: Any) -> Weighting:
        """Return one weight together with the speed and the unit that apply to it.

        If some of the requested weights have "time" in their names, the user's speeds are meant for
        those, and any other weight goes without them.
        """
        timed = [name for name in self.weights if "time" in str(name)]
        if timed and weight not in timed:
            return Weighting(weight, unit=self._options["weight_unit"])
        return reading.weighting_of(self.hints, weight)

    def _download(self) -> Any:
        """Fetch the roads of the place or the box, as a source that can be read like any other.

        The roads are OpenStreetMap's. Nominatim is the server that looks up a place's name, and
        Overpass the one that sends its roads. `network_type`, such as "drive", says which roads to
        take. They are cut at locked gates and bollards unless `ignore_barriers`, and keep their
        directions only with `one_way`.
        """
        from netclust.readers.network.osm_roads import downloads

        # The box is west, south, east and north, as text or as four numbers. Both are parsed as
        # text.
        box = self._options["bbox"]
        if not isinstance(box, str | None):
            box = ",".join(map(str, box))
        area = str(self._options["place"]) if box is None else downloads.parse_box(box)
        servers = downloads.Servers(self._options["overpass_url"], self._options["nominatim_url"])
        hints = self.hints
        return downloads.graph_of(
            area,
            hints["network_type"],
            servers,
            ignore_barriers=hints["ignore_barriers"],
            one_way=sources.wants_directions(hints),
        )

    def _combined(self, firsts: list[Network]) -> list[Network]:
        """Read the second network by each weight, and join it to the first by the same weight.

        `firsts` has the first network by each of `weights`, and so has the result.
        """
        options = self._options
        encoding = self.hints["fallback_encoding"]
        decimal = self.hints["fallback_decimal"]
        # Unless the second network has a type of its own, such as "walk", it takes the first's.
        # `Default` marks that as not chosen by the user, so that only OpenStreetMap data heeds it.
        # `layer` picks one of a file's layers. As for the first network, `ignore_barriers` lets
        # routes pass gates and bollards, and `one_way` keeps the streets' directions.
        second_options = NetworkReading(
            network_type=options["second_type"] or Default(self.hints["network_type"]),
            layer=options["second_layer"],
            network_crs=options["second_crs"],
            ignore_barriers=self.hints["ignore_barriers"],
            one_way=sources.wants_directions(self.hints),
        )
        hints = sources.hints_of(second_options, encoding, decimal)
        # The second network is weighed like the first, unless the user named a weight for it. Its
        # speed and the unit of its numbers are its own, as a ferry's are not a street's.
        weightings = [
            Weighting(
                weight=options["second_weight"] or weight,
                speed=options["second_speed"],
                unit=options["second_unit"],
            )
            for weight in self.weights
        ]
        seconds = reading.read_each(
            options["second_network"], hints, weightings, min_component=None
        )
        # Keeping to one-way streets needs directions in at least one of the two networks. One with
        # none has None for its `directed_weights`.
        is_undirected = firsts[0].directed_weights is None and seconds[0].directed_weights is None
        if hints["one_way"] and is_undirected:
            raise one_ways.lacking(f"{firsts[0].source} with {seconds[0].source}")
        # `cost` is what crossing a transition costs: an amount, or a column of the transitions.
        # `encoding` and `decimal` serve for their file, where it does not show its own.
        return [
            combining.combine_networks(
                first,
                second,
                options["transitions"],
                cost=options["transition_cost"],
                encoding=encoding,
                decimal=decimal,
            )
            for first, second in zip(firsts, seconds, strict=True)
        ]


def _parted_at_commas(texts: Sequence[Any]) -> list[str]:
    """Return the distinct weights in texts such as "am,pm". One with brackets is a formula.

    A formula is kept whole, since its commas part arguments, as in "max(am, pm)". The weights stay
    in the order in which they were first given.
    """
    names: list[str] = []
    for text in map(str, texts):
        names += [text] if "(" in text else text.split(",")
    return list(dict.fromkeys(name.strip() for name in names))


def _measured_like_the_first(networks: list[Network]) -> list[Network]:
    """Return the networks, each with the first one's former edges and weights of lines.

    The networks are one source under several weights. A point may be given as an edge's number and
    an offset along it. That is read against the provenance's former edges and lines' weights, so
    sharing these puts the point in the same place in every network.
    """
    # Record the first network's edges as its former ones, and fill in every implicit field.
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
