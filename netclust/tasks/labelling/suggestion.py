"""Proposing ε from the distances between the points.

A point's *k-distance* is the distance to its k-th nearest point, counting itself. It is a core
point of DBSCAN just if ε is at least that. The sorted k-distances make a curve whose *knee* parts
the outliers from the rest, and that is the usual ε. In a town the knee often runs the clusters
together, which the single-link tree shows, and then the median k-distance is proposed.

A *level* is a jump in the distances at which that tree merges its clusters. A *source* is the rows
with their positions on any network, and `units.rounded_up` rounds up to two significant digits.
A `metric` says how straight lines are measured where there is no network. The k is `min_samples`.
`text.item` makes one line of a summary, from a heading and its words.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netclust import phrasing
from netclust.errors import InputError
from netclust.euclidean import nearest
from netclust.euclidean.coordinates import as_coordinates
from netclust.fit_data.kinds import check_metric
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.notes import Level, Note
from netclust.output import text
from netclust.output.formats import FilePath
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording
from netclust.tasks.result import Result, phrased
from netclust.tasks.summaries import SuggestionSummary
from netclust.traversal.density_based import reachability
from netclust.tree_clustering import levels
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netclust.tasks.reporting import Reporter

#: The ways to propose ε: the knee unless it joins too much, or the knee whatever it joins.
RULES = ("auto", "knee")

# The knee is sought among at most this many evenly spaced k-distances, which is fine enough.
_QUANTILES = 10_000
# The summary and the chart show this many of the best single-link levels.
_LEVELS_SHOWN = 5
# The summary gives the ε that makes each of these shares of the points core points.
_CORE_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
# Densities vary widely if the sparse points' k-distance is this many times the dense ones'.
_WIDE_RATIO = 8
# The knee is in doubt if it gives one cluster this share of the points...
_DOMINANT_SHARE = 1 / 3
# ... unless there are fewer than this many times min_samples: too few to hold several clusters.
_FEWEST_MULTIPLE = 10
# It stands all the same if the clusters that have this share of the points, which is low so that
# only stray groups are ignored...
_LARGE_SHARE = 0.02
# ... stay apart from the first of these multiples of the knee to the second. The distance doubles
# between them, so an unchanged count is a sign of wide gaps between the clusters.
_GAP_MULTIPLES = (1.5, 3)
# The k-distances of the dense and of the sparse points are those at these shares of the curve.
_DENSE_SHARE = 0.25
_SPARSE_SHARE = 0.9
# In inches: the width and the height of the three charts together, and the padding round each.
_FIGURE_SIZE = (15, 4.8)
_PADDING = 0.12
# As a share of the figure's width: the space between the charts.
_SPACING = 0.05


class Suggestion(Result[SuggestionSummary]):
    """What `suggest` found.

    Attributes
    ----------
    eps : float
        The proposal, rounded up to two digits. It is `knee`, unless that would run many clusters
        together, as it does in most towns; it is then the median k-distance.
    knee : float
        Where the k-distance curve turns, which parts the outliers from everything else.
    min_samples : int
    k_distances : array
        Ascending: for each point, the distance to its `min_samples`-th nearest, counting itself.
    levels : list of Level
        Where the single-link merge distance jumps, best first, counting clusters of `min_samples`
        or more. Each has `distance`, `next_distance`, `n_clusters` and `score`.

    Examples
    --------
    >>> nc.suggest("town.ncs")
    <Suggestion of eps 59 m for min_samples 5>
    """

    def __init__(
        self, source: Source, min_samples: int, metric: str, rule: str | None = None
    ) -> None:
        # A point's nearest is itself, so with a count of 1 every k-distance would be 0.
        min_samples = checks.whole_number("min_samples", min_samples, least=2)
        super().__init__(source)
        self._metric = metric
        self.min_samples = min_samples
        self.k_distances = k_distances(source, min_samples, metric)
        # The knee is the proposal, unless the rule is "auto" and the knee runs clusters together.
        # The median k-distance then takes its place, but never exceeds it.
        self.eps = self.knee = units.rounded_up(_knee(self.k_distances, min_samples))
        if checks.one_of("rule", rule or "auto", RULES) == "auto" and self._knee_joins_too_much():
            curve = self.k_distances[np.isfinite(self.k_distances)]
            # Where most points are stacked the median is 0, which would be no ε at all.
            median = curve[len(curve) // 2] or np.median(curve[curve > 0])
            self.eps = min(units.rounded_up(float(median)), self.knee)

    def _knee_joins_too_much(self) -> bool:
        """Tell whether one cluster dominates at the knee, with no wide gaps between large ones.

        One large cluster is no fault if the points really lie in a few groups that are far apart.
        The sign of that is several large clusters, whose number stays the same while the distance
        grows through the `_GAP_MULTIPLES` of the knee.
        """
        n_points = len(self.k_distances)
        if n_points < _FEWEST_MULTIPLE * self.min_samples:
            return False
        tree = self._tree
        # `counts` gives the number of clusters of at least some size, after each number of merges.
        n_dominant = tree.counts(_DOMINANT_SHARE * n_points)[tree.merges_up_to(self.knee)]
        if n_dominant == 0:
            return False
        # A group of fewer than `min_samples` is no cluster, however large its share.
        n_large = tree.counts(max(_LARGE_SHARE * n_points, self.min_samples))
        n_near, n_far = (n_large[tree.merges_up_to(each * self.knee)] for each in _GAP_MULTIPLES)
        stay_apart = n_near == n_far and n_far > 1
        return not stay_apart

    @cached_property
    def _tree(self) -> Dendrogram:
        """The single-link dendrogram of the points."""
        from netclust.spanning_forests.spanning import spanning_forest  # which few runs need

        if not self._source.is_networked:
            return Dendrogram.of_forest(
                spanning_forest(self._source.measured(), metric=self._metric)
            )
        with self._source.opened() as store:
            return Dendrogram.of_forest(spanning_forest(store))

    @cached_property
    def levels(self) -> list[levels.CutLevel]:
        """The distances at which single-link merging jumps, best first."""
        return levels.rank(self._tree, self.min_samples)

    def _summarise(self) -> dict[str, Any]:
        """Return the proposal, the ε that makes each share of the points core, and the levels."""
        curve = self.k_distances
        return {
            "eps": self.eps,
            "knee": self.knee,
            "unit": self._source.unit,
            "min_samples": self.min_samples,
            "core_share": float(np.searchsorted(curve, self.eps, "right") / len(curve)),
            "eps_by_core_share": {share: self._eps_for(share) for share in _CORE_SHARES},
            "levels": [level._asdict() for level in self.levels],
        }

    def _remarks(self) -> list[Note]:
        """Return a note if the sparse points lie far further apart than the dense ones."""
        dense = self._eps_for(_DENSE_SHARE)
        sparse = self._eps_for(_SPARSE_SHARE)
        # If the dense points are stacked at one place, there is no ratio to judge by.
        if dense == 0 or sparse <= _WIDE_RATIO * dense:
            return []
        words = "Densities vary widely, so no one distance suits them all."
        return [Note("densities-vary", Level.NOTICE, words, "Try `method='hdbscan'` too.")]

    def _eps_for(self, core_share: float) -> float:
        """Return the least ε that makes this share of the points core points."""
        return float(self.k_distances[int(np.ceil(core_share * len(self.k_distances))) - 1])

    def _account(self, summary: SuggestionSummary) -> Account:
        """Lead with the ε to try, and then list the other choices.

        Those are the ε for each share of core points, the knee if it was passed over, and the best
        levels. An ε is infinite, and left out, if too few points can reach enough others.
        """
        unit = self._source.unit
        lead = (
            f"Try `eps='{self.eps:g}{unit}'`. With `min_samples={self.min_samples}`, "
            f"{summary['core_share']:.0%} of the {phrasing.events('point')} are then core points, "
            "which have that many within that distance."
        )
        shares = [
            f"{share:.0%} at {phrasing.distance(eps, unit)}"
            for share, eps in summary["eps_by_core_share"].items()
            if eps < np.inf
        ]
        core = f"Their share is {text.series(shares)}."
        lines = [text.item("core points", core if shares else "Too few can reach enough others.")]
        if self.knee != self.eps:
            knee = phrasing.distance(self.knee, unit)
            words = f"The curve turns at {knee}, but that would run many clusters together."
            lines.append(text.item("knee", words))
        for level in self.levels[:_LEVELS_SHOWN]:
            start, end = (phrasing.distance(x, unit) for x in (level.distance, level.next_distance))
            found = text.counted(level.n_clusters, "cluster")
            words = (
                f"From {start} to {end}, single link gives {found} of {self.min_samples} or more."
            )
            lines.append(text.item("level", words))
        if len(self.levels) > _LEVELS_SHOWN:
            lines.append(
                text.item("", wording.part_shown(_LEVELS_SHOWN, len(self.levels), "level"))
            )
        return Account(lead=[lead], details=lines)

    def _reporter(self, summary: SuggestionSummary) -> "Reporter":
        """Return what writes the report of the proposal."""
        from netclust.tasks.labelling.suggestion_report import SuggestionReporter

        return SuggestionReporter(self._source, summary)

    @phrased
    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the k-distance curve, the merge distances and the top of the dendrogram."""
        from netclust.output.pictures import charts, figures, hierarchies

        if figure is None:
            figure = figures.new_figure()
        figure.set_size_inches(*_FIGURE_SIZE)
        figure.set_layout_engine("constrained", wspace=_SPACING, w_pad=_PADDING, h_pad=_PADDING)
        left, middle, right = figure.subplots(nrows=1, ncols=3)
        tree = self._tree
        unit = self._source.unit
        charts.k_distances(left, self.k_distances, self.min_samples, self.eps, unit)
        best = self.levels[:_LEVELS_SHOWN]
        # The tree's `heights` are the distances of its merges, and its `rows` are its points.
        charts.merge_distances(middle, tree.heights, len(tree.rows), best, unit)
        hierarchies.dendrogram(right, tree, unit)
        return figure

    def save_chart(self, path: FilePath) -> None:
        """Write what `plot` draws as .png, .svg or .pdf."""
        from netclust.output.pictures import figures

        self._check_target(path)
        figures.save(path, self.plot)

    def __repr__(self) -> str:
        eps = units.format_distance(self.eps, self._source.unit)
        return f"<Suggestion of eps {eps} for min_samples {self.min_samples}>"


