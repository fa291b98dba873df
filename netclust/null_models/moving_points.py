"""The null hypothesis under which the points are redrawn: complete spatial randomness.

Points fall by length of street (`survey`), or by area of land and are then snapped (`catchments`).
This module reads the options for either, and looks for signs that they do not suit the data.

A *replicate* is one redrawing of all the points, and a *spot* is a part of an edge on which one may
fall. An edge's *exposure* is how many points a unit of its length draws, and its *stratum* is a
class of edges that keeps its own count. A *stack* is the points at one exact position.
`points.assumed` holds the user's options. Given each point's weight, `null.expected` returns the
mean weight that falls on each spot, and `null.edge` is each spot's edge. `null.draw` returns one
replicate's edges and offsets, sorted by position, and the point that was put at each.

An edge's *weight* is its cost, such as travel time, and offsets along it are in that unit. Its
*length* is on the ground. `streets.metre` is a metre in the unit of those lengths. A point's weight
is what it counts for. `points.area` is the study area, or None, and its `holds` tells which edges
and offsets are inside it.
"""

import numpy as np

from netclust import notes
from netclust.errors import InputError
from netclust.model import units
from netclust.notes import Level, Note
from netclust.null_models import catchments
from netclust.null_models.observed import ObservedPoints
from netclust.null_models.randomisation import Randomisation
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.null_models.survey import EdgeRisk, Survey
from netclust.streets import classes
from netclust.structures.groups import sums
from netclust.study import columns, coverage
from netclust_storage.compiling import Flags

#: As `junctions`: treat a junction like any other place.
IGNORE = "ignore"
#: The code of the advice to count the rows at one place as one event.
POINTS_STACKED = "points-stacked"

# In metres: how far off a geocode at a junction may be.
_AT_JUNCTION = 3.0
# Stacks are remarked on if the repeats beyond chance are more than this share of the number of
# distinct positions in a replicate...
_MANY_STACKED = 0.1
# ... and more than this many, so that a pair or two in a small file is let pass.
_FEW_STACKED = 4


def complete_spatial_randomness(points: ObservedPoints) -> Randomisation:
    """Return the way to redraw the points along the network, with a description and advice.

    It refuses points that lie where nothing is at risk, and warns if the points cover only a small
    part of the network.
    """
    assumed = points.assumed
    risk = _edge_risk(points)
    times_exposure = ""
    if assumed.exposure is not None:
        times_exposure = f" times {columns.named(assumed.exposure, 'exposure')}"

    if assumed.by_area:
        is_inside = points.inside_area()
        _check_possible(points, is_inside & (risk.exposure[points.edge] == 0))
        null = catchments.spatial_randomness(points, risk)
        words = (
            f"the points fall by area{times_exposure}, each about as far from a street as it is, "
            "and are snapped"
        )
    else:
        # The survey cuts the streets into spots, and finds the spot of each real point. A point is
        # impossible if its spot could never be drawn.
        survey = Survey(points, risk, _junction_radius(points))
        is_inside = survey.is_inside
        points.check_something_counts(is_inside)
        _check_possible(points, survey.is_impossible)
        null = survey.spatial_randomness()
        words = f"the points fall along the network by length{times_exposure}"
        words += survey.kept_in_words()  # such as ", keeping 35 at junctions"
    if assumed.keep_stacks:
        words += ", with rows at one place as one event"

    _warn_of_low_coverage(points, null, is_inside)
    advice = [_advice_on_stacks(points, null), _advice_on_classes(points)]
    # The words finish a sentence that begins "Chance means".
    return Randomisation(null, is_inside, words, [note for note in advice if note is not None])


def _edge_risk(points: ObservedPoints) -> EdgeRisk:
    """Read each edge's exposure and stratum. By default all the edges are alike."""
    assumed = points.assumed
    network = points.source.network
    risk = EdgeRisk(exposure=np.ones(network.n_edges), strata=np.zeros(network.n_edges, np.int64))
    if assumed.exposure is not None:
        # This reads the user's column or array. The edges that are not at risk get 0.
        exposure = columns.exposure(network, assumed.exposure, _edges_at_risk(points))
        risk = risk._replace(exposure=exposure)
    if assumed.strata is not None:
        risk = risk._replace(strata=columns.edge_strata(network, assumed.strata))
    return risk


