"""What a reader must know before acting on a ranking: its test's verdict, and any doubts.

The *test* chooses *corridors*, which are runs of street, without some events. Its *hit rate* is the
share of those that they catch. `test.asked` has each method's result for the share of the streets
that the user chose, and `test.chance` is the hit rate of streets taken at random. Its *effective
size* is how many independent events it is worth. Events *cover a corner* if they reach so little of
the network that beating chance takes no skill.

A *target* is an event of the kind that is ranked by, and a row's *weight* is what it counts for.
`test.hits` has, by method, the part of the hit rate that each held-out event gave. `test.held_rows`
are the input's rows that were held out, and `test.share_on_network` is the share of their weight
that is on the network. A `Note` is made from a code, a level, its words and any remedy.
"""

import numpy as np
import pandas as pd

from netclust.forecast.methods import ALL_COUNTS, METHODS
from netclust.model.points import NO_COORDINATES
from netclust.notes import Level, Note
from netclust.output import text
from netclust.study import coverage
from netclust.tasks.rank.analysis import Screening
from netclust.tasks.rank.backtest import Z_95, Backtest
from netclust.tasks.rank.naming import as_shown
from netclust.tasks.rank.trends import RISING
from netclust_storage.compiling import Flags

# In independent events: a test on fewer cannot tell a good ranking from a poor one.
_FEW = 30
# The hit rate on the network is given too, if less than this share of the events is on it.
_NEARLY_ALL = 0.95
# A place is doubted if it has at least this many events ...
_STACK = 50
# ... and this many times those of the tenth busiest place.
_DWARFING = 5
_TENTH = 10
# A test's effective size is mentioned if it is less than this share of the events held out.
_WORTH_LESS = 0.9
# A share of the events that is no more than this is taken to be 0.
_NEGLIGIBLE = 1e-9
# How many of the places that have changed are named.
_CHANGES_NAMED = 3


def of(found: Screening) -> list[Note]:
    """Return those verdicts that apply: on the coverage, on the test, and on single places."""
    test = found.backtest
    # `coverage` is the share of the streets that the events reach. Each check gives None if all is
    # well.
    verdicts = [coverage.warning(found.coverage)]
    if test.is_possible:
        verdicts += [_too_few(test), _comparison(found), _off_the_network(found)]
    else:
        words = "There are too few events to hold any out, so the ranking is untested."
        verdicts.append(Note("ranking-untested", Level.WARNING, words))
    verdicts += [_default_address(found), _changed_streets(found)]
    return [note for note in verdicts if note is not None]


def _changed_streets(found: Screening) -> Note | None:
    """Name the places whose forecast follows their recent years, and say how they changed."""
    changed = found.tables.changed_streets
    if changed.empty:
        return None
    # `since` is a month such as "2021-07", and a January is written as just its year.
    examples = [
        f"{as_shown(row['name'])} {'rose' if row['trend'] == RISING else 'fell'} from "
        f"{text.rounded(row['before'])} a year to {text.rounded(row['after'])}, "
        f"starting in {row['since'].removesuffix('-01')}."
        for row in changed[:_CHANGES_NAMED].to_dict("records")
    ]
    if len(changed) == 1:
        lead = "One place has plainly changed, so its forecast follows its recent years."
    else:
        lead = f"{len(changed):,} places have plainly changed, so their forecasts follow their "
        lead += "recent years."
    remedy = "To count all years alike, add `years_alike=True`."
    return Note("streets-changed", Level.NOTICE, " ".join([lead, *examples]), remedy)


def _too_few(test: Backtest) -> Note | None:
    """Warn if the held-out events are worth fewer than `_FEW` independent ones."""
    if test.effective_size >= _FEW:
        return None
    events = f"Only {text.counted(test.n_held_out, 'event')} could be held out"
    if test.effective_size < _WORTH_LESS * test.n_held_out:
        events += (
            ". As some weigh more than others or belong together, they tell only as much as "
            f"{test.effective_size:.0f} equal and unrelated ones would"
        )
    words = f"{events}. That is too few to tell how good the ranking is."
    return Note("backtest-too-small", Level.WARNING, words)


