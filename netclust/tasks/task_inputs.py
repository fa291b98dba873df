"""From files or frames, and the options for reading them, to what can be clustered.

A *store* is a file of a network with points snapped to it, and a *source* is a task's view of the
rows. A *weight* here is a way to measure the edges, such as length or travel time, and each has its
own store. The *study* options say which rows count, and the *chooser* applies them. `refuse` raises
if it is given any option, saying where that does not apply.

A row is *placed* if it has a position on the network. An *event* may have several rows, as a crash
may have one for each casualty, and its *representative* is the row that stands for them all. The
*hull* is the convex hull of the chosen rows, which ``area="hull"`` takes as the study area.

The `request` says how to read or download the network. A source's `name_column` is the column of
the network that names the streets. Its `selection_words` are phrases such as "since 2019", which
say how the rows were chosen. The option `memory` is a limit on working memory, such as "2GB".
"""

import os
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from netclust import notes, progress
from netclust.building.build import BuildReport, build
from netclust.errors import ParameterError
from netclust.fit_data.kinds import Rows, is_located
from netclust.fit_data.sources import Source, StoredSource, source_of
from netclust.model import input_files, units
from netclust.model.points import Points
from netclust.model.times import Times
from netclust.options.declaring import Default, check_names, declared, refuse, taken
from netclust.options.inputs import InputOptions, NetworkOptions, PointReading, SnapOptions
from netclust.output import formats
from netclust.readers import files, origins, several_files
from netclust.readers.files import FilePath
from netclust.readers.network.assembling import NetworkRequest
from netclust.readers.osm_formats import osm_files
from netclust.readers.points import point_chunks, read_points
from netclust.store.store import Store, open
from netclust.structures import spilling
from netclust.study import events, selection
from netclust.study.area import is_hull
from netclust.study.choosing import RowChooser
from netclust.study.selection import Selection
from netclust.tasks import snap_report
from netclust_storage import atomic, layout

#: A store or its path, or any source for `read_points`.
PointSource: TypeAlias = "FilePath | Sequence[FilePath] | Rows"


