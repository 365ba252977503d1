"""Filters, periods and merges that give a wrong number are not `ok`, and their cures give the right one."""

import numpy as np
import pandas as pd
import pytest

import crr_spark

LONG = {"entity": "person", "source": "source"}
CODES = {"filter_splits_people", "filter_takes_pattern", "merge_reveals_lists", "several_periods", "follow_up_records"}
CODES.add("period_splits_people")
A_YEAR = 4000  # Cases.


def registry(seed=0, delay=45, followed=0.0, chances=(0.5, 0.4)):
    """Five years' cases on two lists. Each record has its own date, and some are repeated a year later."""
    random = np.random.default_rng(seed)
    person = np.arange(5 * A_YEAR)
    onset = pd.Timestamp("2021-01-01") + pd.to_timedelta(person * 1826 // len(person), "D")
    cases = pd.DataFrame({"person": person, "onset": onset, "region": np.where(person % 4, "south", "north")})
    parts = []
    for source, chance in zip(("clinic", "lab"), chances, strict=True):
        listed = cases[random.random(len(cases)) < chance]
        delays = pd.to_timedelta(random.exponential(delay, len(listed)).round(), "D")
        first = listed.assign(source=source, seen=listed["onset"] + delays)
        again = first[random.random(len(first)) < followed]
        parts += [first, again.assign(seen=again["seen"] + pd.Timedelta(days=365))]
    records = pd.concat(parts, ignore_index=True).drop(columns="onset")
    return records.assign(year=records["seen"].dt.year, draw=random.random(len(records)))


RECORDS = registry()


def suspected(result):
    return {warning["code"]: warning for warning in result.warnings if warning["code"] in CODES}


def row(result, **group):
    (found,) = (each for each in result.to_dict()["estimates"] if each["group"] == group)
    return found


def is_right(found, truth):
    return found["status"] == "ok" and abs(found["population"] - truth) < 3 * found["population_se"]


def cured(table, options, code):
    """The result of following the cure, after checking that the run needed it."""
    found = crr_spark.estimate(table, **options)
    assert found.status == "weak"
    return crr_spark.estimate(table, **options | suspected(found)[code]["cure"])


@pytest.mark.parametrize("followed", [0, 0.3])
@pytest.mark.parametrize(
    "options",
    [
        {"where": "year = 2023"},
        {"where": "seen >= 2023-01-01 and region != west and seen <= 2023-12-31"},
        {"where": "seen_year in (2023, 2019)", "bands": "seen=year"},
    ],
)
def test_a_year_that_cuts_links(options, followed):
    assert is_right(row(cured(registry(followed=followed), LONG | options, "filter_splits_people")), A_YEAR)


def test_the_engines_see_the_same_sample(spark, monkeypatch):
    monkeypatch.setattr("crr_spark.inputs.checks.filter_sample._KEPT_ROWS", 2000)
    records = RECORDS[["person", "source", "year"]].assign(person=RECORDS["person"].mask(RECORDS["draw"] < 0.01, -1))
    options = LONG | {"where": "year = 2023", "unmatched": "-1"}
    local, on_spark = (suspected(crr_spark.estimate(records, **options, engine=name)) for name in ("local", "spark"))
    assert local == on_spark
    assert list(local) == ["filter_splits_people"]


def test_only_the_condition_that_cuts_links_is_moved():
    both = pd.concat([RECORDS.assign(disease="tb"), registry(seed=1).assign(disease="hiv")])
    options = {"key": "person", "where": "disease = tb and year = 2023"}
    inputs = dict(list(both.groupby("source")))
    cure = suspected(crr_spark.estimate(inputs, **options))["filter_splits_people"]["cure"]
    assert cure == {"where": "disease = tb", "where_person": "year = 2023", "merge": ["year=earliest"]}
    assert crr_spark.estimate(inputs, **options, accept="filter_splits_people").status == "ok"


def test_a_label_that_some_records_get_wrong():
    records = RECORDS.assign(sex=np.where((RECORDS["person"] % 2 == 0) ^ (RECORDS["draw"] < 0.1), "F", "M"))
    assert is_right(row(cured(records, LONG | {"where": "sex = F"}, "filter_splits_people")), 2.5 * A_YEAR)


def present_each_year():
    return pd.concat(registry(seed=year).query("person < 4000").assign(year=year) for year in (2022, 2023, 2024))


@pytest.mark.parametrize(
    ("where", "truth"),
    [
        ("disease = tb", 5 * A_YEAR),
        ("disease = tb and region = north", 1.25 * A_YEAR),
        ("disease = tb and seen <= 2021-12-31", 0.95 * A_YEAR),
        ("source != morgue and disease = tb", 5 * A_YEAR),
        ("disease = tb and (source = lab or draw > 0.3)", 5 * A_YEAR),
        ("disease = tb and age != ''", 5 * A_YEAR),
    ],
)
def test_filters_that_drop_some_of_a_persons_records_and_do_no_harm(where, truth):
    morgue = RECORDS.sample(3000, random_state=0).assign(source="morgue", disease="tb" if "morgue" in where else "hiv")
    hiv = registry(seed=1, chances=(0.2, 0.7)).assign(disease="hiv")
    records = pd.concat([RECORDS.assign(disease="tb"), hiv, morgue])
    records["age"] = np.where(records["draw"] < 0.2, np.nan, 40)
    assert is_right(row(crr_spark.estimate(records, **LONG, where=where)), truth)


def test_one_year_of_people_who_are_present_in_each():
    assert is_right(row(crr_spark.estimate(present_each_year(), **LONG, where="year = 2023")), A_YEAR)


@pytest.mark.parametrize("options", [{"where": "year = 2023"}, {"period": "year"}])
def test_many_years_of_the_same_people_seldom_look_like_cut_links(options):
    """Nearly everyone has a record in another year, which leaves few to compare them with."""
    alarms = 0
    for seed in range(12):
        found = np.random.default_rng(seed).random((1000, 6, 2)) < (0.5, 0.4)
        records = pd.DataFrame(np.argwhere(found) + np.array([0, 2020, 0]), columns=["person", "year", "source"])
        warned = suspected(crr_spark.estimate(records, **LONG, **options))
        alarms += bool(warned.keys() & {"filter_splits_people", "period_splits_people"})
    assert alarms <= 1


def people_with_blanks():
    """Age is mostly unknown for those on the clinic's list alone. The north's lists are far more complete."""
    random = np.random.default_rng(0)
    north = random.random(20_000) < 0.3
    clinic, lab = random.random((2, 20_000)) < np.where(north, 0.8, 0.3)
    age = np.where(random.random(20_000) < np.where(clinic & ~lab, 0.5, 0.05), np.nan, 40)
    weight = np.where(random.random(20_000) < 0.4, np.nan, 70)
    region = np.where(north, "north", "south")
    return pd.DataFrame({"clinic": clinic, "lab": lab, "age": age, "weight": weight, "region": region})[clinic | lab]


@pytest.mark.parametrize("option", ["where", "where_person"])
@pytest.mark.parametrize("shape", ["wide", "counts", "long"])
def test_blanks_that_go_with_the_lists(option, shape):
    people = people_with_blanks().assign(person=lambda rows: rows.index)
    options = {"lists": "clinic,lab"}
    if shape == "counts":
        people = people.drop(columns="person").fillna(999).value_counts().reset_index(name="count")
        options |= {"count": "count", "missing": "999"}
    elif shape == "long":
        people = pd.concat(people[people[name]].assign(source=name) for name in ("clinic", "lab"))
        options = LONG
    found = cured(people, options | {option: "age >= 0 and region = south"}, "filter_takes_pattern")
    assert is_right(row(found), 14_000)
    for harmless in ("region = north", "weight >= 0"):
        assert not suspected(crr_spark.estimate(people, **options, **{option: harmless}))


@pytest.mark.parametrize("blank", [0.06, 0.2])
def test_people_whose_records_happen_to_be_blank(blank):
    records = RECORDS.assign(region=RECORDS["region"].mask(RECORDS["draw"] < blank))
    found = cured(records, LONG | {"where_person": "region = south"}, "filter_takes_pattern")
    assert is_right(row(found, region="south"), 3.75 * A_YEAR)


def test_leaving_out_perus_deaths_with_no_age(reference):
    options = {"lists": "cvr,dp+odh", "where": "age != ''"}
    found = cured(reference / "peru.csv", options, "filter_takes_pattern")
    assert row(found)["population"] == pytest.approx(62887.632)
    for where in ("region = Ayacucho", "perpetrator = State", "situation = killed"):
        assert not suspected(crr_spark.estimate(reference / "peru.csv", lists="cvr,dp+odh", where=where))


@pytest.mark.parametrize(
    ("options", "code"), [({"by": "year"}, "several_periods"), ({"period": "year"}, "follow_up_records")]
)
def test_follow_ups_are_not_new_cases(options, code):
    found = cured(registry(delay=0, followed=0.3), LONG | options, code)
    assert is_right(row(found), 5 * A_YEAR)
    assert all(is_right(row(found, year=year), A_YEAR) for year in range(2021, 2026))


def test_periods_that_cut_links():
    found = cured(RECORDS.query("year <= 2025"), LONG | {"period": "year"}, "period_splits_people")
    assert is_right(row(found, year=2023), A_YEAR)
    starting_late = present_each_year().query("source == 'clinic' or year > 2022")
    assert not suspected(crr_spark.estimate(starting_late, **LONG, period="year"))


def test_people_who_are_found_afresh_are_counted_in_each_period():
    options = LONG | {"by": "year"}
    assert is_right(row(cured(present_each_year(), options, "several_periods")), 3 * A_YEAR)
    assert (
        "year=earliest" in suspected(crr_spark.estimate(present_each_year(), **options))["several_periods"]["message"]
    )


def test_the_first_date_favours_linked_people_only_at_the_edge_of_the_data():
    records = registry(delay=90).query("year <= 2025")
    found = crr_spark.estimate(records, **LONG, by="year", merge="year=earliest")
    assert [row(found, year=year)["status"] for year in (2021, 2023)] == ["weak", "ok"]
    assert found.status == "ok"
    first = crr_spark.estimate(records, **LONG, where_person="year = 2021", merge="year=earliest")
    assert (first.status, list(suspected(first))) == ("weak", ["merge_reveals_lists"])


def test_two_chances_of_a_positive_test():
    records = RECORDS.assign(hiv=np.where((RECORDS["person"] % 2 == 0) & (RECORDS["draw"] < 0.6), "pos", "neg"))
    options = LONG | {"by": "hiv", "merge": "hiv=ever:pos"}
    found = crr_spark.estimate(records, **options)
    assert row(found, hiv="pos")["status"] == "weak"
    by_one_record = crr_spark.estimate(records, **options | suspected(found)["merge_reveals_lists"]["cure"])
    assert is_right(row(by_one_record, hiv="pos"), 0.3 * 5 * A_YEAR)


def test_periods_with_no_order_get_a_cure_that_needs_none():
    records = RECORDS.query("year <= 2025")
    named = records.assign(phase=records["year"].map(dict(zip(range(2021, 2026), "vwxyz", strict=True))))
    assert is_right(row(cured(named, LONG | {"period": "phase"}, "period_splits_people")), 5 * A_YEAR)
