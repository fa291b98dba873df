"""The account of a study's rows as a sentence, which summaries and reports share.

A *chain* counts the rows that were read, selected, located, on the network and counted. An *event*,
such as a crash, may have several rows, of which one counts and the others *repeat* it. The
chain's `lost` counts rows by their status, which is a phrase that says why they are out.
"""

from netclust import phrasing
from netclust.model.points import SAME_EVENT, STATUSES
from netclust.output import text
from netclust.study import accounting
from netclust.study.accounting import RowChain

#: The status of a row that a method in time cannot use.
NO_TIME = "no time"


def rows_counted(rows: RowChain) -> str:
    """Say how many of the rows that were read are counted, and why the others are not."""
    by_choice = []  # the clauses for rows that the user's own options left out
    if n_unselected := rows["read"] - rows["selected"]:
        by_choice.append(f"{text.with_verb(n_unselected, 'is', 'are')} not selected")
    if n_repeats := rows["lost"].get(STATUSES[SAME_EVENT]):
        by_choice.append(f"{text.with_verb(n_repeats, 'repeats', 'repeat')} an event")
    return _counted(rows["counted"], rows["read"], "rows", [*by_choice, *_causes(rows)])


def events_counted(rows: RowChain, events: str) -> str:
    """Say how many of the selected events are counted, and why the others are not.

    `events` is their name in the plural. The further rows of one event are no events themselves.
    """
    n_events = rows["selected"] - rows["lost"].get(STATUSES[SAME_EVENT], 0)
    return _counted(rows["counted"], n_events, events, _causes(rows))


def only_targets(condition: str | None) -> str:
    """Say which events the user's name stands for, as in "only the events with severity K".

    `condition` picks the targets. The result is "" if there is none, or if the user gave no name,
    since the targets are then named by their condition anyway.
    """
    if not condition or not phrasing.current().plural:
        return ""
    if condition == "target":  # targets that were given as flags have no condition to quote
        return "only the events that were marked as targets"
    return f"only the events with {condition}"


def _counted(n_counted: int, total: int, things: str, causes: list[str]) -> str:
    """Write so many as a part of the total, followed by the causes that took the others away.

    `things` is the plural name of what is counted. Each of the `causes` is a clause with its own
    count, such as "3 are off the network". A total of 1 would not agree with the plural, so it gets
    a sentence of its own, which is its one cause if it is not counted.
    """
    if total == 1:
        return "There is only one, and it is counted." if n_counted else f"{causes[0]}."
    if not causes:
        return f"All {total:,} {things} are counted."
    counted = text.with_verb(n_counted, "is", "are")
    return f"Of the {total:,} {things}, {counted} counted, while {text.series(causes)}."


def _causes(rows: RowChain) -> list[str]:
    """Return a clause for each reason why some of the selected events are not counted."""
    causes = []
    if n_unlocated := rows["selected"] - rows["located"]:
        causes.append(f"{text.with_verb(n_unlocated, 'has', 'have')} no coordinates")
    if n_off := rows["located"] - rows["on_network"]:
        causes.append(f"{text.with_verb(n_off, 'is', 'are')} off the network")
    if n_outside := rows["lost"].get(accounting.OUTSIDE_THE_PERIOD):
        causes.append(f"{text.with_verb(n_outside, 'is', 'are')} outside the period")
    return causes
