"""Small areas that borrow strength from each other, after Fay and Herriot (1979). Arrays are [group].

Models that do not know the area expect f unseen people in it. The truth is f·(1 + θ), give or take chance in who gets
listed. The area's own influence values depart from the models by g·θ plus noise, where g is the part of f for which two
lists operate. θ has the variance τ² over the areas. A stratum is the groups that differ only in their area.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, gammaincinv

from crr_spark.inference.intervals import normal_quantile

FAR = 4.0  # Standard deviations from the models, past which an area is not one of the crowd.
LIMIT = 2.5  # An area further out gets a τ² of its own, which puts it this far out (after Efron and Morris 1972).
MOST_DOUBT = 1.0  # The standard error of τ² where the areas say nothing of it: the unseen may be twice f, or none.
LEAST_SHARE = 0.02  # Of f, below which no area's unseen are put.
# An area's lists hardly overlap if it has under _SCARCE on both, and that is far out or _SCARCE_SHARE of _EXPECTED.
_SCARCE = 5
_SCARCE_SHARE = 0.1
_EXPECTED = 30
ROUNDS = 40
_TINY = 1e-12


class AreaSums(NamedTuple):
    observed: np.ndarray  # After any correction.
    on_lists: np.ndarray  # Those of them who are on the assumption's lists.
    expected: np.ndarray  # f
    chance_variance: np.ndarray  # Of the number unseen, were θ known to be 0: Σ(1 − γ)/γ².
    exposure: np.ndarray  # g
    departure: np.ndarray  # Σu, less the models' Σ1/γ.
    noise_variance: np.ndarray  # Of the departure, as the models have it,
    own_variance: np.ndarray  # and as the group's own records do.
    design_effect: np.ndarray  # On the chance variance. The other two hold it already.
    other_variance: np.ndarray  # From reviews, imputation, the choice of model and borrowed coverage.
    shortfall: np.ndarray  # How far Σu is too low, since the models are wrong here about both lists.
    bias_variance: np.ndarray  # For the part of that which is not measured.


class Borrowed(NamedTuple):
    """What the areas together say of each."""

    ratio: np.ndarray  # 1 + θ
    variance: np.ndarray  # Of θ, given the departure.
    distance: np.ndarray  # From the models, in standard deviations.
    between: float  # τ²
    between_error: float  # Its standard error.


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """A number for each key, from 0 up. Equal keys have the same."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def total_in(stratum: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each group, the sum over its stratum."""
    return np.bincount(stratum, values)[stratum]


