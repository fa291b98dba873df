"""Running a grid, and going on from where an earlier attempt stopped."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from netclust import progress
from netclust.building.build import build
from netclust.errors import InputError
from netclust.experiments import grid as grids
from netclust.experiments import measuring, networks
from netclust.experiments.grid import Grid, Setting
from netclust.experiments.workload import generate_points
from netclust.model.network import Network
from netclust.traversal import executors
from netclust_storage import atomic


class Stores:
    """Builds each setting's store in turn, in a folder that the workers can see."""

    def __init__(self, grid: Grid, folder: Path) -> None:
        self._grid, self._folder = grid, folder
        self._loaded: dict[str, Network] = {}

    @contextmanager
    def of(self, setting: Setting) -> Iterator[tuple[Path, measuring.Truth]]:
        if setting.network not in self._loaded:
            self._loaded = {setting.network: networks.load(self._grid.networks[setting.network])}
        network = self._loaded[setting.network]
        if setting.share < 1:
            network = networks.connected_part(network, setting.share)
        made = generate_points(network, setting.points, setting.clusters, random_state=setting.seed)
        with atomic.temporary_folder(self._folder) as folder:
            path = folder.absolute() / "store.ncs"
            build(path, network, made.points, setting.page_size, order=setting.order)
            yield path, measuring.Truth(made.labels, made.eps, made.centres)


def run_experiment(
    grid: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    scheduler: executors.Scheduler = None,
) -> pd.DataFrame:
    """Run a grid of fits, each with a cold buffer, and return one row a run.

    The rows also go to ``NAME.csv`` in the `output` folder, and a plot to ``NAME.png``. Runs that
    the CSV already has are not repeated.

    Parameters
    ----------
    grid : path or str
        A TOML file, or the name of a built-in experiment.
    data : path, optional
        A folder with the road networks of Oldenburg (OL), San Joaquin County (TG) and Maine (ME).
        Without one, synthetic networks stand in.
    n_jobs, scheduler : optional
        Run several fits at a time, on threads or on Dask. Counts stay exact; times do not.

    Examples
    --------
    >>> from pathlib import Path
    >>> size = Path("small.toml").write_text(
    ...     '''
    ...     networks = ["synthetic:1000"]
    ...     points = [2000]
    ...     clusters = [3]
    ...     methods = ["epsilon-link", "dbscan"]
    ...     '''
    ... )
    >>> nc.run_experiment("small.toml", "results")["method"].tolist()
    ['epsilon-link', 'dbscan']
    """
    from netclust.experiments import plots

    plan = grids.read(grid if isinstance(grid, str) else Path(grid), Path(data) if data else None)
    folder = Path(output)
    with atomic.reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
    table, stores = folder / f"{plan.name}.csv", Stores(plan, folder)
    rows = _earlier_rows(table)
    pending = [run for run in plan.runs if run.key not in rows]
    with (
        executors.choose(n_jobs, scheduler) as executor,
        progress.step(f"Running {plan.name}", len(pending)) as advance,
    ):
        for setting, runs in groupby(pending, lambda run: run.setting):
            with stores.of(setting) as (path, truth):
                tasks = [(run, path, truth, executor is executors.SERIAL) for run in runs]
                for row in executor.map(measuring.measure, tasks):
                    rows[row["run"]] = row
                    with atomic.replacing(table) as draft:
                        pd.DataFrame(list(rows.values()), dtype=object).to_csv(draft, index=False)
                    advance(1)
    results = pd.read_csv(table).set_index("run").loc[[run.key for run in plan.runs]].reset_index()
    plots.save(folder / f"{plan.name}.png", plan, results, stores.of)
    return results


def _earlier_rows(table: Path) -> dict[str, dict[str, Any]]:
    if not table.exists():
        return {}
    try:
        earlier = pd.read_csv(table, dtype=str, keep_default_na=False)
        earlier[["run", *grids.AXES, *grids.MEASURES]]
    except OSError as error:
        raise InputError(f"Cannot read {table}: {error.strerror}.") from error
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{table} exists, but is not the table of an experiment. Choose another output folder."
        ) from error
    return {row["run"]: row for row in earlier.to_dict("records")}
