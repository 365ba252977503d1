"""The figures of --small-areas, in the margins and in rounded entries."""

from collections.abc import Sequence

import numpy as np

from crr_spark import schema
from crr_spark.tables.basis import Basis, first_estimates
from crr_spark.tables.rows import shown
from crr_spark.tables.small_areas import smoothed_sums
from crr_spark.tables.summing_groups import Margin, distinct
from crr_spark.text.wording import column_named

_NAMES = ("smoothed", "smoothed_low", "smoothed_high")


def add_smoothed(entries: Sequence[schema.Estimate], margin: Margin, basis: Basis, exact: schema.Document) -> None:
    """Give the margin's `entries` their smoothed figures, if it has any. `exact` is from before any rounding."""
    if (figures := _smoothed(margin, basis, exact)) is None:
        return
    if rounding := basis.rounding:
        # As in `Rows.rounded`, an end at the observed count must not give that count rounded a second way.
        observed = np.nan_to_num(margin.rows.observed) * (figures[1] >= np.rint(margin.exact.observed))
        rounded = rounding.nearest(figures[0]), rounding.down(figures[1]), rounding.up(figures[2])
        figures = np.maximum(rounded, observed)
    for name, values in zip(_NAMES, figures, strict=True):
        for entry, value in zip(entries, shown(values, np.isfinite(margin.rows.observed)), strict=True):
            entry[name] = value  # type: ignore[literal-required]


def _smoothed(margin: Margin, basis: Basis, exact: schema.Document) -> np.ndarray | None:
    """As [figure, row]. An area's groups can be summed only under --weights, where they share the area's ratio."""
    if not basis.settings.small_areas:
        return None
    columns = list(margin.keys.columns)
    position = distinct(basis.keys[columns])[1]
    if len(columns) in (0, len(basis.columns)):
        rows = basis.parts[np.argsort(position)] if columns else [0]
        estimates = first_estimates(exact)
        return np.array([[estimates[row].get(name) for row in rows] for name in _NAMES], float)
    area = column_named(basis.settings.small_areas, basis.columns)
    if basis.settings.weights and area in columns and "area_sums" in exact:
        return smoothed_sums(exact, area, position, columns)
    return None
