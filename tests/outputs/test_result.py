import subprocess
import sys

import pandas as pd
import pytest


def test_the_single_figures_are_those_of_the_whole(run):
    result = run()
    low, high = result.interval
    assert result.population == pytest.approx(900 * 700 / 300)
    assert low < result.population < high
    assert (result.status, result.warnings, result.records) == ("ok", [], None)
    assert repr(result).startswith("Result(status='ok', population=2")


def test_changing_a_copy_leaves_the_result_alone(run):
    result = run()
    result.to_dict()["estimates"].clear()
    result.warnings.append({"code": "mine", "message": ""})
    assert (len(result.table), result.warnings) == (1, [])


def test_the_table_has_a_row_for_each_pair_method_and_group(full):
    table = full.table
    assert len(table) == 3 * 2 * 3
    assert list(table.columns[:5]) == ["lists", "method", "group", "sex", "status"]
    assert table["group"][:3].tolist() == ["all", "sex=F", "sex=M"]
    assert table["population"][0] == full.population


def test_group_columns_give_way_to_the_tables_own(run, table):
    result = run(table(status="open", by_status=7), by="status,by_status").table
    assert result.loc[1, ["status", "by_by_status", "by_status"]].tolist() == ["ok", "open", 7]


def test_the_missing_group_is_told_from_the_whole(run, table):
    result = run(pd.concat([table(sex="F"), table(sex=None)]), by="sex").table
    assert sorted(result["group"][result["sex"].isna()]) == ["all", "sex=(missing)"]


def test_an_unidentified_population_is_null_in_a_numeric_column(run, table):
    result = run(table(both=0))
    assert (result.population, result.interval) == (None, (1000, None))
    assert result.table["population"].dtype == "float64"


def test_a_notebook_gets_an_escaped_table(hostile):
    html = hostile._repr_html_()
    assert "<table>" in html
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_a_plain_run_loads_no_output_library_and_a_report_no_pyplot(workplace):
    program = """
import sys, crr_spark
result = crr_spark.estimate("in.csv", lists="a,b", count="n", engine="local")
result.summary(), result.plots
print(sorted({"matplotlib", "mlflow", "jinja2"} & sys.modules.keys()))
result.report()
print("matplotlib.pyplot" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\nFalse\n", "")
    assert [path.name for path in workplace.iterdir()] == ["in.csv"]
