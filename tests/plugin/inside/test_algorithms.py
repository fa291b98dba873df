import os
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import TOWN, Feedback, captions, colours, column, commands, legend, run
from qgis import core
from qgis.PyQt.QtCore import QDate, QEventLoop, QTimer, QVariant

# The first colours of netclust's maps.
BLUE, VERMILION = "#0072b2", "#d55e00"
RUNS = {
    "cluster": ("--eps 150 --min-samples 4", {"EPS": 150, "MIN_SAMPLES": 4}, "cluster"),
    "scan": ("--max-radius 200", {"MAX_RADIUS": 200}, "cluster"),
    "density": (
        "--bandwidth 80 --point-weight seats",
        {"BANDWIDTH": 80, "POINT_WEIGHT": "seats"},
        "per_km",
    ),
    "rank": (
        "--time date --share 0.2 --target bank=north",
        {"TIME": "date", "SHARE": 0.2, "TARGET": "bank=north"},
        "expected",
    ),
    "facilities": ("-k 3", {"K": 3, "OBJECTIVE": 0}, "distance"),
    "distances": ("-k 2 --id name", {"K": 2, "ID": "name"}, "distance"),
}


@pytest.fixture(scope="module")
def by_command(tmp_path_factory):
    """The rows that each of the `RUNS` gives as a command, and the GeoPackage of a clustering."""
    folder = tmp_path_factory.mktemp("commands")
    lines = [f"{name} {line}" for name, (line, _, _) in RUNS.items()]
    tables = commands([*lines, f"cluster --eps 150 -o {folder}/out.gpkg"], folder)
    rows = {name: tables[number] for number, name in enumerate(RUNS)}
    return SimpleNamespace(rows=rows, package=folder / "out.gpkg")


@pytest.mark.parametrize("name", RUNS)
def test_the_rows_of_the_command_in_their_colours(both, by_command, name):
    _, values, compared = RUNS[name]
    feedback = Feedback()
    found = run(name, feedback, **both, **values)
    layer, expected = found["OUTPUT"], by_command.rows[name]
    assert len(expected) > 1
    assert column(layer, compared) == pytest.approx([float(row[compared]) for row in expected])
    assert set(layer.fields().names()) - {"fid"} == set(expected[0]) - {
        "wkt",
        "lon",
        "lat",
        "x",
        "y",
    }
    assert "\nsnapping: To reach a street" in "".join(feedback.lines)
    assert ".gpkg" not in "".join(feedback.lines + feedback.steps + feedback.warnings)
    assert feedback.percents == sorted(feedback.percents)
    assert len(set(feedback.percents)) > 4
    if name == "distances":
        assert column(layer, "row_name") == [row["row_name"] for row in expected]
    else:
        drawn, keyed = colours(layer), set(legend(layer).values())
        assert sum(drawn[each] > 5 for each in keyed) >= 2
        assert name in ("density", "rank") or drawn[BLUE] > 5
    if name == "cluster":
        numbered = {text: layer.getFeature(at)["cluster"] for text, at in captions(layer).items()}
        assert numbered == {str(label + 1): label for label in set(column(layer, "cluster")) - {-1}}
    if name == "rank":
        assert layer.getFeature(captions(layer)["1"])["rank"] == 1


def test_results_are_named_and_saved_with_their_style(both, tmp_path):
    import processing

    wanted = {"OUTPUT": "TEMPORARY_OUTPUT", "STREETS": str(tmp_path / "streets.gpkg")}
    processing.runAndLoadResults("netclust:cluster", {**both, "EPS": 150, **wanted})
    [shown] = core.QgsProject.instance().mapLayersByName("Clustered points: My cafés")
    assert min(colours(shown)[each] for each in (BLUE, VERMILION)) > 20
    assert any(label.startswith("Cluster 1: ") for label in legend(shown))
    assert "1" in captions(shown)
    assert "In no cluster" in legend(shown)
    reopened = core.QgsVectorLayer(wanted["STREETS"])
    assert legend(reopened).keys() == legend(shown).keys() - {"In no cluster"}


