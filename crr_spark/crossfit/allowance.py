"""The bias to allow for in a cross-fit's estimate, as a share of the unseen.

That share is about the covariance of the models' errors in the logit. The scales were set on populations with real
covariates. Larger ones widen every interval, and smaller ones let intervals miss on rough covariates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crr_spark.nuisance.protocol import Model, Training

SHRINKAGE = 1.1  # Fitted by benchmarks/allowance.py.
_UNFINISHED = 1.6


class BiasSources(NamedTuple):
    shrinkage: float  # From `shared_shrinkage`.
    unfinished: float  # The shared error that the last trees were still finding.
    people_wanted: float  # In the training sample, had memory set no limit,
    people_sampled: float  # and as it is.

    def allowance(self) -> float:
        # On real covariates, models that are trained on m people leave a bias of about 1/∛m.
        from_the_limit = self.people_sampled ** (-1 / 3) - self.people_wanted ** (-1 / 3)
        return SHRINKAGE * self.shrinkage + _UNFINISHED * self.unfinished + from_the_limit


def shrinkage_of(model: Model, training: Training) -> float:
    """The geometric mean of the error that penalties leave in a model's main effects, and of its intercept's noise.

    Where main effects are hard to learn, finer detail goes unnoticed too. On real covariates the bias follows this mean
    better than it follows either part. It is 0 for a learner that does not say what its penalties leave.
    """
    # By people and not by their weights: clusters add noise that the variance has already, and hide no detail.
    information = training.people.sum() * training.rate * (1 - training.rate)
    noise = max(information, 1) ** -0.5
    return float(np.sqrt(getattr(model, "shrinkage", 0.0) * noise))


def shared_shrinkage(folds: Sequence[Sequence[float]]) -> float:
    """From `shrinkage_of` as [fold, model]. A bias takes two models that are both off, so the second worst sets it."""
    by_model = np.sort(np.mean(folds, axis=0))
    return float(by_model[-2:][0])
