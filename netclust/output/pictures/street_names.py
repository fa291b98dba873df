"""The names of the streets, written along them on a close view.

A `Map` is a scene as drawn. Its `box` is the part of the plane that it shows, its `scale` is the
length on the ground of one typographic point, and its `lettering` knows what is drawn and where
words already stand. The *focus* is points on what the view is about, such as a corridor.

Each street is *sampled* as points at equal steps. Its name is written once, just beside a stretch
that is straight enough, where it hides least. The streets of the focus choose first, and then those
that meet it. A name's *footing* is a row of small squares that cover its letters, since one upright
box round slanting words would be mostly empty.

The *frame* is the map's `box`. Where "points" measure something, they are typographic. Positions
are x and y on the plane, and `near_focus` is a tree whose `query` gives the distance from each to
the focus, and an index. `lettering.ink_at` gives the cost of hiding what is drawn at a position.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from netclust.output import geometry, text
from netclust.output.pictures import colours, figures
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.maps import Map
from netclust_storage.compiling import Floats

# Points: the font, the step between samples, and the gap from a street's middle to its name.
_FONT = 8.0
_STEP = 3.0
_GAP = 4.0
# A name is cut to this many letters, which is about what fits across a narrow view.
_NAME_LETTERS = 34
# So many names are written at most, out of so many that are tried. More would hide the map.
_MOST_WRITTEN = 7
_MOST_TRIED = 24
# A name is tried at this many of its street's samples.
_MOST_POSITIONS = 32
# Points. A street that comes this near to the focus meets it.
_MEETING_DISTANCE = 5.0
# A street must run beside at least this share of its name, or the name would seem another's.
_LEAST_SHARE_BESIDE = 0.55
# What a position costs for each point by which the street bends away from the name, on average,
# and for each point of its distance from the focus. Hiding a coloured mark costs about 1.
_BEND_COST = 1.5
_DISTANCE_COST = 0.03
# Costs are only compared, so raising one makes names avoid that fault at the price of the others.
# What it costs if the whole name overhangs the end of its street.
_OVERHANG_COST = 10.0
# What it costs for each square of the footing that lies on the focus.
_COVERING_COST = 15.0
#: Words that maps usually shorten, which halves many names. Others are written in full.
_SHORT_FORMS = {
    "Avenue": "Ave", "Avenida": "Av.", "Boulevard": "Blvd", "Drive": "Dr", "Highway": "Hwy",
    "Parkway": "Pkwy", "Road": "Rd", "Street": "St",
    "Northeast": "NE", "Northwest": "NW", "Southeast": "SE", "Southwest": "SW",
}  # fmt: skip
# Matplotlib draws a higher `zorder` on top. Names lie over the marks, and under the badges.
_ZORDER = 5


class _Position(NamedTuple):
    """Where a name could stand: its middle, the unit vector along it, and its footing's middles."""

    cost: float
    middle: Floats
    along: Floats
    footing: Floats


def write(drawn: Map, focus: Floats) -> None:
    """Name the streets in the frame that matter most to the focus, as far as there is room."""
    if len(focus) == 0:  # streets are ranked by their nearness to it, so none can be
        return
    near_focus = cKDTree(focus)
    font = drawn.font(_FONT)  # or the map's least size, if that is larger
    n_written = 0
    for name, samples in _streets_by_importance(drawn, near_focus)[:_MOST_TRIED]:
        n_written += _write_name(drawn, name, samples, near_focus, font)
        if n_written == _MOST_WRITTEN:
            return


def _streets_by_importance(drawn: Map, near_focus: cKDTree) -> list[tuple[str, Floats]]:
    """Return the name and the samples of each named street in the frame, the foremost first.

    Those that run along the focus come first, then those that meet it, and then the longest.
    """
    roads = drawn.scene.roads
    names = drawn.scene.subject.road_names
    if roads is None or names is None:
        return []
    # A *road* is one line of the network, and a *street* is all the roads that share a name.
    # `names.number` has each road's index in `names.names`, or -1 if it has no name.
    seen = np.flatnonzero(drawn.box.meets(roads) & (names.number >= 0))
    if len(seen) == 0:
        return []
    # `line` has, for each sample, its road's place in `seen`.
    xy, line = geometry.sampled(roads.take(seen), _STEP * drawn.scale)
    is_framed = drawn.box.holds(xy)
    xy = xy[is_framed]
    name_of_sample = names.number[seen[line[is_framed]]]
    distances, _ = near_focus.query(xy)
    # `present` has each street's name number, and `street` has each sample's place in `present`.
    # The counts are by street: all its samples, which measure its length, and those near the focus.
    present, street, n_samples = np.unique(name_of_sample, return_inverse=True, return_counts=True)
    n_meeting = np.bincount(street, distances < _MEETING_DISTANCE * drawn.scale)
    # A street that only crosses the focus is near it for the meeting distance on either side, and
    # so has up to this many samples there. One with more runs along it.
    n_crossing = 2 * _MEETING_DISTANCE / _STEP + 1
    n_along = np.where(n_meeting > n_crossing, n_meeting, 0)
    order = np.lexsort((-n_samples, n_meeting == 0, -n_along))  # the last key is compared first
    return [(_shortened(names.names[present[each]]), xy[street == each]) for each in order.tolist()]


