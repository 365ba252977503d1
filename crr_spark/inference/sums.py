"""Sums that merge. Whatever a run learns from its records is a sum, so the parts add up to the whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

_DENSE = 1 << 18  # Over a shorter range of keys, counting into an array beats hashing.


@dataclass(frozen=True)
class Totals:
    """A sparse array of sums. Those made by the same `GroupBy` calls hold the same entries, in the same order."""

    shape: tuple[int, ...]
    index: np.ndarray  # [entry]: its position in the flattened array, ascending.
    values: np.ndarray  # [entry]
    to_square: bool = False

    @classmethod
    def of(cls, array: np.ndarray) -> "Totals":
        return cls(array.shape, np.arange(array.size), array.ravel())

    @property
    def keys(self) -> tuple[np.ndarray, ...]:
        """Each entry's position along each axis."""
        return np.unravel_index(self.index, self.shape)

    def squared_when_whole(self) -> "Totals":
        """Ask that, once all parts are added, the entries be squared and summed over the last axis.

        The executors do that, so the last axis can have more keys than the driver could hold.
        """
        return replace(self, to_square=True)

    def dense(self) -> np.ndarray:
        return np.bincount(self.index, self.values, math.prod(self.shape)).reshape(self.shape)


class GroupBy:
    """Records sorted into the entries of a `Totals`.

    Each axis is a pair: the records' keys (an array, or one key for all of them), and how many keys there can be.
    """

    def __init__(self, *axes: tuple[np.ndarray | int, int]) -> None:
        self._shape = tuple(int(size) for _, size in axes)
        position = np.asarray(axes[0][0], np.int64)
        for keys, size in axes[1:]:
            if size > 1 or not position.ndim:  # An axis with one key adds nothing.
                position = position * size + keys
        start = position.min() if len(position) else 0
        if (width := position.max(initial=0) - start) < min(_DENSE, 16 * len(position)):
            self._slot = position - start if start else position
            self._filled = np.flatnonzero(np.bincount(self._slot)) if width else np.zeros(1, np.intp)
            self._index = self._filled + start
        else:
            self._slot, self._index = pd.factorize(position, sort=True)
            self._filled = np.arange(len(self._index))

    def sum(self, values: np.ndarray) -> Totals:
        """`values` has one number for each record."""
        if len(self._index) == 1:  # As with no groups. Counting into one entry is many times slower.
            return Totals(self._shape, self._index, np.sum(values, dtype=float, keepdims=True))
        return Totals(self._shape, self._index, np.bincount(self._slot, values)[self._filled].astype(float))


def merged(parts: Sequence[Totals]) -> Totals:
    """The sum of arrays of one shape."""
    by_position = GroupBy((np.concatenate([part.index for part in parts]), math.prod(parts[0].shape)))
    total = by_position.sum(np.concatenate([part.values for part in parts]))
    return replace(parts[0], index=total.index, values=total.values)
