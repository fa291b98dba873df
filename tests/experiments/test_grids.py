"""What a grid can vary: real points, a network's options, the generator, and the plot."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import netclust as nc
from netclust import notes
from netclust.cli import app
from netclust.experiments import columns, grid, plots
from netclust.experiments.runs import Densest
from netclust.output.pictures import figures


@pytest.fixture
def run_grid(tmp_path):
    def run(text):
        (tmp_path / "grid.toml").write_text(text, encoding="utf-8")
        return nc.run_experiment(tmp_path / "grid.toml", tmp_path / "out")

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The figures of the plots, which are drawn but not written."""
    pages = []

    def draw(path, page):
        pages.append(Figure())
        page(pages[-1])

    monkeypatch.setattr(figures, "save", draw)
    return pages


@pytest.fixture
def demo(tmp_path, capsys):
    assert app.run(["demo", str(tmp_path)]) == 0
    capsys.readouterr()
    return tmp_path


REAL = """
networks = [
    "town-streets.geojson",
    { name = "town-streets.geojson", weight = "time", speed = "9km/h", label = "jogging" },
]
points = { name = "town-cafes.csv", max_snap = "10m", label = "cafés" }
methods = { method = "dbscan", eps = 100 }
"""


def test_real_points_on_a_network_with_options_get_the_usual_clusters(run_grid, demo, drawn):
    with notes.collecting() as told:
        rows = run_grid(REAL + 'plot = { kind = "maps" }')
    assert rows["network"].tolist() == ["town-streets.geojson", "jogging"]
    for row, options in zip(rows.itertuples(), [{}, {"speed": "9km/h"}], strict=True):
        inputs = demo / "town-cafes.csv", demo / "town-streets.geojson"
        usual = nc.cluster(*inputs, eps=100, max_snap="10m", **options).summary()
        assert (row.points_from, row.points, row.eps) == ("cafés", usual["n_rows"], 100)
        assert row.n_found == usual["n_clusters"]
        assert row.unplaced == sum(usual["unplaced"].values()) > 0
    assert rows["n_found"].nunique() == 2
    assert rows[["ari", "s_init", "magnification", "outliers"]].isna().all(axis=None)
    unplaced = [note for note in told if note.code == "experiment-rows-unplaced"]
    assert [f"{row.unplaced} of its {row.points}" in note for note in unplaced] == [True, True]
    assert [ax.get_title("left") for ax in drawn[0].axes] == ["dbscan eps=100"] * 2


def test_the_command_lists_real_and_generated_points_together(demo, capsys):
    (demo / "both.toml").write_text(
        """
        networks = "town-streets.geojson"
        points = [200, "town-cafes.csv"]
        clusters = 2
        outliers = [0, 0.1]
        methods = "single-link"
        plot = { kind = "merges" }
        """
    )
    assert app.run(["experiment", str(demo / "both.toml"), "-o", str(demo)]) == 0
    printed = capsys.readouterr().out
    assert (printed.count("generator"), printed.count("town-cafes.csv")) == (2, 1)


def test_the_generator_gets_its_settings(run_grid, drawn):
    rows = run_grid(
        """
        networks = "synthetic:900"
        points = 1000
        clusters = 3
        s_init = [2, 4]
        magnification = [1, 3]
        outliers = [0, 0.2]
        """
    )
    assert len(rows.groupby(["s_init", "magnification", "outliers"])) == len(rows) == 8
    assert rows["eps"].tolist() == pytest.approx(1.5 * rows["s_init"] * rows["magnification"])
    assert (rows["n_found"][rows["outliers"] == 0] == 3).all()
    assert (rows["n_found"][rows["outliers"] > 0] > 100).all()


def test_a_fixed_spacing_is_the_default_of_the_densest_setting(run_grid, drawn):
    text = 'networks = "synthetic:900"\nclusters = 2\nshares = [0.5, 1]\npoints = [500, 1000]\n'
    usual = run_grid(text)["s_init"]
    assert usual.nunique() == 4
    assert run_grid(text + 's_init = "fixed"')["s_init"].tolist() == [usual.min()] * 4


@pytest.mark.parametrize(
    ("name", "axis", "steady", "growing"),
    [
        ("figure13", "points", "Single-Link", "ε-Link (Figure 6)"),
        ("figure14", "nodes", "ε-Link (Figure 6)", "Single-Link"),
    ],
)
def test_figures_13_and_14_show_the_paper_s_trends(name, axis, steady, growing, run_grid, drawn):
    """These are the built-in grids at a tenth of their size, and with two of their methods."""
    assert all(isinstance(run.setting.s_init, Densest) for run in grid.read(name).runs)
    lines = (grid._BUILT_IN / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    kept = [line for line in lines if "label" not in line or steady in line or growing in line]
    text = "\n".join(kept).replace('"ME"', '"synthetic:18000"')
    rows = run_grid(re.sub(r"_000(?=[,\]])", "00", text))  # a tenth of each number of points
    requests = rows.pivot_table("requests", axis, "method")
    growth = requests.iloc[-1] / requests.iloc[0]
    assert requests.index[-1] == pytest.approx(10 * requests.index[0], rel=0.01)
    assert growth[steady] < 2
    assert growth[growing] > 6


def test_every_column_that_is_written_can_be_plotted(run_grid, drawn, tmp_path):
    text = 'networks = "synthetic:400"\npoints = 500\nclusters = 2\nseeds = [0, 1]\n'
    rows = run_grid(text + 'methods = ["epsilon-link", "single-link"]')
    assert sorted(rows.columns) == sorted([*columns.TEXTS, *columns.NUMBERS])
    assert all(pd.api.types.is_numeric_dtype(rows[name]) for name in columns.NUMBERS)
    for name in rows.columns:
        y = name if name in columns.NUMBERS else "reads"
        plot = f'plot = {{x = "{name}", y = "{y}", series = "{name}"}}'
        (tmp_path / "grid.toml").write_text(text + plot)
        plots.save(tmp_path / "unused.png", grid.read(tmp_path / "grid.toml"), rows, None)
        [ax] = drawn[-1].axes
        heights = {height for line in ax.lines for height in line.get_ydata()}
        assert heights == set(rows[y].groupby(rows[name]).median()), name
        if name == "seed":
            assert ax.get_xscale() == "linear"  # on which seed 0 has a place
        if np.all(rows[name].isna()):
            assert [each.get_text() for each in ax.texts] == ["No run has these values."]
