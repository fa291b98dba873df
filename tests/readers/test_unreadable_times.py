"""A few cells that are no dates cost only their own rows their time."""

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.sources import source_of
from netclust.model import times
from tests.support.notes import codes, warns

DAYS = pd.date_range("2021-01-01", periods=300)
SERIALS = [str(44197 + n) for n in range(300)]


def read(cells, layout=None, is_selected=None, **others):
    frame = pd.DataFrame({"when": cells, **others}).assign(x=500_000.0, y=0.0)
    names = ",".join(["when", *others])
    return source_of(nc.read_points(frame)).times(names, layout, None, is_selected)


def dates(found):
    return pd.DatetimeIndex(found.clock.astype("datetime64[us]"))


@pytest.mark.parametrize(
    ("good", "bad", "layout"),
    [
        (DAYS.strftime("%Y-%m-%d"), ["2021-02-30", "unknown", "10:00"], None),
        (DAYS.strftime("%d/%m/%Y"), ["30/02/2021", "02/13/2021"], None),
        (DAYS.strftime("%m/%d/%Y"), ["13/02/2021"], "month-first"),
        (DAYS.strftime("%d.%m.%Y"), ["7", "30.02.2021"], None),
        (DAYS.strftime("%d/%m/%y"), ["45/02/21"], None),
        (DAYS.strftime("%d|%m|%Y"), ["30|02|2021", "?!"], "%d|%m|%Y"),
        (DAYS.strftime("%Y%m%d"), ["20211340", "n.k."], None),
        (DAYS.strftime("%Y%m%d").astype(int), [0, 99991231, 20210230], None),
        (SERIALS, ["0", "unknown"], None),
    ],
)
def test_a_few_bad_cells_have_no_time(good, bad, layout):
    with warns("times-unreadable") as told:
        found = read([*bad, *good], layout)
    assert dates(found).tolist() == [pd.NaT] * len(bad) + DAYS.tolist()
    assert told["times-unreadable"].words.startswith(f"{len(bad)} row")


def test_the_warning_shows_the_line(tmp_path):
    cells = [*DAYS[:10].strftime("%Y-%m-%d"), "2021-02-30"]
    path = tmp_path / "p.csv"
    path.write_text("Crashes\n\nlon,lat,when\n" + "".join(f"1,2,{cell}\n" for cell in cells))
    with warns("times-unreadable") as told:
        source_of(nc.read_points(path)).times("when", None, None)
    assert "line 14, column 'when' has '2021-02-30'" in told["times-unreadable"].words


def test_an_unknown_hour_or_day():
    with warns("times-unreadable"):
        found = read([2021] * 200, month=[2] * 200, day=[30] + [5] * 199, hour=[7] * 199 + [99])
    assert dates(found).tolist() == [pd.NaT, *[pd.Timestamp("2021-02-05 07:00")] * 198, pd.NaT]


def test_many_bad_cells_and_real_doubt_are_refused():
    with pytest.raises(nc.InputError, match=r"row 300 .*'soon'.* 3 more"):
        read([*DAYS.strftime("%Y-%m-%d"), *["soon"] * 4])
    either = ["01/02/2021", "03/04/2021"] * 200
    with pytest.raises(nc.InputError, match="could be day-first or month-first"):
        read([*either, "soon"])
    with pytest.raises(nc.InputError, match="cannot be day-first, but"):
        read([*either, "13/02/2021", "14/02/2021", "02/13/2021"])


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-01-01", "0000-00-00", "9999-12-31", "12/31/9999 12:00:00 AM", "0001-01-01T00:00"],
        np.array(["2021-01-01", "9999-12-31"], "datetime64[s]"),
    ],
)
def test_placeholders_are_blank_however_many(cells):
    found = read(cells)
    assert dates(found).dropna().tolist() == [DAYS[0]]
    assert codes(found.notes) == {"time-placeholders"}


@pytest.mark.parametrize(
    "exact", ["2020-03-15", "15/03/2020", "15.03.2020", "20200315", "2020-03-15 10:00"]
)
def test_years_alone_among_dates(exact):
    found = read(["2019"] * 200 + [exact])
    assert set(dates(found)[:200]) == {pd.Timestamp("2019-07-01")}
    assert dates(found)[200].date().isoformat() == "2020-03-15"
    assert "time-years-alone" in codes(found.notes)
    assert np.isnan(found.without_vaguer(times.MONTH).clock).sum() == 200


def test_rows_that_are_not_selected_cannot_stop_the_reading_but_can_settle_it():
    is_selected = np.array([True, False, False])
    assert dates(read(["2021-01-01", "soon", "never"], None, is_selected))[0] == DAYS[0]
    assert dates(read(["02/01/2021", "13/01/2021", "never"], None, is_selected))[0] == DAYS[1]
