"""Choosing the number of clusters, k, by fitting each value in a range and comparing the fits."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from netclust import notes
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Curve
from netclust.model import checks, limits
from netclust.options.declaring import OptionError
from netclust.store.store import Store

if TYPE_CHECKING:
    from netclust.clusterers.k_medoids import KMedoids

# Ratings such as the silhouette compare clusters with one another, so they need this many.
_LEAST_RATED = 2
# The codes of the warnings that describe one fit, and so are true of one k alone.
_ABOUT_ONE_FIT = (
    "demand-finds-no-room",
    "demand-too-far",
    "demand-unreachable",
    "gaps-large",
    "gaps-pass-limit",
    "points-reach-no-medoid",
    "too-few-locations",
)


class BestCount(NamedTuple):
    """The chosen fit, and how every k was rated."""

    model: Any
    #: Each of the estimator's ratings by k, under its name in the plural, such as "silhouettes".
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

    model: "KMedoids"
    silhouettes: dict[int, float]
    inertias: dict[int, float]


def check_range(counts: object) -> None:
    """Refuse a range with too many values to fit, before anything tries to list them."""
    if isinstance(counts, range):
        # `len` would overflow on a huge range, and this is near enough to test against a limit.
        size = (counts.stop - counts.start) // counts.step
        limits.check(size, limits.VALUES_OF_K, "values of k", "Give a narrower range, such as 2-10")


def best(
    store: Store, counts: Iterable[int], make: Callable[[int], Any], options: Mapping[str, Any]
) -> BestCount:
    """Fit ``make(k)`` for each k with these `options`, and keep the one rated highest.

    `make` returns an unfitted estimator. `options` go to its `fit`, and may have `sample_weight`.

    The first of the estimator's ratings decides, and the least k wins a tie. An estimator whose
    ratings only ever improve with k has a method `choose`, which picks among all the fits instead.
    A rating is a score of one fit, such as its silhouette. The result also has every k's ratings,
    and a chart of the deciding one. Warnings about a single fit are told only for the chosen one.
    """
    check_range(counts)
    # An unfitted estimator shows whether it has `choose`. If it has, it may also be rated with
    # fewer than two clusters, as when no new sites are opened.
    choose = getattr(make(_LEAST_RATED), "choose", None)
    counts = _ascending(counts, least=0 if choose else _LEAST_RATED)
    ratings: dict[str, dict[int, float]] = {}
    models = {}
    chosen = counts[0]
    for k in counts:
        with notes.ignoring(*_ABOUT_ONE_FIT):
            model = make(k).fit(store, **options)
        for name, value in model.ratings(store, options.get("sample_weight")).items():
            ratings.setdefault(name, {})[k] = value
        deciding, scores = next(iter(ratings.items()))  # the first rating: its name, and it by k
        if choose:
            models[k] = model
        # `chosen` starts as the first k, which has nothing to beat.
        elif k == chosen or scores[k] > scores[chosen]:
            chosen = k
            models = {k: model}  # fits are large, so only the best is held
    if choose:
        chosen = choose(models)
    _tell_warnings_of(models[chosen])
    in_plural = {f"{name}s": values for name, values in ratings.items()}
    return BestCount(models[chosen], in_plural, Curve(deciding, scores, chosen))


def _tell_warnings_of(model: Any) -> None:
    """Tell the warnings that were held back while this model was fitted. Only ours have any."""
    if isinstance(model, Clusterer):
        for remark in map(notes.as_note, model.findings().remarks):
            if remark.code in _ABOUT_ONE_FIT:
                notes.tell(remark)


def _ascending(counts: object, least: int) -> list[int]:
    """Check the values of k to try, and return each once, in order."""
    listed = counts if isinstance(counts, Iterable) else ()
    distinct = {checks.whole_number("Each of n_clusters", k, least) for k in listed}
    if not distinct:
        raise OptionError("n_clusters", "must list the values to try, such as range(2, 11).")
    return sorted(distinct)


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
    # Every fit imports this module, and few need the twenty that k-medoids brings with it.
    from netclust.clusterers.k_medoids import KMedoids

    given: dict[str, Any] = options
    weighting = {"sample_weight": sample_weight}
    choice = best(store, n_clusters, lambda k: KMedoids(k, **given), weighting)
    return ChoiceOfK(choice.model, **choice.ratings)
