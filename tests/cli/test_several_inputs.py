"""Several files and weights by class give every task what one hand-made file would."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from tests.support.notes import codes

LINES = {
    "cluster": "--eps 150 --point-weight {}",
    "scan": "--n-simulations 19 --point-weight {}",
    "density": "--bandwidth 100 --point-weight {}",
    "rank": "--time date --point-weight {}",
    "facilities": "-k 2 --point-weight {}",
    "distances": "-k 2",
}


@pytest.fixture
def streets(netclust, town):
    """Write the cafés to whole.csv, and to two files that differ. Return the streets' file."""
    cafes = town.table()
    days = pd.Timestamp("2021-01-13") + pd.to_timedelta(7 * np.arange(len(cafes)), "D")
    cafes = cafes.assign(date=days, cost=np.where(cafes["bank"] == "north", 3, 1))
    cafes.to_csv("whole.csv", index=False)
    cafes[:60].to_csv("part-1.csv", index=False, date_format="%m/%d/%Y")
    rest = cafes.iloc[60:, ::-1].rename(columns=str.upper)
    rest.to_csv("part-2.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y")
    return town.streets.name


@pytest.mark.parametrize("task", LINES)
def test_every_task_gives_the_same_table(netclust, streets, task):
    netclust(f"{task} whole.csv -n {streets} {LINES[task].format('cost')} -o one.csv")
    by_class = LINES[task].format("bank:north=3,*=1")
    netclust(f"{task} part-*.csv -n {streets} {by_class} -o two.csv")
    one = pd.read_csv("one.csv").drop(columns="date", errors="ignore")
    pd.testing.assert_frame_equal(pd.read_csv("two.csv")[list(one)], one)


def test_a_store_of_several_files_still_reads_each_ones_dates(netclust, streets):
    netclust(f"build {streets} -p part-1.csv -p part-2.csv -o parts.ncs")
    nc.build("python.ncs", streets, ["part-1.csv", "part-2.csv"])
    options = {"eps": 150, "time": "date", "eps_time": "60d", "since": "2021-06"}
    expected = nc.cluster("whole.csv", streets, **options).labels.tolist()
    for store in "parts.ncs", "python.ncs":
        assert nc.cluster(store, **options).labels.tolist() == expected
    netclust("predict parts.ncs part-1.csv part-2.csv --eps 150 -o new.csv")
    assert pd.read_csv("new.csv")["source_file"].value_counts()["part-1.csv"] == 60


def test_no_output_replaces_any_of_them(netclust, streets):
    before = Path("part-2.csv").read_bytes()
    for files in "part-1.csv part-2.csv", "part-*.csv":
        assert "is an input" in netclust(f"cluster {files} --eps 150 -o part-2.csv", 2).err
    line = f"build {streets} -p part-*.csv -o part-2.csv --overwrite"
    assert "is an input" in netclust(line, 2).err
    parts = ["part-1.csv", "part-2.csv"]
    for points in parts, nc.read_points(parts):
        with pytest.raises(nc.OutputError, match="is an input"):
            nc.cluster(points, eps=150).save("part-2.csv")
    assert Path("part-2.csv").read_bytes() == before


@pytest.mark.parametrize("line", ["rank", "scan --n-simulations 19", "cluster --eps-time 60d"])
def test_impossible_dates_stop_no_task(netclust, streets, line):
    rest = pd.read_csv("part-2.csv", sep=";", dtype=str)
    rest.loc[3:6, "DATE"] = ["2021-02-30", "0000-00-00", "9999-12-31", "2022"]
    rest.to_csv("part-2.csv", sep=";", index=False)
    said = netclust.json(f"{line} part-*.csv -n {streets} --time date")
    assert "times-unreadable" in codes(said)
    assert any("part-2.csv, line 5" in message["words"] for message in said["messages"])
