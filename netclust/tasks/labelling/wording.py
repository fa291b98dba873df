"""The sentences and the figures that every task's summary and report share.

To *snap* a row is to move it onto the nearest street. `text.item` makes one line of a summary, from
a heading and its words. Lengths and the name of the events follow the user's `phrasing`.

A row's *status* is a phrase that says why it has no place on the network, and `STATUSES` has the
phrase for each code. A summary's `unplaced` counts rows by their status.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from netclust import phrasing
from netclust.model import geodesy
from netclust.model.points import NO_COORDINATES, STATUSES, TOO_FAR
from netclust.model.units import METRES, SECONDS, format_distance
from netclust.notes import Level, Note
from netclust.output import text
from netclust.output.pictures import amounts
from netclust.streets.ground import Streets
from netclust.study import accounting
from netclust.tasks.row_wording import rows_counted
from netclust_storage.compiling import Floats

IGNORES_DIRECTIONS = Note(
    "directions-ignored",
    Level.NOTICE,
    "This ignores directions: a one-way street is measured as if it were two-way.",
)
#: What people call the network of each type.
_NETWORKS = {
    None: "the network",
    "walk": "the walking network",
    "bike": "the cycling network",
    "drive": "the driving network",
    "all": "the network of all ways",
}
# From here on, an estimate keeps only three digits.
_LARGE_ESTIMATE = 10_000
# In metres: from here on, two digits would round to a kilometre.
_NEARLY_A_KILOMETRE = 995
# In seconds: from here on, whole minutes are exact enough.
_TWO_MINUTES = 120


def network_in_words(network_type: str | None) -> str:
    """Name the network, as in "the walking network"."""
    return _NETWORKS.get(network_type, f"the network of type {network_type}")


def measure(is_networked: bool, network_type: str | None) -> str:
    """Say how distances were measured, as in "along the walking network"."""
    return f"along {network_in_words(network_type)}" if is_networked else "in straight lines"


def street_length(streets: Streets, length: float) -> str:
    """Write a length of these streets, which is in metres if they are metric."""
    return phrasing.length(length, METRES) if streets.is_metric else streets.in_words(length)


def estimate(value: float) -> str:
    """Write a forecast or a rate to the digits that it deserves: 0.25, 25, or 12.3 million."""
    if value < _LARGE_ESTIMATE:
        return text.rounded(value)
    return amounts.short(float(f"{value:.3g}"))


def whereabouts(xy: Floats, crs: str) -> str:
    """Give a place with no name by its latitude and longitude, which any web map finds."""
    [[longitude, latitude]] = geodesy.transform(xy.reshape(1, 2), crs, geodesy.LON_LAT)
    return f"near {latitude:.4f}, {longitude:.4f}"


def part_shown(n_shown: int, total: int, singular: str, plural: str = "") -> str:
    """Return the sentence that follows a printed list, and says how much of the whole it is."""
    plural = plural or f"{singular}s"
    if total == 1:
        return f"That is the only {singular}."
    if n_shown == total:
        return f"Those are all {total:,} {plural}."
    first = "That is the first" if n_shown == 1 else f"Those are the first {n_shown:,}"
    return f"{first} of {total:,} {plural}."


def lacking_a_place(lost: Mapping[str, int]) -> dict[str, int]:
    """Return the counts, by reason, of the rows that were wanted but could not be placed.

    The reasons `BY_CHOICE` are the study's own: not selected, a repeat, or outside the period.
    """
    return {why: count for why, count in lost.items() if why not in accounting.BY_CHOICE}


def placing(summary: Mapping[str, Any], after_rows: Sequence[str] = ()) -> list[str]:
    """Return the lines that account for the rows, and that say how far they were moved.

    Any lines `after_rows` follow the one on all the rows, as an account of some of them would.
    """
    lines = []
    if summary["selection"]:
        lines.append(
            text.item("selected", f"This takes only the rows {' and '.join(summary['selection'])}.")
        )
    lines += [text.item("rows", rows_counted(summary["rows"])), *after_rows]
    # The line above already covers rows with no coordinates, and those too far from a street. So a
    # line of reasons is added only if there is some other, which is when the rows that are too far
    # are fewer than all these. It then lists those too, so that its counts add up.
    reasons = {
        "too far from any street" if why == STATUSES[TOO_FAR] else why: count
        for why, count in lacking_a_place(summary["unplaced"]).items()
        if count and why != STATUSES[NO_COORDINATES]
    }
    if summary["unplaced"].get(STATUSES[TOO_FAR], 0) < sum(reasons.values()):
        causes = [f"{text.with_verb(count, 'is', 'are')} {why}" for why, count in reasons.items()]
        lines.append(text.item("off network", f"{'; '.join(causes)}."))
    return lines + snapped(summary["snapping"], "snapping")


def snapped(snapping: Mapping[str, Any] | None, heading: str, things: str = "rows") -> list[str]:
    """Return the line on how far snapping moved some rows, or no line if none was snapped.

    `snapping` has the moves' median, 95th percentile and longest, the `limit` on a move, and their
    `unit`. `heading` starts the line, and `things` is what to call the rows.
    """
    if not snapping:
        return []
    unit = snapping["unit"]
    median = _rough(snapping["median"], unit)
    high = _rough(snapping["percentile_95"], unit)
    longest = _rough(snapping["longest"], unit)
    limit = "There is no limit."
    if snapping["limit"] is not None:
        limit = f"The limit is {phrasing.distance(snapping['limit'], unit)}."
    moves = (
        f"To reach a street, half of the {things} moved up to {median}, 95 in 100 up to {high}, "
        f"and none over {longest}."
    )
    if longest == _rough(0, unit):  # even the longest move rounds to nothing
        moves = f"The {things} lay on the streets already."
    return [text.item(heading, f"{moves} {limit}")]


def _rough(length: float, unit: str) -> str:
    """Write a length to two digits and, if it is in metres, to no finer than a decimetre."""
    if unit:  # a snap distance is in metres, or else has the unknown unit ""
        length = round(length, 1)
    return phrasing.roughly(float(f"{length:.2g}"), unit)


def distance_for_map(distance: float, unit: str) -> str:
    """Write a distance to about two digits for a map, in kilometres or minutes if it is long.

    If the user asked for miles, a distance in metres is written in feet or miles instead.
    """
    if unit == METRES and phrasing.current().in_miles:
        return phrasing.roughly(distance, unit)
    if unit == METRES and distance >= _NEARLY_A_KILOMETRE:
        return f"{distance / 1000:.1f} km"
    if unit == SECONDS and distance >= _TWO_MINUTES:
        return f"{distance / 60:.0f} min"
    return format_distance(float(f"{distance:.2g}"), unit)
