"""What a user may choose about a before-after study, read and checked before the events are.

A *scheme* is a treated place, which the user calls a site, and its *works* are the time in which it
was built. The streets' unit is that of their lengths. The *exposure* of an edge is its traffic, and
the *strata* are the classes of road.
"""

from dataclasses import dataclass
from typing import Any, Self

from netclust.errors import ParameterError
from netclust.model import checks, units
from netclust.options.declaring import filled
from netclust.streets.ground import Streets
from netclust.tasks import street_study
from netclust.tasks.before_after import schemes, works
from netclust.tasks.before_after.declaration import (
    MATCHED,
    NEIGHBOURS,
    REACH,
    BeforeAfterTask,
)
from netclust.tasks.before_after.schemes import Schemes
from netclust.tasks.before_after.works import Works
from netclust.traversal.executors import thread_count
from netclust_storage.compiling import Flags


@dataclass(frozen=True, kw_only=True)
class BeforeAfterSettings:
    """The schemes, and the options of `before_after` that are its own."""

    schemes: Schemes
    #: For each scheme: its works, if it has a date; and whether the user's condition takes it.
    works: list[Works | None]
    is_selected: Flags
    target: Any
    method: str
    given_reach: float | str | None
    given_neighbours: float | str | None
    exposure: Any
    strata: Any
    random_state: Any
    n_jobs: int | None

    @classmethod
    def read(cls, given: dict[str, Any]) -> Self:
        """Check the options that were given, and read the schemes that they name."""
        # This has every option, with its default if it was not given. Unknown names are refused.
        options = filled(BeforeAfterTask, given)
        # These two are called only to refuse a bad value now, before the events are read.
        checks.generator(options["random_state"])
        thread_count(options["n_jobs"])
        for name, length in ("reach", options["reach"]), ("neighbours", options["neighbours"]):
            if length is not None:
                units.distance(name, length, units.METRES)  # which refuses what is no length
        if options["sites"] is None:
            raise ParameterError("Give the places that were treated with `sites=`.")
        found = schemes.read(options["sites"], options["site_layer"], options["site_crs"])
        if options["built"] is None:
            raise ParameterError(
                "Say when the sites were treated, with `built=`: a column of "
                f"{found.table.source}, or one date for all. {found.table.listing()}"
            )
        is_selected = schemes.meeting(found, options["site_where"])
        return cls(
            schemes=found,
            works=works.read(found.table, options["built"], options["built_format"], is_selected),
            is_selected=is_selected,
            target=options["target"],
            method=options["method"] or MATCHED,
            given_reach=options["reach"],
            given_neighbours=options["neighbours"],
            exposure=options["exposure"],
            strata=options["strata"],
            random_state=options["random_state"],
            n_jobs=options["n_jobs"],
        )

    def reach(self, streets: Streets) -> float:
        """Return how far from its point or its line a scheme reaches, in the streets' unit."""
        return street_study.length("reach", self.given_reach, REACH, streets)

    def neighbourhood(self, streets: Streets) -> float:
        """Return how far from a scheme its neighbouring streets go, in the streets' unit."""
        return street_study.length("neighbours", self.given_neighbours, NEIGHBOURS, streets)
