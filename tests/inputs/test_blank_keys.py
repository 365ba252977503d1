"""The two readings of records with no key. Lists of 800 and 500 with keys share 200, which gives 2,000."""

import numpy as np
import pandas as pd
import pytest

import crr_spark

LONG = {"entity": "person", "source": "source", "skip_blank_keys": True}


def records(blank_a=0, blank_b=0, a=range(800), b=range(600, 1100), **columns):
    keys = pd.array([*a, *[None] * blank_a, *b, *[None] * blank_b], "Int64")
    sources = ["a"] * (len(a) + blank_a) + ["b"] * (len(b) + blank_b)
    return pd.DataFrame({"person": keys, "source": sources, **columns})


def run(table, **options):
    return crr_spark.estimate(table, **LONG, **options).to_dict()


def test_the_interval_runs_from_one_reading_to_the_other(engine, tmp_path):
    plain = run(records())["estimates"][0]
    result = crr_spark.estimate(records(40, 25), **LONG, engine=engine, output=tmp_path if engine == "local" else None)
    found = result.to_dict()
    whole = found["estimates"][0]
    assert found["blank_keys"] == [
        {"group": {}, "if_lost_by_record": pytest.approx(2000), "if_people_have_none": pytest.approx(2100)}
    ]
    reach = np.hypot(1.1 * (plain["population_high"] - 2000), 1.959964 * 200 / np.sqrt(65))
    assert whole["status"] == "ok"
    assert whole["population_low"] == pytest.approx(plain["population_low"])
    assert whole["population_high"] == pytest.approx(2200 + reach)  # Were the 100 listed half as often.
    assert whole["capture_probability_low"] == pytest.approx(plain["capture_probability_low"] / 1.1)
    (independent,) = (entry for entry in found["sensitivity"] if entry["odds_ratio"] == 1)
    assert independent["population_high"] == pytest.approx(whole["population_high"])
    for text in [result.summary(), *(path.read_text("utf-8") for path in tmp_path.glob("*.html"))]:
        assert "as often as others, it is 2,100." in " ".join(text.split())


def test_readings_that_are_far_apart_are_weak():
    found = run(records(225, 200, a=range(900), b=range(180, 980)))  # A fifth of 1,250 people have no key.
    whole = found["estimates"][0]
    assert (whole["status"], whole["warning_codes"]) == ("weak", ["many_blank_keys", "list_exceeds_population"])
    assert "1,000 if keys were lost record by record, and 1,250 if" in found["warnings"][0]["message"]
    assert whole["population_low"] < 1000 < 1250 < whole["population_high"]


def test_each_group_has_its_own_reading_and_the_whole_adds_them():
    north = records(zone="north", a=range(2000, 2900), b=range(2180, 2980))
    table = pd.concat([north, records(96, 60, zone="south")])
    found = run(table, by="zone", compare="south,north")
    assert [entry["if_people_have_none"] for entry in found["blank_keys"]] == pytest.approx([3240, 1000, 2240])
    assert [entry["status"] for entry in found["estimates"]] == ["ok", "ok", "weak"]
    difference = found["differences"][0]
    plain = run(table.dropna(), by="zone", compare="south,north")["differences"][0]
    assert difference["difference_low"] == pytest.approx(plain["difference_low"])
    assert difference["difference_high"] > plain["difference_high"] + 2 * 240

    # With no zone either, they could be anyone's.
    table["zone"] = table["zone"].mask(table["person"].isna())
    expected = np.array([3000, 1000, 2000]) * (1 + 156 / 3000)
    assert [entry["if_people_have_none"] for entry in run(table, by="zone")["blank_keys"]] == pytest.approx(expected)


@pytest.mark.parametrize("assumption", ["pair", "no-interaction", "loglinear"])
def test_every_assumption_and_a_curve_span_both(assumption):
    person, source = np.nonzero(np.random.default_rng(2).random((6000, 3)) < 0.7)
    table = pd.DataFrame({"person": np.where(person < 480, np.nan, person), "source": source, "age": person % 4})
    curve = {"curve": "age", "learner": "logistic", "repeats": 1, "folds": 2} if assumption == "pair" else {}
    found = run(table, assumption=assumption, **curve)
    whole = found["estimates"][0]
    assert whole["population_low"] < 5520 < 6000 < whole["population_high"] < 6700
    if curve:
        assert [step["band_low"] < 1380 < 1500 < step["band_high"] for step in found["curve"]] == [True] * 4


def test_an_interval_does_not_give_away_a_small_count():
    one, other = (run(records(*blanks), min_cell=10) for blanks in [(1, 0), (4, 5)])
    for key in ("estimates", "blank_keys", "completeness", "sensitivity", "warnings", "input"):
        assert one[key] == other[key]
    assert one["status"] == "ok"
    assert one["estimates"][0]["population_high"] > run(records(4, 5))["estimates"][0]["population_high"]
    assert run(records(300, 2), min_cell=10)["status"] == "weak"


def test_imputed_copies_each_have_the_records_that_were_set_aside():
    table = records(40, 25)
    table["sex"] = pd.Series(np.where(table["person"].fillna(0) % 2, "M", "F")).mask(table.index % 7 == 0)
    found = run(table, by="sex", impute="sex", copies=3)
    whole = found["blank_keys"][0]
    assert found["input"]["lists"] == {"a": 840, "b": 525}
    assert whole["if_people_have_none"] / whole["if_lost_by_record"] == pytest.approx(1.05, abs=0.003)
