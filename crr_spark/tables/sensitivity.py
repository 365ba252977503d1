"""How far would the estimate move if the odds ratio that its assumption takes as 1 were not?

For a pair that is their odds ratio. For more lists it is their highest interaction, which no table shows.
"""

from dataclasses import replace

import numpy as np

from crr_spark import schema
from crr_spark.capture import WEIGHTED
from crr_spark.estimation.correction import uncorrected
from crr_spark.estimation.statistic import Figures, PooledEstimate, Statistic
from crr_spark.inference.influence import BOTH, FIRST, SECOND


class Sensitivity(Statistic):
    public = True

    def figures(self, pooled: PooledEstimate) -> Figures:
        entries: list[schema.Sensitivity] = []
        for ratio in pooled.settings.odds_ratios:
            size = pooled.size_at(ratio)
            low, high = pooled.bounds(size)
            rows = zip(pooled.groups, pooled.known(size.population), low.tolist(), pooled.known(high), strict=True)
            entries += [
                {"odds_ratio": ratio, "group": group, "population": n, "population_low": least, "population_high": most}
                for group, n, least, most in rows
            ]
        return {"sensitivity": entries, "yardstick": _yardstick(pooled)}


def _yardstick(pooled: PooledEstimate) -> schema.Yardstick | None:
    """The odds ratio that would move the estimate as far as the covariates did."""
    assumption = pooled.first.analysis.assumption
    if not pooled.first.analysis.modelled:
        return None
    if len(assumption.lists) > 2:
        return _of_all_lists(pooled)
    on_pair, without = _dual_system(pooled)
    unseen = float(pooled.size.raw[0]) - on_pair
    if pooled.first.analysis.correction:  # Both sides of the ratio are taken from the table as it was linked.
        unseen = float(pooled.gather(uncorrected).mean(axis=0)[0]) - on_pair
    if not (without > 0 and unseen > 0):
        return None
    return {"population_without_covariates": on_pair + without, "odds_ratio": unseen / without}


def _dual_system(pooled: PooledEstimate) -> tuple[float, float]:
    """The people on the pair as it was linked, and Petersen's estimate of the rest, by any weights."""
    assumption = pooled.first.analysis.assumption
    counts = np.mean([whole.cells.counts[:1] for whole in pooled.wholes], axis=0)
    if not assumption.sample:
        on_pair = counts[0, 1:].sum() if pooled.first.analysis.correction else pooled.size.on_pair[0]
        return float(on_pair), float(replace(pooled.first.cells, counts=counts).unseen[0])
    tables = [whole.fit.table for whole in pooled.wholes]
    weighted = np.mean([table.cells(assumption.lists, WEIGHTED).sum(axis=0) for table in tables], axis=0)
    listed = weighted if assumption.sample.of_both_lists else counts[0]
    population = (listed[FIRST] + listed[BOTH]) * (1 + weighted[SECOND] / weighted[BOTH])
    return float(listed.sum()), float(population - listed.sum())


def _of_all_lists(pooled: PooledEstimate) -> schema.Yardstick | None:
    """From the same model of the table summed over the covariates."""
    table = pooled.first.analysis.assumption.summed_table()
    observed = float(pooled.size.observed[0])
    unseen = float(pooled.size.raw[0]) - observed
    without = replace(table, offset=None).unseen()
    # An offset holds what the covariates explain. With none, the table is of everyone, and its fit ignores them.
    ratio = unseen / (without * observed / table.counts.sum()) if table.offset is None else table.unseen() / without
    if not (unseen > 0 and 0 < ratio < np.inf):
        return None
    return {"population_without_covariates": observed + unseen / ratio, "odds_ratio": ratio}
