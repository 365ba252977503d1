"""--compare: two values of one --by column, within each combination of the other columns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.capture import POOLED
from crr_spark.tables.basis import Basis
from crr_spark.tables.contrasts import Contrast, Measure, contrast
from crr_spark.tables.rows import shown
from crr_spark.tables.summing_groups import distinct, named


class Compared(NamedTuple):
    column: str
    codes: tuple[int, ...]  # Of the two values among the column's labels. −1 for one that is only in the pool.
    names: tuple[str, ...]


class Sides(NamedTuple):
    groups: list[schema.Group]  # The other columns' values.
    rows: np.ndarray  # [comparison, 2]: the row of the first value and of the second, or −1 if there is none.

    @classmethod
    def of(cls, basis: Basis, measure: Measure, compared: Compared) -> "Sides":
        others, position = distinct(measure.keys.drop(columns=compared.column))
        rows = np.full((len(others), 2), -1)
        for side, code in enumerate(compared.codes):
            own = np.flatnonzero(measure.keys[compared.column] == code)
            rows[position[own], side] = own
        # Beside a pool, a side that is missing may be in it, and not absent.
        has_pool = basis.settings.min_cell and any(POOLED in str(label) for label in basis.labels[compared.column])
        kept = (rows >= 0).all(axis=1) if has_pool else (rows >= 0).any(axis=1)
        return cls(named(basis, others[kept]) if kept.any() else [], rows[kept])

    def contrast(self, basis: Basis, measure: Measure, slopes: np.ndarray, of_risk: bool) -> Contrast:
        """Of the first value less the second, where each row of the measure has this slope."""
        is_there = self.rows >= 0
        comparison, _ = np.nonzero(is_there)
        values = (slopes[self.rows] * [1, -1])[is_there]
        gradient = csr_array((values, (comparison, self.rows[is_there])), (len(self.rows), len(slopes)))
        found = contrast(basis, measure, gradient, of_risk)
        return found._replace(known=found.known & is_there.all(axis=1))


def ratios(basis: Basis, measure: Measure, compared: Compared, of_risk: bool) -> Iterator[dict[str, Any]]:
    """The first value's over the second's, with an interval that is symmetric in its logarithm."""
    sides = Sides.of(basis, measure, compared)
    if not sides.groups:
        return
    value = np.maximum(measure.value, 1e-100)
    found = sides.contrast(basis, measure, 1 / value, of_risk)
    found = found._replace(known=found.known & (measure.value[sides.rows] > 0).all(axis=1))
    ratio = np.divide(*value[sides.rows].T)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        columns = {
            "ratio": ratio,
            "ratio_se": ratio * found.se,
            "ratio_low": np.where(np.isinf(found.below), np.nan, ratio * np.exp(-found.below)),
            "ratio_high": ratio * np.exp(found.above),
            "ratio_observed": np.divide(*measure.observed[sides.rows].T),
        }
    figures = {name: shown(values, found.known) for name, values in columns.items()}
    for number, group in enumerate(sides.groups):
        yield {"group": group, **found.judged(number), **{name: own[number] for name, own in figures.items()}}


def differences(basis: Basis, measure: Measure, compared: Compared) -> Iterator[dict[str, Any]]:
    """The first value's population less the second's, and their ratio. Both are about the people who there were."""
    sides = Sides.of(basis, measure, compared)
    if not sides.groups:
        return
    found = sides.contrast(basis, measure, np.ones(len(measure.value)), of_risk=False)
    gap = np.subtract(*measure.value[sides.rows].T)
    columns = {
        "difference": gap,
        "difference_se": found.se,
        "difference_low": gap - found.below,
        "difference_high": gap + found.above,
    }
    size = measure.rows.size
    on_pair = size.on_pair
    if rounding := measure.rows.rounding:
        columns |= {name: rounding.up(columns[name]) for name in ("difference_se", "difference_high")}
        columns["difference_low"] = rounding.down(columns["difference_low"])
        on_pair = rounding.nearest(on_pair)
    figures = {name: shown(values, found.known) for name, values in columns.items()}

    # For each side: the odds ratio there, with the other's at 1, that makes the difference 0.
    unseen = (size.raw - on_pair)[sides.rows].T
    needed = size.population[sides.rows].T[::-1] - on_pair[sides.rows].T
    is_possible = (np.minimum(unseen, needed) > 0) & found.known
    vanishing = list(map(shown, needed / np.where(is_possible, unseen, 1), is_possible))
    for number, ratio in enumerate(ratios(basis, measure, compared, of_risk=False)):
        own = {name: values[number] for name, values in figures.items()}
        vanishes_at = {name: side[number] for name, side in zip(compared.names, vanishing, strict=True)}
        yield ratio | found.judged(number) | own | {"vanishes_at": vanishes_at}