class TaskInputs:
    """Points, perhaps a network, and how to read them. Nothing is read until it is asked for."""

    def __init__(
        self,
        points: Any,
        network: Any,
        options: Mapping[str, Any],
        study: Mapping[str, Any] | None = None,
    ) -> None:
        """Sort the `options` for reading by what they are for, and keep the `study` options.

        `taken` moves one group of options out of a dict, and returns them.
        """
        check_names(options, declared(InputOptions))
        # None and False are the same as leaving an option out. The exception is `header`: False
        # says that there is none, whereas leaving it out has it detected.
        given = {
            name: value
            for name, value in options.items()
            if value is not None and (value is not False or name == "header")
        }
        self.points = several_files.single_or_all(points)
        #: The name that the points got when they were read, which can trace a row to its line.
        self._origin: str | None = None
        self.network = network
        #: The options that were given, by what they are for.
        self.reading = taken(PointReading, given)
        self.snapping = taken(SnapOptions, given)
        self._roads = taken(NetworkOptions, given)
        self._store = given  # what `taken` has left: the sizes in bytes for opening a store
        #: The options that say what counts, as they were given.
        self.study = {name: value for name, value in (study or {}).items() if value is not None}
        self._chooser = RowChooser(self.study)
        #: The condition, the dates and the id of events by which rows are chosen.
        self.criteria = self._chooser.criteria
        #: The names of the study options that the task has taken for its own use.
        self._used: set[str] = set()
        self.decimal: str | None = self.reading.get("decimal")
        #: How to read the network, or to download it.
        self.request = NetworkRequest(self._roads, self.reading.get("encoding"), self.decimal)

    @property
    def files(self) -> set[Path]:
        """The files that the points and the network are to be read from."""
        named = input_files.located(self.points, self.network, *self.request.files)
        return named | origins.files_of(self.points)

    @property
    def _path(self) -> Path | None:
        """The file or folder of the points, which must exist; None unless there is just one."""
        is_path = isinstance(self.points, str | os.PathLike)
        return files.existing(self.points, folder=True) if is_path else None

    @property
    def is_store(self) -> bool:
        """Whether the points are a store, open or by its path."""
        if (path := self._path) is None:
            return isinstance(self.points, Store)
        # Every store begins with the same eight bytes.
        return path.is_file() and (path.suffix == ".ncs" or files.magic(path)[:8] == layout.MAGIC)

    @property
    def has_network(self) -> bool:
        """Whether there is a network: given, to be downloaded, or in the points' own file."""
        if self.is_store or self.network is not None or self.request.downloads:
            return True
        return self._path is not None and osm_files.is_osm(self._path)

    @property
    def _is_from_files(self) -> bool:
        """Whether the points are in one file or several, and not in memory."""
        return self._path is not None or several_files.are_paths(self.points)

    def prefer(self, snap_to: str | None) -> None:
        """Snap by this rule, unless the user has chosen one or a store has its own.

        The rule says which edge a row is moved to. None leaves the default.
        """
        if snap_to is not None and self.has_network and not self.is_store:
            self.snapping.setdefault("snap_to", snap_to)

    def prefer_type(self, network_type: str) -> None:
        """Read OpenStreetMap as this type of network, unless the user has chosen one."""
        if "network_type" not in self._roads:
            # The hints are the reader's options. `Default` marks a value as not the user's own, so
            # that a file which is not OpenStreetMap's ignores it.
            self.request.hints["network_type"] = Default(network_type)

    def uses(self, *names: str) -> dict[str, Any]:
        """Return those of these study options that were given, and note that they are used."""
        self._used.update(names)
        return {name: self.study[name] for name in names if name in self.study}

    def check_study_acts(self) -> None:
        """Refuse a study option that neither chooses any row nor is used by the task.

        A column of dates is idle unless some criterion, such as `since`, chooses rows. The hull
        leaves out no row, so it has an effect only if the streets are cut to it.
        """
        unused = self.study.keys() - self._used
        if not self.criteria.choose_rows:
            refuse(unused & {"time"}, "here without `since=`, `until=` or `event_id=`")
        if is_hull(self.study.get("area")) and not self._chooser.cuts_network:
            refuse(unused & {"area"}, "as the hull here, since that holds every row")

    def keep_streets_to_area(self) -> None:
        """Leave out the streets that are outside the study area, as well as the rows."""
        self._chooser.cuts_network = True

    def selection(self, source: Source) -> Selection:
        """Return what the study's options made of the rows of a source that `opened` gave.

        The chooser has that already if it had rows to leave out. Otherwise it is worked out now.
        """
        return self._chooser.selection or selection.select(source, self.criteria)

    @property
    def selection_words(self) -> list[str]:
        """How the rows were chosen, once the inputs have been opened."""
        return [] if self._chooser.selection is None else self._chooser.selection.words

    @property
    def times_read(self) -> Times | None:
        """The rows' times, if they were read in choosing the rows."""
        return None if self._chooser.selection is None else self._chooser.selection.times

    def read_points(self) -> Points:
        """Read all the points into memory."""
        points = read_points(self.points, **self.reading)
        self._origin = points.source
        return points

    @contextmanager
    def opened(
        self, *, straight: bool = False, metric: str | None = None, lasting: bool = False
    ) -> Iterator[dict[str, Source]]:
        """Read the inputs, and yield a source for each weight. A single one has the name "".

        A store that had to be built is removed with the block or, if `lasting`, with the last
        result that needs it.

        If `straight`, distances are straight lines and any network is only drawn. `metric` says how
        they are measured where there is no network.
        """
        for name, size in self._store.items():
            units.byte_size(name, size)  # refuses a bad one before anything is read
        if not self.has_network:
            refuse(self._roads | self._store | self.snapping, "without a network (`network=`)")
            # Plain points are in memory, with no CRS of their own and no options for reading.
            is_plain = not (self._is_from_files or self.reading or is_located(self.points))
            points = self._plain_points() if is_plain else self.read_points()
            refuse(self.study.keys() & {"name_column"}, "without a network (`network=`)")
            yield {"": self._in_memory(points, metric)}
            return
        with ExitStack() as stack:
            try:
                stores = self._stores(stack, lasting)
            except osm_files.NoRoadsError:
                # The error is forgiven only if nobody asked for streets: distances are straight,
                # and the network was merely looked for in the points' own OpenStreetMap file.
                if not straight or self.network is not None or self._roads:
                    raise
                stores = {}  # straight lines need no streets to draw
            sources: dict[str, Source] = {
                name: StoredSource(store) for name, store in stores.items()
            }
            for source in sources.values():
                source.name_column = self.study.get("name_column")
            if sources:  # every weight has the same rows, so one check serves for all
                self._review(next(iter(sources.values())))
            # A store that is used as it is has no build in this run to give this warning. Straight
            # lines need none, as they do not depend on the streets.
            if self.is_store and not straight and not self._chooser.is_needed:
                snap_report.warn_of_lacking_streets(sources[""])
            if straight:
                sources = {name: source.straightened() for name, source in sources.items()}
            yield sources or {"": self._in_memory(self.read_points(), metric)}

    def _in_memory(self, points: Any, metric: str | None) -> Source:
        """Return the source of rows that have no network under them."""
        source = source_of(points, metric)
        if self._chooser.is_needed:
            # Rows in memory come as one chunk. The chooser marks those that do not count.
            rows, _ = next(source.chunks())
            source = Source(self._chooser.choose(rows, network=None))
            source.representative = self._chooser.representative
            source.selection_words = tuple(self.selection_words)
        self._review(source)
        return source

    def _review(self, source: Source) -> None:
        """Refuse a column of names that is not there, and warn if rows seem to repeat events."""
        if source.name_column is not None:
            _ = source.streets.names  # reading them is what refuses it
        # A user who named a column of event ids has already said which rows are one event.
        if self.criteria.event_id is None:
            table, xy = source.head(events.SAMPLE_ROWS)
            if doubt := events.doubt_of_repeats(table, xy):
                notes.tell(doubt)

    def _plain_points(self) -> Any:
        """Search a table for its coordinates. An array is taken as it is, however wide."""
        is_table = isinstance(self.points, Mapping) or hasattr(self.points, "columns")
        return self.read_points() if is_table else self.points

    def _stores(self, stack: ExitStack, lasting: bool) -> dict[str, Store]:
        """Return an open store for each weight. The `stack` closes those that are opened here.

        The user's own store serves as it is, unless the study leaves out some of its rows or
        streets. In every other case the stores are built now.
        """
        given = self._given_store(stack) if self.is_store else None
        if given is not None and not self._chooser.is_needed:
            return {"": given}
        return dict(self._temporary_stores(stack, given, lasting))

    def _given_store(self, stack: ExitStack) -> Store:
        """Open the store that the user gave, and refuse the options that its build has settled."""
        name = self.points.path if isinstance(self.points, Store) else self.points
        why = f"to {name}, a store that has its network and points already"
        given = {} if self.network is None else {"network": self.network}
        refuse(given | self._roads | self.reading | self.snapping, why)
        if isinstance(self.points, Store):
            refuse(self._store, "to a store that is open already")
            return self.points
        return stack.enter_context(open(self.points, **self._store))

    def _temporary_stores(
        self, stack: ExitStack, given: Store | None, lasting: bool
    ) -> Iterator[tuple[str, Store]]:
        """Build a store for each weight in a temporary folder, and yield each one open.

        If a store was `given`, the one that is built has only its chosen rows on the network.
        Each comes with its weight's name. The folder goes when the `stack` unwinds or, if
        `lasting`, when its last store is garbage collected.
        """
        # `removal` deletes the folder, and does so when the caller's `stack` unwinds.
        removal = stack.enter_context(ExitStack())
        with atomic.reported("a temporary store"):  # an OSError becomes "Cannot write ..."
            folder = removal.enter_context(atomic.temporary_folder(Path(tempfile.gettempdir())))
        network = self.network
        if network is None and not self.request.downloads:
            network = self.points  # an OpenStreetMap file has both
        if given is None:
            built = self.build_each(folder / "store.ncs", network)
        else:
            built = {
                "": self._chooser.rebuild(given, folder / "store.ncs", self._store.get("memory"))
            }
        # For stores that last, the deletion is handed to a keeper instead, which does it when the
        # keeper is garbage collected.
        keeper = _Keeper(removal.pop_all()) if lasting else None
        for name, report in built.items():
            store = stack.enter_context(open(report.path, **self._store))
            store.access.is_temporary = True
            # The store's file cannot hold the following, so the open store is told of it: a name
            # for the points that can trace a row to its line, and which row stands for each event.
            # `cold.meta` is the open store's copy of the facts that were recorded at its build.
            if self._origin is not None:
                store.access.cold.meta["points"] = self._origin
            store.access.representative = self._chooser.representative
            store.access.selection_words = tuple(self.selection_words)
            # This finalizer does nothing but hold on to the keeper while the store exists, so the
            # folder outlives every store in it.
            weakref.finalize(store, lambda _: None, keeper)
            yield name, store

    def build_each(self, target: Path, network: Any, **options: Any) -> dict[str, BuildReport]:
        """Build a store for each weight, named after `target`. The `options` are for `build`.

        It returns the report of each build, by the name of its weight. No store may replace an
        input file. With several weights, each one's name is added to the stem of `target`. Inside
        `spilling.within`, large arrays go to disk rather than exceed the budget, which is in bytes.
        """
        memory = self._store.get("memory")
        budget = None if memory is None else units.byte_size("memory", memory)

        def chunks() -> Iterator[Points] | None:
            """Start to read the points, if there are any. The first chunk is read at once."""
            if self.points is None:
                return None
            with progress.step("Reading the points"), spilling.within(budget):
                if self._chooser.is_needed:  # choosing needs all the rows at once
                    return iter([self.read_points()])
                rest = point_chunks(self.points, **self.reading)
                first = next(rest)
                self._origin = first.source
                return chain([first], rest)

        with input_files.recording() as read:
            points = chunks()  # first, so that a mistake in them shows before the network is read
            with spilling.within(budget):
                networks = self.request.read(network)
        paths = formats.paths_for(target, networks)
        for path in paths.values():
            input_files.check_not_input(path, self.files | read)
        options |= {**self.snapping, "memory": memory}
        reports: dict[str, BuildReport] = {}
        if points is not None and self._chooser.is_needed:
            # The points are one chunk here. The weights' networks have the same streets, so the
            # rows are chosen once, on the first. The chooser's `streets` cuts a network to the area
            # if that was asked for.
            chosen = self._chooser.choose(next(points), next(iter(networks.values())))
            return {
                weight: build(path, self._chooser.streets(networks[weight]), chosen, **options)
                for weight, path in paths.items()
            }
        for weight, path in paths.items():
            if reports:  # the last build used the points up
                points = chunks()
            reports[weight] = build(path, networks[weight], points, **options)
        return reports

    def check_scheduler(self, scheduler: object) -> None:
        """Refuse a Dask cluster unless the input is a store, as its workers must open that."""
        if scheduler is not None and not self.is_store:
            raise ParameterError(
                "`scheduler=` needs a store that the workers can see. Make one with nc.build."
            )

    @property
    def weight_names(self) -> list[str]:
        """The names under which `opened` gives its sources."""
        names = self.request.weights
        return list(map(str, names)) if len(names) > 1 else [""]


class _Keeper:
    """Unwinds a stack when nothing refers to the keeper any more, or at exit."""

    def __init__(self, removal: ExitStack) -> None:
        weakref.finalize(self, removal.close)
