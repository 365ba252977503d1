"""The verdict on each reported row: its size, interval and status, pooled over any imputed copies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crr_spark.findings import thresholds
from crr_spark.findings.evidence import Evidence
from crr_spark.findings.signals import Signal, signals
from crr_spark.inference.intervals import population_bounds
from crr_spark.inference.size import Size, imputation_variance, pool_copies
from crr_spark.schema import Status
from crr_spark.settings import Settings


@dataclass(frozen=True)
class Rows:
    """One analysis under one method."""

    copies: Sequence[Evidence]
    method: str
    lists: list[str]
    settings: Settings
    further: Sequence[Signal] = ()  # Signals that the evidence of one row cannot show.

    @cached_property
    def size(self) -> Size:
        return self.size_at(1.0)

    def size_at(self, odds_ratio: float) -> Size:
        return pool_copies([copy.size(self.method, odds_ratio) for copy in self.copies])

    @cached_property
    def imputation_share(self) -> np.ndarray:
        added = imputation_variance([copy.size(self.method) for copy in self.copies])
        return added / np.maximum(self.size.se**2, 1e-12)

    @cached_property
    def identified(self) -> np.ndarray:
        return np.all([copy.cells.identified for copy in self.copies], axis=0)

    @cached_property
    def overlap(self) -> np.ndarray:
        return np.mean([copy.cells.overlap for copy in self.copies], axis=0)

    @cached_property
    def signals(self) -> list[Signal]:
        found = [signal for copy in self.copies for signal in signals(copy, self.method, self.lists, self.settings)]
        share, copies = self.imputation_share, len(self.copies)
        few = Signal(
            "few_copies",
            self.identified & (share**2 * thresholds.RUBIN_FREEDOM > max(copies - 1, 1)),
            lambda row: f"imputation makes {share[row]:.0%} of the variance, and only {copies} copies measure it",
        )
        return [signal for signal in (*found, *self.further, few) if signal.rows.any()]

    def codes(self, row: int) -> list[str]:
        return list(dict.fromkeys(signal.code for signal in self.signals if signal.rows[row]))

    def status(self, row: int) -> Status:
        return "not_identified" if not self.identified[row] else "weak" if self.codes(row) else "ok"

    def bounds(self, size: Size, level: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Infinite where there is no upper end."""
        low, high = population_bounds(size, level or self.settings.level, self.settings.interval)
        unbounded = np.any([~self.identified, *(signal.rows for signal in self.signals if signal.unbounded)], axis=0)
        return np.where(self.identified, low, size.observed), np.where(unbounded, np.inf, high)

    def known(self, values: np.ndarray) -> list[float | None]:
        """As JSON: null where the row is not identified or the value has no bound."""
        return [float(v) if ok and np.isfinite(v) else None for v, ok in zip(values, self.identified, strict=True)]
