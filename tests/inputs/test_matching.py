"""Suspicions about sources, periods and codings, and that none of the checks fires on clean keys."""

import re
import shlex
import string
import uuid

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.studies.scenarios import SCENARIOS, simulate

LONG = {"entity": "person", "source": "source"}
SUSPICIONS = {
    *("keys_nearly_match", "keys_rounded", "placeholder_key", "only_matched_records"),
    *("several_periods", "source_spelled_twice", "covariate_coded_differently", "input_lacks_list"),
}
RECORDS = pd.DataFrame({"person": [*range(80), *range(60, 110)], "source": ["clinic"] * 80 + ["laboratory"] * 50})


def suspected(result):
    return {warning["code"]: warning["message"] for warning in result.warnings if warning["code"] in SUSPICIONS}


def test_a_person_counts_once_in_each_period():
    years = pd.concat([RECORDS.assign(año=year) for year in (2019, 2020, 2021)])
    found = crr_spark.estimate(years, **LONG, by="año")
    assert found.status == "weak"
    assert "--period" in suspected(found)["several_periods"]
    inputs = dict(list(years.groupby("source")))
    for cured in (
        crr_spark.estimate(years, **LONG, period="año"),
        crr_spark.estimate(inputs, key="person", period="año"),
    ):
        assert cured.table["population"].tolist() == pytest.approx([600, 200, 200, 200])
        assert not cured.warnings


def test_a_placeholder_in_each_of_many_periods():
    month = pd.concat([RECORDS, pd.DataFrame({"person": [-1] * 6, "source": "clinic"})])
    months = pd.concat([month.assign(month=number) for number in range(60)])
    assert "('-1')" in suspected(crr_spark.estimate(months, **LONG, period="month"))["placeholder_key"]


@pytest.mark.parametrize("lists", [None, "clinic,laboratory"])
@pytest.mark.parametrize("spelling", ["Clínic", "clinic.", "clinci", "Clinic North", "cli\u200bnic"])
def test_two_spellings_of_one_source(spelling, lists):
    records = RECORDS.assign(source=RECORDS["source"].mask((RECORDS.index < 80) & (RECORDS.index % 4 == 0), spelling))
    message = suspected(crr_spark.estimate(records, **LONG, lists=lists))["source_spelled_twice"]
    (cure,) = shlex.split(re.search(r"--lists (.*)\. If you", message)[1])
    cured = crr_spark.estimate(records, **LONG, lists=cure)
    assert (cured.status, cured.population) == ("ok", pytest.approx(200))


@pytest.mark.parametrize("names", [("hospital_a", "hospital_b"), ("ward 1", "ward 12"), ("listA", "listB")])
def test_a_series_of_sources_is_no_misspelling(names):
    source = np.where(RECORDS.index >= 80, "census", np.array(names)[RECORDS.index % 2])
    assert not suspected(crr_spark.estimate(RECORDS.assign(source=source), **LONG))


def test_sources_with_like_names_that_overlap_are_two():
    assert not suspected(crr_spark.estimate(RECORDS.replace({"clinic": "lab"}), **LONG))


def test_a_stacked_input_that_lacks_a_lists_column(tmp_path):
    ticks = pd.DataFrame({"a": ["x"] * 80 + [None] * 30, "b": [None] * 60 + ["x"] * 50})
    paths = [tmp_path / "north.csv", tmp_path / "south.csv"]
    ticks.to_csv(paths[0], index=False)
    ticks.rename(columns={"b": "lab"}).to_csv(paths[1], index=False)
    with pytest.raises(crr_spark.InputError, match=r"south\.csv' lacks the list column 'b'"):
        crr_spark.estimate(paths, lists="a,b")
    assert "input_lacks_list" in suspected(crr_spark.estimate(paths, lists="a,b", blank_means_absent=True))
    ticks.to_csv(paths[1], index=False)
    assert crr_spark.estimate(paths, lists="a,b").population == pytest.approx(400)


@pytest.mark.parametrize(
    ("clinic", "laboratory"),
    [
        (["F", "M"], ["female", "male"]),
        (["F", "M"], ["M", "H"]),
        (["W", "M"], ["F", "M"]),
        ([0, 1], [1, 2]),
        ([1, 2], [2, 1]),
        (range(20, 60), range(240, 720, 12)),
    ],
)
def test_sources_that_code_a_covariate_differently(clinic, laboratory):
    def estimate(**codes):
        values = [codes[source][person % len(clinic)] for person, source in RECORDS.to_numpy()]
        return crr_spark.estimate(RECORDS.assign(x=values), **LONG, covariates="x", repeats=1, learner="logistic")

    message = suspected(estimate(clinic=clinic, laboratory=laboratory))["covariate_coded_differently"]
    assert "clinic and laboratory seem to code x differently" in message
    assert not suspected(estimate(clinic=clinic, laboratory=clinic))


