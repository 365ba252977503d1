"""The counts that a log-linear analysis keeps for each group. Thirty lists have too many patterns to keep them all."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from crr_spark.capture import CaptureTable
from crr_spark.inference.cells import Cells, overlapping

# The columns. As in any `Cells`, the first is for people on none of the lists, and here it is empty.
ON_ONE = 1
ON_SEVERAL = 2
UNUSABLE = 3  # On several lists too, but in a group for which the model has no finite estimate.
BORROWING = 4  # On the one list that operates for them, which is taken to cover them as it does others.
COLUMNS = 5


@dataclass(frozen=True)
class CoarseCells(Cells):
    """People by whether they are on one list or on several."""

    inflation: np.ndarray | float = 0.0  # [group]: what small counts add to its own fit, on average.

    @classmethod
    def of(cls, table: CaptureTable) -> "CoarseCells":
        """By group."""
        group, pattern, count = (table.profile[name].to_numpy() for name in ("group", "pattern", "count"))
        counts = np.bincount(group * COLUMNS + column_of(pattern), count, len(table.groups) * COLUMNS)
        return cls(counts.reshape(-1, COLUMNS), np.array([ON_SEVERAL]))

    def summed(self, by_row: Callable[[np.ndarray], np.ndarray]) -> "CoarseCells":
        inflation = np.broadcast_to(self.inflation, len(self.counts))
        return replace(self, counts=by_row(self.counts), inflation=by_row(inflation))

    @property
    def overlap(self) -> np.ndarray:
        return self.counts[:, ON_SEVERAL] + self.counts[:, UNUSABLE]

    @property
    def scarcest(self) -> np.ndarray:
        return self.counts[:, ON_SEVERAL] + self.counts[:, BORROWING]

    @property
    def nested(self) -> np.ndarray:
        return np.zeros(len(self.counts), bool)

    @property
    def unseen(self) -> np.ndarray:
        """Roughly, by Chao's formula."""
        return self.identified * self.counts[:, ON_ONE] ** 2 / (2 * np.maximum(self.overlap, 1))

    @property
    def unseen_bias(self) -> np.ndarray:
        return np.maximum(self.unseen / np.maximum(self.overlap, 1), self.inflation)


def column_of(pattern: np.ndarray) -> np.ndarray:
    """Each pattern's column in the cells: on one list, or on several."""
    return np.where(overlapping(pattern), ON_SEVERAL, ON_ONE)
