"""--round, and the blanks that --min-cell leaves in tables with margins or rates."""

from typing import NamedTuple

import numpy as np

from crr_spark.settings import Settings

_DEFAULT_STEP = 5


class Rounding(NamedTuple):
    step: int
    min_cell: int  # 0 where nothing is blanked.

    @classmethod
    def of(cls, settings: Settings) -> "Rounding | None":
        return cls(settings.round or _DEFAULT_STEP, settings.min_cell or 0) if settings.is_rounded else None

    @property
    def variance(self) -> float:
        """Of the error that rounding puts in one count."""
        return (self.step**2 - 1) / 12

    def is_small(self, counts: np.ndarray) -> np.ndarray:
        """Zero is not small. A mean over imputed copies is, if it would be shown as a small count."""
        whole = np.rint(counts)
        return (whole > 0) & (whole < self.min_cell)

    def nearest(self, counts: np.ndarray) -> np.ndarray:
        """A count that may be shown is never rounded to one that may not."""
        counts = np.asarray(counts, float)
        rounded = np.floor(counts / self.step + 0.5) * self.step
        return np.where(np.rint(counts) >= max(self.min_cell, 1), np.maximum(rounded, self.least), rounded)

    def down(self, counts: np.ndarray) -> np.ndarray:
        return np.floor(counts / self.step + 1e-9) * self.step

    def up(self, counts: np.ndarray) -> np.ndarray:
        return np.ceil(counts / self.step - 1e-9) * self.step

    @property
    def least(self) -> int:
        """The least count above zero that is shown."""
        return -(-self.min_cell // self.step) * self.step


def coarsened(values: np.ndarray) -> np.ndarray:
    """Rounded up to two significant digits, so that a standard error gives away no count."""
    is_plain = np.isfinite(values) & (values > 0)
    unit = 10.0 ** (np.floor(np.log10(np.where(is_plain, values, 1))) - 1)
    return np.where(is_plain, np.ceil(values / unit - 1e-9) * unit, values)
