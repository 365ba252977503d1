"""Training: a hashed sample goes to a few tasks, and each fold's models come back."""

import pickle
import traceback
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import CaptureTable, cell_of
from crr_spark.crossfit.designs import Target
from crr_spark.crossfit.folds import Dealt, deal
from crr_spark.crossfit.plan import Plan, training_cap
from crr_spark.engines.summing import Columns, as_arrays
from crr_spark.engines.table import DRAWS, Lookup, Table
from crr_spark.errors import FitError, InputError
from crr_spark.nuisance.encoding import Covariates, Feature
from crr_spark.nuisance.learners import make_learner
from crr_spark.nuisance.protocol import Model, Training

_PARCELS = pa.schema([("task", pa.int64()), ("parcel", pa.binary())])
_ENCODING_ROWS = 100_000

Job = tuple[int, int, int]  # Repeat, fold and analysis.


@dataclass(frozen=True)
class Fitted:
    """The encoding and the models. The models stay packed until an executor needs them."""

    features: Sequence[Feature]
    packed: dict[Job, bytes]

    def models(self, job: Job) -> Sequence[Model]:
        return pickle.loads(zlib.decompress(self.packed[job]))


def fit(table: CaptureTable, plan: Plan, analyses: Sequence[int]) -> Fitted:
    """Encode the covariates, and fit these analyses' models for every repeat and fold."""
    if not plan.covariates:
        return Fitted([], {})
    jobs = [(r, fold, a) for r in range(plan.repeats) for fold in range(plan.folds) for a in analyses]
    sample = training_sample(table, plan)
    tasks = max(1, min(len(jobs), sample.workers))  # Each sorts and encodes the whole sample, so jobs share them.
    parcels = sample.map(partial(_parcels, tasks), _PARCELS)
    answers = parcels.map_groups("task", tasks, partial(_task, plan, jobs, tasks), _PARCELS).collect()
    parts = [pickle.loads(parcel) for parcel in answers.sort_by("task")["parcel"].to_pylist()]
    for part in parts:
        if isinstance(part, Exception):
            raise part
    return Fitted(parts[0].features, {job: models for part in parts for job, models in part.packed.items()})


def training_sample(table: CaptureTable, plan: Plan) -> Table:
    """All of a rare outcome and a share of a common one. A row is kept with chance share × count / DRAWS."""
    patterns, cap = np.unique(table.profile["pattern"].to_numpy()), training_cap(plan)
    rates = np.full(len(patterns), cap / plan.observed)
    for analysis in plan.analyses:
        design = analysis.design
        cell = cell_of(patterns, design.lists)
        for side in (side for target in design.targets for side in (target.yes, target.no)):
            rate = cap / max(design.counts[list(side)].sum(), 1)
            rates = np.maximum(rates, np.isin(cell, side) * rate)
    shares = np.ceil(np.minimum(rates, 1) * DRAWS).astype(np.int64).tolist()
    names = ["key", "pattern", "count", *(variable.column for variable in plan.covariates)]
    columns = {name: name for name in names} | {"share": Lookup("pattern", pa.array(patterns), shares)}
    return table.people.select(columns).sample("key", "share", "count")


def inflation(sample: Columns) -> np.ndarray:
    """How many rows like it each sampled row stands for."""
    return np.maximum(DRAWS / sample["share"] / sample["count"], 1)


def _parcels(tasks: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Whole columns as single values, which cross the shuffle far faster than rows would."""
    for columns in as_arrays(batches):
        parcel = pickle.dumps({name: _narrow(values) for name, values in columns.items()})
        for task in range(tasks):
            yield pa.RecordBatch.from_pydict({"task": [task], "parcel": [parcel]}, _PARCELS)


def _narrow(values: np.ndarray) -> np.ndarray:
    small = values.dtype.kind == "i" and values.min() >= 0
    return values.astype(np.min_scalar_type(values.max())) if small else values


def _task(plan: Plan, jobs: list[Job], tasks: int, parcels: pd.DataFrame) -> pd.DataFrame:
    task = int(parcels["task"].iloc[0])
    sample = _in_order([pickle.loads(parcel) for parcel in parcels["parcel"]])
    values = [sample[variable.column] for variable in plan.covariates]
    covariates = Covariates.encode(_features(plan, sample), values)
    packed: dict[Job, bytes] = {}
    answer: Any = Fitted(covariates.features if task == 0 else [], packed)
    for repeat, fold, analysis in jobs[task::tasks]:
        design = plan.analyses[analysis].design
        dealt, cell = (
            deal(sample["key"], sample["count"], repeat, plan.folds),
            cell_of(sample["pattern"], design.lists),
        )
        trainings = [_training(target, fold, dealt, cell, inflation(sample), covariates) for target in design.targets]
        seed = int(np.random.SeedSequence([plan.seed, repeat, fold]).generate_state(1)[0] >> 2)
        try:
            models = make_learner(plan.learner, plan.paper).fit(trainings, seed)
        except Exception as error:  # Spark would bury the cause in a stack of its own.
            answer = error if isinstance(error, InputError) else _failure(error, repeat, fold)
            break
        packed[repeat, fold, analysis] = zlib.compress(cloudpickle.dumps(models), 1)
    return pd.DataFrame({"task": [task], "parcel": [pickle.dumps(answer)]})


def _failure(error: Exception, repeat: int, fold: int) -> FitError:
    failure = FitError(f"The models of fold {fold} in repeat {repeat} failed to fit: {type(error).__name__}: {error}")
    failure.add_note(traceback.format_exc())
    return failure


def _in_order(parts: list[Columns]) -> Columns:
    """By key, so that no model depends on how the rows were partitioned."""
    order = np.argsort(np.concatenate([part["key"].astype(np.int64) for part in parts]))
    kinds = {name: np.float64 if values.dtype.kind == "f" else np.int64 for name, values in parts[0].items()}
    return {name: np.concatenate([part[name].astype(kind) for part in parts])[order] for name, kind in kinds.items()}


def _features(plan: Plan, sample: Columns) -> list[Feature]:
    """From the covariates alone, so every task finds the same encoding and no fold's outcomes leak."""
    weight = sample["count"] * inflation(sample)
    some = np.flatnonzero((np.arange(len(weight)) < _ENCODING_ROWS) | (sample["count"] > 100))
    scaled = weight[some] * np.where(sample["count"][some] > 100, 1, max(len(weight) / _ENCODING_ROWS, 1))
    return [
        Feature.of_category(sample[v.column], weight, len(v.labels))
        if v.kind == "category"
        else Feature.of_number(sample[v.column][some], scaled)
        for v in plan.covariates
    ]


def _training(
    target: Target, fold: int, dealt: Dealt, cell: np.ndarray, inflation: np.ndarray, covariates: Covariates
) -> Training:
    outcome = target.outcomes(cell)
    chosen = (dealt.fold != fold) & (target.half is None or dealt.half == target.half)
    people = np.bincount(dealt.row, dealt.people * chosen, len(cell)) * (outcome >= 0)
    rows = np.flatnonzero(people)
    outcome, people, inflation = outcome[rows].astype(float), people[rows], inflation[rows]
    weight = people * inflation
    if (inflation > 1).any():
        # Scaled back to the information that the sample holds, on which the choice of penalties rests.
        spread = weight * (outcome - np.average(outcome, weights=weight)) ** 2 + 1e-300
        weight /= np.average(inflation, weights=spread)
    return Training(covariates.take(rows), outcome, people.astype(np.int64), weight)
