import csv
import gzip
import io
import random

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet

from crr_spark.errors import InputError
from crr_spark.inputs.formats import explain_spark_error, read_spark
from crr_spark.settings import Settings

TABLE = {"a": [0, 1], "b": [1, 0], "site": ["north", "south"]}


@pytest.fixture
def load(spark, monkeypatch):
    """Reads as if every file were large."""
    monkeypatch.setattr("crr_spark.inputs.formats.spark.DRIVER_BYTES", 0)
    return lambda source: read_spark(spark, str(source), Settings(lists="a,b"), lambda name: True)


def values(frame):
    rows = sorted(frame.collect(), key=lambda row: str(row["a"]))
    return {name: [row[name] for row in rows] for name in frame.columns}


def refused(load, source):
    """The message for a query that uses one column, so that Spark may prune the others."""
    try:
        load(source).select("a").collect()
    except InputError as error:
        return str(error)
    except Exception as error:
        return str(explain_spark_error(error))
    pytest.fail("The fault went unnoticed.")


def test_small_text_is_read_on_the_driver(spark, write):
    assert read_spark(spark, str(write("a,b\n01,0\n")), Settings(), bool).to_pydict() == {"a": ["01"], "b": ["0"]}


@pytest.mark.parametrize(
    ("remote", "breaks", "encoding"),
    [(False, "", "utf-8-sig"), (False, "\n", "cp1252"), (True, "\n", "utf-8-sig"), (True, "", "cp1252")],
)
def test_spark_parses_text_as_the_local_reader_does(remote, breaks, encoding, load, read, write):
    draw = random.Random(0)
    pieces = ["x", "007", " café ", " € ", ",", ";", 'q"', " ", "\\", "#", "null", breaks]
    rows = [[f"{i:03}", "".join(draw.choices(pieces, k=draw.randrange(5))), "x"] for i in range(300)]
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows([["a", "b", " año.`x` "], ["", "", ""], [" "], [""] * 5, *rows])
    path = write(gzip.compress(text.getvalue().encode(encoding)), "odd [1] é/data.csv.gz")
    frame = load(path.as_uri() if remote else path)
    assert values(frame) == read(path)
    assert frame.schema["a"].metadata["delimiter"] == ";"


@pytest.mark.parametrize("remote", [False, True])
def test_a_partitioned_folder_of_text(remote, load, write, tmp_path):
    write("a,b\n0,1\n", "site=01/1.csv")
    write("a,b\n1,0\n", "site=02/2.csv")
    write("", "_SUCCESS")
    frame = load(tmp_path.as_uri() if remote else tmp_path)
    assert values(frame) == {"a": ["0", "1"], "b": ["1", "0"], "site": ["01", "02"]}


def test_remote_files_must_share_a_header(load, write, tmp_path):
    write("a,b\n0,1\n", "1.csv")
    write("a,c\n1,0\n", "2.csv")
    assert "2.csv has another header" in refused(load, tmp_path.as_uri())


def test_json_lines(load, write):
    path = write('\ufeff{"a": 1, "b.c": "2024-03-01", "m": 1}\n \n{}\n{"a": 2, "m": "x"}\n', "d.jsonl")
    assert values(load(path)) == {"a": [1, 2], "b.c": ["2024-03-01", None], "m": ["1", "x"]}


def test_what_spark_cannot_parse_is_fetched(spark, load, write, tmp_path):
    expected = {"a": ["0"], "b": ["é"]}
    assert load(write("a\tb\r\n0\té\r\n".encode("utf-16")).as_uri()).to_pydict() == expected
    assert load(write("Title\na,b\n0,é\n")).to_pydict() == expected
    assert load(write("a,\n,b\n0,é\n")).to_pydict() == expected
    bare = read_spark(spark, str(write("# Pond\n11\n01\n")), Settings(pattern="h"), bool)
    assert bare.to_pydict() == {"h": ["11", "01"]}
    pd.DataFrame(TABLE).to_excel(tmp_path / "book.xlsx", index=False)
    assert load((tmp_path / "book.xlsx").as_uri()).to_pydict() == TABLE


def test_parquet_is_sparks_own_scan(spark, load, tmp_path):
    parquet.write_to_dataset(pa.table(TABLE), tmp_path, partition_cols=["site"])
    assert values(load(tmp_path)) == TABLE
    assert load(tmp_path.as_uri()).sameSemantics(spark.read.parquet(tmp_path.as_uri()))


def test_parquet_in_plain_subfolders_is_not_passed_over(load, tmp_path):
    (tmp_path / "late").mkdir()
    parquet.write_table(pa.table(TABLE).slice(0, 1), tmp_path / "1.parquet")
    parquet.write_table(pa.table(TABLE).slice(1), tmp_path / "late" / "2.parquet")
    assert values(load(tmp_path)) == TABLE
    assert "would pass over" in refused(load, tmp_path.as_uri())
    parquet.write_table(pa.table({"a": [1]}), tmp_path / "3.parquet")
    assert "different columns" in refused(load, tmp_path)


def test_parquet_with_nanosecond_times(load, tmp_path):
    times = pa.array([0], pa.timestamp("ns"))
    parquet.write_table(pa.table({"a": [1], "at": times}), tmp_path / "d.parquet", version="2.6")
    frame = load(tmp_path)
    assert (frame.to_pydict() if isinstance(frame, pa.Table) else values(frame))["a"] == [1]


def test_delta_without_the_jar(load, tmp_path):
    write_deltalake(tmp_path, pa.table(TABLE).slice(1))
    write_deltalake(tmp_path, pa.table(TABLE), mode="overwrite")
    assert load(tmp_path).to_pydict() == load(tmp_path.as_uri()).to_pydict() == TABLE


def test_catalog_tables_and_missing_sources(spark, load, tmp_path):
    spark.sql("select 1 as a, 0 as `b `").createOrReplaceTempView("listed_cases")
    assert values(load("table:listed_cases").frame) == {"a": [1], "b": [0]}
    assert "There is no table absent" in refused(load, "table:absent")
    assert "There is no file or folder" in refused(load, tmp_path / "absent.csv")


LONG = b"a,b\n" + b"1,0\n" * 3000


@pytest.mark.parametrize(
    ("remote", "name", "content", "message"),
    [
        (False, "d.csv", b"a,b\n1,0\n1,0,1\n", "d.csv, line 3, has more or fewer fields"),
        (True, "d.csv", b"a,b,c\n1,0,1\n1,0\n0,1,1\n", "d.csv, line 3, has more or fewer fields"),
        (True, "d.csv", b'a,b\n1,"Lima\n0,x\n', "quote"),
        (False, "d.csv", b'a,b\n1,"Lima\n0,x\n1,"Cusco\n', "quote"),
        (True, "d.csv", LONG + b"1,Jun\xedn\n", "is not valid UTF-8"),
        (True, "d.csv.gz", gzip.compress(LONG * 50, mtime=0)[:-20], "is truncated"),
        (False, "d.jsonl", b'{"a": 1}\n{"a": 0, "b": }\n', "d.jsonl, line 2, is not one JSON record"),
        (True, "d.jsonl", b'{"a": 1}\n{"a": 0}{"a": 1}\n', "d.jsonl, line 2, is not one JSON record"),
        (False, "d.parquet", b"PAR1\x15 and no more of it", "d.parquet is truncated"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_rows_never_become_nulls(remote, name, content, message, load, write):
    path = write(content, name)
    assert message in refused(load, path.as_uri() if remote else path)


def test_other_errors_are_not_blamed_on_the_input():
    assert explain_spark_error(RuntimeError("java.lang.OutOfMemoryError")) is None
