"""The textbook estimates that readers expect beside the run's own. They use each group's counts, and no covariate."""

from collections.abc import Mapping

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.one_list import OneList, frequencies
from crr_spark.estimation.statistic import Figures, PooledEstimate, Statistic
from crr_spark.inference import repeats
from crr_spark.inference.covariance import SAMPLING, Component, Covariance
from crr_spark.inference.influence import BOTH, FIRST, SECOND
from crr_spark.inference.intervals import population_bounds
from crr_spark.inference.population import PopulationEstimate, pool_copies
from crr_spark.inference.repeats import Estimator

_SMALL_OVERLAP = 100  # In the mean over groups. Above it, Chapman's estimate is within 1% of Petersen's.


def chapman(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Chapman's (1951) estimate of the unseen, and Seber's variance, from people as [row, cell]."""
    first, second, both = cells[:, [FIRST, SECOND, BOTH]].T
    unseen = first * second / (both + 1)
    return unseen, unseen * (first + both + 1) * (second + both + 1) / ((both + 1) * (both + 2))


class ClassicalEstimates(Statistic):
    def figures(self, pooled: PooledEstimate) -> Figures:
        tables = [whole.fit.table for whole in pooled.wholes]
        estimators: Mapping[str, Estimator]
        if isinstance(pooled.first.analysis.assumption, OneList):
            estimators = {each.__name__: each for each in (repeats.chao, repeats.zelterman, repeats.truncated_poisson)}
            copies = list(map(frequencies, tables))
        elif _suits_chapman(pooled):
            estimators = {"chapman": chapman}
            copies = [table.cells((0, 1)) for table in tables]
        else:
            return {}
        entries = [entry for name, each in estimators.items() for entry in _entries(name, each, copies, pooled)]
        return {"classical_estimates": entries}


def _suits_chapman(pooled: PooledEstimate) -> bool:
    """True for totals or a small table of two lists, unless the run knows of a flaw that the formula would ignore."""
    table = pooled.first.fit.table
    settings = pooled.settings
    is_flawed = table.quality or table.coverage or settings.together or settings.weights or pooled.keyless
    is_small = pooled.overlap[0] < _SMALL_OVERLAP * len(table.groups)
    return bool(len(table.lists) == 2 and not is_flawed and (settings.totals or is_small))


def _entries(
    name: str, estimator: Estimator, copies: list[np.ndarray], pooled: PooledEstimate
) -> list[schema.ClassicalEstimate]:
    """For each group that has an overlap, and the whole if all have. `copies` has each one's counts by group."""
    by_row = pooled.first.plan.groups.by_row
    identified = np.all([whole.analysis.assumption.cells.identified for whole in pooled.wholes], axis=0)
    is_known = by_row(1 * ~identified) == 0
    sizes = []
    for counts in copies:
        found = np.zeros((2, len(counts)))
        found[:, identified] = estimator(counts[identified])
        unseen, variance = map(by_row, found)
        observed = by_row(counts.sum(axis=1))
        covariance = Covariance({SAMPLING: Component(variance)})
        nothing = np.zeros(len(observed))
        sizes.append(
            PopulationEstimate(observed, observed, observed + unseen, nothing, nothing + 1, nothing, covariance)
        )
    size = pool_copies(sizes)
    low, high = population_bounds(size, pooled.settings.level, pooled.settings.interval)
    return [
        {
            "estimator": name,
            "group": group,
            "population": float(size.raw[row]),
            "population_se": float(size.se[row]),
            "population_low": float(low[row]),
            "population_high": float(high[row]) if np.isfinite(high[row]) else None,
        }
        for row, group in enumerate(pooled.groups)
        if is_known[row]
    ]
