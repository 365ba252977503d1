"""Records that are not independent: those of one cluster under --together, and of one person under --period.

Call either a unit. With d a record's influence value less its expectation, the design effect is
Σ_units (Σd)² / Σd². Two groups' correlation comes likewise from the products of their totals in each unit.

Records that go together on just one list have like values of d, although their errors do not covary. So d overstates
the dependence. That widens a sum's interval, but would shorten a difference's. For a pair of lists, let
f1 = (Y1/π1 − 1)·Y2/π2, with f2 its mirror image. The product of one record's f1 and another's f2 has no such bias,
but is noisier, so it only scales the correlations down. Other assumptions have no f1 and f2, and get no correlations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark.estimation.statistic import Estimate, GroupBy, HeldOut, Statistic, Totals
from crr_spark.inference.clustering import Dependence
from crr_spark.inference.covariance import CLUSTERS, PERIODS, scaled_rows, squared_lengths
from crr_spark.settings.record_values import CLUSTER, PERSON

_UNIT_KEYS = 1 << 44  # Among a billion units, some 30,000 pairs share a key, which changes nothing that shows.
# Units are too many to give each a column of loadings, so they share buckets, each with a random sign. That is a count
# sketch. It leaves the variance of any contrast unbiased, with a relative error of about √(2 / buckets).
_MOST_BUCKETS = 8192
_LEAST_BUCKETS = 128
_MOST_LOADINGS = 500_000  # Groups times buckets, where that leaves the least number of buckets.


class ClusterSums(NamedTuple):
    """By subtotal."""

    squares: Totals  # Σd², over everyone.
    in_units: Totals  # The part of that from the records in a unit,
    unit_squares: Totals  # and their Σ (Σd)².
    sketch: Totals  # Σ ±d, by subtotal and bucket. Only for the groups, in the first repeat.


class PeriodSums(ClusterSums):
    pass


class ClusterErrorSums(NamedTuple):
    """Over all the records that are in a unit."""

    own: Totals  # Σ f1·f2
    sum_squares: Totals  # Over units, Σ (Σ f1 + f2)²,
    gap_squares: Totals  # and Σ (Σ f1 − f2)².


class PeriodErrorSums(ClusterErrorSums):
    pass


class Units(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[ClusterSums | ClusterErrorSums]:
        settings = held_out.plan.settings
        if settings.weights:  # The clusters are then the sample's: see `sampling.py`.
            return
        cluster = held_out.column(CLUSTER.column) if settings.together else np.zeros(1, np.int64)
        if settings.together:
            yield from _unit_sums(held_out, cluster, ClusterSums)
            yield from _error_sums(held_out, cluster, ClusterErrorSums)
        if settings.period:
            # A row of several people holds unmatched records that are only alike. A cluster covers its own periods.
            person = held_out.column(PERSON.column) * (held_out.column("count") == 1) * (cluster == 0)
            yield from _unit_sums(held_out, person, PeriodSums)
            yield from _error_sums(held_out, person, PeriodErrorSums)


def by_unit(key: np.ndarray, keys: int, unit: np.ndarray) -> GroupBy:
    """Records by their `key`, of which there can be so many `keys`, and by the hash of their `unit`."""
    return GroupBy((key, keys), ((unit >> 1) % _UNIT_KEYS, _UNIT_KEYS))


def with_dependence(estimate: Estimate) -> Estimate:
    """The estimate, with the dependence within each kind of unit that the run has."""
    dependence = {}
    if clusters := estimate.sums(ClusterSums):
        real = _real_share(clusters, estimate.sums(ClusterErrorSums))
        dependence[CLUSTERS] = Dependence(_excess(estimate, clusters), _correlations(estimate, clusters[0], real))
    if periods := estimate.sums(PeriodSums):
        errors = estimate.sums(PeriodErrorSums)
        real = _real_share(periods, errors)
        # Staying on one list is the rule among periods, so there the design effect too is scaled down if it can be.
        excess = _excess(estimate, periods) * (real if errors else 1)
        dependence[PERIODS] = Dependence(excess, _correlations(estimate, periods[0], real))
    return replace(estimate, dependence=dependence) if dependence else estimate


def with_correlations_of(whole: Estimate, row: int, group: Estimate) -> Estimate:
    """A group's estimate from a fit of its own, with the correlations that its `row` has in the fit to the whole."""
    dependence = {
        name: own._replace(correlations=csr_array(whole.dependence[name].correlations[[row]]))
        for name, own in group.dependence.items()
    }
    return replace(group, dependence=dependence)


