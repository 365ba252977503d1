"""Can the standard error be leant on? Not if a few records carry it, or if redrawing the folds moves the estimate."""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.statistic import Estimate, Finding, Problem, Statistic
from crr_spark.inference.covariance import FOLDS, SAMPLE_DESIGN

DOMINATED = Problem(
    "few_records_dominate",
    160,
    "a handful of records carry most of the variance",
    "The standard error is then itself uncertain. Use coarser covariates or groups, and look at those records "
    "with --records.",
    symptom=True,
)
UNSTABLE = Problem(
    "unstable_across_repeats",
    170,
    "the estimate varies when the folds are redrawn",
    "The models are too noisy for this much data. Use fewer covariates or larger groups.",
    symptom=True,
)

_CARRIERS = 5.0  # The effective number of records that carry the variance.
_REPEAT_SPREAD = 1.0  # The spread between repeats, in standard errors of one repeat.


class Stability(Statistic):
    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        carriers = np.median(estimate.robust.squares**2 / np.maximum(estimate.fourth_powers, 1e-300), axis=0)
        covariance = estimate.size.covariance
        between = covariance.variance(only=[FOLDS])
        within = covariance.variance(without={FOLDS, *covariance.corrections} - {SAMPLE_DESIGN})
        yield Finding(
            DOMINATED,
            estimate.analysis.modelled & (carriers < _CARRIERS),
            lambda row: f"about {max(carriers[row], 1):.0f} record(s) carry most of the variance",
        )
        yield Finding(
            UNSTABLE,
            between > _REPEAT_SPREAD**2 * within + 1e-6,
            lambda row: f"the estimate varies by ±{between[row] ** 0.5:,.0f} when the folds are redrawn",
        )
