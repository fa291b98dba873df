"""The options that name files to write."""

import sys
import time
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netclust.cli.console import Report
from netclust.cli.options import option, refuse
from netclust.errors import OutputError, ParameterError
from netclust.output import formats, text

if TYPE_CHECKING:
    from netclust.analysis.clustering import Clustering
    from netclust.analysis.comparison import Comparison
    from netclust.analysis.street_result import StreetResult
    from netclust.analysis.suggestion import Suggestion

_OUT = "Output"
_IGNORES_CASE = sys.platform in ("darwin", "win32")
Basemap = Annotated[
    str | None,
    option(_OUT, "--basemap", "TILES", "Under an .html map: a provider's name or a tile URL."),
]


@dataclass(frozen=True)
class RowOptions:
    output: Annotated[
        list[Path] | None,
        option(
            _OUT,
            "--output -o",
            "FILE",
            "The rows with their clusters: .csv, .tsv, .xlsx, .gpkg, .geojson or .parquet. "
            "May be repeated.",
        ),
    ] = None
    verbatim: Annotated[
        bool,
        option(_OUT, "--verbatim", None, "Write text as it came, even if it looks like a formula."),
    ] = False
    output_crs: Annotated[
        str | None,
        option(_OUT, "--output-crs", "CRS", "Write tables in this CRS, such as 4326 for web maps."),
    ] = None

    overwrite: Annotated[
        bool,
        option(_OUT, "--overwrite", None, "Replace a .gpkg or .xlsx that has other layers too."),
    ] = False

    @property
    def saving(self) -> dict[str, Any]:
        return {"verbatim": self.verbatim, "crs": self.output_crs, "overwrite": self.overwrite}

    def check(self, others: Collection[Path] = ()) -> None:
        """Before any work. `others` are the run's tables besides those of --output."""
        from netclust.output import contents, formats

        for path in () if self.overwrite else (*(self.output or ()), *others):
            contents.check_replaceable(path)
        if not (self.output or others):
            refuse(self, "without a table to write (--output)", only=("output_crs",))
        if self.output_crs is not None:
            formats.output_crs(self.output_crs)


@dataclass(frozen=True)
class MapOptions:
    map: Annotated[
        list[Path] | None,
        option(_OUT, "--map", "FILE", "A map: .png, .svg, .pdf or, except for compare, .html."),
    ] = None
    title: Annotated[str | None, option(_OUT, "--title", "TEXT", "The map's title.")] = None
    frame: Annotated[
        str | None,
        option(_OUT, "--frame", "W,S,E,N", "The part to map, in the CRS of the points."),
    ] = None

    def box(self) -> list[float] | None:
        if not self.map:
            refuse(self, "without --map")
        if self.frame is None:
            return None
        try:
            west, south, east, north = map(float, self.frame.split(","))
        except ValueError:
            raise ParameterError(
                f"--frame is four numbers: west,south,east,north; not {self.frame!r}."
            ) from None
        return [west, south, east, north]


@dataclass(frozen=True)
class ExtraOptions:
    basemap: Basemap = None
    clusters: Annotated[
        Path | None, option(_OUT, "--clusters", "FILE", "A table with a row for each cluster.")
    ] = None
    streets: Annotated[
        Path | None, option(_OUT, "--streets", "FILE", "The stretches of street that each covers.")
    ] = None
    outlines: Annotated[
        Path | None, option(_OUT, "--outlines", "FILE", "A polygon round each cluster.")
    ] = None
    chart: Annotated[
        Path | None,
        option(_OUT, "--chart", "FILE", "Its tree, k-distances, silhouettes or timeline."),
    ] = None

    @property
    def layers(self) -> dict[str, Path]:
        named = {"clusters": self.clusters, "streets": self.streets, "outlines": self.outlines}
        return {layer: path for layer, path in named.items() if path is not None}


def check(
    inputs: Iterable[Path | None], *groups: tuple[Iterable[Path | None] | None, Collection[str]]
) -> None:
    """Before any work, refuse a file that cannot be written or that would replace one in use."""
    read = [path for path in inputs if path is not None and path.exists()]
    written = set()
    for paths, extensions in groups:
        for path in filter(None, paths or ()):
            formats.extension(path, extensions)
            if path.exists() and any(map(path.samefile, read)):
                raise OutputError(f"Cannot write {path}: it is an input. Choose another name.")
            name = str(path.resolve())
            if (name := name.casefold() if _IGNORES_CASE else name) in written:
                raise OutputError(f"{path} is named for two outputs. Give each a name of its own.")
            written.add(name)


def is_html(path: Path) -> bool:
    return path.suffix.lower() == ".html"


class Written:
    """The files of one run, and what writing them had to change."""

    def __init__(self, weight: str, weights: Collection[str], inputs: list[Path]) -> None:
        self._weight, self._weights, self._inputs = weight, weights, inputs
        self.files: list[Path] = []
        self.notes: dict[str, int] = {}

    def path(self, named: Path) -> Path:
        path = formats.paths_for(named, self._weights)[self._weight]
        check(self._inputs, ([path], [""]))
        self.files.append(path)
        return path

    def rows(self, result: "Clustering | Comparison | StreetResult", options: RowOptions) -> None:
        for path in options.output or ():
            self.notes |= result.save(self.path(path), **options.saving)

    def layers(
        self, result: "Clustering | StreetResult", files: Mapping[str, Path], options: RowOptions
    ) -> None:
        for layer, path in files.items():
            self.notes |= result.save(self.path(path), layer=layer, **options.saving)

    def maps(
        self, result: "Clustering | StreetResult", options: MapOptions, tiles: str | None
    ) -> None:
        for path in options.map or ():
            basemap = tiles if is_html(path) else None
            result.save_map(
                self.path(path), title=options.title, frame=options.box(), basemap=basemap
            )

    def report(
        self, result: "Clustering | Comparison | StreetResult | Suggestion", began: float
    ) -> Report:
        """The result's own summary, then what writing changed, the time and the files."""
        data, seconds = result.summary(), time.perf_counter() - began
        data |= {"notes": data["notes"] | self.notes, "seconds": round(seconds, 3)}
        data["files"], took = self.files, f"{seconds:.1f} s"
        if io := data.get("io"):
            took += f"; clustering read {text.counted(io['reads'], 'page')}"
            took += f" in {text.counted(io['requests'], 'request')}"
        lines = [*str(result).split("\n"), *text.notes(self.notes), text.item("time", took)]
        if self.files:
            lines.append(text.item("wrote", ", ".join(map(str, self.files))))
        return Report(data, lines)
