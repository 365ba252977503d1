"""Reading the people at risk, and matching them and a standard to a result's groups."""

import math

import numpy as np
import pandas as pd
import pytest

from crr_spark import InputError
from crr_spark.text.ranges import natural_order, range_of, ranges_of

EDGES = {"0-14": (0, 15), "15-44": (15, 45), "45-64": (45, 65), "65+": (65, 90)}


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (
            ["0-4", "00–04", "0 to 4 years", "Aged 0 - 4", "[0,5)", "<5", "under 5", "0 a 4 años", "Y_LT5", "0_4"],
            (0, 5),
        ),
        (
            ["85+", "85 and over", "85 years and older", ">=85", "85 y más", "85 ans et plus", "Y_GE85", "[85,Inf)"],
            (85, math.inf),
        ),
        ([7, "7", "07", "7 years"], (7, 8)),
        (["Total", "F", "2019-20", "", None, "North 1"], None),
    ],
)
def test_the_spellings_of_a_band(labels, expected):
    assert [range_of(label) for label in labels] == [expected] * len(labels)


def test_bands_that_share_their_edges_end_where_the_next_starts():
    assert ranges_of(["0-5", "5-10", "10-15", "over 15"]) == [(0, 5), (5, 10), (10, 15), (15, math.inf)]
    assert ranges_of(["0-4", "5-9", "over 9"]) == [(0, 5), (5, 10), (10, math.inf)]


def test_labels_sort_in_their_own_order():
    ordered = ["<5", "5-9", "10-14", "85+", "r2", "r10", None]
    assert sorted(ordered[3:] + ordered[:3], key=natural_order) == ordered


def rates(registry, table=None, **options):
    result = registry.estimate(margins=True, denominators=registry.file(table), standardise="band=who", **options)
    return [entry["rate"] for table in ("rates", "standardised_rates") for entry in result.document[table]]


def finer(at_risk, width, label):
    """The same people, in bands of this width."""
    rows = [
        row
        | {
            "band": label(age),
            "population": row["population"] * width / (EDGES[row["band"]][1] - EDGES[row["band"]][0]),
        }
        for row in at_risk.to_dict("records")
        for age in range(*EDGES[row["band"]], width)
    ]
    return pd.DataFrame(rows)


def test_other_spellings_and_finer_rows_give_the_same_rates(registry):
    expected = rates(registry)
    at_risk = registry.at_risk
    by_region = pd.concat([at_risk.assign(region=name, population=at_risk["population"] / 2) for name in "NS"])
    in_words = at_risk.assign(sex=at_risk["sex"].str.lower(), population=at_risk["population"].map("{:,}".format))
    for table in (
        finer(at_risk, 5, lambda age: f"{age:02}–{age + 4:02}"),
        finer(at_risk, 5, lambda age: f"{age} to {age + 4} years" if age < 85 else "85 and over"),
        finer(at_risk, 1, int),
        by_region,
        in_words.rename(columns=str.upper),
    ):
        assert rates(registry, table) == pytest.approx(expected)


def test_the_runs_renaming_recoding_and_bands_apply_to_the_denominators(registry):
    expected = rates(registry)
    people = registry.people.assign(age=registry.people["band"].map(lambda band: EDGES[band][0])).drop(columns="band")
    people = people.rename(columns={"sex": "gender"}).replace({"gender": {"F": "2", "M": "1"}})
    table = finer(registry.at_risk, 1, int).rename(columns={"band": "age", "sex": "gender"})
    result = registry.estimate(
        people,
        by="year,age_band,sex",
        bands="age=0/15/45/65",
        rename="gender=sex",
        recode="sex:1=M,sex:2=F",
        margins=True,
        denominators=registry.file(table.replace({"gender": {"F": 2, "M": 1}})),
        standardise="age_band=who",
    )
    assert [e["rate"] for name in ("rates", "standardised_rates") for e in result.document[name]] == pytest.approx(
        expected
    )


def test_people_at_risk_outside_the_study_are_left_out_and_named(registry):
    at_risk = registry.at_risk
    total = at_risk.groupby(["year", "band"], as_index=False)["population"].sum().assign(sex="Both")
    table = pd.concat([at_risk, total, at_risk.query("year == 2019").assign(year=2030)])
    assert rates(registry, table) == pytest.approx(rates(registry))
    (notice,) = registry.estimate(denominators=registry.file(table)).warnings
    assert "year 2030, so those rows are left out" in notice["message"]
    assert "sex Both, so those rows are left out" in notice["message"]