def _unit_sums(held_out: HeldOut, unit: np.ndarray, kind: type[ClusterSums]) -> Iterator[ClusterSums]:
    """`unit` is each record's hash, or 0 if it is in none."""
    plan = held_out.plan
    influence = held_out.uncorrected
    deviation = influence.unseen - influence.expected * held_out.analysis.estimable[held_out.group]
    squares = held_out.people * deviation**2
    inside = np.flatnonzero(unit)
    totals = (held_out.people * deviation)[inside]
    buckets = int(np.clip(_MOST_LOADINGS // len(plan.groups), _LEAST_BUCKETS, _MOST_BUCKETS))
    bucket = (unit[inside] >> 1) % buckets
    signed = np.where(unit[inside] < 0, -totals, totals)
    of_groups = 1 if plan.groups.variables and not held_out.repeat else None  # Their position among the subtotals.
    for position, (key, keys) in enumerate(held_out.subtotals):
        sketched = slice(None if position == of_groups else 0)
        yield kind(
            squares=GroupBy((key, keys)).sum(squares),
            in_units=GroupBy((key[inside], keys)).sum(squares[inside]),
            unit_squares=by_unit(key[inside], keys, unit[inside]).sum(totals).squared_when_whole(),
            sketch=GroupBy((key[inside][sketched], keys), (bucket[sketched], buckets)).sum(signed[sketched]),
        )


def _error_sums(held_out: HeldOut, unit: np.ndarray, kind: type[ClusterErrorSums]) -> Iterator[ClusterErrorSums]:
    if not (chances := held_out.uncorrected.chances):
        return
    inside = np.flatnonzero(unit * held_out.analysis.estimable[held_out.group])
    people = held_out.able_to_overlap[inside]
    on_first = ((held_out.cell & 1) / chances.first)[inside]
    on_second = ((held_out.cell >> 1) / chances.second)[inside]
    first = (on_first - 1) * on_second
    second = (on_second - 1) * on_first
    units = by_unit(np.zeros_like(inside), 1, unit[inside])
    yield kind(
        own=Totals.of(np.array([people @ (first * second)])),
        sum_squares=units.sum(people * (first + second)).squared_when_whole(),
        gap_squares=units.sum(people * (first - second)).squared_when_whole(),
    )


def _excess(estimate: Estimate, repeats: Sequence[ClusterSums]) -> np.ndarray:
    """Each row's design effect, less 1. Under 1 it is noise, unless a unit's members keep each other off a list."""
    squares, in_units, unit_squares = np.sum([list(map(estimate.by_row, sums[:3])) for sums in repeats], axis=0)
    return np.maximum(unit_squares - in_units, 0) / np.maximum(squares, 1e-9)


def _correlations(estimate: Estimate, sums: ClusterSums, real: float) -> csr_array:
    """As `Dependence` has them. `real` is from `_real_share`."""
    sketch = estimate.by_row_and_key(sums.sketch)
    alone = np.maximum(estimate.by_row(sums.squares) - estimate.by_row(sums.in_units), 0)
    return scaled_rows(sketch, np.sqrt(real / np.maximum(squared_lengths(sketch) + alone, 1e-9)))


def _real_share(repeats: Sequence[ClusterSums], errors: Sequence[ClusterErrorSums]) -> float:
    """How much of the dependence that d shows within units is one between the errors too, from 0 to 1."""
    _, in_units, unit_squares = np.sum([[totals.dense()[0] for totals in sums[:3]] for sums in repeats], axis=0)
    by_deviations = (unit_squares - in_units) / max(in_units, 1e-9)
    if not errors or by_deviations <= 0:
        return 0.0
    own, sum_squares, gap_squares = np.sum([[totals.values.sum() for totals in sums] for sums in errors], axis=0)
    by_errors = ((sum_squares - gap_squares) / 4 - own) / max(own, 1e-9)
    return float(np.clip(by_errors / by_deviations, 0, 1))
