import datetime
import random

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyarrow import parquet

from crr_spark.errors import InputError

TABLE = {"a": [1, 0, 1], "b": [True, True, False], "site": ["north", "south", "south"]}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_excel_keeps_types_and_zeros(tmp_path, read):
    day, path = datetime.datetime(2024, 3, 1), tmp_path / "book.xlsx"
    rows = [["Cases"], [], [None, "a", "b ", "code", 2024, "day"], [None, 1, True, 42, 1.5, day], [" "]]
    book = workbook(path, cases=[*rows, [None, 0, "x", 12345, 2]])
    book["cases"]["D4"].number_format = "00000"
    book.save(path)
    expected = {"a": [1, 0], "b": ["true", "x"], "code": ["00042", "12345"], "2024": [1.5, 2], "day": [day, None]}
    assert read(path) == expected


def test_the_sheet_is_the_one_with_the_columns(tmp_path, read, fault):
    path = tmp_path / "book.xlsx"
    workbook(path, notes=[["About", "a"]], cases=[["a", "b"], [1, 0]])
    assert read(path) == {"a": [1], "b": [0]}
    workbook(path, north=[["a", "b"], [1, 0]], south=[["a", "b"], [0, 1]])
    assert "'north', 'south'. Save the right one as a file of its own. To choose it here, pass --sheet" in fault(path)
    assert read(path, sheet="South") == {"a": [0], "b": [1]}
    assert "Did you mean 'south'?" in fault(path, sheet="suth")


def test_faults_in_a_sheet(tmp_path, read, fault):
    path = tmp_path / "book.xlsx"
    workbook(path, cases=[["a", "b"], [1, "=1-A2"]])
    assert "cell B2, holds a formula" in fault(path)
    assert read(path, keep=lambda name: name == "a")["a"] == [1]
    workbook(path, cases=[["a", "b", "b"], [1, 0, 1]])
    assert list(read(path)) == ["a", "b (column 2)", "b (column 3)"]
    workbook(path)
    assert "is empty" in fault(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"a": 1, "b": "2024-03-01"}\n\n{}\n{"a": 2.5}', {"a": [1, 2.5], "b": ["2024-03-01", None]}),
        ('{"a": 1, "b": true}\r{"a": "01", "b": false}', {"a": ["1", "01"], "b": [True, False]}),
        ('{"a": 12345678901234567890123}\n{"a": 1}', {"a": ["12345678901234567890123", "1"]}),
        ('[{"a": 1},\n {"b": "é"}]', {"a": [1, None], "b": [None, "é"]}),
        ('{"a": 1}{"a": 0}', {"a": [1, 0]}),
    ],
)
def test_json(text, expected, write, read):
    assert read(write(text.encode("utf-16"), "data.jsonl")) == expected


@pytest.mark.parametrize("line", ['{"a": 1, "b"', '{"a": 1, "a": 0}', "7", "null"])
def test_a_bad_json_line_is_named(line, write, fault):
    assert "line 2, is not a JSON record" in fault(write(f'{{"a": 1}}\n{line}\n{{"a": 0}}\n', "data.jsonl"))


def test_json_files_may_differ_in_fields_and_types(write, read, tmp_path):
    write('{"a": 1}', "1.json")
    write('{"a": "x", "b": 2}', "2.json")
    assert read(tmp_path) == {"a": ["1", "x"], "b": [None, 2]}


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_become_text(version, tmp_path, read):
    frame = pd.DataFrame({"a": [1, 0, None], "age": [30, 99, 41], "kg": [2.5, None, 3], "id": ["01", "02", "é"]})
    labels = {"a": {0: "no", 1: "yes"}, "age": {99: "unknown"}}
    frame.to_stata(tmp_path / "d.dta", write_index=False, value_labels=labels, version=version)
    assert read(tmp_path / "d.dta") == {
        "a": ["yes", "no", None],
        "age": ["30", "unknown", "41"],
        "kg": [2.5, None, 3],
        "id": ["01", "02", "é"],
    }


def test_stata_codes_may_share_a_label(tmp_path, read):
    labels = {"a": {1: "yes", 8: "unknown", 9: "unknown"}}
    pd.DataFrame({"a": [1, 8, 9]}).to_stata(tmp_path / "d.dta", write_index=False, value_labels=labels)
    assert read(tmp_path / "d.dta") == {"a": ["yes", "unknown", "unknown"]}


def test_parquet_files_and_partitions(tmp_path, read):
    parquet.write_table(pa.table(TABLE).rename_columns([" a", "b", "site"]), tmp_path / "export")
    assert read(tmp_path / "export", keep=lambda name: name != "b") == TABLE | {"b": [None] * 3}
    parquet.write_to_dataset(pa.table(TABLE), tmp_path / "parts", partition_cols=["site"])
    assert read(tmp_path / "parts") == TABLE


def test_parquet_files_must_agree(tmp_path, read, fault):
    parquet.write_table(pa.table({"a": [1]}), tmp_path / "1.parquet")
    parquet.write_table(pa.table({"a": [0.5]}), tmp_path / "2.parquet")
    assert read(tmp_path) == {"a": [1, 0.5]}
    parquet.write_table(pa.table({"a": ["x"]}), tmp_path / "2.parquet")
    assert "differ in type" in fault(tmp_path)
    parquet.write_table(pa.table({"b": [1]}), tmp_path / "2.parquet")
    assert "different columns" in fault(tmp_path)


def test_delta_gives_its_latest_version(tmp_path, read, fault):
    write_deltalake(tmp_path, pa.table(TABLE))
    DeltaTable(tmp_path).delete("a = 0")
    assert read(tmp_path, keep=lambda n: n != "b") == {"a": [1, 1], "b": [None] * 2, "site": ["north", "south"]}
    for part in tmp_path.glob("*.parquet"):
        part.unlink()
    assert "not a Delta table" in fault(tmp_path)


def test_delta_partitions_with_spaces_and_accents(tmp_path, read):
    table = {"a": [1], "site": ["San Martín/50%"]}
    write_deltalake(tmp_path / "my table", pa.table(table), partition_by=["site"])
    assert read(tmp_path / "my table") == table


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "dta", "csv.gz"])
def test_a_file_cut_anywhere_is_refused(suffix, tmp_path, write, read):
    frame, path = pd.DataFrame(TABLE), tmp_path / f"whole.{suffix}"
    writers = {"parquet": frame.to_parquet, "xlsx": frame.to_excel, "dta": frame.to_stata}
    writers.get(suffix, frame.to_csv)(path)
    assert read(path)["site"] == TABLE["site"]
    whole = path.read_bytes()
    for size in [len(whole) - 1, *random.Random(0).sample(range(8, len(whole)), 15)]:
        with pytest.raises(InputError, match=r"cut\.\S+ .*is truncated"):
            read(write(whole[:size], f"cut.{suffix}"))
