"""The ``test`` option of a run: its keywords, and the weights and the test that they ask for.

The test clusters *replicates*, which are data sets drawn under a *null hypothesis* of how the
points would fall by chance. A method *can regroup* if it can cluster one on the open store, with no
new fit, as ours that can be tested do.

A `Method` describes an estimator: the `parameters` of its constructor, and the `fit_parameters` of
its ``fit``. `refuse` raises if it is given any option's name, saying where that does not apply.
A row's *weight* is what it counts for. With `cases`, a test shuffles which rows are cases.
"""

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

# The keywords of a run that go to `significance`, unless the method has them itself.
_OPTIONS = (*hypothesis.OPTIONS, "n_simulations", "alpha", "random_state")


def take_options(
    method: Method, values: dict[str, Any], is_networked: bool
) -> dict[str, Any] | None:
    """Move the keywords for `significance` out of `values`, check them, and return them.

    Return None if no test was asked for, or if the method tests itself as the scan does. `values`
    are the run's keywords, and `is_networked` says that distances are along a network.
    """
    own = {*method.parameters, *method.fit_parameters}
    # Another package's method may have a parameter of this name, which is then left for it.
    if "test" in own:
        return None
    # `test` is True for the usual number of replicates, or else that number itself.
    count = values.pop("test", None)
    if count is None or count is False:
        # Adding `test=` is no remedy for a method that cannot be tested. The caller refuses such
        # options for it, as ones that it does not take.
        if method.can_test:
            _refuse_null_options(values.keys() - own)
        return None
    if count is not True and values.setdefault("n_simulations", count) != count:
        raise ParameterError("`test=` and `n_simulations=` differ. Give only one.")
    if "n_simulations" in own:  # it tests itself, and any count has been left for it in `values`
        return None
    check_can_test(method)
    if not is_networked:
        raise ParameterError(
            "`test=` redraws the points along a network. Give one with `network=`, and "
            "leave out `straight_line=True`."
        )
    options = {name: values.pop(name) for name in _OPTIONS if name in values and name not in own}
    if "random_state" in values:  # the method has one too, and both use the same
        options["random_state"] = values["random_state"]
    # A method that cannot regroup is fitted afresh to each replicate, whose points have none of the
    # user's columns, so no further argument of its ``fit`` could be given to it there.
    if not method.can_regroup:
        refuse(values.keys() & method.fit_parameters, "to a test, whose points have no columns")
    _check_before_reading(method, options, takes_weights="sample_weight" in own)
    return options


def _refuse_null_options(names: set[str]) -> None:
    """Refuse any option of a null hypothesis among these, since no test is to use it."""
    for name in hypothesis.OPTIONS:
        if name in names:
            raise ParameterError(f"`{name}=` needs `test=`. Add it, or leave it out.")


def _check_before_reading(method: Method, options: dict[str, Any], *, takes_weights: bool) -> None:
    """Refuse now the options that the test would refuse only after the input was clustered."""
    if not takes_weights:  # these options work by giving the method the cases as its weights
        needing_weights = options.keys() & {"cases", "controls", "population"}
        refuse(needing_weights, f"to {method.name}, which takes no weights")
    # This refuses too few replicates for any p-value to reach the significance level, `alpha`.
    monte_carlo.MonteCarlo.checked(
        options.get("n_simulations", monte_carlo.USUAL_COUNT),
        options.get("alpha", monte_carlo.USUAL_ALPHA),
    )
    _assumed(options)  # making it refuses options that conflict


def weights_to_fit(
    source: Source, weights: Floats | None, options: Mapping[str, Any]
) -> Floats | None:
    """Return the weights to fit with. If some rows are cases, it is those that are clustered."""
    return _assumed(options).counted(source, weights)


def run(
    source: Source, model: Estimator, weights: Floats | None, options: Mapping[str, Any]
) -> Significance:
    """Test a fitted model. One of ours knows its own weights, and any other is told them."""
    with source.opened() as store:
        given = None if Method(model).can_regroup else weights
        return significance(store, model, sample_weight=given, **options)


def _assumed(options: Mapping[str, Any]) -> NullHypothesis:
    """Return the null hypothesis that these options state, which checks that they agree."""
    return NullHypothesis(**{name: options[name] for name in hypothesis.OPTIONS if name in options})
