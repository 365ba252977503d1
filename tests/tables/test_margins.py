"""Margins, shares and comparisons, against sums that are worked out here."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark import InputError


def petersen(people):
    """The estimate and its variance, by the textbook's formulas."""
    first, second, both = people["a"].sum(), people["b"].sum(), (people["a"] & people["b"]).sum()
    return first * second / both, first * second * (first - both) * (second - both) / both**3


def summed(people):
    return np.sum([petersen(own) for _, own in people.groupby(["year", "band", "sex"])], axis=0)


def test_a_margin_is_the_sum_of_its_groups(registry):
    result = registry.estimate(margins=True)
    men = registry.people.query("sex == 'M'")
    population, variance = summed(men)
    margin = registry.entry(result, "margins", sex="M")
    assert margin["population"] == pytest.approx(population)
    assert margin["population_se"] == pytest.approx(variance**0.5, rel=0.01)
    assert (margin["observed"], margin["overlap"]) == (len(men), (men["a"] & men["b"]).sum())
    assert margin.keys() == result.document["estimates"][0].keys()
    (share,) = (e for e in result.document["completeness"] if e["group"] == {"sex": "M"} and e["list"] == "a")
    assert share["completeness"] == pytest.approx(men["a"].sum() / population)


def test_a_margin_has_the_interval_of_a_run_on_its_own_people(registry):
    margin = registry.entry(registry.estimate(margins=True, recall="270/300"), "margins", sex="M")
    alone = registry.estimate(registry.people.query("sex == 'M'"), recall="270/300").document["estimates"][0]
    for name in ("population", "population_se", "population_low", "population_high", "capture_probability_se"):
        assert margin[name] == pytest.approx(alone[name], rel=0.01), name


@pytest.mark.parametrize("seed", range(3))
def test_every_subset_adds_up_to_the_whole(registry_of, seed):
    registry = registry_of(seed, cases=25)
    people = registry.people.assign(sex=registry.people["sex"].where(registry.people.index % 9 > 0))
    options = [{}, {"covariates": "sex", "folds": 2, "repeats": 1}, {"impute": "sex", "copies": 3}][seed]
    result = registry.estimate(people, margins=True, **options)
    margins = pd.DataFrame(result.document["margins"])
    totals = margins.groupby(margins["group"].map(tuple))["population_raw"].sum()
    assert len(totals) == 8
    assert totals.to_numpy() == pytest.approx(result.document["estimates"][0]["population_raw"])


def test_a_margin_outgrows_its_groups_small_overlaps_but_not_a_group_with_none(registry_of):
    registry = registry_of(cases=25)
    modelled = registry.estimate(margins=True, covariates="sex", folds=2, repeats=1)
    assert "few_overlaps" in registry.entry(modelled, "estimates", year=2019, band="0-14", sex="M")["warning_codes"]
    assert registry.entry(modelled, "margins", sex="M")["status"] == "ok"

    people = registry_of().people.query("not (year == 2019 and band == '0-14' and sex == 'M' and a and b)")
    counted = registry.estimate(people, margins=True)
    men = registry.entry(counted, "margins", sex="M")
    assert (men["status"], men["population_high"]) == ("weak", None)
    assert registry.entry(counted, "margins", sex="F")["status"] == "ok"
    cures = {notice["code"]: notice.get("cure") for notice in counted.warnings}
    assert cures["group_without_overlap"] == {"covariates": ["year", "band", "sex"]}


def test_a_suspicion_about_the_input_reaches_every_table(registry):
    people = registry.people.assign(age=np.where(registry.people.index % 7, registry.people.index % 80, 999))
    options = {"covariates": "age", "curve": "age", "folds": 2, "repeats": 1}
    result = registry.estimate(people, margins=True, denominators=registry.file(), trend="year", **options)
    assert "placeholder_values" in result.document["estimates"][0]["warning_codes"]
    for table in ("margins", "shares", "rates", "trends", "curve"):
        assert "ok" not in {entry["status"] for entry in result.document[table]}, table


def test_a_ratio_and_a_share_follow_by_the_delta_method(registry):
    result = registry.estimate(margins=True, compare="M,F")
    (men, of_men), (women, of_women) = (summed(registry.people[registry.people["sex"] == sex]) for sex in "MF")
    se = np.sqrt(of_men / men**2 + of_women / women**2)
    found = registry.entry(result, "differences")
    assert (found["ratio"], found["difference"]) == pytest.approx((men / women, men - women))
    assert found["ratio_high"] == pytest.approx(men / women * np.exp(1.96 * se), rel=1e-3)
    share = registry.entry(result, "shares", sex="M")
    assert share["share"] == pytest.approx(men / (men + women))
    assert share["share_se"] == pytest.approx(men * women / (men + women) ** 2 * se, rel=0.01)
    assert len(result.document["differences"]) == 1 + 4 + 4 + 16


def test_a_shared_review_cancels_in_a_ratio(registry):
    known, reviewed = (registry.estimate(margins=True, compare="M,F", recall=rate) for rate in (0.9, "45/50"))
    assert reviewed.document["estimates"][0]["population_se"] > 3 * known.document["estimates"][0]["population_se"]
    ratios = [registry.entry(result, "differences")["ratio_se"] for result in (known, reviewed)]
    assert ratios[1] == pytest.approx(ratios[0], rel=0.02)


def test_a_value_that_no_column_has_is_refused_with_the_nearest(registry):
    with pytest.raises(InputError, match="--compare names 'Q', which is not a value of 'sex'"):
        registry.estimate(compare="M,Q")


def test_both_engines_make_the_same_tables(registry, spark):
    options = {"margins": True, "denominators": registry.file(), "trend": "year", "recall": "270/300"}
    local = registry.estimate(**options)
    on_spark = crr_spark.estimate(spark.createDataFrame(registry.people), lists="a,b", by="year,band,sex", **options)
    for table, name in (("margins", "population_high"), ("rates", "rate_low"), ("trends", "change_high")):
        assert [e[name] for e in on_spark.document[table]] == pytest.approx([e[name] for e in local.document[table]])
