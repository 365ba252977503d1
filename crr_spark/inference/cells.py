"""What the plain counts say, before any model."""

from dataclasses import dataclass

import numpy as np

from crr_spark.inference.influence import BOTH, parity


@dataclass(frozen=True)
class Cells:
    """People by reported row and by pattern: on a pair of lists, or on all lists under no-interaction."""

    counts: np.ndarray

    @property
    def is_pair(self) -> bool:
        return self.counts.shape[1] == 4

    @property
    def observed(self) -> np.ndarray:
        return self.counts.sum(axis=1)

    @property
    def on_pair(self) -> np.ndarray:
        return self.counts[:, 1:].sum(axis=1)

    @property
    def overlap(self) -> np.ndarray:
        return self.counts[:, overlapping(np.arange(self.counts.shape[1]))].sum(axis=1)

    @property
    def scarcest(self) -> np.ndarray:
        """The smallest of the counts that the estimate cannot do without."""
        return self.counts[:, BOTH] if self.is_pair else self.counts[:, 1:].min(axis=1)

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
    return cell & cell - 1 != 0
