"""What a learner is. A new one needs only these two methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from crr_spark.nuisance.encoding import Covariates


@dataclass(frozen=True)
class Training:
    """The records for one yes-or-no model, in an order that is the same on every engine."""

    covariates: Covariates
    outcome: np.ndarray  # 1.0 or 0.0
    people: np.ndarray  # How many each row is.
    weight: np.ndarray  # The same, unless the rows are a sample that must stand for more.
    stands_for: float = 1.0  # How many times this sample's information the whole table holds.

    def __len__(self) -> int:
        return len(self.outcome)

    def take(self, rows: np.ndarray) -> "Training":
        """The records at these positions."""
        covariates = self.covariates.take(rows)
        return Training(covariates, self.outcome[rows], self.people[rows], self.weight[rows], self.stands_for)

    def split(self, share: float) -> tuple["Training", "Training"]:
        """The rest, and a held-out share of the people."""

        def part(people: np.ndarray) -> Training:
            kept = replace(self, people=people, weight=self.weight * people / self.people)
            return kept.take(np.flatnonzero(people))

        held = np.random.RandomState(0).binomial(self.people, share)
        return part(self.people - held), part(held)

    @property
    def rate(self) -> float:
        """The share with the outcome, kept off 0 and 1."""
        return float((self.weight @ self.outcome + 0.5) / (self.weight.sum() + 1))

    @property
    def rarer(self) -> float:
        """How many people have the rarer outcome."""
        return float(min(self.weight @ self.outcome, self.weight @ (1 - self.outcome)))


class Model(Protocol):
    def predict(self, covariates: Covariates) -> np.ndarray:
        """The chance of the outcome, for each record."""


class Learner(Protocol):
    def fit(self, trainings: Sequence[Training], seed: int) -> Sequence[Model]:
        """One model for each training set of a fold. They come together so that they can share structure.

        Where there are just two, they are a pair's, and no one is in both.
        """


@dataclass(frozen=True)
class Constant:
    rate: float

    def predict(self, covariates: Covariates) -> np.ndarray:
        return np.full(len(covariates.codes[0]), self.rate)


def log_loss(outcome: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The negative log likelihood of each 0 or 1 in `outcome`, given its `chance` of being 1. All are [record]."""
    return -np.log(np.maximum(np.abs(1 - outcome - chance), 1e-12))
