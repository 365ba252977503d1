"""Can the rates of a correction be right? They cannot imply more matches than a list has members."""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.correction import LinkageSums, is_refuted, sums_by_row
from crr_spark.estimation.statistic import Estimate, Finding, Problem, Statistic

TOO_MANY_MATCHES = Problem(
    "correction_too_large",
    35,
    "the rates imply more matches than one list has members",
    "They cannot all be right, and the estimate is shown as the larger list. Review more records, and check that "
    "the erroneous share is of the unlinked records only.",
)

_RAISED = 0.5  # Standard errors of the whole, by which the groups that refute the rates raise it.


class CorrectionSize(Statistic):
    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        if not (estimate.analysis.correction and estimate.sums(LinkageSums)):
            return
        sums = sums_by_row(estimate)
        excess = sums.excess_matches
        rows = excess > 1e-6
        in_groups = (excess * is_refuted(sums))[1:].sum()
        if estimate.has_groups and not rows[0]:
            # The estimate falls by 1/(π1·π2) for each match. Holding the matches down raises it by as much.
            per_match = np.sqrt(sums.population_variance / np.maximum(sums.people_variance, 1e-12))
            raised = (excess * is_refuted(sums) * np.maximum(per_match, 1))[1:].sum()
            rows[0] = raised > _RAISED * estimate.size.se[0]

        def detail(row: int) -> str:
            if not excess[row]:
                return f"in some groups {TOO_MANY_MATCHES.public_message}, by {in_groups:,.0f} in all"
            return f"{TOO_MANY_MATCHES.public_message}, by {max(excess[row], 1):,.0f}"

        yield Finding(TOO_MANY_MATCHES, rows, detail)
