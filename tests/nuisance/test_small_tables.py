"""Covariates must cost a small table little, and its interval must allow for what shrinkage leaves."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import crr_spark
from crr_spark.crossfit import sample
from crr_spark.crossfit.allowance import shared_shrinkage


def listed(people, covariates, seed, slope=0.0):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((people, covariates))).add_prefix("x")
    table["a"], table["b"] = random.random((2, people)) < expit(-0.3 + slope * table["x0"].to_numpy())
    return table[table["a"] | table["b"]]


def estimate(table, **options):
    covariates = [name for name in table if name.startswith("x")]
    return crr_spark.estimate(table, lists="a,b", covariates=covariates, **options)


@pytest.mark.parametrize("seed", range(6))
def test_useless_covariates_leave_a_small_table_near_petersen(seed):
    table = listed(200, 7, seed)
    petersen = table["a"].sum() * table["b"].sum() / (table["a"] & table["b"]).sum()
    assert estimate(table, repeats=3).population == pytest.approx(petersen, rel=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_a_strong_covariate_does_not_collapse_a_small_table(seed):
    table = listed(150, 1, seed, slope=1)
    found = estimate(table, repeats=3)
    assert 1.1 * len(table) < found.population < 300


@pytest.mark.parametrize(("people", "least", "most"), [(200, 1.2, 3), (20_000, 1, 1.2)])
def test_the_allowance_for_shrinkage_matters_only_in_a_small_table(people, least, most):
    found = estimate(listed(people, 4, 0, slope=0.5), learner="gam", repeats=1, records=True)
    u = found.records["influence"]
    plain = len(u) * u.var() + u.sum() * (u.mean() - 1)
    assert least < found.table["population_se"][0] ** 2 / plain < most


def test_one_poor_model_alone_needs_no_allowance():
    assert shared_shrinkage([[0.0, 0.3], [0.0, 0.5]]) == 0
    assert shared_shrinkage([[0.1, 0.3, 0.0], [0.3, 0.5, 0.0]]) == pytest.approx(0.2)


def test_a_sample_that_memory_cuts_short_widens_the_interval(monkeypatch):
    table = listed(12_000, 1, 0, slope=0.5)
    assert "bias_allowance" not in estimate(table, learner="logistic", repeats=1).to_dict()["variance"]
    monkeypatch.setattr(sample, "_TASK_BYTES", 1000 * (sample._ROW_BYTES + sample._COVARIATE_BYTES))
    found = estimate(table, learner="logistic", repeats=1)
    share = found.to_dict()["variance"]["bias_allowance"] ** 0.5 / (found.population - len(table))
    assert share == pytest.approx(1000 ** (-1 / 3) - len(table) ** (-1 / 3), rel=0.02)
