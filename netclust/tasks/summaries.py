"""The keys of each result's `summary`, for editors and type checkers."""

from typing import Any, TypedDict

from netclust.notes import Message
from netclust.study.accounting import RowChain


class SnapSummary(TypedDict):
    """How far the rows were moved to reach the network."""

    limit: float | None
    median: float
    percentile_95: float
    longest: float
    unit: str


class OfRows(TypedDict):
    """What every summary of the user's rows has."""

    n_rows: int
    selection: list[str]
    rows: RowChain
    unplaced: dict[str, int]
    snapping: SnapSummary | None
    network_type: str | None
    notes: dict[str, int]
    messages: list[Message]


class _Scores(TypedDict, total=False):
    """The scores of the built-in methods. Another package's method may add its own."""

    remarks: list[str]
    unassigned: dict[str, int]
    direction: str
    weight: float
    weight_clustered: float
    io: dict[str, Any]
    eps_proposed: bool
    times: str
    significant: int
    most_likely: str
    inertia: float
    covered: float
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    medoid_indices: list[int]
    silhouettes: dict[int, float]
    inertias: dict[int, float]
    coverages: dict[int, float]
    dbcvi: float
    next_z: float
    graph: str
    model: "ClusteringSummary"


class ClusteringSummary(OfRows, _Scores):
    """The summary of clusters, hot spots or sites."""

    method: str | None
    parameters: dict[str, Any]
    distance: str
    unit: str
    n_clusters: int
    n_clustered: int
    n_noise: int
    largest: list[int]


class ComparisonSummary(TypedDict):
    """The summary of each side of a comparison, and how the rows differ."""

    network: ClusteringSummary
    straight: ClusteringSummary
    changes: dict[str, int]
    adjusted_rand_index: float
    selection: list[str]
    rows: RowChain
    notes: dict[str, int]
    messages: list[Message]


class SuggestionSummary(TypedDict):
    """The summary of a proposal for ε."""

    eps: float
    knee: float
    unit: str
    min_samples: int
    core_share: float
    eps_by_core_share: dict[float, float]
    levels: list[dict[str, Any]]
    selection: list[str]
    rows: RowChain
    notes: dict[str, int]
    messages: list[Message]


class _DensityTotals(TypedDict, total=False):
    weight: float
    share_of_events: float
    share_of_weight: float


class DensitySummary(OfRows, _DensityTotals):
    kernel: str
    bandwidth: float
    bandwidth_proposed: bool
    segment_length: float
    unit: str
    n_events: int
    n_segments: int
    coverage: float
    length: float
    peak: float
    peak_unit: str
    n_stretches: int
    share_of_length: float
    held_out_share: float
    worst: list[dict[str, Any]]


class RankingSummary(OfRows):
    headline: str
    verdicts: list[str]
    method: str
    target: str | None
    period: str | None
    years: float | None
    held_out: str | None
    n_held_out: int
    backtest: list[dict[str, Any]]
    n_events: int
    n_targets: int
    targets: RowChain
    partial_years: list[int]
    by_year: list[dict[str, Any]]
    changed_streets: list[dict[str, Any]]
    patterns: list[dict[str, Any]]
    coverage: float
    junction_radius: float
    junction_reach: float
    length: float
    n_corridors: int
    corridor_length: float
    share_of_length: float
    n_junctions: int
    corridors: list[dict[str, Any]]
    junctions: list[dict[str, Any]]
