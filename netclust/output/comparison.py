"""The same rows clustered along the network and in straight lines."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from netclust.errors import InputError, ParameterError
from netclust.forests.inputs import ARRAY
from netclust.forests.spanning import spanning_forest
from netclust.output import fitting, formats, rows
from netclust.output.clustering import IN_MEMORY, Clustering
from netclust.output.facts import DISTANCES
from netclust.output.formats import FilePath
from netclust.output.sources import Source, source_of
from netclust.output.writers.layer import Layer, Style
from netclust.structures import tolerance
from netclust.trees.forest import Forest
from netclust_storage.compiling import Array, Flags, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGES = ("same", "noise along the network", "noise in straight lines", "other cluster")


class Shortcuts(NamedTuple):
    """Straight links that hold a straight-line cluster together across two network clusters."""

    rows: Ints
    others: Ints
    lengths: Array


class Comparison:
    """What `compare` found.

    Attributes
    ----------
    network, straight : Clustering
    """

    def __init__(self, network: Clustering, straight: Clustering) -> None:
        self.network, self.straight = network, straight

    @cached_property
    def _partners(self) -> Ints:
        """For each straight-line cluster, the network cluster that it stands for, or -1.

        They are paired off one to one, those with most rows in common first.
        """
        ours, theirs = self.network.labels, self.straight.labels
        both, width = (ours >= 0) & (theirs >= 0), self.network._facts.count
        pairs, shared = np.unique(theirs[both] * np.int64(width) + ours[both], return_counts=True)
        partners, is_paired = np.full(self.straight._facts.count, -1), np.zeros(width, bool)
        for pair in pairs[np.argsort(-shared, kind="stable")].tolist():
            their, our = divmod(pair, width)
            if partners[their] < 0 and not is_paired[our]:
                partners[their], is_paired[our] = our, True
        return partners

    @cached_property
    def _changes(self) -> Ints:
        """For each row, a place in `CHANGES`."""
        ours, theirs = self.network.labels, self.straight.labels
        is_other = np.append(self._partners, -1)[theirs] != ours
        cases = [(ours < 0) & (theirs >= 0), (ours >= 0) & (theirs < 0), is_other]
        return np.select(cases, [1, 2, 3])

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        ours, theirs = self.network.labels, self.straight.labels
        tree = self._straight_forest((ours >= 0) & (theirs >= 0))
        crosses = (theirs[tree.u] == theirs[tree.v]) & (ours[tree.u] != ours[tree.v])
        eps = getattr(self.straight._facts.model, "eps_", np.inf)
        crosses &= tree.weight <= tolerance.widened(eps)
        return Shortcuts(tree.u[crosses], tree.v[crosses], tree.weight[crosses])

    def _straight_forest(self, chosen: Flags) -> Forest:
        points = self.straight._facts.source.measured()
        return spanning_forest(replace(points, xy=np.where(chosen[:, None], points.xy, np.nan)))

    def _layer(self, style: Style) -> Layer:
        extra = {
            "straight_cluster": self.straight.labels,
            "change": np.array(CHANGES, object)[self._changes],
        }
        return rows.layer(self.network._facts.source, self.network.labels, style, extra)

    def changes(self) -> Any:
        """The rows that differ, as in `Clustering.points`, with `straight_cluster` and `change`."""
        return self._layer(IN_MEMORY).whole()[self._changes > 0]

    def summary(self) -> dict[str, Any]:
        """Each clustering's summary, the rows by their change, and the adjusted Rand index."""
        from sklearn.metrics import adjusted_rand_score

        placed = self.network._facts.source.placement.edge >= 0
        counts = np.bincount(self._changes[placed], minlength=len(CHANGES)).tolist()
        labels = self.network.labels[placed], self.straight.labels[placed]
        return {
            "network": self.network.summary(),
            "straight": self.straight.summary(),
            "changes": dict(zip(CHANGES, counts, strict=True)),
            "adjusted_rand_index": float(adjusted_rand_score(*labels)),
        }

    def save(
        self, path: FilePath, *, verbatim: bool = False, crs: "formats.Crs | None" = None
    ) -> dict[str, int]:
        """Write every row with both clusters and its `change`; see `Clustering.save`."""
        return formats.save_table(path, lambda style, _: [self._layer(style)], verbatim, crs)

    def plot(self, *, title: str | None = None, frame: Sequence[float] | None = None) -> "Figure":
        """Draw the two maps side by side; see `Clustering.plot`."""
        from netclust.output.pictures import figures, pairs

        return pairs.page(figures.new_figure(), self, title, frame)

    def save_map(
        self, path: FilePath, *, title: str | None = None, frame: Sequence[float] | None = None
    ) -> None:
        """Write what `plot` draws as .png, .svg or .pdf."""
        from netclust.output.pictures import figures, pairs

        figures.save(path, lambda figure: pairs.page(figure, self, title, frame))

    def __repr__(self) -> str:
        return (
            f"<Comparison of {self.network.n_clusters:,} clusters along the network and "
            f"{self.straight.n_clusters:,} in straight lines: "
            f"{np.count_nonzero(self._changes):,} of {len(self._changes):,} rows differ>"
        )


def compare(
    store: Any, model: Any, *, straight: Any = None, sample_weight: ArrayLike | str | None = None
) -> Comparison:
    """Cluster a store's points along the network, and again in straight lines.

    The straight lines join the rows' own coordinates. Rows that are off the network stay out.

    Parameters
    ----------
    model : estimator
        One that takes both a store and an array. Copies of it are fitted.
    straight : estimator, optional
        For the straight lines, if not `model`: needed when the network is in minutes, say.
    sample_weight : array or str, optional
        Each row's weight, or the name of the column that has it.
    """
    source = source_of(store)
    if not source.is_networked:
        raise InputError("A comparison needs a network. Give --network, or a store (nc.open).")
    plain = source.straightened()
    if straight is None:
        _check_fits_both(model, source, plain)
    weights = source.weights(sample_weight)
    plain.located("measure straight lines between")
    return Comparison(
        fitting.cluster(source, clone(model), weights),
        fitting.cluster(plain, clone(model if straight is None else straight), weights),
    )


def _check_fits_both(model: Any, source: Source, plain: Source) -> None:
    if ARRAY not in fitting.inputs_of(model):
        raise ParameterError(
            f"{type(model).__name__} works only along a network, so there is nothing to compare it "
            "with. Choose another method."
        )
    if source.unit != plain.unit and any(getattr(model, name, None) for name in DISTANCES):
        raise ParameterError(
            "The network's weights are not in the unit of the straight lines, so one distance "
            "cannot serve both. Give the second with --straight-eps (straight=, an estimator)."
        )
