"""What a user may choose about a ranking, checked, and turned into the streets' own units.

A *corridor* is a listed run of street. The streets' unit is that of their lengths, and
`streets.metre` is a metre in it. The *exposure* of an edge is its traffic, and the *strata* are the
classes of road.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from netclust.errors import ParameterError
from netclust.forecast import changes
from netclust.forecast.changes import Change
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.forecast.methods import METHODS
from netclust.model import checks, units
from netclust.streets.ground import Streets
from netclust.tasks import street_study
from netclust.tasks.rank.corridors import Budget
from netclust.tasks.rank.declaration import JUNCTION_REACH, MIN_LENGTH, SHARE
from netclust.traversal.executors import thread_count

# In metres: a least length of 0 is taken to be this, so that it can be halved and divided by.
_NO_LENGTH = 1e-3


@dataclass(frozen=True, kw_only=True)
class RankSettings:
    """The options of `rank` that are its own. What can be checked without the data is checked."""

    target: Any
    describe_by: str | Sequence[str] | None
    share: float | None
    length: float | str | None
    min_length: float | str | None
    junction_radius: float | str | None
    junction_reach: float | str | None
    method: str
    sample_weight: Any
    exposure: Any
    strata: Any
    years_alike: bool | None
    random_state: Any
    n_jobs: int | None

    def __post_init__(self) -> None:
        """Refuse a wrong or conflicting option."""
        checks.one_of("method", self.method, METHODS)
        # These two are called only because they refuse a bad value.
        checks.generator(self.random_state)
        thread_count(self.n_jobs)
        if self.share is not None and self.length is not None:
            raise ParameterError("Give a share of the streets or a length of them, not both.")
        if self.share is not None and not checks.number("share", self.share, least=0, most=1):
            raise ParameterError("`share=` must be above 0, as 0.05 is for 5% of the streets.")
        # Only a method that `uses_roads` looks at the roads' traffic and classes.
        for name, value in ("exposure", self.exposure), ("strata", self.strata):
            if value is not None and not METHODS[self.method].uses_roads:
                raise ParameterError(f"The {self.method} method takes no `{name}=`.")

    @property
    def described_columns(self) -> list[str]:
        """The names of the columns in which to look for what stands out on a corridor."""
        given = [self.describe_by] if isinstance(self.describe_by, str) else self.describe_by or []
        if not isinstance(given, Sequence) or not all(isinstance(name, str) for name in given):
            raise ParameterError("`describe_by=` takes the name of a column, or a list of them.")
        return list(given)

    def changes(self, method: str, layout: Layout, events: Events) -> list[Change]:
        """Return the plain changes that a forecast by this method is to follow.

        A *plain change* is a clear step up or down in one place's rate. A forecast that follows it
        goes by the place's recent years. `years_alike` is the user's wish to count all years
        equally.
        """
        if self.years_alike or not METHODS[method].follows_changes:
            return []
        return changes.find(layout, events)

    def extent(self, streets: Streets) -> Budget:
        """Return how much of these streets to list.

        The result is a share of their length, from `length` or else `share`, and a corridor's least
        length in metres. `street_study.length` reads an option in the streets' unit, with a default
        in metres.
        """
        least = street_study.length("min_length", self.min_length, MIN_LENGTH, streets)
        share = self.share or SHARE
        if self.length is not None:
            length = units.distance("length", self.length, streets.unit)
            if not least <= length <= streets.total_length:
                given, shortest, longest = (
                    units.format_distance(each, streets.unit)
                    for each in (length, least, streets.total_length)
                )
                raise ParameterError(
                    f"The length is {given}, but must be from one corridor's {shortest} to the "
                    f"network's {longest}. Give it with its unit, as in `length='50km'`."
                )
            share = length / streets.total_length
        return Budget(share, max(least / streets.metre, _NO_LENGTH))

    def radius(self, streets: Streets) -> float | None:
        """Return how near is at a junction, in the streets' unit, if the user said."""
        if self.junction_radius is None:
            return None
        # The option was given, so the default `usual_metres` is never used.
        return street_study.length(
            "junction_radius", self.junction_radius, usual_metres=0, streets=streets
        )

    def reach(self, streets: Streets) -> float:
        """Return how near counts for a junction in the list of them, in the streets' unit."""
        return street_study.length("junction_reach", self.junction_reach, JUNCTION_REACH, streets)
