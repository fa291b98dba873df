"""The files that a command writes: checked before any work, and written for each result.

An *output* is a kind of file that a task declares, and a *target* is an output with the user's path
for it. A *weight* is the name of one way to cost the network's edges, or "" if there is only one.
Each weight has a result and files of its own, except for a table *across weights*, which is made of
all the results. A *note* is a remark for the user, and a *tally* counts how often each applies.
An output's *content* says whether it is a table, a map, a chart or a report.
"""

import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from netclust import notes
from netclust.cli import console
from netclust.errors import OutputError, ParameterError
from netclust.model import input_files
from netclust.options.declaring import refuse, taken
from netclust.output import formats, text
from netclust.tasks.account import merged
from netclust.tasks.outputs import Content, Output, WritingOptions
from netclust.tasks.task import Run, account_of

#: Whether this system's usual file systems take two names that differ in case to be one.
_IGNORES_CASE = sys.platform in ("darwin", "win32")


class _Target(NamedTuple):
    """A file that the user asked for."""

    output: Output
    path: Path


class OutputFiles:
    """The files that one run of a command is to write, and how."""

    def __init__(self, outputs: Sequence[Output], options: dict[str, Any]) -> None:
        """Take the names of the files, and the options for writing them, out of `options`."""
        self._began = time.perf_counter()
        self._options = taken(WritingOptions, options)
        self._frame = _box(self._options.get("frame"))
        self._weights = [""]  # the names of the weights, which `check` learns
        self._targets: list[_Target] = []
        # The results so far, by weight. They are kept only for a table that takes them all.
        self._results: dict[str, Any] = {}
        # Tables have the lowest value of `Content`, and so are written first. They matter most if a
        # picture cannot be drawn.
        for output in sorted(outputs, key=lambda output: output.content.value):
            if output.name in options:
                given = options.pop(output.name)
                # An output `is_repeated` if its flag may be given several times, and then it has a
                # list.
                paths = given if output.is_repeated else [given]
                self._targets += [_Target(output, path) for path in paths]
            elif output.is_required:
                flag = output.option.flags_of(output.name)[0]
                raise ParameterError(
                    f"Name the {output.content.name.lower()} to write, with {flag}."
                )

    def _paths(self, content: Content) -> list[Path]:
        """Return the files of one kind."""
        return [path for output, path in self._targets if output.content == content]

    def _files_of(self, target: _Target) -> Iterable[Path]:
        """Return the files that a target becomes: usually one for each weight."""
        if target.output.across_weights:
            return [target.path]
        return formats.paths_for(target.path, self._weights).values()

    def check(self, run: Run) -> None:
        """Before any work, refuse a file that cannot be written or an option that cannot act.

        `run` is the task with its inputs, about to be run. The names of its weights are kept.
        """
        from netclust.output import contents

        self._weights = run.inputs.weight_names
        self._check_options()
        for output, path in self._targets:
            formats.extension(path, output.endings)  # refuses another ending, or an unwritable path
            if output.across_weights and len(set(self._weights)) < 2:
                refuse([output.name], "without several weights, as in --weight am,pm")
            # With several weights, `paths_for` makes a name for each from the user's path.
            for each in (path, *formats.paths_for(path, self._weights).values()):
                input_files.check_not_input(each, run.input_files)
            run.analysis.check_output(output.name)  # raises if this analysis cannot make it
        _check_distinct(file for target in self._targets for file in self._files_of(target))
        if not self._options.get("overwrite"):
            for path in self._paths(Content.TABLE):
                # This refuses a GeoPackage or a workbook that holds the user's own work.
                contents.check_replaceable(path)

    def _check_options(self) -> None:
        """Refuse an option for writing that none of the files would heed."""
        # `refuse` raises if it is given any name, and does nothing if the set is empty.
        # `frame` is a map's bounds, `title` heads a map or a report, `basemap` is the background of
        # a web map, and `output_crs` is the CRS of the tables.
        given = self._options.keys()
        maps = self._paths(Content.MAP)
        if not maps:
            refuse(given & {"frame"}, "without --map")
        if not maps and not self._paths(Content.REPORT):
            refuse(given & {"title"}, "without --map")
        if not any(map(_is_html, maps)):
            refuse(given & {"basemap"}, "without an .html map (--map)")
        tables = [output for output, _ in self._targets if output.content == Content.TABLE]
        # A table across weights has no coordinates to reproject. This holds with no tables too.
        if all(table.across_weights for table in tables):
            refuse(given & {"output_crs"}, "without a table to write (--output)")
        if "output_crs" in given:
            formats.output_crs(self._options["output_crs"])  # refuses one that cannot hold a map

    def write(self, result: Any, weight: str) -> console.Report:
        """Write every file of the result for one weight, and return what to print of it.

        A table of all the weights is written with the last of them.
        """
        written: list[Path] = []
        changed: dict[str, int] = {}  # the tally of what had to be changed to fit a file's format
        # `layers` receives the file, name and columns of each table that is written in the block,
        # and `told` receives each note that arises.
        with formats.recording() as layers, notes.collecting() as told:
            for output, path in self._targets:
                # `across_weights` is None, or the import path of the function that makes the table.
                if output.across_weights is None:
                    written.append(formats.paths_for(path, self._weights)[weight])
                    changed |= self._write_one(result, output, written[-1])
                    continue
                self._results[weight] = result
                if self._results.keys() == set(self._weights):
                    written.append(path)
                    changed |= self._write_across_weights(output.across_weights, output.name, path)
            summary = result.summary()
        account = account_of(result, summary)  # the summary in words
        seconds = time.perf_counter() - self._began
        self._began = time.perf_counter()  # for the next weight
        messages = merged(summary["messages"], notes.messages(told, changed))
        closing = [text.item("time", _time_taken(seconds, summary, messages))]
        if written:
            closing.append(text.item("wrote", ", ".join(map(str, written))))
        data = {
            **summary,
            "notes": summary["notes"] | _with_released_keys(changed),
            "layers": layers,
            "seconds": round(seconds, 3),
            "files": written,
        }
        return console.Report(data, account, messages, closing)

    def _write_across_weights(self, maker: str, name: str, path: Path) -> dict[str, int]:
        """Write the table that the function `maker` makes of all the results. Return its tally.

        `maker` is the function's import path, and `name` is what the table's layer is called. The
        tally is of what had to be changed to fit the file's format.
        """
        from netclust.output.writers.layer import Chunk, Layer

        table = resolve_name(maker)(self._results)
        # A layer is a table that is read in chunks. This has one chunk, and no geometry.
        chunks = iter([Chunk(table, shapes=None)])
        layer = Layer(name, n_rows=len(table), chunks=chunks, kind=None, crs=None)
        return formats.save_table(
            path,
            # The function is told what the format can hold, but a plain table suits every format.
            layers=lambda style, companions: [layer],
            verbatim=self._options.get("verbatim", False),  # whether text is left as it came
            overwrite=self._options.get("overwrite", False),
        )

    def _write_one(self, result: Any, output: Output, path: Path) -> dict[str, int]:
        """Write one file. Return the tally of what had to be changed to fit its format."""
        options = self._options
        if output.content == Content.TABLE:
            changed: dict[str, int] = result.save(
                path,
                layer=output.layer,  # which of the result's tables; None is the main one
                crs=options.get("output_crs"),
                verbatim=options.get("verbatim", False),  # whether text is left as it came
                overwrite=options.get("overwrite", False),
            )
            return changed
        if output.content == Content.MAP:
            basemap = options.get("basemap") if _is_html(path) else None
            result.save_map(path, title=options.get("title"), frame=self._frame, basemap=basemap)
        elif output.content == Content.CHART:
            result.save_chart(path)
        else:
            result.save_report(path, title=options.get("title"))
        return {}


