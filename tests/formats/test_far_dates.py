"""Spark's own Parquet, in which an open end is 9999-12-31; and folders that belong to an Iceberg or Hudi table."""

import json
import zipfile
from datetime import datetime

import pyarrow as pa
import pytest
from pyarrow import parquet

import crr_spark
from crr_spark.errors import InputError

OPEN_END = datetime(9999, 12, 31, 23, 59, 59, 999999)
COUNTS = pa.table(
    {
        "a": [1, 0, 1, 1, 0, 1],
        "b": [0, 1, 1, 0, 1, 1],
        "n": [60, 30, 20, 50, 50, 50],
        "valid_to": [OPEN_END] * 3 + [datetime(2020, 6, 1, 12)] * 3,
    }
)
OPTIONS = {"lists": "a,b", "count": "n"}
CURRENT = {**OPTIONS, "where": "valid_to >= 2025-01-01"}


def as_spark_writes(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    return path


def test_a_far_date_keeps_its_year(tmp_path, engine):
    path = as_spark_writes(COUNTS, tmp_path / "rows.parquet")
    result = crr_spark.estimate(path, **CURRENT, bands="valid_to=year", by="valid_to_year", engine=engine)
    assert result.population == pytest.approx(200)
    assert list(result.table["valid_to_year"].dropna()) == [9999]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Lima"])
def test_in_any_zone(zone, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", zone)
    path = as_spark_writes(COUNTS, tmp_path / "rows.parquet")
    result = crr_spark.estimate(path, **CURRENT, bands="valid_to=year", by="valid_to_year")
    assert list(result.table["valid_to_year"].dropna()) == [10000 if zone == "Asia/Tokyo" else 9999]


def test_in_an_archive_and_beside_a_file_in_nanoseconds(tmp_path):
    with zipfile.ZipFile(tmp_path / "rows.zip", "w") as archive:
        archive.write(as_spark_writes(COUNTS, tmp_path / "rows.parquet"), "rows.parquet")
    as_spark_writes(COUNTS[:3], tmp_path / "parts" / "part-0.parquet")
    old = COUNTS[3:].set_column(3, "valid_to", COUNTS[3:]["valid_to"].cast(pa.timestamp("ns")))
    parquet.write_table(old, tmp_path / "parts" / "part-1.parquet")
    for name in ("rows.zip", "parts"):
        assert crr_spark.estimate(tmp_path / name, **CURRENT).population == pytest.approx(200)


@pytest.mark.parametrize("mapped", [False, True])
def test_in_a_delta_table(mapped, tmp_path):
    from deltalake import DeltaTable

    if mapped and not hasattr(DeltaTable, "scan"):
        return  # Such a table is then refused, as test_delta.py shows.
    file = as_spark_writes(COUNTS, tmp_path / "part-0.parquet")
    fields = [
        {"name": name, "type": "timestamp" if name == "valid_to" else "long", "nullable": True, "metadata": notes}
        for number, name in enumerate(COUNTS.column_names, 1)
        for notes in [{"delta.columnMapping.id": number, "delta.columnMapping.physicalName": name} if mapped else {}]
    ]
    table = {
        "id": "1",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "partitionColumns": [],
        "configuration": {"delta.columnMapping.mode": "name"} if mapped else {},
    }
    added = {"path": file.name, "size": file.stat().st_size, "partitionValues": {}}
    actions = [
        {"protocol": {"minReaderVersion": 1 + mapped, "minWriterVersion": 5 if mapped else 2}},
        {"metaData": table},
        {"add": added | {"modificationTime": 0, "dataChange": True}},
    ]
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))
    assert crr_spark.estimate(tmp_path, **CURRENT).population == pytest.approx(200)


def test_in_merged_records_covariates_and_curves(tmp_path, codes):
    people = [*range(400), *range(300, 550)]
    ends = [datetime(2021 + person % 3, 1 + person % 12, 5) for person in people]
    ends[400:450] = [OPEN_END] * 50  # The second records of 50 people.
    records = pa.table({"person": people, "source": ["a"] * 400 + ["b"] * 250, "end": ends})
    path = as_spark_writes(records, tmp_path / "records.parquet")
    options = {"entity": "person", "source": "source", "repeats": 1, "learner": "logistic"}
    closed = crr_spark.estimate(path, **options, merge="end=latest", where_person="end < 2100-01-01")
    assert closed.to_dict()["input"]["observed"] == 500
    result = crr_spark.estimate(path, **options, merge="end=latest", curve="end")
    (warning,) = (each for each in result.to_dict()["warnings"] if each["code"] == "placeholder_values")
    assert warning["cure"] == {"missing": ["9999-12-31"]}
    assert "placeholder_values" not in codes(crr_spark.estimate(path, **options, covariates="end", **warning["cure"]))


@pytest.mark.parametrize(
    ("kind", "mark"), [("Iceberg", "metadata/00001-ab.metadata.json"), ("Hudi", ".hoodie/hoodie.properties")]
)
def test_the_files_of_a_table_with_a_log_are_refused(kind, mark, tmp_path, write, as_remote):
    file = as_spark_writes(COUNTS, tmp_path / "lake" / "cases" / "data" / "site=north" / "0.parquet")
    write("{}", f"lake/cases/{mark}")
    for source in [file, *file.parents[:4], as_remote(file.parents[1]), as_remote(file.parents[2])]:
        with pytest.raises(InputError, match=f"{kind} table.* overwritten rows"):
            crr_spark.estimate(source, **OPTIONS)


def test_any_other_folder_may_be_called_data(tmp_path, write):
    write("{}", "metadata/codebook.json")
    as_spark_writes(COUNTS[:3], tmp_path / "data" / "0.parquet")
    assert crr_spark.estimate(tmp_path / "data", **OPTIONS).population == pytest.approx(200)
