"""Weighted sums of a result's groups, each with its interval and its status."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.inference.covariance import CLUSTERS, FOLDS, IMPUTATION, PERIODS, SAMPLING, Component, Covariance
from crr_spark.inference.intervals import normal_quantile, population_bounds
from crr_spark.inference.population import PopulationEstimate
from crr_spark.inference.second_reading import Keyless
from crr_spark.tables.basis import Basis
from crr_spark.tables.completeness import ListSizes
from crr_spark.tables.margin_status import judge_sums
from crr_spark.tables.rows import Rows

_NEGLIGIBLE_BIAS = 0.1  # Standard errors. A bias of that much costs an interval a thousandth of its coverage.


class Margin(NamedTuple):
    """The people, split by some of the --by columns. With none it is the whole, and with all it is the groups."""

    keys: pd.DataFrame  # For each row, the position of its value among each of those columns' labels.
    weights: csr_array  # [row, row of the basis]: 1 for each group in it.
    exact: Rows
    sizes: ListSizes
    rows: Rows  # As they are published, which is rounded under --round.


def distinct(keys: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The different rows of `keys`, in order, and each row's position among them."""
    if keys.columns.empty:
        return keys.iloc[:1].reset_index(drop=True), np.zeros(len(keys), int)
    position = keys.groupby(list(keys.columns)).ngroup().to_numpy()
    return keys.iloc[np.unique(position, return_index=True)[1]].reset_index(drop=True), position


def named(basis: Basis, keys: pd.DataFrame) -> list[schema.Group]:
    """The groups that these keys stand for."""
    columns = {name: [basis.labels[name][code] for code in keys[name].tolist()] for name in keys.columns}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)] or [{}]


def margin_of(basis: Basis, columns: Sequence[str]) -> Margin:
    """The sums over every --by column but these."""
    keys, position = distinct(basis.keys[list(columns)])
    parts = basis.parts
    weights = csr_array((np.ones(len(parts)), (position, parts)), (len(keys), len(basis.rows.groups)))
    # A sum of one group is that group's row, and a sum of them all is the whole's.
    counts = np.bincount(position)
    stored = np.where(counts == len(parts), 0, np.where(counts == 1, np.bincount(position, parts), -1)).astype(int)
    is_stored = stored >= 0
    sums = summed(basis, weights, named(basis, keys))
    if at_most := basis.settings.at_most:  # Less those who were observed elsewhere.
        highest = np.maximum(at_most - basis.rows.size.observed[0] + sums.size.observed, sums.size.population)
        sums = replace(sums, high=np.where(np.isinf(sums.high), np.inf, np.minimum(sums.high, highest)))
    exact = _with_stored(sums, basis.rows, stored)
    names, *arrays = basis.sizes
    sizes = ListSizes(names, *(np.where(is_stored, each[:, stored], (weights @ each.T).T) for each in arrays))
    rows = exact
    if rounding := basis.rounding:
        # A pair's estimate is a formula in its overlap and the people on each list alone. Others divide by
        # their scarcest count, such as the people who are listed exactly twice.
        is_paired = [name in basis.lists and len(basis.lists) == 2 for name in names]
        scarcest = np.where(is_stored, basis.scarcest[stored], weights @ basis.scarcest)
        rows = exact.rounded(rounding, np.vstack([sizes.records[is_paired] - exact.overlap, scarcest]))
    return Margin(keys, weights, exact, sizes, rows)


