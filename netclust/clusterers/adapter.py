"""The one place that looks into an estimator which may come from another package.

What an estimator does not declare is taken from scikit-learn's conventions and from ours.

A *replicate* is a data set drawn at random for a significance test, and a *walker* reads and
searches a store's points.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from netclust.clusterers.findings import Findings, KDistances
from netclust.errors import InputError, ParameterError
from netclust.fit_data.kinds import ARRAY, STORE
from netclust.store.store import StoreLink
from netclust.traversal.counts import IOCounts
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints

if TYPE_CHECKING:
    from netclust.clusterers.timing import Timed

# The parameters that are taken for distances, if an estimator does not declare its own.
_USUAL_DISTANCES = ("eps", "distance_threshold", "delta", "threshold", "z", "max_cost")
# The fitted attributes, less their underscore, that are reported if it has no `findings`.
_USUAL_SCORES = ("inertia", "dbcvi", "next_z", "graph", "medoid_indices")

#: Clusters a walker's points, given their weights, into groups in any order; -1 is noise.
Regroup: TypeAlias = Callable[[Walker, Floats], Ints]


class Estimator(Protocol):
    """A clusterer in scikit-learn's manner."""

    def fit(self, X: Any) -> Any:
        """Cluster `X`, and set `labels_`."""


def is_estimator(value: object) -> bool:
    """Say whether a value is an estimator, or at least has the labels of a fitted one."""
    return hasattr(value, "fit") or hasattr(value, "labels_")


