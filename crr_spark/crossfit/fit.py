"""Training: the sample goes to a few tasks, and each fold's models come back."""

import pickle
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import ZONE, CaptureTable, zone_of
from crr_spark.crossfit.allowance import BiasSources, shared_shrinkage, shrinkage_of
from crr_spark.crossfit.assumption import Assumption, Target
from crr_spark.crossfit.folds import Split, split_by_key
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.predictions import FoldModels
from crr_spark.crossfit.sample import sample_sizes, sampling_weights, training_sample
from crr_spark.crossfit.strata import Strata, by_stratum
from crr_spark.engines.summing import Columns, as_arrays
from crr_spark.errors import FitError, InputError
from crr_spark.inference.clustering import design_effect, information_scale
from crr_spark.nuisance.encoding import Covariates, Feature
from crr_spark.nuisance.evidence import Evidence, verdict
from crr_spark.nuisance.hidden_covariates import fit_without
from crr_spark.nuisance.learners import make_learner
from crr_spark.nuisance.protocol import Training
from crr_spark.nuisance.shared_error import evidence_of
from crr_spark.settings.record_values import CLUSTER, WEIGHT

_PARCELS = pa.schema([("task", pa.int64()), ("bytes", pa.binary())])
_ENCODING_ROWS = 100_000
_WIDE = {"key": np.int64, "cluster": np.int64, "pattern": np.int64}  # Columns whose bits are worked on.

Job = tuple[int, int, int]  # The numbers of a repeat, a fold and an analysis.


class Fitted(NamedTuple):
    """The models of one job."""

    packed: bytes
    shrinkage: list[float]  # By model.
    evidence: list[Evidence]


