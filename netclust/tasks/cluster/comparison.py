"""The same rows clustered along the network and in straight lines.

A *shortcut* is a straight link that holds a straight-line cluster together although its ends are in
different clusters along the network, as across a river. The map points out the *detour* that the
streets make round one of them.

A clustering's `_facts` are its tables and what its method found. A *recipe* is a method with its
checked options. A source's *ruler* finds coordinates along edges, and is None if the network has
none. A row's label is its cluster, or -1 for noise. A forest's links join the rows `u` and `v`, and
their `weight` is their length. A cluster's *reach* is how far it extends from each member.
A *store* is a file of a network with the rows snapped to it, and a *subject* is what a map shows.
`eps` is the distance within which rows are neighbours.
"""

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
from netclust.notes import Note
from netclust.options.declaring import takes
from netclust.output.writers.layer import Layer, Style
from netclust.readers.network.reading import NetworkSource
from netclust.spanning_forests.spanning import spanning_forest
from netclust.structures import groups, tolerance
from netclust.study import accounting
from netclust.tasks import released_forms, row_tables
from netclust.tasks.account import Account
from netclust.tasks.cluster import comparison_wording, shortest_paths
from netclust.tasks.cluster.comparison_wording import CHANGES
from netclust.tasks.cluster.declaration import COMPARE, CompareOptions
from netclust.tasks.labelling import wording
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.labelling.options import USUAL_METHOD
from netclust.tasks.labelling.preparing import check_network_is_no_method, with_study_options
from netclust.tasks.result import Result, phrased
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
    from netclust.tasks.reporting import Reporter

# What can become of a row. Each code is the position of its words in `CHANGES`.
_SAME = 0
_NOISE_ON_NETWORK = 1
_NOISE_WHEN_STRAIGHT = 2
_OTHER_CLUSTER = 3
# The most shortcuts that are measured by road to find a detour, since each takes a search.
_MOST_MEASURED = 60


