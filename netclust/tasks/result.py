"""What every task's result shares: its summary, its messages, and how it is saved and drawn.

A result must say what it found (`_summarise`) and put that in words (`_account`). To have tables it
names them in `_LAYERS` and makes each in `_layer`; to have a map it draws one in `_draw_map`;
and to have a report it returns a `Reporter` from `_reporter`.

A *source* is the rows that were analysed, with their places on the network. A *note* is a message
for the user, which code *tells* as it runs; a *tally* counts notes by their phrase. A *layer* is a
table to write, and its *style* says whether the format can hold shapes and types. A map's *subject*
is the plain arrays that it shows.

A *store* is a file of a network with the rows snapped to it. A table's *symbols* say how a GIS
should draw its rows. A result's *phrasing* is the user's name for the events and choice of miles.
The *runner* is the code that reads a task's inputs and has the result made from them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from netclust import notes, phrasing, progress
from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.model import checks, input_files
from netclust.output import formats, text
from netclust.output.formats import FilePath
from netclust.output.writers.layer import Layer, Style, Symbol
from netclust.store import contents
from netclust.study import accounting
from netclust.study.accounting import RowChain
from netclust.tasks.account import Account

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netclust.model.times import Times
    from netclust.output.pictures.heat import Heat
    from netclust.tasks.reporting import Reporter

Summary = TypeVar("Summary", bound=Mapping[str, Any])
ResultMethod = TypeVar("ResultMethod", bound=Callable[..., Any])


def phrased(method: ResultMethod) -> ResultMethod:
    """Decorate a result's method that speaks or draws, so that it uses the user's own words.

    Those are the name of the events and the unit of length that the result was made with.
    """

    @wraps(method)
    def in_own_phrasing(self: "Result[Any]", *arguments: Any, **keywords: Any) -> Any:
        """Call the method with the result's phrasing in force."""
        with phrasing.using(self._phrasing):
            return method(self, *arguments, **keywords)

    return cast(ResultMethod, in_own_phrasing)


