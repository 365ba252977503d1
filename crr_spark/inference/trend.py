"""A constant relative change, fitted to many series at once as a Poisson regression is. Arrays are [series, point]."""

from typing import NamedTuple

import numpy as np

_STEPS = 60


class Line(NamedTuple):
    slope: np.ndarray  # [series]: of the logarithm. NaN where no finite one fits.
    expected: np.ndarray  # The exposure times the fitted value, and 1 where none fits.
    centred: np.ndarray  # Each point's position, less their mean with those weights.

    @property
    def information(self) -> np.ndarray:
        """[series]: the weighted sum of squares of the positions."""
        return (self.expected * self.centred**2).sum(axis=1)


def fit_lines(position: np.ndarray, value: np.ndarray, exposure: np.ndarray) -> Line:
    """Solve Σ exposure·(value − fitted)·(1, position) = 0, which takes a value of 0 as it is.

    `position` is [point]. A point with no exposure is no part of its series.
    """
    span = np.ptp(position)
    scaled = (position - position.mean()) / span
    cases = exposure * value
    total = cases.sum(axis=1, keepdims=True)
    target = (cases * scaled).sum(axis=1, keepdims=True) / np.maximum(total, 1e-300)
    slope = np.zeros_like(total)
    for _ in range(_STEPS):
        shares = exposure * np.exp(slope * scaled)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        mean = (shares * scaled).sum(axis=1, keepdims=True)
        spread = (shares * (scaled - mean) ** 2).sum(axis=1, keepdims=True)
        step = np.clip((target - mean) / np.maximum(spread, 1e-12), -2, 2)
        if np.abs(step).max() < 1e-11:
            break
        slope += step
    is_fitted = ((exposure > 0).sum(axis=1) >= 3) & ((cases > 0).sum(axis=1) >= 2) & (np.abs(step[:, 0]) < 1e-6)
    expected = np.where(is_fitted[:, None], total * shares, 1)
    return Line(np.where(is_fitted, slope[:, 0] / span, np.nan), expected, (scaled - mean) * span)


def pearson_by_chance(
    line: Line, exposure: np.ndarray, of_points: np.ndarray, of_total: np.ndarray, of_slope: np.ndarray
) -> np.ndarray:
    """For each series, the expectation of Pearson's statistic if the true values lie on the line.

    The variances are of each value, of each series' Σ exposure·value, and of its slope. An error that the points share
    moves the line and not the residuals, so it drops out.
    """
    per_case = exposure**2 * of_points / np.maximum(line.expected, 1e-100)
    # A value of 0 has an estimated variance of 0. Its true one is in proportion to its expectation, as the others' are.
    pooled = (exposure**2 * of_points).sum(axis=1) / line.expected.sum(axis=1)
    has_zeros = ((of_points == 0) & (exposure > 0)).any(axis=1)
    total = np.where(has_zeros, pooled * (exposure > 0).sum(axis=1), per_case.sum(axis=1))
    return total - of_total / line.expected.sum(axis=1) - line.information * of_slope


def scatter_variance(line: Line, cases: np.ndarray, by_chance: np.ndarray) -> np.ndarray:
    """What scatter about the line, beyond that of chance, adds to each slope's variance.

    `cases` is the exposure times the value. Any excess of Pearson's statistic over `by_chance` is put down to relative
    errors of one variance, by the method of moments.
    """
    expected = np.maximum(line.expected, 1e-100)
    pearson = ((cases - line.expected) ** 2 / expected).sum(axis=1)
    information = line.information[:, None]
    leverage = expected / expected.sum(axis=1, keepdims=True) + expected * line.centred**2 / information
    between = np.maximum(pearson - by_chance, 0) / np.maximum((expected * (1 - leverage)).sum(axis=1), 1e-12)
    return between * ((line.expected * line.centred / information) ** 2).sum(axis=1)