class Shortcuts(NamedTuple):
    """Straight links that hold a straight-line cluster together across two network clusters."""

    #: The rows at the two ends of each link.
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
        self._phrasing = network._phrasing  # which allows for any weights

    def _adopt(
        self, told: Iterable[Note], inputs: Iterable[Path], selection: Sequence[str] = ()
    ) -> None:
        """Protect the inputs from the two clusterings too, since each can be saved alone."""
        super()._adopt(told, inputs, selection)
        for side in (self.network, self.straight):
            side._adopt(told=(), inputs=self._input_files)

    @cached_property
    def _partners(self) -> Ints:
        """For each straight-line cluster, the network cluster that it stands for, or -1.

        They are paired off one to one, those with most rows in common first.
        """
        by_road = self.network.labels
        straight = self.straight.labels
        n_by_road = self.network._facts.count
        in_both = (by_road >= 0) & (straight >= 0)
        # Each pair of labels is packed into one number, which `divmod` unpacks below.
        pair_of_row = straight[in_both] * np.int64(n_by_road) + by_road[in_both]
        pairs, n_shared = np.unique(pair_of_row, return_counts=True)
        partners = np.full(self.straight._facts.count, -1)
        is_taken = np.zeros(n_by_road, bool)
        for pair in pairs[np.argsort(-n_shared, kind="stable")].tolist():
            straight_label, road_label = divmod(pair, n_by_road)
            if partners[straight_label] < 0 and not is_taken[road_label]:
                partners[straight_label] = road_label
                is_taken[road_label] = True
        return partners

    @cached_property
    def _changes(self) -> Ints:
        """For each row, what became of it, as an index into `CHANGES`."""
        by_road = self.network.labels
        straight = self.straight.labels
        # A row is the same if its network cluster is the partner of its straight one, or if it is
        # noise on both sides. Each later rule overrides the earlier.
        changes = np.full(len(by_road), _SAME)
        changes[groups.look_up(self._partners, straight, missing=-1) != by_road] = _OTHER_CLUSTER
        changes[(by_road >= 0) & (straight < 0)] = _NOISE_WHEN_STRAIGHT
        changes[(by_road < 0) & (straight >= 0)] = _NOISE_ON_NETWORK
        return changes

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        """The shortcuts in the straight spanning forest of the rows clustered on both sides."""
        by_road = self.network.labels
        straight = self.straight.labels
        tree = self._straight_forest((by_road >= 0) & (straight >= 0))
        is_shortcut = (straight[tree.u] == straight[tree.v]) & (by_road[tree.u] != by_road[tree.v])
        if (reach := self.straight._facts.findings.reach) is not None:
            # Two members are linked only if their reaches meet, so the method could not have used a
            # link over twice the reach. Widening allows for a rounding error.
            is_shortcut &= tree.weight <= tolerance.widened(2 * np.max(reach))
        return Shortcuts(tree.u[is_shortcut], tree.v[is_shortcut], tree.weight[is_shortcut])

    def _straight_forest(self, chosen: Flags) -> Forest:
        """Return the minimum spanning forest of the chosen rows, in straight lines."""
        points = self.straight._facts.source.measured()
        xy = np.where(chosen[:, None], np.asarray(points.xy), np.nan)  # NaN leaves a row out
        return spanning_forest(replace(points, xy=xy))

    def _layer(self, name: str, style: Style) -> Layer:
        """Return the rows with their cluster on each side, and how that changed."""
        extra = {
            "straight_cluster": self.straight.labels,
            "change": np.array(CHANGES, object)[self._changes],
        }
        return row_tables.layer(self._source, self.network.labels, style, extra)

    def changes(self) -> "pd.DataFrame":
        """The rows that differ, as in `Clustering.points`, with `straight_cluster` and `change`."""
        table = row_tables.in_memory(self._source, self._layer("points", IN_MEMORY))
        return table[self._changes != _SAME]

    def _summarise(self) -> dict[str, Any]:
        """Return each side's summary, the rows by their change, and the adjusted Rand index."""
        from sklearn.metrics import adjusted_rand_score

        placed = self._source.placement.edge >= 0  # only rows on the network are compared
        counts = np.bincount(self._changes[placed], minlength=len(CHANGES)).tolist()
        agreement = adjusted_rand_score(self.network.labels[placed], self.straight.labels[placed])
        return {
            "network": self.network.summary(),
            "straight": self.straight.summary(),
            "changes": dict(zip(CHANGES, counts, strict=True)),
            "adjusted_rand_index": float(agreement),
            **self.network._facts.chosen,  # what was chosen for the user, such as "eps_proposed"
        }

    def _account(self, summary: ComparisonSummary) -> Account:
        """Lead with the share of the points that change, and then describe each side."""
        return comparison_wording.account(summary, self.network._facts.description())

    def _reporter(self, summary: ComparisonSummary) -> "Reporter":
        """Return what writes the report of the two sides."""
        from netclust.tasks.cluster.comparison_report import ComparisonReporter

        return ComparisonReporter(self.network._facts, self.straight._facts, summary)

    @phrased
    def plot(self, *, title: str | None = None, frame: Sequence[float] | None = None) -> "Figure":
        """Draw the two maps side by side; see `Clustering.plot`."""
        from netclust.output.pictures import figures, pairs

        return pairs.page(figures.new_figure(), self._pair(), title, frame)

    def _draw_map(
        self, figure: "Figure", title: str | None, frame: Sequence[float] | None
    ) -> object:
        """Draw the page of the two maps on an empty figure."""
        from netclust.output.pictures import pairs

        return pairs.page(figure, self._pair(), title, frame)

    def _pair(self) -> "Pair":
        """Return the two clusterings as the plain arrays that the picture takes.

        The straight map is given a forest, whose links it draws in place of streets. `rows`,
        `others` and `lengths` are the shortcuts. The picture calls `detour` with some of them, to
        get the one to point out.
        """
        from netclust.output.pictures.pairs import Pair
        from netclust.tasks.labelling import drawing

        straight = drawing.subject(self.straight._facts)
        methods = [side._facts.description() for side in (self.network, self.straight)]
        return Pair(
            network=drawing.subject(self.network._facts),
            straight=replace(straight, forest=self._straight_forest(straight.labels >= 0)),
            partners=self._partners,
            is_changed=self._changes != _SAME,
            methods=" against ".join(dict.fromkeys(methods)),  # once, if the two are the same
            rows=self._shortcuts.rows,
            others=self._shortcuts.others,
            lengths=self._shortcuts.lengths,
            detour=self._detour,
        )

    def _detour(self, links: Ints) -> "Detour":
        """Describe the longest way round among these shortcuts, with its route if it has one.

        `links` are indices into the shortcuts. The detour has its two rows, and in words how far
        apart they are each way. `route` is the line along the streets, and `snapped` is where the
        two rows join it. With no road between them, or no coordinates, only `straight` is given.
        """
        from netclust.output.pictures.pairs import Detour

        source = self._source
        link, by_road = self._longest_by_road(links)
        row = self._shortcuts.rows[link]
        other = self._shortcuts.others[link]
        ends = [row, other]
        apart = wording.distance_for_map(self._shortcuts.lengths[link], self.straight._source.unit)
        if by_road == np.inf or source.network is None or source.ruler is None:
            return Detour(ends, straight=apart)
        placement = source.placement
        edges, starts, stops = shortest_paths.between(source.network, placement, row, other)
        route = source.ruler.cut(edges, starts, stops)
        snapped = source.ruler.points(placement.edge[ends], placement.offset[ends])
        way_round = wording.distance_for_map(by_road, source.unit)
        return Detour(ends, straight=apart, by_road=way_round, route=route, snapped=snapped)

    def _longest_by_road(self, links: Ints) -> tuple[int, float]:
        """Return the shortcut that is longest by road, and that distance.

        `links` are indices into the shortcuts. Only those between the largest clusters are
        measured, going by the smaller of each one's two clusters.
        """
        rows, others, _ = self._shortcuts
        sizes = self.network._facts.sizes
        labels = self.network.labels
        smaller_size = np.minimum(sizes[labels[rows[links]]], sizes[labels[others[links]]])
        links = links[np.argsort(-smaller_size, kind="stable")[:_MOST_MEASURED]]
        with self._source.opened() as store:
            by_road = np.array([store.distance(rows[link], others[link]) for link in links])
        # A link with no road at all is mostly a gap in the data, and so the last resort.
        longest = np.where(np.isfinite(by_road), by_road, 0).argmax()
        return links[longest], by_road[longest]

    def __repr__(self) -> str:
        n_events = accounting.n_events(self._row_chain())
        return (
            f"<Comparison of {self.network.n_clusters:,} clusters along the network and "
            f"{self.straight.n_clusters:,} in straight lines: "
            f"{np.count_nonzero(self._changes != _SAME):,} of {n_events:,} rows differ>"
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
    """Check the method of each side, and return the analysis that fits both.

    `straight` is any separate estimator for the straight lines, and `straight_eps` any separate
    eps. The other options are the method's, to which any dates and area that it uses are added.
    """
    check_network_is_no_method(inputs)
    if not inputs.has_network:
        raise InputError("A comparison needs a network. Give `network=`, or a store.")
    method = options.pop("method", USUAL_METHOD)
    straight = options.pop("straight", None)
    straight_eps = options.pop("straight_eps", None)
    options = with_study_options(inputs, method, options)
    # A separate estimator for the straight lines has its own parameters, and takes only these.
    shared: dict[str, Any] = {
        name: options[name] for name in ("sample_weight", "time", "time_format") if name in options
    }
    recipe = Recipe(method, options, is_networked=True)
    other = None if straight is None else Recipe(straight, shared, is_networked=False)
    inputs.check_scheduler(options.get("scheduler"))  # a Dask cluster needs a store as the input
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
    """Fit both sides. `other` is the recipe for the straight lines, if `recipe` is not.

    Any eps that is proposed along the network serves the straight lines too, unless they have their
    own recipe or `straight_eps`. `decimal` is the decimal mark of a column of weights.
    """
    plain = source.straightened()  # the same rows, to be measured in straight lines
    straight_recipe = other or recipe
    if straight_eps is not None and "eps" not in straight_recipe.method.parameters:
        raise ParameterError(f"The method {straight_recipe.name} has no eps to set.")
    if other is None and ARRAY not in recipe.method.takes:  # it cannot take plain coordinates
        raise ParameterError(
            f"{recipe.method.name} works only along a network, so there is nothing to compare it "
            "with. Choose another method."
        )
    plain.located("measure straight lines between")  # refuses rows with no coordinates
    proposed = recipe.proposals(source)  # {"eps": value} if the user left it open, or else {}
    if other is None and straight_eps is None and source.unit != plain.unit:
        # The units differ, as seconds do from metres, which matters only if a distance is set.
        method = Method(recipe.with_values(**proposed))
        if any(method.values[name] for name in method.distances):
            raise ParameterError(
                "The network's weights are not in the unit of the straight lines, so one distance "
                "cannot serve both. Give the second with `straight_eps=`."
            )
    straight_values: dict[str, Any] = {}
    if straight_eps is not None:
        straight_values = {"eps": straight_eps}
    elif other is None:
        straight_values = proposed
    return Comparison(
        network=recipe.fit(source, decimal, **proposed),
        straight=straight_recipe.fit(plain, decimal, **straight_values),
    )
