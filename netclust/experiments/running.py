"""Running a grid, and going on from where an earlier attempt stopped.

A *grid* is all the *runs* of an experiment, each of which is one fit. A *setting* decides what is
in a run's store, and `truth` is what is known of its clusters if its points were generated. A run's
*fingerprint* is a hash of its data and software, which tells whether an earlier row still holds.
A *store* is the paged file of a network and its points, and a *cold buffer* holds none of its pages
yet. *Real* points come from a file. An *executor* makes calls in turn, on threads or on Dask.
"""

import os
from collections.abc import Generator
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from netclust import progress
from netclust.experiments import grid as grids
from netclust.experiments import measuring, resuming
from netclust.experiments.runs import GridRun
from netclust.experiments.stores import Stores
from netclust.traversal import executors
from netclust_storage import atomic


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
    the CSV already has are not repeated, unless the network, the points, the versions of the
    software or the number of fits at a time has changed since.

    Parameters
    ----------
    grid : path or str
        A TOML file, or the name of a built-in experiment.
    output : path
        The folder for the table and the plot.
    data : path, optional
        A folder with the road networks of Oldenburg (OL), San Joaquin County (TG) and Maine (ME).
        Without one, synthetic networks stand in. The grid's own files are looked for here too.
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

    # Only a str can name a built-in experiment, so it is not turned into a path.
    plan = grids.read(grid if isinstance(grid, str) else Path(grid), Path(data) if data else None)
    folder = Path(output)
    with atomic.reported(folder):  # which turns an OSError into a message for the user
        folder.mkdir(parents=True, exist_ok=True)
    table = resuming.ResultsFile(folder / f"{plan.name}.csv")
    stores = Stores(plan, folder)  # builds each setting's store when it is wanted
    # This goes into the fingerprints, since fits that share the machine have other times.
    concurrency = "dask" if scheduler is not None else f"{executors.thread_count(n_jobs)} threads"
    with (
        executors.choose(n_jobs, scheduler) as executor,
        progress.step(f"Running {plan.name}", total=len(plan.runs)) as advance,
    ):
        # A network's runs are adjacent, so it is read once for them all. `network` is its label.
        for network, group in groupby(plan.runs, lambda run: run.setting.network):
            runs = list(group)
            # A hash of each set of real points, by its name in the grid.
            real_points = stores.digests_of_real_points(runs)
            fingerprints = resuming.fingerprints(
                runs, stores.network(network), concurrency, real_points
            )
            pending = table.pending(runs, fingerprints)  # those with no row that still holds
            advance(len(runs) - len(pending))
            # Closing removes the current store at once, if a row cannot be saved.
            with closing(_measured(pending, stores, executor)) as rows:
                for row in rows:
                    table.add(row, fingerprints[row["run"]])  # the column "run" has the run's key
                    advance(1)
    results = table.read(plan.runs)
    # Some plots fit runs again, so they are given the means to rebuild a setting's store.
    plots.save(folder / f"{plan.name}.png", plan, results, stores.of)
    return results


def _measured(
    runs: list[GridRun], stores: Stores, executor: executors.Executor
) -> Generator[dict[str, Any], None, None]:
    """Yield each run's row as it is measured. Adjacent runs of one setting share a store."""
    # A fit's memory can be measured only if no other fit runs in the process at the same time.
    is_alone = executor is executors.SERIAL
    for setting, alike in groupby(runs, lambda run: run.setting):
        with stores.of(setting) as (path, truth):  # the store lasts only for this block
            # Each task is the arguments of one call of `measure`.
            tasks = [(run, path, truth, is_alone) for run in alike]
            yield from executor.map(measuring.measure, tasks)
