"""Which OpenStreetMap ways, and which barriers on them, are open to walk, cycle or drive.

Each mode of travel has kinds of highway that it uses by default. *Access tags*, such as foot=no or
access=private, overrule that default, and the most specific one that has a known value decides.

A *network type* is a mode, or "all". A *heading* is "forward", in the order of a way's nodes, or
"backward". A *plain* tag, such as bicycle=no, names no heading.
"""

from typing import NamedTuple

from netclust.readers.osm_formats.osm_files import Tags


class _Mode(NamedTuple):
    """The rules for one mode of travel."""

    #: The kinds of highway that are open unless an access tag says otherwise.
    highways: frozenset[str]
    #: Access tags, the most specific first. The first can also open any other kind of highway.
    keys: tuple[str, ...]
    #: The kinds of barrier that are closed unless an access tag says otherwise.
    barriers: frozenset[str]

    @property
    def vehicle_keys(self) -> tuple[str, ...]:
        """Return the access tags without the last, `access`, which speaks of everyone."""
        return self.keys[:-1]


def _words(text: str) -> frozenset[str]:
    """Return the set of the words in a text."""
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

#: The values of an access tag that open a way.
_OPEN = _words("yes designated permissive official destination")
#: These neither close a way nor open one of a kind that the mode does not use.
_TOLERATED = _words("customers dismount discouraged")
_CLOSED = _words("no private military restricted permit emergency use_sidepath")
#: Under the key `access` these are put there for motor traffic, and close a way only to that.
_TRADES = _words("agricultural forestry delivery psv bus taxi")

# A gate of any kind, a toll booth, a cattle grid or a kerb is passed, as is an unknown barrier.
_WALLS = _words("wall fence hedge retaining_wall city_wall")
_STILES = _words("stile turnstile full-height_turnstile kissing_gate")
_POSTS = _words(
    "bollard block chain rope log debris planter jersey_barrier guard_rail ditch bus_trap "
    "sump_buster cycle_barrier motorcycle_barrier horse_stile wicket_gate"
)

_MODES = {
    "walk": _Mode(_STREETS | _LANES | _FOOTWAYS, ("foot", "access"), _WALLS),
    "bike": _Mode(
        _STREETS | _LANES | {"cycleway"}, ("bicycle", "vehicle", "access"), _WALLS | _STILES
    ),
    "drive": _Mode(
        _MOTORWAYS | _STREETS,
        ("motorcar", "motor_vehicle", "vehicle", "access"),
        _WALLS | _STILES | _POSTS,
    ),
}
#: The values of `network_type`.
NETWORK_TYPES = (*_MODES, "all")
#: The types in the order in which they are advised for a way that was left out.
ADVISED = ("drive", "walk", "bike", "all")
#: Every kind of highway that is known here.
HIGHWAYS = _MOTORWAYS | _STREETS | _LANES | _FOOTWAYS | _NOT_ROADS | {"cycleway", "busway"}
ACCESS_KEYS = ("access", "foot", "bicycle", "vehicle", "motor_vehicle", "motorcar")
#: What `admits` reads besides the kind of highway.
KEYS = (*ACCESS_KEYS, "area", "motorroad")
HEADINGS = ("forward", "backward")


def admits(network_type: str, tags: Tags) -> bool:
    """Return whether a way with these tags is part of that type of network."""
    highway = tags.get("highway")
    if highway is None or highway in _NOT_ROADS:
        return False
    # The outline of a square is often all that joins the streets round it, so walkers keep it.
    if network_type in ("bike", "drive") and tags.get("area") == "yes":
        return False
    if network_type == "all":
        return True
    mode = _MODES[network_type]
    # A kind that the mode does not use is open only if the mode's own tag says so, as in foot=yes.
    if highway not in mode.highways:
        own = tags.get(mode.keys[0])
        return own is not None and not _OPEN.isdisjoint(_values(own))
    # A motorroad has a motorway's rules, so walkers and cyclists need their own tag to allow them.
    if network_type != "drive" and tags.get("motorroad") == "yes":
        own_key_only = mode.keys[:1]  # foot or bicycle
        return bool(_access(network_type, tags, own_key_only))
    # A usual kind is open unless a tag closes it. Even then, a tag may open it in one heading.
    if _access(network_type, tags, mode.keys) is not False:
        return True
    return any(heading_access(network_type, tags, heading) for heading in HEADINGS)


def heading_access(
    network_type: str, tags: Tags, heading: str, heeds_plain: bool = True
) -> bool | None:
    """Return whether the access tags open a way in one direction, or None if they do not say.

    A tag for that direction comes just before its plain one, which counts only if it `heeds_plain`.

    `network_type` must be a mode, not "all". For "bike" and "forward" the order is bicycle:forward,
    bicycle, vehicle:forward, vehicle, and so on.
    """
    keys = []
    for key in _MODES[network_type].keys:
        keys.append(f"{key}:{heading}")
        if heeds_plain:
            keys.append(key)
    return _access(network_type, tags, tuple(keys))


def is_let_through(network_type: str, tags: Tags, heading: str) -> bool:
    """Return whether a tag for this vehicle and direction lifts a one-way rule.

    An example is bicycle:backward=yes. The most specific such tag that the way has decides.
    """
    for key in _MODES[network_type].vehicle_keys:
        if text := tags.get(f"{key}:{heading}"):
            return not _OPEN.isdisjoint(_values(text))
    return False


def blocks(network_type: str, tags: Tags) -> bool:
    """Return whether a node with these tags is a barrier that this type of network cannot pass."""
    kinds = _values(tags.get("barrier") or "no")
    # The type "all" is no mode of travel, so nothing stops it. barrier=no says that there is none.
    if network_type == "all" or kinds == {"no"}:
        return False
    mode = _MODES[network_type]
    # A locked gate often has a gap beside it, which a tag for the mode itself tells of. The general
    # tag `access` does not open such a gate.
    is_locked = tags.get("locked") == "yes"
    access = _access(network_type, tags, mode.vehicle_keys if is_locked else mode.keys)
    if access is not None:
        return not access
    # With no access tag, a lock or the kind of barrier decides. A rising bollard sinks to let
    # traffic by, so it is passed like a gate.
    return is_locked or (not mode.barriers.isdisjoint(kinds) and tags.get("bollard") != "rising")


def _access(network_type: str, tags: Tags, keys: tuple[str, ...]) -> bool | None:
    """Return whether the first key that has a known value opens the way, or None if none has.

    Of several values in one tag, an open one wins.
    """
    for key in keys:
        if (text := tags.get(key)) is None:
            continue
        values = _values(text)
        is_general = key.startswith("access")
        # A tolerated value, such as dismount, lets one pass on a kind of way that the mode uses.
        if values & _OPEN or values & _TOLERATED:
            return True
        # A value such as "delivery" reserves the way for that trade. Under the general key `access`
        # it is meant for motor traffic, and does not keep out walkers or cyclists.
        if values & _CLOSED or (values & _TRADES and (not is_general or network_type == "drive")):
            return False
    return None


def _values(text: str) -> set[str]:
    """Return the values that a tag lists between semicolons, in lower case."""
    return {value.strip() for value in text.lower().split(";")}


def type_taking(tags: Tags) -> str | None:
    """Return the network type to suggest for a way, or None if it is no road at all."""
    return next((name for name in ADVISED if admits(name, tags)), None)
