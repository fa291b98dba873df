"""What counts, and that every figure can be checked by counting rows."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.support import centrelines as town
from tests.support.notes import codes, warns

STREETS = nc.read_network(town.streets())
LINKS = ["read", "selected", "located", "on_network", "counted"]
TASKS = {
    "cluster": lambda *given, **options: nc.cluster(*given, eps=40, **options),
    "scan": lambda *given, **options: nc.scan(*given, n_simulations=19, **options),
    "facilities": lambda *given, **options: nc.facilities(*given, n_sites=2, **options),
    "density": nc.density,
    "rank": nc.rank,
}


def people():
    """Birch St has most crashes, and Fir St most people: 30 crashes of 8 each."""
    crashes = pd.concat(
        [town.crashes(100, 160), town.on_street("Fir", 30, seed=5)], ignore_index=True
    )
    crashes["crash_id"] = crashes.index
    rows = crashes.loc[crashes.index.repeat([1] * 260 + [8] * 30)]
    return rows.assign(injury=np.where(rows.groupby("crash_id").cumcount() >= 6, "K", "O"))


@pytest.mark.parametrize("task", TASKS)
def test_a_row_for_each_person_gets_a_warning_and_an_id_counts_each_event_once(task):
    with warns("rows-repeat-events") as told:
        TASKS[task](people(), STREETS)
    assert "`event_id='crash_id'`" in told["rows-repeat-events"].remedy
    found = TASKS[task](people(), STREETS, event_id="crash_id")
    assert [found.summary()["rows"][link] for link in LINKS] == [500, 500, 500, 500, 290]
    assert (found.points()["status"] == "same event").sum() == 210


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("task", TASKS)
def test_an_event_that_cannot_be_placed_is_lost_once(task):
    rows = people().reset_index(drop=True)
    rows.loc[rows["crash_id"] == 270, ["lon", "lat"]] = np.nan
    rows.loc[rows["crash_id"] == 271, "lat"] += 0.5
    found = TASKS[task](rows, STREETS, event_id="crash_id").summary()["rows"]
    assert found["lost"] == {"no coordinates": 1, "too far": 1, "same event": 210}
    assert found["counted"] == 288


def test_ids_of_places_and_single_rows_get_no_such_warning():
    rows = town.crashes()
    rows[["lon", "lat"]] = rows[["lon", "lat"]].to_numpy()[np.arange(400) // 2 * 2]
    found = nc.rank(rows.assign(location_id=np.arange(400) // 2, crash_id=range(400)), STREETS)
    assert "rows-repeat-events" not in codes(found)


def test_an_event_is_a_target_if_any_row_is_and_weighs_as_its_heaviest():
    rows = people().assign(cost=lambda rows: np.where(rows["injury"] == "K", 100, 1))
    ranking = nc.rank(rows, STREETS, time="date", event_id="crash_id")
    assert town.first(ranking)["name"].startswith("Birch St")
    fatal = nc.rank(rows, STREETS, event_id="crash_id", target="injury=K", sample_weight="cost")
    assert fatal.segments()[["events", "weight"]].sum().tolist() == [30, 3000]
    assert (fatal.summary()["targets"]["read"], fatal.summary()["n_targets"]) == (240, 30)


@pytest.mark.parametrize("time", ["date", None])
def test_ids_that_restart_are_recognised(time):
    rows = town.anywhere(400)
    rows["case_no"] = rows.groupby(rows["date"].str[:4]).cumcount()
    ranking = nc.rank(rows, STREETS, time=time, event_id="case_no")
    assert ranking.summary()["n_events"] >= (400 if time else 370)
    assert "event-ids-restart" in codes(ranking)


def untidy():
    rows = town.crashes()
    random = np.random.default_rng(0)
    at_junction = town.table(np.array([[300.05, 150]] * 30), date=town.dates(random, 30))
    rows = pd.concat([rows, at_junction], ignore_index=True)
    rows["severity"] = random.choice(list("KAO"), len(rows), p=[0.1, 0.3, 0.6])
    rows["mode"] = random.choice(["car", "bicycle"], len(rows), p=[0.8, 0.2])
    rows.loc[:9, "lon"] = np.nan
    rows.loc[10:14, "lat"] += 0.05
    return rows.sample(frac=1, random_state=0)


@pytest.mark.parametrize("task", TASKS)
def test_every_task_s_chain_adds_up_to_its_rows(task):
    rows = untidy()
    found = TASKS[task](rows, STREETS, where="mode = 'car'", since=2020)
    chain, status = found.summary()["rows"], found.points()["status"]
    is_selected = (rows["mode"] == "car") & (rows["date"] >= "2020")
    assert (status == "not selected").tolist() == (~is_selected).tolist()
    located = is_selected & rows["lon"].notna()
    counted = (located & (rows.index >= 15)).sum()
    assert [chain[link] for link in LINKS] == [
        430,
        is_selected.sum(),
        located.sum(),
        counted,
        counted,
    ]
    assert chain["lost"] == {why: (status == why).sum() for why in chain["lost"]}
    assert "date-column-guessed" in codes(found)


@pytest.mark.parametrize(
    "target", ["severity!=O", "severity IN ('K', 'A')", ["severity=K", "severity=A"]]
)
def test_counting_the_rows_gives_exactly_the_lists(target):
    rows = untidy()
    ranking = nc.rank(rows, STREETS, time="date", target=target, where="mode = 'car'")
    points = ranking.points()
    assert points.index.equals(rows.index)
    assert points["target"].equals(rows["severity"] != "O")
    assert points.loc[points["status"] != "counted", ["corridor", "junction"]].isna().all(axis=None)
    for column, table in ("corridor", ranking.corridors()), ("junction", ranking.junctions()):
        table = table.set_index("rank")
        subsets = {"all_events": points, "events": points[points["target"]]}
        subsets["events_2021"] = subsets["events"][lambda rows: rows["date"].str[:4] == "2021"]
        for name, subset in subsets.items():
            counts = subset.groupby(column).size().reindex(table.index, fill_value=0)
            assert counts.tolist() == table[name].tolist(), (column, name)
    targets = ranking.summary()["targets"]
    assert targets["read"] == points["target"].sum()
    assert targets["counted"] == (points["target"] & (points["status"] == "counted")).sum()


def test_the_user_s_lines_come_back_whole_with_their_ranks():
    streets = town.streets(by_block=False).assign(events="mine")
    streets = pd.concat([streets, streets[2:3]], ignore_index=True)  # Birch St is drawn twice
    ranking = nc.rank(town.crashes(), streets, time="date")
    lines = ranking.lines().to_crs(town.CRS)
    assert lines[["name", "events"]].values.tolist() == streets[["name", "events"]].values.tolist()
    assert shapely.hausdorff_distance(lines.geometry.array, streets.geometry.array).max() < 0.01
    assert lines["events_2"].sum() == 400
    assert lines["expected"].sum() == pytest.approx(80)
    assert lines["corridor"][[2, 14]].tolist() == [1, 1]
    assert lines["in_corridors"][2] == pytest.approx(1 / 3, abs=0.15)


@pytest.mark.parametrize("step", [(0.07, 0), (0, -0.07), (-4, 0), (0, 3)])
def test_the_arm_that_a_geocoder_prefers_changes_nothing(step):
    def ranked(shift, **options):
        dates = town.dates(np.random.default_rng(3), 60)
        stack = town.table(np.array([[750.0, 600.0]] * 60) + shift, date=dates)
        return nc.rank(
            pd.concat([town.crashes(), stack]), STREETS, time="date", share=0.1, **options
        )

    columns = ["name", "length", "events", "at_junctions", "expected"]
    pd.testing.assert_frame_equal(
        ranked(step).corridors()[columns], ranked((0, 0.01)).corridors()[columns]
    )
    assert ranked(step).segments()["events"].max() < 30
    assert ranked(step, junction_radius=0).segments()["events"].max() >= 60


def test_a_junction_s_reach_can_be_set():
    rows = pd.concat([town.anywhere(200), town.on_street("Elm", 80, span=(340, 350))])
    assert nc.rank(rows, STREETS).junctions()["events"][0] < 20
    assert nc.rank(rows, STREETS, junction_reach="55m").junctions()["events"][0] >= 80


@pytest.mark.parametrize("task", [nc.rank, nc.density])
def test_events_in_a_corner_get_a_warning_and_no_headline_against_chance(task):
    random = np.random.default_rng(0)
    xy = np.column_stack([random.uniform(0, 150, 200), 150 * random.integers(0, 2, 200)])
    found = task(town.table(xy), STREETS)
    assert "events-cover-a-corner" in codes(found)
    assert not {"caught", "held-out", "random"} & set(str(found).split("\n")[0].split())
    assert "at random would" not in str(found)
    ward = gpd.GeoSeries([shapely.box(*town.ORIGIN, *(town.ORIGIN + 150))], crs=town.CRS)
    for area in ward.to_crs(4326), "hull":
        within = task(town.table(xy), STREETS, area=area)
        assert "events-cover-a-corner" not in codes(within)
        assert within.summary()["length"] <= 601


@pytest.mark.parametrize("target", [None, "severity=A"])
def test_a_default_address_is_doubted_with_or_without_a_target(target):
    dates = town.dates(np.random.default_rng(0), 300)
    rows = pd.concat([town.crashes(), town.table(np.array([[520.0, 450]] * 300), date=dates)])
    rows["severity"] = np.resize(["A"] + ["O"] * 9, 700)
    assert "one-place-dwarfs-the-rest" in codes(nc.rank(rows, STREETS, time="date", target=target))


def test_events_all_at_one_place_put_its_street_first():
    ranking = nc.rank(town.table(np.array([[520.0, 450]] * 200)), STREETS)
    assert town.first(ranking)["name"].startswith("Dogwood St")
    assert town.first(ranking)["events"] == 200


def test_a_value_that_no_row_has_is_in_the_report(tmp_path):
    with warns("value-matches-nothing"):
        ranking = nc.rank(untidy(), STREETS, target="mode=Bike,car")
    ranking.save_report(tmp_path / "a.html")
    assert "has mode = Bike. It has car, bicycle." in (tmp_path / "a.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"since": "2030"}, "None of the 430 rows.*dates run from 2019"),
        ({"since": "2022", "until": "2021"}, "after `until=`"),
        ({"until": "June"}, "a year, a month or a day"),
        ({"until": "2021-02-30"}, "a year, a month or a day"),
        ({"where": "mood = 'car'"}, "no column 'mood'"),
        ({"area": shapely.box(0, 0, 1, 1)}, "Check the area's CRS"),
        ({"event_id": "case"}, "no column 'case'"),
    ],
)
def test_mistakes_are_named(options, said):
    with pytest.raises(nc.NetclustError, match=said):
        nc.density(untidy(), STREETS, **options)


def test_rows_are_selected_with_no_network_too():
    rows = untidy()
    found = nc.cluster(rows, eps=40, where="mode = 'car'")
    by_hand = nc.cluster(rows[rows["mode"] == "car"], eps=40)
    assert found.labels[rows["mode"] == "car"].tolist() == by_hand.labels.tolist()


def test_rows_that_are_not_selected_cannot_stop_a_run():
    far = town.anywhere(900).assign(lat=lambda rows: rows["lat"] + 1, city="other", cost=np.nan)
    rows = pd.concat([town.crashes().assign(city="ours", cost=2.0), far])
    assert (
        nc.rank(rows, STREETS, where="city=ours", sample_weight="cost").summary()["n_events"] == 400
    )


def test_ids_that_restart_are_parted_by_dates_that_nobody_named():
    rows = town.crashes().assign(crash_id=range(400))
    again = rows[:50].assign(date="2015-03-01")
    found = nc.density(pd.concat([rows, again]), STREETS, event_id="crash_id")
    assert found.summary()["rows"]["counted"] == 450


def test_an_area_tells_of_the_rows_that_it_cannot_place():
    rows = town.crashes()
    everywhere = shapely.box(*(rows[["lon", "lat"]].min() - 1), *(rows[["lon", "lat"]].max() + 1))
    rows.loc[:99, ["lon", "lat"]] = np.nan
    with warns("unlocated-not-selected") as told:
        nc.rank(rows, STREETS, time="date", area=everywhere)
    assert "100 of them, or 25.0%" in told["unlocated-not-selected"].words


def test_the_report_and_the_map_state_the_selection(tmp_path):
    rows = town.crashes().assign(mode=["bicycle", "car"] * 200)
    ranking = nc.rank(rows, STREETS, where="mode=bicycle")
    ranking.save_report(tmp_path / "report.html")
    ranking.save_map(tmp_path / "map.html")
    for page in tmp_path.iterdir():
        assert "where mode=bicycle" in page.read_text(encoding="utf-8")


def test_a_value_that_differs_only_in_case_is_pointed_out():
    rows = town.crashes().assign(injury=["Fatal", "FATAL", "None", "None"] * 100)
    with warns("value-in-another-case"):
        nc.rank(rows, STREETS, target="injury = 'Fatal'")


def five_years_and_a_quarter():
    """Return crashes at a steady pace from 2018 to March 2023, of which eight are fatal."""
    dates = pd.date_range("2018-01-01", "2023-03-31", periods=400).normalize()
    rows = town.crashes().assign(date=dates, injury="O")
    rows.loc[[90, 120, 170, 200, 250, 290, 320, 390], "injury"] = "K"
    return rows


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize(
    ("where", "years"),
    [("injury=K", 5.25), ("injury = 'K' AND year(date) NOT IN (2020, 2021)", 3.25)],
)
def test_rare_events_have_the_period_of_their_file(where, years):
    ranking = nc.rank(five_years_and_a_quarter(), STREETS, time="date", where=where)
    assert ranking.summary()["years"] == pytest.approx(years)


def test_a_kind_that_was_recorded_later_has_its_own_period():
    rows = five_years_and_a_quarter()
    rows["mode"] = np.where((rows["date"] >= "2020") & (rows.index % 2 == 0), "scooter", "car")
    ranking = nc.rank(rows, STREETS, time="date", where="mode=scooter")
    assert ranking.summary()["years"] == pytest.approx(3.25)


def test_bounds_cannot_cut_a_year_that_has_no_dates():
    rows = five_years_and_a_quarter().assign(date=lambda rows: rows["date"].dt.year)
    with pytest.raises(nc.ParameterError, match="rows of 2020 give only their year"):
        nc.rank(rows, STREETS, time="date", since="2020-07")
    assert nc.rank(rows, STREETS, time="date", since=2020, until=2022).summary()["years"] == 3


def test_doubts_of_a_yearly_rate():
    rows = five_years_and_a_quarter()
    ranking = nc.rank(rows, STREETS, time="date", since=2014)
    assert "period-beyond-events" in codes(ranking)
    rows.loc[:99, "date"] = pd.NaT
    assert "many-rows-undated" in codes(nc.rank(rows, STREETS, time="date"))


def test_only_the_selected_rows_need_readable_dates():
    rows = five_years_and_a_quarter().astype({"date": str})
    rows.loc[:39, ["date", "injury"]] = "unknown soon"
    assert nc.rank(rows, STREETS, time="date", where="injury=O").summary()["n_events"] == 352
    rows.loc[50, "date"] = "31 Febtember"
    with warns("times-unreadable"):
        nc.rank(rows, STREETS, time="date", where="injury=O")
