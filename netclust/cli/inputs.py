"""What names a command's input."""

from pathlib import Path
from typing import Annotated, TypedDict

from netclust.cli.options import argument
from netclust.options.declaring import Option

InputPath = Annotated[
    Path, argument("INPUT", "A file of points, an OpenStreetMap file that has them, or a store.")
]


class OnNetwork(TypedDict, total=False):
    network: Annotated[
        Path,
        Option(
            "Input",
            "FILE",
            "The streets: an OpenStreetMap file, a GIS layer of lines or an edge list.",
            "--network -n",
        ),
    ]
