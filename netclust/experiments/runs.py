"""What an experiment consists of.

A *grid* is all the combinations of the values that its file lists for each axis. A *setting* is a
combination of the axes that decide what is in a store. A *run* is one fit of one method to a
setting's store, with one size of buffer. A setting's points are either *generated*, with known
clusters, or *real* ones from a file.

The generator spaces a cluster's points `s_init` apart at its core, and `magnification` times that
at its rim. `outliers` is the share of its points that are in no cluster.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from netclust.experiments.workload import USUAL_MAGNIFICATION, USUAL_OUTLIERS

#: The parameters that are given the generator's ε if the grid leaves them out.
EPS_PARAMETERS = ("eps", "threshold")
#: A parameter's value that stands for a multiple of that ε, such as "0.7eps" or just "eps".
TIMES_EPS = re.compile(r"(\d*\.?\d+)?\s*eps")
#: A parameter's value that stands for the first point of each generated cluster.
CENTRES = "centres"
# The hexadecimal digits of a hash that a run's key keeps: 48 bits, too many to match by chance.
_KEY_DIGITS = 12


class Densest(NamedTuple):
    """The most crowded of a network's settings, for a grid that holds `s_init` fixed.

    Its default `s_init` serves all the others, since clusters that find room here do so in each.
    """

    share: float
    points: int
    magnification: float
    outliers: float


@dataclass(frozen=True)
class Setting:
    """What decides the contents of a store. The fields that have defaults are the generator's."""

    #: The network's label, which is a key of `Grid.networks`.
    network: str
    #: The share of the network's nodes that is used.
    share: float
    #: How many points to generate; or the label of real ones, which is a key of `Grid.points`.
    points: int | str
    clusters: int
    seed: int
    page_size: int
    #: The order of the nodes on the store's pages.
    order: str
    #: The spacing at a cluster's core, or the setting to take it from. None is this one's default.
    s_init: float | Densest | None = None
    magnification: float = USUAL_MAGNIFICATION
    outliers: float = USUAL_OUTLIERS


@dataclass(frozen=True)
class GridRun:
    """One fit to measure, which gives one row of the results."""

    setting: Setting
    #: The name in tables and plots.
    method: str
    #: The name in the registry of clusterers.
    estimator: str
    parameters: dict[str, Any]
    #: The size of the buffer, in bytes.
    buffer: int
    #: Whether to time k-medoids swaps on the store too.
    time_swaps: bool

    @property
    def key(self) -> str:
        """A short hash of this run's fields, which names its row.

        A field of the setting is left out while it has its default. So a run has the key that it
        had in releases without that field, and its old row is replaced and not doubled.
        """
        described = asdict(self)
        for field in fields(Setting):
            if described["setting"][field.name] == field.default:
                del described["setting"][field.name]
        text = json.dumps(described, sort_keys=True, default=str)
        # The letter keeps a reader of the CSV from taking it for a number.
        return f"r{hashlib.sha256(text.encode()).hexdigest()[:_KEY_DIGITS]}"


@dataclass(frozen=True)
class Plot:
    """What to draw. A "chart" has a panel for each column in `y`, and a line for each `series`.

    The other kinds, "maps" and "merges", have a panel for each run.
    """

    kind: str
    x: str
    y: tuple[str, ...]
    series: str


class GridInput(NamedTuple):
    """A network or real points, as a grid names them."""

    #: The file, or the number of nodes of a synthetic network.
    where: Path | int
    #: The keywords for reading it and, for points, those for snapping them.
    options: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    """An experiment. Its `name` is that of its file, and its results take that name too."""

    name: str
    title: str
    runs: list[GridRun]
    plot: Plot
    #: The networks, and any real points, by the labels that the settings know them by.
    networks: dict[str, GridInput]
    points: dict[str, GridInput]
