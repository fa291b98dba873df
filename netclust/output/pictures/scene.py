"""A clustering laid out on a plane, ready for a static or an interactive map."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from netclust.errors import ParameterError
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.times import Times
from netclust.output import geometry, text
from netclust.output.geometry import Plane
from netclust.output.pictures import colours
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Flags, Floats, Ints

_LEAST_METRES = 200.0
_SAMPLE = 20_000


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, xy: Floats, padding: float, least: float = 0) -> Self:
        low, high = xy.min(axis=0), xy.max(axis=0)
        margin = max(padding * geometry.span(xy), (least - geometry.span(xy)) / 2) or 1.0
        return cls(*(low - margin).tolist(), *(high + margin).tolist())

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    def resized(self, width: float, height: float) -> "Box":
        x, y = (self.west + self.east) / 2, (self.south + self.north) / 2
        return Box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    def shaped(self, aspect: float) -> "Box":
        """Widened or heightened until its width is `aspect` times its height."""
        width = max(self.width, self.height * aspect)
        return self.resized(width, width / aspect)

    def holds(self, xy: Floats) -> Flags:
        x, y = xy.T
        return np.asarray(
            (self.west <= x) & (x <= self.east) & (self.south <= y) & (y <= self.north)
        )

    def meets(self, lines: Lines) -> Flags:
        if len(lines) == 0:
            return np.zeros(0, bool)
        low = np.minimum.reduceat(lines.vertices, lines.starts[:-1])
        high = np.maximum.reduceat(lines.vertices, lines.starts[:-1])
        return np.asarray(((low <= self[2:]) & (high >= self[:2])).all(axis=1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Subject:
    """What a map shows."""

    #: Of each row, in `crs`; NaN for one that is not drawn. There may be any number of axes.
    xy: Floats
    crs: str | None
    plane: Plane
    labels: Ints
    sizes: Ints
    #: What a label is called, and its place in lists if that is not by size.
    noun: str = "Cluster"
    ranks: Ints | None = None
    #: The labels of a plan's sites that were there already.
    existing: Sequence[int] = ()
    weights: Floats | None = None
    #: Where each label is served from, in `crs`, and what such a place is called.
    centres: Floats | None = None
    centre_name: str = ""
    #: For each label: words to follow its size, and whether it may be chance.
    captions: Sequence[str] | None = None
    doubtful: Flags | None = None
    #: Of each row, for the slider.
    times: Times | None = None
    #: Links between rows, to draw as straight lines.
    forest: Forest | None = None
    #: The whole network, and the stretches that clusters own, in `network_crs`.
    roads: Lines | None
    streets: Lines
    owners: Ints
    network_crs: str | None
    #: The main streets of each label that has any.
    names: Mapping[int, str]
    byline: str
    #: The rows that are not drawn, by reason.
    unplaced: Mapping[str, int]
    credit: str


class Scene:
    """`xy` is NaN for a row that is not drawn, and `colours` gives each label's in the palette."""

    #: Whether the web map draws `xy` as dots.
    has_dots = True
    #: How many labels a static map names; and up to how many, it names them all.
    listed, all_listed = 8, 12

    def __init__(self, subject: Subject, plane: Plane | None = None, preferred: Ints | None = None):
        self.subject, self.labels, xy = subject, subject.labels, subject.xy
        self.n_axes, self.noun = xy.shape[1], subject.noun
        self.hint = (
            f"Point at a dot for its row. Click a dot or the list to select a {self.noun.lower()}."
        )
        self.plane = plane or subject.plane
        self.xy = self.plane.points(xy, subject.crs) if self.n_axes == 2 else _flattened(xy)
        self.drawn = np.flatnonzero(~np.isnan(self.xy[:, 0]))
        self.least_span = _LEAST_METRES if self.plane.crs else 0.0
        #: The size or the weight of each label.
        self.totals = np.bincount(self.labels + 1, subject.weights, len(subject.sizes) + 1)[1:]

        self.centres = None
        if subject.centres is not None and self.n_axes == 2:
            self.centres = self.plane.points(subject.centres, subject.crs)
        self.roads = None
        if subject.roads is not None:
            self.roads = self.plane.lines(subject.roads, subject.network_crs)
        self.streets = self.plane.lines(subject.streets, subject.network_crs)
        self.owners = subject.owners
        self.colours = self._coloured(preferred)

    def _coloured(self, preferred: Ints | None) -> Ints:
        # Service areas meet along their streets, however far apart their points are.
        ends = self.streets.vertices[self.streets.starts[:-1]]
        marks, marked = np.vstack([self.xy, ends]), np.concatenate([self.labels, self.owners])
        chosen = colours.assign(marks, marked, len(self.subject.sizes), preferred)
        if self.subject.doubtful is not None:
            chosen[self.subject.doubtful] = colours.DOUBTFUL
        return chosen

    def colour_of(self, label: int) -> str:
        return colours.FILLS[self.colours[label]]

    def tree(self) -> tuple[Lines, Ints] | None:
        """The straight links of a spanning tree, each with its cluster, or -1 if it was cut."""
        if (forest := self.subject.forest) is None:
            return None
        a, b = self.labels[forest.u], self.labels[forest.v]
        return Lines.straight(self.xy[forest.u], self.xy[forest.v]), np.where(a == b, a, -1)

    def strokes(self) -> Iterator[tuple[Lines, str, float]]:
        """The coloured lines, from the bottom up, with their width in pixels."""
        lines, owners = self.tree() or (self.streets, self.owners)
        shades = np.append(self.colours, -1)[owners]
        is_wide = self.subject.centres is None and self.subject.forest is None
        for number, colour in enumerate(colours.TINTS):
            yield lines.take(np.flatnonzero(shades == number)), colour, 4 if is_wide else 1

    def legend(self) -> tuple[str, list[tuple[str, str]]]:
        """If the colours of lines are a scale: its title, and each colour with its meaning."""
        return "", []

    def box(self, frame: Sequence[float] | None = None) -> Box:
        """The user's frame, or one round the points that leaves out any wildly remote noise."""
        if frame is not None:
            return self._framed(frame)
        xy = self.xy[self.drawn]
        if len(xy) == 0:
            return Box(0, 0, 1, 1)
        is_kept = self.labels[self.drawn] >= 0
        bulk = np.quantile(xy[:: len(xy) // _SAMPLE + 1], [0.02, 0.98], axis=0, method="nearest")
        is_kept |= Box.around(bulk, 1.5, self.least_span).holds(xy)
        xy = xy[is_kept] if self.centres is None else np.vstack([xy[is_kept], self.centres])
        return Box.around(xy, 0.04, self.least_span)

    def _framed(self, frame: Sequence[float]) -> Box:
        try:
            west, south, east, north = map(float, frame)
        except (TypeError, ValueError):
            west = south = east = north = np.nan
        corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        corners = geodesy.transform(corners, self.subject.crs, self.plane.crs)
        is_wrapped = geodesy.is_geographic(self.subject.crs) and west > 0 > east
        if not (np.isfinite(corners).all() and south < north and (west < east or is_wrapped)):
            raise ParameterError(
                f"A frame is west, south, east and north, in the CRS of the points; not {frame}."
            )
        box = Box(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
        if not box.holds(self.xy).any():
            raise ParameterError(
                f"The frame {', '.join(map(str, frame))} holds no point. Give west, south, east "
                "and north in the CRS of the points, with x or longitude first."
            )
        return box

    def ranked(self, box: Box | None = None) -> Ints:
        """The labels by rank, with doubtful ones last: all, or those seen in the box."""
        shown = self.labels if box is None else self.labels[box.holds(self.xy)]
        present = np.flatnonzero(np.bincount(shown + 1, minlength=1)[1:])
        ranks = -self.totals if self.subject.ranks is None else self.subject.ranks
        return present[np.lexsort((ranks[present], self.colours[present] == colours.DOUBTFUL))]

    def caption(self, label: int) -> tuple[str, str]:
        """A cluster's size in words, and the names of its main streets if it has any."""
        size = text.counted(int(self.subject.sizes[label]), "point")
        if self.subject.weights is not None:
            size += f", weight {text.amount(self.totals[label])}"
        if self.subject.captions is not None:
            size += f", {self.subject.captions[label]}"
        return size, self.subject.names.get(label, "")

    def headline(self) -> str:
        sizes, old, points = self.subject.sizes, len(self.subject.existing), len(self.drawn)
        if self.noun != "Site":
            found = text.counted(int(np.count_nonzero(sizes)), self.noun.lower())
            return f"{found} among {text.counted(points, 'point')}"
        found = text.counted(len(sizes) - old, "new " * bool(old) + "site")
        return f"{found}{f' and {old:,} existing' * bool(old)} for {text.counted(points, 'point')}"

    def byline(self) -> str:
        left_out = [f"{count:,} {why}" for why, count in self.subject.unplaced.items() if count]
        return self.subject.byline + f". Rows not shown: {', '.join(left_out)}" * bool(left_out)


def _flattened(features: Floats) -> Floats:
    """Two axes from any other number."""
    if features.shape[1] == 1:
        return np.hstack([features, 0 * features])
    located = features[~np.isnan(features[:, 0])]
    sample = located[:: len(located) // _SAMPLE + 1]
    mean = sample.mean(axis=0)
    axes = np.linalg.eigh((sample - mean).T @ (sample - mean))[1][:, :-3:-1]
    return np.asarray((features - mean) @ axes)
