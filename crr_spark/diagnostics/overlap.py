"""Do the lists overlap enough to estimate from? These checks need only the counts."""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.statistic import Estimate, Finding, Problem, Statistic
from crr_spark.inference.cells import FEW_RECORDS
from crr_spark.inference.intervals import contradicted
from crr_spark.text.wording import apart_from, listing

NO_OVERLAP = Problem(
    "no_overlap",
    10,
    "a combination of lists that the estimate needs holds no one",
    "Without that overlap the unseen cannot be estimated, and the observed count is only a lower bound. "
    "Check the linkage, or merge lists or groups.",
    unidentified=True,
)
NESTED = Problem(
    "list_inside_another",
    30,
    "one list lies inside the other",
    "One list then adds no one, and the data set no upper end. Check whether it was drawn from the other; "
    "if so, use another pair.",
    unbounded=True,
)
CONTRADICTED = Problem(
    "contradicted_by_other_lists",
    40,
    "the pair gives fewer people than were observed",
    "The other lists refute this pair's independence, so there is no upper end. Choose another --pair.",
    unbounded=True,
)
FEW_OVERLAPS = Problem(
    "few_overlaps",
    60,
    "few records are in the overlap",
    "With so few, the estimate is unstable and its interval is rough. Merge lists or groups.",
)


class Overlap(Statistic):
    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        cells = estimate.cells
        assumption = estimate.analysis.assumption
        settings = estimate.plan.settings
        observed = cells.observed
        counts = cells.counts
        names = assumption.names

        def absent(row: int) -> str:
            return f"none of the {observed[row]:,.0f} records is {assumption.scarcest_name(counts[row])}"

        def inside(row: int) -> str:
            inner = int(counts[row, 1] > 0)
            return f"all {cells.overlap[row]:,.0f} records on {names[inner]} are also on {names[1 - inner]}"

        def refuted(row: int) -> str:
            raw = apart_from(estimate.size.raw[row], observed[row])
            return f"the lists {listing(names)} give {raw} people, but {observed[row]:,.0f} were observed"

        def few(row: int) -> str:
            count = cells.scarcest[row]
            cell = assumption.scarcest_name(counts[row])
            return f"only {count:,.0f} of the {observed[row]:,.0f} records {'is' if count == 1 else 'are'} {cell}"

        lacking = np.flatnonzero(~cells.identified)
        cures = assumption.cures_for_empty_cell(counts[lacking[0]], settings) if lacking.size else []
        yield Finding(_advised(NO_OVERLAP, assumption.overlap_cure), ~cells.identified, absent, cures)
        yield Finding(NESTED, cells.nested, inside)
        yield Finding(CONTRADICTED, contradicted(estimate.size, settings.level, settings.interval), refuted)
        yield Finding(_advised(FEW_OVERLAPS, assumption.overlap_cure), cells.scarcest < FEW_RECORDS, few)


def _advised(problem: Problem, cure: str) -> Problem:
    """The problem with an assumption's own `cure`, if it has one, after the sentence that says why it matters."""
    return problem._replace(advice=f"{problem.advice.partition('. ')[0]}. {cure}") if cure else problem
