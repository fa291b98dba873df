"""The account of a study's rows: one chain that adds up.

    read -> selected -> located -> on the network -> counted

Each link is the one before it, less the rows that were lost there for some reason. A reason is also
the `status` of those rows in the tables, so counting statuses gives the same figures.
"""

from collections.abc import Mapping
from typing import TypedDict

from netclust.model.points import NO_COORDINATES, NOT_SELECTED, SAME_EVENT, STATUSES

#: The status of a row that is on the network, but dated outside the period that was observed.
OUTSIDE_THE_PERIOD = "outside the period"

#: The statuses of the rows that are lost at the last link. A further row of an event is lost there
#: wherever it lies, so the earlier links lose each event only once.
NOT_COUNTED = (STATUSES[SAME_EVENT], OUTSIDE_THE_PERIOD)
#: Those, and the status of the rows that were not selected: none of them lacks a place.
BY_CHOICE = (*NOT_COUNTED, STATUSES[NOT_SELECTED])

# The link at which each reason loses its rows. Any other reason keeps a row off the network.
_LOST_AT = {
    STATUSES[NOT_SELECTED]: "selected",
    STATUSES[NO_COORDINATES]: "located",
    STATUSES[SAME_EVENT]: "counted",
    OUTSIDE_THE_PERIOD: "counted",
}


class RowChain(TypedDict):
    """How many rows reached each link, and by status how many were lost on the way."""

    read: int
    selected: int
    located: int
    on_network: int
    counted: int
    lost: dict[str, int]


def chain(n_read: int, lost: Mapping[str, int]) -> RowChain:
    """Add up the chain from the number of rows read, and the number lost for each reason."""

    def lost_at(link: str) -> int:
        return sum(count for why, count in lost.items() if _LOST_AT.get(why, "on_network") == link)

    selected = n_read - lost_at("selected")
    located = selected - lost_at("located")
    on_network = located - lost_at("on_network")
    return RowChain(
        read=n_read,
        selected=selected,
        located=located,
        on_network=on_network,
        counted=on_network - lost_at("counted"),
        lost={why: int(count) for why, count in lost.items() if count},
    )


def n_events(rows: RowChain) -> int:
    """Return how many rows a share is of: those selected, be they on the network or not.

    Those that are on the network but not counted are left out, as they repeat an event or lie
    outside the period.
    """
    return rows["selected"] - (rows["on_network"] - rows["counted"])


def in_words(rows: RowChain) -> str:
    """Write the chain as in "500 read, 480 located, 470 on the network, 470 counted".

    A link in the middle is named only if it lost rows.
    """
    links = [f"{rows['read']:,} read"]
    if rows["selected"] < rows["read"]:
        links.append(f"{rows['selected']:,} selected")
    if rows["located"] < rows["selected"]:
        links.append(f"{rows['located']:,} located")
    if rows["on_network"] < rows["located"]:
        links.append(f"{rows['on_network']:,} on the network")
    return ", ".join([*links, f"{rows['counted']:,} counted"])
