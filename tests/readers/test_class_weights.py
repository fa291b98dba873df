"""Weights by class, such as a cost for each severity."""

import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.sources import source_of
from tests.support.notes import warns

ROWS = pd.DataFrame(
    {
        "lon": 14.5,
        "lat": 35.9,
        "Severity": ["K", " a", "Injury, slight", None],
        "code:n": [1.0, 2.0, 2.0, 3.0],
    }
)


def weights(given):
    return source_of(nc.read_points(ROWS)).weights(given).tolist()


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("severity:K=1000,A=100,*=1", [1000, 100, 1, 1]),
        ("severity: k = 1e3, Injury, slight=0.5, a=100, =0", [1000, 100, 0.5, 0]),
        ({"severity": {"K": 1000, "A": 100, "*": 1}}, [1000, 100, 1, 1]),
        ({"code:n": {1: 5, "2": 6, 3.0: 7}}, [5, 6, 6, 7]),
        ("code:n:1=5,*=0", [5, 0, 0, 0]),
        ("code:n", [1, 2, 2, 3]),
    ],
)
def test_each_row_weighs_what_its_class_does(given, expected):
    assert weights(given) == expected


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("severity:K=1000,A=100", r"no weight for 2 of the rows.*Injury, slight.*has K, a.*\*=1"),
        ("severity:K=1,000,A=100,*=1", "no commas inside a number"),
        ("severity:K=1,A", "cannot be read at 'A'"),
        ("severity:K=-1,*=1", "0 or more"),
        ("severity:K=high,*=1", "0 or more"),
        ("severity:K=1,k=2,*=1", "two weights"),
        ("severity:*=0", "no row counts"),
        ("harm:K=1", "no column 'harm'"),
        ({"K": 1000}, "one column and the weights"),
    ],
)
def test_a_mistake_is_refused(given, words):
    with pytest.raises(nc.NetclustError, match=words):
        weights(given)


def test_a_class_that_no_row_has_is_pointed_out():
    with warns("class-matches-nothing") as told:
        assert weights("severity:Fatal=9,*=1") == [1] * 4
    assert "Fatal" in told["class-matches-nothing"].words


def test_a_row_that_is_not_selected_needs_no_weight():
    options = {"where": "severity=K", "sample_weight": {"severity": {"K": 5}}}
    assert nc.cluster(ROWS, eps=10, min_samples=5, **options).labels.tolist() == [0, -1, -1, -1]
