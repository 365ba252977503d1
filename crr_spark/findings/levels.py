"""Looking level by level: where the lists hardly overlap, and where both models are off together."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from crr_spark.capture import Variable
from crr_spark.crossfit.run import CrossFit
from crr_spark.crossfit.score import levels_of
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
    for number, (variable, feature) in enumerate(zip(run.plan.covariates, run.features, strict=True)):
        key, people = run.sums.sparse(f"levels/{place}/{number}")
        in_groups, columns = key // 2 + feature.size, [people[:, 0], people[:, 0] * (key % 2)]
        key, totals = total_by(
            np.append(in_groups % feature.size, in_groups), [np.tile(c, 2) for c in columns]
        )
        (row, level), (records, overlap) = np.divmod(key, feature.size), totals.T
        expected = records * rate[row]
        thin = (
            (expected >= thresholds.EXPECTED_OVERLAP)
            & (overlap <= thresholds.SPARSE_SHARE * expected)
            & (overlap < thresholds.SPARSE_OVERLAP)
        )
        matters = records >= np.maximum(se[row] / thresholds.UNSEEN_PER_RECORD, thresholds.FEWEST_RECORDS)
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
    """The covariate along which the models' joint error is largest.

    The bias is the product of the two models' errors. In each level, (ΣY1/π1 − C)(ΣY2/π2 − C)/C with
    C = ΣY1·Y2/(π1·π2) estimates it, once each record's product with itself is taken out.
    """
    found = []
    for number, (variable, feature) in enumerate(zip(run.plan.covariates, run.features, strict=True)):
        first, second, both, own = run.sums.dense(f"misfit/{place}/{number}", [feature.size], 4).T
        # Levels with a handful of overlaps would add only noise. ΣY1·Y2/(π1·π2)² is about `own`.
        solid = both**2 > thresholds.FEW_OVERLAPS * np.abs(own)
        found.append(Misfit(variable.name, float(((first * second - own)[solid] / both[solid]).sum())))
    return max(found, key=lambda misfit: abs(misfit.shift), default=None)
