"""A comparison in words, for its summary and its report.

Each *side* is a clustering of the same rows: one along the network, and one in straight lines. A
row that is in no cluster is *noise*. A summary has each side's own under "network" and "straight",
and under "changes" the number of rows on the network that had each of the `CHANGES`.
"""

from collections.abc import Mapping
from typing import Any

from netclust import phrasing
from netclust.output import text
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording

#: What can become of a row between the two clusterings, as the column `change` names it.
CHANGES = ("same", "noise along the network", "noise in straight lines", "other cluster")
#: Where the rows are that changed in each way, in the order of the `CHANGES` after the first.
_WHERE = (
    "in a cluster only in straight lines",
    "in a cluster only along the network",
    "in a different cluster",
)


def headline(summary: Mapping[str, Any]) -> str:
    """Say how many of the rows on the network change."""
    n_points = sum(summary["changes"].values())
    n_changed = n_points - summary["changes"]["same"]
    verb = "changes" if n_changed == 1 else "change"
    return (
        f"{text.share(n_changed, n_points)} of the {phrasing.counted(n_points, 'point')} {verb} "
        "cluster when distances follow the network and not straight lines."
    )


def changes(summary: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each way in which some rows change."""
    n_points = sum(summary["changes"].values())
    return [
        f"{text.share(count, n_points)} {'is' if count == 1 else 'are'} {where}."
        for change, where in zip(CHANGES[1:], _WHERE, strict=True)
        if (count := summary["changes"][change])
    ]


def agreement(summary: Mapping[str, Any]) -> str:
    """Give the usual measure of how far two clusterings agree."""
    return (
        f"The adjusted Rand index is {summary['adjusted_rand_index']:.3f}, where 1 is full "
        "agreement and 0 is no more than chance."
    )


def account(summary: Mapping[str, Any], method: str) -> Account:
    """Lead with the share of the rows that change, and then describe each side and the `method`.

    `method` is its name and settings in words. An `Account` is the lines of a printed summary, and
    `text.item` makes one from a heading and its words.
    """
    along = wording.measure(is_networked=True, network_type=summary["network"]["network_type"])
    details = [
        text.item("network", _side(text.capitalised(along), summary["network"])),
        text.item("straight", _side("In straight lines", summary["straight"])),
        *(text.item("change", sentence) for sentence in changes(summary)),
        text.item("agreement", agreement(summary)),
        text.item("method", f"{method}."),
        # These lines say which rows were counted, and how far they were moved to reach a street.
        # Only the comparison's own summary has the `selection`, which says how they were chosen.
        *wording.placing(summary["network"] | {"selection": summary["selection"]}),
    ]
    return Account(lead=[headline(summary)], details=details)


def _side(how: str, side: Mapping[str, Any]) -> str:
    """Count the clusters and the noise of one side. `how` says how it measures."""
    there_are = "there is" if side["n_clusters"] == 1 else "there are"
    return (
        f"{how} {there_are} {text.counted(side['n_clusters'], 'cluster')}, with "
        f"{phrasing.counted(side['n_noise'], 'point')} in none."
    )
