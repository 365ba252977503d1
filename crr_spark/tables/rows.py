"""Rows with a population, an interval and a status: a run's groups, or sums of them. And their entries in the JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from crr_spark import schema
from crr_spark.disclosure.rounding import Rounding
from crr_spark.inference.intervals import capture_probability
from crr_spark.inference.population import PopulationEstimate
from crr_spark.inference.second_reading import Keyless

if TYPE_CHECKING:
    from crr_spark.estimation.pooled import PooledEstimate

WITHHELD = "small_counts_withheld"


@dataclass(frozen=True)
class Rows:
    """Arrays have one value for each row."""

    groups: Sequence[schema.Group]
    size: PopulationEstimate
    keyless: Keyless | None
    observed: np.ndarray  # As the lists were linked.
    overlap: np.ndarray
    identified: np.ndarray
    low: np.ndarray
    high: np.ndarray  # Infinite where there is no upper end.
    codes: Sequence[list[str]]  # Why each row is not `ok`.
    withheld: np.ndarray  # Whether its estimate rests on a small count, and so is blank.
    rounding: Rounding | None = None  # That its counts and its population have had.

    @classmethod
    def of(cls, pooled: "PooledEstimate") -> "Rows":
        size = pooled.size
        low, high = pooled.bounds(size)
        codes = [pooled.codes(row) for row in range(len(pooled.groups))]
        counts = pooled.observed, pooled.overlap
        return cls(pooled.groups, size, pooled.keyless, *counts, pooled.identified, low, high, codes, low < 0)

    def status(self, row: int) -> schema.Status:
        return "not_identified" if not self.identified[row] else "weak" if self.codes[row] else "ok"

    def known(self, values: np.ndarray) -> list[float | None]:
        """As JSON: null where the row is not identified or is withheld, or the value has no bound."""
        return shown(values, self.identified & ~self.withheld)

    def rounded(self, rounding: Rounding, revealed: np.ndarray) -> "Rows":
        """With each count and population rounded, and each interval's ends rounded outward.

        `revealed` is [count, row]: any further counts that a row's estimate could be solved for.
        """
        counts = np.vstack([self.observed, self.overlap, self.observed - self.overlap, revealed])
        withheld = rounding.is_small(counts).sum(axis=0) > 0
        people = rounding.nearest(self.size.observed)
        raw = rounding.nearest(self.size.raw)
        # An end that lies at the observed count must not give that count rounded a second way.
        low = np.where(self.low >= self.size.observed, np.maximum(rounding.down(self.low), people), self.low)
        return replace(
            self,
            size=self.size._replace(observed=people, raw=raw),
            observed=np.where(rounding.is_small(self.observed), np.nan, rounding.nearest(self.observed)),
            overlap=np.where(withheld, np.nan, rounding.nearest(self.overlap)),
            low=rounding.down(low),
            high=np.maximum(rounding.up(self.high), np.maximum(raw, people)),
            identified=self.identified | withheld,
            codes=[[WITHHELD] if blank else own for blank, own in zip(withheld, self.codes, strict=True)],
            withheld=withheld,
            rounding=rounding,
        )


def shown(values: np.ndarray, where: np.ndarray | bool = True) -> list[float | None]:
    """As JSON: null where a value is not finite, or `where` is false."""
    figures = np.asarray(values, float).astype(object)
    figures[~(np.isfinite(values) & where)] = None
    return figures.tolist()


def counted(counts: np.ndarray) -> list[int | None]:
    """As JSON: whole numbers, and null for NaN."""
    return [None if count is None else round(count) for count in shown(counts)]


def entries(rows: Rows, lists: list[str], method: str, level: float) -> Iterator[schema.Estimate]:
    """One for each row. `lists` and `method` are those of its estimate."""
    size = rows.size
    se = size.se
    variance = size.influence_variance
    if rows.rounding:
        probability, least, most = (size.observed / np.maximum(n, 1) for n in (size.population, rows.high, rows.low))
        error = variance = np.full(len(se), np.nan)
        most = np.minimum(most, 1)
        se = rows.rounding.up(se)
    else:
        probability, error, least, most = capture_probability(size, level, np.isinf(rows.high))
        if rows.keyless:  # People with no key are not among the observed.
            least = least / (1 + rows.keyless.most_share)
    columns = {
        "observed": counted(rows.observed),
        "overlap": counted(rows.overlap),
        "population": rows.known(size.population),
        "population_raw": shown(size.raw, ~rows.withheld),
        "population_se": rows.known(se),
        "population_low": shown(rows.low, ~rows.withheld),
        "population_high": rows.known(rows.high),
        "capture_probability": rows.known(probability),
        "capture_probability_se": rows.known(error),
        "capture_probability_low": rows.known(least),
        "capture_probability_high": rows.known(most),
        "influence_variance": rows.known(variance),
        "warning_codes": rows.codes,
    }
    for row, figures in enumerate(zip(*columns.values(), strict=True)):
        names = {"lists": lists, "method": method, "group": rows.groups[row], "status": rows.status(row)}
        yield names | dict(zip(columns, figures, strict=True))  # type: ignore[misc]
