"""The interval of a rate, which is about the underlying risk and so allows for chance in the number of cases."""

import numpy as np
from scipy.special import gammaincinv


def gamma_bounds(
    rate: np.ndarray, variance: np.ndarray, largest_weight: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fay and Feuer's (1997) interval for weighted sums of Poisson counts. With equal weights it is the exact one.

    All arrays are [row]. `rate` is Σ w·n, and `variance` is Σ w²·n.
    """
    tail = (1 - level) / 2
    has_cases = (rate > 0) & (variance > 0)
    low = _quantile(np.where(has_cases, rate, 1), np.where(has_cases, variance, 1), tail)
    high = _quantile(rate + largest_weight, variance + largest_weight**2, 1 - tail)
    return np.where(has_cases, low, 0), high


def joined_bounds(
    value: np.ndarray, first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The ends that allow for two independent errors, from the ends that allow for each (Zou and Donner 2008)."""
    below = np.hypot(value - first[0], value - second[0])
    above = np.hypot(first[1] - value, second[1] - value)
    # Two long lower arms could together pass zero. Their product as factors cannot.
    least = first[0] * second[0] / np.maximum(value, 1e-300)
    return np.maximum(value - below, least), value + above


def _quantile(mean: np.ndarray, variance: np.ndarray, probability: float) -> np.ndarray:
    return gammaincinv(mean**2 / variance, probability) * variance / mean
