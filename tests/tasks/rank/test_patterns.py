"""What stands out on a corridor is there when planted, and is not when the data are shuffled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netclust as nc
from netclust.tasks.rank import patterns
from tests.support import grids
from tests.tasks.rank import towns

TOWN = towns.town()
N_EVENTS = 1200
RANDOM = np.random.default_rng(0)
PLACES = grids.along(TOWN, RANDOM, N_EVENTS, towns.hot_street(TOWN))
DAYS = towns.dates(RANDOM, N_EVENTS)
MINUTES = RANDOM.integers(1, 24 * 60, N_EVENTS).astype("timedelta64[m]")
KINDS = RANDOM.choice(["car", "bicycle", "pedestrian"], N_EVENTS, p=[0.8, 0.1, 0.1])
IS_HOT = towns.hot_street(TOWN)[grids.points(PLACES).edge] > 1


def ranked(date, kind=KINDS, **options):
    points = grids.points(PLACES, date=date, kind=kind)
    return nc.rank(points, TOWN, time="date", method="counts", describe_by="kind", **options)


def test_a_planted_hour_and_kind_are_found_with_the_counts_of_the_users_rows():
    is_planted = IS_HOT & (np.arange(N_EVENTS) % 2 == 0)
    times = DAYS + np.where(is_planted, np.timedelta64(22 * 60, "m"), MINUTES)
    ranking = ranked(times, np.where(is_planted, "pedestrian", KINDS))
    found = ranking.patterns().set_index("value")
    assert set(found.index) == {"between 20:00 and midnight", "pedestrian"}
    assert (found["corridor"] == 1).all()

    rows = ranking.points()
    there = rows[rows["corridor"] == 1]
    walkers = found.loc["pedestrian"]
    assert (walkers["events"], walkers["of"]) == ((there["kind"] == "pedestrian").sum(), len(there))
    assert walkers["area_share"] == (rows["kind"] == "pedestrian").mean()
    late = found.loc["between 20:00 and midnight"]
    assert late["events"] == (pd.to_datetime(there["date"]).dt.hour >= 20).sum()
    assert f"({walkers['events']} of {walkers['of']}) had “pedestrian”" in str(ranking)
    assert ranking.summary()["patterns"] == ranking.patterns().to_dict("records")


def test_a_planted_weekday_is_named_rightly():
    fridays = np.busday_offset(DAYS, 0, roll="forward", weekmask="Fri")
    found = ranked(np.where(IS_HOT & (np.arange(N_EVENTS) % 3 == 0), fridays, DAYS)).patterns()
    assert found["value"].tolist() == ["on a Friday"]


def test_one_bad_day_is_no_pattern_of_the_week():
    on_one_day = np.where(
        IS_HOT & (np.arange(N_EVENTS) % 3 == 0), np.datetime64("2021-06-04"), DAYS
    )
    assert ranked(on_one_day + MINUTES).patterns().empty


@pytest.mark.parametrize(("unit", "aspects"), [("Y", []), ("M", []), ("D", [patterns.WEEKDAYS])])
def test_only_what_the_dates_really_give_is_looked_at(unit, aspects):
    ranking = ranked(DAYS.astype(f"datetime64[{unit}]").astype("datetime64[D]"))
    assert [aspect.name for aspect in ranking._found.aspects] == [*aspects, "kind"]


def test_shuffled_data_seldom_earn_a_claim_though_each_event_has_several_rows():
    random = np.random.default_rng(1)
    event = np.arange(400).repeat(3)
    corridor = random.choice(6, 400, p=[0.5, 0.1, 0.1, 0.1, 0.1, 0.1])[event]
    n_trials = 60
    n_claims = n_claims_by_row = 0
    for trial in range(n_trials):
        aspects = [patterns.Aspect("kind", pd.Series(random.choice(list("abcdef"), 400)[event]))]
        rows = np.arange(len(event))
        n_claims += not patterns.standing_out(aspects, rows, corridor, event).empty
        if trial < 10:
            n_claims_by_row += not patterns.standing_out(aspects, rows, corridor, rows).empty
    assert n_claims <= stats.binom.ppf(0.95, n_trials, patterns.FALSE_ALARM_RATE)
    assert n_claims_by_row >= 5  # so the data would fool a test that took rows to be events


def test_the_p_value_is_fishers_times_the_number_of_tries():
    kinds = pd.Series(["a"] * 15 + ["b"] * 5 + ["a"] * 20 + ["b"] * 160)
    rows = np.arange(200)
    found = patterns.standing_out([patterns.Aspect("kind", kinds)], rows, (rows < 20) * 1, rows)
    plain = stats.fisher_exact([[15, 5], [20, 160]], alternative="greater").pvalue
    assert found["p_value"].tolist() == pytest.approx([2 * plain])


@pytest.mark.parametrize(("given", "said"), [("knd", "no column 'knd'"), ([1], "name of a column")])
def test_a_wrong_column_is_refused(given, said):
    with pytest.raises(nc.NetclustError, match=said):
        nc.rank(grids.points(PLACES, kind=KINDS), TOWN, describe_by=given)