class Result(ABC, Generic[Summary]):
    """The base of all results. `Summary` is the type of what `summary` returns."""

    #: The names of the tables, the main one first.
    _LAYERS: tuple[str, ...] = ()
    #: How many of the first tables go in a file that can hold several.
    _TOGETHER = 1
    #: Whether a GeoPackage gets a style for each table, from `_symbols`.
    _IS_STYLED = False

    def __init__(self, source: Source) -> None:
        """Keep the source and the phrasing in force. `_adopt` adds what the runner learned."""
        self._source = source
        self._phrasing = phrasing.current()
        self._told: list[notes.Note] = []
        self._selection: list[str] = []
        self._input_files = _files_behind(source)
        #: The rows' times, if they were read in choosing the rows. The runner sets them.
        self._times_read: Times | None = None

    @phrased
    def summary(self) -> Summary:
        """Return what ran and what it found, as plain values. ``print`` shows the same in words.

        `messages` has whatever was assumed, mended, left out or doubted. `notes` has those of
        them that are counts, by their phrase. `selection` says how the rows were chosen, and `rows`
        how many were read, selected, located, on the network and counted.
        """
        found = self._summarise()
        shared = {
            "selection": self._selection,
            "rows": self._row_chain(),
            "notes": self._tally(),
            "messages": self.messages(),
        }
        return cast(Summary, {**found, **shared})

    @phrased
    def messages(self) -> list[notes.Message]:
        """Return every warning and note about this result, the warnings first.

        Each is a dict of a `code`, a `level` ("warning", "notice" or "routine"), its `words`, a
        `remedy` and perhaps a `count`. The codes stay from release to release.
        """
        return notes.messages(self._remarks(), self._told, self._tally())

    @phrased
    def save(
        self,
        path: FilePath,
        *,
        layer: str | None = None,
        verbatim: bool = False,
        crs: "formats.Crs | None" = None,
        overwrite: bool = False,
    ) -> dict[str, int]:
        """Write a .csv, .tsv, .xlsx, .gpkg, .geojson or .parquet. An input is never replaced.

        Parameters
        ----------
        layer : str, optional
            The name of one of the tables, such as "clusters" or "junctions". By default it is the
            main one, and a workbook or a GeoPackage gets those that go with it too.
        verbatim : bool
            Write text as it came. Otherwise a CSV has a ' before any cell that would be run as a
            formula, and other formats get numbers for a text file's numeric columns.
        crs : str, int or pyproj.CRS, optional
            The CRS to write in, if not that of the points. The input's own columns are unchanged.
        overwrite : bool
            Replace a GeoPackage or a workbook even if it has layers that netclust did not write.

        Returns
        -------
        dict
            What had to be changed: a phrase, and how often.
        """
        if not self._LAYERS:
            raise ParameterError(f"A {type(self).__name__} has no table to write. Print it.")
        if layer is not None:
            checks.one_of("layer", layer, self._LAYERS)
        self._check_target(path)

        def layers(style: Style, companions: Sequence[str]) -> list[Layer]:
            """Make the tables to write, once the format of the path is known.

            `companions` names the tables that the format takes beside the main one.
            """
            names = self._usual_layers(companions) if layer is None else [layer]
            return [self._styled_layer(name, style) for name in names]

        with self._listening():
            return formats.save_table(path, layers, verbatim, crs, overwrite)

    @phrased
    def save_map(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        frame: Sequence[float] | None = None,
        basemap: str | None = None,
    ) -> None:
        """Write the map as .png, .svg or .pdf, or as one interactive .html that needs no internet.

        `frame` is (west, south, east, north) in the CRS of the points. `basemap`, for HTML, names
        tiles for the browser to fetch: a provider such as "CartoDB Positron", or a URL with {z},
        {x} and {y}.
        """
        from netclust.output.pictures import figures

        self._check_target(path)
        if formats.extension(path, formats.MAPS) == ".html":
            self._save_web_map(path, title, frame, basemap)
        elif basemap is not None:
            raise ParameterError(f"A basemap is for an .html map, not for {path}. Leave it out.")
        else:
            with self._listening():
                figures.save(path, lambda figure: self._draw_map(figure, title, frame))

    @phrased
    def save_report(self, path: FilePath, *, title: str | None = None) -> None:
        """Write a report as one .html page, which needs no connection and prints well.

        It has the finding, a map, the list, the account of the rows, what could change the answer,
        and the method.
        """
        self._check_target(path)
        formats.extension(path, (".html",))  # refuses any other ending
        with progress.step("Writing the report"):
            reporter = self._reporter(self.summary())
            reporter.page(title, self._input_files, self._times_read).save(path)

    def _styled_layer(self, name: str, style: Style) -> Layer:
        """Make a table, with the means to get its symbols should the format want them."""
        layer = self._layer(name, style)
        return layer._replace(symbols=partial(self._symbols, name)) if self._IS_STYLED else layer

    def __str__(self) -> str:
        summary = self.summary()
        return text.joined(self._in_words(summary).with_messages(summary["messages"]))

    @phrased
    def _in_words(self, summary: Summary) -> Account:
        """Put the summary in the user's own words, but for its messages."""
        return self._account(summary)

    # What each kind of result supplies.

    @abstractmethod
    def _summarise(self) -> Mapping[str, Any]:
        """Return the summary, but for its `notes` and `messages`."""

    @abstractmethod
    def _account(self, summary: Summary) -> Account:
        """Put the summary in words, but for its messages."""

    def _remarks(self) -> Sequence[str]:
        """Return the notes that qualify the finding."""
        return ()

    def _tally(self) -> dict[str, int]:
        """Return how often each thing was mended or left out. A result may add to its source's."""
        return dict(self._source.notes)

    def _row_chain(self) -> RowChain:
        """Account for every row. A result that leaves out more than its source did says so here."""
        return accounting.chain(self._source.n_rows, self._source.unplaced())

    def _layer(self, name: str, style: Style) -> Layer:
        """Make the table with this name, which is one of `_LAYERS`."""
        raise NotImplementedError

    def _usual_layers(self, companions: Sequence[str]) -> Sequence[str]:
        """Name the tables to write if none is asked for.

        `companions` is empty for a format that holds a single table.
        """
        return self._LAYERS[: self._TOGETHER] if companions else self._LAYERS[:1]

    def _symbols(self, layer: str) -> list[Symbol]:
        """Return how a GIS should draw a table, for a result that `_IS_STYLED`."""
        raise NotImplementedError

    def _draw_map(
        self, figure: "Figure", title: str | None, frame: Sequence[float] | None
    ) -> object:
        """Draw the whole page of the map on an empty figure."""
        raise ParameterError(f"A {type(self).__name__} has no map to draw.")

    def _reporter(self, summary: Summary) -> "Reporter":
        """Return what writes this result's report."""
        raise ParameterError(f"A {type(self).__name__} has no report to write. Print it.")

    def _save_web_map(
        self, path: FilePath, title: str | None, frame: Sequence[float] | None, basemap: str | None
    ) -> None:
        """Write the interactive map. A result that has none refuses any file but a picture."""
        formats.extension(path, formats.PICTURES)

    # What the runner and each kind of result may call.

    def _adopt(
        self, told: Iterable[notes.Note], inputs: Iterable[Path], selection: Sequence[str] = ()
    ) -> None:
        """Take on what the runner learned while this result was being made.

        The notes that were `told` join its messages, and the `inputs` are files that it must never
        write over. `selection` has the phrases that say how the rows were chosen.
        """
        self._selection = list(selection)
        self._told = [*told, *self._told]  # the runner's include those from before it was made
        self._input_files.update(inputs)

    def _phrase_for_weights(self) -> None:
        """Stop calling a count of rows by the events' name, which may be that of their weight."""
        has_event_ids = self._source.representative is not None
        self._phrasing = self._phrasing.with_weights(has_event_ids=has_event_ids)

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Add the notes that are told inside the block to this result's messages."""
        with notes.collecting() as told:
            yield
        self._told += told

    def _check_target(self, path: FilePath) -> None:
        """Refuse to write over an input. Every method that writes a file calls this first."""
        input_files.check_not_input(path, self._input_files)


