"""Finding pairs of covariates that interact, from the residuals of a fold's additive models."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from crr_spark.nuisance.additive import Backfit

_FALSE_ALARMS = 0.02  # The chance that a fold takes any pair that does not interact.
_MOST = 4
_WORK = 5e7  # Records times pairs. Past it, the screen looks at fewer records.


def interacting_pairs(fits: Sequence[Backfit]) -> list[tuple[int, int]]:
    features = fits[0].training.covariates.features
    pairs = list(combinations(range(len(features)), 2))
    if not pairs:
        return []
    coarse = [feature.coarse(4, 24) for feature in features]
    sizes = [int(codes.max()) + 1 for codes in coarse]
    rows = slice(max(int(_WORK / len(pairs)), 10_000))
    totals = np.zeros((len(pairs), 2))
    for fit in fits:
        score, information = (values[rows] for values in fit.residuals())
        codes = [table[c[rows]] for table, c in zip(coarse, fit.training.covariates.codes, strict=True)]
        for total, (i, j) in zip(totals, pairs, strict=True):
            cells, shape = codes[i] * sizes[j] + codes[j], (sizes[i], sizes[j])
            tables = (np.bincount(cells, v, shape[0] * shape[1]).reshape(shape) for v in (score, information))
            total += _chi_square(*tables)
    statistic, freedom = totals.T
    chance = np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic), 1)
    clearest = np.argsort((freedom - statistic) / np.sqrt(np.maximum(freedom, 1)), kind="stable")
    return [pairs[k] for k in clearest if chance[k] < _FALSE_ALARMS / len(pairs)][:_MOST]


def _chi_square(score: np.ndarray, information: np.ndarray) -> tuple[float, int]:
    """What a grid's residuals hold beyond row and column effects, and the degrees of freedom."""
    filled = information >= 1  # Emptier cells are too far from normal.
    score, information = score * filled, information * filled
    for axis in (0, 1, 0, 1):
        margin = score.sum(axis, keepdims=True) / np.maximum(information.sum(axis, keepdims=True), 1)
        score = score - information * margin
    freedom = int(filled.sum() - filled.any(0).sum() - filled.any(1).sum() + 1)
    if freedom < 1 or not filled.any():
        return 0.0, 0
    return float((score**2 / np.maximum(information, 1)).sum()), freedom
