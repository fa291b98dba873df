"""What the report of a proposal for ε says.

ε is the distance within which two points are neighbours. A *core point* has at least `min_samples`
points within ε, itself included. `Reporter` describes the public methods.

In the summary, `eps` is the proposal and `core_share` is the share of the points that it makes core
points. `eps_by_core_share` has the ε for other shares, which is infinite if none gives that share.
"""

import math

import pandas as pd

from netclust import phrasing
from netclust.output import text
from netclust.output.report import Page
from netclust.tasks.labelling import wording
from netclust.tasks.reporting import Reporter


class SuggestionReporter(Reporter):
    """The report of a proposal. It has no map, since nothing has been clustered yet."""

    usual_noun = "point"

    def _distance(self, value: float) -> str:
        """Write one of the summary's distances."""
        return phrasing.distance(value, self.summary["unit"])

    def title(self) -> str:
        return f"A distance at which to cluster the {self.events()}"

    def finding(self) -> list[str]:
        """Return the distance to try, and the share of the points that it makes core points."""
        summary = self.summary
        how = wording.measure(self.source.is_networked, self.source.network_type)
        return [
            f"Start by taking {self.events()} within {self._distance(summary['eps'])} of each "
            "other to be neighbours.",
            f"{summary['core_share']:.0%} of them are then in a dense place, which is one with at "
            f"least {summary['min_samples']} within that distance, measured {how}.",
        ]

    def add_lists(self, page: Page) -> None:
        """Add a table of the distances that give other shares of core points, if any does."""
        by_share = {
            f"{share:.0%}": self._distance(eps)
            for share, eps in self.summary["eps_by_core_share"].items()
            if math.isfinite(eps)
        }
        if by_share:
            page.heading("Other distances")
            cells = {"Share in a dense place": list(by_share), "Distance": list(by_share.values())}
            page.table(pd.DataFrame(cells))

    def limits(self) -> list[str]:
        return [
            "This goes by the spacing of the points alone. A distance that suits the question, "
            "such as a short walk, may serve better."
        ]

    def method(self) -> list[str]:
        """Explain the knee, and say whether it or the median distance is the proposal."""
        summary = self.summary
        others = text.counted(summary["min_samples"] - 1, "other")  # it includes the point itself
        words = (
            f"Each point's distance to the nearest {others} was measured, and those distances were "
            f"sorted. They turn sharply upwards at {self._distance(summary['knee'])}, which is "
            "called the knee."
        )
        if summary["eps"] == summary["knee"]:
            return [f"{words} That is the proposal."]
        return [f"{words} That would run many clusters together, so the median is proposed."]
