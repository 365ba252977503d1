"""The further figures, against calculations by hand."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.studies.scenarios import roles, simulate

Z = 1.959963985


def table(*groups, **columns):
    """Groups as (name, both, only a, only b)."""
    cells = ((1, 1), (1, 0), (0, 1))
    rows = [(*cell, n, name) for name, *counts in groups for cell, n in zip(cells, counts, strict=True)]
    return pd.DataFrame(rows, columns=["a", "b", "n", "g"]).assign(**columns)


def run(frame, **options):
    return crr_spark.estimate(frame, lists="a,b", count="n", **options).to_dict()


def by_hand(both, only_a, only_b, odds_ratio=1):
    first, second = both / (both + only_b), both / (both + only_a)
    u = np.repeat([1 / first + 1 / second - 1 / (first * second), 1 / first, 1 / second], [both, only_a, only_b])
    u = 1 + odds_ratio * (u - 1)
    return u.sum(), len(u) * u.var(ddof=1) + u.sum() * (u.sum() / len(u) - 1)


def test_all_methods_and_both_assumptions_give_petersen_for_two_lists():
    frame = table(("x", 20, 60, 30))
    rows = run(frame, method="dr,plugin,tmle")["estimates"] + run(frame, assumption="no-interaction")["estimates"]
    for row in rows:
        assert (row["population"], row["population_se"] ** 2) == pytest.approx(by_hand(20, 60, 30))
    assert rows[0]["capture_probability_se"] == pytest.approx(0.55**2 * (rows[0]["influence_variance"] / 110) ** 0.5)


def test_completeness_and_sensitivity():
    found = run(table(("x", 20, 60, 30)), odds_ratios=[2], interval="wald")
    (whole,), first, (doubled,) = found["estimates"], found["completeness"][0], found["sensitivity"]
    assert (first["completeness"], first["completeness_low"]) == pytest.approx((0.4, 80 / whole["population_high"]))
    population, variance = by_hand(20, 60, 30, odds_ratio=2)
    assert (doubled["population"], doubled["population_high"]) == pytest.approx((290, population + Z * variance**0.5))


def test_differences_within_the_other_groups():
    north, south = (
        table(("A", 20, 60, 30), ("B", 30, 30, 60), r="north"),
        table(("A", 20, 9, 9), ("B", 0, 5, 5), r="south"),
    )
    known, unknown = run(pd.concat([north, south]), by="g,r", compare="A,B")["differences"]
    se = (by_hand(20, 60, 30)[1] + by_hand(30, 30, 60)[1]) ** 0.5
    assert (known["group"], known["difference"], known["difference_low"]) == (
        {"r": "north"},
        pytest.approx(20),
        pytest.approx(20 - Z * se),
    )
    assert known["vanishes_at"] == pytest.approx({"A": 70 / 90, "B": 80 / 60})
    assert (unknown["status"], unknown["difference"]) == ("not_identified", None)


def test_copies_pool_by_rubins_rules(engine):
    copies = [(20, 60, 30), (25, 55, 25), (30, 50, 20)]
    found = run(table(*((i, *counts) for i, counts in enumerate(copies))), replicate="g", engine=engine)
    estimates, variances = np.transpose([by_hand(*counts) for counts in copies])
    added = (1 + 1 / 3) * estimates.var(ddof=1)
    (row,) = found["estimates"]
    assert (row["population"], row["population_se"] ** 2) == pytest.approx((estimates.mean(), variances.mean() + added))
    assert found["imputation"] == {"copies": 3, "variance_share": pytest.approx(added / (variances.mean() + added))}
    assert (row["observed"], row["warning_codes"]) == (105, ["few_copies"])


def test_identical_copies_with_covariates_change_nothing(same):
    people = simulate("registry", 3000)
    options = roles(people) | {"by": "sex", "curve": "age", "repeats": 2, "folds": 2}
    stacked = pd.concat([people.assign(copy=1), people.assign(copy=2)])
    same(crr_spark.estimate(people, **options), crr_spark.estimate(stacked, **options, replicate="copy"))


def test_repeats_add_their_spread_to_the_variance():
    people = simulate("paper", 10_000)
    result = crr_spark.estimate(people, **roles(people), learner="gam", repeats=3, records=True)
    values = [part["influence"] for _, part in result.records.groupby("repeat")]
    totals = np.array([u.sum() for u in values])
    variances = [len(u) * u.var() + u.sum() * (u.mean() - 1) for u in values]
    without_allowance = result.table["population_se"][0] ** 2 - result.to_dict()["variance"]["bias_allowance"]
    assert without_allowance == pytest.approx(np.mean(variances + (totals - totals.mean()) ** 2))


def test_the_curve_adds_up_and_its_band_is_wider_than_its_intervals():
    people = simulate("registry", 10_000)
    people.loc[0, "age"] = 995
    result = crr_spark.estimate(people, **roles(people), curve="age", records=True)
    steps, records = pd.DataFrame(result.to_dict()["curve"]), result.records
    assert steps["from"][:-1].tolist() == list(range(0, 90, 10))
    assert (steps["to"][8], steps["observed"].iloc[-1]) == (1000, people["age"].isna().sum())
    assert steps["population_raw"].sum() == pytest.approx(result.population)
    assert steps["population_raw"][2] == pytest.approx(records.query("20 <= age < 30").eval("weight * influence").sum())
    assert (steps["band_low"] < steps["population_low"]).all()
    assert (steps["band_high"] > steps["population_high"]).all()
    wald = crr_spark.estimate(people, **roles(people), curve="age", interval="wald").to_dict()["curve"]
    assert steps["band_low"].tolist() == pytest.approx([step["band_low"] for step in wald])


def test_a_curve_of_dates_steps_by_the_calendar():
    people = simulate("step", 5000)
    steps = crr_spark.estimate(people, **roles(people), curve="date", repeats=1).to_dict()["curve"]
    assert [step["from"] for step in steps] == [f"{year}-01-01" for year in range(2010, 2020)]
    assert [step["observed"] for step in steps] == people.groupby(people["date"].dt.year).size().tolist()


def test_separate_fits_each_group_by_itself():
    people = simulate("registry", 4000)
    options = {"lists": "a,b", "covariates": "age", "id": "id", "repeats": 1, "by": "sex"}
    together = crr_spark.estimate(people, **options, separate=True).table["population"]
    assert together[0] == crr_spark.estimate(people, **options).population
    assert together[1] == pytest.approx(crr_spark.estimate(people[people["sex"] == "F"], **options).population)


def test_the_preset_yields_to_options():
    people = simulate("paper", 1500)
    found = crr_spark.estimate(people, **roles(people), preset="paper", learner="logistic", margin=0.2, records=True)
    chosen = found.to_dict()["settings"]
    assert [chosen[name] for name in ("learner", "interval", "repeats", "separate")] == ["logistic", "wald", 1, True]
    assert found.records["q12"].min() == pytest.approx(0.2)
    assert len(found.to_dict()["models"]) == 3


def test_no_interaction_recovers_what_every_pair_misses():
    people = simulate("entangled", 40_000)
    pairs = crr_spark.estimate(people, **roles(people), pair="all", repeats=1).table
    (free,) = crr_spark.estimate(people, **roles(people), assumption="no-interaction").to_dict()["estimates"]
    assert (pairs["population_high"] < 35_000).all()
    assert abs(free["population"] - 40_000) < 3 * free["population_se"] < 8000
