"""The commands whose results are clusters: of any method, hot spots, or sites."""

from collections.abc import Generator
from pathlib import Path
from typing import Annotated, Any, TypedDict

from netclust.cli import methods
from netclust.cli.inputs import InputPath, OnNetwork
from netclust.cli.methods import MethodChoice, Parameters
from netclust.cli.options import argument, command
from netclust.cli.outputs import Drawing, Files, Saving, Writing, file, table
from netclust.errors import ParameterError
from netclust.options import tasks
from netclust.options.declaring import refuse, taken
from netclust.options.inputs import PointOptions, StoreOptions
from netclust.options.methods import ClusterParameters, Weighted
from netclust.output import formats

_LAYERS = {name: name for name in ("clusters", "streets", "outlines")}


class _Rows(TypedDict, total=False):
    output: Annotated[list[Path], table("the rows with their clusters")]


class _Clusters(TypedDict, total=False):
    output: Annotated[
        list[Path],
        table("the rows with their clusters (in a GeoPackage, the streets and outlines too)"),
    ]
    clusters: Annotated[Path, file("Write a table with a row for each cluster.")]
    streets: Annotated[Path, file("Write the stretches of street that each covers.")]
    outlines: Annotated[Path, file("Write a polygon round each one.")]
    chart: Annotated[Path, file("Draw the method's tree, k-distances, silhouettes or timeline.")]


class _HotSpots(TypedDict, total=False):
    output: Annotated[list[Path], table("the rows with their hot spots")]
    clusters: Annotated[Path, file("Write a row for each hot spot.", "--hot-spots --clusters")]
    chart: Annotated[Path, file("Draw the hot spots against chance, or their timeline.")]


class _Sites(TypedDict, total=False):
    output: Annotated[list[Path], table("the rows with their sites and trips")]
    clusters: Annotated[Path, file("Write a row for each site.", "--sites --clusters")]
    streets: Annotated[Path, file("Write the streets that each site serves.")]
    outlines: Annotated[Path, file("Write each site's service area as a polygon.")]
    chart: Annotated[Path, file("Draw what each further site gains, over a range of -k.")]


class _Curves(TypedDict, total=False):
    chart: Annotated[Path, file("Draw the curves and the tree: .png, .svg or .pdf.", "--chart -o")]


@command(
    *(OnNetwork, tasks.StraightLine, MethodChoice, ClusterParameters, Weighted, _Clusters),
    more=(tasks.ClusterOptions, Parameters, Writing),
    also="time test map network_type tag max_snap",
)
def cluster(path: InputPath, **options: Any) -> None:
    """Find clusters, and write tables and maps of them.

    \b
      netclust cluster city.osm.pbf --tag amenity=cafe --eps 100 -o out.csv --map out.png
      netclust cluster crashes.csv -n city.osm.pbf --network-type drive --eps 30 --test
      netclust cluster city.ncs --eps 100 --time date --eps-time 7d --chart timeline.png
      netclust cluster city.ncs --method k-medoids -k 2-10 --map out.html
    """
    _cluster(path, methods.taken(options), options)


@command(
    *(OnNetwork, tasks.ScanTask, _HotSpots),
    more=(tasks.ScanOptions, _Clusters, Writing),
    also="map network_type",
)
def scan(path: InputPath, **options: Any) -> None:
    """Find the hot spots that chance does not explain, with p-values.

    \b
      netclust scan crashes.csv -n city.osm.pbf --network-type drive --strata highway --map hot.png
      netclust scan crimes.csv -n streets.gpkg --time date --hot-spots bursts.csv
    """
    _cluster(path, "scan", tasks.SCAN_DEFAULTS | options)


