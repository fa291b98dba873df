from pathlib import Path

import pandas as pd
import pytest

import netclust as nc


def test_the_command_is_the_call(netclust):
    report = netclust.json(
        "density cafes.csv -n streets.geojson --bandwidth 100m --point-weight seats --share 0.7 "
        "-o out.csv --stretches worst.csv --at-points rows.csv --map heat.svg"
    )
    found = nc.density("town.ncs", "100m", sample_weight="seats", share=0.7)
    assert report["worst"] == found.summary()["worst"]
    assert report["share_of_weight"] >= 0.7
    assert pd.read_csv("out.csv")["smoothed"].sum() == pytest.approx(report["weight"])
    assert pd.read_csv("rows.csv")["density"].tolist() == pytest.approx(found.at_points)
    assert len(pd.read_csv("worst.csv")) == report["n_stretches"]
    assert "Weight per km" in Path("heat.svg").read_text(encoding="utf-8")


def test_it_says_which_bandwidth_it_chose_and_what_is_missing(netclust):
    said = netclust("density town.ncs").err
    assert "No bandwidth was given, so it is" in said
    assert "Choose another with --bandwidth" in said
    assert "Give one with --network" in netclust("density cafes.csv", 2).err
    assert "does not apply" in netclust("density town.ncs --basemap OSM", 2).err
