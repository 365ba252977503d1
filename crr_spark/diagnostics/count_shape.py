"""With one list: are the counts Poisson among like people? Those listed three times can tell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from crr_spark import schema
from crr_spark.assumptions.one_list import OneList, frequencies
from crr_spark.estimation.statistic import (
    Estimate,
    Figures,
    Finding,
    HeldOut,
    PooledEstimate,
    Problem,
    Statistic,
    Totals,
)
from crr_spark.inference.repeats import excess_of_three_times

TOO_SPREAD = Problem(
    "counts_too_spread",
    76,
    "more people are listed three times than Poisson counts allow",
    "If people differ in ways that no covariate shows, the population is above the estimate, and may be far above its "
    "interval: add covariates, or report only the lower end. If a person's records were not all linked, or being "
    "listed keeps some people away, the estimate is too high.",
)
TOO_NARROW = Problem(
    "counts_too_narrow",
    76,
    "fewer people are listed three times than Poisson counts allow",
    "The estimate is then not even a lower bound. Look for duplicate records, a limit on how often someone can be "
    "listed, or several lists under one name.",
)
LOWER_BOUND = Problem(
    "lower_bound",
    890,
    "the estimate comes from the repeats within one list, and is a lower bound",
    "Differences between people that no covariate shows leave more unseen, and the counts often cannot reveal them. "
    "The interval is for the bound, so the population can lie above it.",
    shared=True,
    advisory=True,
)

_P_VALUE = 0.02  # Half on each side. More finds fainter differences, and flags more sound groups.


class ShapeSums(NamedTuple):
    """By group."""

    excess: Totals
    variance: Totals


class CountShape(Statistic):
    public = True

    def measure(self, held_out: HeldOut) -> Iterator[ShapeSums]:
        analysis = held_out.analysis
        if isinstance(analysis.assumption, OneList):
            odds = analysis.assumption.odds(held_out.predictions, analysis.floor)
            people = held_out.people * analysis.estimable[held_out.group]
            yield ShapeSums(
                *(held_out.by_group.sum(people * term) for term in excess_of_three_times(held_out.cell, odds))
            )

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not isinstance(pooled.first.analysis.assumption, OneList):
            return
        z, p_value = _test(pooled)
        for problem, side in ((TOO_SPREAD, z > 0), (TOO_NARROW, z < 0)):
            yield _finding(problem, side & (p_value < _P_VALUE), p_value)
        yield Finding(LOWER_BOUND, np.array(True), lambda row: LOWER_BOUND.public_message)

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not isinstance(pooled.first.analysis.assumption, OneList):
            return {}
        # However often they are listed, people are on the one list.
        figures: Figures = {
            "patterns": [{"lists": pooled.first.analysis.assumption.names, "observed": round(pooled.observed[0])}]
        }
        if not pooled.settings.min_cell:
            people = frequencies(pooled.first.fit.table).sum(axis=0)
            repeats: schema.Repeats = {
                "frequencies": [
                    {"times": times, "observed": round(count)} for times, count in enumerate(people) if count
                ],
                "poisson_p_value": pooled.known(_test(pooled)[1])[0],
            }
            figures["repeats"] = repeats
        return figures


def _finding(problem: Problem, rows: np.ndarray, p_value: np.ndarray) -> Finding:
    def detail(row: int) -> str:
        figure = f"p = {p_value[row]:.2g}" if p_value[row] >= 1e-4 else "p < 0.0001"
        return f"{problem.public_message} ({figure})"

    return Finding(problem, rows, detail)


def _test(pooled: PooledEstimate) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the excess in standard errors, and its p-value. Sums are averaged over repeats and copies."""
    excess, variance = pooled.gather(_sums_by_row).mean(axis=0)
    z = excess / np.sqrt(np.maximum(variance * pooled.size.design_effect, 1e-12))
    return z, 2 * ndtr(-np.abs(z))


def _sums_by_row(estimate: Estimate) -> np.ndarray:
    """As [field of `ShapeSums`, row]."""
    if not (repeats := estimate.sums(ShapeSums)):
        return np.zeros((2, len(estimate.cells.counts)))
    by_group = np.mean([[totals.dense() for totals in sums] for sums in repeats], axis=0)
    return estimate.plan.groups.by_row(by_group.T).T
