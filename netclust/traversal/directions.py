"""Which way a trip goes, between a point and a site or any other place."""

from netclust.errors import ParameterError
from netclust.options.declaring import OptionError
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.file import PagedFile

TO, FROM, ROUND_TRIP, NONE = "to", "from", "round-trip", "none"
_SPELLINGS = {
    TO: "to tosite tosites tofacility inbound",
    FROM: "from fromsite fromsites fromfacility outbound",
    ROUND_TRIP: "roundtrip round both return",
    NONE: "none ignore undirected",
}


def chosen(file: PagedFile, direction: object, default: str) -> str:
    """The direction that was asked for. `default` is for a store that has directions."""
    if direction is None:
        return NONE if file.ways is None else default
    plain = "".join(filter(str.isalpha, str(direction).lower()))
    for name, spellings in _SPELLINGS.items():
        if plain in spellings.split():
            costs_for(file, name)
            return name
    raise OptionError("direction", f"must be one of {', '.join(_SPELLINGS)}; not {direction!r}.")


def costs_for(file: PagedFile, direction: str) -> DirectedCosts:
    """What a kernel reads its costs through."""
    if direction == NONE:
        return DirectedCosts()
    if file.ways is None:
        raise ParameterError(
            "This network was read without its directions, so every trip is as long one way as "
            "the other. Read it with `one_way=True`, and build any store again."
        )
    return file.ways
