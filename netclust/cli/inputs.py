"""From a command's input and options to what can be clustered."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import argument, option, refuse
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError

if TYPE_CHECKING:
    from netclust.building.build import BuildReport
    from netclust.output.sources import Source
    from netclust.store.store import Store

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

    def open(self, path: Path) -> "Store":
        from netclust.store.store import open

        return open(path, *([] if self.buffer is None else [self.buffer]), memory=self.memory)

    def check(self) -> None:
        from netclust.model import units

        for name, size in vars(self).items():
            if size is not None:
                units.byte_size(f"--{name}", size)


@dataclass(frozen=True)
class Input:
    path: Path
    network: Path | None
    points: PointOptions
    roads: NetworkOptions
    store: StoreOptions

    @property
    def files(self) -> list[Path | None]:
        return [self.path, *network_files(self.network, self.roads)]

    @property
    def is_store(self) -> bool:
        from netclust.readers import files
        from netclust_storage import layout

        path = files.existing(self.path, folder=True)
        return path.is_file() and (path.suffix == ".ncs" or files.magic(path)[:8] == layout.MAGIC)

    @property
    def has_network(self) -> bool:
        from netclust.readers import osm_files

        is_named = self.network is not None or self.roads.downloads
        return self.is_store or is_named or osm_files.is_osm(self.path)

    def check_scheduler(self, address: str | None) -> None:
        if address is not None and not self.is_store:
            raise ParameterError(
                "--scheduler needs a store that the workers can see. Make one with netclust build."
            )

    def notes(self, source: "Source") -> Mapping[str, int]:
        """What reading had to mend. A store's were shown when it was built."""
        return {} if self.is_store else source.notes

    @contextmanager
    def opened(self, *, straight: bool = False, metric: str | None = None) -> Iterator["Sources"]:
        """One source for each weight, by its name. A store that had to be built is temporary."""
        from netclust.output.sources import StoredSource, source_of

        self.store.check()
        if not self.has_network:
            why = "without a network (--network)"
            refuse(self.roads, why)
            refuse(self.store, why)
            refuse(self.points, why, only=("max_snap", "allow_far", "snap_to"))
            yield {"": source_of(self.points.read(self.path), metric)}
            return
        with ExitStack() as stack:
            sources: Sources = {}
            for name, path in self._stores(stack).items():
                source = StoredSource(stack.enter_context(self.store.open(path)))
                sources[name] = source.straightened() if straight else source
            yield sources

    def _stores(self, stack: ExitStack) -> dict[str, Path]:
        import tempfile

        from netclust_storage import atomic

        if self.is_store:
            why = f"to {self.path}, a store that has its network and points already"
            if self.network is not None:
                raise ParameterError(f"--network does not apply {why}. Leave it out.")
            refuse(self.roads, why)
            refuse(self.points, why)
            return {"": self.path}
        with atomic.reported("a temporary store"):
            folder = stack.enter_context(atomic.temporary_folder(Path(tempfile.gettempdir())))
        network = self.network or (None if self.roads.downloads else self.path)
        built = build_each(
            folder / "store.ncs",
            network,
            self.roads,
            self.path,
            self.points,
            memory=self.store.memory,
        )
        return {name: report.path for name, report in built.items()}


Sources = dict[str, "Source"]


def network_files(network: Path | None, roads: NetworkOptions) -> list[Path | None]:
    return [network, roads.nodes, roads.second_network, roads.transitions]


def build_each(
    target: Path,
    network: Path | None,
    roads: NetworkOptions,
    source: Path | None,
    points: PointOptions,
    **options: Any,
) -> "dict[str, BuildReport]":
    """A store for each weight."""
    from netclust import progress
    from netclust.building.build import build
    from netclust.cli.outputs import paths_for

    def chunks() -> Any:
        if source is None:
            return None
        with progress.step("Reading the points"):
            rest = points.chunks(source)
            return chain([next(rest)], rest)

    waiting = [chunks()]  # so that a mistake in the points shows before the network is read
    networks = roads.read(network, points.encoding, points.decimal)
    options |= {"max_snap": points.max_snap, "allow_far": points.allow_far}
    options |= {"snap_to": points.snap_to or "connected"}
    return {
        name: build(path, networks[name], waiting.pop() if waiting else chunks(), **options)
        for name, path in paths_for(target, networks).items()
    }
