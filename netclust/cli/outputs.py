"""The files that a command writes: checked before any work, and written for each result."""

import sys
import time
from collections.abc import Collection, Generator, Iterable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypedDict

from netclust.cli import console
from netclust.errors import OutputError, ParameterError
from netclust.options.declaring import Option, refuse, taken
from netclust.output import formats, text

_IGNORES_CASE = sys.platform in ("darwin", "win32")
output = partial(Option, "Output")
file = partial(output, "FILE")


def table(what: str) -> Option:
    endings = ".csv, .tsv, .xlsx, .gpkg, .geojson or .parquet"
    return file(f"Write {what}: {endings}.", "--output -o", is_repeated=True)


class Saving(TypedDict, total=False):
    verbatim: Annotated[
        bool, output(None, "Write text as it came, even if it looks like a formula.")
    ]
    output_crs: Annotated[
        str, output("CRS", "Write tables in this CRS, such as 4326 for web maps.")
    ]
    overwrite: Annotated[bool, output(None, "Replace a .gpkg or .xlsx that has other layers too.")]


class Drawing(TypedDict, total=False):
    map: Annotated[
        list[Path], file("Draw a map: .png, .svg, .pdf or an interactive .html.", is_repeated=True)
    ]
    title: Annotated[str, output("TEXT", "Give the map this title.")]
    frame: Annotated[str, output("W,S,E,N", "Map only this part, in the CRS of the points.")]


class Writing(Saving, Drawing, total=False):
    basemap: Annotated[
        str, output("TILES", "Put a provider's tiles, or a URL's, under an .html map.")
    ]


class Files:
    """Takes the options for output from the others. `layers` are the tables' names, by option."""

    def __init__(self, options: dict[str, Any], layers: Mapping[str, str] | None = None) -> None:
        self._began, self._options = time.perf_counter(), taken(Writing, options)
        self._tables: list[tuple[str | None, Path]] = [
            (None, path) for path in options.pop("output", ())
        ]
        self._tables += [
            (layer, options.pop(name)) for name, layer in (layers or {}).items() if name in options
        ]
        self._maps: list[Path] = self._options.get("map", [])
        self.chart: Path | None = options.pop("chart", None)
        self._report: Path | None = options.pop("report", None)
        self._inputs: list[Path] = []

    def check(self, inputs: list[Path], maps: Collection[str] = formats.MAPS) -> None:
        from netclust.output import contents

        given, tables, self._inputs = self._options, [path for _, path in self._tables], inputs
        if not self._maps:
            refuse(given.keys() & {"frame", *["title"] * (not self._report)}, "without --map")
        self._drawing = {"title": given.get("title"), "frame": _box(given.get("frame"))}
        pictures = (self._maps, maps), ([self.chart], formats.PICTURES), ([self._report], [".html"])
        check(inputs, (tables, formats.TABLES), *pictures)
        for path in () if given.get("overwrite") else tables:
            contents.check_replaceable(path)
        if not tables:
            refuse(given.keys() & {"output_crs"}, "without a table to write (--output)")
        if "output_crs" in given:
            formats.output_crs(given["output_crs"])
        if not any(map(_is_html, self._maps)):
            refuse(given.keys() & {"basemap"}, "without an .html map (--map)")

    def write(self, results: Generator[tuple[str, Any], None, None], weights: list[str]) -> None:
        """Write and report a result for each of the weights."""
        with closing(results):
            console.show({name: self._written(each, name, weights) for name, each in results})

    def _written(self, result: Any, weight: str, weights: list[str]) -> console.Report:
        given, files, notes = self._options, [], dict[str, int]()

        def named(path: Path) -> Path:
            files.append(path := formats.paths_for(path, weights)[weight])
            check(self._inputs, ([path], [""]))
            return path

        saving = {name: given.get(name, False) for name in ("verbatim", "overwrite")}
        with formats.recording() as layers:
            for layer, path in self._tables:
                chosen = {} if layer is None else {"layer": layer}
                notes |= result.save(named(path), crs=given.get("output_crs"), **saving, **chosen)
        for path in self._maps:
            tiles = {"basemap": given.get("basemap")} if _is_html(path) else {}
            result.save_map(named(path), **self._drawing, **tiles)
        if self.chart:
            result.save_chart(named(self.chart))
        if self._report:
            result.save_report(named(self._report), title=given.get("title"))
        found = report(
            result.summary() | {"layers": layers},
            str(result).split("\n"),
            notes,
            files,
            self._began,
        )
        self._began = time.perf_counter()
        return found


def report(
    summary: Mapping[str, Any],
    lines: list[str],
    notes: dict[str, int],
    files: list[Path],
    began: float,
) -> console.Report:
    """A result's own summary, then the `notes` on writing it, the time and the files."""
    seconds, routine = time.perf_counter() - began, text.routine(summary["notes"])
    data = {
        **summary,
        "notes": summary["notes"] | notes,
        "seconds": round(seconds, 3),
        "files": files,
    }
    took = f"{seconds:.1f} s"
    if not console.is_verbose():
        took += f"; --verbose adds {text.counted(len(routine), 'routine note')}" * bool(routine)
        routine = {}
    elif io := summary.get("io"):
        took += f"; clustering read {text.counted(io['reads'], 'page')}"
        took += f" in {text.counted(io['requests'], 'request')}"
    lines = [*lines, *text.notes(routine | notes), text.item("time", took)]
    return console.Report(
        data, lines + [text.item("wrote", ", ".join(map(str, files)))] * bool(files)
    )


def _box(frame: str | None) -> list[float] | None:
    if frame is None:
        return None
    try:
        west, south, east, north = map(float, frame.split(","))
    except ValueError:
        raise ParameterError(
            f"--frame is four numbers: west,south,east,north; not {frame!r}."
        ) from None
    return [west, south, east, north]


def _is_html(path: Path) -> bool:
    return path.suffix.lower() == ".html"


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