@command(
    *(OnNetwork, tasks.FacilitiesTask, _Sites),
    more=(tasks.FacilitiesOptions, _Clusters, Writing),
    also="map network_type one_way weight speed tag",
)
def facilities(path: InputPath, **options: Any) -> None:
    """Choose sites for clinics, depots or stations, to serve the points.

    \b
      netclust facilities homes.csv -n city.osm.pbf -k 5 --sites sites.csv --map plan.png
      netclust facilities homes.csv -n city.osm.pbf -k 2 --existing clinics.csv --capacity 500
      netclust facilities homes.csv -n city.osm.pbf --objective fewest --max-distance 800m
    """
    _cluster(path, "facilities", options)


def _cluster(path: Path, method: str, options: dict[str, Any]) -> None:
    from netclust.tasks.cluster import calls
    from netclust.tasks.labelling.fitting import Recipe

    streets, files = options.keys() & {"streets"}, Files(options, _LAYERS)
    given, rest = calls.split(path, options.pop("network", None), options)
    files.check(given.files)
    straight_line = rest.pop("straight_line", False)
    is_networked = given.has_network and not straight_line
    recipe = Recipe(method, rest, is_networked)
    files.check(given.files + recipe.files)
    if not is_networked:
        refuse(streets, "to clusters found in straight lines")
    if files.chart is not None:
        recipe.check_has_chart()
    files.write(calls.clusterings(given, recipe, straight_line), given.weight_names)


@command(
    *(OnNetwork, MethodChoice, ClusterParameters, Weighted, _Rows),
    more=(tasks.CompareOptions, Parameters, Saving, Drawing),
    also="straight_eps time map network_type tag",
)
def compare(path: InputPath, **options: Any) -> None:
    """Cluster along the network and in straight lines, and show what changes."""
    from netclust.tasks.cluster import calls, comparison

    method, files = methods.taken(options), Files(options)
    given, rest = calls.split(path, options.pop("network", None), options)
    files.check(given.files, formats.PICTURES)
    files.write(comparison.comparisons(given, method, rest), given.weight_names)


@command(
    OnNetwork, tasks.SuggestTask, _Curves, more=(tasks.SuggestOptions,), also="network_type tag"
)
def suggest(path: InputPath, **options: Any) -> None:
    """Propose --eps from the distances between the points."""
    from netclust.tasks.labelling import suggestion
    from netclust.tasks.task_inputs import TaskInputs

    files = Files(options)
    given, own = TaskInputs.beside(tasks.SuggestTask, path, options.pop("network", None), options)
    files.check(given.files)
    files.write(suggestion.suggestions(given, own), given.weight_names)


@command(
    *(MethodChoice, ClusterParameters, Weighted, _Rows),
    more=(tasks.MethodOptions, Parameters, Saving, StoreOptions, PointOptions),
    also="max_snap",
)
def predict(
    path: Annotated[Path, argument("STORE", "The points to cluster, from `netclust build`.")],
    new: Annotated[Path, argument("POINTS", "The new points.")],
    **options: Any,
) -> None:
    """Assign new points to the clusters of a store.

    The store is clustered as `netclust cluster` does with the same options, by dbscan,
    epsilon-link or k-medoids. The options for points apply to the new ones.
    """
    from netclust.tasks.labelling.clustering import PREDICTORS
    from netclust.tasks.labelling.fitting import Recipe
    from netclust.tasks.task_inputs import TaskInputs

    method, files = methods.taken(options), Files(options)
    files.check([path, new])
    given = TaskInputs(path, None, taken(StoreOptions, options))
    fresh = TaskInputs(new, None, taken(PointOptions, options))
    recipe = Recipe(method, options, is_networked=True)
    if not recipe.method.can_predict:
        raise ParameterError(f"The method {recipe.name} cannot assign new points. {PREDICTORS}")
    if not given.is_store:
        raise ParameterError(f"{path} is not a netclust store. Make one with netclust build.")

    def assigned() -> Generator[tuple[str, object], None, None]:
        read = fresh.read_points()  # so that a mistake in them shows before the store is clustered
        with given.opened() as sources:
            yield "", recipe.fit(sources[""]).predict(read, **fresh.snapping)

    files.write(assigned(), [""])
