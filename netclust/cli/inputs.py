"""The options that name a command's input."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from netclust.cli.options import argument, option, values

if TYPE_CHECKING:
    from netclust.analysis.opening import Inputs

InputPath = Annotated[
    Path, argument("INPUT", "A store, a file of points, or an OpenStreetMap file with --tag.")
]
NetworkPath = Annotated[
    Path | None,
    option("Input", "--network -n", "FILE", "The network for a file of points to lie on."),
]
StraightLine = Annotated[
    bool,
    option(
        "Input", "--straight-line", None, "Measure straight lines, even with a network to hand."
    ),
]
Memory = Annotated[
    str | None,
    option("Resources", "--memory", "SIZE", "Keep working arrays beyond this size on disk."),
]


@dataclass(frozen=True)
class StoreOptions:
    buffer: Annotated[
        str | None, option("Resources", "--buffer", "SIZE", "Of store pages. Default: 64MiB.")
    ] = None
    memory: Memory = None


def inputs(points: Path | None, network: Path | None, *groups: object) -> "Inputs":
    """The library takes each option by the name of its field."""
    from netclust.analysis.opening import Inputs

    return Inputs(
        points, network, {name: v for group in groups for name, v in values(group).items()}
    )
