"""A city's own centreline file: its names, its classes and its ids."""

import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from netclust.options.spelling import as_flags
from netclust.streets import names
from tests.support import centrelines as town
from tests.support.notes import codes, warns

ELMS = ["Elm", "Elm", "Oak"]


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        ({"ST_NAME": ELMS, "ST_TYPE": ["St", "Ter", "Ave"]}, ["Elm St", "Elm Ter", "Oak Ave"]),
        (
            {"Street_Name": ELMS, "Street": ["Elm St", "Elm Pkwy", "Oak St"]},
            ["Elm St", "Elm Pkwy", "Oak St"],
        ),
        (
            {"SUFDIR": [None, "NW", ""], "NAME": ELMS, "PREDIR": ["N", "S", None], "TYPE": "ST"},
            ["N Elm ST", "S Elm ST NW", "Oak ST"],
        ),
        (
            {"NOM_VOIE": ELMS, "TYP_VOIE": ["rue", "avenue", "rue"]},
            ["rue Elm", "avenue Elm", "rue Oak"],
        ),
        ({"CITY_NAME": "Springfield", "LINEAR_NAME_FULL": ELMS}, ELMS),
        ({"FROM_STREET": "Ash Street", "name": ELMS, "type": "residential"}, ELMS),
        (
            {"FULLNAME": ["Elm Street", "Elm Road", "Oak Way"], "ST_TYPE": ["St", "Rd", "Way"]},
            ["Elm Street", "Elm Road", "Oak Way"],
        ),
        ({"name": [None, "", " "], "street": ELMS}, ELMS),
        (
            {"name": ELMS, "names": [f"{{'primary': {elm}}}" for elm in ELMS], "subtype": "road"},
            ELMS,
        ),
        ({"name": ["['Route 4', 'Elm']", "Elm", "Route 9;Elm"]}, ["Elm"] * 3),
        ({"name": ["ELM", "Elm", "Elm "]}, ["Elm"] * 3),
        ({"name": ["Elm", "<Null>", "Unnamed"]}, ["Elm", None, None]),
        ({"street_id": [1, 2, 3], "name": [7, 8, 9]}, [None] * 3),
    ],
)
def test_names_come_whole(columns, wanted):
    found = names.read(pd.DataFrame(columns), 3).of(np.arange(3))
    assert [None if name is pd.NA else name for name in found] == wanted


def test_a_terrace_beside_its_street_is_no_divided_road():
    streets = town.streets()
    terrace = [town.line((x, 650), (x + 150, 650)) for x in (150, 300)]
    streets = pd.concat(
        [streets, gpd.GeoDataFrame({"name": "Elm Ter"}, [0, 1], geometry=terrace, crs=town.CRS)]
    )
    streets[["ST_NAME", "ST_TYPE"]] = streets.pop("name").str.split(expand=True)
    xy = np.column_stack([np.linspace(160, 440, 200), np.full(200, 650)])
    rows = pd.concat(
        [town.table(xy, date=town.dates(np.random.default_rng(0), 200)), town.anywhere(200)]
    )
    ranking = nc.rank(rows, streets, time="date", join_crossings=True)
    assert town.first(ranking)["name"].startswith("Elm Ter,")
    assert town.first(ranking)["expected"] == pytest.approx(40, rel=0.1)
    assert "street-names-guessed" in codes(ranking)


@pytest.mark.parametrize("task", [nc.rank, nc.density])
def test_a_network_with_no_names_says_so_and_a_column_can_be_chosen(task):
    streets = town.streets().rename(columns={"name": "RTE"})
    assert "streets-unnamed" in codes(task(town.crashes(), streets))
    found = task(town.crashes(), streets, name_column="rte")
    assert not codes(found) & {"streets-unnamed", "street-names-guessed"}
    assert "Birch St" in str(found)
    with pytest.raises(nc.InputError, match=r"no column 'ROAD'.*RTE"):
        task(town.crashes(), streets, name_column=["RTE", "ROAD"])


@pytest.mark.parametrize("kind", ["River", "Major Railway", "city_boundary", "H3010"])
@pytest.mark.parametrize("task", [nc.rank, nc.cluster])
def test_lines_that_are_no_streets_get_a_warning_that_names_their_class(task, kind):
    streets = town.streets().assign(road_class="Local")
    streets.loc[:5, "road_class"] = kind
    with warns("lines-are-not-streets") as told:
        found = task(town.crashes(), streets)
    assert kind in told["lines-are-not-streets"].words
    assert "lines-are-not-streets" in codes(found)


@pytest.mark.parametrize(("column", "kind"), [("class", "River "), ("Road Class", "Pike's Creek")])
def test_the_remedy_for_such_lines_works_as_it_is_printed(column, kind):
    streets = town.streets()
    streets[column] = np.where(streets.index < 6, kind, "Local")
    with warns("lines-are-not-streets") as told:
        nc.density(town.crashes(), streets)
    printed = as_flags(told["lines-are-not-streets"].remedy).rstrip(".")
    condition = shlex.split(printed)[-1]
    assert nc.read_network(streets, network_where=condition).n_edges == len(streets) - 6


@pytest.mark.parametrize("kinds", [["Local", "River Road"], ["Railway"], ["Local", "Trail"]])
def test_streets_and_whole_railways_get_no_such_warning(kinds):
    streets = town.streets()
    streets["class"] = np.resize(kinds, len(streets))
    assert "lines-are-not-streets" not in codes(nc.rank(town.crashes(), streets))


@pytest.mark.parametrize(
    "table",
    [
        lambda *given: nc.rank(*given).segments(),
        lambda *given: nc.density(*given).segments(),
        lambda *given: nc.cluster(*given, eps=40).streets(),
    ],
)
def test_every_table_of_streets_leads_back_to_the_user_s_lines(table):
    streets = town.streets(by_block=False).sample(frac=1, random_state=0).reset_index(drop=True)
    streets["SEG_ID"] = [f"S{number}" for number in range(100, 114)]
    parts = table(town.crashes(), streets).to_crs(town.CRS)
    own = streets.iloc[parts["line"]]
    assert parts["SEG_ID"].tolist() == own["SEG_ID"].tolist()
    assert shapely.distance(parts.geometry.centroid.array, own.geometry.array).max() < 0.01


@pytest.mark.parametrize(
    "weighting",
    [
        {},
        {"weight": "time", "speed": "30km/h"},
        {"weight": "cost"},
        {"weight": "cost", "weight_unit": "m"},
    ],
)
def test_there_is_one_length_whatever_the_weights(weighting):
    x, y = np.divmod(np.arange(25), 5)
    nodes = pd.DataFrame({"id": range(25), "x": 500_000 + 100.0 * x, "y": 4_000_000 + 100.0 * y})
    pairs = [(i, i + 1) for i in range(25) if y[i] < 4] + [(i, i + 5) for i in range(20)]
    edges = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        length=150.0, cost=np.arange(40) + 1.0
    )
    rows = pd.DataFrame(
        {"x": np.linspace(500_010, 500_390, 90), "y": np.resize(nodes["y"][:5], 90)}
    )
    options = {"nodes": nodes, "crs": 32633, "network_crs": 32633, **weighting}
    ranking = nc.rank(rows, edges, share=0.2, **options)
    segments = ranking.segments()
    assert segments["length"].sum() == pytest.approx(6000)
    assert ranking.corridors()["length"].sum() == pytest.approx(
        segments.dropna(subset="corridor")["length"].sum()
    )
    assert nc.density(rows, edges, **options).summary()["length"] == pytest.approx(6000)
