"""How a task declares the files that its command can write, and the options that go with them."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Annotated, TypedDict

from netclust.options.declaring import Option, declared
from netclust.options.fields import DialogField, FieldKind
from netclust.output import formats

output_option = partial(Option, "Output")


class Content(Enum):
    """What a file holds, which says which method of the result writes it."""

    TABLE = auto()
    MAP = auto()
    CHART = auto()
    REPORT = auto()


_USUAL_ENDINGS: dict[Content, Collection[str]] = {
    Content.TABLE: formats.TABLES,
    Content.MAP: formats.MAPS,
    Content.CHART: formats.PICTURES,
    Content.REPORT: (".html",),
}


@dataclass(frozen=True)
class Output:
    """A file that a command writes on request. It gets a flag, and with a `label` a QGIS field."""

    name: str
    help: str
    content: Content = Content.TABLE
    #: The name of the result's table. None is the main one, with those that go beside it.
    layer: str | None = None
    #: As for an `Option`.
    flags: str | None = None
    #: The endings that its name may have, if not all those that are usual for its content.
    only_endings: Collection[str] | None = None
    is_repeated: bool = False
    is_required: bool = False
    #: Whether the short help lists it.
    is_listed: bool = True
    label: str = ""
    #: The shape of a table's rows in QGIS: points, lines, polygons or none.
    geometry: FieldKind | None = None
    #: Whether QGIS makes it unless the user turns it off.
    is_usual: bool = False
    #: For one table of all the weights' results, and not a file for each: "module:function". That
    #: takes the results by the names of their weights, and returns a DataFrame.
    across_weights: str | None = None

    @property
    def endings(self) -> Collection[str]:
        """The endings that the file's name may have."""
        return self.only_endings or _USUAL_ENDINGS[self.content]

    @property
    def option(self) -> Option:
        """The option that names the file."""
        return output_option("FILE", self.help, self.flags, is_repeated=self.is_repeated)


def main_table(what: str, label: str = "", geometry: FieldKind | None = None) -> Output:
    """Declare ``--output``, which writes the result's main table. `what` describes that."""
    return Output(
        "output",
        f"Write {what}: .csv, .tsv, .xlsx, .gpkg, .geojson or .parquet.",
        flags="--output -o",
        is_repeated=True,
        label=label,
        geometry=geometry,
        is_usual=True,
    )


MAP = Output(
    "map",
    "Draw a map: .png, .svg, .pdf or an interactive .html.",
    Content.MAP,
    is_repeated=True,
    label="Map",
)

REPORT = Output(
    "report",
    "Write a report to print or hand over, as one .html page.",
    Content.REPORT,
    label="Report",
    is_usual=True,
)


class PhrasingOptions(TypedDict, total=False):
    """How summaries, reports and maps put things. Every task has these, and the runner acts."""

    event_name: Annotated[
        str | None,
        output_option(
            "TEXT",
            'What to call the events in summaries, reports and maps, such as "serious crashes".',
            python='Give both forms if the singular is unusual, as in ``"thief/thieves"``.',
            field=DialogField("What to call the events", "such as serious crashes"),
        ),
    ]
    miles: Annotated[
        bool,
        output_option(
            None,
            "Use miles and feet in summaries, reports and maps. Tables and JSON stay metric.",
            field=DialogField("Use miles and feet in the report and the map"),
        ),
    ]


class WritingOptions(TypedDict, total=False):
    """How to write the files. A command has those of them that suit its outputs."""

    verbatim: Annotated[
        bool, output_option(None, "Write text as it came, even if a spreadsheet would run it.")
    ]
    output_crs: Annotated[
        str, output_option("CRS", "Write tables in this CRS, such as 4326 for web maps.")
    ]
    overwrite: Annotated[
        bool, output_option(None, "Replace a .gpkg or .xlsx that has other layers too.")
    ]
    title: Annotated[
        str,
        output_option(
            "TEXT",
            "Give the map or the report this title.",
            field=DialogField("Title of the map or report"),
        ),
    ]
    frame: Annotated[
        str, output_option("W,S,E,N", "Map only this box, given in the CRS of the points.")
    ]
    basemap: Annotated[
        str,
        output_option(
            "TILES",
            "Show a background map under an .html map: a provider's name, or a URL of tiles.",
        ),
    ]


def writing_options(outputs: Collection[Output]) -> dict[str, Option]:
    """Return those of the `WritingOptions` that can act on one of these outputs.

    The result has each one's declaration by its name. Tables get the options for writing cells,
    maps those for a title and a frame, and reports a title. Charts get none.
    """
    names: set[str] = set()
    for output in outputs:
        if output.content == Content.TABLE:
            names.add("verbatim")
            # These two are offered only for a table that may be written as a GIS layer.
            if ".gpkg" in output.endings:
                names |= {"output_crs", "overwrite"}
        elif output.content == Content.MAP:
            names |= {"title", "frame"}
            if ".html" in output.endings:  # only an interactive map can fetch a background
                names.add("basemap")
        elif output.content == Content.REPORT:
            names.add("title")
    return {name: option for name, option in declared(WritingOptions).items() if name in names}
