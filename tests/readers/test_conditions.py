"""Conditions on rows, in SQL and in the short form."""

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust import notes
from netclust.readers import conditions
from netclust.readers.tabular.tables import Table
from tests.support.notes import codes, warns

TEXT = pd.DataFrame(
    {
        "severity": ["K", "A", "O", "O"],
        "killed": ["10", "0", "2", "0"],
        "Crash Type": ["Hit and Run", "O'Hare (N)", "Angle", "Angle"],
        "speed": ["30", "Unknown", "5", "100"],
        "zip": ["01234", "1234", "01999", "20000"],
        "date": ["31/12/2019", "01/02/2020", "15/06/2021", "01/01/2022"],
        "cyclist": ["Y", "N", "Y", "N"],
    },
    dtype="string",
)


def rows(condition, frame=TEXT):
    return np.flatnonzero(
        conditions.matching(Table(frame, "a.csv"), condition, "`where=`")
    ).tolist()


@pytest.mark.parametrize(
    ("condition", "wanted"),
    [
        ("severity=k, a", [0, 1]),
        ("severity!=O", [0, 1]),
        ("severity <> 'O'", [0, 1]),
        (["severity=K", "severity=O", "killed>=1"], [0, 2]),
        ("killed>=1", [0, 2]),
        ("killed > 9", [0]),
        ("killed = '2'", [2]),
        ("killed=0 AND severity='O'", [3]),
        ("killed / 4 = 0.5", [2]),
        ("killed + speed >= 40", [0, 3]),
        ("speed >= 30", [0, 3]),
        ("speed = 'Unknown'", [1]),
        ("NOT speed BETWEEN 10 AND 50", [2, 3]),
        ("zip LIKE '01%'", [0, 2]),
        ("Crash Type=Hit and Run", [0]),
        ("crash type=O'Hare (N)", [1]),
        ("\"Crash Type\" ILIKE 'angle' OR SEVERITY IN ('K')", [0, 2, 3]),
        ("\"Crash Type\" = 'O''Hare (N)'", [1]),
        ("date < '2020-02-01'", [0]),
        ("\"date\" >= to_date('2021-06-15')", [2, 3]),
        ("date < '2020-2-1'", [0]),
        ("date = '01/02/2020'", [1]),
        ("year(date) IN (2020, 2021)", [1, 2]),
        ("cyclist AND CAST(killed AS INTEGER) < 5", [2]),
        ("CASE WHEN killed > 0 THEN 1 ELSE 0 END = 1", [0, 2]),
    ],
)
def test_conditions_on_a_text_file(condition, wanted):
    assert rows(condition) == wanted


@pytest.mark.parametrize(
    "condition",
    ["date < '06/15/2021'", "'20210615' <= date", "date BETWEEN '2020-01-01' AND '1.2.2021'"],
)
def test_a_date_that_would_sort_as_text_is_refused(condition):
    with pytest.raises(nc.ParameterError, match="compared as text"):
        rows(condition)


def test_a_day_takes_in_all_its_hours():
    frame = pd.DataFrame({"t": ["2020-01-01 14:00", "2020-01-02 00:00", "2020-01-02 09:30"]})
    assert rows("t <= '2020-01-01'", frame) == [0]
    assert rows("t > '2020-01-01'", frame) == [1, 2]
    assert rows("t BETWEEN '2020-01-01' AND '2020-01-02'", frame) == [0, 1, 2]
    assert rows("t BETWEEN '2020-01-01' AND '2020-01-02 9:00'", frame) == [0, 1]
    assert rows("t <= '2020-01-02T09:30'", frame) == [0, 1, 2]


def test_typed_columns_compare_as_their_types():
    frame = pd.DataFrame(
        {"n": [1.5, np.nan], "b": [True, False], "t": pd.to_datetime(["2020-01-01 08:00", None])}
    )
    assert rows("n > 1 AND b = TRUE AND hour(t) = 8", frame) == [0]
    assert rows("n IS NULL AND t IS NULL AND NOT b", frame) == [1]


@pytest.mark.parametrize("condition", ["a != x", "a <> 'x'"])
def test_rows_that_a_blank_leaves_open_are_counted(condition):
    with notes.collecting() as told:
        assert rows(condition, pd.DataFrame({"a": ["x", "", "y"]})) == [2]
    assert codes(told) == {"condition-unknown"}


@pytest.mark.parametrize(
    "condition", ["severity=K,Fatal", "severity IN ('K', 'Fatal')", "severity != 'Fatal'"]
)
def test_a_value_that_matches_nothing_is_pointed_out(condition):
    with warns("value-matches-nothing") as told:
        assert 0 in rows(condition)
    assert "severity = Fatal. It has O, K, A" in told["value-matches-nothing"]


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("severty = 'K'", "no column 'severty'"),
        ("\"severty\" = 'severty'", "no column 'severty'"),
        ("severity = K OR killed > 0", "no column 'K'.*single quotes"),
        ("severity=Fatal", "severity = Fatal. It has O, K, A"),
        ("severity > 2", "takes severity for a number"),
        ("1 = 1", "names no column"),
        ("severity = 'K", "cannot be read"),
        ("killed >", "cannot be read"),
        ("killed > 0) FROM cells WHERE (1", "cannot be read"),
        ("killed > 0; DROP TABLE cells", "cannot be read"),
        ("killed IN (SELECT 1)", "no column 'SELECT'"),
        ("load_extension(severity)", "cannot be read"),
        ("length(zeroblob(killed * 1e8)) > 0", "cannot be read"),
        ("", "cannot be read"),
        (7, "is a condition"),
    ],
)
def test_whatever_is_no_condition_on_the_rows_is_refused(condition, said):
    with pytest.raises(nc.NetclustError, match=said):
        rows(condition)
