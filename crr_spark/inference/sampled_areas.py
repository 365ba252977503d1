"""Small areas where the second list samples clusters, so that an area has a few of them or none.

The register misses 1 + θ + η times as many people in a cluster as the models expect. θ is the area's and has the
variance τ², and η is the cluster's own and has σ² (Battese, Harter and Fuller 1988). An area's ratio is 1 + θ plus the
mean η of all its clusters. One with no sampled cluster gets the models' figure, and the whole variance between areas.
"""

from typing import NamedTuple

import numpy as np

from crr_spark.inference.small_areas import LEAST_SHARE, LIMIT, MOST_DOUBT, ROUNDS, Borrowed

_TINY = 1e-12


class SampledUnits(NamedTuple):
    """Unweighted sums over the survey's people. Arrays are [unit]: an area's part of a cluster, or its lone people."""

    area: np.ndarray
    is_cluster: np.ndarray
    people: np.ndarray
    departure: np.ndarray  # Σ(1 − Y1/π1), whose mean is the exposure times θ + η.
    squares: np.ndarray
    exposure: np.ndarray  # Σ(1 − π1)
    squared_exposures: np.ndarray
    noise: np.ndarray  # The departure's variance, were θ and η known.


def borrow_across_clusters(units: SampledUnits, people: np.ndarray) -> Borrowed:
    """What the sample says of each area. `people` are those observed, and they and the result's arrays are [area]."""

    def by_area(values: np.ndarray) -> np.ndarray:
        return np.bincount(units.area, values, len(people))

    between, within, error = _variances(units)
    sampled = by_area(units.is_cluster)
    usual_size = units.people @ units.is_cluster / max(sampled.sum(), 1)
    size = np.where(sampled > 0, by_area(units.people * units.is_cluster) / np.maximum(sampled, 1), usual_size)
    clusters = np.maximum(people / np.maximum(size, 1), np.maximum(sampled, 1))
    prior = between + within / clusters
    noise = units.noise + units.is_cluster * (within * (1 - 1 / clusters))[units.area] * units.exposure**2 + _TINY
    score = by_area(units.exposure * units.departure / noise)
    information = by_area(units.exposure**2 / noise) + _TINY
    direct = score / information
    distance = direct / np.sqrt(prior + 1 / information)
    prior = np.maximum(prior, direct**2 / LIMIT**2 - 1 / information)  # An area far out is not one of the crowd.
    variance = prior / (1 + prior * information)
    ratio = np.maximum(1 + variance * score, LEAST_SHARE)
    # Where more are missed, the clusters also differ by more.
    return Borrowed(ratio, variance * np.maximum(ratio, 1), distance, between, error)


def _variances(units: SampledUnits) -> tuple[float, float, float]:
    """τ², σ² and the standard error of τ².

    Only areas with several sampled clusters can tell τ² from σ², and those are often few. So τ² is taken one standard
    deviation above its posterior mean: with too little of it, the intervals of all the unsampled areas would be short.
    """
    total, of_total = _within_clusters(units)
    between = error = MOST_DOUBT
    for _ in range(ROUNDS):
        unbiased, error = _across_clusters(units, between, max(total - between, 0))
        between = float(np.clip(unbiased, 0, total or np.inf))
    most = total + of_total if total else np.inf
    mean, error = _posterior(unbiased, error, most)
    between = min(mean + error, most)
    return between, max(total - between, 0), error


def _within_clusters(units: SampledUnits) -> tuple[float, float]:
    """τ² + σ² and its standard error, from products of two people's departures in one cluster. 0 with no clusters."""
    products = np.maximum(units.exposure**2 - units.squared_exposures, 0) * units.is_cluster
    if not products.any():
        return 0.0, 0.0
    total = error = MOST_DOUBT
    for _ in range(ROUNDS):
        weight = products / np.maximum(total * units.exposure**2 + units.noise, 1e-6) ** 2
        total, error = _posterior(*_estimate(weight @ (units.departure**2 - units.squares), weight @ products))
    return total, error


def _across_clusters(units: SampledUnits, between: float, within: float) -> tuple[float, float]:
    """τ² and its standard error, from products of two clusters' departures in one area. A lone person is a cluster."""
    scale = units.exposure / (units.noise + units.is_cluster * within * units.exposure**2 + _TINY)
    own_scores = scale**2 * np.where(units.is_cluster, units.departure**2, units.squares)
    own_information = scale**2 * np.where(units.is_cluster, units.exposure**2, units.squared_exposures)
    score, information, own_scores, own_information = (
        np.bincount(units.area, values)
        for values in (scale * units.departure, scale * units.exposure, own_scores, own_information)
    )
    weight = 1 / (1 + between * information) ** 2
    return _estimate(weight @ (score**2 - own_scores), weight @ (information**2 - own_information))


def _estimate(products: float, information: float) -> tuple[float, float]:
    """A variance and its standard error, from a weighted sum of products and its mean per unit of that variance."""
    information = max(information, 2 / MOST_DOUBT**2)
    return products / information, float(np.sqrt(2 / information))


def _posterior(unbiased: float, error: float, most: float = np.inf) -> tuple[float, float]:
    """The mean and standard deviation of a variance, under a flat prior from 0 to `most`."""
    from scipy.stats import truncnorm  # Slow to import.

    mean, variance = truncnorm.stats(-unbiased / error, (most - unbiased) / error, unbiased, error)
    return max(float(mean), _TINY), float(np.sqrt(max(variance, 0)))
