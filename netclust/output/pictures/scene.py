"""A clustering laid out on a plane, ready for a static or an interactive map.

A task says what to show in a `Subject`. A `Scene` projects that onto a plane, and chooses the
colours, the frame and the words, so that every kind of map agrees on them. A *label* stands for
a cluster, a hot spot or a site, and counts from 0. Rows that have none are *noise*, with the label
-1. A label's *number* is what people see, and counts from 1.

A label *owns* the streets that belong to it, which for a site are its *service area*. A label is
*doubtful* if it may be chance. The *frame* is the part of the plane that a map shows.
A *site* is a place that serves points, and is its label's *centre*. The subject's `places` are
other things to mark, such as junctions, and their *footprints* are their shapes on the plane.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netclust import phrasing
from netclust.errors import ParameterError
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.times import Times
from netclust.output import geometry, text
from netclust.output.geometry import Plane
from netclust.output.pictures import amounts, colours
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.places import Footprint, MarkedPlaces, footprints
from netclust.streets.names import StreetNames
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Array, Flags, Floats, Ints

# Metres. A map shows at least this much, so that a single point has streets round it.
_LEAST_METRES = 200.0
# This many points are ample for estimating quantiles and principal axes.
_SAMPLE_SIZE = 20_000
# On each axis, the bulk of the points lies between these quantiles.
_BULK_QUANTILES = (0.02, 0.98)
# Noise is left out of the frame if it is further from the bulk than this many of the bulk's spans.
_REMOTE_SPANS = 1.5
# The margin round the points, as a share of their span.
_FRAME_PADDING = 0.05
# Pixels. Streets that are a cluster's own are wide; service areas and trees are hairlines.
_WIDE_STROKE = 4
_THIN_STROKE = 1


class Stroke(NamedTuple):
    """Lines that are drawn alike."""

    lines: Lines
    colour: str
    #: Their width in pixels.
    width: float


class ScaleStep(NamedTuple):
    """One colour of a scale, with its meaning and its thickness in a key, in typographic points."""

    colour: str
    words: str
    thickness: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Subject:
    """What a map shows, in the coordinates of the data."""

    #: Each row's position in `crs`, on any number of axes. It is NaN if the row is not drawn.
    xy: Floats
    crs: str | None
    plane: Plane
    #: Each row's label, or -1; and the number of rows that each label has.
    labels: Ints
    sizes: Ints
    #: What a label is called, and its place in lists if that is not by size.
    noun: str = "Cluster"
    ranks: Ints | None = None
    #: The number that people know each label by.
    numbers: Ints
    #: The labels of a plan's sites that were there already.
    existing: Sequence[int] = ()
    #: What each row counts for, or None if all count alike.
    weights: Floats | None = None
    #: Where each label is served from, in `crs`, and what such a place is called.
    centres: Floats | None = None
    centre_name: str = ""
    #: For each label: words to follow its size, and whether it may be chance.
    captions: Sequence[str] | None = None
    doubtful: Flags | None = None
    #: Each row's time, for the web map's slider.
    times: Times | None = None
    #: Links between rows, to draw as straight lines.
    forest: Forest | None = None
    #: The whole network, and the stretches that clusters own, in `network_crs`.
    roads: Lines | None
    streets: Lines
    #: The label of each of the `streets`.
    owners: Ints
    network_crs: str | None
    #: The name of each of the `roads`, for a close view.
    road_names: StreetNames | None = None
    #: Other things to mark, in `crs`.
    places: MarkedPlaces | None = None
    #: The main streets of each label that has any.
    names: Mapping[int, str]
    #: The line under the title, such as the method and its settings.
    byline: str
    #: The rows that are not drawn, by reason.
    unplaced: Mapping[str, int]
    #: The attribution that the data's licence asks for, if any.
    credit: str


class Scene:
    """A subject on a plane, which is its own unless another is given.

    `preferred` has a colour for each label, or -1, so that two maps can match.
    """

    #: Whether a map draws `xy` as dots.
    has_dots = True
    #: How many labels a static map names.
    listed = 8
    #: If there are no more labels than this, it names them all.
    all_listed = 12

    def __init__(self, subject: Subject, plane: Plane | None = None, preferred: Ints | None = None):
        """Project the subject's points, centres and lines, and choose each label's colour."""
        self.subject = subject
        self.labels = subject.labels
        self.owners = subject.owners
        self.noun = subject.noun
        self.n_axes = subject.xy.shape[1]
        #: What the web map tells its reader to do.
        self.hint = (
            f"Point at a dot for its row. Click a dot, a number or the list to select a "
            f"{self.noun.lower()} and list its members. The {self.noun.lower()}s' table has these "
            "numbers in its column “number”."
        )
        self.plane = plane or subject.plane
        #: The narrowest that a frame may be.
        self.least_span = _LEAST_METRES if self.plane.crs else 0.0

        # Rows with another number of axes are measurements and not positions on the earth, so they
        # are laid on two axes with no map projection, and their centres are not drawn.
        if self.n_axes == 2:
            self.xy = self.plane.points(subject.xy, subject.crs)
        else:
            self.xy = _on_two_axes(subject.xy)
        #: The rows that have a position. The others' `xy` is NaN.
        self.drawn = np.flatnonzero(~np.isnan(self.xy[:, 0]))
        self.centres = None
        if subject.centres is not None and self.n_axes == 2:
            self.centres = self.plane.points(subject.centres, subject.crs)
        self.roads = None
        if subject.roads is not None:
            self.roads = self.plane.lines(subject.roads, subject.network_crs)
        self.streets = self.plane.lines(subject.streets, subject.network_crs)
        self.places = footprints(subject.places, subject.crs, self.plane)

        self._counts_by_box: dict[Box | None, Ints] = {}  # what `counts_in` has worked out
        #: The size or the weight of each label.
        self.totals = _totals_by_label(self.labels, subject.weights, len(subject.sizes))
        #: Each label's index in `colours.FILLS`.
        self.colours = self._assign_colours(preferred)

    def _assign_colours(self, preferred: Ints | None) -> Ints:
        """Give neighbouring labels different colours, and doubtful ones the pale colour.

        Return each label's index in `colours.FILLS`. A label gets its `preferred` one if it can.
        """
        # Service areas meet along their streets, however far apart their points are. So the first
        # vertex of each street counts as one more place of the label that owns it.
        street_starts = self.streets.vertices[self.streets.starts[:-1]]
        places = np.vstack([self.xy, street_starts])
        labels = np.concatenate([self.labels, self.owners])
        chosen = colours.assign(places, labels, len(self.subject.sizes), preferred)
        if self.subject.doubtful is not None:
            chosen[self.subject.doubtful] = colours.DOUBTFUL
        return chosen

    def number_of(self, label: int) -> int:
        """Return the number that people know a label by."""
        return int(self.subject.numbers[label])

    def title_of(self, label: int) -> str:
        """Return what people call a label, such as "Cluster 1"."""
        return f"{self.noun} {self.number_of(label)}"

    def extent_of(self, label: int) -> Floats:
        """Return the points that a view of a label must hold: its rows', and any centre."""
        xy = self.xy[self.drawn[self.labels[self.drawn] == label]]
        return xy if self.centres is None else np.vstack([xy, self.centres[label]])

    def for_close_view(self, label: int) -> "Scene":
        """Return the scene for a close view of a label.

        Clusters of other times may lie on the same streets and hide it, so they turn into noise.
        That is done in a copy. A scene with no times is returned as it is.
        """
        if self.subject.times is None:
            return self
        alone = copy.copy(self)
        alone._counts_by_box = {}  # the shared counts are of the old labels
        alone.labels = np.where(self.labels == label, label, -1)
        alone.owners = np.where(self.owners == label, label, -1)
        return alone

    def tagged_places(self, box: Box) -> list[Footprint]:
        """Return the places that have a tag to write and that reach into the box.

        A *tag* is a letter or a number. A line counts if its own bounding box touches this one.
        """
        return [
            each
            for each in self.places
            if each.place.tag and (box.holds(each.points).any() or box.meets(each.lines).any())
        ]

    def colour_of(self, label: int) -> str:
        """Return the colour of a label's dots."""
        return colours.FILLS[self.colours[label]]

    def colour_indices(self, labels: Ints) -> Ints:
        """Return the index in `colours.FILLS` for each of the labels, and -1 for noise."""
        noise_last = np.append(self.colours, -1)  # where the label -1 finds it
        return np.asarray(noise_last[labels])

    def has_plain_axes(self) -> bool:
        """Say whether the points are bare numbers, with neither streets nor a CRS."""
        return self.roads is None and self.plane.crs is None

    def tree(self) -> tuple[Lines, Ints] | None:
        """Return the straight links of any spanning tree, and the label of each, or -1 if cut.

        A link is *cut* unless both its ends are in one cluster. With no tree, the result is None.
        """
        forest = self.subject.forest
        if forest is None:
            return None
        # `u` and `v` are the rows at the two ends of each link.
        links = Lines.straight(self.xy[forest.u], self.xy[forest.v])
        is_within_cluster = self.labels[forest.u] == self.labels[forest.v]
        return links, np.where(is_within_cluster, self.labels[forest.u], -1)

    def strokes(self) -> Iterator[Stroke]:
        """Yield the coloured lines from the bottom up: the tree's links, or else the streets.

        There is a stroke for each of `colours.TINTS`, which are the dots' colours made paler. Lines
        that no label owns are in none of them.
        """
        lines, owners = self.tree() or (self.streets, self.owners)
        indices = self.colour_indices(owners)
        # Service areas, which have centres, and the links of a tree (`forest`) are hairlines.
        is_wide = self.subject.centres is None and self.subject.forest is None
        width = _WIDE_STROKE if is_wide else _THIN_STROKE
        for index, colour in enumerate(colours.TINTS):
            yield Stroke(lines.take(np.flatnonzero(indices == index)), colour, width)

    def legend(self) -> tuple[str, list[ScaleStep]]:
        """Return the title of a scale of colours, and each colour's meaning. Clusters have none."""
        return "", []

    def box(self, frame: Sequence[float] | None = None) -> Box:
        """Return the user's frame, or one round the points without any wildly remote noise.

        `frame` is west, south, east and north in the points' CRS, and the box is on the plane. One
        that is fitted to the points also holds every place and centre.
        """
        if frame is not None:
            return self._users_box(frame)
        framed = [self._without_remote_noise(), *(each.vertices() for each in self.places)]
        if self.centres is not None:
            framed.append(self.centres)
        xy = np.vstack(framed)
        if len(xy) == 0:
            return Box(0, 0, 1, 1)  # with nothing to show, any box serves
        return Box.around(xy, _FRAME_PADDING, self.least_span)

    def _without_remote_noise(self) -> Floats:
        """Return the positions of the rows that have a label, or are near the bulk of the rows."""
        xy = self.xy[self.drawn]
        if len(xy) == 0:
            return xy
        sample = geometry.every_nth(xy, _SAMPLE_SIZE)
        # Two corners of the box that holds most of the points.
        # "nearest" takes real coordinates, so a remote row cannot pull on them by interpolation.
        bulk = np.quantile(sample, _BULK_QUANTILES, axis=0, method="nearest")
        is_near_bulk = Box.around(bulk, padding=_REMOTE_SPANS, least=self.least_span).holds(xy)
        return np.asarray(xy[is_near_bulk | (self.labels[self.drawn] >= 0)])

    def _users_box(self, frame: Sequence[float]) -> Box:
        """Project a frame that is in the points' CRS. Refuse one that is malformed or empty."""
        try:
            west, south, east, north = map(float, frame)
        except (TypeError, ValueError):
            west = south = east = north = np.nan  # which is refused below
        # All four corners are projected, since a projection may turn the rectangle.
        corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        corners = self.plane.points(corners, self.subject.crs)
        # In degrees, a frame from 170 to -170 is in order: it runs east across longitude 180.
        crosses_antimeridian = geodesy.is_geographic(self.subject.crs) and west > 0 > east
        is_ordered = south < north and (west < east or crosses_antimeridian)
        if not (np.isfinite(corners).all() and is_ordered):
            raise ParameterError(
                f"A frame is west, south, east and north, in the CRS of the points; not {frame}."
            )
        x, y = corners.T.tolist()
        box = Box(min(x), min(y), max(x), max(y))
        has_place = any(box.holds(each.vertices()).any() for each in self.places)
        if not (has_place or box.holds(self.xy).any()):
            raise ParameterError(
                f"The frame {', '.join(map(str, frame))} holds no point. Give west, south, east "
                "and north in the CRS of the points, with x or longitude first."
            )
        return box

    def counts_in(self, box: Box | None) -> Ints:
        """Count the drawn rows in the box, or anywhere: first the noise, and then each label's.

        Label i has entry i + 1. The counts end with the highest label that has a row there.
        """
        # A key asks a dozen times, and each count takes 40 ms for two million rows.
        if box not in self._counts_by_box:
            shown = self.labels[self.drawn if box is None else box.holds(self.xy)]
            self._counts_by_box[box] = np.bincount(shown + 1, minlength=1)
        return self._counts_by_box[box]

    def ranked(self, box: Box | None = None) -> Ints:
        """Return all the labels, or those seen in the box, by rank and with doubtful ones last."""
        present = np.flatnonzero(self.counts_in(box)[1:])  # a label with no rows is never listed
        # A lower rank comes first. Unless the subject has its own, that is a larger size or weight.
        ranks = -self.totals if self.subject.ranks is None else self.subject.ranks
        is_doubtful = self.colours[present] == colours.DOUBTFUL
        return present[np.lexsort((ranks[present], is_doubtful))]  # the last key is compared first

    def caption(self, label: int) -> tuple[str, str]:
        """Return a cluster's size in words, and the names of its main streets if it has any.

        The size is its number of rows, then any total weight, then any caption of the subject's.
        """
        size = phrasing.counted(int(self.subject.sizes[label]), "point")
        if self.subject.weights is not None:
            size += f", weight {amounts.short(self.totals[label])}"
        if self.subject.captions is not None:
            size += f", {self.subject.captions[label]}"
        return size, self.subject.names.get(label, "")

    def headline(self) -> str:
        """Return the map's default title, such as "4 clusters among 133 points"."""
        sizes = self.subject.sizes
        points = phrasing.counted(len(self.drawn), "point")
        # Only clusters that have points are counted, but a site counts even if it serves nobody.
        if self.noun != "Site":
            return f"{text.counted(int(np.count_nonzero(sizes)), self.noun.lower())} among {points}"
        n_served = int(sizes.sum())  # a row has a label only if a site serves it
        if n_served < len(self.drawn):  # the unserved must not seem to be provided for
            points = f"{n_served:,} of {points}"
        n_existing = len(self.subject.existing)
        if n_existing == 0:
            return f"{text.counted(len(sizes), 'site')} for {points}"
        new_sites = text.counted(len(sizes) - n_existing, "new site")
        return f"{new_sites} and {n_existing:,} existing for {points}"

    def byline(self) -> str:
        """Return the line under the title, which also counts the rows that are not drawn."""
        left_out = [f"{count:,} {why}" for why, count in self.subject.unplaced.items() if count]
        if not left_out:
            return self.subject.byline
        return f"{self.subject.byline}. Rows not shown: {', '.join(left_out)}"


def _totals_by_label(labels: Ints, weights: Floats | None, n_labels: int) -> Array:
    """Return the number of rows, or their weight, for each of at least `n_labels` labels."""
    noise_first = np.bincount(labels + 1, weights, minlength=n_labels + 1)
    return noise_first[1:]


def _on_two_axes(features: Floats) -> Floats:
    """Lay one feature along a line, or project three or more onto their two principal axes."""
    if features.shape[1] == 1:
        return np.hstack([features, 0 * features])  # a row that is NaN stays so on both axes
    located = features[~np.isnan(features[:, 0])]
    sample = geometry.every_nth(located, _SAMPLE_SIZE)
    mean = sample.mean(axis=0)
    # The principal axes are the eigenvectors (the columns) of the sample's scatter matrix.
    _, by_rising_variance = np.linalg.eigh((sample - mean).T @ (sample - mean))
    # The features are not rescaled, so one with a wider spread has more say in the axes.
    principal_axes = by_rising_variance[:, [-1, -2]]
    return np.asarray((features - mean) @ principal_axes)
