"""A grid resumes a row only if it is really of the same run."""

import importlib.metadata
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust import notes
from netclust.experiments import grid, measuring, plots, resuming
from tests.support.notes import codes

GRID = """
networks = ["town.cedge", "synthetic:300"]
points = 400
clusters = 2
buffers = ["4KiB", "1MiB"]
"""


def write_town(folder, stretch=1.0, shift=0.0):
    """A file of edges, whose weights `stretch` scales, and one of nodes, which `shift` moves."""
    town = nc.synthetic_network(300, random_state=1)
    edges = zip(town.u, town.v, town.weight * stretch, strict=True)
    lines = [f"{number} {u} {v} {weight:.3f}\n" for number, (u, v, weight) in enumerate(edges)]
    (folder / "town.cedge").write_text("".join(lines))
    lines = [f"{number} {x + shift:.3f} {y:.3f}\n" for number, (x, y) in enumerate(town.xy)]
    (folder / "town.cnode").write_text("".join(lines))


@pytest.fixture
def rerun(tmp_path, monkeypatch):
    """Runs the grid once. The function runs it again, and says which networks were measured."""
    measured = []
    measure = measuring.measure

    def recording(run, *rest):
        measured.append(run.setting.network)
        return measure(run, *rest)

    def again(**options):
        measured.clear()
        nc.run_experiment(tmp_path / "grid.toml", tmp_path, **options)
        return list(measured)

    monkeypatch.setattr(measuring, "measure", recording)
    monkeypatch.setattr(plots, "save", lambda *_: None)
    write_town(tmp_path)
    (tmp_path / "grid.toml").write_text(GRID)
    assert len(again()) == 4
    return again


def test_files_written_again_with_the_same_content_resume(rerun, tmp_path):
    before = (tmp_path / "grid.csv").read_bytes()
    write_town(tmp_path)
    with notes.collecting() as told:
        assert rerun(n_jobs=1) == []
    assert "runs-outdated" not in codes(told)
    assert (tmp_path / "grid.csv").read_bytes() == before


def test_a_changed_network_replaces_its_own_rows(rerun, tmp_path):
    before = pd.read_csv(tmp_path / "grid.csv").groupby("network")["eps"].first()
    write_town(tmp_path, stretch=2)
    with notes.collecting() as told:
        assert rerun() == ["town.cedge"] * 2
    [note] = [each for each in told if each.code == "runs-outdated"]
    assert "2 runs" in note
    assert "town.cedge" in note
    rows = pd.read_csv(tmp_path / "grid.csv")
    assert len(rows) == 4
    growth = rows["eps"] / rows["network"].map(before)
    assert growth.tolist() == pytest.approx(np.where(rows["network"] == "town.cedge", 2, 1), 1e-3)
    assert rerun() == []


def test_the_file_of_nodes_counts_too(rerun, tmp_path):
    write_town(tmp_path, shift=5)
    assert rerun() == ["town.cedge"] * 2
    (tmp_path / "town.cnode").unlink()
    assert rerun() == ["town.cedge"] * 2


def test_another_version_or_number_of_jobs_repeats_every_run(rerun, monkeypatch):
    monkeypatch.setattr(nc, "__version__", "99.0")
    assert len(rerun()) == 4
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "99.0")
    assert len(rerun()) == 4
    assert len(rerun(n_jobs=2)) == 4
    assert rerun(n_jobs=2) == []


def test_a_table_with_no_fingerprints_is_measured_again(rerun, tmp_path):
    table = tmp_path / "grid.csv"
    pd.read_csv(table).drop(columns="fingerprint").to_csv(table, index=False)
    assert len(rerun()) == 4


def test_a_wider_grid_measures_only_what_is_new(rerun, tmp_path):
    (tmp_path / "grid.toml").write_text(GRID.replace('"4KiB"', '"8KiB"'))
    assert rerun() == ["town.cedge", "synthetic:300"]
    assert len(pd.read_csv(tmp_path / "grid.csv")) == 6


