"""The training sample: a hashed sample of the people, the same on every engine."""

import math

import numpy as np
import pyarrow as pa

from crr_spark.capture import ZONE, CaptureTable
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.strata import Strata
from crr_spark.engines.hashing import xxhash64
from crr_spark.engines.summing import Columns
from crr_spark.engines.table import DRAWS, Constant, Hash, Lookup, Table, extend
from crr_spark.settings.record_values import carried

# A fit task's memory for each sampled row, and for each of its covariates. With Python itself it stays under 1 GB,
# which is the limit on serverless compute.
_TASK_BYTES = 5.5e8
_ROW_BYTES = 130
_COVARIATE_BYTES = 25


def training_cap(plan: Plan) -> float:
    """The most people of one outcome to sample for a fold's models.

    The standard error shrinks as the table grows and a fixed sample's bias would not, so the sample grows
    as √N. Each level of a category needs people too.
    """
    levels = sum(len(variable.labels) for variable in plan.covariates)
    return max(125 * math.sqrt(plan.observed), 100_000, 300 * levels)


def training_sample(strata: Strata) -> Table:
    """A row is kept with chance share × count / DRAWS."""
    plan = strata.plans[0]
    names = ["key", "pattern", "count", *(variable.column for variable in plan.covariates)]
    names += [value.column for value in carried(plan.settings) if value.in_training]
    names += [ZONE] if strata.tables[0].coverage else []
    names += ["stratum"] * strata.several
    patterns, shares = zip(*map(_shares, strata.tables, strata.plans), strict=True)
    # This first cut goes by the key alone, so Spark makes it before it merges any records that are not cached.
    largest = Constant(int(np.concatenate(shares).max()))
    people = strata.people.select({name: name for name in names} | {"share": largest}).sample("key", "share", "count")
    values = np.concatenate(patterns)
    if strata.several:
        people = extend(people, {"kind": Hash(["stratum", "pattern"], 0)})
        values = xxhash64([np.repeat(np.arange(len(patterns)) + 1, list(map(len, patterns))), values], 0)
    share = Lookup("kind" if strata.several else "pattern", pa.array(values), np.concatenate(shares).tolist())
    return people.select({name: name for name in names} | {"share": share}).sample("key", "share", "count")


def _shares(table: CaptureTable, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Each pattern and its share."""
    _, allowed = _chances(table, plan)
    return table.pattern_counts()[0], np.ceil(allowed * DRAWS).astype(np.int64)


def sample_sizes(table: CaptureTable, plan: Plan) -> tuple[float, float]:
    """The people that the sample should hold, and those that a task's memory allows."""
    counts = table.pattern_counts()[1]
    wanted, allowed = _chances(table, plan)
    return float(wanted @ counts), float(allowed @ counts)


def _chances(table: CaptureTable, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Each pattern's chance of being sampled, as wanted and as allowed: all of a rare outcome, part of a common one."""
    patterns, counts = table.pattern_counts()
    rarest = np.full(len(patterns), float(plan.observed))  # The people in the smallest outcome that it belongs to.
    for assumption in (analysis.assumption for analysis in plan.analyses):
        cell = assumption.cell(patterns)
        for has_outcome in (target.outcomes(cell) == outcome for target in assumption.targets for outcome in (0, 1)):
            rarest[has_outcome] = np.minimum(rarest[has_outcome], max(counts[has_outcome].sum(), 1))
    cap = training_cap(plan)
    wanted = np.minimum(cap / rarest, 1)
    most = _TASK_BYTES / (_ROW_BYTES + _COVARIATE_BYTES * len(plan.covariates))
    while np.minimum(cap / rarest, 1) @ counts > most:
        cap *= 0.98
    return wanted, np.minimum(cap / rarest, 1)


def sampling_weights(sample: Columns) -> np.ndarray:
    """How many rows like it each sampled row stands for."""
    return np.maximum(DRAWS / sample["share"] / sample["count"], 1)
