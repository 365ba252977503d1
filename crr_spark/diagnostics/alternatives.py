"""The whole population under other assumptions than the run's: each pair, and the log-linear average.

Each comes from the cross-fitter and the estimator that a run of it would use, with the same learner and corrections.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.loglinear.selection import summed
from crr_spark.assumptions.pair import Pair
from crr_spark.assumptions.support import switching_to
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.assumption import Assumption
from crr_spark.crossfit.listed_people import ListedPeople
from crr_spark.crossfit.plan import make_plan
from crr_spark.crossfit.score import cross_fit
from crr_spark.diagnostics.overlap import Overlap
from crr_spark.diagnostics.thin_groups import ThinGroups
from crr_spark.engines.progress import Timings
from crr_spark.estimation.assembly import ESTIMATORS, estimate_of
from crr_spark.estimation.estimate import Estimate
from crr_spark.estimation.pooled import FitRows, PooledEstimate
from crr_spark.inference.cells import FEW_RECORDS, overlapping
from crr_spark.inference.intervals import population_bounds
from crr_spark.inference.loglinear.chao import chao_bound
from crr_spark.inference.loglinear.model import Model, indicators
from crr_spark.inference.population import PopulationEstimate
from crr_spark.settings import FIELDS, Settings, given_options

LOWER_BOUND = "lower_bound"  # Chao's, which is no assumption that a run can name.
_PAIRS_IN_A_PASS = 15  # A pass holds each record's values under all its pairs at once.

Key = tuple[str, tuple[int, ...]]  # An assumption's name, and its lists.


class Whole(NamedTuple):
    """One estimate of the whole population. Each figure is per person observed, so that a sample's carries over."""

    population: float
    low: float
    high: float  # Infinite where there is no upper end.

    @classmethod
    def of(cls, pooled: PooledEstimate, observed: float) -> "Whole | None":
        """From the first row of an estimate that has been judged. None if that is not identified."""
        low, high = pooled.bounds(pooled.size)
        figures = pooled.size.population[0], low[0], high[0]
        return cls(*(float(figure / observed) for figure in figures)) if pooled.identified[0] else None


def judged_whole(copies: Sequence[Estimate]) -> PooledEstimate:
    """The first row of each imputed copy's estimate, pooled, with the warnings that can take away its upper end."""
    pooled = PooledEstimate([[FitRows(estimate, np.array([0]))] for estimate in copies], [{}])
    pooled.judge([Overlap(), ThinGroups()])
    return pooled


def by_pairs(table: CaptureTable, pairs: Sequence[tuple[int, ...]], settings: Settings) -> dict[Key, Whole | None]:
    """The estimate from each of these pairs of the table's lists."""
    wholes: dict[Key, Whole | None] = {}
    for start in range(0, len(pairs), _PAIRS_IN_A_PASS):
        assumptions = [Pair.about(pair, table, settings) for pair in pairs[start : start + _PAIRS_IN_A_PASS]]
        wholes |= _estimated(table, assumptions, _under(Pair.name, settings))
    return wholes


def loglinear_settings(settings: Settings) -> Settings:
    """The settings for the log-linear average."""
    return _under(LogLinear.name, settings).model_copy(update={"interactions": ("auto",)})


def by_loglinear(table: CaptureTable, fitted: LogLinear, settings: Settings) -> dict[Key, Whole | None]:
    """`fitted` has its terms chosen, and `settings` are from `loglinear_settings`."""
    return _estimated(table, [fitted], settings)


def lower_bound(sample: ListedPeople, fitted: LogLinear, settings: Settings) -> dict[Key, Whole | None]:
    """Chao's bound for a sample of people, given what the log-linear fit found that their covariates explain.

    It is of one table of all the lists, so there is none where some do not operate.
    """
    key = LOWER_BOUND, fitted.lists
    if sample.listing.absent.any():
        return {}
    if not (fitted.parts and fitted.parts[0].selection):
        return {key: None}
    is_explained = len(fitted.parts) == 1 and fitted.parts[0].unions == sample.listing.unions
    table = summed(Model(sample.lists), sample)
    offset = fitted.summed_table().offset if is_explained else None
    fit = chao_bound(sample.lists, table.patterns, table.counts, offset).fit
    if not fit.finite[0]:
        return {key: None}
    observed = table.counts.sum()
    rows = observed * sample.people.sum() / sample.true_people.sum()  # As they were linked.
    size = PopulationEstimate.single(observed, observed + np.exp(fit.log_unseen[0]), fit.population_variance()[0])
    low, high = population_bounds(size, settings.level, settings.interval)
    return {key: Whole(*(float(figure[0] / rows) for figure in (size.population, low, high)))}


def overlaps_by_pair(table: CaptureTable) -> np.ndarray:
    """The people on both of two lists, as [list, list]."""
    patterns, counts = table.pattern_counts()
    on_list = indicators(patterns, len(table.lists))
    return (on_list.T * counts) @ on_list


def as_entries(table: CaptureTable, wholes: Mapping[Key, Whole | None]) -> list[schema.Alternative]:
    """The estimates as the JSON gives them, for all the table's people."""
    patterns, counts = table.pattern_counts()
    on_both = overlaps_by_pair(table)
    on_several = counts[overlapping(patterns)].sum()
    return [
        {
            "assumption": assumption,
            "lists": [table.lists[position] for position in lists],
            "population": whole and table.observed * whole.population,
            "population_low": table.observed * (whole.low if whole else 1.0),
            "population_high": table.observed * whole.high if whole and np.isfinite(whole.high) else None,
            "few_overlaps": bool((on_both[lists] if len(lists) == 2 else on_several) < FEW_RECORDS),
        }
        for (assumption, lists), whole in wholes.items()
    ]


def _under(assumption: str, settings: Settings) -> Settings:
    """The run's settings for another assumption, with only the whole population and the doubly robust method."""
    changes = switching_to(assumption, given_options(settings)) or {}
    changes |= dict.fromkeys(("probabilities", "method", "separate", "curve", "at_most"))
    return settings.model_copy(update={name: value or FIELDS[name].default for name, value in changes.items()})


def _estimated(table: CaptureTable, assumptions: Sequence[Assumption], settings: Settings) -> dict[Key, Whole | None]:
    (fit,) = cross_fit(table.people, [table], [make_plan(table, assumptions, settings)], ESTIMATORS, Timings())
    return {
        (analysis.assumption.name, analysis.assumption.lists): Whole.of(
            judged_whole([estimate_of(fit, analysis, "dr")]), table.observed
        )
        for analysis in fit.plan.analyses
    }