def _shortened(name: str) -> str:
    """Return a street's name as a map writes it, such as "Pacific Blvd SE"."""
    return text.one_line(
        " ".join(_SHORT_FORMS.get(word, word) for word in name.split()), _NAME_LETTERS
    )


def _write_name(drawn: Map, name: str, samples: Floats, near_focus: cKDTree, font: float) -> bool:
    """Write a name at its cheapest position that is free, and say whether there was one.

    `samples` are its street's. The footing is reserved, so that later words keep off the name.
    """
    width, height = figures.size_of(name, font)
    positions = _positions(drawn, samples, near_focus, width, height)
    side = height * drawn.scale
    for position in sorted(positions, key=lambda each: each.cost):
        squares = [Box.centred(x, y, side, side) for x, y in position.footing.tolist()]
        # A box is west, south, east and north, so the reshaping gives two corners of each square.
        is_framed = drawn.box.holds(np.reshape(squares, (-1, 2))).all()
        if not (is_framed and drawn.lettering.is_free(squares)):
            continue
        for square in squares:
            drawn.lettering.reserve(square)
        x, y = position.middle
        across, up = position.along
        # "anchor" centres the words and then turns them. HALO is a white rim round the letters.
        style = {"size": font, "ha": "center", "va": "center", "rotation_mode": "anchor"}
        style |= {"rotation": np.degrees(np.arctan2(up, across)), "zorder": _ZORDER}
        figures.write(drawn.ax, x, y, name, color=colours.INK, path_effects=figures.HALO, **style)
        return True
    return False


def _positions(
    drawn: Map, samples: Floats, near_focus: cKDTree, width: float, height: float
) -> Iterator[_Position]:
    """Yield the positions on both sides of a street for a name of this size, in points.

    At some of the street's `samples`, the name is turned to follow those within half its width. It
    is not tried where they span too little of it. The cost adds up how the street bends, how far
    the name overhangs it, its distance from the focus, and what it hides.
    """
    # The squares of the footing overlap by half, so that they also cover a slanting name.
    # Each is as wide as the name is high, and `steps` are their distances from the name's middle.
    reach = max(width - height, 0) / 2
    steps = np.linspace(-reach, reach, int(2 * width / height) + 1) * drawn.scale
    for centre in geometry.every_nth(samples, _MOST_POSITIONS):
        offsets = (samples - centre) / drawn.scale
        offsets = offsets[np.hypot(*offsets.T) <= width / 2]
        along = _main_direction(offsets)
        sideways = np.array([-along[1], along[0]])  # a quarter turn from `along`
        share_beside = np.ptp(offsets @ along) / width
        if share_beside < _LEAST_SHARE_BESIDE:
            continue
        distance, _ = near_focus.query(centre)
        cost = (
            _BEND_COST * np.abs(offsets @ sideways).mean()
            + _OVERHANG_COST * (1 - share_beside)
            + _DISTANCE_COST * distance / drawn.scale
        )
        for side in 1, -1:
            middle = centre + side * sideways * (_GAP + height / 2) * drawn.scale
            footing = middle + steps[:, None] * along
            n_covering = np.count_nonzero(near_focus.query(footing)[0] < height / 2 * drawn.scale)
            hiding = drawn.lettering.ink_at(footing).sum() + _COVERING_COST * n_covering
            yield _Position(cost + hiding, middle, along, footing)


def _main_direction(offsets: Floats) -> Floats:
    """Return the unit vector along which the offsets spread most, pointing the way text is read."""
    # That is the eigenvector (a column) of their scatter matrix with the greatest eigenvalue.
    _, by_rising_variance = np.linalg.eigh(offsets.T @ offsets)
    along = by_rising_variance[:, -1]
    return np.asarray(along if along[0] >= 0 else -along)