def fit(strata: Strata) -> list[Plan]:
    """Each plan with the covariates' encoding and, unless MLlib is to fit them, the models of every repeat and fold."""
    sample = training_sample(strata)
    # Each task sorts and encodes its stratum's whole sample, so jobs share tasks.
    each = max(1, min(max(len(_jobs(plan)) for plan in strata.plans), sample.workers // len(strata.plans)))
    copies = sample.in_few_tasks().map(partial(_copy_to_tasks, each), _PARCELS)
    returned = copies.map_groups("task", each * len(strata.plans), partial(_fit_task, strata.plans, each), _PARCELS)
    answers = returned.collect().sort_by("task").to_pylist()
    plans = list(strata.plans)
    fitted = [dict[Job, Fitted]() for _ in strata.plans]
    for stratum, answer in ((row["task"] // each, pickle.loads(row["bytes"])) for row in answers):
        if isinstance(answer, Exception):
            raise answer
        plans[stratum] = replace(plans[stratum], features=plans[stratum].features or answer[0])
        fitted[stratum] |= answer[1]
    return list(map(_with_models, strata.tables, plans, fitted))


def _jobs(plan: Plan) -> list[Job]:
    numbers = [] if plan.settings.uses_mllib else [analysis.number for analysis in plan.to_fit]
    return list(product(range(plan.repeats), range(plan.folds), numbers))


def _with_models(table: CaptureTable, plan: Plan, fitted: dict[Job, Fitted]) -> Plan:
    if not (jobs := _jobs(plan)):
        return plan
    sizes = sample_sizes(table, plan)
    sources = {
        analysis.number: _together({job[:2]: fitted[job] for job in jobs if job[2] == analysis.number}, sizes)
        for analysis in plan.to_fit
    }
    return replace(plan, split=split_by_key).with_sources(sources)


def _together(folds: dict[tuple[int, int], Fitted], sizes: tuple[float, float]) -> FoldModels:
    trees, unfinished = verdict([evidence for fitted in folds.values() for evidence in fitted.evidence])
    shrinkage = shared_shrinkage([fitted.shrinkage for fitted in folds.values()])
    allowance = BiasSources(shrinkage, unfinished, *sizes).allowance()
    return FoldModels({fold: fitted.packed for fold, fitted in folds.items()}, trees, allowance)


def _copy_to_tasks(each: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Whole columns as single values, which cross the shuffle far faster than rows would."""
    for stratum, columns in (own for batch in as_arrays(batches) for own in by_stratum(batch)):
        packed = _packed(columns)
        for task in range(stratum * each, (stratum + 1) * each):
            yield pa.RecordBatch.from_pydict({"task": [task], "bytes": [packed]}, _PARCELS)


def _packed(columns: Columns) -> bytes:
    """As an Arrow stream, which a task can read without a copy."""
    batch = pa.record_batch([_narrow(v) for v in columns.values()], list(columns))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _narrow(values: np.ndarray) -> np.ndarray:
    small = values.dtype.kind == "i" and values.min() >= 0 and values.max() < 2**32
    return values.astype(np.min_scalar_type(values.max())) if small else values


def _fit_task(plans: Sequence[Plan], each: int, received: pd.DataFrame) -> pd.DataFrame:
    """Do this task's share of a stratum's jobs. Its answer is the encoding and the packed models, or else an error."""
    pa.default_memory_pool().release_unused()  # Arrow would keep what earlier tasks freed, which numpy cannot use.
    task = int(received["task"].iloc[0])
    plan = plans[task // each]
    sample, covariates = _unpacked(plan, [pa.ipc.open_stream(piece).read_next_batch() for piece in received["bytes"]])
    fitted: dict[Job, Fitted] = {}
    answer: Any = (covariates.features if task % each == 0 else [], fitted)
    for job in _jobs(plan)[task % each :: each]:
        try:
            fitted[job] = _fit_job(plan, job, sample, covariates)
        except Exception as error:  # Spark would bury the cause in a stack of its own.
            answer = error if isinstance(error, InputError) else _failure(error, *job[:2])
            break
    return pd.DataFrame({"task": [task], "bytes": [pickle.dumps(answer)]})


def _fit_job(plan: Plan, job: Job, sample: Columns, covariates: Covariates) -> Fitted:
    repeat, fold, number = job
    settings = plan.settings
    assumption = plan.analyses[number].assumption
    split = split_by_key(sample, repeat, plan.folds)
    cell = assumption.cell(sample["pattern"])
    trainings = [
        _training(assumption, at, fold, split, cell, sample, covariates) for at in range(len(assumption.targets))
    ]
    del split, cell  # The fit needs their memory.
    seed = int(np.random.SeedSequence([settings.seed, repeat, fold]).generate_state(1)[0] >> 2)
    learner = make_learner(settings.learner, settings.preset == "paper")
    hidden = [each.without for each in assumption.targets if isinstance(each, Target) and each.without is not None]
    own = len(trainings) - len(hidden)
    models = learner.fit(trainings[:own], seed)
    others = [fit_without(learner, trainings[own + at :][:2], hidden[at], seed) for at in range(0, len(hidden), 2)]
    packed = zlib.compress(cloudpickle.dumps([*models, *chain(*others)] if others else models), 1)
    return Fitted(packed, list(map(shrinkage_of, models, trainings)), evidence_of(models))


def _failure(error: Exception, repeat: int, fold: int) -> FitError:
    failure = FitError(f"The models of fold {fold} in repeat {repeat} failed to fit: {type(error).__name__}: {error}")
    failure.add_note(traceback.format_exc())
    return failure


def _unpacked(plan: Plan, pieces: list[pa.RecordBatch]) -> tuple[Columns, Covariates]:
    """In the order of the keys, so that no model depends on how the rows were partitioned."""
    order = np.argsort(np.concatenate([piece["key"].to_numpy() for piece in pieces]))

    def column(name: str) -> np.ndarray:
        values = np.concatenate([piece[name].to_numpy() for piece in pieces])[order]
        return values.astype(_WIDE.get(name, values.dtype), copy=False)

    covariates = {variable.column for variable in plan.covariates} - {ZONE}
    sample = {name: column(name) for name in pieces[0].schema.names if name not in covariates}
    return sample, _encoded(plan, sample, column)


def _encoded(plan: Plan, sample: Columns, column: Callable[[str], np.ndarray]) -> Covariates:
    """From the covariates alone, so every task finds the same encoding and no fold's outcomes leak.

    The codes are narrow, and `take` widens them. A covariate's values are kept only if the learner needs them.
    """
    weight = sample["count"] * sampling_weights(sample)
    some = np.flatnonzero((np.arange(len(weight)) < _ENCODING_ROWS) | (sample["count"] > 100))
    scaled = weight[some] * np.where(sample["count"][some] > 100, 1, max(len(weight) / _ENCODING_ROWS, 1))
    features = []
    kept = []
    codes = []
    for variable in plan.covariates:
        values = column(variable.column)
        if variable.kind == "category":
            features.append(Feature.of_category(values, weight, len(variable.labels)))
        else:
            features.append(Feature.of_number(values[some], scaled))
        codes.append(_narrow(features[-1].codes(values)))
        if plan.settings.learner not in ("auto", "gam"):
            kept.append(values)
    return Covariates(features, kept, codes)


def _training(
    assumption: Assumption,
    number: int,
    fold: int,
    split: Split,
    cell: np.ndarray,
    sample: Columns,
    covariates: Covariates,
) -> Training:
    """The sample's records outside this fold that the assumption's target with this number is about."""
    target = assumption.targets[number]
    outcome = target.outcomes(cell, zone_of(sample))
    chosen = (split.fold != fold) & (target.half is None or split.half == target.half)
    people = np.bincount(split.row, split.people * chosen, len(cell)) * (outcome >= 0)
    rows = np.flatnonzero(people)
    outcome = outcome[rows].astype(float)
    people = people[rows]
    sampling_weight = sampling_weights(sample)[rows]
    weight = people * sampling_weight
    scores = outcome
    if (design := assumption.sample) and design.least_weight < design.largest_weight:
        outcome, relative = assumption.weighed(number, outcome, sample[WEIGHT.column][rows])
        weight *= relative / information_scale(outcome, relative, weight)
        scores = relative * (outcome - np.average(outcome, weights=people * relative))
    stands_for = 1.0
    if (sampling_weight > 1).any():
        # Scaled back to the information that the sample holds, on which the choice of penalties rests.
        spread = weight * (outcome - np.average(outcome, weights=weight)) ** 2 + 1e-300
        stands_for = float(np.average(sampling_weight, weights=spread))
        weight /= stands_for
    if CLUSTER.column in sample:  # A learner that took no note of clusters would fit their noise.
        weight = weight / design_effect(scores, people, sample[CLUSTER.column][rows])
    return _as_yes_or_no(Training(covariates.take(rows), outcome, people.astype(np.int64), weight, stands_for))


def _as_yes_or_no(training: Training) -> Training:
    """A record whose outcome is a share becomes a yes with that share of its weight, and a no with the rest."""
    share = training.outcome
    if not (divided := np.flatnonzero((share > 0) & (share < 1))).size:
        return training
    outcome = np.append(np.ceil(share), np.zeros(len(divided)))
    part = np.append(np.where(share > 0, share, 1), 1 - share[divided])
    both = training.take(np.append(np.arange(len(share)), divided))
    return replace(both, outcome=outcome, weight=both.weight * part)
