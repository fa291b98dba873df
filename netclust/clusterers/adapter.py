"""The one place that looks into an estimator which may come from another package.

What an estimator does not declare is taken from scikit-learn's conventions and from ours.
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

_USUAL_DISTANCES = ("eps", "distance_threshold", "delta", "threshold", "z", "max_cost")
_USUAL_SCORES = ("inertia", "dbcvi", "next_z", "graph", "medoid_indices")


#: Clusters a walker's points, given their weights, into groups in any order; -1 is noise.
Regroup: TypeAlias = Callable[[Walker, Floats], Ints]


class Estimator(Protocol):
    """A clusterer in scikit-learn's manner."""

    def fit(self, X: Any) -> Any: ...


def is_estimator(value: object) -> bool:
    return hasattr(value, "fit") or hasattr(value, "labels_")


class Method:
    """An estimator or its class, and what the rest of netclust needs to know of it."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        self.cls: type[Any] = estimator if isinstance(estimator, type) else type(estimator)
        self.name = self.cls.__name__
        self.takes: tuple[str, ...] = tuple(getattr(estimator, "takes", (ARRAY,)))
        self.ranged_parameter: str | None = getattr(estimator, "ranged_parameter", None)
        self.snap_to: str | None = getattr(estimator, "snap_to", None)
        self.can_predict = hasattr(self.cls, "predict")
        self.can_regroup = hasattr(self.cls, "_regrouping_")
        # Of ours, the others cut or share out the points however they lie, so size says nothing.
        is_foreign = not self.cls.__module__.startswith("netclust.")
        self.can_test = self.can_regroup or (is_foreign and STORE in self.takes)

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """Of the constructor."""
        return _named(self.cls)

    @property
    def fit_parameters(self) -> dict[str, inspect.Parameter]:
        """Those after the input and `y`."""
        return {name: each for name, each in list(_named(self.cls.fit).items())[2:] if name != "y"}

    def help(self, name: str) -> str:
        """What the docstring of the class or of `fit` says of a parameter, in NumPy's style."""
        pages = "\n".join(inspect.getdoc(each) or "" for each in (self.cls, self.cls.fit))
        found = re.search(rf"^(?:\w+, )*{name}(?:, \w+)* : .*\n((?:    .*\n?)*)", pages, re.M)
        return " ".join(found[1].replace("`", "").split()) if found else ""

    @property
    def values(self) -> Mapping[str, Any]:
        """Of an instance's parameters."""
        return (
            self.estimator.get_params(deep=False) if hasattr(self.estimator, "get_params") else {}
        )

    @property
    def distances(self) -> tuple[str, ...]:
        """The parameters of an instance that are distances."""
        declared: tuple[str, ...] = getattr(self.estimator, "distance_parameters", ())
        return declared or tuple(name for name in _USUAL_DISTANCES if name in self.values)

    @property
    def labels(self) -> Any:
        if not hasattr(self.estimator, "labels_"):
            raise ParameterError(f"This {self.name} has not been fitted. Call fit first.")
        return self.estimator.labels_

    @property
    def io(self) -> IOCounts | None:
        return getattr(self.estimator, "io_", None)

    @property
    def link(self) -> StoreLink | None:
        """To the store that it was fitted to."""
        return getattr(self.estimator, "_link_", None)

    def regrouping(self) -> tuple[Regroup, Floats]:
        """How to repeat its fit to a store on other points, and the weights that those had."""
        found: tuple[Regroup, Floats] = self.estimator._regrouping_
        return found

    @property
    def timed(self) -> "Timed | None":
        """What it keeps of a fit in space and time."""
        return getattr(self.estimator, "_timed_", None)

    def findings(self) -> Findings:
        if hasattr(self.estimator, "findings"):
            found: Findings = self.estimator.findings()
            return found
        return by_convention(self.estimator)

    def fitted(self, name: str) -> Any:
        """The attribute `name_`, or None."""
        return getattr(self.estimator, f"{name}_", None)

    def fit_plainly(self, values: np.ndarray, **options: Any) -> Any:
        """The labels of one that knows only arrays."""
        try:
            return self.estimator.fit_predict(values, **options)
        except ValueError as error:
            raise InputError(f"{self.name} refused: {error}") from error


def by_convention(model: object) -> Findings:
    fitted = Method(model).fitted
    eps, forest = fitted("eps"), fitted("forest")
    k = max(getattr(model, "min_samples", 2), 2)
    return Findings(
        scores={name: fitted(name) for name in _USUAL_SCORES if fitted(name) is not None},
        centres=fitted("medoid_indices"),
        reach=None if eps is None else eps / 2,
        forest=forest,
        chart=KDistances(k, eps) if eps is not None and forest is None else None,
    )


def _named(function: Any) -> dict[str, inspect.Parameter]:
    return {
        name: declared
        for name, declared in inspect.signature(function).parameters.items()
        if declared.kind not in (declared.VAR_KEYWORD, declared.VAR_POSITIONAL)
    }
