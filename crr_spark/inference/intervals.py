"""Intervals for a population and for its capture probability. An upper end of infinity is no upper end."""

import numpy as np
from scipy.special import ndtri, stdtrit

from crr_spark.inference.covariance import FOLDS, IMPUTATION, Covariance
from crr_spark.inference.population import PopulationEstimate

_NEGLIGIBLE = 1e-6  # People. Below this, a standard error or a shortfall is rounding.
_LEAST_PROBABILITY = 1e-12


def normal_quantile(level: float) -> float:
    return float(ndtri(0.5 + level / 2))


def rubin_quantile(covariance: Covariance, copies: int, level: float, variance: np.ndarray) -> np.ndarray:
    """For each row, Student's quantile on Rubin's degrees of freedom. With no imputation it is the normal one.

    `variance` is each row's in all, with any that the `covariance` does not hold.
    """
    share = covariance.variance(only=[IMPUTATION]) / np.maximum(variance, 1e-300)
    quantile = np.full(len(share), normal_quantile(level))
    imputed = share > _NEGLIGIBLE
    quantile[imputed] = stdtrit((copies - 1) / share[imputed] ** 2, 0.5 + level / 2)
    return quantile


def imputation_share(covariance: Covariance) -> np.ndarray:
    """The share of each row's variance that lies between imputed copies."""
    return covariance.variance(only=[IMPUTATION]) / np.maximum(covariance.variance(), 1e-12)


def population_bounds(size: PopulationEstimate, level: float, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each row's interval. `kind` is "log" or "wald"."""
    z = normal_quantile(level)
    corrections = size.covariance.corrections
    se = np.sqrt(size.covariance.variance(without=corrections))
    low, high = _raw_bounds(size, se, level, kind)
    low = np.maximum(low, size.observed)
    high = np.where(size.raw - size.on_pair > _NEGLIGIBLE, high, size.observed + z * se) + z * size.hard_to_list
    # No interval on the log of the unseen reaches zero, and the average's must be able to.
    low = np.where((size.hard_to_list > 0) & (low < size.observed + 1), size.observed, low)
    if size.covariance.variance(only=corrections).any():
        # A correction moves the count of people too, so its error is joined to each end and not to the unseen.
        ends = [part.at_ends for part in size.covariance.components.values() if part.at_ends is not None]
        below, above = z * np.sqrt(np.sum(ends, axis=0))
        low = np.maximum(size.population - np.hypot(size.population - low, below), 0)
        high = size.population + np.hypot(high - size.population, above)
    unbounded = (se < _NEGLIGIBLE) | contradicted(size, level, kind)
    return low, np.where(unbounded, np.inf, high)


def contradicted(size: PopulationEstimate, level: float, kind: str) -> np.ndarray:
    """Where the other lists hold more people than the pair's whole interval allows."""
    return (size.on_pair < size.observed) & (_raw_bounds(size, size.se, level, kind)[1] < size.observed)


def below_observed(size: PopulationEstimate) -> np.ndarray:
    return size.raw < size.observed - _NEGLIGIBLE


def _raw_bounds(size: PopulationEstimate, se: np.ndarray, level: float, kind: str) -> tuple[np.ndarray, np.ndarray]:
    z = normal_quantile(level)
    unseen = size.raw - size.on_pair
    low = size.raw - z * se
    high = size.raw + z * se
    positive = unseen > _NEGLIGIBLE
    if kind == "log":
        factor = np.exp(z * np.sqrt(np.log1p((se / np.where(positive, unseen, 1)) ** 2)))
        low = size.on_pair + unseen / factor
        high = np.where(positive, size.on_pair + unseen * factor, high)
    return np.where(positive, low, size.observed), high


def capture_probability(size: PopulationEstimate, level: float, unbounded: np.ndarray) -> tuple[np.ndarray, ...]:
    """ψ̂, its standard error and its interval, within (0, 1]."""
    observed = np.maximum(size.observed, 1)
    value = observed / np.maximum(size.population, 1)
    # The other components are in the influence variance and the design effect already.
    further = size.covariance.variance(only=[FOLDS, IMPUTATION, *size.covariance.corrections])
    se = value**2 * np.sqrt(observed * size.influence_variance * size.design_effect + further) / observed
    reach = normal_quantile(level) * se
    low = np.maximum(np.where(unbounded, 0, value - reach), _LEAST_PROBABILITY)
    low /= 1 + low * normal_quantile(level) * size.hard_to_list / observed
    return value, se, low, np.minimum(value + reach, 1)
