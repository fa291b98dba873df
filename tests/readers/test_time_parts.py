"""No part of a cell or a layout is lost: separate columns, months, bands and missing hours."""

import itertools

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.sources import source_of
from netclust.model import times
from tests.support.notes import warns

PARTS = ("year", "month", "day", "hour", "minute", "second")
MONTHS = ["%Y-%m", "%Y%m", "%Y/%m", "%m/%Y", "%b %Y", "%B-%Y", "%Y %b", "%YM%m"]
DATES = [
    *("%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d%b%Y"),
    *("%a, %d %B %Y", "%a %m/%d/%Y", "%y%m%d", "%d%m%Y", "%Y%j"),
]
CLOCKS = {"%H:%M": "min", "%H%M": "min", "%I:%M:%S %p": "s", "%I %p": "h", "%H": "h"}
CLOCKS |= {"%H:00-%H:59": "h", "%H:00 to %H:59": "h", "%H00-%H59": "h", "%Hh%M": "min"}
#: The layout of each column, and the finest unit that they give.
SPLITS = [
    (["%Y"], "Y"),
    *(([each], "M") for each in MONTHS),
    *(([each, "%d"], "D") for each in MONTHS),
    *(([each], "D") for each in DATES),
    *((["%Y", each], "M") for each in ("%m", "%b", "%B")),
    *((f"%Y %m %d {rest}".split(), unit) for rest, unit in [("", "D"), ("%H %M %S", "s")]),
    *((["%Y", "%m", "%d", clock], unit) for clock, unit in CLOCKS.items()),
    *(([day, clock], unit) for day, (clock, unit) in itertools.product(DATES, CLOCKS.items())),
    *(([f"{day} {each}"], unit) for day, (each, unit) in itertools.product(DATES, CLOCKS.items())),
    *(([f"%Y%m%d{rest}"], unit) for rest, unit in [("%H", "h"), ("%H%M", "min"), ("%H%M%S", "s")]),
    (["%Y-%m-%d", "%H", "%M"], "min"),
]


def read(columns, layout=None):
    frame = pd.DataFrame(columns).assign(x=500_000.0, y=0.0)
    return source_of(nc.read_points(frame)).times(",".join(columns), layout, True)


def words(columns, layout=None):
    found = read(columns, layout)
    return [found.words(each) for each in found.clock]


def labels(cells, **options):
    frame = pd.DataFrame({"lon": 10.0, "lat": 1.0, "when": cells})
    return nc.cluster(frame, eps=50, min_samples=2, time="when", **options).labels.tolist()


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 6), (2, 60)])
def test_random_times_come_back_or_are_refused(seed, count):
    random, n_read = np.random.default_rng(seed), 0
    for layouts, unit in SPLITS:
        moments = pd.to_datetime(random.integers(1.3e9, 1.5e9, count), unit="s")
        wanted = moments.to_numpy().astype(f"datetime64[{unit.replace('min', 'm')}]")
        columns = {f"c{n}": pd.Series(moments.strftime(each)) for n, each in enumerate(layouts)}
        if random.random() < 0.5:  # as a spreadsheet saves them
            columns = {
                n: c.astype(int) if c.str.isdecimal().all() else c for n, c in columns.items()
            }
        stated = [" ".join(layouts)] * all(each.count("%H") < 2 for each in layouts)
        for layout in None, *stated:
            try:
                found = read(columns, layout)
            except nc.InputError:
                assert layout is None
                continue
            assert (found.clock.astype("datetime64[us]") == wanted).all(), (columns, layout)
            n_read += layout is None
    assert n_read > len(SPLITS) * (0.6 if count > 10 else 0.3)


def test_columns_are_told_by_their_names():
    assert words({"Day": [5], "Month": ["März"], "Year": [2023]}) == ["2023-03-05"]
    for name in "USTUNDE", "day_of_week":
        with pytest.raises(nc.InputError, match=f"{name}.* where the day must come next"):
            read({"UJAHR": [2023], "UMONAT": [3], name: [5]})
    assert words({"year": [2022, 2023], "month": [12, 1]}, "%Y") == ["2022-12", "2023-01"]


