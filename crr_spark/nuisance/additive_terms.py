"""The terms of an additive model: a smooth curve, a surface over two covariates, or an effect per cell.

Every basis is scaled so that its coefficients can share a ridge penalty, block by block, and a block's
prior variance is the variance that it adds to the logit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from crr_spark.nuisance.encoding import Feature

_LINEAR, _CURVED, _MISSING, _JUMPS = range(4)


@dataclass(frozen=True)
class Grid:
    """Where a record falls in a table: by one covariate's code, or by the coarsened codes of several."""

    columns: tuple[int, ...]
    size: int
    offsets: tuple[np.ndarray, ...] = ()  # For each column, what each code adds to the cell's number.

    @classmethod
    def over(cls, columns: Sequence[int], coarse: Sequence[np.ndarray]) -> "Grid":
        """`coarse` maps each column's codes to its few ranges or levels."""
        sizes = [int(codes.max()) + 1 for codes in coarse]
        offsets = tuple(codes * math.prod(sizes[axis + 1 :]) for axis, codes in enumerate(coarse))
        return cls(tuple(columns), math.prod(sizes), offsets)

    def cells(self, codes: Sequence[np.ndarray]) -> np.ndarray:
        """Each record's cell, from codes as [covariate, record]."""
        if not self.offsets:
            return codes[self.columns[0]]
        return reduce(np.add, (offset[codes[c]] for c, offset in zip(self.columns, self.offsets, strict=True)))


@dataclass(frozen=True)
class Term:
    """One addend of the logit: a value for each cell of a grid."""

    grid: Grid
    basis: np.ndarray | None  # [cell, coefficient]; None gives each cell a coefficient of its own.
    blocks: np.ndarray  # Each coefficient's penalty block.


def patchwork(grid: Grid) -> Term:
    """A shrunken effect for each cell."""
    return Term(grid, None, np.zeros(grid.size, np.intp))


def main_effect(column: int, feature: Feature, knots: int) -> Term:
    """A penalised spline for a number, or a shrunken effect for each level of a category.

    `column` is the covariate's position, and `knots` the number of the spline's intervals.
    """
    if not feature.is_number:
        return patchwork(Grid((column,), feature.size))
    return Term(Grid((column,), feature.size), *_spline(feature.positions(), feature.shares, knots))


def with_jumps(term: Term, feature: Feature, starts: Sequence[int]) -> Term:
    """A number's curve, free to jump at the start of each of these bins."""
    assert term.basis is not None
    code = np.arange(feature.size)[:, None]
    steps = (code >= np.array(starts)) & (code < feature.size - 1)
    basis = np.hstack([term.basis, steps - feature.shares @ steps])
    return Term(term.grid, basis, np.append(term.blocks, np.full(len(starts), _JUMPS)))


def surface(columns: tuple[int, int], features: Sequence[Feature], knots: int) -> Term:
    """The interaction of the two covariates at `columns` of `features`, as the tensor product of their bases."""
    pair = [features[column] for column in columns]
    numbers = sum(feature.is_number for feature in pair)
    coarse = tuple(feature.coarse(4 * knots, 24 if numbers else 300) for feature in pair)
    grid = Grid.over(columns, coarse)
    if not numbers:
        return patchwork(grid)
    first_basis, first_blocks = _margin(pair[0], coarse[0], knots)
    second_basis, second_blocks = _margin(pair[1], coarse[1], knots)
    blocks = np.maximum.outer(first_blocks, second_blocks).ravel()
    return Term(grid, np.kron(first_basis, second_basis), blocks)


def _margin(feature: Feature, coarse: np.ndarray, knots: int) -> tuple[np.ndarray, np.ndarray]:
    shares = np.bincount(coarse, feature.shares)
    if not feature.is_number:
        return np.eye(len(shares)) - shares, np.full(len(shares), _LINEAR)
    positions = np.bincount(coarse[:-1], feature.shares[:-1] * feature.positions()) / np.maximum(shares[:-1], 1e-300)
    return _spline(positions, shares, knots)


def _spline(positions: np.ndarray, shares: np.ndarray, knots: int) -> tuple[np.ndarray, np.ndarray]:
    """A cubic P-spline as a line, the curves around it from smooth to rough, and a flag for missing."""
    from scipy.interpolate import BSpline

    known = shares[:-1] / max(shares[:-1].sum(), 1e-300)
    parts = [(positions[:, None], _LINEAR)] if len(positions) > 1 else []
    if len(positions) > 2:
        splines = BSpline.design_matrix(positions.clip(0, 1), np.arange(-3, knots + 4) / knots, 3).toarray()
        _, roughness, directions = np.linalg.svd(np.diff(np.eye(knots + 3), 2, axis=0), full_matrices=False)
        parts.append((splines @ directions.T / roughness, _CURVED))
    columns = []
    blocks = []
    explained = np.ones((len(positions), 1))
    for part, block in parts:
        part = part - explained @ (explained.T @ (known[:, None] * part))
        part = part / np.sqrt(max(known @ (part**2).sum(axis=1), 1e-300))
        explained = np.hstack([explained, part])
        columns.append(np.vstack([part, np.zeros(part.shape[1])]))
        blocks += [block] * part.shape[1]
    missing = np.arange(len(shares)) == len(positions)
    return np.column_stack([*columns, missing - shares[-1]]), np.array([*blocks, _MISSING])
