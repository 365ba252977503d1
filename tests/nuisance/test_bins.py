"""A number's bins, against a plain binary search."""

import numpy as np
import pytest

from crr_spark.nuisance.encoding import Feature

DRAWS = {
    "normal": lambda random, size: random.normal(size=size),
    "long tail": lambda random, size: random.lognormal(0, 8, size),
    "whole": lambda random, size: random.integers(0, 90, size).astype(float),
    "vast": lambda random, size: random.uniform(-1, 1, size) * 1.7e308,
    "minute": lambda random, size: random.integers(0, 50, size) * 5e-324,
}


@pytest.mark.parametrize("kind", DRAWS)
def test_each_of_many_values_gets_the_bin_between_its_edges(kind):
    random = np.random.default_rng(0)
    feature = Feature.of_number(DRAWS[kind](random, 3000), np.ones(3000))
    edges = feature.edges
    near = [edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf), [np.inf, -np.inf]]
    values = np.concatenate([DRAWS[kind](random, 20_000), *near])
    codes = feature.codes(np.append(values, np.nan))
    assert (codes[:-1] == (values[:, None] >= edges).sum(axis=1)).all()
    assert codes[-1] == feature.size - 1
