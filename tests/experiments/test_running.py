import json

import pandas as pd
import pytest

import netclust as nc
from netclust.cli import app
from netclust.experiments import grid, measuring

SMALL = """
networks = ["synthetic:900"]
points = [3000]
clusters = [3]
page_sizes = [512]
orders = ["ccam", "random"]
buffers = ["2KiB", "1MiB"]
methods = ["epsilon-link", { method = "single-link", delta = "0.5eps", label = "$coarse" }]
plot = { x = "buffer" }
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


def test_a_grid_gives_one_tidy_row_a_run_and_a_plot(small, tmp_path, capsys):
    assert app.run(["experiment", str(small), "-o", str(tmp_path / "out"), "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["runs"]) == 8
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["small.csv", "small.png"]
    rows = pd.read_csv(tmp_path / "out" / "small.csv")
    assert (rows.filter(like="reads_").sum(axis=1) == rows["reads"]).all()
    assert (rows["ari"] > 0.95).all()
    assert json.loads(rows["parameters"][2])["delta"] == pytest.approx(rows["eps"][2] / 2)
    reads = rows.pivot_table("reads", "method", ["order", "buffer"])
    assert (reads["ccam", 2**20] > 0).all()  # so each run began with a cold buffer
    assert (reads["ccam", 2**20] < reads["ccam", 2048]).all()
    assert (reads["ccam", 2048] < reads["random", 2048]).all()


def test_an_interrupted_grid_resumes_and_threads_count_the_same(small, tmp_path, monkeypatch):
    done, measure = [], measuring.measure

    def interrupted_once(run, *rest):
        done.append(run.key)
        if len(done) == 4:
            raise KeyboardInterrupt
        return measure(run, *rest)

    monkeypatch.setattr(measuring, "measure", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        nc.run_experiment(small, tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["small.csv"]
    resumed = nc.run_experiment(small, tmp_path / "out")
    assert done[:3] + done[4:] == resumed["run"].tolist()
    threaded = nc.run_experiment(small, tmp_path / "threads", n_jobs=2)
    pd.testing.assert_frame_equal(*(rows.filter(regex="^re") for rows in (resumed, threaded)))


@pytest.mark.parametrize("name", grid.built_in_names())
def test_every_built_in_grid_reads(name):
    runs = grid.read(name).runs
    assert all(run.setting.network.startswith("synthetic:") for run in runs)
    assert {run.setting.page_size for run in runs} == {4096}


@pytest.mark.parametrize("name", ["figure11", "figure15"])
def test_the_figures_of_single_fits_are_drawn(name, tmp_path):
    assert nc.run_experiment(name, tmp_path)["ari"].max() > 0.99
    assert (tmp_path / f"{name}.png").stat().st_size > 20_000


def test_swaps_can_be_timed(small, tmp_path):
    small.write_text('networks = "synthetic:900"\nclusters = 3\ntime_swaps = true')
    row = nc.run_experiment(small, tmp_path).iloc[0]
    assert row["swap_speedup"] == pytest.approx(row["assign_seconds"] / row["swap_seconds"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("buffer = 1", "A key must be one of .*buffers"),
        ("points = [", "cannot be read as TOML"),
        ("points = []", "points is empty"),
        ("methods = ['kmeans']", "The method must be one of"),
        ("methods = [{method = 'dbscan', k = 1}]", "A parameter of dbscan"),
        ("networks = ['atlantis.pbf']", "'atlantis.pbf' cannot be found"),
        ("plot = {y = 'speed'}", "A plot's y"),
        ("plot = {y = 'method'}", "A plot's y"),
        ("plot = {x = 'speed'}", "A plot's x"),
        ("s_init = 0", "s_init is a number above 0"),
        ("s_init = 'wide'", "s_init is a number above 0"),
        ("magnification = 0.5", "magnification"),
        ("outliers = 2", "outliers"),
        ("networks = {name = 'OL', kind = 'drive'}", "A network's key .*network_type"),
        ("networks = [{name = 'OL', label = 'a'}, {name = 'TG', label = 'a'}]", "the label 'a'"),
        ("points = 'absent.csv'", "'absent.csv' cannot be found"),
        ("points = {name = 'small.toml', snap = 1}", "A key of real points .*max_snap"),
        ("points = 'small.toml'", "takes its eps from the generator"),
        ("points = 'small.toml'\nmethods = {method = 'single-link', delta = '2eps'}", "its delta"),
        ("points = 'small.toml'\nmethods = {method = 'k-medoids', init = 'centres'}", "its init"),
        ("points = 'small.toml'\nmethods = 'hdbscan'\nshares = 0.5", "shares is for generated"),
    ],
)
def test_a_mistake_in_the_file_is_named(small, tmp_path, text, cause):
    small.write_text(text)
    with pytest.raises(nc.NetclustError, match=f"small.toml.*{cause}"):
        nc.run_experiment(small, tmp_path)


def test_a_strange_table_is_not_overwritten(small, tmp_path):
    (tmp_path / "small.csv").write_text("a,b\n1,2\n")
    with pytest.raises(nc.InputError, match="not the table of an experiment"):
        nc.run_experiment(small, tmp_path)
