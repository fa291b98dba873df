"""The geometry of one segment, for kernels, in the coordinates of `geodesy.to_space`.

On the Earth (`is_round`) a segment is the arc over its chord; with no CRS it is the chord.

A *segment* is the part of an edge between two vertices, `a` and `b`. Those coordinates are metres
from the Earth's centre, or x, y and 0 with no CRS. The *rise* is the height of the arc over the
chord.

`SEMI_MAJOR` and `SEMI_MINOR` are the Earth's radii at the equator and at the poles. A *foot* is a
segment's nearest position to some place.
"""

import math
from typing import TypeAlias

from netclust.model.geodesy import MEAN_RADIUS, SEMI_MAJOR, SEMI_MINOR
from netclust_storage.compiling import Floats, inlined

Vector: TypeAlias = tuple[float, float, float]
#: Scaling the square of z by this turns the ellipsoid into a sphere.
_SQUASH = (SEMI_MAJOR / SEMI_MINOR) ** 2


@inlined
def vector(rows: Floats, row: int) -> Vector:
    """Return one row of an array of positions."""
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """Return the dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    """Return the vector from `b` to `a`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def squared_gap(a: Vector, b: Vector) -> float:
    """Return the square of the straight distance between two positions."""
    return dot(_minus(a, b), _minus(a, b))


@inlined
def ground_length(a: Vector, b: Vector, is_round: bool) -> float:
    """Return the distance along the ground: the arc over the chord, if the ground is round."""
    chord = math.sqrt(squared_gap(a, b))
    if not is_round:
        return chord
    # This is the sine of half the angle that the chord spans at the Earth's centre.
    sine = chord / (2 * MEAN_RADIUS)
    # The Earth is wider than its mean at the equator, so a chord across it can make the sine pass
    # 1.
    return 2 * MEAN_RADIUS * math.asin(sine if sine < 1 else 1.0)


@inlined
def margin(a: Vector, b: Vector, is_round: bool) -> float:
    """Return more than any `foot` can be from the chord, by the arc's rise or by rounding."""
    # An arc rises by about its chord squared over 8 radii, so dividing by 3 leaves room to spare.
    rise = squared_gap(a, b) / (3 * SEMI_MINOR) if is_round else 0.0
    # The second term allows for rounding, as a share of the size of the coordinates. A float is
    # exact to about 1e-16 of its size, so this leaves room for thousands of roundings.
    return rise + 1e-12 * math.sqrt(dot(a, a) + dot(b, b))


@inlined
def _lifted(place: Vector) -> Vector:
    """Move a place vertically onto the ellipsoid, missing by under 1% of the distance moved."""
    x, y, z = place
    # This is the share by which the place falls short of the ellipsoid, seen from the centre. The
    # step is along (x, y, z * _SQUASH), which is the direction of the ellipsoid's normal.
    shortfall = SEMI_MAJOR / math.sqrt(x * x + y * y + z * z * _SQUASH) - 1
    return x + x * shortfall, y + y * shortfall, z + z * shortfall * _SQUASH


@inlined
def foot(a: Vector, b: Vector, place: Vector, is_round: bool) -> Vector:
    """Return the position on a segment that is nearest to `place`.

    It is an end itself, or comes from the same sums whichever way the segment runs. So edges
    that share a node or a course tie exactly.
    """
    # Put the ends in order by x, then y, then z, so that the direction makes no difference.
    if b[0] < a[0] or (b[0] == a[0] and (b[1] < a[1] or (b[1] == a[1] and b[2] < a[2]))):
        a, b = b, a
    course = _minus(b, a)
    squared = dot(course, course)
    # `share` is how far along the chord the foot is, from 0 at `a` to 1 at `b`.
    found, share = a, 0.0
    # Lifting the foot from the chord to the ground shifts it along the segment. That matters past a
    # kilometre, so there the projection and the lift are repeated to correct it.
    rounds = 4 if is_round and squared > 1e6 else 1  # 1e6 is a kilometre, squared
    for _ in range(rounds):
        # Advance by the part of what remains, from `found` to the place, that is along the chord.
        share += dot(_minus(place, found), course) / squared
        if not share > 0:  # also true of NaN, which a segment of no length gives
            return a
        if share >= 1:
            return b
        found = a[0] + share * course[0], a[1] + share * course[1], a[2] + share * course[2]
        # One lift is only approximate, so a long segment, whose rise is great, takes several. Each
        # leaves under 1% of the error, so four leave under a hundred-millionth. A plane needs none.
        for _ in range(rounds if is_round else 0):
            found = _lifted(found)
    return found