def test_a_band_with_no_case_still_counts_among_the_people_at_risk(registry):
    adults = registry.people.query("band != '0-14'")
    result = registry.estimate(adults, denominators=registry.file(), standardise="band=segi")
    assert registry.entry(result, "rates")["denominator"] == registry.at_risk["population"].sum()
    # A condition on the bands makes it a study of adults, whose standard is truncated.
    truncated = registry.estimate(where="band != 0-14", denominators=registry.file(), standardise="band=segi")
    assert "standard_truncated" in [notice["code"] for notice in truncated.warnings]
    found = [registry.entry(each, "standardised_rates")["rate"] for each in (result, truncated)]
    assert found[0] == pytest.approx(0.69 * found[1])


def test_the_runs_conditions_pick_the_denominators_rows(registry):
    result = registry.estimate(
        by="band", where="sex = F and year >= 2021", denominators=registry.file(), accept="denominators_in_doubt"
    )
    expected = registry.at_risk.query("sex == 'F' and year >= 2021")["population"].sum()
    assert (registry.entry(result, "rates")["denominator"], registry.entry(result, "rates")["status"]) == (
        expected,
        "ok",
    )


def test_summing_over_years_or_a_total_that_no_group_shows_is_in_doubt(registry):
    assert registry.entry(registry.estimate(by="sex", denominators=registry.file()), "rates")["status"] == "weak"
    by_sex = registry.at_risk.groupby(["year", "sex"], as_index=False)["population"].sum()
    table = pd.concat([by_sex, by_sex.groupby("year", as_index=False)["population"].sum().assign(sex="All")])
    result = registry.estimate(by="year", denominators=registry.file(table))
    assert registry.entry(result, "rates")["warning_codes"] == ["denominators_in_doubt"]
    assert "'All' is the sum of the others" in result.warnings[0]["message"]


def test_a_standard_can_be_a_file_over_any_column(registry):
    file = registry.file(pd.DataFrame({"sex": ["m", "f"], "weight": [1, 3]}), "weights.csv")
    result = registry.estimate(margins=True, denominators=registry.file(), standardise={"sex": file})
    men, women = (registry.entry(result, "rates", sex=sex)["rate"] for sex in "MF")
    assert registry.entry(result, "standardised_rates")["rate"] == pytest.approx(0.25 * men + 0.75 * women)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda t: t.drop(3), r"no denominator for \(year = 2019, band = 15-44, sex = M\). Add a row"),
        (lambda t: t.assign(population=t["population"] * (t.index != 3)), "population of 0 for .*15-44, sex = M"),
        (lambda t: pd.concat([t, t[3:4].assign(band="15 to 44")]), "Rows 4 and 33 .* both for year = 2019"),
        (lambda t: t.assign(population=t["population"].where(t.index != 3)), "Row 4 of .* blank or negative"),
        (lambda t: t.rename(columns={"population": "pop"}), "needs the column 'population'"),
        (lambda t: t.replace({"0-14": "0-17", "15-44": "18-44"}), "'0-17' is not within the result's '0-14'"),
        (lambda t: t.replace({"0-14": "0-9"}), "make up only a part"),
        (lambda t: pd.concat([t, t[:1].assign(band="0-4")]), "both '0-4' and '0-14', which overlap"),
        (lambda t: t.groupby(["year", "sex"], as_index=False)["population"].sum(), "people at risk by 'band'"),
    ],
)
def test_bad_denominators_are_refused_with_the_group_and_a_cure(registry, change, fault):
    with pytest.raises(InputError, match=fault):
        rates(registry, change(registry.at_risk))


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ({"0-14": "0-17", "15-44": "18-44"}, "'0-17' and '18-44' would split one of its bands. Cut .* 0/5/10"),
        ({"15-44": "20-44"}, "'20-44' does not begin where '0-14' ends"),
        ({"65+": "65-84"}, "nothing for its '85-89'"),
        ({"65+": "old"}, "'old' can be matched neither"),
    ],
)
def test_bands_that_are_not_the_standards_are_refused(registry, labels, fault):
    with pytest.raises(InputError, match=fault):
        registry.estimate(
            registry.people.replace(labels),
            denominators=registry.file(registry.at_risk.replace(labels)),
            standardise="band=who",
        )


def test_people_with_a_blank_have_no_denominator_until_it_is_imputed(registry):
    people = registry.people.assign(sex=registry.people["sex"].where(np.arange(len(registry.people)) % 20 > 0))
    with pytest.raises(InputError, match="sex = missing") as error:
        registry.estimate(people, denominators=registry.file())
    (cure,) = error.value.cures
    found = registry.entry(registry.estimate(people, denominators=registry.file(), **cure), "rates")["rate"]
    assert found == pytest.approx(rates(registry)[0], rel=0.01)


def test_groups_can_be_numbered(registry):
    codes = {"sex": {"F": 1, "M": 2}}
    result = registry.estimate(
        registry.people.replace(codes), denominators=registry.file(registry.at_risk.replace(codes))
    )
    assert registry.entry(result, "rates")["rate"] == pytest.approx(rates(registry)[0])
