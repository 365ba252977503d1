"""Under --weights, the figures that rest on the lists' counts. These replace those that the plain counts gave."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.capture import WEIGHTED
from crr_spark.estimation.correction import uncorrected
from crr_spark.estimation.sampling import Units, sampled_by_unit, scaled_weight
from crr_spark.estimation.statistic import Estimate, Figures, HeldOut, PooledEstimate, Statistic, Totals
from crr_spark.inference.covariance import SAMPLE_DESIGN, SAMPLING, scaled_rows
from crr_spark.inference.influence import BOTH, FIRST, SECOND
from crr_spark.inference.linkage import Corrected
from crr_spark.inference.population import PopulationEstimate, pool_copies
from crr_spark.inference.sample_design import moving_the_count
from crr_spark.tables.completeness import ListSizes, completeness
from crr_spark.tables.rows import Rows
from crr_spark.tables.storing import StoredCovariance
from crr_spark.tables.tipping_points import TippingPoints


class MemberSums(NamedTuple):
    """By subtotal and unit, where both lists hold only the sampled areas."""

    first: Totals  # Each list's members, by their weights,
    second: Totals
    first_terms: Totals  # and the terms that give that sum's variance.
    second_terms: Totals


class WeightedFigures(Statistic):
    public = True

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

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not (sample := pooled.first.analysis.assumption.sample):
            return {}
        figures: Figures = {"yardstick": _yardstick(pooled, sample.of_both_lists)}
        if sample.of_both_lists:
            figures |= _with_weighted_members(pooled)
            figures["tipping_points"] = TippingPoints().figures(pooled)["tipping_points"] | {"erroneous_records": None}
            covariance = pooled.size.covariance
            plain = max(covariance.variance(only=[SAMPLING])[0], 1e-12)
            figures["design_effect"] = float(1 + covariance.variance(only=[SAMPLE_DESIGN])[0] / plain)
        return figures


def _yardstick(pooled: PooledEstimate, of_both_lists: bool) -> schema.Yardstick | None:
    """Beside the weighted dual-system estimate, from the table as it was linked."""
    if not pooled.first.analysis.modelled:
        return None
    lists = pooled.first.analysis.assumption.lists
    counts, weighted = (
        np.mean([whole.fit.table.cells(lists, column).sum(axis=0) for whole in pooled.wholes], axis=0)
        for column in ("count", WEIGHTED)
    )
    listed = weighted if of_both_lists else counts
    without = float((listed[FIRST] + listed[BOTH]) * (1 + weighted[SECOND] / weighted[BOTH]))
    population = pooled.gather(uncorrected).mean(axis=0) if pooled.first.analysis.correction else pooled.size.raw
    unseen, unseen_without = population[0] - listed.sum(), without - listed.sum()
    if min(unseen, unseen_without) <= 0:
        return None
    return {"population_without_covariates": without, "odds_ratio": float(unseen / unseen_without)}


def _with_weighted_members(pooled: PooledEstimate) -> Figures:
    """A list's members are estimated from the same areas as the population, so most of the two errors cancels."""
    figures = StoredCovariance().figures(pooled)
    stored = figures["covariance"]
    assumption = pooled.first.analysis.assumption
    for place, (position, name) in enumerate(zip(assumption.lists, assumption.names, strict=True)):
        each_copy, sizes = zip(*(_given_the_list(whole, place) for whole in pooled.wholes), strict=True)
        members = np.mean(each_copy, axis=0)
        low, high = pooled.bounds(pool_copies(sizes))
        of_list = ListSizes([name], np.array([stored["records"][name]]), members[None])
        rows = replace(Rows.of(pooled), low=low, high=high)
        figures["completeness"][position::2] = completeness(rows, of_list, pooled.observed)
        stored["members"][name] = members.tolist()
    return figures


def _given_the_list(whole: Estimate, place: int) -> tuple[np.ndarray, PopulationEstimate]:
    """Each row's members of this list of the pair, and its population with only the error that their ratio has."""
    units = Units.of(whole)
    sums = whole.sums(MemberSums)[0]
    members = units.total(sums[place].values)
    size = whole.size
    explained = scaled_rows(units.loadings(sums[2 + place].values), size.raw / np.maximum(members, 1))
    residual = size.covariance.components[SAMPLE_DESIGN].loadings - explained
    return members, size.adding({SAMPLE_DESIGN: moving_the_count(residual)})
