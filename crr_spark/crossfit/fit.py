"""Training: the sample goes to a few tasks, and each fold's models come back."""

import pickle
import traceback
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import CaptureTable
from crr_spark.crossfit.assumption import ListTarget, Target
from crr_spark.crossfit.folds import Split, split_by_key
from crr_spark.crossfit.plan import Analysis, Plan
from crr_spark.crossfit.predictions import FoldModels
from crr_spark.crossfit.sample import sampling_weights, training_sample
from crr_spark.engines.summing import Columns, as_arrays
from crr_spark.errors import FitError, InputError
from crr_spark.inference.clustering import design_effect
from crr_spark.nuisance.encoding import Covariates, Feature
from crr_spark.nuisance.evidence import Evidence, verdict
from crr_spark.nuisance.learners import make_learner
from crr_spark.nuisance.protocol import Training, shrinkage_of
from crr_spark.nuisance.shared_error import evidence_of

_PICKLES = pa.schema([("task", pa.int64()), ("pickle", pa.binary())])
_ENCODING_ROWS = 100_000

Job = tuple[int, int, int]  # The numbers of a repeat, a fold and an analysis.


class Fitted(NamedTuple):
    """The models of one job."""

    packed: bytes
    shrinkage: float
    evidence: list[Evidence]


def fit(table: CaptureTable, plan: Plan, analyses: Sequence[Analysis]) -> Plan:
    """The plan with the covariates' encoding, and with these analyses' models for every repeat and fold."""
    jobs = list(product(range(plan.repeats), range(plan.folds), (analysis.number for analysis in analyses)))
    sample = training_sample(table, plan)
    tasks = max(1, min(len(jobs), sample.workers))  # Each sorts and encodes the whole sample, so jobs share them.
    copies = sample.map(partial(_copy_to_tasks, tasks), _PICKLES)
    returned = copies.map_groups("task", tasks, partial(_fit_task, plan, jobs, tasks), _PICKLES).collect()
    fitted: dict[Job, Fitted] = {}
    for answer in map(pickle.loads, returned.sort_by("task")["pickle"].to_pylist()):
        if isinstance(answer, Exception):
            raise answer
        plan = replace(plan, features=plan.features or answer[0])
        fitted |= answer[1]
    sources = {a.number: _together({job[:2]: fitted[job] for job in jobs if job[2] == a.number}) for a in analyses}
    return replace(plan, split=split_by_key).with_sources(sources) if jobs else plan


def _together(folds: dict[tuple[int, int], Fitted]) -> FoldModels:
    trees, left = verdict([evidence for fitted in folds.values() for evidence in fitted.evidence])
    shrinkage = float(np.mean([fitted.shrinkage for fitted in folds.values()])) + left
    return FoldModels({fold: fitted.packed for fold, fitted in folds.items()}, trees, shrinkage)


def _copy_to_tasks(tasks: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Whole columns as single values, which cross the shuffle far faster than rows would."""
    for columns in as_arrays(batches):
        pickled = pickle.dumps({name: _narrow(values) for name, values in columns.items()})
        for task in range(tasks):
            yield pa.RecordBatch.from_pydict({"task": [task], "pickle": [pickled]}, _PICKLES)


def _narrow(values: np.ndarray) -> np.ndarray:
    small = values.dtype.kind == "i" and values.min() >= 0
    return values.astype(np.min_scalar_type(values.max())) if small else values


def _fit_task(plan: Plan, jobs: list[Job], tasks: int, received: pd.DataFrame) -> pd.DataFrame:
    """Do this task's share of the jobs. Its answer is the encoding and the packed models, or else an error."""
    task, settings = int(received["task"].iloc[0]), plan.settings
    sample = _in_order([pickle.loads(part) for part in received["pickle"]])
    covariates = Covariates.encode(_features(plan, sample), [sample[variable.column] for variable in plan.covariates])
    packed: dict[Job, Fitted] = {}
    answer: Any = (covariates.features if task == 0 else [], packed)
    for repeat, fold, number in jobs[task::tasks]:
        assumption = plan.analyses[number].assumption
        split, cell = split_by_key(sample, repeat, plan.folds), assumption.cell(sample["pattern"])
        trainings = [_training(t, fold, split, cell, sample, covariates) for t in assumption.targets]
        seed = int(np.random.SeedSequence([settings.seed, repeat, fold]).generate_state(1)[0] >> 2)
        try:
            models = make_learner(settings.learner, settings.preset == "paper").fit(trainings, seed)
        except Exception as error:  # Spark would bury the cause in a stack of its own.
            answer = error if isinstance(error, InputError) else _failure(error, repeat, fold)
            break
        pickled = zlib.compress(cloudpickle.dumps(models), 1)
        packed[repeat, fold, number] = Fitted(pickled, shrinkage_of(models), evidence_of(models))
    return pd.DataFrame({"task": [task], "pickle": [pickle.dumps(answer)]})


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
    weight = sample["count"] * sampling_weights(sample)
    some = np.flatnonzero((np.arange(len(weight)) < _ENCODING_ROWS) | (sample["count"] > 100))
    scaled = weight[some] * np.where(sample["count"][some] > 100, 1, max(len(weight) / _ENCODING_ROWS, 1))
    return [
        Feature.of_category(sample[v.column], weight, len(v.labels))
        if v.kind == "category"
        else Feature.of_number(sample[v.column][some], scaled)
        for v in plan.covariates
    ]


def _training(
    target: Target | ListTarget, fold: int, split: Split, cell: np.ndarray, sample: Columns, covariates: Covariates
) -> Training:
    """The sample's records outside this fold that the target is about."""
    outcome = target.outcomes(cell)
    chosen = (split.fold != fold) & (target.half is None or split.half == target.half)
    people = np.bincount(split.row, split.people * chosen, len(cell)) * (outcome >= 0)
    rows = np.flatnonzero(people)
    outcome, people, sampling_weight = outcome[rows].astype(float), people[rows], sampling_weights(sample)[rows]
    weight = people * sampling_weight
    if (sampling_weight > 1).any():
        # Scaled back to the information that the sample holds, on which the choice of penalties rests.
        spread = weight * (outcome - np.average(outcome, weights=weight)) ** 2 + 1e-300
        weight /= np.average(sampling_weight, weights=spread)
    if "cluster" in sample:  # A learner that took no note of clusters would fit their noise.
        weight = weight / design_effect(outcome, people, sample["cluster"][rows])
    return Training(covariates.take(rows), outcome, people.astype(np.int64), weight)
