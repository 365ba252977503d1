"""Finding what a fold's additive models miss, from their residuals: jumps, and pairs that interact."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, chdtri

from crr_spark.nuisance.additive import Backfit

_FALSE_ALARMS = 0.02  # The chance that a fold takes any pair that does not interact.
_MOST = 4
_WORK = 5e7  # Records times pairs. Past it, the screen looks at fewer records.
_JUMP_ODDS = 1e-4  # For any one place.
_MOST_JUMPS = 8


def jumps(fits: Sequence[Backfit], place: int) -> list[int]:
    """The bins of a number at which the models jump, as when a list changes its practice on one date.

    Each round takes the step, or the plateau between two steps, with the largest score statistic given
    the curve and the earlier jumps. The statistics of a fold's models add, since their records differ.
    """
    states = [_step_scores(fit, place) for fit in fits]
    found: list[int] = []
    while len(found) < _MOST_JUMPS:
        # Step 0 is zero everywhere, so the plateaus that start there are the single steps.
        statistic = sum(
            np.subtract.outer(score, score) ** 2 / (np.add.outer(v.diagonal(), v.diagonal()) - 2 * v + 1)
            for score, v in states
        )
        statistic[1:] -= chdtri(1, _JUMP_ODDS) / 2
        statistic[0, 0] = 0
        ends = np.unravel_index(statistic.argmax(), statistic.shape)
        if statistic[ends] < chdtri(len(fits), _JUMP_ODDS):
            break
        for start in {int(end) for end in ends} - {0}:
            found.append(start)
            for score, variance in states:
                gain = variance[start] / (variance[start, start] + 1)
                score -= gain * score[start]
                variance -= np.outer(gain, variance[start])
    return sorted(set(found))


def _step_scores(fit: Backfit, place: int) -> tuple[np.ndarray, np.ndarray]:
    """The score of a step up at each bin, and the covariance of those scores once the curve is fitted."""

    def from_here_up(values: np.ndarray) -> np.ndarray:
        totals = values[:-1][::-1].cumsum(axis=0)[::-1]
        totals[0] = 0
        return totals

    effect = fit.effects[place]
    assert effect.term.basis is not None
    score, information = (np.bincount(effect.cells, values, effect.term.size) for values in fit.residuals())
    basis = np.column_stack([effect.term.basis, np.ones(effect.term.size)])
    weighted = information[:, None] * basis
    hessian = basis.T @ weighted + np.diag(np.append(effect.penalty, 1e-9))
    above, shared = from_here_up(information), from_here_up(weighted)
    explained = np.linalg.solve(hessian, shared.T)
    # Backfitting stops just short of the optimum. What the curve would still gain is no sign of a jump.
    unfinished = basis.T @ score - np.append(effect.penalty * effect.coefficients, 0)
    return from_here_up(score) - unfinished @ explained, np.minimum.outer(above, above) - shared @ explained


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
