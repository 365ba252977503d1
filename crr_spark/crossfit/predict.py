"""Each person's predictions, from the models that never saw them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crr_spark.capture import cell_of
from crr_spark.crossfit.designs import Predictions, Values
from crr_spark.crossfit.fit import Fitted, Job
from crr_spark.crossfit.folds import deal
from crr_spark.crossfit.plan import Analysis, Plan
from crr_spark.engines.summing import Columns
from crr_spark.errors import FitError
from crr_spark.nuisance.encoding import Covariates
from crr_spark.nuisance.protocol import Model


@dataclass(frozen=True)
class Scored:
    """Some people under one analysis."""

    analysis: Analysis
    cell: np.ndarray
    group: np.ndarray
    predictions: Predictions

    @cached_property
    def values(self) -> Values:
        values = self.analysis.design.values(self.cell, self.predictions, self.analysis.floor)
        if self.analysis.proportions is None:
            return values
        # A group with no overlap and no model to lean on adds only its observed count.
        return Values(values.unseen * self.analysis.identified[self.group], values.chances)


@dataclass(frozen=True)
class HeldOut:
    """The people of a batch who are in one fold of one repeat."""

    repeat: int
    fold: int
    rows: np.ndarray  # In the batch.
    people: np.ndarray
    covariates: Covariates
    scored: list[Scored]  # By analysis.


class Predictor:
    """Predictions come from fitted models, or from the columns p0, p1, ... where the table has them."""

    def __init__(self, plan: Plan, fitted: Fitted) -> None:
        self.plan, self.fitted = plan, fitted
        self._models: dict[Job, Sequence[Model]] = {}

    def held_out(self, batch: Columns) -> Iterator[HeldOut]:
        plan = self.plan
        everyone = Covariates.encode(self.fitted.features, [batch[v.column] for v in plan.covariates])
        groups = plan.groups.index(batch)
        for repeat, fold, rows, people in self._folds(batch):
            covariates, group, pattern = everyone.take(rows), groups[rows], batch["pattern"][rows]
            given = (batch[f"p{column}"][rows] for column in range(len(batch)))
            scored = []
            for place, analysis in enumerate(plan.analyses):
                if analysis.proportions is not None:
                    predictions = list(analysis.proportions[:, group])
                elif "p0" in batch:
                    predictions = [next(given) for _ in analysis.design.targets]
                else:
                    predictions = self._predict((repeat, fold, place), covariates)
                scored.append(Scored(analysis, cell_of(pattern, analysis.design.lists), group, predictions))
            yield HeldOut(repeat, fold, rows, people.astype(float), covariates, scored)

    def _folds(self, batch: Columns) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        count = batch["count"]
        for repeat in range(self.plan.repeats):
            if not self.plan.fitted:
                yield repeat, 0, np.arange(len(count)), count
                continue
            if "fold" in batch:  # Dealt already.
                row, folds, people = (
                    np.arange(len(count)),
                    np.where(batch["repeat"] == repeat, batch["fold"], -1),
                    count,
                )
            else:
                dealt = deal(batch["key"], count, repeat, self.plan.folds)
                row, folds, people = dealt.row, dealt.fold, dealt.people
            for fold in range(self.plan.folds):
                if (parts := np.flatnonzero(folds == fold)).size:
                    yield repeat, fold, row[parts], people[parts]

    def _predict(self, job: Job, covariates: Covariates) -> list[np.ndarray]:
        if job not in self._models:
            self._models[job] = self.fitted.models(job)
        predictions = [model.predict(covariates) for model in self._models[job]]
        if not all(chance.min() >= 0 and chance.max() <= 1 + 1e-9 for chance in predictions):
            raise FitError(f"A model of fold {job[1]} predicts values that are not probabilities.")
        return predictions