@pytest.mark.parametrize(
    "line",
    [
        "networks = 'synthetic:99'",
        "shares = 0.5",
        "points = 5",
        "clusters = 5",
        "s_init = 2.5",
        "s_init = 'fixed'",
        "magnification = 2",
        "outliers = 0",
        "seeds = 5",
        "page_sizes = 512",
        "orders = 'random'",
        "buffers = '2MiB'",
        "time_swaps = true",
        "methods = {method = 'dbscan', label = 'epsilon-link'}",
        "methods = {method = 'epsilon-link', min_size = 5, label = 'epsilon-link'}",
    ],
)
def test_every_setting_is_part_of_the_key(tmp_path, line):
    (tmp_path / "usual.toml").write_text("")
    (tmp_path / "other.toml").write_text(line)
    [usual] = grid.read(tmp_path / "usual.toml").runs
    [other] = grid.read(tmp_path / "other.toml").runs
    assert usual.key != other.key


def test_directions_and_a_method_s_own_package_are_part_of_the_fingerprint(monkeypatch):
    runs = grid.read("figure15").runs
    network = nc.Network.from_edges([0], [1], [1.0])
    usual = resuming.fingerprints(runs, network, "", {})
    one_way = replace(network, directed_weights=np.array([[1.0, np.inf]]))
    assert resuming.fingerprints(runs, one_way, "", {}) != usual

    declared = [SimpleNamespace(dist=SimpleNamespace(version="1.0"))]
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda **_: declared)
    first = resuming.fingerprints(runs, network, "", {})
    declared[0].dist.version = "1.1"
    assert resuming.fingerprints(runs, network, "", {}) != first


def test_a_run_has_the_key_that_earlier_releases_gave_it():
    [run] = grid.read("figure15").runs
    assert run.key == "r4bacc30aaa9a"


def test_a_fixed_spacing_is_measured_again_when_a_denser_setting_changes_it(rerun, tmp_path):
    fixed = 'networks = "town.cedge"\nclusters = 2\ns_init = "fixed"\npoints = '
    (tmp_path / "grid.toml").write_text(f"{fixed}[400]")
    assert len(rerun()) == 1
    (tmp_path / "grid.toml").write_text(f"{fixed}[200, 400]")
    assert len(rerun()) == 1
    (tmp_path / "grid.toml").write_text(f"{fixed}[200, 400, 800]")
    assert len(rerun()) == 3


def test_a_network_s_options_count_though_its_label_stays(rerun, tmp_path):
    options = 'clusters = 2\nnetworks = {name = "town.cedge", label = "town", weight = "%s"}'
    (tmp_path / "grid.toml").write_text(options % "length")
    assert rerun() == ["town"]
    assert rerun() == []
    (tmp_path / "grid.toml").write_text(options % "2 * length")
    assert rerun() == ["town"]


def test_real_points_count_by_their_rows_and_their_options(rerun, tmp_path):
    def write(shift=0.0, max_snap=500, page_sizes="4096"):
        xy = np.random.default_rng(0).uniform(0, 1500, (50, 2))
        xy[0] += shift
        pd.DataFrame(xy, columns=["x", "y"]).to_csv(tmp_path / "real.csv", index=False)
        (tmp_path / "grid.toml").write_text(
            f"""
            networks = "town.cedge"
            points = [400, {{name = "real.csv", label = "real", max_snap = {max_snap}}}]
            clusters = 2
            page_sizes = [{page_sizes}]
            buffers = "4KiB"
            methods = {{method = "dbscan", eps = 90}}
            """
        )

    write()
    assert len(rerun()) == 2
    write()
    assert rerun() == []
    write(shift=5)
    assert len(rerun()) == 1
    write(shift=5, max_snap=45)
    assert len(rerun()) == 1
    write(shift=5, max_snap=45, page_sizes="512, 4096")
    assert len(rerun()) == 2


def test_real_points_resume_from_another_working_directory(tmp_path, monkeypatch):
    write_town(tmp_path)
    (tmp_path / "real.csv").write_text("x,y\n100,100\n120,100\n")
    text = 'networks = "town.cedge"\npoints = "real.csv"\nmethods = {method = "dbscan", eps = 90}'
    (tmp_path / "grid.toml").write_text(text)
    monkeypatch.setattr(plots, "save", lambda *_: None)
    first = nc.run_experiment(tmp_path / "grid.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    pd.testing.assert_frame_equal(nc.run_experiment("grid.toml", "."), first)
