"""The network in short pieces: which follow which, and how to smooth along them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.null_models.streets import Streets
from netclust.output.geometry import Plane
from netclust.tasks import edges
from netclust.tasks.segment_tables import places
from netclust_storage.compiling import Flags, Floats, Ints

#: In metres.
LONGEST, _ON_STREET = 25.0, 15.0
# Beyond this many, the pieces are longer.
_MOST = 4_000_000
# The cosine of the sharpest turn that is straight on, and of one that a street may take.
_STRAIGHT, _BEND = 0.85, 0.3
# No street goes straight through a hub of more arms than this.
_MOST_ARMS = 12
_STEPS = 2

#: From totals on the pieces to rates by the metre, a column at a time.
Smoother = Callable[[Floats], Floats]


class Pieces:
    """Each edge is divided evenly. Lengths are in metres, or in what stands for them."""

    def __init__(self, source: Source) -> None:
        self.source, self.streets = source, Streets(source)
        streets, self.network = self.streets, self.streets.network
        if not streets.length.any():
            raise InputError(
                f"The network of {source.name} has no length, so nothing can be ranked."
            )
        self.is_metric = streets.unit == units.METRES
        metres = streets.length / streets.metre
        counts = np.ceil(metres / max(LONGEST, metres.sum() / _MOST) * (1 - 1e-9)).astype(np.int64)
        #: The first piece of each edge, and then their number.
        self.starts: Ints = np.append(0, counts.cumsum())
        self.count = int(self.starts[-1])
        self.edge: Ints = np.repeat(np.arange(len(counts)), counts)
        self.length: Floats = metres[self.edge] / counts[self.edge]
        #: The edges that have pieces. End 2i is at the u of `real[i]`, and end 2i + 1 at its v.
        self.real = np.flatnonzero(counts)
        self.corner = streets.corners[self.real].ravel()
        self.at_end = np.column_stack([self.starts[:-1], self.starts[1:] - 1])[self.real].ravel()
        self.name, self.names = _numbered(edges.names(self.network), len(counts))

    def places(self, which: Ints) -> tuple[Ints, Floats, Floats]:
        return places(self.starts, self.network.weight, which)

    @cached_property
    def tips(self) -> Floats | None:
        """By piece, end and axis: in metres on a plane. None with no coordinates."""
        source = self.source
        if source.ruler is None:
            return None
        edge, start, end = self.places(np.arange(self.count))
        xy = source.ruler.points(edge.repeat(2), np.column_stack([start, end]).ravel())
        xy = Plane.around(xy, source.network_crs).points(xy, source.network_crs).reshape(-1, 2, 2)
        drawn = np.hypot(*(xy[:, 1] - xy[:, 0]).T).sum()
        return np.asarray(xy if source.network_crs or not drawn else xy * self.length.sum() / drawn)

    @cached_property
    def heading(self) -> Floats:
        """A unit vector along each piece, or zeros."""
        if self.tips is None:
            return np.zeros((self.count, 2))
        step = self.tips[:, 1] - self.tips[:, 0]
        return np.asarray(np.nan_to_num(step / np.maximum(np.hypot(*step.T), 1e-9)[:, None]))

    @cached_property
    def onward(self) -> pd.DataFrame:
        """Pairs of ends `a` and `b` where a street goes on, and how well they `fit`."""
        arms = self.streets.arms[self.corner]
        ends = pd.DataFrame({"corner": self.corner, "end": np.arange(len(arms))})[
            arms <= _MOST_ARMS
        ]
        pairs = ends.merge(ends, on="corner")
        a, b = pairs.loc[pairs["end_x"] < pairs["end_y"], ["end_x", "end_y"]].to_numpy().T
        away = self.heading[self.at_end] * np.tile([1, -1], len(self.real))[:, None]
        cosine, name = -(away[a] * away[b]).sum(axis=1), self.name[self.real].repeat(2)
        is_same = (name[a] == name[b]) & (name[a] >= 0)
        goes_on = (arms[a] == 2) | (cosine > _STRAIGHT)
        goes_on |= is_same & ((cosine > _BEND) | (self.tips is None))
        return pd.DataFrame({"a": a, "b": b, "fit": cosine + is_same})[goes_on]

    def lacks(self, limit: float | None) -> Flags:
        """Whether each row's street is missing: it moved over the limit, or far to a dead end.

        The streets that stick out of an extract would otherwise gather all that lies beyond it.
        """
        streets, (edge, offset, moved) = self.streets, self.source.placement
        is_placed, edge, moved = edge >= 0, np.maximum(edge, 0), np.nan_to_num(moved)
        share = np.nan_to_num(streets.share_of(edge, offset))
        is_tip = (streets.arms[streets.corners[edge, (share > 0.5) * 1]] == 1) & (share % 1 == 0)
        far = max(
            _ON_STREET * streets.metre, 3 * np.median(moved[is_placed] if is_placed.any() else 0)
        )
        return np.asarray(is_placed & ((moved > (limit or np.inf)) | (is_tip & (moved > far))))

    def of_rows(self, order: Ints) -> Ints:
        """The piece under each of these placed rows.

        Rows exactly at a corner are on all its streets alike, so they are dealt to them in turn.
        """
        edge, offset = self.source.placement.edge[order], self.source.placement.offset[order]
        share, counts = self.streets.share_of(edge, offset), np.diff(self.starts)[edge]
        piece = self.starts[edge] + np.minimum(share * counts, counts - 1).astype(np.int64)
        rows = np.flatnonzero((share <= 1e-9) | (share >= 1 - 1e-9))
        corner = self.streets.corners[edge[rows], share[rows].round().astype(int)]
        ends = np.flatnonzero(self.streets.is_open[self.real].repeat(2))
        ends = ends[np.argsort(self.corner[ends], kind="stable")]
        first, stop = (np.searchsorted(self.corner[ends], corner, at) for at in ("left", "right"))
        turn = pd.Series(corner).groupby(corner).cumcount().to_numpy()
        arm = np.where(stop > first, first + turn % np.maximum(stop - first, 1), -1)
        piece[rows] = np.append(self.at_end[ends], -1)[arm]
        return np.asarray(piece)

    def smoother(self, deviation: float, *, turns: bool) -> Smoother:
        """Heat that spreads this far: round every corner, or only straight on."""
        a = np.flatnonzero(np.diff(self.edge) == 0)
        # A sliver must not make the equations stiff.
        half = np.append(
            np.maximum(self.length, 0.01) / 2, np.zeros(self.streets.n_corners * turns)
        )
        if turns:
            joints = self.at_end, self.count + self.corner
        else:
            joints = self.at_end[self.onward["a"]], self.at_end[self.onward["b"]]
        a, b = np.append(a, joints[0]), np.append(a + 1, joints[1])
        flow = deviation**2 / (2 * _STEPS) / (half[a] + half[b])
        links = sparse.coo_array((flow, (a, b)), (len(half),) * 2)
        links = links + links.T
        mass = np.maximum(2 * half, 1e-12)
        solver = linalg.splu(
            (sparse.diags_array(mass + links.sum(axis=1)) - links).tocsc(),
            permc_spec="MMD_AT_PLUS_A" if turns else "COLAMD",
            diag_pivot_thresh=0,
            options={"PanelSize": 1, "Relax": 1},
        )

        def smoothed(totals: Floats) -> Floats:
            rates = np.append(totals, np.zeros(len(mass) - self.count)) / mass
            for _ in range(_STEPS):
                rates = solver.solve(rates * mass)
            return np.asarray(np.maximum(rates[: self.count], 0))

        return smoothed


def _numbered(names: object, count: int) -> tuple[Ints, list[str]]:
    """A number for each edge's name, -1 if it has none; and the names. A second name is dropped."""
    if names is None:
        return np.full(count, -1), []
    numbers, found = (
        pd.Series(names)
        .str.replace(";.*", "", regex=True)
        .str.strip()
        .replace("", None)
        .factorize(sort=True)
    )
    return np.asarray(numbers, np.int64), list(found)
