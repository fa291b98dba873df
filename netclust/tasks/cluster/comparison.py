"""The same rows clustered along the network and in straight lines."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack, cast

import numpy as np

from netclust.clusterers.adapter import Estimator, Method
from netclust.errors import InputError, ParameterError
from netclust.fit_data.kinds import ARRAY
from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.notes import Note
from netclust.options.declaring import takes
from netclust.output import text
from netclust.output.writers.layer import Layer, Style
from netclust.readers.network.reading import NetworkSource
from netclust.spanning_forests.spanning import spanning_forest
from netclust.structures import tolerance
from netclust.tasks import released_forms, row_tables
from netclust.tasks.account import Account
from netclust.tasks.cluster import shortest_paths
from netclust.tasks.cluster.declaration import COMPARE, CompareOptions
from netclust.tasks.labelling import wording
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.labelling.options import USUAL_METHOD
from netclust.tasks.labelling.preparing import check_network_is_no_method, with_study_options
from netclust.tasks.result import Result
from netclust.tasks.row_tables import IN_MEMORY
from netclust.tasks.summaries import ComparisonSummary
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Array, Flags, Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from netclust.output.pictures.pairs import Detour, Pair

CHANGES = ("same", "noise along the network", "noise in straight lines", "other cluster")
_WORDINGS = (
    "are noise only along the network",
    "are noise only in straight lines",
    "are in another cluster",
)
_MEASURED = 60


class Shortcuts(NamedTuple):
    """Straight links that hold a straight-line cluster together across two network clusters."""

    rows: Ints
    others: Ints
    lengths: Array


class Comparison(Result[ComparisonSummary]):
    """What `compare` found.

    Attributes
    ----------
    network, straight : Clustering
        The clusters along the network, and those in straight lines.

    Examples
    --------
    >>> nc.compare("town.ncs", eps=150).straight.n_clusters
    3
    """

    _LAYERS = ("points",)

    def __init__(self, network: Clustering, straight: Clustering) -> None:
        super().__init__(network._source)
        self.network = network
        self.straight = straight

    def _adopt(
        self, told: Iterable[Note], inputs: Iterable[Path], selection: Sequence[str] = ()
    ) -> None:
        """Protect the inputs from the two clusterings too, since each can be saved alone."""
        super()._adopt(told, inputs, selection)
        for side in (self.network, self.straight):
            side._adopt((), self._input_files)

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
        if (reach := self.straight._facts.findings.reach) is not None:
            crosses &= tree.weight <= tolerance.widened(2 * np.max(reach))
        return Shortcuts(tree.u[crosses], tree.v[crosses], tree.weight[crosses])

    def _straight_forest(self, chosen: Flags) -> Forest:
        points = self.straight._facts.source.measured()
        return spanning_forest(
            replace(points, xy=np.where(chosen[:, None], np.asarray(points.xy), np.nan))
        )

    def _layer(self, name: str, style: Style) -> Layer:
        extra = {
            "straight_cluster": self.straight.labels,
            "change": np.array(CHANGES, object)[self._changes],
        }
        return row_tables.layer(self.network._facts.source, self.network.labels, style, extra)

    def changes(self) -> "pd.DataFrame":
        """The rows that differ, as in `Clustering.points`, with `straight_cluster` and `change`."""
        table = row_tables.in_memory(self.network._facts.source, self._layer("points", IN_MEMORY))
        return table[self._changes > 0]

    def _summarise(self) -> dict[str, Any]:
        """Return each side's summary, the rows by their change, and the adjusted Rand index."""
        from sklearn.metrics import adjusted_rand_score

        placed = self.network._facts.source.placement.edge >= 0
        counts = np.bincount(self._changes[placed], minlength=len(CHANGES)).tolist()
        labels = self.network.labels[placed], self.straight.labels[placed]
        return {
            "network": self.network.summary(),
            "straight": self.straight.summary(),
            "changes": dict(zip(CHANGES, counts, strict=True)),
            "adjusted_rand_index": float(adjusted_rand_score(*labels)),
            **self.network._facts.chosen,
        }

    def _account(self, summary: ComparisonSummary) -> Account:
        facts = self.network._facts
        changes, placed = summary["changes"], sum(summary["changes"].values())
        changed = text.share(placed - changes["same"], placed)
        lines = [f"{changed} of {text.counted(placed, 'point')} change ({facts.description()})"]
        for side, own in ("network", summary["network"]), ("straight", summary["straight"]):
            found = text.counted(own["n_clusters"], "cluster")
            lines.append(text.item(side, f"{found}, {own['n_noise']:,} points of noise"))
        lines[1] += f" (type {facts.source.network_type})" * bool(facts.source.network_type)
        lines += [
            text.item("change", f"{text.share(changes[change], placed)} {words}")
            for change, words in zip(CHANGES[1:], _WORDINGS, strict=True)
        ]
        agreement = f"adjusted Rand index {summary['adjusted_rand_index']:.3f}"
        lines += [text.item("agreement", agreement), *wording.placing(summary["network"])]
        return Account(lead=lines[:1], details=lines[1:])

    def plot(self, *, title: str | None = None, frame: Sequence[float] | None = None) -> "Figure":
        """Draw the two maps side by side; see `Clustering.plot`."""
        from netclust.output.pictures import figures, pairs

        return pairs.page(figures.new_figure(), self._pair(), title, frame)

    def _draw_map(
        self, figure: "Figure", title: str | None, frame: Sequence[float] | None
    ) -> object:
        from netclust.output.pictures import pairs

        return pairs.page(figure, self._pair(), title, frame)

    def _pair(self) -> "Pair":
        from netclust.output.pictures.pairs import Pair
        from netclust.tasks.labelling import drawing

        sides = self.network._facts, self.straight._facts
        network, straight = map(drawing.subject, sides)
        return Pair(
            network,
            replace(straight, forest=self._straight_forest(straight.labels >= 0)),
            self._partners,
            self._changes > 0,
            " against ".join(dict.fromkeys(facts.description() for facts in sides)),
            *self._shortcuts,
            self._detour,
        )

    def _detour(self, links: Ints) -> "Detour":
        """Of these shortcuts, the longest way round among those between large clusters."""
        from netclust.output.pictures.pairs import Detour

        facts, source = self.network._facts, self.network._facts.source
        starts, stops, lengths = self._shortcuts
        stake = np.minimum(*(facts.sizes[facts.labels[ends[links]]] for ends in (starts, stops)))
        links = links[np.argsort(-stake, kind="stable")[:_MEASURED]]
        with source.opened() as store:
            by_road = np.array([store.distance(starts[link], stops[link]) for link in links])
        # A link with no road at all is mostly a gap in the data, and so the last resort.
        at = np.where(np.isfinite(by_road), by_road, 0).argmax()
        ends = [starts[links[at]], stops[links[at]]]
        apart = _rough(lengths[links[at]], self.straight._facts.source.unit)
        if by_road[at] == np.inf or source.network is None or source.ruler is None:
            return Detour(ends, apart)
        place = source.placement
        route = source.ruler.cut(*shortest_paths.between(source.network, place, *ends))
        snapped = source.ruler.points(place.edge[ends], place.offset[ends])
        return Detour(ends, apart, _rough(by_road[at], source.unit), route, snapped)

    def __repr__(self) -> str:
        return (
            f"<Comparison of {self.network.n_clusters:,} clusters along the network and "
            f"{self.straight.n_clusters:,} in straight lines: "
            f"{np.count_nonzero(self._changes):,} of {len(self._changes):,} rows differ>"
        )


