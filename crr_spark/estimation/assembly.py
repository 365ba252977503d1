"""From a cross-fit to one method's estimate, with all that it must allow for."""

from crr_spark.crossfit.plan import Analysis
from crr_spark.crossfit.score import CrossFit
from crr_spark.estimation.borrowing import Borrowing, with_borrowing
from crr_spark.estimation.correction import Linkage, with_correction
from crr_spark.estimation.dependence import Units, with_dependence
from crr_spark.estimation.estimate import Estimate
from crr_spark.estimation.moments import InfluenceMoments, estimate_by_group
from crr_spark.estimation.parts import Parts, with_parts
from crr_spark.estimation.sampling import Sampling, with_sampling
from crr_spark.estimation.statistic import Statistic
from crr_spark.estimation.targeting import Targeting, targeted

# What the scoring pass must measure for `estimate_of`.
ESTIMATORS: list[Statistic] = [InfluenceMoments(), Linkage(), Targeting(), Units(), Sampling(), Parts(), Borrowing()]


def estimate_of(fit: CrossFit, analysis: Analysis, method: str) -> Estimate:
    """The estimate for the whole and each group, under one of the fit's analyses."""
    first = estimate_by_group(fit, analysis, method)
    return adjusted(targeted(first) if method == "tmle" else first)


def adjusted(estimate: Estimate) -> Estimate:
    """Unchanged, unless the run has clusters, periods, weights, a correction, --covers or parts with own models."""
    return with_borrowing(with_sampling(with_dependence(with_correction(with_parts(estimate)))))
