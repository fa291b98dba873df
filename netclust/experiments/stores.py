"""The store of each setting of a grid, built when it is wanted and removed afterwards.

Points are generated on the network's largest connected component, as in Yiu and Mamoulis,
"Clustering Objects on a Spatial Network". Real points are snapped to the whole network as it was
read, so that they get the clusters that `nc.cluster` would give them.

A *grid* is all the runs of an experiment, and a *setting* is the values that decide what is in one
store. A *label* is the grid's name for a network or for *real* points, which come from a file.
A *store* is the paged file of a network and its points, and a *run* is one fit to it. `s_init` is
the spacing of generated points at a cluster's core, and `magnification` is how many times wider
that is at its rim. A setting's `points` is the number to generate, or the label of real ones.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from netclust import notes
from netclust.building.build import BuildReport, build
from netclust.experiments import networks, workload
from netclust.experiments.measuring import Truth
from netclust.experiments.runs import Densest, Grid, GridRun, Setting
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.options.declaring import taken
from netclust.options.inputs import SnapOptions
from netclust.readers.points import read_points
from netclust_storage import atomic
from netclust_storage.file import PagedFile


class Stores:
    """Builds each setting's store in turn, in a folder that the processes which fit it can see."""

    def __init__(self, grid: Grid, folder: Path) -> None:
        self._grid = grid
        self._folder = folder
        self._loaded: dict[str, Network] = {}

    def network(self, label: str) -> Network:
        """Return one of the grid's networks. Only the latest is kept, as they can be large."""
        if label not in self._loaded:
            # `where` is a file, or the number of nodes of a synthetic network.
            where, options = self._grid.networks[label]
            # A store records the names of its sources. With the label as that name, its bytes do
            # not depend on where the files are.
            self._loaded = {label: replace(networks.read(where, options), source=label)}
        return self._loaded[label]

    @contextmanager
    def of(self, setting: Setting) -> Iterator[tuple[Path, Truth | None]]:
        """Yield the path of a setting's store, which lasts for the block, and any true clusters."""
        with atomic.temporary_folder(self._folder) as folder:
            path = folder.absolute() / "store.ncs"
            if isinstance(setting.points, str):
                layout = {"page_size": setting.page_size, "order": setting.order}
                self._build_real(path, setting.network, setting.points, layout)
                yield path, None
            else:
                yield path, self._build_generated(path, setting, setting.points)

    def digests_of_real_points(self, runs: list[GridRun]) -> dict[str, int]:
        """Return a hash of each set of real points among the runs on one network, by its label.

        Each set is built into a temporary store, whose hash is taken. That is the sure way to
        notice a change either in the rows or in where they are snapped. The user is told of any
        rows that are off the network.
        """
        network = runs[0].setting.network
        labels = {run.setting.points for run in runs if isinstance(run.setting.points, str)}
        digests = {}
        for label in sorted(labels):
            with atomic.temporary_folder(self._folder) as folder:
                # The default page size and order serve, as only the points are being compared.
                report = self._build_real(folder / "store.ncs", network, label, layout={})
                with closing(PagedFile(report.path)) as file:
                    # A store's header holds a hash of its contents.
                    digests[label] = int(file.header["fingerprint"])
            if report.n_points < report.n_rows:  # only the rows on the network become points
                words = (
                    f"{label} has {report.n_rows - report.n_points:,} of its {report.n_rows:,} "
                    f"rows off {network}, and so in no cluster."
                )
                notes.tell(Note("experiment-rows-unplaced", Level.NOTICE, words))
        return digests

    def _build_real(
        self, path: Path, network: str, label: str, layout: dict[str, Any]
    ) -> BuildReport:
        """Snap the real points with this label into a store, on the network labelled `network`.

        `layout` may give the store's "page_size", and the "order" of the nodes on its pages.
        """
        file, options = self._grid.points[label]
        reading = dict(options)
        # The grid gives the options for reading and for snapping together. This moves the latter,
        # such as `max_snap`, out of `reading`.
        snapping = taken(SnapOptions, reading)
        # As for a network, the label is the source's name so that the file's path does not count.
        points = replace(read_points(file, **reading), source=label)
        return build(path, self.network(network), points, **layout, **snapping)

    def _build_generated(self, path: Path, setting: Setting, n_points: int) -> Truth:
        """Generate the setting's points into a store, and return what is known of them.

        That is each point's cluster, the distance `eps` that connects each cluster, the spacing
        used, and each cluster's first point. `outliers` is the share of points in no cluster.
        """
        network = self._part(setting.network, setting.share)
        made = workload.generate_points(
            network,
            n_points,
            setting.clusters,
            s_init=self._s_init(setting),
            magnification=setting.magnification,
            outliers=setting.outliers,
            random_state=setting.seed,
        )
        build(path, network, made.points, page_size=setting.page_size, order=setting.order)
        return Truth(labels=made.labels, eps=made.eps, s_init=made.s_init, centres=made.centres)

    def _s_init(self, setting: Setting) -> float | None:
        """Return the setting's spacing as the generator takes it, where None lets it choose.

        A grid that holds the spacing fixed gives a `Densest` in its place. The spacing is then the
        one that the generator would choose for that setting's share of the network and its points.
        """
        if not isinstance(setting.s_init, Densest):
            return setting.s_init
        densest = setting.s_init  # the most crowded setting, whose spacing serves them all
        network = self._part(setting.network, densest.share)
        return workload.spacing_to_cover(
            network, densest.points, densest.magnification, densest.outliers
        )

    def _part(self, label: str, share: float) -> Network:
        """Return a connected share of the largest connected component of a network."""
        return networks.connected_part(self.network(label), share)
