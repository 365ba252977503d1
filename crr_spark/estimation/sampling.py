"""What drawing a sample of clusters adds to the covariance, under --weights.

Each sampled record has a term of the estimate. The terms are scaled by √(1 − f), where f is the record's chance of
being in the sample, which is the correction for a finite population. Their totals by cluster then give the variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from crr_spark.estimation.statistic import Estimate, GroupBy, HeldOut, Statistic, Totals
from crr_spark.inference.influence import BOTH, FIRST
from crr_spark.inference.sample_design import AreasError, SurveyError, draws_factor, stratum_contrasts
from crr_spark.settings.record_values import CLUSTER, STRATUM


class DesignSums(NamedTuple):
    """Over the sampled records, by subtotal and unit of the `SampleDesign`."""

    people: Totals
    weighted: Totals
    counted: Totals  # The terms of the count of people,
    unseen: Totals  # and of the unseen,
    squares: Totals  # and the squares of those.


class BalanceSums(NamedTuple):
    """Where the register is whole: the people whom the first model says that it missed, summed over its records."""

    in_register: Totals
    from_sample: Totals  # The same sum, estimated from those in the survey.


class Sampling(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[DesignSums | BalanceSums]:
        if not (sample := held_out.analysis.assumption.sample) or sample.is_simple:
            return
        rows = held_out.sampled
        people = held_out.people[rows]
        weight = held_out.records.weight[rows]
        if sample.of_both_lists:
            counted = scaled_weight(weight) * held_out.counts_as
            unseen = scaled_weight(weight) * held_out.influence.unseen
        else:
            counted = np.zeros(len(rows))
            unseen = _survey_term(held_out)
            yield _balance(held_out)
        for by_unit in sampled_by_unit(held_out):
            yield DesignSums(*(by_unit.sum(people * term) for term in (1, weight, counted, unseen, unseen**2)))


def scaled_weight(weight: np.ndarray) -> np.ndarray:
    """w·√(1 − f), for a cluster whose chance f is 1/w."""
    return np.sqrt(weight * (weight - 1))


def sampled_by_unit(held_out: HeldOut) -> Iterator[GroupBy]:
    """The sampled records by subtotal and unit, for each way of parting them into subtotals."""
    sample = held_out.analysis.assumption.sample
    assert sample
    rows = held_out.sampled
    cluster, stratum = (
        held_out.column(value.column)[rows] if value.column in held_out.batch else np.zeros(len(rows), np.int64)
        for value in (CLUSTER, STRATUM)
    )
    unit = sample.unit(cluster, stratum), sample.units
    return (GroupBy((key[rows], keys), unit) for key, keys in held_out.subtotals)


def _survey_term(held_out: HeldOut) -> np.ndarray:
    """For each record of the survey: its u, less what the register alone would have given for that person."""
    rows = held_out.sampled
    assert held_out.uncorrected.chances
    chances = held_out.uncorrected.chances.take(rows)
    group = held_out.group[rows]
    register_alone = 1 / chances.first
    if correction := held_out.analysis.correction:
        unlinked = correction.apply(np.full(len(rows), FIRST), group, chances)
        register_alone = unlinked.people + unlinked.unseen
    u = (held_out.influence.unseen + held_out.counts_as)[rows]
    term = (u - (held_out.cell[rows] & FIRST) * register_alone) * held_out.analysis.estimable[group]
    # π2/w counts non-response as not being sampled. It errs toward a wider interval, whatever the weights' scale.
    return term * np.sqrt(np.maximum(1 - chances.second, 0))


def _balance(held_out: HeldOut) -> BalanceSums:
    chances = held_out.uncorrected.chances
    assert chances
    in_register = (held_out.cell & FIRST > 0) & held_out.analysis.estimable[held_out.group]
    missed = held_out.people * in_register * (1 / chances.first - 1)
    from_sample = missed * (held_out.cell == BOTH) / chances.second
    return BalanceSums(*(Totals.of(np.array([terms.sum()])) for terms in (missed, from_sample)))


def _calibration_factor(estimate: Estimate) -> float:
    """The g-weight that makes the sample reproduce the register (Särndal, Swensson and Wretman 1989).

    If the second model's rates are a tenth too high, the survey's terms hold only nine tenths of the sample's error.
    The rest reaches the estimate through the first model, which learns from the same clusters, and no term shows it.
    """
    repeats = [[totals.dense()[0] for totals in sums] for sums in estimate.sums(BalanceSums)]
    in_register, from_sample = np.sum(repeats, axis=0)
    return float(in_register / from_sample) if from_sample > 0 else 1.0


@dataclass(frozen=True)
class Units:
    """Reads an estimate's sums by subtotal and unit. The people of one row and stratum who were drawn alone are a unit.

    An entry is a row's share of a unit. Where the whole is a sum of groups, it has no entries of its own.
    """

    estimate: Estimate
    kept: np.ndarray  # The entries' positions in the sums.
    row: np.ndarray  # [entry]
    unit: np.ndarray  # [entry]
    alone: np.ndarray  # [entry]: whether its people were drawn alone.
    stratum: np.ndarray  # [unit]
    draws: np.ndarray  # [unit]

    @classmethod
    def of(cls, estimate: Estimate) -> "Units":
        sample = estimate.analysis.assumption.sample
        assert sample
        people = estimate.sums(DesignSums)[0].people
        subtotal, unit = people.keys
        row = estimate.row_of(subtotal)
        kept = np.flatnonzero(row >= int(estimate.has_groups))
        unit = unit[kept]
        clusters = len(sample.clusters)
        alone = unit >= clusters
        stratum = np.append(sample.stratum_of, unit[alone] - clusters)
        draws = np.append(np.ones(clusters), people.values[kept][alone])
        unit[alone] = clusters + np.arange(alone.sum())
        return cls(estimate, kept, row[kept], unit, alone, stratum, draws)

    def loadings(self, sums: np.ndarray) -> csr_array:
        """The design's errors of the rows' totals, as [row, contrast]. `sums` are the values of a `Totals`."""
        shape = len(self.estimate.cells.counts), len(self.draws)
        totals = csr_array((sums[self.kept], (self.row, self.unit)), shape)
        if self.estimate.has_groups:
            totals = csr_array(vstack([csr_array(np.ravel(totals.sum(axis=0))[None]), totals[1:]]))
        return csr_array(totals @ stratum_contrasts(self.stratum, self.draws))

    def spread_within(self, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """What `loadings` leaves out, as [row]: the variance among the people of a unit who were drawn alone."""
        about_mean = np.maximum(squares[self.kept] - sums[self.kept] ** 2 / self.draws[self.unit], 0)
        return self._by_row(self.alone * about_mean * draws_factor(self.stratum, self.draws)[self.unit])

    def total(self, sums: np.ndarray) -> np.ndarray:
        """As [row]."""
        return self._by_row(sums[self.kept])

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        by_row = np.bincount(self.row, values, len(self.estimate.cells.counts)).astype(float)
        if self.estimate.has_groups:
            by_row[0] = by_row.sum()
        return by_row


def with_sampling(estimate: Estimate) -> Estimate:
    """The estimate with the error of the sample's design, if a list is a sample. It comes after any correction."""
    sample = estimate.analysis.assumption.sample
    if not (sample and (repeats := estimate.sums(DesignSums))):
        return estimate
    units = Units.of(estimate)
    _, weighted, counted, unseen, squares = np.mean([[totals.values for totals in sums] for sums in repeats], axis=0)
    if not sample.of_both_lists:
        return replace(estimate, design_error=_survey_error(units, unseen, squares))
    listed = units.total(weighted)
    moments = estimate.moments
    if not estimate.correction_error:  # A correction has counted the people by their weights already.
        moments = moments._replace(observed=listed, on_pair=listed)
    error = AreasError(listed, units.loadings(counted), units.loadings(unseen))
    return replace(estimate, robust=moments, moments=moments, design_error=error)


def _survey_error(units: Units, terms: np.ndarray, squares: np.ndarray) -> SurveyError:
    estimate = units.estimate
    loadings = units.loadings(terms)
    own = units.spread_within(terms, squares)
    one_by_one = units.total(squares)
    if not units.alone.all():
        # A design effect under 1 is mostly noise in the clusters' totals. The whole is raised to 1, and each row takes
        # its share of that, so that sums of groups agree with the whole.
        parts = slice(int(estimate.has_groups), None)
        of_whole = (np.ravel(loadings[parts].sum(axis=0)) ** 2).sum() + own[parts].sum()
        own = own + one_by_one * max(1 - of_whole / max(one_by_one[parts].sum(), 1e-300), 0)
    linking = estimate.correction_error.population_variance if estimate.correction_error else np.zeros(len(own))
    factor = _calibration_factor(estimate)
    return SurveyError(factor * loadings, factor**2 * own, one_by_one, linking)
