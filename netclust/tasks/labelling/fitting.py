"""Fitting any method to a source, choosing what the user left open."""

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
from netclust.spanning_forests.spanning import spanning_forest
from netclust.tasks.labelling import significance_options, suggestion
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.options import MethodOptions, StraightLine
from netclust.tree_clustering import labels
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Floats, Ints

#: Every declared option, among which to look for the one that a slip was meant to be.
_DECLARED = declared(StraightLine) | declared(MethodOptions) | declared(InputOptions)
_USUAL_MIN_SAMPLES = 5
#: Options that are not the estimator's own.
OPTIONS = ("sample_weight", "forest", "sketch_epsilon")


class Recipe:
    """A method and its options, checked before any data is read."""

    def __init__(
        self, method: str | Estimator, options: Mapping[str, Any], is_networked: bool
    ) -> None:
        values = dict(options)
        if isinstance(method, str):
            self.name, self.method = method, Method(registry.load(method))
            defaults = {"random_state": 0} if "random_state" in self.method.parameters else {}
        elif is_estimator(method):
            self.method = Method(method)
            self.name = self.method.name
            defaults = {} if isinstance(method, type) else dict(self.method.values)
        else:
            raise ParameterError(f"The method is a name or an estimator, not {method!r}.")
        own, count = self.method.parameters, self.method.ranged_parameter
        if "n_clusters" in values and "n_clusters" not in own and count:  # which -k stands for
            values[count] = values.pop("n_clusters")
        choosing.check_range(values.get(count or ""))
        self._weights, self._forest, self._epsilon = (values.pop(name, None) for name in OPTIONS)
        check_input(self.method, is_networked, self._weights is not None)
        self._test = significance_options.take_options(self.method, values, is_networked)
        self._check_forest(is_networked)
        self.metric: str | None = values.get("metric", defaults.get("metric"))
        if is_networked and "metric" in values:
            raise ParameterError("`metric=` does not apply along a network. Leave it out.")
        if not is_networked and values.get("scheduler") is not None:
            raise ParameterError("`scheduler=` applies only along a network. Leave it out.")
        self._seed = values.get("random_state", 0)
        if self._has_own_forest:  # which these two are for
            values.pop("random_state", None)
            values.pop("metric", None)
            defaults.pop("metric", None)
        self._fit_options = {
            name: values.pop(name)
            for name in self.method.fit_parameters
            if name in values and name not in own
        }
        self.values = defaults | values
        self._check_values()

    @property
    def files(self) -> list[Path]:
        """What `fit` may read besides the input."""
        given = self._fit_options | (self._test or {})
        return [Path(each) for each in given.values() if isinstance(each, str | Path)]

    @property
    def _has_own_forest(self) -> bool:
        return self._forest not in (None, "exact")

    def _check_forest(self, is_networked: bool) -> None:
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
        own = self.method.parameters
        for name, value in self.values.items():
            if name not in own:
                taken = [*own, *(n for n in self.method.fit_parameters if n not in OPTIONS)]
                if did_you_mean(name, known := [*taken, *_DECLARED]):
                    check_names([name], known)
                raise ParameterError(
                    f"The method {self.name} does not take `{name}=`. It takes "
                    f"{', '.join(f'`{each}=`' for each in taken) or 'no parameter'}."
                )
            if isinstance(value, range) and (name != self.method.ranged_parameter or not value):
                raise ParameterError(
                    f"`{name}=` cannot be {value.start}-{value.stop - 1}. Give one number, or "
                    "for k-medoids a range such as 2-10."
                )
        for name, each in own.items():
            if each.default is each.empty and name not in (*self.values, "eps"):
                raise ParameterError(f"The method {self.name} needs `{name}=`.")

    @property
    def _range(self) -> range | None:
        value = self.values.get(self.method.ranged_parameter or "")
        return value if isinstance(value, range) else None

    def check_has_chart(self) -> None:
        if self.method.ranged_parameter and self._range is None:
            raise ParameterError(
                f"{self.name} has a chart only for a range of k, such as `n_clusters=range(2, 11)`."
            )

    def with_values(self, **values: Any) -> Estimator:
        model: Estimator = self.method.cls(**self.values | values)
        return model

    def proposals(self, source: Source) -> dict[str, float]:
        """A value for `eps`, if the method needs one and has none."""
        own, eps = self.method.parameters.get("eps"), self.values.get("eps")
        is_needed = own is not None and own.default is own.empty
        rule = eps if isinstance(eps, str) and eps in suggestion.RULES else None
        if rule is None and (eps is not None or not is_needed):
            return {}
        count = self.values.get("min_samples", _USUAL_MIN_SAMPLES)
        # A total of weights says nothing of how many neighbours to look at.
        is_count = type(count) is int and count > 1 and self._weights is None
        found = suggestion.Suggestion(
            source, count if is_count else _USUAL_MIN_SAMPLES, self.metric or EUCLIDEAN, rule
        )
        notes.tell(suggestion.announcement(found, has_time="time" in self._fit_options))
        return {"eps": found.eps}

    def fit(self, source: Source, decimal: str | None = None, **values: Any) -> Clustering:
        """`values` override the recipe's own."""
        weights = source.weights(self._weights, decimal)
        if self._test is not None:
            weights = significance_options.weights_to_fit(source, weights, self._test)
        options = self._fit_options | ({} if weights is None else {"sample_weight": weights})
        with progress.step("Clustering"):
            values = values or self.proposals(source)
            if self._range is not None:
                return self._choose(source, self._range, weights, options)
            model = self.with_values(**values)
            forest = None
            if self._has_own_forest:
                model, forest = self._in_plain_numbers(model, source), self._own_forest(source)
            fit_to(source, model, options, forest)
        test = (
            None
            if self._test is None
            else significance_options.run(source, model, weights, self._test)
        )
        found = Clustering(source, model, sample_weight=weights, test=test)
        if "eps" in values and self.values.get("eps") in (None, *suggestion.RULES):
            found._facts.chosen["eps_proposed"] = True
        return found

    def _choose(
        self, source: Source, counts: range, weights: Floats | None, options: dict[str, Any]
    ) -> Clustering:
        name = str(self.method.ranged_parameter)
        with source.opened() as store:
            choice = choosing.best(store, counts, lambda k: self.with_values(**{name: k}), options)
        found = Clustering(source, choice.model, sample_weight=weights)
        found._facts.chosen.update(choice.ratings)
        if not isinstance(found._facts.findings.chart, Curve):
            found._facts.findings = replace(found._facts.findings, chart=choice.curve)
        return found

    def _in_plain_numbers(self, model: Estimator, source: Source) -> Estimator:
        """A forest has no unit."""
        method = Method(model)
        texts = {name: method.values[name] for name in method.distances}
        texts = {name: value for name, value in texts.items() if isinstance(value, str)}
        numbers = {name: units.distance(name, text, source.unit) for name, text in texts.items()}
        return self.with_values(**dict(method.values) | numbers)

    def _own_forest(self, source: Source) -> Forest:
        return spanning_forest(
            source.measured(),
            self._forest,
            metric=self.metric or EUCLIDEAN,
            epsilon=self._epsilon,
            random_state=self._seed,
        )


def check_input(method: Method, is_networked: bool, has_weights: bool) -> None:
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
    """Fit the model to the source, or to a `forest` over its rows."""
    if forest is not None:
        model.fit(forest, **options)
    elif source.is_networked:
        with source.opened() as store:
            model.fit(store, **options)
    elif isinstance(model, Clusterer):
        names_columns = any(isinstance(each, str | list | tuple) for each in options.values())
        model.fit(source.measured(with_columns=names_columns), **options)
    else:
        # It knows nothing of a CRS or of rows with no place: it gets metres, and the other rows.
        points = as_coordinates(source.measured())
        if "sample_weight" in options:
            options = options | {"sample_weight": options["sample_weight"][points.rows]}
        found = Method(model).fit_plainly(points.values, **options)
        model.labels_ = np.full(source.n_rows, labels.NOISE, np.int32)
        model.labels_[points.rows] = _numbered(found)


def _numbered(found: Any) -> Ints:
    given = checks.integers("The method's labels", found)
    groups = np.where(given < 0, labels.NOISE, np.unique(given, return_inverse=True)[1])
    return labels.by_size(groups.astype(np.int32))
