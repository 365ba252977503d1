"""Are both models off together along some covariate? That is what biases a doubly robust estimate.

The bias in a level is its population times the product of the two models' mean errors. Within one
fold, Σ Y1/π1·(1 − Y2/π2) and its mirror image estimate those errors from records that the models
never saw, once each record's product with itself is taken out. People who are listed together would
also pass for a pattern, so clusters are put on two sides, and of their products only those across count.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark.crossfit.plan import Plan
from crr_spark.diagnostics.level_counts import levels_of
from crr_spark.estimation.statistic import Estimate, Finding, GroupBy, HeldOut, Problem, Statistic, Totals
from crr_spark.nuisance.additive_terms import Grid
from crr_spark.text.cures import Cure

POOR_FIT = Problem(
    "poor_fit",
    150,
    "both models miss a pattern along a covariate",
    "Add a covariate that marks the pattern.",
    symptom=True,
    cures=[Cure({"learner": None, "preset": None}, when="For the default learner")],
)

_SHIFT = 0.75  # Standard errors of the estimate.
_EVIDENCE = 2.5  # Standard errors of the misfit itself.


class MisfitSums(NamedTuple):
    """By side, fold and level. The levels are those of each covariate in turn, and then the joint grid's cells."""

    first_error: Totals
    second_error: Totals
    own_products: Totals
    population: Totals


class Misfit(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[MisfitSums]:
        plan = held_out.plan
        chances = held_out.influence.chances
        people = held_out.able_to_overlap
        if not (chances and held_out.analysis.modelled):
            return
        on_first = (held_out.cell & 1) / chances.first
        on_second = (held_out.cell >> 1) / chances.second
        first = on_first * (1 - on_second)
        second = on_second * (1 - on_first)
        cluster = held_out.column("cluster") if plan.settings.together else 0
        side = (cluster != 0) * (1 + (cluster >> 1) % 2), 3 if plan.settings.together else 1  # 0 for people alone.
        terms = (
            people * first,
            people * second,
            people * first * second * (cluster == 0),
            held_out.plug_in * (people > 0),
        )
        joint, starts = _layout(plan)
        levels = levels_of(plan.features, held_out.covariates.codes)
        for level, start in zip(
            levels + [grid.cells(held_out.covariates.codes) for grid in joint], starts, strict=False
        ):
            by_level = GroupBy(side, (held_out.fold, plan.folds), (start + level, starts[-1]))
            yield MisfitSums(*map(by_level.sum, terms))

    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        if not (sums := estimate.sums(MisfitSums)):
            return
        plan = estimate.plan
        first, second, own, population = (np.hstack([t.dense() for t in field]) for field in zip(*sums, strict=True))
        if plan.settings.weights and plan.settings.together:
            first, second = (_about_the_mean(errors, population, _layout(plan)[1]) for errors in (first, second))
        within_sides = (first[1:] * second[1:]).sum(axis=0)
        across_sides = (first[1:] * second[:0:-1]).sum(axis=0)
        products = first.sum(axis=0) * second.sum(axis=0) - own[0] - within_sides + across_sides
        by_level = products / np.maximum(population.sum(axis=0).mean(axis=0), 1e-9) / plan.repeats
        starts = _layout(plan)[1][:-1]
        shifts, squares = (np.add.reduceat(values.sum(axis=0), starts) for values in (by_level, by_level**2))
        # Two records meet again in one repeat out of `folds`, so repeats are not independent.
        noise = np.sqrt(squares * (1 + (plan.repeats - 1) / plan.folds))
        clear = np.abs(shifts) * (np.abs(shifts) > _EVIDENCE * noise)
        name = [*(variable.name for variable in plan.covariates), "the covariates taken together"][clear.argmax()]
        shift = shifts[clear.argmax()]
        detail = f"both models miss a pattern along {name}, which would move the estimate by about {shift:+,.0f}"
        yield Finding(POOR_FIT, estimate.in_whole(clear.max() > _SHIFT * estimate.size.se[0]), lambda row: detail)


def _about_the_mean(errors: np.ndarray, population: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Less what all of a covariate's levels share, which in a sample of areas is the luck of a fold's few clusters.

    The arrays are [side, fold, level], and `starts` is from `_layout`.
    """
    population = population.sum(axis=0)
    rates = np.add.reduceat(errors, starts[:-1], axis=2) / np.add.reduceat(population, starts[:-1], axis=1).clip(1e-9)
    return errors - population * np.repeat(rates, np.diff(starts), axis=2)


def _layout(plan: Plan) -> tuple[list[Grid], np.ndarray]:
    """A grid over all covariates at once, if even halves leave it few enough cells; and where each's levels start."""
    features = plan.features
    room = min(plan.observed / 25, 2000) / math.prod(feature.size for feature in features if not feature.is_number)
    ranges = int(room ** (1 / max(sum(feature.is_number for feature in features), 1)))
    fits = features and ranges >= 2
    joint = [Grid.over(range(len(features)), [f.coarse(ranges, f.size) for f in features])] if fits else []
    return joint, np.cumsum([0, *(feature.size for feature in features), *(grid.size for grid in joint)])
