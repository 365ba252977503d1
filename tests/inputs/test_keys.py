"""Which keys are one person. Unless a test says otherwise, lists of 80 and 50 share 20, so the population is 200."""

import datetime
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark
from crr_spark.inputs.columns.ids import id_numbers, id_text
from crr_spark.inputs.columns.loose_keys import loose_text
from crr_spark.studies.scenarios import simulate

A, B = range(80), range(60, 110)
LONG = {"entity": "person", "source": "source"}
FIT = {"covariates": "age,sex", "repeats": 1, "folds": 2, "learner": "logistic"}


def day(number):
    return datetime.date(1980, 1, 1) + datetime.timedelta(days=5 * number)


def two_lists(in_a, in_b):
    return {"a": pd.DataFrame({"key": list(map(in_a, A))}), "b": pd.DataFrame({"key": list(map(in_b, B))})}


def long_form(a=A, b=B):
    return pd.DataFrame({"person": [*a, *b], "source": ["a"] * len(a) + ["b"] * len(b)})


def warned(result):
    return {warning["code"]: warning["message"] for warning in result.warnings}


def assert_right(result, population=200):
    assert (result.status, result.population) == ("ok", pytest.approx(population))


SAME_KEY = {
    "double and integer": (lambda n: float(7 * 10**10 + n), lambda n: 7 * 10**10 + n),
    "double and text": (lambda n: float(10**15 + 13 * n), lambda n: str(10**15 + 13 * n)),
    "as R writes a double": (lambda n: f"{(n + 1) * 1e5:.2e}", lambda n: (n + 1) * 100_000),
    "date cell and text": (lambda n: pd.Timestamp(day(n)), lambda n: str(day(n))),
    "zoned date and date": (lambda n: pd.Timestamp(day(n), tz="Asia/Tokyo"), day),
    "time and text": (lambda n: pd.Timestamp(day(n)).replace(hour=8), lambda n: f"{day(n)}T08:00:00"),
    "accents": (lambda n: f"Nuñez 김{n}", lambda n: unicodedata.normalize("NFD", f"Nuñez 김{n}")),
    "invisible": (lambda n: f"K {n}", lambda n: f"\ufeffK\u00a0\u200b{n}\u200e\u3000"),
}
ALIKE = {
    "case": (lambda n: f"straße{n}", lambda n: f"STRASSE{n}"),
    "accents": (lambda n: f"Łódź José {n}", lambda n: f"Lodz Jose {n}"),
    "greek": (lambda n: f"Οδός{n}", lambda n: f"ΟΔΟΣ{n}"),
    "punctuation": (lambda n: f"12.045.{n:03}-9", lambda n: f"12045{n:03}9"),
    "zeros": (lambda n: f"{n:06}", lambda n: n),
    "zeros after letters": (lambda n: f"TB-{n:04}", lambda n: f"TB{n}"),
    "digits": (lambda n: str(n).translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")), str),
    "day first": (day, lambda n: f"{day(n):%d/%m/%Y}"),
    "month first": (day, lambda n: f"{day(n):%m/%d/%Y}"),
    "month names": (lambda n: f"{day(n):%d%b%Y}", lambda n: f"{day(n):%B %d, %Y}"),
}


@pytest.mark.parametrize("kind", SAME_KEY)
def test_what_is_certainly_one_key_matches(kind):
    result = crr_spark.estimate(two_lists(*SAME_KEY[kind]), key="key")
    assert_right(result)
    assert not result.warnings


def test_they_match_on_spark_too(spark):
    kinds = {kind: two_lists(*spellings) for kind, spellings in SAME_KEY.items()}
    inputs = {name: pd.DataFrame({kind: lists[name]["key"] for kind, lists in kinds.items()}) for name in "ab"}
    assert_right(crr_spark.estimate(inputs, key=list(kinds), engine="spark"))


def test_codes_that_resemble_numbers_or_times_keep_their_spelling():
    codes = ["12e45", "1234E5", "1.50", "a.0", "T:00", "Zoë", "2024-01-31 00:00:01", "0012"]
    assert id_text(pa.array(codes)).to_pylist() == codes
    assert len(set(id_numbers([pa.array(codes)]).to_pylist())) == len(codes)


@pytest.mark.parametrize("kind", ALIKE)
def test_keys_that_differ_only_in_spelling_are_counted_and_can_be_matched(kind):
    inputs = two_lists(*ALIKE[kind])
    assert "20 pair(s)" in warned(crr_spark.estimate(inputs, key="key"))["keys_nearly_match"]
    assert_right(crr_spark.estimate(inputs, key="key", loose_keys=True))


def test_a_few_such_keys_make_the_result_weak(engine):
    inputs = two_lists(lambda n: f"px-{n}", lambda n: f"px-{n}" if n % 4 else f"PX{n:04}")
    strict = crr_spark.estimate(inputs, key="key", engine=engine)
    assert strict.status == "weak"
    assert "5 pair(s)" in warned(strict)["keys_nearly_match"]
    assert "--loose-keys" in warned(strict)["keys_nearly_match"]
    assert_right(crr_spark.estimate(inputs, key="key", loose_keys=True, engine=engine))


def test_loose_keys_keep_apart_what_differs_in_more_than_spelling():
    keys = ["-1", "1", "10", "100", "राम", "रमा", "か", "が", "?", "-"]
    assert len(set(loose_text(pa.array(keys), "dmy").to_pylist())) == len(keys)
    dates = ["15 de enero de 2024", "15 janv. 2024", "15. Januar 2024", "2024/1/15", "20240115"]
    assert set(loose_text(pa.array(dates), "dmy").to_pylist()) == {"20240115"}


def test_loose_keys_do_not_guess_the_order_of_a_date():
    def early(n):
        return datetime.date(1980, 1 + n // 12, 1 + n % 12)

    inputs = two_lists(early, lambda n: f"{early(n):%m/%d/%Y}")
    with pytest.raises(crr_spark.InputError, match="--date-order"):
        crr_spark.estimate(inputs, key="key", loose_keys=True)
    assert_right(crr_spark.estimate(inputs, key="key", loose_keys=True, date_order="mdy"))
    both = two_lists(lambda n: f"{day(n):%d/%m/%Y}", lambda n: f"{day(n):%m/%d/%Y}")
    with pytest.raises(crr_spark.InputError, match="day first and some with the month first"):
        crr_spark.estimate(both, key="key", loose_keys=True)


def card(n):
    return 5_123_456_789_012_345 + 3_000_000_007 * n


ROUNDED = {
    "written so": (lambda n: f"{card(n):.5E}",) * 2,
    "with a decimal comma": (lambda n: f"{card(n):.5E}".replace(".", ","), card),
    "and read back as numbers": (lambda n: float(f"{card(n):.5E}"),) * 2,
    "to 15 digits": (lambda n: card(n) // 10 * 10, card),
    "in a double": (lambda n: float(card(n) * 100 + 1), lambda n: card(n) * 100 + 1),
}


@pytest.mark.parametrize("kind", ROUNDED)
def test_rounded_keys_are_named(kind):
    assert "spreadsheet" in warned(crr_spark.estimate(two_lists(*ROUNDED[kind]), key="key"))["keys_rounded"]


def test_rounded_keys_and_placeholders_are_found_on_spark(spark):
    rounded = crr_spark.estimate(two_lists(*ROUNDED["in a double"]), key="key", engine="spark")
    assert "80 record(s) of a " in warned(rounded)["keys_rounded"]
    records = long_form([*A, *[-1] * 9], [*B, *[-1] * 4])
    assert "make 13 records" in warned(crr_spark.estimate(records, **LONG, engine="spark"))["placeholder_key"]


@pytest.mark.parametrize("placeholder", ["8888888888", "000-00-0000", "UNKNOWN", "Sin dato", "不详", "N/A", "?", "-9"])
def test_a_placeholder_is_named_and_can_be_set_aside(placeholder):
    inputs = {
        name: pd.DataFrame({"key": [*(f"5550{n}" for n in keys), *[placeholder] * extra]})
        for name, keys, extra in (("a", A, 4), ("b", B, 3))
    }
    found = crr_spark.estimate(inputs, key="key")
    assert found.status == "weak"
    assert all(words in warned(found)["placeholder_key"] for words in (placeholder, "--missing", "7 records"))
    with pytest.raises(crr_spark.InputError, match=r"row 81 .* 6 more.*--skip-blank-keys"):
        crr_spark.estimate(inputs, key="key", missing=placeholder.lower())
    cured = crr_spark.estimate(inputs, key="key", missing=placeholder, skip_blank_keys=True)
    assert_right(cured)
    assert "4 of a and 3 of b" in warned(cured)["blank_keys_skipped"]
    assert cured.to_dict()["input"]["lists"] == {"a": 84, "b": 53}


def test_records_with_no_key_count_toward_completeness_unless_too_few_to_show():
    def completeness(keyless, **options):
        blank = long_form([None] * len(keyless), []).assign(zone=keyless)
        table = pd.concat([long_form().assign(zone="north"), blank]).astype({"person": "Int64"})
        found = crr_spark.estimate(table, **LONG, by="zone", skip_blank_keys=True, **options).to_dict()
        return [(row["observed"], row["completeness"]) for row in found["completeness"] if row["list"] == "a"]

    with_them = [(104, pytest.approx(104 / 200)), (100, pytest.approx(100 / 200))]
    assert completeness(["north"] * 20 + ["south"] * 4) == with_them
    assert completeness(["north"] * 20, min_cell=10) == [with_them[1]] * 2
    assert completeness(["north"] * 20 + ["south"] * 4, min_cell=10) == [(80, pytest.approx(80 / 200))] * 2


def test_an_unfamiliar_key_that_repeats_is_placed_and_not_shown():
    message = warned(crr_spark.estimate(long_form([*A, *[4_815_162] * 30]), **LONG))["placeholder_key"]
    assert "row 81 of the data and 29 more" in message
    assert "4815162" not in message


def test_a_placeholder_in_one_part_of_a_key():
    inputs = {name: rows.assign(born="1990") for name, rows in two_lists(str, str).items()}
    inputs = {name: pd.concat([rows, rows[:1].assign(key="unknown")]) for name, rows in inputs.items()}
    assert "--missing unknown" in warned(crr_spark.estimate(inputs, key="key,born"))["placeholder_key"]
    assert_right(crr_spark.estimate(inputs, key="key,born", missing="unknown", skip_blank_keys=True))


@pytest.mark.parametrize("mark", ["x", -1, 0, "sem par"])
def test_a_mark_for_unmatched_records(mark):
    records = long_form([*range(1, 21), *[mark] * 60], [*range(1, 21), *[mark] * 30])
    assert "--unmatched" in warned(crr_spark.estimate(records, **LONG))["placeholder_key"]
    assert_right(crr_spark.estimate(records, **LONG, unmatched=[mark]))


def test_blank_clusters_have_two_cures():
    records = long_form([*range(20), *[None] * 60], [*range(20), *[None] * 30])
    with pytest.raises(crr_spark.InputError, match=r"row 21 .*--skip-blank-keys.*--unmatched blank"):
        crr_spark.estimate(records, **LONG)
    assert_right(crr_spark.estimate(records, **LONG, unmatched="blank"))
    assert_right(crr_spark.estimate(long_form([*A, None]).astype({"person": "Int64"}), **LONG, skip_blank_keys=True))
    with pytest.raises(crr_spark.InputError, match="in every record"):
        crr_spark.estimate(records.dropna().assign(person=None), **LONG, skip_blank_keys=True)


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)], indirect=True)
def test_every_option_at_once_keeps_each_row_on_either_engine(engine, same):
    people = simulate("registry", 1200, seed=3)[["id", "age", "sex", "a", "b"]].astype({"sex": str})
    people["person"] = ("p" + people["id"].astype(str)).where(people["a"] + people["b"] == 2, "x")
    people.loc[(people["person"] == "x") & (people["id"] % 2 == 0), "person"] = None
    records = pd.concat([people[people[name] == 1].assign(source=name, year=y) for name in "ab" for y in (2023, 2024)])
    records = pd.concat([records, records[:7].assign(person="999")])
    options = {**LONG, **FIT, "unmatched": "x,blank", "missing": "999", "skip_blank_keys": True, "period": "year"}
    found = crr_spark.estimate(records, **options, engine=engine, records=True)
    same(found, crr_spark.estimate(records[::-1], **options))
    assert found.table["observed"].tolist() == [2 * len(people), len(people), len(people)]
    assert found.records.eval("weight * influence").sum() == pytest.approx(found.population)
    assert found.records["weight"][found.records["person"] == "999"].tolist() == [0] * 7


def test_output_with_only_the_matched_records():
    caught = np.random.default_rng(1).random((900, 3)) < 0.4
    person, source = np.nonzero(caught & (caught.sum(axis=1, keepdims=True) > 1))
    records = pd.DataFrame({"person": person, "source": np.array(list("abc"))[source]})
    for lists in (None, "a,b"):
        found = crr_spark.estimate(records, **LONG, lists=lists)
        assert (found.status, found.warnings[0]["code"]) == ("weak", "only_matched_records")
    person, source = np.nonzero(caught & (caught.sum(axis=1, keepdims=True) == 1))
    whole = pd.concat([records, pd.DataFrame({"source": np.array(list("abc"))[source]})])
    assert crr_spark.estimate(whole, **LONG, unmatched="blank").status == "ok"
