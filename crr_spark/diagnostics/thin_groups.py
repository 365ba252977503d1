"""What groups with little or no overlap mean for a whole that is their sum."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from crr_spark.estimation.moments import estimate_by_group
from crr_spark.estimation.statistic import Estimate, Finding, Problem, Statistic
from crr_spark.inference.population import population_from
from crr_spark.inference.small_areas import numbered
from crr_spark.text.cures import Cure
from crr_spark.text.wording import group_condition, listing

WITHOUT_OVERLAP = Problem(
    "group_without_overlap",
    20,
    "some groups have no overlap, and count only those observed",
    "The whole is therefore a lower bound with no upper end. Merge such groups with similar ones, or add "
    "covariates so that the groups share a model.",
    unbounded=True,
)
EXTRAPOLATED = Problem(
    "extrapolated_groups",
    90,
    "many of the unseen people are extrapolated to groups with no overlap",
    "Merge those groups with similar ones.",
)
SMALL_GROUPS = Problem(
    "small_groups",
    100,
    "the groups' small overlaps inflate their sum",
    "Merge groups, or add covariates so that the groups share a model.",
)

_EXTRAPOLATED = 1.0  # Standard errors.
_SMALL_COUNT_BIAS = 0.5  # Standard errors, summed over groups that each have their own proportions.


class ThinGroups(Statistic):
    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        plan = estimate.plan
        analysis = estimate.analysis
        se = estimate.size.se
        if not plan.groups.variables or plan.separate:
            return
        sums = estimate.in_whole(True)  # The rows that are sums of groups: the whole, and any pool.
        sums[-1] |= bool(plan.groups.pooled)
        cells = analysis.assumption.cells
        by_row = plan.groups.by_row
        lacking = ~cells.identified & (cells.observed > 0)
        if plan.area:  # An area borrows its overlap from the others. `unlike_areas.py` judges that.
            lacking &= ~_has_overlap_in_any_area(estimate, plan.area)
        unpooled = replace(plan.groups, pooled=())
        which = listing([group_condition(group) for group in compress(unpooled.rows()[1:], lacking)], most=5)
        if analysis.modelled:
            size = estimate.size
            if plan.groups.pooled:  # Only the moments were summed for each of its groups.
                fit = replace(estimate.fit, plan=replace(plan, groups=unpooled))
                apart = estimate_by_group(fit, analysis, estimate.method)
                size = population_from(apart.moments, apart.moments.on_pair + apart.unseen)
            guessed = by_row(np.abs(size.raw - size.observed)[1:] * lacking)
            detail = f"{guessed[0]:,.0f} of the unseen people are extrapolated to groups with no overlap ({which})"
            yield Finding(EXTRAPOLATED, sums & (guessed > _EXTRAPOLATED * se), lambda row: detail)
            return
        counted = by_row(cells.observed * lacking)
        bias = by_row(cells.unseen_bias)
        verb = "counts only its" if lacking.sum() == 1 else "count only their"
        sharing = [Cure({"covariates": [variable.name for variable in plan.groups.variables]})]
        yield Finding(
            WITHOUT_OVERLAP,
            sums & (counted > 0),
            lambda row: f"with no overlap, {which} {verb} {counted[row]:,.0f} observed",
            sharing,
        )
        yield Finding(
            SMALL_GROUPS,
            sums & (counted == 0) & (bias > _SMALL_COUNT_BIAS * se),
            lambda row: f"the groups' small overlaps inflate their sum by about {bias[row]:,.0f}",
            sharing,
        )


def _has_overlap_in_any_area(estimate: Estimate, column: str) -> np.ndarray:
    """For each group, whether it is identified once it is taken together with those that differ only in their area."""
    groups = estimate.plan.groups
    names = [variable.name for variable in groups.variables]
    others = np.delete(groups.codes, names.index(column), axis=1)
    stratum = numbered(map(tuple, others.tolist()))
    cells = estimate.analysis.assumption.cells
    counts = np.column_stack([np.bincount(stratum, people) for people in cells.counts.T])
    return replace(cells, counts=counts).identified[stratum]