def test_the_command_s_geopackage_opens_styled_and_with_no_warning(by_command):
    logged = []
    core.QgsApplication.messageLog().messageReceived.connect(lambda *said: logged.append(said))
    for name in "points", "streets", "outlines":
        layer = core.QgsVectorLayer(f"{by_command.package}|layername={name}")
        assert colours(layer)[next(iter(legend(layer).values()))] > 20
        assert len(legend(layer)) >= 4
    assert logged == []


def test_points_that_were_not_placed_are_not_drawn_as_noise(both):
    layer = run("cluster", feedback := Feedback(), **both, EPS=150, MAX_SNAP=12)["OUTPUT"]
    rules = {
        rule.label(): rule.filterExpression() for rule in layer.renderer().rootRule().children()
    }
    for label, status in ("In no cluster", "noise"), ("Too far from the streets", "too far"):
        assert {row["status"] for row in layer.getFeatures(rules[label])} == {status}
    assert "are off the network" in "".join(feedback.lines)


def test_in_the_window_s_own_thread_cancel_is_heard_too(both):
    feedback = Feedback()
    QTimer.singleShot(1000, feedback.cancel)
    assert run("scan", feedback, **both, N_SIMULATIONS=900_000) == {}


def test_sites_are_evaluated_from_a_layer_with_their_dates(both, tmp_path):
    ranked = run("rank", **both, SHARE=0.2)["OUTPUT"]
    sites = ranked.materialize(core.QgsFeatureRequest().setLimit(2))
    sites.dataProvider().addAttributes([core.QgsField("opened", QVariant.Date)])
    sites.updateFields()
    dates = sorted(str(date)[:10] for date in column(both["INPUT"], "date"))
    opened = QDate.fromString(dates[len(dates) // 2], "yyyy-MM-dd")
    at = sites.fields().indexOf("opened")
    sites.dataProvider().changeAttributeValues(
        {row.id(): {at: opened} for row in sites.getFeatures()}
    )

    values = {"TIME": "date", "SITES": sites, "BUILT": "opened", "NEIGHBOURS": 50}
    found = run("before-after", feedback := Feedback(), **both, **values, POINTS="memory:")
    evaluated, points = found["OUTPUT"], found["POINTS"]
    assert column(evaluated, "status") == ["evaluated"] * 2
    sides = list(zip(column(points, "site"), column(points, "when"), strict=True))
    assert column(evaluated, "after") == [sides.count((site, "after")) for site in (1, 2)]
    assert "Cannot tell" in legend(evaluated)
    assert set(captions(evaluated)) == {"1", "2"}
    assert "CMF" in "".join(feedback.lines)


def test_the_report_is_for_the_results_viewer(both):
    found = run("rank", **both, SHARE=0.2, REPORT="TEMPORARY_OUTPUT", BACKTEST="memory:")
    algorithm = core.QgsApplication.processingRegistry().algorithmById("netclust:rank")
    assert isinstance(algorithm.outputDefinition("REPORT"), core.QgsProcessingOutputHtml)
    assert "<table" in Path(found["REPORT"]).read_text("utf-8")
    assert "blend" in column(found["BACKTEST"], "method")


def test_any_report_can_name_the_events_and_use_miles(both):
    words = {"EVENT_NAME": "corner cafés", "MILES": True, "REPORT": "TEMPORARY_OUTPUT"}
    found = run("density", feedback := Feedback(), **both, **words)
    assert "Corner cafés per mile" in Path(found["REPORT"]).read_text("utf-8")
    assert "corner cafés per mile" in "".join(feedback.lines)
    assert any(words.endswith("per mile") for words in legend(found["OUTPUT"]))


@pytest.mark.parametrize("how", ["file", "path", "layer"])
def test_an_openstreetmap_file_is_read_by_the_command(cafes, how):
    path = str(TOWN / "city.osm.pbf")
    lines = core.QgsVectorLayer(f"{path}|layername=lines")
    given = (
        {"NETWORK_FILE": path} if how == "file" else {"NETWORK": path if how == "path" else lines}
    )
    run("cluster", feedback := Feedback(), INPUT=cafes, EPS=150, **given)
    assert "the walking network" in "".join(feedback.lines)


def test_minutes_other_layers_and_any_other_flag(both, cafes):
    sites = cafes.materialize(core.QgsFeatureRequest().setLimit(3))
    trips = {"TO": sites, "TO_ID": "seats", "WEIGHT": "time", "SPEED": "1m/s", "MAX_MINUTES": 10}
    pairs = run("distances", **both, **trips, EXTRA="--buffer '1 MiB'", N_JOBS=1)["OUTPUT"]
    assert 500 < max(column(pairs, "distance")) <= 600
    seats = column(sites, "seats")
    assert column(pairs, "other_seats") == [seats[row] for row in column(pairs, "other")]


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("cluster", {"METHOD": "hdbscan", "EPS": 9}, "“Distance between neighbours”"),
        ("cluster", {"POINT_WEIGHT": "colour"}, "“My cafés”"),
        ("scan", {"STRATA": "colour"}, "“My streets” has no column"),
        ("facilities", {}, "“Number of new sites”"),
        ("density", {"NETWORK": None}, "Choose a “Streets layer”"),
        ("density", {"NETWORK_FILE": str(TOWN / "city.osm.pbf")}, "either “Streets layer” or"),
        ("density", {"EXTRA": "--title 'open"}, "“More options”"),
    ],
)
def test_errors_name_fields_and_layers(both, name, values, said):
    with pytest.raises(core.QgsProcessingException) as caught:
        run(name, **{**both, **values})
    assert said in str(caught.value)
    assert not any(each in str(caught.value) for each in (" --", ".gpkg", "/tmp", "Traceback"))


