import os
from itertools import product

import pandas as pd
import pytest

import crr_spark

HOSTILE = ["<script>alert(1)</script>", "$x^2$", "=1+1", "$\\broken{$", "\x1b[2Jwiped", "東京"]


def counts(only_a=600, only_b=400, both=300, **columns):
    return pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "n": [only_a, only_b, both], **columns})


@pytest.fixture(scope="session")
def table():
    """Makes a table of counts on two lists."""
    return counts


@pytest.fixture(scope="session")
def run():
    """Estimates from a table of counts."""

    def estimate(frame=None, **options):
        options = {"lists": ["a", "b"], "count": "n", "engine": "local"} | options
        return crr_spark.estimate(counts() if frame is None else frame, **options)

    return estimate


@pytest.fixture(scope="session")
def full():
    """A result with nearly every section."""
    from crr_spark.studies.scenarios import simulate

    return crr_spark.estimate(
        simulate("three_lists", 6000, 1),
        lists="a,b,c",
        covariates="age,deprivation",
        by="sex",
        pair="all",
        method="dr,plugin",
        compare="F,M",
        curve="age",
        learner="logistic",
        repeats=1,
        engine="local",
    )


@pytest.fixture(scope="session")
def hostile(run):
    """Names that a browser, Matplotlib, a spreadsheet or a terminal would act on."""
    frame = pd.concat([counts(**{"=by()": name}) for name in HOSTILE]).rename(columns={"a": "$a^2$", "b": "<b>"})
    return run(frame, lists=["$a^2$", "<b>"], by=["=by()"])


@pytest.fixture(scope="session")
def many_groups(run):
    sites = pd.DataFrame({"site": [f"site {number}" for number in range(2000)]})
    frame = counts(60, 40, 30).merge(sites, how="cross")
    frame.loc[frame["site"] == "site 1999", "n"] *= 10
    return run(frame, by="site")


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty working directory, holding in.csv, with none of the user's MLflow settings."""
    folder = tmp_path / "work"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for name in [name for name in os.environ if name.startswith(("MLFLOW_", "DATABRICKS_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    counts().to_csv("in.csv", index=False)
    return folder


@pytest.fixture(scope="session")
def registry(run, tmp_path_factory):
    """A result with every table. Its bands sort wrongly as text and by size, and the youngest is small."""
    sizes = {"0-4": 1, "5-14": 30, "15-64": 50, "65+": 20}
    cells = pd.DataFrame(product([2019, 2020, 2021], sizes, "FM"), columns=["year", "band", "sex"])
    path = tmp_path_factory.mktemp("registry") / "people.csv"
    cells.assign(population=100_000).to_csv(path, index=False)
    frame = counts(12, 9, 8).merge(cells, how="cross")
    frame["n"] = frame["n"] * frame["band"].map(sizes) + 3 * (frame["year"] - 2019) + (frame["sex"] == "M")
    tables = {"denominators": path, "standardise": "band=who", "compare": "M,F", "trend": "year"}
    return run(frame, by="year,band,sex", margins=True, title="Cases & <rates>", **tables)
