"""What Spark reads and merges by itself must be what Python would have made of it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark
from crr_spark.engines.hashing import text_hash
from crr_spark.errors import InputError
from crr_spark.inputs.columns.keys import KeyRules
from crr_spark.inputs.columns.numbers_and_dates import Hints, parse, present
from crr_spark.studies.scenarios import simulate

IDS = ["AB-1", "a@b.c", "x:1+2", "two words", "0", "-0", "-", "7", "007", "-12", "12.0", "1e+05", " pad", "pad ", "Zoë"]
IDS += [str(n) for n in (2**63 - 1, 2**63, -(2**63), 1 - 2**63, 10**19)] + ["2024-01-31T00:00:00", "a\nb", "b\n", "\t"]
IDS += ["", "NA", "null", None, "Unknown", "UNKNOWN", "none"]


@pytest.fixture
def convert(spark):
    from crr_spark.engines.spark import SparkTable
    from crr_spark.inputs.columns.in_jvm import convert_plain

    def converted(data, numbers=(), ids=(), rules=None, hints=None):
        data = pa.table(data)
        sample_values = {name: data[name].combine_chunks()[:2] for name in numbers}
        rules, hints = rules or KeyRules(), hints or Hints(None, None, False)
        found = convert_plain(SparkTable.from_arrow(spark, data), sample_values, ids, rules, hints, True, numbers)
        return found._replace(table=found.table.collect())

    return converted


def test_text_of_any_length_hashes_as_on_spark(spark):
    random = np.random.default_rng(0)
    texts = ["".join(random.choice(list("aZ9-é中"), length)) for length in [*range(100), 1000]]
    hashed = spark.createDataFrame([(text,) for text in texts], "text string").selectExpr("xxhash64(text)").collect()
    assert text_hash(pa.array(["cut off", *texts])[1:]).tolist() == [row[0] for row in hashed]


@pytest.mark.parametrize("rules", [KeyRules(), KeyRules(("unknown", "7"), ("NONE",), skip_blanks=True)])
@pytest.mark.parametrize("parts", [["one"], ["one", "other"], ["number", "one", "day"]])
def test_ids_are_the_same(convert, rules, parts):
    days = pa.array(np.arange(len(IDS), dtype=np.int32)).cast(pa.date32())
    data = {"one": pa.array(IDS), "other": pa.array(IDS[::-1]), "number": pa.array(range(len(IDS))), "day": days}
    found = convert(data, ids=parts, rules=rules)
    assert found.has_ids
    assert found.table["one"].to_pylist() == IDS
    assert found.table["id"].to_pylist() == rules.numbers([data[part] for part in parts]).to_pylist()


def test_random_ids_are_the_same(convert):
    random = np.random.default_rng(0)
    signs = list("0019-+.:/eETZa ~!\t\n\x00\x1c\x7f\x85\xa0é\u200b")
    texts = pa.array(["".join(signs[i] for i in random.integers(len(signs), size=n)) for n in [1, 2, 3, 4, 6] * 4000])
    found = convert({"one": texts}, ids=["one"])
    assert found.table["id"].to_pylist() == KeyRules().numbers([texts]).to_pylist()


@pytest.mark.parametrize(
    ("values", "way"),
    [
        (["3.14159", "7", "-0.1", "1e-05", "0.30000000000000004", "NA", None, " 2.5", "1,234.5", "+4", "007"], "."),
        (["3,14159", "7", "-0,1", "1.234,5", "."], ","),
        (["3", "7", "2,5", "n/a"], ","),
        (["2024-01-31", "2023-12-01", "15 Jan 2024", ""], "ymd"),
        (["01/02/2024", "03/04/2024", "13/04/2024"], "dmy"),
    ],
)
def test_numbers_and_dates_are_the_same(convert, values, way):
    found = convert({"x": values}, numbers=["x"])
    assert found.ways == {"x": way}
    np.testing.assert_array_equal(found.table["x_parsed"].to_numpy(), parse(present(pa.array(values)), way))


@pytest.mark.parametrize(
    "values",
    [["1.5", "2", "1d"], ["1.5", "2", "0x10"], ["1", "2", "03"], ["1", "2", "2024-01-31"], ["1.5", "2", "2,5"]],
)
def test_a_column_in_doubt_is_left_to_python(convert, values):
    found = convert({"x": values}, numbers=["x"])
    assert found.ways == {}
    assert found.table["x"].to_pylist() == values


def test_a_mark_that_groups_thousands_is_not_taken_for_a_decimal_one(convert):
    found = convert({"x": ["1.234", "2.500", "3,5"]}, numbers=["x"])
    assert found.ways == {} or found.table["x_parsed"].to_pylist() == [1234, 2500, 3.5]


@pytest.fixture(scope="module")
def records():
    """A row for each record, all as text, with some people listed several times and their records in dispute."""
    random, people = np.random.default_rng(0), simulate("registry", 3000, seed=2).astype({"sex": str, "region": str})
    lists = pd.concat(people[people[name] == 1].assign(source=name) for name in "ab")
    rows = pd.concat([lists, lists.sample(1500, replace=True, random_state=0)], ignore_index=True)
    rows["age"] = rows["age"].round(1).where(random.random(len(rows)) < 0.8, random.choice([20, 40, np.nan], len(rows)))
    rows["sex"] = rows["sex"].where(random.random(len(rows)) < 0.8, random.choice(["F", "M", "NA"], len(rows)))
    rows["id"] = np.where(rows["id"] % 9 == 0, "é", "P-") + rows["id"].astype(str)
    return rows.assign(age=rows["age"].map(str))[["id", "source", "age", "sex"]]


LONG = {"entity": "id", "source": "source", "covariates": "age,sex", "by": "sex", "repeats": 1, "folds": 2}


@pytest.mark.parametrize("most_exceptions", [0, 1000])
def test_both_engines_merge_disputed_records_alike(spark, records, same, monkeypatch, most_exceptions):
    monkeypatch.setattr("crr_spark.inputs.columns.in_jvm.MOST_EXCEPTIONS", most_exceptions)
    local, on_spark = (crr_spark.estimate(records, **LONG, engine=engine).to_dict() for engine in ("local", "spark"))
    same(local, on_spark, ["estimates", "warnings"])
    assert local["input"]["fingerprint"] == on_spark["input"]["fingerprint"]
    assert {"records_disagree", "repeats_within_source"} <= {warning["code"] for warning in local["warnings"]}


def test_repeats_are_counted_among_more_sources_than_a_word_has_bits(spark, records, same):
    many = records.assign(source=records["source"] + (records.index % 40).astype(str))
    options = {"entity": "id", "source": "source", "lists": ["+".join(f"{s}{n}" for n in range(40)) for s in "ab"]}
    local, on_spark = (crr_spark.estimate(many, **options, engine=engine).to_dict() for engine in ("local", "spark"))
    same(local, on_spark, ["estimates", "warnings"])
    (message,) = (w["message"] for w in on_spark["warnings"] if w["code"] == "repeats_within_source")
    assert message.startswith(f"{many.duplicated(['id', 'source']).sum()} record(s)")


def test_a_late_fault_names_its_row(spark, records):
    faulty = records.assign(age=records["age"].where(records.index != 2500, "old"))
    with pytest.raises(InputError, match=r"'age' holds numbers, but 1 of .* row 2,501"):
        crr_spark.estimate(faulty, **LONG, engine="spark")
