"""Finding room for all of a map's labels together, so that each touches what it names.

A *tag* is a label that is still to be placed, and its *target* is points on the thing that it
names. It gets a *room*, which is a box for its words, and a *leader*: a straight line from that box
to an *anchor*, which is one of the target's points. Every label has a leader, however short,
because a number that merely stands near several streets could belong to any of them.

Some rules are never broken. A room is inside the *frame*, which is the part of the map that is
shown, and it overlaps no other room and nothing that is *reserved*, such as the scale bar. A leader
crosses no other leader and no other room. A tag that cannot keep to these is left out.

Among the choices that remain, a tag takes the one of least *cost*. That is the *ink* that its room
and its leader would hide, plus the leader's length, plus a penalty for an anchor that is so near
another target that it could be read as pointing there. Tags choose in turn, so an early one may
take the only good room of a later one. The one that lost most therefore moves to the front, all
choose again, and the best of several rounds is kept ("squeaky wheel" optimisation). If a tag is
still left out, its neighbours have hemmed it in, so they all try again from further off.

Callers give positions in the map's own coordinates. Sizes are in typographic points, and so is
everything inside this module, from the frame's lower left corner. An array of boxes has a row of
west, south, east and north for each.

So "points" are a length where they measure something, and positions where they belong to a target.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from netclust.output import geometry
from netclust.output.pictures.boxes import Box
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: What it costs to hide one cell of ink: of a plain road, a grey dot, a coloured mark and a target.
ROAD_INK = 0.03
NOISE_INK = 0.3
MARK_INK = 1.0
TARGET_INK = 6.0
# Points. Ink is recorded on a grid of cells with this side, which is about a line's width.
_CELL = 2.0
# Of more places than this, a sample is recorded. A page's grid has about half as many cells.
_MOST_INKED = 200_000
# So many of a target's points are ample to show its shape.
_MOST_TARGET_POINTS = 2_000
# Points. The lengths that a leader may have, and what each point of length costs.
_LEADER_LENGTHS = np.array([6.0, 12, 20, 32, 48, 70])
_LENGTH_COST = 0.5
# A leader may leave its anchor in this many directions, evenly spread.
_N_DIRECTIONS = 24
# A leader's ink is measured at this many places along it, and as many are reserved once it is set.
_LEADER_SAMPLES = 12
# The anchors that are tried: a target's outermost point on so many sides, and so many others.
_OUTER_ANCHORS = 8
_INNER_ANCHORS = 8
# Points. A leader that ends this near to another target is unclear, and on it costs so much.
_CLEAR_DISTANCE = 8.0
_UNCLEAR_COST = 120.0
# Points. That is judged at these distances along the leader.
_TIP_STEPS = (0.0, 3.0, 7.0)
# An anchor at the far end of its target costs this much more than one in the middle.
_OFF_CENTRE_COST = 6.0
# Points that are kept clear between a room and the next, or the frame's edge. Ink this near to a
# room counts as hidden by it.
_SPACING = 2.0
# Leaving a tag out costs more than any room can.
_LEFT_OUT_COST = 1e5
# How often all the tags choose. Later rounds seldom find anything better.
_ROUNDS = 8
# Points. Tags within this distance of one that is left out are its crowd. They try again with
# leaders that are at least so long, and then so long, which makes a ring of rooms round them.
_CROWD_RADIUS = 40.0
_RETREATS = (18.0, 30.0, 45.0)
# Choices are tried this many at a time, the cheapest first, since one of the first is usually free.
_BATCH = 128


class Tag(NamedTuple):
    """A label to place: points on what it names, and the size of its room in points."""

    target: Floats
    width: float
    height: float
    #: The radius of the mark at the target, in points. The leader's length is counted from its rim.
    mark_radius: float = 0.0


class Spot(NamedTuple):
    """Where a tag went: the box for its words, and the point that its leader goes to."""

    room: Box
    anchor: Floats


class _Choices(NamedTuple):
    """Ways to place tags, with a row for each. A leader runs from its anchor to its `end`."""

    rooms: Floats
    anchors: Floats
    ends: Floats
    costs: Floats

    def take(self, which: slice | Array) -> "_Choices":
        """Return some of the rows."""
        return _Choices(*(column[which] for column in self))

    def joined(self, other: "_Choices") -> "_Choices":
        """Return these rows followed by another's."""
        return _Choices(*map(np.concatenate, zip(self, other, strict=True)))


_NO_CHOICES = _Choices(np.zeros((0, 4)), np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0))


