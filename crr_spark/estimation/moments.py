"""The moments of the influence values, which give the population, its variance and its capture probability."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crr_spark.crossfit.plan import Analysis
from crr_spark.crossfit.score import CrossFit
from crr_spark.estimation.statistic import Estimate, GroupBy, HeldOut, Statistic, Totals
from crr_spark.inference.cells import Cells
from crr_spark.inference.population import Moments


class MomentSums(NamedTuple):
    unseen: Totals  # Σ(u − 1)
    squares: Totals  # Σ(u − 1)²
    fourth_powers: Totals
    plug_in: Totals  # Σ q1·q2/q12


class InfluenceMoments(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[MomentSums]:
        yield moment_sums(held_out, held_out.by_group)


def moment_sums(held_out: HeldOut, by: GroupBy) -> MomentSums:
    people = held_out.represented
    unseen = held_out.influence.unseen
    squares = held_out.corrected.squares if held_out.corrected else unseen**2
    return MomentSums(*map(by.sum, (people * unseen, people * squares, people * squares**2, held_out.plug_in)))


def estimate_by_group(fit: CrossFit, analysis: Analysis, method: str) -> Estimate:
    """The estimate for the whole and each group. Under `tmle`, that before targeting."""
    cells = analysis.assumption.cells
    by_row = fit.plan.groups.by_row
    sums = [[totals.dense() for totals in repeat] for repeat in fit.sums(MomentSums, analysis)]
    by_group = np.array(sums) if sums else np.zeros((fit.plan.repeats, len(MomentSums._fields), len(cells.counts)))
    # A group that cannot be estimated adds its observed count, records on other lists included.
    on_pair = by_row(np.where(analysis.estimable, cells.on_pair, cells.observed))
    rows = cells.summed(by_row)
    return estimate_from(fit, analysis, method, rows, on_pair, by_row(by_group.T).T)


def estimate_from(
    fit: CrossFit, analysis: Analysis, method: str, cells: Cells, on_pair: np.ndarray, sums: Sequence | np.ndarray
) -> Estimate:
    """`sums` holds the fields of `MomentSums`, as [repeat, field, row]."""
    unseen, squares, fourth_powers, plug_in = np.swapaxes(sums, 0, 1)
    moments = Moments(cells.observed, on_pair, unseen, squares)
    own = plug_in - on_pair if method == "plugin" and analysis.modelled else unseen
    return Estimate(fit, analysis, method, cells, moments, fourth_powers, moments, own, np.ones(len(on_pair), bool))
