"""Dates and times as people export them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.sources import source_of
from netclust.model import times
from tests.support.notes import codes

MOMENTS = pd.to_datetime(["2024-01-02 00:05", "2024-03-31 12:30", "2024-12-05 18:45"])


def read(*columns, layout=None, has_unit=True):
    named = {name: pd.Series(each) for name, each in zip(("when", "at"), columns, strict=False)}
    frame = pd.DataFrame(named).assign(x=500_000.0, y=0.0)
    return source_of(nc.read_points(frame)).times(",".join(named), layout, has_unit)


def clock(found):
    return pd.DatetimeIndex(found.clock.astype("datetime64[us]")).tolist()


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%S"),
        *("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H.%M"),
        *("%d/%m/%y %H:%M", "%m-%d-%y %I:%M%p", "%d %b %Y %Hh%M", "%d-%b-%y %H:%M", "%d%b%Y:%H:%M"),
        *("%A, %B %d, %Y at %I:%M\u202f%p", "%Y/%m/%d %H:%M:%S+00", "%a, %d %b %Y %H:%M:%S GMT"),
        " %Y-%m-%d  %H:%M ",
    ],
)
def test_a_layout_is_told_from_the_column(layout):
    assert clock(read([*MOMENTS.strftime(layout), ""])) == [*MOMENTS, pd.NaT]


@pytest.mark.parametrize(
    "cells",
    [
        [20240102, 20240331, 20241205],
        [20240102.0, 20240331.0, 20241205.0],
        ["2024-01-02", "31/3/2024", "5 de dezembro de 2024"],
        ["02.01.2024", "31.03.2024", "05.12.2024"],
        ["2 janv. 2024", "31. März 2024", "Dec 5th, 2024"],
        ["45293", "45382", "45631"],
        ["2024-01-02T00:00-05:00", "2024-03-31T00:00-04:00", "2024-12-05T00:00-05:00"],
        [each.date() for each in MOMENTS],
    ],
)
def test_whole_days(cells):
    found = read(cells)
    assert (clock(found), found.kind) == (list(MOMENTS.normalize()), times.DATES)
    assert np.diff(found.values).tolist() == [89 * times.DAY, 249 * times.DAY]


def test_each_assumption_is_a_note_of_its_own():
    found = read(["13/01/2024 08:00-08:59", "02/02/2024 09:00-09:59", "03/02/2024"])
    assert codes(found.notes) == {"date-order", "time-bands"}
    assert codes(found.as_fine_as("eps_time", "2d").notes) - codes(found.notes) == {"times-centred"}
    assert "times-too-vague" in codes(found.as_fine_as("eps_time", "1h").notes)


def test_numbers_are_told_by_their_size_and_the_guess_is_stated():
    seconds = (MOMENTS - pd.Timestamp(0)).total_seconds().to_numpy()
    serials = (seconds / 86400 + 25569).round(5)
    commas = [str(each).replace(".", ",") for each in serials]
    for cells in seconds, seconds.astype(int).astype(str), 1000 * seconds, serials, commas:
        assert clock(found := read(cells)) == list(MOMENTS)
        assert codes(found.notes) == {"time-count-guessed"}
        assert "when" in found.notes[0].words
    assert read(seconds, has_unit=False).values.tolist() == seconds.tolist()
    assert read([0, 1.5], layout="hours").values.tolist() == [0, 90 * times.MINUTE]
    assert clock(read(["2024-01", "2024-12"])) == [pd.Timestamp(2024, n, 1) for n in (1, 12)]


def test_zones_count_in_differences_but_the_period_follows_the_local_clock():
    cells = ["2024-03-30T08:00+01:00", "2024-03-31 08:00:00+0200"]
    typed = pd.to_datetime(cells, utc=True, format="ISO8601").tz_convert("Europe/Paris")
    for column in cells, typed, list(map(dt.datetime.fromisoformat, cells)):
        found = read(column)
        assert np.diff(found.values).tolist() == [23 * times.HOUR]
        assert found.wrapped("24h").values.tolist() == [8 * times.HOUR] * 2
        week = found.wrapped("7d")
        assert list(map(week.words, week.values)) == ["Sat 08:00", "Sun 08:00"]


@pytest.mark.parametrize(
    "hours",
    [
        ["0:05", "12:30", "18:45"],
        ["12:05 a.m.", "12:30 PM", "6:45pm"],
        [5, 1230, 1845],
        ["0005", "1230", "1845"],
        ["0.05", "12.30", "18.45"],
        [5 / 1440, 750 / 1440, 1125 / 1440],
        [each.time() for each in MOMENTS],
        MOMENTS.strftime("1899-12-30 %H:%M"),
        MOMENTS - MOMENTS.normalize(),
    ],
)
def test_a_date_column_and_a_time_column(hours):
    for days in MOMENTS.strftime("%m/%d/%Y"), MOMENTS.strftime("%Y-%m-%dT00:00:00.000"):
        assert clock(read(days, hours)) == list(MOMENTS)


def test_a_stated_format_settles_what_the_column_cannot():
    for layout, month in ("day-first", 2), ("month-first", 1), ("%d/%m/%Y", 2):
        assert clock(read(["01/02/2024", "NA"], layout=layout))[0].month == month
    assert clock(read(["24/02/01"], layout="year-first")) == [pd.Timestamp("2024-02-01")]
    assert read([130, 5], layout="%H%M").values.tolist() == [90 * times.MINUTE, 5 * times.MINUTE]
    both = read(["1|2|2024"], ["7 30"], layout="%d|%m|%Y %H %M")
    assert clock(both) == [pd.Timestamp("2024-02-01 07:30")]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([["01/01/2024", "01/02/2024"]], r"row 1 .*'01/02/2024'.*`time_format='day-first'` or"),
        ([["24/01/13", "24/12/25"]], "day-first or year-first"),
        ([["13/01/2024", "01/13/2024"]], "row 1 .* cannot be day-first, but .* row 0"),
        ([["2024-01-01", "2023-02-29"]], "row 1 .* no date in the calendar"),
        ([["2024-01-01 25:00"]], "impossible time of day"),
        ([["2024-01-01 13:00 pm"]], "impossible time of day"),
        ([["2024-01-01 10:00 EST"]], "no date or time that is known"),
        ([["2024-01-01", "45000"]], "row 1 .* no date or time that is known"),
        ([["2024-01-01", "7"]], "row 1"),
        ([["2024-01-01", "10:00"]], "has no date, though others do"),
        ([["2024-01-01T10:00Z", "2024-01-01T11:00"]], "no time zone, though others do"),
        ([[1, 365]], "from 1 to 365.*`time_format=`"),
        ([["", "n/a"]], "No row"),
        ([["10:00"], ["2024-01-01"]], "has no hour|must come first"),
        ([["2024-01-01 09:00"], ["10:00"]], "time of day of its own"),
        ([["2024-01-01"], [1275]], "no time of day"),
    ],
)
def test_what_cannot_be_told_is_refused(columns, words):
    with pytest.raises(nc.InputError, match=words):
        read(*columns)


def test_lengths_of_time():
    found = read(MOMENTS)
    week = ["7d", "1 week", "168H", "7 days", dt.timedelta(7), np.timedelta64(7, "D")]
    assert {found.length("eps_time", each) for each in week} == {times.WEEK}
    for wrong, words in (7, "7d or 7h"), ("5m", "90min"), ("-1d", "90min"):
        with pytest.raises(nc.ParameterError, match=words):
            found.length("eps_time", wrong)
    with pytest.raises(nc.ParameterError, match="needs times of day"):
        read(MOMENTS.normalize()).wrapped("24h")
    with pytest.raises(nc.ParameterError, match="needs dates"):
        read(["10:00"]).wrapped("7d")
