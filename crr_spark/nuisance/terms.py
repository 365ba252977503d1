"""The terms of an additive model: a smooth curve, a set of levels, or a surface over two covariates.

Every basis is scaled so that its coefficients can share a ridge penalty, block by block, and a block's
prior variance is the variance that it adds to the logit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from crr_spark.nuisance.encoding import Feature

_LINEAR, _CURVED, _MISSING, _JUMPS = range(4)


@dataclass(frozen=True)
class Grid:
    """Where a record falls in a term's table: by one covariate's code, or by two coarsened codes."""

    columns: tuple[int, ...]
    coarse: tuple[np.ndarray, ...] = ()

    def cells(self, codes: Sequence[np.ndarray]) -> np.ndarray:
        if not self.coarse:
            return codes[self.columns[0]]
        (i, j), (rows, columns) = self.columns, self.coarse
        return (rows * (columns.max() + 1))[codes[i]] + columns[codes[j]]


@dataclass(frozen=True)
class Term:
    grid: Grid
    size: int  # Cells.
    basis: np.ndarray | None  # [cell, coefficient]; None gives each cell a coefficient of its own.
    blocks: np.ndarray  # Each coefficient's penalty block.


def main_effect(column: int, feature: Feature, knots: int) -> Term:
    if not feature.is_number:
        return Term(Grid((column,)), feature.size, None, np.zeros(feature.size, np.intp))
    return Term(Grid((column,)), feature.size, *_spline(feature.positions(), feature.shares, knots))


def with_jumps(term: Term, feature: Feature, starts: Sequence[int]) -> Term:
    """A number's curve, free to jump at the start of each of these bins."""
    assert term.basis is not None
    code = np.arange(feature.size)[:, None]
    steps = (code >= np.array(starts)) & (code < feature.size - 1)
    basis = np.hstack([term.basis, steps - feature.shares @ steps])
    return Term(term.grid, term.size, basis, np.append(term.blocks, np.full(len(starts), _JUMPS)))


def surface(columns: tuple[int, int], features: Sequence[Feature], knots: int) -> Term:
    """The interaction of two covariates, as the tensor product of their bases."""
    pair = [features[column] for column in columns]
    numbers = sum(feature.is_number for feature in pair)
    coarse = tuple(feature.coarse(4 * knots, 24 if numbers else 300) for feature in pair)
    grid, size = Grid(columns, coarse), int((coarse[0].max() + 1) * (coarse[1].max() + 1))
    if not numbers:
        return Term(grid, size, None, np.zeros(size, np.intp))
    (rows, row_blocks), (cols, col_blocks) = (_margin(f, c, knots) for f, c in zip(pair, coarse, strict=True))
    blocks = np.maximum.outer(row_blocks, col_blocks).ravel()
    return Term(grid, size, np.kron(rows, cols), blocks)


def _margin(feature: Feature, coarse: np.ndarray, knots: int) -> tuple[np.ndarray, np.ndarray]:
    shares = np.bincount(coarse, feature.shares)
    if not feature.is_number:
        return np.eye(len(shares)) - shares, np.full(len(shares), _LINEAR)
    places = np.bincount(coarse[:-1], feature.shares[:-1] * feature.positions()) / np.maximum(shares[:-1], 1e-300)
    return _spline(places, shares, knots)


def _spline(places: np.ndarray, shares: np.ndarray, knots: int) -> tuple[np.ndarray, np.ndarray]:
    """A cubic P-spline as a line, the curves around it from smooth to rough, and a flag for missing."""
    known = shares[:-1] / max(shares[:-1].sum(), 1e-300)
    parts = [(places[:, None], _LINEAR)] if len(places) > 1 else []
    if len(places) > 2:
        splines = BSpline.design_matrix(places.clip(0, 1), np.arange(-3, knots + 4) / knots, 3).toarray()
        _, roughness, directions = np.linalg.svd(np.diff(np.eye(knots + 3), 2, axis=0), full_matrices=False)
        parts.append((splines @ directions.T / roughness, _CURVED))
    columns, blocks = [], []
    explained = np.ones((len(places), 1))
    for part, block in parts:
        part = part - explained @ (explained.T @ (known[:, None] * part))
        part = part / np.sqrt(max(known @ (part**2).sum(axis=1), 1e-300))
        explained = np.hstack([explained, part])
        columns.append(np.vstack([part, np.zeros(part.shape[1])]))
        blocks += [block] * part.shape[1]
    missing = np.arange(len(shares)) == len(places)
    return np.column_stack([*columns, missing - shares[-1]]), np.array([*blocks, _MISSING])
