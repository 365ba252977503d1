"""The Poisson fit of a table of patterns, empty ones included.

In a sparse table some coefficients have no finite estimate: two lists with no overlap send their term to minus
infinity. That is still a valid fit, of the other patterns (Chan, Silverman and Vincent 2021). A vanishing ridge
stops such a coefficient where its patterns' fitted counts are negligible. Only where the *intercept* runs off
too is there no estimate, and its variance then shows it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from crr_spark.inference.loglinear.information import chunks, information
from crr_spark.inference.loglinear.model import Model
from crr_spark.inference.loglinear.systems import solve

_RIDGE = 1e-8  # More would move the estimate; less would take more steps to stop a runaway coefficient.
_RIDGE_PER_PERSON = 1e-14  # Keeps the ridge above the rounding error of a large table's information.
# Of the log of the unseen. A finite estimate has about 1/count from each pattern that it rests on, and an infinite
# one hundreds or more, as the ridge allows. At this value the interval spans a factor of 10¹².
_UNBOUNDED_VARIANCE = 50.0
_LONGEST_STEP = 4.0  # In one coefficient. Longer steps are fewer, but overshoot more often.
_MOST_STEPS = 200
_SETTLED = 1e-9  # The gain in log likelihood, twice, that a further step promises.


@dataclass(frozen=True)
class Prior:
    """Independent normal priors, by coefficient. A precision of zero is a flat prior."""

    mean: np.ndarray
    precision: np.ndarray


FLAT = Prior(np.zeros(1), np.zeros(1))


@dataclass(frozen=True)
class Fit:
    """One model's fit to each of some tables."""

    coefficients: np.ndarray  # [table, coefficient]
    curvature: np.ndarray  # The information plus the prior's precision, [table, coefficient, coefficient].
    objective: np.ndarray  # The log posterior, without the terms that are the same for every model. [table]

    @property
    def log_unseen(self) -> np.ndarray:
        return self.coefficients[:, 0]

    @cached_property
    def variance(self) -> np.ndarray:
        """Of the log of the expected number unseen, [table]."""
        first = np.zeros_like(self.coefficients)
        first[:, 0] = 1
        return solve(self.curvature, first)[:, 0]

    @property
    def finite(self) -> np.ndarray:
        """Whether the data determine the number unseen, [table]."""
        return np.abs(self.variance) < _UNBOUNDED_VARIANCE

    def take(self, tables: np.ndarray) -> "Fit":
        return Fit(self.coefficients[tables], self.curvature[tables], self.objective[tables])

    def population_variance(self) -> np.ndarray:
        """The chance in how many are unseen, plus the error in its mean. [table]"""
        unseen = np.exp(self.log_unseen)
        return unseen + unseen**2 * self.variance


@dataclass(frozen=True)
class Goodness:
    deviance: float
    degrees_of_freedom: int
    aic: float
    bic: float  # Its sample size is the people observed.


def sufficient_statistics(
    model: Model, patterns: np.ndarray, counts: np.ndarray, table: np.ndarray | None = None, tables: int = 1
) -> np.ndarray:
    """Σ count·x_y, as [table, coefficient]. The arguments are by row; with no `table`, all rows are in one."""
    table = np.zeros(len(patterns), np.int64) if table is None else table
    return np.column_stack([np.bincount(table, counts * column, tables) for column in model.design(patterns).T])


def fit_model(model: Model, sufficient: np.ndarray) -> Fit:
    """Maximum likelihood for each table's sufficient statistics, with any number of lists."""
    parts = [
        _newton(lambda beta: information(model, beta), sufficient[rows], first_guess(sufficient[rows], model.lists))
        for rows in chunks(model, len(sufficient))
    ]
    return Fit(
        np.concatenate([part.coefficients for part in parts]),
        np.concatenate([part.curvature for part in parts]),
        np.concatenate([part.objective for part in parts]),
    )


def fit_design(
    design: np.ndarray, counts: np.ndarray, offset: np.ndarray, start: np.ndarray, prior: Prior = FLAT
) -> Fit:
    """Fit one table whose patterns are all written out: `design` is [pattern, coefficient].

    `counts` and `offset` are by pattern, and `start` by coefficient. With a prior, the fit is the posterior mode.
    """

    def information_at(beta: np.ndarray) -> np.ndarray:
        expected = np.exp(offset + design @ beta[0])
        return ((design.T * expected) @ design)[None]

    return _newton(information_at, (counts @ design)[None], start[None], prior)


def first_guess(sufficient: np.ndarray, lists: int) -> np.ndarray:
    """Independent lists, and as many unseen as seen. Both arrays are [table, coefficient]."""
    observed = np.maximum(sufficient[:, :1], 1)
    coverage = (sufficient[:, 1 : 1 + lists] + 0.5) / (2 * observed + 1)
    start = np.zeros_like(sufficient)
    start[:, 1 : 1 + lists] = np.log(coverage / (1 - coverage))
    start[:, :1] = np.log(2 * observed) + np.log1p(-coverage).sum(axis=1, keepdims=True)
    return start


def goodness(model: Model, fit: Fit, counts: np.ndarray, offset: np.ndarray | None = None) -> Goodness:
    """Of a maximum-likelihood fit to one table. `counts` and `offset` are by pattern, and may leave out empty ones."""
    log_factorials = gammaln(counts + 1).sum()
    likelihood = float(fit.objective[0] + (0 if offset is None else counts @ offset) - log_factorials)
    perfect = float((xlogy(counts, counts) - counts).sum() - log_factorials)
    return Goodness(
        deviance=max(2 * (perfect - likelihood), 0.0),
        degrees_of_freedom=2**model.lists - 1 - model.parameters,
        aic=2 * model.parameters - 2 * likelihood,
        bic=float(np.log(counts.sum())) * model.parameters - 2 * likelihood,
    )


def _newton(
    information_at: Callable[[np.ndarray], np.ndarray], sufficient: np.ndarray, start: np.ndarray, prior: Prior = FLAT
) -> Fit:
    """Newton's method on several tables at once. A step that loses likelihood is halved."""
    penalty = prior.precision + np.full_like(start, _RIDGE) + _RIDGE_PER_PERSON * sufficient[:, :1]
    penalty_matrix = penalty[:, :, None] * np.eye(start.shape[1])
    rounding = 1e-12 * sufficient[:, 0] + 1e-10

    def evaluate(beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = information_at(beta)
        log_likelihood = (sufficient * beta).sum(axis=1) - matrix[:, 0, 0]
        return matrix, log_likelihood - (penalty * (beta - prior.mean) ** 2).sum(axis=1) / 2

    beta = start.copy()
    reach = np.ones(len(start))
    matrix, objective = evaluate(beta)
    for _ in range(_MOST_STEPS):
        score = sufficient - matrix[:, 0] - penalty * (beta - prior.mean)
        step = solve(matrix + penalty_matrix, score)
        settled = (score * step).sum(axis=1) < _SETTLED
        damping = _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1), _LONGEST_STEP)
        trial = beta + (reach * damping)[:, None] * step
        trial_matrix, trial_objective = evaluate(trial)
        better = trial_objective >= objective - rounding
        beta[better] = trial[better]
        matrix[better] = trial_matrix[better]
        objective[better] = trial_objective[better]
        reach = np.where(better, 1.0, reach / 2)
        if settled.all():
            break
    return Fit(beta, matrix + penalty_matrix, objective)
