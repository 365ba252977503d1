"""Do the lists point above the bound of --at-most? The estimate then comes from the bound, and not from them."""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.statistic import Finding, PooledEstimate, Problem, Statistic

ABOVE_BOUND = Problem(
    "above_bound",
    45,
    "the lists point to more people than --at-most allows",
    "The estimate is held down by the bound. Either the bound is wrong, or the assumption is, or links were missed.",
    shared=True,
)

# A normal distribution that is cut off at its mode has its median this far below the cut, as a share of the distance
# from its 2.5% point up to that median. One that is cut off below its mode has it nearer.
_PILED_UP = 0.43


class AboveBound(Statistic):
    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (at_most := pooled.settings.at_most):
            return
        if pooled.draws is None:
            free = pooled.unbounded_size.raw[0]
            detail = f"the lists give {free:,.0f} people, and --at-most allows {at_most:,}"
            yield Finding(ABOVE_BOUND, np.array(free > at_most), lambda row: detail)
        else:
            low, median = np.quantile(pooled.draws[0], [0.025, 0.5])
            # A chain that is pressed hard against the bound stands still, within rounding of it.
            is_piled = at_most - median <= max(_PILED_UP * (median - low), 0.01 * (at_most - pooled.observed[0]), 10)
            yield Finding(ABOVE_BOUND, np.array(is_piled), lambda row: ABOVE_BOUND.public_message)