def _comparison(found: Screening) -> Note | None:
    """Say if the ranking did no better than chance, or less well than another method."""
    test = found.backtest
    # `low` is the lower end of the hit rate's 95% interval. Events that cover a corner have a
    # warning of their own.
    if test.asked["low"][found.method] <= test.chance and not found.covers_a_corner:
        words = "In the test, the list caught no more than streets taken at random might have."
        return Note("ranking-no-better-than-chance", Level.WARNING, words)
    best = str(test.asked["hit_rate"].idxmax())
    # The methods are scored on the same events, so the difference is tested event by event.
    gain = test.hits[best] - test.hits[found.method]
    if gain.sum() <= _NEGLIGIBLE:
        return None
    rival = text.capitalised(METHODS[best].words)
    # If the methods were equally good, each event's gain would be 0 on average, and the standard
    # error of their sum would be the root of the sum of their squares.
    if gain.sum() <= Z_95 * np.linalg.norm(gain):
        words = f"{rival} scored higher in the test, but not significantly."
        return Note("other-method-level", Level.NOTICE, words)
    remedy = f"Choose it with `method='{best}'`."
    if best == ALL_COUNTS:  # it counts every event, target or not, and is no choice of `method=`
        remedy = "To rank by them, use `method='counts'` with no `target=` and no weights."
    words = f"{rival} scored significantly higher in the test."
    return Note("other-method-better", Level.WARNING, words, remedy)


def _off_the_network(found: Screening) -> Note | None:
    """Give the hit rate among the events that a list could have caught, if many it could not."""
    test, study = found.backtest, found.study
    # With none on the network, there is no hit rate among them to give.
    if not 0 < test.share_on_network < _NEARLY_ALL:
        return None
    weight = study.weight[test.held_rows]
    # A row that is not on the network has, in place of an edge, a code that says why.
    is_unlocated = study.source.placement.edge[test.held_rows] == NO_COORDINATES
    unlocated = weight[is_unlocated].sum() / weight.sum()
    shares = {
        "had no coordinates": unlocated,
        "were off the network": 1 - test.share_on_network - unlocated,
    }
    causes = [
        f"{text.percent(share)} {cause}" for cause, share in shares.items() if share > _NEGLIGIBLE
    ]
    on_network = text.percent(test.asked["hit_rate"][found.method] / test.share_on_network)
    return Note(
        "held-out-not-placed",
        Level.NOTICE,
        f"Of the events in the test, {' and '.join(causes)}, so no list could have caught them. "
        f"The list caught {on_network} of the rest.",
    )


def _default_address(found: Screening) -> Note | None:
    """Doubt a place that dwarfs the rest, as the address where reports are taken does.

    Events of every kind are looked at as well as the targets, since they all shape the forecast.
    """
    study = found.study
    for rows in study.is_counted & study.is_target, study.is_counted:
        is_there = _dwarfing_place(found, rows)
        if is_there is None:
            continue
        words = f"One place has {is_there.sum():,} of the {rows.sum():,} events."
        # This is the rank of each row's corridor, or a blank. A junction's rows may be shared among
        # several corridors, and then the one that ranks first is named.
        corridor = pd.Series(found.tables.of_rows["corridor"])
        if corridor[is_there].notna().any():
            rank = corridor[is_there].min()
            is_on_it = (corridor == rank).fillna(False).to_numpy(bool) & rows
            n_there = np.count_nonzero(is_there & is_on_it)
            words += f" It has {n_there:,} of corridor {rank}'s {is_on_it.sum():,}."
        return Note(
            "one-place-dwarfs-the-rest",
            Level.WARNING,
            f"{words} Check that it is not a default address, such as a police station.",
            "If it is, leave its rows out with `where=`.",
        )
    return None


def _dwarfing_place(found: Screening, rows: Flags) -> Flags | None:
    """Tell which of these rows are at a place that has far more of them than any other does.

    A place is one exact position on the network, which is an edge and an offset along it. The
    busiest is compared with the tenth busiest. Return None if it does not stand out, or if there
    are fewer than ten places. Both `rows` and the result have a flag for every row of the input.
    """
    edge, offset, _ = found.study.source.placement
    positions = pd.DataFrame({"edge": edge[rows], "offset": offset[rows]})
    place = positions.groupby(["edge", "offset"]).ngroup().to_numpy()
    sizes = np.bincount(place)
    if len(sizes) < _TENTH or sizes.max() < max(_STACK, _DWARFING * np.sort(sizes)[-_TENTH]):
        return None
    is_there = np.zeros(len(rows), bool)
    is_there[rows] = place == sizes.argmax()
    return is_there
