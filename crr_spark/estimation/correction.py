"""What a correction for linkage error and erroneous records does to the estimate, and adds to its variance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark.capture import cell_of, lists_per_pattern
from crr_spark.estimation.statistic import (
    Estimate,
    GroupBy,
    HeldOut,
    Statistic,
    Totals,
)
from crr_spark.inference.correction_error import CorrectionError
from crr_spark.inference.influence import BOTH, NEITHER
from crr_spark.inference.linkage import Corrected
from crr_spark.inference.quality import measures
from crr_spark.inference.sample_design import AreasError

_CLEAR = 2.0  # Standard deviations of the number of matches, past which chance does not explain an excess of them.


class LinkageSums(NamedTuple):
    """By subtotal."""

    people: Totals  # On the assumption's lists, corrected.
    off_pair: Totals
    uncorrected: Totals  # The unseen.
    people_variance: Totals  # What chance in the linkage adds to the variance of `people`,
    population_variance: Totals  # and to that of the estimate.
    alone: Totals  # The corrected people on one list only, by subtotal and list.


class CorrectedCounts(NamedTuple):
    """`LinkageSums` by row, in the mean over repeats."""

    people: np.ndarray
    off_pair: np.ndarray
    uncorrected: np.ndarray
    people_variance: np.ndarray
    population_variance: np.ndarray
    excess_matches: np.ndarray  # How many more of a list's members the rates imply to be matched than it has.


class SlopeSums(NamedTuple):
    """Derivatives, by subtotal and rate."""

    on_pair: Totals
    population: Totals


class Linkage(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[LinkageSums | SlopeSums]:
        correction = held_out.analysis.correction
        values = held_out.corrected
        if not (correction and values):
            return
        people = held_out.represented
        group = held_out.group
        off_pair = np.zeros(len(people))
        if isinstance(values, Corrected):
            recall, precision, *_ = correction.values(group)
            # Matches with the other lists are missed as well, and each leaves one record too many off the pair.
            cell = held_out.cell
            other_links = lists_per_pattern(held_out.column("pattern"), held_out.plan.lists) - 1 - (cell == BOTH)
            off_pair = (cell == NEITHER) - (precision / recall - 1) * other_links
            values = correction.in_full(values, cell, group, held_out.uncorrected.unseen)
        terms = values.people, off_pair, values.uncorrected, values.people_variance, values.population_variance
        of_u = np.where(held_out.analysis.estimable[group], values.population_slopes, values.people_slopes)
        lists = len(values.alone)
        each_list = np.arange(lists).repeat(len(people)), lists
        for key, keys in held_out.subtotals:
            alone = GroupBy((np.tile(key, lists), keys), each_list).sum((people * values.alone).ravel())
            yield LinkageSums._make([*map(GroupBy((key, keys)).sum, people * np.array(terms)), alone])
            for rate, *slopes in zip(correction.rate_of[:, group], values.people_slopes, of_u, strict=True):
                by_rate = GroupBy((key, keys), (rate, len(correction.rates)))
                yield SlopeSums(*map(by_rate.sum, people * np.array(slopes)))


def with_correction(estimate: Estimate) -> Estimate:
    """The estimate with the corrected count of people as its lower bound, and with the correction's own error."""
    if not (correction := estimate.analysis.correction) or not estimate.sums(LinkageSums):
        return estimate
    sums = sums_by_row(estimate)
    # There are no fewer people than any list has members, whatever the rates say.
    people = np.maximum(sums.people + sums.excess_matches, np.minimum(estimate.cells.on_pair, 1))
    observed = people + np.maximum(sums.off_pair, 0)
    # A group that cannot be estimated adds its records on other lists too.
    on_pair = np.minimum(estimate.moments.on_pair - estimate.cells.on_pair + people, observed)
    unseen = estimate.unseen - sums.excess_matches
    if len(estimate.analysis.assumption.lists) == 2:  # One list then lies inside the other, and no one is unseen.
        # An excess that chance explains is left in a group's raw estimate, or small groups would inflate their sum.
        unseen = np.where(is_refuted(sums) if estimate.has_groups else sums.excess_matches > 0, 0, unseen)
    if estimate.has_groups:
        unseen[:, 0] = (on_pair + unseen)[:, 1:].sum(axis=1) - on_pair[0]
    moments = estimate.moments._replace(observed=observed, on_pair=on_pair, unseen=unseen)

    people_slopes, population_slopes = (_mean(estimate, own) for own in zip(*estimate.sums(SlopeSums), strict=True))
    rates_of = dict(zip(measures(estimate.analysis.assumption.names), map(np.unique, correction.rate_of), strict=True))
    error = CorrectionError(
        correction.rates, rates_of, people_slopes, population_slopes, sums.people_variance, sums.population_variance
    )
    return replace(estimate, robust=moments, moments=moments, unseen=unseen, correction_error=error)


def is_refuted(sums: CorrectedCounts) -> np.ndarray:
    """For each row, whether the rates imply more matches than a list has members, by more than chance explains."""
    return sums.excess_matches > _CLEAR * np.sqrt(sums.people_variance)


def uncorrected(estimate: Estimate) -> np.ndarray:
    """Each row's population, from the table as it was linked."""
    unseen = sums_by_row(estimate).uncorrected if estimate.sums(LinkageSums) else 0
    if isinstance(estimate.design_error, AreasError):
        return estimate.design_error.listed + np.maximum(unseen, 0)
    return np.maximum(estimate.cells.on_pair + unseen, estimate.cells.observed)


def unlinked_records(estimate: Estimate) -> np.ndarray:
    """The records on just one of the assumption's lists, as [group, list]."""
    table = estimate.fit.table
    lists = estimate.analysis.assumption.lists
    group, pattern, count = (table.profile[name].to_numpy() for name in ("group", "pattern", "count"))
    cell = cell_of(pattern, lists)
    return np.transpose(
        [np.bincount(group, count * (cell == 1 << bit), len(table.groups)) for bit in range(len(lists))]
    )


def sums_by_row(estimate: Estimate) -> CorrectedCounts:
    repeats = estimate.sums(LinkageSums)
    by_row = np.mean([[estimate.by_row(totals) for totals in sums[:-1]] for sums in repeats], axis=0)
    people, off_pair, unseen, people_variance, population_variance = by_row
    excess = np.maximum(-_mean(estimate, [sums.alone for sums in repeats]).toarray().min(axis=1), 0)
    sums = CorrectedCounts(people, off_pair, unseen, people_variance.clip(0), population_variance.clip(0), excess)
    if len(estimate.analysis.assumption.lists) > 2:  # Among many lists, chance often leaves a small one a little short.
        return sums._replace(excess_matches=excess * is_refuted(sums))
    return sums


def _mean(estimate: Estimate, repeats: Sequence[Totals]) -> csr_array:
    """Of sums by subtotal and one further key, as [row, key]."""
    return estimate.by_row_and_key(replace(repeats[0], values=np.mean([totals.values for totals in repeats], axis=0)))
