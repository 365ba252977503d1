"""What the plain counts say, before any model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from crr_spark.inference.influence import parity

FEW_RECORDS = 10  # In an overlap. An estimate that rests on fewer is unstable.


@dataclass(frozen=True)
class Cells:
    """A contingency table for each of some rows: groups, steps of a curve, or the whole population.

    A cell is a pattern on the lists that an analysis uses, with bit i for its i-th list. Every property has
    one value for each row.
    """

    counts: np.ndarray  # [row, cell]
    needed: np.ndarray  # The cells that the estimate cannot do without.

    def of_columns(self, counts: np.ndarray) -> "Cells":
        """The cells of other rows, from their people as [row, column], where each is in one column."""
        return replace(self, counts=counts)

    def summed(self, by_row: Callable[[np.ndarray], np.ndarray]) -> "Cells":
        """The cells of rows that are sums of these."""
        return replace(self, counts=by_row(self.counts))

    @property
    def observed(self) -> np.ndarray:
        return self.counts.sum(axis=1)

    @property
    def on_pair(self) -> np.ndarray:
        """People on at least one of the analysis's lists."""
        return self.counts[:, 1:].sum(axis=1)

    @property
    def overlap(self) -> np.ndarray:
        return self.counts[:, overlapping(np.arange(self.counts.shape[1]))].sum(axis=1)

    @property
    def scarcest(self) -> np.ndarray:
        """The smallest count among the needed cells."""
        return self.counts[:, self.needed].min(axis=1)

    @property
    def identified(self) -> np.ndarray:
        return self.scarcest > 0

    @property
    def nested(self) -> np.ndarray:
        """One list of the pair lies inside the other."""
        return self.identified & (self.counts[:, 1:].min(axis=1) == 0)

    @property
    def unseen(self) -> np.ndarray:
        """Petersen's estimate of those on neither list, and its analogue for more lists."""
        sign = parity(self.counts.shape[1])
        ratio = np.exp(np.log(np.maximum(self.counts, 1)) @ sign)
        return np.where(self.identified & ~self.nested, ratio, 0)

    @property
    def unseen_bias(self) -> np.ndarray:
        """How far that lies above the truth on average, since small counts divide it."""
        return self.unseen * (1 / np.maximum(self.counts[:, parity(self.counts.shape[1]) < 0], 1)).sum(axis=1)


def overlapping(cell: np.ndarray) -> np.ndarray:
    """Whether each cell is on two lists or more."""
    return cell & cell - 1 != 0
