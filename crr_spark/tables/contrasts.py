"""Counts or rates that can be compared, and the interval of any smooth function of them, by the delta method."""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.disclosure.rounding import coarsened
from crr_spark.inference.intervals import normal_quantile, rubin_quantile
from crr_spark.tables.basis import Basis
from crr_spark.tables.rows import WITHHELD, Rows
from crr_spark.tables.summing_groups import Margin, covariance_of, keyless_of_sums


class Measure(NamedTuple):
    """A population, a crude rate or a standardised rate, in each row of a margin."""

    keys: pd.DataFrame
    weights: csr_array  # [row, row of the basis]: the value is this sum of the groups' estimates.
    rows: Rows  # For the status, and for which ends exist.
    value: np.ndarray
    observed: np.ndarray  # The value from the observed people alone.
    poisson_variance: np.ndarray  # From chance in the number of cases.
    rounding_variance: np.ndarray

    @classmethod
    def of_populations(cls, margin: Margin) -> "Measure":
        rows = margin.rows
        population = rows.size.population
        of_rounding = np.full(len(population), rows.rounding.variance if rows.rounding else 0.0)
        return cls(margin.keys, margin.weights, rows, population, rows.observed, population, of_rounding)


class Contrast(NamedTuple):
    """Arrays are [figure]."""

    se: np.ndarray
    below: np.ndarray  # How far the interval reaches under the figure. Infinite where it has no end.
    above: np.ndarray
    known: np.ndarray  # False where a row that it needs has no estimate, or is withheld.
    codes: list[list[str]]

    def judged(self, figure: int) -> dict[str, object]:
        """The figure's status, as its entry has it."""
        codes = self.codes[figure]
        is_identified = self.known[figure] or WITHHELD in codes
        status: schema.Status = "not_identified" if not is_identified else "weak" if codes else "ok"
        return {"status": status, "warning_codes": codes}


def variance_of(basis: Basis, measure: Measure, gradient: csr_array, of_risk: bool) -> np.ndarray:
    """Of figures with this `gradient`, as [figure, row of the measure]. `contrast` says what `of_risk` means."""
    covariance = covariance_of(basis, csr_array(gradient @ measure.weights), basis.brief_covariance)
    return covariance.variance() + _own(measure, gradient, of_risk)


def contrast(
    basis: Basis,
    measure: Measure,
    gradient: csr_array,
    of_risk: bool,
    scatter: tuple[np.ndarray, np.ndarray] | None = None,
) -> Contrast:
    """The intervals of figures with this `gradient`, as [figure, row of the measure].

    With `of_risk` they are about the underlying risk, and not about the people who there happened to be.
    `scatter` has a further variance for each figure, and the quantile that the figure then needs.
    """
    level = basis.settings.level
    z = normal_quantile(level)
    weights = csr_array(gradient @ measure.weights)
    covariance = covariance_of(basis, weights, basis.brief_covariance)
    variance = np.maximum(covariance.variance(), 0) + _own(measure, gradient, of_risk)
    quantile = rubin_quantile(covariance, basis.copies, level, variance)
    if scatter:
        variance = variance + scatter[0]
        quantile = np.maximum(quantile, scatter[1])
    se = np.sqrt(variance)

    # People who are hard to list would be missing from every group at once.
    shift = z * (weights @ basis.rows.size.hard_to_list)
    rows = measure.rows
    ends = []
    for sign in (-1, 1):
        reach = quantile * se + np.maximum(sign * shift, 0)
        side = csr_array((sign * weights).maximum(0))
        if keyless := keyless_of_sums(basis, side):  # Each side may have lost its keys in its own way.
            reach = keyless.reach(reach, side @ basis.rows.size.population, z)
        is_open = (sign * gradient).maximum(0) @ np.isinf(rows.high) > 0
        ends.append(np.where(is_open, np.inf, reach))

    used = csr_array(gradient != 0)
    indices = used.indices.tolist()
    codes = [
        list(dict.fromkeys(chain.from_iterable(rows.codes[row] for row in own)))
        for own in (indices[start:end] for start, end in pairwise(used.indptr.tolist()))
    ]
    known = used.astype(float) @ (~rows.identified | rows.withheld) == 0
    se, below, above = map(coarsened, (se, *ends)) if rows.rounding else (se, *ends)
    return Contrast(se, below, above, known, codes)


def _own(measure: Measure, gradient: csr_array, of_risk: bool) -> np.ndarray:
    return gradient.power(2) @ (measure.rounding_variance + of_risk * measure.poisson_variance)
