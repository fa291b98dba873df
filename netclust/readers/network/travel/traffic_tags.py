"""Which way along an OpenStreetMap way one may drive or cycle.

A *heading* is "forward", in the order of the way's nodes, or "backward". A *plain* tag, such as
oneway=yes or bicycle=no, has no suffix for a vehicle or a heading. A road's *ways* are two bits:
`ALONG` if it is open forward, and `AGAINST` if it is open backward. A *network type* is "drive",
"bike", "walk" or "all".

OpenStreetMap also calls a road itself a "way". In the code below, `way` and `ways` are always those
bits.
"""

from netclust.readers.network.travel import osm_access
from netclust.readers.osm_formats.osm_files import Tags

# The *ways* of a road are two bits: whether it is open in the order of its nodes, and against it.
CLOSED = 0
ALONG = 1
AGAINST = 2
BOTH = ALONG | AGAINST

#: The ways for each value of the tag `oneway`.
ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), ALONG),
    **dict.fromkeys(("-1", "reverse"), AGAINST),
    # Traffic that alternates at a signal waits a minute. A tidal road is shut for hours.
    **dict.fromkeys(("no", "false", "0", "alternating"), BOTH),
    "reversible": CLOSED,
}
#: The kinds of junction and of highway that are one-way without saying so.
ROUNDABOUTS = ("roundabout", "circular")
MOTORWAYS = ("motorway", "motorway_link")
#: The classes of vehicle that take in a bicycle and a car, the most specific first.
_BICYCLES = ("bicycle", "vehicle")
_CARS = ("motorcar", "motor_vehicle", "vehicle")
#: The tags for cycle lanes, and their values that mean there is none on this way.
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_NO_LANE = (None, "no", "none", "separate")
#: What amends a plain `oneway`.
KEYS = (
    *(f"oneway:{vehicle}" for vehicle in ("bicycle", *_CARS)),
    *(f"{key}{end}" for key in _CYCLEWAYS for end in ("", ":oneway")),
    *(f"{key}:{heading}" for key in osm_access.ACCESS_KEYS for heading in osm_access.HEADINGS),
)


def open_ways(network_type: str, tags: Tags) -> int:
    """Return the ways that are open to a bicycle on a cycling network, and otherwise to a car."""
    vehicles = _BICYCLES if network_type == "bike" else _CARS
    # A one-way tag for this vehicle comes first, then the plain one, and then what the kind of road
    # implies. Unless the first applies, a cycle lane may open the other way to bicycles.
    ways = _stated(tags, [f"oneway:{vehicle}" for vehicle in vehicles])
    if ways is None:
        ways = _stated(tags, ["oneway"])
        if ways is None:
            is_implied = tags.get("junction") in ROUNDABOUTS or tags.get("highway") in MOTORWAYS
            ways = ALONG if is_implied else BOTH
        if network_type == "bike" and ways != BOTH:
            ways |= _cycle_lanes(tags)
    mode = "bike" if network_type == "bike" else "drive"
    # Last, access tags may close a heading, or one such as bicycle:backward=yes may open it. Plain
    # ones, such as access=private, count only on a network for that very mode. The type "all" takes
    # private roads too, so there only a tag for one heading closes anything.
    heeds_plain = network_type == mode
    for way, heading in zip((ALONG, AGAINST), osm_access.HEADINGS, strict=True):
        # `heading_access` is False if the tags forbid this heading, and None if they do not say.
        # `is_let_through` is True if a tag for this vehicle and heading allows it.
        if osm_access.heading_access(mode, tags, heading, heeds_plain) is False:
            ways &= ~way
        elif osm_access.is_let_through(mode, tags, heading):
            ways |= way
    return ways


def _stated(tags: Tags, keys: list[str]) -> int | None:
    """Return the ways of the first of these one-way tags that has a known value, or None."""
    for key in keys:
        if (ways := ONEWAY.get((tags.get(key) or "").strip().lower())) is not None:
            return ways
    return None


def _cycle_lanes(tags: Tags) -> int:
    """Return the ways that a one-way street's cycle lanes open.

    The result is added to the street's own ways, so `CLOSED` means only that the lanes open none.
    """
    ways = CLOSED
    for key in _CYCLEWAYS:
        if (lane := tags.get(key)) in _NO_LANE:
            continue
        if str(lane).startswith("opposite"):  # a contraflow lane
            return BOTH
        # A lane may have a one-way tag of its own. With none, it opens nothing more.
        ways |= _stated(tags, [f"{key}:oneway"]) or CLOSED
    return ways
