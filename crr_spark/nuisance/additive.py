"""A penalised additive logistic model, fitted by backfitting on binned covariates.

A sweep costs two histograms per term, whatever the number of knots or levels. Penalties are chosen
along the way by the Fellner-Schall update, which maximises the marginal likelihood.
"""

import os
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from crr_spark.nuisance.encoding import Covariates
from crr_spark.nuisance.protocol import Training
from crr_spark.nuisance.terms import Grid, Term

_FIRST_VARIANCE = 0.1
_VARIANCES = (1e-7, 4.0)
_LONGEST_STEP = 2.0
_SWEEPS = 25
_SETTLED = 0.5  # A sweep that gains less log likelihood than this is the last.
JENSEN = float(os.environ.get("X_JENSEN", 0.5))


def expit(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-30, 30)))  # Several times faster than scipy's.


@dataclass(frozen=True)
class Additive:
    intercept: float
    tables: list[tuple[Grid, np.ndarray]]

    def logits(self, covariates: Covariates) -> np.ndarray:
        logits = np.full(len(covariates.codes[0]), self.intercept)
        for grid, table in self.tables:
            logits += table[grid.cells(covariates.codes)]
        return logits

    def predict(self, covariates: Covariates) -> np.ndarray:
        return expit(self.logits(covariates))


class _Effect:
    """One term's state during a fit."""

    def __init__(self, term: Term, covariates: Covariates) -> None:
        self.term, self.cells = term, term.grid.cells(covariates.codes)
        self.coefficients, self.table = np.zeros(len(term.blocks)), np.zeros(term.size)
        self.variances = np.full(term.blocks.max() + 1, _FIRST_VARIANCE)
        self.information = np.zeros(term.size)

    def step(self, score: np.ndarray, information: np.ndarray, tune: bool) -> np.ndarray:
        """A Newton step from the cells' score and information. Returns the change in the table."""
        basis, blocks = self.term.basis, self.term.blocks
        self.information = information
        if basis is None:
            hessian, pull = information, score + information * self.coefficients
        else:
            hessian = basis.T @ (information[:, None] * basis)
            pull = basis.T @ score + hessian @ self.coefficients
        for remaining in (1, 0) if tune else (0,):
            penalty = 1 / self.variances[blocks]
            if basis is None:
                posterior = 1 / (hessian + penalty)
                best = posterior * pull
            else:
                inverse = np.linalg.inv(hessian + np.diag(penalty))
                best, posterior = inverse @ pull, inverse.diagonal()
            if remaining:
                freedom = np.bincount(blocks, 1 - penalty * posterior)
                self.variances = (np.bincount(blocks, best**2) / np.maximum(freedom, 1e-12)).clip(*_VARIANCES)
        move = best - self.coefficients
        if basis is None:
            move = change = move.clip(-_LONGEST_STEP, _LONGEST_STEP)
        else:
            change = basis @ move
            damping = _LONGEST_STEP / max(np.abs(change).max(), _LONGEST_STEP)
            move, change = damping * move, damping * change
        self.coefficients, self.table = self.coefficients + move, self.table + change
        return change

    def noise(self) -> np.ndarray:
        """The sampling variance of each cell's effect."""
        basis, penalty = self.term.basis, 1 / self.variances[self.term.blocks]
        if basis is None:
            return self.information / (self.information + penalty) ** 2
        hessian = basis.T @ (self.information[:, None] * basis)
        smoother = np.linalg.solve(hessian + np.diag(penalty), basis.T)
        return (smoother * (hessian @ smoother)).sum(axis=0)


class Backfit:
    """A fit in progress, to which terms can be added."""

    def __init__(self, training: Training) -> None:
        self.training, self.intercept = training, float(logit(training.rate))
        self.logits = np.full(len(training), self.intercept)
        self._effects: list[_Effect] = []

    def add(self, terms: list[Term]) -> None:
        self._effects += [_Effect(term, self.training.covariates) for term in terms]
        self._sweep(tune=True)

    def relax(self, share: float) -> None:
        """Refit with this share of the chosen penalties."""
        for effect in self._effects:
            effect.variances = effect.variances / share
        self._sweep(tune=False)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's score and information."""
        chance, weight = expit(self.logits), self.training.weight
        return weight * (self.training.outcome - chance), weight * chance * (1 - chance)

    def model(self) -> Additive:
        return Additive(self.intercept, [(e.term.grid, e.table + JENSEN * e.noise()) for e in self._effects])

    def _sweep(self, tune: bool) -> None:
        for sweep in range(_SWEEPS):
            score, information = self.residuals()
            shift = float(np.clip(score.sum() / max(information.sum(), 1e-9), -1, 1))
            self.intercept, self.logits, score = (
                self.intercept + shift,
                self.logits + shift,
                score - shift * information,
            )
            gain = 0.0
            for effect in self._effects:
                cells, size = effect.cells, effect.term.size
                by_cell = np.bincount(cells, information, size)
                change = effect.step(np.bincount(cells, score, size), by_cell, tune)
                gain += by_cell @ change**2 / 2
                change = change[cells]
                self.logits += change
                score -= information * change
            if gain < _SETTLED / 5 and sweep >= 3 * tune:
                return