def test_a_model_chains_the_algorithms(both, tmp_path):
    import processing

    model, source = (
        core.QgsProcessingModelAlgorithm("chain"),
        core.QgsProcessingModelChildParameterSource,
    )
    points = source.fromStaticValue(both["INPUT"].id())
    for name, own in ("cluster", {"EPS": 150}), ("facilities", {"K": 2, "OBJECTIVE": "distance"}):
        child = core.QgsProcessingModelChildAlgorithm(f"netclust:{name}")
        child.setChildId(name)
        child.addParameterSources("INPUT", [points])
        for key, value in {**own, "NETWORK": both["NETWORK"].id()}.items():
            child.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "facilities":
            output = core.QgsProcessingModelOutput("plan")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"plan": output})
        model.addChildAlgorithm(child)
        points = source.fromChildOutput(name, "OUTPUT")
    model.updateDestinationParameters()
    assert model.toFile(str(tmp_path / "chain.model3"))
    assert model.fromFile(str(tmp_path / "chain.model3"))
    [plan] = model.destinationParameterDefinitions()
    layer = processing.run(model, {plan.name(): "memory:"})[plan.name()]
    assert set(column(layer, "cluster")) == {-1, 0, 1, 2, 3}
    assert set(column(layer, "cluster_2")) == {0, 1}
    assert colours(layer)[BLUE] > colours(layer)[VERMILION] > 20


def children():
    tasks = Path(f"/proc/{os.getpid()}/task").iterdir()
    return [child for task in tasks for child in (task / "children").read_text().split()]


def test_cancel_stops_the_work_while_qgis_stays_alive(both):
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("netclust:scan")
    context, feedback, loop, ticks = core.QgsProcessingContext(), Feedback(), QEventLoop(), []
    values = {**both, "N_SIMULATIONS": 900_000, "OUTPUT": "memory:"}
    task = core.QgsProcessingAlgRunnerTask(algorithm, values, context, feedback)
    ended, asked = [], []

    def tick():
        ticks.append(time.monotonic())
        if "Simulating chance" in feedback.steps and not asked:
            asked.append((len(ticks), children()))
            feedback.cancel()

    timer = QTimer(timeout=tick)
    timer.start(20)
    task.executed.connect(lambda *outcome: (ended.append(outcome), loop.quit()))
    core.QgsApplication.taskManager().addTask(task)
    loop.exec()
    timer.stop()
    [(n_ticks, running)] = asked
    assert n_ticks > 5
    assert running
    assert ended == [(False, {})]
    assert children() == []
    assert not list(Path(core.QgsProcessingUtils.tempFolder()).rglob("*.gpkg"))
