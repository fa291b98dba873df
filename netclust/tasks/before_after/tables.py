"""A before-after study's tables: its schemes, its years, and the user's own rows.

A *scheme* is a treated place, which the tables call a site and number from 1 in the order of the
user's rows. Its *works* are the time in which it was built, its *footprint* is the street that it
covers, and its *neighbours* are the streets round that. Its *controls* are untreated places that
were like it. A *target* is an event of the kind that the study is about. Events count at *sites* of
the layout, which are short segments of street and junctions' nodes.

An *effect* has the events before and after the works, those `expected` had nothing been done, and
their ratio, the crash modification factor (CMF). A scheme's `naive` figure is what it would have
had at its earlier rate.
"""

from typing import Any

import numpy as np
import pandas as pd

from netclust.output import text
from netclust.structures import groups
from netclust.tasks.before_after import claims
from netclust.tasks.before_after.analysis import Appraisal, Scheme
from netclust.tasks.before_after.footprints import SchemeKind

#: What a scheme's interval says: fewer events than expected, more, or too little to tell which.
FEWER = "fewer"
MORE = "more"
UNCLEAR = "unclear"
#: The columns of the table of schemes, with their types. Only empirical Bayes fills the last three.
_COLUMNS = {
    "site": "int64",
    "site_name": "string",
    "status": "string",
    "kind": "string",
    "street_length": "float64",
    "years_before": "float64",
    "years_after": "float64",
    "before": "Int64",
    "after": "Int64",
    "expected": "float64",
    "cmf": "float64",
    "low": "float64",
    "high": "float64",
    "finding": "string",
    "naive_cmf": "float64",
    "controls": "Int64",
    "neighbours_before": "Int64",
    "neighbours_after": "Int64",
    "neighbours_expected": "float64",
    "usual": "float64",
    "overdispersion": "float64",
    "growth": "float64",
}
_OF_BAYES = ["usual", "overdispersion", "growth"]
# A scheme with no name of its own is called after at most so many of its streets.
_MOST_STREETS = 2


def finding(low: float, high: float) -> str:
    """Say what the 95% interval of a crash modification factor shows."""
    if high < 1:
        return FEWER
    return MORE if low > 1 else UNCLEAR


