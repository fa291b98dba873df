"""The function `suggest`, and how its task is prepared."""

from typing import Any, Unpack, cast

import pandas as pd

from netclust.fit_data.sources import source_of
from netclust.options.declaring import declared, filled, takes
from netclust.readers.network.reading import NetworkSource
from netclust.tasks import released_forms
from netclust.tasks.labelling.suggestion import Suggestion
from netclust.tasks.outputs import PhrasingOptions
from netclust.tasks.suggest.declaration import SUGGEST, SuggestOptions, SuggestTask
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs


@released_forms.accepted
@takes(SuggestOptions)
def suggest(
    points: PointSource, network: "NetworkSource | None" = None, **options: Unpack[SuggestOptions]
) -> Suggestion:
    """Propose ε for `DBSCAN` or `EpsilonLink`. It is a place to start: look at the plot.

    `points` and `network` are as for `cluster`. Weights play no part.

    Examples
    --------
    >>> proposal = nc.suggest("town.ncs", min_samples=5)
    >>> proposal.eps
    59.0
    >>> nc.cluster("town.ncs", eps=proposal.eps).n_clusters
    7
    """
    rows: Any = points
    has_input_options = bool(
        options.keys() - declared(SuggestTask).keys() - declared(PhrasingOptions).keys()
    )
    if isinstance(points, pd.DataFrame) and network is None and not has_input_options:
        # A bare frame, with no network and no options for reading or choosing its rows, is read as
        # an estimator's `fit` would read it, since the proposal is for one. Unless it has
        # geometries, all its columns are then coordinates.
        rows = source_of(points, options.get("metric"))
    return cast(Suggestion, run(SUGGEST, rows, network, options))


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Return the analysis that proposes an ε.

    ε is the distance within which two points are neighbours. `filled` gives each of the task's
    options its default, unless the user gave a value.
    """
    own = filled(SuggestTask, options)
    # `min_samples` is how many points within ε make a place dense. `straight` measures in straight
    # lines even if there is a network, and `metric` is how to measure if there is none.
    return Analysis(
        lambda source: Suggestion(source, own["min_samples"], own["metric"]),
        straight=own["straight_line"],
        metric=own["metric"],
    )
