from pathlib import Path

import pandas as pd
import pytest

from tests.support import stand_ins

RUN = "cluster crashes.csv -n streets.geojson --eps 150"


@pytest.fixture
def crashes(netclust, town):
    Path("city.osm.pbf").unlink()
    stand_ins.write(town, Path.cwd())
    return pd.read_csv("crashes.csv", parse_dates=["date"])


def test_two_columns_in_another_spelling_give_the_same_clusters(netclust, crashes):
    usual = netclust.json(f"{RUN} --time date --eps-time 7d --chart when.svg --clusters a.csv")
    assert usual["largest"][0] >= stand_ins.BURST // 2
    assert "When each cluster lasted" in Path("when.svg").read_text(encoding="utf-8")
    spelt = crashes.pop("date").dt
    crashes["2024"], crashes["Crash time"] = spelt.strftime("%m/%d/%y"), spelt.strftime("%I:%M %p")
    crashes.to_csv("crashes.csv", index=False)
    netclust(f"{RUN} --time '2024,crash time' --eps-time 1w --clusters b.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"))
    assert pd.read_csv("a.csv")["start"][0].startswith("2024-06")


@pytest.mark.parametrize("period", ["24h", "7d"])
def test_a_period_can_be_written_and_drawn(netclust, crashes, period):
    files = "--clusters a.gpkg --chart a.svg --map b.svg"
    report = netclust.json(f"{RUN} --time date --eps-time 4h --period {period} {files}")
    assert report["parameters"]["period"] == period
    assert {"24h": "12:00", "7d": "Wed"}[period] in Path("a.svg").read_text(encoding="utf-8")


def test_the_help_lists_the_flags_and_other_methods_refuse_them(netclust, crashes):
    listed = netclust("cluster --help-all").out
    assert all(f"--{name} " in listed for name in ("time", "eps-time", "period", "time-format"))
    refusal = netclust("cluster town.ncs -m hdbscan --time date", 2).err
    assert "hdbscan does not take --time" in refusal
