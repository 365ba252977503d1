"""Under --weights, the sums that small areas are smoothed from. `inference/sampled_areas.py` has the model.

An area's Σu says nothing of it if it has no sampled cluster, and is far too noisy if it has one. So the models' figure
comes from the register alone, and the survey's people tell only how the register's coverage departs from the models'.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark.estimation.area_sums import OWN_ERRORS, between_copies, stored_sums
from crr_spark.estimation.sampling import sampled_by_unit
from crr_spark.estimation.statistic import Estimate, Figures, HeldOut, PooledEstimate, Statistic, Totals
from crr_spark.inference.covariance import SAMPLE_DESIGN, SAMPLING
from crr_spark.inference.influence import BOTH, FIRST, SECOND
from crr_spark.inference.sampled_areas import SampledUnits, borrow_across_clusters
from crr_spark.inference.small_areas import AreaSums, numbered
from crr_spark.inference.sums import GroupBy


class RegisterSums(NamedTuple):
    """By group."""

    expected: Totals  # The people on neither list.
    chance_variance: Totals


class CoverageSums(NamedTuple):
    """By subtotal and unit. The fields are those of `SampledUnits`."""

    people: Totals
    departure: Totals
    squares: Totals
    exposure: Totals
    squared_exposures: Totals
    noise: Totals


class SumsBySampledArea(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[RegisterSums | CoverageSums]:
        chances = held_out.uncorrected.chances
        if not (held_out.plan.area and held_out.analysis.assumption.sample and chances):
            return
        cell = held_out.cell
        linked_odds = 1 / chances.first - 1
        odds = linked_odds
        members = 1.0 * (cell == FIRST)  # Of the register, and not in the survey.
        if correction := held_out.analysis.correction:
            odds = np.maximum(correction.true_odds(held_out.group, chances)[0], 0)
            members = correction.apply(cell, held_out.group, chances).by_cell[0]
        which_are_erroneous = (cell == FIRST) * members * (1 - members) * (1 + odds) ** 2
        terms = members * odds, members * odds * (1 + odds) + which_are_erroneous
        yield RegisterSums(*(held_out.by_group.sum(held_out.people * term) for term in terms))

        rows = held_out.sampled
        departure = (1.0 * (cell == SECOND) - (cell == BOTH) * linked_odds)[rows]
        exposure = (odds / (1 + odds))[rows]
        _, by_unit, *_ = sampled_by_unit(held_out)  # Of the groups, which follow the whole.
        sums = 1, departure, departure**2, exposure, exposure**2, linked_odds[rows]
        yield CoverageSums(*(by_unit.sum(held_out.people[rows] * term) for term in sums))

    def figures(self, pooled: PooledEstimate) -> Figures:
        column = pooled.first.plan.area
        if not (column and pooled.first.sums(RegisterSums) and pooled.identified[0]):
            return {}
        area = numbered(group[column] for group in pooled.groups[1:])
        people = np.bincount(area, pooled.observed[1:])
        copies = [borrow_across_clusters(_units(whole, area), people) for whole in pooled.wholes]
        ratio, variance, distance, between, error = (np.mean(each, axis=0) for each in zip(*copies, strict=True))
        variance = variance + np.var([copy.ratio for copy in copies], axis=0)
        by_group = {"ratio": ratio[area], "variance": variance[area], "distance": distance[area]}
        borrowed = {name: values.tolist() for name, values in by_group.items()}
        borrowed |= {"between": float(between), "between_error": float(error)}
        return {"area_sums": {**stored_sums(pooled, column, _sums(pooled), 0.0), "borrowed": borrowed}}


def _sums(pooled: PooledEstimate) -> AreaSums:
    by_row = pooled.first.plan.groups.by_row
    fits = [whole.sums(RegisterSums) for whole in pooled.wholes]
    measured = np.array([[[by_row(totals.dense())[1:] for totals in repeat] for repeat in fit] for fit in fits])
    expected, chance_variance = np.maximum(measured.mean(axis=(0, 1)), 0)
    size = pooled.size
    covariance = size.covariance
    further = covariance.variance(without=[*OWN_ERRORS, SAMPLE_DESIGN])[1:] + between_copies(pooled, measured[:, :, 0])
    none = np.zeros(len(expected))
    return AreaSums(
        observed=size.observed[1:],
        on_lists=size.on_pair[1:],
        expected=expected,
        chance_variance=np.maximum(chance_variance, expected),
        exposure=none,
        departure=none,
        noise_variance=covariance.variance(only=[SAMPLING, SAMPLE_DESIGN])[1:],
        own_variance=none,
        design_effect=none + max(size.design_effect[0], 1),  # For the ways in which an area's groups differ.
        other_variance=further,
        shortfall=none,
        bias_variance=none,
    )


def _units(whole: Estimate, area: np.ndarray) -> SampledUnits:
    """From the sums by group, in the mean over repeats. `area` is each group's."""
    sample = whole.analysis.assumption.sample
    assert sample
    repeats = whole.sums(CoverageSums)
    subtotal, unit = repeats[0].people.keys
    by_area = GroupBy((area[subtotal - 1], len(area)), (unit, sample.units))
    sums = [by_area.sum(values) for values in np.mean([[t.values for t in repeat] for repeat in repeats], axis=0)]
    of_area, unit = sums[0].keys
    return SampledUnits(of_area, unit < len(sample.clusters), *(totals.values for totals in sums))
