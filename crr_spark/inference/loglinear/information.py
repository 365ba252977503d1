"""The information matrix Σ μ_y·x_y·x_yᵀ over the observable patterns, where μ_y = exp(β·x_y).

Everything else follows from it. The design's first column is 1, so the matrix's first row holds the expected
sufficient statistics, and its first entry the expected number observed.

Thirty lists have a billion patterns. But lists that no term links are independent, so the sum factorises over
the model's components, and only each component's own patterns are enumerated.

A row is usually a record, so there are many rows and few coefficients. The rows therefore lie next to each other in
memory, and each of numpy's loops runs along them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from crr_spark.inference.loglinear.model import Model, indicators, members

MOST_LINKED = 16  # Lists in one component. Each one more doubles the time and the memory.
_FEW_LISTS = 6  # Up to here, a plain sum over all the patterns is quicker than one that factorises.
_WORKING_NUMBERS = 500_000  # In one array. More spills out of the processor's cache; fewer adds Python's overhead.


@dataclass(frozen=True)
class _Component:
    columns: np.ndarray  # Its coefficients' positions in the model, in order.
    design: np.ndarray  # [its pattern, its coefficient]


def information(model: Model, coefficients: np.ndarray, main_effects_only: bool = False) -> np.ndarray:
    """From [row, coefficient] to [row, coefficient, coefficient], or only the intercept's and main effects' block."""
    size = 1 + model.lists if main_effects_only else model.parameters
    if model.lists > _FEW_LISTS:
        return _by_components(model, coefficients, size).transpose(2, 0, 1)
    design = _observable_design(model)
    return _second_moments(np.exp(design @ coefficients.T), design[:, :size]).transpose(2, 0, 1)


def _by_components(model: Model, coefficients: np.ndarray, size: int) -> np.ndarray:
    """The information of the first `size` coefficients, as [coefficient, coefficient, row]."""
    rows = len(coefficients)
    seen = np.zeros(rows)  # For each one unseen. It is built up without a subtraction, which would cancel.
    means = np.ones((size, rows))
    blocks = []
    for component in _components(model):
        weights = np.exp(component.design @ coefficients.T[component.columns])
        seen_here = weights[1:].sum(axis=0)
        seen += seen_here * (1 + seen)
        chances = weights / (1 + seen_here)
        wanted = component.columns < size
        columns = component.columns[wanted]
        design = component.design[:, wanted]
        means[columns] = design.T @ chances
        blocks.append((columns, _second_moments(chances, design)))
    moments = means[:, None] * means  # Right between components; within one, the block replaces it.
    for columns, block in blocks:
        moments[columns[:, None], columns] = block
    unseen = np.exp(coefficients[:, 0])
    moments *= unseen * (1 + seen)
    moments[0, 0] = unseen * seen  # The only entry to which the unobservable pattern would add.
    return moments


def unseen_per_seen(model: Model, coefficients: np.ndarray) -> np.ndarray:
    """`m`, for each row of [row, coefficient]."""
    log_everyone = np.zeros(len(coefficients))
    for rows in chunks(model, len(coefficients)):
        for component in _components(model):
            weights = np.exp(component.design[1:] @ coefficients[rows].T[component.columns])
            log_everyone[rows] += np.log1p(weights.sum(axis=0))
    return 1 / np.expm1(log_everyone)


def chunks(model: Model, rows: int) -> Iterator[slice]:
    """Runs of rows that are few enough to pass to `information` together."""
    widest = max(
        model.parameters**2,
        2 ** min(model.lists, _FEW_LISTS),
        *(len(component.design) for component in _components(model)),
    )
    step = max(_WORKING_NUMBERS // widest, 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _second_moments(chances: np.ndarray, design: np.ndarray) -> np.ndarray:
    """From [pattern, row] and [pattern, coefficient] to [coefficient, coefficient, row]."""
    patterns, size = design.shape
    if chances.shape[1] < size:  # Too few rows to repay a table of products.
        return ((chances.T[:, None, :] * design.T) @ design).transpose(1, 2, 0)
    products = (design[:, :, None] * design[:, None, :]).reshape(patterns, size * size)
    return (products.T @ chances).reshape(size, size, -1)


@lru_cache(maxsize=8)
def _observable_design(model: Model) -> np.ndarray:
    return model.design(np.arange(1, 1 << model.lists))


@lru_cache(maxsize=8)
def _components(model: Model) -> list[_Component]:
    components = []
    for linked in model.components():
        positions = np.array(members(linked))
        on = indicators(np.arange(1 << len(positions)), len(positions)).astype(np.int64)
        design = model.design(on @ (1 << positions))
        columns = 1 + np.flatnonzero(design[:, 1:].any(axis=0))
        components.append(_Component(columns, design[:, columns]))
    return components
