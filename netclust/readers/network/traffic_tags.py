"""Which way along an OpenStreetMap way one may drive or cycle."""

from netclust.readers.osm_files import Tags

#: Bits: whether a way is open in the order of its nodes, and against it.
CLOSED, ALONG, AGAINST, BOTH = range(4)

_ONEWAY = {
    **dict.fromkeys(("yes", "true", "1"), ALONG),
    **dict.fromkeys(("-1", "reverse"), AGAINST),
    # Traffic that alternates at a signal waits a minute. A tidal road is shut for hours.
    **dict.fromkeys(("no", "false", "0", "alternating"), BOTH),
    "reversible": CLOSED,
}
ROUNDABOUTS, MOTORWAYS = ("roundabout", "circular"), ("motorway", "motorway_link")
#: The most specific first.
_BICYCLES, _CARS = ("bicycle", "vehicle"), ("motorcar", "motor_vehicle", "vehicle")
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_NO_LANE = (None, "no", "none", "separate")
_ALLOWED = ("yes", "designated", "permissive", "destination")


def open_ways(network_type: str, tags: Tags) -> int:
    """The directions that are open to a bicycle on a cycling network, and otherwise to a car."""
    vehicles = _BICYCLES if network_type == "bike" else _CARS
    ways = _stated(tags, *(f"oneway:{vehicle}" for vehicle in vehicles))
    if ways is None:
        ways = _stated(tags, "oneway")
        if ways is None:
            is_implied = tags.get("junction") in ROUNDABOUTS or tags.get("highway") in MOTORWAYS
            ways = ALONG if is_implied else BOTH
        if network_type == "bike" and ways != BOTH:
            ways |= _cycle_lanes(tags)
    for way, suffix in ((ALONG, "forward"), (AGAINST, "backward")):
        said = (tags.get(f"{vehicle}:{suffix}") for vehicle in vehicles)
        access = next(filter(None, said), None)
        if access in _ALLOWED:
            ways |= way
        elif access in ("no", "private"):
            ways &= ~way
    return ways


def _stated(tags: Tags, *keys: str) -> int | None:
    said = (_ONEWAY.get((tags.get(key) or "").strip().lower()) for key in keys)
    return next((ways for ways in said if ways is not None), None)


def _cycle_lanes(tags: Tags) -> int:
    """The directions that a one-way street's cycle lanes open."""
    ways = CLOSED
    for key in _CYCLEWAYS:
        if (lane := tags.get(key)) not in _NO_LANE:
            is_contraflow = str(lane).startswith("opposite")
            ways |= BOTH if is_contraflow else _stated(tags, f"{key}:oneway") or CLOSED
    return ways
