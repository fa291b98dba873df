"""Fitting any method to a source, choosing what the user left open.

A run's keywords are a mixture. A `Recipe` sorts them into the estimator's parameters, the arguments
of its ``fit``, the options of a significance test, and the few that only the run itself uses.

A *source* is the rows with their places on any network. A method *takes* some kinds of input: a
`STORE` of points on a network, an `ARRAY` of coordinates, or a `GRAPH`. Its *ranged parameter* is
its number of clusters, which may be given as a range to choose from. A *forest* is a minimum
spanning forest of the rows, which a tree method cuts; a *sketch* is one way to approximate it.
`eps` is the distance within which points are neighbours, and a *rule* is a way to propose it.

A `Method` describes an estimator's class: the `parameters` of its constructor, the `fit_parameters`
of its ``fit``, and which parameters are `distances`. A `Clustering`'s `_facts` are what its summary
and tables are made from, and their `chosen` records what was chosen on the user's behalf.

A row's *weight* is what it counts for. A *scheduler* is a Dask cluster to share the work among.
`source.measured` gives the rows' coordinates as points to measure straight lines between.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netclust import notes, progress
from netclust.clusterers import choosing, registry
from netclust.clusterers.adapter import Estimator, Method, is_estimator
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Curve
from netclust.errors import ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN, as_coordinates
from netclust.fit_data.kinds import ARRAY, GRAPH, STORE
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.options.declaring import check_names, declared, did_you_mean
from netclust.options.inputs import InputOptions
from netclust.tasks.labelling import significance_options, suggestion
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.options import MethodOptions, StraightLine
from netclust.tree_clustering import labels
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Floats, Ints

#: Every declared option, among which to look for the one that a slip was meant to be.
_DECLARED = declared(StraightLine) | declared(MethodOptions) | declared(InputOptions)
# DBSCAN's default, and so the k of the k-distances for a method that has no such count.
_USUAL_MIN_SAMPLES = 5
#: Options that are not the estimator's own.
OPTIONS = ("sample_weight", "forest", "sketch_epsilon")


class Recipe:
    """A method and its options, checked before any data is read.

    Attributes
    ----------
    name : str
        What the user called the method.
    method : Method
    values : dict
        The parameters for its estimator.
    metric : str or None
        How straight lines are measured, if that was chosen.
    """

    def __init__(
        self, method: str | Estimator, options: Mapping[str, Any], is_networked: bool
    ) -> None:
        """Sort the `options` by what they are for, and refuse any that the method cannot use.

        `is_networked` says that distances are along a network, and not in straight lines.
        """
        self.method, defaults = _method_and_defaults(method)
        self.name = method if isinstance(method, str) else self.method.name
        # Each step takes its own keywords out of `values`, which leaves the estimator's.
        values = dict(options)
        self._rename_count(values)
        self._weights = values.pop("sample_weight", None)
        self._forest = values.pop("forest", None)
        self._epsilon = values.pop("sketch_epsilon", None)  # the accuracy of a sketch, not `eps`
        check_input(self.method, is_networked, has_weights=self._weights is not None)
        #: The keywords for a significance test, or None if the run is to make none.
        self._test = significance_options.take_options(self.method, values, is_networked)
        self._check_forest(is_networked)
        _check_suits_distances(values, is_networked)

        self.metric: str | None = values.get("metric", defaults.get("metric"))
        self._seed = values.get("random_state", 0)  # for an approximate forest; 0 makes it repeat
        if self._has_own_forest:  # the seed and the metric are then the forest's
            values.pop("random_state", None)
            values.pop("metric", None)
            defaults.pop("metric", None)
        #: The keywords for the estimator's ``fit``. A name that the constructor takes too goes to
        #: the constructor instead.
        self._fit_options = {
            name: values.pop(name)
            for name in self.method.fit_parameters
            if name in values and name not in self.method.parameters
        }
        self.values = defaults | values
        self._check_values()

    def _rename_count(self, values: dict[str, Any]) -> None:
        """Give `n_clusters`, which -k sets, the method's own name for it, and check any range.

        The check refuses a range with too many values to fit. `count` is that name, or None if the
        method has no ranged parameter, in which case the look-up of "" finds nothing to check.
        """
        count = self.method.ranged_parameter
        if count and "n_clusters" in values and "n_clusters" not in self.method.parameters:
            values[count] = values.pop("n_clusters")
        choosing.check_range(values.get(count or ""))

    @property
    def files(self) -> list[Path]:
        """The files that `fit` may read besides the input."""
        given = self._fit_options | (self._test or {})
        return [Path(each) for each in given.values() if isinstance(each, str | Path)]

    @property
    def _has_own_forest(self) -> bool:
        """Whether the run makes an approximate forest, and fits the method to that."""
        return self._forest not in (None, "exact")

    def _check_forest(self, is_networked: bool) -> None:
        """Refuse a choice of forest that the method, or a network, has no use for."""
        if self._epsilon is not None and self._forest != "sketch":
            raise ParameterError(
                "`sketch_epsilon=` needs `forest='sketch'`. Add it, or leave it out."
            )
        if self._forest is not None:
            checks.one_of("forest", self._forest, _DECLARED["forest"].choices)
            if GRAPH not in self.method.takes:
                raise ParameterError(
                    f"`forest=` does not apply to {self.name}, which cuts no given tree. "
                    "Leave it out, or choose a method such as dbmstclu or single-link."
                )
        if self._has_own_forest and is_networked:
            raise ParameterError(
                f"`forest='{self._forest}'` is for straight lines: a network's forest is always "
                "exact. Leave it out, or add `straight_line=True`."
            )

    def _check_values(self) -> None:
        """Refuse unknown parameters and misplaced ranges, and ask for any that is missing.

        A range must not be empty, and only the ranged parameter may have one. The list of what the
        method takes leaves out the run's own `OPTIONS`.
        """
        own = self.method.parameters
        for name, value in self.values.items():
            if name not in own:
                fit_parameters = self.method.fit_parameters
                taken = [*own, *(each for each in fit_parameters if each not in OPTIONS)]
                known = [*taken, *_DECLARED]
                if did_you_mean(name, known):
                    check_names([name], known)  # refuses it as a slip, and names the right one
                raise ParameterError(
                    f"The method {self.name} does not take `{name}=`. It takes "
                    f"{', '.join(f'`{each}=`' for each in taken) or 'no parameter'}."
                )
            if isinstance(value, range) and (name != self.method.ranged_parameter or not value):
                raise ParameterError(
                    f"`{name}=` cannot be {value.start}-{value.stop - 1}. Give one number, or "
                    "for k-medoids a range such as 2-10."
                )
        for name, parameter in own.items():
            is_missing = parameter.default is parameter.empty and name not in self.values
            if is_missing and name != "eps":  # which can be proposed
                raise ParameterError(f"The method {self.name} needs `{name}=`.")

    @property
    def _range(self) -> range | None:
        """The numbers of clusters to choose among, if a range of them was given."""
        value = self.values.get(self.method.ranged_parameter or "")
        return value if isinstance(value, range) else None

    def check_has_chart(self) -> None:
        """Refuse a chart for a method whose only chart compares several values of k."""
        if self.method.ranged_parameter and self._range is None:
            raise ParameterError(
                f"{self.name} has a chart only for a range of k, such as `n_clusters=range(2, 11)`."
            )

    def with_values(self, **values: Any) -> Estimator:
        """Make an unfitted estimator, with these parameters in place of the recipe's own."""
        model: Estimator = self.method.cls(**self.values | values)
        return model

    def proposals(self, source: Source) -> dict[str, float]:
        """Propose an `eps`, and say so, if a rule asks for one or the method lacks one it needs.

        It returns ``{"eps": value}``, or an empty dict if nothing is proposed. The user asks for a
        rule by giving its name in place of a number, as in ``eps="knee"``.
        """
        eps = self.values.get("eps")
        parameter = self.method.parameters.get("eps")
        is_needed = parameter is not None and parameter.default is parameter.empty
        rule = eps if isinstance(eps, str) and eps in suggestion.RULES else None
        if rule is None and (eps is not None or not is_needed):
            return {}
        count = self.values.get("min_samples", _USUAL_MIN_SAMPLES)
        # The proposal looks at each point's distance to its `count`-th nearest, itself included,
        # so that must be a whole number above 1. With weights, `min_samples` is a total of weights
        # and no number of neighbours. The usual count serves in those cases.
        is_count = type(count) is int and count > 1 and self._weights is None
        found = suggestion.Suggestion(
            source, count if is_count else _USUAL_MIN_SAMPLES, self.metric or EUCLIDEAN, rule
        )
        # With times, the note adds that the proposal takes no account of them.
        notes.tell(suggestion.announcement(found, has_time="time" in self._fit_options))
        return {"eps": found.eps}

    def fit(self, source: Source, decimal: str | None = None, **values: Any) -> Clustering:
        """Fit the method, test it if that was asked for, and return the result.

        `decimal` is the decimal mark of a column of weights. `values` override the recipe's own.

        Given a range of k, it fits each and returns the best. The methods that take one can neither
        be tested nor be given a forest, which the constructor has refused; nor have they an `eps`
        to propose, so `values` play no part then.
        """
        weights = source.weights(self._weights, decimal)
        if self._test is not None:
            # A test of cases against controls clusters only the cases, by weighting the rest 0.
            weights = significance_options.weights_to_fit(source, weights, self._test)
        options = self._fit_options | ({} if weights is None else {"sample_weight": weights})
        with progress.step("Clustering"):
            values = values or self.proposals(source)  # a caller's `values` already settle eps
            if self._range is not None:
                return self._choose(source, self._range, weights, options)
            model = self.with_values(**values)
            forest = None
            if self._has_own_forest:
                model, forest = self._in_plain_numbers(model, source), self._own_forest(source)
            fit_to(source, model, options, forest)
        test = None
        if self._test is not None:
            test = significance_options.run(source, model, weights, self._test)
        found = Clustering(source, model, sample_weight=weights, test=test)
        # If the user gave no number for eps, the one that was used is marked as a proposal.
        if "eps" in values and self.values.get("eps") in (None, *suggestion.RULES):
            found._facts.chosen["eps_proposed"] = True
        return found

    def _choose(
        self, source: Source, counts: range, weights: Floats | None, options: dict[str, Any]
    ) -> Clustering:
        """Fit each number of clusters, and return the best with the ratings of them all.

        `options` are the keywords for the estimator's ``fit``, and include any `weights`.
        """
        name = str(self.method.ranged_parameter)
        with source.opened() as store:
            choice = choosing.best(store, counts, lambda k: self.with_values(**{name: k}), options)
        found = Clustering(source, choice.model, sample_weight=weights)
        # The ratings, such as the silhouette of each k, go in the summary, and their curve is the
        # chart. A method that drew its own curve, as facility location does, keeps that.
        found._facts.chosen.update(choice.ratings)
        if not isinstance(found._facts.findings.chart, Curve):
            found._facts.findings = replace(found._facts.findings, chart=choice.curve)
        return found

    def _in_plain_numbers(self, model: Estimator, source: Source) -> Estimator:
        """Return the estimator with distances such as "50m" as numbers: a forest has no unit."""
        method = Method(model)
        texts = {name: method.values[name] for name in method.distances}
        texts = {name: value for name, value in texts.items() if isinstance(value, str)}
        numbers = {name: units.distance(name, text, source.unit) for name, text in texts.items()}
        return self.with_values(**dict(method.values) | numbers)

    def _own_forest(self, source: Source) -> Forest:
        """Make the approximate spanning forest of the rows that was asked for."""
        from netclust.spanning_forests.spanning import spanning_forest  # which few runs need

        return spanning_forest(
            source.measured(),
            self._forest,
            metric=self.metric or EUCLIDEAN,
            epsilon=self._epsilon,
            random_state=self._seed,
        )


