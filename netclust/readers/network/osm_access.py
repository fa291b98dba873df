"""Which OpenStreetMap ways belong to a walking, cycling or driving network."""

from typing import NamedTuple, Protocol


class Tags(Protocol):
    def get(self, key: str, /) -> str | None: ...


class _Mode(NamedTuple):
    #: The kinds of highway that are open unless an access tag says otherwise.
    highways: frozenset[str]
    #: Access tags, the most specific first. The first can also open any other kind of highway.
    keys: tuple[str, ...]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MOTORWAYS = _words("motorway motorway_link")
_STREETS = _words(
    "trunk trunk_link primary primary_link secondary secondary_link tertiary tertiary_link "
    "unclassified residential living_street road"
)
_LANES = _words("service track path pedestrian bridleway")
_FOOTWAYS = _words("footway steps corridor elevator escalator crossing")
_NOT_ROADS = _words(
    "abandoned construction disused no planned proposed razed raceway rest_area services"
)
_OPEN = _words("yes designated permissive official destination")
_CLOSED = _words("no private")

_MODES = {
    "walk": _Mode(_STREETS | _LANES | _FOOTWAYS, ("foot", "access")),
    "bike": _Mode(_STREETS | _LANES | {"cycleway"}, ("bicycle", "vehicle", "access")),
    "drive": _Mode(_MOTORWAYS | _STREETS, ("motorcar", "motor_vehicle", "vehicle", "access")),
}
NETWORK_TYPES = (*_MODES, "all")


def admits(network_type: str, tags: Tags) -> bool:
    """Whether a way with these tags is part of that type of network."""
    highway = tags.get("highway")
    if highway is None or highway in _NOT_ROADS:
        return False
    # The outline of a square is often all that joins the streets round it, so walkers keep it.
    if network_type in ("bike", "drive") and tags.get("area") == "yes":
        return False
    if network_type == "all":
        return True
    mode = _MODES[network_type]
    if highway not in mode.highways:
        return tags.get(mode.keys[0]) in _OPEN
    for key in mode.keys:
        if (access := tags.get(key)) is not None:
            return access not in _CLOSED
    return True


def type_taking(tags: Tags) -> str | None:
    """The network type to suggest for a way; None if it is no road at all."""
    return next((name for name in ("drive", "walk", "bike", "all") if admits(name, tags)), None)