class Method:
    """An estimator or its class, and what the rest of netclust needs to know of it.

    `takes` lists the kinds of input that its `fit` accepts. `ranged_parameter` names the parameter,
    if any, that may be given as a range of values to choose among. `snap_to` names the rule, if it
    has its own, for choosing the edge that each point is moved onto.

    A method `can_regroup` if its fit can be repeated on a replicate without a new store, and
    `can_test` if the size of its clusters can be tested against a null model.
    """

    def __init__(self, estimator: Any) -> None:
        """Read what the estimator declares. One that declares nothing takes only arrays."""
        self.estimator = estimator
        self.cls: type[Any] = estimator if isinstance(estimator, type) else type(estimator)
        self.name = self.cls.__name__
        self.takes: tuple[str, ...] = tuple(getattr(estimator, "takes", (ARRAY,)))
        self.ranged_parameter: str | None = getattr(estimator, "ranged_parameter", None)
        self.snap_to: str | None = getattr(estimator, "snap_to", None)
        self.can_predict = hasattr(self.cls, "predict")
        # Our DBSCAN and ε-Link declare `_regrouping_`, where a fit keeps how to repeat itself.
        self.can_regroup = hasattr(self.cls, "_regrouping_")
        # Our other methods divide the points up however they lie, so size is no evidence there.
        # Another package's method is given the benefit of the doubt, if it can take a store.
        is_foreign = not self.cls.__module__.startswith("netclust.")
        self.can_test = self.can_regroup or (is_foreign and STORE in self.takes)

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The constructor's parameters, by name."""
        return _named_parameters(self.cls)

    @property
    def fit_parameters(self) -> dict[str, inspect.Parameter]:
        """The parameters of `fit`, by name, other than `self`, the input and `y`."""
        after_input = list(_named_parameters(self.cls.fit).items())[2:]
        return {name: parameter for name, parameter in after_input if name != "y"}

    def help(self, name: str) -> str:
        """Return what the NumPy-style docstring of the class or of `fit` says of a parameter.

        The text is put on one line, without backticks. It is empty if there is no such entry.
        """
        docstrings = "\n".join(inspect.getdoc(each) or "" for each in (self.cls, self.cls.fit))
        heading = rf"^(?:\w+, )*{name}(?:, \w+)* : .*\n"  # such as "eps, delta : float"
        indented_lines = r"((?:    .*\n?)*)"
        entry = re.search(heading + indented_lines, docstrings, re.MULTILINE)
        if entry is None:
            return ""
        return " ".join(entry[1].replace("`", "").split())

    @property
    def values(self) -> Mapping[str, Any]:
        """The values of an instance's parameters, if it has scikit-learn's `get_params`."""
        if not hasattr(self.estimator, "get_params"):
            return {}
        values: Mapping[str, Any] = self.estimator.get_params(deep=False)
        return values

    @property
    def distances(self) -> tuple[str, ...]:
        """The parameters of an instance that are distances."""
        declared: tuple[str, ...] = getattr(self.estimator, "distance_parameters", ())
        return declared or tuple(name for name in _USUAL_DISTANCES if name in self.values)

    @property
    def labels(self) -> Any:
        """The fitted labels. It is an error to ask before the fit."""
        if not hasattr(self.estimator, "labels_"):
            raise ParameterError(f"This {self.name} has not been fitted. Call fit first.")
        return self.estimator.labels_

    @property
    def io(self) -> IOCounts | None:
        """The pages that the fit requested and read, if it was to a store."""
        return getattr(self.estimator, "io_", None)

    @property
    def link(self) -> StoreLink | None:
        """The way back to the store that the estimator was fitted to, if there was one."""
        return getattr(self.estimator, "_link_", None)

    def regrouping(self) -> tuple[Regroup, Floats]:
        """Return how to repeat a fit to a store on other points, and the weights that it used."""
        found: tuple[Regroup, Floats] = self.estimator._regrouping_
        return found

    @property
    def timed(self) -> "Timed | None":
        """What the estimator keeps of a fit in space and time, or None after any other fit."""
        return getattr(self.estimator, "_timed_", None)

    def findings(self) -> Findings:
        """Return the estimator's own findings, or else those that its attributes suggest."""
        if hasattr(self.estimator, "findings"):
            found: Findings = self.estimator.findings()
            return found
        return by_convention(self.estimator)

    def fitted(self, name: str) -> Any:
        """Return the fitted attribute `name_`, or None."""
        return getattr(self.estimator, f"{name}_", None)

    def fit_plainly(self, values: np.ndarray, **options: Any) -> Any:
        """Fit an estimator that knows only arrays, and return its labels.

        `values` has a row of coordinates for each point. `options` are further arguments of its
        `fit`, such as `sample_weight`.
        """
        try:
            return self.estimator.fit_predict(values, **options)
        except ValueError as error:
            raise InputError(f"{self.name} refused: {error}") from error


def by_convention(model: object) -> Findings:
    """Infer a fitted model's findings from attributes with the usual names, such as `eps_`.

    Findings are what a fit tells the summary, the tables and the maps. A model that has an `eps_`
    but no spanning forest to show gets a chart of each point's distance to its k-th nearest.
    """
    fitted = Method(model).fitted  # gives the attribute `name_`, or None
    eps = fitted("eps")
    forest = fitted("forest")
    chart = None
    if eps is not None and forest is None:
        # A point's nearest is itself, so the second is the first that says anything.
        chart = KDistances(k=max(getattr(model, "min_samples", 2), 2), eps=eps)
    return Findings(
        scores={name: fitted(name) for name in _USUAL_SCORES if fitted(name) is not None},
        centres=fitted("medoid_indices"),  # the row that stands for each cluster
        # A map draws the streets within the reach of each member. With eps / 2, the streets round
        # two members meet if those are within eps.
        reach=None if eps is None else eps / 2,
        forest=forest,
        chart=chart,
    )


def _named_parameters(function: Any) -> dict[str, inspect.Parameter]:
    """Return a callable's parameters by name, other than ``*args`` and ``**kwargs``."""
    return {
        name: declared
        for name, declared in inspect.signature(function).parameters.items()
        if declared.kind not in (declared.VAR_KEYWORD, declared.VAR_POSITIONAL)
    }
