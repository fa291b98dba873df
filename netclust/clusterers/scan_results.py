"""The table of a scan's leading windows, and what summaries and maps take from it.

The table is `Scan.clusters_`, with the most likely window first. The *hot spots* are its
significant rows, in order of label, and keep the table's index.

A *window* is a ball of network distance, with the cases observed and expected in it. One that is
not significant has the label -1. A window's `ratio` is its log likelihood ratio, while the function
`ratio` divides safely, giving `otherwise` or 0 where the divisor is not above 0.
"""

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.clusterers.windows.covering import covered
from netclust.clusterers.windows.likelihood import NO_POINT, Window
from netclust.model import units
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.null_models import monte_carlo
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust_storage.compiling import Array, Floats, Ints

# The columns that also go into the table of clusters that the user saves.
_SAVED_COLUMNS = (
    "observed",
    "expected",
    "relative_risk",
    "log_likelihood_ratio",
    "p_value",
    "radius",
    "n_places",
)
# A caption gives a multiple of the expected count to one decimal if it is below this. From
# here up, the whole number has two significant digits already.
_DECIMAL_BELOW = 10


def table(
    windows: list[Window], p_values: Floats, groups: Ints, rows: Ints, total_cases: float
) -> pd.DataFrame:
    """Return a row for each window. `groups` and `rows` give each point's label and input row.

    The relative risk is the ratio of observed to expected inside a window, over that outside it.
    It is infinite if there is no case outside. `total_cases` is the count in the whole study area.
    """
    observed = np.array([window.observed for window in windows], np.float64)
    expected = np.array([window.expected for window in windows], np.float64)
    # Rounding could otherwise leave a negative count outside a window that holds every case.
    risk_outside = ratio(np.maximum(total_cases - observed, 0), total_cases - expected)
    # A window that is centred on the street, and not on one of the points, has no such row.
    centre_rows = [-1 if window.centre == NO_POINT else rows[window.centre] for window in windows]
    return pd.DataFrame(
        {
            # Windows do not overlap, so any one of a window's points has its label.
            "label": np.array([groups[window.points[0]] for window in windows], np.int64),
            "observed": observed,
            "expected": expected,
            "relative_risk": ratio(observed / expected, risk_outside, otherwise=np.inf),
            "log_likelihood_ratio": np.array([window.ratio for window in windows], np.float64),
            "p_value": p_values,
            "radius": np.array([window.radius for window in windows], np.float64),
            "n_points": np.array([len(window.points) for window in windows], np.int64),
            "centre_row": np.array(centre_rows, np.int64),
            "edge": np.array([window.edge for window in windows], np.int64),
            "offset": np.array([window.offset for window in windows], np.float64),
        }
    )


def headline(hot_spots: pd.DataFrame, n_rows: int) -> str:
    """Say how many hot spots there are, and what share of the study's `n_rows` they hold."""
    more = f"more {phrasing.events()} than chance explains"
    if hot_spots.empty:
        return f"No place has {more}, among the {phrasing.counted(n_rows)}."
    share = hot_spots["n_points"].sum() / n_rows
    held = f"{share:.1%} of the {phrasing.counted(n_rows)}"
    if len(hot_spots) == 1:
        return f"1 hot spot has {more}. It holds {held}."
    return f"{len(hot_spots):,} hot spots have {more}. They hold {held}."


def scores(windows: pd.DataFrame) -> dict[str, str]:
    """Describe the most likely window for the summary, if it is significant."""
    if not (windows["label"] >= 0).any():
        return {}
    best = windows.iloc[0]
    # A distance with no unit is a plain number, rounded for reading.
    observed = units.format_distance(best["observed"], unit="")
    expected = units.format_distance(best["expected"], unit="")
    return {
        "most_likely": f"hot spot {best['label']:.0f}, with {observed} where {expected} are "
        f"expected; {monte_carlo.caption(best['p_value'])}"
    }


def cluster_columns(hot_spots: pd.DataFrame) -> dict[str, Array]:
    """Return each hot spot's rank by likelihood, counting from 1, and its statistics."""
    statistics = {name: hot_spots[name].to_numpy() for name in _SAVED_COLUMNS}
    return {"rank": hot_spots.index.to_numpy() + 1, **statistics}


def captions(hot_spots: pd.DataFrame) -> list[str]:
    """Return a few words on each hot spot for a map's key, such as "4.2× expected, p = 0.01"."""
    texts = []
    for spot in hot_spots.itertuples():
        decimals = 1 if spot.observed < _DECIMAL_BELOW * spot.expected else 0
        times = f"{spot.observed / spot.expected:,.{decimals}f}"
        texts.append(f"{times}× expected, {monte_carlo.caption(spot.p_value)}")
    return texts


def streets(hot_spots: pd.DataFrame, store: Store, network: Network) -> Stretches:
    """Return the parts of edges that the hot spots' windows cover, other than those of no length.

    The hot spots are in order of label, so each part's `cluster` is its hot spot's label.
    """
    wiring = contents.wiring_of(store, network)  # the table of edges, as the store holds them
    # `covered` gives the parts within each radius of the centre at each edge and offset.
    with store.access.walker() as walker:  # which searches the network
        found = covered(
            walker,
            wiring,
            edges=np.array(hot_spots["edge"]),
            offsets=np.array(hot_spots["offset"]),
            radii=np.array(hot_spots["radius"]),
        )
    kept = found.end > found.start
    return Stretches(found.cluster[kept], found.edge[kept], found.start[kept], found.end[kept])
