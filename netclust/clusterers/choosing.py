"""Choosing the number of clusters from a range."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from netclust.clusterers.findings import Curve
from netclust.clusterers.k_medoids import KMedoids
from netclust.errors import ParameterError
from netclust.model import checks, limits
from netclust.store.store import Store


class BestCount(NamedTuple):
    model: Any
    #: Each of the estimator's ratings, in the plural, by k.
    ratings: dict[str, dict[int, float]]
    curve: Curve


class ChoiceOfK(NamedTuple):
    """The best fitted `model`, and the `silhouettes` and `inertias` of every k tried.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     isinstance(nc.choose_k(store, [2, 3]), nc.ChoiceOfK)
    True
    """

    model: KMedoids
    silhouettes: dict[int, float]
    inertias: dict[int, float]


def check_range(counts: object) -> None:
    if isinstance(counts, range):
        size = (counts.stop - counts.start) // counts.step
        limits.check(size, limits.VALUES_OF_K, "values of k", "Give a narrower range, such as 2-10")


def best(
    store: Store, counts: Iterable[int], make: Callable[[int], Any], options: Mapping[str, Any]
) -> BestCount:
    """Fit ``make(k)`` for each k, and keep the one whose first rating is highest.

    An estimator whose ratings only ever improve with k can `choose` among the fits itself.
    """
    check_range(counts)
    listed = counts if isinstance(counts, Iterable) else ()
    choose = getattr(make(2), "choose", None)
    least = 0 if choose else 2
    counts = sorted({checks.whole_number("Each of n_clusters", k, least) for k in listed})
    if not counts:
        raise ParameterError("n_clusters must list the values to try, such as range(2, 11).")
    ratings: dict[str, dict[int, float]] = {}
    chosen, models = counts[0], {}
    for k in counts:
        model = make(k).fit(store, **options)
        for name, value in model.ratings(store, options.get("sample_weight")).items():
            ratings.setdefault(name, {})[k] = value
        first, scores = next(iter(ratings.items()))
        if choose:
            models[k] = model
        elif k == chosen or scores[k] > scores[chosen]:
            models, chosen = {k: model}, k
    chosen = choose(models) if choose else chosen
    plural = {f"{name}s": values for name, values in ratings.items()}
    return BestCount(models[chosen], plural, Curve(first, scores, chosen))


def choose_k(
    store: Store,
    n_clusters: Iterable[int],
    *,
    sample_weight: ArrayLike | None = None,
    **options: object,
) -> ChoiceOfK:
    """Fit ``KMedoids(k, **options)`` for each k, and keep the one with the best silhouette.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     choice = nc.choose_k(store, range(2, 5), random_state=0)
    >>> list(choice.silhouettes)
    [2, 3, 4]
    """
    given: dict[str, Any] = options
    weighting = {"sample_weight": sample_weight}
    choice = best(store, n_clusters, lambda k: KMedoids(k, **given), weighting)
    return ChoiceOfK(choice.model, **choice.ratings)
