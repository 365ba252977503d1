"""Sums that merge. Whatever a run learns from its records is a sum, so the parts add up to the whole."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_DENSE = 1 << 18  # Below this many indexes, counting into an array beats hashing.
_PENDING = 32  # Parts kept apart before they are merged.


class Sums:
    """Named sparse tables, each from an integer index to a row of float64 totals."""

    def __init__(self) -> None:
        self._parts: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def add(self, name: str, index: np.ndarray, *columns: np.ndarray) -> None:
        parts = self._parts.setdefault(name, [])
        parts.append(total_by(index, columns))
        if len(parts) > _PENDING:
            self.sparse(name)

    def sparse(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The indexes in order, and their totals as [index, column]."""
        parts = self._parts[name]
        if len(parts) > 1:
            index, values = (np.concatenate(side) for side in zip(*parts, strict=True))
            parts[:] = [total_by(index, list(values.T))]
        return parts[0]

    def dense(self, name: str, shape: Sequence[int], columns: int) -> np.ndarray:
        """The totals as [*shape, column], for an index that counts through `shape` in row-major order."""
        table = np.zeros((math.prod(shape), columns))
        if name in self:
            index, values = self.sparse(name)
            table[index, : values.shape[1]] = values
        return table.reshape(*shape, columns)


def total_by(index: np.ndarray, columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each column summed within each index. Indexes whose totals are all zero may be left out."""
    if not len(index):
        return np.zeros(0, np.int64), np.zeros((0, len(columns)))
    if index.min() >= 0 and index.max() < min(_DENSE, 16 * len(index)):
        totals = np.stack([np.bincount(index, column) for column in columns], axis=1)
        keys = np.flatnonzero(totals.any(axis=1))
        return keys, totals[keys]
    codes, keys = pd.factorize(index, sort=True)
    return keys.astype(np.int64), np.stack([np.bincount(codes, column) for column in columns], axis=1)
