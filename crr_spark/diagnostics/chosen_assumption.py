"""What --assumption auto chose and why, and a warning where it had to keep a pair that nothing confirms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.automatic import AutomaticChoice
from crr_spark.capture import CaptureTable
from crr_spark.disclosure.pooling import small
from crr_spark.estimation.statistic import Figures, Finding, PooledEstimate, Problem, Statistic
from crr_spark.inference.loglinear.unions import merged_down, on_unions, union_names
from crr_spark.text.cures import Cure

UNCONFIRMED = Problem(
    "pair_unconfirmed",
    73,
    "the other lists do not confirm the first pair, and a log-linear estimate would give away a small count",
    "The estimate rests on that pair all the same. If you know two lists to be independent, name them with --pair.",
    shared=True,
)
NO_ALTERNATIVE = UNCONFIRMED._replace(
    public_message="the other lists do not confirm the first pair, and no log-linear model has a finite estimate"
)


@dataclass(frozen=True)
class ChosenAssumption(Statistic):
    choice: AutomaticChoice

    public = True

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not self.choice.obstacle:
            return
        problem = UNCONFIRMED if self.choice.obstacle == "min_cell" else NO_ALTERNATIVE
        min_cell = pooled.settings.min_cell
        cures = _by_merging(pooled.first.fit.table, min_cell) if min_cell and problem is UNCONFIRMED else []
        yield Finding(problem, np.array(True), lambda row: problem.public_message, cures)

    def figures(self, pooled: PooledEstimate) -> Figures:
        detectable = self.choice.detectable
        is_shown = np.isfinite(detectable) and not pooled.settings.min_cell
        entry: schema.AssumptionChoice = {
            "first_pair": list(pooled.first.fit.table.lists[:2]),
            "evidence": self.choice.evidence,
            "detectable_odds_ratio": detectable if is_shown else None,
        }
        if not pooled.settings.min_cell:  # Where groups are pooled, the audit decides on the cross-check that says so.
            entry["most_dependent"] = self.choice.is_most_dependent
        return {"assumption_choice": entry}


def _by_merging(table: CaptureTable, min_cell: int) -> list[Cure]:
    """The fewest merges that leave three lists or more, and no small pattern."""
    patterns, counts = table.pattern_counts()
    for most in range(min(len(table.lists) - 1, 8), 2, -1) if not table.coverage else ():
        unions = merged_down(len(table.lists), patterns, counts, most)
        if not small(np.bincount(on_unions(patterns, unions), counts), min_cell).any():
            return [Cure({"lists": union_names(unions, table.lists)}, when="To use all the lists")]
    return []