class Lettering:
    """What is drawn and what is taken in a `frame`, where a point is `scale` long on the ground."""

    def __init__(self, frame: Box, scale: float) -> None:
        self.frame = frame
        self.scale = scale
        self._size = np.array([frame.width, frame.height]) / scale  # in typographic points
        self._reserved = np.zeros((0, 4))  # an array of boxes
        # The cost of hiding each cell, by column and then by row.
        self._ink = np.zeros((self._size // _CELL).astype(int) + 1)

    def add_ink(self, xy: Floats, cost: float) -> None:
        """Record that something is drawn at these places, which it would `cost` to hide."""
        xy = geometry.every_nth(xy, _MOST_INKED)
        column, row = self._cells(self._on_page(xy[self.frame.holds(xy)]))
        self._ink[column, row] = np.maximum(self._ink[column, row], cost)

    def ink_at(self, xy: Floats) -> Floats:
        """Return the cost of hiding each of these places."""
        return np.asarray(self._ink[self._cells(self._on_page(xy))])

    def reserve(self, room: Box) -> None:
        """Keep later words out of a box, even if it is not free."""
        self._reserved = np.vstack([self._reserved, self._on_page(room.corners()).ravel()])

    def is_free(self, rooms: Sequence[Box]) -> bool:
        """Say whether none of these boxes overlaps anything that is reserved."""
        on_page = self._on_page(np.reshape(rooms, (-1, 2))).reshape(-1, 4)
        return not _overlap(on_page, self._reserved).any()

    def claim(self, room: Box) -> bool:
        """Reserve a box if it is free, and say whether it was."""
        is_free = self.is_free([room])
        if is_free:
            self.reserve(room)
        return is_free

    def place(self, tags: Sequence[Tag]) -> list[Spot | None]:
        """Place all the tags, and reserve their rooms. Give the most important first.

        Return a spot for each, or None if it has no target in the frame or no room is left.
        """
        for tag in tags:  # every target is inked first, so that no tag is keen to hide another's
            self.add_ink(tag.target, TARGET_INK)
        framed = [tag.target[self.frame.holds(tag.target)] for tag in tags]
        targets = [self._on_page(geometry.every_nth(each, _MOST_TARGET_POINTS)) for each in framed]
        choices = []
        for number, tag in enumerate(tags):
            # The empty array lets this work for a lone tag, which has no other targets.
            rivals = np.vstack([np.zeros((0, 2)), *targets[:number], *targets[number + 1 :]])
            choices.append(self._choices(tag, targets[number], rivals))
        return [self._settle(chosen) for chosen in _fullest_arrangement(choices)]

    def _on_page(self, xy: Floats) -> Floats:
        """Turn the map's coordinates into points from the frame's lower left corner."""
        return np.asarray((xy - self.frame.south_west) / self.scale)

    def _on_map(self, points: Floats) -> Floats:
        """Undo `_on_page`."""
        return np.asarray(points * self.scale + self.frame.south_west)

    def _cells(self, points: Floats) -> tuple[Ints, Ints]:
        """Return the column and the row of the nearest cell to each position on the page."""
        cells = np.clip(points // _CELL, 0, np.array(self._ink.shape) - 1).astype(int)
        return cells[..., 0], cells[..., 1]

    def _choices(self, tag: Tag, target: Floats, rivals: Floats) -> _Choices:
        """List the ways to place a tag if it were the only one, the cheapest first.

        `target` has its own points in the frame, and `rivals` those of all the other tags.
        """
        if len(target) == 0:
            return _NO_CHOICES
        anchors = _anchors(target)
        from_middle = np.hypot(*(anchors - target.mean(axis=0)).T)
        off_centre_costs = _OFF_CENTRE_COST * from_middle / (from_middle.max() or 1)  # not 0 / 0
        choices = _around(anchors, off_centre_costs, tag)
        # Keep the rooms whose south-west and north-east corners are both well inside the frame.
        is_framed = (choices.rooms[:, :2] >= _SPACING) & (
            choices.rooms[:, 2:] <= self._size - _SPACING
        )
        choices = choices.take(np.flatnonzero(is_framed.all(axis=1)))
        choices = choices.take(np.flatnonzero(~_overlap(choices.rooms, self._reserved).any(axis=1)))
        costs = choices.costs + self._ink_in(choices.rooms) + self._ink_along(choices)
        costs += _UNCLEAR_COST * _nearness(choices, rivals)
        return choices._replace(costs=costs).take(np.argsort(costs, kind="stable"))

    def _ink_in(self, rooms: Floats) -> Floats:
        """Return the ink that each room would hide or touch."""
        # In this summed-area table, entry [i, j] is the ink left of column i and below row j.
        sums = np.pad(self._ink.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        west, south = self._cells(rooms[:, :2] - _SPACING)
        last_column, last_row = self._cells(rooms[:, 2:] + _SPACING)
        east = last_column + 1
        north = last_row + 1
        return np.asarray(
            sums[east, north] - sums[west, north] - sums[east, south] + sums[west, south]
        )

    def _ink_along(self, choices: _Choices) -> Floats:
        """Return the ink that each leader would cross: its mean ink times its length in cells."""
        # The sample at the anchor is dropped, since every leader must touch its own target there.
        samples = np.linspace(choices.anchors, choices.ends, _LEADER_SAMPLES + 1)[1:]
        n_cells = np.hypot(*(choices.ends - choices.anchors).T) / _CELL
        return np.asarray(self._ink[self._cells(samples)].mean(axis=0) * n_cells)

    def _settle(self, chosen: _Choices) -> Spot | None:
        """Reserve the room and the leader of a tag's choice, if it has one. Return its spot."""
        if len(chosen.costs) == 0:
            return None
        room = Box(*self._on_map(chosen.rooms.reshape(2, 2)).ravel().tolist())
        self.reserve(room)
        # The leader is reserved as a row of boxes with no size, which later rooms may not cover.
        for x, y in self._on_map(np.linspace(chosen.anchors[0], chosen.ends[0], _LEADER_SAMPLES)):
            self.reserve(Box(x, y, x, y))
        return Spot(room, self._on_map(chosen.anchors[0]))


def _directions(count: int) -> Floats:
    """Return unit vectors that are evenly spread. The first, which wins a tie, is up and right."""
    angles = np.pi / 4 + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _anchors(target: Floats) -> Floats:
    """Choose the points that a leader may go to: the outermost on each side, and a few others."""
    # The outermost point in a direction is the one with the greatest dot product with it.
    outermost = target[(target @ _directions(_OUTER_ANCHORS).T).argmax(axis=0)]
    return np.unique(np.vstack([outermost, geometry.every_nth(target, _INNER_ANCHORS)]), axis=0)


def _nearness(choices: _Choices, rivals: Floats) -> Floats:
    """Rate how near each leader's tip is to other targets, from 0 when it is clear to 1 on them.

    The tip is judged at the anchor and a little way along, so that a leader leaves a crowd outward.
    """
    if len(rivals) == 0:
        return np.zeros(len(choices.costs))
    along = choices.ends - choices.anchors
    headings = along / np.hypot(*along.T)[:, None]
    tips = np.stack([choices.anchors + step * headings for step in _TIP_STEPS])
    # This has a row for each step and a column for each leader, and is infinite past the bound.
    distances, _ = cKDTree(rivals).query(tips, distance_upper_bound=_CLEAR_DISTANCE)
    return np.asarray(np.maximum(1 - distances / _CLEAR_DISTANCE, 0).mean(axis=0))


def _around(anchors: Floats, anchor_costs: Floats, tag: Tag) -> _Choices:
    """Make a choice for each anchor, direction and length of leader. No ink is counted yet.

    A choice costs its anchor's entry in `anchor_costs`, plus its leader's length.
    """
    shape = (len(anchors), _N_DIRECTIONS, len(_LEADER_LENGTHS))
    anchor, direction, length = np.indices(shape).reshape(3, -1)
    heading = _directions(_N_DIRECTIONS)[direction]
    lengths = _LEADER_LENGTHS[length]
    ends = anchors[anchor] + heading * (tag.mark_radius + lengths)[:, None]
    # The leader aims at the room's middle. That lies as far beyond the leader's end as a line in
    # this direction goes from the middle before it meets a side.
    half = np.array([tag.width, tag.height]) / 2
    middles = ends + heading / (np.abs(heading) / half).max(axis=1, keepdims=True)
    rooms = np.hstack([middles - half, middles + half])
    return _Choices(rooms, anchors[anchor], ends, anchor_costs[anchor] + _LENGTH_COST * lengths)


def _fullest_arrangement(choices: list[_Choices]) -> list[_Choices]:
    """Return the `_best_arrangement`, or one with longer leaders in a crowd if that places more.

    `choices` has each tag's ways to be placed. An *arrangement* has one of them for each, or none.
    """
    best = _best_arrangement(choices)
    for retreat in _RETREATS:
        # A tag that had choices but got none is located by the anchor of its cheapest.
        left_out = [
            own.anchors[0]
            for own, chosen in zip(choices, best, strict=True)
            if len(own.costs) and not len(chosen.costs)
        ]
        if not left_out:
            break
        crowds = cKDTree(left_out)
        further_off = []
        for own in choices:
            to_left_out, _ = crowds.query(own.anchors)
            is_crowded = to_left_out < _CROWD_RADIUS
            is_short = np.hypot(*(own.ends - own.anchors).T) < retreat
            further_off.append(own.take(~(is_crowded & is_short)))
        # Of two that place equally many, `max` keeps the first, which has the shorter leaders.
        best = max(best, _best_arrangement(further_off), key=_count_placed)
    return best


def _count_placed(arrangement: list[_Choices]) -> int:
    """Count the tags that have a choice."""
    return sum(len(chosen.costs) for chosen in arrangement)


def _best_arrangement(choices: list[_Choices]) -> list[_Choices]:
    """Return one choice for each tag, or none, such that no two clash and the total cost is low.

    `choices` has each tag's ways to be placed, the cheapest first. In each round the tags choose in
    turn, and the one with most regret goes first in the next. A round with no regret is the last.
    """
    order = [tag for tag, own in enumerate(choices) if len(own.costs)]
    best = [_NO_CHOICES] * len(choices)
    least_regret = np.inf
    for _ in range(_ROUNDS):
        chosen = [_NO_CHOICES] * len(choices)
        taken = _NO_CHOICES
        # A tag's *regret* is how much more it pays than it would if it were the only one.
        regrets = np.zeros(len(choices))
        for tag in order:
            chosen[tag] = _first_free(choices[tag], taken)
            taken = taken.joined(chosen[tag])
            regrets[tag] = chosen[tag].costs.min(initial=_LEFT_OUT_COST) - choices[tag].costs[0]
        if regrets.sum() < least_regret:
            best = chosen
            least_regret = regrets.sum()
        if not regrets.any():
            break
        loser = int(regrets.argmax())
        order = [loser, *(tag for tag in order if tag != loser)]
    return best


def _first_free(choices: _Choices, taken: _Choices) -> _Choices:
    """Return the first choice that clashes with none of those `taken`, or no choice."""
    spaced = taken.rooms + _SPACING * np.array([-1, -1, 1, 1])  # each is grown on all four sides
    for start in range(0, len(choices.costs), _BATCH):
        batch = choices.take(slice(start, start + _BATCH))
        # This has a row for each of the batch, and a column for each that is taken.
        clashes = (
            _overlap(batch.rooms, spaced)
            | _leaders_enter(batch, spaced)
            | _leaders_enter(taken, batch.rooms).T
            | _leaders_cross(batch, taken)
        )
        free = np.flatnonzero(~clashes.any(axis=1))
        if len(free):
            return batch.take(free[:1])
    return _NO_CHOICES


def _overlap(boxes: Floats, others: Floats) -> Flags:
    """Flag the pairs of boxes that overlap, with a row for each box and a column for each other."""
    begins_before_end = boxes[:, None, :2] < others[None, :, 2:]
    ends_after_beginning = boxes[:, None, 2:] > others[None, :, :2]
    return np.asarray((begins_before_end & ends_after_beginning).all(axis=2))


def _sides(choices: _Choices, points: Floats) -> Floats:
    """Return which side of each leader's line (a row) each point (a column) is on: 1, -1 or 0."""
    along = (choices.ends - choices.anchors)[:, None]
    offset = points[None] - choices.anchors[:, None]
    # The cross product is positive to the left of the leader, and 0 on its line.
    return np.asarray(np.sign(along[..., 0] * offset[..., 1] - along[..., 1] * offset[..., 0]))


def _leaders_cross(choices: _Choices, others: _Choices) -> Flags:
    """Flag the pairs of leaders that cross, which is when each has the other's ends either side."""
    parts_other = _sides(choices, others.anchors) * _sides(choices, others.ends) < 0
    is_parted = _sides(others, choices.anchors) * _sides(others, choices.ends) < 0
    return np.asarray(parts_other & is_parted.T)


def _leaders_enter(choices: _Choices, boxes: Floats) -> Flags:
    """Flag where a leader (a row) enters a box (a column).

    It does if its own bounds overlap the box, and the box's corners are not all on one side of it.
    """
    tips = np.stack([choices.anchors, choices.ends])
    bounds = np.hstack([tips.min(axis=0), tips.max(axis=0)])
    # Columns 0 and 2 are west and east, and 1 and 3 south and north. Four like sides sum to ±4.
    corners = [boxes[:, [x, y]] for x in (0, 2) for y in (1, 3)]
    sides = np.sum([_sides(choices, corner) for corner in corners], axis=0)
    return np.asarray(_overlap(bounds, boxes) & (np.abs(sides) < len(corners)))
