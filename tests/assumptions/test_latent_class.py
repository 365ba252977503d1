"""Latent classes, and the bound of --at-most."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import betaln, gammaln

import crr_spark
from crr_spark.inference.latent_class import allocation, gibbs
from crr_spark.inference.latent_class.convergence import Convergence
from crr_spark.inference.latent_class.posterior import sample_posterior

PATTERNS = np.array(list(itertools.product((0, 1), repeat=3))[1:])
OPTIONS = {"lists": "a,b,c", "count": "n"}
BRIEF = {**OPTIONS, "assumption": "latent-class", "iterations": 400}


def table(counts=(63, 55, 18, 69, 17, 21, 28), **columns):
    """By default, hepatitis A (Chao and others 1997)."""
    return pd.DataFrame(PATTERNS, columns=list("abc")).assign(n=counts, **columns)


def codes(result):
    return result.to_dict()["estimates"][0]["warning_codes"]


def exact_posterior(patterns, most):
    """Of 0 to `most` unseen under two classes, by summing over every way to share out a handful of people."""
    concentration = np.exp(np.linspace(-40, 6, 400))
    prior = concentration**0.25 * np.exp(-0.25 * concentration)  # On the log scale.
    on_list = np.array(patterns)[:, None] >> np.arange(3) & 1
    chances = np.zeros(most + 1)
    for unseen, is_first in itertools.product(range(most + 1), itertools.product((0, 1), repeat=len(patterns))):
        everyone = len(patterns) + unseen
        in_first = np.arange(unseen + 1)
        sizes = np.array([sum(is_first) + in_first, everyone - sum(is_first) - in_first])
        listed = np.array([is_first @ on_list, (1 - np.array(is_first)) @ on_list])[:, None]
        of_lists = betaln(1 + listed, 1 + sizes[..., None] - listed).sum(axis=(0, 2))
        of_shares = np.exp(betaln(1 + sizes[0, :, None], concentration + sizes[1, :, None])) @ (concentration * prior)
        ways = gammaln(everyone) - gammaln(1 + in_first) - gammaln(1 + unseen - in_first)
        chances[unseen] += np.exp(of_lists + ways) @ of_shares
    return chances / chances.sum()


@pytest.mark.parametrize("many_patterns", [0, 100], ids=["by person", "by pattern"])
def test_the_sampler_draws_from_the_exact_posterior_under_a_bound(monkeypatch, many_patterns):
    monkeypatch.setattr(allocation, "_MANY_PATTERNS", many_patterns)
    monkeypatch.setattr(gibbs, "CLASSES", 2)
    people = allocation.Allocation(3, [np.array([1, 2, 4, 7])], [np.array([2, 1, 1, 1])])
    chains = gibbs.Chains(people, 200, most_unseen=8, seed=0)
    draws = np.array([chains.step() for _ in range(800)])[200:]
    assert np.bincount(draws.ravel()) / draws.size == pytest.approx(exact_posterior([1, 1, 2, 4, 7], 8), abs=0.008)


def test_convergence_is_that_of_known_chains():
    noise = np.random.default_rng(0).normal(size=(8, 4000))
    sticky = lfilter([1], [1, -0.9], noise)
    found = Convergence.of(np.array([noise, sticky, noise + np.arange(8)[:, None] / 4, 0 * noise]))
    assert found.effective_draws[:2] == pytest.approx([32_000, 32_000 * 0.1 / 1.9], rel=0.15)
    assert found.reached.tolist() == [True, True, False, True]


def test_a_group_with_fewer_patterns_is_not_disturbed_by_its_padding():
    small, large = np.array([1, 2, 4, 7]), np.arange(1, 8)
    alone = sample_posterior(3, [small], [np.array([6, 5, 4, 12])], seed=0, iterations=1000)
    beside = sample_posterior(3, [large, small], [9 * large, np.array([6, 5, 4, 12])], seed=0, iterations=1000)
    assert np.median(beside.unseen[1]) == pytest.approx(np.median(alone.unseen), abs=2)


def test_the_estimates_and_the_covariance_are_those_of_the_draws():
    groups = pd.concat([table(g="x"), table((20, 30, 25, 20, 15, 20, 30), g="y"), table((9, 9, 0, 9, 0, 0, 0), g="z")])
    found = crr_spark.estimate(groups, **BRIEF, by="g", draws=4000, compare="x,y", level=0.9).to_dict()
    whole, x, y, z = found["estimates"]
    of_whole, *draws = np.array([row["draws"] for row in found["latent_classes"]["rows"]])
    assert (z["status"], whole["population_high"]) == ("not_identified", None)
    assert of_whole == pytest.approx(np.sum(draws, axis=0) + 27)
    assert whole["population"] == pytest.approx(x["population"] + y["population"] + 27)
    for row, own in zip((x, y), draws, strict=True):
        figures = [row[f"population{end}"] for end in ("_low", "", "_high", "_se")]
        assert figures == pytest.approx([*np.quantile(own, [0.05, 0.5, 0.95]), own.std()])
    assert found["differences"][0]["difference_se"] ** 2 == pytest.approx(np.var(draws, axis=1).sum())


def test_the_draws_of_imputed_copies_are_put_together():
    copies = [table(), table((90, 80, 18, 95, 17, 21, 28))]
    apart = [crr_spark.estimate(copy, **BRIEF, draws=4000).to_dict() for copy in copies]
    result = crr_spark.estimate(pd.concat(copy.assign(m=m) for m, copy in enumerate(copies)), **BRIEF, replicate="m")
    draws = np.concatenate([each["latent_classes"]["rows"][0]["draws"] for each in apart])
    assert result.interval == pytest.approx(np.quantile(draws, [0.025, 0.975]))
    assert result.population == pytest.approx(np.mean([each["estimates"][0]["population"] for each in apart]))


def test_a_seed_gives_one_result_on_either_engine_in_any_order(engine, same):
    one = crr_spark.estimate(table(), **BRIEF, seed=3)
    same(one, crr_spark.estimate(table()[::-1], **BRIEF, seed=3, engine=engine), ["estimates", "latent_classes"])
    assert crr_spark.estimate(table(), **BRIEF, seed=4).interval != one.interval


def test_short_chains_are_weak_and_the_cure_lengthens_them():
    result = crr_spark.estimate(table(), **BRIEF)
    assert codes(result) == ["chains_not_converged", "classes_unconfirmed"]
    assert result.warnings[0]["cure"] == {"iterations": 20_000}
    assert crr_spark.estimate(table(), **BRIEF | result.warnings[1]["cure"]).interval[1] > result.interval[1]
    assert "R-hat" in result.summary()


def test_it_is_ok_where_the_chains_agree_and_the_average_bears_it_out():
    listed = np.random.default_rng(0).random((5000, 4)) < [0.3, 0.4, 0.2, 0.3]
    result = crr_spark.estimate(pd.DataFrame(listed, columns=list("abcd")), lists="a,b,c,d", assumption="latent-class")
    assert result.status == "ok"
    assert result.interval[0] < 5000 < result.interval[1]


@pytest.mark.parametrize(
    "options", [{"covariates": "g"}, {"together": "g"}, {"recall": 0.9}, {"lists": "a,b+c"}, {"draws": 9, "round": 5}]
)
def test_what_latent_classes_cannot_take_is_refused_with_cures_that_work(options):
    groups = pd.concat([table(g="x"), table(g="y")])
    with pytest.raises(crr_spark.InputError, match=r"latent-class|--draws") as error:
        crr_spark.estimate(groups, **BRIEF | options)
    assert all(cure.get("assumption") != "pair" for cure in error.value.cures)
    assert not any(name in cure for cure in error.value.cures for name in ("together", "recall"))
    assert crr_spark.estimate(
        groups, **BRIEF | options | error.value.cures[0], learner="logistic", repeats=1
    ).population


@pytest.mark.parametrize("options", [OPTIONS, BRIEF, {**OPTIONS, "lists": "a,b"}])
def test_a_bound_holds_the_whole_and_its_groups(options):
    groups = pd.concat([table(g="x"), table(g="y")])
    free = crr_spark.estimate(groups, **options, by="g")
    observed = free.to_dict()["input"]["observed"]
    far = crr_spark.estimate(groups, **options, by="g", at_most=10**9)
    assert (far.population, far.interval) == (free.population, free.interval)
    tight = crr_spark.estimate(groups, **options, by="g", at_most=observed + 100)
    whole, *rows = tight.to_dict()["estimates"]
    assert all("above_bound" in row["warning_codes"] for row in (whole, *rows))
    assert observed + 70 < whole["population"] <= whole["population_high"] <= observed + 100 + 1e-9
    assert sum(row["population"] for row in rows) == pytest.approx(whole["population"])
    assert all(row["population_high"] <= row["observed"] + 100 + 1e-9 for row in rows)
    with pytest.raises(crr_spark.InputError, match=f"not above the {observed} observed"):
        crr_spark.estimate(groups, **options, at_most=observed - 1)


def test_a_bound_inside_the_averages_interval_only_cuts_it():
    free = crr_spark.estimate(table(), **OPTIONS)
    cut = crr_spark.estimate(table(), **OPTIONS, at_most=round(free.population) + 50)
    assert (cut.population, *cut.interval) == (free.population, free.interval[0], round(free.population) + 50)
    assert "above_bound" not in codes(cut)
    assert "odds ratio is over" not in cut.summary()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_kosovo_is_near_the_published_estimate(reference, seed):
    options = {"lists": "exh,aba,osce,hrw", "count": "count", "assumption": "latent-class", "seed": seed}
    result = crr_spark.estimate(reference / "kosovo.csv", **options)
    assert 9_500 < result.population < 11_500
    assert "chains_not_converged" not in codes(result)
