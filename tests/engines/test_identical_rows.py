"""A large table with no ids has only its repeated rows collapsed, and gives the result of a full collapse."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark
from crr_spark.engines.local import LocalTable
from crr_spark.inputs.people import identical_rows
from crr_spark.inputs.people.identical_rows import collapse_identical
from crr_spark.studies.scenarios import simulate


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(identical_rows, "FEWEST_ROWS", 0)
    monkeypatch.setattr(identical_rows, "_FIRST_ROWS", 100)
    monkeypatch.setattr(identical_rows, "_HASHES_AT_ONCE", 700)


@pytest.mark.parametrize("repeated", [0, 3, 300, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_the_rows_are_those_of_a_group_by(as_if_large, monkeypatch, repeated, seed):
    monkeypatch.setattr(identical_rows, "MOST_REPEATED", 500)
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": random.normal(size=2000), "code": random.integers(0, 3, 2000)})
    rows.loc[0, "x"] = np.nan
    rows = pd.concat([rows, rows[:repeated], rows[: repeated // 2]], ignore_index=True)
    rows["count"] = random.integers(1, 4, len(rows))
    table = LocalTable(pa.table({name: rows[name].to_numpy() for name in rows}))
    found = collapse_identical(table, ["x", "code"], len(rows)).collect().to_pandas()
    expected = rows.groupby(["x", "code"], dropna=False, as_index=False).sum()
    pd.testing.assert_frame_equal(found.sort_values("x", ignore_index=True), expected)


def test_the_estimate_is_that_of_the_counted_rows(request, engine, same):
    people = simulate("paper", 4000).drop(columns="id")
    people.loc[::20, "x"] = np.nan
    people = pd.concat([people, people[:100]])
    options = {"lists": "a,b", "covariates": "x", "learner": "gam", "repeats": 1}
    counted = people.groupby(["x", "a", "b"], dropna=False).size().rename("n").reset_index()
    expected = crr_spark.estimate(counted, count="n", **options).to_dict()
    request.getfixturevalue("as_if_large")
    same(crr_spark.estimate(people, engine=engine, **options).to_dict(), expected, ["estimates", "variance"])
