"""Looking level by level: where the lists hardly overlap, and where both models are off together."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from crr_spark.capture import Variable
from crr_spark.crossfit.run import CrossFit
from crr_spark.crossfit.score import joint_grid, levels_of
from crr_spark.findings import thresholds
from crr_spark.inference.cells import Cells
from crr_spark.inference.sums import total_by
from crr_spark.nuisance.encoding import Feature


@dataclass(frozen=True)
class Sparse:
    """A level or range of a covariate with enough records to matter, and almost no overlap."""

    covariate: str
    condition: str  # Such as "missing", or "from 20 to under 30".
    records: int
    overlap: int


@dataclass(frozen=True)
class Misfit:
    covariate: str
    shift: float  # How the estimate would move if the models were corrected in each of its levels.


def sparse_levels(run: CrossFit, place: int, cells: Cells, se: np.ndarray) -> list[list[Sparse]]:
    """For the whole, then for each group. A group also inherits the whole's, where it has many such records."""
    found: dict[int, list[Sparse]] = defaultdict(list)
    rate = cells.overlap / np.maximum(cells.observed, 1)
    enough = np.minimum(se / thresholds.UNSEEN_PER_RECORD, thresholds.LEVEL_SHARE * cells.observed)
    enough = np.maximum(enough, thresholds.FEWEST_RECORDS)
    for number, (variable, feature) in enumerate(zip(run.plan.covariates, run.features, strict=True)):
        key, people = run.sums.sparse(f"levels/{place}/{number}")
        in_groups, columns = key // 2 + feature.size, [people[:, 0], people[:, 0] * (key % 2)]
        key, totals = total_by(np.append(in_groups % feature.size, in_groups), [np.tile(c, 2) for c in columns])
        (row, level), (records, overlap) = np.divmod(key, feature.size), totals.T
        expected = records * rate[row]
        thin = (
            (expected >= thresholds.EXPECTED_OVERLAP)
            & (overlap <= thresholds.SPARSE_SHARE * expected)
            & (overlap < thresholds.SPARSE_OVERLAP)
        )
        matters = records >= enough[row]
        inherited = np.isin(level, level[thin & matters & (row == 0)])
        for i in np.flatnonzero((thin | inherited) & matters):
            condition = _condition(variable, feature, level[i])
            found[row[i]].append(Sparse(variable.name, condition, round(records[i]), round(overlap[i])))
    return [found[row] for row in range(len(se))]


def _condition(variable: Variable, feature: Feature, level: int) -> str:
    if feature.edges is None or feature.centres is None:
        return "missing" if variable.labels[level] is None else str(variable.labels[level])

    def show(value: float) -> str:
        return str(np.datetime64(int(value), "D")) if variable.kind == "date" else f"{value:.10g}"

    codes = np.flatnonzero(levels_of(feature) == level)
    if codes[0] == feature.size - 1:
        return "missing"
    low = f"at least {show(feature.edges[codes[0] - 1])}" if codes[0] else ""
    high = f"under {show(feature.edges[codes[-1]])}" if codes[-1] < len(feature.edges) else ""
    return " and ".join(filter(None, (low, high))) or "known"


def misfit_of(run: CrossFit, place: int) -> Misfit | None:
    """The covariate along which the models' joint error is clearly largest.

    The bias in a level is its population times the product of the two models' mean errors. Within one
    fold, Σ Y1/π1·(1 − Y2/π2) and its mirror image estimate those errors from records that the models
    never saw, once each record's product with itself is taken out.
    """
    plan, found = run.plan, []
    grids = [(v.name, str(n), f.size) for n, (v, f) in enumerate(zip(plan.covariates, run.features, strict=True))]
    if joint := joint_grid(run.features, plan.observed):
        grids.append(("the covariates taken together", "joint", joint.size))
    for name, label, size in grids:
        sums = run.sums.dense(f"misfit/{place}/{label}", [plan.repeats * plan.folds, size], 4)
        first, second, own, population = sums.transpose(2, 0, 1)
        shifts = (first * second - own) / np.maximum(population.mean(axis=0), 1e-9) / plan.repeats
        # Two records meet again in one repeat out of `folds`, so repeats are not independent.
        noise = np.sqrt((shifts**2).sum() * (1 + (plan.repeats - 1) / plan.folds))
        if abs(shifts.sum()) > thresholds.MISFIT_EVIDENCE * noise:
            found.append(Misfit(name, float(shifts.sum())))
    return max(found, key=lambda misfit: abs(misfit.shift), default=None)


def small_levels_of(run: CrossFit, place: int, population: float) -> Misfit | None:
    """The category whose levels are too small for their differences to be learnt, and the likely shortfall.

    Ignoring a category would cost about the squared coefficient of variation of its levels' rates of
    overlap. A level with m overlaps keeps about 1/(1 + m) of that.
    """
    found = []
    for number, (variable, feature) in enumerate(zip(run.plan.covariates, run.features, strict=True)):
        key, people = run.sums.sparse(f"levels/{place}/{number}")
        records, overlap = total_by(key // 2 % feature.size, [people[:, 0], people[:, 0] * (key % 2)])[1].T
        rate = overlap.sum() / records.sum()
        excess = ((overlap - rate * records) ** 2 - records * rate * (1 - rate)).sum()
        variation = max(excess, 0) / ((rate * records) ** 2).sum()
        unlearnt = np.average(1 / (1 + overlap), weights=records)
        found.append(Misfit(variable.name, float(population * variation * unlearnt) * (not feature.is_number)))
    return max(found, key=lambda misfit: misfit.shift, default=None)