def _method_and_defaults(given: str | Estimator) -> tuple[Method, dict[str, Any]]:
    """Return the method that a name, a class or an estimator stands for, and its starting values.

    A method that is given by name is seeded, so that a run can be repeated.

    An estimator starts from its own values, and a class from none.
    """
    if isinstance(given, str):
        method = Method(registry.load(given))
        return method, {"random_state": 0} if "random_state" in method.parameters else {}
    if not is_estimator(given):
        raise ParameterError(f"The method is a name or an estimator, not {given!r}.")
    method = Method(given)
    return method, {} if isinstance(given, type) else dict(method.values)


def _check_suits_distances(values: Mapping[str, Any], is_networked: bool) -> None:
    """Refuse an option that is only for straight lines along a network, and the other way round."""
    if is_networked and "metric" in values:
        raise ParameterError("`metric=` does not apply along a network. Leave it out.")
    if not is_networked and values.get("scheduler") is not None:
        raise ParameterError("`scheduler=` applies only along a network. Leave it out.")


def check_input(method: Method, is_networked: bool, has_weights: bool) -> None:
    """Refuse a method that cannot measure in the way that was asked, or cannot take weights."""
    name = method.name
    if is_networked and STORE not in method.takes:
        raise ParameterError(
            f"{name} measures straight lines only. Add `straight_line=True`, or choose another "
            "method."
        )
    if not is_networked and ARRAY not in method.takes:
        raise ParameterError(f"{name} works only along a network. Give one with `network=`.")
    if has_weights and "sample_weight" not in method.fit_parameters:
        raise ParameterError(f"{name} takes no weights. Leave out `sample_weight=`.")