@pytest.mark.parametrize(
    ("stored", "ahead"), [("America/New_York", False), ("Europe/Paris", True), ("NZ", True)]
)
def test_a_date_may_be_local_midnight_in_utc(stored, ahead):
    days = pd.DatetimeIndex(["2023-01-05", "2023-07-05"], tz=stored).tz_convert("UTC")
    assert (days.day == 4).all() == ahead
    for cells in days.strftime("%Y/%m/%d %H:%M:%S+00"), days.as_unit("ms").asi8:
        found = words({"date": cells, "time": ["02:39", "14:00"]})
        assert found == ["2023-01-05 02:39", "2023-07-05 14:00"]


def test_a_band_is_no_zone_and_a_zone_is_no_band():
    assert words({"t": ["08:00-08:59", "23:00 - 23:59"]}) == ["08:00", "23:00"]
    assert read({"t": ["08:00-09:00", "09:00-10:00"]}).values.tolist() == [8 * 36e8, 9 * 36e8]
    assert read({"t": ["01:00-05:00", "02:00-05:00"]}).values.tolist() == [6 * 36e8, 7 * 36e8]


def test_a_layout_loses_nothing():
    options = {"time_format": "%a %H:%M", "eps_time": "1h"}
    assert labels(["Mon 10:00", "Fri 10:00", "Sun 23:50", "Mon 00:10"], **options) == [-1, -1, 0, 0]
    assert words({"t": ["2024-W02", "2024-W03"]}, "%G-W%V") == ["2024-01-08", "2024-01-15"]
    assert words({"t": ["03", "04"]}, "%m") == ["1900-03", "1900-04"]
    for layout in "%H:%M %p", "%Y %d", "%Y-%m %H", "%Y %a", "%W":
        with pytest.raises(nc.ParameterError, match="The layout"):
            read({"t": ["1"]}, layout)


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"t": ["Tue 2024-01-01"]}, "weekday is not that of its date"),
        ({"t": ["2024-01-01 08-09"]}, "impossible time of day"),
        ({"a": [2023], "b": [13]}, "no month"),
        ({"a": [2023], "b": [2], "c": [29]}, "a day that its month lacks"),
        ({"a": ["2024-01-01"], "b": ["10:15"], "c": [5]}, "minute is already given"),
        ({"a": ["2024-01-01"] * 2, "b": ["2024-01-01 10:00", "2024-01-02 10:00"]}, "not that of"),
        ({"t": [230531, 231201]}, r"`: %y%m%d\. "),
        ({"t": 1501011230 + 10_000 * np.arange(9)}, "%y%m%d%H%M, unix"),
        ({"t": [4, 5]}, "give the year too"),
    ],
)
def test_what_is_in_doubt_is_refused(columns, complaint):
    with pytest.raises(nc.InputError, match=complaint):
        read(columns)


def test_months_and_years_follow_the_calendar():
    months = ["2023-02", "2023-03", "2023-05", "2023-06", "2023-12", "2024-02"]
    assert labels(months, eps_time="1mo") == [0, 0, 1, 1, -1, -1]
    assert labels(months, eps_time="0mo", period="1y") == [0, -1, -1, -1, -1, 0]
    with warns("duration-uneven") as told:
        labels(months, eps_time="30d")
    assert "1mo" in told["duration-uneven"].remedy
    assert labels([2015, 2016, 2018], eps_time="1y") == [0, 0, -1]
    assert labels(["2023-01-15", "2023-02-15", "2023-03-16"], eps_time="1 month") == [0, 0, -1]
    seasons = labels(["2020-12-30", "2023-01-02", "2021-07-01"], eps_time="4d", period="1y")
    assert seasons == [0, 0, -1]
    ends = pd.date_range("2023-01-31", periods=5, freq="ME")
    assert np.diff(read({"t": ends}).as_fine_as("", "1mo").values).tolist() == [times.MONTH] * 4


def test_a_cell_with_no_hour_is_not_at_midnight():
    cells = ["2024-01-01", "2024-02-01", "2024-01-01 00:10", "2024-01-02 11:00"]
    assert labels(cells, eps_time="30min", period="24h") == [-1] * 4
    assert labels(cells, eps_time="1d") == [0, -1, 0, 0]
    assert labels(["2024-01", "2024-01-02", "2024-01-03"], eps_time="2d") == [-1, 0, 0]
