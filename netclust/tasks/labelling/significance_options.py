"""The ``test`` option of a run: its keywords, and the weights and the test that they ask for."""

from collections.abc import Mapping
from typing import Any

from netclust.clusterers.adapter import Estimator, Method
from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.null_models import hypothesis, monte_carlo
from netclust.null_models.hypothesis import NullHypothesis
from netclust.options.declaring import refuse
from netclust.tasks.labelling.significance import Significance, check_can_test, significance
from netclust_storage.compiling import Floats

_OPTIONS = (*hypothesis.OPTIONS, "n_simulations", "alpha", "random_state")


def take_options(
    method: Method, values: dict[str, Any], is_networked: bool
) -> dict[str, Any] | None:
    """Move the keywords for `significance` out of `values`. None if there is to be no test."""
    own = {*method.parameters, *method.fit_parameters}
    if "test" in own:
        return None
    count = values.pop("test", None)
    if count is None or count is False:
        for name in hypothesis.OPTIONS if method.can_test else ():
            if name in values and name not in own:
                raise ParameterError(f"`{name}=` needs `test=`. Add it, or leave it out.")
        return None
    if count is not True and values.setdefault("n_simulations", count) != count:
        raise ParameterError("`test=` and `n_simulations=` differ. Give only one.")
    if "n_simulations" in own:  # it tests itself
        return None
    check_can_test(method)
    if not is_networked:
        raise ParameterError(
            "`test=` redraws the points along a network. Give one with `network=`, and "
            "leave out `straight_line=True`."
        )
    options = {name: values.pop(name) for name in _OPTIONS if name in values and name not in own}
    if "random_state" in values:
        options["random_state"] = values["random_state"]
    if not method.can_regroup:
        refuse(values.keys() & method.fit_parameters, "to a test, whose points have no columns")
    if "sample_weight" not in own:
        refuse(
            options.keys() & {"cases", "controls", "population"},
            f"to {method.name}, which takes no weights",
        )
    monte_carlo.MonteCarlo.checked(
        options.get("n_simulations", monte_carlo.USUAL_COUNT),
        options.get("alpha", monte_carlo.USUAL_ALPHA),
    )
    _assumed(options)
    return options


def weights_to_fit(
    source: Source, weights: Floats | None, options: Mapping[str, Any]
) -> Floats | None:
    """If some rows are cases, it is those that are clustered."""
    return _assumed(options).counted(source, weights)


def run(
    source: Source, model: Estimator, weights: Floats | None, options: Mapping[str, Any]
) -> Significance:
    with source.opened() as store:
        given = None if Method(model).can_regroup else weights
        return significance(store, model, sample_weight=given, **options)


def _assumed(options: Mapping[str, Any]) -> NullHypothesis:
    return NullHypothesis(**{name: options[name] for name in hypothesis.OPTIONS if name in options})