def summed(basis: Basis, weights: csr_array, groups: Sequence[schema.Group]) -> Rows:
    """`weights` is [sum, row of the basis], and none is negative. The raw estimates are what is summed."""
    settings = basis.settings
    own = basis.rows.size
    observed = weights @ own.observed
    raw = weights @ own.raw
    covariance = covariance_of(basis, weights, own.covariance)
    sampling = own.sampling_variance
    size = PopulationEstimate(
        observed=observed,
        on_pair=weights @ own.on_pair,
        raw=raw,
        influence_variance=_influence_variance(own, weights, covariance),
        design_effect=np.maximum(_ratio(weights @ (sampling * own.design_effect), weights @ sampling), 1),
        hard_to_list=weights @ own.hard_to_list,
        covariance=covariance,
    )
    low, high = population_bounds(size, settings.level, settings.interval)
    # Each small group's own estimate is a little high, and in a sum that does not average out.
    inflation = np.maximum(weights @ basis.inflation - _NEGLIGIBLE_BIAS * size.se, 0)
    low = np.maximum(low - inflation, np.minimum(low, observed))
    if keyless := keyless_of_sums(basis, weights):
        reach = keyless.reach(high - size.population, size.population, normal_quantile(settings.level))
        high = np.where(keyless.share > 0, size.population + reach, high)
    identified, unbounded, codes = judge_sums(basis, weights, size.se)
    counts = weights @ basis.rows.observed, weights @ basis.rows.overlap
    ends = np.where(identified, low, observed), np.where(unbounded, np.inf, high)
    return Rows(groups, size, keyless, *counts, identified, *ends, codes, np.zeros(len(raw), bool))


def covariance_of(basis: Basis, weights: csr_array, covariance: Covariance) -> Covariance:
    """Of weighted sums of the groups, whose weights can have either sign. `covariance` is the basis's, in either form.

    The groups' unexplained correlation is allowed for wherever it widens an interval.
    """
    combined = covariance.of_combinations(weights)
    if not (correlation := basis.unexplained_correlation):
        return combined
    se = basis.rows.size.se
    added = correlation * np.maximum((weights @ se) ** 2 - weights.power(2) @ se**2, 0)
    return combined.adding({SAMPLING: Component(combined.components[SAMPLING].variance + added)})


def keyless_of_sums(basis: Basis, weights: csr_array) -> Keyless | None:
    if not (keyless := basis.rows.keyless):
        return None
    population = basis.rows.size.population
    return Keyless((weights != 0) @ keyless.records, _ratio(weights @ keyless.people(population), weights @ population))


def _influence_variance(own: PopulationEstimate, weights: csr_array, covariance: Covariance) -> np.ndarray:
    """Of the groups' records taken together: within the groups, between them, and from the errors that they share."""
    observed = weights @ own.observed
    between = weights @ _ratio(own.raw**2, own.observed) - _ratio((weights @ own.raw) ** 2, observed)
    apart = [*own.covariance.corrections, FOLDS, IMPUTATION, CLUSTERS, PERIODS]
    shared = covariance.variance(without=apart) - weights.power(2) @ own.covariance.variance(without=apart)
    return _ratio(weights @ (own.observed * own.influence_variance) + np.maximum(between + shared, 0), observed)


def _with_stored(sums: Rows, rows: Rows, stored: np.ndarray) -> Rows:
    """The sums, with the row numbered `stored` in place of each where that is not −1."""
    is_stored = stored >= 0

    def either(own: np.ndarray, of_rows: np.ndarray) -> np.ndarray:
        return np.where(is_stored, of_rows[stored], own)

    *arrays, covariance = sums.size
    components = {
        name: Component(either(part.variance, rows.size.covariance.components[name].variance), None, part.at_ends)
        for name, part in covariance.components.items()
    }
    size = PopulationEstimate._make([*map(either, arrays, rows.size[:-1]), Covariance(components)])
    names = ("observed", "overlap", "identified", "low", "high")
    fields: dict[str, Any] = {name: either(getattr(sums, name), getattr(rows, name)) for name in names}
    return replace(
        sums,
        size=size,
        keyless=sums.keyless and rows.keyless and Keyless(*map(either, sums.keyless, rows.keyless)),
        codes=[list(rows.codes[row]) if row >= 0 else own for row, own in zip(stored, sums.codes, strict=True)],
        **fields,
    )


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
