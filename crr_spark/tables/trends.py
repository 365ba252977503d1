"""--trend: the relative change for each unit of one --by column, within each combination of the others."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import stdtrit

from crr_spark.errors import InputError
from crr_spark.inference.trend import fit_lines, pearson_by_chance, scatter_variance
from crr_spark.tables.basis import Basis
from crr_spark.tables.contrasts import Measure, contrast, variance_of
from crr_spark.tables.rows import shown
from crr_spark.tables.summing_groups import distinct, named

OMITS_BLANKS = "trend_omits_blanks"
_MANY_BLANKS = 0.02  # Of a series' people. If they all came from one end, they could pass for a trend.
# A label's year and its place in the year, and the places that a year has.
_PERIODS = {r"(\d{4})[- ]?q([1-4])": 4, r"(\d{4})[-/m](0[1-9]|1[0-2])": 12, r"(\d{4})[-/–](?:\d\d){1,2}()": 1}
_UNITS = {1: "year", 4: "quarter", 12: "month"}

Exposure = Callable[[pd.DataFrame], np.ndarray]  # From keys to the people at risk in each.


class Axis(NamedTuple):
    column: str
    codes: np.ndarray  # Of its values, as keys have them.
    position: np.ndarray  # Each value's, in the `unit`.
    unit: str  # Empty for the column's own.

    @classmethod
    def of(cls, column: str, labels: Sequence[object]) -> "Axis":
        """Raises InputError if the labels are no series."""
        codes = [code for code, label in enumerate(labels) if label is not None]
        position, unit = _positions([str(labels[code]).casefold() for code in codes])
        if position is None:
            raise InputError(
                f"--trend needs numbers, quarters or months, and column {column!r} holds other values. Make a date "
                "into periods with --bands, as in onset=year, or give each value a number with --recode."
            )
        if len(set(position)) < 3:
            raise InputError(
                f"A trend needs at least three values of {column!r}, and there are {len(set(position))}. "
                "Leave out --trend, and set two values against each other with --compare."
            )
        return cls(column, np.array(codes), np.array(position), unit)


def _positions(texts: list[str]) -> tuple[list[float] | None, str]:
    if all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in texts):
        return list(map(float, texts)), ""
    # 2009-10, 2010-11 and 2011-12 are years that begin in one and end in the next, and not three months.
    are_years = all(text[:4].isdecimal() and text.endswith(f"{(int(text[:4]) + 1) % 100:02}") for text in texts)
    for pattern, places in _PERIODS.items():
        found = [match for text in texts if (match := re.fullmatch(pattern, text))]
        if len(found) == len(texts) and (places == 1) == are_years:
            return [int(match[1]) * places + int(match[2] or 0) for match in found], _UNITS[places]
    return None, ""


def trends(basis: Basis, measure: Measure, axis: Axis, exposure_of: Exposure | None) -> Iterator[dict[str, Any]]:
    """They are about the underlying risk. Where no one was observed at some value, the series has a 0 there."""
    others, series = distinct(measure.keys.drop(columns=axis.column))
    point = pd.Index(axis.codes).get_indexer(measure.keys[axis.column])
    row = np.flatnonzero(point >= 0)
    place = series[row], point[row]
    shape = len(others), len(axis.codes)

    def spread_out(values: np.ndarray) -> np.ndarray:
        grid = np.zeros(shape)
        grid[place] = values[row]
        return grid

    def gathered(grid: np.ndarray) -> csr_array:
        return csr_array((grid[place], (series[row], row)), (len(others), len(series)))

    exposure = np.ones(shape)
    if exposure_of:
        every = others.loc[others.index.repeat(shape[1])].assign(**{axis.column: np.tile(axis.codes, shape[0])})
        exposure = exposure_of(every).reshape(shape)
    value = spread_out(measure.value)
    line = fit_lines(axis.position, value, exposure)
    # A point at the very centre has no pull on the slope, and its status still counts.
    gradient = gathered(exposure * np.where(line.centred == 0, 1e-12, line.centred) / line.information[:, None])

    each_row = csr_array((np.ones(len(series)), (np.arange(len(series)),) * 2))
    of_points, of_total, of_slope = (
        variance_of(basis, measure, each, of_risk=True) for each in (each_row, gathered(exposure), gradient)
    )
    by_chance = pearson_by_chance(line, exposure, spread_out(of_points), of_total, of_slope)
    scatter = scatter_variance(line, exposure * value, by_chance)
    # Satterthwaite's degrees of freedom, since the scatter alone is estimated from the few points.
    residual_freedom = np.maximum((exposure > 0).sum(axis=1) - 2, 1)
    freedom = residual_freedom / np.maximum(scatter / np.maximum(scatter + of_slope, 1e-300), 1e-3) ** 2
    quantile = stdtrit(freedom, 0.5 + basis.settings.level / 2)
    found = contrast(basis, measure, gradient, of_risk=True, scatter=(scatter, quantile))
    found = found._replace(known=found.known & np.isfinite(line.slope))

    blank = np.bincount(series, measure.value * (point < 0), len(others))
    for number in np.flatnonzero(blank > _MANY_BLANKS * np.bincount(series, measure.value)).tolist():
        found.codes[number].append(OMITS_BLANKS)
    with np.errstate(over="ignore"):
        columns = {
            "change": np.expm1(line.slope),
            "change_se": np.exp(line.slope) * found.se,
            "change_low": np.where(np.isinf(found.below), np.nan, np.expm1(line.slope - found.below)),
            "change_high": np.expm1(line.slope + found.above),
            "change_observed": np.expm1(
                fit_lines(axis.position, spread_out(np.nan_to_num(measure.observed)), exposure).slope
            ),
        }
    figures = {name: shown(values, found.known) for name, values in columns.items()}
    for number, group in enumerate(named(basis, others)):
        own = {name: values[number] for name, values in figures.items()}
        yield {"group": group, **found.judged(number), **own}
