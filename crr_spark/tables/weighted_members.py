"""The lists' members and completeness, where both lists hold only some sampled areas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.estimation.sampling import Units, sampled_by_unit, scaled_weight
from crr_spark.estimation.statistic import Estimate, HeldOut, PooledEstimate, Statistic, Totals
from crr_spark.inference.covariance import SAMPLE_DESIGN, scaled_rows
from crr_spark.inference.linkage import Corrected
from crr_spark.inference.population import PopulationEstimate, pool_copies
from crr_spark.inference.sample_design import moving_the_count
from crr_spark.tables.completeness import ListSizes, completeness
from crr_spark.tables.rows import Rows


class MemberSums(NamedTuple):
    """By subtotal and unit, where both lists hold only the sampled areas."""

    first: Totals  # Each list's members, by their weights,
    second: Totals
    first_terms: Totals  # and the terms that give that sum's variance.
    second_terms: Totals


class WeightedMembers(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[MemberSums]:
        sample = held_out.analysis.assumption.sample
        if held_out.repeat or not (sample and sample.of_both_lists):
            return
        members = np.array([held_out.cell & 1, held_out.cell >> 1])
        if isinstance(held_out.corrected, Corrected):
            members = held_out.corrected.by_cell[:2] + held_out.corrected.by_cell[2]
        weight = held_out.records.weight
        terms = held_out.people * np.concatenate([members * weight, members * scaled_weight(weight)])
        for by_unit in sampled_by_unit(held_out):
            yield MemberSums(*map(by_unit.sum, terms))


def with_weighted_members(pooled: PooledEstimate, sizes: ListSizes) -> tuple[ListSizes, list[schema.Completeness]]:
    """The lists' `sizes` with their members counted by weight, and the completeness that follows.

    The members are estimated from the same areas as the population, so most of the two errors cancels.
    """
    assumption = pooled.first.analysis.assumption
    members = np.zeros(sizes.members.shape)
    by_list = {}
    for place, position in enumerate(assumption.lists):
        each_copy, populations = zip(*(_given_the_list(whole, place) for whole in pooled.wholes), strict=True)
        members[position] = np.mean(each_copy, axis=0)
        low, high = pooled.bounds(pool_copies(populations))
        own = ListSizes([sizes.names[position]], sizes.records[[position]], members[[position]])
        by_list[position] = completeness(replace(Rows.of(pooled), low=low, high=high), own, pooled.observed)
    entries = [entry for of_row in zip(by_list[0], by_list[1], strict=True) for entry in of_row]
    return sizes._replace(members=members), entries


def _given_the_list(whole: Estimate, place: int) -> tuple[np.ndarray, PopulationEstimate]:
    """Each row's members of this list of the pair, and its population with only the error that their ratio has."""
    units = Units.of(whole)
    sums = whole.sums(MemberSums)[0]
    members = units.total(sums[place].values)
    size = whole.size
    explained = scaled_rows(units.loadings(sums[2 + place].values), size.raw / np.maximum(members, 1))
    residual = size.covariance.components[SAMPLE_DESIGN].loadings - explained
    return members, size.adding({SAMPLE_DESIGN: moving_the_count(residual)})
