"""Crude and standardised rates. Their intervals are about the underlying risk."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark.disclosure.rounding import Rounding, coarsened
from crr_spark.inference.covariance import scaled_rows
from crr_spark.inference.gamma import gamma_bounds, joined_bounds
from crr_spark.tables.at_risk import AtRisk
from crr_spark.tables.basis import Basis
from crr_spark.tables.contrasts import Measure
from crr_spark.tables.rows import WITHHELD, Rows, shown
from crr_spark.tables.standards import Standard
from crr_spark.tables.summing_groups import Margin, distinct, summed


class Rates(NamedTuple):
    """Arrays have one value for each row of a margin."""

    measure: Measure
    denominator: np.ndarray
    variance: np.ndarray  # From the estimate of the cases that there were, as are the next two.
    low: np.ndarray
    high: np.ndarray
    largest_weight: np.ndarray  # The most that one more case could add.

    def entries(self, level: float) -> Iterator[dict[str, Any]]:
        measure = self.measure
        rows = measure.rows
        by_chance = gamma_bounds(measure.value, measure.poisson_variance, self.largest_weight, level)
        low, high = joined_bounds(measure.value, (self.low, self.high), by_chance)
        columns = {
            "denominator": self.denominator.tolist(),
            "rate": rows.known(measure.value),
            "rate_se": rows.known(np.sqrt(self.variance + measure.poisson_variance)),
            "rate_low": shown(low, ~rows.withheld),
            "rate_high": rows.known(high),
            "rate_observed": shown(measure.observed),
            "warning_codes": rows.codes,
        }
        for row, figures in enumerate(zip(*columns.values(), strict=True)):
            yield {"group": rows.groups[row], "status": rows.status(row), **dict(zip(columns, figures, strict=True))}


def crude_rates(basis: Basis, margin: Margin, at_risk: AtRisk) -> Rates:
    rows = _for_rates(basis, margin.rows, at_risk)
    denominator = at_risk.of(margin.keys)
    weight = basis.settings.per / np.maximum(denominator, 1e-100)
    counts = Measure.of_populations(margin)
    measure = Measure(
        margin.keys,
        scaled_rows(margin.weights, weight),
        rows,
        value=weight * counts.value,
        observed=weight * counts.observed,
        poisson_variance=weight**2 * counts.poisson_variance,
        rounding_variance=weight**2 * counts.rounding_variance,
    )
    se = rows.rounding.up(rows.size.se) if rows.rounding else rows.size.se
    return Rates(measure, denominator, (weight * se) ** 2, weight * rows.low, weight * rows.high, weight)


def standardised_rates(basis: Basis, margin: Margin, by_band: Margin, at_risk: AtRisk, standard: Standard) -> Rates:
    """For the rows of `margin`. `by_band` splits those by the standard's column too."""
    denominator = at_risk.of(margin.keys)
    bands = np.flatnonzero(standard.stratum >= 0)
    keys = margin.keys
    every = keys.loc[keys.index.repeat(len(bands))].assign(**{standard.column: np.tile(bands, len(keys))})
    by_stratum = at_risk.of(every).reshape(len(keys), -1) @ np.eye(len(standard.weights))[standard.stratum[bands]]
    per_case = np.divide(basis.settings.per * standard.weights, by_stratum, out=0 * by_stratum, where=by_stratum > 0)

    row = distinct(by_band.keys[list(keys.columns)])[1]
    weight = per_case[row, standard.stratum[by_band.keys[standard.column]]]
    of_bands = csr_array((weight, (row, np.arange(len(row)))), (len(keys), len(row)))
    weights = csr_array(of_bands @ by_band.weights)
    # The interval's rules count in people, so the weights are scaled to a mean of 1 for it.
    scale = basis.settings.per / np.maximum(denominator, 1e-100)
    sums = summed(basis, scaled_rows(weights, 1 / scale), margin.rows.groups)
    codes = [list(dict.fromkeys(first + second)) for first, second in zip(margin.rows.codes, sums.codes, strict=True)]
    sums = _for_rates(basis, replace(sums, codes=codes), at_risk)

    exact = scale * sums.size.population
    below = exact - scale * sums.low
    above = scale * sums.high - exact
    se = scale * sums.size.se
    cases = by_band.exact.size.population
    measure = Measure(keys, weights, sums, exact, scale * sums.observed, of_bands.power(2) @ cases, 0 * exact)
    if rounding := basis.rounding:
        measure = _from_rounded(measure, of_bands, by_band, margin.rows, rounding)
        below, above, se = (
            coarsened(np.sqrt(each**2 + factor * measure.rounding_variance))
            for each, factor in ((below, 4), (above, 4), (se, 1))
        )
    ends = np.maximum(measure.value - below, 0), measure.value + above
    return Rates(measure, denominator, se**2, *ends, np.maximum(per_case.max(axis=1), 1e-100))


def _from_rounded(measure: Measure, of_bands: csr_array, by_band: Margin, whole: Rows, rounding: Rounding) -> Measure:
    """The weighted sum of the bands' published figures. The bands that are blank enter together, rounded as one."""
    blank = csr_array(of_bands.multiply(by_band.rows.withheld[None] + 0.0))
    unit = np.maximum(blank.max(axis=1).toarray().ravel(), 1e-100)  # A step of this many is as coarse as any count's.
    are_few = rounding.is_small((blank != 0) @ by_band.exact.observed)

    def total(published: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        visible = np.where(by_band.rows.withheld, 0, published)
        hidden = np.where(are_few, rounding.min_cell / 2, rounding.nearest(blank @ exact / unit))
        return of_bands @ visible + unit * hidden, of_bands.power(2) @ visible + unit**2 * hidden

    value, poisson_variance = total(by_band.rows.size.population, by_band.exact.size.population)
    observed, _ = total(by_band.rows.observed, by_band.exact.observed)
    of_blank = unit**2 * np.where(are_few, rounding.min_cell**2 / 4, rounding.variance)
    rows = measure.rows
    codes = [[WITHHELD] if withheld else own for withheld, own in zip(whole.withheld, rows.codes, strict=True)]
    return measure._replace(
        rows=replace(rows, identified=whole.identified, codes=codes, withheld=whole.withheld, rounding=rounding),
        value=value,
        observed=np.where(np.isnan(whole.observed), np.nan, observed),
        poisson_variance=poisson_variance,
        rounding_variance=of_bands.power(2) @ ~by_band.rows.withheld * rounding.variance + of_blank,
    )


def _for_rates(basis: Basis, rows: Rows, at_risk: AtRisk) -> Rows:
    """With any doubt about the denominators. Where every list holds everyone, only chance in the cases is left."""
    if (basis.sizes.records[:, 0] >= basis.rows.observed[0]).all() and len(basis.sizes.names) > 1:
        rows = replace(rows, low=rows.size.population, high=rows.size.population)
    return replace(rows, codes=[[*own, *at_risk.codes] for own in rows.codes])
