"""Crude and standardised rates, their ratios and their trends, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from crr_spark import InputError
from crr_spark.tables.standards import STANDARDS

# The standards' published weights, summed over the four bands.
WEIGHTS = {
    "who": [26.15, 45.97, 19.68, 8.235],
    "european": [16_000, 38_000, 26_500, 19_500],
    "segi": [31_000, 43_000, 19_000, 7_000],
    "us2000": [214_700, 436_833, 222_081, 126_386],
}


def cases_and_people(registry, by):
    cases = registry.people.groupby(by).size()
    people = registry.at_risk.groupby(by)["population"].sum()
    return cases.reindex(people.index, fill_value=0), people


@pytest.mark.parametrize("standard", STANDARDS)
def test_with_everyone_listed_a_standardised_rate_has_fay_and_feuers_interval(registry_of, standard):
    registry = registry_of(cases=2, chances=(1, 1))
    result = registry.estimate(margins=True, denominators=registry.file(), standardise={"band": standard})
    cases, people = cases_and_people(registry, ["year", "sex", "band"])
    assert (cases == 0).any()
    for (year, sex), own in cases.groupby(["year", "sex"]):
        weight = 1e5 * np.array(WEIGHTS[standard]) / sum(WEIGHTS[standard]) / people[year, sex].to_numpy()
        rate, variance, most = weight @ own, weight**2 @ own, weight.max()
        low = variance / (2 * rate) * stats.chi2.ppf(0.025, 2 * rate**2 / variance)
        high = (
            (variance + most**2)
            / (2 * (rate + most))
            * stats.chi2.ppf(0.975, 2 * (rate + most) ** 2 / (variance + most**2))
        )
        found = registry.entry(result, "standardised_rates", year=year, sex=sex)
        assert [found[name] for name in ("rate", "rate_observed", "rate_low", "rate_high")] == pytest.approx(
            [rate, rate, low, high]
        )


def test_a_rate_adds_the_chance_in_the_number_of_cases(registry):
    result = registry.estimate(margins=True, denominators=registry.file(), per=1000, compare="M,F")
    people = registry.at_risk.groupby("sex")["population"].sum()
    relative_variance = 0
    for sex in "MF":
        count = registry.entry(result, "margins", sex=sex)
        rate = registry.entry(result, "rates", sex=sex)
        se = 1000 * np.sqrt(count["population_se"] ** 2 + count["population"]) / people[sex]
        assert rate["rate"] == pytest.approx(1000 * count["population"] / people[sex])
        assert rate["rate_observed"] == pytest.approx(1000 * count["observed"] / people[sex])
        assert rate["rate_se"] == pytest.approx(se)
        assert rate["rate_high"] - rate["rate_low"] == pytest.approx(2 * 1.96 * se, rel=0.04)
        relative_variance += (se / rate["rate"]) ** 2
    ratio = registry.entry(result, "rate_ratios")
    assert ratio["ratio_se"] / ratio["ratio"] == pytest.approx(relative_variance**0.5)


def test_a_whole_with_no_groups_has_a_rate(registry):
    file = registry.file(pd.DataFrame({"population": [2_000_000]}))
    result = registry.estimate(by=[], denominators=file)
    assert registry.entry(result, "rates")["rate"] == pytest.approx(result.population / 20)


def poisson_regression(cases, people):
    x = cases.index.to_numpy() - cases.index.to_numpy().mean()

    def expected(slope):
        shape = people.to_numpy() * np.exp(slope * x)
        return shape * cases.sum() / shape.sum()

    slope = optimize.brentq(lambda slope: x @ (cases.to_numpy() - expected(slope)), -3, 3)
    fitted = expected(slope)
    information = fitted @ (x - np.average(x, weights=fitted)) ** 2
    return slope, information**-0.5, ((cases - fitted) ** 2 / fitted).sum() / (len(x) - 2)


def test_with_everyone_listed_a_trend_is_a_poisson_regression(registry_of):
    registry = registry_of(chances=(1, 1))
    result = registry.estimate(margins=True, denominators=registry.file(), trend="year")
    cases, people = cases_and_people(registry, ["band", "year"])
    dispersions = []
    for band in people.index.levels[0]:
        slope, se, dispersion = poisson_regression(cases[band], people[band])
        found = registry.entry(result, "trends", band=band)
        assert (found["change"], found["change_observed"]) == pytest.approx([np.expm1(slope)] * 2)
        assert found["change_se"] == pytest.approx(np.exp(slope) * se * max(dispersion, 1) ** 0.5, rel=0.08)
        dispersions.append(dispersion)
    assert min(dispersions) < 1 < max(dispersions)


def test_scatter_about_the_line_takes_students_quantile(registry_of):
    registry = registry_of(cases=3000)
    at_risk = registry.at_risk.assign(population=lambda t: t["population"] * np.where(t["year"] % 3 == 0, 1, 1.5))
    file = registry.file(at_risk.groupby("year", as_index=False)["population"].sum())
    found = registry.entry(registry.estimate(by="year", denominators=file, trend="year"), "trends")
    reach = np.log1p(found["change_high"]) - np.log1p(found["change"])
    assert reach / (found["change_se"] / (1 + found["change"])) == pytest.approx(stats.t.ppf(0.975, 2), rel=0.02)


def test_better_lists_do_not_pass_for_a_rising_disease(registry):
    random = np.random.default_rng(1)
    year = np.repeat(np.arange(2019, 2023), 5000)
    chance = 0.3 + 0.1 * (year - 2019)
    people = pd.DataFrame(
        {"year": year, "a": random.random(len(year)) < chance, "b": random.random(len(year)) < chance}
    )
    found = registry.entry(registry.estimate(people, by="year", trend="year"), "trends")
    assert found["change_low"] < 0 < found["change_high"] < 0.1 < found["change_observed"]


@pytest.mark.parametrize(
    "labels",
    [
        ("2020-Q3", "2020-Q4", "2021-Q1", "2021-Q2"),
        ("2020-11", "2020-12", "2021-01", "2021-02"),
        ("2008-09", "2009-10", "2010-11", "2011-12"),
    ],
)
def test_a_trend_takes_quarters_months_and_split_years(registry, labels):
    by_year = registry.entry(registry.estimate(by="year", trend="year"), "trends")
    people = registry.people.assign(year=registry.people["year"].map(dict(zip(range(2019, 2023), labels, strict=True))))
    found = registry.entry(registry.estimate(people, by="year", trend="year"), "trends")
    assert (found["change"], found["change_high"]) == pytest.approx((by_year["change"], by_year["change_high"]))


def test_a_trend_that_leaves_out_many_blanks_is_weak_until_they_are_imputed(registry):
    people = registry.people.assign(year=registry.people["year"].where(registry.people.index % 10 > 0))
    result = registry.estimate(people, by="year", trend="year")
    assert registry.entry(result, "trends")["warning_codes"] == ["trend_omits_blanks"]
    (cure,) = (notice["cure"] for notice in result.warnings if notice["code"] == "trend_omits_blanks")
    assert registry.entry(registry.estimate(people, by="year", trend="year", **cure), "trends")["status"] == "ok"


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"trend": "year", "where": "year < 2021"}, "at least three values of 'year', and there are 2.*--compare"),
        ({"trend": "sex"}, "column 'sex' holds other values"),
        ({"trend": "year", "by": "sex"}, "not among the --by columns.*--by sex,year"),
        ({"standardise": "band=who"}, "--denominators FILE"),
        ({"standardise": "who"}, "one column and its standard"),
    ],
)
def test_tables_that_cannot_be_made_are_refused(registry, options, fault):
    with pytest.raises(InputError, match=fault):
        registry.estimate(**options)