def _edges_at_risk(points: ObservedPoints) -> Flags:
    """Tell which edges a point could fall on. Only those need an exposure."""
    # An edge is open if snapping may choose it, or if it holds a point already.
    is_open = points.source.open_edges & (points.streets.length > 0)
    if points.area is None:
        return is_open
    # An edge that never crosses the outline is wholly on the side where its middle is.
    meets_area = points.area.holds(np.arange(len(is_open)), points.source.network.weight / 2)
    crossing_edges, _shares = points.area.crossings()
    meets_area[crossing_edges] = True
    return is_open & meets_area


def _junction_radius(points: ObservedPoints) -> float | None:
    """Return the length that counts as being at a junction, or None if junctions are ignored.

    The length is in the streets' unit. The option `junctions` is True for the default, False or
    "ignore" for none, and otherwise a distance, such as "5m".
    """
    given = points.assumed.junctions
    if given is False or given == IGNORE:
        return None
    if given is True:
        return _AT_JUNCTION * points.streets.metre
    # The first argument is how an error names the option.
    return units.distance(f'junctions, if not "{IGNORE}",', given, points.streets.unit)


def _check_possible(points: ObservedPoints, is_impossible: Flags) -> None:
    """Refuse points that lie where the exposure is 0, which no replicate could match."""
    if is_impossible.any():
        raise InputError(
            f"{points.first_row(is_impossible)} is on an edge whose exposure is 0, so nothing is "
            f"at risk there ({np.count_nonzero(is_impossible):,} such rows). Give those edges a "
            "small exposure, or remove the rows."
        )


def _warn_of_low_coverage(
    points: ObservedPoints, null: SpatialRandomness, is_inside: Flags
) -> None:
    """Warn if the points cover much less of the streets than a replicate of them does."""
    # Each point in the area counts for 1 here, whatever it weighs, and the others for 0.
    expected_by_spot = null.expected(is_inside.astype(np.float64))
    expected_by_edge = sums(null.edge, expected_by_spot, points.source.network.n_edges)
    # One replicate shows how widely chance spreads. The fixed seed keeps the warning repeatable.
    random_edges, _, _ = null.draw(np.random.default_rng(0))
    # A street is covered unless it is unusually far from any point, as judged by that replicate.
    # There is a warning only if the covered streets hold too small a share of what is expected.
    warning = coverage.warning(
        coverage.covered_share(points.streets, points.edge, random_edges, expected_by_edge),
        region="network" if points.area is None else "study area",
        effect="Chance spreads them over all of it, so nearly any cluster will look significant.",
    )
    if warning is not None:
        notes.tell(warning)


def _advice_on_stacks(points: ObservedPoints, null: SpatialRandomness) -> Note | None:
    """Return advice to keep stacks if many points repeat a position, and otherwise None.

    Chance too repeats positions, at junctions. One replicate, with a fixed seed, shows how many
    repeats that explains, and only those beyond it count.
    """
    if points.assumed.keep_stacks:
        return None
    edges, offsets, _ = null.draw(np.random.default_rng(0))
    # A draw is sorted by position, so a repeat comes straight after what it repeats.
    by_chance = np.count_nonzero((np.diff(edges) == 0) & (np.diff(offsets) == 0))
    is_repeat = ~points.is_first  # an earlier point has the same position
    repeats = np.count_nonzero(is_repeat)
    positions_by_chance = len(edges) - by_chance
    if repeats - by_chance <= max(_MANY_STACKED * positions_by_chance, _FEW_STACKED):
        return None
    return Note(
        POINTS_STACKED,
        Level.NOTICE,
        f"{repeats:,} points repeat another's exact place, and count as separate events.",
        "If they are not, add `keep_stacks=True`.",
    )


def _advice_on_classes(points: ObservedPoints) -> Note | None:
    """Point out a column of road classes, unless exposure or strata already tell roads apart."""
    column = classes.class_column(points.source.network.columns)
    if column is None or points.assumed.exposure is not None or points.has_strata:
        return None
    return Note(
        "road-classes-ignored",
        Level.NOTICE,
        "Chance treats main roads and side streets alike.",
        f"To compare each street with others of its class, add `strata={str(column)!r}`.",
    )