@released_forms.accepted
@takes(CompareOptions)
def compare(
    points: PointSource,
    network: "NetworkSource | None" = None,
    method: str | Estimator = USUAL_METHOD,
    *,
    straight: Estimator | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Cluster points along the network, and again in straight lines.

    The straight lines join the rows' own coordinates. Rows that are off the network stay out.

    Parameters
    ----------
    points, network, method
        As for `cluster`. The method must take both a store and an array.
    straight : estimator, optional
        For the straight lines, if not `method`: needed when the network is in minutes, say.

    Examples
    --------
    >>> found = nc.compare("town-cafes.csv", "town-streets.geojson", eps="150m")
    >>> found.network.n_clusters, found.straight.n_clusters
    (4, 3)
    >>> len(found.changes())
    42
    """
    methods = {"method": method, "straight": straight}
    return cast(Comparison, run(COMPARE, points, network, {**options, **methods}))


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the method of each side, and return the analysis that fits both."""
    check_network_is_no_method(inputs)
    if not inputs.has_network:
        raise InputError("A comparison needs a network. Give `network=`, or a store.")
    method = options.pop("method", USUAL_METHOD)
    straight = options.pop("straight", None)
    straight_eps = options.pop("straight_eps", None)
    options = with_study_options(inputs, method, options)
    shared: dict[str, Any] = {
        name: options[name] for name in ("sample_weight", "time", "time_format") if name in options
    }
    recipe = Recipe(method, options, is_networked=True)
    other = None if straight is None else Recipe(straight, shared, is_networked=False)
    inputs.check_scheduler(options.get("scheduler"))
    return Analysis(
        lambda source: _compared(source, recipe, other, straight_eps, inputs.decimal),
        files=tuple(recipe.files),
    )


def _compared(
    source: Source,
    recipe: Recipe,
    other: Recipe | None,
    straight_eps: float | str | None,
    decimal: str | None,
) -> Comparison:
    """`other` is for the straight lines, if `recipe` is not."""
    plain = source.straightened()
    if straight_eps is not None and "eps" not in (other or recipe).method.parameters:
        raise ParameterError(f"The method {(other or recipe).name} has no eps to set.")
    if other is None and ARRAY not in recipe.method.takes:
        raise ParameterError(
            f"{recipe.method.name} works only along a network, so there is nothing to compare it "
            "with. Choose another method."
        )
    plain.located("measure straight lines between")
    values = recipe.proposals(source)
    if other is None and straight_eps is None and source.unit != plain.unit:
        method = Method(recipe.with_values(**values))
        if any(method.values[name] for name in method.distances):
            raise ParameterError(
                "The network's weights are not in the unit of the straight lines, so one distance "
                "cannot serve both. Give the second with `straight_eps=`."
            )
    theirs: dict[str, Any] = values if other is None else {}
    theirs = theirs if straight_eps is None else {"eps": straight_eps}
    return Comparison(
        recipe.fit(source, decimal, **values), (other or recipe).fit(plain, decimal, **theirs)
    )


def _rough(distance: float, unit: str) -> str:
    if unit == units.METRES and distance >= 995:
        return f"{distance / 1000:.1f} km"
    if unit == units.SECONDS and distance >= 120:
        return f"{distance / 60:.0f} min"
    return units.format_distance(float(f"{distance:.2g}"), unit)