def fit_to(source: Source, model: Any, options: dict[str, Any], forest: Forest | None) -> None:
    """Fit the model to the source, or to a `forest` over its rows.

    `options` are the keywords for its ``fit``. A model that is no `Clusterer` is another package's.
    """
    if forest is not None:
        model.fit(forest, **options)
    elif source.is_networked:
        with source.opened() as store:
            model.fit(store, **options)
    elif isinstance(model, Clusterer):
        # An option such as ``time="date"`` names columns, which must then come with the points.
        names_columns = any(isinstance(each, str | list | tuple) for each in options.values())
        model.fit(source.measured(with_columns=names_columns), **options)
    else:
        # Another package's estimator knows nothing of a CRS, or of rows with no coordinates. So it
        # gets plain vectors, in metres if there is a CRS, for only the `points.rows` that have
        # them. The rows that it did not see become noise.
        points = as_coordinates(source.measured())
        if "sample_weight" in options:
            options = options | {"sample_weight": options["sample_weight"][points.rows]}
        found = Method(model).fit_plainly(points.values, **options)
        model.labels_ = np.full(source.n_rows, labels.NOISE, np.int32)
        model.labels_[points.rows] = _numbered(found)


def _numbered(found: Any) -> Ints:
    """Renumber another package's labels as ours are: from 0 by size, and -1 for noise."""
    given = checks.integers("The method's labels", found)
    # The inverse from `np.unique` renumbers any labels as small integers in the same order.
    groups = np.where(given < 0, labels.NOISE, np.unique(given, return_inverse=True)[1])
    return labels.by_size(groups.astype(np.int32))
