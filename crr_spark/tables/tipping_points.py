"""How small a flaw in the lists would put the truth outside the interval? Each is on top of any correction."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.estimation.statistic import Estimate, Figures, PooledEstimate, Statistic
from crr_spark.inference.influence import BOTH
from crr_spark.inference.loglinear.summed import SummedTable

_LARGEST_FLAW = 0.9


class TippingPoints(Statistic):
    public = True

    def figures(self, pooled: PooledEstimate) -> Figures:
        points: schema.TippingPoints = {"missed_matches": None, "erroneous_records": None, "odds_ratio": None}
        size = pooled.size
        low, high = (float(end[0]) for end in pooled.bounds(pooled.size))
        population = float(size.raw[0])
        unseen = float(size.raw[0] - size.on_pair[0])
        assumption = pooled.first.analysis.assumption
        if pooled.identified[0] and population > low and len(assumption.lists) > 2:
            flaws = _Flaws(assumption.summed_table(), float(size.on_pair[0]), unseen, low)
            points["missed_matches"] = flaws.least(lambda table, share: table.corrected(recall=1 - share))
            points["erroneous_records"] = flaws.least(lambda table, share: table.corrected(erroneous=share))
        elif pooled.identified[0] and population > low:
            # The estimate is proportional to the recall.
            points["missed_matches"] = 1 - low / population
            # If each list keeps a share k of its unlinked records, the estimate is linked + k·unlinked + k²·rest.
            linked, unlinked = np.mean([_parts(whole) for whole in pooled.wholes], axis=0)
            rest = population - linked - unlinked
            is_counted = not (assumption.sample and assumption.sample.of_both_lists)  # Else records have weights.
            if is_counted and low > linked and (root := unlinked**2 + 4 * rest * (low - linked)) > 0:
                points["erroneous_records"] = float(1 - 2 * (low - linked) / (unlinked + np.sqrt(root)))
        if pooled.identified[0] and np.isfinite(high) and unseen > 1e-6:
            points["odds_ratio"] = (high - float(size.on_pair[0])) / unseen
        return {"tipping_points": points}


class _Flaws(NamedTuple):
    """With three lists or more, the summed table is corrected and refitted. The estimate moves in proportion."""

    table: SummedTable
    observed: float
    unseen: float
    low: float

    def least(self, corrected: Callable[[SummedTable, float], SummedTable]) -> float | None:
        """The share of this flaw that takes the estimate down to the interval's lower end."""
        from scipy.optimize import brentq

        if not self.table.is_correctable:
            return None
        unseen_for_each = self.unseen / max(self.table.unseen(), 1e-12)

        def gap(share: float) -> float:
            true = corrected(self.table, share)
            observed = self.observed * true.counts.sum() / self.table.counts.sum()
            return observed + unseen_for_each * true.unseen() - self.low

        # A large flaw leaves a table that no model fits, so the search goes up from the smallest.
        shares = [0.0, *_LARGEST_FLAW / 2.0 ** np.arange(6, -1, -1)]
        bracket = next((ends for ends in pairwise(shares) if gap(ends[1]) < 0), None)
        return float(brentq(gap, *bracket, xtol=1e-9)) if bracket and gap(bracket[0]) > 0 else None


def _parts(whole: Estimate) -> tuple[float, float]:
    """What the pair's links, and its other records, count for in the estimate."""
    counts = whole.analysis.assumption.cells.counts
    correction = whole.analysis.correction
    recall, precision, *erroneous = (
        correction.values(np.arange(len(counts))) if correction else np.array([[1], [1], [0], [0]])
    )
    scale = np.where(whole.analysis.estimable, recall / precision, 1)
    return counts[:, BOTH] @ scale, (counts[:, 1:BOTH].T * (1 - np.array(erroneous))).sum(axis=0) @ scale
