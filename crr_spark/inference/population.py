"""From moments to a population size and its covariance, for any estimator with an influence function.

Every array holds one value per reported row: the whole population, a group, or a step of a curve.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from crr_spark.inference.covariance import (
    BIAS_ALLOWANCE,
    FOLDS,
    IMPUTATION,
    SAMPLING,
    Component,
    Covariance,
    averaged,
    stacked,
)


class Moments(NamedTuple):
    """What inference needs of the influence values `u`."""

    observed: np.ndarray  # N
    on_pair: np.ndarray  # M. The other records have u = 0.
    unseen: np.ndarray  # Σ(u − 1) over the records on the pair, as [repeat, row].
    squares: np.ndarray  # Σ(u − 1)² likewise.

    def with_odds_ratio(self, odds_ratio: float) -> "Moments":
        """The moments if the pair is dependent: `u − 1` scales with their odds ratio."""
        return Moments(self.observed, self.on_pair, odds_ratio * self.unseen, odds_ratio**2 * self.squares)


class PartShares(NamedTuple):
    """Where people are in parts that each have a model of their own: the parts' shares of each row, as [row, part]."""

    observed: np.ndarray
    unseen: np.ndarray

    @classmethod
    def of_one(cls, rows: int) -> "PartShares":
        return cls(np.ones((rows, 1)), np.ones((rows, 1)))


class PopulationEstimate(NamedTuple):
    """Each row's estimated size, with the covariance of those estimates."""

    observed: np.ndarray
    on_pair: np.ndarray
    raw: np.ndarray  # n̂ as computed, which can lie below the observed count.
    influence_variance: np.ndarray  # s²
    design_effect: np.ndarray  # The factor that clusters and periods put on the sampling variance.
    # The standard deviation of an allowance for people who are hard to list. It raises the interval's upper end only.
    hard_to_list: np.ndarray
    covariance: Covariance

    @classmethod
    def single(cls, observed: float, raw: float, variance: float) -> "PopulationEstimate":
        """One population, from an estimator that has only a sampling variance and no influence values."""
        seen = np.array([observed], float)
        covariance = Covariance({SAMPLING: Component(np.array([variance], float))})
        return cls(seen, seen, np.array([raw], float), np.zeros(1), np.ones(1), np.zeros(1), covariance)

    @property
    def population(self) -> np.ndarray:
        return np.maximum(self.raw, self.observed)

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(self.covariance.variance())

    @property
    def sampling_variance(self) -> np.ndarray:
        """Were everyone listed independently."""
        return self.covariance.components[SAMPLING].variance

    def adding(self, components: Mapping[str, Component]) -> "PopulationEstimate":
        """With these components in its covariance, in place of any of the same name."""
        return self._replace(covariance=self.covariance.adding(components))

    def take(self, rows: np.ndarray) -> "PopulationEstimate":
        """The rows with these numbers."""
        *arrays, covariance = self
        return PopulationEstimate._make([*(np.asarray(array)[rows] for array in arrays), covariance.take(rows)])


def population_from(
    moments: Moments, population: np.ndarray | None = None, design_effect: np.ndarray | float = 1.0
) -> PopulationEstimate:
    """The mean over repeats.

    `population`, as [repeat, row], replaces Σu for an estimator that only borrows the variance. `design_effect` is
    only recorded here: see `Dependence` for its components.
    """
    observed = moments.observed
    off_pair = observed - moments.on_pair
    divisor = np.maximum(observed, 1)
    spread = moments.squares + off_pair - (moments.unseen - off_pair) ** 2 / divisor
    influence_variance = np.maximum(spread, 0) / np.maximum(observed - 1, 1)
    raw = moments.on_pair + moments.unseen if population is None else population
    # The paper's theorem for n: the second term is the chance in who gets observed at all.
    variance = observed * influence_variance + np.maximum(raw * (raw / divisor - 1), 0)
    components = {SAMPLING: Component(variance.mean(axis=0))}
    if (repeats := len(raw)) > 1:
        components[FOLDS] = Component.shared((raw - raw.mean(axis=0)).T / np.sqrt(repeats))
    return PopulationEstimate(
        observed,
        moments.on_pair,
        raw.mean(axis=0),
        influence_variance.mean(axis=0),
        np.broadcast_to(design_effect, observed.shape),
        np.zeros(observed.shape),
        Covariance(components),
    )


def with_bias_allowance(size: PopulationEstimate, share: float) -> PopulationEstimate:
    """Allow for a bias of this `share` of the unseen, which all the rows have in common."""
    if not share:
        return size
    bias = share * np.maximum(size.raw - size.on_pair, 0)
    per_record = bias**2 / np.maximum(size.observed, 1) / size.design_effect
    size = size._replace(influence_variance=size.influence_variance + per_record)
    return size.adding({BIAS_ALLOWANCE: Component.shared(bias[:, None])})


def concatenated(fits: Sequence[PopulationEstimate]) -> PopulationEstimate:
    """The rows of several fits, one below another."""
    if len(fits) == 1:
        return fits[0]
    *arrays, covariances = zip(*fits, strict=True)
    return PopulationEstimate._make([*map(np.concatenate, arrays), stacked(covariances)])


def pool_copies(copies: Sequence[PopulationEstimate]) -> PopulationEstimate:
    """Rubin's rules, for the covariance as for the variances."""
    if (count := len(copies)) == 1:
        return copies[0]
    *arrays, covariances = zip(*copies, strict=True)
    mean = PopulationEstimate._make([*(np.mean(array, axis=0) for array in arrays), averaged(covariances)])
    deviations = np.array([copy.raw for copy in copies]) - mean.raw
    return mean.adding({IMPUTATION: Component.shared(deviations.T * np.sqrt((1 + 1 / count) / (count - 1)))})