def announcement(found: Suggestion, *, has_time: bool) -> Note:
    """Return the note that says which ε was chosen for a user who gave none, and why.

    `has_time` says that the clustering will use times too, which the proposal ignores.
    """
    eps = phrasing.distance(found.eps, found._source.unit)
    knee = phrasing.distance(found.knee, found._source.unit)
    words = f"No distance was given, so points within {eps} of each other count as neighbours."
    remedy = "Give `eps=` to choose another."
    if found.eps == found.knee:
        words += " That parts the outliers from the rest (the knee of the k-distance curve)."
    else:
        words += (
            " Half of the points are then in a dense place. The usual choice, the knee of the "
            f"k-distance curve at {knee}, would run many clusters together."
        )
        remedy = "Give `eps='knee'` to use it all the same."
    if has_time:
        words += " That takes no account of time."
    return Note("eps-proposed", Level.NOTICE, words, remedy)


def k_distances(source: Source, k: int, metric: str) -> Floats:
    """Return the points' k-distances, ascending. A point that reaches too few has infinity.

    The point itself counts as the first of the `k`.
    """
    if source.is_networked:
        check_metric("store", metric)  # refuses any but the default, as the network is the metric
        # The store is the file of the network and its points, and a walker holds the working memory
        # for searching it. A point's core distance is its k-distance by another name.
        with source.opened() as store, store.access.walker() as walker:
            store.access.check_has_points()
            distances = reachability.core_distances(walker, k)
    else:
        points = as_coordinates(source.measured(), metric)
        distances = np.full(len(points.rows), np.inf)  # `rows` are those that have coordinates
        if len(points.rows) >= k:
            # `values` are vectors to search among, such as positions on the globe for degrees, and
            # `to_user` turns their distances back into those of the metric that was asked for.
            distances = points.to_user(nearest.k_distances(points.values, points.metric, k))
    distances.sort()
    return distances


def _knee(ascending: Floats, k: int) -> float:
    """Return the k-distance where the curve's upper half, in logs, lies furthest below its chord.

    The log keeps a few remote points from dragging the knee to the very end.

    The chord is the straight line from the first point of that half to its last. The lower half is
    left out, as the knee sought is the turn upwards to the outliers. `ascending` has the
    k-distances, and `k` serves only to word the error.
    """
    # Only the k-distances between these two are above 0 and finite, and so have a log.
    first = np.searchsorted(ascending, 0, "right")
    stop = np.searchsorted(ascending, np.inf)
    if first == stop:
        cause = f"No point can reach {k - 1} others"
        if stop > 0:
            cause = f"Every point that can reach {k - 1} others is at the same place as they are"
        raise InputError(
            f"{cause}, so no eps can be proposed. Give one (`eps=`), or change `min_samples=`."
        )
    half = ascending[(first + stop) // 2 : stop]
    half = half[np.linspace(0, len(half) - 1, min(len(half), _QUANTILES)).astype(np.int64)]
    curve = np.log(half)
    chord = np.linspace(curve[0], curve[-1], len(curve))
    return float(half[(chord - curve).argmax()])
