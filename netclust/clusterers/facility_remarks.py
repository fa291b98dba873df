"""The notes that the summary of a `Facilities` fit prints.

A *request* is what the user asked for, and a *result* holds the *plan* that the search found: the
open sites, and which of them serves each point. A place's *gap* is the straight way between it and
the street that it was snapped to.
"""

from typing import NamedTuple

import pandas as pd

from netclust.location import remarks, trip_ends
from netclust.location.planning import PlanRequest, PlanResult
from netclust.location.reporting import PlanQuality
from netclust.location.sites import Sites
from netclust.notes import Note
from netclust.store.store import Store


class PlanNotes(NamedTuple):
    """What is said of a plan."""

    #: The answer in a sentence.
    headline: Note
    #: Every note, in the order of the summary: the headline first, and the warnings last.
    in_order: list[Note]
    warnings: list[Note]


def on_plan(
    store: Store,
    request: PlanRequest,
    result: PlanResult,
    *,
    quality: PlanQuality,
    gaps: trip_ends.Gaps,
    open_sites: pd.DataFrame,
    existing: Sites,
    candidates: Sites,
) -> PlanNotes:
    """Gather the notes on a plan. Each `on_` function gives none if it has nothing to say.

    `quality` says how far the plan may be from the best, and `gaps` whether gaps count in a trip.
    `open_sites` has a row for each site of the plan. `existing` and `candidates` are the sites that
    it was chosen from, with any warnings that arose in snapping them.
    """
    site_gaps = open_sites["snap_distance"].to_numpy()
    warnings = [
        *existing.warnings,
        *candidates.warnings,
        *remarks.on_unserved(request, result, store.unit),
        # A warning if the trips would be much longer with the gaps, and those were not counted.
        *remarks.on_uncounted_gaps(store, gaps, request, result.plan, site_gaps),
        *trip_ends.beside_motorways(store),  # on points snapped to roads that cannot be entered
    ]
    headline = remarks.headline(request, result, len(candidates.rows), store.unit)
    in_order = [
        headline,
        remarks.on_quality(request, quality),
        *remarks.on_capacities(request, open_sites),  # how many sites are nearly full
        *remarks.on_direction(store, request.direction, noun="site"),  # which way the trips go
        *gaps.remarks(noun="sites", moved=site_gaps),  # how far the sites are from their streets
        *warnings,
    ]
    return PlanNotes(headline, in_order, warnings)
