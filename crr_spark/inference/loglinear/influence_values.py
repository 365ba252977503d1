"""Each record's influence value under a log-linear model whose coefficients θ depend on the covariates.

    u = 1 + m·e₁ᵀ(Σ q_y·x_y·x_yᵀ)⁻¹·x_Y

`q_y` is the chance of pattern y among the observed, and `m` the number unseen for each one seen. Setting the
intercept to zero scales `q` by 1/m, which leaves `u − 1 = e₁ᵀ·information⁻¹·x_Y`.
"""

from collections.abc import Callable

import numpy as np

from crr_spark.inference.loglinear.information import chunks, information
from crr_spark.inference.loglinear.model import Model
from crr_spark.inference.loglinear.systems import solve

_RIDGE = 1e-13  # Of the information's first entry. It keeps a term at minus infinity from making the matrix singular.


def unseen_weights(model: Model, coefficients: np.ndarray) -> np.ndarray:
    """The vector whose product with a record's design row is its `u − 1`. Both are [row, coefficient].

    The intercepts given are ignored.
    """
    weights = np.empty_like(coefficients)
    for rows in chunks(model, len(coefficients)):
        matrix = per_unseen(model, coefficients[rows])
        first = np.zeros(matrix.shape[:2], order="F")
        first[:, 0] = 1
        weights[rows] = solve(matrix, first)
    return weights


def per_unseen(model: Model, coefficients: np.ndarray, main_effects_only: bool = False) -> np.ndarray:
    """The information with the intercept at zero, safe to invert."""
    centred = coefficients.copy(order="F")
    centred[:, 0] = 0
    matrix = information(model, centred, main_effects_only)
    diagonal = np.einsum("rii->ri", matrix)  # A view.
    diagonal += _RIDGE * matrix[:, :1, 0]
    return matrix


def without_noise_bias(value: Callable[[np.ndarray], np.ndarray], one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A value from two fits of the coefficients, made on disjoint halves of the training records.

    One fit's bias is a quadratic form in its errors, so noise alone shifts it. Twice the value at the mean fit, less
    the mean of the two values, leaves only products of one half's errors with the other's, whose noise cancels.
    """
    return 2 * value((one + other) / 2) - (value(one) + value(other)) / 2
