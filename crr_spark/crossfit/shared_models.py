"""Imputed copies that share one set of models, and the sums of the people who have no blank.

The doubly robust estimate does not move with its models, to first order. So the first copy's models serve every copy,
and a further copy costs only the scoring of the people with a blank. They keep their folds from copy to copy.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from crr_spark.capture import EVERY_COPY, CaptureTable
from crr_spark.crossfit.assumption import Assumption
from crr_spark.crossfit.passes import passes
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.score import CrossFit, fitted, measure
from crr_spark.crossfit.strata import Strata
from crr_spark.engines.progress import Timings
from crr_spark.engines.summing import Columns, Name, NamedTotals, sum_over
from crr_spark.engines.table import Table
from crr_spark.inference.sums import Totals, merged
from crr_spark.settings.record_values import carried

About = Callable[[CaptureTable], Sequence[Assumption]]  # Each analysis's assumption about a copy, before any fit.


def can_share_models(first: CaptureTable, plan: Plan, about: About) -> bool:
    """True if a person's influence value follows from the models alone, and from no copy's counts by group.

    `first` is the first copy, and `plan` is its plan.
    """
    if not first.imputed or plan.settings.uses_mllib or len(plan.to_fit) < len(plan.analyses):
        return False
    if first.coverage:
        zones_differ = any(variable.name in first.coverage.places for variable in first.imputed)
        if zones_differ or not all(analysis.assumption.borrows_by_model for analysis in plan.analyses):
            return False
    # An assumption that sets some groups aside has changed their counts, and another copy may set aside others.
    pairs = zip(plan.analyses, about(first), strict=True)
    return all(np.array_equal(analysis.assumption.cells.counts, own.cells.counts) for analysis, own in pairs)


def cross_fit_with_shared_models(
    people: Table, copies: Sequence[CaptureTable], plan: Plan, about: About, statistics: Sequence[Any], timings: Timings
) -> list[CrossFit]:
    """As `cross_fit` gives for these copies. `people` are those of them all, and `plan` is the first copy's."""
    (plan,) = fitted(Strata(copies[0].people, copies[:1], [plan]), plan.steps, timings).plans
    squares = any(value.is_summed_by for value in carried(plan.settings))
    parts: list[dict[Name, list[Totals]]] = [{} for _ in copies]
    with timings.stage("score", "Scoring every record"):
        for sent in passes([plan], people):
            kernel = partial(_measure, sent[0], len(copies), statistics)
            for (copy, *name), totals in sum_over(people, kernel, squares).items():
                for own in parts if copy == EVERY_COPY else [parts[int(copy)]]:
                    own.setdefault(tuple(name), []).append(totals)
    return [
        CrossFit(copy, _for_copy(plan, about(copy)), copy.people, {name: merged(each) for name, each in own.items()})
        for copy, own in zip(copies, parts, strict=True)
    ]


def _measure(plan: Plan, copies: int, statistics: Sequence[Any], batch: Columns) -> NamedTotals:
    """Each name begins with its copy, which may be EVERY_COPY."""
    plans = dict.fromkeys(range(EVERY_COPY, copies), plan)
    for (copy, *name), totals in measure(plans, statistics, batch | {"stratum": batch["copy"] + 1}):
        # A cluster's sum is squared once it is whole, and its people with a blank are still to be added.
        for own in range(copies) if copy == EVERY_COPY and totals.to_square else [copy]:
            yield (own, *name), totals


def _for_copy(plan: Plan, assumptions: Sequence[Assumption]) -> Plan:
    """The plan with the counts that these assumptions hold."""
    analyses = []
    for analysis, own in zip(plan.analyses, assumptions, strict=True):
        cells = replace(analysis.assumption.cells, counts=own.cells.counts)
        analyses.append(replace(analysis, assumption=replace(analysis.assumption, cells=cells)))
    return replace(plan, analyses=tuple(analyses))
