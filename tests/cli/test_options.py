"""An option is declared once, and is then a flag, a typed keyword and an entry of the reference."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import netclust as nc
from netclust.cli import app
from netclust.cli.spelling import as_flags
from netclust.clusterers import registry
from netclust.clusterers.adapter import Method
from netclust.options.declaring import declared
from netclust.store.store import StoreInfo
from netclust.tasks import summaries
from netclust.tasks.labelling.options import MethodOptions

ROOT = Path(__file__).parents[2]
TASKS = ["cluster", "scan", "density", "rank", "facilities", "distances", "suggest", "compare"]


def listed(page):
    return re.findall(r"^  (?:-\w, )?(--?[\w-]+)", page, re.MULTILINE)


@pytest.mark.parametrize("name", app.COMMANDS)
def test_help_is_short_and_help_all_is_whole(netclust, name):
    short, whole = (listed(netclust(f"{name} {flag}").out) for flag in ("--help", "--help-all"))
    assert len(short) <= 30
    assert "--time" in short or "--since" not in short
    assert len(whole) == len(app.COMMANDS[name].options) + 1
    assert set(short) - set(whole) == ({"--help-all"} if len(whole) > len(short) else set())


@pytest.mark.parametrize("columns", [60, 80])
def test_the_list_of_commands_cuts_off_no_description(netclust, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    page = netclust("--help").out
    assert max(map(len, page.splitlines())) <= columns
    # Spaces are ignored, since a line may break at a space or after a hyphen.
    printed = "".join(page.split())
    for name, command in app.COMMANDS.items():
        description = command.help.partition("\n\n")[0]
        assert name + "".join(description.split()) in printed


@pytest.mark.parametrize("name", ["scan", "facilities"])
def test_a_task_shows_every_parameter_of_its_estimator(name):
    method = Method(registry.load(name))
    own = {*method.parameters, *method.fit_parameters} - {"n_jobs", "scheduler", "order"}
    assert own <= app.COMMANDS[name].main


def test_the_parameters_of_every_method_are_declared():
    methods = [Method(registry.load(name)) for name in nc.registered_clusterers()]
    own = {name for each in methods for name in (*each.parameters, *each.fit_parameters)}
    assert own ^ declared(MethodOptions).keys() == {"test", "forest", "sketch_epsilon"}


@pytest.mark.parametrize("name", TASKS)
def test_every_flag_is_a_documented_keyword(name):
    function, options = getattr(nc, name), app.COMMANDS[name].options
    keywords = list(inspect.signature(function).parameters)
    assert keywords[:2] == ["points", "network"]
    flags = {each for each, option in options.items() if option.heading != "Output"}
    assert flags - set(keywords) <= {"param", "directed"}
    assert "max_snap : float | str | None\n    The furthest" in function.__doc__


@pytest.mark.parametrize("name", TASKS)
def test_a_slip_gets_a_suggestion(netclust, town, name):
    with pytest.raises(
        nc.ParameterError, match=r"no option `network_typ=`. Did you mean `network_type=`"
    ):
        getattr(nc, name)(town.cafes, town.streets, network_typ="drive")


def test_a_message_names_the_keyword_or_the_flag(netclust, town):
    with pytest.raises(nc.InputError, match="no column 'n' for `sample_weight=`") as raised:
        nc.cluster(town.store, eps=100, sample_weight="n")
    assert "--" not in str(raised.value)
    assert "for --point-weight." in netclust("cluster town.ncs --eps 100 --point-weight n", 2).err
    assert "--max-share must be" in netclust("scan town.ncs --max-share 7", 2).err


def test_the_choice_none_stays_a_word(netclust):
    kept = netclust.json("cluster town.ncs -m k-medoids -k 2 --search none --init 1,50")
    assert sorted(kept["medoid_indices"]) == [1, 50]


def test_keywords_are_spelt_as_flags():
    said = (
        "Add `one_way=True`, `time='A,B'`, `n_clusters=range(2, 11)` or `time_format='%d %m'`; a=b"
    )
    assert as_flags(said) == "Add --one-way, --time A,B, -k 2-10 or --time-format '%d %m'; a=b"


def test_no_message_outside_the_command_spells_a_flag():
    files = [
        path
        for path in ROOT.glob("netclust/**/*.py")
        if not {"cli", "options"} & set(path.parts) and path.name != "declaration.py"
    ]
    declaring = ROOT / "netclust/tasks/outputs.py", ROOT / "netclust/tasks/labelling/options.py"
    files = [path for path in files if path not in declaring]
    code = {
        path: re.sub(r'(?s)""".*?"""|#[^\n]*', "", path.read_text(encoding="utf-8"))
        for path in files
    }
    assert [path.name for path, text in code.items() if re.search(r'[ ("]--[a-z{]', text)] == []


def test_a_type_checker_catches_mistakes_in_a_script(tmp_path, request):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(
        "import netclust as nc\n"
        'plan: nc.Clustering = nc.facilities("a", "b", n_sites=5, capacity=500, one_way=True)\n'
        'nc.cluster("a", "b", network_typ="drive")\n'
        'nc.scan("a", "b", keep_stacks="yes")\n'
        'nc.density("a", "b", bandwith=5)\n'
        'plan.summary()["n_cluster"]\n'
        'nc.open("a").info()["n_rows"].upper()\n'
        'nc.DBSCAN(1).predict("a", max_snp=1)\n'
    )
    paths = {"MYPYPATH": os.pathsep.join(map(str, (ROOT, ROOT / "storage")))}
    # Checking netclust and its libraries afresh would take most of the time.
    cache = f"--cache-dir={request.config.cache.mkdir('mypy')}"
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", cache, "script.py"]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | paths, capture_output=True, text=True, check=False
    )
    assert sorted(set(re.findall(r"^script.py:(\d+): error", run.stdout, re.MULTILINE))) == list(
        "345678"
    )


def test_the_types_of_the_summaries_are_true(netclust, town):
    for result, kind in (
        (nc.cluster(town.store, test=19, sample_weight="seats"), summaries.ClusteringSummary),
        (nc.facilities(town.store, n_sites=range(2, 4)), summaries.ClusteringSummary),
        (nc.scan(town.store, n_simulations=19), summaries.ClusteringSummary),
        (nc.density(town.store), summaries.DensitySummary),
        (nc.rank(town.store), summaries.RankingSummary),
        (nc.suggest(town.store), summaries.SuggestionSummary),
        (nc.compare(town.store, eps=150), summaries.ComparisonSummary),
    ):
        assert kind.__required_keys__ <= result.summary().keys() <= kind.__annotations__.keys()
    with nc.open(town.store) as store:
        assert store.info().keys() == StoreInfo.__required_keys__


def test_a_scan_speaks_of_hot_spots_by_strength(netclust, town):
    printed = netclust("scan town.ncs --n-simulations 99 --hot-spots hot.csv --map hot.svg").out
    table = pd.read_csv("hot.csv")
    assert table["log_likelihood_ratio"].is_monotonic_decreasing
    assert table["cluster"].tolist() == (table["rank"] - 1).tolist()
    assert printed.startswith(f"{len(table)} hot spots have more events than chance explains")
    assert not re.search("noise|most_likely", printed)
    assert "Hot spot 1" in Path("hot.svg").read_text(encoding="utf-8")
    assert (
        nc.scan(town.store, n_simulations=99).clusters()["size"].tolist() == table["size"].tolist()
    )


def test_a_plan_speaks_of_sites(netclust, town):
    line = "facilities town.ncs -k 3 --capacity 50"
    printed = netclust(f"{line} --sites sites.csv --map plan.svg").out
    assert printed.startswith("The plan has 3 new sites")
    assert printed.count("\n") <= 12
    assert not re.search("cluster|noise|inertia", printed)
    assert "Site 2" in (page := Path("plan.svg").read_text(encoding="utf-8"))
    assert "Cluster" not in page
    plan = nc.facilities(town.store, n_sites=3, capacity=50)
    assert plan.summary()["inertia"] == netclust.json(line)["inertia"]
    assert pd.read_csv("sites.csv")["load"].tolist() == plan.clusters()["load"].tolist()


def test_routine_notes_are_behind_verbose_and_in_the_json(netclust):
    Path("roads.csv").write_text("u,v,length\n0,1,10\n2,3,10\n")
    Path("points.csv").write_text("edge,offset\n0,1\n1,2\n")
    line = "cluster points.csv -n roads.csv --eps 5"
    [note] = (each for each in netclust.json(line)["notes"] if "pieces in the network" in each)
    assert note in netclust(f"{line} -v").out
    assert note not in (short := netclust(line).out)
    assert re.search(r"--verbose adds \d routine note", short)


def test_importing_is_light():
    code = "import sys, netclust.cli.app; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
