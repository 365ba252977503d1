"""R-hat and the effective sample size of Markov chains, on ranks (Vehtari and others, Bayesian Analysis 16, 2021)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_MOST_R_HAT = 1.05
_LEAST_EFFECTIVE = 200  # Draws. The median is then known to a tenth of the posterior's standard deviation.


class Convergence(NamedTuple):
    """Arrays are [quantity]."""

    r_hat: np.ndarray
    effective_draws: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Convergence":
        """`draws` is [quantity, chain, draw]. Each chain counts as two halves, so that a drift shows."""
        from scipy.stats import rankdata

        quantities, chains, length = draws.shape
        half = length // 2
        ranks = rankdata(draws[..., : 2 * half].reshape(quantities, -1), axis=1)
        scores = ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(quantities, 2 * chains, half)

        autocovariance = _autocovariance(scores).mean(axis=1)  # [quantity, lag]
        # A quantity that never varies has nothing left to converge, and this gives it an R-hat of 1.
        within = np.maximum(autocovariance[:, 0] * half / (half - 1), 1e-12)
        overall = within * (half - 1) / half + scores.mean(axis=2).var(axis=1, ddof=1)
        correlation = 1 - (within[:, None] - autocovariance) / overall[:, None]
        # Geyer's sequence: the sums of neighbouring lags, as long as they are positive and falling.
        pairs = correlation[:, : half // 2 * 2].reshape(quantities, -1, 2).sum(axis=2)
        time = 2 * np.minimum.accumulate(pairs, axis=1).clip(0).sum(axis=1) - 1
        return cls(np.sqrt(overall / within), ranks.shape[1] / np.maximum(time, 1))

    @property
    def reached(self) -> np.ndarray:
        return (self.r_hat <= _MOST_R_HAT) & (self.effective_draws >= _LEAST_EFFECTIVE)


def _autocovariance(series: np.ndarray) -> np.ndarray:
    """At every lag, along the last axis."""
    length = series.shape[-1]
    spectrum = np.fft.rfft(series - series.mean(axis=-1, keepdims=True), 2 * length)
    return np.fft.irfft(np.abs(spectrum) ** 2)[..., :length] / length
