import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from crr_spark.inputs.formats import memory, needs_spark, too_large_for_memory
from crr_spark.inputs.opening import choose_spark
from crr_spark.settings import Settings


def test_a_folder_is_stacked_by_column_name(write, read, tmp_path):
    write("a,b\n1,0\n", "site=01/1.csv")
    write("b;a\n1;0\n", "site=San%20Luis/2.CSV")
    for beside in ("_SUCCESS", ".1.csv.crc", "site=01/part-00001.csv"):
        write("", beside)
    assert read(tmp_path) == {"a": ["1", "0"], "b": ["0", "1"], "site": ["01", "San Luis"]}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("2.csv", "a,c\n1,0\n", "different columns: only one has 'b', 'c'"),
        ("2.jsonl", '{"a": 1}', "differ in format"),
        ("2.csv", "", "2.csv is empty"),
        ("notes.pdf", "%PDF", "notes.pdf is not in a format"),
    ],
)
def test_no_file_in_a_folder_is_passed_over(name, content, message, write, fault, tmp_path):
    write("a,b\n1,0\n", "1.csv")
    write(content, name)
    assert message in fault(tmp_path)


def test_sources_that_are_not_there(write, fault, tmp_path):
    assert "holds no data files" in fault(tmp_path)
    write("a,b\n1,0\n")
    assert "Did you mean 'data.csv'?" in fault(tmp_path / "dta.csv")
    assert "--engine spark" in fault("table:cases")


def test_a_file_uri_and_a_pipe(write, read):
    assert read(write("a,b\n1,0\n", "my files/data").as_uri()) == {"a": ["1"], "b": ["0"]}
    out, into = os.pipe()
    os.write(into, b"a,b\n0,1\n")
    os.close(into)
    assert read(f"/dev/fd/{out}") == {"a": ["0"], "b": ["1"]}
    os.close(out)


def test_what_needs_spark():
    spark_only = ["table:main.cases", "s3a://bucket/cases", "dbfs:/cases"]
    anywhere = ["cases.csv", "file:///cases.csv", "C:/cases.csv", "run 12:30.csv"]
    assert [source for source in spark_only + anywhere if needs_spark(source)] == spark_only


def test_size_is_weighed_against_memory(write):
    path = write("a,b\n1,0\n")
    assert not too_large_for_memory(str(path))
    assert not too_large_for_memory(str(path.with_name("absent.csv")))
    os.truncate(path, 2**41)  # Sparse, so it takes no room.
    assert too_large_for_memory(str(path.parent))
    path.unlink()


def test_parquet_is_weighed_by_the_values_that_a_run_reads(tmp_path, monkeypatch):
    path = str(tmp_path / "wide.parquet")
    parquet.write_table(pa.table({f"c{i}": np.ones(100_000, np.int8) for i in range(50)}), path)
    monkeypatch.setattr(memory, "_memory", lambda: 25 * 2**20)
    assert os.path.getsize(path) < 100_000  # The file's size says nothing of its five million values.
    assert too_large_for_memory(path)
    assert not too_large_for_memory(path, keep={"c0", "c1"}.__contains__)
    assert too_large_for_memory(path, path, keep={"c0", "c1"}.__contains__)
    assert choose_spark([path], Settings(lists=["c0", "c1"])) is None


def test_local_reading_does_not_import_pyspark(write):
    script = (
        "import sys; from crr_spark.inputs.formats import read_local; from crr_spark.settings import Settings;"
        "print(len(read_local(sys.argv[1], Settings(), bool)), 'pyspark' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, write("a,b\n1,0\n")]).split() == [b"1", b"False"]
