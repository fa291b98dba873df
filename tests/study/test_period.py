"""The period that was really observed."""

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.row_values import row_times
from netclust.study.period import Period
from tests.support import centrelines as town
from tests.support.notes import codes

STREETS = nc.read_network(town.streets())


def period_of(dates):
    every_row = np.ones(len(dates), bool)
    return Period(row_times(list(dates), None, True, every_row), every_row)


def drawn(seed, per_year, *spans):
    random = np.random.default_rng(seed)
    lengths = [
        (np.datetime64(stop, "D") - np.datetime64(first, "D")).astype(int) / 365.25
        for first, stop in spans
    ]
    counts = random.poisson(per_year * np.array(lengths))
    return np.concatenate(
        [town.dates(random, n, *span) for n, span in zip(counts, spans, strict=True)]
    )


@pytest.mark.parametrize("per_year", [12, 60, 3000])
def test_whole_years_are_nearly_always_found_whole(per_year):
    lengths = [period_of(drawn(seed, per_year, ("2019", "2024"))).length for seed in range(40)]
    assert np.mean(np.equal(lengths, 5)) >= 0.85
    assert min(lengths) > 4.2


@pytest.mark.parametrize("per_year", [25, 300])
@pytest.mark.parametrize(
    "strays", [["1900-01-01"], ["2029-03-01"], ["2025-06-01", "2016-02-02"], ["1970-01-01"] * 9]
)
def test_stray_dates_are_outside_the_period(per_year, strays):
    dates = drawn(1, per_year, ("2019", "2024"))
    period = period_of([*dates, *(f"{stray}T00:00" for stray in strays)])
    assert (period.in_words(), period.length) == ("2019 to 2023", 5)
    assert period.is_outside.tolist() == [False] * len(dates) + [True] * len(strays)


@pytest.mark.parametrize(
    ("spans", "years", "partial"),
    [
        ([("2018", "2019"), ("2021", "2023")], 3, []),
        ([("2019", "2023-02-12")], 4.115, [2023]),
        ([("2019", "2023-01-10")], 4.025, [2023]),
        ([("2019-10", "2022")], 2.25, [2019]),
        ([("2019", "2020-04"), ("2020-10", "2023")], 3.5, [2020]),
        ([("2020-07", "2021-07")], 1, [2020, 2021]),
        ([("2021-03", "2021-06")], 0.25, [2021]),
    ],
)
def test_missing_and_partial_years_are_not_divided_by(spans, years, partial):
    period = period_of(drawn(0, 600, *spans))
    assert period.length == pytest.approx(years, abs=0.02)
    assert period.partial_years == partial
    assert not period.is_outside.any()


def test_a_stray_later_in_a_partial_year_does_not_make_it_whole():
    period = period_of([*drawn(0, 300, ("2019", "2023-03")), "2023-11-30T12:00"])
    assert period.length == pytest.approx(4.16, abs=0.03)


def test_quiet_winters_and_alternate_weeks_are_no_gaps():
    assert (
        period_of(drawn(0, 500, *((f"{y}-04", f"{y}-11") for y in range(2019, 2023)))).length == 4
    )
    dates = drawn(0, 9000, ("2019", "2022"))
    assert period_of(dates[dates.astype("M8[W]").astype(int) % 2 == 0]).length == 3


def test_a_rare_event_s_empty_year_was_observed():
    assert (
        period_of(["2015-03-01", "2016-05-02", "2016-09-09", "2018-02-03", "2019-10-10"]).length
        == 5
    )


def rank(rows, **options):
    return nc.rank(rows, STREETS, time="date", **options)


def test_one_stray_row_changes_nothing():
    rows = town.crashes()
    clean, strayed = rank(rows), rank(pd.concat([rows, rows[:1].assign(date="2029-05-05T10:00")]))
    pd.testing.assert_frame_equal(strayed.corridors(), clean.corridors())
    assert strayed.summary()["held_out"] == "2023"
    assert strayed.points()["status"].iloc[-1] == "outside the period"
    assert "dates-outside-period" in codes(strayed)


@pytest.mark.parametrize("years", [["2021-01-01"], ["2020-07-01", "2021-07-01", "2022-07-01"]])
def test_one_exact_date_among_years_alone_changes_nothing(years):
    rows = town.crashes().assign(date=np.resize(years, 400))
    odd = rows.copy()
    odd.loc[rows["date"].str.startswith("2021").idxmax(), "date"] = "2021-03-15"
    pd.testing.assert_frame_equal(rank(odd).corridors(), rank(rows).corridors())
    assert rank(odd).summary()["years"] == len(years)


def test_years_with_no_rows_are_named():
    rows = town.crashes()
    ranking = rank(rows[~rows["date"].str[:4].isin(["2020", "2021"])])
    assert ranking.summary()["period"] == "2019 to 2023 but for 2020, 2021"
    assert town.first(ranking)["expected"] == pytest.approx(42, rel=0.15)
    assert "period-has-gaps" in codes(ranking)


def test_years_with_no_coordinates_are_named():
    rows = town.crashes()
    rows.loc[rows["date"] < "2022", ["lon", "lat"]] = np.nan
    ranking = rank(rows)
    assert town.first(ranking)["expected"] == pytest.approx(42, rel=0.2)
    [message] = [m for m in ranking.messages() if m["code"] == "years-unlocated"]
    assert "2019, 2020, 2021" in message["words"]


def test_a_rise_in_rows_with_no_coordinates_is_pointed_out_as_that():
    rows = town.crashes()
    rows.loc[rows.index[rows["date"] >= "2023"][::3], ["lon", "lat"]] = np.nan
    ranking = rank(rows)
    assert {"unlocated-share-uneven", "held-out-not-placed"} <= codes(ranking)
    assert "off the network" not in str(ranking)


def test_a_partial_year_is_marked_in_the_summary_and_the_report(tmp_path):
    rows = town.crashes()
    ranking = rank(rows[rows["date"] < "2023-02-15"])
    assert ranking.summary()["partial_years"] == [2023]
    assert ranking.summary()["years"] == pytest.approx(4.12, abs=0.05)
    ranking.save_report(tmp_path / "a.html")
    assert "(* only part of the year is in the data)" in (tmp_path / "a.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("bounds", "years"),
    [
        ({"until": 2023}, 5),
        ({"since": "2020-07", "until": "2022-06"}, 2),
        ({"since": 2018, "until": "2022"}, 5),
    ],
)
def test_since_and_until_overrule_the_guess(bounds, years):
    rows = town.crashes()
    assert rank(rows[rows["date"] < "2023-02-15"], **bounds).summary()["years"] == pytest.approx(
        years, abs=0.01
    )
