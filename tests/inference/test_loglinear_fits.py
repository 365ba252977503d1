"""The Poisson fit, the search and the average, against published fits and independent calculations."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.stats import chi2

from crr_spark.inference.loglinear.averaging import Choice, average_models
from crr_spark.inference.loglinear.chao import chao_bound
from crr_spark.inference.loglinear.independence import independence_test
from crr_spark.inference.loglinear.information import information
from crr_spark.inference.loglinear.model import HETEROGENEITY, Model, terms_among
from crr_spark.inference.loglinear.poisson import fit_design, fit_model, goodness, sufficient_statistics
from crr_spark.inference.loglinear.search import _Space, search
from crr_spark.inference.loglinear.uncertainty import Uncertainty
from crr_spark.inference.population import PartShares, PopulationEstimate

HEPATITIS = np.array([69.0, 55, 21, 63, 17, 18, 28])  # Chao and others 1997, for the patterns 1 to 7.


def fitted(model, counts):
    return fit_model(model, sufficient_statistics(model, np.arange(1, len(counts) + 1), counts))


def drawn(model, coefficients, seed):
    expected = np.exp(model.design(np.arange(1, 1 << model.lists)) @ coefficients)
    return np.random.default_rng(seed).poisson(expected).astype(float)


def test_a_term_brings_those_that_it_contains():
    model = Model.hierarchical(5, [0b01101, 0b00011, 0b00101])
    assert model.terms == (0b00011, 0b00101, 0b01001, 0b01100, 0b01101)
    assert model.labels("abcde") == ["a:b", "a:c:d"]
    assert model.components() == [0b01111, 0b10000]


@pytest.mark.parametrize("terms", [[], [0b000011, 0b011100], [0b100001, HETEROGENEITY]])
@pytest.mark.parametrize("rows", [1, 40])
@pytest.mark.parametrize("lists", [6, 8])
def test_the_factorised_information_equals_the_sum_over_every_pattern(terms, rows, lists):
    model = Model.hierarchical(lists, terms)
    coefficients = np.random.default_rng(0).normal(-0.5, 0.7, (rows, model.parameters))
    design = model.design(np.arange(1, 2**lists))
    summed = np.einsum("ry,yi,yj->rij", np.exp(coefficients @ design.T), design, design)
    assert information(model, coefficients) == pytest.approx(summed)
    main = slice(lists + 1)
    assert information(model, coefficients, main_effects_only=True) == pytest.approx(summed[:, main, main])


def test_independence_in_hepatitis_a_is_rcaptures_fit():
    fit = fitted(Model(3), HEPATITIS)
    unseen, quality = np.exp(fit.log_unseen[0]), goodness(Model(3), fit, HEPATITIS)
    assert 271 + unseen == pytest.approx(388.483, rel=1e-5)
    assert np.sqrt(unseen + unseen**2 * fit.variance[0]) == pytest.approx(21.553, rel=1e-4)
    assert (quality.deviance, quality.aic, quality.bic) == pytest.approx((24.3568, 69.7479, 84.1564), abs=1e-4)
    assert quality.degrees_of_freedom == 3


@pytest.mark.parametrize(
    ("name", "population", "se", "deviance", "orders"),
    [("hepatitis_a", 478.674, 43.603, 0.9627, 1), ("casale_diabetes", 2318.351, 25.529, 93.9533, 2)],
)
def test_chaos_bound_is_rcaptures(reference, name, population, se, deviance, orders):
    table = pd.read_csv(reference / f"{name}.csv")
    counts, lists = table.pop("count").to_numpy(float), table.shape[1]
    bound = chao_bound(lists, table.to_numpy() @ (1 << np.arange(lists)), counts)
    unseen = np.exp(bound.fit.log_unseen[0])
    assert counts.sum() + unseen == pytest.approx(population, rel=1e-5)
    assert np.sqrt(unseen + unseen**2 * bound.fit.variance[0]) == pytest.approx(se, rel=1e-3)
    assert goodness(Model(lists), bound.fit, counts).deviance == pytest.approx(deviance, abs=1e-3)
    assert len(bound.orders) == orders


def test_chaos_bound_drops_a_negative_term():
    counts = np.array([69.0, 55, 21, 63, 17, 18, 1])
    bound = chao_bound(3, np.arange(1, 8), counts)
    assert bound.orders == ()
    assert bound.fit.log_unseen == pytest.approx(fitted(Model(3), counts).log_unseen)


def test_a_pair_with_no_overlap_is_fitted_without_its_patterns():
    counts = np.array([40.0, 30, 0, 20, 6, 5, 0])
    fit = fitted(Model.hierarchical(3, [0b011]), counts)
    assert fit.finite[0]
    assert np.exp(fit.log_unseen[0]) == pytest.approx(70 * 20 / 11, rel=1e-6)  # Petersen, with a and b merged.


def test_an_estimate_is_finite_exactly_when_no_direction_of_recession_moves_the_intercept():
    random, verdicts = np.random.default_rng(1), []
    for _ in range(150):
        counts = random.poisson([8 / 9 ** (y.bit_count() - 1) for y in range(1, 16)]) * 10.0 ** random.choice([0, 7])
        model = Model.hierarchical(4, [term for term in (3, 5, 6, 9, 10, 12, 7) if random.random() < 0.6])
        design = model.design(np.arange(1, 16))
        zeros = np.zeros(15)
        limits = {"A_ub": design, "b_ub": zeros, "A_eq": design[counts > 0], "b_eq": zeros[counts > 0]}
        moves = [linprog(sign * np.eye(model.parameters)[0], bounds=(-1, 1), **limits).fun for sign in (1, -1)]
        verdicts.append(bool(fitted(model, counts).finite[0]))
        assert verdicts[-1] == (min(moves) > -1e-6)
    assert 20 < sum(verdicts) < 130


def test_thirty_lists_are_fitted_without_their_billion_patterns():
    random = np.random.default_rng(2)
    on = random.random((20_000, 30)) < 0.03
    on[:, 1] |= on[:, 0] & (random.random(20_000) < 0.5)
    patterns, counts = np.unique(on[on.any(axis=1)] @ (1 << np.arange(30)), return_counts=True)

    def population(terms):
        model = Model.hierarchical(30, terms)
        return counts.sum() + np.exp(fit_model(model, sufficient_statistics(model, patterns, counts)).log_unseen[0])

    assert population([0b11]) == pytest.approx(20_000, rel=0.02)
    assert population([]) < 0.98 * population([0b11])


def test_the_search_finds_every_model_of_four_lists_that_carries_weight():
    counts = drawn(Model.hierarchical(4, [7]), [5, -1, -1, -0.8, -1.2, 0, 0.1, 0, 1.2], seed=3)
    space, terms = _Space(4, counts, np.zeros(15)), [*terms_among(range(4), 2), *terms_among(range(4), 3), -1]
    every = {Model.hierarchical(4, np.compress(chosen, terms).tolist()) for chosen in product([0, 1], repeat=11)}
    evidence = {model: space.visit(model, None).log_evidence for model in every if space.admits(model)}
    found = {visited.model: visited.log_evidence for visited in search(4, counts, np.zeros(15))}
    weighty = {model: value for model, value in evidence.items() if value > max(evidence.values()) - 8}
    assert {model: found.get(model) for model in weighty} == pytest.approx(weighty)


def test_the_search_finds_the_terms_among_ten_lists():
    model = Model.hierarchical(10, [0b11, 0b1100, 0b1000010000])
    counts = drawn(model, [9, *[-2] * 10, 1, -1, 0.8], seed=4)
    assert search(10, counts, np.zeros(1023))[0].model == model


def test_an_offset_is_not_mistaken_for_dependence():
    patterns = np.arange(1, 16)
    offset = 0.7 * (patterns & 3 == 3)
    counts = np.exp(Model(4).design(patterns) @ [9, -1, -1, -1, -1] + offset)
    assert average_models(4, counts).candidates[0].model.terms == (3,)
    assert average_models(4, counts, offset).candidates[0].model.terms == ()
    assert fit_design(Model(4).design(patterns), counts, offset, np.zeros(5)).log_unseen == pytest.approx(9)


def test_a_table_with_no_overlap_has_no_candidate():
    assert average_models(3, np.array([9.0, 8, 0, 7, 0, 0, 0])) is None


def test_the_average_covers_where_the_best_models_own_interval_does_not():
    random, on = np.random.default_rng(5), Model(3).design(np.arange(8))[:, 1:]
    averaged, best = [], []
    for _ in range(100):
        frailty = random.normal(size=(600, 1)) * random.uniform(0.4, 1.2, 3)
        counts = np.bincount((random.logistic(size=(600, 3)) < frailty - 1.3) @ [1, 2, 4], minlength=len(on))
        average = average_models(3, counts[1:].astype(float))
        own = average.candidates[0].likelihood
        for hits, log_unseen, variance in [
            (averaged, average.log_unseen, average.variance),
            (best, own.log_unseen[0], own.variance[0]),
        ]:
            hits.append(abs(log_unseen - np.log(counts[0])) < 1.96 * np.sqrt(variance + 1 / counts[0]))
    assert np.mean(averaged) >= 0.9
    assert np.mean(best) < 0.85


def test_the_choice_turns_one_models_estimate_and_variance_into_the_averages():
    average = average_models(3, HEPATITIS * 100)
    scored = average.candidates[0]
    choice = Choice.around(scored, average)
    unseen = choice.factor * np.exp(scored.likelihood.log_unseen)
    alone = PopulationEstimate.single(1, 1 + unseen[0], 0)
    sampling = unseen + unseen**2 * scored.likelihood.variance
    variance = Uncertainty([choice], [None]).applied_to(alone, sampling, PartShares.of_one(1)).se ** 2
    assert np.log(unseen) == pytest.approx(average.log_unseen)
    assert np.log1p(variance / unseen**2) == pytest.approx(average.variance, rel=1e-3)


def independence_p_value(lists, counts):
    patterns = np.flatnonzero(counts) + 1
    log_odds = fitted(Model(lists), counts).coefficients[0, 1:]
    return independence_test(np.broadcast_to(log_odds, (2, len(patterns), lists)), patterns, counts[patterns - 1])


def test_with_three_large_lists_the_test_of_independence_is_pearsons():
    counts = drawn(Model(3), [12, -1, -0.5, 0], seed=6)
    expected = np.exp(Model(3).design(np.arange(1, 8)) @ fitted(Model(3), counts).coefficients[0])
    pearson = ((counts - expected) ** 2 / expected).sum()
    assert independence_p_value(3, counts).p_value == pytest.approx(chi2.sf(pearson, 3), rel=1e-3)


def test_the_test_of_independence_keeps_its_level_on_sparse_tables_and_names_a_dependent_pair():
    main_effects = [7, -2.5, -3, -3, -3.5, -4, -4.5]
    p_values = [independence_p_value(6, drawn(Model(6), main_effects, seed)).p_value for seed in range(300)]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.09
    test = independence_p_value(6, drawn(Model(6, (0b110,)), [*main_effects, 2.5], seed=0))
    assert test.p_value < 1e-4
    assert list(combinations(range(6), 2))[test.z.argmax()] == (1, 2)