class StreetResult(Result[Summary]):
    """A result whose map colours the streets by a rate."""

    # A segment is one of the short parts into which the streets are cut, and each has one rate.
    # The pictures draw clusters by default. `heat.LOOK` and `heat.HeatScene` make them draw rates.

    _IS_STYLED = True

    @abstractmethod
    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        """Return what to map, and a tooltip's values for each segment."""

    @phrased
    def plot(self, ax: "Axes | None" = None, *, frame: Sequence[float] | None = None) -> "Axes":
        """Draw the map, as `Clustering.plot` does."""
        from netclust.output.pictures import heat, pages

        subject, _ = self._subject()
        return pages.plot_map(subject, ax, frame, look=heat.LOOK)

    def _draw_map(
        self, figure: "Figure", title: str | None, frame: Sequence[float] | None
    ) -> object:
        """Draw the coloured streets, with a title and a key, on an empty figure."""
        from netclust.output.pictures import heat, pages

        subject, _ = self._subject()
        return pages.map_page(figure, subject, title, frame, look=heat.LOOK)

    def _save_web_map(
        self, path: FilePath, title: str | None, frame: Sequence[float] | None, basemap: str | None
    ) -> None:
        """Write the interactive map of the coloured streets, with a tooltip for each segment.

        It is refused if a browser could not hold so many segments, or if there is a `basemap` but
        no CRS. `frame` and `basemap` are as for `save_map`.
        """
        from netclust.output.pictures import heat, web_map

        subject, tooltips = self._subject()
        web_map.check(path, len(tooltips), self._source.crs, basemap, noun="segments")
        web_map.save(path, subject, tooltips, title, frame, basemap, kind=heat.HeatScene)


def _files_behind(source: Source) -> set[Path]:
    """Return the files that a source came from: its store, and those of its points and network."""
    if source.link is None:  # the rows are in memory, and in no store
        # The first are the files that were read under the rows' name, the second the network's.
        return input_files.read_as(source.name) | input_files.located(source.network)
    with source.opened() as store:
        return contents.files_of(store)


def records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """Return a table's rows as dicts of plain values, with None for a blank."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