def _with_released_keys(tally: Mapping[str, int]) -> dict[str, int]:
    """Return a tally with the keys that the command's JSON has had in earlier releases.

    Programs may look a note up by its key, so that must not change. Only one differs from the
    note's own text: that on GeoJSON which web maps cannot show, whose key names the flag.
    """
    keyed = {}
    for key, count in tally.items():
        note = notes.as_note(key)
        is_respelt = note.code == "geojson-not-for-web"
        keyed[f"{note.words}; web maps need --output-crs 4326" if is_respelt else key] = count
    return keyed


def _time_taken(seconds: float, summary: Mapping[str, Any], messages: list[notes.Message]) -> str:
    """Return the text of the report's line for the time that the work took.

    Without ``--verbose``, it also counts the routine notes that are hidden. With it, it counts the
    store's pages that were read from disk and those requested, if the summary's "io" has them.
    """
    taken = f"{seconds:.1f} s"
    n_routine = sum(message["level"] == notes.Level.ROUTINE for message in messages)
    if not console.is_verbose() and n_routine:
        return f"{taken}; --verbose adds {text.counted(n_routine, 'routine note')}"
    if console.is_verbose() and (io := summary.get("io")):
        pages = text.counted(io["reads"], "page")
        return f"{taken}; clustering read {pages} in {text.counted(io['requests'], 'request')}"
    return taken


def _box(frame: str | None) -> list[float] | None:
    """Read the text of ``--frame`` as west, south, east and north."""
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
    """Return whether a map is to be the interactive kind."""
    return path.suffix.lower() == ".html"


def _check_distinct(paths: Iterable[Path]) -> None:
    """Refuse two names for one file, since the second output would replace the first."""
    seen = set()
    for path in paths:
        place = str(path.resolve())
        if _IGNORES_CASE:
            place = place.casefold()
        if place in seen:
            raise OutputError(f"{path} is named for two outputs. Give each a name of its own.")
        seen.add(place)