def of_schemes(found: Appraisal) -> pd.DataFrame:
    """Return a row for each scheme, with none of the user's own columns."""
    names = found.settings.schemes.names()
    rows = [
        {"site": number, "site_name": name or _name(found, scheme)} | _figures(found, scheme)
        for number, (scheme, name) in enumerate(zip(found.schemes, names, strict=True), 1)
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.drop(columns=_OF_BAYES) if table["usual"].isna().all() else table


def with_own_columns(ours: pd.DataFrame, own: pd.DataFrame) -> tuple[pd.DataFrame, dict[Any, str]]:
    """Put the user's columns before ours, and return that table and the columns that were renamed.

    Ours keep their names, so a ranking's `expected` becomes `own_expected`.
    """
    taken = {str(name).casefold() for name in (*ours.columns, *own.columns)}
    renamed = {
        name: text.free_name(f"own_{name}", taken)
        for name in own.columns
        if str(name).casefold() in ours.columns
    }
    return pd.concat([own.rename(columns=renamed), ours], axis=1), renamed


def _name(found: Appraisal, scheme: Scheme) -> str | None:
    """Name a scheme after its streets, if it has any with a name."""
    if scheme.footprint is None:
        return None
    streets = claims.street_names(found.layout, scheme.footprint)
    if not streets:
        return None
    if scheme.footprint.kind == SchemeKind.JUNCTION:
        return " & ".join(streets[:_MOST_STREETS])
    return f"Around {streets[0]}" if scheme.footprint.kind == SchemeKind.AREA else streets[0]


def _figures(found: Appraisal, scheme: Scheme) -> dict[str, Any]:
    """Return those cells of a scheme's row that are not blank."""
    row: dict[str, Any] = {
        "status": scheme.status.value,
        "years_before": scheme.years_before,
        "years_after": scheme.years_after,
    }
    if scheme.footprint is not None:
        row["kind"] = scheme.footprint.kind.value
        metres = claims.metres_covered(found.layout, scheme.footprint)
        row["street_length"] = metres * found.layout.streets.metre  # in the streets' own unit
    if scheme.evaluation is None:
        return row
    effect = scheme.evaluation.effect
    row |= effect._asdict()  # the table takes those of its fields that are columns
    row["finding"] = finding(effect.low, effect.high)
    row["naive_cmf"] = effect.after / scheme.naive if scheme.naive else np.nan
    row["controls"] = len(scheme.evaluation.controls.after)
    if scheme.evaluation.bayes_inputs is not None:
        row |= scheme.evaluation.bayes_inputs._asdict()
    if scheme.of_neighbours is not None:
        nearby = scheme.of_neighbours.effect
        row["neighbours_before"] = nearby.before
        row["neighbours_after"] = nearby.after
        row["neighbours_expected"] = nearby.expected
    return row


def by_year(found: Appraisal) -> pd.DataFrame:
    """Return the targets of each calendar year: at the schemes, at their controls, and in all.

    Each scheme's controls are scaled to its own size, so the two can be compared year by year.
    """
    events = found.events
    is_at_scheme = np.zeros(len(events.site), bool)
    weight_as_control = np.zeros(found.layout.sites.count)
    for scheme in found.evaluated:
        assert scheme.footprint is not None
        assert scheme.evaluation is not None
        is_at_scheme[scheme.footprint.events] = True
        controls = scheme.evaluation.controls
        # The controls together are scaled to expect as much as the scheme does. Their `places` have
        # a row each, with a 1 for each of its sites, so the sum flags all their sites.
        scale = scheme.evaluation.effect.expected / scheme.evaluation.of_controls.expected.sum()
        weight_as_control += scale * controls.places.sum(axis=0)

    # This has the share of each calendar year that was observed. `year` is each event's place among
    # those years, or -1, which counts nowhere.
    observed = found.period.observed_shares
    year = pd.Index(list(observed)).get_indexer(found.period.year[events.row])

    def totals(values: np.ndarray) -> np.ndarray:
        """Add up the targets' values by year."""
        return groups.sums(year, values * events.is_target, len(observed))

    return pd.DataFrame(
        {
            "year": list(observed),
            "observed": list(observed.values()),
            "sites": totals(is_at_scheme).astype(np.int64),
            "controls": totals(weight_as_control[events.site]),
            "whole_area": totals(np.ones(len(year))).astype(np.int64),
        }
    )


def of_rows(found: Appraisal) -> dict[str, Any]:
    """Return, for every row of the input, the scheme that it is at or near, and when it was.

    `when` is "before", "during" or "after" the works of that scheme.
    """
    n_rows = found.study.source.n_rows
    # These hold schemes' numbers, and 0 for none, which becomes a blank.
    at = np.zeros(n_rows, np.int64)
    near = np.zeros(n_rows, np.int64)
    when = np.full(n_rows, None, object)
    for number, scheme in enumerate(found.schemes, 1):
        parts = [
            (at, scheme.footprint, scheme.evaluation),
            (near, scheme.neighbours, scheme.of_neighbours),
        ]
        for column, footprint, evaluation in parts:
            if evaluation is None or footprint is None or scheme.works is None:
                continue
            # A footprint lists its events by number, and each event knows its row of the input.
            rows = found.events.row[footprint.events]
            clock = found.events.clock[footprint.events]
            column[rows] = number
            sides = [clock < scheme.works.start, clock >= scheme.works.end]
            when[rows] = np.select(sides, ["before", "after"], "during")
    return {
        "site": pd.arrays.IntegerArray(at, mask=at == 0),
        "near_site": pd.arrays.IntegerArray(near, mask=near == 0),
        "when": pd.array(when, "string"),
    }