def test_no_filter_is_advised_that_would_leave_one_source():
    codes = {"clinic": range(20, 60), "laboratory": range(240, 720, 12)}
    records = RECORDS.assign(x=[codes[source][person % 40] for person, source in RECORDS.to_numpy()])
    found = crr_spark.estimate(records, **LONG, covariates="x", repeats=1, learner="logistic")
    (absent,) = (warning for warning in found.warnings if warning["code"] == "list_absent")
    assert "--where" not in absent["message"]


def in_base_52(number):
    return "".join(string.ascii_letters[number // 52**place % 52] for place in range(4))


CLEAN_KEYS = {
    "from zero": lambda n, random: n,
    "padded": lambda n, random: f"{n:09}",
    "signed": lambda n, random: n - 20,
    "long": lambda n, random: int(random.integers(10**15, 10**18)),
    "doubles": lambda n, random: float(10**12 + n),
    "uuid": lambda n, random: str(uuid.UUID(bytes=random.bytes(16))),
    "hexadecimal": lambda n, random: f"{n * 2_654_435_761 % 2**24:06x}",
    "case matters": lambda n, random: in_base_52(n),
    "household and member": lambda n, random: f"{n // 14 + 1}-{n % 14 + 1}",
}
VISITS = {
    "one": lambda random, size: np.ones(size, int),
    "a few": lambda random, size: random.geometric(0.7, size),
    "long tail": lambda random, size: np.ceil(random.lognormal(0, 1, size)).astype(int),
}


def clean_table(keys, visits, population, seed):
    """Two to four lists of any coverage, with a few errors in the sex of each record."""
    random = np.random.default_rng(seed)
    coverage = random.uniform(0.15, 0.85, random.integers(2, 5))
    person, source = np.nonzero(random.random((population, len(coverage))) < coverage)
    rows = np.repeat(np.arange(len(person)), VISITS[visits](random, len(person)))
    written = pd.Series([CLEAN_KEYS[keys](number, random) for number in range(population)])
    sex = (person[rows] % 2 == 1) ^ (random.random(len(rows)) < 0.02)
    sources = np.array(["clinic", "lab", "deaths", "survey"])
    return pd.DataFrame({"person": written[person[rows]], "source": sources[source[rows]], "sex": sex})


@pytest.mark.parametrize("keys", CLEAN_KEYS)
def test_no_false_alarm_on_clean_keys(keys):
    for seed, (visits, population) in enumerate(zip(VISITS, (60, 400, 3000), strict=True)):
        assert not suspected(crr_spark.estimate(clean_table(keys, visits, population, seed), **LONG, by="sex"))


def test_round_keys_that_do_not_collide_were_not_rounded():
    assert not suspected(crr_spark.estimate(RECORDS.assign(person=(RECORDS["person"] + 1) * 10**11), **LONG))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_false_alarm_on_a_scenario(scenario):
    people = simulate(scenario, 1500, seed=1)
    inputs = {name: people[people[name] == 1] for name in "ab"}
    assert not suspected(crr_spark.estimate(inputs, key="id"))


@pytest.mark.parametrize("entity", ["cluster_id", "person_id"])
def test_no_false_alarm_on_linked_records_with_typing_errors(reference, entity):
    path = reference / "essnet_linked.csv.gz"
    assert not suspected(crr_spark.estimate(path, entity=entity, source="source_dataset", by="sex,birth_month"))


@pytest.mark.slow
def test_a_table_too_large_to_look_at_in_full(engine):
    numbers = np.r_[0:100_000, 60_000:140_000]
    records = pd.DataFrame({"person": np.char.add("k", numbers.astype(str))}, dtype=object)
    records["source"] = np.where(records.index < 100_000, "a", "b")
    assert not suspected(crr_spark.estimate(records, **LONG))
    records.loc[100_000:101_999, "person"] = records["person"][100_000:102_000].str.upper()
    records.loc[:2999, "person"] = "0"
    found = suspected(crr_spark.estimate(records, **LONG, engine=engine))
    assert "make 3,000 records" in found["placeholder_key"]
    assert re.search(r"about (1,9|2,0|2,1)00 pair", found["keys_nearly_match"])
