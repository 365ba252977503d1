"""The sources of an analysis's predictions. Each `predict` gives [target, record] for some held-out people."""

import pickle
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from crr_spark.crossfit.assumption import Predictions
from crr_spark.errors import FitError
from crr_spark.nuisance.protocol import Model
from crr_spark.nuisance.shared_error import keeping

if TYPE_CHECKING:
    from crr_spark.crossfit.held_out import HeldOut


@dataclass(frozen=True)
class Proportions:
    """Each group's own counts, where there are no covariates or no overlap to model."""

    values: np.ndarray  # [target, group]

    def predict(self, held_out: "HeldOut") -> Predictions:
        return list(self.values[:, held_out.group])


@dataclass(frozen=True)
class TableColumns:
    """Probabilities that the table already holds: the user's own, or MLlib's."""

    names: Sequence[str]

    def predict(self, held_out: "HeldOut") -> Predictions:
        return [held_out.column(name) for name in self.names]


@dataclass(frozen=True)
class FoldModels:
    """For each repeat and fold, the models that never saw it. They stay packed until an executor needs them."""

    packed: dict[tuple[int, int], bytes] = field(default_factory=dict)
    trees: int = 0  # The most that each model of the default learner keeps.
    bias_allowance: float = 0.0  # As a share of the unseen.
    _unpacked: dict[tuple[int, int], Sequence[Model]] = field(default_factory=dict, init=False)

    def predict(self, held_out: "HeldOut") -> Predictions:
        fold = held_out.repeat, held_out.fold
        if fold not in self._unpacked:
            self._unpacked[fold] = keeping(self.trees, pickle.loads(zlib.decompress(self.packed[fold])))
        predictions = [model.predict(held_out.covariates) for model in self._unpacked[fold]]
        if not all(chance.min() >= 0 and chance.max() <= 1 + 1e-9 for chance in predictions):
            raise FitError(f"A model of fold {held_out.fold} predicts values that are not probabilities.")
        return predictions
