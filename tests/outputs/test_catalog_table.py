import datetime
import json
import shutil
import uuid

import pandas as pd
import pytest

from crr_spark import InputError
from crr_spark.outputs.destinations.catalog_table import CatalogTable
from crr_spark.outputs.history import read_history

MODE = "spark.sql.sources.partitionOverwriteMode"
TEXT = "x'); DROP TABLE t; -- ${env:HOME} \\ {0}"


@pytest.fixture
def schema(spark, tmp_path):
    """A new schema, whose tables lie in the folder `ware house`."""
    name = f"schema_{uuid.uuid4().hex}"
    spark.sql(f"CREATE SCHEMA {name} LOCATION '{tmp_path}/ware house'")
    yield name
    spark.sql(f"DROP SCHEMA {name} CASCADE")


def overlaps(spark, name):
    rows = spark.table(name).select("as_of", "group", "overlap").collect()
    return sorted((row.as_of.day, row.group, row.overlap) for row in rows)


def test_a_rerun_leaves_one_set_of_rows_and_the_rest_untouched(run, table, spark, schema, tmp_path):
    name, mode = f"{schema}.estimates", spark.conf.get(MODE)
    sites = pd.concat([table(site=TEXT), table(site=None)])
    run(output_table=name, as_of="2026-01-01")
    run(sites, by="site", output_table=name, as_of="2026-01-02", method="dr,plugin")
    run(table(both=310), output_table=name, as_of="2026-01-02")
    last = run(table(both=320, site=TEXT), by="site", output_table=name, as_of="2026-01-02", history=tmp_path / "h")

    assert overlaps(spark, name) == [(1, "all", 300), (2, "all", 310), (2, "all", 320), (2, f"site={TEXT}", 320)]
    row = spark.table(name).where("size(group_values) = 1").first()
    assert (row.group_values, row.population, row.lists) == ({"site": TEXT}, last.population, ["a", "b"])
    # The key is the one that existing histories have for these lists and groups.
    assert row.series == read_history(tmp_path / "h")["runs"][0]["series"] == "3c3d2f4a6a3b"
    assert spark.conf.get(MODE) == mode


def test_a_rounded_rerun_keeps_its_blank_rows_and_is_not_taken_for_other_inputs(run, table, spark, schema):
    name = f"{schema}.estimates"
    sites = pd.concat([table(both=302, site="large"), table(4, 3, 2, site="small")])
    run(sites, by="site", output_table=name)
    result = run(sites, by="site", output_table=name, margins=True, min_cell=10)
    assert "run_replaced" not in [notice["code"] for notice in result.warnings]
    rows = spark.table(name).select("group", "overlap", "rounded_to").collect()
    assert sorted(map(tuple, rows)) == [("all", 305, 5), ("site=large", 300, 5), ("site=small", None, 5)]


def test_filters_and_names_keep_their_own_rows_and_a_replacement_is_said(run, table, spark, schema, tmp_path):
    name = f"{schema}.estimates"

    def replaced(both, day, **options):
        frame = table(both=both, site=TEXT, onset="2025-01-01")
        result = run(frame, output_table=name, as_of=f"2026-01-0{day}", output=tmp_path / "out", **options)
        assert json.loads((tmp_path / "out" / "result.json").read_bytes())["warnings"] == result.warnings
        return ["--series" in notice["message"] for notice in result.warnings if notice["code"] == "run_replaced"]

    def moving(day):
        return f'site = "{TEXT}" and onset <= 2026-01-0{day}'

    assert replaced(300, 1) == replaced(310, 1, where=moving(1)) == replaced(320, 1, series=TEXT) == []
    assert replaced(330, 2, where=moving(2)) == replaced(330, 2, where=moving(2), min_cell=10) == []
    assert replaced(340, 2, where=moving(2).upper()) == [True]

    rows = spark.table(name).orderBy("overlap").collect()
    assert [(row.overlap, row.series_name, row.series_filter) for row in rows] == [
        (300, None, ""),
        (310, None, moving(1)),
        (320, TEXT, ""),
        (340, None, moving(2).upper()),
    ]
    assert rows[1].series == rows[3].series


def test_earlier_rows_outlast_a_failed_write(run, spark, schema):
    name = f"{schema}.estimates"
    run(output_table=name, as_of="2026-01-01")
    earlier = spark.table(name)
    rows = spark.createDataFrame(earlier.collect(), earlier.schema).drop("series", "as_of")
    broken = rows.where("raise_error(status) is null")
    with pytest.raises(Exception, match="ok"):
        CatalogTable(name, spark).replace(earlier.first().series, datetime.date(2026, 1, 1), broken)
    spark.catalog.refreshTable(name)
    assert overlaps(spark, name) == [(1, "all", 300)]


def test_a_table_that_the_catalog_forgot_is_taken_up_again(run, table, spark, schema, tmp_path):
    name, folder = f"{schema}.estimates", tmp_path / "ware house" / "estimates"
    run(output_table=name, as_of="2026-01-01")
    shutil.copytree(folder, tmp_path / "kept")
    spark.sql(f"DROP TABLE {name}")
    shutil.copytree(tmp_path / "kept", folder)
    run(table(both=0), output_table=name, as_of="2026-01-02")
    assert overlaps(spark, name) == [(1, "all", 300), (2, "all", 0)]


def test_what_is_not_ours_is_refused_before_the_run(run, table, spark, schema, tmp_path):
    spark.createDataFrame(table()).write.saveAsTable(f"{schema}.people")
    spark.sql(f"CREATE VIEW {schema}.seen AS SELECT 1 AS one")
    (tmp_path / "ware house" / "stray").mkdir()
    (tmp_path / "ware house" / "stray" / "notes.txt").write_text("mine")
    faults = {
        f"{schema}.people": "did not make",
        f"{schema}.seen": "did not make",
        f"{schema}.stray": "did not write",
        "nowhere.estimates": "no schema",
        f"{schema}.a-b": "a-b",
        f"t; DROP TABLE {schema}.people": "cannot be",
    }
    for name, words in faults.items():
        with pytest.raises(InputError, match=words):
            run(output_table=name, output=tmp_path / "out")
    with pytest.raises(InputError, match="inside the input"):
        run(f"table:{schema}.people", output=tmp_path / "ware house" / "people" / "out", engine="auto")
    with pytest.raises(InputError, match="its own path"):
        run(output_table=f"{schema}.new", records=tmp_path / "ware house" / "new")
    assert not (tmp_path / "out").exists()
    assert spark.table(f"{schema}.people").count() == 3