def share_in(stratum: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each group's share of its stratum's sum."""
    return values / np.maximum(total_in(stratum, values), _TINY)


def borrow_strength(sums: AreaSums, stratum: np.ndarray) -> Borrowed:
    """Each θ, measured from the mean of its stratum."""
    exposure = sums.exposure
    weight = share_in(stratum, exposure)
    departure = sums.departure - weight * total_in(stratum, sums.departure)
    squared = departure**2 / np.maximum(1 - weight, 1e-6)  # Taking out the mean shortens a departure.
    between, error = _between_variance(sums, squared, weight < 0.999)
    # One record with a rare pattern can make a large departure, and then shows it in the group's own variance.
    noise = np.maximum(sums.noise_variance, sums.own_variance)
    distance = np.sign(departure) * np.sqrt(squared / np.maximum(between * exposure**2 + noise, _TINY))
    own_between = np.maximum(between, (squared / LIMIT**2 - noise) / np.maximum(exposure**2, _TINY))
    spread = np.maximum(own_between * exposure**2 + sums.noise_variance, _TINY)
    ratio = np.maximum(1 + own_between * exposure * departure / spread, LEAST_SHARE)
    variance = own_between * (1 - own_between * exposure**2 / spread) * (1 - weight) ** 2
    return Borrowed(ratio, variance, distance, between, error)


def _between_variance(sums: AreaSums, squared: np.ndarray, usable: np.ndarray) -> tuple[float, float]:
    """τ² and its standard error, from the products of two different people's departures in one group.

    Those have no noise in their mean, however skewed the influence values. τ² is the mean of its posterior under a flat
    prior, so it is never 0, and it is large where the areas are too few to tell.
    """
    own_products = (sums.chance_variance - sums.expected) * sums.exposure / np.maximum(sums.expected, _TINY)
    products = np.maximum(sums.exposure**2 - own_products, 0) * usable
    between = error = MOST_DOUBT
    for _ in range(ROUNDS):
        weight = products / np.maximum(between * sums.exposure**2 + sums.noise_variance, 1e-6) ** 2
        information = max(weight @ products, _TINY)
        error = min(np.sqrt(2 / information), MOST_DOUBT)
        unbiased = weight @ (squared - sums.own_variance) / max(information, 2 / MOST_DOUBT**2)
        between = max(unbiased + error * np.sqrt(2 / np.pi) / erfcx(-unbiased / error / np.sqrt(2)), _TINY)
    return float(between), float(error)


def hardly_overlap(
    sums: AreaSums, borrowed: Borrowed, overlap: np.ndarray, area: np.ndarray, stratum: np.ndarray
) -> np.ndarray:
    """Whether each group's area lacks the overlap that it should have, so that nothing bounds its unseen.

    One odd area among few inflates τ², and hides its own distance. So the counts are judged too.
    """
    able = sums.observed * sums.exposure / np.maximum(sums.expected, _TINY)
    expected = total_in(area, total_in(stratum, overlap) * share_in(stratum, able))
    found = total_in(area, overlap)
    lacking = (expected >= _EXPECTED) & (found <= _SCARCE_SHARE * expected)
    return (found < _SCARCE) & (lacking | (borrowed.distance > FAR))


def benchmarked(sums: AreaSums, ratio: np.ndarray, stratum: np.ndarray, raw: np.ndarray, whole: float) -> np.ndarray:
    """The populations, which add up to the `whole`. In each stratum they add up to its `raw` estimates, if they can."""
    unseen = total_in(stratum, raw - sums.on_lists) * share_in(stratum, sums.expected * ratio)
    beyond = np.maximum(sums.on_lists + unseen - sums.observed, LEAST_SHARE * sums.expected) + 1e-9 * sums.observed
    beyond = np.maximum(total_in(stratum, raw - sums.observed), 1e-9) * share_in(stratum, beyond)
    return sums.observed + max(whole - sums.observed.sum(), 0) * beyond / max(beyond.sum(), _TINY)


def own_error(sums: AreaSums, borrowed: Borrowed, population: np.ndarray) -> np.ndarray:
    """The variance from chance in who gets listed, and from what is not known of θ."""
    ratio = np.maximum((population - sums.on_lists) / np.maximum(sums.expected, _TINY), 0.5)
    chance = ratio * sums.expected + ratio**2 * (sums.chance_variance - sums.expected)
    return sums.design_effect * chance + sums.expected**2 * borrowed.variance + sums.bias_variance


def shared_error(sums: AreaSums, stratum: np.ndarray) -> np.ndarray:
    """The variance from the noise in the stratum's total, and from the sources that are not sampling."""
    return share_in(stratum, sums.expected) ** 2 * total_in(stratum, sums.noise_variance) + sums.other_variance


def bias_at_upper_end(borrowed: Borrowed, level: float) -> np.ndarray:
    """As a multiple of the mean bias over the areas. Σu falls short by a multiple of θ², so most where θ is largest."""
    highest = borrowed.ratio - 1 + normal_quantile(level) * np.sqrt(borrowed.variance)
    return np.clip(np.maximum(highest, 0) ** 2 / borrowed.between, 1, FAR**2)


def count_bounds(mean: np.ndarray, variance: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """A gamma interval for a count. Where its shape degenerates, the upper end is the normal one."""
    mean = np.maximum(mean, 1e-6)
    scale = np.maximum(variance, _TINY) / mean
    low, high = (scale * gammaincinv(mean / scale, tail) for tail in (0.5 - level / 2, 0.5 + level / 2))
    return np.minimum(np.nan_to_num(low), mean), np.fmax(high, mean + normal_quantile(level) * np.sqrt(variance))


def beyond_noise(value: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """A value, shrunk to 0 if it lies within two standard deviations of 0, and hardly at all if far out."""
    return value * np.maximum(1 - 4 * variance / np.maximum(value**2, _TINY), 0)
