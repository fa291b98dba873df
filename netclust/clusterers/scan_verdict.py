"""The note that says what a scan found, and by what test.

A *window* is a ball of network distance, and a *hot spot* is a significant one. A *replicate* is a
data set drawn from the null model, and a *place* is the points that are too near to tell apart.
What is *at risk* is whatever could hold cases, such as length of street or a population.
"""

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.clusterers.windows.along_streets import AlongStreets
from netclust.clusterers.windows.among_points import AmongPoints
from netclust.clusterers.windows.in_time import InTime
from netclust.notes import Level, Note
from netclust.null_models import monte_carlo


def note(
    table: pd.DataFrame,
    windows: AmongPoints | AlongStreets,
    *,
    alpha: float,
    n_replicates: int,
    max_share: float,
    max_radius: float,
    unit: str,
) -> Note:
    """Say whether anything is significant, by what test, and how large a window could be.

    `table` lists the leading windows, most likely first, with the label -1 for those that are not
    significant at the level `alpha`. `windows` is the family that was searched, and its `model`
    names the likelihood. A window could hold `max_share` of what is at risk, and reach to
    `max_radius`, which is in this `unit` and may be infinite.
    """
    if (table["label"] >= 0).any():
        code = "hot-spots-significant"
        finding = f"Each hot spot is significant at {alpha:g}"
    else:
        code = "no-window-significant"
        finding = f"No window is significant at {alpha:g}"
        if len(table):
            finding += f" (at best {monte_carlo.caption(table['p_value'][0])})"

    limits = f"{100 * max_share:g}% of what is at risk"
    remedy = ""
    if max_radius < np.inf:
        limits = f"a radius of {phrasing.distance(max_radius, unit)} and {limits}"
    # `most_places` is 0 unless a limit on the number of places cut some windows short.
    elif windows.most_places:
        limits = f"{windows.most_places:,} places and {limits}"
        remedy = "`max_radius=` lifts the limit on places."
    if isinstance(windows, InTime):
        # `limit` is the longest duration, in words.
        limits += f", that last up to {windows.limit}"

    words = (
        f"{finding}, by {n_replicates:,} replicates of a {windows.model} scan with windows up "
        f"to {limits}."
    )
    # A rank among the replicates gives no less than 1 / (n + 1), so a smaller p-value came from the
    # fitted distribution. Testing against 1 / (n + 2) keeps rounding from counting as smaller.
    is_below_any_rank = table["p_value"] * (n_replicates + 2) < 1
    if is_below_any_rank.any():
        words += f" Below {1 / (n_replicates + 1):.2g}, p-values are from a Gumbel fit."
    return Note(code, Level.NOTICE, words, remedy)
