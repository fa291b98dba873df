"""``netclust experiment``.

A *grid* is a file that lists values for each *axis*, such as the network or the method. Every
combination is fitted once for each seed, which gives one row of the results.
"""

from pathlib import Path
from typing import Annotated, Any, TypedDict

from netclust.cli import console
from netclust.cli.commands import command
from netclust.options.declaring import Argument, Option

_BUILT_IN = "table1, table2, figure11 to figure15, buffers or orders"
#: The columns of the results whose medians are printed. `requests` and `reads` count the pages that
#: were asked for and those read from disk, and `ari` is the adjusted Rand index.
_MEASURES = ["seconds", "requests", "reads", "ari", "n_iter", "swap_speedup"]
#: The axes of a grid that are printed even if they have a single value.
_ALWAYS_SHOWN = ("network", "method")


class _ExperimentOptions(TypedDict, total=False):
    """Where the networks come from, where the results go, and where the work is done."""

    data: Annotated[
        Path,
        Option(
            "Input",
            "DIR",
            "The folder with the road networks of Oldenburg (OL), San Joaquin (TG) and Maine (ME). "
            "Default: made-up networks of the same sizes.",
        ),
    ]
    output: Annotated[
        Path,
        Option(
            "Output", "DIR", "The folder for the table and plot. Default: results.", "--output -o"
        ),
    ]
    n_jobs: Annotated[
        int,
        Option(
            "Resources",
            "N",
            "How many runs to make at once. With more than one, their times are not comparable.",
        ),
    ]
    scheduler: Annotated[
        str, Option("Resources", "ADDRESS", "The address of a Dask cluster to make the runs.")
    ]


@command(
    Argument("grid", "GRID", f"A TOML file of settings, or one of {_BUILT_IN}.", kind=str),
    listed=(_ExperimentOptions,),
    uses_every_core=False,  # the pages that are read depend on the threads
)
def experiment(grid: str, *, output: Path = Path("results"), **options: Any) -> None:
    """Measure the time and the disk reads of clustering methods, for research.

    Every combination of the settings in GRID is run. If you stop it, the same command resumes.
    """
    from netclust.experiments.columns import AXES
    from netclust.experiments.running import run_experiment

    results = run_experiment(grid, output, **options)
    # Print a row for each combination of the axes that vary. The seed is not among `AXES`, so the
    # medians are over the seeds. An axis may be blank, and such rows are kept.
    varied = [name for name in AXES if name in _ALWAYS_SHOWN or results[name].nunique() > 1]
    medians = results.groupby(varied, sort=False, dropna=False)[_MEASURES].median()
    medians = medians.dropna(axis=1, how="all")  # drops the measures that no run has
    table = medians.reset_index().to_string(index=False, na_rep="", float_format=_short)
    # `run_experiment` has written these two.
    files = [output / f"{Path(grid).stem}{suffix}" for suffix in (".csv", ".png")]
    lines = [*table.splitlines(), f"Medians over seeds. Wrote {files[0]} and {files[1]}."]
    console.show_lines({"runs": results.to_dict("records"), "files": files}, lines)


def _short(value: float) -> str:
    """Write a number to three digits, or whole if it is larger."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
