"""A penalised additive logistic model, fitted by backfitting on binned covariates.

A sweep costs two histograms per term, whatever the number of knots or levels. Penalties are chosen
along the way by the Fellner-Schall update, which maximises the marginal likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from crr_spark.nuisance.additive_terms import Grid, Term
from crr_spark.nuisance.encoding import Covariates
from crr_spark.nuisance.protocol import Training

_FIRST_VARIANCE = 0.1  # Of a term's prior. It sets only how many sweeps the tuning takes.
_VARIANCES = (1e-7, 4.0)  # The lower lets an idle term vanish; the upper keeps a level with one outcome finite.
_LONGEST_STEP = 2.0  # In log-odds. Longer Newton steps converge sooner, and overshoot in sparse cells.
_SWEEPS = 25  # More help only where covariates are nearly collinear, and cost time there.
_SETTLED = 0.1  # A sweep that gains less log likelihood than this is the last.

# Shrinkage pushes a fold's models the same way, which biases the estimate. Their noise does not, as they
# train on disjoint halves. So each term keeps only a share of the penalty that would predict best: the
# largest of these whose bias, were both models shrunk alike, is a small part of a standard error.
_SHARES = np.geomspace(0.5, 0.04, 12)
_TOLERATED_BIAS = 0.04  # Standard errors, for each term. Less costs variance, as the models grow noisier.
# The estimate needs 1/π, which noise inflates. One added success for each unit of leverage would undo
# that in a fit with no penalty, as in Chapman's estimator; a penalised fit needs less.
_ADDED_SUCCESSES = 0.6
# A small table cannot tell how much each term matters, and penalties tuned on it give wild models. So the covariates
# share one prior variance, and the range in which the data may move a term's share widens with their information.
_PRIOR_VARIANCE = 0.8  # Of the logit. More adds noise to the estimate, and less leaves bias.
_INFORMATION_TO_WIDEN = 100  # By a factor of e. Two lists that each hold half of 2,000 people give a model this.


def expit(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-30, 30)))  # Several times faster than scipy's.


@dataclass(frozen=True)
class Additive:
    """A fitted model: the logit is the intercept plus one entry from each table."""

    intercept: float
    tables: list[tuple[Grid, np.ndarray]]
    shrinkage: float = 0.0  # The mean squared error in the logit that the penalties leave in the main effects.

    def logits(self, covariates: Covariates) -> np.ndarray:
        logits = np.full(len(covariates.codes[0]), self.intercept)
        for grid, table in self.tables:
            logits += table[grid.cells(covariates.codes)]
        return logits

    def predict(self, covariates: Covariates) -> np.ndarray:
        return expit(self.logits(covariates))


class Effect:
    """One term's state during a fit."""

    def __init__(self, term: Term, covariates: Covariates, bounds: np.ndarray) -> None:
        """`bounds` is the least and the greatest prior variance that tuning may choose."""
        self.term = term
        self.cells = term.grid.cells(covariates.codes)  # [record]
        self.bounds = bounds.clip(*_VARIANCES)
        self.coefficients = np.zeros(len(term.blocks))
        self.table = np.zeros(term.grid.size)  # What the term adds to the logit, by cell.
        self.variances = np.full(term.blocks.max() + 1, _FIRST_VARIANCE).clip(*self.bounds)
        self.information = np.zeros(term.grid.size)

    def step(self, score: np.ndarray, information: np.ndarray, tune: bool) -> np.ndarray:
        """A Newton step from the score and information, each as [cell]. Returns the change in the table, as [cell].

        With `tune`, the prior variances first take a Fellner-Schall update.
        """
        basis = self.term.basis
        self.information = information
        if basis is None:
            hessian = information
            working_response = score + information * self.coefficients
        else:
            hessian = basis.T @ (information[:, None] * basis)
            working_response = basis.T @ score + hessian @ self.coefficients
        if tune:
            mode, variance = self._posterior(hessian, working_response)
            degrees_of_freedom = np.bincount(self.term.blocks, 1 - self.penalty * variance)
            sum_of_squares = np.bincount(self.term.blocks, mode**2)
            self.variances = (sum_of_squares / np.maximum(degrees_of_freedom, 1e-12)).clip(*self.bounds)
        mode, _ = self._posterior(hessian, working_response)
        move = mode - self.coefficients
        if basis is None:
            move = move.clip(-_LONGEST_STEP, _LONGEST_STEP)
            change = move
        else:
            change = basis @ move
            damping = _LONGEST_STEP / max(np.abs(change).max(), _LONGEST_STEP)
            move = damping * move
            change = damping * change
        self.coefficients = self.coefficients + move
        self.table = self.table + change
        return change

    def _posterior(self, hessian: np.ndarray, working_response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each coefficient's posterior mode and variance. With no basis, `hessian` is only the diagonal."""
        if self.term.basis is None:
            variance = 1 / (hessian + self.penalty)
            return variance * working_response, variance
        covariance = np.linalg.inv(hessian + np.diag(self.penalty))
        return covariance @ working_response, covariance.diagonal()

    @property
    def penalty(self) -> np.ndarray:
        return 1 / self.variances[self.term.blocks]

    def shrinkage(self, shares: np.ndarray) -> np.ndarray:
        """The mean squared error that shrinkage would leave in the logit, at each share of the penalty."""
        if self.term.basis is None:
            signal = self.information / self.penalty
        else:
            scaled = self.term.basis / np.sqrt(self.penalty)
            signal = np.linalg.eigvalsh(scaled.T @ (self.information[:, None] * scaled)).clip(0)
        return (shares[:, None] / (signal + shares[:, None])) ** 2 @ signal / self.information.sum()

    def uncertainty(self) -> np.ndarray:
        """The posterior variance of each cell's effect."""
        basis = self.term.basis
        if basis is None:
            return 1 / (self.information + self.penalty)
        hessian = basis.T @ (self.information[:, None] * basis) + np.diag(self.penalty)
        return (basis @ np.linalg.inv(hessian) * basis).sum(axis=1)


class Backfit:
    """A fit in progress, to which terms can be added."""

    def __init__(self, training: Training) -> None:
        self.training = training
        self.intercept = float(logit(training.rate))
        self.logits = np.full(len(training), self.intercept)
        self._successes = training.weight * training.outcome
        self._weight = training.weight
        self.effects: list[Effect] = []
        self._information = training.weight.sum() * training.rate * (1 - training.rate)
        latitude = np.exp(min((self._information / _INFORMATION_TO_WIDEN) ** 2, 100))
        self._bounds = _PRIOR_VARIANCE / len(training.covariates.features) * np.array([1 / latitude, latitude])
        self._shrinkage = 0.0

    def add(self, terms: list[Term]) -> None:
        """Fit with these terms too, tuning every penalty."""
        self.effects += [Effect(term, self.training.covariates, self._bounds) for term in terms]
        self._sweep(tune=True)

    def replace(self, column: int, term: Term) -> None:
        """Put a richer term in the place of the main effect of the covariate `column`, and fit it afresh."""
        old = self.effects.pop(column)
        self.logits -= old.table[old.cells]
        self.effects.insert(column, Effect(term, self.training.covariates, self._bounds))
        self._sweep(tune=True)

    def relax(self) -> None:
        """Refit for the use that the estimator makes of the model, which is not prediction."""
        # An error δ in both logits costs (1 − π)²·δ² of the population, whose standard error is about
        # (1 − π)/√overlap of it. A model sees some two fifths of the overlap, or a sample of that.
        overlap = self._successes.sum() / 0.4 * self.training.stands_for
        tolerated = _TOLERATED_BIAS / (1 - self.training.rate) / np.sqrt(overlap)
        for effect in self.effects:
            wanted = _SHARES[effect.shrinkage(_SHARES) <= tolerated].max(initial=_SHARES[-1])
            shares = np.maximum(wanted, effect.variances / self._bounds[1])
            effect.variances = effect.variances / shares
            if not effect.term.grid.offsets:  # A fine grid's many cells would count as error what is only noise.
                self._shrinkage += float(effect.shrinkage(np.ones(1))[0])
        uncertainty = 1 / self._information + sum(effect.uncertainty()[effect.cells] for effect in self.effects)
        _, information = self.residuals()
        leverage = _ADDED_SUCCESSES * information * uncertainty
        self._successes = self._successes + leverage
        self._weight = self._weight + leverage
        self._sweep(tune=False)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information, each as [record]."""
        chance = expit(self.logits)
        expected = self._weight * chance
        return self._successes - expected, expected * (1 - chance)

    def model(self) -> Additive:
        return Additive(self.intercept, [(effect.term.grid, effect.table) for effect in self.effects], self._shrinkage)

    def _sweep(self, tune: bool) -> None:
        least_sweeps = 4 if tune else 1
        for sweep in range(1, _SWEEPS + 1):
            score, information = self.residuals()
            shift = float(np.clip(score.sum() / max(information.sum(), 1e-9), -1, 1))
            self.intercept = self.intercept + shift
            self.logits = self.logits + shift
            score = score - shift * information
            gain = 0.0
            for effect in self.effects:
                cells = effect.cells
                size = effect.term.grid.size
                by_cell = np.bincount(cells, information, size)
                change = effect.step(np.bincount(cells, score, size), by_cell, tune)
                gain += by_cell @ change**2 / 2
                change = change[cells]
                self.logits += change
                score -= information * change
            if gain < _SETTLED and sweep >= least_sweeps:
                return
