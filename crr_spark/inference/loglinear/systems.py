"""Many small linear systems at once."""

import numpy as np

# LAPACK takes the systems one at a time, and on small ones its calls cost more than the arithmetic.
_MOST_UNKNOWNS = 16
_FEWEST_SYSTEMS = 200
_LEAST_PIVOT = 1e-6  # Of the entry that it began as. A smaller one has lost too many digits.


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """One linear system for each row: [row, n, n] and [row, n] give [row, n]."""
    rows, size = vectors.shape
    if size > _MOST_UNKNOWNS or rows < _FEWEST_SYSTEMS:
        return _with_pivoting(matrices, vectors)
    with np.errstate(all="ignore"):
        solutions, is_sound = _eliminate(matrices.transpose(1, 2, 0), vectors.T)
    if not is_sound.all():
        solutions[~is_sound] = _with_pivoting(matrices[~is_sound], vectors[~is_sound])
    return solutions


def _with_pivoting(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]


def _eliminate(matrices: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian elimination without pivoting, on [n, n, row] and [n, row]. Gives [row, n], and which rows to trust."""
    upper = matrices.copy()
    solutions = vectors.astype(float, order="C")
    size, rows = solutions.shape
    is_sound = np.ones(rows, bool)
    for at in range(size):
        pivot = upper[at, at]
        is_sound &= np.abs(pivot) > _LEAST_PIVOT * np.abs(matrices[at, at])
        later = slice(at + 1, None)
        upper[at, later] /= pivot
        solutions[at] /= pivot
        upper[later, later] -= upper[later, at, None] * upper[at, later]
        solutions[later] -= upper[later, at] * solutions[at]
    for at in reversed(range(1, size)):
        solutions[:at] -= upper[:at, at] * solutions[at]
    return solutions.T, is_sound
