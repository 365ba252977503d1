"""Many small systems at once, and the main effects that they solve for."""

import numpy as np
import pytest

from crr_spark.inference.loglinear.conditional import Conditional
from crr_spark.inference.loglinear.model import Model, indicators
from crr_spark.inference.loglinear.systems import solve


@pytest.mark.parametrize("size", [1, 3, 7, 16, 17])
def test_each_solution_satisfies_its_system(size):
    random = np.random.default_rng(size)
    matrices = random.normal(size=(500, size, size)) + size * np.eye(size)
    truth = random.normal(size=(500, size))
    given = matrices.copy()
    assert solve(matrices, np.einsum("rij,rj->ri", matrices, truth)) == pytest.approx(truth, abs=1e-7)
    assert (matrices == given).all()


@pytest.mark.parametrize("first_rows", [[[0, 1, 0], [1, 0, 0]], [[1, 1, 0], [1, 1 + 1e-13, 1]]])
def test_a_system_that_needs_pivoting_gets_it(first_rows):
    matrices = np.tile(np.eye(3), (300, 1, 1))
    matrices[7] = [*first_rows, [0, 1, 3]]
    truth = np.random.default_rng(0).normal(size=(300, 3))
    assert solve(matrices, np.einsum("rij,rj->ri", matrices, truth)) == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize("model", [Model(3, (5,)), Model(4, (3, 12, -1)), Model(8, (3, 6, 48))])
def test_both_halves_coefficients_reproduce_their_log_odds(model):
    random = np.random.default_rng(0)
    halves = random.normal(-1, 0.7, (400, model.lists)) + random.normal(0, 0.2, (2, 400, model.lists))
    fitted = Conditional(model, np.full(len(model.terms), 0.4), np.zeros(model.lists))
    patterns = np.arange(1, 1 << model.lists)
    on = indicators(patterns, model.lists)
    on_another = on.sum(axis=1, keepdims=True) > on
    for coefficients, log_odds in zip(fitted.of_halves(halves), halves, strict=True):
        weights = np.exp(coefficients @ model.design(patterns).T)
        implied = np.log(weights @ (on * on_another) / (weights @ ((1 - on) * on_another)))
        assert implied == pytest.approx(log_odds, abs=2e-3)
