"""How the user wants things put: what the events are called, and whether lengths are in miles.

A `Phrasing` changes only words: summaries, notes, reports, and the text on maps. The columns of
tables and the numbers of the JSON keep their names and units.

The runner puts the user's phrasing in force while a task runs, and a result does so again whenever
it speaks or draws. So code at any depth just calls the functions here. Outside those blocks, events
have each task's own word and lengths are metric.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from netclust.model import units
from netclust.notes import Level, Note, tell
from netclust.options.declaring import OptionError

METRES_PER_MILE = 1609.344
METRES_PER_FOOT = 0.3048
# In feet: from here on, a length reads better in miles.
_MOST_FEET = 1000
# In characters: a longer name would not fit in a map's key or the heading of a column.
_LONGEST_NAME = 60
# One of these words ends the part of a name that changes with number, as in "crashes at night".
_QUALIFIER = re.compile(r" (?:at|by|for|from|in|involving|of|on|to|with|without|that|\w+ed)\b")
#: Endings of plurals, each with its singular's. The first that fits is used.
_ENDINGS = (
    ("people", "person"),
    ("children", "child"),
    ("men", "man"),
    ("buses", "bus"),
    ("ies", "y"),
    ("shes", "sh"),
    ("ches", "ch"),
    ("sses", "ss"),
    ("xes", "x"),
    ("ss", "ss"),
    ("s", ""),
)


@dataclass(frozen=True, kw_only=True)
class Phrasing:
    """The user's choice of words. The names are blank if the user gave none."""

    singular: str = ""
    plural: str = ""
    in_miles: bool = False
    #: What a count is of, if the user's name for the events might be false of it.
    row_noun: str = ""

    def with_weights(self, *, has_event_ids: bool) -> "Phrasing":
        """Return the phrasing for rows that have weights.

        "Deaths" may then name the rows, or the weight of rows that are addresses. Nothing tells
        which, so a count is of "rows", or of "events" if ids have joined several rows into one.
        """
        if not self.plural:
            return self
        return replace(self, row_noun="event" if has_event_ids else "row")


_USUAL = Phrasing()
_in_force: ContextVar[Phrasing] = ContextVar("phrasing", default=_USUAL)


def chosen(event_name: object = None, miles: object = False) -> Phrasing:
    """Check the user's options, and return the phrasing that they ask for.

    `event_name` is a plural such as "serious crashes", or both forms as in "thief/thieves".
    """
    if event_name is None:
        return Phrasing(in_miles=bool(miles))
    forms = [" ".join(form.split()) for form in str(event_name).split("/")]
    is_fit = all(0 < len(form) <= _LONGEST_NAME for form in forms) and len(forms) <= 2
    if not isinstance(event_name, str) or not is_fit:
        raise OptionError(
            "event_name",
            f"must be a plural of up to {_LONGEST_NAME} letters, such as 'serious crashes', or "
            f"both forms, such as 'thief/thieves'; not {event_name!r}.",
        )
    singular = forms[0] if len(forms) == 2 else _singular_of(forms[0])
    return Phrasing(singular=singular, plural=forms[-1], in_miles=bool(miles))


def _singular_of(plural: str) -> str:
    """Guess the singular of an English name. One with no known ending is left as it is.

    The *head* is the part that changes with number. It is tried as the words before each qualifier
    in turn, and lastly as the whole name, so "crashes at night" gives "crash at night". The ending
    "ss" is its own singular, which keeps a word such as "mass" from losing a letter.
    """
    # A word such as "reported" qualifies what is before it only if that is already a plural.
    ends = [match.start() for match in _QUALIFIER.finditer(plural)]
    for end in (*ends, len(plural)):
        head = plural[:end]
        for ending, replacement in _ENDINGS:
            if head.endswith(ending) and not head.endswith("us"):  # "serious" is no plural
                return head.removesuffix(ending) + replacement + plural[end:]
    return plural


def current() -> Phrasing:
    """Return the phrasing that is in force."""
    return _in_force.get()


@contextmanager
def using(phrasing: Phrasing) -> Iterator[None]:
    """Put a phrasing in force during the block."""
    token = _in_force.set(phrasing)
    try:
        yield
    finally:
        _in_force.reset(token)


def check_miles_apply(unit: str, *, has_crs: bool) -> None:
    """Say so if miles were asked for, but the input's own `unit` of length is not known.

    With a CRS, lengths on the ground are known in metres even if `unit` is, say, seconds.
    """
    if current().in_miles and unit != units.METRES and not has_crs:
        words = "The unit of length is not known, so lengths cannot be given in miles."
        remedy = "Name the CRS with `crs=`, or the unit of the weights with `weight_unit=`."
        tell(Note("miles-not-applied", Level.NOTICE, words, remedy))


def events(usual: str = "event") -> str:
    """Return the user's plural name for the events, or else the plural of the `usual` noun."""
    return current().plural or f"{usual}s"


def for_counts(plural: str) -> str:
    """Return what to call rows that are being counted: `plural`, unless weights make it unsafe."""
    return f"{current().row_noun}s" if current().row_noun else plural


def counted(count: int, usual: str = "event") -> str:
    """Return a count of events with a name that agrees, such as "1 serious crash"."""
    name = (current().singular or usual) if count == 1 else events(usual)
    if row_noun := current().row_noun:
        name = row_noun if count == 1 else f"{row_noun}s"
    return f"{count:,} {name}"


def long_unit() -> str:
    """Return the unit of length that a rate is given by: "km" or "mile"."""
    return "mile" if current().in_miles else "km"


def km_per_long_unit() -> float:
    """Return the factor that turns a rate per km into a rate per `long_unit`."""
    return METRES_PER_MILE / units.METRES_PER_KM if current().in_miles else 1.0


def length(value: float, unit: str) -> str:
    """Write a length of street, as in "350 m" and "12.3 km", or "820 ft" and "7.6 mi".

    `unit` is one of those in `units`. Only metres are ever converted, here and below.
    """
    if unit != units.METRES:
        return units.format_distance(value, unit)
    if current().in_miles:
        return _imperial(value)
    if round(value) >= units.METRES_PER_KM:  # rounded, so that 999.6 is not written as "1000 m"
        return f"{value / units.METRES_PER_KM:,.1f} km"
    return f"{value:.0f} m"


def distance(value: float, unit: str) -> str:
    """Write a setting, such as a radius, to four digits. In feet or miles it has up to three.

    `value` is in `unit`. A setting is normally shown as it was given, but one converted to feet
    would have long decimals, so it is rounded, and never to finer than a tenth of a foot.
    """
    if unit != units.METRES or not current().in_miles:
        return units.format_distance(value, unit)
    feet = value / METRES_PER_FOOT
    if feet < _MOST_FEET:
        return units.format_roughly(round(feet, 1), "ft")
    return units.format_roughly(value / METRES_PER_MILE, "mi")


def roughly(value: float, unit: str) -> str:
    """Write a measured distance, such as a trip, to three digits: 2.93 km, or 14 min."""
    if unit == units.METRES and current().in_miles:
        return _imperial(value)
    if unit == units.METRES and value >= units.METRES_PER_KM:
        return units.format_roughly(value / units.METRES_PER_KM, "km")
    return units.format_roughly(value, unit)


def _imperial(metres: float) -> str:
    """Write a length in whole feet, in hundredths of a mile, or from one mile up in tenths."""
    feet = metres / METRES_PER_FOOT
    if feet < _MOST_FEET:
        return f"{feet:,.0f} ft"
    miles = metres / METRES_PER_MILE
    return f"{miles:.2f} mi" if miles < 1 else f"{miles:,.1f} mi"
