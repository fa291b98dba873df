"""The wholes that a clustering's shares are of: the study's events, and their weight.

A row that was not selected, or that only repeats an event, keeps its place in the input but is no
part of any percentage. An event that could not be placed on the network still is.

A *source* is the user's table of points, with where each row was placed on the network. Its
`placement.is_event` marks the rows that are events of the study.
"""

from netclust.fit_data.sources import Source
from netclust.study import accounting
from netclust_storage.compiling import Floats


def count(source: Source) -> int:
    """Return how many of the source's rows are events of the study."""
    # The chain accounts for the rows that were read, and those lost for each reason.
    return accounting.n_events(accounting.chain(source.n_rows, source.unplaced()))


def total_weight(source: Source, weights: Floats | None) -> float:
    """Return the sum of the events' weights, given one for each row. With none, each weighs 1."""
    n_events = count(source)
    if weights is None:
        return float(n_events)
    if n_events == source.n_rows:  # every row is an event, so the placement need not be read
        return float(weights.sum())
    return float(weights[source.placement.is_event].sum())
